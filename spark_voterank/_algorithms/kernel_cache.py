"""Compiled kernels on disk, safe for several processes to share."""

import hashlib
from typing import Any

import numba


class CheckedFiles:
    """Stands in for Numba's index of numbered files.

    Numba writes that index before the file, and two processes may take the same number. A worker then runs code that
    was compiled for other types, or from an older source. Here each file is named for its key, and says what it holds.
    """

    def __init__(self, numbered: Any) -> None:
        self._pattern, self._stamp = numbered._data_name_pattern, numbered._source_stamp
        self._read, self._write = numbered._load_data, numbered._save_data

    def save(self, key: object, code: object) -> None:
        self._write(self._name(key), (self._stamp, key, code))

    def load(self, key: object) -> object:
        try:
            stamp, its_key, code = self._read(self._name(key))
        except Exception:  # absent, damaged, or pickled with a class that is gone: compiling mends each
            return None
        return code if (stamp, its_key) == (self._stamp, key) else None

    def _name(self, key: object) -> str:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).digest()
        return str(self._pattern.format(number=int.from_bytes(digest[:6], "big")))
