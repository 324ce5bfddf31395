"""Ranking by degree, on shards."""

import contextlib
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Columns
from spark_voterank._engines.spark.shards.cleaning import Cleaned
from spark_voterank._engines.spark.shards.staged import Shards, is_among


def rank_by_degree(cleaned: Cleaned, request: RankRequest) -> Ranking:
    """One pass finds the least degree that is chosen, and a second fetches the nodes."""
    shards = cleaned.shards
    with contextlib.ExitStack() as discarding:
        if request.method == "indegree" and cleaned.counts.directed:
            shards = shards.rebuilt(reverse=True)
            discarding.callback(shards.discard)
        least_degree = _least_degree_chosen(shards, request.limits, request.count)
        best = _fetch_best(shards, request.limits, request.count, least_degree)
    return Ranking(best["id"].combine_chunks(), to_numpy(best["degree"]).astype(float))


def _least_degree_chosen(shards: Shards, limits: Limits, count: int) -> int:
    """0 if fewer than `count` nodes are eligible."""

    def histograms(bands: Iterator[Band]) -> Iterator[Columns]:
        for band in bands:
            degrees, nodes = np.unique(band.nodes.degree[_eligible(band, limits)], return_counts=True)
            yield {"degree": degrees.astype(np.int64), "nodes": nodes}

    histogram = shards.scan(histograms)
    highest_first = np.argsort(-histogram["degree"])
    degrees = np.append(histogram["degree"][highest_first], 0)
    nodes_so_far = np.cumsum(histogram["nodes"][highest_first])
    return int(degrees[np.searchsorted(nodes_so_far, count)])


def _fetch_best(shards: Shards, limits: Limits, count: int, least_degree: int) -> pa.Table:
    def best_of_task(bands: Iterator[Band]) -> Iterator[Columns]:
        best = None
        for band in bands:
            places = np.flatnonzero(_eligible(band, limits) & (band.nodes.degree >= least_degree))
            table = pa.table({"id": band.ids.take(places), "degree": band.nodes.degree[places].astype(np.int64)})
            if best is not None:
                table = pa.concat_tables([best, table])
            best = _top(table, count)
        if best is not None:
            yield {name: best[name].combine_chunks() for name in best.column_names}

    return _top(pa.table(shards.scan(best_of_task)), count)


def _top(table: pa.Table, count: int) -> pa.Table:
    return table.sort_by([("degree", "descending"), ("id", "ascending")])[:count]


def _eligible(band: Band, limits: Limits) -> Array:
    eligible = np.ones(band.size, bool)
    if limits.candidates is not None:
        eligible &= is_among(band, limits.candidates)
    for barred in (limits.exclude, limits.existing):
        if barred is not None:
            eligible &= ~is_among(band, barred)
    return eligible
