"""VoteRank's steps for long rankings: those of `voterank`, written out an arc at a time, and compiled.

Nearly all their time goes to waiting for memory, as a node's voters lie anywhere. So each loop asks for what it will
need a few candidates ahead.
"""

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.threads import Threads, stretches_of
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, prefetch, unsigned, wide
from spark_voterank._algorithms.ranking import heaps
from spark_voterank._algorithms.ranking.compiled_purse import has_place, take_if_affordable
from spark_voterank._algorithms.ranking.election import Candidates, Electorate
from spark_voterank._algorithms.ranking.purse import Purse
from spark_voterank._algorithms.ranking.vote_units import CEILING

# The work between two chances for progress and Ctrl-C, and that of a recount beside its arcs. Both are in arcs.
_WORK_AT_ONCE = 2**27
_RECOUNT_WORK = 64
_AHEAD = 8  # candidates between one step of a prefetch and the next
_PREFETCHED_VOTERS = 16  # of a candidate. With more, the processor runs far enough ahead by itself


def recounted_tier(
    electorate: Electorate, candidates: Candidates, bar: tuple[int, int], independent: bool, threads: Threads
) -> Array:
    """Recount the candidates that seem to reach the bar, and return those that do.

    Most have fallen by now. Threads find that out side by side, and in the order of the ids, which spares the cache.
    """
    least_score = max(bar[0], 1)

    def of_stretch(stretch: slice) -> Array:
        members: Array = np.flatnonzero(candidates.scores[stretch] >= least_score) + stretch.start
        return members[: _recount(electorate, candidates, members, least_score, independent)]

    return np.concatenate(threads.each(of_stretch, stretches_of(len(candidates.scores))))


@kernel
def _recount(
    electorate: Electorate, candidates: Candidates, members: Array, least_score: int, independent: bool
) -> int:
    """Step 2: count the members' scores. Move those that stay in the tier to the front, and return their number."""
    staying = 0
    for at in range(len(members)):
        _look_ahead(electorate, candidates, members, at)
        member = members[at]
        score = _vote(electorate, candidates, member, independent)
        candidates.scores[unsigned(member)] = score
        members[staying] = member
        staying += score >= least_score
    return staying


@kernel
def repeat(
    electorate: Electorate,
    candidates: Candidates,
    queue: Array,
    purse: Purse,
    independent: bool,
    bar: tuple[int, int],
    spreaders: Array,
    scores: Array,
) -> tuple[int, bool]:
    """Step 5: elect in a loop, as `voterank.repeat` does."""
    heap = heaps.Heap(np.empty(len(queue) + 1, np.int64), np.empty(len(queue) + 1, np.int64))
    in_heap = heaps.push(heap, 0, -bar[0], bar[1])
    work = 0
    waiting = 0
    found = 0
    while found < len(spreaders):
        if work > _WORK_AT_ONCE and found:
            return found, True
        if waiting < len(queue) and heaps.would_be_top(heap, -candidates.scores[queue[waiting]], queue[waiting]):
            _look_ahead(electorate, candidates, queue, waiting)
            leader = queue[waiting]
            waiting += 1
        elif in_heap > 1:  # only entries that beat the bar are pushed
            leader = heap.nodes[0]
            in_heap = heaps.pop(heap, in_heap)
        else:
            break
        work += _RECOUNT_WORK + candidates.ends[leader] - candidates.starts[leader]
        score = _vote(electorate, candidates, leader, independent) if has_place(purse, leader) else 0
        if score == candidates.scores[leader]:
            spreaders[found] = leader
            scores[found] = score
            found += 1
            _update(electorate, candidates, leader, independent)
            take_if_affordable(purse, leader)
        else:
            candidates.scores[leader] = score
            if score > bar[0] or (score == bar[0] and leader < bar[1]):
                in_heap = heaps.push(heap, in_heap, -score, leader)
    return found, False


@inner_kernel
def _look_ahead(electorate: Electorate, candidates: Candidates, line: Array, at: int) -> None:
    """Prefetch for three later candidates: where one's voters are listed, another's list, and a third's abilities."""
    if at + 3 * _AHEAD >= len(line):
        return
    furthest = line[at + 3 * _AHEAD]
    prefetch(candidates.starts, furthest)
    prefetch(candidates.ends, furthest)
    prefetch(candidates.scores, furthest)
    prefetch(candidates.nodes, furthest)
    prefetch(candidates.voters, candidates.starts[unsigned(line[at + 2 * _AHEAD])])
    nearest = unsigned(line[at + _AHEAD])
    start = candidates.starts[nearest]
    for arc in range(start, min(candidates.ends[nearest], start + _PREFETCHED_VOTERS)):
        prefetch(electorate.ability, wide(candidates.voters[unsigned(arc)]))


@inner_kernel
def _vote(electorate: Electorate, candidates: Candidates, candidate: int, independent: bool) -> int:
    if independent and electorate.beside_spreader[candidates.nodes[candidate]]:
        return 0
    score = 0
    for arc in range(candidates.starts[unsigned(candidate)], candidates.ends[unsigned(candidate)]):
        voter = unsigned(candidates.voters[unsigned(arc)])
        if independent and electorate.elected[voter]:
            return 0
        if len(candidates.weights):
            score += int(electorate.ability[voter] * candidates.weights[unsigned(arc)])
        else:
            score += electorate.ability[voter]
    return score


@inner_kernel
def _update(electorate: Electorate, candidates: Candidates, spreader: int, independent: bool) -> None:
    node = candidates.nodes[spreader]
    electorate.ability[node] = 0
    electorate.elected[node] = True
    candidates.scores[spreader] = 0
    for arc in range(candidates.starts[spreader], candidates.ends[spreader]):
        voter = unsigned(candidates.voters[unsigned(arc)])
        lost = int(electorate.loss[voter])
        if len(candidates.weights):
            product = min(electorate.loss[voter] * candidates.weights[unsigned(arc)], CEILING)
            lost = int(product) + (int(product) < product)
        electorate.ability[voter] = max(electorate.ability[voter] - lost, 0)
        if independent:
            electorate.beside_spreader[voter] = True
