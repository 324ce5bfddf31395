"""Monte Carlo runs in waves of parallel tasks, with progress saved after each wave.

1. Take up the runs of an interrupted call, if there are any.
2. Make waves of runs up to the target. Waves grow until each lasts long enough to be worth starting.
3. With --precision, work out from those runs how many are needed, and go back to 2.
4. Without it, go back to 2 for ten times the runs while an interval is in doubt, within the limits. See `outbreaks`.
5. Widen the intervals that were ever in doubt, or with --precision all of them.
"""

import dataclasses
import functools
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.spreading.lanes import LANES
from spark_voterank._algorithms.spreading.many_runs import Bundle, run_bundle
from spark_voterank._algorithms.spreading.scenarios import Scenario, bundled
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._algorithms.spreading.worlds import SIMULATION, WorldRange
from spark_voterank._analysis.reach import margins
from spark_voterank._analysis.reach.outbreaks import InDoubt, Observed, doubts_about, possible_for
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._engines.saved_progress import digest
from spark_voterank._options.groups import Runs

_UNGROUPED_RUNS = 128
# Grouped runs make 16 to 64 tasks, and at least four for each core, so that no task is long to wait for or to repeat.
_LEAST_TASKS = 16
_MOST_TASKS = 64
_TASKS_A_CORE = 4
_RUNS_IN_A_LONG_TASK = 4096
_SLACK = 1.1  # times the runs that seem needed, so that one more batch is usually the last
# Fewer runs than this say too little about the variance to stop on.
_LEAST_FOR_PRECISION = 30
_MOST_TASKS_IN_A_WAVE = 512  # for each core
_GROWTH_IN_DOUBT = 10
_MOST_WORK_IN_DOUBT = 10**7  # in nodes reached and steps taken, over all runs: a few seconds of one core
_WIDENED = "Widened some intervals, as the runs may have missed a rare outbreak or value. More runs would narrow them."
_SAVED = [one.name for one in dataclasses.fields(Tally) if one.name != "possible"]


def runs_per_task(runs: int, graph: CleanGraph) -> int:
    """Return how many runs a task makes: on Spark one, until the fixed cost of so many tasks would outweigh them."""
    if runs <= max(_UNGROUPED_RUNS, _TASKS_A_CORE * graph.cores) and not graph.has_cheap_tasks:
        return 1
    return grouped_runs_per_task(runs, graph.cores)


def grouped_runs_per_task(runs: int, cores: int) -> int:
    """Return a number of runs that fills whole blocks of lanes, unless that would leave cores idle."""
    if runs < LANES * cores:
        return math.ceil(runs / cores)
    tasks = max(min(runs // _RUNS_IN_A_LONG_TASK, _MOST_TASKS), _LEAST_TASKS, _TASKS_A_CORE * cores)
    return LANES * math.ceil(runs / (tasks * LANES))


def in_groups(runs: range, size: int) -> list[range]:
    return [runs[start : start + size] for start in range(0, len(runs), size)]


def run_batch(
    graph: CleanGraph, scenarios: Sequence[Scenario], groups: Sequence[range], seed: int, family: int = SIMULATION
) -> list[Tally]:
    """Run each group of runs in a task. Where tasks are cheap, each bundle has tasks of its own."""
    bundles, places = bundled(scenarios)
    if family == SIMULATION:  # the others choose seeds by their work, which must not depend on the machine
        bundles = [bundle._replace(spare_memory=graph.spare_memory) for bundle in bundles]
    portions = in_groups(range(len(bundles)), 1 if graph.has_cheap_tasks else len(bundles))
    tasks = [(portion, WorldRange(seed, family, runs.start, len(runs))) for portion in portions for runs in groups]
    results = iter(graph.map(functools.partial(_run_portion, bundles=bundles), tasks))
    tallies: list[Tally] = []
    for _ in portions:
        by_group = [next(results) for _ in groups]
        tallies += map(Tally.merge, zip(*by_group, strict=True))
    return [tallies[place] for place in places]


def _run_portion(graph: PackedGraph, task: tuple[range, WorldRange], *, bundles: Sequence[Bundle]) -> list[Tally]:
    portion, worlds = task
    return [tally for place in portion for tally in run_bundle(graph, bundles[place], worlds)]


def run_all(graph: CleanGraph, scenarios: Sequence[Scenario], asked: Runs, seed: int, context: Context) -> list[Tally]:
    """Run every scenario in the same worlds, for intervals that allow for rare outbreaks."""
    waves = _Waves(graph, scenarios, asked, seed, context)
    with context.events.phase("simulate"):
        return waves.run_to_precision(asked.precision) if asked.precision else waves.run_while_in_doubt()


def run_for_means(
    graph: CleanGraph, scenarios: Sequence[Scenario], asked: Runs, seed: int, context: Context
) -> list[Tally]:
    """Make just the runs that were asked for, where no interval will be shown."""
    waves = _Waves(graph, scenarios, asked, seed, context)
    with context.events.phase("simulate"):
        return waves.run_to_precision(asked.precision) if asked.precision else waves.run_to_target()


def widened(graph: CleanGraph, scenario: Scenario, tally: Tally, doubt: InDoubt) -> Tally:
    """Widen the tally's intervals, for a doubt that other runs raised."""
    if doubt <= doubt_behind(tally):
        return tally
    [possible] = possible_for(graph, [scenario], [doubt])
    return replace(tally, possible=possible)


def doubt_behind(tally: Tally) -> InDoubt:
    if tally.possible.reach:
        return InDoubt.REACH_AND_VALUE
    return InDoubt.VALUE if tally.possible.value else InDoubt.NONE


class _Waves:
    """Makes runs in waves, up to a target that may grow. It starts from those that an interrupted call saved."""

    def __init__(self, graph: CleanGraph, scenarios: Sequence[Scenario], asked: Runs, seed: int, context: Context):
        graph.pack(context.events)
        self._graph = graph
        self._scenarios = scenarios
        self._asked = asked
        self._seed = seed
        self._events = context.events
        self._step = context.saved.step("runs", self._fingerprint)
        self._tallies: list[Tally] = []
        self._target = min(max(asked.runs, _LEAST_FOR_PRECISION), asked.max_runs) if asked.precision else asked.runs
        if saved := self._step.load():
            self._target = int(saved["target"])
            self._tallies = _restore(saved, len(scenarios))
            self._events.notice(f"Resuming after {self._done:,} runs that an interrupted job finished.")

    @property
    def _done(self) -> int:
        return len(self._tallies[0].reach) if self._tallies else 0

    def _fingerprint(self) -> str:
        asked = self._asked
        parts = [part for one in self._scenarios for part in vars(one).values()]
        limits = (asked.runs, asked.precision, asked.max_runs, asked.most_in_doubt)
        return digest(self._graph.counts, self._graph.checksum(), self._seed, *limits, *parts)

    def run_to_target(self) -> list[Tally]:
        """Step 2: make waves of runs, and save the tallies after each."""
        is_added_for_doubt = self._target > self._asked.runs and not self._asked.precision  # they are cheap, and many
        stated = None if is_added_for_doubt else self._asked.runs_per_partition
        runs_a_task = stated or runs_per_task(self._target - self._done, self._graph)
        tasks_a_core = 8 if runs_a_task == 1 else 2  # a short first wave, to learn how long a task takes
        self._events.progress("runs", self._done, self._target)
        while self._done < self._target:
            started = time.monotonic()
            self._run_wave(tasks_a_core * self._graph.cores, runs_a_task)
            growth = self._graph.seconds_in_a_wave / max(time.monotonic() - started, 1e-3)
            tasks_a_core = min(int(tasks_a_core * max(growth, 1)), _MOST_TASKS_IN_A_WAVE)
        return self._tallies

    def _run_wave(self, tasks: int, runs_a_task: int) -> None:
        end = min(self._done + tasks * runs_a_task, self._target)
        batch = run_batch(self._graph, self._scenarios, in_groups(range(self._done, end), runs_a_task), self._seed)
        if self._tallies:
            batch = [Tally.merge(pair) for pair in zip(self._tallies, batch, strict=True)]
        self._tallies = batch
        if self._done < self._target:
            self._step.save({"target": np.array(self._target), **_flatten(self._tallies)})
        self._events.progress("runs", self._done, self._target)

    def run_to_precision(self, precision: float) -> list[Tally]:
        """Step 3: add runs until every interval is narrow enough, or the cap is reached."""
        possible = possible_for(self._graph, self._scenarios, [InDoubt.REACH_AND_VALUE] * len(self._scenarios))
        while True:
            tallies = [replace(one, possible=its) for one, its in zip(self.run_to_target(), possible, strict=True)]
            estimates = [margins.of_reach(tally) for tally in tallies]
            widest = max(max(one.below, one.above) for one in estimates) / self._graph.counts.nodes
            if widest <= precision:
                return tallies
            student = max(one.student for one in estimates) / self._graph.counts.nodes
            # Student's margin shrinks with the root of the runs, and the allowance for rare runs with their number.
            growth = max(min(student / precision, 1e9) ** 2, min(widest / precision, 1e18))
            needed = math.ceil(_SLACK * self._done * growth)
            if self._done >= self._asked.max_runs:
                self._events.warn(
                    "precision-not-met",
                    f"Stopped at the cap of {self._done:,} runs with an interval of +-{widest:.2g}, "
                    f"not +-{precision:g}. Pass --max-runs {needed} to get there.",
                )
                return tallies
            self._target = min(needed, self._asked.max_runs)

    def run_while_in_doubt(self) -> list[Tally]:
        """Step 4: add runs while an interval is in doubt. A resumed job repeats the stages, for the same bits."""
        asked = self._asked
        greatest = [InDoubt.NONE] * len(self._scenarios)
        runs = asked.runs
        while True:
            self._target = max(self._target, runs)
            tallies = self.run_to_target()
            if runs == 1:  # which has no interval
                break
            pairs = zip(self._scenarios, tallies, strict=True)
            observed = [Observed(scenario, tally.reach[:runs], tally.values[:runs]) for scenario, tally in pairs]
            doubts = doubts_about(self._graph, observed, self._seed)
            greatest = list(map(max, greatest, doubts))

            more = min(_GROWTH_IN_DOUBT * runs, asked.most_in_doubt)
            work = sum(int((np.maximum(one.reach, one.own_reach) + one.last_steps)[:runs].sum()) for one in tallies)
            if not any(doubts) or more <= runs or work * more > _MOST_WORK_IN_DOUBT * runs:
                break
            runs = more

        if self._done > asked.runs:
            self._events.notice_once(f"Made {self._done:,} runs, as {asked.runs:,} can miss a rare outbreak or value.")
        elif any(greatest):
            self._events.notice_once(_WIDENED)
        possible = possible_for(self._graph, self._scenarios, greatest)
        return [replace(tally, possible=its) for tally, its in zip(tallies, possible, strict=True)]


def _flatten(tallies: list[Tally]) -> dict[str, Array]:
    return {f"{at}.{name}": np.asarray(getattr(tally, name)) for at, tally in enumerate(tallies) for name in _SAVED}


def _restore(saved: dict[str, Any], count: int) -> list[Tally]:
    return [Tally(**{name: saved[f"{at}.{name}"] for name in _SAVED}) for at in range(count)]
