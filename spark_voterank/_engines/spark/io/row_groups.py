"""A log's staged blocks in a mounted work folder, which the Python tasks read without the JVM.

This is only for files that we have written. A user's Parquet is always read by Spark.

1. Tasks read the files' footers. If one cannot, the reading is left to Spark.
2. The row groups are dealt out to tasks of about one size.
3. Each task reads its own.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python, in_whole_waves, run_tasks
from spark_voterank._engines.spark.runtime.shipping import ship_package
from spark_voterank._engines.spark.shards.blocks import Batches
from spark_voterank._engines.workspace import unshared
from spark_voterank._input.files.locating import local_path

_BYTES_IN_A_TASK = 2**28
_WORTH_A_TASK = 2**21  # bytes
_CHECKS_PAGES = int(pa.__version__.partition(".")[0]) >= 15  # whether PyArrow can tell a damaged page


class _RowGroup(NamedTuple):
    path: str
    number: int
    size: int  # in bytes


@dataclass(frozen=True)
class RowGroups:
    stage: Stage
    groups: list[_RowGroup]

    @classmethod
    def of(cls, stage: Stage, staged: DataFrame) -> "RowGroups | None":
        """Step 1: list the row groups, or return None if Spark must read them."""
        session = stage.session
        folder = stage.path_of(staged)
        # Under Spark Connect, a task may be denied files that Spark's reader is not.
        if session.connect or local_path(folder) is None or not _CHECKS_PAGES:
            return None
        # Spark's list of the files leaves out those of failed tasks.
        paths = [f"{folder}/{uri.rpartition('/')[2]}" for uri in staged.inputFiles()]
        ship_package(session)
        tasks = min(len(paths), session.cores)
        found = run_tasks(session, _groups_in, [paths[at::tasks] for at in range(tasks)])
        if not found or None in found:
            return None
        return cls(stage, sorted(group for groups in found for group in groups or ()))

    def map(self, task: Callable[[Batches], Batches], schema: str | StructType) -> DataFrame:
        """Run the task on batches of the column `block`."""
        shares = self._dealt_out()
        work_dir = self.stage.workspace.root

        def on_shares(batches: Iterable[pa.RecordBatch]) -> Batches:
            numbers = [number for batch in batches for number in batch["id"].to_pylist()]
            return task(_read([group for number in numbers for group in shares[number]], work_dir))

        return in_python(self.stage.session.spark.range(0, len(shares), 1, len(shares)), on_shares, schema)

    def _dealt_out(self) -> list[list[_RowGroup]]:
        """Step 2: return each task's row groups."""
        sizes = np.cumsum([0, *(group.size for group in self.groups)])
        total = int(sizes[-1])
        needed = math.ceil(total / _BYTES_IN_A_TASK)
        tasks = in_whole_waves(self.stage.session, needed=needed, worthwhile=total // _WORTH_A_TASK)
        tasks = max(min(tasks, len(self.groups)), 1)
        ends = np.searchsorted(sizes[1:], np.arange(1, tasks + 1) * total // tasks, "right")
        return [self.groups[start:end] for start, end in itertools.pairwise([0, *ends.tolist()])]


def _groups_in(paths: list[str]) -> list[_RowGroup] | None:
    groups = []
    for path in paths:
        try:
            footer = pyarrow.parquet.read_metadata(path)
        except (pa.ArrowException, OSError):  # Spark's error will name the cause
            return None
        groups += [_RowGroup(path, at, footer.row_group(at).total_byte_size) for at in range(footer.num_row_groups)]
    return groups


def _read(groups: list[_RowGroup], work_dir: str) -> Batches:
    """Step 3: read one row group at a time, as a batch of large cells would otherwise span them all."""
    options = {"buffer_size": 2**20, "pre_buffer": False, "page_checksum_verification": True}
    for path, its_groups in itertools.groupby(groups, lambda group: group.path):
        try:
            with pyarrow.parquet.ParquetFile(path, **options) as file:
                for group in its_groups:
                    yield from file.iter_batches(row_groups=[group.number], columns=["block"], use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise unshared(work_dir, "a staged file is missing or damaged") from error
