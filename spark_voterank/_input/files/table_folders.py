"""Refusing the files of Delta, Iceberg and Hudi tables, which still hold deleted and overwritten rows."""

import glob
import os
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from spark_voterank._errors import InputError
from spark_voterank._input.files.locating import with_slashes

_MARKERS = {"Delta": "_delta_log", "Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie"}
_MOST_FOLDERS = 64  # each costs a few requests on a cloud store

# Whether a folder holds something that matches a pattern.
Holds = Callable[[str, str], bool]


@dataclass(frozen=True)
class TableFolder:
    format: str
    root: str

    def refusal(self, name: str, *, whole: bool) -> InputError:
        what = f"a {self.format} table" if whole else f"files of the {self.format} table {self.root}"
        remedy = "Pass table:NAME in a Spark session that has the table, or export the current rows as Parquet."
        if self.format == "Delta":
            remedy = (
                f"Pass {'it' if whole else self.root} with --engine spark in a session that has Delta (spark-submit "
                "--packages with delta-spark, and its two settings), or export the current rows as Parquet."
            )
        return InputError(f"{name} holds {what}, whose files still contain deleted and overwritten rows. {remedy}")


def holds_locally(folder: str, pattern: str) -> bool:
    return bool(glob.glob(os.path.join(glob.escape(folder), pattern)))


def table_at(folder: str, holds: Holds) -> TableFolder | None:
    return next((TableFolder(name, folder) for name, marker in _MARKERS.items() if holds(folder, marker)), None)


def refuse_table_files(name: str, paths: Sequence[str], holds: Holds, *, thorough: bool) -> None:
    """Refuse files in a table's folder, reached by a partition, a glob or a parent. `paths` must be absolute."""
    data = [path for path in paths if re.search(r"\.(parquet|orc|avro)$", path, re.IGNORECASE)]
    folders = {above for folder in set(map(posixpath.dirname, data)) for above in _upwards(folder)}
    plain = [folder for folder in folders if "=" not in posixpath.basename(folder)]
    plain.sort(key=lambda folder: (len(folder), folder))
    for folder in plain if thorough else plain[:_MOST_FOLDERS]:
        if table := table_at(folder, holds):
            raise table.refusal(name, whole=False)


def _upwards(folder: str) -> Iterator[str]:
    while not re.fullmatch(r"([\w+.-]+:)?/*", folder):
        yield folder
        folder = folder.rpartition("/")[0]


def refuse_local_table(name: str, path: str, files: Sequence[str]) -> None:
    if table := table_at(path, holds_locally):
        raise table.refusal(name, whole=True)
    refuse_table_files(name, [with_slashes(os.path.realpath(file)) for file in files], holds_locally, thorough=True)
