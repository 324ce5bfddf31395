"""Writing to tables of the session's catalog: a command's outputs, and a ledger."""

import contextlib
import json
import random
import re
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.runtime.transfer import collect, to_frame
from spark_voterank._errors import InputError

_IDENTIFIER = r"(?:\w+|`(?:[^`]|``)+`)"
_TRIES = 8


def _has_files_but_no_entry(error: PySparkException) -> bool:
    """Whether a new table's folder is taken, as after a kill, or after a session whose catalog was in memory."""
    return re.search("LOCATION_ALREADY_EXISTS|NON_EMPTY_LOCATION", str(error)) is not None


class Table:
    """A table's name and format, and the replacing of its rows."""

    def __init__(self, session: Session, path: str) -> None:
        self.session = session
        self.name = path.removeprefix("table:")
        if not re.fullmatch(rf"{_IDENTIFIER}(\.{_IDENTIFIER}){{0,2}}", self.name):
            raise InputError(f"{path} is not a table's name. Write table:NAME, or table:catalog.schema.NAME.")
        self._parts: list[str] = re.findall(_IDENTIFIER, self.name)
        self._schema = ".".join(self._parts[:-1])

    def beside(self, ending: str) -> "Table":
        return Table(self.session, re.sub("(`?)$", rf"_{ending}\1", self.name, count=1))

    def exists(self) -> bool:
        with self._explaining():
            return self.session.spark.catalog.tableExists(self.name)

    def check_schema(self) -> None:
        with self._explaining():
            if self._schema and not self.session.spark.catalog.databaseExists(self._schema):
                raise InputError(f"There is no schema {self._schema}. Create it, or name another table.")

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except AnalysisException as error:
            raise InputError(f"Cannot write table:{self.name}: {str(error).strip().splitlines()[0]}") from error

    def save(self, rows: pa.Table, *, overwrite: bool) -> None:
        """Write the table. One that exists keeps its format and its location."""
        frame = to_frame(self.session.spark, rows).coalesce(1)
        writer = frame.write.option("overwriteSchema", "true")
        if overwrite and self.exists() and not self.has_a_log():
            if self.session.spark.table(self.name).dtypes == frame.dtypes:
                frame.write.insertInto(self.name, overwrite=True)  # as Spark would drop it first, and may be killed
                return
            if self._described().get("Type") == "EXTERNAL":
                writer = writer.option("path", self._described()["Location"])
        try:
            writer.saveAsTable(self.name, self.format(), mode="overwrite" if overwrite else "error")
        except PySparkException as error:
            if not overwrite or not _has_files_but_no_entry(error):
                raise
            writer.saveAsTable(self.name, self.format(), mode="overwrite", path=self.default_location())

    def format(self) -> str | None:
        """Return the format of the existing table. A new one is Delta in Delta's catalog, unless a default is set."""
        if self.exists():
            return self._described().get("Provider")
        setting = self.session.setting
        is_delta = "DeltaCatalog" in (setting("spark.sql.catalog.spark_catalog") or "")
        return "delta" if is_delta and self.in_session_catalog and not setting("spark.sql.sources.default") else None

    def has_a_log(self) -> bool:
        """Whether the format commits each write as a whole, and lists the table's files itself."""
        return (self.format() or "").lower() in ("delta", "iceberg")

    def default_location(self) -> str:
        catalog = self.session.spark.catalog
        home = catalog.getDatabase(self._schema or catalog.currentDatabase()).locationUri
        return f"{home}/{self._parts[-1].strip('`').lower()}"

    def _described(self) -> dict[str, str]:
        return {row[0]: row[1] for row in self.session.spark.sql(f"describe table extended {self.name}").collect()}

    @property
    def in_session_catalog(self) -> bool:
        first, *rest = (identifier.strip("`") for identifier in self._parts)
        named = rest and self.session.setting(f"spark.sql.catalog.{first}") is not None
        return (first if named else self.session.spark.catalog.currentCatalog()) == "spark_catalog"


class TableDestination:
    """table:NAME as an output. Further tables, and the manifest, get NAME_ and their own name."""

    def __init__(self, main: Table, tables: Sequence[str]) -> None:
        self._main = main
        self._tables = tables
        self._spark = main.session.spark

    def _place(self, table: str) -> Table:
        return self._main if table == self._tables[0] else self._main.beside(table)

    def check(self, *, overwrite: bool) -> None:
        self._main.check_schema()
        taken = [place for place in map(self._place, (*self._tables, "manifest")) if place.exists()]
        if taken and not overwrite:
            raise InputError(
                f"table:{taken[0].name} exists already. Pass --overwrite to replace it, or choose another name."
            )

    def check_outlives_the_driver(self) -> None:
        """Refuse a catalog with no metastore, which Spark keeps in the driver's folder or memory."""
        session = self._main.session
        if session.connect or not self._main.in_session_catalog:
            return
        own_catalog = session.setting("spark.sql.catalog.spark_catalog") or "builtin"
        if own_catalog != "builtin" and "DeltaCatalog" not in own_catalog:
            return
        loader = session.jvm.java.lang.Thread.currentThread().getContextClassLoader()
        hadoop = session.spark._jsparkSession.sessionState().newHadoopConf()
        keys = ("hive.metastore.uris", "hive.metastore.client.factory.class", "javax.jdo.option.ConnectionURL")
        configured = loader.getResource("hive-site.xml") is not None or any(hadoop.get(key) for key in keys)
        if not configured or session.setting("spark.sql.catalogImplementation") != "hive":
            raise InputError(
                f"In cluster mode with no metastore, table:{self._main.name} would be forgotten when the driver's "
                "container ends. Configure one (hive.metastore.uris), or pass a URI such as hdfs:///... as the output."
            )

    def write(
        self, tables: dict[str, pa.Table], manifest: dict[str, Any], *, overwrite: bool, spared: Sequence[str]
    ) -> None:
        """Write the tables, and drop an earlier run's that they do not replace, unless they are `spared`."""
        kept = {name.lower() for name in (*(self._place(table).name for table in tables), *spared)}
        outdated = [name for name in self._earlier_tables() if name.lower() not in kept] if overwrite else []
        outputs = [{"table": self._place(name).name, "rows": len(table)} for name, table in tables.items()]
        record = {
            "format_version": [manifest["format_version"]],
            "json": [json.dumps({**manifest, "outputs": outputs})],
        }
        for name, table in {**tables, "manifest": pa.table(record)}.items():
            place = self._place(name)
            try:
                place.save(table, overwrite=overwrite)
            except AnalysisException as error:
                if overwrite or "ALREADY_EXISTS" not in str(error):
                    raise
                message = f"table:{place.name} appeared while this job ran. Pass --overwrite to replace it."
                raise InputError(message) from error
        for name in outdated:
            self._spark.sql(f"drop table if exists {name}")

    def _earlier_tables(self) -> list[str]:
        """List the further tables that an earlier run's manifest names, as this output would name them."""
        manifest = self._place("manifest")
        with contextlib.suppress(AnalysisException, ValueError, KeyError, TypeError, IndexError):
            if manifest.exists():
                listed = json.loads(self._spark.table(manifest.name).select("json").collect()[0][0])["outputs"]
                stem = re.escape(self._main.name.removesuffix("`"))
                return [one["table"] for one in listed if re.fullmatch(rf"{stem}_[a-z_]+`?", one["table"])]
        return []


class SparkGrowingTable:
    """A table that is only ever appended to, as a ledger is. Nothing here overwrites or drops anything."""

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
            if not _has_files_but_no_entry(error):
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
