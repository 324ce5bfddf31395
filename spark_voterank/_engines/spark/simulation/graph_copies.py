"""The packed graph on the executors. Each copies it to its own disk once, and all its Python workers map that copy.

1. A task maps its executor's copy, if there is one.
2. If not, it writes the pieces (see `pieces`) to a draft folder, and renames the draft.
3. When the engine closes, tasks remove the copies. One that they miss goes when the next copy is made.

A task that is killed, as a speculative one may be, can make a copy and never say so, even after the call has ended. So
removal visits every executor, and leaves a mark there that forbids a late copy.

Spark feeds a task the pieces. Only the JVM is sure to have the work folder's connector and credentials, and `addFile`
would make every later executor of the session depend on our files.
"""

import contextlib
import functools
import itertools
import os
import pickle
import shutil
import socket
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import pyarrow as pa

from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._engines.base import Answer, Item
from spark_voterank._engines.spark.runtime.fanout import OUTCOMES, Withheld, in_python, outcome_row, run_tasks
from spark_voterank._engines.spark.runtime.memory_limit import result_bytes
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.simulation import pieces
from spark_voterank._engines.spark.simulation.pieces import GraphFiles, StagedGraph
from spark_voterank._engines.workspace import unshared

_COPY_PREFIX = "voterank-graph-"
_MARK_PREFIX = "voterank-removed-"
_IDLE_SECONDS = 60  # after which another graph's copy may be removed
# Spark cannot be told where to run a task, so removing may take a few tries.
_TRIES_AT_REMOVING = 3
_TRIES_UNDER_SPECULATION = 6  # as a killed task may keep its executor's only slot for some seconds
_SECONDS_FOR_REMOVING = 20
_SECONDS_IN_A_SLOT = 0.2  # on a later try, so that one quick executor does not take all the tasks

_mapped: dict[str, PackedGraph] = {}  # by its key: the graph that this worker has used last


class _Answered(NamedTuple):
    holder: str  # which executor's copy was used
    answer: Any


class GraphCopies:
    """Runs functions on the executors' copies of a packed graph, and removes those copies at the end."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._keys: set[str] = set()
        self._holders: set[str] = set()

    def map(
        self, staged: StagedGraph, function: Callable[[PackedGraph, Item], Answer], items: Sequence[Item]
    ) -> list[Answer]:
        """Call the function on the graph with each item.

        Items whose executor has no copy are run again: one for each core is fed the pieces, and the rest wait.
        """
        key = staged.files.key
        call = functools.partial(_call, function)
        answered: dict[int, _Answered] = {}
        while waiting := [at for at in range(len(items)) if at not in answered]:
            if key in self._keys:  # then some executors have a copy
                on_copy = functools.partial(_on_copy, staged.files, call)
                tried = run_tasks(self._session, on_copy, [items[at] for at in waiting])
                answered |= {at: one for at, one in zip(waiting, tried, strict=True) if one is not None}
            self._keys.add(key)
            if fed := [(at, items[at]) for at in waiting if at not in answered][: self._session.cores]:
                answered |= self._feeding_pieces(staged, call, fed)
        self._holders.update(one.holder for one in answered.values())
        return [answered[at].answer for at in range(len(items))]

    def _feeding_pieces(
        self, staged: StagedGraph, call: Callable[[PackedGraph, Item], _Answered], numbered: Sequence[tuple[int, Item]]
    ) -> dict[int, _Answered]:
        """Run each item in its own task, which gets all the pieces as its input."""
        files = staged.files
        most_bytes = result_bytes(self._session.setting) // len(numbered)

        def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            rest = iter(batches)
            first = next(rest, None)
            if first is None:
                raise unshared(files.work_dir, "the packed graph is missing")
            graph = _copy_and_map(files, itertools.chain([first], rest))
            for _ in rest:  # Spark kills a worker that leaves input unread
                pass
            at, item = numbered[first["id"][0].as_py()]
            yield outcome_row(at, call(graph, item), most_bytes)

        tasks = self._session.spark.range(0, len(numbered), 1, len(numbered))
        fed = staged.pieces.coalesce(1).hint("shuffle_replicate_nl").crossJoin(tasks)
        outcomes = {row.id: pickle.loads(row.outcome) for row in in_python(fed, task, OUTCOMES).collect()}
        return {at: outcome for at, outcome in outcomes.items() if not isinstance(outcome, Withheld)}

    def remove(self) -> None:
        if self._keys:
            self._session.try_briefly(self._remove_from_holders, _SECONDS_FOR_REMOVING)

    def _remove_from_holders(self) -> None:
        remove = functools.partial(_remove_here, frozenset(self._keys))
        speculates = (self._session.setting("spark.speculation") or "").lower() == "true"
        visited: set[tuple[str, int]] = set()
        for tries in range(_TRIES_UNDER_SPECULATION if speculates else _TRIES_AT_REMOVING):
            tasks = max(self._session.cores, len(self._holders)) * (tries + 1)
            visited.update(run_tasks(self._session, remove, [tries * _SECONDS_IN_A_SLOT] * tasks))
            self._holders -= {holder for holder, _ in visited}
            if not self._holders and len(visited) >= self._session.executors:
                return


def scratch() -> Path:
    """Find the executor's scratch folder. Spark and YARN remove theirs when the application ends."""
    folders = os.environ.get("SPARK_LOCAL_DIRS") or os.environ.get("LOCAL_DIRS", "")
    folder = folders.split(",")[0]
    if not os.access(folder, os.W_OK):
        folder = tempfile.gettempdir()
    return Path(folder)


def _this_holder() -> str:
    return f"{socket.gethostname()}:{scratch()}"


def _lock() -> filelock.BaseFileLock:
    return filelock.FileLock(scratch() / "voterank-graph.lock")


def _call(function: Callable[[PackedGraph, Item], Answer], graph: PackedGraph, item: Item) -> _Answered:
    return _Answered(_this_holder(), function(graph, item))


def _on_copy(files: GraphFiles, call: Callable[[PackedGraph, Item], _Answered], item: Item) -> _Answered | None:
    """Run the call, or return None if this executor has no copy."""
    try:
        graph = _copy_and_map(files, None)
    except LookupError:
        return None
    return call(graph, item)


def _copy_and_map(files: GraphFiles, batches: Iterable[pa.RecordBatch] | None) -> PackedGraph:
    """Steps 1 and 2: map the copy, making it if needed. Raise LookupError if there is no copy and no pieces."""
    if files.key in _mapped:
        return _mapped[files.key]
    _mapped.clear()  # first, as two graphs may not fit the worker's address space
    folder = scratch() / f"{_COPY_PREFIX}{files.key}"
    with _lock():
        if not folder.exists():
            if batches is None or (scratch() / f"{_MARK_PREFIX}{files.key}").exists():
                raise LookupError(files.key)
            _remove_idle_copies()
            _make_copy(files, batches, folder)
        os.utime(folder)  # so that it is not idle
        _mapped[files.key] = PackedGraph.map(folder, files.directed)
    return _mapped[files.key]


def _make_copy(files: GraphFiles, batches: Iterable[pa.RecordBatch], folder: Path) -> None:
    draft = Path(tempfile.mkdtemp(prefix=f"{folder.name}-", dir=scratch()))
    try:
        pieces.assemble(files, batches, draft)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _remove_idle_copies() -> None:
    """Free the disk, which a long session would fill. Workers keep their view of a graph that they have mapped."""
    for copy in scratch().glob(f"{_COPY_PREFIX}*"):
        if time.time() - copy.stat().st_mtime > _IDLE_SECONDS:
            shutil.rmtree(copy, ignore_errors=True)
    for mark in scratch().glob(f"{_MARK_PREFIX}*"):
        if time.time() - mark.stat().st_mtime > _IDLE_SECONDS:
            mark.unlink()


def _remove_here(keys: Collection[str], seconds_to_wait: float) -> tuple[str, int]:
    """Remove these copies and the drafts of killed tasks. Return this holder, and its executor's Python daemon."""
    for key in keys:
        _mapped.pop(key, None)
    with _lock():
        for key in keys:
            (scratch() / f"{_MARK_PREFIX}{key}").touch()
        for copy in [copy for key in keys for copy in scratch().glob(f"{_COPY_PREFIX}{key}*")]:
            for file in copy.iterdir():
                with contextlib.suppress(OSError):
                    os.truncate(file, 0)  # or its disk stays taken for as long as an idle worker has it mapped
            shutil.rmtree(copy, ignore_errors=True)
    time.sleep(seconds_to_wait)
    return _this_holder(), os.getppid()
