"""Methods in which each choice changes other scores: unlinked k-shell, collective influence and degree discount.

They share one loop with `variants`, which counts only the scores that could win:

1. Every node has a bound on its score, in a tree that finds the highest.
2. The node with the highest bound is recounted, until a bound turns out to be a score.
3. Of the nodes that tie with that score, the one with the smallest id wins.
4. The method seats the winner. If that raises a score, the method raises its bound.

In the tree, item i is the larger of items 2i and 2i + 1, and the second half goes by node. Item 0 is the floor: the
bound of a node that cannot win.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, row_sums
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, lowest_bit, unsigned, wide
from spark_voterank._algorithms.ranking import centrality
from spark_voterank._algorithms.ranking.compiled_purse import has_place, take_if_affordable
from spark_voterank._algorithms.ranking.election import Chosen, Terms
from spark_voterank._algorithms.ranking.purse import Purse

State = TypeVar("State")

_STEPS_AT_ONCE = 1024  # between two chances for progress and Ctrl-C
_FLOOR = int(np.iinfo(np.int64).min)  # these methods go on whatever the scores
_LARGEST_DENOMINATOR = 10**6  # of the probability in degree discount, whose scores are whole multiples of its inverse
_WORD_SHIFT = 6
_MARKS_IN_A_WORD = 1 << _WORD_SHIFT


class _Race(NamedTuple):
    tree: Array
    counted_at: Array  # how many had won when each node was last counted
    tolerance: float
    purse: Purse
    winners: Array
    scores: Array


class Greedy(Generic[State]):
    """A method, made of two inner kernels. One counts a node's score, and the other seats a winner, given the tree."""

    def __init__(self, score_of: Callable[[State, int], float], seat: Callable[[State, Array, int], None]) -> None:
        @kernel
        def steps(state: State, race: _Race, unseated: Array, won: int) -> int:
            tree, counted_at, tolerance, purse, winners, scores = race
            for seed in unseated:
                seat(state, tree, wide(seed))
            for _ in range(_STEPS_AT_ONCE):
                if won == len(winners) or tree[1] == tree[0]:
                    break
                leader = _first_with(tree, tree[1])
                if counted_at[leader] == won:
                    leader = _first_with(tree, tree[1] - tolerance * tree[1])
                if counted_at[leader] != won:
                    counted_at[leader] = won
                    set_bound(tree, leader, score_of(state, leader) if has_place(purse, leader) else tree[0])
                    continue
                winners[won] = leader
                scores[won] = bound_of(tree, leader)
                won += 1
                take_if_affordable(purse, leader)
                set_bound(tree, leader, tree[0])
                seat(state, tree, leader)
            return won

        self._steps = steps

    def choose(self, state: State, bounds: Array, terms: Terms, floor: float, tolerance: float = 0) -> Chosen:
        """Choose while a score is above the floor. Scores tie if they are within a relative `tolerance` of the best."""
        tree = _tree_of(np.where(terms.eligible, bounds, floor), floor)
        winners, scores = np.empty(terms.count, np.int64), np.empty(terms.count, tree.dtype)
        race = _Race(tree, np.full(len(bounds), -1, np.int32), tolerance, terms.purse, winners, scores)
        won = self._steps(state, race, terms.existing, 0)
        while won < terms.count and tree[1] > floor:
            terms.host.on_progress(won)
            won = self._steps(state, race, terms.existing[:0], won)
        return winners[:won], scores[:won]


def _tree_of(bounds: Array, floor: float) -> Array:
    width = 1 << len(bounds).bit_length()
    tree = np.full(2 * width, floor, bounds.dtype)
    tree[width : width + len(bounds)] = bounds
    while width > 1:
        tree[width // 2 : width] = np.maximum(tree[width : 2 * width : 2], tree[width + 1 : 2 * width : 2])
        width //= 2
    return tree


@inner_kernel
def bound_of(tree: Array, node: int) -> Any:
    return tree[len(tree) // 2 + node]


@inner_kernel
def set_bound(tree: Array, node: int, bound: float) -> None:
    place = len(tree) // 2 + node
    while place and tree[place] != bound:
        tree[place] = bound
        bound = max(bound, tree[place ^ 1])  # its sibling
        place //= 2


@inner_kernel
def _first_with(tree: Array, least: float) -> int:
    """Return the smallest node whose bound is at least this. There must be one."""
    place = 1
    while place < len(tree) // 2:
        place = 2 * place + (tree[2 * place] < least)
    return place - len(tree) // 2


class _Cores(NamedTuple):
    indptr: Array
    indices: Array
    numbers: Array


@inner_kernel
def _core_number(cores: _Cores, node: int) -> int:
    return int(cores.numbers[node])


@inner_kernel
def _bar_neighbours(cores: _Cores, tree: Array, seed: int) -> None:
    for other in cores.indices[cores.indptr[seed] : cores.indptr[seed + 1]]:
        set_bound(tree, wide(other), _FLOOR)


_UNLINKED = Greedy(_core_number, _bar_neighbours)


def unlinked_cores(graph: PackedGraph, terms: Terms) -> Chosen:
    """Choose by core number, among the nodes that are linked to no seed."""
    links = centrality.neighbours(graph)
    cores = _Cores(*links, centrality.core_numbers(*links))
    return _UNLINKED.choose(cores, cores.numbers, terms, _FLOOR)


class _Remaining(NamedTuple):
    """The graph that collective influence has left."""

    indptr: Array
    indices: Array
    excess: Array  # the remaining degree less 1, or 0 for a node that is removed or alone
    marks: Array  # a bit for each node, which fits the processor's cache where a number for each would not
    removes_seeds: bool
    counted: Array  # each node's influence when it was last counted, or 0

    @classmethod
    def at_first(cls, indptr: Array, indices: Array, removes_seeds: bool = False) -> "_Remaining":
        marks = np.zeros(len(indptr) // _MARKS_IN_A_WORD + 1, np.int64)
        return cls(
            indptr, indices, np.maximum(np.diff(indptr) - 1, 0), marks, removes_seeds, np.zeros(len(indptr), np.int64)
        )


@inner_kernel
def _take_mark(marks: Array, node: int) -> bool:
    """Clear the node's mark, and return whether it was set."""
    word = unsigned(node >> _WORD_SHIFT)
    bit = 1 << (node & (_MARKS_IN_A_WORD - 1))
    was_marked = (marks[word] & bit) != 0
    marks[word] &= ~bit
    return bool(was_marked)


@inner_kernel
def _influence(remaining: _Remaining, node: int) -> int:
    """Return the node's excess times that of all nodes two hops away. It leaves no mark."""
    indptr, indices, excess, marks, removes_seeds, counted = remaining
    if excess[node] == 0:
        return 0
    if counted[node] and not removes_seeds:
        return int(counted[node])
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
    counted[node] = excess[node] * frontier
    return int(counted[node])


@inner_kernel
def _remove(remaining: _Remaining, tree: Array, seed: int) -> None:
    indptr, indices, excess, _, removes_seeds, _ = remaining
    if removes_seeds:
        excess[seed] = 0
        for other in indices[indptr[seed] : indptr[seed + 1]]:
            excess[other] -= excess[other] > 0


_BY_INFLUENCE = Greedy(_influence, _remove)
_influence_of_one = kernel(_influence)


def collective_influence(graph: PackedGraph, terms: Terms, *, removes_seeds: bool) -> Chosen:
    """Choose by collective influence at radius 2 (Morone and Makse 2015)."""
    remaining = _Remaining.at_first(*centrality.neighbours(graph), removes_seeds)
    return _BY_INFLUENCE.choose(remaining, _influence_bounds(remaining), terms, _FLOOR)


def _influence_bounds(remaining: _Remaining) -> Array:
    """Return upper bounds on `_influence`, which count a node two hops away once for each path to it."""
    indptr, indices, excess, *_ = remaining
    one_hop = row_sums(indptr, excess[indices])
    two_hops = row_sums(indptr, one_hop[indices])
    two_hops -= np.diff(indptr) * excess  # the paths that come back
    bounds: Array = excess * np.minimum(two_hops, len(indices))
    return bounds


def influence_work(indptr: Array, indices: Array, eligible: Array, count: int) -> int:
    """Estimate the arcs that `collective_influence` follows.

    It goes two hops from each node whose bound beats the last winner. The node with the same rank by degree stands in
    for that winner.
    """
    degrees = np.diff(indptr)
    remaining = _Remaining.at_first(indptr, indices)
    nodes = np.flatnonzero(eligible)
    count = min(count, len(nodes))
    last_winner = nodes[np.argsort(-degrees[nodes], kind="stable")[count - 1]]
    last_score = _influence_of_one(remaining, last_winner)
    paths = row_sums(indptr, degrees[indices])
    return int(paths[eligible & (_influence_bounds(remaining) >= last_score)].sum())


class _Discounts(NamedTuple):
    indptr: Array
    indices: Array
    informing_seeds: Array  # how many each node has
    numerator: int  # of p
    denominator: int


@inner_kernel
def _discounted_degree(discounts: _Discounts, node: int) -> int:
    """Return the node's score, times the denominator."""
    d = discounts.indptr[node + 1] - discounts.indptr[node]
    t = discounts.informing_seeds[node]
    return int((d - 2 * t) * discounts.denominator - (d - t) * t * discounts.numerator)


@inner_kernel
def _discount(discounts: _Discounts, tree: Array, seed: int) -> None:
    for other in discounts.indices[discounts.indptr[seed] : discounts.indptr[seed + 1]]:
        discounts.informing_seeds[other] += 1
        if bound_of(tree, wide(other)) > _FLOOR:  # its score may have risen
            set_bound(tree, wide(other), _discounted_degree(discounts, wide(other)))


_BY_DISCOUNT = Greedy(_discounted_degree, _discount)


def degree_discount(graph: PackedGraph, terms: Terms, probability: Fraction) -> Chosen:
    """Choose by degree discount (Chen, Wang and Yang 2009)."""
    p = probability.limit_denominator(_LARGEST_DENOMINATOR)
    discounts = _Discounts(graph.indptr, graph.indices, np.zeros(graph.n, np.int64), p.numerator, p.denominator)
    nodes, scores = _BY_DISCOUNT.choose(discounts, graph.degrees * p.denominator, terms, _FLOOR)
    return nodes, scores / p.denominator
