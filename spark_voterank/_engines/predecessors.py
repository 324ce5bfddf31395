"""What a killed job left in the work folder, which the same job removes when it next succeeds.

Storage such as HDFS has no locks that would tell a killed job's folder from a running one's. So each job with an output
notes its folder under a name that only the same command, input, settings and output have.
"""

import contextlib
import json
import re

from spark_voterank._engines.storage import Store, write_whole

FORMAT_VERSION = 1
_JOB_FOLDER = re.compile(r"job-\w*-[0-9a-f]{32}")


class Predecessors:
    def __init__(self, store: Store, root: str, job: str) -> None:
        self._store = store
        self._root = root
        self._note = f"{root}/folders-{job}.json"
        self._folders: list[str] = []

    def note(self, own_folder: str) -> None:
        """Read the earlier runs' folders from the note, and add ours. A damaged or unwritable note is ignored."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            if self._store.exists(self._note):
                noted = json.loads(self._store.read(self._note))
                if noted["format_version"] == FORMAT_VERSION:
                    self._folders = [name for name in noted["folders"] if _JOB_FOLDER.fullmatch(name)]
        self._write([*self._folders, own_folder])

    def remove(self, spared: str | None) -> None:
        for name in self._folders:
            if not (spared and name.startswith(spared)):
                with contextlib.suppress(OSError):
                    self._store.delete(f"{self._root}/{name}")
                    self._store.delete(f"{self._root}/{name}.lock")
        self._folders = []

    def leave(self) -> None:
        """Take our own folder off the note."""
        if self._folders:
            self._write(self._folders)
        else:
            self._store.delete(self._note)

    def _write(self, folders: list[str]) -> None:
        content = json.dumps({"format_version": FORMAT_VERSION, "folders": folders})
        with contextlib.suppress(OSError):
            write_whole(self._store, {self._note: content.encode()})
