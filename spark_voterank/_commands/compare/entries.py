"""The entries of a comparison, each one method at one point, and the seeds of each.

Entries share a ranking wherever they can: a sweep over the rate or the number of seeds needs only one election.
"""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking import adaptive, methods
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._algorithms.ranking.names import METHOD_NAMES, SAMPLED_METHODS
from spark_voterank._algorithms.spreading.models import Process, uses_weights
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.reach.processes import process_for
from spark_voterank._analysis.seeds.choosing import Choice, Chooser
from spark_voterank._commands.compare import CompareOptions
from spark_voterank._commands.compare.optional_work import is_affordable
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.files.locating import shown_name

UNDIRECTED_METHODS = ("voterank", "degree", "clusterrank", "kshell", "ci-static", "hindex")
DIRECTED_METHODS = ("voterank", "degree", "clusterrank", "pagerank", "leaderrank")
ONLY_EXPERIMENT = "compare"  # the name that it has outside a run file
_SLOW_DEFAULT = "ci-static"  # its cost grows with the seeds times the edges

OwnSeeds = dict[str, Ranking]  # the user's, by name


@dataclass(frozen=True)
class Point:
    """One setting at which all the methods are compared."""

    options: CompareOptions
    experiment: str = ONLY_EXPERIMENT
    swept: str | None = None  # the setting in which this experiment's points differ
    measure: str = "spread"  # or "path_length", for an experiment about L_s


@dataclass(frozen=True, eq=False)
class Entry:
    point: Point
    chooser: Chooser
    method: str
    process: Process
    allowance: Allowance
    ranking_key: Hashable  # entries with equal keys share one ranking

    @property
    def scenario_key(self) -> Hashable:
        """A key that is equal for entries that share their runs."""
        return self.ranking_key, self.allowance.count, self.process


def read_own_seeds(graph: CleanGraph, options: CompareOptions, events: Events) -> OwnSeeds:
    own = {}
    for name, value in _named_lists(options).items():
        # Users' seeds may be called "best", which is a method too, unless that method is compared with them.
        if name in METHOD_NAMES and (name != "best" or name in (options.methods or ())):
            raise InputError(f"Your seeds are named {name!r}, like a method. Give them another name.")
        own[str(name)] = node_lists.read_ranking(graph, value, events, str(name), is_cut=True)
    return own


def _named_lists(options: CompareOptions) -> Mapping[str, object]:
    given = options.seed_files or ()
    if isinstance(given, Mapping):
        return given
    paths = [os.fspath(path) for path in given if isinstance(path, str | os.PathLike)]
    if len(paths) < len(given):
        raise InputError("seed_files takes paths, or a dict from names to seeds. Pass {'mine': [1, 2, 3]}.")
    by_name = {shown_name(os.fspath(path)): path for path in paths}
    if len(by_name) == len(paths) and by_name.keys().isdisjoint(METHOD_NAMES):
        return by_name
    return {f"file {path}": path for path in paths}


def entries_at(point: Point, campaign: Campaign, limits: Limits, own: OwnSeeds, context: Context) -> list[Entry]:
    options = point.options
    chooser = Chooser(campaign, limits, options.selection, options.spreading, options.sampling, context)
    process = process_for(options.spreading, campaign.graph, context.events)
    allowance = chooser.allowance(options.size)
    entries = []
    for method in _methods(campaign.graph, options, context.events):
        entries.append(
            Entry(point, chooser, method, process, allowance, _ranking_key(chooser, method, process, allowance))
        )
    for name, ranking in own.items():
        if not _is_like_a_method(ranking, campaign.graph) or len(ranking.ids) < allowance.count:
            _warn_of_other_length(name, len(ranking.ids), allowance, context.events)
        entries.append(Entry(point, chooser, name, process, allowance, (name, allowance) if allowance.budget else name))
    return entries


def _is_like_a_method(own: Ranking, graph: CleanGraph) -> bool:
    """Whether the user ranks nodes for us to take the best allowed ones, rather than lists the seeds."""
    return len(own.ids) == graph.counts.nodes or not np.isnan(own.scores).all()


def _methods(graph: CleanGraph, options: CompareOptions, events: Events) -> list[str]:
    usual = DIRECTED_METHODS if graph.counts.directed else UNDIRECTED_METHODS
    names = list(dict.fromkeys(options.methods or usual))
    unweighted = [name for name in names if not uses_weights(name, options.spreading.model)]
    if graph.reading.weighted and unweighted:
        events.warn(
            "unused-weights",
            f"These methods cannot use weights, and rank the unweighted graph: {', '.join(unweighted)}.",
        )
    return names


def without_slow_defaults(graph: CleanGraph, entries: list[Entry], events: Events) -> list[Entry]:
    """Drop a default method that would be too slow. One that the user named always stays."""
    unasked = [entry for entry in entries if entry.method == _SLOW_DEFAULT and not entry.point.options.methods]
    count = max((entry.allowance.count for entry in unasked), default=0)
    if not count or is_affordable(graph.counts.degree_squares, graph.counts):  # all the paths of two hops
        return entries
    [work] = graph.map(_work_of_slow_default, [unasked[0].chooser.request(_SLOW_DEFAULT, count)])
    if is_affordable(work, graph.counts):
        return entries
    events.notice(
        f"Left out {_SLOW_DEFAULT}, which for {count:,} seeds of this graph would take far longer than all the rest. "
        "To have it, name it in --methods."
    )
    return [entry for entry in entries if entry not in unasked]


def _work_of_slow_default(graph: PackedGraph, request: RankRequest) -> int:
    eligible, _ = request.limits.on(graph)
    return adaptive.influence_work(graph.indptr, graph.indices, eligible, request.count)


def _ranking_key(chooser: Chooser, method: str, process: Process, allowance: Allowance) -> Hashable:
    """Return all that the seeds depend on. A plain ranking serves all its prefixes, so its key has no length."""
    if method in SAMPLED_METHODS:
        return method, process, allowance
    request = replace(chooser.request(method, 0), limits=Limits())
    return (request, allowance) if allowance.budget or allowance.quotas else request


def _warn_of_other_length(name: str, listed: int, allowance: Allowance, events: Events) -> None:
    if allowance.budget:
        return
    if listed > allowance.count:
        events.warn("list-length", f"{name} has {listed:,} seeds; using its first {allowance.count:,}.")
    if listed < allowance.count:
        events.warn("list-length", f"{name} has {listed:,} seeds; the methods have {allowance.count:,}.")


def choose_all(graph: CleanGraph, entries: list[Entry], own: OwnSeeds, events: Events) -> dict[Hashable, Choice]:
    """Choose each ranking, by its key, as long as its longest entry needs. Plain rankings are made in parallel."""
    longest = {entry.ranking_key: entry for entry in sorted(entries, key=lambda entry: entry.allowance.count)}
    plain = {key: entry for key, entry in longest.items() if isinstance(key, RankRequest)}
    requests = [entry.chooser.request(entry.method, entry.allowance.count) for entry in plain.values()]
    with events.phase("elect"):
        rankings = graph.map(methods.rank_warm, requests)
    choices: dict[Hashable, Choice] = dict(zip(plain, map(Choice, rankings), strict=True))
    for key, entry in longest.items():
        if entry.method in own:
            choices[key] = Choice(_within_means(graph, entry, own[entry.method], events))
            continue
        if key not in choices:
            choices[key] = entry.chooser.choose(entry.method, entry.allowance)
        entry.chooser.warn_if_short(entry.method, entry.allowance, choices[key].ranking)
    return choices


def _within_means(graph: CleanGraph, entry: Entry, own: Ranking, events: Events) -> Ranking:
    is_like_a_method = _is_like_a_method(own, graph)
    if is_like_a_method:
        own = own.at(np.flatnonzero(node_lists.are_eligible(entry.chooser.limits, own.ids)))
        if not len(own.ids):
            raise InputError(f"The limits leave no node of {entry.method}. Widen them, or leave those seeds out.")
    if not entry.allowance.budget:
        return own.at(np.arange(len(own.ids))[: entry.allowance.count]) if is_like_a_method else own
    places = entry.allowance.places_in(entry.chooser.campaign.costs_of(own.ids))
    if not len(places):
        raise InputError(f"The budget buys no seed of {entry.method}. Raise --budget, or leave those seeds out.")
    if len(places) < len(own.ids) and not is_like_a_method:
        events.warn(
            "list-length", f"{entry.method} has {len(own.ids):,} seeds; using the {len(places):,} that fit, in order."
        )
    return own.at(places)
