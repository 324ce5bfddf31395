"""VoteRank: Zhang, Chen, Dong and Zhao, Scientific Reports 6, 27823 (2016).

Every node has a voting ability, and votes for the nodes that inform it. The paper's steps are:

1. Initialise: give each node its first ability.
2. Vote: a node's score is the sum of its voters' abilities.
3. Elect the node with the highest score. It never votes again.
4. Update: each of its voters loses a share f of its first ability.
5. Repeat from 2, until there are enough spreaders.

Scores only fall, so step 2 is repeated only for a node whose last known score would win. For the same reason the nodes
can stand in tiers, from the highest scores down: none below a tier can win while one within it is left.

Abilities are whole numbers (see `vote_units`), so a tie is a real one. It goes to the smallest id.
Under quotas (see `purse`), a node whose segment is full is passed over, and weakens nobody.
"""

import heapq
import sys
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, row_sums
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking.election import IN_A_TASK, Candidates, Chosen, Electorate, Host, Terms
from spark_voterank._algorithms.ranking.purse import Purse, has_place, take_if_affordable
from spark_voterank._algorithms.ranking.vote_units import (
    VoteUnits,
    WeightScale,
    choose_units,
    losses_along,
    votes_along,
)

# Loading Numba and compiling, which a new machine must do, take about as long as this many seeds do in NumPy.
COMPILE_ABOVE = 15_000
_ONCE_LOADED = 1 / 30  # of that, in a job that has loaded Numba already, as it may well hold many elections
_MOST_PLAIN_RECOUNTS = 200_000  # far fewer seeds can need that many, if most candidates share their voters
# Tiers start small, for short lists. They grow, as each costs a pass over all the scores.
_FIRST_TIER = 4096
_TIER_GROWTH = 1.5
_LARGEST_TIER = 1 / 32  # of all candidates
_SAMPLE_OF_A_TIER = 32


def voterank(
    graph: PackedGraph,
    terms: Terms,
    *,
    added_nodes: int,
    scale: WeightScale,
    alpha: float,
    decay: Fraction | None,
    independent: bool,
) -> Chosen:
    """Elect the spreaders of a whole graph. With `independent`, no two of them are linked."""
    strengths = graph.strengths
    units = choose_units(
        nodes=graph.n - added_nodes,
        total_strength=int(strengths.sum()),
        max_strength=int(strengths.max()),
        scale=scale,
        alpha=alpha,
        decay=decay,
        top_score=lambda trial: int(initialise(graph, trial)[1].scores.max()),
    )
    electorate, candidates = initialise(graph, units)
    candidates.scores[~terms.eligible] = 0
    for spreader in terms.existing:
        update(electorate, candidates, spreader)
    spreaders, scores = elect(
        electorate, candidates, terms.count, terms.purse, independent=independent, host=terms.host
    )
    return spreaders, units.votes(scores)


def initialise(graph: PackedGraph, units: VoteUnits) -> tuple[Electorate, Candidates]:
    """Steps 1 and 2: give every node its first ability and score."""
    strengths = graph.strengths
    ability, loss = units.abilities(strengths)
    weights = units.weights(graph.weights)
    if units.score_follows_strength:
        scores = strengths * ability
    else:
        scores = row_sums(graph.indptr, votes_along(ability[graph.indices], weights))
    electorate = Electorate(ability, loss, np.zeros(graph.n, bool), np.zeros(graph.n, bool))
    everyone = np.arange(graph.n, dtype=np.int32)
    return electorate, Candidates(everyone, scores, graph.indptr[:-1], graph.indptr[1:], graph.indices, weights)


def vote(electorate: Electorate, candidates: Candidates, candidate: int, independent: bool) -> int:
    """Step 2: count one candidate's score."""
    start = candidates.starts[candidate]
    end = candidates.ends[candidate]
    voters = candidates.voters[start:end]
    if independent and (electorate.beside_spreader[candidates.nodes[candidate]] or electorate.elected[voters].any()):
        return 0
    return int(votes_along(electorate.ability.take(voters), candidates.weights[start:end]).sum())


def update(electorate: Electorate, candidates: Candidates, spreader: int) -> None:
    """Steps 3 and 4: mark the spreader as elected, and weaken its voters."""
    node = candidates.nodes[spreader]
    electorate.ability[node] = 0
    electorate.elected[node] = True
    candidates.scores[spreader] = 0
    start = candidates.starts[spreader]
    end = candidates.ends[spreader]
    voters = candidates.voters[start:end]
    lost = losses_along(electorate.loss[voters], candidates.weights[start:end])
    electorate.ability[voters] = np.maximum(electorate.ability.take(voters) - lost, 0)
    electorate.beside_spreader[voters] = True


def elect(
    electorate: Electorate,
    candidates: Candidates,
    count: int,
    purse: Purse,
    *,
    independent: bool,
    bar: tuple[int, int] = (0, 0),
    host: Host = IN_A_TASK,
) -> Chosen:
    """Elect up to `count` candidates, a tier at a time. Return them with their scores when they won.

    Spark shows the driver only some candidates. `bar` stands for the best of the others: a winner must have a higher
    score than its first number, or an equal one and come before its second.
    """
    spreaders, scores = np.empty((2, count), np.int64)
    found = 0
    queued = 0
    is_long = count > COMPILE_ABOVE * (_ONCE_LOADED if "numba" in sys.modules else 1)
    tier_bars = _tier_bars(candidates.scores, bar)
    tier_bar = next(tier_bars, None)
    while tier_bar and found < count:
        if len(purse.segments):  # all at once, which spares the loop below
            candidates.scores[~purse.open_segments()[purse.segments]] = 0
        if is_long:
            from spark_voterank._algorithms.ranking import compiled_voterank  # a short election needs no Numba

            tier = compiled_voterank.recounted_tier(electorate, candidates, tier_bar, independent, host.threads)
            loop = compiled_voterank.repeat
        else:
            tier = np.flatnonzero(candidates.scores >= max(tier_bar[0], 1))
            loop = repeat
        queue = tier[np.argsort(-candidates.scores[tier], kind="stable")]
        won, has_paused = loop(
            electorate, candidates, queue, purse, independent, tier_bar, spreaders[found:], scores[found:]
        )
        found += won
        host.on_progress(found)
        queued += len(queue)
        is_long |= has_paused or queued > _MOST_PLAIN_RECOUNTS
        if not has_paused:
            tier_bar = next(tier_bars, None)
    return spreaders[:found], scores[:found]


def _tier_bars(scores: Array, last_bar: tuple[int, int]) -> Iterator[tuple[int, int]]:
    """Yield the bar below each tier. It is judged from a sample of the scores as they stand by then."""
    size = _FIRST_TIER
    while size < len(scores):
        sample = scores[:: size // _SAMPLE_OF_A_TIER]
        least_score = int(np.partition(sample, -_SAMPLE_OF_A_TIER)[-_SAMPLE_OF_A_TIER])
        if least_score - 1 <= last_bar[0]:
            break
        yield least_score - 1, 0
        if size < _LARGEST_TIER * len(scores):
            size = int(_TIER_GROWTH * size)
    yield last_bar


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
    """Step 5: fill `spreaders` and `scores` until no candidate beats the bar, or until it is time for a pause.

    Candidates wait in `queue`, best first, and in a heap once their score has fallen. Return how many have won, and
    whether it has paused.
    """
    last_entry = (-bar[0], bar[1])
    heap = [last_entry]
    waiting = 0
    found = 0
    for _ in range(_MOST_PLAIN_RECOUNTS):
        if found == len(spreaders):
            return found, False
        if waiting < len(queue) and (-int(candidates.scores[queue[waiting]]), int(queue[waiting])) < heap[0]:
            leader = int(queue[waiting])
            waiting += 1
        elif heap[0] < last_entry:
            leader = heapq.heappop(heap)[1]
        else:
            return found, False
        score = vote(electorate, candidates, leader, independent) if has_place(purse, leader) else 0
        if score == candidates.scores[leader]:  # step 3: no other score can be higher
            spreaders[found] = leader
            scores[found] = score
            found += 1
            update(electorate, candidates, leader)
            take_if_affordable(purse, leader)
        else:
            candidates.scores[leader] = score
            heapq.heappush(heap, (-score, leader))
    return found, True
