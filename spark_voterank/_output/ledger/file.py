"""A ledger's file, on any store. A reader always finds the old rows whole, with all of the new ones or none."""

import contextlib
import csv
import os
import random
import re
import time
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from spark_voterank._engines.ledger import damaged
from spark_voterank._engines.storage import Store
from spark_voterank._input.files.locating import local_path
from spark_voterank._output.files.destination import check_writable, drafts_of, naming, on_store, write_files
from spark_voterank._output.ledger.formats import Csv, Parquet

# A rename there is a delete and a copy, while a new object appears only when it is whole.
_OBJECT_STORE = re.compile(r"(s3[an]?|gs|gcs|wasbs?|oss|cosn?|obs)://", re.IGNORECASE)
_LOCK_SECONDS = 120
_SETTLING_SECONDS = 1.0


class LedgerFile:
    def __init__(self, name: str, store: Store) -> None:
        check_writable(name, store, overwrite=True)
        self._name = name
        self._path = on_store(name)
        self._store = store
        self._format = Parquet if name.lower().endswith(".parquet") else Csv
        self._old_drafts = drafts_of(name, store)
        self._is_locked = False
        self._seen: int | None = None  # the checksum of what was last read or written here

    def rows(self) -> pa.Table | None:
        with self._opened() as stored:
            self._seen = _checksum(stored)
            try:
                return self._format(stored).rows() if stored else None
            except (pa.ArrowException, OSError, UnicodeError, csv.Error) as error:
                raise damaged(self._name, str(error)) from error

    def may_have_changed(self) -> bool:
        with self._opened() as stored:
            return _checksum(stored) != self._seen

    def append(self, rows: pa.Table) -> bool:
        """Add the rows, unless another job has written since the last reading. Tell whether they were added."""
        started = time.monotonic()
        with self._opened() as stored:
            if _checksum(stored) != self._seen:
                return False
            content = self._format(stored).with_rows(rows)
        self._write(content)
        self._seen = zlib.crc32(content)
        for draft in self._old_drafts:
            self._store.delete(draft)
        if not self._is_locked:  # a rival that read before we wrote should have written by the time that we look
            time.sleep(random.uniform(1, 2) * max(time.monotonic() - started, _SETTLING_SECONDS))
        return True

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other jobs waiting, if the file is on a disk that has locks. A kill frees the lock."""
        import filelock

        with contextlib.ExitStack() as held:
            if local_path(self._name) is not None:
                folder, _, name = self._path.rpartition("/")
                # Mounted object stores have no locks, and some report that as a lock that is taken.
                with contextlib.suppress(NotImplementedError, OSError):
                    os.makedirs(folder, exist_ok=True)
                    held.enter_context(filelock.FileLock(f"{folder}/.{name[:100]}.lock", _LOCK_SECONDS, mode=0o666))
                    self._is_locked = True
            yield

    def _opened(self) -> contextlib.AbstractContextManager[pa.NativeFile | None]:
        if not self._store.exists(self._path):
            return contextlib.nullcontext()
        is_local = local_path(self._name) is not None
        return contextlib.closing(pa.OSFile(self._path) if is_local else pa.BufferReader(self._store.read(self._path)))

    def _write(self, content: bytes) -> None:
        if not _OBJECT_STORE.match(self._name):
            write_files({self._name: content}, self._store, overwrite=True)
            return
        # An interrupt reaches only the main thread. In this one it could close, and so publish, half an object.
        with naming(self._name), ThreadPoolExecutor(1) as undisturbed:
            undisturbed.submit(self._store.write, self._path, content).result()


def _checksum(stored: pa.NativeFile | None) -> int | None:
    if stored is None:
        return None
    checksum = 0
    while block := stored.read(2**20):
        checksum = zlib.crc32(block, checksum)
    return checksum
