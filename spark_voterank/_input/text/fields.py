"""Splitting lines into fields, a block at a time in Arrow."""

import csv
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._input.text.layout import WHITESPACE, WHOLE_LINE, Layout

_QUOTED = r'"(?:[^"]|"")*"'
# NetworkX's attribute dictionaries, and remarks at the end of a line.
_TRAILER = r"(?:\s+\{.*\})?(?:\s+#\s.*)?"


def cells_of(line: str, delimiter: str) -> list[str]:
    """Split one line leniently, for looking at the top of a file and for messages."""
    if delimiter in (WHITESPACE, WHOLE_LINE):
        line = line.strip()
        if delimiter:
            line = re.sub(r"\s(\{|#\s).*" if line.endswith("}") else r"\s#\s.*", "", line)
        tokens = re.findall(rf"{_QUOTED}|[^ \t]+", line) if delimiter else [line]
        return [token[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, token) else token for token in tokens]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a quote that is never closed
        return [line]


def _field_and_separator(delimiter: str) -> tuple[str, str]:
    """Return the patterns for one field and for what separates two."""
    if delimiter == WHITESPACE:
        return rf'{_QUOTED}|[^\s"]\S*', r"\s+"
    code = f"\\x{{{ord(delimiter):x}}}"
    padding = r"[ \x{a0}]*" if delimiter == "\t" else r"[ \t\x{a0}]*"
    return rf'{padding}(?:{_QUOTED}{padding}|[^{code}" \t\n][^{code}\n]*|)', code


def row_pattern(layout: Layout) -> str:
    if layout.delimiter == WHOLE_LINE:
        return r"(?s)^(?P<f0>.*)$"
    field, separator = _field_and_separator(layout.delimiter)
    pattern = ""
    for index in range(layout.width):
        group = f"(?P<f{index}>{field})" if index in layout.columns.values() else f"(?:{field})"
        step = (separator if index else "") + group
        pattern += step if index < layout.required else f"(?:{step})?"
    return f"^{pattern}{_TRAILER}$" if layout.delimiter == WHITESPACE else rf"^{pattern}(?:{separator} *)*$"


def open_quote_pattern(layout: Layout) -> str:
    """Return the pattern of a record that ends inside quotes, and so goes on in the next line."""
    field, separator = _field_and_separator(layout.delimiter)
    return rf'^(?:(?:{field}){separator})* *"(?:[^"]|"")*$'


def matches(lines: pa.Array, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(lines, pattern))


def split(lines: pa.Array, layout: Layout, *, any_quotes: bool) -> tuple[Array, dict[str, pa.Array]]:
    """Return the indexes of the lines that have the layout's shape, and those lines' cells by role."""
    if layout.delimiter == WHOLE_LINE:
        return np.arange(len(lines)), {"src": _unquoted(lines)}
    spaced = layout.delimiter == WHITESPACE
    parts = pc.ascii_split_whitespace(lines) if spaced else pc.split_pattern(lines, layout.delimiter)
    offsets = to_numpy(parts.offsets)
    simple = np.diff(offsets) == layout.width
    if any_quotes:
        simple &= ~to_numpy(pc.match_substring(lines, '"'))
    starts = offsets[:-1][simple]
    cells = {role: pc.utf8_trim_whitespace(parts.values.take(starts + at)) for role, at in layout.columns.items()}
    if simple.all():
        return np.arange(len(lines)), cells
    others = np.flatnonzero(~simple)
    text = lines.take(others)
    if layout.delimiter == "\t" and layout.numeric:  # rows of numbers may mix tabs and spaces
        retabbed = pc.replace_substring_regex(pc.ascii_trim_whitespace(text), r"[ \t]+", "\t")
        text = pc.if_else(matches(text, r"^[\d\s.+-]+$"), retabbed, text)
    groups = pc.extract_regex(text, row_pattern(layout))
    fitting = np.concatenate([np.flatnonzero(simple), others[to_numpy(groups.is_valid())]])
    order = np.argsort(fitting)
    groups = groups.drop_null()
    for role, at in layout.columns.items():
        cells[role] = pa.concat_arrays([cells[role], _unquoted(groups.field(f"f{at}"))]).take(order)
    return fitting[order], cells


def _unquoted(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim_whitespace(cells)
    inside = pc.replace_substring(pc.utf8_slice_codeunits(cells, 1, -1), '""', '"')
    return pc.if_else(pc.match_substring_regex(cells, f"^{_QUOTED}$"), inside, cells)
