"""The plain values of a back-test and of a calibration, with the keys that --json prints."""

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
    recommended: str
    leader: str
    level_with_leader: list[str]
    seeds: list[dict[str, object]]
    cost: NotRequired[float]
    expected: Expectation
    command: str
    results: list[RecipeResult]
    periods: list[PeriodReach]
    period: str
    history: str
    half_life: str
    since: str
    until: str
    mu: float | None
    runs: int
    random_seed: int
    graph: GraphCounts


class TriedRate(TypedDict):
    mu: float
    reach: float
    reach_low: float  # 95% of single runs end between this and the next
    reach_high: float


class CampaignForecast(TypedDict):
    campaign: str
    seeds: int
    reached: int
    mu_of_others: float | None
    forecast: float | None
    forecast_low: float | None
    forecast_high: float | None


class CalibrationRecord(TypedDict):
    mu: float
    mu_range: list[float]
    model: str
    beta: float
    steps: int | None
    seeds: int
    reached: int
    default_mu: float | None
    default_reach: float | None
    auc: NotRequired[float | None]
    degree_auc: NotRequired[float | None]
    campaigns: NotRequired[list[CampaignForecast]]
    tried: list[TriedRate]
    runs: int
    random_seed: int
    graph: GraphCounts
