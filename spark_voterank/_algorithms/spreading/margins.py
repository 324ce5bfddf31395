"""95% intervals that allow for rare runs, which Student's interval knows nothing of until several have happened."""

import math
from dataclasses import dataclass

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.spreading.tally import Tally, mean_and_margin

UNSEEN = 3  # what has not happened in N runs may still have a chance of this over N
# After k rare events, Poisson's upper limit lies about this many events above the normal one.
_SKEW_EVENTS = 2
_MANY_EVENTS = 50


@dataclass(frozen=True)
class Estimate:
    """A mean, and how far its interval goes each way. The margins are NaN after a single run."""

    mean: float
    student: float
    below: float
    above: float

    @property
    def widest(self) -> float:
        return max(self.below, self.above)


def rare_events(values: Array) -> tuple[float, float]:
    """The number and signed size of equal events that would give the values their variance and skew."""
    runs, total = len(values), int(values.sum(dtype=object))
    deviations = values.astype(object) * runs - total
    squares, cubes = int((deviations**2).sum()), int((deviations**3).sum())
    return (squares**3 / cubes**2, cubes / (squares * runs)) if cubes else (math.inf, 0.0)


def _skew_margins(values: Array) -> tuple[float, float]:
    events, size = rare_events(values)
    margin = _SKEW_EVENTS * size / len(values) * max(1 - events / _MANY_EVENTS, 0)
    return max(-margin, 0), max(margin, 0)


def estimate(values: Array, unseen: tuple[float, float] | None) -> Estimate:
    """Student's interval, widened if `unseen` says how far a run could fall below or above those that were seen."""
    mean, student = mean_and_margin(values)
    if unseen is None or math.isnan(student):
        return Estimate(mean, student, student, student)
    below, above = (
        max(student + skew, UNSEEN * far / len(values)) for skew, far in zip(_skew_margins(values), unseen, strict=True)
    )
    return Estimate(mean, student, below, above)


def _unseen(tally: Tally) -> tuple[int, int] | None:
    if tally.possible is None:
        return None
    return int(tally.reach.min()) - tally.possible[0], tally.possible[1] - int(tally.reach.max())


def of_reach(tally: Tally) -> Estimate:
    return estimate(tally.reach, _unseen(tally))


def of_difference(tally: Tally, base: Tally) -> Estimate:
    """Paired. It moves as far when one side takes off as when the other dies out."""
    ours, theirs = _unseen(tally), _unseen(base)
    unseen = (max(ours[0], theirs[1]), max(ours[1], theirs[0])) if ours and theirs and tally is not base else None
    return estimate(tally.reach - base.reach, unseen)


def of_curve(tally: Tally, length: int = 0, *, by_prefix: bool = False) -> tuple[Array, Array, Array]:
    """The mean reach at each point, and the margins below and above it."""
    mean, student = tally.curve(length)
    unseen = _unseen(tally)
    if unseen is None:
        return mean, student, student
    if not by_prefix:  # every step after the seeds' own is widened as the last is
        last, later = of_reach(tally), np.arange(len(mean)) > 0
        return mean, student + (last.below - last.student) * later, student + (last.above - last.student) * later
    far = unseen[0], unseen[1] + mean[-1] - mean  # a short prefix may never have taken off, though the whole did
    below, above = (
        np.maximum(student + skew, UNSEEN * one / len(tally.reach))
        for skew, one in zip(_skew_margins(tally.reach), far, strict=True)
    )
    return mean, below, above
