"""The packed graph on the executors. Each copies it to its own disk once, and all its Python workers map that copy.

A task reads a mounted work folder itself. From any other, Spark feeds it the pieces: only the JVM is sure to have the
connector and the credentials, and `addFile` would make every later executor of the session depend on our files.
"""

import contextlib
import functools
import itertools
import os
import pickle
import shutil
import tempfile
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._engines.base import Answer, Item
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import OUTCOMES, outcome_row, run_tasks
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.workspace import unshared
from spark_voterank._input.files.locating import local_path

PIECES = "file string, part int, offset long, size long, checksum long, piece binary"
_WHOLE_PART = -1  # the offset of a row that gives a part's size and checksum
# Spark batches rows by their number, 10,000 at a time, whatever their size.
_PIECE_BYTES = 2**13
_PIECES_AT_ONCE = 2**9
_IDLE_SECONDS = 60


@dataclass(frozen=True)
class Files:
    """What a task must know to copy the graph. A file is its parts end to end; "...indptr" holds lengths to add up."""

    key: str
    folders: tuple[str, ...]  # none unless the work folder is a mounted one
    parts: tuple[tuple[str, int, int, int], ...] = field(compare=False)  # file, part, size and checksum, in order
    directed: bool
    work_dir: str


@dataclass(frozen=True)
class StagedGraph:
    files: Files
    pieces: DataFrame

    @classmethod
    def of(cls, stage: Stage, pieces: DataFrame, directed: bool) -> "StagedGraph":
        rows = pieces.where(f"offset = {_WHOLE_PART}").select("file", "part", "size", "checksum").collect()
        folders = tuple(filter(None, [local_path(stage.path_of(pieces))]))
        return cls(Files(_new_key(), folders, tuple(sorted(map(tuple, rows))), directed, stage.workspace.root), pieces)

    def with_array(self, stage: Stage, name: str, array: Array) -> "StagedGraph":
        table = pa.Table.from_batches(pieces_of(name, 0, array))
        pieces, files = stage.upload(table, name), self.files
        folders = files.folders and (*files.folders, stage.path_of(pieces))
        parts = (*files.parts, (name, 0, array.nbytes, table["checksum"][0].as_py()))
        return StagedGraph(replace(files, key=_new_key(), folders=folders, parts=parts), self.pieces.union(pieces))

    def size_of(self, name: str) -> int:
        return sum(size for file, _, size, _ in self.files.parts if file == name)


def _new_key() -> str:
    return f"voterank-graph-{uuid.uuid4().hex}"


class _NoCopyHere:
    """What a task returns if its executor has no copy and cannot fetch one itself."""


def scratch() -> Path:
    """Spark and YARN remove these folders when the application ends."""
    folder = (os.environ.get("SPARK_LOCAL_DIRS") or os.environ.get("LOCAL_DIRS", "")).split(",")[0]
    return Path(folder if os.access(folder, os.W_OK) else tempfile.gettempdir())


def pieces_of(name: str, part: int, array: Array) -> Iterator[pa.RecordBatch]:
    def rows(offsets: Sequence[int], contents: Sequence[memoryview], pieces: list[bytes]) -> pa.RecordBatch:
        return pa.RecordBatch.from_pydict(
            {
                "file": [name] * len(pieces),
                "part": pa.array([part] * len(pieces), pa.int32()),
                "offset": list(offsets),
                "size": list(map(len, contents)),
                "checksum": list(map(zlib.crc32, contents)),
                "piece": pieces,
            }
        )

    content = np.ascontiguousarray(array).view(np.uint8).data
    yield rows([_WHOLE_PART], [content], [b""])
    offsets = range(0, len(content), _PIECE_BYTES)
    for first in range(0, len(offsets), _PIECES_AT_ONCE):
        its_offsets = offsets[first : first + _PIECES_AT_ONCE]
        contents = [content[offset : offset + _PIECE_BYTES] for offset in its_offsets]
        yield rows(its_offsets, contents, list(map(bytes, contents)))


def map_on_graph(
    session: Session,
    staged: StagedGraph,
    function: Callable[[PackedGraph, Item], Answer],
    items: Sequence[Item],
) -> list[Answer]:
    outcomes: dict[int, Any] = {}
    waiting = list(range(len(items)))
    while waiting:
        tried = run_tasks(session, functools.partial(_on_copy, staged.files, function), [items[at] for at in waiting])
        outcomes |= {at: one for at, one in zip(waiting, tried, strict=True) if not isinstance(one, _NoCopyHere)}
        if fed := [at for at in waiting if at not in outcomes][: session.cores]:
            outcomes |= _feeding_pieces(session, staged, function, [(at, items[at]) for at in fed])
        waiting = [at for at in waiting if at not in outcomes]
    return [outcomes[at] for at in range(len(items))]


def _on_copy(files: Files, function: Callable[[PackedGraph, Item], Answer], item: Item) -> Any:
    try:
        graph = _mapped(files)
    except LookupError:
        return _NoCopyHere()
    return function(graph, item)


def _feeding_pieces(
    session: Session,
    staged: StagedGraph,
    function: Callable[[PackedGraph, Item], Answer],
    numbered: Sequence[tuple[int, Item]],
) -> dict[int, Answer]:
    """Still one item in each partition, but with all the pieces as its input."""
    files = staged.files

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rest = iter(batches)
        if (first := next(rest, None)) is None:
            raise unshared(files.work_dir, "the packed graph is missing")
        graph = _copy_and_map(files, itertools.chain([first], rest))
        for _ in rest:  # Spark kills a worker that leaves input unread
            pass
        at, item = numbered[first["id"][0].as_py()]
        yield outcome_row(at, function(graph, item))

    tasks = session.spark.range(0, len(numbered), 1, len(numbered))
    fed = staged.pieces.coalesce(1).hint("shuffle_replicate_nl").crossJoin(tasks)
    return {row.id: pickle.loads(row.outcome) for row in fed.mapInArrow(task, OUTCOMES).collect()}


@functools.lru_cache(maxsize=1)
def _mapped(files: Files) -> PackedGraph:
    return _copy_and_map(files, _read_mounted(files.folders) if files.folders else None)


def _read_mounted(places: Sequence[str]) -> Iterator[pa.RecordBatch]:
    for place in map(Path, places):
        for path in place.glob("part-*") if place.is_dir() else [place]:
            with contextlib.suppress(pa.ArrowException, OSError):  # the count of bytes will tell
                parquet = pyarrow.parquet.ParquetFile(path, buffer_size=2**20, pre_buffer=False)
                yield from parquet.iter_batches(_PIECES_AT_ONCE, use_threads=False)


def _copy_and_map(files: Files, batches: Iterable[pa.RecordBatch] | None) -> PackedGraph:
    folder = scratch() / files.key
    with filelock.FileLock(scratch() / "voterank-graph.lock"):
        if not folder.exists():
            if batches is None:
                raise LookupError(files.key)
            # A long-lived session would fill the disk. Workers that have mapped an old graph keep their view of it.
            for other in scratch().glob("voterank-graph-*"):
                if time.time() - other.stat().st_mtime > _IDLE_SECONDS:
                    shutil.rmtree(other, ignore_errors=True)
            draft, staged = (
                Path(tempfile.mkdtemp(prefix="voterank-graph-", dir=scratch())),
                sum(one[2] for one in files.parts),
            )
            if (whole := _unpack(files, batches, draft)) != staged:
                shutil.rmtree(draft)
                raise unshared(files.work_dir, f"{staged:,} bytes were staged and {whole:,} can be read")
            for path in draft.glob("*indptr"):
                lengths = np.memmap(path, np.int64, "r+")
                np.cumsum(lengths, out=lengths)
            draft.rename(folder)
        os.utime(folder)
        return PackedGraph.map(folder, files.directed)


def _unpack(files: Files, batches: Iterable[pa.RecordBatch], folder: Path) -> int:
    """Returns how many bytes were whole."""
    ends: dict[str, int] = {}
    starts, whole = {}, 0
    for name, part, size, _ in files.parts:
        starts[name, part] = ends.get(name, 8 if name.endswith("indptr") else 0)  # room for the leading 0
        ends[name] = starts[name, part] + size
    with contextlib.ExitStack() as closing:
        opened = {name: closing.enter_context((folder / name).open("wb", 2**20)) for name in ends}
        for batch in batches:
            columns = (batch[name].to_pylist() for name in ("file", "part", "offset", "checksum", "piece"))
            for name, part, offset, checksum, piece in zip(*columns, strict=True):
                if offset != _WHOLE_PART and (name, part) in starts and zlib.crc32(piece) == checksum:
                    if opened[name].tell() != starts[name, part] + offset:
                        opened[name].seek(starts[name, part] + offset)
                    whole += opened[name].write(piece)
    return whole
