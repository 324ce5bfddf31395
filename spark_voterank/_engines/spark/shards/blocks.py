"""Moving arrays through Spark, which is quick with a few large rows and slow with many small ones.

1. Scatter: a task cuts its columns into one binary block for each shard. Each block is a row, and says its kind.
2. Exchange: Spark shuffles those rows, so that each shard's blocks meet in one task.
3. That task joins the blocks of each kind into columns again.

A block costs as much as some thousand of its rows, and the more shards there are, the smaller it is. So where they are
very many, step 1 makes one *bundle* for each group of shards, and a further exchange cuts the bundles into blocks.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._engines.spark.runtime.fanout import OUTCOMES, answers_in, in_python, outcome_row
from spark_voterank._engines.spark.runtime.fanout import Batches as Batches
from spark_voterank._engines.spark.runtime.transfer import collect

Columns = dict[str, Any]  # of one length: NumPy arrays, or Arrow arrays of text
BLOCKS = "shard int, kind string, block binary"
_LABELS_TRIED_FOR_EACH_SHARD = 40  # so many that every partition is all but sure to be hit
MOST_SHARDS_WITHOUT_BUNDLES = 2048  # about where a second shuffle costs less than the small blocks would
_DESTINATION = "shard of the row"  # a bundle's further column
_BUNDLE_BYTES_AT_ONCE = 2**25

_labels: dict[int, str] = {}  # by the number of shards: a label for each shard, with commas between them

AnyRecord = TypeVar("AnyRecord", bound="Record")


class Record:
    """The base of a dataclass whose fields are the columns of a block. A column that is None is left out."""

    def columns(self) -> Columns:
        return {name: column for name, column in vars(self).items() if column is not None}

    def take(self: AnyRecord, rows: Array) -> AnyRecord:
        return type(self)(**take(self.columns(), rows))

    def sliced(self: AnyRecord, start: int, end: int) -> AnyRecord:
        return type(self)(**{name: column[start:end] for name, column in self.columns().items()})

    @classmethod
    def joined(cls: type[AnyRecord], records: Sequence[AnyRecord]) -> AnyRecord:
        return cls(**joined([record.columns() for record in records]))


def shard_of(keys: Array, shards: int) -> Array:
    """Find each key's shard by Fibonacci hashing, which spreads sequential and clustered ids evenly."""
    mixed = keys.astype(np.int64).view(np.uint64)
    mixed *= np.uint64(0x9E3779B97F4A7C15)
    mixed >>= np.uint64(32)
    mixed *= np.uint64(shards)
    mixed >>= np.uint64(32)
    return mixed.astype(np.min_scalar_type(shards))


def narrowed(numbers: Array) -> Array:
    """Cast to 32 bits if the numbers fit, which halves what is moved."""
    fits = not len(numbers) or (numbers.min() >= -(2**31) and numbers.max() < 2**31)
    return numbers.astype(np.int32, copy=False) if fits else numbers


def take(columns: Columns, rows: Array) -> Columns:
    return {name: column.take(rows) for name, column in columns.items()}


def length(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def pieces(columns: Columns, most: int) -> list[Columns]:
    starts = range(0, max(length(columns), 1), most)
    return [{name: column[start : start + most] for name, column in columns.items()} for start in starts]


def _as_cells(batches: Sequence[pa.RecordBatch], compression: str | None = None) -> pa.Array:
    """Write the batches end to end, as a binary column."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression=compression, use_threads=False)
    ends = [0]
    for batch in batches:
        with pa.ipc.new_stream(sink, batch.schema, options=options) as writer:
            writer.write_batch(batch)
        ends.append(sink.tell())
    _, offsets = pa.array(ends, pa.int32()).buffers()
    return pa.Array.from_buffers(pa.binary(), len(batches), [None, offsets, sink.getvalue()])


def encode(columns: Columns, *, compressed: bool = False) -> pa.Array:
    """Encode the columns as one binary cell."""
    return _as_cells([pa.RecordBatch.from_pydict(columns)], "zstd" if compressed else None)


def decode(cell: pa.BinaryScalar) -> Columns:
    # Copied, as a cell need not be aligned, and would keep its whole batch alive.
    batch = pa.ipc.open_stream(cell.as_py(), options=pa.ipc.IpcReadOptions(use_threads=False)).read_next_batch()
    columns = zip(batch.schema.names, batch.columns, strict=True)
    return {name: to_numpy(column) if pa.types.is_primitive(column.type) else column for name, column in columns}


def joined(parts: Sequence[Columns]) -> Columns:
    if not parts:
        return {}
    return {name: _concatenated([part[name] for part in parts]) for name in parts[0]}


def _concatenated(arrays: list[Any]) -> Any:
    return np.concatenate(arrays) if isinstance(arrays[0], np.ndarray) else pa.concat_arrays(arrays)


def scatter(kind: str, columns: Columns, destinations: Array, shards: int) -> Batches:
    """Make rows of `BLOCKS` that bring each row of the columns to its destination."""
    if shards <= MOST_SHARDS_WITHOUT_BUNDLES:
        return _cut(kind, columns, destinations, shards)
    with_destinations = {**columns, _DESTINATION: destinations.astype(np.min_scalar_type(shards), copy=False)}
    return _cut(kind, with_destinations, _relays_to(destinations, shards), shards)


def _relays_to(destinations: Array, shards: int) -> Array:
    """Return the shard that will cut up each row's bundle: one in its destination's group, the same on a retry."""
    group_size = math.isqrt(shards)
    task = TaskContext.get()
    turn = task.partitionId() if task else 0
    firsts = np.arange(0, shards, group_size)
    relays = firsts + turn % np.diff(firsts, append=shards)
    of_each_shard = np.repeat(relays, group_size).astype(np.min_scalar_type(shards))
    relay_of_each_row: Array = of_each_shard[destinations]
    return relay_of_each_row


def _cut(kind: str, columns: Columns, destinations: Array, shards: int) -> Batches:
    """Make one row for each shard that is among the destinations."""
    if not len(destinations):
        return
    sizes = np.bincount(destinations, minlength=shards)
    if (destinations[1:] < destinations[:-1]).any():
        narrow = destinations.astype(np.min_scalar_type(shards), copy=False)  # which NumPy sorts by radix
        columns = take(columns, np.argsort(narrow, kind="stable"))
    batch = pa.RecordBatch.from_pydict(columns)
    used = np.flatnonzero(sizes).astype(np.int32)
    bounds = itertools.pairwise([0, *np.cumsum(sizes[used]).tolist()])
    yield _block_rows(kind, [batch[start:end] for start, end in bounds], used)


def cut_bundles(batches: Iterable[pa.RecordBatch], *, shards: int) -> Batches:
    """Cut the bundles among rows of `BLOCKS` into blocks. Bundles are buffered, to avoid tiny blocks."""
    waiting: dict[str, list[Columns]] = defaultdict(list)
    bytes_waiting = 0

    def cut_all() -> Batches:
        while waiting:
            kind, bundles = waiting.popitem()
            columns = joined(bundles)
            yield from _cut(kind, columns, columns.pop(_DESTINATION), shards)

    for batch in batches:
        for row, (kind, cell) in enumerate(zip(batch["kind"].to_pylist(), batch["block"], strict=True)):
            columns = decode(cell)
            if _DESTINATION not in columns:  # sent whole
                yield send(kind, columns, [batch["shard"][row].as_py()])
                continue
            waiting[kind].append(columns)
            bytes_waiting += cell.as_buffer().size
            if bytes_waiting > _BUNDLE_BYTES_AT_ONCE:
                yield from cut_all()
                bytes_waiting = 0
    yield from cut_all()


def send(kind: str, columns: Columns, destinations: Sequence[int]) -> pa.RecordBatch:
    """Make rows of `BLOCKS` that bring all the columns to every destination."""
    used = np.array(destinations, np.int32)
    return _block_rows(kind, [pa.RecordBatch.from_pydict(columns)] * len(used), used)


def _block_rows(kind: str, batches: Sequence[pa.RecordBatch], shards: Array) -> pa.RecordBatch:
    return pa.RecordBatch.from_pydict({"shard": shards, "kind": [kind] * len(batches), "block": _as_cells(batches)})


def scatter_by_key(kind: str, columns: Columns, keys: Array, shards: int) -> Batches:
    return scatter(kind, columns, shard_of(keys, shards), shards)


def by_shard(frame: DataFrame, shards: int) -> DataFrame:
    """Give each shard's blocks a partition of their own. Spark partitions by hash, so each gets a label that fits."""
    if shards not in _labels:
        tried = frame.sparkSession.range(0, _LABELS_TRIED_FOR_EACH_SHARD * shards, 1, 1)
        partitions = to_numpy(collect(tried.select(F.pmod(F.hash("id"), F.lit(shards))))[0])
        labels = np.zeros(shards, np.int64)
        labels[partitions] = np.arange(len(partitions))
        _labels[shards] = ",".join(map(str, labels))
    return frame.repartition(shards, F.split(F.lit(_labels[shards]), ",").cast("array<long>")[F.col("shard")])


def exchange(
    frame: DataFrame, shards: int, in_shard: Callable[[int, dict[str, Columns]], Batches], schema: str = BLOCKS
) -> DataFrame:
    """Bring each shard's blocks together, and call `in_shard` with its number and its columns of each kind."""

    def task(batches: Iterable[pa.RecordBatch]) -> Batches:
        received: dict[int, dict[str, list[Columns]]] = defaultdict(lambda: defaultdict(list))
        for batch in batches:
            rows = zip(batch["shard"].to_pylist(), batch["kind"].to_pylist(), batch["block"], strict=True)
            for shard, kind, cell in rows:
                received[shard][kind].append(decode(cell))
        while received:  # popping frees the blocks as they are joined
            shard, parts = received.popitem()
            yield from in_shard(shard, {kind: joined(parts.pop(kind)) for kind in list(parts)})

    if shards > MOST_SHARDS_WITHOUT_BUNDLES:
        frame = in_python(by_shard(frame, shards), functools.partial(cut_bundles, shards=shards), BLOCKS)
    return in_python(by_shard(frame, shards), task, schema)


def answers_by_shard(frame: DataFrame, shards: int, in_shard: Callable[[int, dict[str, Columns]], Any]) -> list[Any]:
    """Call `in_shard` as `exchange` does, and bring what it returns to the driver, in the order of the shards."""
    outcomes = exchange(frame, shards, lambda at, received: iter([outcome_row(at, in_shard(at, received))]), OUTCOMES)
    return answers_in(outcomes)
