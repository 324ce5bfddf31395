"""What calibrate finds, with the keys that --json prints."""

from typing_extensions import TypedDict

from spark_voterank._records import ABSENT, Chances, OfRuns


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


class CalibrationRecord(OfRuns, Chances):
    mu: float
    """The rate whose mean reach is `reached`."""
    mu_range: list[float]
    """The lowest and highest rates under which `reached` lies within the central 95% of single runs."""
    model: str
    """The spreading model."""
    beta: float
    """The chance of recovery in a step, which is not fitted."""
    steps: int | None
    """The limit on steps, if one was set."""
    seeds: int
    """The number of seeds in all campaigns."""
    seeds_reached: float
    """The mean number of those seeds that were open."""
    reached: int
    """The number of nodes reached, seeds included."""
    default_mu: float | None
    """The rate that the other commands assume. None if this graph has no default."""
    default_reach: float | None
    """The mean reach at `default_mu`."""
    auc: float | None = ABSENT
    """The chance that the model ranks a reached non-seed above an unreached one, if `reached` lists nodes."""
    degree_auc: float | None = ABSENT
    """The `auc` of ranking by degree."""
    campaigns: list[CampaignForecast] = ABSENT
    """Each campaign's `forecast` from the rate that fits the others, if `reached` lists several campaigns."""
    tried: list[TriedRate]
    """The reach at each rate that was simulated."""
