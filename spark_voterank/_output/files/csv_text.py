"""Tables as CSV: the same bytes from the same values, and text that a spreadsheet will not run."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._input.lists import FORMULA
from spark_voterank._input.schema.cells import is_text

_NEGATIVE_NUMBER = r"^-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# Quotes also keep the spaces around an id, which readers trim from a bare field.
_NEEDS_QUOTES = r'[",;\t\r\n]|^[\s\pZ#%]|[\s\pZ]$'


def to_csv(table: pa.Table, *, raw: bool = False) -> bytes:
    return csv_header(table.column_names, raw=raw) + csv_lines(table.columns, raw=raw)


def csv_header(names: Sequence[str], *, raw: bool = False) -> bytes:
    return (",".join(_cells(pa.array(names), raw).to_pylist()) + "\n").encode()


def csv_lines(columns: Sequence[pa.Array | pa.ChunkedArray], *, raw: bool = False) -> bytes:
    if not len(columns[0]):
        return b""
    arrays = [column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column for column in columns]
    lines = pc.binary_join_element_wise(*(_cells(array, raw) for array in arrays), ",", null_handling="replace")
    return b"".join([joined(lines, "\n"), b"\n"])


def joined(texts: pa.Array, separator: str) -> bytes:
    texts = texts.cast(pa.large_string())
    whole = pc.binary_join(pa.LargeListArray.from_arrays([0, len(texts)], texts), pa.scalar(separator, texts.type))
    return bytes(whole[0].as_buffer())


def _cells(values: pa.Array, raw: bool) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        return _cells(values.dictionary, raw).take(values.indices)
    text = values.cast(pa.string())
    if not is_text(values.type):
        return text
    if not raw:
        risky = pc.and_not(
            pc.match_substring_regex(text, f"^{FORMULA}"), pc.match_substring_regex(text, _NEGATIVE_NUMBER)
        )
        text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
    needs_quotes = pc.match_substring_regex(text, _NEEDS_QUOTES)
    if not pc.any(needs_quotes).as_py():
        return text
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(needs_quotes, quoted, text)
