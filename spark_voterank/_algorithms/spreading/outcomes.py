"""The task of a play-off: the reach and value of several lists of seeds, in the same worlds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import kernel
from spark_voterank._algorithms.spreading.many_runs import value_in
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scratch import Scratch, forget
from spark_voterank._algorithms.spreading.simulators import Simulator, cascade_of, simulator_of
from spark_voterank._algorithms.spreading.worlds import LIMITED, LOGGED, WorldRange, nth_world, shares_one_chance

# The work of starting a run, and of reaching a node, in the units of `worlds.DRAW_WORK`.
_RUN_WORK = 50
_NODE_WORK = 20  # with its first few contacts: the work of the contacts counts in its place only if that is more


class Outcomes(NamedTuple):
    reach: Array  # in each run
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
    random_seed: int,
    family: int,
    first_one_by_one: bool,
) -> list[Outcomes]:
    """Simulate each list on top of the existing seeds. With `first_one_by_one`, the first is added seed by seed."""
    simulator = simulator_of(graph, process, Scratch.for_nodes(graph.n))
    worlds = WorldRange(random_seed, family, runs.start, len(runs))
    results = []
    for position, new_seeds in enumerate(seed_sets):
        seeds = np.concatenate([existing, new_seeds]).astype(np.int32)
        together = len(existing) if first_one_by_one and position == 0 else len(seeds)
        of_groups = np.zeros(1 + len(seeds) - together)
        outcome = Outcomes(np.empty(len(runs), np.int64), np.zeros(len(runs)), of_groups, work=0)
        work = _run_in_each(simulator, worlds, seeds, outcome)
        results.append(outcome._replace(added=of_groups[1:], work=work))
    return results


@kernel
def _run_in_each(simulator: Simulator, worlds: WorldRange, seeds: Array, outcome: Outcomes) -> int:
    """Fill the outcome, and return the work. `added[0]` is for the first seeds together, and the rest for one each."""
    reach, value, added, _ = outcome
    dynamics, arcs, node_attributes, scratch = simulator
    cascade = cascade_of(simulator)
    tries_every_arc = dynamics.contact not in (LIMITED, LOGGED) and not shares_one_chance(dynamics, arcs)
    groups = len(added)
    together = 1 + len(seeds) - groups
    work = _RUN_WORK * worlds.size
    for run in range(worlds.size):
        world = nth_world(worlds, run)
        count = 0
        start = 0
        node_work = 0
        contact_work = 0
        for group in range(groups):
            end = together + group
            before = count
            count, cascade_work = cascade(dynamics, arcs, world, seeds[start:end], scratch, count, False)
            contact_work += cascade_work
            gain = 0.0
            for node in scratch.reached[before:count]:
                gain += value_in(node_attributes[node]) if len(node_attributes) else 1
                node_work += _NODE_WORK
                if tries_every_arc:
                    node_work += arcs.indptr[node + 1] - arcs.indptr[node]
            added[group] += gain
            value[run] += gain
            start = end
        reach[run] = count
        work += max(node_work, contact_work)
        forget(scratch, count)
    return work
