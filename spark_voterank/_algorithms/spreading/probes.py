"""Probes: what an outbreak that starts near the seeds could add to them."""

from dataclasses import replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import kernel, wide
from spark_voterank._algorithms.spreading.counting import SUMS
from spark_voterank._algorithms.spreading.many_runs import Bundle, run_bundle
from spark_voterank._algorithms.spreading.models import Contact
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._algorithms.spreading.windows import first_above
from spark_voterank._algorithms.spreading.worlds import PROBE, WorldRange, draw, nth_world, pick

_WORLDS = 4
_WALKS = 128  # in each world
_LONGEST_WALK = 8
_BEFORE_THE_LOG = -(2**62)


def largest_outbreak_nearby(graph: PackedGraph, scenario: Scenario, random_seed: int) -> float:
    """Return the most nodes that a node a short walk from the seeds was seen to add to their reach."""
    longest = _LONGEST_WALK if scenario.process.steps is None else min(_LONGEST_WALK, scenario.process.steps)
    if not longest:
        return 0
    links = graph.indptr, graph.indices, graph.log_times[:0]
    if scenario.process.contact is Contact.LOGGED:
        links = graph.contacts_out[:3]
    ends, since = np.empty((2, _WORLDS * _WALKS), np.int64)
    _walk(*links, scenario.seeds.astype(np.int32), WorldRange(random_seed, PROBE, _WORLDS, 1), longest, ends, since)
    return float(np.diff(_one_by_one(graph, scenario, ends, since, random_seed).moments[SUMS]).max())


def most_value_added(graph: PackedGraph, scenario: Scenario, starts: Array, random_seed: int) -> float:
    """Return the most value that one of the starts was seen to add to the seeds and the starts before it."""
    in_each_world = np.tile(starts, _WORLDS)
    tally = _one_by_one(graph, scenario, in_each_world, np.full(len(in_each_world), _BEFORE_THE_LOG), random_seed)
    return _WORLDS * float(tally.added()[1:].max(initial=0))


def _one_by_one(graph: PackedGraph, scenario: Scenario, starts: Array, since: Array, random_seed: int) -> Tally:
    """Add an equal share of the starts to the seeds in each world. The curve's first point is the seeds' own."""
    bundle = Bundle(
        replace(scenario.process, beyond_seeds=False),  # a start may be a seed, and counts in any case
        scenario.seeds,
        [np.append(scenario.seeds[0], starts)],
        by_prefix=True,
        only_in=np.append(0, np.repeat(np.arange(_WORLDS), len(starts) // _WORLDS)),
        since=np.append(_BEFORE_THE_LOG, since),
    )
    return run_bundle(graph, bundle, WorldRange(random_seed, PROBE, 0, _WORLDS))[0]


@kernel
def _walk(
    indptr: Array,
    indices: Array,
    times: Array,
    seeds: Array,
    walks: WorldRange,
    longest: int,
    ends: Array,
    since: Array,
) -> None:
    """Fill in where and when random walks end. In a log they go forwards in time. They stay where they cannot go on."""
    world = nth_world(walks, wide(0))
    for walk in range(len(ends)):
        node = wide(seeds[pick(draw(world, walk, wide(longest)), len(seeds))])
        time = wide(_BEFORE_THE_LOG)
        for step in range(1 + walk % longest):
            start, end = indptr[node], indptr[node + 1]
            if len(times) and start < end:
                start = first_above(times, start, end, time)
            if start < end:
                link = start + pick(draw(world, walk, step), end - start)
                node = wide(indices[link])
                time = times[link] if len(times) else time
        ends[walk] = node
        since[walk] = time
