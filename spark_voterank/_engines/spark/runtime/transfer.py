"""Arrow tables to and from DataFrames, on every Spark and Databricks client that we allow."""

from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema


def collect(frame: DataFrame) -> pa.Table:
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    old: Any = frame  # Spark 3.5 has the same thing under other names
    if ".connect." in type(frame).__module__:
        client = old.sparkSession.client
        return client.to_table(old._plan.to_proto(client))[0]
    batches = old._collect_as_arrow()
    return pa.Table.from_batches(batches) if batches else to_arrow_schema(frame.schema).empty_table()


def to_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A DataFrame that needs no files, for results that outlive the work folder."""
    data: Any = table if _takes_arrow(spark) else list(zip(*table.to_pydict().values(), strict=True))
    frame: DataFrame = spark.createDataFrame(data, from_arrow_schema(table.schema))
    return frame


def _takes_arrow(spark: SparkSession) -> bool:
    """Test whether the client takes Arrow tables. No version number tells, as Databricks backports features."""
    try:
        return bool(spark.createDataFrame(pa.table({"trial": [1, 2]})).columns == ["trial"])
    except Exception:  # an older client takes the columns for rows, and fails in its own way
        return False
