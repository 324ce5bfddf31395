"""Where a ledger is kept: a CSV or Parquet file, or a table. It is replaced whole, or not at all."""

import io

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from spark_voterank._engines import ledger
from spark_voterank._engines.base import Engine
from spark_voterank._engines.ledger import Ledger, Run
from spark_voterank._input.lists import FORMULA
from spark_voterank._output.files import container
from spark_voterank._output.files.csv_text import to_csv
from spark_voterank._output.files.destination import check_writable, drafts_of, on_store, write_files


class LedgerPlace:
    def __init__(self, name: str, engine: Engine) -> None:
        """Check that the ledger can be written, so that a refusal comes before the work."""
        self._name = name
        self._table = engine.table_writer(name, ["ledger"]) if name.startswith("table:") else None
        self._is_parquet = name.lower().endswith(".parquet")
        if self._table:
            if container.in_cluster_mode():
                self._table.check_outlives_the_driver()
            self._table.check(overwrite=True)
            return
        container.check_output_lasts(name)
        self._store = engine.store_for(name)
        check_writable(name, self._store, overwrite=True)
        self._old_drafts = drafts_of(name, self._store)

    def read(self) -> Ledger:
        rows = self._table.read_whole() if self._table else self._read_file()
        return Ledger(self._name) if rows is None else Ledger.of(self._name, rows)

    def add(self, run: Run) -> None:
        rows = self.read().with_run(run).rows()  # read again, as another job may have added to it meanwhile
        if self._table:
            self._table.replace_whole(rows)
            return
        write_files({self._name: _as_parquet(rows) if self._is_parquet else to_csv(rows)}, self._store, overwrite=True)
        for draft in self._old_drafts:
            self._store.delete(draft)

    def _read_file(self) -> pa.Table | None:
        if not self._store.exists(on_store(self._name)):
            return None
        content = io.BytesIO(self._store.read(on_store(self._name)))
        try:
            return _from_parquet(content) if self._is_parquet else _from_csv(content)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise ledger.damaged(self._name, str(error)) from error


def _as_parquet(rows: pa.Table) -> bytes:
    import pyarrow.parquet

    content = io.BytesIO()
    pyarrow.parquet.write_table(rows, content)
    return content.getvalue()


def _from_parquet(content: io.BytesIO) -> pa.Table:
    import pyarrow.parquet

    return pyarrow.parquet.ParquetFile(content).read()


def _from_csv(content: io.BytesIO) -> pa.Table:
    as_written = pyarrow.csv.ConvertOptions(
        column_types=dict.fromkeys(ledger.SCHEMA.names, pa.string()), null_values=[""], strings_can_be_null=True
    )
    rows = pyarrow.csv.read_csv(
        content, parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True), convert_options=as_written
    )
    if rows.column_names.count("id") != 1:
        return rows
    unprotected = pc.replace_substring_regex(rows["id"], f"^'({FORMULA})", r"\1")
    return rows.set_column(rows.column_names.index("id"), "id", unprotected)
