"""plan: the fewest seeds of a method's ranking that meet a goal.

1. Rank some seeds.
2. A pilot of a few runs tells how many of them are ample. If all are too few, rank four times as many.
3. Add those one by one in all the runs. The answer is the first prefix whose mean meets the goal.

`best` has no one ranking, but a list for each budget. See `goal_search` for how its answer is found.
"""

import bisect
import functools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.decision import decide
from spark_voterank._analysis.findings import CurveEstimate, Findings
from spark_voterank._analysis.reach.campaign_summary import (
    gain_by_prefix,
    reach_by_prefix,
    reach_by_segment,
    segment_table,
)
from spark_voterank._analysis.reach.explaining import Prefixes
from spark_voterank._analysis.reach.outbreaks import Doubt
from spark_voterank._analysis.reach.processes import counts_record, process_for, rates_record
from spark_voterank._analysis.reach.reach_summary import curve_columns, or_null
from spark_voterank._analysis.reach.runs import ScenarioRuns, doubt_behind, run_all, run_batch, run_for_means, widened
from spark_voterank._analysis.seeds.choosing import NOBODY_IS_ELIGIBLE, Choice, Chooser, elects_nobody, seed_table
from spark_voterank._analysis.seeds.segment_quotas import check_count
from spark_voterank._commands.plan import PlanOptions
from spark_voterank._commands.plan.goal_search import GoalSearch
from spark_voterank._commands.plan.record import PlanRecord
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError, counted
from spark_voterank._events import Events

_PILOT_RUNS = 64
_PILOT_SLACK = 1.1  # times the seeds that the pilot finds ample, as a second try costs all the runs again
_FIRST_TRY = 1024  # seeds: a long ranking costs little more than a short one
_NODES_FOR_A_SEED = 500  # a large graph's first try is the paper's p of 0.002
_GROWTH = 4
_UNLIKE = 0.5  # of what the whole list gains: a prefix that gains less may take off far more rarely


@dataclass(frozen=True)
class _Goal:
    campaign: Campaign
    share: float
    in_value: bool

    def shares(self, tally: Tally) -> CurveEstimate:
        """What each prefix reaches, on the goal's own scale."""
        if self.in_value and self.campaign.values:
            return gain_by_prefix(self.campaign, tally).over(self.campaign.values.of_all)
        return reach_by_prefix(tally).over(self.campaign.graph.counts.nodes)


@dataclass(frozen=True)
class _Planner:
    options: PlanOptions
    chooser: Chooser
    process: Process
    goal: _Goal
    existing: Array

    def run(self, scenario: Scenario, runs: int | None = None) -> Tally:
        asked = self.options.repetition
        graph = self.chooser.campaign.for_runs
        repetition = asked if runs is None else asked.exactly(runs)
        return run_all(graph, [scenario], repetition, self.options.spreading.random_seed, self.chooser.context)[0]

    def run_again(self, scenario: Scenario, runs: int, doubt: Doubt = Doubt.NONE) -> Tally:
        """Run a scenario in the worlds of earlier runs, and widen its intervals for the doubt about those."""
        if self.options.repetition.precision:
            doubt = Doubt.REACH_AND_VALUE
        return widened(self.chooser.campaign.for_runs, scenario, self.run(scenario, runs), doubt)

    def shares_from_none(self, seeds: Array) -> Array:
        """Return the share that each prefix reaches with the existing seeds, from the empty one on. It logs nothing."""
        context = self.chooser.context
        silent = replace(context, events=Events())
        prefixes = Prefixes(self.existing, seeds)
        graph = self.chooser.campaign.for_runs
        random_seed = self.options.spreading.random_seed
        with context.events.phase("simulate"):
            [tally] = run_for_means(
                graph, [prefixes.scenario(self.process)], self.options.repetition, random_seed, silent
            )
        return prefixes.from_none(self.goal.shares(tally).mean)


class _Enough(NamedTuple):
    """Seeds that meet the goal, though fewer of them may do, and their runs."""

    choice: Choice
    prefixes: Prefixes
    tally: Tally
    fewest: int = 0  # the answer has at least this many


class _Crossings(NamedTuple):
    """The rows of the curve at which its mean, its upper end and its lower end first meet the goal. Empty for never."""

    met: dict[str, Any]
    soonest: dict[str, Any]
    latest: dict[str, Any]


def plan(graph: CleanGraph, options: PlanOptions, context: Context) -> Findings[PlanRecord]:
    process = process_for(options.spreading, graph, context.events)
    campaign = Campaign.of(graph, options.attributes, context.events)
    goal = _Goal(campaign, options.reach or options.value_share or 0.0, in_value=options.reach is None)
    graph.pack(context.events)
    graph = campaign.for_runs
    limits = node_lists.read_limits(graph, options.selection, context.events)
    chooser = Chooser(
        campaign, limits, options.selection, options.spreading, options.sampling, context, by_value=goal.in_value
    )
    planner = _Planner(options, chooser, process, goal, node_lists.existing_nodes(graph, limits))
    if not chooser.eligible:
        raise InputError(NOBODY_IS_ELIGIBLE)
    if chooser.quotas:
        check_count(chooser.quotas, max(chooser.quotas.owed, 1))
    if chooser.quotas and chooser.quotas.owed:
        enough = _find_with_minimums(planner, chooser.quotas.owed)
    else:
        enough = _find_cheapest(planner) if options.method == "best" else _find_enough(planner)
    chooser.say_if_costs_are_ignored(options.method)
    return _findings(planner, enough)


def _find_enough(planner: _Planner) -> _Enough:
    chooser = replace(planner.chooser, checks_fragility=False)  # only the answer is checked
    method = planner.options.method
    most = _most_seeds(planner)
    count = min(most, max(_FIRST_TRY, chooser.graph.counts.nodes // _NODES_FOR_A_SEED))
    trust_pilot = True
    while True:
        choice = chooser.choose(method, chooser.up_to(count))
        ranked = choice.ranking.nodes
        if not len(planner.existing) + len(ranked):
            raise elects_nobody(method)
        is_last_try = count == most or len(ranked) < count
        ample = _pilot(planner, ranked) if trust_pilot else None
        if ample is not None or is_last_try or not trust_pilot:
            prefixes = Prefixes(planner.existing, ranked[:ample])
            tally = planner.run(prefixes.scenario(planner.process))
            met = float(planner.goal.shares(tally).mean[-1])
            if met >= planner.goal.share:
                return _Enough(choice, prefixes, tally)
            if is_last_try and len(prefixes.ranking) == len(ranked):
                raise _out_of_reach(planner, len(ranked), met, could_fill=len(ranked) < count)
            trust_pilot = False
        count = min(_GROWTH * count, most)


def _find_with_minimums(planner: _Planner, owed: int) -> _Enough:
    """Bisect on the list's size, since under minimums a shorter list is not the start of a longer one."""
    chooser = replace(planner.chooser, checks_fragility=False)

    @functools.cache
    def tried(count: int) -> tuple[_Enough, float]:
        choice = chooser.choose(planner.options.method, chooser.up_to(count))
        prefixes = Prefixes(planner.existing, choice.ranking.nodes)
        tally = planner.run(prefixes.scenario(planner.process))
        return _Enough(choice, prefixes, tally, len(prefixes.ranking)), float(planner.goal.shares(tally).mean[-1])

    def meets(count: int) -> bool:
        return tried(count)[1] >= planner.goal.share

    ample = owed
    while not meets(ample):
        if ample == chooser.most_seeds:
            enough, met = tried(ample)
            raise _out_of_reach(planner, enough.fewest, met, could_fill=enough.fewest < ample)
        ample = min(_GROWTH * ample, chooser.most_seeds)
    return tried(bisect.bisect(range(ample), False, lo=max(owed, ample // _GROWTH), key=meets))[0]


def _most_seeds(planner: _Planner) -> int:
    """Return the most seeds that can be needed, within the limits. Seeds count as reached."""
    most = planner.chooser.graph.counts.nodes
    if not planner.goal.in_value:
        most = math.ceil(planner.goal.share * most)
    return min(most, planner.chooser.most_seeds)


def _find_cheapest(planner: _Planner) -> _Enough:
    """Find the answer of `best`, and enough further seeds to show how far off it could be."""
    search = GoalSearch(planner.chooser)
    graph = planner.chooser.campaign.for_runs
    choice, tried = _cheapest_choice(planner, search)
    needed = choice.ranking.nodes
    ranked = np.append(needed, search.further(needed)).astype(np.int32)
    ample = _pilot(planner, ranked)
    if ample is not None:
        ranked = ranked[: max(ample, len(needed))]
    prefixes = Prefixes(planner.existing, ranked)

    runs = planner.options.repetition.runs
    if planner.options.repetition.precision:  # as many as those in which the answer met the goal
        runs = len(planner.run(Prefixes(planner.existing, tried).scenario(planner.process)).reach)
    tally = planner.run_again(prefixes.scenario(planner.process), runs)
    scores = np.append(choice.ranking.scores, np.full(len(ranked) - len(needed), math.nan))
    ranking = Ranking(graph.ids_of(ranked), scores, ranked)
    return _Enough(replace(choice, ranking=ranking), prefixes, tally, fewest=len(needed))


def _cheapest_choice(planner: _Planner, search: GoalSearch) -> tuple[Choice, Array]:
    """The seeds that are needed, and the list that they were cut from."""

    def meets(seeds: Array) -> Array:
        return planner.shares_from_none(seeds) >= planner.goal.share

    if len(planner.existing) and meets(NO_NODES)[0]:
        return Choice(Ranking(pa.array([], planner.chooser.graph.id_type), np.empty(0))), NO_NODES
    found, needed = search.cheapest(meets)
    seeds = found.finalists.seeds
    if needed is None:
        raise _out_of_reach(planner, len(seeds), float(planner.shares_from_none(seeds)[-1]), could_fill=False)
    soonest = int(found.meets.argmax())
    if soonest < needed:
        planner.chooser.context.events.notice(
            f"In these runs the first {counted(soonest, 'seed')} would do, but a list of best that costs more falls "
            "short, so the plan does not count on that. More --runs would tell."
        )
    return search.judged(found, needed), seeds


def _pilot(planner: _Planner, ranked: Array) -> int | None:
    """How many of the ranked seeds a few runs show to be ample, so that the many runs spread from no more."""
    scenario = Prefixes(planner.existing, ranked).scenario(planner.process)
    halves = [range(_PILOT_RUNS // 2), range(_PILOT_RUNS // 2, _PILOT_RUNS)]
    with planner.chooser.context.events.phase("pilot"):
        graph = planner.chooser.campaign.for_runs
        (tally,) = run_batch(graph, [scenario], halves, planner.options.spreading.random_seed)
    shares = planner.goal.shares(tally)
    is_ample = shares.mean - 2 * shares.below >= planner.goal.share
    if not is_ample.any():
        return None
    with_existing = math.ceil(_PILOT_SLACK * (int(is_ample.argmax()) + 1))
    return max(with_existing - len(planner.existing), 0)


def _out_of_reach(planner: _Planner, seeds: int, met: float, *, could_fill: bool) -> InputError:
    remedy = "--fill, which adds nodes by degree" if could_fill else "wider limits or quotas"
    what = "value share" if planner.goal.in_value else "reach"
    return InputError(
        f"A {what} of {planner.goal.share:g} cannot be met: all {counted(seeds, 'seed')} that "
        f"{planner.options.method} can give reach {math.floor(met * 1e6) / 1e6:g} on average. "
        f"Pass a --{what.replace(' ', '-')} up to that, or {remedy}."
    )


def _findings(planner: _Planner, enough: _Enough) -> Findings[PlanRecord]:
    options = planner.options
    campaign = planner.chooser.campaign
    ranking = enough.choice.ranking.at(np.arange(len(enough.prefixes.ranking)))
    is_page = options.needs_decision(planner.chooser.context.report)
    runs_the_answer = bool(campaign.values or campaign.segments or is_page)
    enough, of_the_answer = _checked(planner, ranking, enough, runs_the_answer=runs_the_answer)
    curve = _curve(planner, ranking, enough.tally)
    crossings = _crossings(planner, curve, enough)
    record = _record(planner, curve, crossings, len(enough.tally.reach))
    needed = ranking.at(np.arange(record["seeds_needed"]))

    seeds = campaign.named(seed_table(ranking, campaign.graph.id_type))
    if options.explain:
        seeds = enough.prefixes.explained(campaign, seeds, enough.tally)
    tables = {"seeds": seeds[: len(needed.ids)], "curve": curve}
    _warn_if_fragile(planner, needed)
    if campaign.segments:
        record["segments"] = reach_by_segment(campaign.segments, of_the_answer[0].tally)
        tables["segments"] = segment_table(record["segments"])
    if campaign.costs:
        record["cost"] = campaign.cost_of(needed.ids)
        record["cost_ci"] = [crossings.soonest.get("cost"), crossings.latest.get("cost")]
        record["curve_cost"] = curve["cost"].to_pylist()
    if campaign.values:
        record["value"] = crossings.met["value"]
        record["value_ci"] = [crossings.met["value_low"], crossings.met["value_high"]]
        record["value_of_all"] = campaign.values.of_all
        record["curve_value"] = curve["value"].to_pylist()
    if planner.goal.in_value:
        record["goal_in_value"] = True

    decision = None
    if is_page and len(needed.ids):
        decision = decide(
            planner.chooser, planner.process, options.repetition, options.method, needed, known=of_the_answer
        )
    return Findings(record, tables, decision, enough.choice.play_offs)


def _checked(
    planner: _Planner, ranking: Ranking, enough: _Enough, *, runs_the_answer: bool
) -> tuple[_Enough, list[ScenarioRuns]]:
    """Widen the curve if a prefix that the answer rests on is in doubt. Return the answer's own runs too, if any.

    Later seeds may be sure of an outbreak or a value that the answer, or the longest list that falls short, seldom has.
    """
    crossings = _crossings(planner, _curve(planner, ranking, enough.tally), enough)
    needed = crossings.met["seeds"]
    too_few = crossings.soonest.get("seeds", needed) - 1
    gains = enough.prefixes.from_none(planner.goal.shares(enough.tally).mean)
    counts = {count for count in (too_few, needed) if count >= 0 and 0 < gains[count] < _UNLIKE * gains[-1]}
    if runs_the_answer:
        counts.add(needed)
    runs = {}
    for count in sorted(counts):
        scenario = Prefixes(planner.existing, ranking.nodes[:count]).scenario(planner.process)
        tally = planner.run_again(scenario, len(enough.tally.reach), doubt_behind(enough.tally))
        runs[count] = ScenarioRuns(scenario, tally)
    doubt = max((doubt_behind(one.tally) for one in runs.values()), default=Doubt.NONE)
    whole = enough.prefixes.scenario(planner.process)
    enough = enough._replace(tally=widened(planner.chooser.campaign.for_runs, whole, enough.tally, doubt))
    return enough, [runs[needed]] if needed in runs else []


def _warn_if_fragile(planner: _Planner, needed: Ranking) -> None:
    chooser = planner.chooser
    campaign = chooser.campaign
    same_means = chooser.up_to(len(needed.ids))
    if campaign.costs_differ:
        same_means = chooser.up_to(chooser.eligible, campaign.cost_of(needed.ids))
    chooser.warn_if_fragile(planner.options.method, same_means, needed.nodes)


def _first_point(planner: _Planner) -> int:
    """Return the prefix at which the curve starts: all the existing seeds, or else the first new one."""
    return max(len(planner.existing) - 1, 0)


def _curve(planner: _Planner, ranking: Ranking, tally: Tally) -> pa.Table:
    campaign = planner.chooser.campaign
    existing = len(planner.existing)
    new_seeds = np.arange(1, existing + len(ranking.ids) + 1) - existing
    columns = {"seeds": new_seeds, **curve_columns(tally, campaign.graph.counts.nodes, by_prefix=True)}
    if campaign.costs:
        columns["cost"] = np.append(np.zeros(existing), np.cumsum(campaign.costs_of(ranking.ids)))
    if campaign.values:
        value = gain_by_prefix(campaign, tally)
        columns |= {"value": value.mean, "value_low": or_null(value.low), "value_high": or_null(value.high)}
    return pa.table(columns).slice(_first_point(planner))


def _crossings(planner: _Planner, curve: pa.Table, enough: _Enough) -> _Crossings:
    points = curve.to_pylist()

    def first_to_meet(shares: Array, fewest: int) -> dict[str, Any]:
        meets = shares[_first_point(planner) :] >= planner.goal.share
        meets &= curve["seeds"].to_numpy() >= fewest
        return points[int(meets.argmax())] if meets.any() else {}

    shares = planner.goal.shares(enough.tally)
    return _Crossings(
        met=first_to_meet(shares.mean, enough.fewest),
        soonest=first_to_meet(shares.high, 0),
        latest=first_to_meet(shares.low, enough.fewest),
    )


def _record(planner: _Planner, curve: pa.Table, crossings: _Crossings, runs: int) -> PlanRecord:
    met, soonest, latest = crossings
    return PlanRecord(
        seeds_needed=met["seeds"],
        seeds_needed_ci=[soonest.get("seeds"), latest.get("seeds")],
        method=planner.options.method,
        goal=planner.goal.share,
        final_scale=met["scale"],
        final_scale_ci=[met["scale_low"], met["scale_high"]],
        **rates_record(planner.process),
        runs=runs,
        random_seed=planner.options.spreading.random_seed,
        curve_seeds=curve["seeds"].to_pylist(),
        curve=curve["scale"].to_pylist(),
        curve_low=curve["scale_low"].to_pylist(),
        curve_high=curve["scale_high"].to_pylist(),
        graph=counts_record(planner.chooser.graph),
    )
