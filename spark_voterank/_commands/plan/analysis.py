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
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.decision import decide
from spark_voterank._analysis.findings import CurveEstimate, Findings
from spark_voterank._analysis.reach import margins
from spark_voterank._analysis.reach.campaign_summary import (
    gain_by_prefix,
    of_the_seeds,
    reach_by_segment,
    segment_table,
)
from spark_voterank._analysis.reach.explaining import Prefixes
from spark_voterank._analysis.reach.known_runs import KnownRuns
from spark_voterank._analysis.reach.outbreaks import InDoubt
from spark_voterank._analysis.reach.processes import counts_record, process_for, rates_record
from spark_voterank._analysis.reach.reach_summary import curve_columns, or_null
from spark_voterank._analysis.reach.runs import doubt_behind, run_all, run_batch, run_for_means, widened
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


class _Enough(NamedTuple):
    """A list that meets the goal, with its runs. The answer is one of its prefixes."""

    choice: Choice
    tally: Tally
    fewest: int = 0  # the answer has at least this many


@dataclass(frozen=True)
class _Planner:
    """Runs seeds one by one behind the existing ones, and measures them against the goal."""

    options: PlanOptions
    chooser: Chooser
    process: Process
    goal: float  # a share of all value if the chooser goes by value, and otherwise of the nodes

    @property
    def graph(self) -> CleanGraph:
        return self.chooser.campaign.for_runs

    def prefixes(self, seeds: Array) -> Prefixes:
        return Prefixes(self.chooser.existing, seeds)

    def scenario(self, seeds: Array) -> Scenario:
        return self.prefixes(seeds).scenario(self.process)

    def run(self, seeds: Array, runs: int | None = None) -> Tally:
        chooser = self.chooser
        asked = self.options.repetition if runs is None else self.options.repetition.exactly(runs)
        return run_all(self.graph, [self.scenario(seeds)], asked, chooser.spreading.random_seed, chooser.context)[0]

    def run_again(self, seeds: Array, runs: int, doubt: InDoubt = InDoubt.NONE) -> Tally:
        """Run seeds in the worlds of earlier runs, and widen their intervals for the doubt about those."""
        if self.options.repetition.precision:
            doubt = InDoubt.REACH_AND_VALUE
        return widened(self.graph, self.scenario(seeds), self.run(seeds, runs), doubt)

    def shares(self, tally: Tally) -> CurveEstimate:
        """Return what each prefix reaches, on the goal's scale. The existing seeds are the first prefixes."""
        if values := self.chooser.values:
            return gain_by_prefix(self.chooser.campaign, tally).over(values.of_all)
        return margins.of_curve(tally, by_prefix=True).over(self.graph.counts.nodes)

    def quiet_shares(self, seeds: Array) -> Array:
        """Return the mean share that 0, 1, 2 and more of the seeds reach with the existing ones. It logs nothing."""
        context = self.chooser.context
        silent = replace(context, events=Events())
        random_seed = self.options.spreading.random_seed
        with context.events.phase("simulate"):
            [tally] = run_for_means(self.graph, [self.scenario(seeds)], self.options.repetition, random_seed, silent)
        return self.prefixes(seeds).from_none(self.shares(tally).mean)

    def pilot(self, ranked: Array) -> int | None:
        """Return how many of the seeds a few runs show to be ample, so that the many runs spread from no more."""
        halves = [range(_PILOT_RUNS // 2), range(_PILOT_RUNS // 2, _PILOT_RUNS)]
        with self.chooser.context.events.phase("pilot"):
            (tally,) = run_batch(self.graph, [self.scenario(ranked)], halves, self.options.spreading.random_seed)
        shares = self.shares(tally)
        is_ample = shares.mean - 2 * shares.below >= self.goal
        if not is_ample.any():
            return None
        with_existing = math.ceil(_PILOT_SLACK * (int(is_ample.argmax()) + 1))
        return max(with_existing - len(self.chooser.existing), 0)

    def crossings(self, enough: _Enough) -> tuple[int, list[int | None]]:
        """Count the seeds at which the mean first meets the goal, and at which each end of its interval does."""
        prefixes = self.prefixes(enough.choice.ranking.nodes)

        def first_to_meet(shares: Array, fewest: int) -> int | None:
            meets = prefixes.from_none(shares)[fewest:] >= self.goal
            return fewest + int(meets.argmax()) if meets.any() else None

        shares = self.shares(enough.tally)
        needed = first_to_meet(shares.mean, enough.fewest)
        assert needed is not None
        return needed, [first_to_meet(shares.high, 0), first_to_meet(shares.low, enough.fewest)]

    def out_of_reach(self, seeds: int, met: float, *, could_fill: bool) -> InputError:
        remedy = "--fill, which adds nodes by degree" if could_fill else "wider limits or quotas"
        what = "value share" if self.chooser.by_value else "reach"
        how_many = "up to" if self.process.beyond_seeds else "all"  # as more seeds may then reach less
        return InputError(
            f"A {what} of {self.goal:g} cannot be met: {how_many} {counted(seeds, 'seed')} that "
            f"{self.options.method} can give reach {math.floor(met * 1e6) / 1e6:g} on average. "
            f"Pass a --{what.replace(' ', '-')} up to that, or {remedy}."
        )


def plan(graph: CleanGraph, options: PlanOptions, context: Context) -> Findings[PlanRecord]:
    process = process_for(options.spreading, graph, context.events)
    chooser = replace(Chooser.of(graph, options, context), by_value=options.reach is None)
    graph.pack(context.events)
    goal = options.reach or options.value_share or 0.0
    planner = _Planner(options, chooser, process, goal)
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
    chooser = planner.chooser
    method = planner.options.method
    nodes = chooser.graph.counts.nodes
    each_seed_counts = not (chooser.by_value or planner.process.beyond_seeds or "uptakes" in chooser.campaign.chances)
    sure_to_do = math.ceil(planner.goal * nodes) if each_seed_counts else nodes
    most = min(sure_to_do, chooser.most_seeds)
    count = min(most, max(_FIRST_TRY, nodes // _NODES_FOR_A_SEED))
    trust_pilot = True
    while True:
        choice = chooser.find(method, chooser.up_to(count))
        ranked = choice.ranking.nodes
        if not len(planner.chooser.existing) + len(ranked):
            raise elects_nobody(method)
        is_last_try = count == most or len(ranked) < count
        ample = planner.pilot(ranked) if trust_pilot else None
        if ample is not None or is_last_try or not trust_pilot:
            tried = choice.ranking.at(np.arange(len(ranked))[:ample])
            tally = planner.run(tried.nodes)
            met = float(planner.prefixes(tried.nodes).from_none(planner.shares(tally).mean).max())
            if met >= planner.goal:
                return _Enough(replace(choice, ranking=tried), tally)
            if is_last_try and len(tried.nodes) == len(ranked):
                raise planner.out_of_reach(len(ranked), met, could_fill=len(ranked) < count)
            trust_pilot = False
        count = min(_GROWTH * count, most)


def _find_with_minimums(planner: _Planner, owed: int) -> _Enough:
    """Bisect on the list's size, since under minimums a shorter list is not the start of a longer one."""
    chooser = planner.chooser

    @functools.cache
    def tried(count: int) -> _Enough:
        choice = chooser.find(planner.options.method, chooser.up_to(count))
        return _Enough(choice, planner.run(choice.ranking.nodes), fewest=len(choice.ranking.nodes))

    def met(count: int) -> float:
        return float(planner.shares(tried(count).tally).mean[-1])

    ample = owed
    while met(ample) < planner.goal:
        if ample == chooser.most_seeds:
            raise planner.out_of_reach(tried(ample).fewest, met(ample), could_fill=tried(ample).fewest < ample)
        ample = min(_GROWTH * ample, chooser.most_seeds)
    return tried(bisect.bisect_left(range(ample), planner.goal, lo=max(owed, ample // _GROWTH), key=met))


def _find_cheapest(planner: _Planner) -> _Enough:
    """Find the answer of `best`, and enough further seeds to show how far off it could be."""
    search = GoalSearch(planner.chooser, planner.goal, planner.quiet_shares)
    choice = Choice(Ranking(pa.array([], planner.graph.id_type), np.empty(0)))
    uncut = NO_NODES
    if not len(planner.chooser.existing) or planner.quiet_shares(NO_NODES)[0] < planner.goal:
        found = search.cheapest()
        uncut = found.finalists.seeds
        if found.shares[-1] < planner.goal:
            raise planner.out_of_reach(len(uncut), float(found.shares[-1]), could_fill=False)
        choice = search.cut(found)

    needed = choice.ranking.nodes
    ranked = np.append(needed, search.further(needed)).astype(np.int32)
    ample = planner.pilot(ranked)
    if ample is not None:
        ranked = ranked[: max(ample, len(needed))]
    runs = planner.options.repetition.runs
    if planner.options.repetition.precision:  # as many as those in which the answer met the goal
        runs = len(planner.run(uncut).reach)
    scores = np.append(choice.ranking.scores, np.full(len(ranked) - len(needed), math.nan))
    ranking = Ranking(planner.graph.ids_of(ranked), scores, ranked)
    return _Enough(replace(choice, ranking=ranking), planner.run_again(ranked, runs), fewest=len(needed))


def _findings(planner: _Planner, enough: _Enough) -> Findings[PlanRecord]:
    options = planner.options
    chooser = planner.chooser
    campaign = chooser.campaign
    ranking = enough.choice.ranking
    is_page = options.needs_decision(chooser.context.report)
    runs_the_answer = bool(campaign.values or campaign.segments or campaign.chances or is_page)
    enough, of_the_answer = _checked(planner, enough, runs_the_answer=runs_the_answer)
    count, count_ci = planner.crossings(enough)
    needed = ranking.at(np.arange(count))
    curve = _curve(campaign, len(planner.chooser.existing), ranking, enough.tally)
    points = {point["seeds"]: point for point in curve.to_pylist()}
    met = points[count]
    record = PlanRecord(
        seeds_needed=count,
        seeds_needed_ci=count_ci,
        method=options.method,
        goal=planner.goal,
        final_scale=met["scale"],
        final_scale_ci=[met["scale_low"], met["scale_high"]],
        **rates_record(planner.process),
        **campaign.chance_columns,
        runs=len(enough.tally.reach),
        random_seed=options.spreading.random_seed,
        curve_seeds=curve["seeds"].to_pylist(),
        curve=curve["scale"].to_pylist(),
        curve_low=curve["scale_low"].to_pylist(),
        curve_high=curve["scale_high"].to_pylist(),
        graph=counts_record(chooser.graph),
    )

    seeds = campaign.named(seed_table(ranking, campaign.graph.id_type))
    if options.explain:
        seeds = planner.prefixes(ranking.nodes).explained(campaign, seeds, enough.tally)
    tables = {"seeds": seeds[:count], "curve": curve}
    same_means = chooser.up_to(count)
    if campaign.costs_differ:
        same_means = chooser.up_to(chooser.eligible, campaign.cost_of(needed.ids))
    chooser.warn_if_fragile(options.method, same_means, needed.nodes)
    runs = KnownRuns(chooser, options.repetition)
    if of_the_answer:
        runs.add(planner.scenario(needed.nodes), of_the_answer)
        record.update(of_the_seeds(campaign, of_the_answer))
    if of_the_answer and campaign.segments:
        record.segments = reach_by_segment(campaign.segments, of_the_answer)
        tables["segments"] = segment_table(record.segments)
    if campaign.costs:
        record.cost = campaign.cost_of(needed.ids)
        record.cost_ci = [None if end is None else points[end]["cost"] for end in count_ci]
        record.curve_cost = curve["cost"].to_pylist()
    if campaign.values:
        record.value = met["value"]
        record.value_ci = [met["value_low"], met["value_high"]]
        record.value_of_all = campaign.values.of_all
        record.curve_value = curve["value"].to_pylist()
    if chooser.by_value:
        record.goal_in_value = True

    decision = None
    if is_page and count:
        decision = decide(chooser, planner.process, runs, options.method, needed)
    return Findings(record, tables, decision, enough.choice.play_offs)


def _checked(planner: _Planner, enough: _Enough, *, runs_the_answer: bool) -> tuple[_Enough, Tally | None]:
    """Widen the curve if a prefix that the answer rests on is in doubt. Return the answer's own runs too, if any.

    The whole list may always start an outbreak or reach a value that the answer, or a prefix just short, seldom does.
    """
    ranked = enough.choice.ranking.nodes
    needed, (soonest, _) = planner.crossings(enough)
    too_few = (needed if soonest is None else soonest) - 1
    gains = planner.prefixes(ranked).from_none(planner.shares(enough.tally).mean)
    counts = {count for count in (too_few, needed) if count >= 0 and 0 < gains[count] < _UNLIKE * gains[-1]}
    if runs_the_answer:
        counts.add(needed)
    runs = len(enough.tally.reach)
    tallies = {count: planner.run_again(ranked[:count], runs, doubt_behind(enough.tally)) for count in sorted(counts)}
    doubt = max(map(doubt_behind, tallies.values()), default=InDoubt.NONE)
    enough = enough._replace(tally=widened(planner.graph, planner.scenario(ranked), enough.tally, doubt))
    return enough, tallies.get(needed)


def _curve(campaign: Campaign, existing: int, ranking: Ranking, tally: Tally) -> pa.Table:
    """Tabulate each number of new seeds: from none if there are existing ones, and otherwise from one."""
    new_seeds = np.arange(1, existing + len(ranking.ids) + 1) - existing
    columns = {"seeds": new_seeds, **curve_columns(tally, campaign.graph.counts.nodes, by_prefix=True)}
    if campaign.costs:
        columns["cost"] = np.append(np.zeros(existing), np.cumsum(campaign.costs_of(ranking.ids)))
    if campaign.values:
        value = gain_by_prefix(campaign, tally)
        columns |= {"value": value.mean, "value_low": or_null(value.low), "value_high": or_null(value.high)}
    return pa.table(columns).slice(max(existing - 1, 0))
