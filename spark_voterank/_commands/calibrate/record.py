"""What calibrate finds, with the keys that --json prints."""

from typing_extensions import NotRequired, TypedDict

from spark_voterank._records import GraphCounts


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
    auc: NotRequired[float | None]
    """The chance that the model ranks a reached non-seed above an unreached one. Only with a list for `reached`."""
    degree_auc: NotRequired[float | None]
    """The same for degree."""
    campaigns: NotRequired[list[CampaignForecast]]
    """Each one's `forecast` from the rate that fits the others. Only with such a list and several campaigns."""
    tried: list[TriedRate]
    """The reach at each rate that was simulated."""
    runs: int
    """How many simulations were made at each."""
    random_seed: int
    """What fixed their draws."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""
