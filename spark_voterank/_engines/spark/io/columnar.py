"""Parquet and ORC on the executors. A path and a URI are read alike: the same files, columns and types."""

import io
import itertools
import os
import posixpath
import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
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
_MOST_FOOTERS = 64  # the driver reads them one after another, perhaps over a slow mount


def read_columnar(stage: Stage, source: Source, wanted: columns.Wanted) -> DataFrame:
    paths = [file.path if file.fetch else os.path.abspath(file.path) for file in source.files]
    base = _base_folder(source, paths)
    subfolders = [path.removeprefix(base).strip("/").split("/")[:-1] for path in paths]
    partitioned = all("=" in part for parts in subfolders for part in parts)
    reader = stage.session.reader().format(source.format)
    if not partitioned:
        reader = reader.option("recursiveFileLookup", "true")
    elif any(subfolders):
        reader = reader.option("basePath", stage.for_spark(base))
    needed: list[pa.Field] = []
    if (stored := _stored_schema(stage.session, source)) is not None:
        in_folders = [one for one in _folder_columns(subfolders) if one.name not in stored.names]
        schema = pa.schema([*stored, *in_folders])
        needed = [schema.field(at) for at in columns.choose(source.name, schema.names, len(schema), wanted).values()]
        if not partitioned and (lost := next((one.name for one in in_folders if one in needed), None)):
            raise InputError(
                f"Spark cannot take {lost!r} from the folders' names, as {source.name} also has folders that are "
                "not named COLUMN=VALUE. Pass the folder just above those that are."
            )
        if all(_is_plain(one.type) for one in needed):
            # A stated schema saves a job, and lets Spark pass over columns whose types it does not know.
            types = [from_arrow_type(one.type) if one in needed else T.StringType() for one in schema]
            reader = reader.schema(T.StructType(list(map(T.StructField, schema.names, types))))
    try:
        frame = reader.load([stage.pattern(path) for path in ([base] if _is_folder(source, paths) else paths)])
        unread = len(paths) - len(frame.inputFiles())
    except AnalysisException as error:
        remedy = "Put it on storage that Spark can see, with plain column types."
        if "NANOS" in str(error):
            remedy = "Set spark.sql.legacy.parquet.nanosAsLong=true in this Spark session."
        raise InputError(f"Spark cannot read {source.name}: {str(error).strip().splitlines()[0]} {remedy}") from error
    if unread > 0:
        raise InputError(f"Spark passed over a file of {source.name}. Rename any that starts with '_' or '.'.")
    for one in dict.fromkeys(needed):
        if pa.types.is_timestamp(one.type) and isinstance(frame.schema[one.name].dataType, T.LongType):
            frame = _nanoseconds_as_time(frame, one.name, zoned=one.type.tz is not None)
    return frame


def rows_in_footers(source: Source) -> int | None:
    """None where a Spark job should count them."""
    if source.format != "parquet" or source.files[0].fetch or len(source.files) > _MOST_FOOTERS:
        return None
    try:
        return sum(pyarrow.parquet.read_metadata(file.path).num_rows for file in source.files)
    except (pa.ArrowException, OSError):  # Spark's error will name the file
        return None


def has_uuid_ids(stage: Stage, source: Source, wanted: columns.Wanted) -> bool:
    """Spark has no type for Parquet's UUIDs, and refuses to read them."""
    stored = _stored_schema(stage.session, source) if source.files[0].fetch is None else None
    if stored is None or not any(_is_uuid(one.type) for one in stored):
        return False
    return any(
        _is_uuid(stored.field(at).type)
        for at in columns.choose(source.name, stored.names, len(stored), wanted).values()
    )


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
    levels = zip(*(path.split("/")[:-1] for path in paths), strict=False)
    common = [names[0] for names in itertools.takewhile(lambda names: len(set(names)) == 1, levels)]
    base = "/".join(common)
    if not _is_folder(source, paths):
        return base
    if source.files[0].fetch is None:
        return os.path.abspath(locating.local_path(source.name) or "")
    above = ("/".join(common[:depth]) for depth in range(len(common), 0, -1))
    named = _without_host(source.name)
    return next((one for one in above if _without_host(one) == named or (named and one.endswith(named))), base)


def _stored_schema(session: Session, source: Source) -> pa.Schema | None:
    """Of one file. Where it is unknown, Spark works out its own."""
    first = source.files[0]
    try:
        if first.fetch is None:
            return reading.open_columnar(Source(first.path, source.format, [first])).schema
        if source.format != "parquet":
            return None
        file = min(source.files, key=lambda one: one.size) if session.connect else first
        end = finding.tail(session, file, _USUAL_FOOTER_BYTES)
        if end and (footer_bytes := int.from_bytes(end[-8:-4], "little") + 8) > len(end) and end.endswith(b"PAR1"):
            end = finding.tail(session, file, footer_bytes)
        return None if end is None else pyarrow.parquet.read_schema(io.BytesIO(end))
    except (pa.ArrowException, OSError) as error:
        raise reading.damaged_table(source.name, source.format) from error


def _folder_columns(subfolders: Sequence[Sequence[str]]) -> list[pa.Field]:
    """The columns that folder names such as day=2026-01-31 hold."""
    values: dict[str, set[str]] = {}
    for part in dict.fromkeys(part for parts in subfolders for part in parts if "=" in part):
        name, _, value = part.partition("=")
        values.setdefault(name, set()).add(value)
    whole = re.compile(r"-?\d{1,18}|__HIVE_DEFAULT_PARTITION__").fullmatch
    return [pa.field(name, pa.int64() if all(map(whole, seen)) else pa.string()) for name, seen in values.items()]


def _is_plain(kind: pa.DataType) -> bool:
    return bool(pa.types.is_signed_integer(kind) or pa.types.is_string(kind) or pa.types.is_float64(kind))


def _nanoseconds_as_time(frame: DataFrame, name: str, *, zoned: bool) -> DataFrame:
    """Spark reads Parquet's nanosecond timestamps as plain numbers."""
    quoted = "`" + name.replace("`", "``") + "`"
    seconds = F.expr(f"cast({quoted} div 1000 as decimal(24, 6)) / 1000000").cast("decimal(18, 6)")
    if zoned:
        return frame.withColumn(name, F.timestamp_seconds(seconds))
    epoch = F.expr("timestamp_ntz'1970-01-01 00:00:00'")
    return frame.withColumn(name, epoch + F.make_dt_interval(F.lit(0), F.lit(0), F.lit(0), seconds))
