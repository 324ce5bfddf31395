"""The task of a play-off: what sets of seeds reach, and what that is worth, in the same worlds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import VALUE_MASK, PackedGraph
from spark_voterank._algorithms.jit.compiling import kernel
from spark_voterank._algorithms.spreading.forward import cascade, forget
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scratch import Scratch
from spark_voterank._algorithms.spreading.worlds import FULL, LIMITED, Arcs, Dynamics, arcs_of, dynamics_of, world_of

_RUN_WORK, _NODE_WORK = 50, 20  # in the units of reverse sampling


class Outcomes(NamedTuple):
    reach: Array
    value: Array  # the reach again, where nodes have no values
    added: Array  # over all runs, by each seed that was added alone
    work: int


def outcomes(
    graph: PackedGraph,
    runs: range,
    *,
    process: Process,
    existing: Array,
    seed_sets: Sequence[Array],
    worlds: tuple[int, int],
    first_one_by_one: bool,
) -> list[Outcomes]:
    """`worlds` are a random seed and a family."""
    inputs = (
        dynamics_of(process),
        arcs_of(graph, process),
        graph.node_attributes,
        Scratch.for_nodes(graph.n),
        existing.astype(np.int32),
    )
    return [
        Outcomes(
            *_outcomes(*inputs, seeds.astype(np.int32), first_one_by_one and not at, *worlds, runs.start, len(runs))
        )
        for at, seeds in enumerate(seed_sets)
    ]


@kernel
def _outcomes(
    dynamics: Dynamics,
    arcs: Arcs,
    node_attributes: Array,
    scratch: Scratch,
    existing: Array,
    seeds: Array,
    one_by_one: bool,
    random_seed: int,
    family: int,
    first_run: int,
    runs: int,
) -> tuple[Array, Array, Array, int]:
    tries_every_arc = dynamics.contact != LIMITED and (dynamics.contact != FULL or len(arcs.chances) > 0)
    groups = [existing]
    if one_by_one:
        groups.extend([seeds[at : at + 1] for at in range(len(seeds))])
    else:
        groups[0] = np.concatenate((existing, seeds))
    reach, value, added, work = np.empty(runs, np.int64), np.zeros(runs), np.zeros(len(groups)), _RUN_WORK * runs
    for run in range(runs):
        world, count = world_of(random_seed, family, first_run + run), 0
        for at, group in enumerate(groups):
            before, count, gain = count, cascade(dynamics, arcs, world, group, scratch, count, False), 0.0
            for node in scratch.reached[before:count]:
                gain += node_attributes[node] & VALUE_MASK if len(node_attributes) else 1
                work += _NODE_WORK + (arcs.indptr[node + 1] - arcs.indptr[node] if tries_every_arc else 0)
            added[at] += gain
            value[run] += gain
        reach[run] = count
        forget(scratch, count)
    return reach, value, added[1:], work
