"""Replaying a log forwards through one world: the earliest time at which each node holds the message.

1. The seeds hold it from before the first contact, and wait for a turn.
2. In its turn a node goes through its contacts from the last one backwards, while they are later than its own time.
3. A live contact's target holds the message from then on. If that is earlier than it did, it waits for a turn too.
4. Repeat from 2, until nobody waits.

Any jumps start from a node's last contact, whatever its own time. So the live contacts belong to the world, and not to
the search. See `turns` for why each is found only once, even if seeds are added one by one.
"""

from typing import NamedTuple

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.log import Contacts
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, linked_kernel, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.counting import Counters, count_one_world, count_steps, note_contact
from spark_voterank._algorithms.spreading.lanes import Block, happens, open_lanes, sharing_lanes
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.searches.scratch import REACHED, WORK, Scratch
from spark_voterank._algorithms.spreading.searches.turns import (
    COLUMNS,
    Turns,
    begin_turn,
    end_turn,
    enter,
    improve,
    node_in_line,
    noted_time,
)
from spark_voterank._algorithms.spreading.worlds import Dynamics, next_success

_SEEDING, FIRST_CONTACT = 1, 2  # the noted times of the seeds, and of the log's start. A node that is not reached has 0
_PREFETCH_AHEAD = 4  # turns
_PREFETCHED_LINES = 4  # of the processor's cache
_TIMES_IN_A_LINE = 8


class Log(NamedTuple):
    """The contacts out of each node, which a replay reads in place of `Arcs`."""

    indptr: Array
    indices: Array
    times: Array
    chances: Array  # empty where all contacts have mu
    first_time: int
    step_length: int  # of the curve

    @classmethod
    def of(cls, graph: PackedGraph, process: Process) -> "Log":
        assert process.span is not None
        contacts = contacts_to_replay(graph.contacts_out, process)
        return cls(*contacts, process.span.first, process.span.step)


def contacts_to_replay(contacts: Contacts, process: Process) -> Contacts:
    """Drop the rows' own probabilities if a given mu overrides them."""
    assert len(contacts.indptr), "the graph was packed without its log"
    if process.mu is None:
        return contacts
    return contacts._replace(probabilities=contacts.probabilities[:0])


@linked_kernel
def spread(
    dynamics: Dynamics, log: Log, block: Block, seeds: Array, since: Array, scratch: Scratch, counters: Counters
) -> None:
    """Add seeds to one world. Unless `since` is empty, each holds the message only after its time there."""
    turns = Turns(scratch.notes, scratch.waiting)
    before = count = scratch.sizes[REACHED]
    queued = wide(0)
    for at in range(len(seeds)):
        time = max(_as_noted(log, since[at]), _SEEDING) if len(since) else wide(_SEEDING)
        count, queued = _inform(block, turns, scratch.reached, count, queued, wide(seeds[at]), time)
    count, work = _take_turns(dynamics, log, block, turns, scratch.reached, count, queued, counters.first_contacts)
    scratch.sizes[REACHED] = count
    scratch.sizes[WORK] += work
    count_one_world(counters, scratch.reached[before:count])
    if counters.is_timed:
        for slot in range(count):
            after_seeding = noted_time(turns, scratch.reached[slot]) - _SEEDING
            scratch.waiting[slot] = (after_seeding + log.step_length - 1) // log.step_length
        count_steps(counters, scratch.waiting[:count])


@inner_kernel
def _as_noted(log: Log, time: int) -> int:
    return time - log.first_time + FIRST_CONTACT


@inner_kernel
def chance_of(dynamics: Dynamics, chances: Array, contact: int) -> float:
    return float(chances[unsigned(contact)] if len(chances) else dynamics.mu)


@inner_kernel
def _is_live(dynamics: Dynamics, log: Log, block: Block, contact: int) -> bool:
    return happens(block, contact, chance_of(dynamics, log.chances, contact))


@inner_kernel
def _inform(
    block: Block, turns: Turns, reached: Array, count: int, queued: int, node: int, time: int
) -> tuple[int, int]:
    """Step 3: give the node the message at this time. Return the nodes reached and the turns queued."""
    held_since = noted_time(turns, node)
    if not held_since and open_lanes(block, node) & 1:
        reached[unsigned(count)] = node
        return count + 1, enter(turns, queued, node, time)
    if time < held_since:
        return count, improve(turns, queued, node, time)
    return count, queued


@inner_kernel
def _take_turns(
    dynamics: Dynamics,
    log: Log,
    block: Block,
    turns: Turns,
    reached: Array,
    count: int,
    queued: int,
    first_contacts: Array,
) -> tuple[int, int]:
    """Steps 2 to 4: take turns until nobody waits. Return the nodes reached, and the work."""
    done = wide(0)
    work = 0
    while done < queued:
        _prefetch_turns(log, turns, done, queued)
        node, trial, counter = begin_turn(turns, done)
        done += 1
        held_since = noted_time(turns, node)
        end = log.indptr[unsigned(node + 1)]
        trials = end - log.indptr[unsigned(node)] if sharing_lanes(block, node) & 1 else 0
        while True:
            if dynamics.is_by_arcs:
                while trial < trials and not _is_live(dynamics, log, block, end - 1 - trial):
                    trial += 1
                live, next_counter = trial, counter
            else:
                live, next_counter = next_success(dynamics, block.worlds[0], node, trial, counter, trials)
            contact = unsigned(end - 1 - live)
            if live >= trials or _as_noted(log, log.times[contact]) <= held_since:
                break
            time = _as_noted(log, log.times[contact])
            target = wide(log.indices[contact])
            count, queued = _inform(block, turns, reached, count, queued, target, time)
            note_contact(first_contacts, node, target, time)
            trial = live + 1
            counter = next_counter
        work += end_turn(turns, node, trial, counter)
    return count, work


@inner_kernel
def _prefetch_turns(log: Log, turns: Turns, done: int, queued: int) -> None:
    """Prefetch waiting nodes' last contacts. That takes two dependent loads, so the first goes further ahead."""
    later = node_in_line(turns, done + 2 * _PREFETCH_AHEAD, queued)
    prefetch(turns.notes, later * COLUMNS)
    prefetch(log.indptr, later + 1)
    end = log.indptr[unsigned(node_in_line(turns, done + _PREFETCH_AHEAD, queued) + 1)]
    for line in range(_PREFETCHED_LINES):
        prefetch(log.times, end - 1 - line * _TIMES_IN_A_LINE)
        prefetch(log.indices, end - 1 - line * _TIMES_IN_A_LINE)
