"""What the functions return. A result is a mapping of what --json prints, and has each key as an attribute too."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

from spark_voterank._app.labels import Labels
from spark_voterank._commands.backtest.record import (
    Expectation,
    Forecast,
    LastTime,
    PeriodReach,
    RecipeResult,
    SegmentResult,
)
from spark_voterank._commands.calibrate.record import CampaignForecast, TriedRate
from spark_voterank._commands.compare.record import MethodResult, NamedCounts
from spark_voterank._commands.run.record import NamedPlan, NamedStatistics
from spark_voterank._engines.storage import LocalStore, write_whole
from spark_voterank._errors import InputError
from spark_voterank._output.view import View
from spark_voterank._records import Certificate, Changes, GraphCounts, Interval, SegmentReach

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Value: TypeAlias = "bool | int | float | str | Sequence[Value] | Mapping[str, object] | None"


class Result(Mapping[str, Value]):
    """Findings, as keys and as attributes. It shows as text, or in a notebook as a report."""

    def __init__(self, view: View[Mapping[str, object]], labels: Labels) -> None:
        self._view = view
        self._labels = labels
        vars(self).update(view.record)

    def __getitem__(self, key: str) -> Value:
        return cast(Value, self._view.record[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._view.record)

    def __len__(self) -> int:
        return len(self._view.record)

    def __repr__(self) -> str:
        return self._view.text()

    def _repr_html_(self) -> str:
        return self._view.html(whole_page=False)

    @property
    def tables(self) -> "dict[str, pandas.DataFrame]":
        """The tables that --output writes."""
        return {name: self._labels.to_pandas(table) for name, table in self._view.tables.items()}

    def figures(self) -> "dict[str, Figure]":
        """Matplotlib figures by name. Their `savefig` writes PNG or SVG."""
        return self._view.figures()

    def save_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the self-contained HTML page."""
        if os.path.exists(path) and not overwrite:
            raise InputError(f"{path} exists already. Pass overwrite=True to replace it.")
        page = self._view.html(whole_page=True).encode(errors="replace")
        write_whole(LocalStore(), {os.path.realpath(path): page})


# What follows is written by `make generate`, from the commands' declarations.
__all__ = ["Backtest", "Calibration", "Comparison", "Experiments", "Plan", "Result", "Simulation", "Statistics"]


class Simulation(Result):
    """How far seeds reach. Tables: runs, curve, and perhaps nodes."""

    model: str
    """The spreading model."""
    mu: float | None
    """The chance that a contact infects. None where each edge has a chance of its own."""
    beta: float
    """The chance of recovery in a step."""
    steps: int | None
    """The limit on steps, if one was set."""
    value: float
    """The mean value reached, if `value_column` is given."""
    value_ci: Interval
    """The 95% interval of `value`."""
    value_of_all: float
    """The value of all nodes, if `value_column` is given."""
    cost: float
    """The seeds' cost, if `cost_column` is given."""
    segments: list[SegmentReach]
    """Each segment's size and reach, if `segment_column` is given."""
    runs: int
    """The number of simulations."""
    final_scale: float
    """The mean share of nodes reached, seeds included."""
    final_scale_ci: Interval
    """The 95% interval of `final_scale`."""
    curve: list[float]
    """The mean share reached at each step, or for a plan by each of `curve_seeds`."""
    curve_low: list[float | None]
    """The lower 95% bound of `curve`."""
    curve_high: list[float | None]
    """The upper 95% bound of `curve`."""
    reach: float
    """The mean number of nodes reached."""
    reach_ci: Interval
    """The 95% interval of `reach`."""
    reach_q05: float
    """The 5th percentile of the runs' reach."""
    reach_median: float
    """The median of the runs' reach."""
    reach_q95: float
    """The 95th percentile of the runs' reach."""
    curve_times: list[str]
    """The time before which each point of a replay's `curve` was reached."""
    seeds: int
    """The number of seeds."""
    random_seed: int
    """The random seed."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""
    certificate: Certificate
    """How near to the best seeds these are proved to be, if `certify=True`."""


class Comparison(Result):
    """Methods side by side. Tables: results, seeds, curves."""

    results: list[MethodResult]
    """For each method, the keys of a `Simulation`, and its paired difference from the baseline."""
    networks: list[NamedCounts]
    """The network's name and counts."""


class Plan(Result):
    """The fewest seeds that meet a goal. Tables: seeds, curve."""

    model: str
    """The spreading model."""
    mu: float | None
    """The chance that a contact infects. None where each edge has a chance of its own."""
    beta: float
    """The chance of recovery in a step."""
    steps: int | None
    """The limit on steps, if one was set."""
    value: float
    """The mean value reached, if `value_column` is given."""
    value_ci: Interval
    """The 95% interval of `value`."""
    value_of_all: float
    """The value of all nodes, if `value_column` is given."""
    cost: float
    """The seeds' cost, if `cost_column` is given."""
    segments: list[SegmentReach]
    """Each segment's size and reach, if `segment_column` is given."""
    runs: int
    """The number of simulations."""
    final_scale: float
    """The mean share of nodes reached, seeds included."""
    final_scale_ci: Interval
    """The 95% interval of `final_scale`."""
    curve: list[float]
    """The mean share reached at each step, or for a plan by each of `curve_seeds`."""
    curve_low: list[float | None]
    """The lower 95% bound of `curve`."""
    curve_high: list[float | None]
    """The upper 95% bound of `curve`."""
    seeds_needed: int
    """How many seeds meet the goal on average."""
    seeds_needed_ci: list[int | None]
    """The 95% interval of `seeds_needed`."""
    method: str
    """The method that ranked the seeds."""
    goal: float
    """The share of the nodes, or of all value, that was to be reached."""
    random_seed: int
    """The random seed."""
    curve_seeds: list[int]
    """The number of seeds at each point of the curves."""
    goal_in_value: bool
    """True if `value_share` set the goal, else absent."""
    cost_ci: Interval
    """The cost at each end of `seeds_needed_ci`, if `cost_column` is given."""
    curve_cost: list[float]
    """The cost at each of `curve_seeds`, if `cost_column` is given."""
    curve_value: list[float]
    """The value reached by each of `curve_seeds`, if `value_column` is given."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""


class Backtest(Result):
    """Recipes judged on a log's own past, and seeds for the period to come. Tables: seeds, results, periods."""

    recommended: str
    """The recipe to use, which is the leader."""
    leader: str
    """The recipe with the highest mean."""
    level_with_leader: list[str]
    """The recipes within noise of the leader."""
    seeds: list[dict[str, object]]
    """The recommended seeds, from the latest history: `rank`, `id`, `score` and any `node_columns`."""
    cost: float
    """The seeds' cost, if `cost_column` is given."""
    forecast: Forecast
    """The `reach` to expect of `seeds` and its 90% `reach_range`, and with values `value` and `value_range`."""
    last_time: LastTime | None
    """The ledger's latest finished period: its `forecast`, `reach_range`, and `reach` on the contacts that came."""
    spreads: bool
    """Whether any recipe's seeds reached anyone but themselves."""
    segments: list[SegmentResult]
    """Each segment's new `seeds` and past mean `reach`, if `segment_column` is given."""
    changes: Changes
    """The seeds that `entered`, `left` or `moved`, if `previous` is given."""
    expected: Expectation
    """The recommended recipe's mean `reach`, `reach_range` over the `periods` and `latest_reach`, and any `value`."""
    command: str
    """The `select` command that gives `seeds`."""
    results: list[RecipeResult]
    """For each `recipe`: `reach`, `share_of_hindsight`, `verdict`, `difference_ci`, `seeds_kept` and `seeds_silent`."""
    periods: list[PeriodReach]
    """Each recipe's reach in each period."""
    period: str
    """A period's length."""
    history: str
    """A history's length."""
    half_life: str
    """The half-life of `voterank-recent`."""
    since: str
    """The start of the latest history."""
    until: str
    """The end of the latest history, and start of the period to come."""
    mu: float | None
    """The chance that a contact passes the message on. None where each row has its own."""
    runs: int
    """How often each period was replayed."""
    random_seed: int
    """The random seed."""
    graph: GraphCounts
    """The counts of the whole log's graph."""


class Calibration(Result):
    """A model's rate, fitted to past campaigns. Tables: calibration, tried, and perhaps campaigns."""

    mu: float
    """The rate whose mean reach is `reached`."""
    mu_range: list[float]
    """The lowest and highest rates under which `reached` lies within the central 95% of single runs."""
    model: str
    """The spreading model."""
    beta: float
    """The chance of recovery in a step, which is not fitted."""
    steps: int | None
    """The limit on steps, if one was set."""
    seeds: int
    """The number of seeds in all campaigns."""
    reached: int
    """The number of nodes reached, seeds included."""
    default_mu: float | None
    """The rate that the other commands assume. None if this graph has no default."""
    default_reach: float | None
    """The mean reach at `default_mu`."""
    auc: float | None
    """The chance that the model ranks a reached non-seed above an unreached one, if `reached` lists nodes."""
    degree_auc: float | None
    """The `auc` of ranking by degree."""
    campaigns: list[CampaignForecast]
    """Each campaign's `forecast` from the rate that fits the others, if `reached` lists several campaigns."""
    tried: list[TriedRate]
    """The reach at each rate that was simulated."""
    runs: int
    """The number of simulations at each rate."""
    random_seed: int
    """The random seed."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""


class Experiments(Result):
    """Everything that a run file asked for. Tables: those of a comparison, plans, stats."""

    results: list[MethodResult]
    """The results of a `Comparison`, for each network, experiment and point."""
    plans: list[NamedPlan]
    """The keys of a `Plan`, for each experiment with a goal."""
    networks: list[NamedStatistics]
    """The keys of `Statistics`, for each network."""
    skipped: list[str]
    """The networks whose files were not there."""


class Statistics(Result):
    """A network in numbers."""

    nodes: int
    """The number of distinct ids."""
    edges: int
    """The number of edges, without loops and repeats."""
    directed: bool
    """Whether edges run one way."""
    mean_degree: float
    """The mean degree `<k>`, or out-degree if directed."""
    max_degree: int
    """The largest degree."""
    clustering: float
    """The mean local clustering coefficient, with direction ignored."""
    heterogeneity: float
    """`<k^2> / <k>^2`."""
    epidemic_threshold: float | None
    """`<k> / (<k^2> - <k>)`. None if no degree is above 1."""
    loops_dropped: int
    """Rows from a node to itself."""
    repeats_dropped: int
    """Rows that listed an edge again."""
