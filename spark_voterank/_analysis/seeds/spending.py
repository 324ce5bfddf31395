"""A budget spent along a method's own ranking: it takes, in order, whatever still fits."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.budgets import Knapsack
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._errors import InputError, amount
from spark_voterank._events import Events

_FIRST_LENGTH = 256
# How far past the first node that does not fit. Without a limit, small change could have a billion nodes ranked.
_LOOK_AHEAD = 100_000
_NOISE = 1 + 1e-12  # three costs of 0.1 fit a budget of 0.3


@dataclass(frozen=True)
class Quota:
    """At most `count` seeds. There is a `budget` only where costs differ; where they do not, the count says it all."""

    count: int
    budget: float | None = None

    @classmethod
    def within(cls, count: int, budget: float | None, campaign: Campaign) -> "Quota":
        if budget is None:
            return cls(count)
        costs = campaign.costs
        affordable = math.floor(min(budget / (costs.least if costs else 1) * _NOISE, count))
        if not affordable:
            cheapest = f"the cheapest node, {costs.cheapest_node!r}, costs {amount(costs.least)}" if costs else ""
            raise InputError(
                f"A budget of {amount(budget)} buys no seed: {cheapest or 'without --cost-column each costs 1'}. "
                "Raise --budget."
            )
        return cls(affordable, budget if campaign.costs_differ else None)

    def places(self, costs: Array) -> Array:
        return Knapsack.of(self.count, np.ones(len(costs), bool), costs, self.budget).taken_from(np.arange(len(costs)))


def part_of(ranking: Ranking, places: Array) -> Ranking:
    nodes = ranking.nodes[places] if len(ranking.nodes) else ranking.nodes
    return replace(ranking, ids=ranking.ids.take(places), scores=ranking.scores[places], nodes=nodes)


def spend(rank: Callable[[int], Ranking], eligible: int, quota: Quota, campaign: Campaign, events: Events) -> Ranking:
    """`rank` gives a ranking of some length, which is lengthened only while something could still fit."""
    assert quota.budget is not None
    assert campaign.costs
    length, costs, left = min(_FIRST_LENGTH, eligible), np.empty(0), quota.budget
    while True:
        ranking = rank(length)
        costs = np.append(costs, campaign.costs_of(ranking.ids[len(costs) :], left + quota.budget * 1e-9))
        taken = quota.places(costs)
        unbroken = int((taken == np.arange(len(taken))).sum())
        taken = taken[taken < unbroken + _LOOK_AHEAD]
        left = quota.budget - math.fsum(costs[taken].tolist())
        spent = len(taken) == quota.count or left + quota.budget * 1e-9 < campaign.costs.least
        if spent or len(costs) < length or length == eligible:
            return part_of(ranking, taken)
        if length >= unbroken + _LOOK_AHEAD:
            events.notice(f"Leaving {amount(left)} of the budget: none of the next {_LOOK_AHEAD:,} nodes fits it.")
            return part_of(ranking, taken)
        enough = 2 * quota.budget / (quota.budget - left) if unbroken == length else 0
        length = min(math.ceil(length * max(enough, 8)), eligible)
