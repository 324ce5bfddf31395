"""Reading paths, tables and DataFrames into Spark, from the same description as the local engine."""

import dataclasses
import functools
import os
import re
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame

from spark_voterank._engines.base import describe_input
from spark_voterank._engines.spark.io import finding
from spark_voterank._engines.spark.io.columnar import read_columnar, suits_the_driver
from spark_voterank._engines.spark.io.frames import TypedTable, read_table
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, SparkRows
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.io.text_tasks import SparkTextReader
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import reading, source
from spark_voterank._input.files import locating, table_folders
from spark_voterank._input.files.locating import COLUMNAR, InputFile
from spark_voterank._input.source import Request, Rows

# Smaller text is parsed on the driver: that is quicker, and works for a file that only the driver has.
SMALL_BYTES = 2**23


class Inputs:
    def __init__(self, stage: Stage, events: Events, seen: list[dict[str, Any]] | None = None) -> None:
        """Describe each input that is read in `seen`, for the manifest."""
        self._stage = stage
        self._holds = functools.partial(finding.holds, stage.session)
        self._events = events
        self._seen = [] if seen is None else seen

    def read(self, value: Any, request: Request) -> Rows[SparkRows]:
        """Read rows into Spark with long or string ids, in blocks if they keep their times."""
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
        cells = {name: table[name] for name in table.column_names}
        return dataclasses.replace(rows, table=reading.typed_rows(rows.name, cells, request, self._events).table)

    def read_where_it_suits(self, value: Any, request: Request) -> Rows[Any]:
        """Read rows into Arrow if the input is small or a document, and else into Spark."""
        rows = self._read(value, request, on_driver=False)
        if isinstance(rows.table, pa.Table | RowBlocks):
            return rows
        return dataclasses.replace(rows, table=rows.table.drop("rank"))

    def _read(self, value: Any, request: Request, *, on_driver: bool) -> Rows[Any]:
        if reading.is_spark_object(value):
            return read_table(self._stage, "the DataFrame", TypedTable.of(value), request, self._events)
        if not isinstance(value, str | os.PathLike):
            return reading.read_object(value, request, self._events)
        name = os.fspath(value)
        if name.startswith("table:"):
            self._seen.append({"name": name, "format": "table"})
            return read_table(self._stage, name, TypedTable.of(self._table(name)), request, self._events)
        delta = self._delta_table(name)
        if delta is not None:
            self._seen.append({"name": name, "format": "delta"})
            return read_table(self._stage, name, TypedTable.of(delta), request, self._events)
        return self._read_files(name, request, on_driver=on_driver)

    def _read_files(self, name: str, request: Request, *, on_driver: bool) -> Rows[Any]:
        described = source.describe(name, self._find(name), request)
        self._seen.append(describe_input(described))
        local = described.files[0].fetch is None
        small = described.size <= SMALL_BYTES and (local or len(described.files) < 4)
        if described.files[0].generated or (on_driver and local):
            return reading.read_source(described, request, self._events)
        if described.format in COLUMNAR and not suits_the_driver(described, request.wanted, is_small=small):
            table = read_columnar(self._stage, described, request.wanted)
            return read_table(self._stage, name, table, request, self._events)
        if described.layout is None or small:
            return reading.read_source(described, request, self._events)
        return SparkTextReader(described, self._stage).read(described.layout, request, self._events)

    def _table(self, name: str) -> DataFrame:
        try:
            frame = self._stage.session.spark.table(name.removeprefix("table:"))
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

    def _find(self, name: str) -> list[InputFile]:
        if self._is_here(name):
            return source.find_here(name, locating.local_path(name) or "")
        found = finding.list_files(self._stage.session, name)
        paths = [file.path for file in found]
        if len(paths) == 1 and name.endswith(paths[0].rpartition("/")[2]):  # named outright, it is what was asked for
            return found
        table_folders.refuse_table_files(name, paths, self._holds, thorough=False)
        return table_folders.committed(found, functools.partial(finding.read_markers, self._stage.session))
