"""A simulation in words, in a table and in a chart."""

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.simulate.record import SimulationRecord
from spark_voterank._errors import amount, counted
from spark_voterank._output import terminal, wording
from spark_voterank._output.columns import Grid, grid_of
from spark_voterank._output.pages import decision, sections
from spark_voterank._output.pages.sections import Page, Section
from spark_voterank._output.view import View
from spark_voterank._output.wording import between, beyond, certified, estimated, estimated_range, percent, process_line

CASCADE = ("", "cascade")
MOST_DRAWN = 60  # transmissions, which take a line each
_MOST_PRINTED = 10


class SimulateView(View[SimulationRecord]):
    def json(self) -> dict[str, object]:
        """Add the tables' rows. The seeds go under `seed_list`, as `seeds` is their number."""
        rows = self._rows("nodes", "nodes") | self._rows("seeds", "seed_list")
        return super().json() | rows | self._rows("transmissions", "transmissions")

    def _lines(self) -> list[str]:
        record = self.record
        lines = [*_summary_lines(record), "", *terminal.aligned(_means(record)), *terminal.segment_lines(record)]
        if "transmissions" in self.tables:
            lines += ["", *terminal.first_rows(self.tables["transmissions"], _MOST_PRINTED)]
        return [*lines, "", *certified(record)]

    def _page(self) -> Page:
        record = self.record
        headline, spread = _summary_lines(record)
        reached = wording.what_is_reached(record, record.graph["nodes"], record.seeds)
        lines = [*self._assumed(record), f"{reached} {spread}", *certified(record)]
        page = Page(headline, [Section("", lines, ("", "curve"), _means(record)), *self._cascade()])
        if "segments" in self.record:
            page.sections.append(sections.segments(self.record.segments))
        return page

    def _details(self) -> decision.Details:
        chart = Section("How the message spreads", chart=("", "curve"))
        return decision.Details(method=certified(self.record), charts=[chart, *self._cascade()])

    def _cascade(self) -> list[Section]:
        if "transmissions" not in self.tables:
            return []
        listed = first_run(self.findings)
        section = Section("Who told whom", [f"The first run had {counted(len(listed), 'transmission')}."])
        if len(listed) > MOST_DRAWN:
            section.lines[0] += " That is too many to draw, but --output lists them."
        elif len(listed):
            section.lines[0] += " It is one simulated campaign, and others may go other ways."
            section.chart = CASCADE
            section.narrow = True
            section.grid = sections.columns_of(listed, text_columns=3)
            section.fold = "Show them as a table"
        return [section]


def first_run(findings: Findings[SimulationRecord]) -> pa.Table:
    """Return the first run's transmissions, as when, source and target."""
    listed = findings.tables["transmissions"]
    return listed.filter(pc.equal(listed["run"], 0)).drop_columns("run")


def _summary_lines(summary: SimulationRecord) -> list[str]:
    return [
        f"{counted(summary.seeds, 'seed')} reach {percent(summary.final_scale)} of "
        f"{summary.graph['nodes']:,} nodes{beyond(summary)} on average, under {process_line(summary)}.",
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
        rows.append(
            [f"seeds' own value{', left out' if beyond(summary) else ''}", estimated(summary.value_of_seeds), ""]
        )
    if "cost" in summary:
        rows.append(["cost", amount(summary.cost), ""])
    return grid_of(["", "mean", "95% interval"], rows)
