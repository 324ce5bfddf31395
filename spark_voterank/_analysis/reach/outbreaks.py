"""Rare outbreaks: how far a run could go, and whether a fixed number of runs has seen enough of them."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.tally import Scenario, Tally, mean_and_margin, probe, run_scenarios
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import counted
from spark_voterank._events import Events

_FEW = 10
_OUTBREAK = 10  # times the usual spread of the runs


def possible_reach(graph: CleanGraph, scenarios: Sequence[Scenario]) -> list[tuple[int, int]]:
    """The seeds alone, and all that they would reach if every contact infected."""
    certain = [
        Scenario(Process("sir-full", float(one.process.mu != 0), 1.0, one.process.steps), one.seeds)
        for one in scenarios
    ]
    (tallies,) = graph.map(functools.partial(run_scenarios, scenarios=certain, random_seed=0), [range(1)])
    return [(len(np.unique(one.seeds)), int(tally.reach[0])) for one, tally in zip(scenarios, tallies, strict=True)]


def warn_if_rare(
    graph: CleanGraph, runs: Sequence[tuple[str, Scenario, Tally]], random_seed: int, events: Events
) -> None:
    """For Student's intervals, of seeds that each have a name."""
    seen, doubtful = {}, []
    for name, scenario, tally in runs:
        if tally.possible is not None or len(tally.reach) < 2:
            continue
        low, median, high, largest = np.quantile(tally.reach, [0.25, 0.5, 0.75, 1])
        count, size = margins.rare_events(tally.reach)
        # An unseen outbreak matters if it dwarfs every run, and could move the mean by several margins.
        matters = max(_OUTBREAK * (largest - median + 1), len(tally.reach) * mean_and_margin(tally.reach)[1])
        if count < _FEW and size > _OUTBREAK * (high - low + 1):
            seen[name] = f"rest on about {counted(round(count), 'outbreak')} in {len(tally.reach):,} runs"
        elif largest + matters < graph.counts.nodes:
            doubtful.append((name, len(tally.reach), (scenario, math.ceil(matters))))
    found = graph.map(functools.partial(probe, random_seed=random_seed), [work for *_, work in doubtful])
    for (name, made, (_, size)), nearby in zip(doubtful, found, strict=True):
        if nearby >= size:
            seen[name] = f"rest on no outbreak in {made:,} runs, though one of {nearby:,} nodes can start nearby"
    for name, finding in seen.items():
        events.warn(
            f"The figures for {name} {finding}, so the true reach may lie above the interval. "
            "Pass --precision, whose intervals allow for rare outbreaks, or more --runs."
        )
