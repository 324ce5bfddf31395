"""What stands above a text file's first edge: comments, a title, a line of counts, and a header.

The comments of SNAP, KONECT, Network Repository and Matrix Market files declare a direction and counts.

Taking an edge for a header loses it, and taking a header for an edge invents two nodes. So, for a file of edges:

1. The user's word settles it, and so do familiar headings.
2. Then the row's shape may: numbers and times are no headings, and text above columns of numbers is.
3. A row is an edge if one of its values comes again as an id. This reads the whole file, so it comes late.
4. Otherwise weaker signs of a header will do. With none, the user is asked.
"""

import re

from spark_voterank._errors import InputError, counted
from spark_voterank._input.schema import headings
from spark_voterank._input.schema.columns import names_columns
from spark_voterank._input.schema.time_spellings import is_time
from spark_voterank._input.text.fields import cells_of, is_number, usual_width
from spark_voterank._input.text.layout import COMMENT_MARKS, WHITESPACE, WHOLE_LINE, Declared, Direction, Layout
from spark_voterank._input.text.sample import MOST_TITLE_ROWS, Line, Row, TopRows

_STEM_LETTERS = 4  # node1 and node2 are no headings above ids that also start with "node"


def take_comments(top: TopRows, lines: list[Line]) -> list[Line]:
    """Take off the marked rows that prove to be comments. Return all the comments above the first row."""
    while not top.header and len(top.rows) > 1 and _starts_with_comment(top):
        top.rows.pop(0)
    marks = COMMENT_MARKS + (top.comment or "")
    above = [Line(number, text.strip()) for number, text in lines if number < top.rows[0].number]
    return [line for line in above if line.text[0] in marks]


def _starts_with_comment(top: TopRows) -> bool:
    first = top.rows[0]
    if not top.is_marked(first):
        return False
    if any(map(top.is_sure_header, top.rows[:2])) or len(first.cells) != top.width:
        return True
    has_number = any(is_number(cell.lstrip(COMMENT_MARKS)) for cell in first.cells)
    return top.numeric and top.of_edges and not has_number


def is_matrix_market(comment: Line) -> bool:
    return _words(comment)[0] == "matrixmarket"


def _words(comment: Line) -> list[str]:
    return comment.text.lstrip(COMMENT_MARKS).lower().split() or [""]


def _direction_in(name: str, comment: Line) -> Direction | None:
    """Return the direction that a comment declares. Refuse one that declares what is no graph of ours."""
    words = _words(comment)
    if is_matrix_market(comment):
        if "coordinate" not in words:
            raise InputError(f"{name} is a dense Matrix Market array. Save it in coordinate format.")
        return Direction(words[-1] == "general", f"its Matrix Market header says {words[-1]}")
    if comment.text[0] == "%" and words[0].rstrip(",") in ("bip", "bipartite"):
        raise _two_kinds_of_node(name)
    if comment.text[0] == "%" and words[0] in ("sym", "asym"):
        return Direction(words[0] == "asym", f"its header says {words[0]}")
    if stated := re.match(r"(un)?directed\b", words[0]):
        # SNAP writes "Directed graph" above undirected networks too, and lists both directions.
        is_snap = comment.text[0] == "#" and not stated[1]
        return Direction(not stated[1], f"its header says {stated[0]}", unless_symmetric=is_snap)
    return None


def _counts_in(comment: Line, *, follows_a_direction: bool) -> Declared | None:
    if size := re.match(r"#\s*nodes:\s*\d[\d,]*\s+edges:\s*(\d[\d,]*)", comment.text.lower()):
        return Declared(0, int(size[1].replace(",", "")), comment.number, "SNAP")  # its ids need not count from 1
    if follows_a_direction and (size := re.fullmatch(r"%[#%]*\s*(\d+)\s+(\d+)\s+\d+", comment.text)):
        return Declared(int(size[2]), int(size[1]), comment.number, "KONECT")
    return None


def read_preamble(name: str, comments: list[Line]) -> tuple[Direction | None, Declared | None]:
    """Return the first direction and the last counts that the comments declare. Matrix Market's header ends them."""
    direction = declared = None
    for comment in comments:
        if is_matrix_market(comment):
            return _direction_in(name, comment), None
        declared = _counts_in(comment, follows_a_direction=direction is not None) or declared
        stated = _direction_in(name, comment)
        direction = direction or stated
    return direction, declared


def _two_kinds_of_node(name: str) -> InputError:
    return InputError(
        f"{name} is bipartite: its two columns number different kinds of node, so one id would stand for two nodes. "
        "Export it as an edge list with distinct ids, such as u1 and i1."
    )


def take_title(top: TopRows) -> list[str]:
    """Take off a title, if there is one. Return the notices for the user."""
    title = 0 if top.header is False else _title_rows(top)
    if not title or not (top.of_edges or top.header or top.is_sure_header(top.rows[title])):
        return []
    top.start_at(title)
    return [f"Skipped {counted(title, 'title line')} at the top of {top.name}."]


def _title_rows(top: TopRows) -> int:
    """Count the title rows. Text is a title only above a header or numbers; elsewhere it may be a damaged edge."""
    rows = top.rows[:MOST_TITLE_ROWS]
    header = next((at for at, row in enumerate(rows) if top.is_sure_header(row)), None)
    for at, row in enumerate(rows[:header]):
        if not _may_be_a_title(top, row, header):
            return at if top.numeric or top.header or top.text_above_numbers(at) else 0
    return header or 0


def _may_be_a_title(top: TopRows, row: Row, header: int | None) -> bool:
    """Whether a row is text with another shape than the rest, or is like a report's "Run by,Ann" above the header."""
    if is_number(row.cells[0]):
        return False
    is_misshapen = len(row.filled) < min(2, top.width) or len(row.cells) < top.width or any(row.cells[top.width :])
    if is_misshapen or header is None or top.width == 1:
        return is_misshapen
    has_a_new_key = all(row.filled[0] not in below.cells for below in top.rows[header + 1 :])
    return has_a_new_key or len(row.filled) < len(top.rows[header].filled)


def take_matrix_size(top: TopRows) -> Declared:
    """Take off Matrix Market's line of rows, columns and entries."""
    size = top.rows.pop(0)
    if len(size.cells) != 3 or not all(cell.isdecimal() for cell in size.cells):
        raise InputError(f"{top.name}, line {size.number}: expected rows, columns and entries. Mend it.")
    rows, columns, entries = size.cells
    if rows != columns:
        raise _two_kinds_of_node(top.name)
    top.width = usual_width([row.cells for row in top.rows]) if top.rows else 2
    return Declared(int(rows), int(entries), size.number, "Matrix Market")


def take_counts(top: TopRows) -> Declared | None:
    """Take off a line of counts that cannot be an edge, as it has another shape or is above the header."""
    if not top.of_edges or top.header or len(top.rows) < 2:
        return None
    first, second = top.rows[:2]
    like_an_edge = min(top.width, len(second.filled)) <= len(first.filled) <= top.width
    if (like_an_edge and not top.is_sure_header(second)) or not as_counts(first):
        return None
    return as_counts(top.rows.pop(0))


def as_counts(row: Row) -> Declared | None:
    """Read the row as "edges", "nodes edges" or "nodes nodes edges"."""
    cells = cells_of(row.line, WHITESPACE) if len(row.cells) == 1 else row.filled
    if not cells or not all(re.fullmatch(r"[1-9]\d*", cell) for cell in cells) or len(set(cells[:-1])) > 1:
        return None
    return Declared(int(cells[0]) if len(cells) > 1 else 0, int(cells[-1]), row.number)


def take_names(top: TopRows, comments: list[Line]) -> tuple[list[str] | None, int]:
    """Return the columns' names, if the first row or the last comment has them, and the number of lines to skip."""
    first = top.rows[0]
    if _has_header(top):
        return _names_in_row(top, top.rows.pop(0)), first.number
    names = _names_in_comment(top, comments[-1]) if comments else None
    if not names and top.comment is None and not top.numeric and top.delimiter not in (WHITESPACE, WHOLE_LINE):
        for number, text in comments:
            if len(cells_of(text, top.delimiter)) == top.width:  # it may be an edge, so the parser asks the user
                return None, number - 1
    return names, first.number - 1


def _has_header(top: TopRows) -> bool:
    first = top.rows[0]
    if top.header is not None:
        return top.header
    if top.is_sure_header(first):
        return True
    if not top.of_edges:  # a list must have a header if it has attributes, and any column is asked for by name
        return len(top.wanted) > 1 and not _is_read_by_position(top)
    if (by_shape := _header_by_shape(top)) is not None:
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
    return [] if any(map(is_number, cells)) else [at for at in top.text_above_numbers(0) if cells[at]]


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


def _names_in_row(top: TopRows, header: Row) -> list[str]:
    """Return the columns' names, from a header that has been taken off `top`."""
    if len(header.cells) == top.width - 1 and top.first_column_counts_up():
        return ["", *header.cells]  # R leaves its row names without a heading
    first, *others = header.cells
    unmarked = first.lstrip(COMMENT_MARKS + " ")
    asked = [name.lower() for name in top.wanted.values() if name]
    if top.is_marked(header) and unmarked and first.lower() not in asked:
        return [unmarked, *others]
    return header.cells


def _names_in_comment(top: TopRows, comment: Line) -> list[str] | None:
    """Return the columns' names, if the comment gives them, as in SNAP's files."""
    for delimiter in (top.delimiter, WHITESPACE):
        cells = cells_of(comment.text.lstrip(COMMENT_MARKS + " ") or "-", delimiter)
        if len(cells) != top.width:
            continue
        follows_an_edge_id = headings.first_twins(cells) == (1, 2)
        names_two_ends = top.of_edges and len(cells) > 1 and (follows_an_edge_id or _paired_headings(cells, top.rows))
        if names_two_ends or names_columns(cells, top.wanted):
            return cells
    return None
