"""The plain values that several commands' records hold, with the keys that --json prints.

A docstring under a key goes into the API reference.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

from typing_extensions import NotRequired, TypedDict, dataclass_transform

Interval: TypeAlias = list[float | None]  # low and high, or two Nones after a single run
NodeId: TypeAlias = int | str
ABSENT: Any = object()  # the default of a key that a record may lack


@dataclass_transform(kw_only_default=True)
class ResultRecord(dict[str, Any]):
    """A dict whose keys are its attributes too. A subclass declares them as a dataclass declares its fields."""

    if not TYPE_CHECKING:  # so that a type checker knows only the declared keys

        def __init_subclass__(cls) -> None:
            for key in [key for key, default in vars(cls).items() if default is ABSENT]:
                delattr(cls, key)

        def __getattr__(self, key: str) -> object:
            if key not in self:
                raise AttributeError(f"This {type(self).__name__} has no {key!r}.")
            return self[key]

        __setattr__ = dict.__setitem__


class GraphCounts(TypedDict):
    nodes: int
    edges: int
    directed: bool
    loops_dropped: int
    repeats_dropped: int
    max_degree: int
    degree_squares: int


class Certificate(TypedDict):
    """Bounds on what seeds reach, as shares of all nodes or of all value.

    `ratio` compares what is added to any existing seeds. Where nodes' values differ, the keys with `value` give the
    same three bounds as amounts of value.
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
    """How `best` chose. The figures come from `runs` fresh worlds, and include existing seeds."""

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
    beyond_seeds: NotRequired[bool]


class Rates(ResultRecord):
    model: str
    """The spreading model."""
    mu: float | None
    """The chance that a contact infects. None where each edge has a chance of its own."""
    beta: float
    """The chance of recovery in a step."""
    steps: int | None
    """The limit on steps, if one was set."""
    beyond_seeds: bool = ABSENT
    """True if every reach and value leaves out the seeds themselves, else absent."""


class Chances(ResultRecord):
    uptake_column: str = ABSENT
    """The column of the nodes' chances of being open, if one is given."""
    sharing_column: str = ABSENT
    """The column of their chances of passing the message on, if one is given."""


class OfRuns(ResultRecord):
    runs: int
    """The number of simulations: of each period in a back-test, and at each rate in a calibration."""
    random_seed: int
    """The random seed."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped. In a back-test, these are the whole log's."""


class SegmentReach(TypedDict):
    segment: str
    nodes: int
    reach: float
    reach_ci: Interval


class CampaignSummary(Chances):
    seeds_reached: float = ABSENT
    """The mean number of seeds that were open, existing ones included."""
    value_of_seeds: float = ABSENT
    """The mean value of those seeds, if `value_column` is given."""
    value: float = ABSENT
    """The mean value reached, if `value_column` is given."""
    value_ci: Interval = ABSENT
    """The 95% interval of `value`."""
    value_of_all: float = ABSENT
    """The value of all nodes, if `value_column` is given."""
    cost: float = ABSENT
    """The seeds' cost, if `cost_column` is given."""
    segments: list[SegmentReach] = ABSENT
    """Each segment's size and reach, if `segment_column` is given."""


class Curve(Rates, CampaignSummary):
    runs: int
    """The number of simulations."""
    final_scale: float
    """The mean share of nodes reached, seeds included unless `beyond_seeds`."""
    final_scale_ci: Interval
    """The 95% interval of `final_scale`."""
    curve: list[float]
    """The mean share reached at each step, or for a plan by each of `curve_seeds`."""
    curve_low: list[float | None]
    """The lower 95% bound of `curve`."""
    curve_high: list[float | None]
    """The upper 95% bound of `curve`."""


class Spread(Curve):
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
    curve_times: list[str] = ABSENT
    """The time before which each point of a replay's `curve` was reached."""
