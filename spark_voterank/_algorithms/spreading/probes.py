"""Probes: what an outbreak that starts near the seeds could add to them."""

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import kernel, wide
from spark_voterank._algorithms.spreading.many_runs import NO_TIMES, Bundle, run_bundle
from spark_voterank._algorithms.spreading.models import Contact
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._algorithms.spreading.windows import first_above
from spark_voterank._algorithms.spreading.worlds import PROBE, WorldRange, draw, nth_world, pick

PROBED_WORLDS = 4
_WALKS = 128  # in each world
_LONGEST_WALK = 8
_BEFORE_THE_LOG = -(2**62)


def finds_outbreak(graph: PackedGraph, scenario: Scenario, size: int, random_seed: int) -> bool:
    """Whether a node a short walk from the seeds was seen to add so many to their reach."""
    steps = scenario.process.steps
    longest = _LONGEST_WALK if steps is None else min(_LONGEST_WALK, steps)
    links = graph.indptr, graph.indices, graph.log_times[:0]
    if scenario.process.contact is Contact.LOGGED:
        links = graph.contacts_out[:3]
    for run in range(PROBED_WORLDS if longest else 0):
        ends, since = np.empty((2, _WALKS), np.int64)
        walks = WorldRange(random_seed, PROBE, PROBED_WORLDS + run, 1)
        _walk(*links, scenario.seeds.astype(np.int32), walks, longest, ends, since)
        tally = one_by_one(graph, scenario, ends, WorldRange(random_seed, PROBE, run, 1), since)
        if np.diff(tally.means()).max() >= size:
            return True
    return False


def one_by_one(
    graph: PackedGraph, scenario: Scenario, starts: Array, worlds: WorldRange, since: Array = NO_TIMES
) -> Tally:
    """Add the starts to the seeds. The curve's first point is the seeds' own."""
    own = np.append(scenario.seeds[0], starts)
    times = np.append(_BEFORE_THE_LOG, since) if len(since) else since
    return run_bundle(graph, Bundle(scenario.process, scenario.seeds, [own], by_prefix=True, since=times), worlds)[0]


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
