"""A table of the session's catalog: its name, its format, and replacing its rows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
from pyspark.errors import AnalysisException, PySparkException

from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.runtime.transfer import to_frame
from spark_voterank._errors import InputError

_IDENTIFIER = r"(?:\w+|`(?:[^`]|``)+`)"


def has_files_but_no_entry(error: PySparkException) -> bool:
    """Whether a new table's folder is taken, as after a kill, or after a session whose catalog was in memory."""
    return re.search("LOCATION_ALREADY_EXISTS|NON_EMPTY_LOCATION", str(error)) is not None


class Table:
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

    @contextmanager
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
            if not overwrite or not has_files_but_no_entry(error):
                raise
            writer.saveAsTable(self.name, self.format(), mode="overwrite", path=self.default_location())

    def format(self) -> str | None:
        """Return the format of the existing table. A new one is Delta in Delta's catalog, unless a default is set."""
        if self.exists():
            return self._described().get("Provider")
        setting = self.session.setting
        is_delta = "DeltaCatalog" in (setting("spark.sql.catalog.spark_catalog") or "")
        return "delta" if is_delta and self._in_session_catalog and not setting("spark.sql.sources.default") else None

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
    def _in_session_catalog(self) -> bool:
        first, *rest = (identifier.strip("`") for identifier in self._parts)
        named = rest and self.session.setting(f"spark.sql.catalog.{first}") is not None
        return (first if named else self.session.spark.catalog.currentCatalog()) == "spark_catalog"

    def check_outlives_the_driver(self) -> None:
        """Refuse a catalog with no metastore, which Spark keeps in the driver's folder or memory."""
        if self.session.connect or not self._in_session_catalog:
            return
        own_catalog = self.session.setting("spark.sql.catalog.spark_catalog") or "builtin"
        if own_catalog != "builtin" and "DeltaCatalog" not in own_catalog:
            return
        loader = self.session.jvm.java.lang.Thread.currentThread().getContextClassLoader()
        hadoop = self.session.spark._jsparkSession.sessionState().newHadoopConf()
        keys = ("hive.metastore.uris", "hive.metastore.client.factory.class", "javax.jdo.option.ConnectionURL")
        configured = loader.getResource("hive-site.xml") is not None or any(hadoop.get(key) for key in keys)
        if not configured or self.session.setting("spark.sql.catalogImplementation") != "hive":
            raise InputError(
                f"In cluster mode with no metastore, table:{self.name} would be forgotten when the driver's container "
                "ends. Configure one (hive.metastore.uris), or pass a URI such as hdfs:///... as the output."
            )
