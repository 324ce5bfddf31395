"""Quotas: the least and the most seeds that each segment may have.

A segment may take no seed once it has its maximum. Nor may it, once it has its minimum, if all the places that are left
are owed to other segments. A segment that has closed never opens again, so a method can drop its nodes for good.
"""

from dataclasses import dataclass

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, run_starts


@dataclass(frozen=True, eq=False)
class Quotas:
    """Each segment's minimum and maximum, by its number. No maximum is above its count of eligible nodes."""

    least: Array
    most: Array

    @property
    def owed(self) -> int:
        return int(self.least.sum())

    @property
    def capacity(self) -> int:
        return int(self.most.sum())

    def after(self, segments: Array) -> "Quotas":
        """Return what is left once seeds of these segments are taken."""
        taken = np.bincount(segments, minlength=len(self.most))
        return Quotas(np.maximum(self.least - taken, 0), self.most - taken)

    def without_minimums(self) -> "Quotas":
        return Quotas(np.zeros_like(self.least), self.most)

    def admitted(self, segments: Array, places: int) -> Array:
        """Return the positions of the nodes that a list with so many places takes, given a fixed ranking's segments."""
        by_segment = np.argsort(segments, kind="stable")
        firsts = np.flatnonzero(run_starts(segments[by_segment]))
        earlier = np.empty(len(segments), np.int64)  # the nodes of the same segment above each
        earlier[by_segment] = np.arange(len(segments)) - np.repeat(firsts, np.diff(firsts, append=len(segments)))
        is_owed = earlier < self.least[segments]
        is_extra = ~is_owed & (earlier < self.most[segments])
        return np.flatnonzero(is_owed | (is_extra & (np.cumsum(is_extra) <= places - self.owed)))
