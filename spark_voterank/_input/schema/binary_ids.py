"""Ids that a table stores as bytes: text if they are text, else UUIDs or hexadecimal digits."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# Both engines tell bytes from text by these. The last stands for whatever is not UTF-8.
NOT_TEXT = "[\\x00-\\x1f\ufffd]"
UUID_GROUPS = "^(.{8})(.{4})(.{4})(.{4})(.{12})$"


def is_binary(kind: pa.DataType) -> bool:
    kind = getattr(kind, "storage_type", kind)
    return str(kind).startswith(("binary", "large_binary", "fixed_size_binary"))


def as_text(columns: dict[str, pa.Array | pa.ChunkedArray]) -> dict[str, pa.Array]:
    """Convert binary ids to text. All columns are decided together, so that one id is spelled one way."""
    stored = {}
    for role, column in columns.items():
        flat = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        stored[role] = getattr(flat, "storage", flat).cast(pa.binary())
    try:
        text = {role: column.cast(pa.string()) for role, column in stored.items()}
        if not any(pc.any(pc.match_substring_regex(column, NOT_TEXT)).as_py() for column in text.values()):
            return text
    except pa.ArrowInvalid:
        pass
    return {role: _hexadecimal(column) for role, column in stored.items()}


def _hexadecimal(ids: pa.Array) -> pa.Array:
    filled = ids.fill_null(b"")
    _, offsets, data = filled.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(filled) + 1, 4 * filled.offset).astype(np.int64)
    digits = pa.py_buffer(memoryview(data or b"").hex().encode())
    text = pa.Array.from_buffers(pa.large_string(), len(filled), [None, pa.py_buffer(2 * bounds), digits])
    return pc.replace_substring_regex(text, UUID_GROUPS, r"\1-\2-\3-\4-\5").cast(pa.string())
