"""Reading paths, tables and DataFrames into Spark, from the same description as the local engine."""

import dataclasses
import functools
import os
import re
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._engines.base import describe_input
from spark_voterank._engines.spark.io import finding, text_tasks
from spark_voterank._engines.spark.io.columnar import read_columnar, suits_the_driver
from spark_voterank._engines.spark.io.frames import Table, read_table
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, ends_share_an_id
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.io.stores import store_for
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import conclusion, reading, source
from spark_voterank._input.files import commits, locating, table_folders
from spark_voterank._input.files.locating import COLUMNAR, InputFile
from spark_voterank._input.schema.observations import Conventions, Observations, read_settled
from spark_voterank._input.schema.values import ID_ROLES
from spark_voterank._input.source import Request, Rows, Source
from spark_voterank._input.text.layout import Layout

# Smaller text is parsed on the driver: that is quicker, and works for a file that only the driver has.
SMALL_BYTES = 2**23


class Inputs:
    def __init__(self, stage: Stage, events: Events, seen: list[dict[str, Any]] | None = None) -> None:
        """Describe each input that is read in `seen`, for the manifest."""
        self._stage = stage
        self._spark = stage.session.spark
        self._events = events
        self._seen = [] if seen is None else seen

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
        """Read rows into Arrow if the input is small or a document, and else into Spark."""
        rows = self._read(value, request, on_driver=False)
        if isinstance(rows.table, pa.Table | RowBlocks):
            return rows
        return dataclasses.replace(rows, table=rows.table.drop("rank"))

    def _read(self, value: Any, request: Request, *, on_driver: bool) -> Rows[Any]:
        if reading.is_spark_object(value):
            return self._read_table("the DataFrame", Table.of(value), request)
        if not isinstance(value, str | os.PathLike):
            return reading.read_object(value, request, self._events)
        name = os.fspath(value)
        if name.startswith("table:"):
            self._seen.append({"name": name, "format": "table"})
            return self._read_table(name, Table.of(self._table(name)), request)
        delta = self._delta_table(name)
        if delta is not None:
            self._seen.append({"name": name, "format": "delta"})
            return self._read_table(name, Table.of(delta), request)
        return self._read_files(name, request, on_driver=on_driver)

    def _read_files(self, name: str, request: Request, *, on_driver: bool) -> Rows[Any]:
        described = source.describe(name, self._find(name), request)
        self._seen.append(describe_input(described))
        local = described.files[0].fetch is None
        small = described.size <= SMALL_BYTES and (local or len(described.files) < 4)
        if described.files[0].generated or (on_driver and local):
            return reading.read_source(described, request, self._events)
        if described.format in COLUMNAR and not suits_the_driver(described, request.wanted, is_small=small):
            return self._read_table(name, read_columnar(self._stage, described, request.wanted), request)
        if described.layout is None or small:
            return reading.read_source(described, request, self._events)
        return self._large_text(described, described.layout, request)

    def _read_table(self, name: str, table: Table, request: Request) -> Rows[Any]:
        return read_table(self._stage, name, table, request, self._events)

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
            return source.find_here(name, locating.local_path(name) or "")
        found = finding.list_files(self._stage.session, name)
        paths = [file.path for file in found]
        if len(paths) == 1 and name.endswith(paths[0].rpartition("/")[2]):  # named outright, it is what was asked for
            return found
        table_folders.refuse_table_files(name, paths, self._holds, thorough=False)
        return commits.committed(found, functools.partial(finding.read_markers, self._stage.session))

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
        if prefixes and ends_share_an_id(frame):
            self._events.notice(source.prefix_notice(described.name, prefixes))
            frame = frame.withColumns({end: F.concat(F.lit(prefix), end) for end, prefix in prefixes.items()})
        elif observations.all_integers and (ends := [end for end in ID_ROLES if end in frame.columns]):
            frame = frame.withColumns({end: F.col(end).cast("long") for end in ends})  # Connect refuses an empty one
        rows = Rows(described.name, frame, from_text=True)
        first = reading.first_rows_of_text(described, layout)
        return conclusion.conclude(rows, layout, first, observations, conventions, request, self._events)
