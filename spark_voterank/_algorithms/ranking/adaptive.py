"""Methods in which each choice changes the next: collective influence, degree discount, unlinked picks."""

import heapq

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import kernel, wide


@kernel
def unlinked(indptr: Array, indices: Array, order: Array, existing: Array, count: int) -> Array:
    """The first nodes of `order` that are linked to no node chosen before them."""
    barred = np.zeros(len(indptr) - 1, np.bool_)
    for node in existing:
        barred[indices[indptr[node] : indptr[node + 1]]] = True
    chosen = np.empty(count, np.int64)
    found = 0
    for node in order:
        if found < count and not barred[node]:
            chosen[found] = node
            found += 1
            barred[indices[indptr[node] : indptr[node + 1]]] = True
    return chosen[:found]


@kernel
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


@kernel
def _remove(indptr: Array, indices: Array, excess: Array, node: int) -> None:
    excess[node] = 0
    for other in indices[indptr[node] : indptr[node + 1]]:
        excess[other] = max(excess[other] - 1, 0)


@kernel
def _influence_bounds(indptr: Array, indices: Array, excess: Array, eligible: Array) -> Array:
    """`_influence`, but counting a node two hops away once for each path to it."""
    one_hop = np.zeros(len(excess), np.int64)
    for node in range(len(excess)):
        for other in indices[indptr[node] : indptr[node + 1]]:
            one_hop[node] += excess[other]
    bounds = np.zeros(len(excess), np.int64)
    for node in range(len(excess)):
        if eligible[node]:
            two_hops = 0
            for other in indices[indptr[node] : indptr[node + 1]]:
                two_hops += one_hop[other] - excess[node]
            bounds[node] = excess[node] * min(two_hops, len(indices))
    return bounds


@kernel
def collective_influence(
    indptr: Array, indices: Array, eligible: Array, existing: Array, count: int, adaptive: bool
) -> tuple[Array, Array]:
    """CI at radius 2 (Morone and Makse 2015).

    Scores never rise, so nodes wait in a heap under a cheap upper bound, and few are ever counted in full.
    """
    excess = np.maximum(indptr[1:] - indptr[:-1] - 1, 0)
    if adaptive:
        for node in existing:
            _remove(indptr, indices, excess, wide(node))
    bounds = _influence_bounds(indptr, indices, excess, eligible)
    heap = [(-bounds[node], node) for node in range(len(bounds)) if eligible[node]]
    heapq.heapify(heap)
    winners = np.empty(count, np.int64)
    scores = np.empty(count, np.int64)
    won = 0
    seen = np.zeros(len(excess), np.int64)
    stamp = 0
    while heap and won < count:
        _, node = heapq.heappop(heap)
        stamp += 1
        score = _influence(indptr, indices, excess, node, seen, stamp)
        if heap and (-score, node) > heap[0]:
            heapq.heappush(heap, (-score, node))
            continue
        winners[won] = node
        scores[won] = score
        won += 1
        if adaptive:
            _remove(indptr, indices, excess, node)
    return winners[:won], scores[:won]


@kernel
def degree_discount(
    indptr: Array, indices: Array, eligible: Array, existing: Array, count: int, numerator: int, denominator: int
) -> tuple[Array, Array]:
    """Chen, Wang and Yang (2009), with p = numerator / denominator and scores in units of 1 / denominator."""
    degree = indptr[1:] - indptr[:-1]
    score = degree * denominator
    informed_by = np.zeros(len(degree), np.int64)  # seeds
    is_candidate = eligible.copy()
    heap = [(-score[node], node) for node in range(len(degree)) if eligible[node]]
    heapq.heapify(heap)
    winners = np.empty(count, np.int64)
    scores = np.empty(count, np.int64)
    won = 0
    placed = 0  # existing seeds, which discount their neighbours first
    while heap and won < count:
        if placed < len(existing):
            node = int(existing[placed])
            placed += 1
        else:
            key, node = heapq.heappop(heap)
            if not is_candidate[node] or -key != score[node]:  # a newer entry has taken its place
                continue
            winners[won] = node
            scores[won] = score[node]
            is_candidate[node] = False
            won += 1
        for other in indices[indptr[node] : indptr[node + 1]]:
            if is_candidate[other]:
                informed_by[other] += 1
                d = degree[other]
                t = informed_by[other]
                score[other] = (d - 2 * t) * denominator - (d - t) * t * numerator
                heapq.heappush(heap, (-score[other], wide(other)))
    return winners[:won], scores[:won]
