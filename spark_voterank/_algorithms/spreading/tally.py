"""Summaries of runs. They hold whole numbers, so merging them in any grouping gives the same bits.

See `counting` for the rows of *moments*, which have a column for each point of a curve.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.spreading.counting import (
    FINE_BITS,
    FINE_SUMS,
    LOW_BITS,
    SQUARES_HIGH,
    SQUARES_LOW,
    SUMS,
)

Extremes = tuple[int, int]  # the least and the most


class Possible(NamedTuple):
    """What any run could bring. An interval allows for unseen runs if its measure has extremes here."""

    reach: Extremes | None = None
    value: Extremes | None = None  # in whole units


@dataclass(frozen=True)
class Tally:
    """Consecutive runs of one scenario."""

    reach: Array
    last_steps: Array
    moments: Array  # of the curve of reach
    hit_nodes: Array
    hit_counts: Array
    work: int
    own_reach: Array  # the seeds that were open, whether or not `reach` counts them
    # Empty unless the graph has `node_attributes`.
    values: Array
    own_values: Array
    segment_moments: Array
    value_moments: Array  # by prefix
    possible: Possible = field(default_factory=Possible)

    @classmethod
    def merge(cls, tallies: Sequence["Tally"]) -> "Tally":
        width = max(tally.moments.shape[1] for tally in tallies)
        nodes, position = np.unique(np.concatenate([tally.hit_nodes for tally in tallies]), return_inverse=True)
        counts = np.bincount(position, np.concatenate([tally.hit_counts for tally in tallies]), len(nodes))
        return cls(
            np.concatenate([tally.reach for tally in tallies]),
            np.concatenate([tally.last_steps for tally in tallies]),
            np.sum([_held(tally.moments, width) for tally in tallies], axis=0),
            nodes,
            counts.astype(np.int64),
            sum(int(tally.work) for tally in tallies),
            np.concatenate([tally.own_reach for tally in tallies]),
            np.concatenate([tally.values for tally in tallies]),
            np.concatenate([tally.own_values for tally in tallies]),
            np.sum([tally.segment_moments for tally in tallies], axis=0),
            np.sum([tally.value_moments for tally in tallies], axis=0),
        )

    def in_value(self) -> "Tally":
        """Return the same runs with their value, in whole units, in the place of their reach, if they have one."""
        return replace(self, reach=self.values, possible=Possible(self.possible.value)) if len(self.values) else self

    def means(self) -> Array:
        means: Array = self.moments[SUMS] / len(self.reach)
        return means

    def added(self) -> Array:
        """The mean that each point adds to the one before: in value if there is a curve of it, or else in nodes."""
        if not self.value_moments.size:
            added: Array = np.diff(self.moments[SUMS], prepend=0)
        else:
            sums = np.diff(self.value_moments, prepend=0).astype(float)
            added = sums[SUMS] * 2**FINE_BITS + sums[FINE_SUMS]
        return added / len(self.reach)

    def curve(self, length: int = 0) -> tuple[Array, Array]:
        """The mean reach at each point, and the half-width of its 95% interval."""
        return self._summary(_held(self.moments, length))

    def by_segment(self) -> tuple[Array, Array]:
        return self._summary(self.segment_moments)

    def value_curve(self) -> tuple[Array, Array]:
        coarse = self.value_moments[SUMS].astype(object)
        fine = self.value_moments[FINE_SUMS].astype(object)
        mean = ((coarse << FINE_BITS) + fine) / len(self.reach)
        _, coarse_margin = self._summary(self.value_moments)
        return mean.astype(float), coarse_margin * 2**FINE_BITS

    def _summary(self, moments: Array) -> tuple[Array, Array]:
        exact = moments.astype(object)  # Python's integers, which cannot overflow
        squares = (exact[SQUARES_HIGH] << LOW_BITS) + exact[SQUARES_LOW]
        return _mean_and_margin(exact[SUMS], squares, len(self.reach))


def student_margin(standard_error: float | Array, runs: int) -> Array:
    """The half-width of Student's 95% interval for a mean."""
    margin: Array = stdtrit(runs - 1, 0.975) * standard_error
    return margin


def _held(moments: Array, width: int) -> Array:
    """Pad the moments to this width. A curve that has ended keeps its last value."""
    return np.pad(moments, ((0, 0), (0, max(width - moments.shape[1], 0))), mode="edge")


def _mean_and_margin(sums: Array, squares: Array, runs: int) -> tuple[Array, Array]:
    mean = (sums / runs).astype(float)
    if runs < 2:
        return mean, np.full(len(mean), math.nan)
    variance_of_mean = ((runs * squares - sums * sums) / (runs * runs * (runs - 1))).astype(float)
    return mean, student_margin(np.sqrt(variance_of_mean), runs)


def mean_and_margin(values: Array) -> tuple[float, float]:
    """The mean of whole numbers and the half-width of its 95% Student interval (NaN for one value)."""
    exact = values.astype(object)
    mean, margin = _mean_and_margin(exact.sum(keepdims=True), (exact * exact).sum(keepdims=True), len(values))
    return float(mean[0]), float(margin[0])


def moments_of(numbers: Array) -> Array:
    """Return the moments of a table that has a column for each run."""
    squares = numbers * numbers
    return np.array([numbers.sum(1), (squares >> LOW_BITS).sum(1), (squares & (2**LOW_BITS - 1)).sum(1)])
