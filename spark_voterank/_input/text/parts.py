"""Telling the parts of one table from files that merely share a folder."""

import posixpath
import re
from collections.abc import Sequence

from spark_voterank._errors import InputError, first_few
from spark_voterank._input.files.locating import InputFile, suffix_of
from spark_voterank._input.formats.lines import Top
from spark_voterank._input.formats.table import by_suffix
from spark_voterank._input.schema.columns import familiar_id
from spark_voterank._input.text.delimiters import is_number
from spark_voterank._input.text.fields import cells_of
from spark_voterank._input.text.layout import JSON_LINES, Layout

_MOST_COMPARED = 20  # each costs a request on a cloud store
_OF_NODES = r"node|vert(ex|ices)|feat|label|attr|circle|communit|cmty|meta|readme|(^|[^a-z])(num|targets?)([^a-z]|$)"
_OF_EDGES = r"edge|link|relation|arcs"


def _families(files: Sequence[InputFile]) -> dict[str, InputFile]:
    """The first file of each pattern of names. Parts differ only in numbers, and in folders such as day=Monday."""
    start = len(posixpath.commonprefix([posixpath.dirname(file.path) + "/" for file in files]).rpartition("/")[0])
    families: dict[str, InputFile] = {}
    for file in files:
        families.setdefault(re.sub(r"=[^/]*/|[0-9a-f]{4,}|\d+", "#", file.path[start:].lower()), file)
    return families


def not_parts(name: str, files: Sequence[InputFile]) -> InputError:
    paths = [file.path for file in _families(files).values()]
    paths = paths if len(paths) > 1 else [file.path for file in files[:2]]
    names = list(map(posixpath.basename, paths))
    edges = [
        path
        for path, one in zip(paths, names, strict=True)
        if re.search(_OF_EDGES, one, re.IGNORECASE) and not re.search(_OF_NODES, one, re.IGNORECASE)
    ]
    inside = files[0].generated
    example = f", such as {edges[0]}" if len(edges) == 1 and not inside else ""
    return InputError(
        f"{name} holds files that are not parts of one table: {first_few(names, 8)}. "
        f"{'Unpack it, and pass' if inside else 'Pass'} the file of edges{example}, or a glob that matches only its "
        "parts. A list of nodes goes in --vertices."
    )


def check_names(name: str, files: Sequence[InputFile], *, of_edges: bool) -> None:
    def kind(file: InputFile) -> str:
        suffix = suffix_of(file.path)  # split's .aa and numbered endings tell nothing
        return by_suffix(file.path) or (suffix if re.fullmatch(r"\.(md|[a-z]{3,})", suffix) else "")

    roles = {bool(re.search(_OF_NODES, pattern)) for pattern in _families(files)}
    if len(set(map(kind, files))) > 1 or (of_edges and len(roles) > 1):
        raise not_parts(name, files)


def _distinct_sources(file: InputFile, layout: Layout) -> float | None:
    """Their share of the first rows, if there are enough to tell."""
    rows = [cells_of(line, layout.delimiter) for line in Top(file).lines]
    sources = [row[layout.columns["src"]] for row in rows if len(row) >= layout.required]
    return len(set(sources)) / len(sources) if len(sources) >= 20 else None


def check_tops(name: str, files: Sequence[InputFile], layout: Layout) -> None:
    """A file with a name of its own must have rows like the first's, under the same header or none."""
    if layout.delimiter == JSON_LINES or "dst" not in layout.columns:
        return
    names = [one.lower() for one in layout.names or ()]
    different = list(_families(files).values())[:_MOST_COMPARED]
    shares = [share for file in different if len(different) > 1 and (share := _distinct_sources(file, layout))]
    if shares and max(shares) == 1 and min(shares) < 0.7:  # one has a row for each node, and another has not
        raise not_parts(name, files)
    for file in different[1:]:
        rows = [cells_of(line, layout.delimiter) for line in Top(file).lines[:50] if line.lstrip()[:1] not in "#%"]
        if not rows or names in ([cell.lower() for cell in row] for row in rows):
            continue
        fitting = [row for row in rows if layout.required <= len(row) <= layout.width]
        ends = [[row[layout.columns[end]] for end in ("src", "dst")] for row in fitting]
        numbers = sum(all(re.fullmatch(r"-?\d+", one) for one in pair) for pair in ends)
        headed = familiar_id(rows[0]) is not None or (layout.numeric and not any(map(is_number, rows[0])))
        if 2 * len(fitting) <= len(rows) or headed or (layout.numeric and 2 * numbers < len(ends)):
            raise not_parts(name, files)
