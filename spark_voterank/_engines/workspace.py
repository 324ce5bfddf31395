"""A job's own folder inside the work folder, which several jobs may share.

Storage such as HDFS has no locks that would tell a killed job's folder from a running one's. So each job with an output
notes its folder under a name that only the same command, input, settings and output have. When it next succeeds, it
removes its predecessors' folders.
"""

import contextlib
import getpass
import json
import os
import re
import socket
import tempfile
import uuid
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from spark_voterank._engines.storage import PRIVATE_FOLDER, LocalStore, Store, write_whole
from spark_voterank._errors import InputError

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


def default_work_dir() -> str:
    given = os.environ.get("SPARK_VOTERANK_WORK_DIR")
    if given:
        return given
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"spark-voterank-{user}")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
        if folder.lstat().st_uid not in (user, 0):  # on a shared machine, someone else may have made it
            raise InputError(f"{folder} belongs to another user. Pass --work-dir with a folder of your own.")
    return str(folder)


def unshared(root: str, evidence: str) -> InputError:
    return InputError(
        f"The driver and the executors do not all see the same work folder {root}: {evidence}. Pass --work-dir with "
        "storage that they share, such as a volume or an hdfs:// or s3a:// folder."
    )


def _host() -> str:
    return re.sub(r"\W", "", socket.gethostname())


class Workspace:
    def __init__(self, root: str, store: Store) -> None:
        self.root = root.rstrip("/") or "/"
        self.store = store
        self._cleanup = contextlib.ExitStack()
        self._predecessors: Predecessors | None = None

    @contextlib.contextmanager
    def taking_over(self, job: str) -> Iterator[None]:
        """Remove the folders of this job's killed runs if the block succeeds. Enter it before using `folder`."""
        self._predecessors = Predecessors(self.store, self.root, job)
        yield
        # On a mounted folder, locks tell which of this machine's jobs are alive.
        self._predecessors.remove(spared=f"job-{_host()}-" if isinstance(self.store, LocalStore) else None)

    @cached_property
    def folder(self) -> str:
        """The job's own folder, made on first use. Only this user can enter it."""
        host = _host()
        name = f"job-{host}-{uuid.uuid4().hex}"
        folder = f"{self.root}/{name}"
        try:
            if isinstance(self.store, LocalStore):
                self._claim(folder, host)
            if self._predecessors:
                self._predecessors.note(name)
                self._cleanup.callback(self._predecessors.leave)
            self._cleanup.callback(self.store.delete, folder)
            self.store.make_private_folder(folder)
            self.store.write(f"{folder}/_owner", host.encode())
        except OSError as error:
            raise InputError(
                f"Cannot write to the work folder {self.root}: {error.strerror or error}. Pass another --work-dir."
            ) from error
        return folder

    def share_folder(self) -> None:
        """Empty the job's folder, and make it again with the access that the work folder gives to anything new."""
        self.store.delete(self.folder)
        self.store.write(f"{self.folder}/_owner", _host().encode())

    def _claim(self, folder: str, host: str) -> None:
        """Hold a lock for as long as this process lives, and sweep up after this machine's killed jobs."""
        import filelock

        os.makedirs(self.root, exist_ok=True)
        # Mounted object stores have no locks, and some report that as a lock that is taken.
        with contextlib.suppress(NotImplementedError, OSError):
            self._cleanup.callback(self.store.delete, f"{folder}.lock")
            self._cleanup.enter_context(filelock.FileLock(f"{folder}.lock", timeout=0))
            for other in Path(self.root).glob(f"job-{host}-{'[0-9a-f]' * 32}"):
                if os.path.exists(f"{other}.lock"):
                    with contextlib.suppress(OSError), filelock.FileLock(f"{other}.lock", timeout=0):
                        self.store.delete(str(other))
                        self.store.delete(f"{other}.lock")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._cleanup.close()
