"""A typed table in Spark as checked rows: a DataFrame, a catalog's table, or Parquet and ORC files.

1. Choose the columns, and bring the first rows to the driver for the check of the outcome.
2. Make all ids long, or all string.
3. If there are values, lists or blanks to check, do so in tasks, with the local engine's code.
"""

import contextlib
import dataclasses
import functools
import json
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema

from spark_voterank._engines.spark.io import row_blocks, text_tasks
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, SparkRows
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._events import Events
from spark_voterank._input.outcome import review
from spark_voterank._input.outcome.first_rows import MOST_ROWS, FirstRows, unused_positions
from spark_voterank._input.schema import artefacts, columns
from spark_voterank._input.schema.observations import Conventions, Observations, read_settled
from spark_voterank._input.schema.values import ID_ROLES, check, unusable_ids
from spark_voterank._input.source import Request, Rows

_LONGEST_UNUSED_CELL = 200  # as a column may hold whole messages
_NUMBERS = (T.IntegralType, T.FloatType, T.DoubleType)
_SHOWN_TYPES = (T.NumericType, T.StringType, T.BooleanType, T.DateType, T.TimestampType, T.TimestampNTZType)


class Part(NamedTuple):
    """The rows of a table that are stored with the same column types."""

    frame: DataFrame
    stored_types: Mapping[str, pa.DataType]  # in the files, if known. Spark has no type for nanoseconds or durations


class TypedTable(NamedTuple):
    parts: Sequence[Part]
    top: Part  # which gives the first rows
    rows: int | None = None  # if that is known without a job

    @classmethod
    def of(cls, frame: DataFrame) -> "TypedTable":
        return cls([Part(frame, {})], Part(frame, {}))


def read_table(stage: Stage, name: str, table: TypedTable, request: Request, events: Events) -> Rows[Any]:
    names = table.top.frame.columns
    chosen = columns.choose(name, names, len(names), request.wanted)
    rows: Rows[Any] = Rows(name, None, count=table.rows).with_header(names, chosen)
    frames = [by_role(part.frame, chosen) for part in table.parts]
    frames = _with_plain_ids(name, frames, [end for end in ID_ROLES if end in chosen])
    first = first_rows(name, table.top, chosen) if "dst" in chosen else None
    if first is None or not any(_needs_checking(frame, request) for frame in frames):
        rows = dataclasses.replace(rows, table=_union(frames))
        return review.conclude_unread(rows, first, request, events) if first else rows

    time_column = names[chosen["time"]] if "time" in chosen else ""
    parts = [(frame, part.stored_types.get(time_column)) for frame, part in zip(frames, table.parts, strict=True)]
    read = functools.partial(_checked, stage, name, parts)
    checked, observations, conventions = read_settled(name, request.conventions, read)
    rows = dataclasses.replace(rows, table=checked, count=None)
    return review.conclude(rows, None, first, observations, conventions, request, events)


def by_role(frame: DataFrame, chosen: Mapping[str, int]) -> DataFrame:
    return _by_position(frame).select(*(F.col(f"c{at}").alias(role) for role, at in chosen.items()))


def _by_position(frame: DataFrame) -> DataFrame:
    return frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))  # names may hold dots or repeat


def first_rows(name: str, top: Part, chosen: Mapping[str, int]) -> FirstRows:
    names = top.frame.columns
    frame = _by_position(top.frame)
    needed = [F.col(f"c{at}") for at in set(chosen.values())]
    shortened = (_shortened(frame, f"c{at}") for at in unused_positions(len(names), chosen))
    unused = [column for column in shortened if column is not None]
    table = None
    if unused:
        with contextlib.suppress(Exception):  # a column that the job does not need must not fail it
            table = collect(frame.select(*needed, *unused).limit(MOST_ROWS))
    if table is None:
        table = collect(frame.select(*needed).limit(MOST_ROWS))
    cells = {int(column[1:]): table[column].combine_chunks() for column in table.column_names}
    as_stored = {at: _as_stored(its, top.stored_types.get(names[at])) for at, its in cells.items()}
    return FirstRows(name, names, chosen, as_stored)


def _shortened(frame: DataFrame, name: str) -> Column | None:
    kind = frame.schema[name].dataType
    if isinstance(kind, T.StringType):
        return F.substring(name, 1, _LONGEST_UNUSED_CELL).alias(name)
    if isinstance(kind, T.ArrayType) and isinstance(kind.elementType, T.StringType | T.IntegralType):
        return F.substring(F.array_join(F.col(name).cast("array<string>"), ","), 1, _LONGEST_UNUSED_CELL).alias(name)
    return F.col(name) if isinstance(kind, _SHOWN_TYPES) else None


def _as_stored(cells: pa.Array, stored: pa.DataType | None) -> pa.Array:
    """Give times the type that they have in the file, where Spark has made numbers or instants of them."""
    if stored is None or not (pa.types.is_timestamp(stored) or pa.types.is_duration(stored)):
        return cells
    if pa.types.is_integer(cells.type):
        return cells.cast(stored)
    return cells.cast(pa.timestamp("us")) if pa.types.is_timestamp(stored) and stored.tz is None else cells


def _with_plain_ids(name: str, frames: list[DataFrame], ends: list[str]) -> list[DataFrame]:
    """Make all the ids long, or all string."""
    frames = list(map(_binary_as_text, frames))
    needs_text = [_needs_text(name, frame, end) for frame in frames for end in ends]  # a list, so that each is checked
    return [_with_id_type(frame, ends, "string" if any(needs_text) else "long") for frame in frames]


def _with_id_type(frame: DataFrame, ends: list[str], id_type: str) -> DataFrame:
    for end in ends:
        if isinstance(frame.schema[end].dataType, T.FloatType | T.DoubleType):
            frame = frame.withColumn(end, F.when(~F.isnan(end), F.col(end)).cast("long"))
        kind = f"array<{id_type}>" if _holds_lists(frame, end) else id_type
        frame = frame.withColumn(end, F.col(end).cast(kind))
    return frame


def _needs_text(name: str, frame: DataFrame, end: str) -> bool:
    if end == "dst" and _holds_lists(frame, end):
        frame = frame.select(F.explode(end).alias(end))
    kind = frame.schema[end].dataType
    ids = F.col(end)
    if isinstance(kind, T.IntegralType | T.NullType):
        return False
    if isinstance(kind, T.StringType | T.VarcharType | T.CharType):
        return True
    if isinstance(kind, T.DecimalType) and kind.scale == 0:
        return not frame.where(~ids.between(-(2**63), 2**63 - 1)).isEmpty()
    if not isinstance(kind, T.FloatType | T.DoubleType):
        raise unusable_ids(name, f"of type {kind.simpleString()}")
    exact_below = 2.0 ** (53 if isinstance(kind, T.DoubleType) else 24)
    if not frame.where(~F.isnan(ids) & ((F.rint(ids) != ids) | (F.abs(ids) >= exact_below))).isEmpty():
        raise unusable_ids(name, "floating-point numbers that are not exact integers")
    return False


def _needs_checking(frame: DataFrame, request: Request) -> bool:
    """Whether edges have a value to check, several recipients to split, or a blank id."""
    has_values = any(role not in ID_ROLES for role in frame.columns)
    return has_values or _holds_lists(frame, "dst") or bool(request.conventions.separators) or has_blank_ids(frame)


def has_blank_ids(frame: DataFrame) -> bool:
    """Look for a null or empty id. In Parquet, the statistics in the footers usually rule one out."""
    tests = ["{} is null", "{} = ''"] if row_blocks.has_text_ids(frame) else ["{} is null"]
    return not frame.where(" or ".join(test.format(end) for end in frame.columns for test in tests)).isEmpty()


def _holds_lists(frame: DataFrame, column: str) -> bool:
    return isinstance(frame.schema[column].dataType, T.ArrayType)


def _binary_as_text(frame: DataFrame) -> DataFrame:
    """Spell binary ids as `artefacts.with_text_ids` does."""
    ends = [end for end, kind in frame.dtypes if end in ID_ROLES and kind == "binary"]
    if not ends:
        return frame
    opaque = [F.col(end).cast("string").rlike(artefacts.NOT_TEXT) for end in ends]
    if frame.where(functools.reduce(operator.or_, opaque)).isEmpty():
        return frame.withColumns({end: F.col(end).cast("string") for end in ends})
    digits = {end: F.regexp_replace(F.lower(F.hex(end)), artefacts.UUID_GROUPS, "$1-$2-$3-$4-$5") for end in ends}
    return frame.withColumns(digits)


def _union(frames: Iterable[DataFrame]) -> DataFrame:
    return functools.reduce(lambda first, second: first.union(second), frames)


def _checked(
    stage: Stage, name: str, parts: Sequence[tuple[DataFrame, pa.DataType | None]], conventions: Conventions
) -> tuple[SparkRows, Observations]:
    """Step 3: check the parts, each of which comes with the stored type of its times."""
    example, _ = parts[0]
    id_type = pa.string() if row_blocks.has_text_ids(example) else pa.int64()
    schema = text_tasks.checked_schema(example.columns, id_type, conventions.window)
    if "market" in schema.names and all(isinstance(frame.schema["market"].dataType, _NUMBERS) for frame, _ in parts):
        schema = schema.set(schema.get_field_index("market"), pa.field("market", pa.int64()))
    with_report = schema.append(text_tasks.REPORT)
    block_rows = row_blocks.BLOCK_ROWS

    def checking(batches: Batches, stored_time: pa.DataType | None, seen: Observations) -> Iterator[pa.Table]:
        for batch in batches:
            cells = dict(zip(batch.schema.names, batch.columns, strict=True))
            if "time" in cells:
                cells["time"] = _as_stored(cells["time"], stored_time)
            # A table's rows have no order, so a bad one is named by its ids alone.
            yield check(cells, conventions, seen, lambda _: (name, 0), from_text=False)

    def into_rows(stored_time: pa.DataType | None, batches: Batches) -> Batches:
        seen = Observations()
        for table in checking(batches, stored_time, seen):
            yield from text_tasks.batches_of(table, with_report)
        yield from text_tasks.batches_of(pa.table({"report": [text_tasks.report_of(seen)]}), with_report)

    def into_blocks(stored_time: pa.DataType | None, batches: Batches) -> Batches:
        seen = Observations()
        tables = (table.combine_chunks() for table in row_blocks.in_chunks(batches, block_rows))
        chunks = (batch for table in tables for batch in table.to_batches())
        yield from row_blocks.block_rows_of(checking(chunks, stored_time, seen))
        yield row_blocks.staged_row(report=text_tasks.report_of(seen))

    def in_tasks(task: Callable[..., Batches], made: T.StructType) -> DataFrame:
        return _union(in_python(frame, functools.partial(task, stored_time), made) for frame, stored_time in parts)

    checked: SparkRows
    if conventions.window.keeps_times:
        checked = RowBlocks.staged(stage, in_tasks(into_blocks, row_blocks.STAGED), schema)
        reports = list(map(json.loads, checked.facts["report"].drop_null().to_pylist()))
    else:
        checked, reports = text_tasks.rows_and_reports(stage, in_tasks(into_rows, from_arrow_schema(with_report)))
    observations = Observations()
    for report in reports:
        observations.add(Observations(**report["observations"]))
    return checked, observations
