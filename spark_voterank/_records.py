"""The plain values that several commands' records hold, with the keys that --json prints.

A docstring under a key goes into the public result class and the API reference.
"""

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


class Rates(TypedDict):
    model: str
    """The spreading model."""
    mu: float | None
    """The chance that a contact infects. None where each edge has a chance of its own."""
    beta: float
    """The chance of recovery in a step."""
    steps: int | None
    """The last step, if one was set."""


class SegmentReach(TypedDict):
    segment: str
    nodes: int
    reach: float
    reach_ci: Interval


class CampaignSummary(TypedDict, total=False):
    """Each is there only if its column was named."""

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


class Curve(Rates, CampaignSummary):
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


class Spread(Curve):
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
    curve_times: NotRequired[list[str]]
    """In a replay, the time before which each point of the curve was reached."""
