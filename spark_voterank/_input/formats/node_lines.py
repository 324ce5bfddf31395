"""Formats with a node and its neighbours on each line: SIF, adjacency lists and METIS."""

import itertools
import operator
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._input.formats.document import Cells, Content, Document, Lines, Top, numbered_nodes
from spark_voterank._input.formats.matrices import is_symmetric
from spark_voterank._input.schema.cells import matches
from spark_voterank._input.schema.headings import plain, twin_headings
from spark_voterank._input.text.fields import cells_of, usual_width
from spark_voterank._input.text.layout import WHITESPACE, Direction

_SIF_RELATIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"}
_RELATION_HEADING = r"(edge|link|interaction|rel|relation|relationship)?(type)?|predicate|sign"
_NODE_AND_COLON = r"^\s*[^\s:,;|]+ ?:(\s|$)"
_HEAD_OR_NEIGHBOUR = r"^\s*(?P<id>\S.*?)\s+(?:(?P<degree>\d{1,18})|(?P<data>\{.*\}))\s*$"
_METIS_COUNTS = r"(\d{1,18}) (\d{1,18})(?: ([01]{1,3})(?: (\d{1,3}))?)?"


def _stars(cells: Cells, neighbours: Array) -> Document:
    edges = {"source": cells.values.take(cells.starts[cells.rows[neighbours]])}
    edges["target"] = where(cells.values, neighbours)
    return Document(edges, {"id": cells.values.take(cells.starts[cells.widths > 0]).unique()})


def is_sif(top: Top) -> bool:
    linked = [row for row in top.filled if len(row) > 1]
    if not linked or not all(len(row) > 2 and row[1] in _SIF_RELATIONS for row in linked):
        return False
    return not {row[0] for row in linked}.isdisjoint(row[2] for row in linked)


def read_sif(content: Content) -> Document:
    lines = Lines.of(content)
    tabbed = not content.settings.delimiter and matches(lines.text, r"\S *\t\s*\S").any()  # Cytoscape's rule
    delimiter = "\t" if tabbed else lines.delimiter(content)
    first = cells_of(lines.text[0].as_py(), delimiter) if len(lines) else []
    cells = lines.cells(delimiter)
    lines.require(cells.widths != 2, "is not SIF, which has a node, a relation and its targets. Mend the line")
    named = len(first) > 2 and (re.fullmatch(_RELATION_HEADING, plain(first[1])) or twin_headings(first[0], first[2]))
    targets = cells.columns >= 2
    if named and _stands_alone(cells):  # under a heading, further columns describe the edge
        cells = lines[1:].cells(delimiter)
        targets = cells.columns == 2
    document = _stars(cells, targets)
    document.edges["interaction"] = cells.values.take(cells.starts[cells.rows[targets]] + 1)
    return document


def _stands_alone(cells: Cells) -> bool:
    """Whether no cell of the first row occurs in a later one."""
    width = int(cells.widths[0])
    return len(cells.widths) > 1 and not pc.any(pc.is_in(cells.values[width:], cells.values[:width])).as_py()


def is_adjacency_list(top: Top) -> bool:
    """Whether the file is marked as an adjacency list, by NetworkX's comments or a colon after each node."""
    has_colons = len(top.lines) > 1 and all(re.match(_NODE_AND_COLON, line) for line in top.lines)
    return has_colons or top.opens_with(r"#.*\n\s*# GMT ")


def may_be_adjacency_list(top: Top) -> bool:
    """Whether each row starts with a different node, and the cells after its second seem to be more nodes."""
    rows = top.filled[1:] if top.filled and _numbers_its_columns(top.filled[0]) else top.filled
    further = [cell for row in rows for cell in row[2:]]
    if not further or len(rows) < 3 or len({row[0] for row in rows}) < len(rows):
        return False
    nodes = {cell for row in rows for cell in row[:2]}
    if _are_ragged(rows):
        return _are_numbered(rows) or 2 * sum(cell in nodes for cell in further) > len(further)
    if _are_like_edges(rows, further):
        return False
    if _are_numbered(rows) and not top.complete:
        return max(map(int, further)) <= 2 * max(map(int, nodes))  # the rows of these nodes may come later
    return set(further) <= nodes


def _are_numbered(rows: list[list[str]]) -> bool:
    return all(cell.isdecimal() and len(cell) < 19 for row in rows for cell in row)


def _are_ragged(rows: list[list[str]]) -> bool:
    width = usual_width(rows)
    return sum(len(row) != width for row in rows) >= max(2, len(rows) / 10)


def _are_like_edges(rows: list[list[str]], further: list[str]) -> bool:
    """Whether rows of one width may well be edges with weights, which seldom vary as much as neighbours do."""
    repeats_a_node = any(len(set(row)) < len(row) for row in rows)
    return usual_width(rows) < 3 or len(rows) < 5 or 2 * len(set(further)) < len(rows) or repeats_a_node


def read_adjacency_list(content: Content) -> Document:
    lines = Lines.of(content)
    if matches(lines.text, r"\s\{.*\}\s*$").any():
        return _read_multiline(lines)
    if matches(lines.text, _NODE_AND_COLON).all():
        lines = replace(lines, text=pc.replace_substring_regex(lines.text, r":(\s*\[|\s|$)|\]\s*$|,", " "))
        delimiter = WHITESPACE
    else:
        delimiter = lines.delimiter(content)
    cells = lines.cells(delimiter)
    if len(lines) and _is_heading(cells):
        lines = lines[1:]
        cells = lines.cells(delimiter)
    torn = matches(cells.values, r"^[(\[][^)\]]*$")
    if torn.any():
        raise lines.fault(cells.rows[torn.argmax()], "has an id that is split within its brackets. Relabel the nodes")
    neighbours = cells.columns >= 1
    if len(lines) > 4 and cells.widths.min() > 1:  # each row may state its degree, or end in a mark
        if cells.values.take(cells.starts + 1).equals(pa.array(cells.widths - 2).cast(pa.string())):
            neighbours = cells.columns >= 2
        elif matches(cells.values.take(ends := cells.starts + cells.widths - 1), "^-1$").all():
            neighbours[ends] = False
    return _stars(cells, neighbours)


def _numbers_its_columns(row: list[str]) -> bool:
    """Whether the row is like Name, Friend 1, Friend 2."""
    stem = row[1].rstrip("01") if len(row) > 2 else ""
    numbered = any(row[1:] == [f"{stem}{at}" for at in range(start, start + len(row) - 1)] for start in (0, 1))
    return numbered and bool(stem.strip("0123456789")) and not row[0].startswith(stem)


def _is_heading(cells: Cells) -> bool:
    """Whether the first row names the columns or counts the rows."""
    first = cells.values[: int(cells.widths[0])].to_pylist()
    if first == [str(at) for at in range(cells.widths.max())]:  # as pandas heads them; or a hub, if it has no other row
        heads = cells.values.take(cells.starts[1:][cells.widths[1:] > 0])
        return bool(len(first) > 2 and (_stands_alone(cells) or matches(heads, "^0$").any()))
    counts = first == [str(len(cells.widths) - 1)] and len(cells.widths) > 5
    named = _numbers_its_columns(first) or (len(first) == 2 and re.match("neighbo|friends|adjacen", plain(first[1])))
    return bool(counts or named) and _stands_alone(cells)


def _read_multiline(lines: Lines) -> Document:
    """Read NetworkX's multiline form: a node and its degree, then a line for each neighbour and its attributes."""
    cause = "is neither a node with its degree nor a neighbour. Mend the line"
    ids, degrees, data = lines.extract(_HEAD_OR_NEIGHBOUR, cause).values()
    is_head = to_numpy(pc.not_equal(degrees, ""))
    lines[:1].require(is_head[:1], "is a neighbour of no node. If this is an edge list, pass --format edgelist")
    heads = np.flatnonzero(is_head)
    degrees = to_numpy(degrees.take(heads).cast(pa.int64()))
    listed = np.diff(heads, append=len(lines)) - 1
    lines.where(is_head).require(degrees == listed, "is not followed by that many neighbours. Copy the file again")
    edges = {"source": ids.take(np.repeat(heads, degrees)), "target": where(ids, ~is_head)}
    weights = pc.extract_regex(where(data, ~is_head), r"'weight': (?:np\.\w+\()?(?P<weight>[^,})]+)").flatten()[0]
    return Document(edges | {"weight": weights}, {"id": ids.take(heads)})


def _metis_fields(counts: re.Match[str]) -> tuple[int, int]:
    """Return how many numbers stand before a line's neighbours, and how many each neighbour takes."""
    size, node_weights, edge_weights = (digit == "1" for digit in (counts[3] or "").zfill(3))
    return size + node_weights * int(counts[4] or 1), 1 + edge_weights


def is_metis(top: Top) -> bool:
    """Whether the file is METIS: under a line of counts, line i lists the neighbours of node i."""
    counts = re.fullmatch(_METIS_COUNTS, " ".join(top.filled[0])) if len(top.filled) > 2 else None
    # An edge list under a line of counts looks the same.
    may_be_edges = all(len(row) == 2 for row in top.filled) and not top.name.lower().endswith((".graph", ".metis"))
    if not counts or may_be_edges or not _are_numbered(top.filled):
        return False
    numbers = (re.findall(r"\d{1,18}", line) for line in top.text.split("\n") if not re.match(r"\s*[%#]", line))
    rows = list(itertools.dropwhile(operator.not_, numbers))[1 : None if top.complete else -1]
    return _list_each_other(rows, counts) or _list_each_other([row for row in rows if row], counts)


def _list_each_other(rows: list[list[str]], counts: re.Match[str]) -> bool:
    """Whether each row lists other nodes, whose own rows list it in turn if they are among these."""
    skip, step = _metis_fields(counts)
    arcs = {(node, int(other)) for node, row in enumerate(rows, 1) for other in row[skip::step]}
    reverses = {(other, node) for node, other in arcs if other <= len(rows)}
    are_nodes = all(node != other and 0 < other <= int(counts[1]) for node, other in arcs)
    return are_nodes and bool(reverses) and reverses <= arcs


def read_metis(content: Content) -> Document:
    lines = Lines.of(content, keep_blank=True)
    lines = lines.where(~matches(lines.text, r"^\s*%"))
    lines = replace(lines, text=pc.replace_substring_regex(lines.text, '[,;|"]', " "))
    lines.require(matches(lines.text, r"^\s*(\d{1,18}\s+)*\d{0,18}$"), "is not METIS, which has whole numbers. Mend it")
    lines = lines[int(matches(lines.text, r"\d").argmax()) :] if len(lines) else lines
    counts = re.fullmatch(_METIS_COUNTS, " ".join(lines.text[0].as_py().split())) if len(lines) else None
    if not counts:
        raise InputError(f"{content.name} does not start as METIS does, with its numbers of nodes and edges. Add them.")
    nodes = numbered_nodes(content.name, int(counts[1]), 1)
    lines = lines[1:]
    cells = lines.cells(WHITESPACE)
    skip, step = _metis_fields(counts)
    lines.require(np.maximum(cells.widths - skip, 0) % step == 0, "has a neighbour with no weight. Mend the line")
    numbers = to_numpy(cells.values.cast(pa.int64()))
    at = np.flatnonzero((cells.columns >= skip) & ((cells.columns - skip) % step == 0))
    target = numbers[at]
    weights = numbers[at + 1] if step == 2 else np.ones(len(at))
    whole = ((target >= 1) & (target <= len(nodes))).all() and len(at) == 2 * int(counts[2])
    # A blank line is a node with no edges, unless the lists agree only without the blank lines.
    for source in (cells.rows[at] + 1, np.cumsum(cells.widths > 0)[cells.rows[at]]):
        if whole and is_symmetric(source, target, weights):
            edges = {"source": pa.array(source), "target": pa.array(target), "weight": pa.array(weights)}
            return Document(edges, nodes, Direction(False, "it is METIS"), both_ways=True)
    raise InputError(
        f"{content.name} is not whole METIS: its lines do not list {int(counts[2]):,} edges among {len(nodes):,} "
        "nodes from both ends. A blank line stands for a node with no edges. Copy the file again."
    )
