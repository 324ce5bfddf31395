"""How far apart each list's seeds are, L_s. Its exact cost grows with the seeds times the edges.

1. Where that product is large, search from a sample of each ranking's seeds, and count the work.
2. If all the seeds would take no more than `optional_work` allows, search from them all. That serves every prefix.
3. If not, estimate: each list is searched from a sample of its own seeds.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking import metrics
from spark_voterank._commands.compare.optional_work import is_affordable
from spark_voterank._commands.compare.record import PathLength
from spark_voterank._engines.base import CleanGraph
from spark_voterank._events import Events

SAMPLED_SEEDS = 2 * metrics.SEARCHES_AT_ONCE
_SEARCHES_IN_A_TASK = 4 * metrics.SEARCHES_AT_ONCE
_CORES_ASSUMED = 2  # not the engine's own, so that both engines give the same figures
_SURELY_QUICK = 10**11  # seeds times arcs, over all the rankings


class SeedList(NamedTuple):
    """The first seeds of a ranking."""

    ranking: Hashable
    length: int


def path_lengths(
    graph: CleanGraph, rankings: Mapping[Hashable, Array], lists: set[SeedList], events: Events
) -> dict[SeedList, PathLength]:
    with events.phase("path lengths"):
        sampled = {}
        lengths = [len(seeds) for seeds in rankings.values()]
        if max(lengths) > SAMPLED_SEEDS and sum(lengths) * graph.counts.arcs > _SURELY_QUICK:
            sampled = _from_samples(graph, rankings, [SeedList(key, len(seeds)) for key, seeds in rankings.items()])
        exact_work = sum(found.work * max(one.length / SAMPLED_SEEDS, 1) for one, found in sampled.items())
        if is_affordable(exact_work, graph.counts, cores=_CORES_ASSUMED):
            totals = _from_all_seeds(graph, rankings)
            return {one: _path_length(totals[one.ranking], one.length, one.length) for one in lists}
        sampled |= _from_samples(graph, rankings, [one for one in lists if one not in sampled])
    events.notice(
        f"L_s is estimated from the paths that start at {SAMPLED_SEEDS} seeds of each list, spread evenly over "
        "its ranks. From all the seeds it would take far longer than the rest."
    )
    return {one: _path_length(sampled[one].totals, one.length, len(_sampled_ranks(one))) for one in lists}


def _sampled_ranks(of_list: SeedList) -> Array:
    """Cut the list into equal stretches, and return the middle rank of each."""
    size = min(of_list.length, SAMPLED_SEEDS)
    return (2 * np.arange(size) + 1) * of_list.length // (2 * size)


def _from_samples(
    graph: CleanGraph, rankings: Mapping[Hashable, Array], lists: list[SeedList]
) -> dict[SeedList, metrics.Distances]:
    searches = [(rankings[one.ranking][: one.length], _sampled_ranks(one)) for one in lists]
    return dict(zip(lists, graph.map(metrics.seed_distances, searches), strict=True))


def _from_all_seeds(graph: CleanGraph, rankings: Mapping[Hashable, Array]) -> dict[Hashable, Array]:
    keys = []
    searches = []
    for key, seeds in rankings.items():
        for first in range(0, len(seeds), _SEARCHES_IN_A_TASK):
            keys.append(key)
            searches.append((seeds, np.arange(first, min(first + _SEARCHES_IN_A_TASK, len(seeds)))))
    totals = {key: np.zeros((2, len(seeds)), np.int64) for key, seeds in rankings.items()}
    for key, found in zip(keys, graph.map(metrics.seed_distances, searches), strict=True):
        totals[key] += found.totals
    return totals


def _path_length(totals: Array, seeds: int, searched_from: int) -> PathLength:
    total, connected = totals[:, :seeds].sum(axis=1).tolist()
    pairs = searched_from * (seeds - 1)
    result = PathLength(
        l_s=total / connected if connected else None,
        unconnected_share=1 - connected / pairs if pairs else None,
    )
    if searched_from < seeds:
        result["l_s_sampled_seeds"] = searched_from
    return result
