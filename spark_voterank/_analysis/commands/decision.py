"""The further runs behind a campaign's report: the curve, the best-connected nodes, and other rates."""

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
from spark_voterank._analysis.reach import campaign_summary
from spark_voterank._analysis.reach.campaign_summary import Prefixes, gain_of, interval, lead_of, verdict_of
from spark_voterank._analysis.reach.outbreaks import warn_if_rare
from spark_voterank._analysis.reach.processes import rates_record
from spark_voterank._analysis.reach.runs import run_all
from spark_voterank._analysis.seeds.choosing import Chooser, seed_table
from spark_voterank._analysis.seeds.spending import Quota
from spark_voterank._options.groups import Runs, Size
from spark_voterank._output.decision import BEST_CONNECTED, Contest, Decision


def decide(
    chooser: Chooser,
    process: Process,
    repetition: Runs,
    chosen: tuple[str, Ranking],
    size: Size | None,
    rivals: Mapping[str, Array],
) -> Decision:
    """Without a size, the best-connected nodes get what the list costs."""
    (method, ranking), campaign, context, seed = (
        chosen,
        chooser.campaign,
        chooser.context,
        chooser.spreading.random_seed,
    )
    graph, costs = campaign.for_runs, campaign.costs_of(ranking.ids)
    nodes, existing = ranking.nodes, node_lists.existing_nodes(graph, chooser.limits)
    budget = size.budget if size else None
    if size and budget:
        quota = chooser.quota(size)
    elif campaign.costs_differ and not size:
        quota = Quota(chooser.eligible, campaign.cost_of(ranking.ids))
    else:
        quota = Quota(len(nodes))
    connected = replace(chooser, packed=True).ranked("degree", quota)
    rivals = {BEST_CONNECTED: connected.nodes} | {name: its for name, its in rivals.items() if name != "degree"}
    prefixes = Prefixes(existing, nodes)
    scenario = prefixes.scenario(process)
    (tally,) = run_all(graph, [scenario], repetition, seed, context)
    warn_if_rare(graph, [(method, scenario, tally)], seed, context.events)
    rates = {"as assumed": process}
    if process.mu:
        rates |= {"halved": replace(process, mu=process.mu / 2), "doubled": replace(process, mu=min(2 * process.mu, 1))}
    lists = [np.append(existing, its) for its in (nodes, *rivals.values())]
    same_runs = repetition.exactly(len(tally.reach))
    tallies = iter(
        run_all(graph, [Scenario(one, its) for one in rates.values() for its in lists], same_runs, seed, context)
    )
    contests = []
    for rate, varied in rates.items():
        ours = next(tallies)
        for name in rivals:
            theirs = next(tallies)
            lead = lead_of(campaign, ours, theirs)
            own, rival = (gain_of(campaign, one).mean for one in (ours, theirs))
            bounds = interval(lead, 1, -np.inf, np.inf)
            contests.append(Contest(rate, varied.mu, name, own, rival, bounds, verdict_of(lead)))
    reach = margins.of_reach(tally)
    gain, below, above = map(prefixes.from_none, campaign_summary.gain_by_prefix(campaign, tally))
    seeds = seed_table(ranking, graph.id_type).select(["rank", "id"])
    return Decision(
        method=method,
        seeds=campaign.named(seeds),
        explained=prefixes.explained(campaign, seeds, tally),
        existing=len(existing),
        costs=costs if campaign.costs else None,
        budget=budget,
        nodes=graph.counts.nodes,
        rates=rates_record(process),
        runs=len(tally.reach),
        reach=reach.mean,
        reach_ci=interval(reach, 1, high=graph.counts.nodes),
        usual_reach=np.quantile(tally.reach, [0.05, 0.95]).tolist(),
        figures=campaign_summary.figures(campaign, tally, ranking.ids),
        curve=(gain, np.maximum(gain - below, 0), gain + above),
        contests=contests,
        shared_with_connected=len(np.intersect1d(nodes, connected.nodes)),
        connected=len(connected.nodes),
        picture=graph.map(surroundings.around, [nodes])[0],
    )
