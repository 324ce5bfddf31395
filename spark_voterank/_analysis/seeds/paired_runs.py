"""Lists of seeds in the same worlds: the runs of each, and their summaries."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._algorithms.spreading.outcomes import Outcomes, outcomes
from spark_voterank._algorithms.spreading.tally import Scenario
from spark_voterank._analysis.reach.outbreaks import Observed
from spark_voterank._analysis.seeds.sampler import Sampler


def simulate(sampler: Sampler, seed_sets: list[Array], family: int, runs: range, tasks: int) -> list[Outcomes]:
    """Run each list in the same worlds. In the final, the winner's seeds are added one by one, for their scores."""
    task = functools.partial(
        outcomes,
        process=sampler.process,
        existing=np.flatnonzero(sampler.population.existing),
        seed_sets=seed_sets,
        random_seed=sampler.random_seed,
        family=family,
        first_one_by_one=family == worlds.FINAL,
    )
    size = math.ceil(len(runs) / tasks)
    by_task = sampler.graph.map(task, [runs[start : start + size] for start in range(0, len(runs), size)])
    return [joined(pieces) for pieces in zip(*by_task, strict=True)]


def joined(pieces: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(
        reach=np.concatenate([piece.reach for piece in pieces]),
        value=np.concatenate([piece.value for piece in pieces]),
        added=functools.reduce(np.add, [piece.added for piece in pieces]),
        work=sum(piece.work for piece in pieces),
    )


def observed(sampler: Sampler, scenario: Scenario, runs: Outcomes) -> Observed:
    values = np.empty(0, np.int64)
    if sampler.population.has_values:
        values = runs.value.astype(np.int64)
    return Observed(scenario, runs.reach, values)


def mean(values: Array) -> float:
    """Return the mean by `fsum`, which gives the same bits everywhere."""
    return math.fsum(values.tolist()) / len(values)


def standard_error(values: Array) -> float:
    squares = math.fsum(np.square(values - mean(values)).tolist())
    return math.sqrt(squares / (len(values) * (len(values) - 1)))
