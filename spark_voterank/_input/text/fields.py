"""Telling what separates the fields of a text file, and splitting lines into them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._errors import InputError
from spark_voterank._input.schema.cells import matches
from spark_voterank._input.schema.columns import Wanted, names_columns
from spark_voterank._input.text.layout import WHITESPACE, WHOLE_LINE, Layout

_QUOTED = r'"(?:[^"]|"")*"'
# NetworkX's attribute dictionaries, and remarks at the end of a line.
_TRAILER = r"(?:\s+\{.*\})?(?:\s+#\s.*)?"
NUMBER = r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?"
NAMED = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "whitespace": WHITESPACE}
_SPELLINGS = {**NAMED, "\\t": "\t", "space": WHITESPACE}
_EXPLICIT = "\t;|,"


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


def is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER, cell) is not None


def counts_up(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(start + at) for at in range(len(cells))] for start in (0, 1))


def name_of(delimiter: str) -> str:
    return next((name for name, character in NAMED.items() if character == delimiter), delimiter)


def given_delimiter(text: str) -> str:
    delimiter = _SPELLINGS.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter cannot be {text!r}. Pass one character, or one of: {', '.join(NAMED)}.")
    return delimiter


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """Return the commonest number of cells. Later rows settle a tie, as titles come first."""
    return Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]


def by_header(lines: Sequence[str], wanted: Wanted) -> str | None:
    """Find the delimiter under which a row near the top has familiar names, and the rows after it as many cells."""
    for delimiter in NAMED.values():
        rows = [cells_of(line, delimiter) for line in lines[:40]]
        for index, row in enumerate(rows[:20]):
            if len(row) > 1 and names_columns(row, wanted):
                below = rows[index + 1 :]
                if not below or (index == 0 and delimiter != WHITESPACE) or usual_width(below) == len(row):
                    return delimiter
    return None


def by_shape(name: str, lines: Sequence[str]) -> str:
    """Find the delimiter that gives most rows numbers for ids, or else the one that gives most rows one width."""
    rows = {delimiter: [cells_of(line, delimiter) for line in lines] for delimiter in NAMED.values()}
    ends = {delimiter: [row[:2] for row in its_rows] for delimiter, its_rows in rows.items()}
    numbered = {one: sum(len(pair) == 2 and all(map(is_number, pair)) for pair in ends[one]) for one in ends}
    if 2 * max(numbered.values()) > len(lines):
        return max(numbered, key=numbered.__getitem__)

    widths = {delimiter: Counter(len(row) for row in rows[delimiter] if len(row) > 1) for delimiter in _EXPLICIT}
    alike = {delimiter: max(counts.values(), default=0) for delimiter, counts in widths.items()}
    most_alike = max(alike.values())
    if not most_alike or 2 * most_alike < len(lines):
        return WHITESPACE
    leaders = [delimiter for delimiter in _EXPLICIT if alike[delimiter] == most_alike]
    if len(leaders) == 1 or "\t" in leaders:
        return leaders[0]

    clean = [delimiter for delimiter in leaders if set("".join(map("".join, ends[delimiter]))).isdisjoint(_EXPLICIT)]
    if len(clean) != 1:
        raise ambiguous(name, leaders)
    return clean[0]


def ambiguous(name: str, delimiters: Sequence[str]) -> InputError:
    choices = " or ".join(f"--delimiter {name_of(delimiter)}" for delimiter in delimiters)
    return InputError(f"{name} could be split in more than one way. Pass {choices}.")
