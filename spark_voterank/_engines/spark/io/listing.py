"""A table of vertices, checked against the edges. Either may be too large for the driver, which sees only samples."""

import dataclasses
from collections.abc import Callable
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from spark_voterank._engines.spark.io.row_blocks import RowBlocks
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._events import Events
from spark_voterank._input import lists
from spark_voterank._input.listing import ROWS_SAMPLED, Listing, ListReader, Nodes
from spark_voterank._input.schema import artefacts
from spark_voterank._input.source import Request, Rows

_SMALL_INTEGER = r"^(0|-?[1-9]\d{0,17})$"


class VertexReader(ListReader):
    def __init__(
        self, value: object, read: Callable[[Request, Events], Rows[Any]], stage: Stage, edges: DataFrame | RowBlocks
    ) -> None:
        frame = edges.as_frame() if isinstance(edges, RowBlocks) else edges
        self._stage = stage
        self._ends = frame.select(F.explode(F.array("src", "dst")).alias("src"))
        self._id_type = pa.string() if _has_text_ids(frame) else pa.int64()
        super().__init__(value, read, Nodes(not _has_text_ids(frame), self._among_ends, self._count_ends))

    def _among_ends(self, ids: pa.Array) -> pa.Array:
        sought = lists.as_graph_ids(pa.chunked_array([ids]), self._id_type).drop_null()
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
            if not _has_text_ids(table):
                return pa.array([], pa.string())
            table = collect(table.where(F.col("src").rlike(f"(?u){pattern}")).limit(ROWS_SAMPLED))
        return super().ids_matching(table, pattern)

    def shares_an_id(self, table: Any) -> bool:
        if isinstance(table, pa.Table):
            return super().shares_an_id(table)
        as_text = F.col("src").cast("string").alias("src")
        return not self._ends.select(as_text).join(table.select(as_text), "src", "semi").isEmpty()


def tidied(rows: Rows[Any], listing: Listing) -> Rows[Any]:
    """Apply `Listing.tidied` to rows in Arrow or in Spark."""
    frame = rows.table
    if isinstance(frame, pa.Table):
        return listing.tidied(rows)
    if not _has_text_ids(frame):
        return rows
    ids = F.col("src")
    if listing.totals:
        frame = frame.where(ids.isNull() | ~ids.isin(*listing.totals))
    if listing.numbered:
        written_out = F.when(ids.rlike(artefacts.EXPONENT), ids.cast("double").cast("long").cast("string"))
        frame = frame.withColumn("src", F.coalesce(written_out, F.regexp_replace(ids, artefacts.POINTED, "$1")))
        if (rows.from_text or listing.totals) and frame.where(~ids.rlike(_SMALL_INTEGER)).isEmpty():
            frame = frame.withColumn("src", ids.cast("long"))
    return dataclasses.replace(rows, table=frame)


def _has_text_ids(frame: DataFrame) -> bool:
    return isinstance(frame.schema["src"].dataType, T.StringType)
