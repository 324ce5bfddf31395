"""Rare outbreaks: how far a run could go, and whether a fixed number of runs has seen enough of them.

Student's interval is in *doubt*, for reach or for value, in two cases:

1. A few runs stand far above the rest.
2. None does, but a probe shows that one could have. Reach is probed from nodes near the seeds. Value is probed from the
   most valuable nodes that the seeds could reach, as a single node can hold an outbreak's worth of it.
"""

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
from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.models import Contact, Process
from spark_voterank._algorithms.spreading.tally import Scenario, Tally, mean_and_margin, probe, run_scenarios
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import counted
from spark_voterank._events import Events

_FEW = 10  # outbreaks: a mean that rests on fewer is still far from normal
_OUTBREAK = 10  # times the usual spread of the runs
# The probe for value starts from this many valuable nodes, and as many of their informers, in each of a few worlds.
_PROBED_NODES = 64
_PROBED_WORLDS = 4


class NamedRuns(NamedTuple):
    name: str  # of the seeds
    scenario: Scenario
    tally: Tally


class Observed(NamedTuple):
    """What each run of a scenario reached."""

    scenario: Scenario
    reach: Array
    values: Array  # in whole units. Empty unless the graph has `node_attributes`


class Doubt(NamedTuple):
    measure: str  # "reach" or "value"
    grounds: str

    def about(self, figures: str) -> str:
        return f"{figures} rest on {self.grounds}, so the true {self.measure} may lie above the interval."


class _Probe(NamedTuple):
    """The least outbreak that would matter, in nodes and in value. None where there is no need to look for one."""

    scenario: Scenario
    runs: int
    nodes: int | None
    value: float | None


def possible_reach(graph: CleanGraph, scenarios: Sequence[Scenario]) -> list[tuple[int, int]]:
    """Each scenario's least and most reach: its seeds alone, and all that they reach if every contact infects."""
    certain = [Scenario(_with_certain_contacts(one.process), one.seeds) for one in scenarios]
    (tallies,) = graph.map(functools.partial(run_scenarios, scenarios=certain, random_seed=0), [range(1)])
    return [(len(np.unique(one.seeds)), int(tally.reach[0])) for one, tally in zip(scenarios, tallies, strict=True)]


def _with_certain_contacts(process: Process) -> Process:
    mu = float(process.mu != 0)
    if process.contact is Contact.LOGGED:
        return replace(process, mu=mu)
    return Process("sir-full", mu, 1.0, process.steps)


def warn_if_rare(graph: CleanGraph, runs: Sequence[NamedRuns], random_seed: int, events: Events) -> None:
    """Warn once for each name whose interval is in doubt. Runs made for --precision need no warning."""
    with_student = [one for one in runs if one.tally.possible is None and len(one.tally.reach) > 1]
    observed = [Observed(one.scenario, one.tally.reach, one.tally.values) for one in with_student]
    doubts = doubts_about(graph, observed, random_seed)
    by_name = {one.name: doubt for one, doubt in zip(with_student, doubts, strict=True) if doubt}
    for name, doubt in by_name.items():
        events.warn(
            "rare-outbreak",
            f"{doubt.about(f'The figures for {name}')} "
            "Pass --precision, whose intervals allow for rare outbreaks, or more --runs.",
        )


def doubts_about(graph: CleanGraph, observed: Sequence[Observed], random_seed: int) -> list[Doubt | None]:
    doubts = [_few_were_seen(one) for one in observed]
    probes = {at: _probe_for(one, graph.counts.nodes) for at, one in enumerate(observed) if not doubts[at]}
    needed = {at: one for at, one in probes.items() if one.nodes or one.value}
    task = functools.partial(_one_was_missed, random_seed=random_seed)
    for at, doubt in zip(needed, graph.map(task, list(needed.values())), strict=True):
        doubts[at] = doubt
    return doubts


def _few_were_seen(observed: Observed) -> Doubt | None:
    """Case 1: doubt the interval if a few runs stand far above the rest."""
    runs = len(observed.reach)
    outbreaks = _few_outbreaks(observed.reach, one_node=1)
    if outbreaks is not None:
        return Doubt("reach", f"about {counted(outbreaks, 'outbreak')} in {runs:,} runs")
    if not len(observed.values):
        return None
    outbreaks = _few_outbreaks(observed.values, _usual_value_of_a_node(observed))
    if outbreaks is not None:
        return Doubt("value", f"about {counted(outbreaks, 'run')} of outsize value among {runs:,}")
    return None


def _few_outbreaks(by_run: Array, one_node: float) -> int | None:
    """Estimate how many runs stand far above the rest, if only a few do."""
    low, high = np.quantile(by_run, [0.25, 0.75])
    count, size = margins.rare_events(by_run)
    if count < _FEW and size > _OUTBREAK * (high - low + one_node):
        return round(count)
    return None


def _usual_value_of_a_node(observed: Observed) -> float:
    return max(float(np.median(observed.values / observed.reach)), 1.0)


def _probe_for(observed: Observed, all_nodes: int) -> _Probe:
    size = _size_that_would_matter(observed.reach, one_node=1)
    nodes = None
    if observed.reach.max() + size < all_nodes:
        nodes = math.ceil(size)
    value = None
    if len(observed.values):
        value = _size_that_would_matter(observed.values, _usual_value_of_a_node(observed))
    return _Probe(observed.scenario, len(observed.reach), nodes, value)


def _size_that_would_matter(by_run: Array, one_node: float) -> float:
    """The size at which an unseen outbreak dwarfs every run, and could move the mean by several margins."""
    dwarfing = _OUTBREAK * (by_run.max() - np.median(by_run) + one_node)
    _, margin = mean_and_margin(by_run)
    return max(float(dwarfing), len(by_run) * margin)


def _one_was_missed(graph: PackedGraph, wanted: _Probe, *, random_seed: int) -> Doubt | None:
    """Case 2: doubt the interval if a probe finds an outbreak that the runs missed."""
    if wanted.nodes:
        nearby = probe(graph, (wanted.scenario, wanted.nodes), random_seed=random_seed)
        if nearby >= wanted.nodes:
            return Doubt(
                "reach", f"no outbreak in {wanted.runs:,} runs, though one of {nearby:,} nodes can start nearby"
            )
    if wanted.value and value_of(graph.node_attributes).sum() >= wanted.value:
        starts = _ways_to_value(graph, wanted.scenario)
        added = _most_value_added(graph, wanted.scenario, starts, random_seed)
        if added.max(initial=0) >= wanted.value:
            node = graph.ids[int(starts[added.argmax()])].as_py()
            return Doubt("value", f"{wanted.runs:,} runs that all missed the outsize value at or behind node {node!r}")
    return None


def _ways_to_value(graph: PackedGraph, scenario: Scenario) -> Array:
    """The most valuable nodes that the seeds could reach, preceded by the nodes that inform most of them."""
    certain = Scenario(_with_certain_contacts(scenario.process), scenario.seeds, count_hits=True)
    [tally] = run_scenarios(graph, range(1), scenarios=[certain], random_seed=0)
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


def _most_value_added(graph: PackedGraph, scenario: Scenario, starts: Array, random_seed: int) -> Array:
    """The most value that each start was seen to add to the seeds and the starts before it."""
    one_by_one = Scenario(scenario.process, np.append(scenario.seeds, starts), by_prefix=True)
    most = np.zeros(len(starts))
    for run in range(_PROBED_WORLDS):
        [tally] = run_scenarios(graph, range(run, run + 1), scenarios=[one_by_one], random_seed=random_seed)
        by_prefix, _ = tally.value_curve()
        most = np.maximum(most, np.diff(by_prefix[len(scenario.seeds) - 1 :]))
    return most
