"""Whether a list that was chosen for one model holds up under the others, where VoteRank's needs no model.

1. Take each other standard model that the graph allows, at its default rates.
2. Simulate both lists in the same worlds, in heats, until ours is clearly sound or the work is used up.
3. The list is *fragile* if it is clearly under a share of VoteRank's, and not for want of a rare outbreak.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._algorithms.spreading.models import MODELS, Process
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.campaign import Values
from spark_voterank._analysis.reach.outbreaks import Observed, doubts_about
from spark_voterank._analysis.reach.processes import other_standard_processes
from spark_voterank._analysis.seeds.paired_runs import gains, mean, scenario_of, simulate, standard_error
from spark_voterank._analysis.seeds.sampler import Sampler
from spark_voterank._events import Warned

_SOUND = 0.8  # of what VoteRank's list reaches
_ERRORS = 3  # standard errors, by which a list is clearly on one side of that

_WORK_SHARE = 0.02  # of the search's limit of work, on top of it, for each model
_FIRST_RUNS = 8
_GROWTH = 4  # of the runs, in a heat
_TRUSTED_RUNS = 256  # fewer may all have missed VoteRank's outbreaks, so they clear no list while there is work left
_MOST_RUNS = 4096


class Weakness(NamedTuple):
    """The mean gain of each list under a model, in the sampler's units."""

    model: str
    ours: float
    voteranks: float


def weaknesses(sampler: Sampler, ours: Array, voteranks: Array) -> list[Weakness]:
    """Find the models under which our list is fragile, the worst first."""
    if not len(np.setdiff1d(voteranks, ours)):
        return []
    found = []
    suspects = []
    for process, (our_runs, their_runs) in _heats(sampler, [ours, voteranks]).items():
        surplus, margin = _surplus(our_runs, their_runs)
        if surplus < -margin:
            found.append(Weakness(process.model, mean(gains(our_runs)), mean(gains(their_runs))))
            suspects.append(Observed(scenario_of(sampler, process, ours), our_runs.reach, our_runs.values))
    doubts = doubts_about(sampler.graph, suspects, sampler.random_seed)
    certain = [weakness for weakness, doubt in zip(found, doubts, strict=True) if not doubt]
    return sorted(certain, key=lambda weakness: weakness.ours / weakness.voteranks)


def warning(method: str, found: Sequence[Weakness], values: Values | None, *, is_timed: bool) -> Warned:
    measure = "reach"
    unit = 1.0
    if values and values.units is not None:
        measure = "value"
        unit = values.unit
    figures = [f"{_figure(one.ours * unit)} against {_figure(one.voteranks * unit)} under {one.model}" for one in found]
    remedy = "Unless you trust the model that they were chosen for, prefer voterank's seeds."
    if is_timed:
        remedy = "Run backtest to see which method would have done best on this log."

    def message(details: Iterable[str]) -> str:
        return (
            f"{method}'s seeds are fragile: under another model at its default rates, their {measure} is less than "
            f"{_SOUND:.0%} of VoteRank's ({'; '.join(details)}). {remedy}"
        )

    return Warned("fragile-list", message(figures), message(f"under {one.model}" for one in found))


def _figure(gain: float) -> str:
    return f"{gain:,.0f}" if gain >= 100 else f"{gain:.3g}"


def _other_processes(sampler: Sampler) -> list[Process]:
    """Step 1: list the other models. The user's own edge chances are kept, so only a model that takes them is tried."""
    others = other_standard_processes(sampler.process, sampler.graph)
    if sampler.graph.reading.probability_column is None:
        return others
    if sampler.graph.two_probabilities:  # a log's rows, which give an edge no one chance
        return []
    return [replace(one, mu=None) for one in others if MODELS[one.model].takes_probabilities]


def _heats(sampler: Sampler, lists: Sequence[Array]) -> dict[Process, list[Tally]]:
    """Step 2: simulate both lists under each model, in heats that multiply the runs and so the work."""
    tallies: dict[Process, list[Tally]] = {}
    undecided = _other_processes(sampler)
    heat = range(_FIRST_RUNS)
    while undecided:
        scenarios = [scenario_of(sampler, process, seeds) for process in undecided for seeds in lists]
        results = iter(simulate(sampler, scenarios, worlds.FINAL, heat))
        for process in undecided:
            new = [next(results) for _ in lists]
            tallies[process] = list(map(Tally.merge, zip(tallies[process], new, strict=True))) if heat.start else new
        undecided = [one for one in undecided if _needs_more(tallies[one], _WORK_SHARE * sampler.work_limit)]
        heat = range(heat.stop, _GROWTH * heat.stop)
    return tallies


def _needs_more(tallies: list[Tally], work_limit: float) -> bool:
    ours, theirs = tallies
    runs = len(ours.reach)
    surplus, margin = _surplus(ours, theirs)
    is_sound = runs >= _TRUSTED_RUNS and surplus > margin
    return not is_sound and runs < _MOST_RUNS and _GROWTH * (ours.work + theirs.work) <= work_limit


def _surplus(ours: Tally, theirs: Tally) -> tuple[float, float]:
    """Return what our list gains beyond the share of VoteRank's that is sound, and how much of that could be noise."""
    by_run = gains(ours) - _SOUND * gains(theirs)
    return mean(by_run), _ERRORS * standard_error(by_run)
