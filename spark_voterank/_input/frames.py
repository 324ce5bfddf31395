"""Python's tables and collections as pandas frames, and their columns in Arrow."""

import itertools
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._input.schema import amounts, headings
from spark_voterank._input.schema.columns import Wanted, is_amount

_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)


def is_a(value: object, module: str, name: str) -> bool:
    """Test `isinstance` without an import: if the module is not loaded, the value is not from it."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def without_polars(value: Any) -> Any:
    value = value.collect() if is_a(value, "polars", "LazyFrame") else value
    return value.to_arrow() if is_a(value, "polars", "DataFrame") or is_a(value, "polars", "Series") else value


def to_arrow(values: Any, role: str = "") -> pa.Array:
    """Convert values that may be mixed: targets of ids and lists of them, or amounts of numbers and text."""
    import pandas

    series: Any = values if isinstance(values, pandas.Series) else pandas.Series(list(values), dtype=object)
    if role == "time" and isinstance(series.dtype, pandas.PeriodDtype):
        series = series.dt.to_timestamp()
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers among text, or past 64 bits
        if role == "dst" and any(isinstance(cell, _COLLECTIONS) for cell in series):
            return _as_lists(series)
        if is_amount(role):
            text = (cell if isinstance(cell, str) else amounts.Number(cell) for cell in series)
            cells = [None if is_blank else cell for cell, is_blank in zip(text, series.isna(), strict=True)]
            return pa.array(amounts.with_numbers_apart(cells), pa.string())
        return pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)


def _as_lists(series: Any) -> pa.Array:
    cells = [list(cell) if isinstance(cell, _COLLECTIONS) else [cell] for cell in series]
    offsets = pa.array(np.cumsum([0, *map(len, cells)]), pa.int32(), mask=np.append(series.isna(), False))
    return pa.ListArray.from_arrays(offsets, to_arrow(member for cell in cells for member in cell))


def headings_of(frame: Any) -> list[str] | None:
    """Return the column names, or None if the columns are only numbered."""
    if any(isinstance(label, str) for label in frame.columns):
        return [str(label) for label in frame.columns]
    return None


def index_among(names: list[str], value: Any) -> int | None:
    """Return the position of the value's named pandas index among `names`."""
    is_pandas = is_a(value, "pandas", "DataFrame") or is_a(value, "pandas", "Series")
    if is_pandas and value.index.name in names:
        return names.index(value.index.name)
    return None


def as_frame(value: Any, wanted: Wanted) -> Any:
    """Convert the value to a pandas DataFrame, with any index that may hold ids among its columns."""
    import pandas

    if isinstance(value, pa.Table):
        return value.to_pandas(types_mapper=pandas.ArrowDtype, ignore_metadata=True)
    if isinstance(value, pandas.Series) and _is_indexed_by_ids(value, wanted):
        value = value.to_frame(value.name if isinstance(value.name, str) else "value")
    if isinstance(value, pandas.DataFrame):
        return _edges_with_index(value, wanted) if "dst" in wanted else _nodes_with_index(value)
    if not isinstance(value, Iterable) or isinstance(value, dict | bytes):
        raise InputError(f"Cannot read a {type(value).__name__}. Pass a path, a DataFrame or a graph.")
    if isinstance(value, np.ndarray) and value.dtype.names:
        return pandas.DataFrame(value)
    items = value.to_pylist() if isinstance(value, pa.Array | pa.ChunkedArray) else list(value)
    if "dst" in wanted and set(map(type, items)) <= {tuple, list} and set(map(len, items)) == {2}:
        # pandas takes several times as long to copy rows.
        return pandas.DataFrame(np.fromiter(itertools.chain.from_iterable(items), object).reshape(-1, 2), dtype=object)
    are_rows = "dst" in wanted or (items and isinstance(items[0], Mapping))  # as a result's own seeds are
    return pandas.DataFrame(items if are_rows else {"id": items}, dtype=object)


def _is_indexed_by_ids(series: Any, wanted: Wanted) -> bool:
    """Whether the ids are in the index, as with a count for each pair, and not in the values."""
    if "dst" in wanted:
        holds_pairs = len(series) > 0 and isinstance(series.iloc[0], tuple)
        return bool(series.index.nlevels > 1 or series.index.name is not None) and not holds_pairs
    return series.index.name is not None and not headings.is_headed_like_ids(str(series.name))


def _index_columns(frame: Any, unnamed: list[str]) -> Any:
    """Return the index levels that are not columns yet. A nameless one is named from `unnamed`, or left out."""
    import pandas

    levels = {}
    for at, name in enumerate(frame.index.names):
        if not isinstance(name, str) and at < len(unnamed):
            name = unnamed[at]
        if isinstance(name, str) and name not in frame.columns:
            levels[name] = frame.index.get_level_values(at)
    return pandas.DataFrame(levels, index=range(len(frame)))


def _side_by_side(left: Any, right: Any) -> Any:
    import pandas

    return pandas.concat([left.reset_index(drop=True), right.reset_index(drop=True)], axis=1)


def _nodes_with_index(frame: Any) -> Any:
    """Add an index that may hold ids as the last column, so that the others keep their positions.

    An unnamed index is taken for the ids only if the graph confirms it.
    """
    names = headings_of(frame)
    if names is None:
        return frame
    numbers_rows = frame.index.dtype.kind == "i" and headings.familiar_id(names) is not None
    if frame.index.names == [None] and (numbers_rows or is_a(frame.index, "pandas", "RangeIndex")):
        return frame
    return _side_by_side(frame, _index_columns(frame, ["index"]))


def _edges_with_index(frame: Any, wanted: Wanted) -> Any:
    """Turn the index into columns if the user named it, or if it holds an end, as after `groupby`."""
    if frame.index.nlevels == 1 and not isinstance(frame.index.name, str):
        return frame
    names = list(map(str, frame.columns))
    has_ends = headings.familiar_ends(names, loosely=True) is not None or (wanted["src"] and wanted["dst"])
    levels = _index_columns(frame, [] if has_ends else ["source", "target"])
    asked = {name.lower() for name in wanted.values() if name}
    is_asked_for = not asked.isdisjoint(name.lower() for name in levels.columns)
    if not is_asked_for and (has_ends or _labels_the_rows(frame, list(levels.columns))):
        return frame
    if has_ends or any(name.isdecimal() for name in asked):  # columns keep their positions
        return _side_by_side(frame, levels)
    return _side_by_side(levels, frame)


def _labels_the_rows(frame: Any, levels: list[str]) -> bool:
    """Whether the index only labels the rows, as a message number does, and both ends are columns."""
    names = list(map(str, frame.columns))
    if headings.familiar_ends([*levels, *names]) or frame.index.nlevels > 1:
        return False
    return sum(not headings.is_never_an_end(name) for name in names) >= 2 and bool(frame.index.is_unique)
