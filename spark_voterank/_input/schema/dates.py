"""Dates in text, and clock times in a zone, as microseconds since 1970 in UTC.

1. A cell's shape is its text with 0 for each digit. A column of a million dates has only a few shapes.
2. A pattern is matched against one cell of each shape, which tells where all of them have their year, month and so on.
3. NumPy reads the digits at those places, and turns them into times.
"""

import bisect
import functools
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._input.schema.cells import joined_bytes, translated
from spark_voterank._options.durations import SECOND

MONTHS = (
    *("jan(?:uary)?", "feb(?:ruary)?", "mar(?:ch)?", "apr(?:il)?", "may", "june?", "july?", "aug(?:ust)?"),
    *("sep(?:t|tember)?", "oct(?:ober)?", "nov(?:ember)?", "dec(?:ember)?"),
)
_SECONDS_IN_A_DAY = 86_400
_KNOWN_DAYS = (-719_000, 2_932_896)  # from 1970: those of the years 1 to 9999


class Parts:
    """The named parts of cells that have one shape."""

    def __init__(self, cells: pa.Array, found: re.Match[str]) -> None:
        self._found = found
        self._bytes = np.frombuffer(joined_bytes(cells), np.uint8).reshape(len(cells), -1)

    def word(self, name: str) -> str:
        """Return the part as one of the cells has it, or "" if the cells lack it."""
        return self._found.groupdict().get(name) or ""

    def number(self, name: str, otherwise: int = 0, most_digits: int | None = None) -> Array:
        if not self.word(name):
            return np.full(len(self._bytes), otherwise)
        start = len(self._found.string[: self._found.start(name)].encode())
        numbers = np.zeros(len(self._bytes), np.int64)
        for at in range(start, start + len(self.word(name)[:most_digits])):
            numbers = 10 * numbers + (self._bytes[:, at] - ord("0"))
        return numbers


class Shapes:
    """A column of text, grouped by shape. A pattern must fit all the cells of a shape, or none."""

    def __init__(self, text: pa.Array) -> None:
        self._text = text.fill_null("")
        coded = translated(self._text, "123456789", "0" * 9).dictionary_encode()
        self._shape_of = to_numpy(coded.indices)
        rows = np.empty(len(coded.dictionary), np.int64)
        rows[self._shape_of] = np.arange(len(text))
        self._examples = self._text.take(rows)  # a cell of each shape

    def matches(self, pattern: str) -> Array:
        mask: Array = to_numpy(pc.match_substring_regex(self._examples, pattern))[self._shape_of]
        return mask

    def parts(self, patterns: Sequence[str]) -> Iterator[tuple[Array, Parts]]:
        """Yield the rows of each shape that fits a pattern, in any letter case, and their parts."""
        order = np.argsort(self._shape_of.astype(np.min_scalar_type(len(self._examples))), kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(self._shape_of)))
        for pattern in patterns:
            fitting = pc.match_substring_regex(pc.utf8_lower(self._examples), f"^(?:{pattern})$")
            for shape in np.flatnonzero(to_numpy(fitting)):
                rows = order[starts[shape] : starts[shape + 1]]
                if found := re.fullmatch(pattern, self._examples[shape].as_py().lower()):
                    yield rows, Parts(self._text.take(rows), found)

    def times(self, patterns: Sequence[str], zone: str) -> pa.Array:
        """Read the cells that fit a pattern, with null for the others and for any day or hour that does not exist."""
        times = np.zeros(len(self._text), np.int64)
        is_valid = np.zeros(len(self._text), bool)
        for rows, parts in self.parts(patterns):
            days, day_exists = _days(parts)
            clock, clock_exists = _clock(parts)
            moments = days * _SECONDS_IN_A_DAY * SECOND + clock
            times[rows] = moments if parts.word("zone") else to_numpy(instants(pa.array(moments), zone))
            is_valid[rows] = day_exists & clock_exists
        return pa.array(times, mask=~is_valid)


def _days(parts: Parts) -> tuple[Array, Array]:
    """Return the days since 1970, and whether the calendar has each."""
    year = parts.number("year")
    if len(parts.word("year")) == 2:
        year += np.where(year < 69, 2000, 1900)  # as strptime does
    if parts.word("month").isalpha():
        numbers = (number for number, name in enumerate(MONTHS, 1) if re.fullmatch(name, parts.word("month")))
        month = np.full(len(year), next(numbers, 0))
    else:
        month = parts.number("month", otherwise=1)
    day = parts.number("day", otherwise=1)
    months = 12 * (year - 1970) + month - 1
    firsts = np.arange(months.min(), months.max() + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    months -= months.min()
    return firsts[months] + day - 1, (month >= 1) & (month <= 12) & (day >= 1) & (day <= np.diff(firsts)[months])


def _clock(parts: Parts) -> tuple[Array, Array]:
    """Return the microseconds since midnight, less any offset from UTC, and whether a clock can show each."""
    hour, minute, second = map(parts.number, ("hour", "minute", "second"))
    if parts.word("half"):
        hour = np.where(hour == 12, 0, hour) + (12 if parts.word("half") == "pm" else 0)
    hours_ahead, minutes_ahead = map(parts.number, ("hours_ahead", "minutes_ahead"))
    offset = (60 * hours_ahead + minutes_ahead) * (-1 if parts.word("zone").startswith("-") else 1)
    fraction = parts.number("fraction", most_digits=6) * 10 ** max(6 - len(parts.word("fraction")), 0)
    exists = (hour < 24) & (minute < 60) & (second < 60) & (hours_ahead < 24) & (minutes_ahead < 60)
    return (60 * (60 * hour + minute - offset) + second) * SECOND + fraction, exists


def instants(clock_times: pa.Array, zone: str) -> pa.Array:
    """Convert microseconds on the zone's clock to UTC. A skipped or repeated time has the offset from before.

    Arrow's rules lack some zones, end daylight saving in 2037, and put all times of a skipped hour at its end.
    """
    if zone == "UTC" or clock_times.null_count == len(clock_times):
        return clock_times
    seconds = to_numpy(clock_times.fill_null(0)) // SECOND
    days = pc.dictionary_encode(pa.array(seconds // _SECONDS_IN_A_DAY))
    rules = np.array([_rule_of(day, zone) for day in days.dictionary.to_pylist()])
    before, change, after = (column[to_numpy(days.indices)] for column in rules.T)
    offsets = np.where(seconds % _SECONDS_IN_A_DAY < change, before, after)
    return pc.subtract(clock_times, pa.array(offsets * SECOND))


@functools.lru_cache(2**16)
def _rule_of(day: int, zone: str) -> tuple[int, int, int]:
    """Return a day's first offset from UTC, the second of the day at which that changes, and its last offset."""
    day = min(max(day, _KNOWN_DAYS[0]), _KNOWN_DAYS[1])
    midnight = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(days=day)

    def offset_at(second: int) -> int:
        return int(((midnight + timedelta(seconds=second)).utcoffset() or timedelta()).total_seconds())

    first = offset_at(0)
    last = offset_at(_SECONDS_IN_A_DAY - 1)
    if first == last:
        return first, 0, last
    return first, bisect.bisect(range(_SECONDS_IN_A_DAY), False, key=lambda second: offset_at(second) == last), last
