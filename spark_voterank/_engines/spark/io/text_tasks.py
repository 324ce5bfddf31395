"""Large text, parsed on the executors by the parser that the local engine uses.

1. Spark splits the files at line ends. If that cannot be done, or has cut a quoted field, a task takes a whole file.
2. Each task parses its lines, and reports what it found in a row of its own.
3. The driver adds up the reports in the order of the files, which gives a bad row its true line number.
"""

import dataclasses
import functools
import itertools
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from spark_voterank._engines.spark.io import row_blocks
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._errors import InputError
from spark_voterank._input.files.decoding import is_wide
from spark_voterank._input.files.locating import InputFile, compression
from spark_voterank._input.reading import TextReader
from spark_voterank._input.schema.columns import UNUSED
from spark_voterank._input.schema.observations import Conventions, Observations
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import ID_ROLES
from spark_voterank._input.source import Source
from spark_voterank._input.text.layout import Layout
from spark_voterank._input.text.parsing import Parser

REPORT = pa.field("report", pa.string())  # as JSON, in a further row of each task
_LARGEST_WHOLE_FILE = 2**31 - 1
_TYPES = {
    "weight": pa.float64(),
    "probability": pa.float64(),
    "type": pa.bool_(),
    "time": pa.int64(),
    "market": pa.string(),
}


def checked_schema(roles: Iterable[str], ids: pa.DataType, window: Window) -> pa.Schema:
    """Return the schema of the rows that `check` returns."""
    kept = [role for role in roles if not role.startswith(UNUSED) and (role != "time" or window.keeps_times)]
    return pa.schema([("mutual" if role == "type" else role, _TYPES.get(role, ids)) for role in kept])


def batches_of(table: pa.Table, schema: pa.Schema) -> list[pa.RecordBatch]:
    columns = [
        table[one.name].cast(one.type) if one.name in table.column_names else pa.nulls(len(table), one.type)
        for one in schema
    ]
    return list(pa.table(columns, schema=schema).to_batches())


def report_of(observations: Observations, **more: object) -> str:
    return json.dumps({"observations": dataclasses.asdict(observations), **more})


def rows_and_reports(stage: Stage, parsed: DataFrame) -> tuple[DataFrame, list[dict[str, Any]]]:
    kept = stage.save(parsed, "rows")
    reports = [json.loads(row.report) for row in kept.where("report is not null").select("report").collect()]
    return kept.where("report is null").drop("report"), reports


class SparkTextReader(TextReader):
    def __init__(self, source: Source, stage: Stage) -> None:
        super().__init__(source)
        self._stage = stage

    def parse(self, layout: Layout, conventions: Conventions) -> tuple[DataFrame, Observations]:
        source = self.source
        rows = None
        reports: list[dict[str, Any]] = []
        if _splits_at_lines(source, layout):
            rows, reports = self._parse_in_tasks(layout, conventions, whole_files=False)
        if rows is None or any(report["unfinished"] for report in reports):  # a quoted field crosses a split
            if large := next((file for file in source.files if file.size > _LARGEST_WHOLE_FILE), None):
                raise InputError(
                    f"{large.path} cannot be split at its line ends (it is UTF-16, bzip2, xz or zstd, or has line "
                    "breaks in quotes), and is over 2 GiB. Save it as UTF-8 with one edge a line, as Parquet, or in "
                    "parts."
                )
            rows, reports = self._parse_in_tasks(layout, conventions, whole_files=True)
        observations = self._add_up(reports)
        if len({report["file"] for report in reports}) < len(source.files):
            raise passed_over(source.name)
        if observations.all_integers and (ends := [end for end in ID_ROLES if end in rows.columns]):
            rows = rows.withColumns({end: F.col(end).cast("long") for end in ends})  # Connect refuses an empty one
        return rows, observations

    def count_ids(self, table: DataFrame, sought: list[str]) -> tuple[int, int]:
        ids = row_blocks.both_ends(table).distinct()
        ((nodes, found),) = ids.agg(F.count("*"), F.count_if(F.col("src").cast("string").isin(sought))).collect()
        return nodes, found

    def with_prefixes(self, table: DataFrame, prefixes: dict[str, str]) -> DataFrame | None:
        ids = {end: F.concat(F.lit(prefix), F.col(end).cast("string")) for end, prefix in prefixes.items()}
        return table.withColumns(ids) if row_blocks.ends_share_an_id(table) else None

    def _add_up(self, reports: list[dict[str, Any]]) -> Observations:
        observations = Observations()
        lines_before: Counter[str] = Counter()
        for report in sorted(reports, key=lambda report: (report["file"], report["start"])):
            file = report["file"]
            found = Observations(**report["observations"])
            if found.first_bad:
                place, number, cause = found.first_bad
                found.first_bad = (place, lines_before[file] + number, cause)
            observations.add(found)
            lines_before[file] += report["lines"]
            self.encodings.setdefault(file, set()).update(report["encodings"])
        return observations

    def _parse_in_tasks(
        self, layout: Layout, conventions: Conventions, *, whole_files: bool
    ) -> tuple[DataFrame, list[dict[str, Any]]]:
        files = self.source.files
        reader = self._stage.session.reader()
        paths = [self._stage.pattern(file.path) for file in files]
        if whole_files:
            pieces = reader.format("binaryFile").load(paths).select("path", F.lit(0).alias("start"), "content")
        else:
            pieces = reader.text(paths).select(
                F.col("_metadata.file_path").alias("path"),
                F.col("_metadata.file_block_start").alias("start"),
                F.col("value").cast("binary").alias("content"),
            )
        schema = checked_schema(layout.columns, pa.string(), conventions.window).append(REPORT)
        first_file = _bare(self._stage.for_spark(files[0].path)) if len(files) > 1 else None
        task = functools.partial(_parse_task, layout, conventions, schema, first_file, whole_files)
        return rows_and_reports(self._stage, in_python(pieces, task, from_arrow_schema(schema)))


def passed_over(name: str) -> InputError:
    return InputError(f"Spark passed over a file of {name}. Rename any that starts with '_' or '.'.")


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
    layout: Layout,
    conventions: Conventions,
    schema: pa.Schema,
    first_file: str | None,
    whole_files: bool,
    batches: Batches,
) -> Batches:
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
        report = report_of(
            parser.observations,
            file=name,
            start=start,
            lines=parser.lines_seen,
            encodings=sorted(parser.decoder.needed),
            unfinished=bool(parser.unfinished),
        )
        yield from batches_of(pa.table({"report": [report]}), schema)
