"""Measures of a graph and of a seed set: clustering, the spread of seeds L_s, and robustness R."""

import math
from dataclasses import replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import kernel
from spark_voterank._algorithms.ranking import centrality
from spark_voterank._algorithms.ranking.methods import Limits, RankRequest, rank

SEARCHES_AT_ONCE = 64


def mean_clustering(graph: PackedGraph, _: object = None) -> float:
    return math.fsum(centrality.local_clustering(graph)) / graph.n


def seed_distances(graph: PackedGraph, work: tuple[Array, range]) -> Array:
    """Distances from the seeds of the given ranks to all the seeds.

    Row 0 holds sums of distances and row 1 counts of pairs with a path. A pair is filed under its later
    seed, so cumulative sums serve every prefix of the ranking.
    """
    seeds, ranks = work
    firsts = range(ranks.start, min(ranks.stop, len(seeds)), SEARCHES_AT_ONCE)
    totals: Array = np.sum([_search(graph.indptr, graph.indices, seeds.astype(np.int32), at) for at in firsts], axis=0)
    return totals


@kernel
def _search(indptr: Array, indices: Array, seeds: Array, first: int) -> Array:
    """Breadth-first searches side by side, one in each bit of a word."""
    n, searches = len(indptr) - 1, min(SEARCHES_AT_ONCE, len(seeds) - first)
    seen, front, coming = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    active, upcoming = np.empty(n, np.int32), np.empty(n, np.int32)
    for bit in range(searches):
        active[bit] = seeds[first + bit]
        seen[active[bit]] = front[active[bit]] = 1 << bit
    totals = np.zeros((2, len(seeds)), np.int64)
    active_count, distance, missing = searches, 0, searches * (len(seeds) - 1)
    while active_count and missing:
        distance += 1
        found = 0
        for node in active[:active_count]:
            for arc in range(indptr[node], indptr[node + 1]):
                other = indices[arc]
                fresh = front[node] & ~seen[other]
                if fresh:
                    if coming[other] == 0:
                        upcoming[found] = other
                        found += 1
                    coming[other] |= fresh
                    seen[other] |= fresh
            front[node] = 0
        front, coming, active, upcoming, active_count = coming, front, upcoming, active, found
        for target in range(len(seeds)):
            for bit in range(searches if front[seeds[target]] else 0):
                if (front[seeds[target]] >> bit) & 1:
                    totals[0, max(target, first + bit)] += distance
                    totals[1, max(target, first + bit)] += 1
                    missing -= 1
    return totals


def robustness(graph: PackedGraph, request: RankRequest) -> float:
    """The mean share of nodes in the largest component, as all nodes are removed in the method's order."""
    order = rank(graph, replace(request, count=graph.n, fill=True, limits=Limits())).nodes
    return _largest_components(*centrality.neighbours(graph), order) / graph.n**2


@kernel
def _largest_components(indptr: Array, indices: Array, order: Array) -> int:
    """Their sum over all removals, found by adding the nodes back in reverse with union-find."""
    parent, size = np.full(len(order), -1, np.int64), np.ones(len(order), np.int64)
    largest, total = 0, 0
    for node in order[::-1]:
        total += largest
        parent[node] = root = np.int64(node)
        for neighbour in indices[indptr[node] : indptr[node + 1]]:
            other = np.int64(neighbour)
            if parent[other] < 0:
                continue
            while parent[other] != other:
                parent[other] = parent[parent[other]]
                other = parent[other]
            if other != root:
                if size[other] > size[root]:
                    root, other = other, root
                parent[other] = root
                size[root] += size[other]
        largest = max(largest, size[root])
    return total
