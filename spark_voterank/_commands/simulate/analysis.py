"""simulate: how far given seeds reach."""

import functools

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._algorithms.spreading.transmissions import transmissions_in
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.decision import decide
from spark_voterank._analysis.findings import OWN_CHOICE, Findings
from spark_voterank._analysis.reach.campaign_summary import campaign_summary, in_units, segment_table
from spark_voterank._analysis.reach.explaining import Prefixes
from spark_voterank._analysis.reach.known_runs import KnownRuns
from spark_voterank._analysis.reach.processes import counts_record, process_for
from spark_voterank._analysis.reach.reach_summary import curve_table, reach_summary
from spark_voterank._analysis.reach.runs import in_groups, runs_per_task
from spark_voterank._analysis.seeds.choosing import Chooser, seed_table
from spark_voterank._commands.simulate import SimulateOptions
from spark_voterank._commands.simulate.record import SimulationRecord
from spark_voterank._engines import machine
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._options.durations import SECOND
from spark_voterank._options.groups import Selection

_BYTES_A_TRANSMISSION = 600  # at the peak of writing JSON, with email addresses for ids


def simulate(graph: CleanGraph, options: SimulateOptions, context: Context) -> Findings[SimulationRecord]:
    random_seed = options.spreading.random_seed
    process = process_for(options.spreading, graph, context.events)
    campaign = Campaign.of(graph, options.attributes, context.events)
    graph.pack(context.events)
    graph = campaign.for_runs
    ranking = node_lists.read_ranking(graph, options.seeds, context.events)

    scenario = Scenario(process, ranking.nodes, is_timed=True, count_hits=options.node_probabilities)
    chooser = Chooser(campaign, Limits(), Selection(), options.spreading, options.sampling, context)
    runs = KnownRuns(chooser, options.repetition)
    (tally,) = runs.of([scenario])

    record = SimulationRecord(
        seeds=len(ranking.ids),
        **reach_summary(tally, process, graph.counts.nodes),
        **campaign_summary(campaign, tally, ranking.ids),
        random_seed=random_seed,
        graph=counts_record(graph),
    )
    tables = {"runs": _runs_table(campaign, tally), "curve": curve_table(record)}
    if options.node_probabilities:
        tables["nodes"] = _nodes_table(graph, tally)
    if "segments" in record:
        tables["segments"] = segment_table(record["segments"])
    if options.lists_seeds:
        tables["seeds"] = campaign.named(seed_table(ranking, graph.id_type).select(["rank", "id"]))
    if options.transmissions:
        listed = range(min(options.transmissions, len(tally.reach)))  # --max-runs may have left fewer
        _check_they_fit(tally, len(listed))
        tables["transmissions"] = _transmissions_table(graph, scenario, listed, random_seed)
    if options.explain:
        prefixes = Prefixes(chooser.existing, ranking.nodes)
        tables["seeds"] = prefixes.explained(campaign, tables["seeds"], *runs.of([prefixes.scenario(process)]))
    if options.sampling.certify:
        (record["certificate"],) = chooser.certify([ranking.nodes], None)
    if not options.needs_decision(context.report):
        return Findings(record, tables)
    return Findings(record, tables, decide(chooser, process, runs, OWN_CHOICE, ranking))


def _runs_table(campaign: Campaign, tally: Tally) -> pa.Table:
    columns = {
        "run": np.arange(len(tally.reach)),
        "reach": tally.reach,
        "final_scale": tally.reach / campaign.graph.counts.nodes,
        "last_step": tally.last_steps,
    }
    if campaign.values:
        columns["value"] = in_units(campaign, tally).reach * campaign.values.unit
    return pa.table(columns)


def _nodes_table(graph: CleanGraph, tally: Tally) -> pa.Table:
    """Tabulate each reached node's chance, the likeliest first."""
    order = np.argsort(-tally.hit_counts, kind="stable")
    probabilities = tally.hit_counts[order] / len(tally.reach)
    return pa.table({"id": graph.ids_of(tally.hit_nodes[order]), "probability": probabilities})


def _check_they_fit(tally: Tally, runs: int) -> None:
    rows = np.cumsum(tally.reach[:runs])
    fitting = int(np.searchsorted(rows, machine.free_memory() // _BYTES_A_TRANSMISSION, "right"))
    if fitting < runs:
        remedy = f"Pass --transmissions {fitting}" if fitting else "Leave out --transmissions"
        raise InputError(f"Up to {rows[-1]:,} transmissions would not fit in memory. {remedy}, or use a larger driver.")


def _transmissions_table(graph: CleanGraph, scenario: Scenario, runs: range, random_seed: int) -> pa.Table:
    listed = functools.partial(_transmissions_in, scenario=scenario, random_seed=random_seed)
    table = pa.concat_tables(graph.map(listed, in_groups(runs, runs_per_task(len(runs), graph))))
    columns = dict(zip(table.column_names, table.columns, strict=True))
    columns |= {end: table[end].cast(graph.id_type) for end in ("source", "target")}
    if "time" in columns:  # as text, like the times of every other table
        times = table["time"].to_numpy()
        clock = np.datetime_as_string(times.astype("datetime64[us]"), "us" if (times % SECOND).any() else "s")
        columns["time"] = pc.binary_join_element_wise(pa.array(clock, pa.string()), "+00:00", "")
    return pa.table(columns)


def _transmissions_in(graph: PackedGraph, runs: range, *, scenario: Scenario, random_seed: int) -> pa.Table:
    return pa.concat_tables(transmissions_in(graph, run, scenario=scenario, random_seed=random_seed) for run in runs)
