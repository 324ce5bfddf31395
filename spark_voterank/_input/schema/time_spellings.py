"""The ways in which a column spells its times, and those times as microseconds since 1970 in UTC.

1. Each cell votes for the spelling under which it is a sensible time.
2. The votes of the whole column choose one spelling, unless the user has named it.
3. Every cell is read in that spelling. One that does not fit it is no time.

A spelling is one of the names below, a unit of epoch numbers, or a format such as %d/%m/%Y.
"""

import re
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._errors import InputError
from spark_voterank._input.schema.cells import Tally, matching
from spark_voterank._input.schema.dates import MONTHS, Shapes, instants

USUAL = "usual"  # timestamps, epoch seconds, and dates whose year comes first or whose month has its English name
YEARS = "years"
COMPACT = "dates such as 20260131"
FROM_ZERO = "seconds from 0, though a few look like dates such as 20260131"
MONTH_FIRST = "month/day/year"
DAY_FIRST = "day/month/year"
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
UNUSUAL = (YEARS, COMPACT, "ms", "us", "ns", MONTH_FIRST, DAY_FIRST, FROM_ZERO)
# Votes that are for no one spelling.
EITHER_ORDER = "day and month as numbers"
NUMBERS = "numbers"
SMALL_NUMBERS = "numbers that are before 1973 as epoch seconds"

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_MOST_SECONDS = 1e11  # about the year 5000
_SMALL_SECONDS = 1e8
_SENSIBLE_SECONDS = (2.2e8, 4.2e9)  # 1977 to 2103. A little earlier, milliseconds look like 202601310930
_SENSIBLE_YEARS = (1400, 2100)
_COMPACT_SCALES = (1, 10**4, 10**6)  # a date alone, with its minute, and with its second
_NEARLY_ALL = 0.9  # seconds from the start of a study pass through the years, but are seldom mostly among them

_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4})"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_ZONE = r"(?P<zone>z|utc|gmt|[+-](?P<hours_ahead>\d\d)(?::?(?P<minutes_ahead>\d\d))?)"
_CLOCK = (
    r"(?:(?:,? +|,? at |[t:])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.(?P<fraction>\d+))?)?"
    f"[ \u202f]?(?P<half>[ap]m)? ?{_ZONE}?)?"
)
_USUAL_DATES = (
    rf"{_YEAR}[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.]{_DAY}{_CLOCK}",
    rf"{_WEEKDAY}{_DAY}[-/ ]?{_MONTH},?[-/ ]?{_YEAR}{_CLOCK}",
    rf"{_WEEKDAY}{_MONTH}[- ]+{_DAY},?[- ]{_YEAR}{_CLOCK}",
    rf"{_WEEKDAY}{_MONTH} +{_DAY}{_CLOCK} {_YEAR}",
)
_MARK = r"(?:[-/]|\. ?)"
_PATTERNS = {
    YEARS: r"(?P<year>1[4-9]\d\d|20\d\d|2100)(?:\.0)?",
    COMPACT: r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"
    r"(?:(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?)?",
    MONTH_FIRST: rf"{_WEEKDAY}(?P<month>\d\d?){_MARK}(?P<day>\d\d?){_MARK}(?P<year>\d{{4}}|\d\d){_CLOCK}",
    DAY_FIRST: rf"{_WEEKDAY}(?P<day>\d\d?){_MARK}(?P<month>\d\d?){_MARK}{_YEAR}{_CLOCK}",
}
TIME_OF_DAY = r"(?i)\d\d?:\d\d(:[\d.]+)? ?([ap]m)?"
_A_MONTH = f"(?:{'|'.join(MONTHS)})"
# Text that a person would take for a time, whether or not it can be read as one.
LIKE_A_TIME = (
    r"(?i)^\[?(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d:\d\d|\d\d?:\d\d:[\d.]+"
    rf"|{_WEEKDAY}(?:\d\d?[-/ ]{_A_MONTH}[-/ ,]+\d{{4}}|{_A_MONTH} +\d\d?,? .*\d{{4}}))(?:[T :,].*)?$"
)
_DAY_AND_MONTH = rf"{_WEEKDAY}(?P<first>\d\d?){_MARK}(?P<second>\d\d?){_MARK}(?P<year>\d{{4}}|\d\d)(?s:.*)"
_DATE_CODES = {
    "%Y": _YEAR,
    "%y": r"(?P<year>\d\d)",
    "%m": r"(?P<month>\d\d?)",
    "%b": _MONTH,
    "%B": _MONTH,
    "%d": r"(?P<day>\d\d?)",
}
_CODES = _DATE_CODES | {
    "%a": r"[a-z]+",
    "%A": r"[a-z]+",
    "%H": r"(?P<hour>\d\d?)",
    "%I": r"(?P<hour>\d\d?)",
    "%M": r"(?P<minute>\d\d?)",
    "%S": r"(?P<second>\d\d?)",
    "%f": r"(?P<fraction>\d+)",
    "%p": r"(?P<half>[ap]m)",
    "%z": _ZONE,
    "%Z": _ZONE,
}


def is_time(cell: str) -> bool:
    return re.match(LIKE_A_TIME, cell) is not None


def refuse_unusable_times(field: pa.Field) -> None:
    """Refuse a column whose type holds no times, or holds periods, which are stored as plain numbers."""
    extension = getattr(field.type, "extension_name", (field.metadata or {}).get(b"ARROW:extension:name", b"").decode())
    if extension == "pandas.period":
        raise InputError("The times are pandas periods. Convert the column with .dt.to_timestamp(), and save it again.")
    if pa.types.is_nested(field.type) or pa.types.is_interval(field.type):
        raise InputError(
            f"The times are of type {field.type}. Store them as timestamps, or name another with --time-column."
        )


class TimeCells:
    def __init__(self, cells: pa.Array) -> None:
        self._cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        refuse_unusable_times(pa.field("time", self._cells.type))
        self._are_numbers = pa.types.is_integer(self._cells.type) or pa.types.is_floating(self._cells.type)

    @cached_property
    def _text(self) -> pa.Array:
        return pc.utf8_trim_whitespace(self._cells.cast(pa.string()))

    @cached_property
    def _shapes(self) -> Shapes:
        return Shapes(self._text)

    @cached_property
    def _numbers(self) -> Array:
        """The cells as floats, with NaN for any that is not a number."""
        if self._are_numbers:
            return to_numpy(self._cells.cast(pa.float64(), safe=False))
        are_numbers = pa.array(self._shapes.matches(r"^-?\d+(\.\d*)?(e\+?\d+)?$"))
        return to_numpy(pc.if_else(are_numbers, self._text, None).cast(pa.float64()))

    @cached_property
    def _are_compact_dates(self) -> Array:
        """A mask of the cells like 20260131, which is more likely a date than a second in 1970."""
        numbers = self._numbers
        if not any(((numbers > 19e6 * scale) & (numbers < 21e6 * scale)).any() for scale in _COMPACT_SCALES):
            return np.zeros(len(numbers), bool)
        return to_numpy(pc.match_substring_regex(self._text, f"^{_PATTERNS[COMPACT]}$").fill_null(False))

    def _are_sensible(self, unit: str) -> Array:
        earliest, latest = _SENSIBLE_SECONDS
        return (self._numbers >= earliest * _PER_SECOND[unit]) & (self._numbers < latest * _PER_SECOND[unit])

    def votes(self) -> Tally:
        """Step 1: count the cells that are sensible times under each spelling."""
        if pa.types.is_temporal(self._cells.type):
            return {USUAL: len(self._cells)}
        numbers = self._numbers
        first_year, last_year = _SENSIBLE_YEARS
        votes = {unit: int(self._are_sensible(unit).sum()) for unit in ("ms", "us", "ns")}
        votes[YEARS] = int(((numbers >= first_year) & (numbers <= last_year) & (numbers == np.floor(numbers))).sum())
        votes[SMALL_NUMBERS] = int((numbers < _SMALL_SECONDS).sum())
        votes[COMPACT] = int(self._are_compact_dates.sum())
        votes[EITHER_ORDER] = 0
        votes[NUMBERS] = len(numbers) - int(np.isnan(numbers).sum())
        filled = votes[NUMBERS]
        if filled < len(numbers) and not self._are_numbers:
            filled = len(numbers) - self._text.null_count - (pc.sum(pc.equal(self._text, "")).as_py() or 0)
            votes |= self._votes_for_an_order()
        votes[USUAL] = filled - sum(votes[other] for other in ("ms", "us", "ns", COMPACT, EITHER_ORDER))
        return votes

    def _votes_for_an_order(self) -> Tally:
        """Count the dates that start with two numbers, and those in which only one of these can be the month."""
        votes = dict.fromkeys((EITHER_ORDER, DAY_FIRST, MONTH_FIRST), 0)
        for rows, parts in self._shapes.parts([_DAY_AND_MONTH]):
            first, second = (int(((day > 12) & (day <= 31)).sum()) for day in map(parts.number, ("first", "second")))
            votes[EITHER_ORDER] += len(rows)
            votes[DAY_FIRST] += first if len(parts.word("year")) == 4 else 0  # 14/03/26 may start with its year
            votes[MONTH_FIRST] += second
        return votes

    def read(self, spelling: str, zone: str, *, stated: bool = False) -> pa.Array:
        """Step 3: read the cells as microseconds. A `stated` unit applies to any number, however early or late."""
        if pa.types.is_timestamp(self._cells.type) or pa.types.is_date(self._cells.type):
            return _from_timestamps(self._cells, zone)
        if pa.types.is_duration(self._cells.type):  # from the start of a study, as seconds from 0 are
            return self._cells.cast(pa.duration("us"), safe=False).cast(pa.int64())
        if spelling == USUAL:
            return self._with_usual_dates(self._from_epoch("s", ~self._are_compact_dates), zone)
        if spelling == FROM_ZERO:
            return self._from_epoch("s", ~np.isnan(self._numbers))
        if spelling in UNIT_NAMES and stated:
            return self._with_usual_dates(self._from_epoch(spelling, ~np.isnan(self._numbers)), zone)
        if spelling in UNIT_NAMES:
            return self._from_epoch(spelling, self._are_sensible(spelling))
        pattern = _PATTERNS.get(spelling) or pattern_of(spelling)
        if spelling in (DAY_FIRST, MONTH_FIRST):
            return self._shapes.times([pattern], zone)
        # These patterns may ask for certain digits, which a shape does not show.
        return Shapes(matching(self._text, f"(?i)^{pattern}$")).times([pattern], zone)

    def _from_epoch(self, unit: str, usable: Array) -> pa.Array:
        per_second = _PER_SECOND[unit]
        usable = usable & (np.abs(self._numbers) < _MOST_SECONDS * per_second)
        times = pa.array(np.round(np.where(usable, self._numbers, 0) * (1e6 / per_second)), pa.int64(), mask=~usable)
        if unit != "ns":
            return times
        # A float does not hold 19 digits.
        if pa.types.is_int64(self._cells.type):
            exact = pc.divide(self._cells, 1000)
        else:
            exact = pc.utf8_slice_codeunits(matching(self._text, r"^\d{4,19}$"), 0, -3).cast(pa.int64())
        return pc.if_else(times.is_valid(), pc.coalesce(exact, times), None)

    def _with_usual_dates(self, times: pa.Array, zone: str) -> pa.Array:
        return pc.coalesce(times, self._shapes.times(_USUAL_DATES, zone)) if times.null_count else times


def winner(votes: Tally) -> str:
    """Step 2: choose the spelling. Return EITHER_ORDER if either the day or the month could come first."""
    leader = max((USUAL, "ms", "us", "ns", COMPACT, EITHER_ORDER), key=lambda spelling: votes.get(spelling, 0))
    if leader == USUAL and votes.get(YEARS, 0) > _NEARLY_ALL * votes.get(USUAL, 0):
        return YEARS
    # Seconds from the start of a study pass through 19000101 and its like, in their eighth month.
    if leader == USUAL and 0 < 2 * votes.get(COMPACT, 0) < votes.get(SMALL_NUMBERS, 0):
        return FROM_ZERO
    lead_of_days = votes.get(DAY_FIRST, 0) - votes.get(MONTH_FIRST, 0)
    if leader == EITHER_ORDER and lead_of_days:
        return DAY_FIRST if lead_of_days > 0 else MONTH_FIRST
    return leader


def pattern_of(format_: str) -> str:
    """Turn a format into a regex. What follows its date is optional, and a bare date may have a time after it."""
    tokens = re.findall(r"%.|.", format_.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S"))
    codes = [token for token in tokens if token.startswith("%")]
    pieces = [_CODES.get(token) or re.escape(token.lower()) for token in tokens]
    parts = re.findall(r"\?P<(\w+)>", "".join(pieces))
    if "year" not in parts or len(set(parts)) < len(parts) or not set(codes) <= set(_CODES):
        raise InputError(
            f"--time-format {format_} is not understood. Pass one such as '%d/%m/%Y %H:%M', with the year, "
            f"and each part once, from: {' '.join(_CODES)}."
        )
    end_of_date = max(at for at, token in enumerate(tokens, 1) if token in _DATE_CODES)
    date = "".join(pieces[:end_of_date])
    rest = "".join(pieces[end_of_date:])
    if set(parts) <= {"year", "month", "day"}:
        return date + rest + _CLOCK
    return f"{date}(?:{rest})?"


def _from_timestamps(cells: pa.Array, zone: str) -> pa.Array:
    its_zone = getattr(cells.type, "tz", None)
    moments = cells.cast(pa.timestamp("us", its_zone), safe=False).cast(pa.int64())
    return moments if its_zone else instants(moments, zone)
