"""A caller's own DataFrames: bringing one to the local engine, and giving seeds back as one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._engines.spark.io import frames
from spark_voterank._engines.spark.runtime import memory_limit
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.runtime.transfer import collect, to_frame
from spark_voterank._engines.spark.shards.blocks import narrowed
from spark_voterank._errors import InputError, byte_size, counted
from spark_voterank._events import Events
from spark_voterank._input import lists, reading
from spark_voterank._input.schema import columns
from spark_voterank._input.schema.cells import is_text
from spark_voterank._input.source import Request, Rows
from spark_voterank._options.groups import Reading

_NAME = "the DataFrame"
_BYTES_PER_CELL = 8  # of a number, or beside a text
_COPIES_OF_A_CELL = 3


def is_graphframe(graph: object) -> bool:
    return reading.is_spark_object(graph) and hasattr(type(graph), "edges")


def edges_of(graph: Any) -> Any:
    return graph.edges if is_graphframe(graph) else graph


def bring_rows(value: Any, request: Request, events: Events, bytes_per_row: int) -> Rows[pa.Table]:
    """Read a DataFrame's wanted columns into Arrow. A GraphFrame gives its edges, or for a list its vertices."""
    if not is_graphframe(value):
        return _bring(value, request, events, bytes_per_row)
    if "dst" not in request.wanted:
        return _bring(value.vertices, replace(request, wanted=request.wanted | {"src": "id"}), events, bytes_per_row)
    nodes = bring_rows(value, lists.list_request(value, Reading()), events, bytes_per_row).table["src"]
    return replace(_bring(value.edges, request, events, bytes_per_row), declared_nodes=nodes.combine_chunks())


def _bring(frame: DataFrame, request: Request, events: Events, bytes_per_row: int) -> Rows[pa.Table]:
    names = frame.columns
    chosen = columns.choose(_NAME, names, len(names), request.wanted)
    wanted = frames.by_role(frame, chosen)
    session = Session(frame.sparkSession, ours=False)
    with session.cancelling_on_interrupt():
        _check_fits(session, wanted, bytes_per_row)
        first = frames.first_rows(_NAME, frames.Part(frame, {}), chosen) if "dst" in chosen else None
        cells = dict(zip(chosen, collect(wanted).columns, strict=True))
    return reading.typed_rows(_NAME, cells, request, events, first).with_header(names, chosen)


def _check_fits(session: Session, frame: DataFrame, bytes_per_row: int) -> None:
    """Refuse rows that the driver has no room for. Spark measures them, so none is fetched for this."""
    row_bytes = F.lit(_BYTES_PER_CELL * len(frame.columns))
    for field in frame.schema:
        if not isinstance(field.dataType, T.NumericType):
            row_bytes += F.coalesce(F.octet_length(F.col(field.name).cast("string")), F.lit(0))
    ((rows, size),) = frame.agg(F.count("*"), F.coalesce(F.sum(row_bytes), F.lit(0))).collect()
    limits = [(memory_limit.room_on_the_driver(session.setting), rows * bytes_per_row + _COPIES_OF_A_CELL * size)]
    if not session.connect and (largest_result := memory_limit.largest_result(session.setting)):
        limits.append((largest_result, size))
    for limit, needed in limits:
        if needed > limit.bytes:
            raise InputError(
                f"The DataFrame does not fit the driver. On the local engine its {counted(rows, 'row')} would need "
                f"about {byte_size(needed)}, and there are {byte_size(limit.bytes)}. {limit.remedy}, "
                "or pass --engine spark."
            )


def seeds_like(graph: object, seeds: pa.Table, ends: Sequence[str | int]) -> DataFrame:
    """Return the seeds as a DataFrame of the graph's session, with 32-bit ids if its columns `ends` have them."""
    edges = edges_of(graph)
    frame = to_frame(edges.sparkSession, seeds)
    kinds = {edges.schema[end if isinstance(end, str) else end - 1].dataType for end in ends}
    ids = seeds["id"]
    if kinds == {T.IntegerType()} and not is_text(ids.type) and narrowed(to_numpy(ids)).itemsize == 4:
        frame = frame.withColumn("id", F.col("id").cast("int"))
    return frame
