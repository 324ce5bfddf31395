"""What backtest finds, with the keys that --json prints."""

from typing_extensions import NotRequired, TypedDict

from spark_voterank._records import GraphCounts, Interval


class RecipeResult(TypedDict):
    """Means over the periods. Shares and differences are of value if nodes have one, else of reach."""

    recipe: str
    reach: float
    value: NotRequired[float]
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
    seeds: int
    seeds_silent: int


class Expectation(TypedDict):
    """How the recommended recipe did in the periods. A range is from its worst period to its best."""

    periods: int
    reach: float
    reach_range: list[float]
    latest_reach: float
    activity: float  # the rows of the latest history, over the mean of the tested ones
    value: NotRequired[float]
    value_range: NotRequired[list[float]]


class BacktestRecord(TypedDict):
    """Recipes judged on a log's own past, and seeds for the period to come. Tables: seeds, results, periods."""

    recommended: str
    """The recipe to use."""
    leader: str
    """The recipe with the highest mean."""
    level_with_leader: list[str]
    """Those that the periods cannot tell from it."""
    seeds: list[dict[str, object]]
    """The recommended recipe's, from the latest history: `rank`, `id`, `score` and any `node_columns`."""
    cost: NotRequired[float]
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
