"""Methods side by side in the same worlds: one point for compare, many for the sweeps of a run file."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking import methods, metrics
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._algorithms.ranking.names import METHOD_NAMES, SAMPLED_METHODS, VOTING_METHODS
from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.models import DEFAULT_LAMBDA, Process, uses_weights
from spark_voterank._algorithms.spreading.tally import Scenario, Tally
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.commands.comparison_tables import joined, placed, results_table
from spark_voterank._analysis.commands.decision import decide
from spark_voterank._analysis.commands.simulation import explain, summarise
from spark_voterank._analysis.reach import campaign_summary
from spark_voterank._analysis.reach.campaign_summary import gain_of, interval, lead_of, verdict_of
from spark_voterank._analysis.reach.outbreaks import warn_if_rare
from spark_voterank._analysis.reach.processes import counts_record, process_for
from spark_voterank._analysis.reach.runs import run_all
from spark_voterank._analysis.seeds.choosing import Choice, Chooser, elects_nobody, seed_table
from spark_voterank._analysis.seeds.spending import Quota, part_of
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._options.commands import CompareOptions
from spark_voterank._output.decision import Decision
from spark_voterank._records import ComparisonRecord, Difference, MethodResult, PathLength, Setting
from spark_voterank.results import Comparison

UNDIRECTED_METHODS = ("voterank", "degree", "clusterrank", "kshell", "ci-static", "hindex")
DIRECTED_METHODS = ("voterank", "degree", "clusterrank", "pagerank", "leaderrank")


@dataclass(frozen=True)
class Point:
    """One setting at which all the methods are compared."""

    options: CompareOptions
    experiment: str = "compare"
    swept: str | None = None  # the setting in which this experiment's points differ
    measure: str = "spread"  # or "path_length", for an experiment about L_s


@dataclass
class Entry:
    """One method at one point."""

    point: Point
    chooser: Chooser
    method: str
    process: Process
    quota: Quota
    key: Hashable  # entries with equal keys share one ranking

    @property
    def count(self) -> int:
        return self.quota.count


@dataclass(frozen=True)
class Evaluation:
    results: list[MethodResult]
    tables: dict[str, pa.Table]
    decision: Decision | None


def compare(graph: CleanGraph, options: CompareOptions, context: Context) -> Comparison:
    found = evaluate(graph, graph.name, [Point(options)], context)
    record: ComparisonRecord = {"results": found.results, "networks": [{"network": graph.name, **counts_record(graph)}]}
    return Comparison(record, found.tables, found.decision)


def evaluate(graph: CleanGraph, name: str, points: Sequence[Point], context: Context) -> Evaluation:
    """Elect once for all prefixes, and simulate everything in one pass over the worlds."""
    shared, events, nodes = (
        points[0].options,
        context.events,
        graph.counts.nodes,
    )  # experiments cannot vary what is shared
    random_seed, campaign = shared.spreading.random_seed, Campaign.of(graph, shared.attributes, events)
    graph.pack(events)
    graph = campaign.for_runs
    limits, own = node_lists.read_limits(graph, shared.selection, events), _own_seeds(graph, shared, events)
    groups = [_entries(campaign, point, limits, own, context) for point in points]
    entries = [entry for group in groups for entry in group]
    choices = _choices(graph, entries, own, events)
    rankings = {key: choice.ranking for key, choice in choices.items()}
    existing = node_lists.existing_nodes(graph, limits)

    def list_of(entry: Entry) -> Ranking:
        return part_of(rankings[entry.key], np.arange(min(entry.count, len(rankings[entry.key].ids))))

    if empty := next((entry for entry in entries if not len(list_of(entry).ids) + len(existing)), None):
        raise elects_nobody(empty.method)
    scenarios = {
        (entry.key, entry.count, entry.process): Scenario(entry.process, np.union1d(existing, list_of(entry).nodes))
        for entry in entries
    }
    tallied = run_all(graph, list(scenarios.values()), shared.repetition, random_seed, context)
    tallies = dict(zip(scenarios, tallied, strict=True))

    def tally_of(entry: Entry) -> Tally:
        return tallies[entry.key, entry.count, entry.process]

    named = {(entry.key, entry.count, entry.process): entry.method for entry in entries}
    warn_if_rare(graph, [(named[key], scenarios[key], tallies[key]) for key in named], random_seed, events)
    distances, robustness = _distances(graph, rankings, events), _robustness(graph, entries, events)
    results: list[MethodResult] = []
    parts: dict[str, list[pa.Table]] = {"curves": [], "segments": []}
    decided = None
    for point, group in zip(points, groups, strict=True):
        baseline, size = next((entry for entry in group if entry.method == "voterank"), group[0]), point.options.size
        certificates = [choices[entry.key].certificate for entry in group]
        if point.options.sampling.certify:
            certificates = list(baseline.chooser.certify([list_of(entry).nodes for entry in group], size))
        for entry, certificate in zip(group, certificates, strict=True):
            spread, curve = summarise(tally_of(entry), entry.process, nodes)
            place, ids = {"network": name, "experiment": point.experiment, "method": entry.method}, list_of(entry).ids
            results.append(
                {
                    "network": name,
                    "experiment": point.experiment,
                    "method": entry.method,
                    **_setting(entry, len(ids)),
                    **spread,
                    **campaign_summary.figures(campaign, tally_of(entry), ids),
                    **_difference(campaign, tally_of(entry), tally_of(baseline), baseline.method, entry is baseline),
                    **_path_length(distances[entry.key], len(ids)),
                    "selection_seconds": rankings[entry.key].seconds,
                    "robustness": robustness.get((entry.method, entry.key)),
                    "certified_ratio": certificate["ratio"] if certificate else None,
                }
            )
            if point.swept is None:
                parts["curves"].append(placed(curve, place))
                if "segments" in results[-1]:
                    parts["segments"].append(placed(campaign_summary.segment_table(results[-1]["segments"]), place))
        leader = max(group, key=lambda entry: gain_of(campaign, tally_of(entry)).mean)
        if point.swept is None and not decided and context.decides(point.options) and len(list_of(leader).ids):
            rivals = {entry.method: list_of(entry).nodes for entry in group if entry is not leader}
            chosen = leader.method, list_of(leader)
            decided = decide(leader.chooser, leader.process, shared.repetition, chosen, size, rivals)
    tables = {"results": results_table(results), "seeds": _seed_tables(name, entries, rankings)}
    return Evaluation(results, tables | {kind: pa.concat_tables(its) for kind, its in parts.items() if its}, decided)


def _own_seeds(graph: CleanGraph, options: CompareOptions, events: Events) -> dict[Hashable, Choice]:
    given = options.seed_files or ()
    if not isinstance(given, Mapping):
        paths = [os.fspath(path) for path in given if isinstance(path, str | os.PathLike)]
        if len(paths) < len(given):
            raise InputError("seed_files takes paths, or a dict from names to seeds. Pass {'mine': [1, 2, 3]}.")
        names = [os.path.basename(path) for path in paths]
        clash = len(set(names)) < len(names) or not set(names).isdisjoint(METHOD_NAMES)
        given = {f"file {path}" if clash else name: path for name, path in zip(names, paths, strict=True)}
    choices: dict[Hashable, Choice] = {}
    for name, value in given.items():
        # "best" became a method after people could give their seeds that name.
        if name in METHOD_NAMES and (name != "best" or name in (options.methods or ())):
            raise InputError(f"Your seeds are named {name!r}, like a method. Give them another name.")
        ids = node_lists.read_seeds(graph, value, events, str(name))
        choices[str(name)] = Choice(Ranking(ids, np.full(len(ids), np.nan), graph.numbers_of(ids)))
    return choices


def _entries(
    campaign: Campaign, point: Point, limits: Limits, own: dict[Hashable, Choice], context: Context
) -> list[Entry]:
    options, graph = point.options, campaign.graph
    chooser = Chooser(campaign, limits, options.selection, options.spreading, options.sampling, context)
    process, quota = process_for(options.spreading, graph, context.events), chooser.quota(options.size)
    names = dict.fromkeys(options.methods or (DIRECTED_METHODS if graph.counts.directed else UNDIRECTED_METHODS))
    if graph.reading.weighted and (blind := [name for name in names if not uses_weights(name, process.model)]):
        context.events.warn(f"These methods cannot use weights, and rank the unweighted graph: {', '.join(blind)}.")
    entries = []
    for name in names:
        # Sampled seeds depend on the process and their number, and any seeds on a budget. Other rankings serve all
        # their prefixes.
        key: Hashable = replace(chooser.request(name, 0), limits=Limits())
        key = (name, process, quota) if name in SAMPLED_METHODS else (key, quota) if quota.budget else key
        entries.append(Entry(point, chooser, name, process, quota, key))
    for label, choice in own.items():
        if (listed := len(choice.ranking.ids)) != quota.count and not quota.budget:
            action = f"using its first {quota.count:,}" if listed > quota.count else f"the methods have {quota.count:,}"
            context.events.warn(f"{label} has {listed:,} seeds; {action}.")
        entries.append(Entry(point, chooser, str(label), process, quota, (label, quota) if quota.budget else label))
    return entries


def _choices(
    graph: CleanGraph, entries: list[Entry], own: dict[Hashable, Choice], events: Events
) -> dict[Hashable, Choice]:
    longest = {entry.key: entry for entry in sorted(entries, key=lambda entry: entry.count)}
    ranked = {key: entry for key, entry in longest.items() if isinstance(key, RankRequest)}
    with events.phase("elect"):
        found = graph.map(methods.rank_warm, [one.chooser.request(one.method, one.count) for one in ranked.values()])
    choices: dict[Hashable, Choice] = dict(zip(ranked, map(Choice, found), strict=True))
    for key, entry in longest.items():
        if entry.method in own:
            choices[key] = _within_budget(entry, own[entry.method], events)
            continue
        if key not in choices:
            choices[key] = entry.chooser.choose(entry.method, entry.quota)
        entry.chooser.warn_if_short(entry.method, entry.quota, choices[key].ranking)
    return choices


def _within_budget(entry: Entry, own: Choice, events: Events) -> Choice:
    if not entry.quota.budget:
        return own
    places = entry.quota.places(entry.chooser.campaign.costs_of(own.ranking.ids))
    if not len(places):
        raise InputError(f"The budget buys no seed of {entry.method}. Raise --budget, or leave those seeds out.")
    if len(places) < len(own.ranking.ids):
        events.warn(f"{entry.method} has {len(own.ranking.ids):,} seeds; using the {len(places):,} that fit, in order.")
    return Choice(part_of(own.ranking, places))


def _distances(graph: CleanGraph, rankings: dict[Hashable, Ranking], events: Events) -> dict[Hashable, Array]:
    totals = {key: np.zeros((2, len(ranking.nodes)), np.int64) for key, ranking in rankings.items()}
    at_once = metrics.SEARCHES_AT_ONCE * 4
    work = [(key, first) for key, ranking in rankings.items() for first in range(0, len(ranking.nodes), at_once)]
    with events.phase("path lengths"):
        found = graph.map(
            metrics.seed_distances, [(rankings[key].nodes, range(first, first + at_once)) for key, first in work]
        )
    for (key, _), part in zip(work, found, strict=True):
        totals[key] += part
    return totals


def _robustness(graph: CleanGraph, entries: list[Entry], events: Events) -> dict[Hashable, float]:
    asked = {
        (entry.method, entry.key): entry.chooser.request(entry.method, 0)
        for entry in entries
        if entry.point.options.robustness and entry.method in methods.METHODS
    }
    if not asked:
        return {}
    with events.phase("robustness"):
        return dict(zip(asked, graph.map(metrics.robustness, list(asked.values())), strict=True))


def _setting(entry: Entry, seeds: int) -> Setting:
    options, voting, swept = entry.point.options, entry.method in VOTING_METHODS, entry.point.swept
    spreading, decay = options.spreading, options.selection.decay
    rate = DEFAULT_LAMBDA if spreading.lambda_ is None else spreading.lambda_
    setting: Setting = {
        "seeds": seeds,
        "fraction": options.size.fraction,
        "lambda": rate if spreading.mu is None and entry.process.mu is not None else None,
        "decay": float(decay) if (voting or swept == "decay") and decay is not None else None,
        "alpha": options.selection.alpha if voting or swept == "alpha" else None,
        "swept": "seeds" if swept == "top" else swept,
        "measure": entry.point.measure,
    }
    if options.size.budget is not None:
        setting["budget"] = options.size.budget
    return setting


def _difference(campaign: Campaign, tally: Tally, base: Tally, baseline: str, is_baseline: bool) -> Difference:
    paired, nodes = margins.of_difference(tally, base), campaign.graph.counts.nodes
    difference: Difference = {
        "baseline": baseline,
        "difference": paired.mean / nodes,
        "difference_ci": interval(paired, nodes, low=-1.0),
        "verdict": "baseline" if is_baseline else verdict_of(paired),
    }
    if campaign.values:
        lead = lead_of(campaign, tally, base)
        difference["value_difference"] = lead.mean
        difference["value_difference_ci"] = interval(lead, 1, -np.inf, np.inf)
        difference["value_verdict"] = "baseline" if is_baseline else verdict_of(lead)
    return difference


def _path_length(distances: Array, seeds: int) -> PathLength:
    total, connected = distances[:, :seeds].sum(axis=1).tolist()
    pairs = seeds * (seeds - 1)
    return {
        "l_s": total / connected if connected else None,
        "unconnected_share": 1 - connected / pairs if pairs else None,
    }


def _seed_tables(name: str, entries: list[Entry], rankings: dict[Hashable, Ranking]) -> pa.Table:
    """Each ranking once. It is explained under the last process that used it."""
    distinct, chooser, shared = {entry.key: entry for entry in entries}, entries[0].chooser, entries[0].point.options
    tables = {key: chooser.campaign.named(seed_table(rankings[key], chooser.graph.id_type)) for key in distinct}
    if shared.explain:
        lists = {key: (one.process, rankings[key], tables[key]) for key, one in distinct.items() if len(tables[key])}
        explained = explain(chooser, shared.repetition, list(lists.values()))
        tables |= {key: table for key, (table, _) in zip(lists, explained, strict=True)}
    for key, entry in distinct.items():
        setting, voting = _setting(entry, 0), entry.method in VOTING_METHODS
        parameters = {"decay": setting["decay"] if voting else None, "alpha": setting["alpha"] if voting else None}
        budget = {"budget": entry.quota.budget} if entry.quota.budget else {}
        tables[key] = placed(tables[key], {"network": name, "method": entry.method, **parameters, **budget})
    return joined(list(tables.values()))
