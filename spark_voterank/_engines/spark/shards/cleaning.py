"""From rows of edges to shards."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from spark_voterank._algorithms.graph import cleaning
from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._algorithms.graph.cleaning import Counts
from spark_voterank._algorithms.ranking.vote_units import WeightScale
from spark_voterank._engines.base import decide_direction, report_graph, weight_scale
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.runtime.memory_limit import task_bytes
from spark_voterank._engines.spark.runtime.shipping import ship_package
from spark_voterank._engines.spark.shards import bands, blocks
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.staged import Layout, Shards, to_every_shard
from spark_voterank._errors import InputError, counted
from spark_voterank._events import Events
from spark_voterank._input.schema.values import MISSING_ID
from spark_voterank._input.source import Rows, is_empty
from spark_voterank._options.groups import Reading

BAND_SIZE = 2**18  # arcs and nodes
BYTES_PER_ARC = 100  # in a task, at its peak. Text ids take twice as much, and each value half as much again
_ONE_TASK_UP_TO = 200_000  # arcs
_MOST_SALTS = 8


@dataclass(frozen=True)
class Cleaned:
    shards: Shards
    counts: Counts
    scale: WeightScale


@dataclass(frozen=True)
class _Rules:
    directed: bool
    mutual: bool
    scale: WeightScale
    layout: Layout


def clean(stage: Stage, rows: Rows[DataFrame], vertices: list[DataFrame], reading: Reading, events: Events) -> Cleaned:
    """`vertices` are further lists of nodes, each with the column src."""
    ship_package(stage.session)
    edges = rows.table.withColumns({"src": F.col("dst"), "dst": F.col("src")}) if reading.reverse else rows.table
    with events.phase("clean"):
        listed, scale = _count_and_scale(edges, rows.count, reading)
        if not listed:
            raise is_empty(rows.name, {"dst": None})
        text = any(isinstance(frame.schema["src"].dataType, T.StringType) for frame in (edges, *vertices))
        values = (*["weight"] * reading.weighted, *["probability"] * bool(reading.probability_column))
        layout = _layout(stage, 2 * listed + sum(frame.count() for frame in vertices), text, values)

        @functools.cache
        def as_shards(directed: bool) -> Shards:
            rules = _Rules(directed, rows.mixed and reading.directed is None, scale, layout)
            return _shards(stage, edges, vertices, rules)

        def symmetric() -> bool:
            balanced = sum(summary.imbalance for summary in as_shards(True).summaries) % 2**64 == 0
            return balanced and as_shards(False).arcs == as_shards(True).arcs

        direction = decide_direction(reading.directed, rows.direction, symmetric)
        shards = as_shards(direction.directed)
    if missing := shards.flaws("missing"):
        cause = f"{MISSING_ID} in {counted(missing, 'row')}"
        if not reading.skip_bad_rows:
            raise InputError(f"In {rows.name}, {cause}. Fill or remove them, or pass --skip-bad-rows to go on without.")
        events.warn(f"Skipped bad rows of {rows.name}: {cause}.")
    _refuse_clashes(shards)
    loops = shards.flaws("loops")
    if not shards.arcs + loops:
        raise is_empty(rows.name, {"dst": None})
    counts = Counts.of(shards.sums, directed=direction.directed, loops=loops, listed_arcs=shards.flaws("listed"))
    report_graph(rows.name, counts, direction, events)
    return Cleaned(shards, counts, scale)


def _count_and_scale(edges: DataFrame, known: int | None, reading: Reading) -> tuple[int, WeightScale]:
    if not reading.weight_column:
        return edges.count() if known is None else known, WeightScale()
    whole = F.bool_and(F.rint("weight") == F.col("weight"))
    largest, count, all_whole = edges.agg(F.max("weight"), F.count("*"), whole).collect()[0]
    return count, weight_scale(largest, count, all_whole)


def _layout(stage: Stage, arcs: int, text: bool, values: tuple[str, ...]) -> Layout:
    in_a_task = max(task_bytes(stage.session.setting) // (BYTES_PER_ARC * (2 + 2 * text + len(values)) // 2), 1)
    count, cores = math.ceil(arcs / in_a_task), stage.session.cores
    if arcs > _ONE_TASK_UP_TO:  # whole waves of tasks
        count = min(math.ceil(count / cores) * cores, max(count, math.ceil(arcs / _ONE_TASK_UP_TO)))
    return Layout(count, in_a_task, BAND_SIZE, text, values)


def text_key(name: Column, salt: int) -> Column:
    return F.xxhash64(F.lit(salt), name)


def _shards(stage: Stage, edges: DataFrame, vertices: list[DataFrame], rules: _Rules) -> Shards:
    """Should two text ids share a key, all are hashed again with another salt."""

    def scattered(frame: DataFrame, ends: tuple[str, ...], salt: int) -> DataFrame:
        if rules.layout.text_ids:
            frame = frame.withColumns({f"{end}_name": F.col(end).cast("string") for end in ends})
            frame = frame.withColumns({end: text_key(F.col(f"{end}_name"), salt) for end in ends})
        return in_python(frame, lambda batches: _split(batches, ends, rules), blocks.BLOCKS)

    for salt in range(_MOST_SALTS):
        parts = [
            scattered(edges, ("src", "dst"), salt),
            *(scattered(one.select("src"), ("src",), salt) for one in vertices),
        ]
        shards = Shards.merged(stage, rules.layout, functools.reduce(lambda left, right: left.union(right), parts))
        if not shards.flaws("collisions"):
            return shards
        shards.discard()
    raise InputError("There are too many text ids for 64-bit hashes to tell apart. Give the nodes integer ids.")


def _chunks(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    waiting, size = [], 0
    for batch in itertools.chain(batches, [None]):
        if batch is not None:
            waiting.append(batch)
            size += len(batch)
        if size and (size >= rows or batch is None):
            yield pa.Table.from_batches(waiting)
            waiting, size = [], 0


def _split(batches: Iterable[pa.RecordBatch], ends: tuple[str, ...], rules: _Rules) -> Batches:
    count, text = rules.layout.count, rules.layout.text_ids
    flaws = dict.fromkeys(("missing", "loops", "listed", "collisions"), 0)
    # Blocks should be neither tiny, where shards are many, nor too large for the processor's cache.
    for table in _chunks(batches, min(rules.layout.arcs_in_a_task // 4, max(2**18, 2**11 * count))):
        table, dropped = _without_missing_ids(table, [f"{end}_name" if text else end for end in ends])
        flaws["missing"] += dropped
        keys = [blocks.narrowed(to_numpy(table[end])) for end in ends]
        names, mentioned = None, keys[-1]
        if text:
            names = pa.concat_arrays(
                [chunk for end in ends for chunk in table[f"{end}_name"].chunks] or [pa.array([], pa.string())]
            )
            mentioned = np.concatenate(keys)
        if len(ends) == 2:
            loops = keys[0] == keys[1]
            arcs = _arcs(table, keys[0], keys[1], rules)
            flaws["loops"] += int(loops.sum())
            flaws["listed"] += len(arcs["src"])
            yield from blocks.scatter("arcs", arcs, blocks.shard_of(arcs["src"], count), count)
            if not (text or rules.directed):  # every other node is some arc's source
                mentioned = keys[0][loops]
        nodes, collided = bands.distinct_nodes(mentioned, names)
        flaws["collisions"] += collided
        yield from blocks.scatter("nodes", nodes, blocks.shard_of(nodes["key"], count), count)
    yield from to_every_shard(flaws, count)


def _without_missing_ids(table: pa.Table, columns: list[str]) -> tuple[pa.Table, int]:
    """An id that stands only in such rows is no node."""
    sound = np.ones(len(table), bool)
    for ids in map(table.column, columns):
        if not pa.types.is_integer(ids.type):
            sound &= to_numpy(pc.binary_length(ids).fill_null(0)) > 0
        elif ids.null_count:
            sound &= to_numpy(ids.is_valid())
    return (table, 0) if sound.all() else (where(table, sound), int((~sound).sum()))


def _arcs(table: pa.Table, src: Array, dst: Array, rules: _Rules) -> Columns:
    values = {}
    if "weight" in rules.layout.values:
        values["weight"] = rules.scale.stored(table)
    if "probability" in rules.layout.values:
        values["probability"] = to_numpy(table["probability"])
    mutual = to_numpy(table["mutual"]) if rules.mutual else None
    src, dst, values = cleaning.arcs_of_edges(src, dst, values, directed=rules.directed, mutual=mutual)
    return {"src": src, "dst": dst, **values}


def _refuse_clashes(shards: Shards) -> None:
    clash = next((summary.clash for summary in shards.summaries if summary.clash), None)
    if clash is None:
        return
    keys = clash[:2]

    def named(its_bands: Iterator[bands.Band]) -> Iterator[Columns]:
        return (blocks.take(band.nodes, np.flatnonzero(np.isin(band.nodes["key"], keys))) for band in its_bands)

    ids = dict(zip(keys, keys, strict=True))
    if shards.layout.text_ids:
        found = shards.scan(named)
        ids = dict(zip(found["key"].tolist(), found["name"].to_pylist(), strict=True))
    raise cleaning.two_probabilities(ids[keys[0]], ids[keys[1]], *clash[2:])
