"""Many runs of a simulation, each in a world of its own."""

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import VALUE_MASK
from spark_voterank._algorithms.graph.packed_attributes import SEGMENTS, VALUE_BITS
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.spreading.forward import cascade, forget, time_of
from spark_voterank._algorithms.spreading.prefixes import one_by_one
from spark_voterank._algorithms.spreading.scratch import Scratch, with_room
from spark_voterank._algorithms.spreading.worlds import PROBE, SIMULATION, TARGET, Arcs, Dynamics, draw, pick, world_of

_PROBED_WORLDS, _PROBES, _LONGEST_WALK = 4, 128, 8


@inner_kernel
def _add_worth(node_attributes: Array, nodes: Array, totals: Array) -> None:
    """To the count of each segment, and to the value, which comes last."""
    value = 0
    for slot in range(len(nodes) if len(node_attributes) else 0):
        word = node_attributes[unsigned(nodes[slot])]
        totals[unsigned(word >> VALUE_BITS)] += 1
        value += word & VALUE_MASK
    totals[SEGMENTS] += value


@inner_kernel
def _add_worth_by_prefix(node_attributes: Array, reached: Array, counts: Array, totals: Array, values: Array) -> None:
    for rank in range(len(values)):
        _add_worth(node_attributes, reached[counts[rank - 1] if rank else 0 : counts[rank]], totals)
        values[rank] = totals[SEGMENTS]


@kernel
def simulate_runs(
    dynamics: Dynamics,
    arcs: Arcs,
    scratch: Scratch,
    seeds: Array,
    random_seed: int,
    first_run: int,
    runs: int,
    hits: Array,
    node_attributes: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """Each run's reach, its last step with an infection, and its reach after each step, end to end.

    Unless it is empty, `hits` counts the runs that reached each node. The nodes that it had at 0 come next,
    and each run's worth last.
    """
    reach, last_steps = np.empty(runs, np.int64), np.empty(runs, np.int64)
    curves, used = np.zeros(64, np.int64), 0
    first_hit, found = np.empty(0, np.int32), 0
    totals = np.zeros((runs, SEGMENTS + 1), np.int64)
    for run in range(runs):
        count = cascade(dynamics, arcs, world_of(random_seed, SIMULATION, first_run + run), seeds, scratch, 0, True)
        reached, last = scratch.reached[:count], 0
        for node in reached:
            last = max(last, time_of(scratch, node))
        curves = with_room(curves, used + last + 1)
        for node in reached:
            curves[used + time_of(scratch, node)] += 1
        _add_worth(node_attributes, reached, totals[run])
        if len(hits):
            first_hit = with_room(first_hit, found + count)
            for node in reached:
                first_hit[found] = node
                found += hits[node] == 0
                hits[node] += 1
        forget(scratch, count)
        for step in range(used + 1, used + last + 1):
            curves[step] += curves[step - 1]
        reach[run], last_steps[run] = count, last
        used += last + 1
    return reach, last_steps, curves[:used], first_hit[:found], totals


@kernel
def prefix_runs(
    dynamics: Dynamics,
    arcs: Arcs,
    scratch: Scratch,
    ranking: Array,
    random_seed: int,
    first_run: int,
    runs: int,
    node_attributes: Array,
) -> tuple[Array, Array, Array]:
    """The reach and value of every prefix of the ranking, and the whole one's worth, in one pass over each world."""
    reach = np.empty((runs, len(ranking)), np.int64)
    value = np.empty((runs, len(ranking) if len(node_attributes) else 0), np.int64)
    totals = np.zeros((runs, SEGMENTS + 1), np.int64)
    for run in range(runs):
        one_by_one(dynamics, arcs, world_of(random_seed, SIMULATION, first_run + run), ranking, scratch, reach[run])
        _add_worth_by_prefix(node_attributes, scratch.reached, reach[run], totals[run], value[run])
        forget(scratch, reach[run, -1])
    return reach, value, totals


@kernel
def largest_outbreak_nearby(
    dynamics: Dynamics, arcs: Arcs, scratch: Scratch, seeds: Array, random_seed: int, enough: int
) -> int:
    """The most that a node a short walk from the seeds was seen to add to their reach. It stops at `enough`."""
    largest, probe = 0, np.empty(1, np.int32)
    for run in range(_PROBED_WORLDS if dynamics.horizon else 0):
        world, walks = world_of(random_seed, PROBE, 2 * run), world_of(random_seed, PROBE, 2 * run + 1)
        count = cascade(dynamics, arcs, world, seeds, scratch, 0, False)
        for walk in range(_PROBES):
            node = wide(seeds[pick(draw(walks, walk, TARGET), len(seeds))])
            for step in range(1 + walk % min(_LONGEST_WALK, dynamics.horizon)):
                start, end = arcs.indptr[node], arcs.indptr[node + 1]
                if start < end:
                    node = wide(arcs.indices[start + pick(draw(walks, walk, step), end - start)])
            probe[0] = node
            added = cascade(dynamics, arcs, world, probe, scratch, count, False) - count
            largest, count = max(largest, added), count + added
        forget(scratch, count)
        if largest >= enough:
            break
    return largest
