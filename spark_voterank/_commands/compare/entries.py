"""The entries of a comparison, each one method at one point, and the seeds of each.

Entries share a ranking wherever they can: a sweep over the rate or the number of seeds needs only one election.
"""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking import adaptive, methods
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._algorithms.ranking.names import METHOD_NAMES
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.reach.processes import process_for
from spark_voterank._analysis.seeds.choosing import Choice, Chooser, searches
from spark_voterank._commands.compare import CompareOptions
from spark_voterank._commands.compare.optional_work import is_affordable
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError, counted, did_you_mean
from spark_voterank._events import Events
from spark_voterank._input.files.locating import shown_name
from spark_voterank._options.command_options import ignores_weights
from spark_voterank._options.groups import Size
from spark_voterank._options.own_methods import OwnMethod

UNDIRECTED_METHODS = ("voterank", "degree", "clusterrank", "kshell", "ci-static", "hindex")
DIRECTED_METHODS = ("voterank", "degree", "clusterrank", "pagerank", "leaderrank")
ONLY_EXPERIMENT = "compare"  # the name that it has outside a run file
_SLOW_DEFAULT = "ci-static"  # its cost grows with the seeds times the edges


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


def read_own_seeds(graph: CleanGraph, points: Sequence[Point], events: Events) -> list[OwnMethod]:
    compared = [method for point in points for method in point.options.methods or ()]
    own = []
    for name, value in _named_lists(points[0].options).items():
        # Users' seeds may be called "best", which is a method too, unless that method is compared with them.
        if name in compared or (name in METHOD_NAMES and name != "best"):
            raise InputError(f"Your seeds are named {name!r}, like a method. Give them another name.")
        own.append(OwnMethod(name))
        own[-1].ranking = node_lists.read_ranking(graph, value, events, str(name), is_cut=True)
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


def with_a_size(point: Point, own: list[OwnMethod], graph: CleanGraph, events: Events) -> Point:
    """Give a point that has no size the length of the user's lists. A list of most nodes is a ranking, and has none."""
    if point.options.size != Size():
        return point
    lengths = {len(one.ranking.ids) for one in own if one.ranking and 2 * len(one.ranking.ids) <= graph.counts.nodes}
    if len(lengths) != 1:
        cause = "your lists differ in length" if lengths else "your ranking has most of the nodes"
        raise InputError(f"The number of seeds is missing, and {cause}. Pass --top R or --fraction P, or --budget B.")
    [top] = lengths
    events.notice_once(f"Comparing {counted(top, 'seed')} from each method, as many as you have listed.")
    return replace(point, options=replace(point.options, size=Size(top=top)))


def entries_at(point: Point, shared: Chooser, own: list[OwnMethod]) -> list[Entry]:
    options = point.options
    events = shared.context.events
    chooser = replace(shared, selection=options.selection, spreading=options.spreading, sampling=options.sampling)
    process = process_for(options.spreading, chooser.graph, events)
    allowance = chooser.allowance(options.size)
    return [
        Entry(point, chooser, method, process, allowance, _ranking_key(chooser, method, process, allowance))
        for method in _methods(chooser.graph, options, own, events)
    ]


def _methods(graph: CleanGraph, options: CompareOptions, own: list[OwnMethod], events: Events) -> list[str]:
    """List the methods, with the baseline if they lack it, and then the user's lists."""
    usual = DIRECTED_METHODS if graph.counts.directed else UNDIRECTED_METHODS
    names = list(dict.fromkeys(options.methods or usual))
    baseline = options.baseline
    if baseline is not None and baseline not in (*names, *own):
        if baseline not in METHOD_NAMES and not isinstance(baseline, OwnMethod):
            raise InputError(f"--baseline cannot be {baseline!r}. {did_you_mean(baseline, [*names, *own])}")
        names.append(baseline)
    unweighted = [name for name in names if ignores_weights(name, options.spreading)]
    if graph.reading.weighted and unweighted:
        events.warn(
            "unused-weights",
            f"These methods cannot use weights, and rank the unweighted graph: {', '.join(unweighted)}.",
        )
    return [*names, *own]


def is_a_seed_file(method: str) -> bool:
    return isinstance(method, OwnMethod) and method.function is None


def without_slow_defaults(graph: CleanGraph, entries: list[Entry], events: Events) -> list[Entry]:
    """Drop a default method that would be too slow. One that the user named always stays."""
    slow = [entry for entry in entries if entry.method == _SLOW_DEFAULT != entry.point.options.baseline]
    unasked = [entry for entry in slow if not entry.point.options.methods]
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
    if searches(method):
        return method, process, allowance
    key: Hashable = (method, chooser.selection.fill)
    if not isinstance(method, OwnMethod):
        key = replace(chooser.request(method, 0), limits=Limits())
    return (key, allowance) if allowance.budget or allowance.quotas else key


def choose_all(graph: CleanGraph, entries: list[Entry], events: Events) -> dict[Hashable, Choice]:
    """Choose each ranking, by its key, as long as its longest entry needs. Plain rankings are made in parallel."""
    longest = {entry.ranking_key: entry for entry in sorted(entries, key=lambda entry: entry.allowance.count)}
    plain = {key: entry for key, entry in longest.items() if isinstance(key, RankRequest)}
    requests = [entry.chooser.request(entry.method, entry.allowance.count) for entry in plain.values()]
    with events.phase("elect"):
        rankings = graph.map(methods.rank_warm, requests)
    choices: dict[Hashable, Choice] = dict(zip(plain, map(Choice, rankings), strict=True))
    for key, entry in longest.items():
        if seeds := _fixed_seeds(entry.method, graph):
            choices[key] = Choice(_within_budget(entry, seeds, events))
            continue
        if key not in choices:
            choices[key] = entry.chooser.choose(entry.method, entry.allowance)
        entry.chooser.warn_if_short(entry.method, entry.allowance, choices[key].ranking)
    for entry in entries:
        if (seeds := _fixed_seeds(entry.method, graph)) and not entry.allowance.budget:
            _warn_of_other_length(entry.method, len(seeds.ids), entry.allowance.count, events)
    return choices


def _fixed_seeds(method: str, graph: CleanGraph) -> Ranking | None:
    """Return a seed file's seeds if it lists just those. One that scores nodes, or has them all, counts as a method."""
    if not isinstance(method, OwnMethod) or method.function or not method.ranking:
        return None
    is_fixed = len(method.ranking.ids) < graph.counts.nodes and np.isnan(method.ranking.scores).all()
    return method.ranking if is_fixed else None


def _within_budget(entry: Entry, seeds: Ranking, events: Events) -> Ranking:
    if not entry.allowance.budget:
        return seeds
    places = entry.allowance.places_in(entry.chooser.campaign.costs_of(seeds.ids))
    if not len(places):
        raise InputError(f"The budget buys no seed of {entry.method}. Raise --budget, or leave those seeds out.")
    if len(places) < len(seeds.ids):
        events.warn(
            "list-length", f"{entry.method} has {len(seeds.ids):,} seeds; using the {len(places):,} that fit, in order."
        )
    return seeds.at(places)


def _warn_of_other_length(name: str, listed: int, count: int, events: Events) -> None:
    if listed > count:
        events.warn("list-length", f"{name} has {listed:,} seeds; using its first {count:,}.")
    if listed < count:
        events.warn("list-length", f"{name} has {listed:,} seeds; the methods have {count:,}.")
