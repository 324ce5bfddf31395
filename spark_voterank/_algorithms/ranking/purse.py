"""An allowance as a loop holds it: it says whether a node still fits, and takes it.

Kernels use the same functions through `compiled_purse`.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.allowance import Allowance

_NOTHING = np.empty(0, np.int64)


class Purse(NamedTuple):
    costs: Array  # by node, or empty without a budget
    segments: Array  # by node, or empty without quotas
    # These change as nodes are taken.
    left: Array  # one number: the units of the budget
    spare: Array  # one number: the places that are owed to no segment
    room: Array  # by segment: its maximum less its seeds
    owed: Array  # by segment: its minimum less its seeds

    @classmethod
    def of(cls, allowance: Allowance | None) -> "Purse":
        allowance = allowance or Allowance(0)
        quotas = allowance.quotas
        left = np.array([allowance.units_left], np.int64)
        spare = np.array([allowance.count - (quotas.owed if quotas else 0)], np.int64)
        if quotas is None:
            return cls(allowance.cost_units, np.empty(0, np.int32), left, spare, _NOTHING, _NOTHING)
        segments = allowance.segments.astype(np.int32, copy=False)
        return cls(allowance.cost_units, segments, left, spare, quotas.most.copy(), quotas.least.copy())

    def open_segments(self) -> Array:
        is_open: Array = (self.room > 0) & ((self.owed > 0) | (self.spare[0] > 0))
        return is_open

    def among(self, nodes: Array) -> "Purse":
        """Return a purse for these nodes alone, by their places. Whatever it takes, this one has taken too."""
        costs, segments = (array[nodes] if len(array) else array for array in (self.costs, self.segments))
        return self._replace(costs=costs, segments=segments)


def has_place(purse: Purse, node: int) -> bool:
    """Whether the node's segment may take another seed."""
    if len(purse.segments) == 0:
        return True
    segment = purse.segments[node]
    return bool(purse.room[segment] > 0 and (purse.owed[segment] > 0 or purse.spare[0] > 0))


def affords(purse: Purse, node: int) -> bool:
    return bool(len(purse.costs) == 0 or purse.costs[node] <= purse.left[0])


def fits(purse: Purse, node: int) -> bool:
    return has_place(purse, node) and affords(purse, node)


def take_if_affordable(purse: Purse, node: int) -> None:
    """Note a ranking's next node. One that the budget passes over stays in the ranking, but takes no place."""
    if affords(purse, node):
        take(purse, node, 1)


def take(purse: Purse, node: int, times: int) -> None:
    """Take a node once, or with -1 give it back."""
    if len(purse.costs):
        purse.left[0] -= times * purse.costs[node]
    if len(purse.segments):
        segment = purse.segments[node]
        if max(purse.owed[segment], purse.owed[segment] - times) <= 0:
            purse.spare[0] -= times
        purse.owed[segment] -= times
        purse.room[segment] -= times
