"""simulate: how far given seeds reach."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.methods import Limits, Ranking
from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.tally import Scenario, Tally
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.commands import decision
from spark_voterank._analysis.reach import campaign_summary
from spark_voterank._analysis.reach.campaign_summary import Prefixes, interval
from spark_voterank._analysis.reach.outbreaks import warn_if_rare
from spark_voterank._analysis.reach.processes import counts_record, process_for, rates_record
from spark_voterank._analysis.reach.runs import run_all
from spark_voterank._analysis.seeds.choosing import Chooser, seed_table
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._options.commands import SimulateOptions
from spark_voterank._options.groups import Runs, Selection
from spark_voterank._records import CampaignSummary, SimulationRecord, Spread
from spark_voterank.results import Simulation


def curve_columns(tally: Tally, nodes: int, length: int = 0, *, by_prefix: bool = False) -> dict[str, pa.Array]:
    mean, below, above = (values / nodes for values in margins.of_curve(tally, length, by_prefix=by_prefix))
    return {
        "scale": pa.array(mean),
        "scale_low": _or_null(np.maximum(mean - below, 0)),
        "scale_high": _or_null(np.minimum(mean + above, 1)),
    }


def _or_null(values: Array) -> pa.Array:
    return pa.array(values, mask=np.isnan(values))


def summarise(tally: Tally, process: Process, nodes: int) -> tuple[Spread, pa.Table]:
    """The figures of one scenario, and its curve F(t)."""
    reach = margins.of_reach(tally)
    low, median, high = np.quantile(tally.reach, [0.05, 0.5, 0.95]).tolist()
    columns = curve_columns(tally, nodes, 0 if process.steps is None else process.steps + 1)
    summary: Spread = {
        **rates_record(process),  # type: ignore[typeddict-item]  # mypy wants optional keys beside **
        "runs": len(tally.reach),
        "final_scale": reach.mean / nodes,
        "final_scale_ci": interval(reach, nodes),
        "reach": reach.mean,
        "reach_ci": interval(reach, 1, high=nodes),
        "reach_q05": low,
        "reach_median": median,
        "reach_q95": high,
        "curve": columns["scale"].to_pylist(),
        "curve_low": columns["scale_low"].to_pylist(),
        "curve_high": columns["scale_high"].to_pylist(),
    }
    return summary, pa.table({"step": np.arange(len(columns["scale"])), **columns})


def explain(
    chooser: Chooser, repetition: Runs, lists: Sequence[tuple[Process, Ranking, pa.Table]]
) -> list[tuple[pa.Table, CampaignSummary]]:
    """Each table of seeds with the columns of --explain, and the figures of those runs."""
    campaign, existing = chooser.campaign, node_lists.existing_nodes(chooser.graph, chooser.limits)
    prefixes = [Prefixes(existing, ranking.nodes) for _, ranking, _ in lists]
    scenarios = [its.scenario(process) for its, (process, *_) in zip(prefixes, lists, strict=True)]
    tallies = run_all(campaign.for_runs, scenarios, repetition, chooser.spreading.random_seed, chooser.context)
    return [
        (its.explained(campaign, seeds, tally), campaign_summary.figures(campaign, tally, ranking.ids))
        for its, (_, ranking, seeds), tally in zip(prefixes, lists, tallies, strict=True)
    ]


def simulate(graph: CleanGraph, options: SimulateOptions, context: Context) -> Simulation:
    nodes, random_seed = graph.counts.nodes, options.spreading.random_seed
    process = process_for(options.spreading, graph, context.events)
    campaign = Campaign.of(graph, options.attributes, context.events)
    graph.pack(context.events)
    graph = campaign.for_runs
    ids = node_lists.read_seeds(graph, options.seeds, context.events)
    ranking = Ranking(ids, np.full(len(ids), np.nan), graph.numbers_of(ids))
    scenarios = [Scenario(process, ranking.nodes, count_hits=options.node_probabilities)]
    (tally,) = run_all(graph, scenarios, options.repetition, random_seed, context)
    warn_if_rare(graph, [("these seeds", scenarios[0], tally)], random_seed, context.events)
    spread, curve = summarise(tally, process, nodes)
    record: SimulationRecord = {
        "seeds": len(ids),
        **spread,
        **campaign_summary.figures(campaign, tally, ids),  # type: ignore[typeddict-item]
        "random_seed": random_seed,
        "graph": counts_record(graph),
    }
    runs = {"run": np.arange(len(tally.reach)), "reach": tally.reach, "final_scale": tally.reach / nodes}
    runs["last_step"] = tally.last_steps
    if values := campaign.values:
        runs["value"] = (tally.reach if values.units is None else tally.values) * values.unit
    tables = {"runs": pa.table(runs), "curve": curve}
    if options.node_probabilities:
        order = np.argsort(-tally.hit_counts, kind="stable")
        reached = graph.ids_of(tally.hit_nodes[order])
        tables["nodes"] = pa.table({"id": reached, "probability": tally.hit_counts[order] / len(tally.reach)})
    if "segments" in record:
        tables["segments"] = campaign_summary.segment_table(record["segments"])
    chooser = Chooser(campaign, Limits(), Selection(), options.spreading, options.sampling, context)
    if options.lists_seeds:
        tables["seeds"] = campaign.named(seed_table(ranking, graph.id_type).select(["rank", "id"]))
    if options.explain:
        same_runs = options.repetition.exactly(len(tally.reach))
        ((tables["seeds"], _),) = explain(chooser, same_runs, [(process, ranking, tables["seeds"])])
    if options.sampling.certify:
        (record["certificate"],) = chooser.certify([ranking.nodes], None)
    if not context.decides(options):
        return Simulation(record, tables)
    return Simulation(
        record, tables, decision.decide(chooser, process, options.repetition, ("your own choice", ranking), None, {})
    )
