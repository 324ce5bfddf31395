"""What a command found, before any of it is put into words or drawn."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.surroundings import Surroundings
from spark_voterank._engines.ledger import Run
from spark_voterank._records import CampaignSummary, Interval, PlayOff, Spread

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


class Rival(NamedTuple):
    """Another list of the same size or budget."""

    seeds: int
    shared: int  # seeds that the list has too
    cost: float | None


class Contest(NamedTuple):
    """The list against one rival, in value if nodes have one, else in reach."""

    rival: str
    ours: float
    theirs: float
    lead_ci: Interval
    verdict: str


class Trial(NamedTuple):
    """The list's mean gain under one process, and its contests there, with the strongest rival first."""

    mu: float | None
    gain: float
    runs: int
    contests: Sequence[Contest] = ()  # with the rivals whose seeds are not the list's own

    @property
    def defeat(self) -> Contest | None:
        """The contest with the strongest rival that is clearly ahead."""
        return next((one for one in self.contests if one.verdict == "worse"), None)


@dataclass(frozen=True)
class Decision:
    """All that somebody who pays for a list of seeds should know of it."""

    method: str
    seeds: pa.Table  # rank, id and the copied columns
    attributes: pa.Table  # the seeds' other attributes
    explained: pa.Table  # rank, id and the columns of --explain
    existing: int
    costs: Array | None
    costs_differ: bool  # among all nodes
    budget: float | None
    nodes: int
    given: Collection[str]  # the names of the options that have a value
    spread: Spread  # of all seeds together, with the keys of `summary`. Its curves are not to be relied on
    summary: CampaignSummary
    curve: CurveEstimate  # of value or reach, from no seed to all
    rivals: dict[str, Rival]
    rivals_spend: bool  # their means were money, and not a number of seeds
    by_rate: dict[str, Trial]  # from the lowest up
    by_model: dict[str, Trial]  # under the other models
    picture: Surroundings
    place: tuple[str, str] | None = None  # in a run file: the network and the experiment
    advice: str = ""  # if a rival is clearly ahead

    @property
    def measure(self) -> str:
        return "value" if "value" in self.summary else "reach"

    @property
    def as_assumed(self) -> Trial:
        return self.by_rate[AS_ASSUMED]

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
        """The seed at which the curve of gain against spending stands highest above its chord."""
        spent = self.spending
        gain = self.gain
        heights = gain - gain[-1] * spent / spent[-1]
        if gain[-1] <= 0 or heights.max() < _LEAST_BEND * gain[-1]:
            return None
        return int(heights.argmax())


@dataclass(frozen=True)
class Findings(Generic[Record]):
    record: Record  # what --json prints
    tables: dict[str, pa.Table]  # what --output writes, the main one first
    decision: Decision | None = None  # only if a report may be wanted
    play_offs: Sequence[PlayOff] = ()  # one for each list that `best` chose
    budget: float | None = None  # of the one list that select chose
    planned: Sequence[pa.Table] = ()  # the seeds of each plan of a run file
    attributes: pa.Table | None = None  # of a back-test's seeds, as a decision has them
    added: pa.ChunkedArray | None = None  # by each of them, in the latest period
    run: Run | None = None  # for the ledger
