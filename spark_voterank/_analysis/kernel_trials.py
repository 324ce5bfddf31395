"""The kernels that a call will need, each tried on a triangle so that it is compiled (see `jit.ahead`).

Each is tried once in a process. A kernel that is missed here is compiled when it is first called.
"""

import functools
from collections.abc import Iterable

import numpy as np

from spark_voterank._algorithms.graph.log import Span
from spark_voterank._algorithms.graph.triangle import CORNERS, triangle
from spark_voterank._algorithms.jit.ahead import Trial
from spark_voterank._algorithms.ranking import methods, metrics
from spark_voterank._algorithms.ranking.budgets import Knapsack
from spark_voterank._algorithms.ranking.names import SAMPLED_METHODS
from spark_voterank._algorithms.rr_sets import coverage, sampling
from spark_voterank._algorithms.spreading.models import MODELS, Process
from spark_voterank._algorithms.spreading.outcomes import outcomes
from spark_voterank._algorithms.spreading.tally import Scenario, run_scenarios
from spark_voterank._analysis.commands.comparison_entries import DIRECTED_METHODS, UNDIRECTED_METHODS
from spark_voterank._analysis.seeds.best import RIVALS
from spark_voterank._options import commands as own
from spark_voterank._options.groups import Reading, Spreading
from spark_voterank._options.recipes import RECIPES

_SEEDS = CORNERS[:2]


def trials_for(options: own.CommandOptions, reading: Reading, report: own.Report) -> list[Trial]:
    """In about the order in which the call needs them."""
    decides = options.needs_decision(report)
    match options:
        case own.SelectOptions():
            trials = _choosing([options.method], options.spreading, certifies=options.sampling.certify)
            return trials + _spreading(options.spreading, by_time=decides, by_prefix=decides or options.explain)
        case own.SimulateOptions():
            trials = _spreading(options.spreading, by_time=True, by_prefix=decides or options.explain)
            return trials + _choosing([], options.spreading, certifies=options.sampling.certify)
        case own.CompareOptions():
            names = options.methods or (DIRECTED_METHODS if reading.directed else UNDIRECTED_METHODS)
            trials = _choosing(names, options.spreading, certifies=options.sampling.certify)
            trials += _spreading(options.spreading, by_time=True, by_prefix=decides or options.explain)
            return [*trials, _seed_distances]
        case own.PlanOptions():
            trials = _choosing([options.method], options.spreading, certifies=False)
            return trials + _spreading(options.spreading, by_time=decides, by_prefix=True)
        case own.BacktestOptions():
            names = [RECIPES[name].method for name in options.recipes or RECIPES if name in RECIPES]
            if options.hindsight is not False:
                names.append("best")
            trials = _choosing(names, options.spreading, certifies=False)
            return trials + _spreading(options.spreading, by_time=True, by_prefix=False)
        case own.CalibrateOptions():
            return _spreading(options.spreading, by_time=True, by_prefix=False)
    return [_mean_clustering]


def _choosing(names: Iterable[str], spreading: Spreading, *, certifies: bool) -> list[Trial]:
    names = list(names)
    trials: list[Trial] = []
    if certifies or any(name in SAMPLED_METHODS for name in names):
        trials.append(functools.partial(_cover_rr_sets, _process(spreading)))
    if "best" in names:
        names += RIVALS
        trials.append(functools.partial(_outcomes, _process(spreading)))
    return trials + [functools.partial(_rank, name) for name in dict.fromkeys(names) if name in methods.METHODS]


def _spreading(spreading: Spreading, *, by_time: bool, by_prefix: bool) -> list[Trial]:
    trials: list[Trial] = []
    if by_time:
        trials.append(functools.partial(_run, _process(spreading), by_prefix=False))
    if by_prefix:
        trials.append(functools.partial(_run, _process(spreading), by_prefix=True))
    return trials


def _process(spreading: Spreading) -> Process:
    """Only the kind of contact, and whether nodes act once, decide which kernels are used."""
    beta = MODELS[spreading.model].fixed_beta
    if beta is None:
        beta = 1.0 if spreading.beta in (None, 1) else 0.5
    return Process(spreading.model, 0.5, beta, spreading.steps and 1, Span(0, 2))


@functools.cache
def _rank(method: str) -> None:
    methods.try_on_a_triangle(methods.RankRequest(method, len(_SEEDS)))


@functools.cache
def _run(process: Process, *, by_prefix: bool) -> None:
    run_scenarios(triangle(), range(1), scenarios=[Scenario(process, _SEEDS, by_prefix)], random_seed=0)


@functools.cache
def _outcomes(process: Process) -> None:
    outcomes(
        triangle(),
        range(1),
        process=process,
        existing=_SEEDS[:0],
        seed_sets=[_SEEDS],
        random_seed=0,
        family=0,
        first_one_by_one=False,
    )


@functools.cache
def _cover_rr_sets(process: Process) -> None:
    everyone = np.ones(len(CORNERS), bool)
    request = sampling.SampleRequest(
        process, 0, np.packbits(everyone), np.packbits(~everyone), entry_limit=sampling.ANY_SIZE
    )
    sample = sampling.sample(triangle(), (0, range(1)), request=request)
    assert sample
    collection = sampling.Collection.empty(len(CORNERS)).with_samples([sample])
    coverage.greedy(coverage.Index.of(collection), everyone, Knapsack(1))


@functools.cache
def _seed_distances() -> None:
    metrics.seed_distances(triangle(), (_SEEDS, _SEEDS))


@functools.cache
def _mean_clustering() -> None:
    metrics.mean_clustering(triangle())
