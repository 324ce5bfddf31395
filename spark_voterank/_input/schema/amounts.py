"""Values and costs as a spreadsheet shows them: 1,178.85, 1.178,85, 1 178,85 and $65.

Most such cells can be read alone. One like 1,178 cannot, and takes the decimal mark that the rest of its column shows.
A number that arrived typed is never in doubt, and shows nothing about the text beside it.

The patterns are slow, so they see only a column's shapes: its distinct cells, with 1 for every digit but 0.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._errors import InputError, first_few
from spark_voterank._events import Events
from spark_voterank._input.schema.cells import Tally, cast_or_null, count_matches, joined_bytes, matching, translated

_CODES = "USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|SGD|HKD|KRW|RUB|TRY"
_CURRENCY = rf"[A-Z]{{0,2}}\p{{Sc}}|{_CODES}|[kK]r\.?|zł|Kč|Ft|Fr\.|Rs\.?"
_SPACE = "[ \u00a0\u2009\u202f]"
_PRICED = rf"^(-?)(?:{_CURRENCY}){_SPACE}*(.*)$|^(.*?){_SPACE}*(?:{_CURRENCY})$"
_IN_GROUPS = r"[1-9]\d{{0,2}}(?:(?:{mark}\d\d)*{mark}\d{{3}})+"  # India groups by twos
_GAP = f"(?:{_SPACE}|['\u2019])"
_WITH_POINT = rf"^[+-]?(?:{_IN_GROUPS.format(mark=f'(?:,|{_GAP})')}|\d*)(?:\.\d*)?$"
_WITH_COMMA = rf"^[+-]?(?:{_IN_GROUPS.format(mark=f'(?:[.]|{_GAP})')}|\d*)(?:,\d*)?$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[,.]\d{3}$"
_DOLLARS_AND_POUNDS = r"^[$£¥₹] *\d{1,3},\d{3}$"  # whose comma is never a decimal one
_CELLS_THAT_SHOW = 1000  # of a block: these mostly spare the rest the slow patterns


class Number(str):
    """The text of a number that its file stored as a number."""

    __slots__ = ()


def with_numbers_apart(cells: Sequence[str | None]) -> Sequence[str | None]:
    """Give a column's typed numbers an exponent, if a point in it could be taken for a mark of thousands."""
    if not any(cell and re.search(r"\d\.\d{3}(?!\d)", cell) for cell in cells):
        return cells
    return [f"{cell}e0" if isinstance(cell, Number) and re.fullmatch(r"-?\d+\.\d+", cell) else cell for cell in cells]


def decimal_marks(name: str, columns: Mapping[str, pa.Array], events: Events) -> dict[str, str | None]:
    """Find each column's decimal mark, or None if it is ambiguous. One cell of each digit pattern is enough."""
    text = {role: _shapes(cells).dictionary for role, cells in columns.items()}
    shown = {role: _marks_shown(cells) for role, cells in text.items()}
    in_table = set().union(*shown.values())
    marks: dict[str, str | None] = {}
    for role, cells in text.items():
        _refuse_several_currencies(name, cells)
        possible = shown[role] or _unshown_mark(name, cells, in_table, events)
        marks[role] = next(iter(possible)) if len(possible) == 1 else None
    return marks


def _shapes(cells: pa.Array) -> pa.DictionaryArray:
    return translated(pc.utf8_trim_whitespace(cells), "23456789", "1" * 8).dictionary_encode()


def _marks_shown(text: pa.Array) -> set[str]:
    figures = _figures(text)
    telling = figures.filter(pc.invert(pc.match_substring_regex(figures, _EITHER)))
    with_point, with_comma = (pc.match_substring_regex(telling, form) for form in (_WITH_POINT, _WITH_COMMA))
    marks = set()
    if pc.any(pc.and_not(with_point, with_comma)).as_py() or count_matches(text, _DOLLARS_AND_POUNDS):
        marks.add(".")
    if pc.any(pc.and_not(with_comma, with_point)).as_py():
        marks.add(",")
    return marks


def _unshown_mark(name: str, text: pa.Array, in_table: set[str], events: Events) -> set[str]:
    """Guess the decimal mark of a column that shows none, and doubt it. Return no mark if a guess is unsafe."""
    doubtful = matching(_figures(text), _EITHER).drop_null()
    if not len(doubtful):
        return {"."}
    marks = set(pc.utf8_slice_codeunits(doubtful, -4, -3).unique().to_pylist())
    if len(in_table) == 1 and marks.isdisjoint(in_table):
        mark = in_table
    elif "," in marks or count_matches(text, _PRICED):
        return set()
    else:
        mark = {"."}
    events.doubt("decimal-mark", _either_way(name, "amounts", as_decimals=mark == marks))
    return mark


def _either_way(name: str, noun: str, *, as_decimals: bool) -> str:
    return (
        f"{name} has {noun} such as 1.200 or 1,200, which could be thousands or decimals, and would be taken for "
        f"{'decimals' if as_decimals else 'thousands'}. Write thousands with no mark, and add a 0 to decimals."
    )


def count_forms(weights: pa.Array) -> Tally:
    """Count "all" weights and the "doubtful" ones, like 1.200. "decimal" is 1 if any proves the point decimal."""
    if b"." not in joined_bytes(weights):
        return {"all": len(weights)}
    if len(weights) > _CELLS_THAT_SHOW and "." in _marks_shown(weights[:_CELLS_THAT_SHOW]):
        return {"all": len(weights), "decimal": 1}
    doubtful = count_matches(weights, r"^[1-9]\d{0,2}\.\d{3}$")
    return {"all": len(weights), "doubtful": doubtful, "decimal": int("." in _marks_shown(weights))}


def doubt_weights(name: str, forms: Tally, events: Events) -> None:
    """Doubt weights like 1.200 beside ones like 950. If all are like that, either reading gives the same order."""
    if 0 < forms.get("doubtful", 0) < forms["all"] and not forms["decimal"]:
        events.doubt("decimal-mark", _either_way(name, "weights", as_decimals=True))


def as_amounts(cells: pa.Array, mark: str | None) -> pa.Array:
    """Parse the cells as numbers, with null for any that is invalid or ambiguous."""
    shapes = _shapes(cells)
    plain = _written_plainly(shapes.dictionary, mark).take(shapes.indices)
    # Writing a shape plainly keeps its digits in order, so each cell's own can take their places.
    own = np.frombuffer(joined_bytes(cells.filter(plain.is_valid())), np.uint8)
    content = np.frombuffer(joined_bytes(plain), np.uint8).copy()
    content[_are_digits(content)] = own[_are_digits(own)]
    numbers = pa.Array.from_buffers(plain.type, len(plain), [*plain.buffers()[:2], pa.py_buffer(content)])
    return cast_or_null(numbers, pa.float64())


def _are_digits(content: Array) -> Array:
    return (content >= ord("0")) & (content <= ord("9"))


def _written_plainly(text: pa.Array, mark: str | None) -> pa.Array:
    figures = _figures(text)
    with_point = pc.replace_substring_regex(matching(figures, _WITH_POINT), f",|{_GAP}", "")
    with_comma = pc.replace_substring_regex(matching(figures, _WITH_COMMA), f"[.]|{_GAP}", "")
    readings = (with_comma, with_point) if mark == "," else (with_point, with_comma)
    plain = pc.replace_substring(pc.coalesce(*readings, matching(figures, "[eE]")), ",", ".")
    if mark is None:
        plain = pc.if_else(pc.match_substring_regex(figures, _EITHER), None, plain)
    return matching(pc.utf8_trim_whitespace(plain), r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$")


def _figures(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, _PRICED, r"\1\2\3")


def _refuse_several_currencies(name: str, text: pa.Array) -> None:
    found = pc.extract_regex(matching(text, _PRICED), f"(?P<currency>{_CURRENCY})").flatten()[0]
    currencies = sorted(found.drop_null().unique().to_pylist())
    if len(currencies) > 1:
        raise InputError(f"{name} has amounts in {first_few(currencies)}. Convert them to one currency.")
