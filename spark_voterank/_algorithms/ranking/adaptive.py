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
    chosen, found = np.empty(count, np.int64), 0
    for node in order:
        if found < count and not barred[node]:
            chosen[found] = node
            found += 1
            barred[indices[indptr[node] : indptr[node + 1]]] = True
    return chosen[:found]


@kernel
def _influence(indptr: Array, indices: Array, excess: Array, node: int, seen: Array, stamp: int) -> int:
    """`excess` is the remaining degree less 1, or 0 for a node that is removed or alone."""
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
def collective_influence(
    indptr: Array, indices: Array, eligible: Array, existing: Array, count: int, adaptive: bool
) -> tuple[Array, Array]:
    """CI at radius 2 (Morone and Makse 2015).

    Scores never rise, so nodes wait in a heap under a cheap upper bound, and few are ever counted in full.
    """
    n = len(indptr) - 1
    excess = np.maximum(indptr[1:] - indptr[:-1] - 1, 0)
    if adaptive:
        for node in existing:
            _remove(indptr, indices, excess, wide(node))
    one_hop = np.zeros(n, np.int64)
    for node in range(n):
        for other in indices[indptr[node] : indptr[node + 1]]:
            one_hop[node] += excess[other]
    heap = [(0, 0) for _ in range(0)]
    for node in range(n):
        if eligible[node]:
            two_hops = 0
            for other in indices[indptr[node] : indptr[node + 1]]:
                two_hops += one_hop[other] - excess[node]
            heap.append((-excess[node] * min(two_hops, len(indices)), node))
    heapq.heapify(heap)
    winners, scores, won = np.empty(count, np.int64), np.empty(count, np.int64), 0
    seen, stamp = np.zeros(n, np.int64), 0
    while heap and won < count:
        _, node = heapq.heappop(heap)
        stamp += 1
        score = _influence(indptr, indices, excess, node, seen, stamp)
        if heap and (-score, node) > heap[0]:
            heapq.heappush(heap, (-score, node))
            continue
        winners[won], scores[won] = node, score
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
    score, informed_by, open_ = degree * denominator, np.zeros(len(degree), np.int64), eligible.copy()
    heap = [(-score[node], node) for node in range(len(degree)) if eligible[node]]
    heapq.heapify(heap)
    winners, scores = np.empty(count, np.int64), np.empty(count, np.int64)
    won, placed = 0, 0
    while heap and won < count:
        if placed < len(existing):
            node = int(existing[placed])
            placed += 1
        else:
            stale, node = heapq.heappop(heap)
            if not open_[node] or -stale != score[node]:
                continue
            winners[won], scores[won], open_[node] = node, score[node], False
            won += 1
        for other in indices[indptr[node] : indptr[node + 1]]:
            if open_[other]:
                informed_by[other] += 1
                d, t = degree[other], informed_by[other]
                score[other] = (d - 2 * t) * denominator - (d - t) * t * numerator
                heapq.heappush(heap, (-score[other], wide(other)))
    return winners[:won], scores[:won]
