"""Saved progress, from which a killed job resumes.

A step's progress is one file, replaced whole. It holds a digest of the graph and the settings, and is used only if
they are the same. Results are deterministic, so jobs that share a work folder cannot mislead one another.
"""

import contextlib
import hashlib
import io
import zipfile
from collections.abc import Callable
from functools import cached_property

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._engines.storage import write_whole
from spark_voterank._engines.workspace import Workspace
from spark_voterank._events import Events
from spark_voterank._version import __version__

FORMAT_VERSION = 3


def digest(*values: object) -> str:
    hashed = hashlib.sha256()
    for value in values:
        hashed.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        hashed.update(b"\0")
    return hashed.hexdigest()[:32]


class SavedProgress:
    def __init__(self, workspace: Workspace, job: str, events: Events) -> None:
        self.workspace = workspace
        self.events = events
        self._job = job
        self._paths: list[str] = []

    def step(self, name: str, fingerprint: Callable[[], str]) -> "Step":
        """Open the job's next resumable step. `fingerprint` is called only if progress is saved or found."""
        self._paths.append(f"{self.workspace.root}/progress-{digest(self._job, name, len(self._paths))}.npz")
        return Step(self, self._paths[-1], fingerprint)

    def clear(self) -> None:
        for path in self._paths:
            with contextlib.suppress(OSError):
                self.workspace.store.delete(path)


class UnsavedProgress:
    """Stands for the progress, and for each of its steps, where there is no work folder."""

    def step(self, name: str, fingerprint: Callable[[], str]) -> "UnsavedProgress":
        return self

    def load(self) -> dict[str, Array] | None:
        return None

    def save(self, arrays: dict[str, Array]) -> None:
        """Save nothing."""


class Step:
    def __init__(self, journal: SavedProgress, path: str, fingerprint: Callable[[], str]) -> None:
        self._store = journal.workspace.store
        self._events = journal.events
        self._path = path
        self._fingerprint = fingerprint

    @cached_property
    def _key(self) -> str:
        return digest(__version__, self._fingerprint())

    def load(self) -> dict[str, Array] | None:
        if not self._store.exists(self._path):
            return None
        with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            saved = dict(np.load(io.BytesIO(self._store.read(self._path)), allow_pickle=False))
            if saved.pop("format_version") == FORMAT_VERSION and saved.pop("key") == self._key:
                return saved
        self._events.warn(
            "not-resumed",
            "Not resuming the interrupted run: the input, the settings or the release changed since, or its saved "
            "progress is damaged. Starting from the beginning.",
        )
        return None

    def save(self, arrays: dict[str, Array]) -> None:
        content = io.BytesIO()
        np.savez(content, format_version=FORMAT_VERSION, key=self._key, **arrays)  # type: ignore[arg-type]
        try:
            write_whole(self._store, {self._path: content.getvalue()}, private=True)
        except OSError as error:  # no reason to give up a run that may well finish
            self._events.warn(
                "progress-not-saved",
                f"Cannot save progress ({error.strerror or error}), so a killed run would start again.",
            )
