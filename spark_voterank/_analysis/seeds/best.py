"""--method best: the seeds that go furthest under the model, of all that we can find.

1. Search: choose seeds greedily on reverse-reachable (RR) sets. See `greedy_search`.
2. Rank by the cheap methods too, and under a budget by cost. Their lists and the search's are the *contenders*.
3. Play-off: simulate all contenders in the same worlds, in heats of more and more runs. After each heat, those that are
   clearly behind the leader are out.
4. Appeal: a list of the search that lost still wins if it is clearly ahead on fresh RR sets. See `appeal`.
5. Final: simulate the winner and the runner-up in fresh worlds, as those that chose the winner would flatter it.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.methods import Ranking, RankRequest
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.reach import margins
from spark_voterank._analysis.reach.outbreaks import Observed, doubts_about, possible_for
from spark_voterank._analysis.reach.reach_summary import interval
from spark_voterank._analysis.seeds import appeal, greedy_search
from spark_voterank._analysis.seeds.cost_rankings import bought_by_cost
from spark_voterank._analysis.seeds.greedy_search import SearchResult
from spark_voterank._analysis.seeds.paired_runs import gains, mean, scenario_of, simulate, standard_error
from spark_voterank._analysis.seeds.sampler import Sampler
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._records import PlayOff

RIVALS = ("voterank", "voterank-non", "degree", "degree-discount", "pagerank", "kshell-non", "random")
_RANKED_FOR_A_BUDGET = 4  # times the most seeds that it buys, as some of a rival's nodes will not fit

# The play-off.
_PLAY_OFF_SHARE = 0.25  # of the search's limit of work, on top of it
_FIRST_RUNS = 32
_GROWTH = 8  # a heat brings the runs to at most this many times those before it
_LEAST_GROWTH = 1.25  # a smaller heat would hardly lessen the error
_MOST_RUNS = 2**17
_ERRORS_BEHIND = 4  # standard errors, at which a contender is out
_CLOSE_ENOUGH = 0.0003  # a paired standard error, as a share of the mean, at which more runs would not matter
# A few runs may all have missed an outbreak. So nobody is out before the fourth heat, unless work is running short.
_TRUSTED_RUNS = _GROWTH**3 * _FIRST_RUNS
_TWO_MORE_HEATS = _GROWTH**2  # times the work so far

# The final.
_FINAL_SHARE = 0.09  # of the search's limit of work, on top of it
_MOST_FINAL_RUNS = 10_000


@dataclass(frozen=True)
class Finalists:
    winner: str
    seeds: Array
    runner_up: str
    runner_up_seeds: Array
    standings: list[str]  # the contenders' names, from the winner down
    rr_sets: int


def best_seeds(
    sampler: Sampler, allowance: Allowance, rivals: Sequence[RankRequest], events: Events
) -> tuple[Ranking, PlayOff]:
    """Choose the seeds. A score is the reach or value that a seed adds in the fresh worlds."""
    sampler.graph.pack(events)
    started = time.perf_counter()
    ranking, record = final(sampler, find_finalists(sampler, allowance, rivals, events), events)
    return replace(ranking, seconds=time.perf_counter() - started), record


def find_finalists(
    sampler: Sampler,
    allowance: Allowance,
    rivals: Sequence[RankRequest],
    events: Events,
    *,
    thriftiest_first: bool = False,
) -> Finalists:
    """Steps 1 to 4: find the winner and the runner-up."""
    with events.phase("search"):
        allowance = allowance.among(sampler.population.eligible)
        if not allowance.count:
            raise InputError("The budget buys no node that may be chosen. Raise --budget, or widen the limits.")
        searched = greedy_search.search(sampler, allowance, events, thriftiest_first=thriftiest_first)
    with events.phase("play-off"):
        contenders = searched.seeds | _cheap_seeds(sampler, rivals, allowance)
        contenders |= bought_by_cost(sampler.graph, sampler.limits, allowance)
        standings = _after_appeals(sampler, _play_off(sampler, contenders), contenders, searched)
    winner = standings[0]
    runner_up = _runner_up(standings, list(searched.seeds))
    return Finalists(winner, contenders[winner], runner_up, contenders[runner_up], standings, searched.sets)


def final(sampler: Sampler, finalists: Finalists, events: Events) -> tuple[Ranking, PlayOff]:
    """Step 5: measure the winner against the runner-up in fresh worlds."""
    winner = scenario_of(sampler, sampler.process, finalists.seeds, by_prefix=True)
    runner_up = scenario_of(sampler, sampler.process, finalists.runner_up_seeds)
    with events.phase("play-off"):
        ours, theirs = _final_runs(sampler, [winner, runner_up])
    reach = margins.of_reach(ours)
    lead = margins.of_difference(ours.in_value(), theirs.in_value())
    their_mean = mean(gains(theirs)) or 1.0
    record: PlayOff = {
        "winner": finalists.winner,
        "runner_up": finalists.runner_up,
        "lead": mean((gains(ours) - gains(theirs)) / their_mean),
        "lead_ci": interval(lead, whole=their_mean),
        "reach": reach.mean,
        "reach_ci": interval(reach, low=0.0),
        "runs": len(ours.reach),
        "contenders": finalists.standings,
        "rr_sets": finalists.rr_sets,
    }
    if sampler.process.beyond_seeds:
        record["beyond_seeds"] = True
    if sampler.population.has_values:
        record["value"] = mean(gains(ours))
        record["value_ci"] = interval(margins.of_reach(ours.in_value()), low=0.0)
    seeds = finalists.seeds.astype(np.int32)
    added = ours.added()[len(winner.seeds) - len(seeds) : len(winner.seeds)]
    return Ranking(sampler.graph.ids_of(seeds), added, seeds), record


def _cheap_seeds(sampler: Sampler, rivals: Sequence[RankRequest], allowance: Allowance) -> dict[str, Array]:
    """Step 2: take whatever fits from each rival's ranking."""
    length = allowance.count
    if allowance.budget:
        length *= _RANKED_FOR_A_BUDGET
    length = min(length, int(sampler.population.eligible.sum()))
    within = allowance if allowance.quotas else None
    requests = [replace(rival, count=length, fill=True, allowance=within, is_rough=True) for rival in rivals]
    rankings = sampler.graph.map(methods.rank, requests)
    return {
        rival.method: ranking.nodes[allowance.taken_from(ranking.nodes)]
        for rival, ranking in zip(rivals, rankings, strict=True)
    }


def _play_off(sampler: Sampler, contenders: dict[str, Array]) -> list[str]:
    """Step 3: simulate the contenders in heats. A tie goes to the contender that is listed first."""
    work_limit = _PLAY_OFF_SHARE * sampler.work_limit
    values = {name: np.empty(0) for name in contenders}  # in each run that the contender played
    playing = list(contenders)
    heat = range(_FIRST_RUNS)
    work = 0
    while True:
        scenarios = [scenario_of(sampler, sampler.process, contenders[name]) for name in playing]
        results = simulate(sampler, scenarios, worlds.PLAY_OFF, heat)
        for name, result in zip(playing, results, strict=True):
            values[name] = np.append(values[name], gains(result))
        heat_work = sum(result.work for result in results)
        work_per_run = heat_work / (len(playing) * len(heat))
        work += heat_work
        runs = heat.stop

        leader = max(playing, key=lambda name: math.fsum(values[name]))
        if runs >= _TRUSTED_RUNS or work * _TWO_MORE_HEATS > work_limit:
            playing = [name for name in playing if not _is_clearly_behind(values[name], values[leader])]
            if all(_is_close_enough(values[name], values[leader]) for name in playing):
                break

        affordable_runs = (work_limit - work) / (work_per_run * len(playing))
        heat = range(runs, int(min(_GROWTH * runs, runs + affordable_runs, _MOST_RUNS)))
        if heat.stop < _LEAST_GROWTH * runs:
            break
    return _from_the_leader_down(values, leader)


def _is_clearly_behind(values: Array, leaders: Array) -> bool:
    gaps = leaders - values
    return mean(gaps) > _ERRORS_BEHIND * standard_error(gaps)


def _is_close_enough(values: Array, leaders: Array) -> bool:
    return standard_error(leaders - values) <= _CLOSE_ENOUGH * mean(leaders)


def _from_the_leader_down(values: dict[str, Array], leader: str) -> list[str]:
    """Sort the contenders by their gap to the leader, over the runs that each played."""

    def gap(name: str) -> float:
        runs = len(values[name])
        return mean(values[leader][:runs] - values[name])

    others = [name for name in values if name != leader]
    return [leader, *sorted(others, key=gap)]


def _after_appeals(
    sampler: Sampler, order: list[str], contenders: dict[str, Array], searched: SearchResult
) -> list[str]:
    """Step 4: put a list of the search first if its appeal succeeds."""
    for challenger, seeds in searched.seeds.items():
        if appeal.succeeds(sampler, seeds, contenders[order[0]], searched.sets):
            order = [challenger, *(name for name in order if name != challenger)]
    return order


def _runner_up(order: list[str], from_search: list[str]) -> str:
    """Pick the runner-up. If the search won, that is the best cheap method, not the search's other list."""
    winner, *others = order
    if winner in from_search:
        others = [name for name in others if name not in from_search]
    return others[0]


def _final_runs(sampler: Sampler, scenarios: Sequence[Scenario]) -> list[Tally]:
    """Make a few runs, and then as many more as their work allows. Widen the intervals that are in doubt."""
    tallies = simulate(sampler, scenarios, worlds.FINAL, range(_FIRST_RUNS))
    affordable = _FIRST_RUNS * _FINAL_SHARE * sampler.work_limit / sum(tally.work for tally in tallies)
    if affordable >= 3 * _FIRST_RUNS:
        more = simulate(sampler, scenarios, worlds.FINAL, range(_FIRST_RUNS, int(min(affordable, _MOST_FINAL_RUNS))))
        tallies = [Tally.merge(pair) for pair in zip(tallies, more, strict=True)]
    observed = [Observed(one, tally.reach, tally.values) for one, tally in zip(scenarios, tallies, strict=True)]
    possible = possible_for(sampler.graph, scenarios, doubts_about(sampler.graph, observed, sampler.random_seed))
    return [replace(tally, possible=its) for tally, its in zip(tallies, possible, strict=True)]
