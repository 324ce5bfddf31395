"""What seeds may cost: a list fits if its costs add up to the budget, or exceed it by float noise alone.

So three costs of 0.1 fit a budget of 0.3, and 100/3 and 200/3 fit 100. Unequal costs are counted in whole units, so
that the order of adding never matters.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array

_NOISE = 1e-12  # of the budget: what a list may exceed it by
_DIGITS = 14  # of the budget after its first, that units keep. A float still holds their sums exactly
_LAST_BITS = 2**-51  # of a float: a decimal cost may fall this far short of its whole number of units
_SLACK = 1e-9  # of the budget: safely more than the noise


def how_many_fit(budget: float, cost: float, most: int) -> int:
    """Of seeds that all have this cost."""
    return math.floor(min(_with_noise(budget) / cost, most))


def dearest_that_may_fit(left: float, budget: float) -> float:
    """No higher cost fits in what is left of the budget, however it is rounded."""
    return left + budget * _SLACK


@dataclass(frozen=True)
class Knapsack:
    """At most `count` seeds, whose `costs` add up to `budget` at most. Where costs are equal the count says it all."""

    count: int
    costs: Array = field(default_factory=lambda: np.empty(0, np.int64))
    budget: int = 0

    @classmethod
    def of(cls, count: int | None, eligible: Array, costs: Array | None, budget: float | None) -> "Knapsack":
        """The count is lowered to the most seeds that the budget could buy."""
        available = int(eligible.sum())
        count = available if count is None else min(count, available)
        if budget is None or not count:
            return cls(count)
        if costs is None:
            costs = np.ones(len(eligible))
        cost_units, budget_units = _in_units(costs, budget)
        cheapest_first = np.sort(cost_units[eligible])
        count = min(count, _how_many_in_a_row(cheapest_first, budget_units))
        dearest_fit = int(cheapest_first[-count:].sum(dtype=object)) <= budget_units
        if dearest_fit or cheapest_first[0] == cheapest_first[-1]:
            return cls(count)
        return cls(count, cost_units, budget_units)

    def after(self, seeds: Array) -> "Knapsack":
        """What is left once these are bought."""
        spent = int(self.costs[seeds].sum()) if len(self.costs) else 0
        return Knapsack(self.count - len(seeds), self.costs, self.budget - spent)

    def taken_from(self, ranking: Array) -> Array:
        """The places in a ranking of whatever still fits when its turn comes."""
        if not len(self.costs):
            return np.arange(min(len(ranking), self.count))
        costs = self.costs[ranking]
        left = self.budget
        taken = [np.empty(0, np.int64)]
        waiting = np.flatnonzero(costs <= left)
        while len(waiting):
            fitting, others = np.split(waiting, [_how_many_in_a_row(costs[waiting], left)])
            taken.append(fitting)
            left -= int(costs[fitting].sum())
            waiting = others[costs[others] <= left]
        return np.concatenate(taken)[: self.count]


def _with_noise(budget: float) -> float:
    return budget * (1 + _NOISE)


def _in_units(costs: Array, budget: float) -> tuple[Array, int]:
    """Costs round down, so a list of any length fits its own sum. A unit is a power of ten, so decimals stay exact."""
    exponent = int(f"{budget:e}".partition("e")[2])
    scale = float(f"1e{_DIGITS - exponent}")
    budget_units = math.floor(_with_noise(budget) * scale)
    capped = np.minimum(costs, 2 * budget)  # still too dear, but safe from overflow
    cost_units = np.floor(capped * scale * (1 + _LAST_BITS))
    return np.clip(cost_units, 1, budget_units + 1).astype(np.int64), budget_units


def _how_many_in_a_row(costs: Array, budget: int) -> int:
    """The length of the longest prefix that fits."""
    return int(np.searchsorted(np.cumsum(costs, dtype=np.float64), budget, "right"))
