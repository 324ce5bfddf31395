"""A simulation in words, in a table and in a chart."""

from spark_voterank._commands.simulate.record import SimulationRecord
from spark_voterank._errors import amount, counted
from spark_voterank._output import terminal
from spark_voterank._output.columns import Grid, grid_of
from spark_voterank._output.pages import decision, sections
from spark_voterank._output.pages.sections import Page, Section
from spark_voterank._output.view import View
from spark_voterank._output.wording import between, certified, estimated, estimated_range, percent, process_line


class SimulateView(View[SimulationRecord]):
    def json(self) -> dict[str, object]:
        """Add the tables' rows. The seeds go under `seed_list`, as `seeds` is their number."""
        return super().json() | self._rows("nodes", "nodes") | self._rows("seeds", "seed_list")

    def _lines(self) -> list[str]:
        record = self.record
        lines = [*_summary_lines(record), "", *terminal.aligned(_means(record)), *terminal.segment_lines(record)]
        return [*lines, "", *certified(record)]

    def _page(self) -> Page:
        record = self.record
        headline, spread = _summary_lines(record)
        beyond = f"On average the message reaches {record.reach - record.seeds:,.1f} nodes beyond the seeds."
        lines = [*self._assumed(record), f"{beyond} {spread}", *certified(record)]
        page = Page(headline, [Section("", lines, ("", "curve"), _means(record))])
        if "segments" in self.record:
            page.sections.append(sections.segments(self.record.segments))
        return page

    def _details(self) -> decision.Details:
        chart = Section("How the message spreads", chart=("", "curve"))
        return decision.Details(method=certified(self.record), charts=[chart])


def _summary_lines(summary: SimulationRecord) -> list[str]:
    return [
        f"{counted(summary.seeds, 'seed')} reach {percent(summary.final_scale)} of "
        f"{summary.graph['nodes']:,} nodes on average, under {process_line(summary)}.",
        f"The median run reaches {summary.reach_median:,.0f} nodes; nine runs in ten reach "
        f"{summary.reach_q05:,.0f} to {summary.reach_q95:,.0f}.",
    ]


def _means(summary: SimulationRecord) -> Grid:
    rows = [
        ["final scale", f"{summary.final_scale:.5f}", between(summary.final_scale_ci, 1, ".5f")],
        ["reach in nodes", f"{summary.reach:,.1f}", between(summary.reach_ci, 1, ",.1f")],
    ]
    if "value" in summary:
        rows.append(["value", estimated(summary.value), estimated_range(summary.value_ci)])
    if "cost" in summary:
        rows.append(["cost", amount(summary.cost), ""])
    return grid_of(["", "mean", "95% interval"], rows)
