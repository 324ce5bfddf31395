"""Spreading through one world in the order of time, where the delays of contacts matter.

A node's note is its time *inverted*, as `_NEVER` less the time. So 0 means not reached, and earlier is larger.

1. The seeds arrive at time 0.
2. Take the earliest arrivals from the queue. Those that are still their node's earliest are the *front*.
3. Put the front's successful contacts in batches, each with the time at which it arrives.
4. Try each batch. An arrival that is its target's earliest so far joins the queue.
5. Repeat from 2, until the queue is empty.

That is Dijkstra's search with a front in place of one node, so it needs no heap. A node that is reached earlier after
its turn only has another.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, linked_kernel, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.contacts import next_contact
from spark_voterank._algorithms.spreading.counting import Counters, count_one_world, count_steps, note_contact
from spark_voterank._algorithms.spreading.lanes import Block, open_lanes, sharing_lanes
from spark_voterank._algorithms.spreading.searches.scratch import (
    ARCS,
    BATCH,
    CARRIED,
    NODE_WORK,
    PREFETCH_AHEAD,
    REACHED,
    TARGETS,
    WAITING,
    WORK,
    Scratch,
    find_targets,
    zero_pages,
)
from spark_voterank._algorithms.spreading.windows import live_lanes
from spark_voterank._algorithms.spreading.worlds import (
    DRAW_WORK,
    FOREVER,
    FULL,
    Arcs,
    Dynamics,
    active_steps,
    lifetime_work,
)

_NEVER = FOREVER + 1
_FRONT_SHARE = 0.25  # of the way from the queue's earliest time to its mean. A wider front repeats more turns
_NODE_BITS = 32


class Delays(NamedTuple):
    """The arcs, and room for the queue."""

    arcs: Arcs
    queue: Array

    @classmethod
    def of(cls, arcs: Arcs) -> "Delays":
        return cls(arcs, zero_pages(2 * len(arcs.indptr) + BATCH, np.int64))


@inner_kernel
def arrival(time: int, node: int) -> int:
    """Put a time and a node in one integer, which sorts by time."""
    return (time << _NODE_BITS) | node


@inner_kernel
def time_and_node(entry: int) -> tuple[int, int]:
    return entry >> _NODE_BITS, entry & (2**_NODE_BITS - 1)


@linked_kernel
def spread(
    dynamics: Dynamics, delays: Delays, block: Block, seeds: Array, _since: Array, scratch: Scratch, counters: Counters
) -> None:
    """Add seeds to one world. Only the first seeds can be timed."""
    notes, reached, waiting, sizes, _ = scratch
    before = count = sizes[REACHED]
    arcs, queue = delays
    queued = wide(0)
    for at in range(len(seeds)):
        if open_lanes(block, wide(seeds[at])) & 1:
            count, queued = _arrive(notes, reached, queue, count, queued, wide(seeds[at]), wide(0))
    sizes[REACHED] = count
    sizes[WAITING] = queued
    while sizes[WAITING]:
        _act(dynamics, arcs, block, scratch, queue, _take_front(scratch, queue), counters.first_contacts)
    count_one_world(counters, reached[before : sizes[REACHED]])
    if counters.is_timed:
        for slot in range(sizes[REACHED]):
            waiting[slot] = _NEVER - notes[unsigned(reached[slot]), 0]
        count_steps(counters, waiting[: sizes[REACHED]])


@inner_kernel
def _arrive(
    notes: Array, reached: Array, queue: Array, count: int, queued: int, node: int, time: int
) -> tuple[int, int]:
    """Note an arrival. Return how many nodes are reached, and how many arrivals are queued."""
    before = notes[unsigned(node), 0]
    notes[unsigned(node), 0] = max(before, _NEVER - time)
    # Write in any case, and count it only if it is wanted: a branch here would often be mispredicted.
    reached[unsigned(count)] = node
    queue[unsigned(queued)] = arrival(time, node)
    return count + (before == 0), queued + (before < _NEVER - time)


@inner_kernel
def _take_front(scratch: Scratch, queue: Array) -> int:
    """Step 2: move the front to `scratch.waiting`, and return its size."""
    notes, _, front, sizes, _ = scratch
    queued = sizes[WAITING]
    earliest = wide(_NEVER)
    total = 0
    for slot in range(queued):
        time, _node = time_and_node(queue[slot])
        earliest = min(earliest, time)
        total += time
    last = earliest + int(_FRONT_SHARE * (total / queued - earliest))
    kept = queued
    for slot in range(queued - 1, -1, -1):  # the arrivals that are due move to the end
        entry = queue[slot]
        queue[slot] = queue[unsigned(kept - 1)]
        queue[unsigned(kept - 1)] = entry
        kept -= time_and_node(entry)[0] <= last
    size = _drop_overtaken(notes, queue, kept, queued) - kept
    for slot in range(size):
        front[slot] = time_and_node(queue[kept + slot])[1]
    sizes[WAITING] = kept
    sizes[WORK] += queued + NODE_WORK * size
    return int(size)


@inner_kernel
def _act(
    dynamics: Dynamics, arcs: Arcs, block: Block, scratch: Scratch, queue: Array, size: int, first_contacts: Array
) -> None:
    notes, _, front, sizes, batch = scratch
    world = block.worlds[0]
    filled = wide(0)
    for slot in range(size):
        prefetch(arcs.indptr, front[unsigned(min(slot + PREFETCH_AHEAD, size - 1))])
        node = wide(front[slot])
        now = _NEVER - notes[unsigned(node), 0]
        steps = dynamics.horizon - now if sharing_lanes(block, node) & 1 else 0
        if not steps or arcs.indptr[unsigned(node)] == arcs.indptr[unsigned(node + 1)]:
            continue
        if dynamics.contact == FULL:
            steps = active_steps(dynamics, world, node, steps)
            sizes[WORK] += lifetime_work(dynamics, steps)
        trial = counter = wide(0)
        while True:
            if dynamics.is_by_arcs:
                arc, delay, trial = _next_live_arc(dynamics, arcs, block, node, trial)
            else:
                arc, delay, trial, counter = next_contact(dynamics, arcs, world, node, steps, trial, counter, True)
            if not delay:
                break
            if len(first_contacts):
                note_contact(first_contacts, node, wide(arcs.indices[arc]), now + delay)
            batch[ARCS, unsigned(filled)] = arc
            batch[CARRIED, unsigned(filled)] = now + delay
            filled += 1
            if filled == BATCH:
                _try_batch(arcs.indices, block, scratch, queue, filled)
                filled = wide(0)
        sizes[WORK] += trial if dynamics.is_by_arcs else DRAW_WORK * counter
    _try_batch(arcs.indices, block, scratch, queue, filled)


@inner_kernel
def _next_live_arc(dynamics: Dynamics, arcs: Arcs, block: Block, node: int, tried: int) -> tuple[int, int, int]:
    """Return the node's next live arc, its delay (0 if there is none), and how many arcs have been tried."""
    start = arcs.indptr[node]
    for arc in range(start + tried, arcs.indptr[node + 1]):
        if live_lanes(dynamics, arcs, block, node, arc, wide(arcs.indices[arc])) & 1:
            return arc, 1, arc + 1 - start
    return start, 0, arcs.indptr[node + 1] - start


@linked_kernel
def _try_batch(indices: Array, block: Block, scratch: Scratch, queue: Array, size: int) -> None:
    notes, reached, _, sizes, batch = scratch
    count, queued = sizes[REACHED], sizes[WAITING]
    if queued + size >= len(queue):  # which leaves at most one arrival for each node
        queued = _drop_overtaken(notes, queue, wide(0), queued)
    find_targets(indices, batch, size, notes)
    for slot in range(size):
        if open_lanes(block, batch[TARGETS, slot]) & 1:
            count, queued = _arrive(notes, reached, queue, count, queued, batch[TARGETS, slot], batch[CARRIED, slot])
    sizes[REACHED] = count
    sizes[WAITING] = queued


@inner_kernel
def _drop_overtaken(notes: Array, queue: Array, start: int, end: int) -> int:
    """Keep only the arrivals that are still their node's earliest. Return where they end."""
    kept = start
    for slot in range(start, end):
        time, node = time_and_node(queue[slot])
        queue[unsigned(kept)] = queue[slot]
        kept += notes[unsigned(node), 0] == _NEVER - time
    return kept
