"""table:NAME as an output. Further tables, and the manifest, get NAME_ and their own name."""

import contextlib
import json
import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException

from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.runtime.transfer import collect, to_frame
from spark_voterank._errors import InputError

_IDENTIFIER = r"(?:\w+|`[^`]+`)"


class TableDestination:
    def __init__(self, session: Session, path: str, tables: Sequence[str]) -> None:
        self._session = session
        self._tables = tables
        self._name = path.removeprefix("table:")
        if not re.fullmatch(rf"{_IDENTIFIER}(\.{_IDENTIFIER}){{0,2}}", self._name):
            raise InputError(f"{path} is not a table's name. Write table:NAME, or table:catalog.schema.NAME.")

    def _place(self, table: str) -> str:
        return self._name if table == self._tables[0] else re.sub("(`?)$", rf"_{table}\1", self._name, count=1)

    def check(self, *, overwrite: bool) -> None:
        catalog = self._session.spark.catalog
        schema = ".".join(re.findall(_IDENTIFIER, self._name)[:-1])
        try:
            if schema and not catalog.databaseExists(schema):
                raise InputError(f"There is no schema {schema}. Create it, or name another table.")
            taken = [name for name in map(self._place, (*self._tables, "manifest")) if catalog.tableExists(name)]
        except AnalysisException as error:
            raise InputError(f"Cannot write table:{self._name}: {str(error).strip().splitlines()[0]}") from error
        if taken and not overwrite:
            raise InputError(
                f"table:{taken[0]} exists already. Pass --overwrite to replace it, or choose another name."
            )

    def write(
        self, tables: dict[str, pa.Table], manifest: dict[str, Any], *, overwrite: bool, spared: Sequence[str]
    ) -> None:
        """Write the tables, and drop an earlier run's that they do not replace, unless they are `spared`."""
        kept = {name.lower() for name in (*map(self._place, tables), *spared)}
        outdated = [name for name in self._earlier_tables() if name.lower() not in kept] if overwrite else []
        outputs = [{"table": self._place(name), "rows": len(table)} for name, table in tables.items()]
        record = {
            "format_version": [manifest["format_version"]],
            "json": [json.dumps({**manifest, "outputs": outputs})],
        }
        for name, table in {**tables, "manifest": pa.table(record)}.items():
            place = self._place(name)
            try:
                self._save(table, place, overwrite=overwrite)
            except AnalysisException as error:
                if overwrite or "ALREADY_EXISTS" not in str(error):
                    raise
                raise InputError(
                    f"table:{place} appeared while this job ran. Pass --overwrite to replace it."
                ) from error
        for name in outdated:
            self._session.spark.sql(f"drop table if exists {name}")

    def _save(self, rows: pa.Table, name: str, *, overwrite: bool) -> None:
        writer = to_frame(self._session.spark, rows).coalesce(1).write.option("overwriteSchema", "true")
        writer.saveAsTable(name, self._format_for(name), mode="overwrite" if overwrite else "error")

    def read_whole(self) -> pa.Table | None:
        """Read the main table, or the draft that a killed job left in its place. Return None if there is neither."""
        spark = self._session.spark
        rows = None
        for name in (self._name, self._place("draft")):
            if not rows and spark.catalog.tableExists(name):
                spark.catalog.refreshTable(name)
                rows = collect(spark.table(name))
        return rows

    def replace_whole(self, rows: pa.Table) -> None:
        """Replace the main table. A plain one is dropped first, so a draft keeps its rows meanwhile."""
        draft = self._place("draft")
        needs_draft = (self._format_for(self._name) or "").lower() not in ("delta", "iceberg")
        if needs_draft:
            self._save(rows, draft, overwrite=True)
        self._save(rows, self._name, overwrite=True)
        if needs_draft:
            self._session.spark.sql(f"drop table if exists {draft}")

    def _earlier_tables(self) -> list[str]:
        """List the further tables that an earlier run's manifest names, as this output would name them."""
        spark = self._session.spark
        with contextlib.suppress(AnalysisException, ValueError, KeyError, TypeError, IndexError):
            if spark.catalog.tableExists(self._place("manifest")):
                listed = json.loads(spark.table(self._place("manifest")).select("json").collect()[0][0])["outputs"]
                stem = re.escape(self._name.removesuffix("`"))
                return [one["table"] for one in listed if re.fullmatch(rf"{stem}_[a-z_]+`?", one["table"])]
        return []

    def _format_for(self, name: str) -> str | None:
        """The format of the existing table. A new one is Delta in Delta's catalog, unless a default is set."""
        spark = self._session.spark
        setting = self._session.setting
        if spark.catalog.tableExists(name):
            described = {row[0]: row[1] for row in spark.sql(f"describe table extended {name}").collect()}
            return described.get("Provider")
        is_delta = "DeltaCatalog" in (setting("spark.sql.catalog.spark_catalog") or "")
        return "delta" if is_delta and self._in_session_catalog and not setting("spark.sql.sources.default") else None

    @property
    def _in_session_catalog(self) -> bool:
        first, *rest = (identifier.strip("`") for identifier in re.findall(_IDENTIFIER, self._name))
        named = rest and self._session.setting(f"spark.sql.catalog.{first}") is not None
        return (first if named else self._session.spark.catalog.currentCatalog()) == "spark_catalog"

    def check_outlives_the_driver(self) -> None:
        """Refuse a catalog with no metastore, which Spark keeps in the driver's folder or memory."""
        if self._session.connect or not self._in_session_catalog:
            return
        own_catalog = self._session.setting("spark.sql.catalog.spark_catalog") or "builtin"
        if own_catalog != "builtin" and "DeltaCatalog" not in own_catalog:
            return
        loader = self._session.jvm.java.lang.Thread.currentThread().getContextClassLoader()
        hadoop = self._session.spark._jsparkSession.sessionState().newHadoopConf()
        keys = ("hive.metastore.uris", "hive.metastore.client.factory.class", "javax.jdo.option.ConnectionURL")
        configured = loader.getResource("hive-site.xml") is not None or any(hadoop.get(key) for key in keys)
        if not configured or self._session.setting("spark.sql.catalogImplementation") != "hive":
            raise InputError(
                f"In cluster mode with no metastore, table:{self._name} would be forgotten when the driver's container "
                "ends. Configure one (hive.metastore.uris), or pass a URI such as hdfs:///... as the output."
            )
