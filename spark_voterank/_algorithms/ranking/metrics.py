"""Measures of a graph and of a seed set: clustering, the spread of seeds L_s, and robustness R."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel
from spark_voterank._algorithms.ranking import centrality
from spark_voterank._algorithms.ranking.methods import Limits, RankRequest, rank

SEARCHES_AT_ONCE = 64  # the bits of a word
_DISTANCES, _PAIRS = range(2)  # the rows of `Distances.totals`
_ABSENT = -1
_NODE_WORK = 20  # of a node's turn, in arcs followed


class Distances(NamedTuple):
    """Totals over pairs of seeds: row 0 holds sums of distances, and row 1 counts of pairs with a path.

    A pair is filed under its later seed, so cumulative sums serve every prefix of the ranking.
    """

    totals: Array
    work: int  # in arcs followed


class _Fronts(NamedTuple):
    # For each node, the searches that have met it: at any distance, at the last one, and at the next.
    seen: Array
    front: Array
    next_front: Array
    # The nodes that are on those two fronts.
    active: Array
    next_active: Array


def mean_clustering(graph: PackedGraph, _: object = None) -> float:
    return math.fsum(centrality.local_clustering(graph)) / graph.n


def seed_distances(graph: PackedGraph, wanted: tuple[Array, Array]) -> Distances:
    """Add up the distances from the seeds of the given ranks to all the seeds."""
    seeds, ranks = (one.astype(np.int64) for one in wanted)
    totals = np.zeros((2, len(seeds)), np.int64)
    work = 0
    for first in range(0, len(ranks), SEARCHES_AT_ONCE):
        fronts = _Fronts(*np.zeros((3, graph.n), np.int64), *np.empty((2, graph.n), np.int32))
        work += _search(graph.indptr, graph.indices, seeds, ranks[first : first + SEARCHES_AT_ONCE], fronts, totals)
    return Distances(totals, work)


@kernel
def _search(indptr: Array, indices: Array, seeds: Array, ranks: Array, fronts: _Fronts, totals: Array) -> int:
    """Run breadth-first searches side by side, one in each bit of a word. Return the work."""
    seen, front, next_front, active, next_active = fronts
    searches = len(ranks)
    for bit in range(searches):
        seed = seeds[ranks[bit]]
        active[bit] = seed
        seen[seed] = 1 << bit
        front[seed] = 1 << bit
    work = 0
    active_count = searches
    distance = 0
    missing_pairs = searches * (len(seeds) - 1)
    while active_count and missing_pairs:
        distance += 1
        found = 0
        for node in active[:active_count]:
            work += _NODE_WORK + indptr[node + 1] - indptr[node]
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
        missing_pairs -= _file_pairs(seeds, front, ranks, distance, totals)
        work += len(seeds)
    return work + searches * len(seeds)


@inner_kernel
def _file_pairs(seeds: Array, front: Array, ranks: Array, distance: int, totals: Array) -> int:
    """Add to the totals the pairs of seeds that are just this far apart. Return how many there are."""
    pairs = 0
    for target in range(len(seeds)):
        arrived = front[seeds[target]]
        if not arrived:
            continue
        for bit in range(len(ranks)):
            if (arrived >> bit) & 1:
                later_seed = max(target, ranks[bit])
                totals[_DISTANCES, later_seed] += distance
                totals[_PAIRS, later_seed] += 1
                pairs += 1
    return pairs


def robustness(graph: PackedGraph, request: RankRequest) -> float:
    """Return the mean share of nodes in the largest component, as all nodes are removed in the method's order."""
    order = rank(graph, replace(request, count=graph.n, fill=True, limits=Limits())).nodes
    parent = np.full(graph.n, _ABSENT, np.int64)
    return _largest_components(*centrality.neighbours(graph), order, parent, np.ones_like(parent)) / graph.n**2


@kernel
def _largest_components(indptr: Array, indices: Array, order: Array, parent: Array, size: Array) -> int:
    """Sum the largest component's size over all removals, by adding the nodes back in reverse with union-find."""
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
