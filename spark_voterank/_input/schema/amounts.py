"""Values and costs as a spreadsheet shows them: 1,178.85, 1.178,85, 1 178,85 and $65.

Most such cells can be read alone. One like 1,178 cannot, and takes the decimal mark that the rest of its column shows,
or else the other column of amounts.
"""

from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError, first_few
from spark_voterank._events import Events
from spark_voterank._input.schema.cells import as_numbers, count_matches, matching

_CODES = "USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|SGD|HKD|KRW|RUB|TRY"
_CURRENCY = rf"[A-Z]{{0,2}}\p{{Sc}}|{_CODES}|[kK]r\.?|zł|Kč|Ft|Fr\.|Rs\.?"
_SPACE = "[ \u00a0\u2009\u202f]"
_PRICED = rf"^(-?)(?:{_CURRENCY}){_SPACE}*(.*)$|^(.*?){_SPACE}*(?:{_CURRENCY})$"
_IN_GROUPS = r"\d{{1,3}}(?:(?:{mark}\d\d)*{mark}\d{{3}})+"  # India groups by twos
_GAP = f"(?:{_SPACE}|['\u2019])"
_WITH_POINT = rf"^[+-]?(?:{_IN_GROUPS.format(mark=f'(?:,|{_GAP})')}|\d*)(?:\.\d*)?$"
_WITH_COMMA = rf"^[+-]?(?:{_IN_GROUPS.format(mark=f'(?:[.]|{_GAP})')}|\d*)(?:,\d*)?$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[,.]\d{3}$"
_DOLLARS_AND_POUNDS = r"^[$£¥₹] *\d{1,3},\d{3}$"  # whose comma is never a decimal one


def decimal_marks(name: str, columns: Mapping[str, pa.Array], events: Events) -> dict[str, str | None]:
    """Find each column's decimal mark, or None if it is ambiguous. One cell of each digit pattern is enough."""
    text = {role: pc.utf8_trim_whitespace(cells) for role, cells in columns.items()}
    shown = {role: _marks_shown(cells) for role, cells in text.items()}
    in_table = set().union(*shown.values())
    marks: dict[str, str | None] = {}
    for role, cells in text.items():
        _refuse_several_currencies(name, cells)
        possible = shown[role] or in_table or _unshown_mark(name, cells, events)
        marks[role] = next(iter(possible)) if len(possible) == 1 else None
    return marks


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


def _unshown_mark(name: str, text: pa.Array, events: Events) -> set[str]:
    """Assume a decimal point where no cell shows the mark, unless the column has commas or prices."""
    if count_matches(text, ",") or count_matches(text, _PRICED):
        return set()
    if count_matches(text, _EITHER):
        events.warn(
            "decimal-mark",
            f"{name} has amounts with three digits after a point, which were taken for decimals. "
            "If the point marks thousands, remove it.",
        )
    return {"."}


def as_amounts(cells: pa.Array, mark: str | None) -> pa.Array:
    """Parse the cells as numbers, with null for any that is invalid or ambiguous."""
    figures = _figures(pc.utf8_trim_whitespace(cells))
    with_point = pc.replace_substring_regex(matching(figures, _WITH_POINT), f",|{_GAP}", "")
    with_comma = pc.replace_substring_regex(matching(figures, _WITH_COMMA), f"[.]|{_GAP}", "")
    with_comma = pc.replace_substring(with_comma, ",", ".")
    readings = (with_comma, with_point) if mark == "," else (with_point, with_comma)
    plain = pc.coalesce(*readings, pc.replace_substring(matching(figures, "[eE]"), ",", "."))
    if mark is None:
        plain = pc.if_else(pc.match_substring_regex(figures, _EITHER), None, plain)
    return as_numbers(plain)


def _figures(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, _PRICED, r"\1\2\3")


def _refuse_several_currencies(name: str, text: pa.Array) -> None:
    found = pc.extract_regex(matching(text, _PRICED), f"(?P<currency>{_CURRENCY})").flatten()[0]
    currencies = sorted(found.drop_null().unique().to_pylist())
    if len(currencies) > 1:
        raise InputError(f"{name} has amounts in {first_few(currencies)}. Convert them to one currency.")
