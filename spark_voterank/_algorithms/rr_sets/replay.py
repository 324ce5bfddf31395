"""An RR set under replay: `by_turns` with the arrows and time reversed.

A member's *deadline* is the time before which it must hold the message, for the root to get it.

1. The root's deadline is after the last contact.
2. In its turn a member goes through the contacts into it from the first one on, while they are before its deadline.
3. A live contact's source joins the set, with that contact's time for its deadline. If that is later than the one it
   had, it waits for a turn too.
4. Repeat from 2, until nobody waits or the search stops.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, unsigned, wide
from spark_voterank._algorithms.rr_sets.growing import Growth, Search, is_member, join
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.searches.by_turns import contacts_to_replay
from spark_voterank._algorithms.spreading.searches.scratch import Scratch
from spark_voterank._algorithms.spreading.searches.turns import (
    COLUMNS,
    Turns,
    begin_turn,
    end_turn,
    enter,
    improve,
    noted_time,
)
from spark_voterank._algorithms.spreading.worlds import Dynamics, World, next_success, uniform

_AFTER_THE_LOG = np.iinfo(np.int64).max


class ReversedLog(NamedTuple):
    """The contacts into each node, which a replay reads in place of `Arcs`, and its working arrays."""

    in_indptr: Array
    in_indices: Array
    times: Array
    chances: Array  # empty where all contacts have mu
    turns: Turns

    @classmethod
    def of(cls, graph: PackedGraph, process: Process) -> "ReversedLog":
        assert len(graph.contacts_in.indptr), "the log was not kept by target"
        scratch = Scratch.for_nodes(graph.n, np.int64, COLUMNS)
        return cls(*contacts_to_replay(graph.contacts_in, process), Turns(scratch.notes, scratch.waiting))


@inner_kernel
def by_deadlines(dynamics: Dynamics, log: ReversedLog, search: Search, world: World, _stamp: int) -> Growth:
    queued = enter(log.turns, wide(0), wide(search.queue[0]), wide(_AFTER_THE_LOG))
    done = wide(0)
    size = wide(1)
    stopped = False
    work = 0
    while done < queued and not stopped:
        node, trial, counter = begin_turn(log.turns, done)
        done += 1
        deadline = noted_time(log.turns, node)
        start = log.in_indptr[unsigned(node)]
        trials = log.in_indptr[unsigned(node + 1)] - start
        while not stopped:
            tried, next_counter = trial, counter
            if not len(log.chances):
                tried, next_counter = next_success(dynamics, world, node, trial, counter, trials)
            contact = start + tried
            if tried >= trials or log.times[unsigned(contact)] >= deadline:
                break
            if not len(log.chances) or uniform(world, node, contact) < log.chances[unsigned(contact)]:
                size, stopped, queued = _add_source(log, search, world, contact, size, queued)
            trial = tried + 1
            counter = next_counter
        work += end_turn(log.turns, node, trial, counter)
    return size, stopped, work


@inner_kernel
def _add_source(
    log: ReversedLog, search: Search, world: World, contact: int, size: int, queued: int
) -> tuple[int, bool, int]:
    """Step 3: add the contact's source. Return the set's size, whether the search stopped, and the turns queued."""
    source = wide(log.in_indices[unsigned(contact)])
    time = log.times[unsigned(contact)]
    if not is_member(search, source):
        size, stopped = join(search, world, size, source)
        return size, stopped, enter(log.turns, queued, source, time) if is_member(search, source) else queued
    if time > noted_time(log.turns, source):
        return size, False, improve(log.turns, queued, source, time)
    return size, False, queued
