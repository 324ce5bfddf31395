"""A network's statistics as a table."""

from spark_voterank._commands.stats.record import StatisticsRecord
from spark_voterank._output import terminal, wording
from spark_voterank._output.pages.sections import Page, Section
from spark_voterank._output.view import View


class StatsView(View[StatisticsRecord]):
    def _lines(self) -> list[str]:
        return terminal.aligned(wording.statistics_grid([self.record]))

    def _page(self) -> Page:
        return Page("The network in figures", [Section(grid=wording.statistics_grid([self.record]))])
