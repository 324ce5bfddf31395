"""The plain values inside results, with the keys that --json prints."""

from typing import TypeAlias

from typing_extensions import NotRequired, TypedDict

Interval: TypeAlias = list[float | None]  # low and high, or two Nones after a single run
NodeId: TypeAlias = int | str


class GraphCounts(TypedDict):
    nodes: int
    edges: int
    directed: bool
    loops_dropped: int
    repeats_dropped: int
    max_degree: int
    degree_squares: int


class NamedCounts(GraphCounts):
    network: str


class GraphStatistics(TypedDict):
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


class NamedStatistics(GraphStatistics):
    network: str


class Certificate(TypedDict):
    """Bounds are shares of all nodes, or of all value. `ratio` is of what is added to any existing seeds.

    Where nodes' values differ, the keys with `value` give the same three bounds as amounts of value.
    """

    ratio: float
    confidence: float
    final_scale_at_least: float
    best_at_most: float
    rr_sets: int
    added_at_least: float
    fit: float  # greedy's coverage of the RR sets that it has not seen, over its coverage of those it chose on
    value_at_least: NotRequired[float]
    added_value_at_least: NotRequired[float]
    best_value_at_most: NotRequired[float]


class PlayOff(TypedDict):
    """How `best` chose. The figures come from `runs` worlds that took no part in that, and include existing seeds."""

    winner: str
    runner_up: str
    lead: float  # the winner's reach, or value, over the runner-up's, less 1
    lead_ci: Interval
    reach: float
    reach_ci: Interval
    value: NotRequired[float]
    value_ci: NotRequired[Interval]
    runs: int
    contenders: list[str]
    rr_sets: int


class Changes(TypedDict):
    entered: list[NodeId]
    left: list[NodeId]
    moved: list[NodeId]


class Rates(TypedDict):
    model: str
    mu: float | None
    beta: float
    steps: int | None


class SegmentReach(TypedDict):
    segment: str
    nodes: int
    reach: float
    reach_ci: Interval


class CampaignSummary(TypedDict, total=False):
    """Each is there only if its column was named."""

    value: float
    value_ci: Interval
    value_of_all: float
    cost: float
    segments: list[SegmentReach]


class Curve(Rates, CampaignSummary):
    runs: int
    final_scale: float
    final_scale_ci: Interval
    curve: list[float]
    curve_low: list[float | None]
    curve_high: list[float | None]


class Spread(Curve):
    reach: float
    reach_ci: Interval
    reach_q05: float
    reach_median: float
    reach_q95: float
    curve_times: NotRequired[list[str]]  # in a replay: each point has what was reached before its time


class SeedsRecord(CampaignSummary):
    method: str
    graph: GraphCounts
    certificate: NotRequired[Certificate]
    play_off: NotRequired[PlayOff]
    changes: NotRequired[Changes]


class SimulationRecord(Spread):
    seeds: int
    random_seed: int
    graph: GraphCounts
    certificate: NotRequired[Certificate]


class PlanRecord(Curve):
    seeds_needed: int
    seeds_needed_ci: list[int | None]
    method: str
    goal: float
    random_seed: int
    curve_seeds: list[int]
    goal_in_value: NotRequired[bool]
    cost_ci: NotRequired[Interval]
    curve_cost: NotRequired[list[float]]
    curve_value: NotRequired[list[float]]
    graph: GraphCounts


class NamedPlan(PlanRecord):
    network: str
    experiment: str


Setting = TypedDict(  # in this form, as lambda is a keyword
    "Setting",
    {
        "seeds": int,
        "fraction": float | None,
        "budget": NotRequired[float],
        "lambda": float | None,
        "decay": float | None,
        "alpha": float | None,
        "swept": str | None,
        "measure": str,
    },
)


class Difference(TypedDict):
    baseline: str
    difference: float
    difference_ci: Interval
    verdict: str
    value_difference: NotRequired[float]
    value_difference_ci: NotRequired[Interval]
    value_verdict: NotRequired[str]


class PathLength(TypedDict):
    l_s: float | None
    unconnected_share: float | None
    l_s_sampled_seeds: NotRequired[int]  # if both are estimates: from how many seeds the paths start


class MethodResult(Setting, Spread, Difference, PathLength):
    network: str
    experiment: str
    method: str
    selection_seconds: float
    robustness: float | None
    certified_ratio: float | None


class ComparisonRecord(TypedDict):
    results: list[MethodResult]
    networks: list[NamedCounts]


class ExperimentsRecord(TypedDict):
    results: list[MethodResult]
    plans: list[NamedPlan]
    networks: list[NamedStatistics]
    skipped: list[str]
