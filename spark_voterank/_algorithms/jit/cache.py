"""Compiled kernels, kept on disk.

Numba's own cache cannot be given a lasting folder. It watches only a kernel's own file, though whatever the kernel
imports is compiled in. It lets two processes take the same file, and runs whatever it finds. So:

1. Numba gets a new, private folder for each kernel that it compiles.
2. We keep what it writes there as one file, with a stamp of all our source.
3. A later process unpacks that file for Numba, if the stamp is the same and no other user could have written it.
"""

import contextlib
import hashlib
import importlib.resources
import os
import pickle
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from spark_voterank._algorithms.jit.announcing import announce
from spark_voterank._user_cache import user_cache
from spark_voterank._version import __version__


def compiled(function: Callable[..., Any], types: tuple[object, ...], options: dict[str, object]) -> Any:
    """Return the function's machine code for these types. Only one thread may be in here at a time."""
    versions = (__version__, numba.__version__, np.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK)
    key = repr((function.__module__, function.__qualname__, types, versions))
    name = f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"
    places = [Path(folder, "voterank-kernels", name) for folder in _folders() if folder]
    stamp = (key, _SOURCE_DIGEST)
    kept = _read(places, stamp)
    if not kept:
        announce()
    dispatcher = numba.njit(**options)(function)
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory() as private:  # the disk may be full
        folder = _cache_in(private, dispatcher)
        for file_name, content in kept.items():
            (folder / file_name).write_bytes(content)
        dispatcher.compile(types)
        if dispatcher.stats.cache_misses:
            _write(places, stamp, {file.name: file.read_bytes() for file in folder.iterdir()})
    if not dispatcher.signatures:
        dispatcher = numba.njit([types], **options)(function)
    return dispatcher.get_overload(types)


def _cache_in(folder: str, dispatcher: Any) -> Path:
    """Give one dispatcher this folder for its cache, and return where its files go."""
    function = dispatcher.py_func
    if not os.path.exists(function.__code__.co_filename):  # as in a zip. Numba needs some file to watch
        function.__code__ = function.__code__.replace(co_filename=numba.__file__)
    settings = vars(numba.config)
    ours = {"CACHE_DIR": folder, "CACHE_LOCATOR_CLASSES": ""}
    users = {name: settings.get(name) for name in ours}
    try:
        settings.update(ours)
        dispatcher.enable_caching()
    finally:
        settings.update(users)
    return Path(dispatcher.stats.cache_path)


def _folders() -> list[str | Path | None]:
    # An executor seldom has a home. Its workers share this folder, which Spark removes.
    of_spark = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    if numba.config.CACHE_DIR:
        return [numba.config.CACHE_DIR, of_spark]
    return [Path(__file__).with_name("__pycache__"), user_cache(), of_spark]


def _read(places: list[Path], stamp: object) -> dict[str, bytes]:
    for place in places:
        with contextlib.suppress(OSError, zlib.error), place.open("rb") as file:
            if _is_private(place.parent.stat()) and _is_private(os.fstat(file.fileno())):
                its_stamp, files = pickle.loads(zlib.decompress(file.read()))
                if its_stamp == stamp:
                    return dict(files)
    return {}


def _write(places: list[Path], stamp: object, files: dict[str, bytes]) -> None:
    """Write to the first place that allows it. Another process sees the whole file or none of it."""
    for place in places:
        with contextlib.suppress(OSError):
            place.parent.mkdir(mode=0o755, parents=True, exist_ok=True)
            if _is_private(place.parent.stat()):
                with tempfile.TemporaryDirectory(dir=place.parent) as drafts:
                    draft = Path(drafts, place.name)
                    draft.write_bytes(zlib.compress(pickle.dumps((stamp, files))))
                    draft.chmod(0o644)  # so that an image which root has warmed serves its other users
                    draft.replace(place)
                return


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user or root can write to it."""
    if not hasattr(os, "geteuid"):  # Windows, whose modes say nothing about other users
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _sources_in(folder: Any) -> Iterator[bytes]:
    """Yield the source files of a folder, which may be inside a zip."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry.read_bytes()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources_in(entry)


_SOURCE_DIGEST = hashlib.sha256(b"".join(_sources_in(importlib.resources.files("spark_voterank._algorithms")))).digest()
