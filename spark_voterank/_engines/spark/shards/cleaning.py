"""From rows of edges to shards.

1. Count the rows, and choose how many shards there will be.
2. Split: each task turns its rows into arcs and nodes, and sends each to the shard of its key.
3. Merge each shard (see `merging`). If the direction has to be found out, this may be done both ways.
4. Report the flaws that the tasks counted.
"""

import functools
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
from spark_voterank._engines.base import decide_direction, report_graph
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.runtime.memory_limit import task_bytes
from spark_voterank._engines.spark.runtime.shipping import ship_package
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.keys import distinct_nodes
from spark_voterank._engines.spark.shards.staged import Sharding, Shards, to_every_shard
from spark_voterank._engines.weighing import Weighing, WeightColumn
from spark_voterank._errors import InputError, counted
from spark_voterank._events import Events
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import MISSING_ID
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


@dataclass(frozen=True)
class Cleaned:
    shards: Shards
    counts: Counts
    scale: WeightScale


@dataclass(frozen=True)
class _Splitting:
    """What a task must know to turn rows into arcs."""

    directed: bool
    marks_mutual: bool  # whether a column says which rows run both ways
    scale: WeightScale
    sharding: Sharding


def clean(stage: Stage, rows: Rows[DataFrame], vertices: list[DataFrame], reading: Reading, events: Events) -> Cleaned:
    """`vertices` are further lists of nodes, each with the column src."""
    ship_package(stage.session)
    edges = rows.table
    if reading.reverse:
        edges = edges.withColumns({"src": F.col("dst"), "dst": F.col("src")})
    with events.phase("clean"):
        listed, scale = _count_and_scale(edges, rows.count, reading)
        if not listed:
            raise is_empty(rows.name, {"dst": None})
        text_ids = any(isinstance(frame.schema["src"].dataType, T.StringType) for frame in (edges, *vertices))
        most_arcs = 2 * listed + sum(frame.count() for frame in vertices)
        sharding = _choose_sharding(stage, most_arcs, text_ids, _values_beside_arcs(reading))
        marks_mutual = rows.mixed and reading.directed is None

        @functools.cache
        def as_shards(directed: bool) -> Shards:
            return _make_shards(stage, edges, vertices, _Splitting(directed, marks_mutual, scale, sharding))

        def is_symmetric() -> bool:
            imbalance = sum(summary.imbalance for summary in as_shards(True).summaries) % 2**64
            if imbalance:  # which settles it without a second set of shards
                return False
            return as_shards(False).arcs == as_shards(True).arcs

        direction = decide_direction(reading.directed, rows.direction, is_symmetric)
        shards = as_shards(direction.directed)
    _report_missing_ids(rows.name, shards, reading, events)
    _refuse_clashes(shards)
    loops = shards.flaws("loops")
    if not shards.arcs and not loops:
        raise is_empty(rows.name, {"dst": None})
    counts = Counts.of(shards.sums, directed=direction.directed, loops=loops, listed_arcs=shards.flaws("listed"))
    report_graph(rows.name, counts, direction, events)
    return Cleaned(shards, counts, scale)


def _count_and_scale(edges: DataFrame, known_count: int | None, reading: Reading) -> tuple[int, WeightScale]:
    """In one Spark job at most."""
    if reading.weight_column:
        whole = F.bool_and(F.rint("weight") == F.col("weight"))
        largest, count, all_whole = edges.agg(F.max("weight"), F.count("*"), whole).collect()[0]
        return count, Weighing.of(reading, Window(), count, WeightColumn(largest, all_whole), None).scale
    if known_count is None:
        return edges.count(), WeightScale()
    return known_count, WeightScale()


def _values_beside_arcs(reading: Reading) -> tuple[str, ...]:
    values = []
    if reading.weighted:
        values.append("weight")
    if reading.probability_column:
        values.append("probability")
    return tuple(values)


def _choose_sharding(stage: Stage, arcs: int, text_ids: bool, values: tuple[str, ...]) -> Sharding:
    bytes_per_arc = BYTES_PER_ARC + len(values) * BYTES_PER_ARC // 2
    if text_ids:
        bytes_per_arc += BYTES_PER_ARC
    arcs_in_a_task = max(task_bytes(stage.session.setting) // bytes_per_arc, 1)
    count = math.ceil(arcs / arcs_in_a_task)
    if arcs > _ONE_TASK_UP_TO:  # fill whole waves of tasks, unless that makes them too small
        cores = stage.session.cores
        in_whole_waves = math.ceil(count / cores) * cores
        most_worthwhile = max(count, math.ceil(arcs / _ONE_TASK_UP_TO))
        count = min(in_whole_waves, most_worthwhile)
    return Sharding(count, arcs_in_a_task, BAND_SIZE, text_ids, values)


def text_key(name: Column, salt: int) -> Column:
    return F.xxhash64(F.lit(salt), name)


def _name_column(end: str) -> str:
    """Where a text id is kept, once its own column holds its key."""
    return f"{end}_name"


def _make_shards(stage: Stage, edges: DataFrame, vertices: list[DataFrame], splitting: _Splitting) -> Shards:
    """Should two text ids share a key, all are hashed again with another salt."""

    def scattered(frame: DataFrame, ends: tuple[str, ...], salt: int) -> DataFrame:
        if splitting.sharding.text_ids:
            frame = frame.withColumns({_name_column(end): F.col(end).cast("string") for end in ends})
            frame = frame.withColumns({end: text_key(F.col(_name_column(end)), salt) for end in ends})
        return in_python(frame, lambda batches: _split(batches, ends, splitting), blocks.BLOCKS)

    for salt in range(_MOST_SALTS):
        all_blocks = scattered(edges, ("src", "dst"), salt)
        for listed in vertices:
            all_blocks = all_blocks.union(scattered(listed.select("src"), ("src",), salt))
        shards = Shards.merged(stage, splitting.sharding, all_blocks)
        if not shards.flaws("collisions"):
            return shards
        shards.discard()
    raise InputError("There are too many text ids for 64-bit hashes to tell apart. Give the nodes integer ids.")


def _split(batches: Iterable[pa.RecordBatch], ends: tuple[str, ...], splitting: _Splitting) -> Batches:
    """Step 2. `ends` are the columns of ids: two for edges, and one for a list of nodes."""
    sharding = splitting.sharding
    id_columns = list(ends)
    if sharding.text_ids:
        id_columns = [_name_column(end) for end in ends]
    flaws = dict.fromkeys(("missing", "loops", "listed", "collisions"), 0)
    for table in _in_chunks(batches, _rows_in_a_chunk(sharding)):
        table, dropped = _without_missing_ids(table, id_columns)
        flaws["missing"] += dropped
        keys = [blocks.narrowed(to_numpy(table[end])) for end in ends]
        if len(ends) == 2:
            sources, targets = keys
            arcs = _arcs_of_rows(table, sources, targets, splitting)
            flaws["loops"] += int((sources == targets).sum())
            flaws["listed"] += blocks.length(arcs)
            yield from blocks.scatter_by_key("arcs", arcs, arcs["src"], sharding.count)
        if sharding.text_ids:  # an arc carries no names, so every node is sent
            nodes, collided = distinct_nodes(np.concatenate(keys), _names_in(table, id_columns))
        else:
            nodes, collided = distinct_nodes(_perhaps_without_arcs(keys, splitting.directed), None)
        flaws["collisions"] += collided
        yield from blocks.scatter_by_key("nodes", nodes, nodes["key"], sharding.count)
    yield from to_every_shard(flaws, sharding.count)


def _rows_in_a_chunk(sharding: Sharding) -> int:
    wanted = max(_USUAL_CHUNK_ROWS, _CHUNK_ROWS_FOR_EACH_SHARD * sharding.count)
    return min(wanted, sharding.arcs_in_a_task // 4)


def _in_chunks(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Tables of at least so many rows, but for the last. None is empty."""
    waiting = []
    size = 0
    for batch in batches:
        waiting.append(batch)
        size += len(batch)
        if size and size >= rows:
            yield pa.Table.from_batches(waiting)
            waiting = []
            size = 0
    if size:
        yield pa.Table.from_batches(waiting)


def _names_in(table: pa.Table, columns: list[str]) -> pa.Array:
    chunks = [chunk for column in columns for chunk in table[column].chunks]
    if not chunks:
        return pa.array([], pa.string())
    return pa.concat_arrays(chunks)


def _perhaps_without_arcs(keys: list[Array], directed: bool) -> Array:
    """A shard learns of a node from its arcs. These keys may be the source of none, and so are sent as nodes."""
    if len(keys) == 1:
        return keys[0]
    sources, targets = keys
    if directed:
        return targets
    with_a_loop: Array = sources[sources == targets]
    return with_a_loop


def _without_missing_ids(table: pa.Table, columns: list[str]) -> tuple[pa.Table, int]:
    """An id that stands only in such rows is no node."""
    sound = np.ones(len(table), bool)
    for ids in map(table.column, columns):
        if not pa.types.is_integer(ids.type):
            sound &= to_numpy(pc.binary_length(ids).fill_null(0)) > 0
        elif ids.null_count:
            sound &= to_numpy(ids.is_valid())
    if sound.all():
        return table, 0
    return where(table, sound), int((~sound).sum())


def _arcs_of_rows(table: pa.Table, src: Array, dst: Array, splitting: _Splitting) -> Columns:
    values = {}
    if splitting.sharding.weighted:
        values["weight"] = splitting.scale.stored(table)
    if "probability" in splitting.sharding.values:
        values["probability"] = to_numpy(table["probability"])
    mutual = to_numpy(table["mutual"]) if splitting.marks_mutual else None
    src, dst, values = cleaning.arcs_of_edges(src, dst, values, directed=splitting.directed, mutual=mutual)
    return {"src": src, "dst": dst, **values}


def _report_missing_ids(name: str, shards: Shards, reading: Reading, events: Events) -> None:
    missing = shards.flaws("missing")
    if not missing:
        return
    cause = f"{MISSING_ID} in {counted(missing, 'row')}"
    if not reading.skip_bad_rows:
        raise InputError(f"In {name}, {cause}. Fill or remove them, or pass --skip-bad-rows to go on without.")
    events.warn(f"Skipped bad rows of {name}: {cause}.")


def _refuse_clashes(shards: Shards) -> None:
    """An arc that is listed with two probabilities."""
    clash = next((summary.clash for summary in shards.summaries if summary.clash), None)
    if clash is None:
        return
    source, target, low, high = clash
    if shards.sharding.text_ids:
        names = _names_of(shards, [source, target])
        source = names[source]
        target = names[target]
    raise cleaning.two_probabilities(source, target, low, high)


def _names_of(shards: Shards, keys: list[int]) -> dict[int, str]:
    def look_up(its_bands: Iterator[Band]) -> Iterator[Columns]:
        for band in its_bands:
            places = np.flatnonzero(np.isin(band.nodes.key, keys))
            yield band.nodes.take(places).columns()

    found = shards.scan(look_up)
    return dict(zip(found["key"].tolist(), found["name"].to_pylist(), strict=True))
