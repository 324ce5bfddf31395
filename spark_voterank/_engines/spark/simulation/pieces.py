"""The packed graph on the executors. Each copies it to its own disk once, and all its Python workers map that copy.

1. Each array is a file. It is staged in parts, one for each range of ids, and each part in small checksummed pieces.
2. A task maps its executor's copy, if there is one.
3. If not, it writes the pieces to a draft folder, checks that every byte came, and renames the draft.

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
from typing import Any, NamedTuple

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import TYPES, PackedGraph
from spark_voterank._engines.base import Answer, Item
from spark_voterank._engines.saved_progress import digest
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
_IDLE_SECONDS = 60  # after which another graph's copy may be removed
_COPY_PREFIX = "voterank-graph-"
_LEADING_ZERO_BYTES = 8  # of an indptr


class _FilePart(NamedTuple):
    file: str
    part: int
    size: int
    checksum: int


@dataclass(frozen=True)
class GraphFiles:
    """What a task must know to copy the graph. A file is its parts end to end."""

    key: str
    folders: tuple[str, ...]  # none unless the work folder is a mounted one
    parts: tuple[_FilePart, ...] = field(compare=False)  # in order
    directed: bool
    work_dir: str


@dataclass(frozen=True)
class StagedGraph:
    files: GraphFiles
    pieces: DataFrame

    @classmethod
    def of(cls, stage: Stage, pieces: DataFrame, directed: bool) -> "StagedGraph":
        rows = pieces.where(f"offset = {_WHOLE_PART}").select(*_FilePart._fields).collect()
        parts = tuple(sorted(_FilePart(*row) for row in rows))
        mounted = local_path(stage.path_of(pieces))
        folders = (mounted,) if mounted else ()
        return cls(GraphFiles(_new_key(), folders, parts, directed, stage.workspace.root), pieces)

    def with_array(self, stage: Stage, name: str, array: Array) -> "StagedGraph":
        table = pa.Table.from_batches(pieces_of(name, 0, array))
        pieces = stage.upload(table, name)
        folders = self.files.folders
        if folders:
            folders = (*folders, stage.path_of(pieces))
        added = _FilePart(name, 0, array.nbytes, table["checksum"][0].as_py())
        files = replace(self.files, key=_new_key(), folders=folders, parts=(*self.files.parts, added))
        return StagedGraph(files, self.pieces.union(pieces))

    def size_of(self, name: str) -> int:
        return sum(part.size for part in self.files.parts if part.file == name)

    def checksum(self) -> str:
        """Of plain tuples, so that saved progress does not depend on a class's name."""
        return digest(tuple(map(tuple, self.files.parts)))


def holds_lengths(file: str) -> bool:
    """An indptr is staged as its rows' lengths, as no part knows how many arcs come before it."""
    return file.endswith("indptr")


def as_staged(file: str, array: Array) -> Array:
    if holds_lengths(file):
        return np.diff(array)
    return array.astype(TYPES[file], copy=False)


def _new_key() -> str:
    return f"{_COPY_PREFIX}{uuid.uuid4().hex}"


class _NoCopyHere:
    """What a task returns if its executor has no copy and cannot fetch one itself."""


def scratch() -> Path:
    """Spark and YARN remove these folders when the application ends."""
    folders = os.environ.get("SPARK_LOCAL_DIRS") or os.environ.get("LOCAL_DIRS", "")
    folder = folders.split(",")[0]
    if not os.access(folder, os.W_OK):
        folder = tempfile.gettempdir()
    return Path(folder)


def pieces_of(name: str, part: int, array: Array) -> Iterator[pa.RecordBatch]:
    """Step 1: a row for the whole part, and then its pieces."""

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
    """Items whose executor has no copy are run again: one for each core is fed the pieces, and the rest wait."""
    answers: dict[int, Answer] = {}
    on_copy = functools.partial(_on_copy, staged.files, function)
    waiting = list(range(len(items)))
    while waiting:
        tried = run_tasks(session, on_copy, [items[at] for at in waiting])
        for at, answer in zip(waiting, tried, strict=True):
            if not isinstance(answer, _NoCopyHere):
                answers[at] = answer
        without_a_copy = [at for at in waiting if at not in answers]
        fed = [(at, items[at]) for at in without_a_copy[: session.cores]]
        if fed:
            answers |= _feeding_pieces(session, staged, function, fed)
        waiting = [at for at in waiting if at not in answers]
    return [answers[at] for at in range(len(items))]


def _on_copy(files: GraphFiles, function: Callable[[PackedGraph, Item], Answer], item: Item) -> Any:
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
        first = next(rest, None)
        if first is None:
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
def _mapped(files: GraphFiles) -> PackedGraph:
    batches = _read_mounted(files.folders) if files.folders else None
    return _copy_and_map(files, batches)


def _read_mounted(places: Sequence[str]) -> Iterator[pa.RecordBatch]:
    for place in map(Path, places):
        paths = list(place.glob("part-*")) if place.is_dir() else [place]
        for path in paths:
            with contextlib.suppress(pa.ArrowException, OSError):  # the count of bytes will tell
                parquet = pyarrow.parquet.ParquetFile(path, buffer_size=2**20, pre_buffer=False)
                yield from parquet.iter_batches(_PIECES_AT_ONCE, use_threads=False)


def _copy_and_map(files: GraphFiles, batches: Iterable[pa.RecordBatch] | None) -> PackedGraph:
    """Steps 2 and 3. Raises LookupError if there is no copy, and no pieces to make one from."""
    folder = scratch() / files.key
    with filelock.FileLock(scratch() / "voterank-graph.lock"):
        if not folder.exists():
            if batches is None:
                raise LookupError(files.key)
            _remove_idle_copies()
            _make_copy(files, batches, folder)
        os.utime(folder)  # so that it is not idle
        return PackedGraph.map(folder, files.directed)


def _remove_idle_copies() -> None:
    """A long-lived session would fill the disk. Workers that have mapped an old graph keep their view of it."""
    for copy in scratch().glob(f"{_COPY_PREFIX}*"):
        if time.time() - copy.stat().st_mtime > _IDLE_SECONDS:
            shutil.rmtree(copy, ignore_errors=True)


def _make_copy(files: GraphFiles, batches: Iterable[pa.RecordBatch], folder: Path) -> None:
    draft = Path(tempfile.mkdtemp(prefix=_COPY_PREFIX, dir=scratch()))
    staged = sum(part.size for part in files.parts)
    written = _write_pieces(files, batches, draft)
    if written != staged:
        shutil.rmtree(draft)
        raise unshared(files.work_dir, f"{staged:,} bytes were staged and {written:,} can be read")
    for path in draft.iterdir():
        if holds_lengths(path.name):
            lengths = np.memmap(path, np.int64, "r+")
            np.cumsum(lengths, out=lengths)
    draft.rename(folder)


def _starts_of_parts(files: GraphFiles) -> dict[tuple[str, int], int]:
    """Where in its file each part starts."""
    starts = {}
    ends: dict[str, int] = {}
    for file, part, size, _ in files.parts:
        if file not in ends:
            ends[file] = _LEADING_ZERO_BYTES if holds_lengths(file) else 0
        starts[file, part] = ends[file]
        ends[file] += size
    return starts


def _write_pieces(files: GraphFiles, batches: Iterable[pa.RecordBatch], folder: Path) -> int:
    """Returns how many bytes were written. A damaged piece is left out."""
    starts = _starts_of_parts(files)
    names = {part.file for part in files.parts}
    written = 0
    with contextlib.ExitStack() as closing:
        opened = {name: closing.enter_context((folder / name).open("wb", 2**20)) for name in names}
        for batch in batches:
            columns = (batch[name].to_pylist() for name in ("file", "part", "offset", "checksum", "piece"))
            for name, part, offset, checksum, piece in zip(*columns, strict=True):
                if offset == _WHOLE_PART or (name, part) not in starts or zlib.crc32(piece) != checksum:
                    continue
                position = starts[name, part] + offset
                if opened[name].tell() != position:  # a seek would flush the buffer
                    opened[name].seek(position)
                written += opened[name].write(piece)
    return written
