"""--method best: a search on RR sets, a paired play-off against the cheap methods, and a verdict from fresh worlds."""

import functools
import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.ranking.budgets import Knapsack
from spark_voterank._algorithms.ranking.methods import Ranking, RankRequest
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._algorithms.spreading.outcomes import Outcomes, outcomes
from spark_voterank._analysis.seeds import greedy_search
from spark_voterank._analysis.seeds.sampler import Sampler
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._records import Interval, PlayOff

RIVALS = ("voterank", "voterank-non", "degree", "degree-discount", "pagerank", "kshell-non", "random")
_PLAY_OFF_SHARE, _VERDICT_SHARE = 0.25, 0.05  # of the search's work, on top of it
_FIRST_RUNS, _GROWTH, _MOST_RUNS, _MOST_VERDICT_RUNS = 32, 8, 2**17, 10_000
_ERRORS_BEHIND = 4  # standard errors, at which a contender is out
_LEVEL = 0.0003  # a paired standard error, as a share of the mean, at which more runs would not matter
_VERDICT_TASKS = 16  # fixed, as sums of floats depend on their grouping
_RANKED_FOR_A_BUDGET = 4  # times the most seeds that it buys


def best_seeds(
    sampler: Sampler,
    count: int | None,
    rivals: Sequence[RankRequest],
    events: Events,
    costs: Array | None = None,
    budget: float | None = None,
) -> tuple[Ranking, PlayOff]:
    """At most `count` seeds within the budget. A score is the reach or value that a seed adds in the fresh worlds.

    `costs` are by node number. The rivals' own counts are ignored.
    """
    sampler.graph.pack(events)
    started = time.perf_counter()
    with events.phase("search"):
        knapsack = Knapsack.of(count, sampler.field.eligible, costs, budget)
        if not knapsack.count:
            raise InputError("The budget buys no node that may be chosen. Raise --budget, or widen the limits.")
        found = greedy_search.search(sampler, knapsack, events)
    with events.phase("play-off"):
        contenders = found.seeds | _cheap_seeds(sampler, rivals, knapsack)
        order, work_a_run = _play_off(sampler, contenders)
        winner = order[0]
        runner_up = next(name for name in order[1:] if not (name in found.seeds and winner in found.seeds))
        runs = int(min(max(_VERDICT_SHARE * sampler.most_work / (2 * work_a_run), _FIRST_RUNS), _MOST_VERDICT_RUNS))
        pair = [contenders[winner], contenders[runner_up]]
        ours, theirs = _run(sampler, pair, worlds.VERDICT, range(runs), _VERDICT_TASKS)
    base = _mean_and_error(theirs.value)[0] or 1.0
    lead = (ours.value - theirs.value) / base
    record: PlayOff = {
        "winner": winner,
        "runner_up": runner_up,
        "lead": _mean_and_error(lead)[0],
        "lead_ci": _interval(lead),
        "reach": _mean_and_error(ours.reach)[0],
        "reach_ci": _interval(ours.reach),
        "runs": runs,
        "contenders": order,
        "rr_sets": found.sets,
    }
    if sampler.field.has_values:
        record["value"], record["value_ci"] = _mean_and_error(ours.value)[0], _interval(ours.value)
    seeds = contenders[winner].astype(np.int32)
    return Ranking(sampler.graph.ids_of(seeds), ours.added / runs, seeds, time.perf_counter() - started), record


def _cheap_seeds(sampler: Sampler, rivals: Sequence[RankRequest], knapsack: Knapsack) -> dict[str, Array]:
    length = knapsack.count * (_RANKED_FOR_A_BUDGET if len(knapsack.costs) else 1)
    requests = [replace(one, count=min(length, int(sampler.field.eligible.sum())), fill=True) for one in rivals]
    rankings = sampler.graph.map(methods.rank, requests)
    return {one.method: its.nodes[knapsack.taken_from(its.nodes)] for one, its in zip(rivals, rankings, strict=True)}


def _play_off(sampler: Sampler, contenders: dict[str, Array]) -> tuple[list[str], float]:
    """The names from the winner down, and the work of one run. A tie goes to the one listed first."""
    values = {name: np.empty(0) for name in contenders}
    playing, done, goal, work = list(contenders), 0, _FIRST_RUNS, 0
    while True:
        played = _run(
            sampler, [contenders[name] for name in playing], worlds.PLAY_OFF, range(done, goal), sampler.graph.cores
        )
        for name, outcome in zip(playing, played, strict=True):
            values[name] = np.append(values[name], outcome.value)
        spent = sum(outcome.work for outcome in played)
        work, work_a_run, done = work + spent, spent / (len(playing) * (goal - done)), goal
        leader, *others = sorted(playing, key=lambda name: -math.fsum(values[name]))
        gaps = {name: _mean_and_error(values[leader] - values[name]) for name in others}
        # A few runs may all have missed an outbreak, so while runs are cheap nobody is out.
        warm = done >= _GROWTH**3 * _FIRST_RUNS or work * _GROWTH**2 > _PLAY_OFF_SHARE * sampler.most_work
        close = [name for name, (gap, error) in gaps.items() if not warm or gap <= _ERRORS_BEHIND * error]
        level = warm and all(gaps[name][1] <= _LEVEL * _mean_and_error(values[leader])[0] for name in close)
        affordable = (_PLAY_OFF_SHARE * sampler.most_work - work) / (work_a_run * (len(close) + 1))
        goal = int(min(_GROWTH * done, done + affordable, _MOST_RUNS))
        if level or 4 * goal < 5 * done:
            behind = {name: _mean_and_error(values[leader][: len(its)] - its)[0] for name, its in values.items()}
            return sorted(behind, key=lambda name: (name != leader, behind[name])), work_a_run
        playing = [name for name in playing if name == leader or name in close]


def _run(sampler: Sampler, seed_sets: list[Array], family: int, runs: range, tasks: int) -> list[Outcomes]:
    task = functools.partial(
        outcomes,
        process=sampler.process,
        existing=np.flatnonzero(sampler.field.existing),
        seed_sets=seed_sets,
        worlds=(sampler.random_seed, family),
        first_one_by_one=family == worlds.VERDICT,
    )
    size = math.ceil(len(runs) / tasks)
    parts = sampler.graph.map(task, [runs[start : start + size] for start in range(0, len(runs), size)])
    joined = []
    for its in zip(*parts, strict=True):
        reach, value, added, work = zip(*its, strict=True)
        joined.append(
            Outcomes(np.concatenate(reach), np.concatenate(value), functools.reduce(np.add, added), sum(work))
        )
    return joined


def _mean_and_error(values: Array) -> tuple[float, float]:
    """`fsum` rounds once, so it gives the same bits everywhere."""
    mean = math.fsum(values.tolist()) / len(values)
    return mean, math.sqrt(math.fsum(np.square(values - mean).tolist()) / (len(values) * (len(values) - 1)))


def _interval(values: Array) -> Interval:
    mean, error = _mean_and_error(values)
    margin = float(stdtrit(len(values) - 1, 0.975)) * error
    return [mean - margin, mean + margin]
