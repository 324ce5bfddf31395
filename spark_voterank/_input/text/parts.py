"""Telling the parts of one table from files that merely share a folder."""

import posixpath
import re
from collections.abc import Sequence

from spark_voterank._errors import InputError, first_few
from spark_voterank._input.files.locating import InputFile, suffix_of
from spark_voterank._input.formats.document import Top
from spark_voterank._input.formats.table import by_suffix
from spark_voterank._input.schema.headings import familiar_id
from spark_voterank._input.text.fields import cells_of, is_number
from spark_voterank._input.text.layout import COMMENT_MARKS, JSON_LINES, Layout

_MOST_COMPARED = 20  # each costs a request on a cloud store
_LINES_COMPARED = 50
_FEWEST_ROWS_FOR_A_SHARE = 20
_SOURCES_REPEAT_BELOW = 0.7  # distinct sources, as a share of the rows
# Words in the names of files.
_OF_NODES = r"node|vert(ex|ices)|feat|label|attr|circle|communit|cmty|meta|readme|(^|[^a-z])(num|targets?)([^a-z]|$)"
_OF_EDGES = r"edge|link|relation|arcs"


def _families(files: Sequence[InputFile]) -> dict[str, InputFile]:
    """Return the first file of each pattern of names. Parts differ only in numbers, or folders like day=Monday."""
    start = len(posixpath.commonprefix([posixpath.dirname(file.path) + "/" for file in files]).rpartition("/")[0])
    families: dict[str, InputFile] = {}
    for file in files:
        families.setdefault(re.sub(r"=[^/]*/|[0-9a-f]{4,}|\d+", "#", file.path[start:].lower()), file)
    return families


def not_parts(name: str, files: Sequence[InputFile]) -> InputError:
    families = list(_families(files).values())
    examples = families if len(families) > 1 else files[:2]
    names = [posixpath.basename(file.path) for file in examples]
    of_edges = [file.path for file in examples if _is_named_for_edges(file)]
    remedy = f"Pass the file of edges, such as {of_edges[0]}" if len(of_edges) == 1 else "Pass the file of edges"
    if files[0].generated:  # from an archive
        remedy = "Unpack it, and pass the file of edges"
    return InputError(
        f"{name} holds files that are not parts of one table: {first_few(names, 8)}. "
        f"{remedy}, or a glob that matches only its parts. A list of nodes goes in --vertices."
    )


def _is_named_for_edges(file: InputFile) -> bool:
    name = posixpath.basename(file.path)
    return bool(re.search(_OF_EDGES, name, re.IGNORECASE)) and not re.search(_OF_NODES, name, re.IGNORECASE)


def check_names(name: str, files: Sequence[InputFile], *, of_edges: bool) -> None:
    def kind(file: InputFile) -> str:
        suffix = suffix_of(file.path)  # split's .aa and numbered endings tell nothing
        return by_suffix(file.path) or (suffix if re.fullmatch(r"\.(md|[a-z]{3,})", suffix) else "")

    roles = {bool(re.search(_OF_NODES, pattern)) for pattern in _families(files)}
    if len(set(map(kind, files))) > 1 or (of_edges and len(roles) > 1):
        raise not_parts(name, files)


def check_tops(name: str, files: Sequence[InputFile], layout: Layout) -> None:
    """Refuse a differently named file unless its rows are like the first's, under the same header or none."""
    examples = list(_families(files).values())[:_MOST_COMPARED]
    if len(examples) < 2 or layout.delimiter == JSON_LINES or "dst" not in layout.columns:
        return
    if _mixes_nodes_and_edges(examples, layout) or not all(_could_be_a_part(file, layout) for file in examples[1:]):
        raise not_parts(name, files)


def _mixes_nodes_and_edges(files: Sequence[InputFile], layout: Layout) -> bool:
    """Whether one file has a row for each node, while in another the sources repeat."""
    distinct_shares = []
    for file in files:
        rows = [cells_of(line, layout.delimiter) for line in Top(file).lines]
        sources = [row[layout.columns["src"]] for row in rows if len(row) >= layout.required]
        if len(sources) >= _FEWEST_ROWS_FOR_A_SHARE:
            distinct_shares.append(len(set(sources)) / len(sources))
    return 1 in distinct_shares and min(distinct_shares) < _SOURCES_REPEAT_BELOW


def _could_be_a_part(file: InputFile, layout: Layout) -> bool:
    """Whether the file has the first part's header, or else no header and rows like the first part's."""
    lines = [line for line in Top(file).lines[:_LINES_COMPARED] if line.lstrip()[:1] not in COMMENT_MARKS]
    rows = [cells_of(line, layout.delimiter) for line in lines]
    header = [name.lower() for name in layout.names or ()]
    if not rows or any([cell.lower() for cell in row] == header for row in rows):
        return True
    has_another_header = familiar_id(rows[0]) is not None or (layout.numeric and not any(map(is_number, rows[0])))
    return not has_another_header and _mostly_fit(rows, layout)


def _mostly_fit(rows: list[list[str]], layout: Layout) -> bool:
    fitting = [row for row in rows if layout.required <= len(row) <= layout.width]
    numbered = sum(all(re.fullmatch(r"-?\d+", row[layout.columns[end]]) for end in ("src", "dst")) for row in fitting)
    return len(fitting) > len(rows) / 2 and (not layout.numeric or numbered >= len(fitting) / 2)
