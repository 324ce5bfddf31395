"""A table that is only ever appended to, as a ledger is. Nothing here overwrites or drops anything."""

import contextlib
import random
import time
from collections.abc import Callable, Sequence

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._engines.spark.io.catalog import Table, has_files_but_no_entry
from spark_voterank._engines.spark.runtime.transfer import collect, to_frame
from spark_voterank._errors import InputError

_TRIES = 8


class SparkGrowingTable:
    def __init__(self, table: Table, schema: pa.Schema, required: Sequence[str]) -> None:
        """Make the table if there is none. One that exists needs only the `required` columns, and gets the others."""
        self._table = table
        self._spark = table.session.spark
        self._names = schema.names
        self._schema = to_frame(self._spark, schema.empty_table()).schema
        table.check_schema()
        if not table.exists():
            self._refuse_a_stranded_draft(required)
            _despite_rivals(self._create)

    def rows(self) -> pa.Table:
        frame = self._fresh()
        return collect(frame.select([name for name in frame.columns if name in self._names] or "*"))

    def may_have_changed(self) -> bool:
        return True  # two appends to a table with no log share a temporary folder, and one may be lost

    def append(self, rows: pa.Table) -> bool:
        _despite_rivals(lambda: self._insert(to_frame(self._spark, rows)))
        return True

    def locked(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def _fresh(self) -> DataFrame:
        if not self._table.has_a_log():  # then the session remembers its files
            with contextlib.suppress(PySparkException):  # serverless compute refuses this
                self._spark.catalog.refreshTable(self._table.name)
        return self._spark.table(self._table.name)

    def _create(self) -> None:
        if self._table.exists():
            return
        catalog = self._spark.catalog
        try:
            catalog.createTable(self._table.name, source=self._table.format(), schema=self._schema)
        except PySparkException as error:
            if not has_files_but_no_entry(error):
                raise
            # The files may hold records, so they are taken over.
            catalog.createTable(self._table.name, self._table.default_location(), self._table.format())

    def _insert(self, rows: DataFrame) -> None:
        """Append in the table's own columns and types, after giving it any of ours that it lacks."""
        present = self._fresh().schema
        lacking = [one for one in self._schema if one.name not in present.names]
        columns = [
            (F.col(one.name) if one.name in self._names else F.lit(None)).cast(one.dataType).alias(one.name)
            for one in (*present, *lacking)
        ]
        writer = rows.select(columns).coalesce(1).write
        if (self._table.format() or "").lower() == "delta":  # which adds them in the same commit
            writer.saveAsTable(self._table.name, "delta", mode="append", mergeSchema=bool(lacking))
            return
        if lacking:
            definitions = ", ".join(f"`{one.name}` {one.dataType.simpleString()}" for one in lacking)
            self._spark.sql(f"alter table {self._table.name} add columns ({definitions})")
        writer.insertInto(self._table.name)

    def _refuse_a_stranded_draft(self, columns: Sequence[str]) -> None:
        """Format version 1 kept the rows in NAME_draft while it replaced the table."""
        draft = self._table.beside("draft")
        if draft.exists() and self._spark.table(draft.name).columns == list(columns):
            raise InputError(
                f"There is no table {self._table.name}, but {draft.name} has a ledger's columns, so a killed job may "
                f"have left the records there. If so, rename it to {self._table.name}. If not, choose another --ledger."
            )


def _despite_rivals(step: Callable[[], None]) -> None:
    """Repeat a step that fails, as it may have lost a race. Each format has its own error for that."""
    for _ in range(_TRIES - 1):
        with contextlib.suppress(Exception):
            return step()
        time.sleep(random.uniform(0, 1))
    return step()
