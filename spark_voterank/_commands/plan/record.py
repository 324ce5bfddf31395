"""What plan finds, with the keys that --json prints."""

from typing_extensions import NotRequired

from spark_voterank._records import Curve, GraphCounts, Interval


class PlanRecord(Curve):
    """The fewest seeds that meet a goal. Tables: seeds, curve."""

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
    goal_in_value: NotRequired[bool]
    """True, and there only with `value_share`."""
    cost_ci: NotRequired[Interval]
    """The cost at each end of `seeds_needed_ci`. Only with `cost_column`, as is the next."""
    curve_cost: NotRequired[list[float]]
    """The spending at each point."""
    curve_value: NotRequired[list[float]]
    """The value reached at each point. Only with `value_column`."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""
