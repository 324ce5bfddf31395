"""Greedy coverage of reverse-reachable (RR) sets, and the bounds of OPIM-C (Tang, Tang, Xiao and Yuan 2018).

A seed *covers* the sets that it is in. A node's *gain* is the number of its sets that no seed covers yet.

1. Put the nodes in a heap, by gain or by gain over cost.
2. Gains only fall, so bring only the top of the heap up to date, until it stays on top.
3. Choose that node, and cover its sets: each of their members gains 1 less.
4. Repeat from 2, until the seeds or the budget are used up.

At any round, no k seeds cover more than is covered already plus the k largest gains. The least such sum is the bound.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.ranking.budgets import Knapsack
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
        indptr, sets = _sets_of_each_node(starts, collection.members, len(collection.singletons))
        return cls(starts, collection.members, indptr, sets, np.diff(indptr) + collection.singletons)


class Cover(NamedTuple):
    """Seeds in greedy order, the sets that each newly covers, and the members that those sets have."""

    seeds: Array
    gains: Array
    members: Array
    bound: int  # if it was asked for: on what any seeds of this number cover


def lower_bound(covered: int, a: float) -> float:
    """On the expected coverage of seeds that were chosen without seeing this collection. It fails with chance e^-a."""
    if not covered:
        return 0.0
    return max((math.sqrt(covered + 2 * a / 9) - math.sqrt(a / 2)) ** 2 - a / 18, 0.0)


def upper_bound(most_covered: int, a: float) -> float:
    """On the expected coverage of the best seeds. It fails with chance e^-a."""
    return (math.sqrt(most_covered + a / 2) + math.sqrt(a / 2)) ** 2


def greedy(
    index: Index, eligible: Array, knapsack: Knapsack, *, per_cost: bool = False, bounded: bool = False
) -> Cover:
    """By gain, or by gain over cost. With no costs, nodes that gain nothing complete the list."""
    cover = Cover(*_greedy(index, eligible, knapsack.count, knapsack.costs, knapsack.budget, per_cost, bounded))
    missing = knapsack.count - len(cover.seeds)
    if len(knapsack.costs) or not missing:
        return cover
    unchosen = eligible.copy()
    unchosen[cover.seeds] = False
    rest = np.flatnonzero(unchosen)[:missing]
    zeros = np.zeros(len(rest), np.int64)
    return Cover(
        np.append(cover.seeds, rest), np.append(cover.gains, zeros), np.append(cover.members, zeros), cover.bound
    )


@inner_kernel
def cost_of(costs: Array, node: int) -> int:
    """A knapsack without costs has the budget 0, which every node then fits."""
    return wide(costs[node]) if len(costs) else 0


@kernel
def _sets_of_each_node(starts: Array, members: Array, n: int) -> tuple[Array, Array]:
    """A counting sort. Counts go two places up, so that filling each row moves its start to where CSR has its end."""
    indptr = np.zeros(n + 2, np.int64)
    for node in members:
        indptr[unsigned(node + 2)] += 1
    for node in range(n):
        indptr[node + 2] += indptr[node + 1]
    sets = np.empty(len(members), np.int32)
    for rr_set in range(len(starts) - 1):
        for at in range(starts[rr_set], starts[rr_set + 1]):
            row = unsigned(members[unsigned(at)] + 1)
            sets[unsigned(indptr[row])] = rr_set
            indptr[row] += 1
    return indptr[:-1], sets


@kernel
def _greedy(
    index: Index, eligible: Array, count: int, costs: Array, budget: int, per_cost: bool, bounded: bool
) -> tuple[Array, Array, Array, int]:
    """The fields of a `Cover`, for the seeds that gain something."""
    gain = index.counts * eligible
    nodes_with_gain = np.bincount(gain if bounded else gain[:0])  # for each gain. Only the bound needs it
    is_covered = np.zeros(len(index.starts) - 1, np.bool_)
    heap = [(_heap_key(gain, costs, per_cost, node), node) for node in range(len(gain)) if gain[node]]
    heapq.heapify(heap)

    seeds = np.empty(count, np.int64)
    gains = np.empty(count, np.int64)
    members = np.empty(count, np.int64)
    found = 0
    covered = 0
    bound = gain.sum()
    while heap:
        key, node = heap[0]
        if not gain[node] or cost_of(costs, node) > budget:
            heapq.heappop(heap)
            continue
        fresh_key = _heap_key(gain, costs, per_cost, node)
        if key != fresh_key:  # step 2
            heapq.heapreplace(heap, (fresh_key, node))
            continue
        if bounded:
            bound = min(bound, covered + _sum_of_largest(nodes_with_gain, gain[node], count))
        if found == count:
            return seeds, gains, members, bound
        heapq.heappop(heap)  # step 3
        seeds[found] = node
        gains[found] = gain[node]
        covered += gain[node]
        budget -= cost_of(costs, node)
        members[found] = _cover_sets_of(index, node, is_covered, gain, nodes_with_gain)
        found += 1
    if bounded:  # nothing is left to gain
        bound = min(bound, covered)
    return seeds[:found], gains[:found], members[:found], bound


@inner_kernel
def _heap_key(gain: Array, costs: Array, per_cost: bool, node: int) -> float:
    """Negated, as a heap has its least on top."""
    if per_cost:
        return float(-gain[node] / costs[node])
    return float(-gain[node])


@inner_kernel
def _cover_sets_of(index: Index, seed: int, is_covered: Array, gain: Array, nodes_with_gain: Array) -> int:
    """Returns how many members the newly covered sets have. `nodes_with_gain` is kept up to date, unless empty."""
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
