"""Reverse-reachable (RR) sets: the nodes that reach a root, each set in a world of its own.

Such a world is never looked at again, so a search may draw it in whatever way is quickest, if the law is the same.
Only sums, products and quotients are used, as they give the same bits on every processor.
"""

import heapq
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.worlds import (
    ARC,
    FOREVER,
    FULL,
    LIMITED,
    LISTENING,
    LONGEST_JUMP,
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
    world_of,
)

KEEP, STOP, _SEEN = 1, 2, 4  # bits of a node's state
MOST_PICKS = 64
SIZE_CLASSES = 33
_AHEAD = 12
# Work is counted in units of about 2 ns.
_SET_WORK, _NODE_WORK, _ARC_WORK, _TIMED_ARC_WORK = 6, 24, 2, 8


class Search(NamedTuple):
    """What a search reads beside `Arcs`, and its working arrays."""

    in_indptr: Array
    in_chances: Array
    top_chances: Array
    top_weights: Array
    state: Array
    marks: Array  # a countdown or a time for each node, above a stamp that tells which set it is of
    queue: Array
    picks: Array
    most_visits: int


@inner_kernel
def _join(search: Search, count: int, node: int) -> int:
    """The count with this node in the set, negated if that ends the search."""
    prefetch(search.in_indptr, node)
    state = search.state[unsigned(node)]
    if state & _SEEN:
        return count
    search.state[unsigned(node)] = state | _SEEN
    search.queue[unsigned(count)] = node
    return -count - 1 if state & STOP or count >= search.most_visits else count + 1


@inner_kernel
def _power(base: float, exponent: int) -> float:
    result = 1.0
    while exponent:
        result *= base if exponent & 1 else 1.0
        base *= base
        exponent >>= 1
    return result


@inner_kernel
def _binomial(bits: int, trials: int, chance: float) -> int:
    uniform, term, odds = bits * 2.0**-53, _power(1.0 - chance, trials), chance / (1.0 - chance)
    successes = 0
    while uniform >= term and successes < min(trials, MOST_PICKS):
        uniform -= term
        term *= odds * (trials - successes) / (successes + 1)
        successes += 1
    return successes


@inner_kernel
def _chance(arcs: Arcs, search: Search, arc: int, start: int, end: int) -> float:
    if len(search.in_chances):
        return float(search.in_chances[arc])
    if len(arcs.in_sums):
        return float((arcs.in_sums[arc] - (arcs.in_sums[arc - 1] if arc > start else 0)) / arcs.in_sums[end - 1])
    return 1 / (end - start)


@inner_kernel
def _by_count(arcs: Arcs, search: Search, world: Word, node: int, start: int, end: int, count: int) -> tuple[int, int]:
    """Draw how many in-arcs would be live at the largest chance, then which, and keep each at its own chance."""
    if len(search.in_chances):
        top = search.top_chances[node]
    else:
        top = search.top_weights[node] / max(arcs.in_sums[end - 1], 1) if len(arcs.in_sums) else 1 / (end - start)
    if top > 0.25:
        for arc in range(start, end):
            if draw(world, node, arc) * 2.0**-53 < _chance(arcs, search, arc, start, end):
                count = _join(search, count, arcs.in_indices[unsigned(arc)])
                if count < 0:
                    break
        return count, end - start
    counter, first = 0, start
    while first < end and top > 0:
        span = end - first if (end - first) * top <= 4 else int(4 / top)  # so that there are few picks to tell apart
        wanted, picked = _binomial(draw(world, node, counter), span, top), 0
        counter += 1
        while picked < wanted:
            arc, is_new = first + pick(draw(world, node, counter), span), True
            counter += 1
            for earlier in range(picked):
                is_new &= search.picks[earlier] != arc
            search.picks[picked] = arc
            picked += is_new
            if is_new and draw(world, node, ARC + arc) * 2.0**-53 * top < _chance(arcs, search, arc, start, end):
                count = _join(search, count, arcs.in_indices[unsigned(arc)])
                if count < 0:
                    return count, 4 * counter
        first += span
    return count, 4 * counter


@inner_kernel
def _by_jumps(
    dynamics: Dynamics, arcs: Arcs, search: Search, world: Word, node: int, arc: int, end: int, count: int
) -> tuple[int, int]:
    counter = 0
    while arc < end and count > 0:
        failures = failures_of(draw(world, node, counter), dynamics.contact_survival, dynamics.contact_guide)
        arc += failures
        counter += 1
        if failures < LONGEST_JUMP and arc < end:
            count = _join(search, count, arcs.in_indices[unsigned(arc)])
            arc += 1
    return count, 4 * counter


@inner_kernel
def _by_countdown(
    dynamics: Dynamics, arcs: Arcs, search: Search, world: Word, stamp: int, start: int, end: int, count: int
) -> tuple[int, int]:
    """Limited contact with no horizon.

    An informer of degree d misses j given neighbours all its life with the chance beta x / (1 - (1 - beta) x), where
    x = 1 - j mu / d. Inverting that at one uniform draw says how many of them must be in the set before it is.
    """
    for arc in range(start, end):
        informer, later = wide(arcs.in_indices[unsigned(arc)]), arcs.in_indices[unsigned(min(arc + _AHEAD, end - 1))]
        prefetch(search.marks, later)
        prefetch(arcs.indptr, later)
        mark = search.marks[unsigned(informer)]
        if mark < stamp:
            uniform = draw(world, informer, 0) * 2.0**-53
            degree = arcs.indptr[unsigned(informer + 1)] - arcs.indptr[unsigned(informer)]
            share = dynamics.beta * (1 - uniform) / (dynamics.mu * (dynamics.beta + uniform * (1 - dynamics.beta)))
            mark = stamp + 2**31 + int(min(share, 1.0) * degree)
        search.marks[unsigned(informer)] = mark - 1
        if mark == stamp + 2**31:
            count = _join(search, count, informer)
            if count < 0:
                return count, _ARC_WORK * (arc - start)
    return count, _ARC_WORK * (end - start)


@inner_kernel
def _by_levels(dynamics: Dynamics, arcs: Arcs, search: Search, world: Word, stamp: int) -> tuple[int, int]:
    """Breadth first from the root, where delays are all 1 or do not matter."""
    count, work, done, level, level_end = 1, 0, 0, 0, 1
    while done < count and level < dynamics.horizon:
        node = wide(search.queue[unsigned(done)])
        start, end = arcs.in_indptr[unsigned(node)], arcs.in_indptr[unsigned(node + 1)]
        prefetch(arcs.in_indices, arcs.in_indptr[unsigned(search.queue[unsigned(min(done + 2, count - 1))])])
        if start == end:
            more = 0
        elif dynamics.contact == LIMITED:
            count, more = _by_countdown(dynamics, arcs, search, world, stamp, start, end, count)
        elif dynamics.contact == LISTENING:
            informer = listened_to(arcs, world, node)
            count, more = count if informer < 0 else _join(search, count, informer), 0
        elif dynamics.contact == FULL and not len(search.in_chances):
            count, more = _by_jumps(dynamics, arcs, search, world, node, start, end, count)
        else:
            count, more = _by_count(arcs, search, world, node, start, end, count)
        work += more
        done += 1
        if done == level_end:
            level, level_end = level + 1, count
    return count, work


@inner_kernel
def _limited_delay(dynamics: Dynamics, arcs: Arcs, world: Word, node: int, to: int, steps: int) -> int:
    """Replay the node's limited contacts: the step in which it first infects `to`, or 0."""
    start, degree = arcs.indptr[node], arcs.indptr[node + 1] - arcs.indptr[node]
    trial, counter = next_success(dynamics, world, node, 0, 0, steps)
    while trial < steps:
        if arcs.indices[start + pick(draw(world, node, TARGET + trial), degree)] == to:
            return trial + 1
        trial, counter = next_success(dynamics, world, node, trial + 1, counter, steps)
    return 0


@kernel
def _by_delays(dynamics: Dynamics, arcs: Arcs, search: Search, world: Word, stamp: int) -> tuple[int, int]:
    """Dijkstra's search from the root. A node's mark is the stamp plus the time that is left when it is reached."""
    timed, root, count, work = dynamics.horizon != FOREVER, wide(search.queue[0]), 1, 0
    heap, search.marks[root] = [root], stamp + dynamics.horizon
    while heap:
        entry = heapq.heappop(heap)
        left, node = dynamics.horizon - (entry >> 32), entry & 0xFFFFFFFF
        if search.marks[node] != stamp + left or left == 0:
            continue
        for arc in range(arcs.in_indptr[node], arcs.in_indptr[node + 1]):
            informer = wide(arcs.in_indices[arc])
            work += _TIMED_ARC_WORK
            if search.marks[informer] >= stamp + left - timed:
                continue
            steps = active_steps(dynamics, world, informer, left)
            if dynamics.contact == FULL:  # given the informer's lifetime its arcs are independent: no replay needed
                chance = search.in_chances[arc] if len(search.in_chances) else dynamics.mu
                delay = arc_delay(draw(world, node, ARC + arc), chance, steps)
            else:
                delay = _limited_delay(dynamics, arcs, world, informer, node, steps)
            if delay and search.marks[informer] < stamp + left - delay * timed:
                search.marks[informer] = stamp + left - delay * timed
                heapq.heappush(heap, ((dynamics.horizon - left + delay * timed) << 32) | informer)
                count = _join(search, count, informer)
                if count < 0:
                    return count, work
    return count, work


@kernel
def search_from(
    dynamics: Dynamics,
    arcs: Arcs,
    search: Search,
    roots: Array,
    random_seed: int,
    family: int,
    first: int,
    stamps_used: int,
    lone: Array,
    finished: Array,
    sizes: Array,
    members: Array,
) -> tuple[int, int, int, int]:
    """Search from one root after another, while `members` has room for any set.

    A set is cut down to the nodes to keep. Sets of one are counted in `lone`, and larger ones stored. `finished` counts
    the searches that were not stopped, by the bit length of their size. Returns the roots done, the sets and members
    stored, and the work.
    """
    by_levels = dynamics.horizon == FOREVER if dynamics.contact == LIMITED else dynamics.lifetime == 1
    done, stored, used, work = 0, 0, 0, 0
    while done < len(roots) and used + len(lone) <= len(members):
        world, stamp = world_of(random_seed, family, first + done), (stamps_used + done + 1) << 32
        prefetch(arcs.in_indptr, roots[min(done + _AHEAD, len(roots) - 1)])
        prefetch(arcs.in_indices, arcs.in_indptr[roots[min(done + 2, len(roots) - 1)]])
        count, more = _join(search, wide(0), roots[done]), 0
        if count > 0 and by_levels:
            count, more = _by_levels(dynamics, arcs, search, world, stamp)
        elif count > 0:
            count, more = _by_delays(dynamics, arcs, search, world, stamp)
        kept = 0
        for slot in range(abs(count)):
            node = search.queue[unsigned(slot)]
            search.state[unsigned(node)] &= KEEP | STOP
            members[unsigned(used + kept)] = node
            kept += search.state[unsigned(node)] & KEEP
        if count > 0:
            size_class = 1
            while count >> size_class:
                size_class += 1
            finished[size_class] += 1
            if kept == 1:
                lone[unsigned(members[unsigned(used)])] += 1
            elif kept:
                sizes[stored] = kept
                stored, used = stored + 1, used + kept
        done, work = done + 1, work + more + _SET_WORK + _NODE_WORK * (abs(count) - 1)
    return done, stored, used, work


@kernel
def positions(random_seed: int, family: int, first: int, count: int, strata: int, strata_from: int) -> Array:
    """Where roots fall in [0, 1): anywhere, or with `strata`, each set's in its own part of that many."""
    world, found = world_of(random_seed, family, -1), np.empty(count)
    for at in range(count):
        uniform = draw(world, first + at, 0) * 2.0**-53
        found[at] = min((first + at - strata_from + uniform) / strata, 1 - 2.0**-52) if strata else uniform
    return found
