"""Working out a text file's layout from its top. Whatever stays ambiguous is an error that names a flag.

1. Leave out blank lines and plain comments, find the delimiter, and split the first rows into cells (`sample`).
2. Take off what stands above the table: further comments, a title, a line of counts (`front_matter`).
3. Find the columns' names, in the first row or the last comment, and choose the columns.
4. With no names, the first two columns are the ends. Refuse if the rows suggest otherwise.
"""

import itertools
import re
from dataclasses import replace

from spark_voterank._errors import InputError
from spark_voterank._input.schema import artefacts
from spark_voterank._input.schema.columns import Wanted, names_columns
from spark_voterank._input.schema.time_spellings import is_time
from spark_voterank._input.schema.values import ID_ROLES
from spark_voterank._input.text import fields, front_matter
from spark_voterank._input.text.fields import cells_of, is_number
from spark_voterank._input.text.layout import COMMENT_MARKS, PLAIN_COMMENT, WHITESPACE, WHOLE_LINE, Layout
from spark_voterank._input.text.sample import MOST_TITLE_ROWS, Line, Recurs, Row, TopRows, whole_records
from spark_voterank._options.groups import Reading

_ROWS_STUDIED = 200
_LINES_STUDIED = 20 * _ROWS_STUDIED  # a row with a quoted field may take many lines
_MOST_COMMENT_LINES = 10 * _ROWS_STUDIED
_FEWEST_ROWS_FOR_A_PATTERN = 3

_NOT_BLANK = r'[^\s,;|"\x1a]'  # a spreadsheet writes an empty row as separators
_EXCEL_HINT = r'"?sep=(.)"? *'
_PASS_POSITIONS = "Pass --source-column and --target-column, as positions from 1."


def sniff(name: str, top: list[str], recurs: Recurs, wanted: Wanted, settings: Reading) -> Layout | None:
    """Work out the file's layout, or return None if it has no rows."""
    comment = "" if settings.comment == "none" else settings.comment
    delimiter = fields.given_delimiter(settings.delimiter) if settings.delimiter else None
    filled = (Line(number, text) for number, text in enumerate(top, 1) if re.search(_NOT_BLANK, text))
    lines = list(itertools.islice(filled, _MOST_COMMENT_LINES))
    hint = re.fullmatch(_EXCEL_HINT, lines[0].text) if lines else None
    if hint:
        delimiter = delimiter or hint[1]
        del lines[0]
    content = (line for line in itertools.chain(lines, filled) if not _is_comment(line.text, comment))
    records = whole_records(list(itertools.islice(content, _LINES_STUDIED)))[:_ROWS_STUDIED]
    if not records:
        return None
    if delimiter is None:
        delimiter = _find_delimiter(name, [record.text for record in records], wanted, settings.header)
    rows = [Row(number, text, cells_of(text, delimiter)) for number, text in records]
    return _layout(TopRows(name, rows, delimiter, comment, wanted, settings.header, recurs), lines, settings)


def _is_comment(line: str, comment: str | None) -> bool:
    return bool(re.match(PLAIN_COMMENT, line.lstrip())) if comment is None else line.lstrip()[0] in comment


def _find_delimiter(name: str, lines: list[str], wanted: Wanted, header: bool | None) -> str:
    """Find the delimiter. In a list of nodes, each whole line is one id, unless the list proves to be a table."""
    lines = [line for line in lines if line.lstrip()[0] not in COMMENT_MARKS] or lines
    found = fields.by_header(lines, wanted)
    if "dst" in wanted:
        return found or fields.by_shape(name, lines)
    has_one_heading = any(names_columns([line.strip()], wanted) for line in lines[:MOST_TITLE_ROWS])
    if header is False or (found == WHITESPACE and has_one_heading):  # such as "Node Id"
        return WHOLE_LINE
    needs_columns = (wanted["src"] or "").isdecimal() or len(wanted) > 1
    return found or (fields.by_shape(name, lines) if needs_columns else WHOLE_LINE)


def _layout(top: TopRows, lines: list[Line], settings: Reading) -> Layout:
    comments = front_matter.take_comments(top, lines)
    direction, declared = front_matter.read_preamble(top.name, comments)
    if any(map(front_matter.is_matrix_market, comments)):
        declared = front_matter.take_matrix_size(top)
        layout = top.layout(None, skip=declared.line)
    elif declared and declared.format == "KONECT":
        layout = top.layout(None, skip=top.rows[0].number - 1)
    else:
        layout = _layout_of_any_table(top, comments, settings)
    ends = ID_ROLES if top.of_edges else ()
    ids = [row.cells[layout.columns[end]] for row in top.of_width(layout.width) for end in ends]
    return replace(
        layout,
        marks_above="".join(sorted({comment.text[0] for comment in comments})),
        direction=direction,
        declared=layout.declared or declared,
        plain_spaces=artefacts.differ_only_in_spaces(ids),
    )


def _layout_of_any_table(top: TopRows, comments: list[Line], settings: Reading) -> Layout:
    """Work out the layout of a file whose comments name no format."""
    notices = front_matter.take_title(top)
    declared = front_matter.take_counts(top)
    notices += front_matter.take_title(top)  # it may be on either side of the counts
    layout = top.layout(*front_matter.take_names(top, comments))
    is_bare = layout.names is None and top.of_edges
    if is_bare and settings.format is None and not (top.wanted["src"] or top.wanted["dst"]):
        _check_bare_columns(top)
    may_start_with_counts = is_bare and declared is None and top.header is None
    perhaps_declared = front_matter.as_counts(top.rows[0]) if may_start_with_counts else None
    return replace(layout, declared=declared, perhaps_declared=perhaps_declared, notices=tuple(notices))


def _check_bare_columns(top: TopRows) -> None:
    """Step 4: refuse rows whose third column seems to hold ids, or the rest of one."""
    rows = top.of_width(top.width)
    if top.width < 3 or not rows or any(map(is_time, rows[0].cells[:2])):  # for times, `ends` has better advice
        return
    third_is_text = not top.numeric and any(row.cells[2] and not is_number(row.cells[2]) for row in rows)
    if third_is_text and top.delimiter == WHITESPACE:
        raise InputError(f"{top.name} has {top.width} words on each line, so ids may hold spaces. {_PASS_POSITIONS}")
    if len(rows) < _FEWEST_ROWS_FOR_A_PATTERN:
        return
    if third_is_text and all(map(_may_be_two_words, rows)):
        raise fields.ambiguous(top.name, [top.delimiter, WHITESPACE])
    if top.first_column_counts_up() and (third_is_text or _ends_seem_second_and_third(rows)):
        raise InputError(f"The first column of {top.name} counts up, so it may be row numbers. {_PASS_POSITIONS}")


def _may_be_two_words(row: Row) -> bool:
    """Whether the row could also be two ids with a space between, as "Oak,Red Elm,Grey" could."""
    return len(cells_of(row.line, WHITESPACE)) == 2 and " " in row.cells[1]


def _ends_seem_second_and_third(rows: list[Row]) -> bool:
    """Whether the second and third columns share values, and the rows are not just a path 1-2, 2-3, 3-4."""
    thirds = {row.cells[2] for row in rows}
    is_path = all(row.cells[1] == str(int(row.cells[0]) + 1) for row in rows[:-1])
    return len(thirds) > 1 and not thirds.isdisjoint(row.cells[1] for row in rows) and not is_path
