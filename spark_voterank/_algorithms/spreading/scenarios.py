"""Scenarios, and the task that runs them.

In one world a list reaches the union of what its seeds reach. So lists that share many seeds are bundled, and the
shared ones spread only once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.spreading.many_runs import REPEATED, Bundle, run_bundle
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._algorithms.spreading.worlds import SIMULATION, WorldRange

_LEAST_IN_COMMON = 0.25  # of a list, for it to join a bundle


@dataclass(frozen=True)
class Scenario:
    """Seeds (node numbers) under a process. Its curve runs over time or over the seeds, or else it has none."""

    process: Process
    seeds: Array
    is_timed: bool = False
    by_prefix: bool = False
    count_hits: bool = False

    @property
    def may_be_bundled(self) -> bool:
        return not (self.is_timed or self.by_prefix or self.count_hits) and self.process.steps is None

    def without_repeats(self) -> "Scenario":
        is_first = np.zeros(len(self.seeds), bool)
        is_first[np.unique(self.seeds, return_index=True)[1]] = True
        return replace(self, seeds=np.where(is_first, self.seeds, REPEATED) if self.by_prefix else self.seeds[is_first])


def bundled(scenarios: Sequence[Scenario]) -> tuple[list[Bundle], Array]:
    """Return the bundles, and each scenario's place among all their lists."""
    scenarios = [one.without_repeats() for one in scenarios]
    bundles = []
    order: list[int] = []
    waiting = list(range(len(scenarios)))
    while waiting:
        first = scenarios[waiting[0]]
        members = waiting[:1]
        common = first.seeds
        for place in waiting[1:] if first.may_be_bundled else ():
            other = scenarios[place]
            if other.may_be_bundled and other.process == first.process:
                shared = common[np.isin(common, other.seeds)]
                if len(shared) >= _LEAST_IN_COMMON * len(other.seeds):
                    members.append(place)
                    common = shared
        if len(members) == 1:
            common = NO_NODES
        own = [seeds[~np.isin(seeds, common)] for seeds in (scenarios[place].seeds for place in members)]
        bundles.append(Bundle(first.process, common, own, first.is_timed, first.by_prefix, first.count_hits))
        order += members
        waiting = [place for place in waiting if place not in members]
    return bundles, np.argsort(order)


def run_scenarios(graph: PackedGraph, runs: range, *, scenarios: Sequence[Scenario], random_seed: int) -> list[Tally]:
    bundles, places = bundled(scenarios)
    worlds = WorldRange(random_seed, SIMULATION, runs.start, len(runs))
    tallies = [tally for bundle in bundles for tally in run_bundle(graph, bundle, worlds)]
    return [tallies[place] for place in places]
