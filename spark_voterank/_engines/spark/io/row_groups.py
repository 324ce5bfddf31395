"""Mounted Parquet files, read by the Python tasks themselves.

Spark turns Parquet's columns into rows, and the rows into columns again for Python. For a timed log that takes five
times as long as checking them.

1. Tasks read the files' footers. If one cannot, or finds other types, the reading is left to Spark.
2. The row groups are dealt out to tasks of about one size.
3. Each task reads its own, and names the columns by their roles.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from spark_voterank._engines.spark.runtime.fanout import in_python, in_whole_waves, run_tasks
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.runtime.shipping import ship_package
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._errors import InputError

_BYTES_IN_A_TASK = 2**28
_WORTH_A_TASK = 2**21  # bytes
_ROWS_AT_ONCE = 2**16
CHECKS_PAGES = int(pa.__version__.partition(".")[0]) >= 15  # whether PyArrow can tell a damaged page

StoredColumns = dict[str, T.StructField]  # by role: the name in the files, and the type that Spark would give


class _RowGroup(NamedTuple):
    path: str
    number: int
    size: int  # in bytes


@dataclass(frozen=True)
class RowGroups:
    session: Session
    columns: StoredColumns
    failure: InputError  # for a file whose footer could be read, but not the rest
    groups: list[_RowGroup]

    @classmethod
    def of(cls, session: Session, paths: list[str], columns: StoredColumns, failure: InputError) -> "RowGroups | None":
        """Step 1. Under Spark Connect, a task may be denied files that Spark's reader is not."""
        if session.connect or not paths:
            return None
        ship_package(session)
        tasks = min(len(paths), session.cores)
        found = run_tasks(
            session, functools.partial(_groups_in, columns=columns), [paths[at::tasks] for at in range(tasks)]
        )
        if None in found:
            return None
        return cls(session, columns, failure, sorted(group for groups in found for group in groups or ()))

    def map(self, task: Callable[[Batches], Batches], schema: str | T.StructType) -> DataFrame:
        """`task` on the rows, as `in_python` would show them."""
        shares = self._dealt_out()
        read = functools.partial(_read, failure=self.failure, columns=self.columns)

        def on_shares(batches: Iterable[pa.RecordBatch]) -> Batches:
            numbers = [number for batch in batches for number in batch["id"].to_pylist()]
            return task(read([group for number in numbers for group in shares[number]]))

        return in_python(self.session.spark.range(0, len(shares), 1, len(shares)), on_shares, schema)

    def _dealt_out(self) -> list[list[_RowGroup]]:
        """Step 2."""
        sizes = np.cumsum([0, *(group.size for group in self.groups)])
        total = int(sizes[-1])
        needed = math.ceil(total / _BYTES_IN_A_TASK)
        tasks = in_whole_waves(self.session, needed=needed, worthwhile=total // _WORTH_A_TASK)
        tasks = max(min(tasks, len(self.groups)), 1)
        ends = np.searchsorted(sizes[1:], np.arange(1, tasks + 1) * total // tasks, "right")
        return [self.groups[start:end] for start, end in itertools.pairwise([0, *ends.tolist()])]


def _groups_in(paths: list[str], *, columns: StoredColumns) -> list[_RowGroup] | None:
    groups = []
    for path in paths:
        try:
            with pyarrow.parquet.ParquetFile(path) as file:
                schema = file.schema_arrow
                footer = file.metadata
        except (pa.ArrowException, OSError):  # Spark's error will name the cause
            return None
        if not all(_is_stored_as_is(column, schema) for column in columns.values()):
            return None
        groups += [_RowGroup(path, at, footer.row_group(at).total_byte_size) for at in range(footer.num_row_groups)]
    return groups


def _is_stored_as_is(column: T.StructField, schema: pa.Schema) -> bool:
    """Whether the file has the column once, with a type that means the same to Arrow and to Spark."""
    if schema.names.count(column.name) != 1:
        return False
    stored = schema.field(column.name).type
    kind = column.dataType
    if pa.types.is_timestamp(stored):
        return isinstance(kind, T.TimestampType if stored.tz else T.TimestampNTZType)
    if pa.types.is_signed_integer(stored):
        return isinstance(kind, T.IntegralType)
    if pa.types.is_string(stored) or pa.types.is_large_string(stored):
        return isinstance(kind, T.StringType)
    if pa.types.is_binary(stored):
        return isinstance(kind, T.BinaryType)
    return bool(pa.types.is_float64(stored)) and isinstance(kind, T.DoubleType)


def _read(groups: list[_RowGroup], *, failure: InputError, columns: StoredColumns) -> Batches:
    """Step 3."""
    needed = list(dict.fromkeys(column.name for column in columns.values()))
    checking = {"page_checksum_verification": True} if CHECKS_PAGES else {}
    for path, its_groups in itertools.groupby(groups, lambda group: group.path):
        try:
            with pyarrow.parquet.ParquetFile(path, buffer_size=2**20, pre_buffer=False, **checking) as file:
                for group in its_groups:  # one by one, as a batch of large cells would otherwise span them all
                    for batch in file.iter_batches(_ROWS_AT_ONCE, [group.number], needed, use_threads=False):
                        cells = {role: _as_spark_has_it(batch[one.name], one.dataType) for role, one in columns.items()}
                        yield pa.RecordBatch.from_pydict(cells)
        except (pa.ArrowException, OSError) as error:
            raise failure from error


def _as_spark_has_it(cells: pa.Array, kind: T.DataType) -> pa.Array:
    if isinstance(kind, T.IntegralType):
        return cells.cast(pa.int64())
    if isinstance(kind, T.StringType):
        return cells.cast(pa.string())
    return cells
