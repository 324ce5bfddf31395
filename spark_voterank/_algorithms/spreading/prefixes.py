"""What each seed of a ranking adds to those before it, in one world."""

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.spreading.forward import cascade
from spark_voterank._algorithms.spreading.scratch import BLOCK, Scratch, with_room
from spark_voterank._algorithms.spreading.worlds import (
    FOREVER,
    FULL,
    LONGEST_JUMP,
    Arcs,
    Dynamics,
    Word,
    draw,
    failures_of,
)


@kernel
def one_by_one(dynamics: Dynamics, arcs: Arcs, world: Word, seeds: Array, scratch: Scratch, counts: Array) -> None:
    """`cascade` from an empty world, a seed at a time, with the count after each."""
    if dynamics.contact == FULL and dynamics.lifetime == 1 and dynamics.horizon == FOREVER and not len(arcs.chances):
        # Most seeds then add a node or two. Finding all live arcs at once spares them a wait for memory each.
        count, sources, targets = _live_arcs(dynamics, arcs, world, seeds, scratch)
        _reorder(seeds, scratch, count, sources, targets, counts)
        return
    count = 0
    for rank in range(len(seeds)):
        count = counts[rank] = cascade(dynamics, arcs, world, seeds[rank : rank + 1], scratch, count, False)


@inner_kernel
def _give_slot(scratch: Scratch, count: int, node: int) -> int:
    """Here `earliness` holds a node's place among the reached, plus 1. Returns the new count."""
    before = scratch.earliness[unsigned(node)]
    scratch.earliness[unsigned(node)] = before + (count + 1) * (before == 0)
    scratch.reached[unsigned(count)] = node
    return count + int(before == 0)


@kernel
def _live_arcs(dynamics: Dynamics, arcs: Arcs, world: Word, seeds: Array, scratch: Scratch) -> tuple[int, Array, Array]:
    """How many nodes are reached, and the successful contacts between their places, by the draws of `cascade`."""
    places, starts, ends = scratch.work[0], scratch.work[1], scratch.work[2]
    sources, targets = np.empty(2 * len(seeds) + BLOCK, np.int64), np.empty(2 * len(seeds) + BLOCK, np.int64)
    count, done, found = wide(0), 0, 0
    for seed in seeds:
        count = _give_slot(scratch, count, wide(seed))
    while done < count:
        active, counter = min(count - done, BLOCK), 0
        for slot in range(active):
            node = scratch.reached[done + slot]
            places[slot], starts[slot], ends[slot] = done + slot, arcs.indptr[node], arcs.indptr[node + 1]
        done += active
        while active:
            if found + active > len(sources):
                sources, targets = with_room(sources, found + active), with_room(targets, found + active)
            kept, first = 0, found
            for slot in range(active):
                place, end = places[slot], ends[slot]
                bits = draw(world, wide(scratch.reached[place]), counter)
                failures = failures_of(bits, dynamics.contact_survival, dynamics.contact_guide)
                arc, success = starts[slot] + failures, failures < LONGEST_JUMP
                sources[found], targets[found] = place, arc
                found += success & (arc < end)
                places[kept], starts[kept], ends[kept] = place, arc + success, end
                kept += arc + success < end
            for at in range(first, found):
                targets[at] = arcs.indices[targets[at]]
            for at in range(first, found):
                count = _give_slot(scratch, count, targets[at])
                targets[at] = scratch.earliness[targets[at]] - 1
            active, counter = kept, counter + 1
    return count, sources[:found], targets[:found]


@kernel
def _reorder(seeds: Array, scratch: Scratch, count: int, sources: Array, targets: Array, counts: Array) -> None:
    """Put the reached nodes in the order in which the seeds, one after another, reach them."""
    nodes, seen = scratch.reached[:count].copy(), np.zeros(count, np.bool_)
    first_arc, next_arc = np.full(count, -1), np.empty(len(sources), np.int64)
    for arc in range(len(sources)):
        next_arc[arc], first_arc[sources[arc]] = first_arc[sources[arc]], arc
    queue, queued, done = np.empty(count + 1, np.int64), 0, 0
    for rank in range(len(seeds)):
        place = queue[queued] = scratch.earliness[seeds[rank]] - 1
        queued, seen[place] = queued + (not seen[place]), True
        while done < queued:
            arc, scratch.reached[done] = first_arc[queue[done]], nodes[queue[done]]
            done += 1
            while arc >= 0:
                place = queue[queued] = targets[arc]
                queued, seen[place], arc = queued + (not seen[place]), True, next_arc[arc]
        counts[rank] = queued
