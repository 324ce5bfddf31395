"""Lists of seeds in the same worlds: the runs of each, and their summaries."""

import math
from collections.abc import Sequence

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.spreading.lanes import LANES
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.reach.runs import in_groups, run_batch
from spark_voterank._analysis.seeds.sampler import Sampler

_MOST_TASKS = 16  # fixed, as the work that is counted depends on how runs are grouped


def scenario_of(sampler: Sampler, process: Process, seeds: Array, *, by_prefix: bool = False) -> Scenario:
    return Scenario(process, np.append(np.flatnonzero(sampler.population.existing), seeds), by_prefix=by_prefix)


def simulate(sampler: Sampler, scenarios: Sequence[Scenario], family: int, runs: range) -> list[Tally]:
    size = LANES * math.ceil(len(runs) / (_MOST_TASKS * LANES))
    return run_batch(sampler.graph, scenarios, in_groups(runs, size), sampler.random_seed, family)


def gains(tally: Tally) -> Array:
    """Return what each run reached: the value in whole units if nodes have any, or else the nodes."""
    return tally.in_value().reach.astype(float)


def mean(values: Array) -> float:
    """Return the mean by `fsum`, which gives the same bits everywhere."""
    return math.fsum(values.tolist()) / len(values)


def standard_error(values: Array) -> float:
    squares = math.fsum(np.square(values - mean(values)).tolist())
    return math.sqrt(squares / (len(values) * (len(values) - 1)))
