"""Greedy coverage of reverse-reachable (RR) sets, and the bounds of OPIM-C (Tang, Tang, Xiao and Yuan 2018).

A seed *covers* the sets that it is in. A node's *gain* is the number of its sets that no seed covers yet.

1. Put the nodes in a heap, by gain or by gain over cost.
2. Gains only fall, so bring only the top of the heap up to date, until it stays on top.
3. Choose that node, and cover its sets: each of their members gains 1 less.
4. Repeat from 2, until the seeds or the budget are used up.

At any round, no k seeds cover more than is covered already plus the k largest gains. The least such sum is the bound.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.ranking import heaps
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.compiled_purse import fits, take
from spark_voterank._algorithms.ranking.purse import Purse
from spark_voterank._algorithms.rr_sets.sampling import Collection

DELTA = 0.05  # the chance that a certificate is wrong


class Index(NamedTuple):
    """A collection both ways: the members of each stored set, and the stored sets of each node."""

    starts: Array
    members: Array
    indptr: Array
    sets: Array
    counts: Array  # the sets that each node is in, singletons too

    @classmethod
    def of(cls, collection: Collection) -> "Index":
        starts = np.zeros(len(collection.sizes) + 1, np.int64)
        np.cumsum(collection.sizes, out=starts[1:])
        indptr = np.zeros(len(collection.singletons) + 2, np.int64)
        sets = np.empty(len(collection.members), np.int32)
        _sort_by_node(starts, collection.members, indptr, sets)
        indptr = indptr[:-1]
        return cls(starts, collection.members, indptr, sets, np.diff(indptr) + collection.singletons)


class Cover(NamedTuple):
    """Seeds in greedy order, the sets that each newly covers, and the members that those sets have."""

    seeds: Array
    gains: Array
    members: Array
    bound: int  # if it was asked for: on what any seeds of this number cover


class _Gains(NamedTuple):
    gain: Array
    nodes_with_gain: Array  # for each gain. Empty unless the bound is wanted
    is_covered: Array  # for each stored set
    divisors: Array  # the costs, if nodes are chosen by gain over cost


def lower_bound(covered: int, a: float) -> float:
    """Bound the expected coverage of seeds chosen without seeing this collection. The bound fails with chance e^-a."""
    if not covered:
        return 0.0
    return max((math.sqrt(covered + 2 * a / 9) - math.sqrt(a / 2)) ** 2 - a / 18, 0.0)


def upper_bound(most_covered: int, a: float) -> float:
    """Bound the expected coverage of the best seeds. The bound fails with chance e^-a."""
    return (math.sqrt(most_covered + a / 2) + math.sqrt(a / 2)) ** 2


def greedy(
    index: Index, eligible: Array, allowance: Allowance, *, per_cost: bool = False, bounded: bool = False
) -> Cover:
    return completed(_greedy(index, eligible, allowance, per_cost, bounded), eligible, allowance)


def completed(cover: Cover, eligible: Array, allowance: Allowance) -> Cover:
    """Fill the places that are left with nodes that gain nothing, unless there is a budget."""
    if allowance.budget or len(cover.seeds) == allowance.count:
        return cover
    unchosen = eligible.copy()
    unchosen[cover.seeds] = False
    rest = np.flatnonzero(unchosen)
    left = allowance.after(cover.seeds)
    if allowance.is_a_ceiling:
        left = replace(left, count=left.quotas.owed if left.quotas else 0)
    rest = rest[left.taken_from(rest)]
    zeros = np.zeros(len(rest), np.int64)
    return Cover(
        np.append(cover.seeds, rest), np.append(cover.gains, zeros), np.append(cover.members, zeros), cover.bound
    )


@kernel
def _sort_by_node(starts: Array, members: Array, indptr: Array, sets: Array) -> None:
    """Index the sets by node with a counting sort.

    Counts go two places up, so that filling each row moves its start to where CSR has its end.
    """
    for node in members:
        indptr[unsigned(node + 2)] += 1
    for node in range(len(indptr) - 2):
        indptr[node + 2] += indptr[node + 1]
    for rr_set in range(len(starts) - 1):
        for at in range(starts[rr_set], starts[rr_set + 1]):
            row = unsigned(members[unsigned(at)] + 1)
            sets[unsigned(indptr[row])] = rr_set
            indptr[row] += 1


def _greedy(index: Index, eligible: Array, allowance: Allowance, per_cost: bool, bounded: bool) -> Cover:
    """Choose only seeds that gain something."""
    gain = np.maximum(index.counts, 0) * eligible
    purse = Purse.of(allowance)
    divisors = purse.costs if per_cost else purse.costs[:0]
    # Step 1.
    nodes = np.flatnonzero(gain)
    keys = -gain[nodes].astype(float)
    if len(divisors):
        keys /= divisors[nodes]
    heap = heaps.of(keys, nodes)
    state = _Gains(
        gain=gain,
        nodes_with_gain=np.bincount(gain if bounded else gain[:0]),
        is_covered=np.zeros(len(index.starts) - 1, bool),
        divisors=divisors,
    )
    seeds, gains, members = np.empty((3, allowance.count), np.int64)
    cover = Cover(seeds, gains, members, bound=int(gain.sum()))
    found, bound = _choose_greedily(index, state, heap, purse, cover)
    return Cover(seeds[:found], gains[:found], members[:found], bound)


@kernel
def _choose_greedily(index: Index, state: _Gains, heap: heaps.Heap, purse: Purse, cover: Cover) -> tuple[int, int]:
    """Steps 2 to 4: fill the cover. Return how many seeds it has, and the bound."""
    gain = state.gain
    bounded = len(state.nodes_with_gain) > 0
    count = len(cover.seeds)
    bound = cover.bound
    waiting = len(heap.nodes)
    found = 0
    covered = 0
    while waiting:
        node = heap.nodes[0]
        if not gain[node] or not fits(purse, node):
            waiting = heaps.pop(heap, waiting)
            continue
        fresh_key = _heap_key(state, node)
        if heap.keys[0] != fresh_key:  # step 2
            heaps.replace_top(heap, waiting, fresh_key, node)
            continue
        if bounded:
            bound = min(bound, covered + _sum_of_largest(state.nodes_with_gain, gain[node], count))
        if found == count:
            return found, bound
        waiting = heaps.pop(heap, waiting)  # step 3
        cover.seeds[found] = node
        cover.gains[found] = gain[node]
        covered += gain[node]
        take(purse, node, wide(1))
        cover.members[found] = _cover_sets_of(index, node, state.is_covered, gain, state.nodes_with_gain)
        found += 1
    if bounded:  # nothing is left to gain
        bound = min(bound, covered)
    return found, bound


@inner_kernel
def _heap_key(state: _Gains, node: int) -> float:
    """The node's gain or gain over cost, negated for a min-heap."""
    if len(state.divisors):
        return float(-state.gain[node] / state.divisors[node])
    return float(-state.gain[node])


@inner_kernel
def _cover_sets_of(index: Index, seed: int, is_covered: Array, gain: Array, nodes_with_gain: Array) -> int:
    """Cover the seed's sets, and count the newly covered ones' members. Update `nodes_with_gain`, unless empty."""
    counts_gains = len(nodes_with_gain) > 0
    if counts_gains:
        nodes_with_gain[gain[seed]] -= 1
    gain[seed] = 0
    members = 0
    for slot in range(index.indptr[seed], index.indptr[seed + 1]):
        rr_set = index.sets[unsigned(slot)]
        if is_covered[rr_set]:
            continue
        is_covered[rr_set] = True
        members += index.starts[rr_set + 1] - index.starts[rr_set]
        for at in range(index.starts[rr_set], index.starts[rr_set + 1]):
            member = unsigned(index.members[unsigned(at)])
            if counts_gains and gain[member]:
                nodes_with_gain[gain[member]] -= 1
                nodes_with_gain[gain[member] - 1] += 1
            gain[member] = max(gain[member] - 1, 0)
    return members


@inner_kernel
def _sum_of_largest(nodes_with_gain: Array, top_gain: int, count: int) -> int:
    total = 0
    for gain in range(top_gain, 0, -1):
        taken = min(nodes_with_gain[gain], count)
        total += taken * gain
        count -= taken
        if count == 0:
            break
    return total
