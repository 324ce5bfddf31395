"""Calling functions on the rows of a log's windows, one window in each task.

1. Where a task's memory has a known limit, measure the windows, and refuse one that is too large.
2. Send each staged block's rows to every window that they fall in. Windows may overlap.
3. Each window's task joins its blocks into one table, and calls the function.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._engines.base import Answer, WindowCall
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, as_columns
from spark_voterank._engines.spark.runtime.memory_limit import room_in_a_task
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._errors import InputError, byte_size
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Rows, batch_within

_PACKING_BYTES_PER_ARC = 70  # beside the rows: about what a back-test of a directed log takes at its peak


def map_windows(rows: Rows[Any], calls: Sequence[WindowCall[Answer]], *, directed: bool) -> list[Answer]:
    windows = [window for window, _ in calls]
    log: RowBlocks = rows.table
    if not windows:
        return []
    _check_room(log, windows, directed=directed)

    described = replace(rows, table=None, count=None)
    schema = log.schema

    def send(batches: Batches) -> Batches:
        yield blocks.send("rows", as_columns(schema.empty_table()), range(len(windows)))  # so that each has a task
        for batch in batches:
            for at, window in enumerate(windows):
                if len(inside := batch_within(batch, window)):
                    yield blocks.send("rows", as_columns(inside), [at])

    def call(at: int, received: dict[str, Columns]) -> Answer:
        # In the order of time, a part of the window is a slice, and needs no copy.
        table = pa.table(blocks.take(received["rows"], np.argsort(received.pop("rows")["time"]))).cast(schema)
        pa.default_memory_pool().release_unused()
        return calls[at][1](replace(described, table=table))

    answers = blocks.answers_by_shard(log.map(send, blocks.BLOCKS), len(windows), call)
    log.stage.check_count("windows", len(windows), len(answers))
    return answers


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
