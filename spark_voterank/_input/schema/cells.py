"""Helpers for Arrow columns."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy

Tally = dict[str, int]  # plain, so that a task can report it as JSON


def added(first: Tally, second: Tally) -> Tally:
    return {key: first.get(key, 0) + second.get(key, 0) for key in first | second}


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or str(kind) == "string_view")


def cast_or_null(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Cast the values, with null for failures. Arrow's casts fail as a whole, so these are found by bisection."""
    try:
        return values.cast(kind)
    except pa.ArrowInvalid:
        if len(values) == 1:
            return pa.nulls(1, kind)
        half = len(values) // 2
        return pa.concat_arrays([cast_or_null(values[:half], kind), cast_or_null(values[half:], kind)])


def matches(text: pa.Array, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(text, pattern))


def matching(text: pa.Array, pattern: str) -> pa.Array:
    return pc.if_else(pc.match_substring_regex(text, pattern), text, None)


def count_matches(text: pa.Array, pattern: str) -> int:
    return int(pc.sum(pc.match_substring_regex(text, pattern), min_count=0).as_py())


def are_mostly_numbers(text: pa.Array) -> bool:
    return 2 * count_matches(text, r"^-?[\d.]+$") > len(text)


def count_among(cells: pa.Array, others: pa.Array) -> int:
    return int(pc.sum(pc.is_in(cells, value_set=others), min_count=0).as_py())


def except_among(cells: pa.Array, others: pa.Array) -> pa.Array:
    return cells.filter(pc.invert(pc.is_in(cells, value_set=others)))


def as_names(cells: pa.Array) -> pa.Array:
    """Return the names of segments or markets as trimmed text in one Unicode form, with null for a blank."""
    coded = cells.cast(pa.string()).dictionary_encode()
    names = [unicodedata.normalize("NFC", name.strip()) or None for name in coded.dictionary.to_pylist()]
    return pa.array(names, pa.string()).take(coded.indices)


def as_numbers(values: pa.Array) -> pa.Array:
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return values.cast(pa.float64(), safe=False)
    text = pc.utf8_trim_whitespace(values.cast(pa.string()))
    # A decimal comma, unless it or a point beside it could mark thousands.
    if pc.any(pc.match_substring(text, ",")).as_py():
        thousands = pc.match_substring_regex(text, r"^[+-]?[1-9]\d{0,2}[,.]\d{3}$")
        text = pc.if_else(thousands, None, pc.replace_substring(text, ",", "."))
    return cast_or_null(matching(text, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"), pa.float64())


def joined_bytes(text: pa.Array) -> bytes:
    """Return the cells end to end. Searching these rules out a character many times faster than searching each cell."""
    if not len(text):
        return b""
    _, offsets, data = text.buffers()
    width = np.dtype(np.int64 if pa.types.is_large_string(text.type) else np.int32)
    bounds: Array = np.frombuffer(offsets, width, len(text) + 1, width.itemsize * text.offset)
    return bytes(memoryview(data or b"")[bounds[0] : bounds[-1]])


def marks_in(text: pa.Array, marks: str) -> str:
    """Return those of the characters that any cell holds."""
    content = joined_bytes(text)
    return "".join(mark for mark in marks if mark.encode() in content)


def rewritten(text: pa.Array, pattern: str, replacement: str, *, given_any: str) -> pa.Array:
    """Replace a slow pattern that needs one of the characters `given_any`. A column without them is skipped."""
    return pc.replace_substring_regex(text, pattern, replacement) if marks_in(text, given_any) else text


def translated(text: pa.Array, old: str, new: str) -> pa.Array:
    """Replace each ASCII character of `old` by the one at its place in `new`."""
    validity, offsets, data = text.buffers()
    content = bytes(data or b"").translate(bytes.maketrans(old.encode(), new.encode()))
    return pa.Array.from_buffers(text.type, len(text), [validity, offsets, pa.py_buffer(content)], offset=text.offset)


def with_columns(table: pa.Table, columns: dict[str, pa.Array]) -> pa.Table:
    for name, column in columns.items():
        table = table.set_column(table.column_names.index(name), name, column)
    return table


def in_one_piece(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(cells, pa.ChunkedArray):
        return cells
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()  # which copies even one chunk
