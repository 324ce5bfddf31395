"""Results as JSON. Arrow writes their tables and long lists, so that no row becomes a Python object."""

import json

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._output.files.csv_text import joined

_NEEDS_ESCAPES = r'[^ -~]|["\\]'


def to_json(value: object) -> bytes:
    """Write what `json.dumps` writes. In dicts there may be Arrow arrays, and tables, which become lists of rows."""
    if isinstance(value, dict):
        return b"{%b}" % b", ".join(b"%b: %b" % (to_json(key), to_json(one)) for key, one in value.items())
    if isinstance(value, pa.Table):
        return b"[%b]" % joined(_objects(value), ", ")
    if isinstance(value, pa.Array):
        return b"[%b]" % joined(_values(value), ", ")
    return json.dumps(value, allow_nan=False).encode()


def _objects(table: pa.Table) -> pa.Array:
    pieces: list[object] = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        pieces += [f"{', ' if pieces else '{'}{json.dumps(name)}: ", _values(column.combine_chunks())]
    return _concatenated(*pieces, "}")


def _values(values: pa.Array) -> pa.Array:
    if pa.types.is_integer(values.type):
        return values.cast(pa.large_string()).fill_null("null")
    if values.type == pa.float64():
        text = values.cast(pa.large_string())
        text = pc.if_else(pc.ascii_is_decimal(pc.ascii_ltrim(text, "-")), _concatenated(text, ".0"), text)
        return pc.if_else(pc.is_finite(values), text, None).fill_null("null")
    if values.type == pa.string():
        is_odd = pc.match_substring_regex(values, _NEEDS_ESCAPES).fill_null(True)
        return pc.replace_with_mask(_concatenated('"', values, '"'), is_odd, _one_by_one(values.filter(is_odd)))
    return _one_by_one(values)


def _one_by_one(values: pa.Array) -> pa.Array:
    return pa.array(map(json.dumps, values.to_pylist()), pa.large_string())


def _concatenated(*pieces: object) -> pa.Array:
    """Join texts and arrays of text row by row, in a type that may hold over 2 GiB."""
    return pc.binary_join_element_wise(*(pc.cast(piece, pa.large_string()) for piece in (*pieces, "")))
