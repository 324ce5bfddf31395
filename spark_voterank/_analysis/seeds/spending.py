"""A budget spent along a method's own ranking: it takes, in order, whatever still fits."""

import math
from collections.abc import Callable

import numpy as np

from spark_voterank._algorithms.ranking.allowance import Allowance, dearest_that_may_fit, how_many_fit
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._errors import InputError, amount
from spark_voterank._events import Events

_FIRST_LENGTH = 256
_LEAST_GROWTH = 8  # each longer ranking starts afresh, so there should be few
# How far past the first node that does not fit. Without a limit, small change could have a billion nodes ranked.
_LOOK_AHEAD = 100_000


def allowance_within(count: int, budget: float | None, campaign: Campaign) -> Allowance:
    """Return the allowance of at most `count` seeds within the budget, or refuse a budget that buys none."""
    if budget is None:
        return Allowance(count)
    costs = campaign.costs
    affordable = how_many_fit(budget, costs.least if costs else 1, count)
    if not affordable:
        cause = "without --cost-column each costs 1"
        if costs:
            cause = f"the cheapest node, {costs.cheapest_node!r}, costs {amount(costs.least)}"
        raise InputError(f"A budget of {amount(budget)} buys no seed: {cause}. Raise --budget.")
    return Allowance(affordable, budget if campaign.costs_differ else None)


def spend(
    rank: Callable[[int], Ranking], eligible: int, allowance: Allowance, campaign: Campaign, events: Events
) -> Ranking:
    """Take whatever fits from the ranking that `rank` gives, and lengthen it only while something could still fit."""
    assert allowance.budget is not None
    assert campaign.costs
    length = min(_FIRST_LENGTH, eligible)
    costs = np.empty(0)
    left = allowance.budget
    while True:
        ranking = rank(length)
        unpriced = ranking.ids[len(costs) :]
        costs = np.append(costs, campaign.costs_of(unpriced, dearest_that_may_fit(left, allowance.budget)))
        taken = allowance.places_in(costs)
        first_skipped = int((taken == np.arange(len(taken))).sum())
        taken = taken[taken < first_skipped + _LOOK_AHEAD]
        left = allowance.budget - math.fsum(costs[taken].tolist())

        nothing_fits = dearest_that_may_fit(left, allowance.budget) < campaign.costs.least
        ranking_has_ended = len(costs) < length or length == eligible
        if len(taken) == allowance.count or nothing_fits or ranking_has_ended:
            return ranking.at(taken)
        if length >= first_skipped + _LOOK_AHEAD:
            events.notice(f"Leaving {amount(left)} of the budget: none of the next {_LOOK_AHEAD:,} nodes fits it.")
            return ranking.at(taken)

        growth: float = _LEAST_GROWTH
        if first_skipped == length:  # all were bought: go twice as far as the budget would last at this rate
            growth = max(2 * allowance.budget / (allowance.budget - left), growth)
        length = min(math.ceil(length * growth), eligible)
