"""table:NAME as an output. Further tables, and the manifest, get NAME_ and their own name."""

import json
import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException

from spark_voterank._engines.spark.session import Session
from spark_voterank._engines.spark.staging import to_frame
from spark_voterank._errors import InputError

_PART = r"(?:\w+|`[^`]+`)"


class TableDestination:
    def __init__(self, session: Session, path: str, tables: Sequence[str]) -> None:
        self._session, self._tables = session, tables
        self._name = path.removeprefix("table:")
        if not re.fullmatch(rf"{_PART}(\.{_PART}){{0,2}}", self._name):
            raise InputError(f"{path} is not a table's name. Write table:NAME, or table:catalog.schema.NAME.")

    def _place(self, table: str) -> str:
        return self._name if table == self._tables[0] else re.sub("(`?)$", rf"_{table}\1", self._name, count=1)

    def check(self, *, overwrite: bool) -> None:
        catalog = self._session.spark.catalog
        schema = ".".join(re.findall(_PART, self._name)[:-1])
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

    def write(self, tables: dict[str, pa.Table], manifest: dict[str, Any], *, overwrite: bool) -> None:
        outputs = [{"table": self._place(name), "rows": len(table)} for name, table in tables.items()]
        record = {
            "format_version": [manifest["format_version"]],
            "json": [json.dumps({**manifest, "outputs": outputs})],
        }
        for name, table in {**tables, "manifest": pa.table(record)}.items():
            writer = to_frame(self._session, table).coalesce(1).write.option("overwriteSchema", "true")
            writer.saveAsTable(self._place(name), mode="overwrite" if overwrite else "error")
