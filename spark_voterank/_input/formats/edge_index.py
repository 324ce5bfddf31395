"""A row of sources above a row of targets, written as text or in a worksheet."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError
from spark_voterank._input.formats import matrices
from spark_voterank._input.formats.document import Content, Document
from spark_voterank._input.formats.lines import Lines, Top
from spark_voterank._input.schema.headings import familiar_ends
from spark_voterank._input.text.delimiters import counts_up, is_number
from spark_voterank._input.text.fields import cells_of

_MOST_ROWS_ABOVE = 3
_WHOLE_NUMBER = r"\d+(\.0*|\.\d+e\+\d+)?"
_SAVETXT_INTEGER = r"^\d\.\d+e\+(0\d|1[0-4])$"  # as NumPy writes one that is small enough for a float to hold exactly


def _rows_above(rows: list[list[str]]) -> int:
    """Count the rows above the sources and targets: titles, or pandas' column numbers."""
    above = [[cell for cell in row if cell] for row in rows[:-2]]
    if len(above) > _MOST_ROWS_ABOVE:
        return 0
    titles = all(len(row) < len(rows[-1]) / 2 and not any(map(is_number, row[:1])) for row in above)
    column_numbers = len(above) == 1 and counts_up(above[0])
    return len(above) if titles or column_numbers else 0


def is_edge_index(top: Top) -> bool:
    rows = top.filled[_rows_above(top.filled) :]
    if len(rows) not in (1, 2):  # the top may end within the first row
        return False
    if top.complete and (len(rows) < 2 or len(rows[0]) != len(rows[1])):
        return False
    width = len(rows[0])
    if width > 2 and familiar_ends([row[0] for row in rows]):
        return True
    return _hold_ids(rows, complete=top.complete) and matrices.reads_as_edge_index(top.name, width)


def _hold_ids(rows: list[list[str]], *, complete: bool) -> bool:
    """Whether the rows hold integers, or words that recur. A row's first cell may be its label."""
    last = None if complete else -1  # a last cell may be cut short
    if all(re.fullmatch(_WHOLE_NUMBER, cell) for row in rows for cell in row[1:last]):
        return True
    if not complete or any(map(is_number, rows[0])):
        return False
    sources, targets = rows
    return len(set(sources)) < len(sources) and not set(sources).isdisjoint(targets)


def read_edge_index(content: Content) -> Document:
    lines = Lines.of(content.name, content.text())
    delimiter = lines.delimiter(content)
    first_lines = lines.text[: _MOST_ROWS_ABOVE + 3].to_pylist()  # one more than such a file can have
    above = _rows_above([cells_of(line, delimiter) for line in first_lines])
    cells = lines.cells(delimiter)
    if len(lines) != 2 + above or cells.widths[-1] != cells.widths[-2]:
        raise InputError(f"{content.name} is not two rows of one length, the sources and the targets. Check the file.")
    width = int(cells.widths[-1])
    ids = cells.values[int(cells.starts[-2]) :]
    named_ends = familiar_ends([ids[0].as_py(), ids[width].as_py()])
    labelled = named_ends is not None or (above == 1 and cells.widths[0] == width - 1)
    if pc.all(pc.match_substring_regex(ids, _SAVETXT_INTEGER)).as_py():
        ids = ids.cast(pa.float64()).cast(pa.int64(), safe=False)
    start = 1 if labelled else 0
    rows = [ids[start:width], ids[width + start :]]
    source, target = named_ends or (0, 1)
    return Document({"source": rows[source], "target": rows[target]})
