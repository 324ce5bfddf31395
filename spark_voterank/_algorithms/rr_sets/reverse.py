"""Reverse-reachable (RR) sets: the nodes that would reach a root, each set in a world of its own.

1. Start the set with its root.
2. Give each member a turn, in which the informers that would infect it join the set.
3. Stop early on meeting a seed, or at the limit of size: the set is then covered already.
4. Otherwise keep the set's candidates. A set of one candidate, a *singleton*, is only counted.

Beyond the seeds, each set also counts as minus one singleton of its root, which a seed there would only reach itself.

Turns go breadth first, in `_by_levels`, unless delays matter: then `_by_delays` is Dijkstra's search. A replay has
`replay.by_deadlines`. The type of the arcs says which, so only that one is compiled.
"""

import heapq
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import (
    choice_by_type,
    inner_kernel,
    kernel,
    prefetch,
    unsigned,
    wide,
)
from spark_voterank._algorithms.rr_sets.growing import Growth, Search, is_member, join, stamp_of, take_candidates
from spark_voterank._algorithms.rr_sets.informers import add_informers
from spark_voterank._algorithms.rr_sets.replay import ReversedLog, by_deadlines
from spark_voterank._algorithms.spreading.models import Contact, Process
from spark_voterank._algorithms.spreading.searches.by_delays import arrival, time_and_node
from spark_voterank._algorithms.spreading.worlds import (
    ARC_STREAM,
    DRAW_WORK,
    FOREVER,
    LIMITED,
    LONGEST_JUMP,
    NO_ARC,
    NO_RUN,
    STREAM,
    Arcs,
    Dynamics,
    World,
    WorldRange,
    active_steps,
    arc_delay,
    arcs_of,
    draw,
    dynamics_of,
    failures_of,
    lifetime_work,
    limited_contact,
    limited_delay,
    nth_world,
    uniform,
    world_of,
)

SIZE_CLASSES = 33  # a set's class is the bit length of its size
# Work is counted in units of about 2 ns.
_SET_WORK = 6
_NODE_WORK = 24
_TIMED_ARC_WORK = 8  # with its first few draws: the work of the delays counts in its place only if that is more
# Finding a node's in-arcs takes two loads. The first is asked for this many turns ahead, and then the second.
_PREFETCH_INDPTR_AHEAD = 12
_PREFETCH_ARCS_AHEAD = 2
_JUST_UNDER_ONE = 1 - 2.0**-52


class FinishedSets(NamedTuple):
    """The sets whose search was not stopped."""

    finished: Array  # how many there are in each size class
    singletons: Array  # for each node
    sizes: Array  # of the others
    members: Array  # of the others, end to end


class Searched(NamedTuple):
    roots: int
    stored_sets: int
    stored_members: int
    work: int


class _DelayedArcs(Arcs):
    """Arcs whose delays matter."""


def arcs_to_search(graph: PackedGraph, process: Process) -> Arcs | ReversedLog:
    if process.contact is Contact.LOGGED:
        return ReversedLog.of(graph, process)
    arcs = arcs_of(graph, process)
    if _delays_matter(dynamics_of(process)):
        return _DelayedArcs(*arcs)
    return arcs


def _delays_matter(dynamics: Dynamics) -> bool:
    if dynamics.contact == LIMITED:  # with no horizon, a countdown allows for an informer's whole life
        return bool(dynamics.horizon != FOREVER)
    return dynamics.lifetime != 1


@kernel
def search_from(
    dynamics: Dynamics,
    arcs: Arcs | ReversedLog,
    search: Search,
    roots: Array,
    worlds: WorldRange,
    sets_before: int,
    store: FinishedSets,
) -> Searched:
    """Search from one root after another, while the store has room for any set.

    `sets_before` counts the sets that have left their marks in `search`.
    """
    grow = _growth_on(arcs)
    nodes = len(search.states)
    last = len(roots) - 1
    done = 0
    stored_sets = 0
    stored_members = wide(0)
    work = 0
    while done < len(roots) and stored_members + nodes <= len(store.members):
        prefetch(arcs.in_indptr, roots[min(done + _PREFETCH_INDPTR_AHEAD, last)])
        prefetch(arcs.in_indices, arcs.in_indptr[roots[min(done + _PREFETCH_ARCS_AHEAD, last)]])
        world = nth_world(worlds, wide(done))
        stamp = stamp_of(sets_before + done)
        size, stopped = join(search, world, wide(0), roots[done])
        if not stopped:
            size, stopped, arc_work = grow(dynamics, arcs, search, world, stamp)
            work += arc_work
        work += _SET_WORK + _NODE_WORK * (size - 1)
        store.singletons[unsigned(roots[done])] -= search.beyond_seeds
        done += 1

        candidates = take_candidates(search, size, store.members, stored_members)
        if stopped:
            continue
        store.finished[_size_class(size)] += 1
        if candidates == 1:
            store.singletons[unsigned(store.members[unsigned(stored_members)])] += 1
        elif candidates > 1:
            store.sizes[stored_sets] = candidates
            stored_sets += 1
            stored_members += candidates
    return Searched(done, stored_sets, stored_members, work)


@inner_kernel
def _size_class(size: int) -> int:
    bits = 1
    while size >> bits:
        bits += 1
    return bits


@inner_kernel
def _by_levels(dynamics: Dynamics, arcs: Arcs, search: Search, world: World, stamp: int) -> Growth:
    """Search breadth first from the root, where delays are all 1 or do not matter."""
    size = wide(1)
    work = 0
    done = 0
    level = 0
    level_end = size
    while done < size and level < dynamics.horizon:
        node = wide(search.queue[unsigned(done)])
        later = search.queue[unsigned(min(done + _PREFETCH_ARCS_AHEAD, size - 1))]
        prefetch(arcs.in_indices, arcs.in_indptr[unsigned(later)])
        size, stopped, turn_work = add_informers(dynamics, arcs, search, world, stamp, node, size)
        work += turn_work
        if stopped:
            return size, True, work
        done += 1
        if done == level_end:
            level += 1
            level_end = size
    return size, False, work


@kernel
def _by_delays(dynamics: Dynamics, arcs: Arcs, search: Search, world: World, stamp: int) -> Growth:
    """Dijkstra's search, back in time from the root. A node's mark is the stamp plus the time that it has left."""
    step_length = int(dynamics.horizon != FOREVER)  # with no horizon, no time passes
    root = wide(search.queue[0])
    search.marks[root] = stamp + dynamics.horizon
    heap = [arrival(wide(0), root)]
    size = wide(1)
    arc_work = 0
    delay_work = 0
    while heap:
        elapsed, node = time_and_node(heapq.heappop(heap))
        time_left = dynamics.horizon - elapsed
        mark = stamp + time_left
        was_reached_earlier = search.marks[node] != mark
        if was_reached_earlier or time_left == 0:
            continue
        for arc in range(arcs.in_indptr[node], arcs.in_indptr[node + 1]):
            informer = wide(arcs.in_indices[arc])
            arc_work += _TIMED_ARC_WORK
            if search.marks[informer] >= mark - step_length:  # even the shortest delay would not better it
                continue
            if dynamics.contact == LIMITED:
                delay, work = _limited_delay(dynamics, arcs, world, informer, node, time_left)
            else:
                delay, work = _full_delay(dynamics, search, world, informer, node, arc, time_left)
            delay_work += work
            time_taken = delay * step_length
            if delay and search.marks[informer] < mark - time_taken:
                search.marks[informer] = mark - time_taken
                size, stopped = join(search, world, size, informer)
                if stopped:
                    return size, True, max(arc_work, delay_work)
                if is_member(search, informer):
                    heapq.heappush(heap, arrival(elapsed + time_taken, informer))
    return size, False, max(arc_work, delay_work)


@inner_kernel
def _limited_delay(
    dynamics: Dynamics, arcs: Arcs, world: World, informer: int, node: int, time_left: int
) -> tuple[int, int]:
    """Return the step in which the informer's limited contacts first infect the node, or 0, and the work."""
    nth = wide(0)
    delay = wide(0)
    while True:
        arc = limited_contact(dynamics, arcs, world, informer, nth)
        if arc == NO_ARC:
            return 0, DRAW_WORK * (nth + delay // LONGEST_JUMP)
        delay = limited_delay(dynamics, world, informer, nth, delay, time_left)
        nth += 1
        if not delay or arcs.indices[arc] == node:
            return delay, DRAW_WORK * (nth + (delay or time_left) // LONGEST_JUMP)


@inner_kernel
def _full_delay(
    dynamics: Dynamics, search: Search, world: World, informer: int, node: int, arc: int, time_left: int
) -> tuple[int, int]:
    """Return the step in which the informer's full contact first infects the node, or 0, and the work.

    Given the informer's lifetime, its arcs are independent of each other.
    """
    steps = active_steps(dynamics, world, informer, time_left)
    work = lifetime_work(dynamics, steps)
    if len(search.in_chances):
        delay, tried = arc_delay(uniform(world, node, ARC_STREAM + arc), search.in_chances[arc], steps)
        return delay, work + tried
    failures = 0
    while failures < steps:
        bits = draw(world, node, ARC_STREAM + failures // LONGEST_JUMP * STREAM + arc)
        jumped = failures_of(bits, dynamics.contact_survival, dynamics.contact_guide)
        failures += jumped
        work += DRAW_WORK
        if jumped < LONGEST_JUMP and failures < steps:
            return failures + 1, work
    return 0, work


_growth_on = choice_by_type({Arcs: _by_levels, _DelayedArcs: _by_delays, ReversedLog: by_deadlines})


def root_points(worlds: WorldRange, strata: int, first_stratum: int) -> Array:
    """Draw a point in [0, 1) for each set's root. With `strata`, each falls in its own one of that many intervals."""
    points = np.empty(worlds.size)
    _fill_root_points(worlds, strata, first_stratum, points)
    return points


@kernel
def _fill_root_points(worlds: WorldRange, strata: int, first_stratum: int, points: Array) -> None:
    world = world_of(worlds.random_seed, worlds.family, wide(NO_RUN))
    for nth in range(worlds.size):
        number = worlds.first + nth
        point = uniform(world, number, wide(0))
        if strata:
            point = min((number - first_stratum + point) / strata, _JUST_UNDER_ONE)
        points[nth] = point
