"""A table of nodes that stays in Spark: finding its ids, and checking and fetching its attributes."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from spark_voterank._algorithms.graph.arrays import NodeId
from spark_voterank._engines.base import ids_at_either_end
from spark_voterank._engines.node_table import Costs, NodeTable
from spark_voterank._engines.spark.io import row_blocks
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, SparkRows, has_text_ids
from spark_voterank._engines.spark.runtime.fanout import map_tables
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._engines.spark.shards.staged import Shards
from spark_voterank._events import Events
from spark_voterank._input import attributes, lists
from spark_voterank._input.attributes import AMOUNTS, COST, SEGMENT, Defaults, Roles
from spark_voterank._input.listing import ROWS_SAMPLED, Listing, ListReader, Nodes
from spark_voterank._input.source import Request, Rows

_ROWS_AT_ONCE = 2**17
_MOST_SHAPES = 100_000  # a column with more holds no amounts, and is refused
_TYPES = {SEGMENT: T.StringType(), **dict.fromkeys(AMOUNTS, T.DoubleType())}


class VertexReader(ListReader):
    """Checks the table against the edges. Either may be too large for the driver, which sees only samples."""

    def __init__(self, value: object, read: Callable[[Request, Events], Rows[Any]], edges: SparkRows) -> None:
        self._ends = row_blocks.both_ends(edges)
        among = functools.partial(ids_at_ends, edges)
        super().__init__(value, read, Nodes(not has_text_ids(edges), among, lambda: self._ends.distinct().count()))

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


def ids_at_ends(edges: SparkRows, ids: pa.Array) -> pa.Array:
    """Return `ids_at_either_end` of rows that are in Spark."""

    def look_up(batches: Iterable[pa.RecordBatch]) -> Batches:
        for rows in row_blocks.in_chunks(batches, _ROWS_AT_ONCE):
            yield pa.RecordBatch.from_pydict({"id": ids_at_either_end(rows, ids)})

    ends = edges if isinstance(edges, RowBlocks) else edges.select("src", "dst")
    found = row_blocks.map_rows(ends, look_up, "id string" if has_text_ids(edges) else "id long")
    return collect(found.distinct())["id"].combine_chunks()


def tidied(rows: Rows[Any], listing: Listing) -> Rows[Any]:
    """Apply `Listing.tidied` to rows in Arrow or in Spark."""
    frame = rows.table
    if isinstance(frame, pa.Table):
        return listing.tidied(rows)
    if not has_text_ids(frame) or not (listing.totals or listing.numbered):
        return rows
    schema = frame.withColumn("src", F.col("src").cast("long")).schema if listing.numbered else frame.schema
    return dataclasses.replace(rows, table=map_tables(frame, lambda ids: listing.tidied(Rows("", ids)).table, schema))


class SparkNodeTable(NodeTable):
    """A large table of attributes, of which only the rows that are asked for reach the driver."""

    def __init__(self, rows: Rows[DataFrame], roles: Roles, shards: Shards, defaults: Defaults, events: Events) -> None:
        self._stage = shards.stage
        name = rows.name
        frame = rows.table.select(F.col("src").cast("string" if shards.sharding.text_ids else "long"), *roles)
        marks = _decimal_marks(name, frame, roles, events)
        if attributes.covers_the_unlisted(roles, defaults):
            unlisted = shards.id_frame().toDF("src").join(frame, "src", "anti")
            absent = shards.nodes - frame.select("src").distinct().count()
            attributes.report_defaults(name, defaults, absent, shards.nodes - shards.flaws("added"), events)
            frame = frame.unionByName(unlisted, allowMissingColumns=True)
        schema = T.StructType([T.StructField(one.name, _TYPES.get(one.name, one.dataType)) for one in frame.schema])
        typed = map_tables(frame, lambda table: attributes.typed(name, table, roles, defaults, marks), schema)
        self._frame = self._stage.save(typed.distinct(), "attributes")
        totals = [F.count("*"), F.count_distinct("src")]
        if COST in roles:
            totals += [F.min(F.struct(COST, "src")), F.max(COST)]
        listed, distinct, *costs = self._frame.agg(*totals).collect()[0]
        self._rows = listed
        if distinct < listed:
            twice = self._frame.groupBy("src").count().where("count > 1").agg(F.min("src")).collect()[0][0]
            attributes.once_each(name, collect(self._frame.where(F.col("src") == twice).limit(2)), roles)
        absent = shards.nodes - distinct
        attributes.refuse_unlisted(name, roles, defaults, absent, lambda: first_outside(shards, self._frame))
        self.costs = None
        if costs:
            (least, cheapest_node), most = costs
            self.costs = Costs(cheapest_node, least, most)

    def whole(self, roles: Sequence[str]) -> pa.Table:
        return self._stage.bring(self._frame.select("src", *roles), rows=self._rows).sort_by("src")

    def among(self, ids: pa.Array, roles: Sequence[str], costing_at_most: float | None) -> pa.Table:
        frame = self._frame if costing_at_most is None else self._frame.where(F.col(COST) <= costing_at_most)
        asked = self._stage.upload(pa.table({"src": ids}), "asked")
        its_rows = frame.join(asked.hint("broadcast"), "src", "semi").select("src", *roles)
        found = self._stage.bring(its_rows, rows=len(ids))
        self._stage.discard(asked)
        return found

    def segment_sizes(self) -> pa.Table:
        named = self._frame.where(F.col(SEGMENT).isNotNull())
        return collect(named.groupBy(SEGMENT).count().toDF("name", "size"))


def _decimal_marks(name: str, frame: DataFrame, roles: Roles, events: Events) -> dict[str, str | None]:
    """Infer the marks from one cell of each shape. Only a leading 0 matters, so every other digit becomes 1."""
    shapes = {}
    for role in attributes.amount_roles(roles):
        if isinstance(frame.schema[role].dataType, T.StringType):
            shape = F.regexp_replace(role, r"[2-9]|(?<=[\d.,])0", "1")
            distinct = frame.select(shape.alias(role)).distinct()
            shapes[role] = collect(distinct.orderBy(role).limit(_MOST_SHAPES))[role].combine_chunks()
    return attributes.decimal_marks(name, shapes, events)


def first_outside(shards: Shards, listed: DataFrame) -> NodeId:
    node: NodeId = shards.id_frame().toDF("src").join(listed, "src", "anti").agg(F.min("src")).collect()[0][0]
    return node
