"""The further runs behind a campaign's report. What the command has run already is not run again.

1. Add the seeds one by one in each world, for the curve and for what each seed adds.
2. Give simpler ways of choosing the same means, as rivals.
3. Set the list against every rival at the assumed rate, and at half and double that.
4. Run the list under the other standard models.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spark_voterank._algorithms.graph import surroundings
from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._algorithms.spreading.models import REPLAY, Process
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.findings import AS_ASSUMED, Contest, CurveEstimate, Decision, Rival, Trial
from spark_voterank._analysis.reach.campaign_summary import (
    campaign_summary,
    gain_by_prefix,
    gain_of,
    lead_of,
    verdict_of,
)
from spark_voterank._analysis.reach.explaining import Prefixes, attributes_of
from spark_voterank._analysis.reach.known_runs import KnownRuns
from spark_voterank._analysis.reach.outbreaks import InDoubt
from spark_voterank._analysis.reach.processes import other_standard_processes
from spark_voterank._analysis.reach.reach_summary import interval, reach_summary
from spark_voterank._analysis.reach.runs import run_for_means, widened
from spark_voterank._analysis.seeds.choosing import Chooser, seed_table
from spark_voterank._analysis.seeds.cost_rankings import bought_by_cost
from spark_voterank._events import Events
from spark_voterank._options.declaration import given_in
from spark_voterank._options.groups import Runs, Size
from spark_voterank._records import Spread

_RIVAL_METHODS = ("degree", "voterank", "random")
_MOST_RUNS_UNDER_OTHER_MODELS = 200  # they give only a rough range, and one of their runs may reach far more


def decide(
    chooser: Chooser,
    process: Process,
    runs: KnownRuns,
    method: str,
    ranking: Ranking,
    *,
    size: Size | None = None,
    rivals: Mapping[str, Array] | None = None,
) -> Decision:
    """Make the runs behind a list's report.

    `size` is what the list was chosen for, if it was. `rivals` are other methods' seeds.
    """
    campaign = chooser.campaign
    graph = campaign.for_runs
    prefixes = Prefixes(chooser.existing, ranking.nodes)
    one_by_one = prefixes.scenario(process)
    together = Scenario(process, one_by_one.seeds)
    (by_prefix,) = runs.of([one_by_one])
    (tally,) = runs.of([together])
    if runs.asked.precision:  # known runs of another list settled their number
        tally = widened(graph, together, tally, InDoubt.REACH_AND_VALUE)
    by_prefix = replace(by_prefix, possible=tally.possible)

    means = _same_means(chooser, ranking, size)
    lists = _rival_lists(chooser, method, means, rivals or {})
    described = {name: _rival(campaign, nodes, ranking) for name, nodes in lists.items()}
    differing = {name: lists[name] for name, one in described.items() if one.shared < max(one.seeds, len(ranking.ids))}

    options = [*given_in(chooser.spreading), *given_in(graph.reading)]
    seeds = seed_table(ranking, graph.id_type).select(["rank", "id"])
    summary = campaign_summary(campaign, tally, ranking.ids)
    return Decision(
        method=method,
        seeds=campaign.named(seeds),
        attributes=attributes_of(campaign, ranking.ids),
        explained=prefixes.explained(campaign, seeds, by_prefix),
        existing=len(prefixes.existing),
        costs=campaign.costs_of(ranking.ids) if campaign.costs else None,
        costs_differ=campaign.costs_differ,
        budget=size.budget if size else None,
        nodes=graph.counts.nodes,
        given=[name.rstrip("_") for name, _, value in options if value is not None],
        spread=Spread(**reach_summary(tally, process, graph.counts.nodes), **summary),
        summary=summary,
        curve=CurveEstimate(*map(prefixes.from_none, gain_by_prefix(campaign, by_prefix))),
        rivals=described,
        rivals_spend=means.budget is not None,
        by_rate=_by_rate(campaign, runs, _rates(process), prefixes, differing),
        by_model=_by_model(chooser, process, runs.asked.exactly(len(tally.reach)), together.seeds),
        picture=graph.map(surroundings.around, [ranking.nodes])[0],
    )


def _same_means(chooser: Chooser, ranking: Ranking, size: Size | None) -> Allowance:
    """Return what a rival may have: the list's budget, or else what a given list costs, or else as many seeds."""
    if size and size.budget:
        return chooser.allowance(size)
    if size is None and chooser.campaign.costs_differ:
        return chooser.up_to(chooser.eligible, chooser.campaign.cost_of(ranking.ids))
    return chooser.up_to(len(ranking.nodes))


def _rival_lists(chooser: Chooser, method: str, means: Allowance, given: Mapping[str, Array]) -> dict[str, Array]:
    """Step 2: choose the rivals' seeds. Their warnings are dropped, as they would seem to be about the list."""
    quiet = replace(chooser, packed=True, context=replace(chooser.context, events=Events()))
    names = list(_RIVAL_METHODS)
    if chooser.spreading.model == REPLAY:
        names.append("busiest")
    if chooser.campaign.values_differ:
        names.append("most-valuable")
    ranked = {name: quiet.ranked(name, means).nodes for name in names if name != method and name not in given}
    lists = {**given, **ranked, **bought_by_cost(chooser.graph, chooser.limits, chooser.campaign.priced(means))}
    return {name: nodes for name, nodes in lists.items() if len(nodes)}


def _rival(campaign: Campaign, nodes: Array, ranking: Ranking) -> Rival:
    cost = campaign.cost_of(campaign.graph.ids_of(nodes)) if campaign.costs else None
    return Rival(len(nodes), len(np.intersect1d(ranking.nodes, nodes, assume_unique=True)), cost)


def _rates(process: Process) -> dict[str, Process]:
    """Return the process at each rate to try, from the lowest up."""
    if not process.mu:
        return {AS_ASSUMED: process}
    rates = {"halved": replace(process, mu=process.mu / 2), AS_ASSUMED: process}
    if 2 * process.mu <= 1:
        rates["doubled"] = replace(process, mu=2 * process.mu)
    elif process.mu < 1:
        rates["raised to certainty"] = replace(process, mu=1.0)
    return rates


def _by_rate(
    campaign: Campaign, runs: KnownRuns, rates: Mapping[str, Process], prefixes: Prefixes, rivals: Mapping[str, Array]
) -> dict[str, Trial]:
    """Step 3: set the list against every rival at each rate."""
    lists = [np.append(prefixes.existing, seeds) for seeds in (prefixes.ranking, *rivals.values())]
    tallies = iter(runs.of([Scenario(varied, seeds) for varied in rates.values() for seeds in lists]))
    trials = {}
    for rate, varied in rates.items():
        ours = next(tallies)
        gain = gain_of(campaign, ours).mean
        contests = []
        for rival in rivals:
            theirs = next(tallies)
            lead = lead_of(campaign, ours, theirs)
            contests.append(Contest(rival, gain, gain_of(campaign, theirs).mean, interval(lead), verdict_of(lead)))
        trials[rate] = Trial(varied.mu, gain, len(ours.reach), sorted(contests, key=lambda one: -one.theirs))
    return trials


def _by_model(chooser: Chooser, process: Process, repetition: Runs, seeds: Array) -> dict[str, Trial]:
    campaign = chooser.campaign
    scenarios = [Scenario(other, seeds) for other in other_standard_processes(process, chooser.graph)]
    few = repetition.exactly(min(repetition.runs, _MOST_RUNS_UNDER_OTHER_MODELS))
    tallies = run_for_means(campaign.for_runs, scenarios, few, chooser.spreading.random_seed, chooser.context)
    return {
        one.process.model: Trial(one.process.mu, gain_of(campaign, tally).mean, len(tally.reach))
        for one, tally in zip(scenarios, tallies, strict=True)
    }
