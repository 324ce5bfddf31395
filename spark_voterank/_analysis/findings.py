"""What a command found, before any of it is put into words or drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.surroundings import Surroundings
from spark_voterank._records import CampaignSummary, Interval, PlayOff, Rates

Record = TypeVar("Record", covariant=True)

BEST_CONNECTED = "the best-connected nodes"  # the rival that every decision has
_FADED = 0.25  # of the return so far


class CurveEstimate(NamedTuple):
    """The mean at each point of a curve, and how far its 95% interval goes each way."""

    mean: Array
    below: Array
    above: Array

    @property
    def low(self) -> Array:
        low: Array = np.maximum(self.mean - self.below, 0)
        return low

    @property
    def high(self) -> Array:
        high: Array = self.mean + self.above
        return high

    def over(self, whole: float) -> "CurveEstimate":
        return CurveEstimate(self.mean / whole, self.below / whole, self.above / whole)


@dataclass(frozen=True)
class Contest:
    """The list against one rival at one rate, in value if nodes have one, else in reach."""

    rate: str
    mu: float | None
    rival: str
    ours: float
    theirs: float
    lead_ci: Interval
    verdict: str


@dataclass(frozen=True)
class Decision:
    """All that somebody who pays for a list of seeds should know of it."""

    method: str
    seeds: pa.Table  # rank, id and the copied columns
    explained: pa.Table  # rank, id and the columns of --explain
    existing: int
    costs: Array | None
    budget: float | None
    nodes: int
    rates: Rates
    runs: int
    reach: float
    reach_ci: Interval
    usual_reach: list[float]  # nine runs in ten end between these
    summary: CampaignSummary
    curve: CurveEstimate  # of value or reach, from no seed to all
    contests: list[Contest]
    shared_with_connected: int
    connected: int
    picture: Surroundings

    @property
    def measure(self) -> str:
        return "value" if "value" in self.summary else "reach"

    @property
    def spending(self) -> Array:
        """What each prefix costs, from no seed to all."""
        costs = np.ones(len(self.seeds)) if self.costs is None else self.costs
        return np.append(0, np.cumsum(costs))

    @property
    def gain(self) -> Array:
        """What each prefix adds to the existing seeds."""
        gain: Array = self.curve.mean - self.curve.mean[0]
        return gain

    @property
    def fading_point(self) -> int | None:
        """The fewest seeds after which the rest return under a quarter as much for their cost as those did."""
        spent = self.spending
        gain = self.gain
        faded = (gain[-1] - gain[1:-1]) * spent[1:-1] < _FADED * gain[1:-1] * (spent[-1] - spent[1:-1])
        return int(faded.argmax()) + 1 if faded.any() else None


@dataclass(frozen=True)
class Findings(Generic[Record]):
    record: Record  # what --json prints
    tables: dict[str, pa.Table]  # what --output writes, the main one first
    decision: Decision | None = None  # only if a report may be wanted
    play_offs: Sequence[PlayOff] = ()  # one for each list that `best` chose
    budget: float | None = None  # of the one list that select chose
