"""The first votes, as messages over a GraphFrame.

1. The voters are split into a few groups. Each group is a vertex, with an id below 0, and each candidate is one too.
2. As with Pregel's combiner, the votes of one group for one candidate are added up, and become one edge.
3. GraphFrames sends each edge's votes to its candidate, and sums them. Without GraphFrames, a plain aggregation does.
"""

import functools
import os
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._engines.spark.runtime.jar import Unavailable, graphframes_loaded
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._engines.spark.shards.staged import LocatedNodes, Shards
from spark_voterank._errors import InputError
from spark_voterank._events import Events

_MOST_GROUPS = 4  # with a group for each shard, a large graph's messages would hardly combine


def count_first_votes(
    shards: Shards,
    units: VoteUnits,
    candidates: LocatedNodes,
    jar: str | None,
    versions: dict[str, str],
    events: Events,
) -> Array:
    session = shards.stage.session
    order = np.argsort(candidates.handle)
    handles = candidates.handle[order]  # a candidate's vertex is its place here
    groups = min(shards.sharding.count, _MOST_GROUPS)
    combine = functools.partial(_combined_votes, handles=handles, groups=groups, units=units)
    edges = shards.map_bands(combine, "src long, dst long, votes long", handles=handles)
    bring = functools.partial(shards.stage.bring, rows=len(handles))
    try:
        with graphframes_loaded(session, jar) as version:
            counted = _by_messages(session.spark.range(-groups, len(handles), 1, 1), edges, bring)
        events.notice_once(f"Counted the first votes with GraphFrames {version}.")
        versions["graphframes"] = version
    except Unavailable as reason:
        if os.environ.get("SPARK_VOTERANK_REQUIRE_GRAPHFRAMES") and not session.connect:
            raise InputError(f"GraphFrames is required, but {reason}. Pass --graphframes-jar.") from reason
        message = f"Counting the same votes with a plain DataFrame aggregation, without GraphFrames: {reason}."
        if session.connect:  # where nothing else is to be expected
            events.notice(message)
        else:
            events.warn("no-graphframes", message)
        counted = bring(edges.groupBy(F.col("dst").alias("id")).agg(F.sum("votes").alias("score")))
    shards.stage.check_count("contenders", int((candidates.degree > 0).sum()), len(counted))
    scores = np.zeros(len(handles), np.int64)
    scores[order[to_numpy(counted["id"])]] = to_numpy(counted["score"])
    return scores


def _by_messages(vertices: DataFrame, edges: DataFrame, bring: Callable[[DataFrame], pa.Table]) -> pa.Table:
    from graphframes import GraphFrame
    from graphframes.lib import AggregateMessages

    graph = GraphFrame(vertices.hint("broadcast"), edges)
    total = F.sum(AggregateMessages.msg).alias("score")
    with warnings.catch_warnings():  # 0.12 would rather have lists, which 0.11 does not take
        warnings.filterwarnings("ignore", "Passing single column", DeprecationWarning)
        scores = graph.aggregateMessages(total, sendToDst=AggregateMessages.edge["votes"])
    try:
        return bring(scores)
    finally:
        scores.unpersist()  # GraphFrames has cached it


def _combined_votes(its_bands: Iterator[Band], *, handles: Array, groups: int, units: VoteUnits) -> Batches:
    """Step 2: add up the votes in a flat table, with a row for each candidate and a column for each group."""
    for band in its_bands:
        candidates, places = band.among(handles)
        arcs = band.arcs_of(places)
        cells = np.repeat(np.arange(len(places)) * groups, band.nodes.degree[places])
        cells += blocks.shard_of(arcs.voter, groups)
        voters = np.bincount(cells)
        if arcs.weight is None and arcs.voter_strength is None:  # then every vote is the same
            one_vote, _ = units.ability_and_loss(1)
            votes = voters * one_vote
        else:
            votes = np.zeros(len(voters), np.int64)
            np.add.at(votes, cells, arcs.first_votes(units))
        used = np.flatnonzero(voters)
        if len(used):
            row, group = np.divmod(used, groups)
            yield pa.RecordBatch.from_pydict({"src": -1 - group, "dst": candidates[row], "votes": votes[used]})
