"""One RR set as it grows: its members, and what the search notes about each node.

A node's *state* is a few bits. Its *mark* is a countdown or a time, added to the *stamp* of the set that wrote it.
Each set's stamp is above all marks of the sets before it, so marks never need clearing.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.worlds import PASSING_STREAM, World, uniform

# The bits of a node's state.
_CANDIDATE = 1  # is listed in the sets that it joins
_SEEDED = 2  # covers any set that it joins, which stops that search
_JOINED = 4  # is in the present set

_MARK_BITS = 32  # below the stamp
COUNTDOWN_END = 2 ** (_MARK_BITS - 1)  # midway, as a countdown goes on past its end, and must stay above its stamp

# What a step of the search returns: the size of the set, whether the search has stopped, and the step's work.
Growth = tuple[int, bool, int]


class Search(NamedTuple):
    """What a search reads beside `Arcs`, and its working arrays."""

    in_indptr: Array
    in_chances: Array
    top_chances: Array  # the largest on each node's in-arcs
    top_weights: Array
    passing_chances: Array  # unless it is empty: each node's uptake times its sharing
    states: Array
    marks: Array
    queue: Array  # the set's members, in the order in which they joined
    picks: Array  # the arcs that were picked from one span of in-arcs
    size_limit: int  # a larger set is taken to be covered
    beyond_seeds: bool


def first_states(candidates: Array, seeded: Array) -> Array:
    """Combine two arrays of 0 and 1 into state bits."""
    states: Array = candidates * np.uint8(_CANDIDATE) | seeded * np.uint8(_SEEDED)
    return states


@inner_kernel
def stamp_of(sets_before: int) -> int:
    return (sets_before + 1) << _MARK_BITS


@inner_kernel
def is_member(search: Search, node: int) -> bool:
    return bool(search.states[unsigned(node)] & _JOINED)


@inner_kernel
def join(search: Search, world: World, size: int, node: int) -> tuple[int, bool]:
    """Add the root, or an informer if it passes things on. Return the new size, and whether the search must stop."""
    prefetch(search.in_indptr, node)  # for the node's own turn
    state = search.states[unsigned(node)]
    if state & _JOINED:
        return size, False
    chances = search.passing_chances
    if size and len(chances) and uniform(world, wide(node), wide(PASSING_STREAM)) >= chances[unsigned(node)]:
        return size, False
    search.states[unsigned(node)] = state | _JOINED
    search.queue[unsigned(size)] = node
    return size + 1, (state & _SEEDED) != 0 or size >= search.size_limit


@inner_kernel
def take_candidates(search: Search, size: int, members: Array, start: int) -> int:
    """Empty the set, and copy its candidates to `members` from `start` on. Returns how many there are."""
    taken = 0
    for slot in range(size):
        node = search.queue[unsigned(slot)]
        search.states[unsigned(node)] &= _CANDIDATE | _SEEDED
        # Write in any case, and count it only if it is wanted: a branch here would often be mispredicted.
        members[unsigned(start + taken)] = node
        taken += search.states[unsigned(node)] & _CANDIDATE
    return taken
