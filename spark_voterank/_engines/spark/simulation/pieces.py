"""The packed graph in the work folder.

Each array is a file. It is staged in sections, one for each range of ids, and each section in small checksummed pieces.
"""

import contextlib
import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import TYPES
from spark_voterank._engines.saved_progress import digest
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.workspace import unshared
from spark_voterank._input.files.locating import local_path

PIECES = "file string, section int, start long, size long, checksum long, piece binary"
_WHOLE_SECTION = -1  # the start of a row that gives a section's size and checksum
# Spark batches rows by their number, 10,000 at a time, whatever their size.
_PIECE_BYTES = 2**13
_PIECES_AT_ONCE = 2**9
_LEADING_ZERO_BYTES = 8  # of an indptr


class _FileSection(NamedTuple):
    file: str
    section: int
    size: int
    checksum: int


@dataclass(frozen=True)
class GraphFiles:
    """What a task must know to copy the graph. A file is its sections end to end."""

    key: str
    folders: tuple[str, ...]  # none unless the work folder is a mounted one
    sections: tuple[_FileSection, ...] = field(compare=False)  # in order
    directed: bool
    work_dir: str


@dataclass(frozen=True)
class StagedGraph:
    files: GraphFiles
    pieces: DataFrame

    @classmethod
    def of(cls, stage: Stage, pieces: DataFrame, directed: bool) -> "StagedGraph":
        rows = pieces.where(pieces["start"] == _WHOLE_SECTION).select(*_FileSection._fields).collect()
        sections = tuple(sorted({_FileSection(*row) for row in rows}))
        mounted = local_path(stage.path_of(pieces))
        folders = (mounted,) if mounted else ()
        return cls(GraphFiles(_new_key(), folders, sections, directed, stage.workspace.root), pieces)

    def with_array(self, stage: Stage, name: str, array: Array) -> "StagedGraph":
        table = pa.Table.from_batches(pieces_of(name, 0, array))
        pieces = stage.upload(table, name)
        folders = self.files.folders
        if folders:
            folders = (*folders, stage.path_of(pieces))
        added = _FileSection(name, 0, array.nbytes, table["checksum"][0].as_py())
        files = replace(self.files, key=_new_key(), folders=folders, sections=(*self.files.sections, added))
        return StagedGraph(files, self.pieces.union(pieces))

    def size_of(self, name: str) -> int:
        return sum(section.size for section in self.files.sections if section.file == name)

    def checksum(self) -> str:
        """Digest the sections as plain tuples, so that saved progress does not depend on a class's name."""
        return digest(tuple(map(tuple, self.files.sections)))


def holds_lengths(file: str) -> bool:
    """Whether the file is an indptr. That is staged as row lengths, as no section knows how many arcs precede it."""
    return file.endswith("indptr")


def as_staged(file: str, array: Array) -> Array:
    if holds_lengths(file):
        return np.diff(array)
    return array.astype(TYPES[file], copy=False)


def _new_key() -> str:
    return uuid.uuid4().hex


def pieces_of(name: str, section: int, array: Array) -> Iterator[pa.RecordBatch]:
    """A row for the whole section, and then its pieces."""

    def rows(offsets: Sequence[int], contents: Sequence[memoryview], pieces: list[bytes]) -> pa.RecordBatch:
        return pa.RecordBatch.from_pydict(
            {
                "file": [name] * len(pieces),
                "section": pa.array([section] * len(pieces), pa.int32()),
                "start": list(offsets),
                "size": list(map(len, contents)),
                "checksum": list(map(zlib.crc32, contents)),
                "piece": pieces,
            }
        )

    content = np.ascontiguousarray(array).view(np.uint8).data
    yield rows([_WHOLE_SECTION], [content], [b""])
    offsets = range(0, len(content), _PIECE_BYTES)
    for first in range(0, len(offsets), _PIECES_AT_ONCE):
        its_offsets = offsets[first : first + _PIECES_AT_ONCE]
        contents = [content[offset : offset + _PIECE_BYTES] for offset in its_offsets]
        yield rows(its_offsets, contents, list(map(bytes, contents)))


def read_mounted(places: Sequence[str]) -> Iterator[pa.RecordBatch]:
    for place in map(Path, places):
        paths = list(place.glob("part-*")) if place.is_dir() else [place]
        for path in paths:
            with contextlib.suppress(pa.ArrowException, OSError):  # the count of bytes will tell
                parquet = pyarrow.parquet.ParquetFile(path, buffer_size=2**20, pre_buffer=False)
                yield from parquet.iter_batches(_PIECES_AT_ONCE, use_threads=False)


def assemble(files: GraphFiles, batches: Iterable[pa.RecordBatch], folder: Path) -> None:
    """Write the arrays' files, and check that every byte came."""
    staged = sum(section.size for section in files.sections)
    written = _write_pieces(files, batches, folder)
    if written != staged:
        raise unshared(files.work_dir, f"{staged:,} bytes were staged and {written:,} can be read")
    for path in folder.iterdir():
        if holds_lengths(path.name):
            lengths = np.memmap(path, np.int64, "r+")
            np.cumsum(lengths, out=lengths)


def _starts_of_sections(files: GraphFiles) -> dict[tuple[str, int], int]:
    starts = {}
    ends: dict[str, int] = {}
    for file, section, size, _ in files.sections:
        if file not in ends:
            ends[file] = _LEADING_ZERO_BYTES if holds_lengths(file) else 0
        starts[file, section] = ends[file]
        ends[file] += size
    return starts


def _write_pieces(files: GraphFiles, batches: Iterable[pa.RecordBatch], folder: Path) -> int:
    """Write the pieces, and count their bytes. Skip damaged pieces, and duplicates from failed tasks."""
    starts = _starts_of_sections(files)
    names = {section.file for section in files.sections}
    is_written = {(one.file, one.section): bytearray(one.size // _PIECE_BYTES + 1) for one in files.sections}
    written = 0
    with contextlib.ExitStack() as closing:
        opened = {name: closing.enter_context((folder / name).open("wb", 2**20)) for name in names}
        for batch in batches:
            columns = (batch[name].to_pylist() for name in ("file", "section", "start", "checksum", "piece"))
            for name, section, offset, checksum, piece in zip(*columns, strict=True):
                if offset == _WHOLE_SECTION or (name, section) not in starts or zlib.crc32(piece) != checksum:
                    continue
                if is_written[name, section][offset // _PIECE_BYTES]:
                    continue
                is_written[name, section][offset // _PIECE_BYTES] = True
                position = starts[name, section] + offset
                if opened[name].tell() != position:  # a seek would flush the buffer
                    opened[name].seek(position)
                written += opened[name].write(piece)
    return written
