"""Rare outbreaks: how far a run could go, and whether a fixed number of runs has seen enough of them."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.models import Contact, Process
from spark_voterank._algorithms.spreading.tally import Scenario, Tally, mean_and_margin, probe, run_scenarios
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import counted
from spark_voterank._events import Events

_FEW = 10  # outbreaks: a mean that rests on fewer is still far from normal
_OUTBREAK = 10  # times the usual spread of the runs


class NamedRuns(NamedTuple):
    name: str  # of the seeds
    scenario: Scenario
    tally: Tally


def possible_reach(graph: CleanGraph, scenarios: Sequence[Scenario]) -> list[tuple[int, int]]:
    """The seeds alone, and all that they would reach if every contact infected."""
    certain = [Scenario(_with_certain_contacts(one.process), one.seeds) for one in scenarios]
    (tallies,) = graph.map(functools.partial(run_scenarios, scenarios=certain, random_seed=0), [range(1)])
    return [(len(np.unique(one.seeds)), int(tally.reach[0])) for one, tally in zip(scenarios, tallies, strict=True)]


def _with_certain_contacts(process: Process) -> Process:
    mu = float(process.mu != 0)
    if process.contact is Contact.LOGGED:
        return replace(process, mu=mu)
    return Process("sir-full", mu, 1.0, process.steps)


def warn_if_rare(graph: CleanGraph, runs: Sequence[NamedRuns], random_seed: int, events: Events) -> None:
    """Student's interval is too narrow if the runs saw only a few outbreaks, or missed one that could have happened."""
    with_student = [one for one in runs if one.tally.possible is None and len(one.tally.reach) > 1]
    doubts = {}
    to_probe = []
    for one in with_student:
        outbreaks = _few_outbreaks(one.tally)
        size = _size_that_would_matter(one.tally)
        if outbreaks is not None:
            doubts[one.name] = f"rest on about {counted(outbreaks, 'outbreak')} in {len(one.tally.reach):,} runs"
        elif one.tally.reach.max() + size < graph.counts.nodes:
            to_probe.append((one, math.ceil(size)))
    task = functools.partial(probe, random_seed=random_seed)
    largest_nearby = graph.map(task, [(one.scenario, size) for one, size in to_probe])
    for (one, size), nearby in zip(to_probe, largest_nearby, strict=True):
        if nearby >= size:
            doubts[one.name] = (
                f"rest on no outbreak in {len(one.tally.reach):,} runs, though one of {nearby:,} nodes can start nearby"
            )
    for name, doubt in doubts.items():
        events.warn(
            f"The figures for {name} {doubt}, so the true reach may lie above the interval. "
            "Pass --precision, whose intervals allow for rare outbreaks, or more --runs."
        )


def _few_outbreaks(tally: Tally) -> int | None:
    """About how many, if a few runs stand far above the rest."""
    low, high = np.quantile(tally.reach, [0.25, 0.75])
    count, size = margins.rare_events(tally.reach)
    return round(count) if count < _FEW and size > _OUTBREAK * (high - low + 1) else None


def _size_that_would_matter(tally: Tally) -> float:
    """An unseen outbreak matters if it dwarfs every run, and could move the mean by several margins."""
    dwarfing = _OUTBREAK * (tally.reach.max() - np.median(tally.reach) + 1)
    _, margin = mean_and_margin(tally.reach)
    return max(float(dwarfing), len(tally.reach) * margin)
