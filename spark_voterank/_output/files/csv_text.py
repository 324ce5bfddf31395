"""Tables as CSV: the same bytes from the same values, and text that a spreadsheet will not run."""

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._input.lists import FORMULA
from spark_voterank._input.schema.cells import is_text

_NEGATIVE_NUMBER = r"^-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# Quotes also keep the spaces around an id, which readers trim from a bare field.
_NEEDS_QUOTES = r'[",;\t\r\n]|^[\s\pZ#%]|[\s\pZ]$'


def to_csv(table: pa.Table, *, raw: bool = False) -> bytes:
    header = ",".join(_cells(pa.array(table.column_names), raw).to_pylist()) + "\n"
    if not len(table):
        return header.encode()
    cells = [_cells(column.combine_chunks(), raw).fill_null("") for column in table.columns]
    lines = pc.binary_join_element_wise(*cells, ",").cast(pa.large_string())
    body = pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), pa.scalar("\n", lines.type))
    return b"".join([header.encode(), body[0].as_buffer().to_pybytes(), b"\n"])


def _cells(values: pa.Array, raw: bool) -> pa.Array:
    text = values.cast(pa.string())
    if not is_text(values.type):
        return text
    if not raw:
        risky = pc.and_not(
            pc.match_substring_regex(text, f"^{FORMULA}"), pc.match_substring_regex(text, _NEGATIVE_NUMBER)
        )
        text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, _NEEDS_QUOTES), quoted, text)
