"""Spreading breadth first through all the worlds of a block at once.

A node's note is a word: the lanes in which it has been told.

1. Offer the message to the seeds, in every lane.
2. Take the nodes that have their first offer in a lane where they are open, and count them. They are the *front*.
3. Put the contacts of those that share in batches: every arc with all its lanes, or each lane's successful ones.
4. Try each batch. A target gets an offer in the lanes in which the arc is live.
5. Repeat from 2, until there are no offers.

Loops over many nodes write in any case, and count it only if it is wanted: a branch would often be mispredicted.
A level is a step only where nodes act once. Otherwise this finds who is reached, but not when.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, linked_kernel, lowest_bit, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.contacts import next_contact
from spark_voterank._algorithms.spreading.counting import LAST_STEP, Counters, add_reach, count_node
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
    SPAN,
    TARGETS,
    WAITING,
    WORK,
    Scratch,
    Zeros,
    find_targets,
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

_DENSE = 32  # where more than one node in so many has an offer, it pays to take them in the order of memory


class Levels(NamedTuple):
    """The arcs, and the search's own working arrays."""

    arcs: Arcs
    offers: Array  # a word for each node
    front: Array
    front_lanes: Array

    @classmethod
    def of(cls, arcs: Arcs, word: type, zeros: Zeros) -> "Levels":
        room = len(arcs.indptr)
        return cls(arcs, zeros(room - 1, word), zeros(room, np.int32), zeros(room, word))


@linked_kernel
def spread(
    dynamics: Dynamics, levels: Levels, block: Block, seeds: Array, _since: Array, scratch: Scratch, counters: Counters
) -> None:
    """Add seeds to the block's worlds. Only the first seeds can be timed, or have a horizon."""
    offer_to_seeds(levels, scratch, block, seeds)
    step = wide(0)
    while scratch.sizes[WAITING]:
        size = take_front(levels, scratch, block)
        count_front(levels, counters, size, step)
        if not size or step == dynamics.horizon:
            return
        if len(block.sharings):
            size = _thin_front(levels, block, size, True)
        if dynamics.is_by_arcs:
            _act_by_arcs(dynamics, levels, block, scratch, size)
        else:
            _act_by_lanes(dynamics, levels, block, scratch, size)
        step += 1


@inner_kernel
def offer_to_seeds(levels: Levels, scratch: Scratch, block: Block, seeds: Array) -> None:
    queued = wide(0)
    for at in range(len(seeds)):
        queued = offer(levels.offers, scratch.waiting, queued, wide(seeds[at]), block.lanes[0])
    scratch.sizes[WAITING] = queued


@inner_kernel
def offer(offers: Array, waiting: Array, queued: int, node: int, lanes: int) -> int:
    """Make an offer in these lanes. Return how many nodes have one."""
    before = wide(offers[unsigned(node)])
    offers[unsigned(node)] = before | lanes
    waiting[unsigned(queued)] = node
    return queued + ((before == 0) & (lanes != 0))


@inner_kernel
def take_front(levels: Levels, scratch: Scratch, block: Block) -> int:
    """Step 2: move the nodes with a first offer to the front, and return its size."""
    _, offers, front, front_lanes = levels
    notes, reached, waiting, sizes, _batch = scratch
    queued = sizes[WAITING]
    if queued * _DENSE > len(offers):
        queued = 0
        for node in range(len(offers)):
            waiting[unsigned(queued)] = node
            queued += offers[node] != 0
    count = sizes[REACHED]
    size = wide(0)
    for slot in range(queued):
        later = waiting[unsigned(min(slot + 2 * PREFETCH_AHEAD, queued - 1))]
        prefetch(notes, later)
        prefetch(offers, later)
        node = waiting[slot]
        seen = wide(notes[unsigned(node), 0])
        fresh = wide(offers[unsigned(node)]) & ~seen
        offers[unsigned(node)] = 0
        notes[unsigned(node), 0] = seen | fresh
        reached[unsigned(count)] = front[unsigned(size)] = node
        front_lanes[unsigned(size)] = fresh
        count += seen == 0
        size += fresh != 0
    sizes[REACHED] = count
    sizes[WAITING] = 0
    sizes[WORK] += NODE_WORK * size
    return _thin_front(levels, block, size, False) if len(block.uptakes) else size


@linked_kernel
def _thin_front(levels: Levels, block: Block, size: int, by_sharing: bool) -> int:
    """Keep the front only in the lanes in which its nodes are open, or share. Return its new size."""
    kept = 0
    for slot in range(size):
        node = wide(levels.front[slot])
        lanes = wide(levels.front_lanes[slot]) & (sharing_lanes(block, node) if by_sharing else open_lanes(block, node))
        levels.front[unsigned(kept)] = node
        levels.front_lanes[unsigned(kept)] = lanes
        kept += lanes != 0
    return kept


@inner_kernel
def count_front(levels: Levels, counters: Counters, size: int, step: int) -> None:
    if counters.is_timed and step:
        add_reach(counters, step, -1)
    active_lanes = 0
    for slot in range(size):
        count_node(counters, wide(levels.front[slot]), wide(levels.front_lanes[slot]))
        active_lanes |= wide(levels.front_lanes[slot])
    if counters.is_timed:
        add_reach(counters, step, 1)
        for lane in range(counters.width):
            if active_lanes >> lane & 1:
                counters.totals[LAST_STEP, lane] = step


@inner_kernel
def _act_by_arcs(dynamics: Dynamics, levels: Levels, block: Block, scratch: Scratch, size: int) -> None:
    arcs, _, front, front_lanes = levels
    indptr = arcs.indptr
    batch = scratch.batch
    filled = wide(0)
    for slot in range(size):
        prefetch(indptr, front[unsigned(min(slot + 2 * PREFETCH_AHEAD, size - 1))])
        prefetch(arcs.indices, indptr[unsigned(front[unsigned(min(slot + PREFETCH_AHEAD, size - 1))])])
        node = front[slot]
        lanes = front_lanes[slot]
        end = indptr[unsigned(node + 1)]
        for start in range(indptr[unsigned(node)], end, SPAN):
            for nth in range(SPAN):
                batch[ARCS, unsigned(filled + nth)] = start + nth
            for nth in range(SPAN):
                batch[SOURCES, unsigned(filled + nth)] = node
            for nth in range(SPAN):
                batch[CARRIED, unsigned(filled + nth)] = lanes
            filled += min(end - start, SPAN)
            if filled >= BATCH:
                filled = _try_batch(dynamics, levels, block, scratch, filled)
    _try_batch(dynamics, levels, block, scratch, filled)


@inner_kernel
def _act_by_lanes(dynamics: Dynamics, levels: Levels, block: Block, scratch: Scratch, size: int) -> None:
    arcs, _, front, front_lanes = levels
    batch = scratch.batch
    filled = wide(0)
    work = 0
    for slot in range(size):
        prefetch(arcs.indptr, front[unsigned(min(slot + PREFETCH_AHEAD, size - 1))])
        node = wide(front[slot])
        lanes = wide(front_lanes[slot]) if arcs.indptr[unsigned(node)] < arcs.indptr[unsigned(node + 1)] else 0
        while lanes:
            lane = lowest_bit(lanes)
            lanes ^= 1 << lane
            world = block.worlds[unsigned(lane)]
            steps = active_steps(dynamics, world, node, wide(FOREVER)) if dynamics.contact == FULL else FOREVER
            trial = counter = wide(0)
            while True:
                arc, delay, trial, counter = next_contact(dynamics, arcs, world, node, steps, trial, counter, False)
                if not delay:
                    break
                batch[ARCS, unsigned(filled)] = arc
                batch[CARRIED, unsigned(filled)] = 1 << lane
                filled += 1
                if filled == BATCH:
                    filled = _try_batch(dynamics, levels, block, scratch, filled)
            work += DRAW_WORK * (counter + 1) + (lifetime_work(dynamics, steps) if dynamics.contact == FULL else 0)
    _try_batch(dynamics, levels, block, scratch, filled)
    scratch.sizes[WORK] += work


@linked_kernel
def _try_batch(dynamics: Dynamics, levels: Levels, block: Block, scratch: Scratch, size: int) -> int:
    """Step 4: try the contacts, and return the size of the emptied batch."""
    arcs, offers, _front, _lanes = levels
    _notes, _reached, waiting, sizes, batch = scratch
    sizes[WORK] += 2 * size
    if dynamics.is_by_arcs:
        find_targets(arcs.indices, batch, size, arcs.short_degrees)
        size = _keep_live(dynamics, arcs, block, offers, batch, size)
    else:
        find_targets(arcs.indices, batch, size, offers)
    queued = sizes[WAITING]
    for slot in range(size):
        queued = offer(offers, waiting, queued, batch[TARGETS, slot], batch[CARRIED, slot])
    sizes[WAITING] = queued
    return 0


@inner_kernel
def _keep_live(dynamics: Dynamics, arcs: Arcs, block: Block, offers: Array, batch: Array, size: int) -> int:
    """Keep the contacts that are live in one of their lanes, and return their number."""
    draw_lanes(dynamics, arcs, block, batch, size)
    targets, carried, lanes = batch[TARGETS], batch[CARRIED], batch[LIVE]
    kept = 0
    for slot in range(size):
        target = targets[slot]
        live = carried[slot] & lanes[slot]
        prefetch(offers, target if live else 0)
        targets[unsigned(kept)] = target
        carried[unsigned(kept)] = live
        kept += live != 0
    return kept
