"""Methods in which each choice changes the next: collective influence, degree discount, unlinked picks."""

import heapq
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, in_runs
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, lowest_bit, unsigned, wide
from spark_voterank._algorithms.ranking import heaps
from spark_voterank._algorithms.ranking.compiled_purse import has_place, take_if_affordable
from spark_voterank._algorithms.ranking.purse import Purse

_WORD_SHIFT = 6
_MARKS_IN_A_WORD = 1 << _WORD_SHIFT


class _Winners(NamedTuple):
    nodes: Array
    scores: Array

    @classmethod
    def with_room_for(cls, count: int) -> "_Winners":
        return cls(np.empty(count, np.int64), np.empty(count, np.int64))


def unlinked(indptr: Array, indices: Array, order: Array, existing: Array, count: int, purse: Purse) -> Array:
    """The first nodes of `order` that are linked to no node chosen before them."""
    barred = np.zeros(len(indptr) - 1, bool)
    barred[_neighbours_of(indptr, indices, existing)] = True
    chosen = np.empty(count, np.int64)
    return chosen[: _choose_unlinked(indptr, indices, order, barred, chosen, purse)]


def _neighbours_of(indptr: Array, indices: Array, nodes: Array) -> Array:
    """The nodes' neighbours, once for each link."""
    neighbours: Array = indices[in_runs(indptr[nodes], indptr[nodes + 1] - indptr[nodes])]
    return neighbours


@kernel
def _choose_unlinked(indptr: Array, indices: Array, order: Array, barred: Array, chosen: Array, purse: Purse) -> int:
    found = 0
    for node in order:
        if found < len(chosen) and not barred[node] and has_place(purse, node):
            take_if_affordable(purse, node)
            chosen[found] = node
            found += 1
            for link in range(indptr[node], indptr[node + 1]):
                barred[indices[link]] = True
    return found


def _no_marks(n: int) -> Array:
    """A bit for each node, which fits the processor's cache where a number for each would not."""
    return np.zeros(n // _MARKS_IN_A_WORD + 1, np.int64)


@inner_kernel
def _take_mark(marks: Array, node: int) -> bool:
    """Clear the node's mark, and return whether it was set."""
    word = unsigned(node >> _WORD_SHIFT)
    bit = 1 << (node & (_MARKS_IN_A_WORD - 1))
    was_marked = (marks[word] & bit) != 0
    marks[word] &= ~bit
    return bool(was_marked)


@inner_kernel
def _influence(indptr: Array, indices: Array, excess: Array, node: int, marks: Array) -> int:
    """The node's excess times that of all nodes two hops away. It leaves no mark.

    `excess` is the remaining degree less 1, or 0 for a node that is removed or alone.
    """
    if excess[node] == 0:
        return 0
    near = indices[indptr[node] : indptr[node + 1]]
    paths = 0
    for other in near:
        if excess[other]:
            paths += indptr[other + 1] - indptr[other]
            for arc in range(indptr[other], indptr[other + 1]):
                far = wide(indices[unsigned(arc)])
                marks[unsigned(far >> _WORD_SHIFT)] |= 1 << (far & (_MARKS_IN_A_WORD - 1))
    _take_mark(marks, node)
    for other in near:
        _take_mark(marks, wide(other))

    frontier = 0
    if paths > len(marks):  # then going through all marks is quicker than going along the paths again
        for word in range(len(marks)):
            bits = marks[word]
            marks[word] = 0
            while bits:
                frontier += excess[unsigned((word << _WORD_SHIFT) + lowest_bit(bits))]
                bits &= bits - 1  # clears that bit
    else:
        for other in near:
            if excess[other]:
                for far in indices[indptr[other] : indptr[other + 1]]:
                    frontier += excess[far] * _take_mark(marks, wide(far))
    return int(excess[node] * frontier)


def _influence_bounds(indptr: Array, indices: Array, excess: Array) -> Array:
    """Upper bounds on `_influence`, which count a node two hops away once for each path to it."""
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
    """Estimate the arcs that `collective_influence` follows.

    It goes two hops from each node whose bound beats the last winner. The node with the same rank by degree stands in
    for that winner.
    """
    degrees = np.diff(indptr)
    excess = np.maximum(degrees - 1, 0)
    nodes = np.flatnonzero(eligible)
    count = min(count, len(nodes))
    last_winner = nodes[np.argsort(-degrees[nodes], kind="stable")[count - 1]]
    last_score = _influence_of_one(indptr, indices, excess, last_winner, _no_marks(len(excess)))
    paths = np.zeros(len(degrees), np.int64)
    _add_over_neighbours(indptr, indices, degrees, paths)
    return int(paths[eligible & (_influence_bounds(indptr, indices, excess) >= last_score)].sum())


@kernel
def _influence_of_one(indptr: Array, indices: Array, excess: Array, node: int, marks: Array) -> int:
    return _influence(indptr, indices, excess, node, marks)


def collective_influence(
    indptr: Array, indices: Array, eligible: Array, existing: Array, count: int, purse: Purse, adaptive: bool
) -> tuple[Array, Array]:
    """Choose by collective influence at radius 2 (Morone and Makse 2015).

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
    won = _choose_by_influence(indptr, indices, excess, _no_marks(len(excess)), heap, adaptive, winners, purse)
    return winners.nodes[:won], winners.scores[:won]


@kernel
def _choose_by_influence(
    indptr: Array,
    indices: Array,
    excess: Array,
    marks: Array,
    heap: heaps.Heap,
    adaptive: bool,
    winners: _Winners,
    purse: Purse,
) -> int:
    waiting = len(heap.nodes)
    won = 0
    while waiting and won < len(winners.nodes):
        node = heap.nodes[0]
        if not has_place(purse, node):
            waiting = heaps.pop(heap, waiting)
            continue
        score = _influence(indptr, indices, excess, node, marks)
        heaps.replace_top(heap, waiting, -score, node)
        if heap.nodes[0] != node:
            continue
        waiting = heaps.pop(heap, waiting)
        winners.nodes[won] = node
        winners.scores[won] = score
        won += 1
        take_if_affordable(purse, node)
        if adaptive:
            excess[node] = 0
            for other in indices[indptr[node] : indptr[node + 1]]:
                excess[other] -= excess[other] > 0
    return won


def degree_discount(
    indptr: Array,
    indices: Array,
    eligible: Array,
    existing: Array,
    count: int,
    purse: Purse,
    numerator: int,
    denominator: int,
) -> tuple[Array, Array]:
    """Choose by degree discount (Chen, Wang and Yang 2009).

    Its p is numerator / denominator, and scores are in units of 1 / denominator.
    """
    informed_by = np.bincount(_neighbours_of(indptr, indices, existing), minlength=len(eligible))  # seeds
    winners = _Winners.with_room_for(min(count, int(eligible.sum())))
    won = _choose_by_discount(indptr, indices, eligible.copy(), informed_by, numerator, denominator, winners, purse)
    return winners.nodes[:won], winners.scores[:won]


@kernel
def _choose_by_discount(
    indptr: Array,
    indices: Array,
    is_candidate: Array,
    informed_by: Array,
    numerator: int,
    denominator: int,
    winners: _Winners,
    purse: Purse,
) -> int:
    """Fill `winners`, and return their number. A score may also rise, so each change is a new entry of the heap."""

    def key_of(node: int) -> int:
        d = indptr[node + 1] - indptr[node]
        t = informed_by[node]
        return int((d - t) * t * numerator - (d - 2 * t) * denominator)

    heap = [(key_of(node), node) for node in range(len(is_candidate)) if is_candidate[node]]
    heapq.heapify(heap)
    won = 0
    while len(heap) and won < len(winners.nodes):
        key, node = heapq.heappop(heap)
        if not is_candidate[node] or key != key_of(node):  # a newer entry has taken its place
            continue
        if not has_place(purse, node):
            continue
        take_if_affordable(purse, node)
        winners.nodes[won] = node
        winners.scores[won] = -key
        is_candidate[node] = False
        won += 1
        for other in indices[indptr[node] : indptr[node + 1]]:
            if is_candidate[other]:
                informed_by[other] += 1
                heapq.heappush(heap, (key_of(other), wide(other)))
    return won
