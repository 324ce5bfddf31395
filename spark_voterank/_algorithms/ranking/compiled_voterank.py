"""VoteRank's loop for large elections: the same `repeat`, with its two steps written out an arc at a time.

Numba can compile their NumPy versions too, but that takes five times as long.
"""

import numba.extending

from spark_voterank._algorithms.jit.compiling import kernel
from spark_voterank._algorithms.ranking import voterank
from spark_voterank._algorithms.ranking.vote_units import CEILING
from spark_voterank._algorithms.ranking.voterank import Candidates, Electorate


def _vote(electorate: Electorate, candidates: Candidates, candidate: int, independent: bool) -> int:
    if independent and electorate.beside_spreader[candidates.nodes[candidate]]:
        return 0
    score = 0
    for arc in range(candidates.starts[candidate], candidates.ends[candidate]):
        voter = candidates.voters[arc]
        if independent and electorate.elected[voter]:
            return 0
        if len(candidates.weights):
            score += int(electorate.ability[voter] * candidates.weights[arc])
        else:
            score += electorate.ability[voter]
    return score


def _update(electorate: Electorate, candidates: Candidates, spreader: int) -> None:
    node = candidates.nodes[spreader]
    electorate.ability[node] = 0
    electorate.elected[node] = True
    candidates.scores[spreader] = 0
    for arc in range(candidates.starts[spreader], candidates.ends[spreader]):
        voter = candidates.voters[arc]
        lost = int(electorate.loss[voter])
        if len(candidates.weights):
            product = min(electorate.loss[voter] * candidates.weights[arc], CEILING)
            lost = int(product) + (int(product) < product)
        electorate.ability[voter] = max(electorate.ability[voter] - lost, 0)
        electorate.beside_spreader[voter] = True


numba.extending.overload(voterank.vote, strict=False)(lambda *_: _vote)
numba.extending.overload(voterank.update, strict=False)(lambda *_: _update)
repeat = kernel(voterank.repeat)
