"""Parquet and ORC files with the types that their writers meant, and the columns that their folders' names hold.

Both engines go by these types. PyArrow alone would take Spark's instants for clock times, and wrap years after 2262.
"""

import io
import itertools
import os
import posixpath
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._errors import InputError
from spark_voterank._input.files import locating
from spark_voterank._input.files.locating import InputFile
from spark_voterank._input.schema.cells import is_text
from spark_voterank._input.schema.columns import is_attribute
from spark_voterank._input.schema.time_spellings import USUAL, TimeCells, refuse_unusable_times
from spark_voterank._input.source import Source

_INSTANTS = pa.timestamp("us", "UTC")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_QUICK_TO_FETCH = 2**26
# How often a time from the year 1 to 9999 may have wrapped around, as nanoseconds in 64 bits.
_WRAPS = range(-3, 15)


def damaged_table(name: str, format_: str) -> InputError:
    kind = "ORC" if format_ == "orc" else "Parquet"
    return InputError(f"{name} is not whole {kind}, or its parts differ in their columns. Write or copy it again.")


class _FarTimesError(InputError):
    """ORC times that do not fit nanoseconds. PyArrow refuses them, though its older versions wrap them around."""


class StoredFile:
    """One Parquet or ORC file. Its end alone is enough for the schema and the count of rows."""

    def __init__(self, place: str | IO[bytes], format_: str) -> None:
        self._is_orc = format_ == "orc"
        self._file: Any
        self.is_from_spark = False  # which matters only for ORC
        if self._is_orc:
            import pyarrow.orc

            self._file = pyarrow.orc.ORCFile(place)
            self.rows = self._file.nrows
            self.is_from_spark = b"org.apache.spark.version" in (self._file.metadata or {})
            self.schema = pa.schema(map(self._orc_field, self._file.schema))
        else:
            import pyarrow.parquet

            self._file = pyarrow.parquet.ParquetFile(place, coerce_int96_timestamp_unit="us")
            self.rows = self._file.metadata.num_rows
            int96 = {column.path for column in self._file.schema if column.physical_type == "INT96"}
            fields = self._file.schema_arrow
            self.schema = pa.schema(field.with_type(_INSTANTS) if field.name in int96 else field for field in fields)

    @classmethod
    def of(cls, file: InputFile, format_: str) -> "StoredFile":
        try:
            return cls(io.BytesIO(file.raw().read()) if file.fetch else file.path, format_)
        except (pa.ArrowException, OSError) as error:
            raise damaged_table(file.path, format_) from error

    def _orc_field(self, field: pa.Field) -> pa.Field:
        if (field.metadata or {}).get(b"spark.sql.catalyst.type") == b"timestamp_ntz":
            return field.with_type(pa.timestamp("us"))
        return field.with_type(_INSTANTS) if self.is_from_spark and pa.types.is_timestamp(field.type) else field

    def read(self, names: Sequence[str], most_rows: int | None = None) -> dict[str, Any]:
        """Read those of these columns that the file has."""
        names = [name for name in dict.fromkeys(names) if name in self.schema.names]
        is_whole = most_rows is None or not self.rows
        if self._is_orc:
            table = self._read_orc(names, is_whole=is_whole)[:most_rows]
        elif is_whole:
            table = self._file.read(names)
        else:
            table = next(self._file.iter_batches(most_rows, columns=names))
        return {name: self._as_meant(table[name], self.schema.field(name).type) for name in names}

    def _read_orc(self, names: Sequence[str], *, is_whole: bool) -> Any:
        try:
            return self._file.read(names) if is_whole else self._file.read_stripe(0, names)
        except pa.ArrowInvalid as error:
            if "out of range for nanosecond" not in str(error):
                raise
            raise _FarTimesError(
                "The ORC file has a time after 2262 or before 1677, which the local engine cannot read. "
                "Pass --engine spark, or store the table as Parquet."
            ) from error

    def _as_meant(self, cells: Any, kind: pa.DataType) -> Any:
        if cells.type == kind or not pa.types.is_timestamp(kind):
            return cells
        if self._is_orc and pa.types.is_timestamp(cells.type):
            cells = _unwrapped(cells)
        return cells.cast(kind)


def _unwrapped(nanoseconds: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Convert nanoseconds that may have overflowed back to Spark's microseconds.

    Those are whole, so the remainder tells how often a time has wrapped around.
    """
    microseconds, remainders = np.divmod(to_numpy(nanoseconds.cast(pa.int64()).fill_null(0)), 1000)
    for wraps in _WRAPS if remainders.any() else ():
        lost, remainder = divmod(wraps * 2**64, 1000)
        if remainder:
            microseconds[remainders == 1000 - remainder] += lost + 1
    return pa.array(microseconds, mask=to_numpy(nanoseconds.is_null()))


def example_file(files: Sequence[InputFile]) -> InputFile:
    """Choose the file that gives the columns and the first rows. A writer's first and smallest may be empty."""
    quick = [file for file in files if file.size <= _QUICK_TO_FETCH]
    return max(quick, key=lambda file: file.size) if quick else min(files, key=lambda file: file.size)


class Folders:
    """The folders between an input and its files. Names such as day=2026-01-31 hold columns."""

    def __init__(self, source: Source) -> None:
        self.paths = {file.path: file.path if file.fetch else os.path.abspath(file.path) for file in source.files}
        first = source.files[0]
        local = "" if first.fetch else locating.local_path(source.name) or ""
        names_files = re.search(r"[][{}*?]", source.name) or first.path.endswith(_without_host(source.name))
        self.is_named = not names_files if first.fetch else os.path.isdir(local)
        if os.path.isdir(local):
            self.base = os.path.abspath(local)
        else:
            self.base = _base_folder(source.name, list(self.paths.values()), is_named=self.is_named)
        self._between = {
            path: [] if first.generated else full.removeprefix(self.base).strip("/").split("/")[:-1]
            for path, full in self.paths.items()
        }

    @property
    def are_all_columns(self) -> bool:
        return all("=" in folder for folders in self._between.values() for folder in folders)

    def values_of(self, file: InputFile) -> dict[str, str]:
        pairs = [folder.partition("=") for folder in self._between[file.path] if "=" in folder]
        return {unquote(name): unquote(value) for name, _, value in pairs if value != _NO_VALUE}

    def fields_beside(self, stored: Sequence[str]) -> list[pa.Field]:
        """Return the columns that only the folders hold. Each is of integers or of text, which no zone can shift."""
        values: dict[str, list[str]] = {}
        for folder in dict.fromkeys(itertools.chain.from_iterable(self._between.values())):
            name, equals, value = folder.partition("=")
            if equals and unquote(name) not in stored:
                values.setdefault(unquote(name), []).append(value)
        is_whole = re.compile(rf"-?\d{{1,18}}|{_NO_VALUE}").fullmatch
        return [pa.field(name, pa.int64() if all(map(is_whole, its)) else pa.string()) for name, its in values.items()]


def _base_folder(name: str, paths: Sequence[str], *, is_named: bool) -> str:
    """Return the folder that was named, as the files spell it, or else the deepest that holds them all."""
    common = os.path.commonprefix([path.split("/")[:-1] for path in paths])  # noqa: RUF071  # of whole names
    named = _without_host(name)
    for depth in range(len(common), 0, -1) if is_named else ():
        folder = "/".join(common[:depth])
        if _without_host(folder) == named or (named and folder.endswith(named)):
            return folder
    return "/".join(common)


def _without_host(uri: str) -> str:
    return posixpath.normpath("/" + re.sub(r"^[\w+.-]+:(//[^/]*)?", "", uri).lstrip("/")).rstrip("/")


def check_part(source: Source, schema: pa.Schema, names: dict[str, str]) -> None:
    """Refuse a part that lacks the column of a role, or has unusable times. `names` has each stored role's column."""
    for role, name in names.items():
        if name not in schema.names and not (is_attribute(role) or role == "rank"):
            raise InputError(f"A part of {source.name} has no column {name!r}. Give all parts the same columns.")
    if "time" in names:
        refuse_unusable_times(schema.field(names["time"]))


class LocalTable:
    """The files of a source, read in this process."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._folders = Folders(source)
        self._example = example_file(source.files)
        stored = StoredFile.of(self._example, source.format).schema.names
        self._in_folders = {field.name: field.type for field in self._folders.fields_beside(stored)}
        self.names = [*stored, *self._in_folders]

    def first_rows(self, positions: Sequence[int], most: int) -> dict[int, pa.Array]:
        """Read these columns at the top of the example file. Any that is ambiguous or unreadable is left out."""
        names = {str(at): self.names[at] for at in positions if self.names.count(self.names[at]) == 1}
        try:
            return {int(at): cells for at, cells in self._read_file(self._example, names, most).items()}
        except _FarTimesError:
            alone = [self.first_rows([at], most) for at in positions] if len(positions) > 1 else []
            return {at: cells for column in alone for at, cells in column.items()}

    def read(self, chosen: dict[str, int], zone: str) -> dict[str, pa.ChunkedArray]:
        names = {role: self.names[at] for role, at in chosen.items()}
        with ThreadPoolExecutor(pa.cpu_count()) as threads:
            parts = list(map(pa.table, threads.map(lambda file: self._read_file(file, names), self._source.files)))
        parts = [part for part in parts if len(part)] or parts[:1]
        return {role: _joined([part[role] for part in parts], role, zone) for role in names}

    def _read_file(self, file: InputFile, names: dict[str, str], most_rows: int | None = None) -> dict[str, Any]:
        stored = StoredFile.of(file, self._source.format)
        own_names = {role: name for role, name in names.items() if name not in self._in_folders}
        if stored.rows:
            check_part(self._source, stored.schema, own_names)
        columns = stored.read(list(own_names.values()), most_rows)
        rows = len(next(iter(columns.values()))) if columns else min(stored.rows, most_rows or stored.rows)
        values = self._folders.values_of(file)
        for name in set(names.values()) - set(columns):
            value = pa.array([values.get(name)], pa.string()).cast(self._in_folders.get(name, pa.string()))[0]
            columns[name] = pa.repeat(value, rows) if name in self._in_folders else pa.nulls(rows)
        return {role: columns[name] for role, name in names.items()}


def _joined(parts: list[pa.ChunkedArray], role: str, zone: str) -> pa.ChunkedArray:
    """Join one column's parts, whose writers may have given it different types."""
    kinds = {part.type for part in parts}
    if len(kinds) > 1 and role == "time" and all(map(pa.types.is_temporal, kinds)):
        times = [TimeCells(chunk).read(USUAL, zone) for part in parts for chunk in part.chunks]
        return pa.chunked_array(times).cast(_INSTANTS)
    if len(kinds) > 1 and any(is_text(getattr(kind, "value_type", kind)) for kind in kinds):
        parts = [part if pa.types.is_nested(part.type) else part.cast(pa.string()) for part in parts]
    return pa.concat_tables([pa.table({role: part}) for part in parts], promote_options="permissive")[role]
