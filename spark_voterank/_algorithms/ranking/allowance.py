"""The limits on one list of seeds, for rankings and for greedy searches alike.

A list fits if its costs add up to the budget, or exceed it by float noise alone. So three costs of 0.1 fit a budget of
0.3, and 100/3 and 200/3 fit 100. Unequal costs are counted in whole units, so that the order of adding never matters.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.quotas import Quotas

_NOISE = 1e-12  # of the budget: what a list may exceed it by
_DIGITS = 14  # of the budget after its first, that units keep. A float still holds their sums exactly
_LAST_BITS = 2**-51  # of a float: a decimal cost may fall this far short of its whole number of units
_SLACK = 1e-9  # of the budget: safely more than the noise


def how_many_fit(budget: float, cost: float, most: int) -> int:
    """Count the seeds that fit if all have this cost."""
    return math.floor(min(_with_noise(budget) / cost, most))


def dearest_that_may_fit(left: float, budget: float) -> float:
    """Return a cost above which nothing fits in what is left of the budget, however it is rounded."""
    return left + budget * _SLACK


@dataclass(frozen=True)
class Allowance:
    """What one list may hold: at most `count` seeds, within the `budget` and the `quotas`.

    There is a budget only where costs differ. Where they are equal, the count says it all.
    """

    count: int
    budget: float | None = None
    # The costs and the segments go by node number. A ranking on shards looks up only its own nodes: see `places_in`.
    costs: Array = field(default_factory=lambda: np.empty(0), compare=False)
    spent: int = 0  # in units
    quotas: Quotas | None = field(default=None, compare=False)  # which are the same for all lists of a call
    segments: Array = field(default_factory=lambda: np.empty(0, np.int32), compare=False)
    is_a_ceiling: bool = False  # whether a search leaves places empty that no node would gain by

    @cached_property
    def cost_units(self) -> Array:
        """Each node's cost in units, or an empty array without a budget.

        Costs round down, so that a list of any length fits its own sum.
        """
        if self.budget is None:
            return np.empty(0, np.int64)
        capped = np.minimum(self.costs, 2 * self.budget)  # still too dear, but safe from overflow
        units = np.floor(capped * _units_in_one(self.budget) * (1 + _LAST_BITS))
        return np.clip(units, 1, self.units_left + self.spent + 1).astype(np.int64)

    @property
    def units_left(self) -> int:
        if self.budget is None:
            return 0
        return math.floor(_with_noise(self.budget) * _units_in_one(self.budget)) - self.spent

    def among(self, eligible: Array) -> "Allowance":
        """Lower the count to the most of these nodes that fit, and drop a budget that cannot bind on them."""
        count = min(self.count, int(eligible.sum()))
        without_a_budget = Allowance(count, quotas=self.quotas, segments=self.segments)
        if self.budget is None or not count:
            return without_a_budget
        cheapest_first = np.sort(self.cost_units[eligible])
        count = min(count, _how_many_in_a_row(cheapest_first, self.units_left))
        dearest_fit = int(cheapest_first[-count:].sum(dtype=object)) <= self.units_left
        if dearest_fit or cheapest_first[0] == cheapest_first[-1]:
            return replace(without_a_budget, count=count)
        return replace(self, count=count)

    def after(self, seeds: Array) -> "Allowance":
        """Return what is left once these seeds are taken."""
        cost = int(self.cost_units[seeds].sum()) if self.budget else 0
        quotas = self.quotas and self.quotas.after(self.segments[seeds])
        rest = replace(self, count=self.count - len(seeds), spent=self.spent + cost, quotas=quotas)
        vars(rest)["cost_units"] = self.cost_units  # which spares a pass over all nodes
        return rest

    def taken_from(self, ranking: Array) -> Array:
        """Return the places in a ranking of the nodes that still fit when their turn comes."""
        rest = self
        waiting = np.arange(len(ranking))
        taken = [waiting[:0]]
        while len(waiting) and rest.count:
            if self.budget is not None:
                waiting = waiting[self.cost_units[ranking[waiting]] <= rest.units_left]
            in_line = waiting[: rest.count]
            if rest.quotas:
                in_line = waiting[rest.quotas.admitted(self.segments[ranking[waiting]], rest.count)]
            if self.budget is None or not len(in_line):
                return np.concatenate([*taken, in_line])
            bought = in_line[: _how_many_in_a_row(self.cost_units[ranking[in_line]], rest.units_left)]
            taken.append(bought)
            rest = rest.after(ranking[bought])
            waiting = waiting[waiting > bought[-1]]
        return np.concatenate(taken)

    def places_in(self, costs: Array) -> Array:
        """Return the places that the budget buys in a ranking with these costs, which keeps the quotas already."""
        return replace(self, costs=costs, quotas=None).taken_from(np.arange(len(costs)))


def _with_noise(budget: float) -> float:
    return budget * (1 + _NOISE)


def _units_in_one(budget: float) -> float:
    """Return the number of units in an amount of 1. It is a power of ten, so decimal costs stay exact."""
    exponent = int(f"{budget:e}".partition("e")[2])
    return float(f"1e{_DIGITS - exponent}")


def _how_many_in_a_row(costs: Array, budget: int) -> int:
    """Return the length of the longest prefix that fits."""
    return int(np.searchsorted(np.cumsum(costs, dtype=np.float64), budget, "right"))
