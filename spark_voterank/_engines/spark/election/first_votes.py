"""The first votes, as messages over the network's GraphFrame.

1. The vertices are all the nodes, each with its voting ability. A vertex's id is the node's key (see `keys`).
2. The edges are the candidates' arcs, with their weights. Each points the way that its vote goes: voter to candidate.
3. Each voter sends its ability times the weight along each of its edges, and GraphFrames sums what a candidate gets.

Where GraphFrames cannot run, step 3 is the same join and sum in plain DataFrames.
"""

import contextlib
import os
import warnings
from collections.abc import Iterator

import numpy as np
from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._engines.spark.runtime.jar import Unavailable, graphframes_loaded
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Columns
from spark_voterank._engines.spark.shards.keys import places_in, span_of_ranks
from spark_voterank._engines.spark.shards.staged import LocatedNodes, Shards
from spark_voterank._errors import InputError
from spark_voterank._events import Events

# A sort-merge join can spill. With no hint, Spark may broadcast a large side, as it cannot tell what a band holds.
_JOIN = "merge"
_FEWEST_PARTITIONS = 2  # a join would shuffle a single one again, into the session's 200


def count_first_votes(
    shards: Shards,
    units: VoteUnits,
    candidates: LocatedNodes,
    jar: str | None,
    versions: dict[str, str],
    events: Events,
) -> Array:
    """Return the first scores of the candidates, which must be in the order of their handles."""
    session = shards.stage.session
    vertices = _vertices(shards, units)
    edges = _edges(shards, units, candidates.handle)
    partitions = max(shards.sharding.count, _FEWEST_PARTITIONS)
    try:
        with graphframes_loaded(session, jar) as version, _by_messages(vertices, edges, partitions) as sums:
            scores = _scores_in(sums, shards, candidates)
    except Unavailable as reason:
        if os.environ.get("SPARK_VOTERANK_REQUIRE_GRAPHFRAMES") and not session.connect:
            raise InputError(f"GraphFrames is required, but {reason}. Pass --graphframes-jar.") from reason
        message = f"Counting the same votes with a plain DataFrame aggregation, without GraphFrames: {reason}."
        if session.connect:  # where nothing else is to be expected
            events.notice(message)
        else:
            events.warn("no-graphframes", message)
        return _scores_in(_by_a_join(vertices, edges), shards, candidates)
    events.notice_once(f"Counted the first votes with GraphFrames {version}.")
    versions["graphframes"] = version
    return scores


def _vertices(shards: Shards, units: VoteUnits) -> DataFrame:
    """Step 1: make a row for each node."""

    def rows(band: Band) -> Columns:
        ability, _ = units.abilities(band.strengths)
        return {"id": band.nodes.key.astype(np.int64), "ability": ability}

    ability_depends_on_weights = shards.sharding.weighted and units.alpha > 0
    return shards.frame_of(rows, "id long, ability long", arcs=ability_depends_on_weights)


def _edges(shards: Shards, units: VoteUnits, handles: Array) -> DataFrame:
    """Step 2: make a row for each arc of the nodes with these handles."""

    def rows(band: Band) -> Columns:
        _, places = band.among(handles)
        arcs = band.arcs_of(places)
        candidates = np.repeat(band.nodes.key[places], band.nodes.degree[places])
        columns = {"src": arcs.voter.astype(np.int64), "dst": candidates.astype(np.int64)}
        if arcs.weight is not None:
            columns["weight"] = units.weights(arcs.weight)
        return columns

    schema = "src long, dst long"
    if shards.sharding.weighted:
        schema += ", weight double" if units.weight_factor else ", weight long"
    return shards.frame_of(rows, schema, arcs=True, ranks=span_of_ranks(handles))


@contextlib.contextmanager
def _by_messages(vertices: DataFrame, edges: DataFrame, partitions: int) -> Iterator[DataFrame]:
    """Step 3: yield each candidate's `id` and `votes`, and leave nothing cached."""
    from graphframes import GraphFrame
    from graphframes.lib import AggregateMessages as AM

    weight = AM.edge["weight"] if "weight" in edges.columns else F.lit(1)
    with contextlib.ExitStack() as uncaching:
        # GraphFrames joins the vertices three times. Cached in order beforehand, they are shuffled and sorted once.
        vertices = vertices.repartition(partitions, "id").sortWithinPartitions("id").persist(StorageLevel.DISK_ONLY)
        uncaching.callback(vertices.unpersist)
        vertices.count()

        graph = GraphFrame(vertices.hint(_JOIN), edges)
        with warnings.catch_warnings():  # 0.12 would rather have lists, which 0.11 does not take
            warnings.filterwarnings("ignore", "Passing single column", DeprecationWarning)
            sums = graph.aggregateMessages(_total(AM.msg), sendToDst=_vote(AM.src["ability"], weight))
        uncaching.callback(sums.unpersist)
        yield sums


def _by_a_join(vertices: DataFrame, edges: DataFrame) -> DataFrame:
    """Do step 3 without GraphFrames."""
    weight = F.col("weight") if "weight" in edges.columns else F.lit(1)
    with_voters = edges.join(vertices.hint(_JOIN), F.col("src") == F.col("id"))
    messages = with_voters.select(F.col("dst").alias("id"), _vote(F.col("ability"), weight).alias("vote"))
    return messages.groupBy("id").agg(_total(F.col("vote")))


def _vote(ability: Column, weight: Column) -> Column:
    """Compute a vote in whole units, rounded as `votes_along` rounds it."""
    return (ability * weight).cast("long")


def _total(vote: Column) -> Column:
    """Add up the votes, and count them, which shows if any was lost."""
    return F.struct(F.sum(vote).alias("score"), F.count(vote).alias("voters")).alias("votes")


def _scores_in(sums: DataFrame, shards: Shards, candidates: LocatedNodes) -> Array:
    """Bring the sums to the driver, in the candidates' order. A candidate with no voter gets no message, and 0."""
    counted = shards.stage.bring(sums.select("id", "votes.*"), rows=len(candidates.handle))
    shards.stage.check_count("arcs", candidates.arcs, int(to_numpy(counted["voters"]).sum()))
    scores = np.zeros(len(candidates.handle), np.int64)
    scores[places_in(candidates.keys, to_numpy(counted["id"]))] = to_numpy(counted["score"])
    return scores
