"""Two plain ways to spend a budget where costs differ. Either can beat every ranking that ignores costs."""

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._engines.base import CleanGraph

CHEAPEST = "cheapest"
DEGREE_OVER_COST = "degree over cost"


def bought_by_cost(graph: CleanGraph, limits: Limits, allowance: Allowance) -> dict[str, Array]:
    """Return the nodes that each way buys, by its name, or nothing if there is no budget.

    Ties go to the higher degree, and then to the smaller id.
    """
    if allowance.budget is None:
        return {}
    [(nodes, degrees)] = graph.map(_eligible_by_degree, [limits])
    costs = allowance.costs[nodes]
    rankings = {
        CHEAPEST: nodes[np.argsort(costs, kind="stable")],
        DEGREE_OVER_COST: nodes[np.argsort(-degrees / costs, kind="stable")],
    }
    return {name: ranking[allowance.taken_from(ranking)] for name, ranking in rankings.items()}


def _eligible_by_degree(graph: PackedGraph, limits: Limits) -> tuple[Array, Array]:
    eligible, _ = limits.on(graph)
    nodes = np.flatnonzero(eligible).astype(np.int32)
    degrees = graph.degrees[nodes].astype(np.int32)
    order = np.argsort(-degrees, kind="stable")
    return nodes[order], degrees[order]
