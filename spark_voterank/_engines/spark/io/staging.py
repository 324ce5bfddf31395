"""Tables in the work folder. Staged Parquet cuts lineage and outlives executors, and is checked when it is read."""

import io
import itertools
import math
import os
import re
import threading
from functools import cached_property

import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from spark_voterank._engines.spark.runtime.memory_limit import result_bytes
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.storage import LocalStore
from spark_voterank._engines.workspace import Workspace, unshared
from spark_voterank._input.files.locating import VOLUMES, local_path

_SECONDS_FOR_METRICS = 20
_BYTES_PER_ROW = 80  # of a result: a long id, and a few numbers
_PLACE = "place_in_result"
# So that a reader can pass over most row groups, and never holds many large cells at once.
_SMALL_ROW_GROUP = 2**22
_LARGE_COLUMNS = ("nodes", "arcs", "block", "piece", "weakened")
_LARGE_ROWS = {
    "compression": "none",
    "parquet.block.size": str(_SMALL_ROW_GROUP),
    "parquet.enable.dictionary": "false",
    "parquet.page.size.row.check.min": "1",
    "parquet.page.size.row.check.max": "64",
    **{f"parquet.column.statistics.enabled#{column}": "false" for column in _LARGE_COLUMNS},
}
_SMALL_ROWS = {
    "parquet.enable.dictionary": "false",
    "parquet.column.statistics.enabled": "false",  # hash partitions leave nothing to skip
    "parquet.size.statistics.enabled": "false",
}
_CHECKED_PAGES = {"parquet.page.verify-checksum.enabled": "true"}


def escaped(path: str) -> str:
    """Escape a path, which Spark would read as a glob."""
    return re.sub(r"[][{}*?\\]", r"\\\g<0>", path)


class Stage:
    def __init__(self, session: Session, workspace: Workspace) -> None:
        self.session = session
        self.workspace = workspace
        self._numbers = itertools.count()
        self._paths: dict[int, tuple[DataFrame, str]] = {}  # holding the frame keeps its id from being reused

    def for_spark(self, path: str) -> str:
        """Spell the path for Spark, which would look for a bare one on the cluster's default file system."""
        local = local_path(path)
        if local is None:
            return path
        local = os.path.abspath(local)
        may_be_databricks = self.session.connect or "DATABRICKS_RUNTIME_VERSION" in os.environ
        return local if may_be_databricks and local.startswith(f"{VOLUMES}/") else f"file://{local}"

    def pattern(self, path: str) -> str:
        return escaped(self.for_spark(path))

    @cached_property
    def _folder(self) -> str:
        folder = self.workspace.folder
        if not self.session.one_machine and (self.session.connect or isinstance(self.workspace.store, LocalStore)):
            try:
                self._probe(folder)
            except Exception:  # the executors may run as another user, and each Spark has its own error for that
                self.workspace.share_folder()
                self._probe(folder)
        return folder

    def _probe(self, folder: str) -> None:
        """Fail early where no executor sees the folder. Passing proves nothing about the others."""
        self.workspace.store.write(f"{folder}/probe", b"seen")
        self.session.reader().text(self.pattern(f"{folder}/probe")).collect()

    def path(self, name: str) -> str:
        return f"{self._folder}/{name}-{next(self._numbers)}"

    def save(self, frame: DataFrame, name: str, *, large_rows: bool = False) -> DataFrame:
        """Write the frame, and read it back. Files that go missing later fail the task that reads them."""
        path = self.path(name)
        small_rows = {**_SMALL_ROWS, "compression": "none" if self.session.one_machine else "snappy"}
        written = self._write(frame, path, _LARGE_ROWS if large_rows else small_rows)
        kept = self._read_back(path, frame.schema, _CHECKED_PAGES if large_rows else {})
        self.check_count("rows", written, kept.count())
        return kept

    def save_arrays(self, frame: DataFrame, name: str, row_group_bytes: int = _SMALL_ROW_GROUP) -> DataFrame:
        """Save a frame of a few large rows. Unlike `save`, this leaves the check of their content to the caller.

        Parquet logs a long warning for each row that is over three times `row_group_bytes`.
        """
        path = self.path(name)
        frame.write.options(**_LARGE_ROWS).option("parquet.block.size", row_group_bytes).parquet(self.for_spark(path))
        return self._read_back(path, frame.schema, _CHECKED_PAGES)

    def _read_back(self, path: str, schema: StructType, options: dict[str, str]) -> DataFrame:
        kept = self.session.reader().options(**options).schema(schema).parquet(self.pattern(path))
        self._paths[id(kept)] = (kept, path)
        return kept

    def bring(self, frame: DataFrame, *, rows: int, row_bytes: int = _BYTES_PER_ROW) -> pa.Table:
        """Collect the frame in its order, in slices if its rows are too many for one result."""
        slices = math.ceil(rows * row_bytes / result_bytes(self.session.setting))
        if slices <= 1:
            return collect(frame)
        staged = self.save(frame.withColumn(_PLACE, F.monotonically_increasing_id()), "result")
        its_slice = F.pmod(F.xxhash64(_PLACE), F.lit(slices))
        table = pa.concat_tables([collect(staged.where(its_slice == number)) for number in range(slices)])
        self.discard(staged)
        return table.sort_by(_PLACE).select(frame.columns)

    def check_count(self, what: str, staged: int, found: int) -> None:
        if found != staged:  # as when an executor wrote to a folder of that name on its own machine
            raise unshared(self.workspace.root, f"{staged:,} {what} were staged and {found:,} can be read")

    def _write(self, frame: DataFrame, path: str, options: dict[str, str]) -> int:
        """Write the frame, and count the rows written."""
        if self.session.connect and self.session.spark.version.startswith("3."):  # which reports no metrics of a write
            frame.write.options(**options).parquet(self.for_spark(path))
            return frame.count()
        observation = Observation()
        frame.observe(observation, F.count("*").alias("rows")).write.options(**options).parquet(self.for_spark(path))
        # Metrics come by Spark's event queue, which drops events when it is full.
        metrics: dict[str, int] = {}
        waiting = threading.Thread(target=lambda: metrics.update(observation.get), daemon=True)
        waiting.start()
        waiting.join(_SECONDS_FOR_METRICS)
        return metrics["rows"] if metrics else frame.count()

    def discard(self, kept: DataFrame) -> None:
        if id(kept) in self._paths:
            self.workspace.store.delete(self._paths.pop(id(kept))[1])

    def upload(self, table: pa.Table, name: str) -> DataFrame:
        path = f"{self.path(name)}.parquet"
        content = io.BytesIO()
        pyarrow.parquet.write_table(table, content)
        self.workspace.store.write(path, content.getvalue())
        return self._read_back(path, from_arrow_schema(table.schema), {})
