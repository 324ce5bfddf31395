"""What each seed of a ranking adds to those before it, in one world.

The plain way is a cascade for each seed. In an independent cascade most seeds add a node or two, and each would
wait for memory. So there:

1. Spread from all the seeds at once, with the draws of `forward`, and list the live arcs.
2. Follow that short list from one seed after another.

A node's *place* is its index in `scratch.reached` after step 1. No times are needed, so `scratch.inverted_times` is
borrowed to hold each place plus 1. There too, 0 means not reached.
"""

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, linked_kernel, unsigned, wide
from spark_voterank._algorithms.spreading.scratch import BLOCK, ENDS, NODES, STARTS, Scratch, with_room
from spark_voterank._algorithms.spreading.worlds import (
    Arcs,
    Dynamics,
    World,
    jump_along_arcs,
)

_NO_ARC = -1


@linked_kernel
def by_live_arcs(dynamics: Dynamics, arcs: Arcs, world: World, seeds: Array, scratch: Scratch, counts: Array) -> None:
    """Fill `counts` with the reach after each seed, starting from an empty world."""
    count, sources, targets = _list_live_arcs(dynamics, arcs, world, seeds, scratch)
    _follow_live_arcs(seeds, scratch, count, sources, targets, counts)


@inner_kernel
def _give_place(scratch: Scratch, count: int, node: int) -> int:
    """Give the node the next place if it has none, without branching. Return the new count."""
    before = scratch.inverted_times[unsigned(node)]
    is_new = int(before == 0)
    scratch.inverted_times[unsigned(node)] = before + (count + 1) * is_new
    scratch.reached[unsigned(count)] = node
    return count + is_new


@inner_kernel
def _place_of(scratch: Scratch, node: int) -> int:
    return wide(scratch.inverted_times[unsigned(node)]) - 1


@linked_kernel
def _list_live_arcs(
    dynamics: Dynamics, arcs: Arcs, world: World, seeds: Array, scratch: Scratch
) -> tuple[int, Array, Array]:
    """Step 1: return how many nodes are reached, and the places that each live arc leads from and to."""
    sources = np.zeros(2 * len(seeds) + BLOCK, np.int64)  # a first guess
    targets = np.zeros(len(sources), np.int64)
    count = wide(0)
    for seed in seeds:
        count = _give_place(scratch, count, wide(seed))
    done = 0
    found = wide(0)
    while done < count:
        active = min(count - done, BLOCK)
        for slot in range(active):
            node = scratch.reached[done + slot]
            scratch.block[NODES, slot] = done + slot  # by its place
            scratch.block[STARTS, slot] = arcs.indptr[node]
            scratch.block[ENDS, slot] = arcs.indptr[node + 1]
        done += active
        counter = wide(0)
        while active:
            if found + active > len(sources):
                sources = with_room(sources, found + active)
                targets = with_room(targets, found + active)
            first = found
            active, found = _jump_once_each(dynamics, world, scratch, active, counter, sources, targets, found)
            for at in range(first, found):  # arcs become nodes in a pass of their own, so that the loads overlap
                targets[at] = arcs.indices[targets[at]]
            for at in range(first, found):
                count = _give_place(scratch, count, targets[at])
                targets[at] = _place_of(scratch, targets[at])
            counter += 1
    return count, sources[:found], targets[:found]


@inner_kernel
def _jump_once_each(
    dynamics: Dynamics,
    world: World,
    scratch: Scratch,
    active: int,
    counter: int,
    sources: Array,
    live: Array,
    found: int,
) -> tuple[int, int]:
    """Jump each node of the block to its next live arc. Return how many have arcs left, and the total arcs found."""
    places = scratch.block[NODES]
    starts = scratch.block[STARTS]
    ends = scratch.block[ENDS]
    kept = 0
    for slot in range(active):
        place = places[slot]
        end = ends[slot]
        node = wide(scratch.reached[place])
        arc, is_live, next_start = jump_along_arcs(dynamics, world, node, counter, starts[slot], end)
        # Write in any case, and count it only if it is wanted: a branch here would often be mispredicted.
        sources[found] = place
        live[found] = arc
        found += is_live
        places[kept] = place
        starts[kept] = next_start
        ends[kept] = end
        kept += next_start < end
    return kept, found


@linked_kernel
def _follow_live_arcs(
    seeds: Array, scratch: Scratch, count: int, sources: Array, targets: Array, counts: Array
) -> None:
    """Step 2: put the reached nodes in the order in which the seeds, one after another, reach them."""
    node_at = np.zeros(count, np.int64)
    first_arc = np.zeros(count, np.int64)  # the arcs out of each place, as a linked list
    for place in range(count):
        node_at[place] = scratch.reached[place]
        first_arc[place] = _NO_ARC
    next_arc = np.zeros(len(sources), np.int64)
    for arc in range(len(sources)):
        next_arc[arc] = first_arc[sources[arc]]
        first_arc[sources[arc]] = arc

    seen = np.zeros(count, np.int64)
    queue = np.zeros(count + 1, np.int64)
    queued = wide(0)
    done = 0
    for rank in range(len(seeds)):
        queued = _enqueue(queue, queued, seen, _place_of(scratch, wide(seeds[rank])))
        while done < queued:
            place = queue[done]
            scratch.reached[done] = node_at[place]
            done += 1
            arc = first_arc[place]
            while arc >= 0:
                queued = _enqueue(queue, queued, seen, targets[arc])
                arc = next_arc[arc]
        counts[rank] = queued


@inner_kernel
def _enqueue(queue: Array, queued: int, seen: Array, place: int) -> int:
    """Add the place unless it has been seen, without branching. Return the queue's new length."""
    queue[queued] = place
    is_new = not seen[place]
    seen[place] = True
    return queued + is_new
