"""95% intervals that allow for rare runs, which Student's interval knows nothing of until several have happened.

On each side of the mean, the margin is the larger of:

1. Student's margin, widened for the skew of the rare runs that were seen;
2. the rule of three: how far the mean would move if a run that was never seen had the chance 3 / N.
"""

import math
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.spreading.tally import Tally, mean_and_margin
from spark_voterank._analysis.findings import CurveEstimate

UNSEEN = 3  # what has not happened in N runs may still have a chance of this over N
# After k rare events, Poisson's upper limit lies about this many events above the normal one.
_SKEW_EVENTS = 2
_MANY_EVENTS = 50  # the widening fades to nothing as the events approach this number

Unseen = tuple[int, int]  # how far a run could fall below those that were seen, and rise above them


class Estimate(NamedTuple):
    """A mean, and how far its interval goes each way. The margins are NaN after a single run."""

    mean: float
    student: float
    below: float
    above: float


def rare_events(values: Array) -> tuple[float, float]:
    """Return the number and signed size of equal events that would give the values their variance and skew."""
    runs = len(values)
    total = int(values.sum(dtype=object))
    deviations = values.astype(object) * runs - total  # times the runs, to stay whole
    squares = int((deviations**2).sum())
    cubes = int((deviations**3).sum())
    if not cubes:
        return math.inf, 0.0
    return squares**3 / cubes**2, cubes / (squares * runs)


def _skew_margins(values: Array) -> tuple[float, float]:
    """Return what skew adds to the margin below the mean, and to the one above it."""
    events, size = rare_events(values)
    margin = _SKEW_EVENTS * size / len(values) * max(1 - events / _MANY_EVENTS, 0)
    return max(-margin, 0), max(margin, 0)


def estimate(values: Array, unseen: Unseen | None) -> Estimate:
    """Return the mean with Student's interval, which is widened if runs could lie in the `unseen` ranges."""
    mean, student = mean_and_margin(values)
    if unseen is None or math.isnan(student):
        return Estimate(mean, student, student, student)
    skew_below, skew_above = _skew_margins(values)
    fall, rise = unseen
    below = max(student + skew_below, UNSEEN * fall / len(values))
    above = max(student + skew_above, UNSEEN * rise / len(values))
    return Estimate(mean, student, below, above)


def _unseen(tally: Tally) -> Unseen | None:
    if tally.possible.reach is None:
        return None
    least, most = tally.possible.reach
    return int(tally.reach.min()) - least, most - int(tally.reach.max())


def of_reach(tally: Tally) -> Estimate:
    return estimate(tally.reach, _unseen(tally))


def of_difference(tally: Tally, base: Tally) -> Estimate:
    """Estimate a paired difference. It could move as far when one side takes off as when the other dies out."""
    if tally is base or not (tally.possible.reach or base.possible.reach):
        return estimate(tally.reach - base.reach, None)
    our_fall, our_rise = _unseen(tally) or (0, 0)
    their_fall, their_rise = _unseen(base) or (0, 0)
    return estimate(tally.reach - base.reach, (max(our_fall, their_rise), max(our_rise, their_fall)))


def of_curve(tally: Tally, length: int = 0, *, by_prefix: bool = False) -> CurveEstimate:
    """Estimate the reach at each step, or at each prefix of the seeds."""
    mean, student = tally.curve(length)
    if by_prefix:
        return of_prefixes(tally, mean, student)
    last = of_reach(tally)  # every step after the seeds' own is widened as the last is
    after_seeding = np.arange(len(mean)) > 0
    below = student + np.where(after_seeding, last.below - last.student, 0.0)
    above = student + np.where(after_seeding, last.above - last.student, 0.0)
    return CurveEstimate(mean, below, above)


def of_prefixes(tally: Tally, mean: Array, student: Array) -> CurveEstimate:
    """Widen Student's margins at each prefix of a list, for the rare runs of the whole list."""
    unseen = _unseen(tally)
    if unseen is None:
        return CurveEstimate(mean, student, student)
    fall, rise = unseen
    rises = rise + mean[-1] - mean  # a short prefix may never have taken off, though the whole did
    skew_below, skew_above = _skew_margins(tally.reach)
    below = np.maximum(student + skew_below, UNSEEN * fall / len(tally.reach))
    above = np.maximum(student + skew_above, UNSEEN * rises / len(tally.reach))
    return CurveEstimate(mean, below, above)
