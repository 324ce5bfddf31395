"""Ids that a table stores as bytes: text if they are text, else UUIDs or hexadecimal digits."""

import contextlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._input.schema.cells import count_matches, in_one_piece

# Both engines tell bytes from text by these. The last stands for whatever is not UTF-8.
NOT_TEXT = "[\\x00-\\x1f\ufffd]"
UUID_GROUPS = "^(.{8})(.{4})(.{4})(.{4})(.{12})$"


def with_text_ids(cells: dict[str, Any]) -> dict[str, Any]:
    """Convert any binary ids to text. Both ends are decided together, so that one id is spelled one way."""
    stored = {}
    for end in cells.keys() & {"src", "dst"}:
        if "binary" in str(getattr(cells[end].type, "storage_type", cells[end].type)).partition("<")[0]:
            flat = in_one_piece(cells[end])
            stored[end] = getattr(flat, "storage", flat).cast(pa.binary())
    with contextlib.suppress(pa.ArrowInvalid):
        text = {end: ids.cast(pa.string()) for end, ids in stored.items()}
        if not any(count_matches(ids, NOT_TEXT) for ids in text.values()):
            return cells | text
    return cells | {end: _hexadecimal(ids) for end, ids in stored.items()}


def _hexadecimal(ids: pa.Array) -> pa.Array:
    filled = ids.fill_null(b"")
    _, offsets, data = filled.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(filled) + 1, 4 * filled.offset).astype(np.int64)
    digits = pa.py_buffer(memoryview(data or b"").hex().encode())
    text = pa.Array.from_buffers(pa.large_string(), len(filled), [None, pa.py_buffer(2 * bounds), digits])
    return pc.replace_substring_regex(text, UUID_GROUPS, r"\1-\2-\3-\4-\5").cast(pa.string())
