"""Arrays written as text or in a worksheet: an adjacency matrix, or a row of sources above a row of targets.

A matrix is read in these steps:

1. Find the frame around the entries: title rows, a row of headings, a column of labels. Each may be absent.
2. It is a matrix if the labels are the headings, or else if the entries are unlike a list of edges.
3. Read the entries that are not 0, a block of rows at a time, and match each heading with its row.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._input.formats import matrices
from spark_voterank._input.formats.document import Content, Document, Lines, Top
from spark_voterank._input.schema.cells import as_numbers
from spark_voterank._input.schema.columns import VALUE_ROLES
from spark_voterank._input.schema.headings import familiar_ends, plain
from spark_voterank._input.text.fields import cells_of, counts_up, is_number

# What people and tools write for "no edge" and for "an edge".
_ENTRY_WORDS = {"": "0", "-": "0", ".": "0", "na": "0", "nan": "0", "inf": "0", "false": "0", "true": "1", "x": "1"}
_CELLS_AT_ONCE = 2**22
_MOST_TITLE_ROWS = 5
# The corner in which every cell must look like an entry.
_ROWS_STUDIED = 20
_COLUMNS_STUDIED = 500
_WIDEST_EDGE = 4  # two ends, a weight and a time
_MOST_ROWS_ABOVE = 3
_WHOLE_NUMBER = r"\d+(\.0*|\.\d+e\+\d+)?"
_SAVETXT_INTEGER = r"^\d\.\d+e\+(0\d|1[0-4])$"  # as NumPy writes one that is small enough for a float to hold exactly


class _Frame(NamedTuple):
    """What surrounds a matrix's entries."""

    rows_above: int  # titles and headings
    headings: list[str] | None
    columns_before: int  # 1 if each row starts with its node, or else 0
    size: int


def _is_entry(cell: str) -> bool:
    return cell.lower() in _ENTRY_WORDS or is_number(cell)


def _as_r_heads(label: str) -> str:
    """Spell a label as R does in a heading. R makes headings valid names, but leaves row labels alone."""
    return re.sub(r"^(?=[\d_])", "X", re.sub(r"[^\w.]", ".", label))


def _frame(rows: list[list[str]], height: int | None) -> _Frame | None:
    """Find the frame around the entries of the first rows, or None if they cannot be a matrix.

    `height` is the number of all rows, if that is known.
    """
    widest = max(map(len, rows), default=0)
    titles = len(list(itertools.takewhile(lambda row: _is_title(row, widest), rows[:_MOST_TITLE_ROWS])))
    rows = rows[titles:]
    width = max((at + 1 for row in rows for at, cell in enumerate(row) if cell), default=0)
    corner = (cell for row in rows[1 : _ROWS_STUDIED + 1] for cell in row[1:_COLUMNS_STUDIED])
    if len(rows) < 2 or width < 2 or not all(map(_is_entry, corner)):
        return None
    margins = _Margins(rows, width, None if height is None else height - titles)
    if headings := margins.headings_beside_labels():
        return _Frame(titles + 1, headings, 1, width - 1)
    if margins.has_worded_labels:
        return _Frame(titles, None, 1, width - 1) if all(map(_is_entry, margins.first_row[1:])) else None
    if margins.has_headings_alone():
        return _Frame(titles + 1, margins.first_row, 0, width)
    has_row_numbers = margins.height == width - 1 and counts_up([margins.first_row[0], *margins.labels])
    return _Frame(titles, None, 1, width - 1) if has_row_numbers else _Frame(titles, None, 0, width)


class _Margins:
    """A grid's first row and first column, which may name the nodes or hold entries."""

    def __init__(self, rows: list[list[str]], width: int, height: int | None) -> None:
        first, *below = rows
        self.first_row = first[:width]
        self.labels = [row[0] if row else "" for row in below]
        self.has_worded_labels = not all(map(_is_entry, self.labels))
        self.width = width
        self.height = height
        zeros = sum(row[1:].count("0") + row[1:].count("0.0") for row in below)
        self.sparse = width > _WIDEST_EDGE and zeros > len(below) * width / 2  # then distinct numbers are labels

    def headings_beside_labels(self) -> list[str] | None:
        first_row = self.first_row
        no_corner = len(first_row) == self.width - 1 or not first_row[-1]  # R and pandas may leave it out
        headings = first_row[: self.width - 1] if no_corner else first_row[1:]
        if not all(headings) or len(set(headings)) < len(headings):
            return None
        starts_with_entry = not no_corner and is_number(first_row[0])
        if starts_with_entry and not (self.sparse and self.labels == headings[: len(self.labels)]):
            return None
        are_worded = self.has_worded_labels and (self.height == self.width or not all(map(_is_entry, headings)))
        return headings if _are_among(self.labels, headings) or not first_row[0] or are_worded else None

    def has_headings_alone(self) -> bool:
        """Whether the first row holds words, or the nodes' numbers in a grid that is not square with it."""
        row = self.first_row
        is_numbered = (self.width > 2 and counts_up(row)) or (self.sparse and len(set(row)) == self.width)
        return not all(map(_is_entry, row)) or (is_numbered and self.height != self.width)


def _is_title(row: Sequence[str], widest: int) -> bool:
    """Whether a row is text too short to be the headings, or the matrix's size, written once or twice."""
    words = [cell for cell in row if cell]
    if len(words) <= 2 and widest > 3 and set(words) == {str(widest)}:
        return True
    size = widest - 1  # without a column of labels
    too_short = len(row) < size or (len(words) == 1 and size > 1)
    return too_short and not any(map(is_number, row))


def _are_among(labels: list[str], headings: list[str]) -> bool:
    known = {heading.lower() for heading in headings}
    return all(label.lower() in known or _as_r_heads(label).lower() in known for label in labels)


def _entries(cells: pa.Array) -> pa.Array:
    word = pc.index_in(pc.utf8_lower(cells), pa.array(list(_ENTRY_WORDS)))
    return as_numbers(pc.coalesce(pa.array(list(_ENTRY_WORDS.values())).take(word), cells))


def is_labelled_matrix(top: Top) -> bool:
    """Whether the rows start with the nodes that head the columns."""
    frame = _frame(top.rows, top.height)
    if frame is None or not frame.columns_before or not frame.headings:
        return False
    labels = [row[0] for row in top.rows[frame.rows_above :]]
    if counts_up(frame.headings) and (frame.size <= _WIDEST_EDGE or len(labels) < 3):  # as pandas heads a few edges
        return False
    return len(set(labels)) == len(labels) and _are_among(labels, frame.headings)


def is_matrix(top: Top) -> bool:
    """Step 2: whether the rows are a matrix. One that is not square counts too, so that the reader can say so."""
    frame = _frame(top.rows, top.height)
    return frame is not None and (is_labelled_matrix(top) or (_is_grid(top, frame) and _is_unlike_edges(top, frame)))


def _is_grid(top: Top, frame: _Frame) -> bool:
    """Whether the rows have one width and distinct labels, under no headings that edges have."""
    body = top.rows[frame.rows_above :]
    headings = frame.headings or []
    heads_edges = familiar_ends(headings) or any(plain(name) in VALUE_ROLES for name in headings)
    repeats_a_label = frame.columns_before and len({row[0] for row in body}) < len(body)
    return frame.size > 2 and len(set(map(len, body))) == 1 and not heads_edges and not repeats_a_label


def _is_unlike_edges(top: Top, frame: _Frame) -> bool:
    body = top.rows[frame.rows_above :]
    cells = [cell for row in body for cell in (row[frame.columns_before :] + [""] * frame.size)[: frame.size]]
    values = to_numpy(_entries(pa.array(cells, pa.string())).fill_null(0)).reshape(len(body), frame.size)
    may_be_square = len(body) == frame.size if top.complete else len(body) < frame.size
    like_named_records = frame.columns_before and not frame.headings and values.all()
    if may_be_square and not like_named_records:
        return matrices.reads_as_matrix(top.name, values)
    has_zeros_for_ends = frame.size > _WIDEST_EDGE and (values[:, :2] == 0).mean(axis=0).min() > 0.5
    return len(body) > 2 and bool(has_zeros_for_ends or np.isin(values, (0, 1)).all())


def read_matrix(content: Content) -> Document:
    lines = Lines.of(content)
    delimiter = lines.delimiter(content)
    first_lines = lines.text[: _MOST_TITLE_ROWS + _ROWS_STUDIED].to_pylist()
    frame = _frame([cells_of(line, delimiter) for line in first_lines], len(lines))
    if frame is None:
        raise InputError(f"{content.name} is not a matrix of numbers. Check the file, or leave out --format.")
    lines = lines[frame.rows_above :]
    if len(lines) != frame.size:
        matrices.refuse_totals(content.name, frame.headings or ())
        raise matrices.not_square(content.name, len(lines), frame.size)
    labels, (rows, columns, values) = _read_entries(lines, delimiter, frame)
    names = labels if frame.columns_before else frame.headings
    if names is None:
        content.events.notice(f"Took {content.name} as an adjacency matrix, with its nodes numbered from 0.")
        return matrices.from_entries(rows, columns, values, range(frame.size))
    if len(names) != frame.size:
        raise InputError(
            f"{content.name} is a matrix of {frame.size:,} columns, with {len(names):,} headings. Head each column."
        )
    if len(set(names)) < len(names):
        raise InputError(f"{content.name} is a matrix in which two nodes have one label. Give each its own.")
    matrices.refuse_totals(content.name, names[-1:])
    if frame.columns_before and frame.headings:
        columns = np.array(_rows_of(content.name, frame.headings, labels))[columns]
    return matrices.from_entries(rows, columns, values, pa.array(names, pa.string()))


def _read_entries(lines: Lines, delimiter: str, frame: _Frame) -> tuple[list[str], list[Array]]:
    """Return the first cell of each line, and the rows, columns and values of the nonzero entries."""
    first_cells = []
    blocks = []
    rows_at_once = max(1, _CELLS_AT_ONCE // frame.size)
    for start in range(0, len(lines), rows_at_once):
        block = lines[start : start + rows_at_once]
        cells = block.cells(delimiter, keep_empty=True)
        wide_enough = cells.widths >= frame.columns_before + frame.size
        block.require(wide_enough, f"has fewer than {frame.size:,} entries. Mend it")
        first_cells += cells.values.take(cells.starts).to_pylist()
        columns = cells.columns - frame.columns_before
        used = (columns >= 0) & to_numpy(pc.not_equal(cells.values, "0"))  # most cells need no parsing
        rows = cells.rows[used]
        columns = columns[used]
        values = to_numpy(_entries(where(cells.values, used)).fill_null(np.nan))
        nonzero = values != 0
        bad = np.isnan(values) | ((columns >= frame.size) & nonzero)
        if bad.any():
            raise block.fault(rows[bad.argmax()], f"is not a row of {frame.size:,} plain numbers. Mend it")
        blocks.append((rows[nonzero] + start, columns[nonzero], values[nonzero]))
    return first_cells, [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def _rows_of(name: str, headings: list[str], labels: list[str]) -> list[int]:
    """Find the row that each column stands for."""
    for spell in (str, str.lower, _as_r_heads):
        rows = {spell(label): at for at, label in enumerate(labels)}
        if len(rows) == len(labels) and set(rows) == set(map(spell, headings)):
            return [rows[spell(heading)] for heading in headings]
    unnamed = [re.sub(r"^[VX]", "", heading) for heading in headings]
    if counts_up(unnamed) and (unnamed == labels or not all(map(is_number, labels))):
        return list(range(len(labels)))
    raise InputError(
        f"{name} seems to be a matrix whose rows and columns name different nodes, such as {labels[0]!r} and "
        f"{headings[0]!r}. Label both sides alike, or convert it to a list of edges."
    )


def _rows_above_the_ends(rows: list[list[str]]) -> int:
    """Count the rows above the sources and targets: titles, or pandas' column numbers."""
    above = [[cell for cell in row if cell] for row in rows[:-2]]
    if len(above) > _MOST_ROWS_ABOVE:
        return 0
    titles = all(len(row) < len(rows[-1]) / 2 and not any(map(is_number, row[:1])) for row in above)
    column_numbers = len(above) == 1 and counts_up(above[0])
    return len(above) if titles or column_numbers else 0


def is_edge_index(top: Top) -> bool:
    rows = top.filled[_rows_above_the_ends(top.filled) :]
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
    lines = Lines.of(content)
    delimiter = lines.delimiter(content)
    first_lines = lines.text[: _MOST_ROWS_ABOVE + 3].to_pylist()  # one more than such a file can have
    above = _rows_above_the_ends([cells_of(line, delimiter) for line in first_lines])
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
