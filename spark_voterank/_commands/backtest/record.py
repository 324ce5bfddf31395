"""What backtest finds, with the keys that --json prints."""

from typing_extensions import NotRequired, TypedDict

from spark_voterank._records import ABSENT, Chances, Interval, NodeId, OfRuns

CONFIDENCE = 0.9  # of a forecast's range


class RecipeResult(TypedDict):
    """A recipe's means over the periods. Shares and differences are of value if nodes have one, else of reach."""

    recipe: str
    reach: float
    value: NotRequired[float]
    value_beyond_seeds: NotRequired[float]
    share_of_hindsight: float | None
    verdict: str  # leader, within noise, behind, or for hindsight, yardstick
    difference: float | None  # from the leader
    difference_ci: Interval
    seeds: float
    seeds_kept: float  # from one period to the next
    seeds_silent: float


class PeriodReach(TypedDict):
    since: str
    until: str
    recipe: str
    reach: float
    value: NotRequired[float]
    value_beyond_seeds: NotRequired[float]
    seeds: int
    seeds_silent: int


class Forecast(TypedDict):
    """What the new seeds should reach in the period to come, with a 90% range."""

    reach: float | None  # None if fewer than two periods had any, which takes `beyond_seeds` or seeds that decline
    reach_range: Interval
    seeds_reached: float  # the mean number of the seeds that are open
    reach_on_latest_period: float  # of the new seeds, on contacts that helped to choose them
    activity: float  # the rows of the latest history, over the mean of the tested ones
    value: NotRequired[float | None]  # the same
    value_range: NotRequired[Interval]
    value_of_seeds: NotRequired[float]


class LastTime(TypedDict):
    """The ledger's latest finished period: what was forecast, and what its seeds reach on the contacts that came."""

    since: str
    until: str
    seeds: int
    forecast: float
    reach_range: list[float]
    reach: float
    value_forecast: NotRequired[float]
    value_range: NotRequired[list[float]]
    value: NotRequired[float]


class SegmentResult(TypedDict):
    segment: str
    seeds: int  # for the period to come
    reach: float  # of the recommended recipe, as a mean over the past periods


class BacktestRecord(OfRuns, Chances):
    recommended: str
    """The recipe to use: the leader, which has the highest mean."""
    level_with_leader: list[str]
    """The recipes within noise of the leader."""
    seeds: list[dict[str, object]]
    """The recommended seeds, from the latest history: `rank`, `id`, `score` and any `node_columns`."""
    cost: float = ABSENT
    """The seeds' cost, if `cost_column` is given."""
    forecast: Forecast
    """The `reach` to expect of `seeds` and its 90% `reach_range`, and with values `value` and `value_range`."""
    last_time: LastTime | None
    """The ledger's latest finished period: its `forecast`, `reach_range`, and `reach` on the contacts that came."""
    beyond_seeds: bool = ABSENT
    """True if every reach and value leaves out the seeds themselves, else absent."""
    spreads: bool
    """Whether any recipe's seeds reached anyone but themselves."""
    segments: list[SegmentResult] = ABSENT
    """Each segment's new `seeds` and past mean `reach`, if `segment_column` is given."""
    changes: dict[str, list[NodeId]] = ABSENT
    """The seeds that `entered`, `left` or `moved`, if `previous` is given."""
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
