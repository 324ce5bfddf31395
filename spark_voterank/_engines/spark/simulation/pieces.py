"""The packed graph in the work folder.

Each array is a file. It is staged in sections, one for each range of ids, and each section in small pieces.
"""

import contextlib
import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import TYPES
from spark_voterank._engines.saved_progress import digest
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.workspace import unshared

PIECES = "file string, section long, size long, checksum long, start long, piece binary"
_WHOLE_SECTION = -1  # the start of a section's one row without a piece, which the driver reads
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
    sections: tuple[_FileSection, ...]  # in order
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
        return cls(GraphFiles(uuid.uuid4().hex, sections, directed, stage.workspace.root), pieces)

    def with_array(self, stage: Stage, name: str, array: Array) -> "StagedGraph":
        table = pa.Table.from_batches(pieces_of(name, 0, array))
        added = _FileSection(name, 0, array.nbytes, table["checksum"][0].as_py())
        files = replace(self.files, key=uuid.uuid4().hex, sections=(*self.files.sections, added))
        return StagedGraph(files, self.pieces.union(stage.upload(table, name)))

    def length_of(self, *names: str) -> int:
        """Count the staged numbers of these arrays."""
        sections = [one for one in self.files.sections if one.file in names]
        return sum(one.size // np.dtype(TYPES.get(one.file, np.int64)).itemsize for one in sections)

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


def pieces_of(name: str, section: int, array: Array) -> Iterator[pa.RecordBatch]:
    """Yield a row for the whole section, and then its pieces. Each row has the section's size and checksum."""
    content = np.ascontiguousarray(array).view(np.uint8).data
    whole = _FileSection(name, section, len(content), zlib.crc32(content))._asdict()

    def rows(starts: Sequence[int], pieces: list[bytes]) -> pa.RecordBatch:
        repeated = {field: [value] * len(pieces) for field, value in whole.items()}
        return pa.RecordBatch.from_pydict({**repeated, "start": list(starts), "piece": pieces})

    yield rows([_WHOLE_SECTION], [b""])
    starts = range(0, len(content), _PIECE_BYTES)
    for first in range(0, len(starts), _PIECES_AT_ONCE):
        its_starts = starts[first : first + _PIECES_AT_ONCE]
        yield rows(its_starts, [bytes(content[start : start + _PIECE_BYTES]) for start in its_starts])


def assemble(files: GraphFiles, batches: Iterable[pa.RecordBatch], folder: Path) -> None:
    """Write the arrays' files from their pieces, and check every section."""
    starts = {}
    ends = {one.file: _LEADING_ZERO_BYTES if holds_lengths(one.file) else 0 for one in files.sections}
    for name, section, size, _ in files.sections:
        starts[name, section] = ends[name]
        ends[name] += size

    with contextlib.ExitStack() as closing:
        opened = {name: closing.enter_context((folder / name).open("w+b", 2**20)) for name in ends}
        for batch in batches:
            columns = (batch[name].to_pylist() for name in ("file", "section", "start", "piece"))
            for name, section, start, piece in zip(*columns, strict=True):
                if piece:
                    position = starts[name, section] + start
                    if opened[name].tell() != position:  # a seek would flush the buffer
                        opened[name].seek(position)
                    opened[name].write(piece)
        for name, section, size, checksum in files.sections:
            opened[name].seek(starts[name, section])
            if zlib.crc32(opened[name].read(size)) != checksum:
                raise unshared(files.work_dir, "a piece of the packed graph is missing or damaged")

    for name in filter(holds_lengths, ends):
        lengths = np.memmap(folder / name, np.int64, "r+")
        np.cumsum(lengths, out=lengths)
