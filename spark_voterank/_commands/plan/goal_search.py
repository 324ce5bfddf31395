"""The cheapest list of `best` that meets a goal. Where costs are equal, each seed costs 1.

1. Keep a range of budgets, at first from the cheapest node to all of them.
2. Let `best` spend the budget in the middle, on a scale of ratios. If its list meets the goal, the range now ends at
   that list's cost. If not, it starts at that budget.
3. Repeat from 2 until the range is narrow, or the list at its end has many small seeds with which to cross it.
4. Cut that list where it meets the goal, but not below the cost of a list that failed.

The goal decides only which half is kept. Two goals see the same lists until one list meets the smaller alone. From then
on the smaller costs no more than that list, and by step 4 the larger no less. So a smaller goal never costs more,
however noisy the lists and their runs are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._analysis.seeds import best, greedy_search
from spark_voterank._analysis.seeds.choosing import Choice, Chooser
from spark_voterank._errors import counted

_EFFORT_OF_A_TRY = 0.25  # of --effort, as there are up to about ten tries
_NARROW = 0.05  # of the cost: a range, or a seed, that is too small to look into
_NEAR = 1.5  # the first seeds of a list are as good as a list of their own, down to its cost over this
_FURTHER = 3  # times a list's cost, spent on the seeds that would follow it


@dataclass(frozen=True)
class Try:
    """The list that a budget bought. The arrays have an item for none of its seeds, for the first, and so on."""

    finalists: best.Finalists
    spent: Array
    shares: Array

    @property
    def cost(self) -> float:
        return float(self.spent[-1])


class GoalSearch:
    """A search for the `goal`. `shares_of` tells what each prefix of some seeds reaches, from the empty one on."""

    def __init__(self, chooser: Chooser, goal: float, shares_of: Callable[[Array], Array]) -> None:
        self._chooser = chooser
        self._goal = goal
        self._shares_of = shares_of
        self._floor = 0.0  # the highest cost that failed
        effort = _EFFORT_OF_A_TRY * chooser.sampling.effort
        self._sampler = replace(chooser, sampling=replace(chooser.sampling, effort=effort)).sampler()
        self._costs = chooser.campaign.all_costs
        self._eligible_costs = self._costs_of(np.flatnonzero(self._sampler.population.eligible))

    def cheapest(self) -> Try:
        """Return the cheapest try that meets the goal, or else the one that buys every eligible node."""
        too_little = 0.0  # the highest budget that failed
        enough = None
        while (budget := self._next_budget(too_little, enough)) is not None:
            tried = self._try(self._allowance(budget))
            if tried.shares[-1] >= self._goal and tried.cost >= self._floor:
                enough = tried
            else:
                too_little = budget
                self._floor = max(self._floor, tried.cost)
        return enough or self._try(self._chooser.campaign.priced(self._chooser.up_to(self._chooser.eligible)))

    def _next_budget(self, too_little: float, enough: Try | None) -> float | None:
        """Return the middle of the range, or None if the search is over."""
        low = max(too_little, float(self._eligible_costs.min()))
        high = enough.cost if enough else math.fsum(self._eligible_costs.tolist())
        if high <= low * (1 + _NARROW):
            return None
        if enough and high <= _NEAR * low:
            seeds_in_range = np.diff(enough.spent)[enough.spent[1:] > low]
            if seeds_in_range.max() <= _NARROW * low:
                return None
        middle = math.sqrt(low) * math.sqrt(high)
        if self._costs is not None:
            return middle
        seeds = max(math.floor(middle), too_little + 1)
        return seeds if seeds < high else None

    def _allowance(self, budget: float) -> Allowance:
        chooser = self._chooser
        allowance = chooser.up_to(int(budget)) if self._costs is None else chooser.up_to(chooser.eligible, budget)
        return chooser.campaign.priced(allowance)

    def _costs_of(self, nodes: Array) -> Array:
        return np.ones(len(nodes)) if self._costs is None else self._costs[nodes]

    def _try(self, allowance: Allowance) -> Try:
        chooser = self._chooser
        finalists = best.find_finalists(
            self._sampler, allowance, chooser.rivals(allowance), chooser.context.events, thriftiest_first=True
        )
        spent = np.cumsum(np.append(0, self._costs_of(finalists.seeds)))
        return Try(finalists, spent, self._shares_of(finalists.seeds))

    def cut(self, found: Try) -> Choice:
        """Step 4: keep the seeds that are needed, and judge them against what the runner-up has for the same cost."""
        chooser = self._chooser
        meets = found.shares >= self._goal
        soonest = int(meets.argmax())
        needed = int(np.argmax(meets & (found.spent >= min(self._floor, found.cost))))
        if soonest < needed:
            chooser.context.events.notice(
                f"In these runs the first {counted(soonest, 'seed')} would do, but a list of best that costs more "
                "falls short, so the plan does not count on that. More --runs would tell."
            )
        rivals = found.finalists.runner_up_seeds
        rivals = rivals[self._allowance(float(found.spent[needed])).taken_from(rivals)]
        finalists = replace(found.finalists, seeds=found.finalists.seeds[:needed], runner_up_seeds=rivals)
        return chooser.choice_of(*best.final(chooser.sampler(), finalists, chooser.context.events))

    def further(self, seeds: Array) -> Array:
        """Choose the seeds that would follow these, for the curve beyond the goal."""
        sampler = self._sampler.after(seeds)
        eligible = sampler.population.eligible
        if not eligible.any():
            return NO_NODES
        cost = math.fsum(self._costs_of(seeds).tolist())
        usual_cost = float(np.median(self._costs_of(np.flatnonzero(eligible))))
        allowance = self._allowance(_FURTHER * max(cost, usual_cost)).among(eligible)
        if allowance.quotas:
            quotas = allowance.quotas.after(allowance.segments[seeds])
            allowance = replace(allowance, count=min(allowance.count, quotas.capacity), quotas=quotas)
        if not allowance.count:
            return NO_NODES
        events = self._chooser.context.events
        with events.phase("search"):
            *_, thriftiest = greedy_search.search(sampler, allowance, events, thriftiest_first=True).seeds.values()
        return thriftiest
