"""The checked rows of a timed log, staged as binary blocks.

A log is read several times: for its shards, its packed contacts and its windows. Spark takes long to hand single rows
to Python, and no time at all to hand it a block. So the input is read once, and every later pass reads these.
"""

import dataclasses
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StringType, StructType

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._algorithms.graph.log import Span
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.weighing import WeightColumn
from spark_voterank._input.schema.cells import in_one_piece, is_text
from spark_voterank._input.schema.values import ID_ROLES, with_id_type

BLOCK_ROWS = 2**17  # about half a staged row group, with integer ids
_SAMPLED_ROWS = 32  # of each block
_SAMPLED_BLOCKS = 8  # for each shard
# A row holds a block with a few facts about its rows, or else a task's report. The sample and the report are JSON.
_STAGED = pa.schema(
    {
        "block": pa.binary(),
        "sample": pa.string(),
        "rows": pa.int64(),
        "first": pa.int64(),
        "last": pa.int64(),
        "largest": pa.float64(),
        "all_whole": pa.bool_(),
        "report": pa.string(),
    }
)
STAGED = from_arrow_schema(_STAGED)


@dataclass(frozen=True)
class RowBlocks:
    stage: Stage
    frame: DataFrame
    schema: pa.Schema  # of the rows
    facts: pa.Table  # the small columns of the staged rows

    @classmethod
    def staged(cls, stage: Stage, frame: DataFrame, schema: pa.Schema) -> "RowBlocks":
        """Stage rows of `STAGED`."""
        kept = stage.save(frame, "log", large_rows=True)
        return cls(stage, kept, schema, collect(kept.drop("block", "sample")))

    @classmethod
    def of_rows(cls, stage: Stage, rows: DataFrame) -> "RowBlocks":
        """Stage rows that have been checked."""
        block_rows = BLOCK_ROWS
        in_blocks = in_python(rows, lambda batches: block_rows_of(in_chunks(batches, block_rows)), STAGED)
        return cls.staged(stage, in_blocks, to_arrow_schema(rows.schema))

    @property
    def count(self) -> int:
        return int(pc.sum(self.facts["rows"], min_count=0).as_py())

    @property
    def span(self) -> Span:
        return Span(pc.min(self.facts["first"]).as_py(), pc.max(self.facts["last"]).as_py())

    @property
    def weights(self) -> WeightColumn | None:
        if "weight" not in self.schema.names:
            return None
        return WeightColumn(pc.max(self.facts["largest"]).as_py(), pc.all(self.facts["all_whole"]).as_py())

    def sample(self, shards: int) -> list[Any]:
        """Fetch the ids at both ends of a few rows for each shard."""
        drawn = self.frame.select("sample").dropna().orderBy(F.xxhash64("sample")).limit(_SAMPLED_BLOCKS * shards)
        id_type = str if has_text_ids(self) else int
        return [id_type(node) for row in drawn.collect() for node in json.loads(row.sample)]

    def with_text_ids(self) -> "RowBlocks":
        """Return the same blocks, whose integer ids are spelled out as they are read."""
        return dataclasses.replace(self, schema=with_id_type(self.schema.empty_table(), pa.string()).schema)

    def map(self, task: Callable[[Batches], Batches], schema: str | StructType) -> DataFrame:
        """Run `task` on the rows, a block in each batch."""
        its_schema = self.schema  # so that the task does not take `self` along
        cells = self.frame.where("rows is not null").select("block")
        return in_python(cells, lambda batches: task(_read_blocks(batches, its_schema)), schema)

    def discard(self) -> None:
        self.stage.discard(self.frame)


SparkRows = DataFrame | RowBlocks


def as_frame(rows: SparkRows) -> DataFrame:
    """Return single rows, for what only Spark can compute."""
    return rows.map(lambda batches: batches, from_arrow_schema(rows.schema)) if isinstance(rows, RowBlocks) else rows


def map_rows(rows: SparkRows, task: Callable[[Batches], Batches], schema: str) -> DataFrame:
    return rows.map(task, schema) if isinstance(rows, RowBlocks) else in_python(rows, task, schema)


def has_text_ids(rows: SparkRows) -> bool:
    if isinstance(rows, RowBlocks):
        return is_text(rows.schema.field("src").type)
    return isinstance(rows.schema["src"].dataType, StringType)


def both_ends(rows: SparkRows) -> DataFrame:
    """Return the ids at both ends, in the column src."""
    return as_frame(rows).select(F.explode(F.array(*ID_ROLES)).alias("src"))


def ends_share_an_id(rows: SparkRows) -> bool:
    frame = as_frame(rows)
    return not frame.select("src").intersect(frame.select("dst")).isEmpty()


def in_chunks(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Gather batches into tables of at least `rows` rows. The last may be shorter, but is never empty."""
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


def as_columns(rows: pa.Table | pa.RecordBatch) -> Columns:
    columns: Columns = {}
    for name, column in zip(rows.schema.names, rows.columns, strict=True):
        if is_text(column.type):
            columns[name] = in_one_piece(column)
        elif name in ID_ROLES:
            columns[name] = blocks.narrowed(to_numpy(column))
        else:
            columns[name] = to_numpy(column)
    return columns


def block_rows_of(tables: Iterable[pa.Table]) -> Batches:
    """Yield a row of `STAGED` for each table that is not empty."""
    for table in filter(len, tables):
        first, last = pc.min_max(table["time"]).as_py().values()
        places = np.linspace(0, len(table) - 1, min(len(table), _SAMPLED_ROWS), dtype=np.int64)
        sample = json.dumps([node for end in ID_ROLES for node in table[end].take(places).to_pylist()])
        weights = WeightColumn.of(to_numpy(table["weight"]))._asdict() if "weight" in table.column_names else {}
        facts = staged_row(sample=sample, rows=len(table), first=first, last=last, **weights)
        yield pa.RecordBatch.from_arrays([blocks.encode(as_columns(table)), *facts.columns[1:]], schema=_STAGED)


def staged_row(**cells: object) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([cells], _STAGED)


def _read_blocks(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> Batches:
    for columns in (blocks.decode(cell) for batch in batches for cell in batch["block"]):
        yield pa.RecordBatch.from_arrays([pa.array(columns[one.name]).cast(one.type) for one in schema], schema=schema)
