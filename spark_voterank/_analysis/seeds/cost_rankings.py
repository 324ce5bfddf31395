"""Two plain ways to spend a budget where costs differ. Either can beat every ranking that ignores costs."""

from typing import TYPE_CHECKING

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking.budgets import Knapsack
from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._analysis.seeds.spending import Quota
from spark_voterank._engines.base import CleanGraph

if TYPE_CHECKING:
    from spark_voterank._analysis.seeds.choosing import Chooser

CHEAPEST = "cheapest"
DEGREE_OVER_COST = "degree over cost"


def cost_rankings(chooser: "Chooser", quota: Quota) -> dict[str, Array]:
    """The node numbers that each way buys, by its name. There are none unless the quota is a budget."""
    costs = chooser.campaign.all_costs if quota.budget else None
    if costs is None:
        return {}
    chooser.graph.pack(chooser.context.events)
    return bought_by_cost(chooser.graph, chooser.limits, costs, quota)


def bought_by_cost(graph: CleanGraph, limits: Limits, costs: Array, quota: Quota) -> dict[str, Array]:
    """`costs` are by node number. Ties go to the higher degree, and then to the smaller id."""
    [(nodes, degrees)] = graph.map(_eligible_by_degree, [limits])
    costs = costs[nodes]
    knapsack = Knapsack.of(quota.count, np.ones(len(nodes), bool), costs, quota.budget)
    orders = {
        CHEAPEST: np.argsort(costs, kind="stable"),
        DEGREE_OVER_COST: np.argsort(-degrees / costs, kind="stable"),
    }
    return {name: nodes[order[knapsack.taken_from(order)]] for name, order in orders.items()}


def _eligible_by_degree(graph: PackedGraph, limits: Limits) -> tuple[Array, Array]:
    """The nodes that may be chosen, from the highest degree down, and their degrees."""
    eligible, _ = limits.on(graph)
    nodes = np.flatnonzero(eligible).astype(np.int32)
    degrees = graph.degrees[nodes].astype(np.int32)
    order = np.argsort(-degrees, kind="stable")
    return nodes[order], degrees[order]
