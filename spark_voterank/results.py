"""What the functions return. A result is a mapping of what --json prints, and has each key as an attribute too."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

from spark_voterank._app.labels import Labels
from spark_voterank._commands.backtest.record import Expectation, PeriodReach, RecipeResult
from spark_voterank._commands.calibrate.record import CampaignForecast, TriedRate
from spark_voterank._commands.compare.record import MethodResult, NamedCounts
from spark_voterank._commands.run.record import NamedPlan, NamedStatistics
from spark_voterank._engines.storage import LocalStore, write_whole
from spark_voterank._errors import InputError
from spark_voterank._output.view import View
from spark_voterank._records import Certificate, GraphCounts, Interval, SegmentReach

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
    """The last step, if one was set."""
    value: float
    """The mean value reached. It is there only with `value_column`, as are the next two."""
    value_ci: Interval
    """Its 95% interval."""
    value_of_all: float
    """The value of all nodes together."""
    cost: float
    """What the seeds cost. It is there only with `cost_column`."""
    segments: list[SegmentReach]
    """Each segment's size and reach. It is there only with `segment_column`."""
    runs: int
    """How many simulations were made."""
    final_scale: float
    """The mean share of nodes reached, seeds included."""
    final_scale_ci: Interval
    """Its 95% interval."""
    curve: list[float]
    """The mean share reached at each step, or for a plan by each of `curve_seeds`."""
    curve_low: list[float | None]
    """The lower end of its 95% band."""
    curve_high: list[float | None]
    """The upper end of that band."""
    reach: float
    """The mean number of nodes reached."""
    reach_ci: Interval
    """Its 95% interval."""
    reach_q05: float
    """One run in twenty reached less than this."""
    reach_median: float
    """Half of the runs reached less than this."""
    reach_q95: float
    """One run in twenty reached more than this."""
    curve_times: list[str]
    """In a replay, the time before which each point of the curve was reached."""
    seeds: int
    """How many seeds there were."""
    random_seed: int
    """What fixed their draws."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""
    certificate: Certificate
    """How near to the best seeds these are proved to be. Only with `certify=True`."""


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
    """The last step, if one was set."""
    value: float
    """The mean value reached. It is there only with `value_column`, as are the next two."""
    value_ci: Interval
    """Its 95% interval."""
    value_of_all: float
    """The value of all nodes together."""
    cost: float
    """What the seeds cost. It is there only with `cost_column`."""
    segments: list[SegmentReach]
    """Each segment's size and reach. It is there only with `segment_column`."""
    runs: int
    """How many simulations were made."""
    final_scale: float
    """The mean share of nodes reached, seeds included."""
    final_scale_ci: Interval
    """Its 95% interval."""
    curve: list[float]
    """The mean share reached at each step, or for a plan by each of `curve_seeds`."""
    curve_low: list[float | None]
    """The lower end of its 95% band."""
    curve_high: list[float | None]
    """The upper end of that band."""
    seeds_needed: int
    """How many seeds meet the goal on average."""
    seeds_needed_ci: list[int | None]
    """Its 95% interval."""
    method: str
    """What ranked the seeds."""
    goal: float
    """The share of the nodes, or of all value, that was to be reached."""
    random_seed: int
    """What fixed their draws."""
    curve_seeds: list[int]
    """The number of seeds at each point of the curves."""
    goal_in_value: bool
    """True, and there only with `value_share`."""
    cost_ci: Interval
    """The cost at each end of `seeds_needed_ci`. Only with `cost_column`, as is the next."""
    curve_cost: list[float]
    """The spending at each point."""
    curve_value: list[float]
    """The value reached at each point. Only with `value_column`."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""


class Backtest(Result):
    """Recipes judged on a log's own past, and seeds for the period to come. Tables: seeds, results, periods."""

    recommended: str
    """The recipe to use."""
    leader: str
    """The recipe with the highest mean."""
    level_with_leader: list[str]
    """Those that the periods cannot tell from it."""
    seeds: list[dict[str, object]]
    """The recommended recipe's, from the latest history: `rank`, `id`, `score` and any `node_columns`."""
    cost: float
    """What they cost. Only with `cost_column`."""
    expected: Expectation
    """That recipe's mean `reach`, its `reach_range` over the `periods`, its `latest_reach`, and likewise its value."""
    command: str
    """The `select` command that gives those seeds."""
    results: list[RecipeResult]
    """For each `recipe`: `reach`, `share_of_hindsight`, `verdict`, `difference_ci`, `seeds_kept` and `seeds_silent`."""
    periods: list[PeriodReach]
    """Each recipe's reach in each period."""
    period: str
    """A period's length."""
    history: str
    """A history's length."""
    half_life: str
    """That of `voterank-recent`."""
    since: str
    """The start of the latest history."""
    until: str
    """Its end, where the period to come starts."""
    mu: float | None
    """The chance that a contact passes the message on. None where each row has its own."""
    runs: int
    """How often each period was replayed."""
    random_seed: int
    """What fixed the draws."""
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
    """The last step, if one was set."""
    seeds: int
    """How many there were, over all campaigns."""
    reached: int
    """How many nodes they reached, themselves included."""
    default_mu: float | None
    """The rate that the other commands assume. None if this graph has no default."""
    default_reach: float | None
    """What it would have forecast."""
    auc: float | None
    """The chance that the model ranks a reached non-seed above an unreached one. Only with a list for `reached`."""
    degree_auc: float | None
    """The same for degree."""
    campaigns: list[CampaignForecast]
    """Each one's `forecast` from the rate that fits the others. Only with such a list and several campaigns."""
    tried: list[TriedRate]
    """The reach at each rate that was simulated."""
    runs: int
    """How many simulations were made at each."""
    random_seed: int
    """What fixed their draws."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""


class Experiments(Result):
    """Everything that a run file asked for. Tables: those of a comparison, plans, stats."""

    results: list[MethodResult]
    """As in a `Comparison`, for each network, experiment and point."""
    plans: list[NamedPlan]
    """The keys of a `Plan`, for each experiment with a goal."""
    networks: list[NamedStatistics]
    """The keys of `Statistics`, for each network."""
    skipped: list[str]
    """The networks whose files were not there."""


class Statistics(Result):
    """A network in numbers."""

    nodes: int
    """Every id seen."""
    edges: int
    """Without loops and repeats."""
    directed: bool
    """Whether edges run one way."""
    mean_degree: float
    """`<k>`, of the out-degree if directed."""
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
