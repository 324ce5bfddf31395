"""Small files on any storage: outputs, manifests and saved progress."""

import contextlib
import functools
import os
import re
import shutil
import stat
import uuid
from pathlib import Path
from typing import Protocol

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
