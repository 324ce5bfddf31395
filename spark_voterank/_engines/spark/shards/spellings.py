"""Giving a node's spellings one name on Spark: those of the edges on request, and those of tables of nodes."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from spark_voterank._engines.base import report_merging
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, SparkRows, as_frame, both_ends, has_text_ids
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python, map_tables
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._engines.spark.shards.staged import Shards
from spark_voterank._events import Events
from spark_voterank._input.schema import spellings
from spark_voterank._input.schema.values import ID_ROLES
from spark_voterank._input.source import Rows


def _twins_among(frame: DataFrame) -> DataFrame:
    """Keep the rows whose `id` shares its loose form with another, and add that `form`."""
    schema = frame.withColumn("form", F.col("id")).schema
    formed = map_tables(frame, lambda ids: ids.append_column("form", spellings.loose(ids["id"].chunk(0))), schema)
    return formed.withColumn("alike", F.count("*").over(Window.partitionBy("form"))).where("alike > 1")


def has_twins(shards: Shards) -> bool:
    return shards.sharding.text_ids and not _twins_among(shards.id_frame()).isEmpty()


def respellings(stage: Stage, edges: SparkRows, listed: Sequence[DataFrame], *, merges_all: bool) -> DataFrame:
    """Find and stage the `spellings.respellings` of the edges' ids and of the listed nodes."""

    def of_whole_groups(batches: Iterable[pa.RecordBatch]) -> Batches:
        if received := list(batches):
            yield from spellings.respellings(pa.Table.from_batches(received), merges_all=merges_all).to_batches()

    ends = both_ends(edges)
    seen = [
        ids.select(F.col("src").cast("string").alias("id"), F.lit(ids is not ends).alias("listed"))
        for ids in (ends, *listed)
    ]
    occurrences = functools.reduce(lambda first, second: first.union(second), seen).where(F.col("id") != "")
    spelled = occurrences.groupBy("id").agg(F.count_if(~F.col("listed")).alias("uses"), F.max("listed").alias("listed"))
    names = in_python(_twins_among(spelled).repartition("form"), of_whole_groups, "id string, name string")
    return stage.save(names, "spellings")


def respelled(frame: DataFrame, names: DataFrame) -> DataFrame:
    columns = frame.columns
    for end in filter(columns.__contains__, ID_ROLES):
        joined = frame.withColumn(end, F.col(end).cast("string")).join(names.toDF(end, "new name"), end, "left")
        frame = joined.withColumn(end, F.coalesce("new name", end)).select(*columns)
    return frame


def with_own_id_type(edges: DataFrame, *, from_text: bool) -> DataFrame:
    """Make ids from text integers if all in these rows are."""
    are_integers = " and ".join(f"cast(try_cast({end} as long) as string) <=> {end}" for end in ID_ROLES)
    if from_text and has_text_ids(edges) and edges.where(f"not ({are_integers})").isEmpty():
        return edges.withColumns({end: F.col(end).cast("long") for end in ID_ROLES})
    return edges


def with_merged_ids(stage: Stage, rows: Rows[SparkRows], events: Events) -> Rows[SparkRows]:
    """Return the edges with each id in its most frequent spelling."""
    names = respellings(stage, rows.table, [], merges_all=True)
    merged = names.count()
    report_merging(rows.name, merged, events)
    if not merged:
        return rows
    frame = with_own_id_type(respelled(as_frame(rows.table), names), from_text=rows.from_text)
    if not isinstance(rows.table, RowBlocks):
        return dataclasses.replace(rows, table=frame)
    log = RowBlocks.of_rows(stage, frame)
    rows.table.discard()
    return dataclasses.replace(rows, table=log)
