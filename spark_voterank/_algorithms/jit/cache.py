"""Compiled kernels on disk, safe for several processes to share.

A kernel has the kernels and constants that it imports compiled into it, but Numba watches only the kernel's own file.
So a cached kernel is used only if no source file of `_algorithms` has changed since it was compiled.
"""

import functools
import hashlib
import importlib.resources
from collections.abc import Iterator
from typing import Any

import numba


class CheckedFiles:
    """Stands in for Numba's index of numbered files.

    Numba writes that index before the file, and two processes may take the same number. A worker then runs code that
    was compiled for other types, or from an older source. Here each file is named for its key, and says what it holds.
    """

    def __init__(self, numbered: Any) -> None:
        self._pattern = numbered._data_name_pattern
        self._read = numbered._load_data
        self._write = numbered._save_data

    def save(self, key: object, code: object) -> None:
        self._write(self._name(key), (_source_stamp(), key, code))

    def load(self, key: object) -> object:
        try:
            stamp, its_key, code = self._read(self._name(key))
        except Exception:  # absent, damaged, or pickled with a class that is gone: compiling mends each
            return None
        if stamp != _source_stamp() or its_key != key:
            return None
        return code

    def _name(self, key: object) -> str:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).digest()
        return str(self._pattern.format(number=int.from_bytes(digest[:6], "big")))


@functools.cache
def _source_stamp() -> str:
    """A digest of all that a kernel can be compiled from."""
    digest = hashlib.sha256()
    for source in _sources_in(importlib.resources.files("spark_voterank._algorithms")):
        digest.update(source)
    return digest.hexdigest()


def _sources_in(folder: Any) -> Iterator[bytes]:
    """The folder may be inside a zip."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry.read_bytes()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources_in(entry)
