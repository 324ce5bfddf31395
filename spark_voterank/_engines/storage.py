"""Small files on any storage: outputs, manifests and saved progress."""

import contextlib
import functools
import os
import posixpath
import re
import shutil
import stat
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import pyarrow as pa

from spark_voterank._errors import InputError

PRIVATE_FILE = 0o600
PRIVATE_FOLDER = 0o700


class Store(Protocol):
    """A file system, whose failures are raised as OSError."""

    def canonical(self, path: str) -> str: ...
    def exists(self, path: str) -> bool: ...
    def is_folder(self, path: str) -> bool: ...
    def read(self, path: str) -> bytes: ...
    def write(self, path: str, content: bytes, *, private: bool = False) -> None: ...
    def make_private_folder(self, path: str) -> None: ...
    def replace(self, source: str, target: str) -> None: ...
    def delete(self, path: str) -> None: ...
    def names_in(self, folder: str, prefix: str) -> list[str]: ...

    def copy_access(self, source: str, target: str) -> None:
        """Give the target the source's mode, group and access list. If the group cannot be kept, it gets no rights."""

    def claim(self, source: str, target: str) -> None:
        """Rename, or raise FileExistsError if the target exists. On an object store, two rivals may both succeed."""


class LocalStore:
    def canonical(self, path: str) -> str:
        return os.path.realpath(path)

    def exists(self, path: str) -> bool:
        return os.path.lexists(path)

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(path)

    def read(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def write(self, path: str, content: bytes, *, private: bool = False) -> None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with open(path, "wb", opener=functools.partial(os.open, mode=PRIVATE_FILE if private else 0o666)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def make_private_folder(self, path: str) -> None:
        os.makedirs(path, PRIVATE_FOLDER)

    def copy_access(self, source: str, target: str) -> None:
        wanted = os.stat(source)
        if hasattr(os, "chown"):
            with contextlib.suppress(OSError):
                os.chown(target, -1, wanted.st_gid)
                os.chown(target, wanted.st_uid, -1)  # which only root may do
        with contextlib.suppress(OSError):  # a mounted object store has no modes
            if os.stat(target).st_gid == wanted.st_gid:
                shutil.copystat(source, target)
                os.utime(target)  # as that copies the times too
            else:
                os.chmod(target, wanted.st_mode & ~stat.S_IRWXG)

    def replace(self, source: str, target: str) -> None:
        os.replace(source, target)

    def claim(self, source: str, target: str) -> None:
        if os.path.isdir(source):
            os.mkdir(target)  # which only one rival can do
            os.replace(source, target)
            return
        try:
            os.link(source, target)
        except FileExistsError:
            raise
        except OSError:  # a mount without hard links
            Path(target).touch(exist_ok=False)
            os.replace(source, target)
        self.delete(source)

    def names_in(self, folder: str, prefix: str) -> list[str]:
        return [name for name in os.listdir(folder) if name.startswith(prefix)]

    def delete(self, path: str) -> None:
        if os.path.isdir(path):
            shutil.rmtree(path, ignore_errors=True)
        else:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                os.unlink(path)


class ArrowStore:
    """Cloud storage with the client's own credentials, as Spark Connect offers no file operations.

    `s3a_setting` looks up the server's fs.s3a settings, so that both sides mean the same store by one URI.
    PyArrow knows no modes, so the store's own policy decides who may read a file.
    """

    def __init__(self, uri: str, s3a_setting: Callable[[str], str | None] = lambda _: None) -> None:
        import pyarrow.fs

        scheme, authority, _ = _split_uri(uri)
        try:
            if scheme in ("s3", "s3a", "s3n"):
                self._files = _s3(authority, s3a_setting)
                self._top = authority
            else:
                self._files, self._top = pyarrow.fs.FileSystem.from_uri(f"{scheme}://{authority}/")
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"Under Spark Connect this client cannot reach {uri}: {error}. "
                "Use a path that is mounted here, such as a volume, or table:NAME."
            ) from error
        self._types = pyarrow.fs.FileType

    def _inside(self, uri: str) -> str:
        """Return the URI's path, left undecoded as Hadoop leaves it. PyArrow would decode it."""
        return f"{self._top.rstrip('/')}{_split_uri(uri)[2]}"

    def canonical(self, path: str) -> str:
        return f"{self._files.type_name}:{self._inside(path)}"

    def exists(self, path: str) -> bool:
        return bool(self._files.get_file_info(self._inside(path)).type != self._types.NotFound)

    def is_folder(self, path: str) -> bool:
        return bool(self._files.get_file_info(self._inside(path)).type == self._types.Directory)

    def read(self, path: str) -> bytes:
        with self._files.open_input_file(self._inside(path)) as file:
            return bytes(file.read())

    def write(self, path: str, content: bytes, *, private: bool = False) -> None:
        self._make_folder(self._inside(path).rpartition("/")[0])
        with self._files.open_output_stream(self._inside(path), compression=None) as file:
            file.write(content)

    def make_private_folder(self, path: str) -> None:
        self._make_folder(self._inside(path))

    def copy_access(self, source: str, target: str) -> None:
        pass

    def _make_folder(self, inside: str) -> None:
        if self._files.type_name not in ("s3", "gcs"):  # there it would need rights to the whole bucket, for nothing
            self._files.create_dir(inside)

    def replace(self, source: str, target: str) -> None:
        if not self.is_folder(source):
            self._files.move(self._inside(source), self._inside(target))
            return
        import pyarrow.fs  # object stores move files only

        self._make_folder(self._inside(target))
        for info in self._files.get_file_info(pyarrow.fs.FileSelector(self._inside(source))):
            self._files.move(info.path, f"{self._inside(target)}/{info.base_name}")
        self.delete(source)

    def claim(self, source: str, target: str) -> None:
        if self.exists(target):
            raise FileExistsError(target)
        self.replace(source, target)

    def names_in(self, folder: str, prefix: str) -> list[str]:
        import pyarrow.fs

        found = self._files.get_file_info(pyarrow.fs.FileSelector(self._inside(folder), allow_not_found=True))
        return [info.base_name for info in found if info.base_name.startswith(prefix)]

    def delete(self, path: str) -> None:
        if self.exists(path):
            (self._files.delete_dir if self.is_folder(path) else self._files.delete_file)(self._inside(path))


def _split_uri(uri: str) -> tuple[str, str, str]:
    scheme, _, rest = uri.partition(":")
    authority, _, path = rest[2:].partition("/") if rest.startswith("//") else ("", "", rest)
    return scheme.lower(), authority, posixpath.normpath(f"/{path.lstrip('/')}").rstrip("/")


def _s3(bucket: str, s3a_setting: Callable[[str], str | None]) -> Any:
    import pyarrow.fs

    def first(variables: tuple[str, ...], key: str) -> str | None:
        own = next(filter(None, map(os.environ.get, variables)), None)
        return own or s3a_setting(f"bucket.{bucket}.{key}") or s3a_setting(key)

    endpoint = first(("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"), "endpoint")
    if endpoint is None:
        return pyarrow.fs.FileSystem.from_uri(f"s3://{bucket}")[0]  # which asks AWS for the bucket's region
    plain = "https" if s3a_setting("connection.ssl.enabled") != "false" else "http"
    scheme, _, host = endpoint.rpartition("://")
    region = first(("AWS_REGION", "AWS_DEFAULT_REGION"), "endpoint.region") or "us-east-1"
    return pyarrow.fs.S3FileSystem(endpoint_override=host.rstrip("/"), scheme=scheme or plain, region=region)


def draft_of(path: str) -> str:
    """Make a hidden name beside the path, which Spark and our own folder readers pass over."""
    name = os.path.basename(path)
    return f"{path.removesuffix(name)}.{name[:100]}.{uuid.uuid4().hex[:12]}.draft"


def drafts_in(store: Store, folder: str, names: str) -> list[str]:
    """List the drafts in a folder of the files whose names match a regular expression."""
    with contextlib.suppress(OSError):
        is_draft = re.compile(rf"\.({names})\.[0-9a-f]{{12}}\.draft").fullmatch
        return [f"{folder}/{name}" for name in store.names_in(folder, ".") if is_draft(name)]
    return []


def write_whole(store: Store, files: dict[str, bytes], *, overwrite: bool = True, private: bool = False) -> None:
    """Write the files, and replace none until all are safely written.

    Without `overwrite`, raise FileExistsError if the first exists. So of several rivals only one writes anything.
    A file gets the access of the one that it replaces, or else of the first that any of them replaces.
    """
    drafts = {path: draft_of(path) for path in files}
    try:
        replaced = [] if private else [path for path in files if store.exists(path)]
        for path, content in files.items():
            store.write(drafts[path], content, private=private or bool(replaced))
            if replaced:
                store.copy_access(path if path in replaced else replaced[0], drafts[path])
        for at, (path, draft) in enumerate(drafts.items()):
            (store.replace if overwrite or at else store.claim)(draft, path)
    except BaseException:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                store.delete(draft)
        raise
