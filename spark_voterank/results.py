"""What the functions return. A result is a mapping of the figures that --json prints, and has each as an attribute."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, TypeAlias, cast

import pyarrow as pa

from spark_voterank import _records as records
from spark_voterank._engines.storage import LocalStore, write_whole
from spark_voterank._errors import InputError
from spark_voterank._labels import Labels
from spark_voterank._output import decision, pages, terminal, wording
from spark_voterank._output.csv_text import to_csv

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from spark_voterank._output.charts import Charts

__all__ = ["Comparison", "Experiments", "Plan", "Result", "Simulation", "Statistics"]

Value: TypeAlias = "bool | int | float | str | Sequence[Value] | Mapping[str, object] | None"


class Result(Mapping[str, Value]):
    """Figures, as keys and as attributes. It shows as text, or in a notebook as a report."""

    _listed_in_json: ClassVar[tuple[str, ...]] = ()  # the tables whose rows --json adds

    def __init__(
        self, record: Mapping[str, object], tables: "dict[str, pa.Table]", decided: decision.Decision | None = None
    ) -> None:
        self._record, self._tables, self._decision = record, tables, decided
        self._settings: Mapping[str, object] = {}
        self._warnings: Sequence[str] = ()
        self._labels = Labels()
        vars(self).update(record)

    def __getitem__(self, key: str) -> Value:
        return cast(Value, self._record[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._record)

    def __len__(self) -> int:
        return len(self._record)

    def __repr__(self) -> str:
        return "\n".join(self._lines()).strip("\n")

    @property
    def tables(self) -> "dict[str, pandas.DataFrame]":
        """The tables that --output writes."""
        return {name: self._labels.to_pandas(table) for name, table in self._tables.items()}

    def figures(self) -> "dict[str, Figure]":
        """Matplotlib figures by name. Their `savefig` writes PNG or SVG."""
        return self._charts().by_file_name()

    def save_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the self-contained HTML page."""
        if os.path.exists(path) and not overwrite:
            raise InputError(f"{path} exists already. Pass overwrite=True to replace it.")
        write_whole(LocalStore(), {os.path.realpath(path): self._html(whole_page=True).encode(errors="replace")})

    def _repr_html_(self) -> str:
        return self._html(whole_page=False)

    def _html(self, *, whole_page: bool) -> str:
        from spark_voterank._output.report import as_html

        settings = self._settings if whole_page else None
        page = self._page() if self._decision is None else decision.page(self._decision, self._page())
        return as_html(page, self._charts(), self._warnings, settings)

    def _json(self) -> dict[str, object]:
        listed = {name: self._tables[name].to_pylist() for name in self._listed_in_json if name in self._tables}
        return {**self._record, **listed}

    def _printed(self, *, on_terminal: bool, was_written: bool, raw_csv: bool) -> str:
        return f"{self!r}\n"

    def _charts(self) -> "Charts":
        from spark_voterank._output.charts import Charts

        with Charts() as charts:
            if self._decision:
                from spark_voterank._output.decision_charts import add_decision

                add_decision(charts, self._decision)
            self._draw(charts)
        return charts

    def _draw(self, charts: "Charts") -> None:
        """Add this result's charts."""

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def _page(self) -> pages.Page:
        raise NotImplementedError


class Seeds(Result):
    """One method's seeds. The functions return its table; the command line has the rest."""

    _record: records.SeedsRecord
    _listed_in_json = ("seeds",)

    def _lines(self) -> list[str]:
        return terminal.seed_lines(self._tables["seeds"])

    def _printed(self, *, on_terminal: bool, was_written: bool, raw_csv: bool) -> str:
        if was_written:
            return ""
        return f"{self!r}\n" if on_terminal else to_csv(self._tables["seeds"], raw=raw_csv).decode()

    def _page(self) -> pages.Page:
        return pages.seeds(self._record)

    def _one_table(self) -> "pa.Table":
        seeds = self._tables["seeds"]
        if "certificate" in self._record:
            seeds = seeds.append_column("certified_ratio", pa.repeat(self._record["certificate"]["ratio"], len(seeds)))
        if "changes" in self._tables:
            seeds = seeds.append_column("previous_rank", self._tables["changes"]["previous_rank"][: len(seeds)])
        return seeds


class _Spreading(Result):
    model: str
    mu: float | None
    """None where each edge has a chance of its own."""
    beta: float
    steps: int | None
    runs: int
    random_seed: int
    graph: records.GraphCounts
    final_scale: float
    """The mean share of nodes reached, seeds included."""
    final_scale_ci: records.Interval
    curve: list[float]
    curve_low: list[float | None]
    curve_high: list[float | None]
    value: float
    """The mean value reached. Only with `value_column`, as are the next two."""
    value_ci: records.Interval
    value_of_all: float
    cost: float
    """Of the seeds. Only with `cost_column`."""
    segments: list[records.SegmentReach]
    """Only with `segment_column`."""


class Simulation(_Spreading):
    """How far seeds reach. `curve` is the share reached by each step. Tables: runs, curve, and perhaps nodes."""

    seeds: int
    reach: float
    """The mean number of nodes reached."""
    reach_ci: records.Interval
    reach_q05: float
    reach_median: float
    reach_q95: float
    certificate: records.Certificate
    """Only with `certify=True`."""

    _record: records.SimulationRecord
    _listed_in_json = ("nodes",)

    def _json(self) -> dict[str, object]:
        """`seeds` is their number."""
        rows = {"seed_list": self._tables["seeds"].to_pylist()} if "seeds" in self._tables else {}
        return super()._json() | rows

    def _lines(self) -> list[str]:
        return terminal.simulation_lines(self._record)

    def _draw(self, charts: "Charts") -> None:
        charts.add_simulation(self._record, self._tables["runs"]["reach"].to_numpy())

    def _page(self) -> pages.Page:
        page = pages.simulation(self._record)
        if "segments" in self._record and not self._decision:
            page.sections.append(pages.segments(self.segments))
        return page


class Plan(_Spreading):
    """The fewest seeds that meet a goal. `curve` is the share reached by `curve_seeds` seeds. Tables: seeds, curve."""

    seeds_needed: int
    seeds_needed_ci: list[int | None]
    method: str
    goal: float
    curve_seeds: list[int]
    goal_in_value: bool
    """Only with `value_share`."""
    cost_ci: records.Interval
    """Only with `cost_column`, as is `curve_cost`: the spending at each point."""
    curve_cost: list[float]
    curve_value: list[float]
    """Only with `value_column`."""

    _record: records.PlanRecord
    _listed_in_json = ("seeds",)

    def _lines(self) -> list[str]:
        return [wording.plan_line(self._record), *terminal.segment_lines(self._record)]

    def _draw(self, charts: "Charts") -> None:
        charts.add_plan(("", "plan"), self._record)

    def _page(self) -> pages.Page:
        return pages.plan(self._record)


class Statistics(Result):
    """A network in figures."""

    nodes: int
    edges: int
    directed: bool
    mean_degree: float
    max_degree: int
    clustering: float
    heterogeneity: float
    epidemic_threshold: float | None
    loops_dropped: int
    repeats_dropped: int

    _record: records.GraphStatistics

    def _lines(self) -> list[str]:
        return terminal.aligned(wording.statistics_rows([self._record]))

    def _page(self) -> pages.Page:
        return pages.Page("The network in figures", [pages.Section(grid=wording.statistics_rows([self._record]))])


class Comparison(Result):
    """Methods side by side, one entry of `results` for each. Tables: results, seeds, curves."""

    results: list[records.MethodResult]
    networks: list[records.NamedCounts]

    def _lines(self) -> list[str]:
        return terminal.comparison_lines(self.results, self.networks[0]["nodes"])

    def _draw(self, charts: "Charts") -> None:
        charts.add_comparisons(self.results)

    def _page(self) -> pages.Page:
        return pages.comparisons(self.results, [], self.networks, self._tables["seeds"], titled=False)


class Experiments(Result):
    """Everything that a run file asked for. Tables: those of a comparison, plans, stats."""

    results: list[records.MethodResult]
    plans: list[records.NamedPlan]
    networks: list[records.NamedStatistics]
    skipped: list[str]

    def _lines(self) -> list[str]:
        return terminal.experiment_lines(self.results, self.plans, self.networks)

    def _draw(self, charts: "Charts") -> None:
        charts.add_comparisons(self.results)
        for plan in self.plans:
            charts.add_plan((plan["network"], plan["experiment"]), plan)

    def _page(self) -> pages.Page:
        return pages.comparisons(self.results, self.plans, self.networks, self._tables.get("seeds"), titled=True)
