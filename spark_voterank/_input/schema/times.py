"""The time window, whose bounds may be spelled as the column of times is."""

import contextlib
import re
import time
import zoneinfo
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._input.schema import time_spellings
from spark_voterank._input.schema.cells import Tally
from spark_voterank._input.schema.time_spellings import EITHER_ORDER, MONTH_FIRST, UNUSUAL, USUAL, TimeCells
from spark_voterank._options.durations import RELATIVE_TIME, UNITS, Length
from spark_voterank._options.groups import Reading

TIME_SPELLINGS = "Write times as 2026-01-31, 2026-01-31T09:30:00Z or epoch seconds"
_PRINTABLE = (-62_135_596_800 * 10**6, 253_402_300_800 * 10**6 - 1)  # the years 1 to 9999


class _Bounds(NamedTuple):
    """The window's bounds as the user wrote them."""

    since: str | None = None
    until: str | None = None
    as_of: str | None = None
    now: int = 0


@dataclass(frozen=True)
class Window:
    """The times for which since <= time < until.

    Until the spelling is known, a bound such as 01/02/2026 is a guess. Rows come with the window that was applied.
    """

    since: int | None = None
    until: int | None = None
    zone: str = "UTC"
    keeps_times: bool = False  # whether the rows that it keeps have a column "time", in microseconds
    spelling: str | None = None  # of the column. None until all of it has been seen
    stated: bool = False  # whether the user named the spelling
    written: _Bounds | None = None

    @classmethod
    def of(cls, settings: Reading, *, keeps_times: bool = False) -> "Window":
        zone = settings.time_zone
        if settings.time_column is None:
            return cls()
        try:
            zoneinfo.ZoneInfo(zone)
        except (KeyError, ValueError, OSError) as error:
            raise InputError(f"--time-zone {zone} is unknown. Pass a name such as UTC or Europe/Paris.") from error
        if settings.time_unit and settings.time_format:
            raise InputError("--time-unit is for numbers, and --time-format for dates. Pass only one of them.")
        if settings.time_format:
            time_spellings.pattern_of(settings.time_format)
        spelling = settings.time_unit or settings.time_format or None
        window = cls(
            zone=zone,
            keeps_times=keeps_times or settings.half_life is not None,
            stated=spelling is not None,
            written=_Bounds(settings.since, settings.until, settings.as_of, int(time.time()) * 10**6),
        )
        if spelling:
            return window.spelled(spelling)
        for guess in (USUAL, *UNUSUAL):
            with contextlib.suppress(InputError):
                return replace(window.spelled(guess), spelling=None)
        return window.spelled(USUAL)  # raises the error

    def spelled(self, spelling: str) -> "Window":
        """Return the window for a column of this spelling. A bound may use that spelling or the usual one."""
        window = replace(self, spelling=spelling)
        if self.written is None:
            return window
        as_of = _moment("--as-of", self.written.as_of, self.written.now, window)
        origin = self.written.now if as_of is None else as_of
        since = _moment("--since", self.written.since, origin, window)
        until = _moment("--until", self.written.until, origin, window) if self.written.until else as_of
        if since is not None and until is not None and since >= until:
            raise InputError("The time window is empty. Pass a --since that is earlier than --until and --as-of.")
        return replace(window, since=since, until=until)

    def guessed(self, votes: Tally) -> "Window":
        """Guess the spelling from the votes so far. If the whole column agrees, it need not be read again."""
        guess = time_spellings.winner(votes)
        if guess == EITHER_ORDER:
            guess = MONTH_FIRST
        try:
            return self.spelled(guess)
        except InputError:  # `settled` raises it if the guess is right
            return replace(self, spelling=guess)

    def settled(self, name: str, votes: Tally) -> "Window":
        """Settle the spelling from the votes of the whole column."""
        if self.spelling is not None:
            return self
        spelling = time_spellings.winner(votes)
        if spelling == EITHER_ORDER:
            raise InputError(
                f"The dates in {name} do not show whether the day or the month comes first. Pass --time-format, "
                "such as '%d/%m/%Y' or '%m/%d/%Y', with the dates' own marks, and %y for a year of two digits."
            )
        return self.spelled(spelling)

    def read(self, cells: TimeCells) -> pa.Array:
        return cells.read(self.spelling or USUAL, self.zone, stated=self.stated)

    @property
    def end(self) -> int | None:
        """The time up to which rows are expected: `until`, or now if `since` counts back from now."""
        if self.until is None and self.written and re.fullmatch(RELATIVE_TIME, (self.written.since or "").strip()):
            return self.written.now
        return self.until

    @property
    def bounds(self) -> list[int]:
        return [bound for bound in (self.since, self.until) if bound is not None]

    def __str__(self) -> str:
        start = "the start" if self.since is None else iso_time(self.since)
        end = "the end" if self.until is None else f"before {iso_time(self.until)}"
        return f"from {start} to {end}; times that name no zone are in {self.zone}"


def iso_time(moment: int) -> str:
    moment = min(max(moment, _PRINTABLE[0]), _PRINTABLE[1])  # a zone may push 9999-12-31 into the next year
    return (datetime.fromtimestamp(0, timezone.utc) + timedelta(microseconds=moment)).isoformat()


def _moment(flag: str, text: str | None, origin: int, window: Window) -> int | None:
    if not text:
        return None
    relative = re.fullmatch(RELATIVE_TIME, text.strip())
    if relative:
        unit = Length(months=1) if relative[2] == "mo" else Length(UNITS[relative[2]])
        return max(unit.before(origin, window.zone, int(relative[1])), -(10**16))
    cell = TimeCells(pa.array([text]))
    for spelling in (window.spelling or USUAL, USUAL):
        moment: int | None = cell.read(spelling, window.zone, stated=window.stated)[0].as_py()
        if moment is not None:
            return moment
    raise InputError(f"{flag} {text} is ambiguous or no time. {TIME_SPELLINGS}, or count back: 30d, 12h, 2w, 1mo.")
