"""What seeds may cost. Money is counted in whole units, so that no order of adding can overspend.

Three costs of 0.1 must fit a budget of 0.3, though as floats they exceed it. Every allowance for that is made here.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array

_DIGITS = 11  # of the budget after its first, that units keep
_NOISE_OF_A_UNIT = 0.01  # forgiven when an amount is rounded to units
_NOISE_OF_A_QUOTIENT = 1e-12  # forgiven when a budget is divided by one cost
_SLACK = 1e-9  # of the budget: safely more than either forgives


def how_many_fit(budget: float, cost: float, most: int) -> int:
    """Of seeds that all have this cost. It is not rounded to units, so three thirds fit a budget of 1."""
    return math.floor(min(budget / cost * (1 + _NOISE_OF_A_QUOTIENT), most))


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


def _in_units(costs: Array, budget: float) -> tuple[Array, int]:
    """Costs round up and the budget down. A unit is a power of ten, so decimal amounts stay exact."""
    exponent = int(f"{budget:e}".partition("e")[2])
    scale = float(f"1e{_DIGITS - exponent}")
    budget_units = math.floor(budget * scale + _NOISE_OF_A_UNIT)
    capped = np.minimum(costs, 2 * budget)  # still too dear, but safe from overflow
    cost_units = np.ceil(capped * scale - _NOISE_OF_A_UNIT)
    return np.clip(cost_units, 1, budget_units + 1).astype(np.int64), budget_units


def _how_many_in_a_row(costs: Array, budget: int) -> int:
    """The length of the longest prefix that fits."""
    return int(np.searchsorted(np.cumsum(costs, dtype=np.float64), budget, "right"))
