"""Whether a text file's first row is a header, and which names it gives.

Taking an edge for a header loses it, and taking a header for an edge invents two nodes. So, for a file of edges:

1. The user's word settles it, and so do familiar headings.
2. Then the row's shape may: numbers and times are no headings, and text above columns of numbers is.
3. A row is an edge if one of its values comes again as an id. This reads the whole file, so it comes late.
4. Otherwise weaker signs of a header will do. With none, the user is asked.
"""

from spark_voterank._errors import InputError
from spark_voterank._input.schema import headings
from spark_voterank._input.schema.columns import names_columns
from spark_voterank._input.schema.time_spellings import is_time
from spark_voterank._input.text.delimiters import is_number
from spark_voterank._input.text.fields import cells_of
from spark_voterank._input.text.layout import COMMENT_MARKS, WHITESPACE, Layout
from spark_voterank._input.text.sample import Line, Row, TopRows

_STEM_LETTERS = 4  # node1 and node2 are no headings above ids that also start with "node"


def has_header(top: TopRows, stated: bool | None) -> bool:
    """Whether the first row is a header.

    `stated` is --header or --no-header. For a list of nodes, it is what the graph has shown.
    """
    first = top.rows[0]
    if stated is not None:
        return stated
    if top.is_sure_header(first):
        return True
    if not top.of_edges:  # a list must have a header if it has attributes, and any column is asked for by name
        return len(top.wanted) > 1 and not _is_read_by_position(top)
    by_shape = _header_by_shape(top)
    if by_shape is not None:
        return by_shape
    if _first_row_recurs(top):
        return False
    if _headings_above_numbers(top) or _paired_headings(first.cells, top.rows[1:]):
        return True
    if top.is_marked(first) and top.delimiter == WHITESPACE:
        return False
    raise InputError(
        f"The first row of {top.name}, {first.line.strip()[:80]!r}, could be a header or an edge. "
        "Pass --header or --no-header."
    )


def _is_read_by_position(top: TopRows) -> bool:
    return all(not name or name.isdecimal() for name in top.wanted.values())


def _header_by_shape(top: TopRows) -> bool | None:
    """Whether the first row's shape makes it a header, or None if the shape does not tell."""
    first = top.rows[0]
    if len(first.cells) != top.width or top.width < 2:
        return False  # the parser reports it
    if top.is_marked(first) and _ids_have_its_mark(top):
        return False
    unnamed_index = first.cells[0] == "" and top.width > 2 and 0 in top.text_above_numbers(0)
    if unnamed_index:
        return True
    if all(map(is_number, first.filled)) or any(map(is_number, first.cells[2:])) or any(map(is_time, first.cells)):
        return False
    if top.numeric and any(at >= 2 for at in _headings_above_numbers(top)):
        return True  # a word where the edges have a value, such as a weight
    return None


def _headings_above_numbers(top: TopRows) -> list[int]:
    """Find the columns of numbers that have a word in the first row, provided that this row has no number."""
    cells = top.rows[0].cells
    if any(map(is_number, cells)):
        return []
    return [at for at in top.text_above_numbers(0) if cells[at]]


def _ids_have_its_mark(top: TopRows) -> bool:
    """Whether other ids start with the first row's comment mark, as hashtags do."""
    first, *below = top.rows
    mark = first.line.lstrip()[0]
    ids = first.cells[1:2] + [cell for row in below for cell in row.cells[:2]]
    return any(cell.startswith(mark) for cell in ids)


def _first_row_recurs(top: TopRows) -> bool:
    first = top.rows[0]
    if _is_read_by_position(top):
        below = top.layout(None, skip=first.number)
    else:
        ends = {"src": 0, "dst": 1}
        below = Layout(top.delimiter, ends, top.width, required=2, skip=first.number, comment=top.comment)
    return top.recurs(below, first.filled)


def _paired_headings(cells: list[str], rows: list[Row]) -> bool:
    """Whether the first two cells are headings such as node1 and node2, above ids of another kind."""
    below = [headings.plain(cell) for row in rows for cell in row.cells]
    if not below:
        return False
    stem = headings.plain(cells[0]).rstrip("01")[:_STEM_LETTERS]
    unlike_ids = len(stem) == _STEM_LETTERS and not any(cell.startswith(stem) for cell in below)
    return (unlike_ids and headings.twin_headings(*cells[:2])) or headings.surely_headings(*cells[:2])


def names_in_row(top: TopRows, header: Row) -> list[str]:
    """Return the columns' names, from a header that has been taken off `top`."""
    if len(header.cells) == top.width - 1 and top.first_column_counts_up():
        return ["", *header.cells]  # R leaves its row names without a heading
    first, *others = header.cells
    unmarked = first.lstrip(COMMENT_MARKS + " ")
    asked = [name.lower() for name in top.wanted.values() if name]
    if top.is_marked(header) and unmarked and first.lower() not in asked:
        return [unmarked, *others]
    return header.cells


def names_in_comment(top: TopRows, comments: list[Line]) -> list[str] | None:
    """Return the columns' names, if the last comment above the rows gives them, as in SNAP's files."""
    if not comments:
        return None
    text = comments[-1].text.lstrip(COMMENT_MARKS + " ") or "-"
    for delimiter in (top.delimiter, WHITESPACE):
        cells = cells_of(text, delimiter)
        if len(cells) != top.width:
            continue
        follows_an_edge_id = headings.first_twins(cells) == (1, 2)
        names_two_ends = top.of_edges and len(cells) > 1 and (follows_an_edge_id or _paired_headings(cells, top.rows))
        if names_two_ends or names_columns(cells, top.wanted):
            return cells
    return None
