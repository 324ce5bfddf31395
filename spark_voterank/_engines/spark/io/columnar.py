"""Parquet and ORC on the executors. A path and a URI are read alike: the same files, columns and types.

1. Read one file's schema on the driver, add the columns that the folders' names hold, and find those that are needed.
2. Group the files by the types that they give those columns. Spark would read them all by one file's.
3. Load each group with its schema stated, so that Spark guesses nothing, and passes over columns of unknown types.
"""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from spark_voterank._engines.spark.io import finding
from spark_voterank._engines.spark.io.frames import Part, TypedTable
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.io.text_tasks import passed_over
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._errors import InputError
from spark_voterank._input.columnar import Folders, StoredFile, check_part, damaged_table, example_file
from spark_voterank._input.files.locating import InputFile
from spark_voterank._input.schema import columns
from spark_voterank._input.schema.cells import is_text
from spark_voterank._input.source import Source, is_empty

_FOOTER_BYTES = (2**16, 2**22)  # the usual, and the most that is fetched
_MOST_FOOTERS = 64  # to read for no more than a count or a check, one after another, perhaps over a slow mount
_FEW_NODES = 2 * 10**6  # in a table that the driver checks sooner than a dozen Spark jobs would
_NANOSECONDS_AS_NUMBERS = "spark.sql.legacy.parquet.nanosAsLong"


def read_columnar(stage: Stage, source: Source, wanted: columns.Wanted) -> TypedTable:
    example = example_file(source.files)
    (stored,) = _footers(stage.session, source, [example])
    loader = _Loader(stage, source, example, stored, wanted)

    is_local = example.fetch is None
    reads_every_footer = "time" in wanted or (is_local and len(source.files) <= _MOST_FOOTERS)
    if len(source.files) == 1:
        footers = [stored]
    elif reads_every_footer:
        footers = _footers(stage.session, source, source.files)
    else:  # the example stands for them all, unless it is empty
        footers = [stored if stored and stored.rows else None] * len(source.files)

    parts = loader.load_by_types(footers)
    if not parts:
        raise is_empty(source.name, wanted)
    top = parts[0] if len(source.files) == 1 else loader.load([example], stored)
    rows = sum(footer.rows for footer in footers if footer) if is_local and reads_every_footer else None
    return TypedTable(parts, top, rows)


class _Loader:
    def __init__(
        self, stage: Stage, source: Source, example: InputFile, stored: StoredFile | None, wanted: columns.Wanted
    ) -> None:
        self._stage = stage
        self._source = source
        self._folders = Folders(source)
        self._stored_names = stored.schema.names if stored else self._inferred(example).names
        self._in_folders = self._folders.fields_beside(self._stored_names)
        names = [*self._stored_names, *(field.name for field in self._in_folders)]
        chosen = {role: names[at] for role, at in columns.choose(source.name, names, len(names), wanted).items()}
        self._needed = {role: name for role, name in chosen.items() if name in self._stored_names}
        self._needs_folders = len(self._needed) < len(chosen)
        if self._needs_folders and not self._folders.are_all_columns:
            name = next(name for name in chosen.values() if name not in self._stored_names)
            raise InputError(
                f"Spark cannot take {name!r} from the folders' names, as {source.name} also has folders that are "
                "not named COLUMN=VALUE. Pass the folder just above those that are."
            )

    def load_by_types(self, footers: Sequence[StoredFile | None]) -> list[Part]:
        """Steps 2 and 3: load each group of files. An empty file is left out, as it may have any types."""
        groups: dict[object, tuple[StoredFile | None, list[InputFile]]] = {}
        for file, footer in zip(self._source.files, footers, strict=True):
            if footer is None or footer.rows:
                groups.setdefault(self._types_in(footer), (footer, []))[1].append(file)
        return [self.load(files, footer) for footer, files in groups.values()]

    def _types_in(self, footer: StoredFile | None) -> object:
        if footer is None:
            return None
        check_part(self._source, footer.schema, self._needed)
        return tuple(footer.schema.field(name).type for name in self._needed.values() if name in footer.schema.names)

    def load(self, files: Sequence[InputFile], footer: StoredFile | None) -> Part:
        stored = {field.name: field.type for field in footer.schema} if footer else {}
        types = self._spark_types(files, footer)
        columns_ = [F.col(_quoted(name)) if kind else F.lit(None).alias(name) for name, kind in types.items()]
        return self._with_times_restored(Part(self._read(files, types).select(columns_), stored))

    def _read(self, files: Sequence[InputFile], types: dict[str, T.DataType | None]) -> DataFrame:
        """Read exactly these files, as having these types."""
        stated = T.StructType([T.StructField(name, kind or T.StringType()) for name, kind in types.items()])
        reader = self._stage.session.reader().format(self._source.format).schema(stated)
        if self._needs_folders:
            reader = reader.option("basePath", self._stage.for_spark(self._folders.base))
        else:
            reader = reader.option("recursiveFileLookup", "true")
        with _explained(self._source):
            # A folder is much quicker to list than its files, but may hold uncommitted ones.
            if self._folders.is_named and len(files) == len(self._source.files):
                frame = reader.load([self._stage.pattern(self._folders.base)])
                if len(frame.inputFiles()) == len(files):
                    return frame
            frame = reader.load([self._stage.pattern(self._folders.paths[file.path]) for file in files])
        if len(frame.inputFiles()) < len(files):
            raise passed_over(self._source.name)
        return frame

    def _with_times_restored(self, part: Part) -> Part:
        """Restore the nanosecond timestamps among the attributes, which Spark reads from Parquet as plain numbers."""
        frame, stored = part
        for name in {name for role, name in self._needed.items() if columns.is_attribute(role)} & stored.keys():
            if pa.types.is_timestamp(stored[name]) and frame.schema[name].dataType == T.LongType():
                frame = _nanoseconds_as_time(frame, name, zoned=stored[name].tz is not None)
        return Part(frame, stored)

    def _spark_types(self, files: Sequence[InputFile], footer: StoredFile | None) -> dict[str, T.DataType | None]:
        """Give each column its type in Spark, or None if it is not needed and Spark may not be able to read it."""
        types: dict[str, T.DataType | None] = dict.fromkeys(self._stored_names)
        if footer:
            types |= {field.name: self._safe_type(field.type) for field in footer.schema if field.name in types}
        needed = list(self._needed.values())
        if footer is None or any(not _is_plain(field.type) for field in footer.schema if field.name in needed):
            inferred = self._inferred(example_file(files))
            types |= {field.name: field.dataType for field in inferred if field.name in types}
        return types | {field.name: from_arrow_type(field.type) for field in self._in_folders}

    def _safe_type(self, kind: pa.DataType) -> T.DataType | None:
        if _is_plain(kind):
            return T.StringType() if is_text(kind) else from_arrow_type(kind)
        if pa.types.is_list(kind) and _is_plain(kind.value_type) and (members := self._safe_type(kind.value_type)):
            return T.ArrayType(members)
        return None

    def _inferred(self, file: InputFile) -> T.StructType:
        reader = self._stage.session.reader().format(self._source.format)
        with _explained(self._source):
            return reader.load(self._stage.pattern(self._folders.paths[file.path])).schema


@contextlib.contextmanager
def _explained(source: Source) -> Iterator[None]:
    try:
        yield
    except AnalysisException as error:
        remedy = "Put it on storage that Spark can see, with plain column types."
        if "NANOS" in str(error):
            remedy = f"Set {_NANOSECONDS_AS_NUMBERS}=true in this Spark session."
        raise InputError(f"Spark cannot read {source.name}: {str(error).strip().splitlines()[0]} {remedy}") from error


def suits_the_driver(source: Source, wanted: columns.Wanted, *, is_small: bool) -> bool:
    """Whether the files are here, and list few nodes or are of a kind that Spark refuses.

    Spark refuses UUIDs as ids, and ORC with zoned times.
    """
    example = example_file(source.files)
    if example.fetch is not None:
        return False
    if is_small and "dst" not in wanted:
        rows = sum(StoredFile.of(file, source.format).rows for file in source.files)
        if rows <= _FEW_NODES:
            return True
    stored = StoredFile.of(example, source.format)
    schema = stored.schema
    if source.format == "orc" and not stored.is_from_spark and any(getattr(kind, "tz", None) for kind in schema.types):
        return True
    if not any(map(_is_uuid, schema.types)):
        return False
    chosen = columns.choose(source.name, schema.names, len(schema), wanted)
    return any(_is_uuid(schema.field(at).type) for at in chosen.values())


def _is_uuid(kind: pa.DataType) -> bool:
    return bool(getattr(kind, "storage_type", kind) == pa.binary(16))


def _footers(session: Session, source: Source, files: Sequence[InputFile]) -> list[StoredFile | None]:
    """Read each file's footer, or give None if it cannot be had. Remote files of one write share one footer."""
    if files[0].fetch is None:
        return [StoredFile.of(file, source.format) for file in files]
    by_write = {_write_of(file): file for file in sorted(files, key=lambda file: file.size)}
    found: dict[str, StoredFile] = {}
    for size in _FOOTER_BYTES:
        waiting = [file for write, file in by_write.items() if write not in found]
        for file, tail in finding.tails(session, waiting, size):
            try:
                found[_write_of(file)] = StoredFile(io.BytesIO(tail), source.format)
            except (pa.ArrowException, OSError) as error:
                if len(tail) == file.size:
                    raise damaged_table(file.path, source.format) from error
    return [found.get(_write_of(file)) for file in files]


def _write_of(file: InputFile) -> str:
    """Name the write that made a file. Spark's files of one write differ only in their numbers and folders."""
    found = re.search(r"/part-\d+-.*?([0-9a-f]{8}-[0-9a-f-]{27})[^/]*$", file.path)
    return found[1] if found else file.path


def _is_plain(kind: pa.DataType) -> bool:
    """Whether Spark reads this type in one way, whatever its settings."""
    if pa.types.is_timestamp(kind):
        return kind.tz is not None and kind.unit != "ns"
    return bool(pa.types.is_signed_integer(kind) or is_text(kind) or pa.types.is_float64(kind))


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _nanoseconds_as_time(frame: DataFrame, name: str, *, zoned: bool) -> DataFrame:
    seconds = F.expr(f"cast({_quoted(name)} div 1000 as decimal(24, 6)) / 1000000").cast("decimal(18, 6)")
    if zoned:
        return frame.withColumn(name, F.timestamp_seconds(seconds))
    epoch = F.expr("timestamp_ntz'1970-01-01 00:00:00'")
    return frame.withColumn(name, epoch + F.make_dt_interval(F.lit(0), F.lit(0), F.lit(0), seconds))
