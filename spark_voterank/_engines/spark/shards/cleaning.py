"""From rows of edges to shards.

1. Count the rows, and choose how many shards there will be.
2. Split: each task turns its rows into arcs and nodes, and sends each to the shard of its key.
3. Merge each shard (see `merging`). If the direction has to be found out, this may be done both ways.
4. Report the flaws that the tasks counted.

The rows of a timed log come in blocks (see `row_blocks`), which stay staged if the log is to be kept.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph import cleaning
from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.graph.cleaning import Counts
from spark_voterank._algorithms.graph.log import Span
from spark_voterank._algorithms.ranking.vote_units import WeightScale
from spark_voterank._engines.base import Keep, decide_direction, report_graph
from spark_voterank._engines.spark.io.row_blocks import (
    RowBlocks,
    SparkRows,
    as_frame,
    has_text_ids,
    in_chunks,
    map_rows,
)
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_whole_waves
from spark_voterank._engines.spark.runtime.memory_limit import task_bytes
from spark_voterank._engines.spark.shards import blocks, spellings
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.keys import distinct_nodes
from spark_voterank._engines.spark.shards.staged import Sharding, Shards, to_every_shard
from spark_voterank._engines.weighing import Weighing, WeightColumn, values_of_arcs
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.source import Rows, is_empty
from spark_voterank._options.groups import Reading

BAND_SIZE = 2**18  # arcs and nodes
BYTES_PER_ARC = 100  # in a task, at its peak. Text ids take twice as much, and each value half as much again
_ONE_TASK_UP_TO = 200_000  # arcs
_MOST_SALTS = 8
# A task splits this many rows at once: blocks should be neither tiny, where shards are many, nor too large for the
# processor's cache.
_USUAL_CHUNK_ROWS = 2**18
_CHUNK_ROWS_FOR_EACH_SHARD = 2**11


class Vertices(NamedTuple):
    """A list of nodes beside the edges, in the column src."""

    ids: DataFrame
    is_own: bool  # whether the graph itself declares them, so that <k> counts them


@dataclass(frozen=True)
class _Splitting:
    directed: bool
    ends: tuple[str, ...]  # the columns of the sources and of the targets, or the one column of a list of nodes
    marks_mutual: bool  # whether a column says which rows run both ways
    weighing: Weighing
    sharding: Sharding

    def keys_in(self, table: pa.Table) -> list[Array]:
        return [blocks.narrowed(to_numpy(table[end])) for end in self.ends]

    def arcs_in(self, table: pa.Table, keys: list[Array], values: dict[str, Array]) -> Columns:
        """Turn rows, with the keys at their ends and the values to carry, into arcs."""
        src, dst = keys
        mutual = to_numpy(table["mutual"]) if self.marks_mutual else None
        src, dst, values = cleaning.arcs_of_edges(src, dst, values, directed=self.directed, mutual=mutual)
        return {"src": src, "dst": dst, **values}


@dataclass(frozen=True)
class KeptLog:
    rows: Rows[RowBlocks]  # as they were read, but with the graph's type of ids
    splitting: _Splitting
    listed_by: tuple[str, ...]  # the ends under which the packed graph lists its contacts, if it does


@dataclass(frozen=True)
class CleanShards:
    shards: Shards
    counts: Counts
    scale: WeightScale
    span: Span | None
    log: KeptLog | None
    respellings: DataFrame | None  # of the ids in tables of nodes

    @property
    def log_to_pack(self) -> KeptLog | None:
        return self.log if self.log and self.log.listed_by else None


def clean(
    stage: Stage, rows: Rows[SparkRows], vertices: list[Vertices], reading: Reading, keep: Keep, events: Events
) -> CleanShards:
    """Turn the rows into shards. If lists of nodes prove to spell ids otherwise than the edges, they are respelled."""
    with events.phase("clean"):
        splitting, span = _plan(stage, rows, vertices, reading)

        @functools.cache
        def merged(directed: bool) -> Shards:
            return _make_shards(stage, rows.table, vertices, replace(splitting, directed=directed))

        direction = decide_direction(reading.directed, rows.direction, lambda: _is_symmetric(merged))
        shards = merged(direction.directed)
        names = None
        if vertices and (shards.flaws("added") or reading.merge_ids) and spellings.has_twins(shards):
            listed = [one.ids for one in vertices]
            names = spellings.respellings(stage, rows.table, listed, merges_all=reading.merge_ids)
            vertices = [one._replace(ids=spellings.respelled(one.ids, names)) for one in vertices]
            shards.discard()
            merged.cache_clear()
            shards = merged(direction.directed)

    # Step 4.
    clash = _clash_in(shards)
    if clash and not keep.log:
        raise InputError(clash)
    if clash:  # a replay can go on, and needs no probabilities of arcs
        values = tuple(name for name in shards.sharding.values if name != "probability")
        shards = replace(shards, sharding=replace(shards.sharding, values=values))
    loops = shards.flaws("loops")
    counts = Counts.of(shards.sums, directed=direction.directed, loops=loops, listed_arcs=shards.flaws("listed"))
    counts = replace(counts, added_nodes=shards.flaws("added"), clash=clash)
    report_graph(rows.name, counts, direction, events)
    log = _keep_or_discard_log(rows, replace(splitting, directed=direction.directed), keep)
    return CleanShards(shards, counts, splitting.weighing.scale, span, log, names)


def _plan(
    stage: Stage, rows: Rows[SparkRows], vertices: list[Vertices], reading: Reading
) -> tuple[_Splitting, Span | None]:
    """Step 1: plan the split. Its direction may yet be changed."""
    listed, weights, span = _measure(rows.table, rows.count, reading)
    if not listed:
        raise is_empty(rows.name, {"dst": None})
    weighing = Weighing.of(reading, rows.window, listed, weights, span)
    text_ids = has_text_ids(rows.table) or any(has_text_ids(nodes.ids) for nodes in vertices)
    arcs_of_a_row = 1 if reading.asks_for_arcs else 2
    most_arcs = arcs_of_a_row * listed + sum(nodes.ids.count() for nodes in vertices)
    splitting = _Splitting(
        directed=bool(reading.directed),
        ends=("dst", "src") if rows.is_reversed else ("src", "dst"),
        marks_mutual=rows.mixed and reading.directed is None,
        weighing=weighing,
        sharding=_choose_sharding(stage, most_arcs, text_ids, reading),
    )
    return splitting, span


def _is_symmetric(merged: Callable[[bool], Shards]) -> bool:
    """Whether every arc is listed both ways. `merged(directed)` makes the shards."""
    as_listed = merged(True)
    imbalance = sum(summary.imbalance for summary in as_listed.summaries) % 2**64
    if imbalance:  # which settles it without a second set of shards
        return False
    return merged(False).arcs == as_listed.arcs


def _keep_or_discard_log(rows: Rows[SparkRows], splitting: _Splitting, keep: Keep) -> KeptLog | None:
    log = rows.table
    if not isinstance(log, RowBlocks):
        return None
    if not keep.log:
        log.discard()
        return None
    if splitting.sharding.text_ids:
        log = log.with_text_ids()
    kept: Any = replace(rows, table=log)
    ends = ("src", "dst") if splitting.directed and keep.by_target else ("src",)
    return KeptLog(kept, splitting, ends if keep.contacts else ())


def _measure(
    edges: SparkRows, known_count: int | None, reading: Reading
) -> tuple[int, WeightColumn | None, Span | None]:
    """Find the rows' number, weights and times, in one Spark job at most."""
    if isinstance(edges, RowBlocks):
        return edges.count, edges.weights, edges.span
    if reading.weight_column:
        whole = F.bool_and(F.rint("weight") == F.col("weight"))
        largest, count, all_whole = edges.agg(F.max("weight"), F.count("*"), whole).collect()[0]
        return count, WeightColumn(largest, all_whole), None
    return edges.count() if known_count is None else known_count, None, None


def _choose_sharding(stage: Stage, arcs: int, text_ids: bool, reading: Reading) -> Sharding:
    values = values_of_arcs(reading)
    bytes_per_arc = BYTES_PER_ARC + len(values) * BYTES_PER_ARC // 2
    if text_ids:
        bytes_per_arc += BYTES_PER_ARC
    arcs_in_a_task = max(task_bytes(stage.session.setting) // bytes_per_arc, 1)
    needed = math.ceil(arcs / arcs_in_a_task)
    count = in_whole_waves(stage.session, needed=needed, worthwhile=math.ceil(arcs / _ONE_TASK_UP_TO))
    return Sharding(count, arcs_in_a_task, BAND_SIZE, text_ids, values)


def text_key(name: Column, salt: int) -> Column:
    return F.xxhash64(F.lit(salt), name)


def _name_column(end: str) -> str:
    """Name the column that keeps a text id once its own column holds its key."""
    return f"{end}_name"


def map_with_keys(
    rows: SparkRows, ends: tuple[str, ...], sharding: Sharding, task: Callable[[Batches], Batches]
) -> DataFrame:
    """Run a task that makes blocks on the rows, with keys in the columns of their ids."""
    if sharding.text_ids:
        named = as_frame(rows).withColumns({_name_column(end): F.col(end).cast("string") for end in ends})
        rows = named.withColumns({end: text_key(F.col(_name_column(end)), sharding.salt) for end in ends})
    return map_rows(rows, task, blocks.BLOCKS)


def _make_shards(stage: Stage, edges: SparkRows, vertices: list[Vertices], splitting: _Splitting) -> Shards:
    """Split and merge the rows. If two text ids share a key, all are hashed again with another salt."""

    def scattered(rows: SparkRows, how: _Splitting, kind: str) -> DataFrame:
        return map_with_keys(rows, how.ends, how.sharding, functools.partial(_split, splitting=how, kind_of_nodes=kind))

    for salt in range(_MOST_SALTS):
        salted = replace(splitting, sharding=replace(splitting.sharding, salt=salt))
        all_blocks = scattered(edges, salted, "nodes")
        for listed in vertices:
            kind = "nodes" if listed.is_own else "vertices"
            all_blocks = all_blocks.union(scattered(listed.ids.select("src"), replace(salted, ends=("src",)), kind))
        shards = Shards.merged(stage, salted.sharding, all_blocks)
        if not shards.flaws("collisions"):
            return shards
        shards.discard()
    raise InputError("There are too many text ids for 64-bit hashes to tell apart. Give the nodes integer ids.")


def _split(batches: Batches, splitting: _Splitting, kind_of_nodes: str) -> Batches:
    """Step 2: send arcs and nodes to their shards."""
    sharding = splitting.sharding
    ends = splitting.ends
    flaws = dict.fromkeys(("loops", "listed", "collisions"), 0)
    for table in in_chunks(batches, rows_in_a_chunk(sharding)):
        keys = splitting.keys_in(table)
        if len(ends) == 2:
            sources, targets = keys
            arcs = splitting.arcs_in(table, keys, splitting.weighing.values_in(table, sharding.values))
            flaws["loops"] += int((sources == targets).sum())
            flaws["listed"] += blocks.length(arcs)
            yield from blocks.scatter_by_key("arcs", arcs, arcs["src"], sharding.count)
        if sharding.text_ids:  # an arc carries no names, so every node is sent
            names = pa.chunked_array([chunk for end in ends for chunk in table[_name_column(end)].chunks], pa.string())
            nodes, collided = distinct_nodes(np.concatenate(keys), names.combine_chunks())
        else:
            nodes, collided = distinct_nodes(_perhaps_without_arcs(keys, splitting.directed), None)
        flaws["collisions"] += collided
        yield from blocks.scatter_by_key(kind_of_nodes, nodes, nodes["key"], sharding.count)
    yield from to_every_shard(flaws, sharding.count)


def rows_in_a_chunk(sharding: Sharding) -> int:
    wanted = max(_USUAL_CHUNK_ROWS, _CHUNK_ROWS_FOR_EACH_SHARD * sharding.count)
    return min(wanted, sharding.arcs_in_a_task // 4)


def _perhaps_without_arcs(keys: list[Array], directed: bool) -> Array:
    """Return the keys that may be the source of no arc. A shard learns of them only if they are sent as nodes."""
    if len(keys) == 1:
        return keys[0]
    sources, targets = keys
    if directed:
        return targets
    with_a_loop: Array = sources[sources == targets]
    return with_a_loop


def _clash_in(shards: Shards) -> str | None:
    """Word the refusal of an edge with two probabilities, if there is one."""
    clash = next((cleaning.Clash(*summary.clash) for summary in shards.summaries if summary.clash), None)
    if clash is None:
        return None
    ends = shards.where(lambda band: np.isin(band.nodes.key, [clash.source, clash.target]))
    return clash.refusal(dict(zip(ends.keys.tolist(), ends.id.tolist(), strict=True)).get)
