"""Large text, parsed on the executors by the parser that the local engine uses.

1. Spark splits the files at line ends. If that cannot be done, or has cut a quoted field, a task takes a whole file.
2. Each task parses its lines, and reports what it found in a row of its own.
3. The driver adds up the reports in the order of the files, which gives a bad row its true line number.
"""

import dataclasses
import functools
import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.files.decoding import is_wide, report_encodings
from spark_voterank._input.files.locating import InputFile, compression
from spark_voterank._input.schema.columns import UNUSED
from spark_voterank._input.schema.observations import Conventions, Observations
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Source
from spark_voterank._input.text.layout import Layout
from spark_voterank._input.text.parsing import Parser

_LARGEST_WHOLE_FILE = 2**31 - 1
_TYPES = {"weight": pa.float64(), "probability": pa.float64(), "type": pa.bool_(), "time": pa.int64()}


def checked_schema(roles: Iterable[str], ids: pa.DataType, window: Window) -> pa.Schema:
    """Return the schema of the rows that `check` returns."""
    kept = [role for role in roles if not role.startswith(UNUSED) and (role != "time" or window.keeps_times)]
    return pa.schema([("mutual" if role == "type" else role, _TYPES.get(role, ids)) for role in kept])


def output_schema(roles: Iterable[str], ids: pa.DataType, window: Window) -> pa.Schema:
    """Return the schema of checked rows, and of the extra row that holds a task's report."""
    return checked_schema(roles, ids, window).append(pa.field("report", pa.string()))


def batches_of(table: pa.Table, schema: pa.Schema) -> list[pa.RecordBatch]:
    columns = [
        table[one.name].cast(one.type) if one.name in table.column_names else pa.nulls(len(table), one.type)
        for one in schema
    ]
    return list(pa.table(columns, schema=schema).to_batches())


def report_batch(schema: pa.Schema, observations: Observations, **more: object) -> list[pa.RecordBatch]:
    return batches_of(
        pa.table({"report": [json.dumps({"observations": dataclasses.asdict(observations), **more})]}), schema
    )


def rows_and_reports(stage: Stage, parsed: DataFrame) -> tuple[DataFrame, list[dict[str, Any]]]:
    kept = stage.save(parsed, "rows")
    reports = [json.loads(row.report) for row in kept.where("report is not null").select("report").collect()]
    return kept.where("report is null").drop("report"), reports


def parse_text(
    stage: Stage, source: Source, layout: Layout, conventions: Conventions, events: Events
) -> tuple[DataFrame, Observations]:
    rows = None
    reports: list[dict[str, Any]] = []
    if _splits_at_lines(source, layout):
        rows, reports = _parse(stage, source, layout, conventions, whole_files=False)
    if rows is None or any(report["unfinished"] for report in reports):  # a quoted field crosses a split
        _refuse_files_too_large_for_a_task(source)
        rows, reports = _parse(stage, source, layout, conventions, whole_files=True)
    observations = _add_up(reports, events)
    if len({report["file"] for report in reports}) < len(source.files):
        raise InputError(f"Spark passed over a file of {source.name}. Rename any that starts with '_' or '.'.")
    return rows, observations


def _refuse_files_too_large_for_a_task(source: Source) -> None:
    for file in source.files:
        if file.size > _LARGEST_WHOLE_FILE:
            raise InputError(
                f"{file.path} cannot be split at its line ends (it is UTF-16, bzip2, xz or zstd, or has line "
                "breaks in quotes), and is over 2 GiB. Save it as UTF-8 with one edge a line, as Parquet, or in parts."
            )


def _add_up(reports: list[dict[str, Any]], events: Events) -> Observations:
    observations = Observations()
    in_order = sorted(reports, key=lambda report: (report["file"], report["start"]))
    for name, its_reports in itertools.groupby(in_order, lambda report: report["file"]):
        lines_before = 0
        encodings = set()
        for report in its_reports:
            found = Observations.from_report(report["observations"])
            if found.first_bad:
                place, number, cause = found.first_bad
                found.first_bad = (place, lines_before + number, cause)
            observations.add(found)
            lines_before += report["lines"]
            encodings.update(report["encodings"])
        report_encodings(name, encodings, events)
    return observations


def _splits_at_lines(source: Source, layout: Layout) -> bool:
    """Whether Spark can split the files. Hadoop knows gzip only by suffix, and may miss that bzip2 is truncated."""
    for file in source.files:
        if file.path.endswith((".bz2", ".xz", ".zst", ".zstd")):
            return False
        if not file.fetch:
            with file.raw() as raw:
                if compression(raw.read(10)) != ("gzip" if file.path.endswith(".gz") else None):
                    return False
    return not is_wide(layout.encoding)


def _parse(
    stage: Stage, source: Source, layout: Layout, conventions: Conventions, *, whole_files: bool
) -> tuple[DataFrame, list[dict[str, Any]]]:
    reader = stage.session.reader()
    paths = [stage.pattern(file.path) for file in source.files]
    if whole_files:
        pieces = reader.format("binaryFile").load(paths).select("path", F.lit(0).alias("start"), "content")
    else:
        pieces = reader.text(paths).select(
            F.col("_metadata.file_path").alias("path"),
            F.col("_metadata.file_block_start").alias("start"),
            F.col("value").cast("binary").alias("content"),
        )
    schema = output_schema(layout.columns, pa.string(), conventions.window)
    task = functools.partial(
        _parse_task,
        layout=layout,
        conventions=conventions,
        schema=schema,
        whole_files=whole_files,
        first_file=_bare(stage.for_spark(source.files[0].path)) if len(source.files) > 1 else None,
    )
    return rows_and_reports(stage, in_python(pieces, task, from_arrow_schema(schema)))


def _bare(uri: str) -> str:
    return "/" + uri.removeprefix("file:").lstrip("/") if uri.startswith(("file:", "/")) else uri


def _lines_by_split(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int], pa.Array]]:
    """Yield consecutive lines of one split, with the split's file and offset."""
    for batch in batches:
        path = batch["path"]
        start = batch["start"]
        changes = pc.or_(pc.not_equal(path[1:], path[:-1]), pc.not_equal(start[1:], start[:-1]))
        bounds = [0, *(np.flatnonzero(changes.to_numpy(zero_copy_only=False)) + 1), len(batch)]
        for low, high in itertools.pairwise(bounds if len(batch) else []):
            yield (path[low].as_py(), start[low].as_py()), batch["content"][low:high]


def _parse_task(
    batches: Iterable[pa.RecordBatch],
    *,
    layout: Layout,
    conventions: Conventions,
    schema: pa.Schema,
    whole_files: bool,
    first_file: str | None,
) -> Iterator[pa.RecordBatch]:
    for (uri, start), stretches in itertools.groupby(_lines_by_split(batches), lambda stretch: stretch[0]):
        name = _bare(uri if whole_files else unquote(uri))
        later_part = start == 0 and first_file not in (None, name)
        its_layout = layout if start == 0 else dataclasses.replace(layout, skip=0)
        parser = Parser(name, its_layout, conventions, later_part=later_part)
        for _, lines in stretches:
            content = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), pa.scalar(b"\n", lines.type))
            data = content[0].as_py()
            if whole_files:
                tables: Iterable[pa.Table] = parser.read(InputFile(name, len(data), functools.partial(bytes, data)))
            else:
                tables = [parser.parse(parser.decoder.decode(data))]
            for table in tables:
                yield from batches_of(table, schema)
        yield from report_batch(
            schema,
            parser.observations,
            file=name,
            start=start,
            lines=parser.lines_seen,
            encodings=sorted(parser.decoder.needed),
            unfinished=bool(parser.unfinished),
        )
