"""The further runs behind a campaign's report.

1. Add the seeds one by one in each world, for the curve and for what each seed adds.
2. Give the best-connected nodes the same means, as a rival.
3. Set the list against every rival at the assumed rate, and at half and double that.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spark_voterank._algorithms.graph import surroundings
from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.tally import Scenario
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.findings import BEST_CONNECTED, Contest, CurveEstimate, Decision
from spark_voterank._analysis.reach.campaign_summary import (
    campaign_summary,
    gain_by_prefix,
    gain_of,
    lead_of,
    verdict_of,
)
from spark_voterank._analysis.reach.explaining import Prefixes
from spark_voterank._analysis.reach.outbreaks import NamedRuns, warn_if_rare
from spark_voterank._analysis.reach.processes import rates_record
from spark_voterank._analysis.reach.reach_summary import interval
from spark_voterank._analysis.reach.runs import run_all
from spark_voterank._analysis.seeds.choosing import Chooser, seed_table
from spark_voterank._analysis.seeds.spending import Quota
from spark_voterank._options.groups import Runs, Size


def decide(
    chooser: Chooser,
    process: Process,
    repetition: Runs,
    method: str,
    ranking: Ranking,
    *,
    size: Size | None = None,
    rivals: Mapping[str, Array] | None = None,
) -> Decision:
    """`size` is what the list was chosen for, if it was. `rivals` are other methods' seeds."""
    campaign = chooser.campaign
    graph = campaign.for_runs
    random_seed = chooser.spreading.random_seed
    costs = campaign.costs_of(ranking.ids)
    prefixes = Prefixes(node_lists.existing_nodes(graph, chooser.limits), ranking.nodes)

    scenario = prefixes.scenario(process)
    (tally,) = run_all(graph, [scenario], repetition, random_seed, chooser.context)
    warn_if_rare(graph, [NamedRuns(method, scenario, tally)], random_seed, chooser.context.events)
    summary = campaign_summary(campaign, tally, ranking.ids)

    connected = replace(chooser, packed=True).ranked("degree", _same_means(chooser, ranking, size)).nodes
    others = {name: seeds for name, seeds in (rivals or {}).items() if name != "degree"}
    same_runs = repetition.exactly(len(tally.reach))
    contests = _contests(chooser, process, same_runs, prefixes, {BEST_CONNECTED: connected} | others)

    reach = margins.of_reach(tally)
    seeds = seed_table(ranking, graph.id_type).select(["rank", "id"])
    return Decision(
        method=method,
        seeds=campaign.named(seeds),
        explained=prefixes.explained(campaign, seeds, tally),
        existing=len(prefixes.existing),
        costs=costs if campaign.costs else None,
        budget=size.budget if size else None,
        nodes=graph.counts.nodes,
        rates=rates_record(process),
        runs=len(tally.reach),
        reach=reach.mean,
        reach_ci=interval(reach, low=0.0, high=graph.counts.nodes),
        usual_reach=np.quantile(tally.reach, [0.05, 0.95]).tolist(),
        summary=summary,
        curve=CurveEstimate(*map(prefixes.from_none, gain_by_prefix(campaign, tally))),
        contests=contests,
        shared_with_connected=len(np.intersect1d(ranking.nodes, connected)),
        connected=len(connected),
        picture=graph.map(surroundings.around, [ranking.nodes])[0],
    )


def _same_means(chooser: Chooser, ranking: Ranking, size: Size | None) -> Quota:
    """What a rival may have: the list's budget, or else what a given list costs, or else as many seeds."""
    if size and size.budget:
        return chooser.quota(size)
    if size is None and chooser.campaign.costs_differ:
        return Quota(chooser.eligible, chooser.campaign.cost_of(ranking.ids))
    return Quota(len(ranking.nodes))


def _rates(process: Process) -> dict[str, Process]:
    rates = {"as assumed": process}
    if process.mu:
        rates["halved"] = replace(process, mu=process.mu / 2)
        rates["doubled"] = replace(process, mu=min(2 * process.mu, 1))
    return rates


def _contests(
    chooser: Chooser, process: Process, repetition: Runs, prefixes: Prefixes, rivals: Mapping[str, Array]
) -> list[Contest]:
    campaign = chooser.campaign
    rates = _rates(process)
    lists = [np.append(prefixes.existing, seeds) for seeds in (prefixes.ranking, *rivals.values())]
    scenarios = [Scenario(varied, seeds) for varied in rates.values() for seeds in lists]
    tallies = iter(run_all(campaign.for_runs, scenarios, repetition, chooser.spreading.random_seed, chooser.context))
    contests = []
    for rate, varied in rates.items():
        ours = next(tallies)
        for rival in rivals:
            theirs = next(tallies)
            lead = lead_of(campaign, ours, theirs)
            our_gain = gain_of(campaign, ours).mean
            their_gain = gain_of(campaign, theirs).mean
            contests.append(Contest(rate, varied.mu, rival, our_gain, their_gain, interval(lead), verdict_of(lead)))
    return contests
