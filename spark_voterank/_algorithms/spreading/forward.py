"""Spreading forwards through one world."""

import heapq

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, lowest_bit, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.scratch import BLOCK, Scratch
from spark_voterank._algorithms.spreading.worlds import (
    ARC,
    FOREVER,
    FULL,
    LIMITED,
    LONGEST_JUMP,
    SHARED,
    TARGET,
    Arcs,
    Dynamics,
    Word,
    active_steps,
    arc_delay,
    draw,
    failures_of,
    listened_to,
    next_success,
    pick,
    shares,
)

NEVER = FOREVER + 1
_BITS, _AHEAD = 63, 4


@kernel
def cascade(
    dynamics: Dynamics, arcs: Arcs, world: Word, seeds: Array, scratch: Scratch, count: int, timed: bool
) -> int:
    """Add seeds to a world in which `scratch.reached[:count]` are reached already, and return the new count.

    The newly reached nodes are appended. `time_of` is right afterwards only if every call was `timed`.
    """
    timed = timed or dynamics.horizon != FOREVER
    acts_once = (
        dynamics.contact != LIMITED and dynamics.lifetime == 1 and not (dynamics.contact == FULL and len(arcs.chances))
    )
    if acts_once and not (timed and count):
        return _by_levels(dynamics, arcs, world, seeds, scratch, count)
    return _by_delays(dynamics, arcs, world, seeds, scratch, count, timed)


@inner_kernel
def time_of(scratch: Scratch, node: int) -> int:
    return NEVER - wide(scratch.earliness[unsigned(node)])


@inner_kernel
def forget(scratch: Scratch, count: int) -> None:
    """Make the scratch ready for another world."""
    for slot in range(count):
        scratch.earliness[unsigned(scratch.reached[slot])] = 0


@inner_kernel
def _reach(scratch: Scratch, count: int, node: int, time: int) -> int:
    """Note that the node can be infected at `time`, with no branch to mispredict. Returns the new count."""
    before = scratch.earliness[unsigned(node)]
    scratch.earliness[unsigned(node)] = max(before, NEVER - time)
    scratch.reached[unsigned(count)] = node
    return count + int(before == 0)


@inner_kernel
def _next_contact(
    dynamics: Dynamics, arcs: Arcs, world: Word, node: int, steps: int, trial: int, counter: int
) -> tuple[int, int, int, int]:
    """The node's next successful contact: its target and delay (0 if there is none), and where to go on from."""
    start, degree = arcs.indptr[node], arcs.indptr[node + 1] - arcs.indptr[node]
    if dynamics.contact == LIMITED:
        trial, counter = next_success(dynamics, world, node, trial, counter, steps)
        if trial < steps:
            target = arcs.indices[start + pick(draw(world, node, TARGET + trial), degree)]
            return wide(target), trial + 1, trial + 1, counter
    elif dynamics.contact == FULL and not len(arcs.chances):
        trial, counter = next_success(dynamics, world, node, trial, counter, steps * degree)
        if trial < steps * degree:
            return wide(arcs.indices[start + trial % degree]), trial // degree + 1, trial + 1, counter
    else:
        for arc in range(trial, degree if steps else 0):
            target = wide(arcs.indices[start + arc])
            if dynamics.contact == FULL:
                delay = arc_delay(draw(world, node, ARC + arc), arcs.chances[start + arc], steps)
            elif dynamics.contact == SHARED:
                delay = int(shares(arcs, world, start + arc, target))
            else:
                delay = int(listened_to(arcs, world, target) == node)
            if delay:
                return target, delay, arc + 1, counter
    return 0, 0, trial, counter


@kernel
def _by_delays(
    dynamics: Dynamics, arcs: Arcs, world: Word, seeds: Array, scratch: Scratch, count: int, timed: bool
) -> int:
    """Dijkstra's search. Without `timed`, delays count as 0, and the reached nodes are the queue."""
    heap, done = [0 for _ in range(0)], count
    for seed in seeds:
        if timed and time_of(scratch, seed):
            heapq.heappush(heap, wide(seed))
        count = _reach(scratch, count, wide(seed), wide(0))
    while len(heap) if timed else count - done:
        entry = heapq.heappop(heap) if timed else wide(scratch.reached[done])
        now, node, done = entry >> 32, entry & 0xFFFFFFFF, done + 1
        if now != time_of(scratch, node) or arcs.indptr[node] == arcs.indptr[node + 1]:
            continue
        steps = active_steps(dynamics, world, node, dynamics.horizon - now)
        target, delay, trial, counter = _next_contact(dynamics, arcs, world, node, steps, wide(0), wide(0))
        while delay:
            if timed and now + delay < time_of(scratch, target):
                heapq.heappush(heap, ((now + delay) << 32) | target)
            count = _reach(scratch, count, target, now + delay * timed)
            target, delay, trial, counter = _next_contact(dynamics, arcs, world, node, steps, trial, counter)
    return count


@inner_kernel
def _by_levels(dynamics: Dynamics, arcs: Arcs, world: Word, seeds: Array, scratch: Scratch, count: int) -> int:
    """`_by_delays` for nodes that act once.

    It makes the same draws, but for a block of nodes at a time, in passes with no branch to mispredict and
    no load that waits for another.
    """
    done, now = count, wide(0)
    for seed in seeds:
        count = _reach(scratch, count, wide(seed), wide(0))
    while done < count and now < dynamics.horizon:
        now += 1
        level_end = count
        while done < level_end:
            active = min(level_end - done, BLOCK)
            for slot in range(active):
                node = scratch.reached[done + slot]
                scratch.work[0, slot] = node
                scratch.work[1, slot], scratch.work[2, slot] = arcs.indptr[node], arcs.indptr[node + 1]
            done += active
            if dynamics.contact == FULL:
                count = _jump_along_arcs(dynamics, arcs, world, scratch, active, count, now)
            else:
                count = _try_every_arc(dynamics, arcs, world, scratch, active, count, now)
    return count


@inner_kernel
def _jump_along_arcs(
    dynamics: Dynamics, arcs: Arcs, world: Word, scratch: Scratch, active: int, count: int, now: int
) -> int:
    nodes, starts, ends, hits = scratch.work[0], scratch.work[1], scratch.work[2], scratch.work[3]
    counter = 0
    while active:
        kept, found = 0, 0
        for slot in range(active):
            node, end = nodes[slot], ends[slot]
            failures = failures_of(draw(world, node, counter), dynamics.contact_survival, dynamics.contact_guide)
            arc = starts[slot] + failures
            success = failures < LONGEST_JUMP
            hits[found] = arc
            found += success & (arc < end)
            nodes[kept], starts[kept], ends[kept] = node, arc + success, end
            kept += arc + success < end
        for slot in range(found):
            hits[slot] = arcs.indices[hits[slot]]
        for slot in range(found):
            count = _reach(scratch, count, hits[slot], now)
        active = kept
        counter += 1
    return count


@inner_kernel
def _live_arcs(dynamics: Dynamics, arcs: Arcs, world: Word, node: int, start: int, count: int) -> int:
    """A bit for each arc. With nothing stored on the way, the processor overlaps the look-ups of their targets."""
    live = 0
    if dynamics.contact == SHARED:
        for at in range(count):
            live |= shares(arcs, world, start + at, wide(arcs.indices[unsigned(start + at)])) << at
    else:
        for at in range(count):
            live |= (listened_to(arcs, world, wide(arcs.indices[unsigned(start + at)])) == node) << at
    return live


@inner_kernel
def _try_every_arc(
    dynamics: Dynamics, arcs: Arcs, world: Word, scratch: Scratch, active: int, count: int, now: int
) -> int:
    nodes, starts, ends, live = scratch.work[0], scratch.work[1], scratch.work[2], scratch.work[3]
    while active:
        for slot in range(active):
            prefetch(arcs.indices, starts[min(slot + _AHEAD, active - 1)])
            live[slot] = _live_arcs(
                dynamics, arcs, world, nodes[slot], starts[slot], min(ends[slot] - starts[slot], _BITS)
            )
        kept = 0
        for slot in range(active):
            bits, start, end = live[slot], starts[slot], ends[slot]
            while bits:
                target = arcs.indices[unsigned(start + lowest_bit(bits))]
                bits &= bits - 1
                if not scratch.earliness[unsigned(target)]:
                    scratch.earliness[unsigned(target)], scratch.reached[unsigned(count)] = NEVER - now, target
                    count += 1
            if start + _BITS < end:
                nodes[kept], starts[kept], ends[kept] = nodes[slot], start + _BITS, end
                kept += 1
        active = kept
    return count
