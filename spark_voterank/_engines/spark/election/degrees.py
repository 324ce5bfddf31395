"""Ranking by degree, on shards."""

import contextlib
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Columns
from spark_voterank._engines.spark.shards.cleaning import Cleaned


def rank_by_degree(cleaned: Cleaned, request: RankRequest) -> Ranking:
    """One pass finds the least degree that is chosen, and a second fetches the nodes."""
    shards, limits, count = cleaned.shards, request.limits, request.count

    def histogram(bands: Iterator[Band]) -> Iterator[Columns]:
        for band in bands:
            degrees, nodes = np.unique(band.nodes["degree"][_eligible(band, limits)], return_counts=True)
            yield {"degree": degrees.astype(np.int64), "nodes": nodes}

    def leaders(bands: Iterator[Band]) -> Iterator[Columns]:
        best = None
        for band in bands:
            places = np.flatnonzero(_eligible(band, limits) & (band.nodes["degree"] >= least))
            table = pa.table({"id": band.ids.take(places), "degree": band.nodes["degree"][places].astype(np.int64)})
            best = _first(table if best is None else pa.concat_tables([best, table]), count)
        if best is not None:
            yield {name: best[name].combine_chunks() for name in best.column_names}

    with contextlib.ExitStack() as discarding:
        if request.method == "indegree" and cleaned.counts.directed:
            shards = shards.rebuilt(reverse=True)
            discarding.callback(shards.discard)
        counted = shards.scan(histogram)
        order = np.argsort(-counted["degree"])
        enough = np.searchsorted(np.cumsum(counted["nodes"][order]), count)
        least = int(np.append(counted["degree"][order], 0)[enough])
        best = _first(pa.table(shards.scan(leaders)), count)
    return Ranking(best["id"].combine_chunks(), to_numpy(best["degree"]).astype(float))


def _first(table: pa.Table, count: int) -> pa.Table:
    return table.sort_by([("degree", "descending"), ("id", "ascending")])[:count]


def _eligible(band: Band, limits: Limits) -> Array:
    eligible = np.ones(len(band.ids), bool)
    for ids, wanted in ((limits.candidates, True), (limits.exclude, False), (limits.existing, False)):
        if ids is not None:
            eligible &= to_numpy(pc.is_in(band.ids, ids.cast(band.ids.type))) == wanted
    return eligible
