"""What a format's recogniser and its reader are given, and what the reader returns.

A file is recognised by its `Top`. Its reader gets the `Content`, may split that into `Lines`, and makes a `Document`.
"""

import io
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.files.decoding import Decoder, checked_encoding, marked_encoding, report_encodings
from spark_voterank._input.files.locating import SAMPLE_BYTES, InputFile
from spark_voterank._input.schema.amounts import with_numbers_apart
from spark_voterank._input.schema.artefacts import is_blank
from spark_voterank._input.schema.cells import matches
from spark_voterank._input.schema.columns import is_amount
from spark_voterank._input.text.fields import cells_of, given_delimiter
from spark_voterank._input.text.json_lines import lists_of_ids
from spark_voterank._input.text.layout import PLAIN_COMMENT, WHITESPACE, Direction
from spark_voterank._options.groups import Reading

MAX_NESTING = 100
_MOST_COLUMNS = 1000  # or memory would grow with the square of the file
MAX_DECLARED_NODES = 500_000_000
MAX_LINES = 50_000_000
_ROWS_STUDIED = 1000
_BLANK = r'^[\s,;|"]*$'
_WRAPPED = r'(?<![^,;\t\n])"[^"\n]{1,200}\n[^"]{0,200}"(?![^,;\t\n])'  # a quoted cell of several lines
# Comments, NetworkX's record of the command that wrote the file, and Excel's hint.
_OPENING_REMARKS = r'(?:\s*#.*\n(?=\s*# GMT ))?(?:"?sep=."?\n)?'

Columns = dict[str, Any]  # each an Arrow array, or a list of values that its role will turn into text (see `as_arrow`)


@dataclass(frozen=True)
class Content:
    file: InputFile
    settings: Reading
    events: Events

    @property
    def name(self) -> str:
        return self.file.path

    def text(self) -> str:
        content = self.file.document()
        encoding = self.settings.encoding
        if encoding is None and (stated := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", content)):
            encoding = None if stated[1].lower().startswith(b"utf") else stated[1].decode()
        decoder = Decoder(self.name, checked_encoding(encoding))
        text = "\n".join(decoder.blocks(io.BytesIO(content), len(content)))
        report_encodings(self.name, decoder.needed, self.events)
        return text.rstrip("\x1a")

    def too_deep(self) -> InputError:
        return InputError(f"{self.name} nests more than {MAX_NESTING} levels deep. Export its edges as CSV.")


@dataclass(frozen=True)
class Document:
    """A graph as columns. Ids are integers, or text that turns into integers if all of it can."""

    edges: Columns  # "source", "target" and attributes
    nodes: Columns | range = field(default_factory=dict)  # "id" and attributes
    direction: Direction | None = None
    directed: pa.Array | None = None  # for each edge, if each says whether it is
    both_ways: bool = False  # undirected, with each edge listed from both ends

    def declared_nodes(self, name: str) -> pa.Array | range | None:
        if isinstance(self.nodes, range):
            return self.nodes
        ids = as_arrow(self.nodes.get("id"))
        if ids is not None and is_blank(ids).any():
            raise InputError(f"{name} has a node with no id. Give each node one.")
        return ids


def text_columns(records: Sequence[Mapping[str, Any]], first: Iterable[str] = ()) -> Columns:
    names = list(dict.fromkeys(itertools.chain(first, *records)))[:_MOST_COLUMNS]
    return {name: [record.get(name) for record in records] for name in names}


class Listed(str):
    """A list in a cell, as the text of a tuple. Among the targets, it may stand for its members instead."""

    members: list[Any]

    @classmethod
    def of(cls, members: list[Any]) -> "Listed":
        cell = cls(f"({', '.join(map(str, members))})")
        cell.members = members
        return cell


def has_lists(cells: Any) -> bool:
    return isinstance(cells, list) and Listed in map(type, cells)


def as_arrow(cells: Any, role: str = "") -> pa.Array:
    if not isinstance(cells, list):
        return cells
    if role == "dst" and has_lists(cells):
        return lists_of_ids([getattr(cell, "members", cell) for cell in cells])
    text = [cell if cell is None or isinstance(cell, str) else str(cell) for cell in cells]
    return pa.array(with_numbers_apart(text) if is_amount(role) else text, pa.string())


def numbered_nodes(name: str, count: int, first: int) -> range:
    if count > MAX_DECLARED_NODES:
        raise InputError(f"{name} declares {count:,} nodes, above the limit of {MAX_DECLARED_NODES:,}. Mend the count.")
    return range(first, first + count)


def delimiter_of(lines: Sequence[str], given: str | None) -> str:
    if given:
        return given_delimiter(given)
    split = [re.sub(r'"[^"]*"|\{.*\}', "", line[:5000]) for line in lines if re.search(r"[\s,;|]", line.strip())]
    return next((one for one in "\t;|," if 3 * sum(one in line for line in split) > 2 * len(split)), WHITESPACE)


def _without_opening(text: str) -> str:
    return re.sub(rf"\A{_OPENING_REMARKS}", lambda found: "#\n" * found[0].count("\n"), text)


class Top:
    """The start of a file, decoded leniently."""

    def __init__(self, file: InputFile, delimiter: str | None = None) -> None:
        self.name = file.path
        self._given = delimiter
        self.head = file.head()
        text = self.head.decode(marked_encoding(self.head) or "utf-8", "replace")
        self.text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        lines = re.sub(_WRAPPED, lambda cell: cell[0].replace("\n", " "), _without_opening(self.text)).split("\n")
        is_whole = len(self.head) < SAMPLE_BYTES and not file.partial
        lines = lines if is_whole or len(lines) == 1 else lines[:-1]
        content = (line for line in lines if not re.match(_BLANK, line) and not re.match(PLAIN_COMMENT, line.lstrip()))
        self.lines = list(itertools.islice(content, _ROWS_STUDIED))  # with no comments or blank lines
        self.complete = is_whole and next(content, None) is None
        self.height = len(self.lines) if self.complete else None

    @cached_property
    def delimiter(self) -> str:
        return delimiter_of(self.lines, self._given)

    @cached_property
    def rows(self) -> list[list[str]]:
        return [cells_of(line, self.delimiter) for line in self.lines]

    @cached_property
    def filled(self) -> list[list[str]]:
        return [filled for row in self.rows if (filled := [cell for cell in row if cell])]

    def opens_with(self, pattern: str) -> bool:
        return re.match(pattern, self.text[: 2**14].lstrip(), re.IGNORECASE) is not None


@dataclass(frozen=True)
class Lines:
    name: str
    text: pa.Array
    numbers: Array

    @classmethod
    def of(cls, content: Content, *, keep_blank: bool = False) -> "Lines":
        """Split the text into numbered lines, and drop comments."""
        text = content.text()
        if text.count("\n") >= MAX_LINES:
            raise InputError(f"{content.name} has more than {MAX_LINES:,} lines. Export its edges as CSV or Parquet.")
        lines = pc.split_pattern(pa.array([_without_opening(text)]), "\n").values
        every = cls(content.name, lines, np.arange(1, len(lines) + 1))
        dropped = matches(pc.utf8_ltrim_whitespace(lines), PLAIN_COMMENT)
        return every.where(~dropped if keep_blank else ~dropped & ~matches(lines, _BLANK))

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.name, self.text[part], self.numbers[part])

    def where(self, mask: Array) -> "Lines":
        return Lines(self.name, where(self.text, mask), self.numbers[mask])

    def fault(self, at: int, cause: str) -> InputError:
        line = self.text[int(at)].as_py().strip()
        return InputError(f"{self.name}, line {self.numbers[at]:,}: {line[:80]!r} {cause}.")

    def require(self, sound: Array, cause: str) -> None:
        if not sound.all():
            raise self.fault(int(sound.argmin()), cause)

    def extract(self, pattern: str, cause: str) -> Columns:
        """Return a column for each named group of a pattern that every line must match."""
        groups = pc.extract_regex(self.text, re.sub(r"(?<![\\\[^])\((?![?)])", "(?:", pattern))  # Arrow takes no others
        self.require(to_numpy(groups.is_valid()), cause)
        return {one.name: groups.field(one.name) for one in groups.type}

    def delimiter(self, content: Content) -> str:
        return delimiter_of(self.text[:_ROWS_STUDIED].to_pylist(), content.settings.delimiter)

    def cells(self, delimiter: str, *, keep_empty: bool = False) -> "Cells":
        quoted = to_numpy(pc.match_substring(self.text, '"'))
        plain = where(self.text, ~quoted)
        parts = pc.utf8_split_whitespace(plain) if delimiter == WHITESPACE else pc.split_pattern(plain, delimiter)
        if quoted.any():
            others = [cells_of(line, delimiter) for line in where(self.text, quoted).to_pylist()]
            order = np.argsort(np.concatenate([np.flatnonzero(~quoted), np.flatnonzero(quoted)]))
            parts = pa.concat_arrays([parts, pa.array(others, parts.type)]).take(order)
        values = pc.utf8_trim_whitespace(parts.flatten())
        rows = np.repeat(np.arange(len(parts)), np.diff(to_numpy(parts.offsets)))
        if not keep_empty or delimiter == WHITESPACE:
            filled = to_numpy(pc.binary_length(values)) > 0
            values = where(values, filled)
            rows = rows[filled]
        widths = np.bincount(rows, minlength=len(self))
        starts = np.cumsum(widths) - widths
        return Cells(values, rows, np.arange(len(values)) - starts[rows], widths, starts)


class Cells(NamedTuple):
    values: pa.Array
    rows: Array  # of each value
    columns: Array
    widths: Array  # of each row
    starts: Array
