"""Rare outbreaks: how far a run could go, and whether some runs have seen enough of them.

Student's interval is in *doubt*, for reach or for value, in two cases:

1. A few runs stand far above the rest.
2. None does, but a probe shows that one could have. Reach is probed from nodes near the seeds. Value is probed from the
   most valuable nodes that the seeds could reach, as a single node can hold an outbreak's worth of it.

An interval in doubt is widened by what a run could bring: see `margins`. A doubt about reach is one about value too.
"""

import enum
import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.graph.packed_attributes import value_of
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.spreading import probes
from spark_voterank._algorithms.spreading.models import Contact
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
from spark_voterank._algorithms.spreading.tally import Possible, Tally, mean_and_margin
from spark_voterank._analysis.reach import margins
from spark_voterank._engines.base import CleanGraph

_FEW = 25  # outbreaks: a mean that rests on fewer is still far from normal. This is Cochran's rule for skew
_OUTSIZE = 3  # times the usual spread of the runs
_DWARFING = 10  # times the furthest that any run went past the median
# The probe for value starts from this many valuable nodes, and as many of their informers.
_PROBED_NODES = 64


class Observed(NamedTuple):
    """What each run of a scenario reached."""

    scenario: Scenario
    reach: Array
    values: Array  # in whole units. Empty unless the graph has `node_attributes`


class InDoubt(enum.IntEnum):
    NONE = 0
    VALUE = 1
    REACH_AND_VALUE = 2


class _Probe(NamedTuple):
    """The size of outbreak to look for, in nodes and in value. A size is None if there is no need to look."""

    scenario: Scenario
    nodes: int | None
    value: float | None


def possible_for(graph: CleanGraph, scenarios: Sequence[Scenario], doubts: Sequence[InDoubt]) -> list[Possible]:
    """Find the least and the most that a run of each scenario could bring, in the measures that are in doubt."""
    if not any(doubts):
        return [Possible()] * len(scenarios)
    (possible,) = graph.map(_possible_for_each, [list(zip(scenarios, doubts, strict=True))])
    return possible


def _possible_for_each(graph: PackedGraph, doubted: Sequence[tuple[Scenario, InDoubt]]) -> list[Possible]:
    return [_possible(graph, scenario, doubt) if doubt else Possible() for scenario, doubt in doubted]


def _possible(graph: PackedGraph, scenario: Scenario, doubt: InDoubt) -> Possible:
    """Bound a run's reach and value by the unluckiest run and the luckiest."""
    least = _extreme_run(graph, scenario, is_lucky=False)
    most = _extreme_run(graph, scenario, is_lucky=True)
    reach = (int(least.reach[0]), int(most.reach[0])) if doubt is InDoubt.REACH_AND_VALUE else None
    return Possible(reach, (int(least.values[0]), int(most.values[0])) if len(most.values) else None)


def _extreme_run(graph: PackedGraph, scenario: Scenario, *, is_lucky: bool, count_hits: bool = False) -> Tally:
    """Make one run in which every contact infects and every node that could is open and shares, or the opposite."""
    rounded = np.ceil if is_lucky else np.floor
    if len(graph.uptakes) or len(graph.sharings):
        graph = replace(graph, uptakes=rounded(graph.uptakes), sharings=rounded(graph.sharings))
    process = replace(scenario.process, mu=float(is_lucky and scenario.process.mu != 0))
    if process.contact is not Contact.LOGGED:
        process = replace(process, model="sir-full", beta=1.0)
    extreme = Scenario(process, scenario.seeds, count_hits=count_hits)
    return run_scenarios(graph, range(1), scenarios=[extreme], random_seed=0)[0]


def doubts_about(graph: CleanGraph, observed: Sequence[Observed], random_seed: int) -> list[InDoubt]:
    seeded = {at: one for at, one in enumerate(observed) if len(one.scenario.seeds)}
    doubts = [_few_were_seen(one) if at in seeded else InDoubt.NONE for at, one in enumerate(observed)]
    wanted = {at: _probe_for(one, doubts[at], graph.counts.nodes) for at, one in seeded.items()}
    needed = {at: one for at, one in wanted.items() if one.nodes or one.value}
    task = functools.partial(_one_was_missed, random_seed=random_seed)
    for at, doubt in zip(needed, graph.map(task, list(needed.values())), strict=True):
        doubts[at] = max(doubts[at], doubt)
    return doubts


def _few_were_seen(observed: Observed) -> InDoubt:
    """Case 1: doubt the interval if a few runs stand far above the rest."""
    if _has_few_outbreaks(observed.reach, one_node=1):
        return InDoubt.REACH_AND_VALUE
    if len(observed.values) and _has_few_outbreaks(observed.values, _usual_value_of_a_node(observed)):
        return InDoubt.VALUE
    return InDoubt.NONE


def _has_few_outbreaks(by_run: Array, one_node: float) -> bool:
    low, high = np.quantile(by_run, [0.25, 0.75])
    count, size = margins.rare_events(by_run)
    return bool(count < _FEW and size > _OUTSIZE * (high - low + one_node))


def _usual_value_of_a_node(observed: Observed) -> float:
    return max(float(np.median(observed.values / np.maximum(observed.reach, 1))), 1.0)


def _probe_for(observed: Observed, known: InDoubt, all_nodes: int) -> _Probe:
    size = _size_that_would_matter(observed.reach, one_node=1)
    nodes = None
    if known < InDoubt.REACH_AND_VALUE and observed.reach.max() + size < all_nodes:
        nodes = math.ceil(size)
    value = None
    if len(observed.values) and not known:
        value = _size_that_would_matter(observed.values, _usual_value_of_a_node(observed))
    return _Probe(observed.scenario, nodes, value)


def _size_that_would_matter(by_run: Array, one_node: float) -> float:
    """Return the size at which an unseen outbreak dwarfs every run, and could move the mean by several margins."""
    dwarfing = _DWARFING * (by_run.max() - np.median(by_run) + one_node)
    _, margin = mean_and_margin(by_run)
    return max(float(dwarfing), len(by_run) * margin)


def _one_was_missed(graph: PackedGraph, wanted: _Probe, *, random_seed: int) -> InDoubt:
    """Case 2: doubt the interval if a probe finds an outbreak that the runs missed."""
    if wanted.nodes and probes.largest_outbreak_nearby(graph, wanted.scenario, random_seed) >= wanted.nodes:
        return InDoubt.REACH_AND_VALUE
    if wanted.value and value_of(graph.node_attributes).sum() >= wanted.value:
        starts = _ways_to_value(graph, wanted.scenario)
        if probes.most_value_added(graph, wanted.scenario, starts, random_seed) >= wanted.value:
            return InDoubt.VALUE
    return InDoubt.NONE


def _ways_to_value(graph: PackedGraph, scenario: Scenario) -> Array:
    """List the most valuable nodes that the seeds could reach, preceded by the nodes that inform most of them."""
    tally = _extreme_run(graph, scenario, is_lucky=True, count_hits=True)
    within_reach = np.zeros(graph.n, bool)
    within_reach[tally.hit_nodes] = True
    within_reach[scenario.seeds] = False
    valuable, _ = methods.best(value_of(graph.node_attributes), within_reach, _PROBED_NODES)

    indptr, informers = graph.informers
    informed = np.zeros(graph.n, np.int32)
    for node in valuable:
        informed[informers[indptr[node] : indptr[node + 1]]] += 1
    hubs, _ = methods.best(informed, within_reach & (informed > 1), _PROBED_NODES)
    return np.append(hubs, valuable)
