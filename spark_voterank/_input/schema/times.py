"""The time window, and edges' times as microseconds since 1970 in UTC."""

import re
import time
import zoneinfo
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError
from spark_voterank._options.durations import UNITS
from spark_voterank._options.groups import Reading

TIME_SPELLINGS = "Write times as 2026-01-31, 2026-01-31T09:30:00Z or epoch seconds"
_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?"
_OFFSET = r"(Z|[+-]\d\d(:?\d\d)?)$"
_MONTHS = "jan(?:uary)? feb(?:ruary)? mar(?:ch)? apr(?:il)? may june? july? aug(?:ust)? sep(?:t|tember)? oct(?:ober)?"
_MONTHS += " nov(?:ember)? dec(?:ember)?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4})"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_CLOCK = (
    r"(?:(?:,? +|,? at |[t:])(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_SPELLED_DATES = (
    rf"{_YEAR}[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.]{_DAY}{_CLOCK}",
    rf"{_WEEKDAY}{_DAY}[-/ ]?{_MONTH},?[-/ ]?{_YEAR}{_CLOCK}",
    rf"{_WEEKDAY}{_MONTH}[- ]+{_DAY},?[- ]{_YEAR}{_CLOCK}",
    rf"{_WEEKDAY}{_MONTH} +{_DAY}{_CLOCK} {_YEAR}",
)
# In microseconds: what a spreadsheet's days from 1927 to 2173 would be as epoch seconds, and the year 1973.
_SERIAL_DATES = (10**10, 10**11)
_REAL_DATES = 10**14


@dataclass(frozen=True)
class Window:
    """Keeps the times with since <= time < until."""

    since: int | None = None
    until: int | None = None
    zone: str = "UTC"
    keeps_times: bool = False  # whether the rows that it keeps have a column "time", in microseconds

    @classmethod
    def of(cls, settings: Reading, *, keeps_times: bool = False) -> "Window":
        zone = settings.time_zone
        if settings.time_column is None:
            return cls()
        try:
            zoneinfo.ZoneInfo(zone)
        except (KeyError, ValueError, OSError) as error:
            raise InputError(f"--time-zone {zone} is unknown. Pass a name such as UTC or Europe/Paris.") from error
        now = int(time.time()) * 10**6
        as_of = _moment("--as-of", settings.as_of, now, zone)
        origin = now if as_of is None else as_of
        since = _moment("--since", settings.since, origin, zone)
        until = _moment("--until", settings.until, origin, zone) if settings.until else as_of
        if since is not None and until is not None and since >= until:
            raise InputError("The time window is empty. Pass a --since that is earlier than --until and --as-of.")
        return cls(since, until, zone, keeps_times or settings.half_life is not None)

    def __str__(self) -> str:
        start = "the start" if self.since is None else iso_time(self.since)
        end = "the end" if self.until is None else f"before {iso_time(self.until)}"
        return f"from {start} to {end}; times that name no zone are in {self.zone}"


def iso_time(moment: int) -> str:
    return (datetime.fromtimestamp(0, timezone.utc) + timedelta(microseconds=moment)).isoformat()


def _moment(flag: str, text: str | None, origin: int, zone: str) -> int | None:
    if not text:
        return None
    relative = re.fullmatch(r"(\d{1,5}) ?(s|min|h|d|w)", text.strip())
    if relative:
        return max(origin - int(relative[1]) * UNITS[relative[2]], -(10**16))
    moment: int | None = microseconds(pa.array([text.strip()]), zone)[0].as_py()
    if moment is None:
        raise InputError(f"{flag} {text} is ambiguous or no time. {TIME_SPELLINGS}, or count back: 30d, 12h, 2w.")
    return moment


def cast_or_null(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Arrow's casts fail as a whole, so find the few failures by halving."""
    try:
        return values.cast(kind)
    except pa.ArrowInvalid:
        if len(values) == 1:
            return pa.nulls(1, kind)
        half = len(values) // 2
        return pa.concat_arrays([cast_or_null(values[:half], kind), cast_or_null(values[half:], kind)])


def matching(text: pa.Array, pattern: str) -> pa.Array:
    """The text, with null wherever the pattern is not found."""
    return pc.if_else(pc.match_substring_regex(text, pattern), text, None)


def microseconds(values: pa.Array, zone: str) -> pa.Array:
    """Null wherever the value is no time, or could mean two."""
    kind = values.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        moments = values.cast(pa.timestamp("us", getattr(kind, "tz", None)), safe=False)
        if moments.type.tz is None and zone != "UTC":
            moments = pc.assume_timezone(moments, zone, ambiguous="earliest", nonexistent="latest")
        return moments.cast(pa.int64())
    text = pc.utf8_trim_whitespace(values.cast(pa.string()))
    seconds = matching(text, r"^-?\d+(\.\d*)?(e\+?\d+)?$").cast(pa.float64())
    # 20260131 is more likely a date than a second in 1970, and 13 digits are milliseconds.
    compact_date = pc.match_substring_regex(text, r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$")
    seconds = pc.if_else(pc.and_not(pc.less(pc.abs(seconds), 1e11), compact_date), seconds, None)
    epoch = pc.round(pc.multiply(seconds, 1e6)).cast(pa.int64())
    if epoch.null_count == 0:
        return epoch
    text = pc.replace_substring_regex(pc.replace_substring_regex(text, r"(\.\d{6})\d+", r"\1"), r"(\d) UTC$", r"\1Z")
    times = pc.coalesce(epoch, _from_iso(text, zone))
    for pattern in _SPELLED_DATES:
        if times.null_count > values.null_count:
            times = pc.coalesce(times, _from_iso(_as_iso(text, pattern), zone))
    return times


def _from_iso(text: pa.Array, zone: str) -> pa.Array:
    naive = microseconds(cast_or_null(matching(text, _ISO + "$"), pa.timestamp("us")), zone)
    zoned = cast_or_null(matching(text, _ISO + _OFFSET), pa.timestamp("us", "UTC")).cast(pa.int64())
    return pc.coalesce(naive, zoned)


def _as_iso(text: pa.Array, pattern: str) -> pa.Array:
    """Dates that cannot be misread: the year comes first, or the month has its English name."""
    found = pc.extract_regex(pc.utf8_lower(text), f"^{pattern}$")
    parts = {one.name: column for one, column in zip(found.type, found.flatten(), strict=True)}
    month = parts["month"]
    for number, name in enumerate(_MONTHS.split(), 1):
        month = pc.replace_substring_regex(month, f"^{name}$", str(number))
    hour = pc.utf8_lpad(parts["hour"], 1, "0").cast(pa.int64())
    hour = pc.if_else(pc.and_(pc.equal(hour, 12), pc.not_equal(parts["half"], "")), 0, hour)
    hour = pc.if_else(pc.equal(parts["half"], "pm"), pc.add(hour, 12), hour).cast(pa.string())
    month, day, hour = (pc.utf8_lpad(part, 2, "0") for part in (month, parts["day"], hour))
    rest = pc.if_else(pc.equal(parts["rest"], ""), ":00", parts["rest"])
    offset = pc.replace_substring_regex(parts["zone"], "^[a-z]+$", "Z")
    return pc.binary_join_element_wise(parts["year"], "-", month, "-", day, "T", hour, rest, offset, "")


def refuse_serial_dates(
    cells: pa.Array, times: pa.Array, window: Window, place: Callable[[int], tuple[str, int]]
) -> None:
    """Small numbers may be seconds from the start of a study, but only if the window is given in such numbers too."""
    bounds = [bound for bound in (window.since, window.until) if bound is not None]
    if not bounds or times.null_count == len(times) or pa.types.is_temporal(cells.type):
        return
    small = pc.and_(pc.greater_equal(times, _SERIAL_DATES[0]), pc.less(times, _SERIAL_DATES[1]))
    if max(bounds) >= _REAL_DATES and (row := pc.index(small, True).as_py()) >= 0 and ":" not in str(cells[row]):
        where, number = place(row)
        raise InputError(
            f"{where}{f' {number:,}' if number else ''}: the time {cells[row].as_py()} may be a spreadsheet's serial "
            "date; as epoch seconds it is in 1970. Format the column as dates, such as 2026-01-31, and save it again."
        )
    if pc.min(times).as_py() >= _REAL_DATES and any(_SERIAL_DATES[0] <= one < _SERIAL_DATES[1] for one in bounds):
        raise InputError(f"The time window seems to be given in a spreadsheet's serial dates. {TIME_SPELLINGS}.")
