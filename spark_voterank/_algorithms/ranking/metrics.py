"""Measures of a graph and of a seed set: clustering, the spread of seeds L_s, and robustness R."""

import math
from dataclasses import replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel
from spark_voterank._algorithms.ranking import centrality
from spark_voterank._algorithms.ranking.methods import Limits, RankRequest, rank

SEARCHES_AT_ONCE = 64  # the bits of a word
_DISTANCES, _PAIRS = range(2)  # the rows of `seed_distances`
_ABSENT = -1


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
    n = len(indptr) - 1
    searches = min(SEARCHES_AT_ONCE, len(seeds) - first)
    # For each node, the searches that have met it: at any distance, at the last one, and at the next.
    seen = np.zeros(n, np.int64)
    front = np.zeros(n, np.int64)
    next_front = np.zeros(n, np.int64)
    # The nodes that are on those two fronts.
    active = np.empty(n, np.int32)
    next_active = np.empty(n, np.int32)
    for bit in range(searches):
        seed = seeds[first + bit]
        active[bit] = seed
        seen[seed] = 1 << bit
        front[seed] = 1 << bit
    totals = np.zeros((2, len(seeds)), np.int64)
    active_count = searches
    distance = 0
    missing_pairs = searches * (len(seeds) - 1)
    while active_count and missing_pairs:
        distance += 1
        found = 0
        for node in active[:active_count]:
            for arc in range(indptr[node], indptr[node + 1]):
                other = indices[arc]
                fresh = front[node] & ~seen[other]
                if fresh:
                    if next_front[other] == 0:
                        next_active[found] = other
                        found += 1
                    next_front[other] |= fresh
                    seen[other] |= fresh
            front[node] = 0
        front, next_front = next_front, front
        active, next_active = next_active, active
        active_count = found
        missing_pairs -= _file_pairs(seeds, front, first, searches, distance, totals)
    return totals


@inner_kernel
def _file_pairs(seeds: Array, front: Array, first: int, searches: int, distance: int, totals: Array) -> int:
    """Add to the totals the pairs of seeds that are just this far apart. Returns how many there are."""
    pairs = 0
    for target in range(len(seeds)):
        arrived = front[seeds[target]]
        if not arrived:
            continue
        for bit in range(searches):
            if (arrived >> bit) & 1:
                later_seed = max(target, first + bit)
                totals[_DISTANCES, later_seed] += distance
                totals[_PAIRS, later_seed] += 1
                pairs += 1
    return pairs


def robustness(graph: PackedGraph, request: RankRequest) -> float:
    """The mean share of nodes in the largest component, as all nodes are removed in the method's order."""
    order = rank(graph, replace(request, count=graph.n, fill=True, limits=Limits())).nodes
    return _largest_components(*centrality.neighbours(graph), order) / graph.n**2


@kernel
def _largest_components(indptr: Array, indices: Array, order: Array) -> int:
    """Their sum over all removals, found by adding the nodes back in reverse with union-find."""
    parent = np.full(len(order), _ABSENT, np.int64)
    size = np.ones(len(order), np.int64)
    largest = 0
    total = 0
    for node in order[::-1]:
        total += largest
        root = np.int64(node)
        parent[node] = root
        for neighbour in indices[indptr[node] : indptr[node + 1]]:
            other = np.int64(neighbour)
            if parent[other] == _ABSENT:
                continue
            while parent[other] != other:  # find its root, halving the path on the way
                parent[other] = parent[parent[other]]
                other = parent[other]
            if other != root:
                if size[other] > size[root]:
                    root, other = other, root
                parent[other] = root
                size[root] += size[other]
        largest = max(largest, size[root])
    return total
