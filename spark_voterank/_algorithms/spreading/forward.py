"""Spreading forwards through one world.

1. Reach the seeds, at time 0.
2. Take the reached node with the earliest time, and draw the steps for which it stays infected.
3. Go through its successful contacts. Each reaches a target, after a delay.
4. Repeat from 2, until every reached node has had its turn.

That is Dijkstra's search, `cascade_by_delays`, which serves every process. A kind of contact is a branch of
`_next_contact`. Where nodes act once, all delays are 1, and `_by_levels` finds the same nodes breadth first.

Three kernels add seeds to a world in which `scratch.reached[:count]` are reached already. Each process has one of
them, so a search that it never makes is never compiled. The newly reached nodes are appended. `time_of` is right
afterwards only if every call was `timed`. They return the new count, and the work of drawing lifetimes and contacts
step by step, which the count does not show.
"""

import heapq

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import (
    BITS_IN_A_MASK,
    inner_kernel,
    linked_kernel,
    lowest_bit,
    prefetch,
    unsigned,
    wide,
)
from spark_voterank._algorithms.spreading.arrivals import arrival, time_and_node
from spark_voterank._algorithms.spreading.scratch import (
    BLOCK,
    ENDS,
    LIVE,
    NODES,
    STARTS,
    Scratch,
    reach,
    reach_if_new,
    time_of,
)
from spark_voterank._algorithms.spreading.shares import spread_by_notes
from spark_voterank._algorithms.spreading.worlds import (
    ARC_LANE,
    DRAW_WORK,
    FOREVER,
    FULL,
    LIMITED,
    LISTENING,
    SHARED,
    Arcs,
    Dynamics,
    Walk,
    World,
    active_steps,
    arc_delay,
    draw,
    is_live_by_share,
    jump_along_arcs,
    lifetime_work,
    limited_target,
    listened_to,
    next_success,
    pick,
    shares_one_chance,
    uniform,
)

_PREFETCH_AHEAD = 4  # nodes


def has_levels(dynamics: Dynamics, arcs: Arcs) -> bool:
    """Whether `_by_levels` can search the process."""
    has_one_chance = dynamics.contact == FULL and not len(arcs.chances)
    return dynamics.lifetime == 1 and (has_one_chance or dynamics.contact in (SHARED, LISTENING))


@linked_kernel
def cascade_by_levels(
    dynamics: Dynamics, arcs: Arcs, world: World, seeds: Array, scratch: Scratch, count: int, timed: bool
) -> tuple[int, int]:
    """Spread breadth first, for a process with no horizon. Only the first seeds can be `timed`."""
    return _by_levels(dynamics, arcs, world, seeds, scratch, count), 0


@linked_kernel
def cascade_by_either(
    dynamics: Dynamics, arcs: Arcs, world: World, seeds: Array, scratch: Scratch, count: int, timed: bool
) -> tuple[int, int]:
    """Spread up to a horizon. Later seeds need Dijkstra's search, as they may reach a node sooner than before."""
    if count:
        return cascade_by_delays(dynamics, arcs, world, seeds, scratch, count, timed)
    return cascade_by_levels(dynamics, arcs, world, seeds, scratch, count, timed)


@inner_kernel
def end_of(arcs: Arcs, walk: Walk) -> int:
    node = walk.start
    for step in range(walk.steps):
        start = arcs.indptr[node]
        degree = arcs.indptr[node + 1] - start
        if degree:
            node = wide(arcs.indices[start + pick(draw(walk.world, walk.number, step), degree)])
    return node


@linked_kernel
def cascade_by_delays(
    dynamics: Dynamics, arcs: Arcs, world: World, seeds: Array, scratch: Scratch, count: int, timed: bool
) -> tuple[int, int]:
    """Dijkstra's search. Where times do not matter, every time is 0, and the reached nodes are the queue."""
    timed = timed or dynamics.horizon != FOREVER
    heap = [0 for _ in range(0)]  # empty, with a type that Numba can see
    done = count
    work = 0
    for seed in seeds:
        if timed and time_of(scratch, seed) > 0:
            heapq.heappush(heap, arrival(wide(0), wide(seed)))
        count = reach(scratch, count, wide(seed), wide(0))
    while heap or (not timed and done < count):
        if timed:
            now, node = time_and_node(heapq.heappop(heap))
        else:
            now = 0
            node = wide(scratch.reached[done])
            done += 1
        was_reached_earlier = now != time_of(scratch, node)
        if was_reached_earlier or arcs.indptr[node] == arcs.indptr[node + 1]:
            continue
        steps = active_steps(dynamics, world, node, dynamics.horizon - now)
        target, delay, trial, counter = _next_contact(dynamics, arcs, world, node, steps, wide(0), wide(0))
        while delay:
            time = now + delay if timed else now
            if timed and time < time_of(scratch, target):
                heapq.heappush(heap, arrival(time, target))
            count = reach(scratch, count, target, time)
            target, delay, trial, counter = _next_contact(dynamics, arcs, world, node, steps, trial, counter)
        work += lifetime_work(dynamics, steps) + _contact_work(dynamics, arcs, counter)
    return count, work


@inner_kernel
def _next_contact(
    dynamics: Dynamics, arcs: Arcs, world: World, node: int, steps: int, trial: int, counter: int
) -> tuple[int, int, int, int]:
    """The node's next successful contact: its target, its delay (0 if there is none), and the next trial and counter.

    The counter is of the draws that jump. Where each arc has its own chance, it is of the steps that were tried.
    """
    start = arcs.indptr[node]
    degree = arcs.indptr[node + 1] - start
    if dynamics.contact == LIMITED:  # a trial for each step
        trial, counter = next_success(dynamics, world, node, trial, counter, steps)
        if trial < steps:
            return limited_target(arcs, world, node, trial), trial + 1, trial + 1, counter
    elif shares_one_chance(dynamics, arcs):  # a trial for each step and arc
        trial, counter = next_success(dynamics, world, node, trial, counter, steps * degree)
        if trial < steps * degree:
            target = wide(arcs.indices[start + trial % degree])
            return target, trial // degree + 1, trial + 1, counter
    elif steps:  # a trial for each arc
        for nth in range(trial, degree):
            arc = start + nth
            target = wide(arcs.indices[arc])
            if dynamics.contact == FULL:
                delay, steps_tried = arc_delay(uniform(world, node, ARC_LANE + nth), arcs.chances[arc], steps)
                counter += steps_tried
            elif dynamics.contact == SHARED:
                delay = int(is_live_by_share(arcs, world, arc, target))
            else:
                delay = int(listened_to(arcs, world, target) == node)
            if delay:
                return target, delay, nth + 1, counter
    return 0, 0, trial, counter


@inner_kernel
def _contact_work(dynamics: Dynamics, arcs: Arcs, counter: int) -> int:
    """The work of all a node's contacts, given the last counter of `_next_contact`."""
    if dynamics.contact == LIMITED or shares_one_chance(dynamics, arcs):
        return DRAW_WORK * counter
    return counter


@inner_kernel
def _by_levels(dynamics: Dynamics, arcs: Arcs, world: World, seeds: Array, scratch: Scratch, count: int) -> int:
    """`cascade_by_delays` for nodes that act once.

    It makes the same draws, but for a block of nodes at a time, in passes with no branch to mispredict and
    no load that waits for another.
    """
    done = count
    now = wide(0)
    for seed in seeds:
        count = reach(scratch, count, wide(seed), now)
    while done < count and now < dynamics.horizon:
        now += 1
        level_end = count
        while done < level_end:
            active = min(level_end - done, BLOCK)
            for slot in range(active):
                node = scratch.reached[done + slot]
                scratch.block[NODES, slot] = node
                scratch.block[STARTS, slot] = arcs.indptr[node]
                scratch.block[ENDS, slot] = arcs.indptr[node + 1]
            done += active
            if dynamics.contact == FULL:
                count = _spread_by_jumps(dynamics, arcs, world, scratch, active, count, now)
            elif len(arcs.notes):
                count = spread_by_notes(arcs, world, scratch, active, count, now)
            else:
                count = _spread_by_every_arc(dynamics, arcs, world, scratch, active, count, now)
    return count


@inner_kernel
def _spread_by_jumps(
    dynamics: Dynamics, arcs: Arcs, world: World, scratch: Scratch, active: int, count: int, now: int
) -> int:
    """Spread from a block in passes. In each, every node that has arcs left jumps to its next live arc."""
    nodes = scratch.block[NODES]
    starts = scratch.block[STARTS]
    ends = scratch.block[ENDS]
    live = scratch.block[LIVE]
    counter = wide(0)
    while active:
        kept = 0
        found = 0
        for slot in range(active):
            node = nodes[slot]
            end = ends[slot]
            arc, is_live, next_start = jump_along_arcs(dynamics, world, node, counter, starts[slot], end)
            # Write in any case, and count it only if it is wanted: a branch here would often be mispredicted.
            live[found] = arc
            found += is_live
            nodes[kept] = node
            starts[kept] = next_start
            ends[kept] = end
            kept += next_start < end
        for slot in range(found):  # arcs become targets in a pass of their own, so that the loads overlap
            live[slot] = arcs.indices[live[slot]]
        for slot in range(found):
            count = reach(scratch, count, live[slot], now)
        active = kept
        counter += 1
    return count


@inner_kernel
def _spread_by_every_arc(
    dynamics: Dynamics, arcs: Arcs, world: World, scratch: Scratch, active: int, count: int, now: int
) -> int:
    """Spread from a block in passes. In each, every node that has arcs left tries as many as a mask holds."""
    nodes = scratch.block[NODES]
    starts = scratch.block[STARTS]
    ends = scratch.block[ENDS]
    live = scratch.block[LIVE]
    while active:
        for slot in range(active):
            prefetch(arcs.indices, starts[min(slot + _PREFETCH_AHEAD, active - 1)])
            tried = min(ends[slot] - starts[slot], BITS_IN_A_MASK)
            live[slot] = _mask_of_live_arcs(dynamics, arcs, world, nodes[slot], starts[slot], tried)
        kept = 0
        for slot in range(active):
            mask = live[slot]
            start = starts[slot]
            end = ends[slot]
            while mask:
                target = arcs.indices[unsigned(start + lowest_bit(mask))]
                mask &= mask - 1  # clears that bit
                count = reach_if_new(scratch, count, target, now)
            if start + BITS_IN_A_MASK < end:
                nodes[kept] = nodes[slot]
                starts[kept] = start + BITS_IN_A_MASK
                ends[kept] = end
                kept += 1
        active = kept
    return count


@inner_kernel
def _mask_of_live_arcs(dynamics: Dynamics, arcs: Arcs, world: World, node: int, start: int, tried: int) -> int:
    """Return a bit for each arc. Nothing is stored on the way, so the processor overlaps the targets' look-ups."""
    mask = 0
    if dynamics.contact == SHARED:
        for bit in range(tried):
            target = wide(arcs.indices[unsigned(start + bit)])
            mask |= is_live_by_share(arcs, world, start + bit, target) << bit
    else:
        for bit in range(tried):
            target = wide(arcs.indices[unsigned(start + bit)])
            mask |= (listened_to(arcs, world, target) == node) << bit
    return mask
