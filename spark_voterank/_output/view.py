"""The base class of the commands' views."""

import abc
import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

import pyarrow as pa

from spark_voterank._analysis.findings import Findings
from spark_voterank._events import Warned
from spark_voterank._input.outcome.understanding import Understanding
from spark_voterank._output import wording
from spark_voterank._output.pages import assumptions, decision
from spark_voterank._output.pages.sections import Page, Section, settings
from spark_voterank._records import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spark_voterank._output.charts.drawing import Charts

Record = TypeVar("Record", bound=Mapping[str, object])


@dataclass(frozen=True)
class Provenance:
    """The settings, warnings and inputs behind the findings, which a report shows beside them."""

    settings: Mapping[str, object]
    warnings: Sequence[Warned]
    understood: Sequence[Understanding]  # for each graph that was read


class View(abc.ABC, Generic[Record]):
    """A command's findings as they are shown: as notices, text, JSON, charts and a page.

    The charts come from `draw(charts, findings)` in any `charts.py` beside the view. Matplotlib and Jinja are slow to
    load, so they are imported only for a chart or a page.
    """

    def __init__(self, findings: Findings[Record], provenance: Provenance) -> None:
        self.findings = findings
        self.record = findings.record
        self.tables = findings.tables
        self.provenance = provenance

    def notices(self) -> list[str]:
        return [wording.play_off_line(play_off) for play_off in self.findings.play_offs]

    def text(self) -> str:
        return "\n".join(self._lines()).strip("\n")

    def printed(self, *, on_terminal: bool, was_written: bool, raw_csv: bool) -> str:
        return f"{self.text()}\n"

    def json(self) -> dict[str, object]:
        """Return what --json prints, with long lists and tables still in Arrow."""
        return dict(self.record)

    def as_one_table(self) -> pa.Table:
        """Return the table for a Python function that gives a DataFrame."""
        return next(iter(self.tables.values()))

    def figures(self) -> "dict[str, Figure]":
        """Return the charts for --figures, by file name."""
        return self._charts().by_file_name()

    def _charts(self) -> "Charts":
        import matplotlib

        from spark_voterank._output.charts.drawing import STYLE, Charts

        own = f"{type(self).__module__.rpartition('.')[0]}.charts"
        modules = ["spark_voterank._output.charts.decision"] if self.findings.decision else []
        modules += [own] if importlib.util.find_spec(own) else []
        charts = Charts()
        with matplotlib.rc_context(STYLE):
            for module in modules:
                importlib.import_module(module).draw(charts, self.findings)
        return charts

    def html(self, *, whole_page: bool) -> str:
        from spark_voterank._output.pages.report import as_html

        if self.findings.decision:
            page = decision.page(self.findings.decision, self._details())
            warnings = [one.without_figures or one.message for one in self.provenance.warnings]
        else:
            page = self._page()
            warnings = [one.message for one in self.provenance.warnings]
        if whole_page:
            lines = [one.in_words() for one in self.provenance.understood]
            page.sections += [Section("How the input was read", lines), settings(self.provenance.settings)]
        return as_html(page, self._charts(), warnings, whole_page=whole_page)

    def _rows(self, table: str, key: str) -> dict[str, object]:
        return {key: self.tables[table]} if table in self.tables else {}

    def _assumed(self, rates: Curve) -> list[str]:
        return assumptions.lines(rates, self.provenance.settings)

    def _details(self) -> decision.Details:
        return decision.Details(sections=self._page().sections)

    @abc.abstractmethod
    def _lines(self) -> list[str]: ...

    @abc.abstractmethod
    def _page(self) -> Page: ...
