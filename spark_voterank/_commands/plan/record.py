"""What plan finds, with the keys that --json prints."""

from spark_voterank._records import ABSENT, Curve, Interval, OfRuns


class PlanRecord(Curve, OfRuns):
    seeds_needed: int
    """How many seeds meet the goal on average."""
    seeds_needed_ci: list[int | None]
    """The 95% interval of `seeds_needed`."""
    method: str
    """The method that ranked the seeds."""
    goal: float
    """The share of the nodes, or of all value, that was to be reached."""
    curve_seeds: list[int]
    """The number of seeds at each point of the curves."""
    goal_in_value: bool = ABSENT
    """True if `value_share` set the goal, else absent."""
    cost_ci: Interval = ABSENT
    """The cost at each end of `seeds_needed_ci`, if `cost_column` is given."""
    curve_cost: list[float] = ABSENT
    """The cost at each of `curve_seeds`, if `cost_column` is given."""
    curve_value: list[float] = ABSENT
    """The value reached by each of `curve_seeds`, if `value_column` is given."""
