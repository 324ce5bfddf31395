"""The first votes, as messages over a GraphFrame.

As with Pregel's combiner, the voters that live in one group of shards send one message to each contender.
"""

import os
import warnings
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._engines.spark.runtime.jar import Unavailable, graphframes_loaded
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards import bands, blocks
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._engines.spark.shards.staged import Shards
from spark_voterank._errors import InputError
from spark_voterank._events import Events

_MOST_GROUPS = 4  # with a group for each shard, a large graph's messages would hardly combine


def count_first_votes(
    shards: Shards,
    units: VoteUnits,
    contenders: blocks.Columns,
    jar: str | None,
    versions: dict[str, str],
    events: Events,
) -> Array:
    """The first score of each contender."""
    session, order = shards.stage.session, np.argsort(contenders["handle"])
    handles, groups = contenders["handle"][order], min(shards.layout.count, _MOST_GROUPS)
    edges = shards.through(
        lambda its_bands: _combined_votes(its_bands, handles, groups, units),
        "src long, dst long, votes long",
        handles=handles,
    )
    try:
        with graphframes_loaded(session, jar) as version:
            counted = _by_messages(session.spark.range(-groups, len(handles), 1, 1), edges)
        if not any("with GraphFrames" in notice for notice in events.notices):
            events.notice(f"Counted the first votes with GraphFrames {version}.")
        versions["graphframes"] = version
    except Unavailable as reason:
        if os.environ.get("SPARK_VOTERANK_REQUIRE_GRAPHFRAMES") and not session.connect:
            raise InputError(f"GraphFrames is required, but {reason}. Pass --graphframes-jar.") from reason
        message = f"Counting the same votes with a plain DataFrame aggregation, without GraphFrames: {reason}."
        (events.notice if session.connect else events.warn)(message)
        counted = collect(edges.groupBy(F.col("dst").alias("id")).agg(F.sum("votes").alias("score")))
    shards.stage.check_count("contenders", int((contenders["degree"] > 0).sum()), len(counted))
    scores = np.zeros(len(handles), np.int64)
    scores[order[to_numpy(counted["id"])]] = to_numpy(counted["score"])
    return scores


def _by_messages(vertices: DataFrame, edges: DataFrame) -> pa.Table:
    """The groups of voters are the vertices below 0, and the contenders the rest."""
    from graphframes import GraphFrame
    from graphframes.lib import AggregateMessages

    graph, total = GraphFrame(vertices.hint("broadcast"), edges), F.sum(AggregateMessages.msg).alias("score")
    with warnings.catch_warnings():  # 0.12 would rather have lists, which 0.11 does not take
        warnings.filterwarnings("ignore", "Passing single column", DeprecationWarning)
        scores = graph.aggregateMessages(total, sendToDst=AggregateMessages.edge["votes"])
    try:
        return collect(scores)
    finally:
        scores.unpersist()  # GraphFrames has cached it


def _combined_votes(its_bands: Iterator[bands.Band], handles: Array, groups: int, units: VoteUnits) -> Batches:
    for band in its_bands:
        contenders, places = band.among(handles)
        arcs = band.arcs_of(places)
        cells = np.repeat(np.arange(len(places)) * groups, band.nodes["degree"][places])
        cells += blocks.shard_of(arcs["voter"], groups)
        voters = np.bincount(cells)
        if len(arcs) == 1:  # no weights and no strengths, so every vote is the same
            votes = voters * units.ability_and_loss(1)[0]
        else:
            votes = np.zeros(len(voters), np.int64)
            np.add.at(votes, cells, bands.first_votes(arcs, units))
        used = np.flatnonzero(voters)
        if len(used):
            yield pa.RecordBatch.from_pydict(
                {"src": -1 - used % groups, "dst": contenders[used // groups], "votes": votes[used]}
            )
