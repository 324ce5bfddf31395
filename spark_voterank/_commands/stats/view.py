"""A network's statistics as a table, and a few of its rows as they were understood."""

from spark_voterank._commands.stats.record import StatisticsRecord
from spark_voterank._output import terminal, wording
from spark_voterank._output.columns import Grid, grid_of
from spark_voterank._output.pages.sections import Page, Section
from spark_voterank._output.view import View

_SOME_ROWS = "Some of the first rows, as they were understood"


class StatsView(View[StatisticsRecord]):
    def _lines(self) -> list[str]:
        figures = terminal.aligned(wording.statistics_grid([self.record]))
        return [*figures, "", f"{_SOME_ROWS}:", *terminal.aligned(self._some_rows())]

    def _page(self) -> Page:
        figures = Section(grid=wording.statistics_grid([self.record]))
        return Page("The network in figures", [figures, Section(_SOME_ROWS, grid=self._some_rows())])

    def _some_rows(self) -> Grid:
        headings, *rows = self.provenance.understood[0].some_rows
        return grid_of(headings, rows, text_columns=len(headings))
