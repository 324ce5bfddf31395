"""Greedy coverage of reverse-reachable (RR) sets, and the bounds of OPIM-C (Tang, Tang, Xiao and Yuan 2018)."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.ranking.budgets import Knapsack
from spark_voterank._algorithms.rr_sets.sampling import Collection

DELTA = 0.05
_MOST_LOOKS = 2**28  # at candidates and members, in one attempt to better a choice by exchanges


class Index(NamedTuple):
    """A collection both ways: the members of each stored set, and the stored sets of each node."""

    starts: Array
    members: Array
    indptr: Array
    sets: Array
    counts: Array  # the sets that each node is in, lone ones too

    @classmethod
    def of(cls, collection: Collection) -> "Index":
        starts = np.zeros(len(collection.sizes) + 1, np.int64)
        np.cumsum(collection.sizes, out=starts[1:])
        indptr, sets = _sets_of_each_node(starts, collection.members, len(collection.lone))
        return cls(starts, collection.members, indptr, sets, np.diff(indptr) + collection.lone)


class Cover(NamedTuple):
    """Seeds in greedy order, the sets that each newly covers, and the members that those sets have."""

    seeds: Array
    gains: Array
    members: Array
    bound: int  # if it was asked for: on what any seeds of this number cover


def lower_bound(covered: int, a: float) -> float:
    """On the expected coverage of a set that was chosen without seeing this collection."""
    return max((math.sqrt(covered + 2 * a / 9) - math.sqrt(a / 2)) ** 2 - a / 18, 0.0) if covered else 0.0


def upper_bound(most_covered: int, a: float) -> float:
    """On the expected coverage of the best set."""
    return (math.sqrt(most_covered + a / 2) + math.sqrt(a / 2)) ** 2


def greedy(
    index: Index, eligible: Array, knapsack: Knapsack, *, per_cost: bool = False, bounded: bool = False
) -> Cover:
    """By gain, or by gain over cost. With no costs, nodes that gain nothing complete the list."""
    return Cover(*_greedy(index, eligible, knapsack.count, knapsack.costs, knapsack.budget, per_cost, bounded))


def improved(index: Index, eligible: Array, knapsack: Knapsack, seeds: Array) -> Cover:
    """The seeds after exchanges that raise their coverage."""
    candidates = np.flatnonzero(eligible & (index.counts > 0))
    chosen = _exchange(index, candidates, seeds, knapsack.count, knapsack.costs, knapsack.budget)
    return greedy(index, chosen, Knapsack(int(chosen.sum())))


@kernel
def _sets_of_each_node(starts: Array, members: Array, n: int) -> tuple[Array, Array]:
    indptr = np.zeros(n + 2, np.int64)
    for node in members:
        indptr[unsigned(node + 2)] += 1
    for node in range(n):
        indptr[node + 2] += indptr[node + 1]
    sets = np.empty(len(members), np.int32)
    for index in range(len(starts) - 1):
        for at in range(starts[index], starts[index + 1]):
            row = unsigned(members[unsigned(at)] + 1)
            sets[unsigned(indptr[row])] = index
            indptr[row] += 1
    return indptr[:-1], sets


@inner_kernel
def _sum_of_largest(nodes_with_gain: Array, top_gain: int, count: int) -> int:
    total = 0
    for gain in range(top_gain, 0, -1):
        taken = min(nodes_with_gain[gain], count)
        total, count = total + taken * gain, count - taken
        if count == 0:
            break
    return total


@kernel
def _greedy(
    index: Index, eligible: Array, count: int, costs: Array, budget: int, per_cost: bool, bounded: bool
) -> tuple[Array, Array, Array, int]:
    gain, open_ = index.counts * eligible, eligible.copy()
    nodes_with_gain = np.bincount(gain if bounded else gain[:0])
    heap = [(-gain[node] / (costs[node] if per_cost else 1), node) for node in range(len(gain)) if gain[node]]
    heapq.heapify(heap)
    is_covered = np.zeros(len(index.starts) - 1, np.bool_)
    winners, gains, members = np.empty(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    won, covered, bound = 0, 0, gain.sum()
    while True:
        while heap:
            key, node = heap[0]
            fresh = -gain[node] / (costs[node] if per_cost else 1)
            if not gain[node] or (len(costs) and costs[node] > budget):
                heapq.heappop(heap)
            elif key != fresh:
                heapq.heapreplace(heap, (fresh, node))
            else:
                break
        if bounded:
            bound = min(bound, covered + _sum_of_largest(nodes_with_gain, gain[heap[0][1]] if heap else 0, count))
        if won == count or not heap:
            break
        _, node = heapq.heappop(heap)
        winners[won], gains[won], open_[node] = node, gain[node], False
        covered, budget = covered + gain[node], budget - (costs[node] if len(costs) else 0)
        if bounded:
            nodes_with_gain[gain[node]] -= 1
        gain[node] = 0
        for one in index.sets[index.indptr[node] : index.indptr[node + 1]]:
            if not is_covered[one]:
                is_covered[one] = True
                members[won] += index.starts[one + 1] - index.starts[one]
                for at in range(index.starts[one], index.starts[one + 1]):
                    other = unsigned(index.members[unsigned(at)])
                    if bounded and gain[other]:
                        nodes_with_gain[gain[other]] -= 1
                        nodes_with_gain[gain[other] - 1] += 1
                    gain[other] = max(gain[other] - 1, 0)
        won += 1
    for node in range(0 if len(costs) or won == count else len(open_)):
        if won < count and open_[node]:
            winners[won] = node
            won += 1
    return winners[:won], gains[:won], members[:won], bound


@inner_kernel
def _toggle(index: Index, chosen: Array, holders: Array, gain: Array, node: int) -> tuple[int, int]:
    """Add or remove a seed. Returns the change in coverage, and the members looked at.

    `gain` counts a node's lone sets and its stored sets that no seed holds.
    """
    chosen[node] = adding = not chosen[node]
    step, before, looks = 1 if adding else -1, gain[node], index.indptr[node + 1] - index.indptr[node]
    for slot in range(index.indptr[node], index.indptr[node + 1]):
        one = index.sets[slot]
        holders[one] += step
        if holders[one] == adding:
            looks += index.starts[one + 1] - index.starts[one]
            for at in range(index.starts[one], index.starts[one + 1]):
                gain[unsigned(index.members[unsigned(at)])] -= step
    return before if adding else -gain[node], 4 * looks


@inner_kernel
def _most_gainful(candidates: Array, chosen: Array, gain: Array, costs: Array, budget: int, barred: int) -> int:
    best, top = -1, 0
    for node in candidates:
        if gain[node] > top and not chosen[node] and node != barred and not (len(costs) and costs[node] > budget):
            best, top = node, gain[node]
    return best


@kernel
def _exchange(index: Index, candidates: Array, seeds: Array, count: int, costs: Array, budget: int) -> Array:
    """Drop each seed in turn and refill greedily without it, keeping what covers more. Returns a mask of the seeds."""
    gain, chosen = index.counts.copy(), np.zeros(len(index.counts), np.bool_)
    holders, added = np.zeros(len(index.starts) - 1, np.int32), np.empty(count + 2, np.int64)
    for node in seeds:
        _toggle(index, chosen, holders, gain, node)
    room, looks, better = count - len(seeds), 0, True
    budget -= costs[seeds].sum() if len(costs) else 0
    while better:
        better = False
        for dropped in [wide(node) for node in np.flatnonzero(chosen)]:
            if looks > _MOST_LOOKS:
                break
            change, more = _toggle(index, chosen, holders, gain, dropped)
            left, taken, looks = budget + (costs[dropped] if len(costs) else 0), 0, looks + more
            while taken <= room:
                node = _most_gainful(candidates, chosen, gain, costs, left, dropped)
                looks += len(candidates)
                if node < 0 or (taken == room and change + gain[node] <= 0):
                    break
                gained, more = _toggle(index, chosen, holders, gain, node)
                added[taken], left = node, left - (costs[node] if len(costs) else 0)
                change, taken, looks = change + gained, taken + 1, looks + more
            if change > 0:
                better, budget, room = True, left, room + 1 - taken
            else:
                added[taken] = dropped
                for node in added[: taken + 1]:
                    looks += _toggle(index, chosen, holders, gain, node)[1]
    return chosen
