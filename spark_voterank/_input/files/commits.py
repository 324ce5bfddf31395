"""Leaving out the files that a writer has not committed, such as those of a failed task.

A streaming sink lists its committed files in `_spark_metadata`. Databricks marks each write with a `_started_` file,
and once it is whole with a `_committed_` file, which lists the files that it adds and those that it replaces.
"""

import functools
import glob
import json
import os
import posixpath
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from spark_voterank._errors import InputError
from spark_voterank._input.files.locating import InputFile, with_slashes

# The content of the files in a folder that match a pattern, by their names.
ReadMarkers = Callable[[str, str], dict[str, bytes]]

_SPARKS_PART = re.compile(r"part-\d+-(?:tid-(?P<write>\d+)-)?[0-9a-f]{8}-[0-9a-f]{4}-")


def read_local_markers(folder: str, pattern: str) -> dict[str, bytes]:
    paths = map(Path, glob.glob(os.path.join(glob.escape(folder), pattern)))
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


def committed(files: list[InputFile], read_markers: ReadMarkers) -> list[InputFile]:
    sink_log = functools.cache(functools.partial(_sink_log, read_markers))
    writes = functools.cache(functools.partial(_Writes.of, read_markers))

    def is_committed(file: InputFile) -> bool:
        folder, name = posixpath.split(file.path if file.fetch else with_slashes(os.path.abspath(file.path)))
        part = _SPARKS_PART.match(name)
        if part is None:
            return True
        if part["write"] and writes(folder).leave_out(name, part["write"]):
            return False
        logs = (log for above in _up_to_the_table(folder) if (log := sink_log(above)) is not None)
        return name in next(logs, {name})

    return list(filter(is_committed, files))


def _up_to_the_table(folder: str) -> Iterator[str]:
    """Yield the folder, and those above it as long as it is a partition."""
    yield folder
    if "=" in posixpath.basename(folder):
        yield from _up_to_the_table(posixpath.dirname(folder))


def _sink_log(read_markers: ReadMarkers, folder: str) -> set[str] | None:
    """Return the files that a streaming sink has committed, or None if the folder is no sink."""
    batches = read_markers(folder, "_spark_metadata/[0-9]*")
    added = {posixpath.basename(entry["path"]) for entry in _entries(folder, batches) if entry.get("action") == "add"}
    return added if batches else None


class _Writes(NamedTuple):
    """What Databricks' markers in one folder say."""

    marked: set[str]
    added: set[str]
    removed: set[str]

    @classmethod
    def of(cls, read_markers: ReadMarkers, folder: str) -> "_Writes":
        markers = read_markers(folder, "_started_*") | read_markers(folder, "_committed_*")
        commits = list(_entries(folder, markers))
        added, removed = ({name for one in commits for name in one.get(key, ())} for key in ("added", "removed"))
        return cls({name.rpartition("_")[2] for name in markers}, added, removed)

    def leave_out(self, name: str, write: str) -> bool:
        return name in self.removed or (write in self.marked and name not in self.added)


def _entries(folder: str, markers: dict[str, bytes]) -> Iterator[dict[str, Any]]:
    for name, content in markers.items():
        try:
            yield from (json.loads(line) for line in content.splitlines() if line.startswith(b"{"))
        except ValueError as error:
            raise InputError(
                f"In {folder}, the record {name} of the files that are committed is damaged. Copy the folder again."
            ) from error
