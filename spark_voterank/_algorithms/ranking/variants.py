"""Three published variants of VoteRank, for undirected graphs: WVoteRank, NCVoteRank and VoteRank++.

They differ only in their `_Rules`. An election weakens the winner's neighbours, and the nodes at two hops. That mostly
lowers scores, which are recounted only when they could win. Where a vote grows, the bounds that hold it grow too.

Scores are floats, but each is always summed in the order of its voters' ids, so it is the same on every engine.
"""

import math
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, row_sums
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, unsigned, wide
from spark_voterank._algorithms.ranking import centrality
from spark_voterank._algorithms.ranking.adaptive import Greedy, bound_of, set_bound
from spark_voterank._algorithms.ranking.election import Chosen, Terms

_TIE = 1e-10  # of the best score
_CRUMB = 1e-9  # of a loss: what rounding may leave of an ability that is used up
_HAIR_OVER = 1 + 1e-7  # more than the order of adding can change a sum
_SILENT = int(np.iinfo(np.int32).max)  # in place of a turn, for a voter with no vote left


class _Weakening(NamedTuple):
    """What an election does to an ability: it keeps a share of itself, and then loses an amount."""

    kept: float = 1.0
    lost: float = 0.0


class _Rules(NamedTuple):
    """The rules of one variant. A score is the node's factor times the sum of its votes, or the root of that.

    A vote is the voter's ability over its divisor, times the weight of their link.
    """

    ability: Array
    divisor: Array
    factor: Array
    is_rooted: bool
    at_one_hop: _Weakening
    at_two_hops: _Weakening
    weights: Array = np.empty(0, np.int64)
    shares_by_degree: bool = False  # then a divisor is the sum of the degrees of the voter's unelected neighbours


def _wvoterank(graph: PackedGraph, own_nodes: int, weight_step: float) -> _Rules:
    """Return the rules of Sun, Chen, He and Ch'ng (2019)."""
    loss = _Weakening(lost=own_nodes / (int(graph.strengths.sum()) * weight_step))
    factor = graph.degrees * weight_step
    return _Rules(np.ones(graph.n), np.ones(graph.n), factor, True, loss, _Weakening(), weights=graph.weights)


def _ncvoterank(graph: PackedGraph, own_nodes: int) -> _Rules:
    """Return the rules of Kumar and Panda (2020)."""
    coreness = row_sums(graph.indptr, centrality.core_numbers(graph.indptr, graph.indices)[graph.indices])
    divisor = 1 / (0.5 + 0.5 * coreness / coreness.max())
    loss = own_nodes / len(graph.indices)
    return _Rules(np.ones(graph.n), divisor, np.ones(graph.n), False, _Weakening(lost=loss), _Weakening(lost=loss / 2))


def _voterank_plus(graph: PackedGraph) -> _Rules:
    """Return the rules of Liu, Li, Fang and Yao (2021)."""
    degrees = graph.degrees
    largest = int(degrees.max())
    # NumPy's own logarithm differs between processors.
    ability = np.array([math.log1p(degree / largest) for degree in range(largest + 1)])[degrees]
    divisor = row_sums(graph.indptr, degrees[graph.indices]).astype(float)
    factor = degrees.astype(float) ** 2  # once for the score itself, and once for the node's share of each vote
    return _Rules(ability, divisor, factor, True, _Weakening(0.1), _Weakening(math.sqrt(0.1)), shares_by_degree=True)


class _Election(NamedTuple):
    indptr: Array
    indices: Array
    rules: _Rules  # whose abilities and divisors change
    votes: Array  # each voter's ability over its divisor
    weakened_in: Array  # the last turn that weakened each voter
    turn: Array  # one number


def elect(graph: PackedGraph, terms: Terms, method: str, added_nodes: int, weight_step: float) -> Chosen:
    if method == "wvoterank":
        rules = _wvoterank(graph, graph.n - added_nodes, weight_step)
    elif method == "ncvoterank":
        rules = _ncvoterank(graph, graph.n - added_nodes)
    else:
        rules = _voterank_plus(graph)
    votes = rules.ability / np.maximum(rules.divisor, 1)  # a node with no neighbour may have the divisor 0
    along_arcs = votes[graph.indices] * rules.weights if len(rules.weights) else votes[graph.indices]
    bounds = rules.factor * row_sums(graph.indptr, along_arcs) * _HAIR_OVER
    election = _Election(graph.indptr, graph.indices, rules, votes, np.zeros(graph.n, np.int32), np.zeros(1, np.int32))
    tolerance = _TIE * (2 - _TIE) if rules.is_rooted else _TIE  # as scores are compared before their root
    spreaders, scores = _BY_VOTES.choose(election, bounds, terms, 0.0, tolerance)
    return spreaders, np.sqrt(scores) if rules.is_rooted else scores


@inner_kernel
def _score(election: _Election, node: int) -> float:
    """Return the node's score before any root."""
    weights = election.rules.weights
    votes = 0.0
    for arc in range(election.indptr[node], election.indptr[node + 1]):
        vote = election.votes[unsigned(election.indices[unsigned(arc)])]
        votes += vote * weights[unsigned(arc)] if len(weights) else vote
    return float(election.rules.factor[node] * votes)


@inner_kernel
def _seat(election: _Election, tree: Array, spreader: int) -> None:
    indptr, indices, rules, votes, weakened_in, turn = election
    turn[0] += 1
    _weaken(election, spreader, _Weakening(0.0, 0.0))
    neighbours = indices[indptr[spreader] : indptr[spreader + 1]]
    for voter in neighbours:
        if rules.shares_by_degree:
            rules.divisor[voter] -= len(neighbours)
        earlier_vote = votes[voter]
        _weaken(election, wide(voter), rules.at_one_hop)
        if votes[voter] > earlier_vote:
            _raise_bounds(election, tree, wide(voter), votes[voter] - earlier_vote)
    if rules.at_two_hops.kept == 1 and rules.at_two_hops.lost == 0:
        return
    this_turn = turn[0]
    for voter in neighbours:
        for arc in range(indptr[voter], indptr[voter + 1]):
            further = wide(indices[unsigned(arc)])
            if weakened_in[unsigned(further)] < this_turn:
                _weaken(election, further, rules.at_two_hops)


@inner_kernel
def _weaken(election: _Election, voter: int, weakening: _Weakening) -> None:
    rules = election.rules
    at = unsigned(voter)
    ability = rules.ability[at] * weakening.kept - weakening.lost
    has_a_vote = ability > _CRUMB * weakening.lost and rules.divisor[at] > 0
    rules.ability[at] = ability if has_a_vote else 0.0
    election.votes[at] = ability / rules.divisor[at] if has_a_vote else 0.0
    election.weakened_in[at] = election.turn[0] if has_a_vote else _SILENT


@inner_kernel
def _raise_bounds(election: _Election, tree: Array, voter: int, gain: float) -> None:
    """Add what a vote has gained to the bounds of the voter's neighbours. Only rules without weights let it gain."""
    for node in election.indices[election.indptr[voter] : election.indptr[voter + 1]]:
        bound = bound_of(tree, wide(node))
        if bound > 0:
            set_bound(tree, wide(node), (bound + election.rules.factor[node] * gain) * _HAIR_OVER)


_BY_VOTES = Greedy(_score, _seat)
