"""An appeal against the play-off of `best`, on reverse-reachable (RR) sets.

Runs can all miss a rare outbreak, or a valuable node that is seldom reached, and then agree on a wrong winner. RR sets
start from the nodes that are to be reached, in proportion to their value, so they see it far sooner.

1. Sample sets that the search has not seen, in growing batches.
2. Count those that only the challenger covers, and those that only the winner does.
3. Stop once either count is clearly the higher. If the work runs out first, the winner stands.
"""

import math

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.rr_sets.sampling import MOST_SETS_AT_ONCE, Collection
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._analysis.seeds.sampler import Sampler

_WORK_SHARE = 0.1  # of the search's limit of work, on top of it
_FIRST_BATCH = 64  # few, as a set may be most of the graph
_GROWTH = 8  # a batch is at most this many times the sets before it
_LEAST_GROWTH = 0.25  # a smaller batch would hardly lessen the error
_ERRORS_AHEAD = 4  # standard errors, as in the play-off


def succeeds(sampler: Sampler, challenger: Array, winner: Array, searched_sets: int) -> bool:
    """Whether the challenger is clearly ahead, on at most as many sets as the search had."""
    disputed = np.setxor1d(challenger, winner)
    if not len(disputed):
        return False
    listed = np.zeros(sampler.graph.counts.nodes, bool)
    listed[disputed] = True
    seeded = sampler.population.existing.copy()
    seeded[np.intersect1d(challenger, winner)] = True  # a set that both cover says nothing, so it need not grow
    request = sampler.request(listed, seeded, entries_used=0)

    only_challenger = 0
    only_winner = 0
    sets = 0
    work = 0
    size = _FIRST_BATCH
    while size > _LEAST_GROWTH * sets:
        first = searched_sets + sets
        by_family = sampler.sample(request, [worlds.SEARCH], range(first, first + size))
        if by_family is None:
            break
        [samples] = by_family
        batch = Collection.empty(len(listed)).with_samples(samples)
        by_either = batch.covered_by(disputed)
        only_challenger += by_either - batch.covered_by(winner)
        only_winner += by_either - batch.covered_by(challenger)
        lead = only_challenger - only_winner
        if abs(lead) > _ERRORS_AHEAD * math.sqrt(abs(only_challenger) + abs(only_winner)):
            return lead > 0

        sets += size
        work += sum(one.work for one in samples)
        affordable = sets * (_WORK_SHARE * sampler.work_limit - work) / work
        size = int(min(_GROWTH * sets, affordable, searched_sets - sets, MOST_SETS_AT_ONCE))
    return False
