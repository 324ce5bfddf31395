"""Many runs of a simulation, each in a world of its own.

A run's *totals* are one row: the nodes reached in each segment, and then their value, at `VALUE_COLUMN`.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed_attributes import SEGMENTS, segment_of, value_of
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.spreading.scratch import Scratch, forget, time_of, with_room, zero_pages
from spark_voterank._algorithms.spreading.simulators import (
    Simulator,
    cascade_after_walk_of,
    cascade_of,
    prefix_counter_of,
    reaches_in_order_of_time,
)
from spark_voterank._algorithms.spreading.worlds import (
    PROBE,
    TARGET_LANE,
    Walk,
    WorldRange,
    draw,
    nth_world,
    pick,
    world_of,
)

VALUE_COLUMN = SEGMENTS
# The search for an outbreak near the seeds: worlds, walks in each, and the steps of a walk.
_PROBED_WORLDS = 4
_WALKS = 128
_LONGEST_WALK = 8

# The readers of an attribute word, for kernels.
value_in = inner_kernel(value_of)
_segment_in = inner_kernel(segment_of)


class TimedRuns(NamedTuple):
    reach: Array
    last_steps: Array  # the last with an infection
    curves: Array  # each run's reach after each step up to its last, end to end
    first_hit: Array  # the nodes whose count of hits was 0 before these runs
    totals: Array


class PrefixRuns(NamedTuple):
    """Results with a row for each run."""

    reach: Array  # of each prefix
    value: Array  # of each prefix, if nodes have attributes
    totals: Array  # of the whole ranking


def simulate_runs(simulator: Simulator, worlds: WorldRange, seeds: Array, hits: Array) -> TimedRuns:
    """Simulate a run in each world. Unless it is empty, `hits` counts the runs that reached each node."""
    runs = TimedRuns(
        reach=np.empty(worlds.size, np.int64),
        last_steps=np.empty(worlds.size, np.int64),
        curves=np.zeros(0, np.int64),
        first_hit=zero_pages(len(hits) + 1, np.int32),  # with a spare slot, as a node is written before it is counted
        totals=np.zeros((worlds.size, VALUE_COLUMN + 1), np.int64),
    )
    curves, found = _fill_timed_runs(simulator, worlds, seeds, hits, reaches_in_order_of_time(simulator), runs)
    return runs._replace(curves=curves, first_hit=runs.first_hit[:found].copy())


@kernel
def _fill_timed_runs(
    simulator: Simulator, worlds: WorldRange, seeds: Array, hits: Array, in_order: bool, runs: TimedRuns
) -> tuple[Array, int]:
    """Fill `runs`. Return the curves, whose length is not known in advance, and the length of `first_hit`."""
    dynamics, arcs, node_attributes, scratch = simulator
    cascade = cascade_of(simulator)
    curves = runs.curves
    used = 0
    found = 0
    for run in range(worlds.size):
        count, _ = cascade(dynamics, arcs, nth_world(worlds, run), seeds, scratch, 0, True)
        reached = scratch.reached[:count]
        last_step = 0
        for node in reached[-1 if in_order else 0 :]:
            last_step = max(last_step, time_of(scratch, node))
        curve_end = used + last_step + 1
        curves = with_room(curves, curve_end)
        if in_order:
            _bisect_curve(scratch, reached, curves[used:curve_end])
        else:
            _fill_curve(scratch, reached, curves[used:curve_end])
        used = curve_end
        if len(node_attributes):
            add_to_totals(node_attributes, reached, runs.totals[run])
        if len(hits):
            found = _count_hits(reached, hits, runs.first_hit, found)
        runs.reach[run] = count
        runs.last_steps[run] = last_step
        forget(scratch, count)
    return curves[:used], found


@inner_kernel
def _fill_curve(scratch: Scratch, reached: Array, curve: Array) -> None:
    """Fill a zeroed curve with the reach after each step."""
    for slot in range(len(reached)):
        curve[unsigned(time_of(scratch, reached[slot]))] += 1
    for step in range(1, len(curve)):
        curve[step] += curve[step - 1]


@inner_kernel
def _bisect_curve(scratch: Scratch, reached: Array, curve: Array) -> None:
    """Fill the curve by bisection. The reached nodes must be in the order of time."""
    so_far = 0
    for step in range(len(curve)):
        end = len(reached)
        while so_far < end:
            middle = (so_far + end) >> 1
            if time_of(scratch, reached[middle]) > step:
                end = middle
            else:
                so_far = middle + 1
        curve[step] = so_far


@inner_kernel
def _count_hits(reached: Array, hits: Array, first_hit: Array, found: int) -> int:
    """Count hits without branching. Append the nodes with no earlier hit to `first_hit`, and return its length."""
    for slot in range(len(reached)):
        node = reached[slot]
        first_hit[found] = node
        found += hits[node] == 0
        hits[node] += 1
    return found


@inner_kernel
def add_to_totals(node_attributes: Array, nodes: Array, totals: Array) -> None:
    value = 0
    for slot in range(len(nodes)):
        word = node_attributes[unsigned(nodes[slot])]
        totals[unsigned(_segment_in(word))] += 1
        value += value_in(word)
    totals[VALUE_COLUMN] += value


def prefix_runs(simulator: Simulator, worlds: WorldRange, ranking: Array) -> PrefixRuns:
    """Simulate every prefix of the ranking, in one pass over each world."""
    valued_prefixes = len(ranking) if len(simulator.node_attributes) else 0
    runs = PrefixRuns(
        reach=np.empty((worlds.size, len(ranking)), np.int64),
        value=np.empty((worlds.size, valued_prefixes), np.int64),
        totals=np.zeros((worlds.size, VALUE_COLUMN + 1), np.int64),
    )
    _fill_prefix_runs(simulator, worlds, ranking, runs)
    return runs


@kernel
def _fill_prefix_runs(simulator: Simulator, worlds: WorldRange, ranking: Array, runs: PrefixRuns) -> None:
    _dynamics, _arcs, node_attributes, scratch = simulator
    count_prefixes = prefix_counter_of(simulator)
    for run in range(worlds.size):
        reach = runs.reach[run]
        count_prefixes(simulator, nth_world(worlds, run), ranking, reach)
        _value_prefixes(node_attributes, scratch.reached, reach, runs.totals[run], runs.value[run])
        forget(scratch, reach[-1])


@inner_kernel
def _value_prefixes(node_attributes: Array, reached: Array, counts: Array, totals: Array, values: Array) -> None:
    start = 0
    for rank in range(len(values)):
        add_to_totals(node_attributes, reached[start : counts[rank]], totals)
        values[rank] = totals[VALUE_COLUMN]
        start = counts[rank]


@kernel
def largest_outbreak_nearby(simulator: Simulator, seeds: Array, random_seed: int, enough: int) -> int:
    """The most that a node a short walk from the seeds was seen to add to their reach. It stops at `enough`."""
    dynamics, arcs, _attributes, scratch = simulator
    cascade = cascade_of(simulator)
    cascade_after_walk = cascade_after_walk_of(simulator)
    if dynamics.horizon == 0:
        return 0
    largest = 0
    for run in range(_PROBED_WORLDS):
        world = world_of(random_seed, PROBE, 2 * run)
        walks = world_of(random_seed, PROBE, 2 * run + 1)
        count, _ = cascade(dynamics, arcs, world, seeds, scratch, 0, False)
        for number in range(_WALKS):
            start = wide(seeds[pick(draw(walks, number, TARGET_LANE), len(seeds))])
            steps = 1 + number % min(_LONGEST_WALK, dynamics.horizon)
            before = count
            count = cascade_after_walk(simulator, world, Walk(walks, number, start, steps), count)
            largest = max(largest, count - before)
        forget(scratch, count)
        if largest >= enough:
            break
    return largest
