"""Whether a log was still being fed: the period that the seeds come from, against the log's own earlier periods."""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.ledger import Run
from spark_voterank._errors import counted
from spark_voterank._events import Events
from spark_voterank._input.schema.times import Window, iso_time
from spark_voterank._options.durations import UNITS, roughly

_WEEK = UNITS["w"]
_LONG_WEEKEND = 4 * UNITS["d"]
_HOLIDAY = 10 * UNITS["d"]  # a week with both its weekends
_EARLIER_PERIODS = 4
_FEWEST_ROWS = 20  # with fewer in a usual period, chance explains too much
_UNUSUAL = 1.5  # times the usual silence
_STALE_REMEDY = "Check that the log is still being fed, or pass an earlier --as-of or --until."
_REMEDY = "Mend the log, and run the job again."


@dataclass(frozen=True)
class _Period:
    start: int
    end: int
    times: Array
    rows: int

    @property
    def length(self) -> int:
        return self.end - self.start

    @property
    def silences(self) -> Array:
        """The lengths of time with no rows: before its first row, between rows, and after its last."""
        return np.diff(self.times, prepend=self.start, append=self.end)


def check(graph: CleanGraph, window: Window, last_run: Run | None, events: Events) -> None:
    """Doubt a period that is stale, has a hole, or is thin. A log with no earlier rows is held against the last run."""
    name, activity = graph.understanding.name, graph.understanding.activity
    if not activity:
        return
    times, rows = np.array(activity)

    def between(start: int, end: int) -> _Period:
        inside = slice(*np.searchsorted(times, [start, end]))
        return _Period(start, end, times[inside], int(rows[inside].sum()))

    start = int(times[0] if window.since is None else window.since)
    period = between(start, int(times[-1]) + 1 if window.end is None else window.end)
    has_an_earlier_week = period.end - _WEEK > times[0]  # in which a short period meets the same days
    step = max(period.length, _WEEK) if has_an_earlier_week else period.length
    shifts = [back * step for back in range(_EARLIER_PERIODS, 0, -1) if period.end - back * step > times[0]]
    earlier = _sound([between(max(period.start - shift, int(times[0])), period.end - shift) for shift in shifts])

    if window.end is not None:
        _doubt_if_stale(name, int(times[-1]), period, earlier, events)
    if not period.rows:
        return
    usual_rows = _usual_rows(earlier)
    if usual_rows >= _FEWEST_ROWS:
        _doubt_a_hole(name, period, earlier, events)
    if _is_thin(period.rows, usual_rows, period.length):
        events.doubt(
            "log-size",
            f"{name} has about {counted(period.rows, 'row')} since {iso_time(period.start)}, and earlier periods of "
            f"that length have about {usual_rows:,} or more. {_REMEDY}",
        )
    elif not earlier and last_run and _is_thin(graph.counts.edges, last_run.edges, period.length):
        events.doubt(
            "log-size",
            f"The graph has {counted(graph.counts.edges, 'edge')}, and had {last_run.edges:,} in the run of "
            f"{iso_time(last_run.time)}. Check that the log is whole. A run that goes on sets the new level.",
        )


def _sound(periods: list[_Period]) -> list[_Period]:
    """Leave out the periods that were thin themselves, so that a feed that stays broken does not set the level."""
    sound: list[_Period] = []
    for period in periods:
        if not _is_thin(period.rows, _usual_rows(sound), period.length):
            sound.append(period)
    return sound


def _usual_rows(earlier: list[_Period]) -> int:
    """Return the rows to expect: the latest period's, which follow a decline, or the median, which ignores a burst."""
    return min(earlier[-1].rows, math.floor(median(period.rows for period in earlier))) if earlier else 0


def _is_thin(rows: int, usual: int, length: int) -> bool:
    least_share = 1 / 4 if length >= 4 * _WEEK else 1 / 10  # holidays can fill a short period
    return usual >= _FEWEST_ROWS and rows < least_share * usual


def _usual_silence(earlier: list[_Period]) -> float:
    return median(int(period.silences.max()) for period in earlier) if earlier else 0


def _days_off(longest: int, period: _Period) -> float:
    """Return the silence that days off can explain. They leave at least two days of a week."""
    return max(min(longest, period.length * 5 / 7), period.length / 10)


def _doubt_if_stale(name: str, last: int, period: _Period, earlier: list[_Period], events: Events) -> None:
    silence = period.end - last
    usual = max(_usual_silence(earlier), int(period.silences[1:-1].max(initial=0)))
    if silence <= max(_UNUSUAL * usual, _days_off(_LONG_WEEKEND, period)):
        return
    found = f"The last row of {name} is at {iso_time(last)}, {roughly(silence)} before the window ends"
    if silence <= min(_HOLIDAY, period.length / 3):
        events.assume("stale-log", f"{found}. That may be a holiday, or the feed may have stopped.")
    else:
        events.doubt("stale-log", f"{found}, which is an unusual silence for this log. {_STALE_REMEDY}")


def _doubt_a_hole(name: str, period: _Period, earlier: list[_Period], events: Events) -> None:
    at = int(period.silences[:-1].argmax())
    hole = int(period.silences[at])
    if hole > max(_UNUSUAL * _usual_silence(earlier), _days_off(_HOLIDAY, period)):
        events.doubt(
            "stale-log",
            f"{name} has no rows in the {roughly(hole)} up to about {iso_time(int(period.times[at]))[:10]}, "
            f"which is an unusual silence for this log. {_REMEDY}",
        )
