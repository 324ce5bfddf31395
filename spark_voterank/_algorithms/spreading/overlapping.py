"""Replaying a log from several lists that share most of their seeds, as a back-test's recipes do.

In one world, a list reaches the union of what its seeds reach. So the shared seeds need to spread only once.

1. Group the lists that have many seeds in common.
2. In each world, spread from a group's common seeds, and keep a copy of the notes of the nodes that they reach.
3. Add one list's own seeds, and count. Then forget the new nodes, and put the notes back for the next list.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.spreading import replay
from spark_voterank._algorithms.spreading.many_runs import VALUE_COLUMN, add_to_totals
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.replay import Log
from spark_voterank._algorithms.spreading.scratch import Scratch, forget, zero_pages
from spark_voterank._algorithms.spreading.worlds import SIMULATION, Dynamics, WorldRange, dynamics_of, nth_world

_LEAST_IN_COMMON = 0.25  # of a list, for it to join a group
_WORLDS_AT_ONCE = 1024  # whose values add up within 64 bits
_REACH_COLUMN = VALUE_COLUMN + 1


class Sums(NamedTuple):
    """What one list reaches, summed over the runs. Without attributes, only the reach is counted."""

    reach: int
    value: int
    by_segment: list[int]


class _Group(NamedTuple):
    common: Array
    own_seeds: Array  # of all the lists, end to end
    starts: Array  # of each list's own seeds, and the end of the last


def replay_lists(graph: PackedGraph, lists: Sequence[Array], *, process: Process, runs: int, seed: int) -> list[Sums]:
    """Replay every list in the same worlds, with the results that each would have alone."""
    log = Log.of(graph, process)
    scratch = Scratch.for_nodes(graph.n)
    kept_notes = zero_pages(log.turns.notes.size, np.int64).reshape(log.turns.notes.shape)
    totals = np.zeros((len(lists), _REACH_COLUMN + 1), object)
    for members, group in _groups_of(lists):
        for first in range(0, runs, _WORLDS_AT_ONCE):
            worlds = WorldRange(seed, SIMULATION, first, min(_WORLDS_AT_ONCE, runs - first))
            found = np.zeros((len(members) + 1, _REACH_COLUMN + 1), np.int64)  # the last row is the common seeds'
            _add_runs(dynamics_of(process), log, graph.node_attributes, scratch, kept_notes, worlds, group, found)
            totals[members] += (found[:-1] + found[-1]).astype(object)
    return [Sums(row[_REACH_COLUMN], row[VALUE_COLUMN], row[:VALUE_COLUMN]) for row in totals.tolist()]


def _groups_of(lists: Sequence[Array]) -> Iterator[tuple[list[int], _Group]]:
    """Step 1: yield the places of each group's lists, and their seeds."""
    waiting = list(range(len(lists)))
    while waiting:
        members = waiting[:1]
        common = lists[waiting[0]]
        for other in waiting[1:]:
            shared = np.intersect1d(common, lists[other])
            if len(shared) >= _LEAST_IN_COMMON * len(lists[other]):
                members.append(other)
                common = shared
        own = [np.setdiff1d(lists[member], common) for member in members]
        starts = np.cumsum([0, *map(len, own)])
        yield members, _Group(common.astype(np.int32), np.concatenate(own).astype(np.int32), starts)
        waiting = [other for other in waiting if other not in members]


@kernel
def _add_runs(
    dynamics: Dynamics,
    log: Log,
    node_attributes: Array,
    scratch: Scratch,
    kept_notes: Array,
    worlds: WorldRange,
    group: _Group,
    totals: Array,
) -> None:
    notes = log.turns.notes
    lists = len(group.starts) - 1
    for run in range(worlds.size):
        # Step 2.
        world = nth_world(worlds, run)
        in_common, _ = replay.cascade(dynamics, log, world, group.common, scratch, wide(0), False)
        _count(node_attributes, scratch.reached[:in_common], totals[lists])
        for slot in range(in_common):
            _copy_row(notes, scratch.reached[slot], kept_notes, slot)

        # Step 3.
        for member in range(lists):
            own = group.own_seeds[group.starts[member] : group.starts[member + 1]]
            count, _ = replay.cascade(dynamics, log, world, own, scratch, in_common, False)
            _count(node_attributes, scratch.reached[in_common:count], totals[member])
            for slot in range(in_common, count):
                scratch.inverted_times[unsigned(scratch.reached[slot])] = 0
            for slot in range(in_common if len(own) else 0):
                _copy_row(kept_notes, slot, notes, scratch.reached[slot])
        forget(scratch, in_common)


@inner_kernel
def _count(node_attributes: Array, nodes: Array, totals: Array) -> None:
    totals[_REACH_COLUMN] += len(nodes)
    if len(node_attributes):
        add_to_totals(node_attributes, nodes, totals)


@inner_kernel
def _copy_row(source: Array, row: int, target: Array, to_row: int) -> None:
    for column in range(source.shape[1]):
        target[unsigned(to_row), column] = source[unsigned(row), column]
