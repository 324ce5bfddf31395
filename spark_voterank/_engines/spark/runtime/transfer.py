"""Arrow tables to and from DataFrames, on every Spark and Databricks client that we allow."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

_ROWS_IN_A_BLOCK = 2**16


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
    """Make a DataFrame that needs no files, for results that outlive the work folder."""
    schema = from_arrow_schema(table.schema)
    if len(table) > _ROWS_IN_A_BLOCK and not _takes_arrow(spark):
        return _from_blocks(spark, table)
    data: Any = table if _takes_arrow(spark) else list(zip(*table.to_pydict().values(), strict=True))
    frame: DataFrame = spark.createDataFrame(data, schema)
    return frame


def _from_blocks(spark: SparkSession, table: pa.Table) -> DataFrame:
    """Send a long table as a few binary cells, since an older client would need a Python object for every value."""

    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:  # it must need no module of ours
        for batch in batches:
            for cell in batch["block"]:
                yield pa.ipc.read_record_batch(cell.as_py(), arrow_schema)

    schema = from_arrow_schema(table.schema)
    arrow_schema = to_arrow_schema(schema)
    batches = table.cast(arrow_schema).to_batches(_ROWS_IN_A_BLOCK)
    cells = [(bytearray(batch.serialize()),) for batch in batches]
    return spark.createDataFrame(cells, "block binary").mapInArrow(unpack, schema)


def _takes_arrow(spark: SparkSession) -> bool:
    """Test whether the client takes Arrow tables. No version number tells, as Databricks backports features."""
    try:
        return bool(spark.createDataFrame(pa.table({"trial": [1, 2]})).columns == ["trial"])
    except Exception:  # an older client takes the columns for rows, and fails in its own way
        return False
