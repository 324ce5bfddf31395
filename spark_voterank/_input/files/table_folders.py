"""Folders that hold more than a table's current rows.

The files of Delta, Iceberg and Hudi tables still hold deleted and overwritten rows, so they are refused. Files that a
writer has not committed, such as those of a failed task, are left out. A streaming sink lists its committed files in
`_spark_metadata`. Databricks marks each write with a `_started_` file, and once it is whole with a `_committed_` file,
which lists the files that it adds and those that it replaces.
"""

import functools
import glob
import json
import os
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from spark_voterank._errors import InputError
from spark_voterank._input.files.locating import InputFile, with_slashes

_MARKERS = {"Delta": "_delta_log", "Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie"}
_MOST_FOLDERS = 64  # each costs a few requests on a cloud store

# Whether a folder holds something that matches a pattern.
Holds = Callable[[str, str], bool]
# The content of the files in a folder that match a pattern, by their names.
ReadMarkers = Callable[[str, str], dict[str, bytes]]

_SPARKS_PART = re.compile(r"part-\d+-(?:tid-(?P<write>\d+)-)?[0-9a-f]{8}-[0-9a-f]{4}-")


class TableFolder(NamedTuple):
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


def read_local_markers(folder: str, pattern: str) -> dict[str, bytes]:
    paths = map(Path, glob.glob(os.path.join(glob.escape(folder), pattern)))
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


def committed(files: list[InputFile], read_markers: ReadMarkers) -> list[InputFile]:
    @functools.cache
    def in_sink(folder: str) -> set[str] | None:
        """Return the files that a streaming sink has committed, or None if the folder is no sink or part of one."""
        if batches := read_markers(folder, "_spark_metadata/[0-9]*"):
            return {posixpath.basename(one["path"]) for one in _entries(folder, batches) if one.get("action") == "add"}
        return in_sink(posixpath.dirname(folder)) if "=" in posixpath.basename(folder) else None

    @functools.cache
    def on_databricks(folder: str) -> tuple[set[str], set[str], set[str]]:
        """Return the writes that have markers, the files that they added, and those that they removed."""
        markers = read_markers(folder, "_started_*") | read_markers(folder, "_committed_*")
        commits = list(_entries(folder, markers))
        added, removed = ({name for one in commits for name in one.get(key, ())} for key in ("added", "removed"))
        return {name.rpartition("_")[2] for name in markers}, added, removed

    def is_committed(file: InputFile) -> bool:
        folder, name = posixpath.split(file.path if file.fetch else with_slashes(os.path.abspath(file.path)))
        part = _SPARKS_PART.match(name)
        if part is None:
            return True
        if part["write"]:
            marked, added, removed = on_databricks(folder)
            if name in removed or (part["write"] in marked and name not in added):
                return False
        listed = in_sink(folder)
        return listed is None or name in listed

    return list(filter(is_committed, files))


def _entries(folder: str, markers: dict[str, bytes]) -> Iterator[dict[str, Any]]:
    for name, content in markers.items():
        try:
            yield from (json.loads(line) for line in content.splitlines() if line.startswith(b"{"))
        except ValueError as error:
            raise InputError(
                f"In {folder}, the record {name} of the files that are committed is damaged. Copy the folder again."
            ) from error
