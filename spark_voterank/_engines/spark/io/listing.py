"""A table of vertices, checked against the edges. Either may be too large for the driver, which sees only samples."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._engines.base import ids_at_either_end
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, as_frame, has_text_ids, in_chunks, map_rows
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._events import Events
from spark_voterank._input import lists
from spark_voterank._input.listing import ROWS_SAMPLED, Listing, ListReader, Nodes
from spark_voterank._input.schema import spellings
from spark_voterank._input.source import Request, Rows

_ROWS_AT_ONCE = 2**17


class VertexReader(ListReader):
    def __init__(
        self, value: object, read: Callable[[Request, Events], Rows[Any]], stage: Stage, edges: DataFrame | RowBlocks
    ) -> None:
        self._stage = stage
        self._edges = edges
        self._ends = as_frame(edges).select(F.explode(F.array("src", "dst")).alias("src"))
        super().__init__(value, read, Nodes(not has_text_ids(edges), self._among_ends, self._count_ends))

    def _among_ends(self, ids: pa.Array) -> pa.Array:
        if has_text_ids(self._edges):
            return ids_at_ends(self._edges, ids)
        sought = spellings.as_integers(ids).drop_null()
        if not len(sought):
            return sought
        asked = self._stage.upload(pa.table({"src": sought}), "asked")
        found = collect(self._ends.join(asked.hint("broadcast"), "src", "semi").distinct())
        self._stage.discard(asked)
        return found["src"].combine_chunks()

    def _count_ends(self) -> int:
        return self._ends.distinct().count()

    def sample(self, table: Any) -> pa.Table:
        if isinstance(table, pa.Table):
            return super().sample(table)
        scrambled = F.xxhash64(*(F.col(column).cast("string") for column in table.columns))
        return collect(table.orderBy(scrambled).limit(ROWS_SAMPLED))

    def top(self, table: Any) -> pa.Table:
        if isinstance(table, pa.Table):
            return super().top(table)
        return collect(table.limit(lists.ROWS_CHECKED))

    def ids_matching(self, table: Any, pattern: str) -> pa.Array:
        if not isinstance(table, pa.Table):
            if not has_text_ids(table):
                return pa.array([], pa.string())
            table = collect(table.where(F.col("src").rlike(f"(?u){pattern}")).limit(ROWS_SAMPLED))
        return super().ids_matching(table, pattern)

    def shares_an_id(self, table: Any) -> bool:
        if isinstance(table, pa.Table):
            return super().shares_an_id(table)
        as_text = F.col("src").cast("string").alias("src")
        return not self._ends.select(as_text).join(table.select(as_text), "src", "semi").isEmpty()


def ids_at_ends(edges: DataFrame | RowBlocks, ids: pa.Array) -> pa.Array:
    """Return `ids_at_either_end` of rows that are in Spark."""

    def look_up(batches: Iterable[pa.RecordBatch]) -> Batches:
        for rows in in_chunks(batches, _ROWS_AT_ONCE):
            yield pa.RecordBatch.from_pydict({"id": ids_at_either_end(rows, ids)})

    ends = edges if isinstance(edges, RowBlocks) else edges.select("src", "dst")
    found = map_rows(ends, look_up, "id string" if has_text_ids(edges) else "id long")
    return collect(found.distinct())["id"].combine_chunks()


def tidied(rows: Rows[Any], listing: Listing) -> Rows[Any]:
    """Apply `Listing.tidied` to rows in Arrow or in Spark."""
    frame = rows.table
    if isinstance(frame, pa.Table):
        return listing.tidied(rows)
    if not has_text_ids(frame) or not (listing.totals or listing.numbered):
        return rows

    def tidy(batches: Iterable[pa.RecordBatch]) -> Batches:
        for batch in batches:
            yield from listing.tidied(Rows("", pa.Table.from_batches([batch]))).table.to_batches()

    schema = frame.withColumn("src", F.col("src").cast("long")).schema if listing.numbered else frame.schema
    return dataclasses.replace(rows, table=in_python(frame, tidy, schema))
