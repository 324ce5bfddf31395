"""Measures of a graph and of a seed set: clustering, the spread of seeds L_s, and robustness R."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, lowest_bit, unsigned
from spark_voterank._algorithms.ranking import centrality
from spark_voterank._algorithms.ranking.methods import Limits, RankRequest, rank

SEARCHES_AT_ONCE = 64  # the bits of a word
_DISTANCES, _PAIRS = range(2)  # the rows of `Distances.totals`
_ABSENT = -1
# In arcs followed: a node's turn, and its share of clearing and going through the arrays of a search.
_NODE_WORK = 20
_SWEEP_WORK = 10

_Rows = tuple[Array, Array]  # CSR arrays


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
    fronts = _Fronts(*np.empty((3, graph.n), np.int64), *np.empty((2, graph.n + 1), np.int32))
    for first in range(0, len(ranks), SEARCHES_AT_ONCE):
        for words in fronts[:3]:
            words.fill(0)
        sources = ranks[first : first + SEARCHES_AT_ONCE]
        work += _search((graph.indptr, graph.indices), graph.informers, seeds, sources, fronts, totals)
    return Distances(totals, work)


@kernel
def _search(arcs: _Rows, informers: _Rows, seeds: Array, ranks: Array, fronts: _Fronts, totals: Array) -> int:
    """Run breadth-first searches side by side, one in each bit of a word. Return the work.

    The seeds look back at each front before it moves on. So the last move, which would cost most, is never made.
    """
    seen, front, next_front, active, next_active = fronts
    searches = 0
    for bit in range(len(ranks)):
        seed = active[bit] = seeds[ranks[bit]]
        seen[seed] = front[seed] = 1 << bit
        searches |= 1 << bit
    work = _SWEEP_WORK * len(seen)
    size = len(ranks)
    distance = 0
    while size:
        distance += 1
        is_complete = True
        for target in range(len(seeds)):
            missing = searches & ~seen[seeds[target]]
            arrived, looks = _look_back(informers, front, seeds[target], missing)
            _file_pairs(target, arrived, ranks, distance, totals)
            is_complete &= arrived == missing
            work += 1 + looks
        if is_complete:
            break
        size, move_work = _move_on(arcs, seen, front, next_front, active[:size], next_active)
        work += move_work
        front, next_front = next_front, front
        active, next_active = next_active, active
    return work + len(ranks) * len(seeds)


@inner_kernel
def _look_back(informers: _Rows, front: Array, node: int, missing: int) -> tuple[int, int]:
    """Return the missing searches that are at the node's informers, and the arcs that were followed."""
    indptr, indices = informers
    arrived = 0
    arc = indptr[node]
    while arc < indptr[node + 1] and arrived != missing:
        arrived |= front[unsigned(indices[unsigned(arc)])] & missing
        arc += 1
    return arrived, arc - indptr[node]


@inner_kernel
def _file_pairs(target: int, arrived: int, ranks: Array, distance: int, totals: Array) -> None:
    """Add to the totals the searches that have just arrived at the seed of this rank."""
    while arrived:
        bit = lowest_bit(arrived)
        arrived ^= 1 << bit
        later_seed = max(target, ranks[bit])
        totals[_DISTANCES, later_seed] += distance
        totals[_PAIRS, later_seed] += 1


@inner_kernel
def _move_on(
    arcs: _Rows, seen: Array, front: Array, next_front: Array, active: Array, next_active: Array
) -> tuple[int, int]:
    """Fill the next front, and empty this one. Return the next one's size, and the work."""
    indptr, indices = arcs
    work = 0
    for node in active:
        work += _NODE_WORK + indptr[node + 1] - indptr[node]
    is_dense = work > len(seen)  # then listing every node costs less than noting those that are met
    met = 0
    for node in active:
        for arc in range(indptr[node], indptr[node + 1]):
            other = unsigned(indices[unsigned(arc)])
            if not is_dense and not next_front[other]:
                next_active[met] = other
                met += 1
            next_front[other] |= front[node]
    for node in active:
        front[node] = 0
    size = 0
    for at in range(len(seen) if is_dense else met):
        node = unsigned(at if is_dense else next_active[at])
        next_front[node] &= ~seen[node]
        seen[node] |= next_front[node]
        next_active[unsigned(size)] = node
        size += next_front[node] != 0
    return size, work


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
