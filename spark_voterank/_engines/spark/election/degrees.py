"""Ranking by degree, or by the rows that a node sent, on shards."""

import contextlib
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._engines.spark.shards import blocks, staged
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Columns
from spark_voterank._engines.spark.shards.cleaning import CleanShards
from spark_voterank._engines.spark.shards.staged import Shards, is_among
from spark_voterank._input.schema.cells import is_text

_GROWTH = 16  # each longer ranking takes two passes, so there should be few


def rank_by_degree(cleaned: CleanShards, request: RankRequest) -> Ranking:
    shards = cleaned.shards
    with contextlib.ExitStack() as discarding:
        if request.method == "indegree" and cleaned.counts.directed:
            shards = shards.rebuilt(reverse=True)
            discarding.callback(shards.discard)
        return _within_quotas(shards, request) if request.allowance else _ranked(shards, request)


def _within_quotas(shards: Shards, request: RankRequest) -> Ranking:
    """Take what the quotas admit from longer and longer rankings."""
    plain = replace(request, allowance=None, pricing=None)  # as these cannot go to a task
    while True:
        plain = replace(plain, count=_GROWTH * plain.count)
        ranking = _ranked(shards, plain)
        allowance, nodes = request.priced(ranking)
        taken = allowance.taken_from(nodes)[: request.count]
        left = allowance.after(taken)
        is_full = len(taken) == request.count or not left.count or not (left.quotas and left.quotas.capacity)
        if is_full or len(ranking.ids) < plain.count:
            return ranking.at(taken)


def _ranked(shards: Shards, request: RankRequest) -> Ranking:
    """Rank in two passes: one finds the least degree that is chosen, and one fetches the nodes."""
    least_degree, nodes = _least_degree_chosen(shards, request)
    best = _fetch_best(shards, request, least_degree, nodes)
    return Ranking(best["id"].combine_chunks(), to_numpy(best["degree"]).astype(float))


def _degrees(band: Band, request: RankRequest) -> Array:
    return band.nodes.listed_degrees if request.method == "busiest" else band.nodes.degree


def _least_degree_chosen(shards: Shards, request: RankRequest) -> tuple[int, int]:
    """Return the degree of the last seed, and how many eligible nodes have at least that."""

    def histograms(band: Band) -> Columns:
        degrees, nodes = np.unique(_degrees(band, request)[_eligible(band, request.limits)], return_counts=True)
        return {"degree": degrees.astype(np.int64), "nodes": nodes}

    def add_up(rows: Columns) -> Columns:
        degrees, places = np.unique(rows["degree"], return_inverse=True)
        nodes = np.zeros(len(degrees), np.int64)
        np.add.at(nodes, places, rows["nodes"])
        return {"degree": degrees, "nodes": nodes}

    histogram = shards.scan(histograms, add_up)
    highest_first = np.argsort(-histogram["degree"])
    degrees = np.append(histogram["degree"][highest_first], 0)  # in case too few nodes are eligible
    nodes_so_far = np.cumsum(np.append(histogram["nodes"][highest_first], 0))
    last = min(int(np.searchsorted(nodes_so_far, request.count)), len(degrees) - 1)
    return int(degrees[last]), int(nodes_so_far[last])


def _fetch_best(shards: Shards, request: RankRequest, least_degree: int, nodes: int) -> pa.Table:
    def high_enough(band: Band) -> Columns:
        degrees = _degrees(band, request)
        places = np.flatnonzero(_eligible(band, request.limits) & (degrees >= least_degree))
        return {"id": band.nodes.take(places).plain_ids, "degree": degrees[places].astype(np.int64)}

    def best_of(rows: Columns) -> Columns:
        best = pa.table(rows).sort_by([("degree", "descending"), ("id", "ascending")])[: request.count]
        ids = best["id"].combine_chunks()
        return {"id": ids if is_text(ids.type) else to_numpy(ids), "degree": to_numpy(best["degree"])}

    # For a long list, folding on the way would leave out little, and sort again and again.
    if request.count > staged.ROWS_BEFORE_FOLDING:
        return pa.table(best_of(blocks.joined(shards.gather(high_enough, nodes))))
    return pa.table(shards.scan(high_enough, best_of))


def _eligible(band: Band, limits: Limits) -> Array:
    eligible = np.ones(band.size, bool)
    if limits.candidates is not None:
        eligible &= is_among(band, limits.candidates)
    for barred in (limits.exclude, limits.existing):
        if barred is not None:
            eligible &= ~is_among(band, barred)
    return eligible
