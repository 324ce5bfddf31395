"""The loop of the methods in which each choice changes other scores. It counts only the scores that could win.

1. Every node has a bound on its score, in a tree that finds the highest.
2. The node with the highest bound is recounted, until a bound turns out to be a score.
3. Of the nodes that tie with that score, the one with the smallest id wins.
4. The method seats the winner. If that raises a score, the method raises its bound.

In the tree, item i is the larger of items 2i and 2i + 1, and the second half goes by node. Item 0 is the floor: the
bound of a node that cannot win.
"""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, wide
from spark_voterank._algorithms.ranking.compiled_purse import has_place, take_if_affordable
from spark_voterank._algorithms.ranking.election import Chosen, Contest
from spark_voterank._algorithms.ranking.purse import Purse

State = TypeVar("State")

_STEPS_AT_ONCE = 1024  # between two chances for progress and Ctrl-C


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

    def choose(self, state: State, bounds: Array, contest: Contest, floor: float, tolerance: float = 0) -> Chosen:
        """Choose while a score is above the floor. Scores tie if they are within a relative `tolerance` of the best."""
        tree = _tree_of(np.where(contest.eligible, bounds, floor), floor)
        winners, scores = np.empty(contest.count, np.int64), np.empty(contest.count, tree.dtype)
        race = _Race(tree, np.full(len(bounds), -1, np.int32), tolerance, contest.purse, winners, scores)
        won = self._steps(state, race, contest.existing, 0)
        while won < contest.count and tree[1] > floor:
            contest.host.on_progress(won)
            won = self._steps(state, race, contest.existing[:0], won)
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
