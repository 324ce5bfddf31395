"""Methods in which each choice changes the next: collective influence, degree discount, unlinked picks."""

import heapq
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, in_runs
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, wide
from spark_voterank._algorithms.ranking import heaps


class _Winners(NamedTuple):
    nodes: Array
    scores: Array

    @classmethod
    def with_room_for(cls, count: int) -> "_Winners":
        return cls(np.empty(count, np.int64), np.empty(count, np.int64))


def unlinked(indptr: Array, indices: Array, order: Array, existing: Array, count: int) -> Array:
    """The first nodes of `order` that are linked to no node chosen before them."""
    barred = np.zeros(len(indptr) - 1, bool)
    barred[_neighbours_of(indptr, indices, existing)] = True
    chosen = np.empty(count, np.int64)
    return chosen[: _choose_unlinked(indptr, indices, order, barred, chosen)]


def _neighbours_of(indptr: Array, indices: Array, nodes: Array) -> Array:
    """Once for each link."""
    neighbours: Array = indices[in_runs(indptr[nodes], indptr[nodes + 1] - indptr[nodes])]
    return neighbours


@kernel
def _choose_unlinked(indptr: Array, indices: Array, order: Array, barred: Array, chosen: Array) -> int:
    found = 0
    for node in order:
        if found < len(chosen) and not barred[node]:
            chosen[found] = node
            found += 1
            for link in range(indptr[node], indptr[node + 1]):
                barred[indices[link]] = True
    return found


@inner_kernel
def _influence(indptr: Array, indices: Array, excess: Array, node: int, seen: Array, stamp: int) -> int:
    """The node's excess times that of all nodes two hops away.

    `excess` is the remaining degree less 1, or 0 for a node that is removed or alone. A node has been seen in this
    call if `seen` holds this call's stamp, so that array never needs clearing.
    """
    if excess[node] == 0:
        return 0
    near = indices[indptr[node] : indptr[node + 1]]
    seen[node] = stamp
    for other in near:
        seen[other] = stamp
    frontier = 0
    for other in near:
        if excess[other]:
            for arc in range(indptr[other], indptr[other + 1]):
                if seen[indices[arc]] != stamp:
                    seen[indices[arc]] = stamp
                    frontier += excess[indices[arc]]
    return int(excess[node] * frontier)


def _influence_bounds(indptr: Array, indices: Array, excess: Array) -> Array:
    """`_influence`, but counting a node two hops away once for each path to it."""
    one_hop, two_hops = np.zeros((2, len(excess)), np.int64)
    _add_over_neighbours(indptr, indices, excess, one_hop)
    _add_over_neighbours(indptr, indices, one_hop, two_hops)
    two_hops -= np.diff(indptr) * excess  # the paths that come back
    bounds: Array = excess * np.minimum(two_hops, len(indices))
    return bounds


@kernel
def _add_over_neighbours(indptr: Array, indices: Array, values: Array, sums: Array) -> None:
    for node in range(len(sums)):
        for link in range(indptr[node], indptr[node + 1]):
            sums[node] += values[indices[link]]


def influence_work(indptr: Array, indices: Array, eligible: Array, count: int) -> int:
    """About the arcs that `collective_influence` follows: the paths of two hops from the nodes of highest degree."""
    degrees = np.diff(indptr)
    paths = np.zeros(len(degrees), np.int64)
    _add_over_neighbours(indptr, indices, degrees, paths)
    highest_first = np.argsort(-degrees[eligible], kind="stable")
    return int(paths[eligible][highest_first[:count]].sum())


def collective_influence(
    indptr: Array, indices: Array, eligible: Array, existing: Array, count: int, adaptive: bool
) -> tuple[Array, Array]:
    """CI at radius 2 (Morone and Makse 2015).

    Scores never rise, so nodes wait in a heap under a cheap upper bound, and few are ever counted in full.
    """
    excess = np.diff(indptr) - 1
    if adaptive:
        excess -= np.bincount(_neighbours_of(indptr, indices, existing), minlength=len(excess))
        excess[existing] = 0
    np.maximum(excess, 0, out=excess)
    nodes = np.flatnonzero(eligible)
    heap = heaps.of(-_influence_bounds(indptr, indices, excess)[nodes], nodes)
    winners = _Winners.with_room_for(min(count, len(nodes)))
    _choose_by_influence(indptr, indices, excess, np.zeros(len(excess), np.int64), heap, adaptive, winners)
    return winners


@kernel
def _choose_by_influence(
    indptr: Array, indices: Array, excess: Array, seen: Array, heap: heaps.Heap, adaptive: bool, winners: _Winners
) -> None:
    waiting = len(heap.nodes)
    won = 0
    stamp = 0
    while won < len(winners.nodes):
        node = heap.nodes[0]
        stamp += 1
        score = _influence(indptr, indices, excess, node, seen, stamp)
        heaps.replace_top(heap, waiting, -score, node)
        if heap.nodes[0] != node:
            continue
        waiting = heaps.pop(heap, waiting)
        winners.nodes[won] = node
        winners.scores[won] = score
        won += 1
        if adaptive:
            excess[node] = 0
            for other in indices[indptr[node] : indptr[node + 1]]:
                excess[other] -= excess[other] > 0


def degree_discount(
    indptr: Array, indices: Array, eligible: Array, existing: Array, count: int, numerator: int, denominator: int
) -> tuple[Array, Array]:
    """Chen, Wang and Yang (2009), with p = numerator / denominator and scores in units of 1 / denominator."""
    informed_by = np.bincount(_neighbours_of(indptr, indices, existing), minlength=len(eligible))  # seeds
    winners = _Winners.with_room_for(min(count, int(eligible.sum())))
    _choose_by_discount(indptr, indices, eligible.copy(), informed_by, numerator, denominator, winners)
    return winners


@kernel
def _choose_by_discount(
    indptr: Array,
    indices: Array,
    is_candidate: Array,
    informed_by: Array,
    numerator: int,
    denominator: int,
    winners: _Winners,
) -> None:
    """A score may rise as well as fall, so each change is a new entry of the heap."""

    def key_of(node: int) -> int:
        d = indptr[node + 1] - indptr[node]
        t = informed_by[node]
        return int((d - t) * t * numerator - (d - 2 * t) * denominator)

    heap = [(key_of(node), node) for node in range(len(is_candidate)) if is_candidate[node]]
    heapq.heapify(heap)
    won = 0
    while won < len(winners.nodes):
        key, node = heapq.heappop(heap)
        if not is_candidate[node] or key != key_of(node):  # a newer entry has taken its place
            continue
        winners.nodes[won] = node
        winners.scores[won] = -key
        is_candidate[node] = False
        won += 1
        for other in indices[indptr[node] : indptr[node + 1]]:
            if is_candidate[other]:
                informed_by[other] += 1
                heapq.heappush(heap, (key_of(other), wide(other)))
