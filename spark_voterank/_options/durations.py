"""Lengths of time as users write them, such as 30d or 1mo, and in microseconds."""

import calendar
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from zoneinfo import ZoneInfo

from spark_voterank._errors import InputError, counted

SECOND = 10**6
UNITS = {"w": 604_800 * SECOND, "d": 86_400 * SECOND, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND}
_LONGEST = 1000 * 365 * UNITS["d"]  # far beyond any log, and far within 64 bits
RELATIVE_TIME = r"(\d{1,5}) ?(s|min|h|d|w|mo)"  # a bound that counts back
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class Length:
    """A fixed length of time, or a number of calendar months."""

    microseconds: int = 0
    months: int = 0

    @classmethod
    def of(cls, flag: str, text: str) -> "Length":
        months = re.fullmatch(r"([1-9]\d{0,3}) ?mo", text.strip())
        return cls(months=int(months[1])) if months else cls(duration(flag, text, or_else=", or whole months, as 1mo"))

    def after(self, moment: int, zone: str, times: int = 1) -> int:
        """Add the length so many times. Months keep the zone's day and clock, or end on a shorter month's last day."""
        if not self.months:
            return moment + times * self.microseconds
        try:
            clock = (_EPOCH + moment * _MICROSECOND).astimezone(ZoneInfo(zone))
            year, month = divmod(12 * clock.year + clock.month - 1 + times * self.months, 12)
            day = min(clock.day, calendar.monthrange(year, month + 1)[1])
            return (clock.replace(year=year, month=month + 1, day=day) - _EPOCH) // _MICROSECOND
        except (OverflowError, ValueError):  # beyond the calendar, where no log has rows
            return moment + times * self.months * 31 * UNITS["d"]

    def before(self, moment: int, zone: str, times: int = 1) -> int:
        return self.after(moment, zone, -times)

    def __str__(self) -> str:
        return f"{self.months}mo" if self.months else written(self.microseconds)


def duration(flag: str, text: str, or_else: str = "") -> int:
    found = re.fullmatch(rf"(\d+\.?\d*|\.\d+) ?({'|'.join(UNITS)})", text.strip())
    microseconds = round(Fraction(found[1]) * UNITS[found[2]]) if found else 0
    if not 0 < microseconds <= _LONGEST:
        raise InputError(
            f"{flag} {text} is no length of time. "
            f"Pass a number above 0 with s, min, h, d or w, such as 28d or 12h{or_else}."
        )
    return microseconds


def written(microseconds: int) -> str:
    """Format a duration exactly, in the largest unit up to days that divides it."""
    for unit in ("d", "h", "min", "s"):
        if microseconds % UNITS[unit] == 0:
            return f"{microseconds // UNITS[unit]}{unit}"
    seconds, rest = divmod(microseconds, SECOND)
    return f"{seconds}.{rest:06}".rstrip("0") + "s"


def roughly(microseconds: int) -> str:
    """Put a duration in words, in whole days, or in a smaller unit if it is under two."""
    nouns = {"d": "day", "h": "hour", "min": "minute", "s": "second"}
    unit = next((unit for unit in nouns if microseconds >= 2 * UNITS[unit]), "s")
    return counted(round(microseconds / UNITS[unit]), nouns[unit])
