"""The periods of a back-test. They count back from the window's end, and each has its history just before it."""

import itertools
from dataclasses import dataclass, replace

from spark_voterank._algorithms.graph.log import Span
from spark_voterank._commands.backtest import BacktestOptions
from spark_voterank._errors import InputError, counted
from spark_voterank._input.schema.times import Window, iso_time
from spark_voterank._options.durations import SECOND, UNITS, Length

FEWEST_PERIODS = 2  # one would say nothing of how recipes vary
_USUAL_PERIODS = 8  # more would lean on a past that may be unlike the present
# A log's first row comes some time after its recording began. So the first history may start this share of itself
# before that row.
_EARLY_START = 0.1


@dataclass(frozen=True)
class Calendar:
    """The times of a back-test's periods, in microseconds.

    Periods are numbered by how far `back` they start: 1 is the latest, and 0 is the one to come.
    """

    end: int
    period: Length
    history: Length
    zone: str
    periods: int

    @classmethod
    def of(cls, options: BacktestOptions, window: Window, span: Span) -> "Calendar":
        assert options.period
        period = Length.of("--period", options.period)
        history = Length.of("--history", options.history) if options.history else period
        after_last_row = (span.last // SECOND + 1) * SECOND
        end = after_last_row if window.until is None else window.until
        calendar = cls(end, period, history, window.zone, options.periods or _USUAL_PERIODS)

        def fits(back: int) -> bool:
            length = calendar.history_length(back)
            return calendar.start(back) - length + int(_EARLY_START * length) >= span.first

        fitting = len(list(itertools.takewhile(fits, range(1, calendar.periods + 1))))
        wanted = options.periods or FEWEST_PERIODS
        if fitting >= wanted:
            return replace(calendar, periods=fitting)
        covered = end - span.first
        unit = next((unit for unit in ("d", "h", "min") if covered >= 10 * UNITS[unit]), "s")
        remedy = "Pass a shorter --period or --history, or widen the window."
        if fitting >= FEWEST_PERIODS:
            remedy = f"Pass --periods {fitting}, or a shorter --period or --history."
        raise InputError(
            f"The log covers {covered // UNITS[unit]}{unit}, too little for a history of {history} and "
            f"{counted(wanted, 'period')} of {period}. {remedy}"
        )

    @property
    def past(self) -> range:
        """The past periods, the earliest first."""
        return range(self.periods, 0, -1)

    def start(self, back: int) -> int:
        return self.period.before(self.end, self.zone, back)

    def period_of(self, back: int) -> Window:
        return Window(self.start(back), self.start(back - 1))

    def history_of(self, back: int) -> Window:
        return Window(self.start(back) - self.history_length(back), self.start(back))

    def history_length(self, back: int) -> int:
        return self.start(back) - self.history.before(self.start(back), self.zone)


def between(window: Window) -> str:
    return "from {} to {}".format(*map(iso_time, window.bounds))
