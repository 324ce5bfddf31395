"""The periods of a back-test. They count back from the window's end, and each has its history just before it."""

from dataclasses import dataclass

from spark_voterank._algorithms.graph.log import Span
from spark_voterank._commands.backtest import BacktestOptions
from spark_voterank._errors import InputError, counted
from spark_voterank._input.schema.times import Window, iso_time
from spark_voterank._options.durations import SECOND, UNITS, duration, written

FEWEST_PERIODS = 2  # one would say nothing of how recipes vary
_USUAL_PERIODS = 8  # more would lean on a past that may be unlike the present
# A log's first row comes some time after its recording began. So the first history may start this share of itself
# before that row.
_EARLY_START = 0.1


@dataclass(frozen=True)
class Calendar:
    """The times of a back-test's periods, in microseconds."""

    end: int
    period: int
    history: int
    periods: int

    @classmethod
    def of(cls, options: BacktestOptions, window: Window, span: Span) -> "Calendar":
        assert options.period
        period = duration("--period", options.period)
        history = duration("--history", options.history) if options.history else period
        after_last_row = (span.last // SECOND + 1) * SECOND
        end = after_last_row if window.until is None else window.until
        length = end - span.first
        fitting = max((length + int(_EARLY_START * history) - history) // period, 0)
        if fitting < (options.periods or FEWEST_PERIODS):
            raise _too_short(length, period, history, options.periods or FEWEST_PERIODS, fitting)
        return cls(end, period, history, options.periods or min(fitting, _USUAL_PERIODS))

    @property
    def starts(self) -> list[int]:
        """The past periods' starts, the earliest first."""
        return [self.end - back * self.period for back in range(self.periods, 0, -1)]

    def history_before(self, start: int) -> Window:
        return Window(start - self.history, start)

    def with_its_history(self, start: int) -> Window:
        return Window(start - self.history, start + self.period)


def _too_short(length: int, period: int, history: int, wanted: int, fitting: int) -> InputError:
    unit = next((unit for unit in ("d", "h", "min") if length >= 10 * UNITS[unit]), "s")
    remedy = "Pass a shorter --period or --history, or widen the window."
    if fitting >= FEWEST_PERIODS:
        remedy = f"Pass --periods {fitting}, or a shorter --period or --history."
    return InputError(
        f"The log covers {length // UNITS[unit]}{unit}, too little for a history of {written(history)} and "
        f"{counted(wanted, 'period')} of {written(period)}. {remedy}"
    )


def between(since: int, until: int) -> str:
    return f"from {iso_time(since)} to {iso_time(until)}"
