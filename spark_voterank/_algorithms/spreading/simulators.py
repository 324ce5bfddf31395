"""A process on a graph, ready for kernels. Its class says which search serves it, and only that one is compiled."""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import choice_by_type, linked_kernel
from spark_voterank._algorithms.spreading import forward, prefixes, replay
from spark_voterank._algorithms.spreading.models import Contact, Process
from spark_voterank._algorithms.spreading.replay import Log
from spark_voterank._algorithms.spreading.scratch import Scratch
from spark_voterank._algorithms.spreading.worlds import FOREVER, FULL, Arcs, Dynamics, Walk, World, arcs_of, dynamics_of


class Simulator(NamedTuple):
    dynamics: Dynamics
    arcs: Arcs | Log
    node_attributes: Array
    scratch: Scratch


class _ByDelays(Simulator):
    pass


class _ByLevels(Simulator):
    pass


class _ByEither(Simulator):
    pass


class _ByLiveArcs(Simulator):
    """A simulator for the prefixes of a ranking under an independent cascade."""


class _Replaying(Simulator):
    pass


def simulator_of(graph: PackedGraph, process: Process, scratch: Scratch, *, by_prefix: bool = False) -> Simulator:
    dynamics = dynamics_of(process)
    if process.contact is Contact.LOGGED:
        return _Replaying(dynamics, Log.of(graph, process), graph.node_attributes, scratch)
    arcs = arcs_of(graph, process)
    return _kind_for(dynamics, arcs, by_prefix)(dynamics, arcs, graph.node_attributes, scratch)


def reaches_in_order_of_time(simulator: Simulator) -> bool:
    """Whether a run that adds all its seeds at once reaches nodes in the order of time."""
    return isinstance(simulator, _ByLevels | _ByEither)


def _kind_for(dynamics: Dynamics, arcs: Arcs, by_prefix: bool) -> type[Simulator]:
    if not forward.has_levels(dynamics, arcs):
        return _ByDelays
    if dynamics.horizon != FOREVER:
        return _ByEither
    if by_prefix and dynamics.contact == FULL:
        return _ByLiveArcs
    return _ByLevels


_CASCADES: dict[type, object] = {
    _ByDelays: forward.cascade_by_delays,
    _ByLevels: forward.cascade_by_levels,
    _ByEither: forward.cascade_by_either,
    _Replaying: replay.cascade,
}
cascade_of = choice_by_type(_CASCADES)


@linked_kernel
def _seed_by_seed(simulator: Simulator, world: World, seeds: Array, counts: Array) -> None:
    """Fill `counts` with the reach after each seed, starting from an empty world."""
    dynamics, arcs, _attributes, scratch = simulator
    cascade = cascade_of(simulator)
    count = 0
    for rank in range(len(seeds)):
        count, _ = cascade(dynamics, arcs, world, seeds[rank : rank + 1], scratch, count, False)
        counts[rank] = count


@linked_kernel
def _all_seeds_at_once(simulator: Simulator, world: World, seeds: Array, counts: Array) -> None:
    dynamics, arcs, _attributes, scratch = simulator
    prefixes.by_live_arcs(dynamics, arcs, world, seeds, scratch, counts)  # type: ignore[arg-type]


prefix_counter_of = choice_by_type(dict.fromkeys(_CASCADES, _seed_by_seed) | {_ByLiveArcs: _all_seeds_at_once})


@linked_kernel
def _after_walk_on_arcs(simulator: Simulator, world: World, walk: Walk, count: int) -> int:
    """Add the end of the walk as a seed, and return the new count."""
    dynamics, arcs, _attributes, scratch = simulator
    seeds = np.full(1, forward.end_of(arcs, walk), np.int32)  # type: ignore[arg-type]
    count, _ = cascade_of(simulator)(dynamics, arcs, world, seeds, scratch, count, False)
    return int(count)


@linked_kernel
def _after_walk_on_log(simulator: Simulator, world: World, walk: Walk, count: int) -> int:
    dynamics, log, _attributes, scratch = simulator
    return replay.cascade_after_walk(dynamics, log, world, walk, scratch, count)  # type: ignore[arg-type]


cascade_after_walk_of = choice_by_type(dict.fromkeys(_CASCADES, _after_walk_on_arcs) | {_Replaying: _after_walk_on_log})
