"""What a command found, before any of it is put into words or drawn."""

import enum
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.surroundings import Surroundings
from spark_voterank._algorithms.spreading.models import MODELS
from spark_voterank._engines.ledger import Run
from spark_voterank._records import CampaignSummary, Interval, PlayOff, Rates

Record = TypeVar("Record", covariant=True)

AS_ASSUMED = "as assumed"  # the name of the rate that the command was run with
OWN_CHOICE = "these seeds"  # in the place of a method, for the list that simulate was given
_LEAST_BEND = 0.1  # of a list's whole gain: a curve that keeps closer to its chord counts as straight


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


class RateSource(enum.Enum):
    GIVEN = enum.auto()
    LAMBDA = enum.auto()  # from a given --lambda
    DEFAULT = enum.auto()
    COLUMN = enum.auto()  # each edge has its own
    GRAPH = enum.auto()  # the model has no rate


@dataclass(frozen=True)
class Basis:
    """What a forecast rests on."""

    rates: Rates
    given: Collection[str]  # the names of the options that were given

    @property
    def source(self) -> RateSource:
        if "probability_column" in self.given:
            return RateSource.COLUMN
        if MODELS[self.rates["model"]].uses_weights:
            return RateSource.GRAPH
        if "mu" in self.given:
            return RateSource.GIVEN
        return RateSource.LAMBDA if "lambda" in self.given else RateSource.DEFAULT

    @property
    def has_default_beta(self) -> bool:
        return 0 < self.rates["beta"] < 1 and "beta" not in self.given

    @property
    def is_timed(self) -> bool:
        """Whether the graph comes from a timed log, which a back-test could use."""
        return "time_column" in self.given


class MeanGain(NamedTuple):
    """A list's mean gain under one process."""

    mu: float | None
    gain: float
    runs: int


class Rival(NamedTuple):
    """Another list with the same means."""

    seeds: int
    shared: int  # seeds that the list has too
    cost: float | None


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
    own_value: float | None  # of the seeds themselves, existing ones included
    costs: Array | None
    costs_differ: bool  # among all nodes
    budget: float | None
    nodes: int
    basis: Basis
    runs: int
    reach: float
    reach_ci: Interval
    usual_reach: list[float]  # nine runs in ten end between these
    summary: CampaignSummary
    curve: CurveEstimate  # of value or reach, from no seed to all
    rivals: dict[str, Rival]
    rivals_spend: bool  # their means were money, and not a number of seeds
    contests: list[Contest]  # with the rivals whose seeds are not the list's own
    by_rate: dict[str, MeanGain]  # from the lowest up
    by_model: dict[str, MeanGain]  # under the other models
    picture: Surroundings
    place: tuple[str, str] | None = None  # in a run file: the network and the experiment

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
    def value_beyond_seeds(self) -> float:
        beyond = self.summary["value"] - (self.own_value or 0)
        return 0.0 if math.isclose(self.summary["value"], self.own_value or 0) else beyond

    @property
    def fading_point(self) -> int | None:
        """The seed at which the curve of gain against spending stands highest above its chord."""
        spent = self.spending
        gain = self.gain
        heights = gain - gain[-1] * spent / spent[-1]
        if not gain[-1] or heights.max() < _LEAST_BEND * gain[-1]:
            return None
        return int(heights.argmax())

    def contests_at(self, rate: str) -> list[Contest]:
        """Return the contests at a rate, the strongest rival first."""
        return sorted((one for one in self.contests if one.rate == rate), key=lambda one: -one.theirs)

    def strongest(self, rate: str) -> Contest | None:
        return next(iter(self.contests_at(rate)), None)


@dataclass(frozen=True)
class Findings(Generic[Record]):
    record: Record  # what --json prints
    tables: dict[str, pa.Table]  # what --output writes, the main one first
    decision: Decision | None = None  # only if a report may be wanted
    play_offs: Sequence[PlayOff] = ()  # one for each list that `best` chose
    budget: float | None = None  # of the one list that select chose
    planned: Sequence[pa.Table] = ()  # the seeds of each plan of a run file
    run: Run | None = None  # for the ledger
