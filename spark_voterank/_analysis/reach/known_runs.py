"""Runs that a call has made already, so that nothing is simulated twice for one page."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.reach.runs import run_all
from spark_voterank._analysis.seeds.choosing import Chooser
from spark_voterank._options.groups import Runs


class KnownRuns:
    """A cache of tallies from the same worlds. The first tally fixes the number of runs for all later ones."""

    def __init__(self, chooser: Chooser, repetition: Runs) -> None:
        self._chooser = chooser
        self.asked = repetition
        self._repetition = repetition
        self._tallies: dict[Hashable, Tally] = {}

    def add(self, scenario: Scenario, tally: Tally) -> None:
        self._repetition = self._repetition.exactly(len(tally.reach))
        self._tallies.setdefault(_key(scenario), tally)
        self._tallies.setdefault(_key(replace(scenario, by_prefix=False)), tally)

    def of(self, scenarios: Sequence[Scenario]) -> list[Tally]:
        """Tally the scenarios, running new ones in one pass. A known one may lack a curve over time, and hits."""
        keys = list(map(_key, scenarios))
        new = list({key: one for key, one in zip(keys, scenarios, strict=True) if key not in self._tallies}.values())
        if new:
            chooser = self._chooser
            graph = chooser.campaign.for_runs
            tallies = run_all(graph, new, self._repetition, chooser.spreading.random_seed, chooser.context)
            for scenario, tally in zip(new, tallies, strict=True):
                self.add(scenario, tally)
        return [self._tallies[key] for key in keys]


def _key(scenario: Scenario) -> Hashable:
    seeds = scenario.seeds if scenario.by_prefix else np.sort(scenario.seeds)
    return scenario.process, scenario.by_prefix, seeds.astype(np.int64).tobytes()
