"""Many runs of a simulation, each in a world of its own.

A run's *totals* are one row: the nodes reached in each segment, and then their value, at `VALUE_COLUMN`.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.graph.packed_attributes import SEGMENTS, segment_of, value_of
from spark_voterank._algorithms.jit.compiling import choice_by_type, inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.spreading import forward, prefixes, replay
from spark_voterank._algorithms.spreading.models import Contact, Process
from spark_voterank._algorithms.spreading.replay import Log
from spark_voterank._algorithms.spreading.scratch import Scratch, forget, time_of, with_room
from spark_voterank._algorithms.spreading.worlds import (
    PROBE,
    TARGET_LANE,
    Arcs,
    Dynamics,
    Walk,
    WorldRange,
    arcs_of,
    draw,
    dynamics_of,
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

# A replay has kernels of its own.
cascade_on = choice_by_type({Arcs: forward.cascade, Log: replay.cascade})
_one_by_one_on = choice_by_type({Arcs: prefixes.one_by_one, Log: replay.one_by_one})
_cascade_after_walk_on = choice_by_type({Arcs: forward.cascade_after_walk, Log: replay.cascade_after_walk})


class Simulator(NamedTuple):
    """A process on a graph, with the arrays to run it in."""

    dynamics: Dynamics
    arcs: Arcs | Log
    node_attributes: Array
    scratch: Scratch

    @classmethod
    def of(cls, graph: PackedGraph, process: Process, scratch: Scratch) -> "Simulator":
        arcs = Log.of(graph, process) if process.contact is Contact.LOGGED else arcs_of(graph, process)
        return cls(dynamics_of(process), arcs, graph.node_attributes, scratch)


class TimedRuns(NamedTuple):
    reach: Array
    last_steps: Array  # the last with an infection
    curves: Array  # each run's reach after each step up to its last, end to end
    first_hit: Array  # the nodes whose count of hits was 0 before these runs
    totals: Array


class PrefixRuns(NamedTuple):
    """A row for each run."""

    reach: Array  # of each prefix
    value: Array  # of each prefix, if nodes have attributes
    totals: Array  # of the whole ranking


@kernel
def simulate_runs(simulator: Simulator, worlds: WorldRange, seeds: Array, hits: Array) -> TimedRuns:
    """Unless it is empty, `hits` counts the runs that reached each node."""
    dynamics, arcs, node_attributes, scratch = simulator
    cascade = cascade_on(arcs)
    reach = np.empty(worlds.size, np.int64)
    last_steps = np.empty(worlds.size, np.int64)
    totals = np.zeros((worlds.size, VALUE_COLUMN + 1), np.int64)
    curves = np.zeros(0, np.int64)
    used = 0
    first_hit = np.empty(0, np.int32)
    found = wide(0)
    for run in range(worlds.size):
        count, _ = cascade(dynamics, arcs, nth_world(worlds, run), seeds, scratch, 0, True)
        reached = scratch.reached[:count]
        last_step = 0
        for node in reached:
            last_step = max(last_step, time_of(scratch, node))
        curve_end = used + last_step + 1
        curves = with_room(curves, curve_end)
        _fill_curve(scratch, reached, curves[used:curve_end])
        used = curve_end
        if len(node_attributes):
            _add_to_totals(node_attributes, reached, totals[run])
        if len(hits):
            first_hit = with_room(first_hit, found + count)
            found = _count_hits(reached, hits, first_hit, found)
        reach[run] = count
        last_steps[run] = last_step
        forget(scratch, count)
    return TimedRuns(reach, last_steps, curves[:used], first_hit[:found], totals)


@inner_kernel
def _fill_curve(scratch: Scratch, reached: Array, curve: Array) -> None:
    """From zeros to the reach after each step."""
    for slot in range(len(reached)):
        curve[unsigned(time_of(scratch, reached[slot]))] += 1
    for step in range(1, len(curve)):
        curve[step] += curve[step - 1]


@inner_kernel
def _count_hits(reached: Array, hits: Array, first_hit: Array, found: int) -> int:
    """Nodes that are hit for the first time join `first_hit`, with no branch to mispredict. Returns its new length."""
    for slot in range(len(reached)):
        node = reached[slot]
        first_hit[found] = node
        found += hits[node] == 0
        hits[node] += 1
    return found


@inner_kernel
def _add_to_totals(node_attributes: Array, nodes: Array, totals: Array) -> None:
    value = 0
    for slot in range(len(nodes)):
        word = node_attributes[unsigned(nodes[slot])]
        totals[unsigned(_segment_in(word))] += 1
        value += value_in(word)
    totals[VALUE_COLUMN] += value


@kernel
def prefix_runs(simulator: Simulator, worlds: WorldRange, ranking: Array) -> PrefixRuns:
    """Every prefix of the ranking, in one pass over each world."""
    dynamics, arcs, node_attributes, scratch = simulator
    one_by_one = _one_by_one_on(arcs)
    valued_prefixes = len(ranking) if len(node_attributes) else 0
    reach = np.empty((worlds.size, len(ranking)), np.int64)
    value = np.empty((worlds.size, valued_prefixes), np.int64)
    totals = np.zeros((worlds.size, VALUE_COLUMN + 1), np.int64)
    for run in range(worlds.size):
        one_by_one(dynamics, arcs, nth_world(worlds, run), ranking, scratch, reach[run])
        _value_prefixes(node_attributes, scratch.reached, reach[run], totals[run], value[run])
        forget(scratch, reach[run, -1])
    return PrefixRuns(reach, value, totals)


@inner_kernel
def _value_prefixes(node_attributes: Array, reached: Array, counts: Array, totals: Array, values: Array) -> None:
    start = 0
    for rank in range(len(values)):
        _add_to_totals(node_attributes, reached[start : counts[rank]], totals)
        values[rank] = totals[VALUE_COLUMN]
        start = counts[rank]


@kernel
def largest_outbreak_nearby(simulator: Simulator, seeds: Array, random_seed: int, enough: int) -> int:
    """The most that a node a short walk from the seeds was seen to add to their reach. It stops at `enough`."""
    dynamics, arcs, _attributes, scratch = simulator
    cascade = cascade_on(arcs)
    cascade_after_walk = _cascade_after_walk_on(arcs)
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
            count = cascade_after_walk(dynamics, arcs, world, Walk(walks, number, start, steps), scratch, count)
            largest = max(largest, count - before)
        forget(scratch, count)
        if largest >= enough:
            break
    return largest
