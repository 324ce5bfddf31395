"""Compiled kernels, kept on disk. Whatever goes wrong here, the kernel is compiled.

This stands in for Numba's own cache, which does not serve several workers on a new machine:

- It watches only a kernel's own file, though the kernels and constants that it imports are compiled into it. Here, code
  is used only if no source file of `_algorithms` has changed.
- It numbers its files, and two processes may take the same number. Here a file's name and content give its key.
- For a module in a zip it knows only the home folder, and fails the call if that cannot be written (see `folders`).
"""

import contextlib
import functools
import hashlib
import importlib.resources
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from spark_voterank._algorithms.jit import announcing, folders
from spark_voterank._version import __version__


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: object, context: Any) -> Any:
        context.refresh()
        key = self._key(signature, context)
        name = self._file_name(key)
        for content in filter(None, (folders.read_trusted(folder / name) for folder in self._folders())):
            with contextlib.suppress(Exception):  # damaged, or pickled with a class that is gone
                stamp, its_key, code = pickle.loads(zlib.decompress(content))
                if stamp == _source_stamp() and its_key == key:
                    return CompileResult._rebuild(context, *pickle.loads(code))
        announcing.announce()
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # a Numba that stores its code in another way
            if compiled.library.has_dynamic_globals:  # addresses, which mean nothing to another process
                return
            key = self._key(signature, compiled.target_context)
            name = self._file_name(key)
            content = zlib.compress(pickle.dumps((_source_stamp(), key, dumps(compiled._reduce()))))
            for folder in self._folders():
                if folders.write_trusted(folder / name, content):
                    return

    def _folders(self) -> list[Path]:
        return folders.cache_folders(Path(self._function.__code__.co_filename))

    def _key(self, signature: object, context: Any) -> str:
        function = self._function
        versions = (__version__, numba.__version__, np.__version__, sys.implementation.cache_tag)
        processor = context.codegen().magic_tuple()
        checks = numba.config.BOUNDSCHECK
        return repr((function.__module__, function.__qualname__, signature, versions, processor, checks))

    def _file_name(self, key: str) -> str:
        return f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"


@functools.cache
def _source_stamp() -> str:
    """Return a digest of all the source that kernels are compiled from."""
    digest = hashlib.sha256()
    for source in _sources_in(importlib.resources.files("spark_voterank._algorithms")):
        digest.update(source)
    return digest.hexdigest()


def _sources_in(folder: Any) -> Iterator[bytes]:
    """Yield the source files of a folder, which may be inside a zip."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry.read_bytes()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources_in(entry)
