"""Monte Carlo runs in waves of parallel tasks, with progress saved after each wave."""

import dataclasses
import functools
import math
import time
from collections.abc import Sequence

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.tally import Scenario, Tally, run_scenarios
from spark_voterank._analysis.reach.outbreaks import possible_reach
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._engines.saved_progress import digest
from spark_voterank._options.groups import Runs

_UNGROUPED_RUNS = 128
# Fewer runs than this say too little about the variance to stop on.
_LEAST_FOR_PRECISION = 30
_MOST_TASKS_IN_A_WAVE = 512  # for each core
_SAVED = [one.name for one in dataclasses.fields(Tally) if one.name != "possible"]


def runs_per_task(runs: int, cores: int) -> int:
    """One, until the fixed cost of a Python task would outweigh the runs."""
    if runs <= max(_UNGROUPED_RUNS, 4 * cores):
        return 1
    return math.ceil(runs / max(min(runs // 4096, 64), 16, 4 * cores))


def run_batch(graph: CleanGraph, scenarios: Sequence[Scenario], groups: Sequence[range], seed: int) -> list[Tally]:
    task = functools.partial(run_scenarios, scenarios=scenarios, random_seed=seed)
    return [Tally.merge(parts) for parts in zip(*graph.map(task, groups), strict=True)]


def run_all(graph: CleanGraph, scenarios: Sequence[Scenario], asked: Runs, seed: int, context: Context) -> list[Tally]:
    """Every scenario in the same worlds, for --runs or until --precision is met."""
    graph.pack(context.events)

    def fingerprint() -> str:
        parts = [part for one in scenarios for part in vars(one).values()]
        return digest(graph.counts, graph.checksum(), seed, asked.runs, asked.precision, asked.max_runs, *parts)

    step = context.saved.step("runs", fingerprint)
    tallies: list[Tally] = []
    target = min(max(asked.runs, _LEAST_FOR_PRECISION), asked.max_runs) if asked.precision else asked.runs
    if saved := step.load():
        target, tallies = int(saved["target"]), _restore(saved, len(scenarios))
        context.events.notice(f"Resuming after {len(tallies[0].reach):,} runs that an interrupted job finished.")
    done = len(tallies[0].reach) if tallies else 0
    with context.events.phase("simulate"):
        possible = possible_reach(graph, scenarios) if asked.precision else [None] * len(scenarios)
        while done < target:
            size = asked.runs_per_partition or runs_per_task(target - done, graph.cores)
            tasks_a_core = 8 if size == 1 else 2
            context.events.progress("runs", done, target)
            while done < target:
                started, start, done = time.monotonic(), done, min(done + size * tasks_a_core * graph.cores, target)
                groups = [range(at, min(at + size, done)) for at in range(start, done, size)]
                batch = run_batch(graph, scenarios, groups, seed)
                tallies = [Tally.merge(pair) for pair in zip(tallies, batch, strict=True)] if tallies else batch
                if done < target:
                    step.save({"target": np.array(target), **_flatten(tallies)})
                context.events.progress("runs", done, target)
                growth = graph.seconds_in_a_wave / max(time.monotonic() - started, 1e-3)
                tasks_a_core = min(max(int(tasks_a_core * growth), tasks_a_core), _MOST_TASKS_IN_A_WAVE)
            tallies = [dataclasses.replace(one, possible=its) for one, its in zip(tallies, possible, strict=True)]
            target = _runs_needed(graph, tallies, asked, context)
    return tallies


def _runs_needed(graph: CleanGraph, tallies: list[Tally], asked: Runs, context: Context) -> int:
    done = len(tallies[0].reach)
    if asked.precision is None:
        return done
    estimates = [margins.of_reach(tally) for tally in tallies]
    widest = max(one.widest for one in estimates) / graph.counts.nodes
    if widest <= asked.precision:
        return done
    student = max(one.student for one in estimates) / graph.counts.nodes
    # Student's margin shrinks with the root of the runs, and the allowance for rare runs with their number.
    growth = max(min(student / asked.precision, 1e9) ** 2, min(widest / asked.precision, 1e18))
    needed = math.ceil(1.1 * done * growth)
    if done >= asked.max_runs:
        context.events.warn(
            f"Stopped at the cap of {done:,} runs with an interval of +-{widest:.2g}, not +-{asked.precision:g}. "
            f"Pass --max-runs {needed} to get there."
        )
    return min(needed, asked.max_runs)


def _flatten(tallies: list[Tally]) -> dict[str, Array]:
    return {f"{index}.{name}": getattr(tally, name) for index, tally in enumerate(tallies) for name in _SAVED}


def _restore(saved: dict[str, Array], count: int) -> list[Tally]:
    return [Tally(**{name: saved[f"{index}.{name}"] for name in _SAVED}, possible=None) for index in range(count)]
