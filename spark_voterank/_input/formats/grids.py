"""Adjacency matrices and two-row edge indexes, written as text or in a worksheet."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._input.formats import matrices
from spark_voterank._input.formats.document import Content, Document
from spark_voterank._input.formats.lines import Lines, Top, split_line
from spark_voterank._input.schema.columns import VALUE_ROLES, familiar_ends, plain
from spark_voterank._input.schema.values import as_numbers
from spark_voterank._input.text.delimiters import is_number

_WORDS = {"": "0", "-": "0", ".": "0", "na": "0", "nan": "0", "inf": "0", "false": "0", "true": "1", "x": "1"}
_CELLS_AT_ONCE = 2**22


class _Frame(NamedTuple):
    """What surrounds a matrix's entries."""

    titles: int
    headings: list[str] | None
    labelled: bool  # each row starts with its node
    size: int


def _is_entry(cell: str) -> bool:
    return cell.lower() in _WORDS or is_number(cell)


def _counts_up(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(start + at) for at in range(len(cells))] for start in (0, 1))


def _as_r_heads(label: str) -> str:
    """R makes each heading a valid name, and leaves the rows' labels alone."""
    return re.sub(r"^(?=[\d_])", "X", re.sub(r"[^\w.]", ".", label))


def _frame(rows: Sequence[Sequence[str]], height: int | None) -> _Frame | None:
    """From the first rows, and the number of all rows if that is known."""
    widest = max(map(len, rows), default=0)
    titles = 0
    for row in rows[:5]:
        words = [cell for cell in row if cell]
        counts = len(words) < 3 < widest and set(words) == {str(widest)}
        if not counts and (any(map(is_number, row)) or not (len(words) == 1 < widest - 1 or len(row) < widest - 1)):
            break
        titles += 1
    rows, height = rows[titles:], None if height is None else height - titles
    if len(rows) < 2:
        return None
    width = max((at + 1 for row in rows for at, cell in enumerate(row) if cell), default=0)
    first, below = list(rows[0][:width]), rows[1:]
    if width < 2 or not all(_is_entry(cell) for row in below[:20] for cell in row[1:500]):
        return None
    labels = [row[0] if row else "" for row in below]
    short = len(first) == width - 1 or not first[-1]  # R and pandas may leave out the corner
    headings = first[: width - 1] if short else first[1:]
    named = not all(map(is_number, labels)) and not all(map(_is_entry, labels))
    # Above rows that are mostly 0, distinct numbers are labels.
    sparse = width > 4 and 2 * sum(row[1:].count("0") + row[1:].count("0.0") for row in below) > len(below) * width
    cornered = short or not is_number(first[0]) or (sparse and labels == headings[: len(labels)])
    if all(headings) and len(set(headings)) == len(headings) and cornered:
        known = {heading.lower() for heading in headings}
        if all(label.lower() in known or _as_r_heads(label).lower() in known for label in labels):
            return _Frame(titles, headings, True, width - 1)
        if (named and not all(map(_is_entry, headings))) or not first[0] or (named and height == width):
            return _Frame(titles, headings, True, width - 1)
    if named:
        return _Frame(titles, None, True, width - 1) if all(map(_is_entry, first[1:])) else None
    numbered = (_counts_up(first) and width > 2) or (sparse and len(set(first)) == width)
    if not all(map(_is_entry, first)) or (numbered and height != width):
        return _Frame(titles, first, False, width)
    if height == width - 1 and _counts_up([first[0], *labels]):
        return _Frame(titles, None, True, width - 1)
    return _Frame(titles, None, False, width)


def _entries(cells: pa.Array) -> pa.Array:
    word = pc.index_in(pc.utf8_lower(cells), pa.array(list(_WORDS)))
    return as_numbers(pc.coalesce(pa.array(list(_WORDS.values())).take(word), cells))


def is_labelled_matrix(top: Top) -> bool:
    """Whether its rows start with the nodes that head its columns."""
    frame = _frame(top.rows, len(top.rows) if top.complete else None)
    if frame is None or not frame.labelled or not frame.headings:
        return False
    labels, known = [row[0] for row in top.rows[frame.titles + 1 :]], {one.lower() for one in frame.headings}
    if _counts_up(frame.headings) and (frame.size < 5 or len(labels) < 3):  # as pandas heads a few edges
        return False
    return len(set(labels)) == len(labels) and all({one.lower(), _as_r_heads(one).lower()} & known for one in labels)


def is_matrix(top: Top) -> bool:
    if is_labelled_matrix(top):
        return True
    frame = _frame(top.rows, len(top.rows) if top.complete else None)
    if frame is None or familiar_ends(frame.headings or (), loosely=frame.size == 2 and not frame.labelled):
        return False
    if any(plain(heading) in VALUE_ROLES for heading in frame.headings or ()):
        return False
    body = top.rows[frame.titles + (frame.headings is not None) :]
    if len({len(row) for row in body}) > 1 or (frame.labelled and len({row[0] for row in body}) < len(body)):
        return False
    cells = [cell for row in body for cell in (row[frame.labelled :] + [""] * frame.size)[: frame.size]]
    values = to_numpy(_entries(pa.array(cells, pa.string())).fill_null(0)).reshape(len(body), frame.size)
    square = len(body) == frame.size if top.complete else len(body) < frame.size
    if square and frame.size > 2 and not (frame.labelled and not frame.headings and values.all()):
        return matrices.reads_as_matrix(top.name, values)
    # Too few different ids for an edge list: the reader says that such a matrix is not square.
    sparse = np.isin(values, (0, 1)).all() or (frame.size > 4 and (values[:, :2] == 0).mean(axis=0).min() > 0.5)
    return bool(sparse and frame.size > 2 and len(body) > 2)


def read_matrix(content: Content) -> Document:
    lines = Lines.of(content.name, content.text())
    delimiter = lines.delimiter(content)
    frame = _frame([split_line(line, delimiter) for line in lines.text[:25].to_pylist()], len(lines))
    if frame is None:
        raise InputError(f"{content.name} is not a matrix of numbers. Check the file, or leave out --format.")
    lines = lines[frame.titles + (frame.headings is not None) :]
    if len(lines) != frame.size:
        raise matrices.not_square(content.name, len(lines), frame.size)
    labels, found, step = [], [], max(1, _CELLS_AT_ONCE // frame.size)
    for start in range(0, len(lines), step):
        part = lines[start : start + step]
        cells = part.cells(delimiter, keep_empty=True)
        part.require(cells.widths >= frame.size + frame.labelled, f"has fewer than {frame.size:,} entries. Mend it")
        labels += cells.values.take(cells.starts).to_pylist()
        columns = cells.columns - frame.labelled
        used = (columns >= 0) & to_numpy(pc.not_equal(cells.values, "0"))
        rows, columns = cells.rows[used], columns[used]
        values = to_numpy(_entries(where(cells.values, used)).fill_null(np.nan))
        if (bad := np.isnan(values) | ((columns >= frame.size) & (values != 0))).any():
            raise part.fault(rows[bad.argmax()], f"is not a row of {frame.size:,} plain numbers. Mend it")
        found.append((rows[values != 0] + start, columns[values != 0], values[values != 0]))
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    names = labels if frame.labelled else frame.headings
    if names is None:
        content.events.notice(f"Took {content.name} as an adjacency matrix, with its nodes numbered from 0.")
        return matrices.from_entries(rows, columns, values, range(frame.size))
    if len(set(names)) < len(names):
        raise InputError(f"{content.name} is a matrix in which two nodes have one label. Give each its own.")
    if names[-1].lower() in ("total", "grand total", "sum", "all"):
        raise InputError(f"{content.name} is a matrix whose last row and column, {names[-1]!r}, are sums. Remove them.")
    if frame.labelled and frame.headings:
        columns = np.array(_rows_of(content.name, frame.headings, labels))[columns]
    return matrices.from_entries(rows, columns, values, pa.array(names, pa.string()))


def _rows_of(name: str, headings: list[str], labels: list[str]) -> list[int]:
    """The row that each column stands for."""
    for spell in (str, str.lower, _as_r_heads):
        rows = {spell(label): at for at, label in enumerate(labels)}
        if len(rows) == len(labels) and set(rows) == set(map(spell, headings)):
            return [rows[spell(heading)] for heading in headings]
    unnamed = [re.sub(r"^[VX]", "", heading) for heading in headings]
    if _counts_up(unnamed) and (unnamed == labels or not all(map(is_number, labels))):
        return list(range(len(labels)))
    raise InputError(
        f"{name} seems to be a matrix whose rows and columns name different nodes, such as {labels[0]!r} and "
        f"{headings[0]!r}. Label both sides alike, or convert it to a list of edges."
    )


def _index_rows(rows: list[list[str]]) -> int:
    """How many rows stand above the two: titles, or the numbers with which pandas heads the columns."""
    above = [[cell for cell in row if cell] for row in rows[:-2]]
    titles = all(2 * len(row) < len(rows[-1]) and not any(map(is_number, row[:1])) for row in above)
    return len(above) if len(above) < 4 and (titles or (len(above) == 1 and _counts_up(above[0]))) else 0


def is_edge_index(top: Top) -> bool:
    rows = top.filled[_index_rows(top.filled) :]
    if not rows or len(rows) > 2 or (top.complete and (len(rows) < 2 or len(rows[0]) != len(rows[1]))):
        return False
    whole = all(
        re.fullmatch(r"\d+(\.0*|\.\d+e\+\d+)?", cell) for row in rows for cell in row[1 : None if top.complete else -1]
    )
    named = familiar_ends([row[0] for row in rows]) is not None
    worded = top.complete and not any(map(is_number, rows[0]))
    recurring = worded and len(set(rows[0])) < len(rows[0]) and not set(rows[0]).isdisjoint(rows[1])
    return (named and len(rows[0]) > 2) or (
        (whole or recurring) and matrices.reads_as_edge_index(top.name, len(rows[0]))
    )


def read_edge_index(content: Content) -> Document:
    lines = Lines.of(content.name, content.text())
    delimiter = lines.delimiter(content)
    headed = _index_rows([split_line(line, delimiter) for line in lines.text[:6].to_pylist()])
    cells = lines.cells(delimiter)
    if len(lines) != 2 + headed or cells.widths[-1] != cells.widths[-2]:
        raise InputError(f"{content.name} is not two rows of one length, the sources and the targets. Check the file.")
    width, ids = int(cells.widths[-1]), cells.values[int(cells.starts[-2]) :]
    names = familiar_ends([ids[0].as_py(), ids[width].as_py()])
    skip = int(names is not None or (headed == 1 and cells.widths[0] == width - 1))
    if pc.all(pc.match_substring_regex(ids, r"^\d\.\d+e\+(0\d|1[0-4])$")).as_py():  # NumPy's savetxt
        ids = ids.cast(pa.float64()).cast(pa.int64(), safe=False)
    rows = [ids[skip:width], ids[width + skip :]]
    source, target = names or (0, 1)
    return Document({"source": rows[source], "target": rows[target]})
