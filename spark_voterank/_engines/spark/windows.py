"""Calling functions on the rows of a log's windows, one window in each task.

1. Where a task's memory has a known limit, measure the windows, and refuse one that is too large.
2. Send each staged block's rows to every window that they fall in. Windows may overlap.
3. Each window's task joins its blocks into one table, and calls the function.
"""

import functools
import pickle
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._engines.base import Answer, WindowCall
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, as_batch, as_columns
from spark_voterank._engines.spark.runtime.fanout import OUTCOMES, in_python, outcome_row
from spark_voterank._engines.spark.runtime.memory_limit import room_in_a_task
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._errors import InputError, byte_size
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Rows, batch_within

_PACKING_BYTES_PER_ARC = 70  # beside the rows: about what a back-test of a directed log takes at its peak


def map_windows(rows: Rows[RowBlocks], calls: Sequence[WindowCall[Answer]], *, directed: bool) -> list[Answer]:
    windows = [window for window, _ in calls]
    log = rows.table
    if not windows:
        return []
    _check_room(log, windows, directed=directed)

    no_rows: Rows[pa.Table] = replace(rows, table=log.schema.empty_table(), count=None)
    send = functools.partial(_send_to_windows, windows=windows, schema=log.schema)
    task = functools.partial(_call_on_windows, calls=calls, no_rows=no_rows)
    outcomes = in_python(blocks.by_shard(log.map(send, blocks.BLOCKS), len(windows)), task, OUTCOMES).collect()
    log.stage.check_count("windows", len(windows), len(outcomes))
    return [pickle.loads(row.outcome) for row in sorted(outcomes, key=lambda row: row.id)]


def _check_room(log: RowBlocks, windows: Sequence[Window], *, directed: bool) -> None:
    room = room_in_a_task(log.stage.session.setting)
    if room is None:
        return
    bytes_per_row = _PACKING_BYTES_PER_ARC if directed else 2 * _PACKING_BYTES_PER_ARC

    def measure(batches: Batches) -> Batches:
        for batch in batches:
            parts = [batch_within(batch, window) for window in windows]
            sizes = {"rows": [len(part) for part in parts], "bytes": [part.nbytes for part in parts]}
            yield pa.RecordBatch.from_pydict({"at": np.arange(len(windows)), **sizes})

    totals = log.map(measure, "at long, rows long, bytes long").groupBy("at").sum("rows", "bytes").collect()
    needed, count, at = max((size + count * bytes_per_row, count, at) for at, count, size in totals)
    if needed > room.bytes:
        raise InputError(
            f"A history with its period does not fit a task. Its {count:,} rows ({windows[at]}) need about "
            f"{byte_size(needed)}, and there are {byte_size(room.bytes)}. {room.remedy}, "
            "or pass a shorter --period or --history."
        )


def _send_to_windows(batches: Batches, *, windows: Sequence[Window], schema: pa.Schema) -> Batches:
    """Step 2: send rows to their windows, sorted by time so that a task can slice them without a copy."""
    starts = [window.since for window in windows if window.since is not None]
    ends = [window.until for window in windows if window.until is not None]
    whole = Window(
        min(starts) if len(starts) == len(windows) else None, max(ends) if len(ends) == len(windows) else None
    )
    yield blocks.send("rows", as_columns(schema.empty_table()), range(len(windows)))  # so that each has a task
    for listed in batches:
        unordered = batch_within(listed, whole)
        batch = unordered.take(np.argsort(to_numpy(unordered["time"])))
        for at, window in enumerate(windows):
            inside = batch_within(batch, window)
            if len(inside):
                yield blocks.send("rows", as_columns(inside), [at])


def _call_on_windows(
    batches: Iterable[pa.RecordBatch], *, calls: Sequence[WindowCall[Answer]], no_rows: Rows[pa.Table]
) -> Batches:
    """Step 3: call the function. The blocks stay separate chunks, as joining them would hold the rows twice."""
    received = _receive(batches, no_rows.table.schema)
    pa.default_memory_pool().release_unused()
    while received:
        at, its_batches = received.popitem()
        rows = replace(no_rows, table=pa.Table.from_batches(filter(len, its_batches), no_rows.table.schema))
        yield outcome_row(at, calls[at][1](rows))


def _receive(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> dict[int, list[pa.RecordBatch]]:
    received = defaultdict(list)
    for batch in batches:
        for at, cell in zip(batch["shard"].to_pylist(), batch["block"], strict=True):
            received[at].append(as_batch(cell, schema))
    return received
