"""Methods side by side in the same worlds: at one point for compare, and at many for the sweeps of a run file.

1. List the entries, and choose their seeds.
2. Simulate them all in one pass over the worlds.
3. Measure how far apart each list's seeds are, and if asked, how soon removing them breaks the graph.
4. At each point, set every entry against the baseline.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.ranking import metrics
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._algorithms.ranking.names import VOTING_METHODS
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.decision import decide
from spark_voterank._analysis.findings import Decision, Findings
from spark_voterank._analysis.reach import margins
from spark_voterank._analysis.reach.campaign_summary import (
    campaign_summary,
    gain_of,
    lead_of,
    segment_table,
    verdict_of,
)
from spark_voterank._analysis.reach.explaining import Prefixes
from spark_voterank._analysis.reach.known_runs import KnownRuns
from spark_voterank._analysis.reach.processes import counts_record
from spark_voterank._analysis.reach.reach_summary import curve_table, interval, reach_summary
from spark_voterank._analysis.seeds.choosing import Choice, Chooser, elects_nobody, searches, seed_table
from spark_voterank._commands.compare import CompareOptions
from spark_voterank._commands.compare.entries import (
    ONLY_EXPERIMENT,
    Entry,
    Point,
    choose_all,
    entries_at,
    is_a_seed_file,
    read_own_seeds,
    with_a_size,
    without_slow_defaults,
)
from spark_voterank._commands.compare.path_lengths import SeedList, path_lengths
from spark_voterank._commands.compare.record import ComparisonRecord, Difference, MethodResult, PathLength, Setting
from spark_voterank._commands.compare.tables import joined, placed, results_table
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._events import Events
from spark_voterank._records import Certificate


@dataclass(frozen=True)
class _Measured:
    entry: Entry
    seeds: Ranking
    tally: Tally
    path_length: PathLength
    robustness: float | None
    certificate: Certificate | None  # the one that its method gave


def compare(graph: CleanGraph, options: CompareOptions, context: Context) -> Findings[ComparisonRecord]:
    return evaluate(graph, graph.name, [Point(options)], context)


def evaluate(graph: CleanGraph, name: str, points: Sequence[Point], context: Context) -> Findings[ComparisonRecord]:
    shared = points[0].options  # for the options that experiments cannot vary
    chooser = Chooser.of(graph, shared, context)
    graph.pack(context.events)
    graph = chooser.campaign.for_runs
    own = read_own_seeds(graph, points, context.events)
    points = [with_a_size(point, own, graph, context.events) for point in points]
    entries = [entry for point in points for entry in entries_at(point, chooser, own)]
    entries = without_slow_defaults(graph, entries, context.events)
    choices = choose_all(graph, entries, context.events)
    runs = KnownRuns(chooser, shared.repetition)
    measured = _measure(graph, entries, choices, runs, context.events)
    groups = [[one for one in measured if one.entry.point is point] for point in points]

    results = [result for group in groups for result in _results(name, group)]
    tables = {"results": results_table(results), "seeds": _seeds_table(name, entries, choices, runs)}
    decision = _first_decision(name, groups, runs, context)
    tables |= _tables_of_single_points(results)
    record = ComparisonRecord(results=results, networks=[{"network": name, **counts_record(graph)}])
    play_offs = [play_off for choice in choices.values() for play_off in choice.play_offs]
    return Findings(record, tables, decision, play_offs)


def _measure(
    graph: CleanGraph, entries: list[Entry], choices: dict[Hashable, Choice], runs: KnownRuns, events: Events
) -> list[_Measured]:
    seeds = {entry: _first_of(choices[entry.ranking_key].ranking, entry.allowance.count) for entry in entries}
    existing = entries[0].chooser.existing
    for entry in entries:
        if not len(seeds[entry].ids) + len(existing):
            raise elects_nobody(entry.method)
    tallies = runs.of([Scenario(one.process, np.union1d(existing, seeds[one].nodes), is_timed=True) for one in entries])
    lists = {entry: SeedList(entry.ranking_key, len(seeds[entry].ids)) for entry in entries}
    nodes = {key: choice.ranking.nodes for key, choice in choices.items()}
    lengths = path_lengths(graph, nodes, set(lists.values()), events)
    robustness = _robustness(graph, entries, events)
    return [
        _Measured(
            entry,
            seeds[entry],
            tally,
            lengths[lists[entry]],
            robustness.get(entry.ranking_key),
            choices[entry.ranking_key].certificate,
        )
        for entry, tally in zip(entries, tallies, strict=True)
    ]


def _first_of(ranking: Ranking, count: int) -> Ranking:
    return ranking.at(np.arange(min(count, len(ranking.ids))))


def _robustness(graph: CleanGraph, entries: list[Entry], events: Events) -> dict[Hashable, float]:
    """Measure robustness by ranking key, for the methods that rank every node."""
    requests = {
        entry.ranking_key: entry.chooser.request(entry.method, 0)
        for entry in entries
        if entry.point.options.robustness and not searches(entry.method) and not is_a_seed_file(entry.method)
    }
    if not requests:
        return {}
    with events.phase("robustness"):
        return dict(zip(requests, graph.map(metrics.robustness, list(requests.values())), strict=True))


def _results(network: str, group: list[_Measured]) -> list[MethodResult]:
    point = group[0].entry.point
    baseline = next((one for one in group if one.entry.method == (point.options.baseline or "voterank")), group[0])
    chooser = baseline.entry.chooser
    certificates = [one.certificate for one in group]
    if point.options.sampling.certify:
        certificates = list(chooser.certify([one.seeds.nodes for one in group], point.options.size))
    return [
        MethodResult(
            network=network,
            experiment=point.experiment,
            method=one.entry.method,
            **_setting(one.entry, len(one.seeds.ids)),
            **reach_summary(one.tally, one.entry.process, chooser.graph.counts.nodes),
            **campaign_summary(chooser.campaign, one.tally, one.seeds.ids),
            **_difference(chooser.campaign, one, baseline),
            **one.path_length,
            selection_seconds=one.seeds.seconds,
            robustness=one.robustness,
            certified_ratio=certificate["ratio"] if certificate else None,
        )
        for one, certificate in zip(group, certificates, strict=True)
    ]


def _setting(entry: Entry, seeds: int) -> Setting:
    options = entry.point.options
    swept = entry.point.swept
    votes = entry.method in VOTING_METHODS
    setting = Setting(
        seeds=seeds,
        fraction=options.size.fraction,
        decay=None,
        alpha=None,
        swept="seeds" if swept == "top" else swept,
        measure=entry.point.measure,
    )
    setting["lambda"] = None
    if options.spreading.mu is None and entry.process.mu is not None and not options.replays:
        setting["lambda"] = options.spreading.rate
    if (votes or swept == "decay") and options.selection.decay is not None:
        setting["decay"] = float(options.selection.decay)
    if votes or swept == "alpha":
        setting["alpha"] = options.selection.alpha
    if options.size.budget is not None:
        setting["budget"] = options.size.budget
    return setting


def _difference(campaign: Campaign, one: _Measured, baseline: _Measured) -> Difference:
    nodes = campaign.graph.counts.nodes
    paired = margins.of_difference(one.tally, baseline.tally)
    difference = Difference(
        baseline=baseline.entry.method,
        difference=paired.mean / nodes,
        difference_ci=interval(paired, whole=nodes, low=-1.0, high=1.0),
        verdict="baseline" if one is baseline else verdict_of(paired),
    )
    if campaign.values:
        lead = lead_of(campaign, one.tally, baseline.tally)
        difference["value_difference"] = lead.mean
        difference["value_difference_ci"] = interval(lead)
        difference["value_verdict"] = "baseline" if one is baseline else verdict_of(lead)
    return difference


def _first_decision(network: str, groups: list[list[_Measured]], runs: KnownRuns, context: Context) -> Decision | None:
    """Make the report's one decision, for the leader at the first point outside a sweep."""
    for group in groups:
        point = group[0].entry.point
        if point.swept is not None or not point.options.needs_decision(context.report):
            continue
        leader = max(group, key=lambda one: gain_of(one.entry.chooser.campaign, one.tally).mean)
        if not len(leader.seeds.ids):
            continue
        entry = leader.entry
        rivals = {one.entry.method: one.seeds.nodes for one in group if one is not leader}
        size = point.options.size
        decision = decide(entry.chooser, entry.process, runs, entry.method, leader.seeds, size=size, rivals=rivals)
        return decision if point.experiment == ONLY_EXPERIMENT else replace(decision, place=(network, point.experiment))
    return None


def _tables_of_single_points(results: list[MethodResult]) -> dict[str, pa.Table]:
    """Make the tables of curves and segments, leaving out sweeps, which would have too many."""
    parts: dict[str, list[pa.Table]] = {"curves": [], "segments": []}
    for result in results:
        if result["swept"] is None:
            place = {"network": result["network"], "experiment": result["experiment"], "method": result["method"]}
            parts["curves"].append(placed(curve_table(result), place))
            if "segments" in result:
                parts["segments"].append(placed(segment_table(result["segments"]), place))
    return {name: joined(tables) for name, tables in parts.items() if tables}


def _seeds_table(network: str, entries: list[Entry], choices: dict[Hashable, Choice], runs: KnownRuns) -> pa.Table:
    """List each ranking's seeds. --explain is under the last process that used the ranking."""
    chooser = entries[0].chooser
    campaign = chooser.campaign
    distinct = {entry.ranking_key: entry for entry in entries}
    prefixes = {key: Prefixes(chooser.existing, choices[key].ranking.nodes) for key in distinct}
    explained = [key for key in distinct if entries[0].point.options.explain and len(choices[key].ranking.ids)]
    scenarios = [prefixes[key].scenario(distinct[key].process) for key in explained]
    tallies = dict(zip(explained, runs.of(scenarios), strict=True))
    parts = []
    for key, entry in distinct.items():
        seeds = campaign.named(seed_table(choices[key].ranking, campaign.graph.id_type))
        if key in tallies:
            seeds = prefixes[key].explained(campaign, seeds, tallies[key])
        setting = _setting(entry, 0) if entry.method in VOTING_METHODS else None
        place = {"network": network, "method": entry.method}
        votes = {name: setting and setting[name] for name in ("decay", "alpha")}
        budget = {"budget": entry.allowance.budget} if entry.allowance.budget else {}
        parts.append(placed(seeds, {**place, **votes, **budget}))
    return joined(parts)
