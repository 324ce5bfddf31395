"""What may stand above a text file's header or first row: comments, a title, and a line of counts.

The comments of SNAP, KONECT, Network Repository and Matrix Market files declare a direction and counts.
"""

import re

from spark_voterank._errors import InputError, counted
from spark_voterank._input.text.delimiters import is_number, usual_width
from spark_voterank._input.text.fields import cells_of
from spark_voterank._input.text.layout import COMMENT_MARKS, WHITESPACE, WHOLE_LINE, Declared, Direction
from spark_voterank._input.text.sample import MOST_TITLE_ROWS, Line, Row, TopRows


def take_comments(top: TopRows, lines: list[Line], header: bool | None) -> list[Line]:
    """Take off the marked rows that prove to be comments. Return all the comments above the first row."""
    while not header and len(top.rows) > 1 and _starts_with_comment(top):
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


def lines_to_skip(top: TopRows, comments: list[Line]) -> int:
    """Count the lines to skip in a file with no header.

    A comment shaped like an edge is left to the parser, which asks the user.
    """
    if top.comment is None and not top.numeric and top.delimiter not in (WHITESPACE, WHOLE_LINE):
        for number, text in comments:
            if len(cells_of(text, top.delimiter)) == top.width:
                return number - 1
    return top.rows[0].number - 1


def take_title(top: TopRows, header: bool | None) -> list[str]:
    """Take off a title, if there is one. Return the notices for the user."""
    if header is False:
        return []
    title = _title_rows(top, header)
    if not title or not (top.of_edges or header or top.is_sure_header(top.rows[title])):
        return []
    top.start_at(title)
    return [f"Skipped {counted(title, 'title line')} at the top of {top.name}."]


def _title_rows(top: TopRows, header: bool | None) -> int:
    """Count the title rows. Text is a title only above a header or numbers; elsewhere it may be a damaged edge."""
    headers = [index for index, row in enumerate(top.rows[:MOST_TITLE_ROWS]) if top.is_sure_header(row)]
    for index, row in enumerate(top.rows[:MOST_TITLE_ROWS]):
        if index in headers:
            return index
        is_misshapen = len(row.filled) < min(2, top.width) or len(row.cells) < top.width or any(row.cells[top.width :])
        if not is_number(row.cells[0]) and (is_misshapen or (headers and _is_above_header(top, row, headers[0]))):
            continue
        if top.numeric or header or top.text_above_numbers(index):
            return index
        break
    return 0


def _is_above_header(top: TopRows, row: Row, header: int) -> bool:
    """Whether a row with the shape of an edge is a title all the same, as a report's "Run by,Ann" is."""
    if top.width == 1:
        return False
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


def take_counts(top: TopRows, header: bool | None) -> Declared | None:
    """Take off a line of counts that cannot be an edge, as it has another shape or is above the header."""
    if not top.of_edges or header or len(top.rows) < 2:
        return None
    first, second = top.rows[:2]
    like_an_edge = min(top.width, len(second.filled)) <= len(first.filled) <= top.width
    if like_an_edge and not top.is_sure_header(second):
        return None
    declared = as_counts(first)
    if declared:
        top.rows.pop(0)
    return declared


def as_counts(row: Row) -> Declared | None:
    """Read the row as "edges", "nodes edges" or "nodes nodes edges"."""
    cells = cells_of(row.line, WHITESPACE) if len(row.cells) == 1 else row.filled
    if not cells or not all(re.fullmatch(r"[1-9]\d*", cell) for cell in cells):
        return None
    *nodes, edges = cells
    if len(set(nodes)) > 1:
        return None
    return Declared(int(nodes[0]) if nodes else 0, int(edges), row.number)
