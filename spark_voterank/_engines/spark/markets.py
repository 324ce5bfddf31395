"""Calling a function on the graph of each market.

1. Measure the markets. One that is too large for a task is left to take the usual path, as a graph on shards.
2. Deal the others out to tasks, from the largest down, and send each row to its market's task.
3. A task cleans its markets one at a time, as the local engine does, and calls the function.
"""

import math
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import NodeId, to_numpy
from spark_voterank._engines import local
from spark_voterank._engines.base import Answer, MarketCall
from spark_voterank._engines.spark.io import row_blocks
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, SparkRows, as_frame
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_whole_waves
from spark_voterank._engines.spark.runtime.memory_limit import task_bytes
from spark_voterank._engines.spark.shards import blocks, spellings
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._input.source import Rows
from spark_voterank._options.groups import Reading

_BYTES_PER_ROW = 250  # at a task's peak, with weights and in both directions
_COPIES_OF_AN_ID = 4  # if it is text


def by_size(stage: Stage, rows: SparkRows) -> tuple[dict[Any, float], list[Any]]:
    """Step 1: return the share of a task's memory that each small market needs, and list the large ones."""
    text = F.octet_length("src") + F.octet_length("dst") if row_blocks.has_text_ids(rows) else F.lit(0)
    sizes = as_frame(rows).groupBy("market").agg(F.sum(_BYTES_PER_ROW + _COPIES_OF_AN_ID * text)).collect()
    room = task_bytes(stage.session.setting)
    small = {market: size / room for market, size in sizes if size <= room}
    return small, sorted(market for market, size in sizes if size > room)


def rows_of(stage: Stage, rows: Rows[SparkRows], market: NodeId) -> Rows[SparkRows]:
    frame = as_frame(rows.table).where(F.col("market") == market).drop("market")
    frame = spellings.with_own_id_type(frame, from_text=rows.from_text)
    return replace(rows, table=RowBlocks.of_rows(stage, frame) if rows.window.keeps_times else frame, count=None)


def map_in_tasks(
    stage: Stage, rows: Rows[Any], shares: dict[Any, float], options: Reading, function: MarketCall[Answer]
) -> dict[Any, Answer]:
    """Steps 2 and 3, for the markets in `shares`."""
    if not shares:
        return {}
    tasks = in_whole_waves(stage.session, needed=math.ceil(sum(shares.values())), worthwhile=len(shares))
    markets = pa.array(sorted(shares, key=shares.__getitem__, reverse=True))
    described = replace(rows, table=None, count=None)

    def send(batches: Batches) -> Batches:
        for table in row_blocks.in_chunks(batches, row_blocks.BLOCK_ROWS):
            places = pc.index_in(table["market"], value_set=markets)
            columns = row_blocks.as_columns(table.filter(places.is_valid()))
            yield from blocks.scatter("rows", columns, to_numpy(places.drop_null()) % tasks, tasks)

    def call(_task: int, received: dict[str, Columns]) -> dict[Any, Answer]:
        return local.map_markets(replace(described, table=pa.table(received.pop("rows"))), options, function, cores=1)

    of_tasks = blocks.answers_by_shard(row_blocks.map_rows(rows.table, send, blocks.BLOCKS), tasks, call)
    answers = {market: answer for its in of_tasks for market, answer in its.items()}
    stage.check_count("markets", len(shares), len(answers))
    return answers
