"""What seeds may cost. Money is counted in whole units, so that no order of adding can overspend."""

import math
from dataclasses import dataclass, field

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array

_DIGITS = 11
_FLOAT_NOISE = 0.01  # of a unit: three costs of 0.1 fit a budget of 0.3


@dataclass(frozen=True)
class Knapsack:
    """At most `count` seeds, whose `costs` add up to `budget` at most. Where costs are equal the count says it all."""

    count: int
    costs: Array = field(default_factory=lambda: np.empty(0, np.int64))
    budget: int = 0

    @classmethod
    def of(cls, count: int | None, eligible: Array, costs: Array | None, budget: float | None) -> "Knapsack":
        """The count is lowered to the most seeds that the budget could buy."""
        count = min(int(eligible.sum()), len(eligible) if count is None else count)
        if budget is None or not count:
            return cls(count)
        scale = float(f"1e{_DIGITS - int(f'{budget:e}'.partition('e')[2])}")
        limit = math.floor(budget * scale + _FLOAT_NOISE)
        asked = np.ones(len(eligible)) if costs is None else costs
        units = np.clip(np.ceil(np.minimum(asked, 2 * budget) * scale - _FLOAT_NOISE), 1, limit + 1).astype(np.int64)
        ordered = np.sort(units[eligible])
        count = min(count, int(np.searchsorted(np.cumsum(ordered, dtype=np.float64), limit, "right")))
        return (
            cls(count)
            if int(ordered[-count:].sum(dtype=object)) <= limit or ordered[0] == ordered[-1]
            else cls(count, units, limit)
        )

    def after(self, seeds: Array) -> "Knapsack":
        return Knapsack(
            self.count - len(seeds), self.costs, self.budget - int(self.costs[seeds].sum() if len(self.costs) else 0)
        )

    def taken_from(self, ranking: Array) -> Array:
        """The places in a ranking of whatever still fits when its turn comes."""
        if not len(self.costs):
            return np.arange(min(len(ranking), self.count))
        costs, left, taken = self.costs[ranking], self.budget, []
        waiting = np.flatnonzero(costs <= left)
        while len(waiting):
            fitting = np.searchsorted(np.cumsum(costs[waiting], dtype=np.float64), left, "right")
            taken.append(waiting[:fitting])
            left -= int(costs[taken[-1]].sum())
            waiting = waiting[fitting:][costs[waiting[fitting:]] <= left]
        return np.concatenate([*taken, waiting])[: self.count]
