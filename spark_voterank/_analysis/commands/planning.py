"""plan: the fewest seeds of a method's ranking that meet a goal."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.tally import Scenario, Tally
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.commands.decision import decide
from spark_voterank._analysis.commands.simulation import curve_columns
from spark_voterank._analysis.reach.campaign_summary import Band, Prefixes, figures, gain_by_prefix, segment_table
from spark_voterank._analysis.reach.outbreaks import warn_if_rare
from spark_voterank._analysis.reach.processes import counts_record, process_for, rates_record
from spark_voterank._analysis.reach.runs import run_all, run_batch
from spark_voterank._analysis.seeds.choosing import Chooser, elects_nobody, seed_table
from spark_voterank._analysis.seeds.spending import Quota, part_of
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError, counted
from spark_voterank._options.commands import PlanOptions
from spark_voterank._records import PlanRecord
from spark_voterank.results import Plan

_PILOT_RUNS = 64
_FIRST_TRY, _FIRST_TRY_BY_COST = 1024, 4


@dataclass(frozen=True)
class _Goal:
    """A share of the nodes, or of all value."""

    campaign: Campaign
    share: float
    in_value: bool

    def shares(self, tally: Tally) -> Band:
        """Of each prefix."""
        values = self.campaign.values if self.in_value else None
        band = gain_by_prefix(self.campaign, tally) if values else margins.of_curve(tally, by_prefix=True)
        whole = values.total * values.unit if values else self.campaign.graph.counts.nodes
        return band[0] / whole, band[1] / whole, band[2] / whole


def _pilot(graph: CleanGraph, scenario: Scenario, goal: _Goal, seed: int, context: Context) -> int | None:
    """A length of ranking that a few runs show to be ample, so that the many runs spread from no more."""
    with context.events.phase("pilot"):
        halves = [range(_PILOT_RUNS // 2), range(_PILOT_RUNS // 2, _PILOT_RUNS)]
        mean, margin, _ = goal.shares(run_batch(graph, [scenario], halves, seed)[0])
    ample = mean - 2 * margin >= goal.share
    return math.ceil(1.1 * (int(ample.argmax()) + 1)) if ample.any() else None


def plan(graph: CleanGraph, options: PlanOptions, context: Context) -> Plan:
    nodes, seed = graph.counts.nodes, options.spreading.random_seed
    process, campaign = (
        process_for(options.spreading, graph, context.events),
        Campaign.of(graph, options.attributes, context.events),
    )
    goal = _Goal(campaign, options.reach or options.value_share or 0.0, options.reach is None)
    graph.pack(context.events)
    graph = campaign.for_runs
    limits = node_lists.read_limits(graph, options.selection, context.events)
    chooser = Chooser(
        campaign, limits, options.selection, options.spreading, options.sampling, context, by_value=goal.in_value
    )
    existing = node_lists.existing_nodes(graph, limits)
    # Seeds count as reached, so this many always meet the goal.
    most = min(nodes if goal.in_value else math.ceil(goal.share * nodes), chooser.eligible)
    if most == 0:
        raise InputError("The limits leave no node to choose. Widen --candidates, or shorten --exclude.")
    # Where costs differ, the cheapest way to a goal is the order in which best spends a budget.
    by_cost = options.method == "best" and campaign.costs_differ
    count, trust_pilot = min(most, max(_FIRST_TRY_BY_COST if by_cost else _FIRST_TRY, nodes // 500)), True
    while True:
        spends = by_cost and count < most
        quota = _average_budget(chooser, count) if spends else Quota(count)
        ranking = chooser.choose(options.method, quota).ranking
        seeds = np.append(existing, ranking.nodes)
        exhausted = count == most or (len(ranking.nodes) < count and not spends)
        if not len(seeds):
            raise elects_nobody(options.method)
        ample = _pilot(graph, Scenario(process, seeds, by_prefix=True), goal, seed, context) if trust_pilot else None
        if ample or exhausted or not trust_pilot:
            used = seeds[: max(ample, len(existing))] if ample else seeds
            scenario = Scenario(process, used, by_prefix=True)
            (tally,) = run_all(graph, [scenario], options.repetition, seed, context)
            if (met := float(goal.shares(tally)[0][-1])) >= goal.share:
                warn_if_rare(graph, [(options.method, scenario, tally)], seed, context.events)
                prefixes = Prefixes(existing, used[len(existing) :])
                return _result(
                    chooser, options, process, goal, part_of(ranking, np.arange(len(prefixes.ranking))), prefixes, tally
                )
            if exhausted and len(used) == len(seeds):
                raise _out_of_reach(options, goal, len(ranking.nodes), met, len(ranking.nodes) < count)
            trust_pilot = False
        count = min(4 * count, most)


def _average_budget(chooser: Chooser, count: int) -> Quota:
    costs = chooser.campaign.all_costs
    assert costs is not None
    return Quota(chooser.eligible, max(count * math.fsum(costs.tolist()) / len(costs), float(costs.max())))


def _out_of_reach(options: PlanOptions, goal: _Goal, seeds: int, met: float, could_fill: bool) -> InputError:
    remedy = "--fill, which adds nodes by degree" if could_fill else "wider limits"
    what, flag = ("value share", "--value-share") if goal.in_value else ("reach", "--reach")
    return InputError(
        f"A {what} of {goal.share:g} cannot be met: all {counted(seeds, 'seed')} that {options.method} can give "
        f"reach {math.floor(met * 1e6) / 1e6:g} on average. Pass a {flag} up to that, or {remedy}."
    )


def _curve(campaign: Campaign, ranking: Ranking, existing: int, tally: Tally) -> pa.Table:
    """A row for each prefix of the existing seeds and the ranking."""
    seeds = np.arange(1, existing + len(ranking.ids) + 1) - existing
    columns = {"seeds": seeds, **curve_columns(tally, campaign.graph.counts.nodes, by_prefix=True)}
    if campaign.costs:
        columns["cost"] = np.append(np.zeros(existing), np.cumsum(campaign.costs_of(ranking.ids)))
    if campaign.values:
        mean, below, above = gain_by_prefix(campaign, tally)
        bounds = {"value_low": np.maximum(mean - below, 0), "value_high": mean + above}
        columns |= {"value": mean, **{name: pa.array(one, mask=np.isnan(one)) for name, one in bounds.items()}}
    return pa.table(columns)


def _result(
    chooser: Chooser,
    options: PlanOptions,
    process: Process,
    goal: _Goal,
    ranking: Ranking,
    prefixes: Prefixes,
    tally: Tally,
) -> Plan:
    campaign, first = chooser.campaign, max(len(prefixes.existing) - 1, 0)
    curve = _curve(campaign, ranking, len(prefixes.existing), tally).slice(first)
    points, (mean, below, above) = curve.to_pylist(), (one[first:] for one in goal.shares(tally))

    def first_meeting(shares: Array) -> dict[str, Any]:
        meets = shares >= goal.share
        return points[int(meets.argmax())] if meets.any() else {}

    met, soonest, latest = map(first_meeting, (mean, mean + above, mean - below))
    record: PlanRecord = {
        "seeds_needed": met["seeds"],
        "seeds_needed_ci": [soonest.get("seeds"), latest.get("seeds")],
        "method": options.method,
        "goal": goal.share,
        "final_scale": met["scale"],
        "final_scale_ci": [met["scale_low"], met["scale_high"]],
        **rates_record(process),  # type: ignore[typeddict-item]  # mypy wants optional keys beside **
        "runs": len(tally.reach),
        "random_seed": options.spreading.random_seed,
        "curve_seeds": curve["seeds"].to_pylist(),
        "curve": curve["scale"].to_pylist(),
        "curve_low": curve["scale_low"].to_pylist(),
        "curve_high": curve["scale_high"].to_pylist(),
        "graph": counts_record(campaign.graph),
    }
    seeds = campaign.named(seed_table(ranking, campaign.graph.id_type))
    tables = {
        "seeds": (prefixes.explained(campaign, seeds, tally) if options.explain else seeds)[: met["seeds"]],
        "curve": curve,
    }
    needed, same_runs = part_of(ranking, np.arange(met["seeds"])), options.repetition.exactly(len(tally.reach))
    if campaign.segments:
        scenario = Scenario(process, np.append(prefixes.existing, needed.nodes))
        (its_tally,) = run_all(campaign.for_runs, [scenario], same_runs, options.spreading.random_seed, chooser.context)
        record["segments"] = figures(campaign, replace(its_tally, possible=tally.possible), needed.ids)["segments"]
        tables["segments"] = segment_table(record["segments"])
    if campaign.costs:
        record["cost"], record["cost_ci"] = campaign.cost_of(needed.ids), [soonest.get("cost"), latest.get("cost")]
        record["curve_cost"] = curve["cost"].to_pylist()
    if values := campaign.values:
        record["value"], record["value_ci"] = met["value"], [met["value_low"], met["value_high"]]
        record["value_of_all"], record["curve_value"] = values.total * values.unit, curve["value"].to_pylist()
    if goal.in_value:
        record["goal_in_value"] = True
    if not (chooser.context.decides(options) and met["seeds"]):
        return Plan(record, tables)
    return Plan(record, tables, decide(chooser, process, options.repetition, (options.method, needed), None, {}))
