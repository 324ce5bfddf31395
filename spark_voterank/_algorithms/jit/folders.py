"""Where compiled kernels are kept. Loading one runs it, so it must come from where nobody else can write."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path

import numba

from spark_voterank._user_cache import user_cache

_NAME = "voterank-kernels"


def cache_folders(source: Path) -> list[Path]:
    """Return the folders for the kernels of this source file, in the order in which they are tried."""
    places: list[str | Path | None] = [source.parent / "__pycache__", user_cache()]
    if numba.config.CACHE_DIR:
        places = [numba.config.CACHE_DIR]
    # An executor seldom has a home. Its workers share this folder, which Spark removes.
    places.append(os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0])
    return [Path(place, _NAME) for place in places if place]


def read_trusted(path: Path) -> bytes | None:
    """Read a file, or return None if it is absent or another user could have written it."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        if _is_private(path.parent.stat()) and _is_private(os.fstat(file.fileno())):
            return file.read()
    return None


def write_trusted(path: Path, content: bytes) -> bool:
    """Write a file, and return whether that worked. Another process sees the whole file or none of it."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o755, parents=True, exist_ok=True)
        if _is_private(path.parent.stat()):
            _write_whole(path, content)
            return True
    return False


def _write_whole(path: Path, content: bytes) -> None:
    descriptor, name = tempfile.mkstemp(dir=path.parent, suffix=".draft")
    draft = Path(name)
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
        draft.chmod(0o644)  # so that an image which root has warmed serves its other users
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user or root can write to it."""
    if not hasattr(os, "geteuid"):  # Windows, whose modes say nothing about other users
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
