"""Reading paths, tables and DataFrames into Spark, from the same description as the local engine."""

import dataclasses
import functools
import operator
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema

from spark_voterank._engines.base import describe_input
from spark_voterank._engines.spark.io import finding, row_blocks, text_tasks
from spark_voterank._engines.spark.io.columnar import has_uuid_ids, read_columnar, rows_in_footers
from spark_voterank._engines.spark.io.row_blocks import RowBlocks
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.io.stores import store_for
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.runtime.shipping import ship_package
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import conclusion, reading, source
from spark_voterank._input.files import locating, table_folders
from spark_voterank._input.files.locating import COLUMNAR, InputFile
from spark_voterank._input.schema import binary_ids, columns
from spark_voterank._input.schema.observations import Conventions, Observations, read_settled
from spark_voterank._input.schema.recipients import ROWS_STUDIED
from spark_voterank._input.schema.values import ID_ROLES, check, study_ids, unusable_ids
from spark_voterank._input.source import Request, Rows, Source
from spark_voterank._input.text.layout import Layout

# Smaller text is parsed on the driver: that is quicker, and works for a file that only the driver has.
SMALL_BYTES = 2**23


class Inputs:
    def __init__(self, stage: Stage, events: Events) -> None:
        self._stage = stage
        self._spark = stage.session.spark
        self._events = events
        self.seen: list[dict[str, Any]] = []

    def read(self, value: Any, request: Request) -> Rows[DataFrame | RowBlocks]:
        """Read rows into Spark with long or string ids, in blocks if they keep their times.

        Null ids from a typed table are left for cleaning to find.
        """
        rows = self.read_where_it_suits(value, request)
        if isinstance(rows.table, pa.Table):
            rows = dataclasses.replace(rows, table=self._stage.upload(rows.table, "rows"), count=len(rows.table))
        if request.window.keeps_times and not isinstance(rows.table, RowBlocks):
            rows = dataclasses.replace(rows, table=RowBlocks.of_rows(self._stage, rows.table))
        return rows

    def read_to_driver(self, value: Any, request: Request) -> Rows[pa.Table]:
        rows = self._read(value, request, on_driver=True)
        if isinstance(rows.table, pa.Table):
            return rows
        table = self._stage.bring(rows.table, rows=rows.count or rows.table.count())
        checked = reading.typed_rows(
            rows.name, {name: table[name] for name in table.column_names}, request, self._events
        )
        return dataclasses.replace(rows, table=checked.table)

    def read_where_it_suits(self, value: Any, request: Request) -> Rows[Any]:
        """Rows in Arrow if the input is small or a document, else in Spark."""
        rows = self._read(value, request, on_driver=False)
        if isinstance(rows.table, pa.Table | RowBlocks):
            return rows
        return dataclasses.replace(rows, table=rows.table.drop("rank"))

    def _read(self, value: Any, request: Request, *, on_driver: bool) -> Rows[Any]:
        if reading.is_spark_object(value):
            return self._from_frame("the DataFrame", value, request)
        if not isinstance(value, str | os.PathLike):
            return reading.read_object(value, request, self._events)
        name = os.fspath(value)
        if name.startswith("table:"):
            self.seen.append({"name": name, "format": "table"})
            return self._from_frame(name, self._table(name), request)
        delta = self._delta_table(name)
        if delta is not None:
            self.seen.append({"name": name, "format": "delta"})
            return self._from_frame(name, delta, request)
        return self._read_files(name, request, on_driver=on_driver)

    def _read_files(self, name: str, request: Request, *, on_driver: bool) -> Rows[Any]:
        described = source.describe(name, self._find(name), request)
        self.seen.append(describe_input(described))
        local = described.files[0].fetch is None
        if described.files[0].generated or (on_driver and local):
            return reading.read_source(described, request, self._events)
        if described.format in COLUMNAR and not has_uuid_ids(self._stage, described, request.wanted):
            frame = read_columnar(self._stage, described, request.wanted)
            return self._from_frame(name, frame, request, described)
        small = described.size <= SMALL_BYTES and (local or len(described.files) < 4)
        if described.layout is None or small:
            return reading.read_source(described, request, self._events)
        return self._large_text(described, described.layout, request)

    def _table(self, name: str) -> DataFrame:
        try:
            frame = self._spark.table(name.removeprefix("table:"))
            _ = frame.columns  # Spark Connect looks the table up only now
        except AnalysisException as error:
            raise InputError(f"{name} cannot be read: {str(error).strip().splitlines()[0]} Check the name.") from error
        return frame

    def _is_here(self, name: str) -> bool:
        """Whether the path is on the driver. A bare path that does not exist there is the cluster's."""
        local = locating.local_path(name)
        return local is not None and (self._stage.session.one_machine or bool(locating.find_local(local)))

    def _delta_table(self, name: str) -> DataFrame | None:
        if self._is_here(name):
            table = table_folders.table_at(locating.local_path(name) or "", table_folders.holds_locally)
            place = self._stage.for_spark(name)
        else:
            table = table_folders.table_at(name.rstrip("/"), self._holds)
            place = name
        if table is None:
            return None
        if table.format != "Delta":
            raise table.refusal(name, whole=True)
        try:
            frame = self._stage.session.reader().format("delta").load(place)
            _ = frame.columns  # Spark Connect looks the table up only now
        except Exception as error:
            if re.search("DATA_SOURCE_NOT_FOUND|DELTA_CONFIGURE_SPARK_SESSION", str(error)):
                raise table.refusal(name, whole=True) from error
            if isinstance(error, AnalysisException):
                raise InputError(f"Delta cannot read {name}: {str(error).strip().splitlines()[0]}") from error
            raise
        return frame

    def _holds(self, folder: str, pattern: str) -> bool:
        return finding.holds(self._stage.session, folder, pattern)

    def _find(self, name: str) -> list[InputFile]:
        if self._is_here(name):
            local = locating.local_path(name) or ""
            found = locating.find_local(local)
            table_folders.refuse_local_table(name, local, [file.path for file in found])
            return found
        found = finding.list_files(self._stage.session, name)
        paths = [file.path for file in found]
        if len(paths) != 1 or not name.endswith(paths[0].rpartition("/")[2]):  # one file, named outright, is no table
            table_folders.refuse_table_files(name, paths, self._holds, thorough=False)
        return found

    def exists(self, name: str) -> bool:
        if name.startswith("table:"):
            try:
                return self._spark.catalog.tableExists(name.removeprefix("table:"))
            except AnalysisException:
                return False
        return store_for(self._stage.session, name).exists(locating.local_path(name) or name)

    def _parsed(
        self, described: Source, layout: Layout, conventions: Conventions
    ) -> tuple[tuple[DataFrame, Layout], Observations]:
        """Parse the text, and skip its first row if that proves to count the nodes and edges."""
        frame, observations = text_tasks.parse_text(self._stage, described, layout, conventions, self._events)
        counted = source.first_row_counts(layout, observations)
        if counted and counted.declared:
            below, seen_below = text_tasks.parse_text(self._stage, described, counted, conventions, self._events)
            ends = below.select(F.explode(F.array("src", "dst")).alias("id")).distinct()
            recurring = F.count_if(F.col("id").isin(*map(str, counted.declared.numbers)))
            (seen,) = ends.agg(F.count("*"), recurring).collect()
            if source.counts_fit(described.name, counted.declared, seen_below, *seen):
                return (below, counted), seen_below
        return (frame, layout), observations

    def _large_text(self, described: Source, layout: Layout, request: Request) -> Rows[DataFrame]:
        parse = functools.partial(self._parsed, described, layout)
        (frame, layout), observations, conventions = read_settled(described.name, request.conventions, parse)
        prefixes = source.id_prefixes(layout)
        if prefixes and not frame.select("src").intersect(frame.select("dst")).isEmpty():
            self._events.notice(source.prefix_notice(described.name, prefixes))
            frame = frame.withColumns({end: F.concat(F.lit(prefix), end) for end, prefix in prefixes.items()})
        elif observations.all_integers:
            frame = frame.withColumns({end: F.col(end).cast("long") for end in ID_ROLES if end in frame.columns})
        rows = Rows(described.name, frame, from_text=True)
        return conclusion.conclude(rows, layout, observations, conventions, request, self._events)

    def _from_frame(self, name: str, frame: DataFrame, request: Request, files: Source | None = None) -> Rows[Any]:
        """Choose and check the frame's columns. `files` are the files behind it, if known."""
        chosen = columns.choose(name, frame.columns, len(frame.columns), request.wanted)
        rows: Rows[Any] = conclusion.with_header(Rows(name, frame), frame.columns, chosen, request, self._events)
        by_position = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))  # names may hold dots or repeat
        frame = by_position.select(*(F.col(f"c{at}").alias(role) for role, at in chosen.items()))
        ends = [end for end in ID_ROLES if end in chosen]
        frame, text = self._with_plain_ids(name, frame, ends)
        if not _needs_checking(frame, text, request):
            if text and "dst" in chosen:
                self._study_first_ids(name, frame, request)
            return dataclasses.replace(rows, table=frame, count=rows_in_footers(files) if files else None)

        check_all = functools.partial(self._checked, name, frame)
        checked, observations, conventions = read_settled(name, request.conventions, check_all)
        rows = dataclasses.replace(rows, table=checked)
        return conclusion.conclude(rows, None, observations, conventions, request, self._events)

    def _study_first_ids(self, name: str, frame: DataFrame, request: Request) -> None:
        observations = Observations()
        study_ids(collect(frame.limit(ROWS_STUDIED)).drop_null(), request.conventions, observations)
        conclusion.report_ids(name, observations, request, self._events)

    def _checked(
        self, name: str, frame: DataFrame, conventions: Conventions
    ) -> tuple[DataFrame | RowBlocks, Observations]:
        """Check the frame's columns in tasks, with the local engine's code."""
        ship_package(self._stage.session)
        checked: DataFrame | RowBlocks
        window = conventions.window
        id_type = pa.string() if isinstance(frame.schema["src"].dataType, T.StringType) else pa.int64()
        if window.keeps_times:
            task = functools.partial(
                _check_into_blocks, name=name, conventions=conventions, block_rows=row_blocks.BLOCK_ROWS
            )
            schema = text_tasks.checked_schema(frame.columns, id_type, window)
            checked, reports = RowBlocks.staged(self._stage, in_python(frame, task, row_blocks.STAGED), schema)
        else:
            schema = text_tasks.output_schema(frame.columns, id_type, window)
            task = functools.partial(_check_into_rows, name=name, conventions=conventions, schema=schema)
            checked, reports = text_tasks.rows_and_reports(
                self._stage, in_python(frame, task, from_arrow_schema(schema))
            )
        observations = Observations()
        for report in reports:
            observations.add(Observations.from_report(report["observations"]))
        return checked, observations

    def _with_plain_ids(self, name: str, frame: DataFrame, ends: list[str]) -> tuple[DataFrame, bool]:
        """The frame with all its ids as long, or all as string, and whether it is the latter."""
        binary_ends = [end for end in ends if frame.schema[end].dataType == T.BinaryType()]
        frame = _binary_as_text(frame, binary_ends)
        needs_text = [self._needs_text(name, frame, end) for end in ends]  # a list, so that each end is checked
        text = any(needs_text)
        for end in ends:
            if isinstance(frame.schema[end].dataType, T.FloatType | T.DoubleType):
                frame = frame.withColumn(end, F.when(~F.isnan(end), F.col(end)).cast("long"))
        id_type = "string" if text else "long"
        types = {end: f"array<{id_type}>" if _holds_lists(frame, end) else id_type for end in ends}
        return frame.withColumns({end: F.col(end).cast(kind) for end, kind in types.items()}), text

    @staticmethod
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


def _needs_checking(frame: DataFrame, text_ids: bool, request: Request) -> bool:
    """Whether edges have a value to check, or several recipients to split. The columns are named by their roles."""
    if "dst" not in frame.columns:
        return False
    has_values = any(role not in ID_ROLES for role in frame.columns)
    return has_values or _holds_lists(frame, "dst") or bool(text_ids and request.conventions.separators)


def _holds_lists(frame: DataFrame, column: str) -> bool:
    return isinstance(frame.schema[column].dataType, T.ArrayType)


def _binary_as_text(frame: DataFrame, ends: list[str]) -> DataFrame:
    """Spell binary ids as `binary_ids` does."""
    opaque = [F.col(end).cast("string").rlike(binary_ids.NOT_TEXT) for end in ends]
    if not ends:
        return frame
    if frame.where(functools.reduce(operator.or_, opaque)).isEmpty():
        return frame.withColumns({end: F.col(end).cast("string") for end in ends})
    digits = {end: F.lower(F.hex(end)) for end in ends}
    return frame.withColumns(
        {end: F.regexp_replace(digits[end], binary_ids.UUID_GROUPS, "$1-$2-$3-$4-$5") for end in ends}
    )


def _check_batch(batch: pa.RecordBatch, name: str, conventions: Conventions, observations: Observations) -> pa.Table:
    # A table's rows have no order, so a bad one is named by its ids alone.
    cells = dict(zip(batch.schema.names, batch.columns, strict=True))
    return check(cells, conventions, observations, lambda _: (name, 0), from_text=False)


def _check_into_rows(
    batches: Iterable[pa.RecordBatch], *, name: str, conventions: Conventions, schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    observations = Observations()
    for batch in batches:
        yield from text_tasks.batches_of(_check_batch(batch, name, conventions, observations), schema)
    yield from text_tasks.report_batch(schema, observations)


def _check_into_blocks(
    batches: Iterable[pa.RecordBatch], *, name: str, conventions: Conventions, block_rows: int
) -> Iterator[pa.RecordBatch]:
    observations = Observations()
    chunks = (table.combine_chunks() for table in row_blocks.in_chunks(batches, block_rows))
    checked = (_check_batch(batch, name, conventions, observations) for table in chunks for batch in table.to_batches())
    yield from row_blocks.block_rows_of(checked)
    yield row_blocks.report_row({"observations": dataclasses.asdict(observations)})
