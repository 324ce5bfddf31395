"""Small files on any storage: outputs, manifests and saved progress."""

import contextlib
import os
import shutil
import uuid
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from spark_voterank._errors import InputError


class Store(Protocol):
    """Failures are raised as OSError."""

    def exists(self, path: str) -> bool: ...
    def is_folder(self, path: str) -> bool: ...
    def read(self, path: str) -> bytes: ...
    def write(self, path: str, content: bytes) -> None: ...
    def replace(self, source: str, target: str) -> None: ...
    def delete(self, path: str) -> None: ...


class LocalStore:
    def exists(self, path: str) -> bool:
        return os.path.lexists(path)

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(path)

    def read(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def write(self, path: str, content: bytes) -> None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with open(path, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def replace(self, source: str, target: str) -> None:
        os.replace(source, target)

    def delete(self, path: str) -> None:
        if os.path.isdir(path):
            shutil.rmtree(path, ignore_errors=True)
        else:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                os.unlink(path)


class ArrowStore:
    """Cloud storage with the client's own credentials, as Spark Connect offers no file operations."""

    def __init__(self, uri: str) -> None:
        import pyarrow.fs

        try:
            self._files, _ = pyarrow.fs.FileSystem.from_uri(uri)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"Under Spark Connect this client cannot reach {uri}: {error}. "
                "Use a mounted path, such as a volume, or table:NAME."
            ) from error
        self._types = pyarrow.fs.FileType

    def _inside(self, uri: str) -> str:
        return str(self._files.from_uri(uri)[1])

    def exists(self, path: str) -> bool:
        return bool(self._files.get_file_info(self._inside(path)).type != self._types.NotFound)

    def is_folder(self, path: str) -> bool:
        return bool(self._files.get_file_info(self._inside(path)).type == self._types.Directory)

    def read(self, path: str) -> bytes:
        with self._files.open_input_file(self._inside(path)) as file:
            return bytes(file.read())

    def write(self, path: str, content: bytes) -> None:
        self._files.create_dir(self._inside(path).rpartition("/")[0])
        with self._files.open_output_stream(self._inside(path), compression=None) as file:
            file.write(content)

    def replace(self, source: str, target: str) -> None:
        if not self.is_folder(source):
            self._files.move(self._inside(source), self._inside(target))
            return
        import pyarrow.fs  # object stores move files only

        for info in self._files.get_file_info(pyarrow.fs.FileSelector(self._inside(source))):
            self._files.create_dir(self._inside(target))
            self._files.move(info.path, f"{self._inside(target)}/{info.base_name}")
        self.delete(source)

    def delete(self, path: str) -> None:
        if self.exists(path):
            (self._files.delete_dir if self.is_folder(path) else self._files.delete_file)(self._inside(path))


def draft_of(path: str) -> str:
    """A hidden name beside the path, which Spark and our own folder readers pass over."""
    folder, slash, name = path.rpartition("/")
    return f"{folder}{slash}.{name[:100]}.{uuid.uuid4().hex[:12]}.draft"


def write_whole(store: Store, files: dict[str, bytes]) -> None:
    """Replace nothing until every file is safely written."""
    drafts = {path: draft_of(path) for path in files}
    try:
        for path, content in files.items():
            store.write(drafts[path], content)
        for path, draft in drafts.items():
            store.replace(draft, path)
    except BaseException:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                store.delete(draft)
        raise
