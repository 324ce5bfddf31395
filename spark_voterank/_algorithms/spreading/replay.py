"""Replaying a log forwards through one world: the earliest time at which each node holds the message.

1. The seeds hold it from before the first contact, and wait for a turn.
2. In its turn a node goes through its contacts from the last one backwards, while they are later than its own time.
3. A live contact's target holds the message from then on. If that is earlier than it did, it waits for a turn too.
4. Repeat from 2, until nobody waits.

The draws start from a node's last contact, whatever its own time. So the live contacts belong to the world, and not to
the search. See `turns` for why each is found only once, even if seeds are added one by one.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.log import Contacts
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, linked_kernel, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scratch import NEVER, Scratch, reach, set_time, time_of
from spark_voterank._algorithms.spreading.turns import (
    Turns,
    begin_turn,
    end_turn,
    enter,
    improve,
    is_live,
    next_to_try,
    node_in_line,
    noted_time,
    prefetch_notes,
)
from spark_voterank._algorithms.spreading.worlds import Dynamics, Walk, World, draw, pick

_BEFORE_THE_LOG = np.iinfo(np.int64).min
_PREFETCH_AHEAD = 4  # turns
_PREFETCHED_LINES = 4  # of the processor's cache
_TIMES_IN_A_LINE = 8


class Log(NamedTuple):
    """The contacts out of each node, which a replay reads in place of `Arcs`, and its working arrays."""

    indptr: Array
    indices: Array
    times: Array
    chances: Array  # empty where all contacts have mu
    first_time: int
    step_length: int  # of the curve
    turns: Turns

    @classmethod
    def of(cls, graph: PackedGraph, process: Process) -> "Log":
        assert process.span is not None
        contacts = contacts_to_replay(graph.contacts_out, process)
        return cls(*contacts, process.span.first, process.span.step, Turns.on(graph))


def contacts_to_replay(contacts: Contacts, process: Process) -> Contacts:
    """Drop the rows' own probabilities if a given mu overrides them."""
    assert len(contacts.indptr), "the graph was packed without its log"
    if process.mu is None:
        return contacts
    return contacts._replace(probabilities=contacts.probabilities[:0])


@linked_kernel
def cascade(
    dynamics: Dynamics, log: Log, world: World, seeds: Array, scratch: Scratch, count: int, timed: bool
) -> tuple[int, int]:
    """Add seeds like the cascades of `forward`. If it is `timed`, `time_of` gives each node's step on the curve."""
    queued = wide(0)
    for seed in seeds:
        count, queued = _inform(log.turns, scratch, count, queued, wide(seed), wide(_BEFORE_THE_LOG))
    count, work = _take_turns(dynamics, log, world, scratch, count, queued)
    if timed:
        for node in scratch.reached[:count]:
            set_time(scratch, node, _step_on_curve(log, noted_time(log.turns, node)))
    return count, work


@inner_kernel
def _inform(turns: Turns, scratch: Scratch, count: int, queued: int, node: int, time: int) -> tuple[int, int]:
    """Step 3: give the node the message at this time. Return the nodes reached and the turns queued."""
    if time_of(scratch, node) == NEVER:
        return reach(scratch, count, node, wide(0)), enter(turns, queued, node, time)
    if time < noted_time(turns, node):
        return count, improve(turns, queued, node, time)
    return count, queued


@inner_kernel
def _take_turns(
    dynamics: Dynamics, log: Log, world: World, scratch: Scratch, count: int, queued: int
) -> tuple[int, int]:
    """Steps 2 to 4: take turns until nobody waits. Return the nodes reached, and the work."""
    done = wide(0)
    work = 0
    while done < queued:
        _prefetch_turns(log, done, queued)
        node, trial, counter = begin_turn(log.turns, done)
        done += 1
        held_since = noted_time(log.turns, node)
        end = log.indptr[unsigned(node + 1)]
        trials = end - log.indptr[unsigned(node)]
        while True:
            tried, next_counter = next_to_try(dynamics, log.chances, world, node, trial, counter, trials)
            contact = end - 1 - tried
            if tried >= trials or log.times[unsigned(contact)] <= held_since:
                break
            if is_live(log.chances, world, node, contact):
                target = wide(log.indices[unsigned(contact)])
                count, queued = _inform(log.turns, scratch, count, queued, target, log.times[unsigned(contact)])
            trial = tried + 1
            counter = next_counter
        work += end_turn(log.turns, node, trial, counter)
    return count, work


@inner_kernel
def _prefetch_turns(log: Log, done: int, queued: int) -> None:
    """Prefetch waiting nodes' last contacts. That takes two dependent loads, so the first goes further ahead."""
    later = node_in_line(log.turns, done + 2 * _PREFETCH_AHEAD, queued)
    prefetch_notes(log.turns, later)
    prefetch(log.indptr, later + 1)
    end = log.indptr[unsigned(node_in_line(log.turns, done + _PREFETCH_AHEAD, queued) + 1)]
    for line in range(_PREFETCHED_LINES):
        prefetch(log.times, end - 1 - line * _TIMES_IN_A_LINE)
        prefetch(log.indices, end - 1 - line * _TIMES_IN_A_LINE)


@inner_kernel
def _step_on_curve(log: Log, time: int) -> int:
    if time == _BEFORE_THE_LOG:
        return 0
    return (time - log.first_time) // log.step_length + 1


@linked_kernel
def cascade_after_walk(dynamics: Dynamics, log: Log, world: World, walk: Walk, scratch: Scratch, count: int) -> int:
    """Add the walk's end as a seed. The walk goes forwards in time, and its end holds the message only from then."""
    node = walk.start
    time = wide(_BEFORE_THE_LOG)
    for step in range(walk.steps):
        end = log.indptr[node + 1]
        start = _first_later(log.times, log.indptr[node], end, time)
        if start < end:
            contact = start + pick(draw(walk.world, walk.number, step), end - start)
            node = wide(log.indices[contact])
            time = log.times[contact]
    count, queued = _inform(log.turns, scratch, count, wide(0), node, time)
    count, _ = _take_turns(dynamics, log, world, scratch, count, queued)
    return count


@inner_kernel
def _first_later(times: Array, start: int, end: int, time: int) -> int:
    """The first of these contacts that is later than `time`, or `end`."""
    while start < end:
        middle = (start + end) >> 1
        if times[middle] > time:
            end = middle
        else:
            start = middle + 1
    return start
