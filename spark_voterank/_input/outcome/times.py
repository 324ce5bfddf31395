"""Whether the times are believable: in the right unit, fine enough, and with no stray row far from the others."""

import re
import time
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._events import Doubt, Events
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.schema.cells import count_matches
from spark_voterank._input.schema.observations import Observations
from spark_voterank._input.schema.time_spellings import NUMBERS, SMALL_NUMBERS, UNIT_NAMES, USUAL, YEARS, TimeCells
from spark_voterank._input.schema.times import TIME_SPELLINGS, Window, iso_time
from spark_voterank._options.durations import SECOND, UNITS, duration
from spark_voterank._options.groups import Reading

_YEAR = 365 * UNITS["d"]
_SERIAL_DATES = range(10_000 * SECOND, 100_000 * SECOND)  # a spreadsheet's days from 1927 to 2173, as epoch seconds
_REAL_DATES = 10**14  # from 1973 on
_FINER_THAN_MICROSECONDS = r"^\d{16}(\d\d[1-9]|\d[1-9]\d|[1-9]\d\d)$|\.\d{6}0*[1-9]"
_SPREADS_TO_A_STRAY = 3
_HALF_LIVES_TO_A_STRAY = 5
_FEW_ROWS = 0.01  # of all, which change little wherever they are put
_IDLE_HALF_LIFE = 100  # times the spread of the rows, at which it weighs them all alike
_AS_DATES = "Format the column as dates, such as 2026-01-31, and save it again"


class _Bulk(NamedTuple):
    """The times between which nine rows in ten lie."""

    first: int
    last: int

    @classmethod
    def of(cls, sample: list[int]) -> "_Bulk":
        ordered = np.sort(sample)
        left_out = -(-(len(ordered) - 1) // 20) if len(ordered) > 3 else 0
        return cls(int(ordered[left_out]), int(ordered[-1 - left_out]))

    @property
    def spread(self) -> int:
        return self.last - self.first

    @property
    def far(self) -> int:
        return max(_SPREADS_TO_A_STRAY * self.spread, _YEAR)

    def __str__(self) -> str:
        return f"most others are from {iso_time(self.first)} to {iso_time(self.last)}"


def report_spelling(name: str, observations: Observations, window: Window, events: Events) -> None:
    """Say how the times were read, and doubt it where they and the window seem to count in different ways."""
    if window.stated or observations.earliest_time is None:
        return
    votes = observations.time_votes
    has_real_bounds = max(window.bounds, default=0) >= _REAL_DATES
    if window.spelling in UNIT_NAMES:
        events.notice(f"Read the times in {name} as epoch {UNIT_NAMES[window.spelling]}. If not, pass --time-unit.")
    elif window.spelling == YEARS:
        events.notice(f"Read the times in {name} as years, each at its start. If they are seconds, pass --time-unit s.")
    elif window.spelling != USUAL:
        events.notice(f"Read the times in {name} as {window.spelling}. If not, pass --time-format.")
    elif has_real_bounds and votes.get(SMALL_NUMBERS) and observations.earliest_time in _SERIAL_DATES:
        raise InputError(
            f"In {name}, the time {observations.earliest_time / SECOND:.12g} may be a spreadsheet's serial date; "
            f"as epoch seconds it is in 1970. {_AS_DATES}."
        )
    elif has_real_bounds and _are_small_numbers(observations):
        _doubt_unit(name, "before 1974, and the window is later", events)
    if observations.earliest_time >= _REAL_DATES and any(bound in _SERIAL_DATES for bound in window.bounds):
        raise InputError(f"The time window seems to be given in a spreadsheet's serial dates. {TIME_SPELLINGS}.")
    if window.spelling != YEARS and not votes.get(SMALL_NUMBERS):
        _doubt_bare_years(window, events)


def doubt(first: FirstRows, observations: Observations, window: Window, settings: Reading, events: Events) -> None:
    """Doubt what would put rows in the wrong order, or on the wrong side of a bound."""
    if window.bounds or window.keeps_times:
        _doubt_early_strays(first.name, observations, _Bulk.of(observations.time_sample), events)
    bounds = window.written[:3] if window.written else ()
    has_a_fine_bound = any(re.search(_FINER_THAN_MICROSECONDS, str(bound)) for bound in bounds)
    if has_a_fine_bound or (window.keeps_times and not settings.half_life and _loses_order(first, window)):
        events.doubt(
            "time-precision",
            f"Times are kept to the microsecond, so some in {first.name} that differ by less count as one time. "
            "If their order matters, store their ranks, and pass --time-unit us.",
        )


def doubts_of_lengths(name: str, observations: Observations, window: Window, settings: Reading) -> list[Doubt]:
    """Return the doubts that matter only where lengths of time are measured: by a half-life, or by periods."""
    events = Events()
    bulk = _Bulk.of(observations.time_sample)
    half_life = duration("--half-life", settings.half_life) if settings.half_life else None
    are_numbers = window.spelling == USUAL and observations.time_votes.get(NUMBERS)
    if are_numbers and max(window.bounds, default=0) < _REAL_DATES and _are_small_numbers(observations):
        if bulk.first > max(2 * bulk.spread, _SERIAL_DATES.start):  # seconds from the start of a study begin near 0
            _doubt_unit(name, f"around {iso_time(bulk.first)}", events)
        elif half_life and half_life > _IDLE_HALF_LIFE * bulk.spread:
            _doubt_unit(name, "so close together that --half-life has no effect", events)
    elif are_numbers and bulk.first > time.time() * SECOND + _YEAR:
        _doubt_unit(name, f"in the future, from {iso_time(bulk.first)} on", events)
    if window.until is None:  # then ages and periods count back from the latest row
        _doubt_late_strays(name, observations, bulk, half_life, events)
    return events.doubts


def _are_small_numbers(observations: Observations) -> bool:
    return observations.time_votes.get(SMALL_NUMBERS, 0) == observations.time_votes.get(USUAL)


def _doubt_unit(name: str, finding: str, events: Events) -> None:
    events.doubt(
        "time-unit",
        f"As epoch seconds, the times in {name} are {finding}. If they are dates, pass --time-format, such as %Y%m for "
        f"202601. If they count days, as a spreadsheet's serial dates do, {_AS_DATES[0].lower()}{_AS_DATES[1:]}. "
        "If they are seconds, pass --time-unit s.",
    )


def _doubt_bare_years(window: Window, events: Events) -> None:
    for bound in window.bounds:
        seconds = bound // SECOND
        if TimeCells(pa.array([seconds])).votes()[YEARS]:
            events.doubt(
                "time-unit",
                f"The window's bound {seconds} could be epoch seconds or a year. For the year, pass {seconds}-01-01.",
            )


def _doubt_early_strays(name: str, observations: Observations, bulk: _Bulk, events: Events) -> None:
    """Doubt rows that a wrong unit or a blank has put in the 1970s, unless they are few."""
    limit = min(_REAL_DATES, bulk.first - bulk.far)
    earliest = observations.earliest_time or 0
    if -UNITS["d"] <= earliest < limit:
        strays = max(float(np.mean(np.array(observations.time_sample) < limit)), 1 / observations.listed)
        say = events.doubt if strays > _FEW_ROWS else events.assume
        say("stray-times", f"{name} has a row at {iso_time(earliest)}, while {bulk}. Mend or remove it.")


def _doubt_late_strays(
    name: str, observations: Observations, bulk: _Bulk, half_life: int | None, events: Events
) -> None:
    """Doubt a few rows far after the others, as a mistyped year would be."""
    latest = observations.latest_times[-max(observations.rows // 20, 1) - 1 :]
    is_far = latest[-1] > bulk.last + bulk.far
    if half_life and observations.rows > 3:
        is_far |= np.diff(latest).max() > max(_HALF_LIVES_TO_A_STRAY * half_life, bulk.spread // 10)
    if is_far:
        effect = " Ages count back from it, so they would weigh almost nothing." if half_life else ""
        events.doubt(
            "stray-times",
            f"{name} has a row at {iso_time(latest[-1])}, while {bulk}.{effect} Mend it, or pass an --until before it.",
        )


def _loses_order(first: FirstRows, window: Window) -> bool:
    """Whether two of the first times differ only below a microsecond."""
    at = first.chosen["time"]
    is_in_nanoseconds = getattr(first.columns[at].type, "unit", None) == "ns"
    if not is_in_nanoseconds and not count_matches(first.values[at], _FINER_THAN_MICROSECONDS):
        return False
    cells = first.columns[at].drop_null().unique()
    times = window.read(TimeCells(cells)).drop_null()
    return len(times.unique()) < len(times)
