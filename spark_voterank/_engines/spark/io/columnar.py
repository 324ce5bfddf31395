"""Parquet and ORC on the executors. A path and a URI are read alike: the same files, columns and types.

1. Look at the folders between the input and its files. Names such as day=2026-01-31 hold columns.
2. Read one file's schema on the driver, add those columns, and find the ones that are needed.
3. State the schema to Spark where that is safe, and load the files.
4. Turn back into times the nanoseconds that Spark reads as numbers.
"""

import io
import itertools
import os
import posixpath
import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, DataFrameReader
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from spark_voterank._engines.spark.io import finding
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._errors import InputError
from spark_voterank._input import reading
from spark_voterank._input.files import locating
from spark_voterank._input.schema import columns
from spark_voterank._input.source import Source

_USUAL_FOOTER_BYTES = 2**16
_PARQUET_MAGIC = b"PAR1"
_TRAILER_BYTES = 8  # a Parquet file ends with its footer, 4 bytes for the footer's length, and the magic
_MOST_FOOTERS = 64  # the driver reads them one after another, perhaps over a slow mount


def read_columnar(stage: Stage, source: Source, wanted: columns.Wanted) -> DataFrame:
    paths = [file.path if file.fetch else os.path.abspath(file.path) for file in source.files]
    reader = stage.session.reader().format(source.format)

    # Step 1.
    base = _base_folder(source, paths)
    subfolders = [path.removeprefix(base).strip("/").split("/")[:-1] for path in paths]
    partitioned = all("=" in folder for folders in subfolders for folder in folders)
    if not partitioned:
        reader = reader.option("recursiveFileLookup", "true")
    elif any(subfolders):
        reader = reader.option("basePath", stage.for_spark(base))

    # Step 2.
    needed: list[pa.Field] = []
    stored = _stored_schema(stage.session, source)
    if stored is not None:
        in_folders = [field for field in _folder_columns(subfolders) if field.name not in stored.names]
        schema = pa.schema([*stored, *in_folders])
        needed = _needed_fields(source, schema, wanted)
        if not partitioned:
            _refuse_columns_in_folders(source, in_folders, needed)
        reader = _with_stated_schema(reader, schema, needed)

    # Steps 3 and 4.
    places = [base] if _is_folder(source, paths) else paths
    frame = _load(reader, [stage.pattern(place) for place in places], source)
    for field in dict.fromkeys(needed):
        if pa.types.is_timestamp(field.type) and isinstance(frame.schema[field.name].dataType, T.LongType):
            frame = _nanoseconds_as_time(frame, field.name, zoned=field.type.tz is not None)
    return frame


def _needed_fields(source: Source, schema: pa.Schema, wanted: columns.Wanted) -> list[pa.Field]:
    chosen = columns.choose(source.name, schema.names, len(schema), wanted)
    return [schema.field(at) for at in chosen.values()]


def _refuse_columns_in_folders(source: Source, in_folders: list[pa.Field], needed: list[pa.Field]) -> None:
    for field in in_folders:
        if field in needed:
            raise InputError(
                f"Spark cannot take {field.name!r} from the folders' names, as {source.name} also has folders that are "
                "not named COLUMN=VALUE. Pass the folder just above those that are."
            )


def _with_stated_schema(reader: DataFrameReader, schema: pa.Schema, needed: list[pa.Field]) -> DataFrameReader:
    """State the schema if that is safe. It saves a job, and lets Spark skip columns of unknown types."""
    if not all(_is_plain(field.type) for field in needed):
        return reader
    stated = T.StructType()
    for field in schema:
        kind = from_arrow_type(field.type) if field in needed else T.StringType()
        stated.add(field.name, kind)
    return reader.schema(stated)


def _load(reader: DataFrameReader, patterns: list[str], source: Source) -> DataFrame:
    try:
        frame = reader.load(patterns)
        files_found = len(frame.inputFiles())
    except AnalysisException as error:
        remedy = "Put it on storage that Spark can see, with plain column types."
        if "NANOS" in str(error):
            remedy = "Set spark.sql.legacy.parquet.nanosAsLong=true in this Spark session."
        raise InputError(f"Spark cannot read {source.name}: {str(error).strip().splitlines()[0]} {remedy}") from error
    if files_found < len(source.files):
        raise InputError(f"Spark passed over a file of {source.name}. Rename any that starts with '_' or '.'.")
    return frame


def rows_in_footers(source: Source) -> int | None:
    """Count the rows from Parquet's footers, or return None if a Spark job should count them."""
    if source.format != "parquet" or source.files[0].fetch or len(source.files) > _MOST_FOOTERS:
        return None
    try:
        return sum(pyarrow.parquet.read_metadata(file.path).num_rows for file in source.files)
    except (pa.ArrowException, OSError):  # Spark's error will name the file
        return None


def has_uuid_ids(stage: Stage, source: Source, wanted: columns.Wanted) -> bool:
    """Whether a needed column holds Parquet's UUIDs, which Spark refuses to read."""
    if source.files[0].fetch is not None:
        return False
    stored = _stored_schema(stage.session, source)
    if stored is None or not any(_is_uuid(field.type) for field in stored):
        return False
    return any(_is_uuid(field.type) for field in _needed_fields(source, stored, wanted))


def _is_uuid(kind: pa.DataType) -> bool:
    return bool(getattr(kind, "storage_type", kind) == pa.binary(16))


def _is_folder(source: Source, paths: Sequence[str]) -> bool:
    if source.files[0].fetch is None:
        return os.path.isdir(locating.local_path(source.name) or "")
    return not re.search(r"[][{}*?]", source.name) and not paths[0].endswith(_without_host(source.name))


def _without_host(uri: str) -> str:
    return posixpath.normpath("/" + re.sub(r"^[\w+.-]+:(//[^/]*)?", "", uri).lstrip("/")).rstrip("/")


def _base_folder(source: Source, paths: Sequence[str]) -> str:
    """The folder that was named, as the files spell it, or else the deepest that holds them all."""
    common = _common_folders(paths)
    deepest = "/".join(common)
    if not _is_folder(source, paths):
        return deepest
    if source.files[0].fetch is None:
        return os.path.abspath(locating.local_path(source.name) or "")
    named = _without_host(source.name)
    for depth in range(len(common), 0, -1):
        folder = "/".join(common[:depth])
        if _without_host(folder) == named or (named and folder.endswith(named)):
            return folder
    return deepest


def _common_folders(paths: Sequence[str]) -> list[str]:
    levels = zip(*(path.split("/")[:-1] for path in paths), strict=False)
    shared_levels = itertools.takewhile(lambda names: len(set(names)) == 1, levels)
    return [names[0] for names in shared_levels]


def _stored_schema(session: Session, source: Source) -> pa.Schema | None:
    """One file's schema, or None if Spark must infer it."""
    first = source.files[0]
    try:
        if first.fetch is None:
            return reading.open_columnar(Source(first.path, source.format, [first])).schema
        if source.format != "parquet":
            return None
        file = min(source.files, key=lambda one: one.size) if session.connect else first
        return _schema_in_footer(session, file)
    except (pa.ArrowException, OSError) as error:
        raise reading.damaged_table(source.name, source.format) from error


def _schema_in_footer(session: Session, file: locating.InputFile) -> pa.Schema | None:
    tail = finding.tail(session, file, _USUAL_FOOTER_BYTES)
    if tail and tail.endswith(_PARQUET_MAGIC):
        footer_length = int.from_bytes(tail[-_TRAILER_BYTES : -len(_PARQUET_MAGIC)], "little")
        if footer_length + _TRAILER_BYTES > len(tail):
            tail = finding.tail(session, file, footer_length + _TRAILER_BYTES)
    if tail is None:
        return None
    return pyarrow.parquet.read_schema(io.BytesIO(tail))


def _folder_columns(subfolders: Sequence[Sequence[str]]) -> list[pa.Field]:
    values: dict[str, set[str]] = {}
    for part in dict.fromkeys(part for parts in subfolders for part in parts if "=" in part):
        name, _, value = part.partition("=")
        values.setdefault(name, set()).add(value)
    whole = re.compile(r"-?\d{1,18}|__HIVE_DEFAULT_PARTITION__").fullmatch
    return [pa.field(name, pa.int64() if all(map(whole, seen)) else pa.string()) for name, seen in values.items()]


def _is_plain(kind: pa.DataType) -> bool:
    return bool(pa.types.is_signed_integer(kind) or pa.types.is_string(kind) or pa.types.is_float64(kind))


def _nanoseconds_as_time(frame: DataFrame, name: str, *, zoned: bool) -> DataFrame:
    """Restore nanosecond timestamps, which Spark reads from Parquet as plain numbers."""
    quoted = "`" + name.replace("`", "``") + "`"
    seconds = F.expr(f"cast({quoted} div 1000 as decimal(24, 6)) / 1000000").cast("decimal(18, 6)")
    if zoned:
        return frame.withColumn(name, F.timestamp_seconds(seconds))
    epoch = F.expr("timestamp_ntz'1970-01-01 00:00:00'")
    return frame.withColumn(name, epoch + F.make_dt_interval(F.lit(0), F.lit(0), F.lit(0), seconds))
