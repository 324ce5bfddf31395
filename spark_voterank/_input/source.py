"""Describing an input, in one way for both engines.

1. `describe` finds the files that hold rows, their format and, for text, their layout. It reads only their tops.
2. An engine reads the rows, and counts what it meets in `Observations`.
3. `outcome.review` turns those into errors, doubts and notices, and adds what the input declares about its graph.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

import pyarrow as pa
from typing_extensions import Self

from spark_voterank._algorithms.graph.arrays import to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._input.files import locating, table_folders
from spark_voterank._input.files.decoding import Decoder, checked_encoding, marked_encoding
from spark_voterank._input.files.locating import COLUMNAR, SAMPLE_BYTES, InputFile
from spark_voterank._input.formats import table as formats
from spark_voterank._input.formats.document import Top
from spark_voterank._input.formats.workbook import Sheet, read_sheet
from spark_voterank._input.outcome.understanding import Understanding
from spark_voterank._input.schema import recipients
from spark_voterank._input.schema.cells import count_among
from spark_voterank._input.schema.columns import Wanted, is_amount
from spark_voterank._input.schema.observations import Conventions
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import inside_window
from spark_voterank._input.text import json_lines, parts
from spark_voterank._input.text.layout import Direction, Layout
from spark_voterank._input.text.parsing import Parser
from spark_voterank._input.text.sniffing import sniff
from spark_voterank._options.groups import Reading

Table = TypeVar("Table")

_PARSED_BY_LINE = ("text", "jsonl")
_IN_PARTS = (*_PARSED_BY_LINE, *COLUMNAR)  # the formats in which several files may be one table
_FEWEST_LINES_FOR_A_SHAPE = 20  # a shorter part may have any shape by chance


@dataclass(frozen=True)
class Request:
    wanted: Wanted
    settings: Reading
    window: Window

    @property
    def conventions(self) -> Conventions:
        """The conventions that the options alone settle."""
        separators = recipients.separators_of(self.settings.target_separator)
        return Conventions(self.window, separators, skips_bad_rows=self.settings.skip_bad_rows)

    def with_settings(self, **changes: Any) -> "Request":
        return replace(self, settings=replace(self.settings, **changes))


class Header(NamedTuple):
    names: tuple[str, ...]
    id_at: int  # the column that "src" came from
    index_at: int | None = None  # the one that was a pandas index, and had a name


@dataclass(frozen=True)
class Source:
    name: str
    format: str
    files: list[InputFile]
    layout: Layout | None = None
    sheet: Sheet | None = None  # what the one file was made from

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files)


@dataclass(frozen=True)
class Rows(Generic[Table]):
    """Checked rows, as an Arrow table or a Spark DataFrame: src, and any of dst, weight, probability, mutual, time.

    A list of nodes has src and the attributes that were wanted.
    """

    name: str
    table: Table
    from_text: bool = False
    direction: Direction | None = None
    is_reversed: bool = False  # whether dst informs src
    mixed: bool = False  # some edges are declared directed, and those marked `mutual` are not
    declared_nodes: pa.Array | range | None = None
    names: tuple[str, ...] | None = None
    count: int | None = None  # of a DataFrame's rows, where that is known without a job
    header: Header | None = None
    window: Window = field(default_factory=Window)  # with its bounds read in the spelling of the times
    understanding: Understanding | None = None  # of edges

    def with_header(self, names: Sequence[str] | None, chosen: Mapping[str, int], index: int | None = None) -> Self:
        return replace(self, header=Header(tuple(names), chosen.get("src", 0), index)) if names else self


class EmptyListError(InputError):
    """A list of nodes has no ids. The caller may allow that, as for --exclude."""


def rows_within(rows: Rows[pa.Table], window: Window) -> Rows[pa.Table]:
    """Return the rows inside the window. They must have kept their times."""
    parts = [batch_within(batch, window) for batch in rows.table.to_batches()]
    return replace(rows, table=pa.Table.from_batches([part for part in parts if len(part)], rows.table.schema))


def batch_within(batch: pa.RecordBatch, window: Window) -> pa.RecordBatch:
    """Return the rows inside the window. Adjacent rows, as in a log sorted by time, are not copied."""
    inside = inside_window(to_numpy(batch["time"]), window)
    count = int(inside.sum())
    first = int(inside.argmax()) if count else 0
    return batch.slice(first, count) if inside[first : first + count].all() else where(batch, inside)


def not_found(path: str) -> InputError:
    return InputError(f"{path} does not exist, or holds no files. Check the path.")


def is_empty(name: str, wanted: Wanted) -> InputError:
    if "dst" in wanted:
        return InputError(f"{name} has no edges. Pass a file with a source and a target on each row.")
    return EmptyListError(f"{name} has no ids. Pass a file with one id on each line.")


def find_here(name: str, path: str) -> list[InputFile]:
    """Find the files on this machine that hold an input's rows."""
    found = locating.find_local(path)
    if os.path.isfile(path):  # one file, named outright, is what was asked for
        return found
    table_folders.refuse_local_table(name, path, [file.path for file in found])
    return table_folders.committed(found, table_folders.read_local_markers)


def describe(name: str, files: list[InputFile], request: Request) -> Source:
    if not files and ("dst" in request.wanted or not os.path.isdir(locating.local_path(name) or "")):
        raise not_found(name)  # while an empty folder is an empty list of nodes
    given = formats.named(request.settings.format)
    if len(files) == 1 and not formats.by_suffix(files[0].path):
        files = locating.unpacked(files[0])
    files = [file for file in files if file.size]
    if not files:
        raise is_empty(name, request.wanted)
    parts.check_names(name, files, of_edges="dst" in request.wanted)
    format_ = _stored_as(files[0], given)
    if format_ == "text":
        format_ = given or _shape(files, request)
    if len(files) > 1 and format_ not in _IN_PARTS:
        raise parts.not_parts(name, files)
    if format_ == "xlsx":
        return _describe_workbook(name, files[0], None if given == "xlsx" else given, request)
    return _with_layout(Source(name, format_, files), request)


def _describe_workbook(name: str, file: InputFile, given: str | None, request: Request) -> Source:
    sheet = read_sheet(name, file.document(), request.settings.sheet, request.wanted)
    files = [InputFile.of(name, sheet.csv())]
    request = for_sheet(request, sheet)
    format_ = "text" if sheet.headed else given or _shape(files, request)
    source = _with_layout(Source(name, format_, files, sheet=sheet), request)
    amounts = [at for role, at in source.layout.columns.items() if is_amount(role)] if source.layout else []
    return replace(source, files=[InputFile.of(name, sheet.csv(amounts))]) if amounts else source


def _with_layout(source: Source, request: Request) -> Source:
    """Take a text source's layout from its first file with rows, and drop the files before that one."""
    if source.format not in _PARSED_BY_LINE:
        return source
    for index, file in enumerate(source.files):
        if layout := _layout(file, source.format, request):
            files = source.files[index:]
            parts.check_tops(source.name, files, layout)
            return replace(source, files=files, layout=layout)
    raise is_empty(source.name, request.wanted)


def for_sheet(request: Request, sheet: Sheet) -> Request:
    """Adapt the request to a worksheet's CSV. A single column is not split, so a list's ids may hold commas."""
    request = request.with_settings(encoding="utf-8", delimiter=",")
    if not sheet.headed:
        return request
    ends = {"src": request.wanted["src"] or "1", "dst": request.wanted["dst"] or "2"}
    return replace(request, wanted=request.wanted | ends).with_settings(header=True)


def _stored_as(file: InputFile, given: str | None) -> str:
    """Return the storage format. --format may name it, or only say how to read the rows or array inside."""
    if given is None:
        return formats.by_signature(file)
    if given not in formats.ARRAY_READINGS and not formats.FORMATS[given].shape:
        return given
    if b"\0" in file.head(2**14) and (binary := formats.by_signature(file)) in ("xlsx", "npz", "mat"):
        return binary
    holds_array = given in formats.ARRAY_READINGS and Top(file).opens_with(r"\[\s*\[")
    return "json" if holds_array else "text"


def _shape(files: list[InputFile], request: Request) -> str:
    top = Top(files[0], request.settings.delimiter)
    columns_given = "dst" in request.wanted and (request.wanted["src"] or request.wanted["dst"])
    if columns_given or (len(files) > 1 and len(top.lines) < _FEWEST_LINES_FOR_A_SHAPE):
        return "text"
    return formats.by_shape(top, request.wanted)


def _layout(file: InputFile, format_: str, request: Request) -> Layout | None:
    encoding = marked_encoding(file.head(4096)) or checked_encoding(request.settings.encoding)
    lines: list[str] = []
    with file.open() as stream:
        for block in Decoder(file.path, encoding).blocks(stream, SAMPLE_BYTES):
            lines += block.split("\n")
            if any(line.strip() and line[0] not in "#%" for line in lines[-50:]):
                break

    def recurs(layout: Layout, values: list[str]) -> bool:
        layout = replace(layout, encoding=encoding, columns={end: layout.columns[end] for end in ("src", "dst")})
        conventions = Conventions(separators=request.conventions.separators or "")
        ends = (ids for table in Parser(file.path, layout, conventions).read(file) for ids in table.columns)
        return any(count_among(ids.cast(pa.string()), pa.array(values, pa.string())) for ids in ends)

    if format_ == "jsonl":
        layout = json_lines.describe(file.path, lines, request.wanted)
    else:
        layout = sniff(file.path, lines, recurs, request.wanted, request.settings)
    return layout and replace(layout, encoding=encoding)
