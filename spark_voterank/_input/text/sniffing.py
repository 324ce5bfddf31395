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
    return _layout(TopRows(name, rows, delimiter, comment, wanted, recurs), lines, settings)


def _is_comment(line: str, comment: str | None) -> bool:
    return bool(re.match(PLAIN_COMMENT, line.lstrip())) if comment is None else line.lstrip()[0] in comment


def _find_delimiter(name: str, lines: list[str], wanted: Wanted, header: bool | None) -> str:
    unmarked = [line for line in lines if line.lstrip()[0] not in COMMENT_MARKS] or lines
    if "dst" in wanted:
        return fields.by_header(unmarked, wanted) or fields.by_shape(name, unmarked)
    return WHOLE_LINE if header is False else _list_delimiter(name, unmarked, wanted)


def _list_delimiter(name: str, lines: list[str], wanted: Wanted) -> str:
    """Find a node list's delimiter. Each whole line is one id, unless the list proves to be a table."""
    found = fields.by_header(lines, wanted)
    if found == WHITESPACE and any(names_columns([line.strip()], wanted) for line in lines[:MOST_TITLE_ROWS]):
        return WHOLE_LINE  # a heading such as "Node Id"
    if found is None and ((wanted["src"] or "").isdecimal() or len(wanted) > 1):
        return fields.by_shape(name, lines)
    return found or WHOLE_LINE


def _layout(top: TopRows, lines: list[Line], settings: Reading) -> Layout:
    comments = front_matter.take_comments(top, lines, settings.header)
    direction, declared = front_matter.read_preamble(top.name, comments)
    if any(map(front_matter.is_matrix_market, comments)):
        size = front_matter.take_matrix_size(top)
        layout = replace(top.layout(None, skip=size.line), declared=size)
    elif declared and declared.format == "KONECT":
        layout = replace(top.layout(None, skip=top.rows[0].number - 1), declared=declared)
    else:
        layout = _layout_of_any_table(top, comments, settings)
        layout = replace(layout, declared=layout.declared or declared)
    marks = sorted({comment.text[0] for comment in comments})
    layout = replace(layout, marks_above="".join(marks), direction=direction)
    if top.of_edges:
        ids = [row.cells[layout.columns[end]] for row in top.of_width(layout.width) for end in ("src", "dst")]
        layout = replace(layout, plain_spaces=artefacts.differ_only_in_spaces(ids))
    return layout


def _layout_of_any_table(top: TopRows, comments: list[Line], settings: Reading) -> Layout:
    """Work out the layout of a file whose comments name no format."""
    notices = front_matter.take_title(top, settings.header)
    declared = front_matter.take_counts(top, settings.header)
    notices += front_matter.take_title(top, settings.header)  # it may be on either side of the counts
    layout = _layout_with_names(top, comments, settings.header)
    layout = replace(layout, declared=declared, notices=tuple(notices))
    if layout.names is None and top.of_edges:
        if settings.format is None:
            _check_bare_columns(top)
        if declared is None and settings.header is None:
            layout = replace(layout, perhaps_declared=front_matter.as_counts(top.rows[0]))
    return layout


def _layout_with_names(top: TopRows, comments: list[Line], header_stated: bool | None) -> Layout:
    first = top.rows[0]
    if front_matter.has_header(top, header_stated):
        top.rows.pop(0)
        return top.layout(front_matter.names_in_row(top, first), skip=first.number)
    names = front_matter.names_in_comment(top, comments)
    if names is not None:
        return top.layout(names, skip=first.number - 1)
    return top.layout(None, skip=front_matter.lines_to_skip(top, comments))


def _check_bare_columns(top: TopRows) -> None:
    """Refuse a headerless file whose rows suggest that the first two columns are not the ends."""
    rows = top.of_width(top.width)
    if top.width < 3 or top.wanted["src"] or top.wanted["dst"] or not rows:
        return
    if any(map(is_time, rows[0].cells[:2])):  # the check of the outcome gives better advice
        return
    third_is_text = any(row.cells[2] and not is_number(row.cells[2]) for row in rows)
    third_may_be_an_id = third_is_text and not top.numeric
    if third_may_be_an_id and top.delimiter == WHITESPACE:
        raise InputError(f"{top.name} has {top.width} words on each line, so ids may hold spaces. {_PASS_POSITIONS}")
    if len(rows) < _FEWEST_ROWS_FOR_A_PATTERN:
        return
    # A row such as "Oak,Red Elm,Grey" could also be two ids with a space between.
    if third_may_be_an_id and all(len(cells_of(row.line, WHITESPACE)) == 2 and " " in row.cells[1] for row in rows):
        raise fields.ambiguous(top.name, [top.delimiter, WHITESPACE])
    if top.first_column_counts_up() and (_ends_seem_second_and_third(rows) or third_may_be_an_id):
        raise InputError(f"The first column of {top.name} counts up, so it may be row numbers. {_PASS_POSITIONS}")


def _ends_seem_second_and_third(rows: list[Row]) -> bool:
    """Whether the second and third columns share values, and the rows are not just a path 1-2, 2-3, 3-4."""
    seconds = {row.cells[1] for row in rows}
    thirds = {row.cells[2] for row in rows}
    is_path = all(row.cells[1] == str(int(row.cells[0]) + 1) for row in rows[:-1])
    return len(thirds) > 1 and not seconds.isdisjoint(thirds) and not is_path
