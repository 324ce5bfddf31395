"""Each command's findings as they are shown: as notices, text, JSON, charts and a page."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

import pyarrow as pa

from spark_voterank import _records as records
from spark_voterank._analysis.findings import Basis, Findings
from spark_voterank._events import Warned
from spark_voterank._output import assumptions, decision, pages, terminal, wording
from spark_voterank._output.csv_text import to_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spark_voterank._output.charts import Charts

Record = TypeVar("Record", bound=Mapping[str, object])


@dataclass(frozen=True)
class Provenance:
    """How the findings came about, which a report tells beside them."""

    settings: Mapping[str, object]
    warnings: Sequence[Warned]


class View(abc.ABC, Generic[Record]):
    """Matplotlib and Jinja are imported only for a chart or a page, as they are slow to load."""

    def __init__(self, findings: Findings[Record], provenance: Provenance) -> None:
        self.findings = findings
        self.record = findings.record
        self.tables = findings.tables
        self._provenance = provenance

    def notices(self) -> list[str]:
        """For the log."""
        return [wording.play_off_line(play_off) for play_off in self.findings.play_offs]

    def text(self) -> str:
        return "\n".join(self._lines()).strip("\n")

    def printed(self, *, on_terminal: bool, was_written: bool, raw_csv: bool) -> str:
        """For standard output."""
        return f"{self.text()}\n"

    def json(self) -> dict[str, object]:
        return dict(self.record)

    def figures(self) -> "dict[str, Figure]":
        """For --figures, by their files' names."""
        return self._charts(with_decision=not self.findings.decision_is_for_the_page).by_file_name()

    def _charts(self, *, with_decision: bool) -> "Charts":
        from spark_voterank._output.charts import Charts

        with Charts() as charts:
            if self.findings.decision and with_decision:
                from spark_voterank._output.decision_charts import add_decision

                add_decision(charts, self.findings.decision)
            self._draw(charts)
        return charts

    def html(self, *, whole_page: bool) -> str:
        from spark_voterank._output.report import as_html

        if self.findings.decision:
            page = decision.page(self.findings.decision, self._details())
            warnings = [one.without_figures or one.message for one in self._provenance.warnings]
        else:
            page = self._page()
            warnings = [one.message for one in self._provenance.warnings]
        settings = self._provenance.settings if whole_page else None
        return as_html(page, self._charts(with_decision=True), warnings, settings)

    def _rows(self, table: str, key: str) -> dict[str, object]:
        """A table's rows under a key of the JSON, if there is such a table."""
        return {key: self.tables[table].to_pylist()} if table in self.tables else {}

    def _basis(self, rates: records.Rates) -> Basis:
        return Basis(rates, given=self._provenance.settings.keys())

    def _details(self) -> decision.Details:
        """What the command adds to the page of its decision."""
        return decision.Details(sections=self._page().sections)

    def _draw(self, charts: "Charts") -> None:
        """Add the command's own charts."""

    @abc.abstractmethod
    def _lines(self) -> list[str]: ...

    @abc.abstractmethod
    def _page(self) -> pages.Page: ...


class SeedsView(View[records.SeedsRecord]):
    def notices(self) -> list[str]:
        notices = super().notices()
        if "cost" in self.record:
            notices.append(wording.cost_line(len(self.tables["seeds"]), self.record["cost"], self.findings.budget))
        if "certificate" in self.record:
            notices.append(wording.certificate_line(self.record["certificate"]))
        if "changes" in self.record:
            notices.append(wording.changes_line(self.record["changes"]))
        return notices

    def printed(self, *, on_terminal: bool, was_written: bool, raw_csv: bool) -> str:
        if was_written:
            return ""
        if on_terminal:
            return f"{self.text()}\n"
        return to_csv(self.tables["seeds"], raw=raw_csv).decode()

    def json(self) -> dict[str, object]:
        return super().json() | self._rows("seeds", "seeds")

    def as_one_table(self) -> pa.Table:
        """What the Python functions return."""
        seeds = self.tables["seeds"]
        if "certificate" in self.record:
            seeds = seeds.append_column("certified_ratio", pa.repeat(self.record["certificate"]["ratio"], len(seeds)))
        if "changes" in self.tables:
            seeds = seeds.append_column("previous_rank", self.tables["changes"]["previous_rank"][: len(seeds)])
        return seeds

    def _lines(self) -> list[str]:
        return terminal.seed_lines(self.tables["seeds"])

    def _page(self) -> pages.Page:
        return pages.Page("The seeds", [pages.network(self.record["graph"])])

    def _details(self) -> decision.Details:
        details = super()._details()
        details.method = [*map(pages.play_off, self.findings.play_offs), *pages.certified(self.record)]
        if "changes" in self.record:
            details.points["Since the previous list"] = pages.changes(self.record["changes"])
            details.changes = self.tables["changes"]
        return details


class SimulationView(View[records.SimulationRecord]):
    def json(self) -> dict[str, object]:
        """The key `seeds` is taken by their number."""
        return super().json() | self._rows("nodes", "nodes") | self._rows("seeds", "seed_list")

    def _lines(self) -> list[str]:
        return terminal.simulation_lines(self.record)

    def _draw(self, charts: "Charts") -> None:
        charts.add_simulation(self.record, self.tables["runs"]["reach"].to_numpy())

    def _page(self) -> pages.Page:
        page = pages.simulation(self.record, self._basis(self.record))
        if "segments" in self.record:
            page.sections.append(pages.segments(self.record["segments"]))
        return page

    def _details(self) -> decision.Details:
        chart = pages.Section("How the message spreads", chart=("", "curve"))
        return decision.Details(method=pages.certified(self.record), charts=[chart])


class PlanView(View[records.PlanRecord]):
    def json(self) -> dict[str, object]:
        return super().json() | self._rows("seeds", "seeds")

    def _lines(self) -> list[str]:
        return [wording.plan_line(self.record), *terminal.segment_lines(self.record)]

    def _draw(self, charts: "Charts") -> None:
        charts.add_plan(("", "plan"), self.record)

    def _page(self) -> pages.Page:
        return pages.plan(self.record, self.tables["seeds"], self._basis(self.record))

    def _details(self) -> decision.Details:
        chart = pages.Section("The way to the goal", chart=("", "plan"))
        return decision.Details(points={"The goal": pages.goal(self.record)}, charts=[chart])


class StatisticsView(View[records.GraphStatistics]):
    def _lines(self) -> list[str]:
        return terminal.aligned(wording.statistics_rows([self.record]))

    def _page(self) -> pages.Page:
        return pages.Page("The network in figures", [pages.Section(grid=wording.statistics_rows([self.record]))])


class ComparisonView(View[records.ComparisonRecord]):
    def _lines(self) -> list[str]:
        return terminal.comparison_lines(self.record["results"], self.record["networks"][0]["nodes"])

    def _draw(self, charts: "Charts") -> None:
        charts.add_comparisons(self.record["results"])

    def _page(self) -> pages.Page:
        page = self._comparison()
        page.sections[0].lines += pages.assumed(self._basis(self.record["results"][0]))
        return page

    def _details(self) -> decision.Details:
        sections = self._comparison().sections
        sections[0].title = "The methods that were compared"
        return decision.Details(sections=sections)

    def _comparison(self) -> pages.Page:
        record = self.record
        return pages.comparisons(record["results"], [], record["networks"], self.tables["seeds"], titled=False)


class ExperimentsView(View[records.ExperimentsRecord]):
    def _lines(self) -> list[str]:
        return terminal.experiment_lines(self.record["results"], self.record["plans"], self.record["networks"])

    def _draw(self, charts: "Charts") -> None:
        charts.add_comparisons(self.record["results"])
        for plan in self.record["plans"]:
            charts.add_plan((plan["network"], plan["experiment"]), plan)

    def _page(self) -> pages.Page:
        record = self.record
        seeds = self.tables.get("seeds")
        plans = list(map(pages.Plan, record["plans"], self.findings.planned))
        page = pages.comparisons(record["results"], plans, record["networks"], seeds, titled=True)
        page.sections.append(pages.Section(note=assumptions.OF_A_RUN_FILE))
        return page
