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
    LIVE,
    NODE_WORK,
    PREFETCH_AHEAD,
    REACHED,
    SOURCES,
    TARGETS,
    WAITING,
    WORK,
    Scratch,
    find_targets,
    zero_pages,
)
from spark_voterank._algorithms.spreading.windows import draw_lanes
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
    queue = delays.queue
    queued = wide(0)
    for at in range(len(seeds)):
        if open_lanes(block, wide(seeds[at])) & 1:
            count, queued = _arrive(notes, reached, queue, count, queued, wide(seeds[at]), wide(0))
    sizes[REACHED] = count
    sizes[WAITING] = queued
    while sizes[WAITING]:
        _act(dynamics, delays, block, scratch, counters, _take_front(scratch, queue))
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
def _act(dynamics: Dynamics, delays: Delays, block: Block, scratch: Scratch, counters: Counters, size: int) -> None:
    arcs = delays.arcs
    notes, _, front, sizes, batch = scratch
    world = block.worlds[0]
    filled = wide(0)
    for slot in range(size):
        prefetch(arcs.indptr, front[unsigned(min(slot + PREFETCH_AHEAD, size - 1))])
        node = wide(front[slot])
        now = _NEVER - notes[unsigned(node), 0]
        steps = dynamics.horizon - now if sharing_lanes(block, node) & 1 else 0
        start, end = arcs.indptr[unsigned(node)], arcs.indptr[unsigned(node + 1)]
        if not steps or start == end:
            continue
        if dynamics.contact == FULL:
            steps = active_steps(dynamics, world, node, steps)
            sizes[WORK] += lifetime_work(dynamics, steps)
        trial = counter = wide(0)
        while True:
            if dynamics.is_by_arcs:  # which are drawn in the batch
                arc, delay, trial = start + trial, wide(start + trial < end), trial + 1
            else:
                arc, delay, trial, counter = next_contact(dynamics, arcs, world, node, steps, trial, counter, True)
            if not delay:
                break
            batch[ARCS, unsigned(filled)] = arc
            batch[SOURCES, unsigned(filled)] = node
            batch[CARRIED, unsigned(filled)] = now + delay
            filled += 1
            if filled == BATCH:
                filled = _try_batch(dynamics, delays, block, scratch, counters.first_contacts, filled)
        sizes[WORK] += end - start if dynamics.is_by_arcs else DRAW_WORK * counter
    _try_batch(dynamics, delays, block, scratch, counters.first_contacts, filled)


@linked_kernel
def _try_batch(dynamics: Dynamics, delays: Delays, block: Block, scratch: Scratch, firsts: Array, size: int) -> int:
    """Step 4: try the contacts, and return the size of the emptied batch."""
    arcs, queue = delays
    notes, reached, _, sizes, batch = scratch
    count, queued = sizes[REACHED], sizes[WAITING]
    if queued + size >= len(queue):  # which leaves at most one arrival for each node
        queued = _drop_overtaken(notes, queue, wide(0), queued)
    find_targets(arcs.indices, batch, size, notes)
    if dynamics.is_by_arcs or len(block.uptakes) or len(firsts):
        size = _keep_live(dynamics, arcs, block, batch, firsts, size)
    for slot in range(size):
        count, queued = _arrive(notes, reached, queue, count, queued, batch[TARGETS, slot], batch[CARRIED, slot])
    sizes[REACHED] = count
    sizes[WAITING] = queued
    return 0


@linked_kernel
def _keep_live(dynamics: Dynamics, arcs: Arcs, block: Block, batch: Array, first_contacts: Array, size: int) -> int:
    """Keep and note the contacts that are live, and whose targets are open. Return their number."""
    if dynamics.is_by_arcs:
        draw_lanes(dynamics, arcs, block, batch, size)
    kept = 0
    for slot in range(size):
        target, time = batch[TARGETS, slot], batch[CARRIED, slot]
        if (not dynamics.is_by_arcs or batch[LIVE, slot] & 1) and open_lanes(block, target) & 1:
            note_contact(first_contacts, batch[SOURCES, slot], target, time)
            batch[TARGETS, kept] = target
            batch[CARRIED, kept] = time
            kept += 1
    return kept


@inner_kernel
def _drop_overtaken(notes: Array, queue: Array, start: int, end: int) -> int:
    """Keep only the arrivals that are still their node's earliest. Return where they end."""
    kept = start
    for slot in range(start, end):
        time, node = time_and_node(queue[slot])
        queue[unsigned(kept)] = queue[slot]
        kept += notes[unsigned(node), 0] == _NEVER - time
    return kept
