"""A local search that improves greedy's seeds, as its later choices may have made earlier ones redundant.

1. Drop one seed.
2. Refill its place and its share of the budget greedily, with other nodes.
3. Keep the exchange if more sets are covered than before, or else undo it.
4. Repeat for each seed, until no exchange helps or the limit of work is reached.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.compiled_purse import fits, take
from spark_voterank._algorithms.ranking.purse import Purse
from spark_voterank._algorithms.rr_sets.coverage import Cover, Index, completed, greedy

# Reading a candidate's gain is 1 of work. A set or a member, which lies anywhere in memory, counts for more.
_ENTRY_WORK = 4
_NO_NODE = -1


class _Choice(NamedTuple):
    is_seed: Array
    seeds_in_set: Array  # for each stored set
    gain: Array  # a node's singletons, and its stored sets that no seed covers
    added: Array  # the nodes that the present exchange has brought in
    to_drop: Array  # the seeds at the start of a pass, in order
    purse: Purse


def improved(index: Index, eligible: Array, allowance: Allowance, seeds: Array, work_limit: float) -> Cover:
    """Make the exchanges, and return the seeds in greedy order."""
    candidates = np.flatnonzero(eligible & (index.counts > 0))
    choice = _Choice(
        is_seed=np.zeros(len(index.counts), bool),
        seeds_in_set=np.zeros(len(index.starts) - 1, np.int32),
        gain=index.counts.copy(),
        added=np.empty(allowance.count + 1, np.int64),
        to_drop=np.empty(max(allowance.count, len(seeds)), np.int64),
        purse=Purse.of(allowance),
    )
    _exchange(index, choice, candidates, seeds, allowance.count - len(seeds), int(work_limit))
    return completed(greedy(index, choice.is_seed, Allowance(int(choice.is_seed.sum()))), eligible, allowance)


@kernel
def _exchange(
    index: Index, choice: _Choice, candidates: Array, seeds: Array, spare_places: int, work_limit: int
) -> None:
    for seed in seeds:
        _toggle(index, choice, wide(seed))
    work = 0
    has_improved = True
    while has_improved:
        has_improved = False
        for dropped in choice.to_drop[: _list_seeds(choice)]:
            if work > work_limit:
                return
            change, drop_work = _toggle(index, choice, dropped)
            work += drop_work
            places = spare_places + 1

            taken = 0
            while taken < places:  # step 2
                node = _most_gainful(choice, candidates, dropped)
                work += len(candidates)
                if node == _NO_NODE:
                    break
                if taken == places - 1 and change + choice.gain[node] <= 0:  # it would only have to be undone
                    break
                gained, add_work = _toggle(index, choice, node)
                change += gained
                work += add_work
                choice.added[taken] = node
                taken += 1

            if change > 0:  # step 3
                has_improved = True
                spare_places = places - taken
            else:
                work += _undo(index, choice, wide(taken), dropped)


@inner_kernel
def _list_seeds(choice: _Choice) -> int:
    listed = 0
    for node in range(len(choice.is_seed)):
        if choice.is_seed[node]:
            choice.to_drop[listed] = node
            listed += 1
    return listed


@inner_kernel
def _undo(index: Index, choice: _Choice, taken: int, dropped: int) -> int:
    """Undo an exchange, and return the work."""
    work = 0
    for nth in range(taken):
        work += _toggle(index, choice, choice.added[nth])[1]
    return work + _toggle(index, choice, dropped)[1]


@inner_kernel
def _toggle(index: Index, choice: _Choice, node: int) -> tuple[int, int]:
    """Add or remove a seed. Returns the change in coverage, and the work."""
    adding = not choice.is_seed[node]
    choice.is_seed[node] = adding
    step = 1 if adding else -1
    take(choice.purse, node, step)
    seeds_at_change = 1 if adding else 0  # a set is covered by its first seed, and uncovered when it has none
    gain_before = choice.gain[node]
    entries = index.indptr[node + 1] - index.indptr[node]
    for slot in range(index.indptr[node], index.indptr[node + 1]):
        rr_set = index.sets[slot]
        choice.seeds_in_set[rr_set] += step
        if choice.seeds_in_set[rr_set] == seeds_at_change:
            entries += index.starts[rr_set + 1] - index.starts[rr_set]
            for at in range(index.starts[rr_set], index.starts[rr_set + 1]):
                choice.gain[unsigned(index.members[unsigned(at)])] -= step
    change = gain_before if adding else -choice.gain[node]
    return change, _ENTRY_WORK * entries


@inner_kernel
def _most_gainful(choice: _Choice, candidates: Array, barred: int) -> int:
    best = _NO_NODE
    top_gain = 0
    for node in candidates:
        gain = choice.gain[node]
        if gain > top_gain and not choice.is_seed[node] and node != barred and fits(choice.purse, node):
            best = node
            top_gain = gain
    return best
