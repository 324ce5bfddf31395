"""What a format's recogniser and its reader are given, and what the reader returns.

A file is recognised by its `Top`. Its reader gets the `Content`, may split that into `Lines`, and makes a `Document`.
"""

import io
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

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
from spark_voterank._input.schema.columns import is_amount
from spark_voterank._input.text.fields import cells_of, given_delimiter, matches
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

Columns = dict[str, Any]  # each an Arrow array, or a list of text that its role will convert (see `as_arrow`)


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
        if "id" not in self.nodes:
            return None
        ids = as_arrow(self.nodes["id"])
        if is_blank(ids).any():
            raise InputError(f"{name} has a node with no id. Give each node one.")
        return ids


def text_columns(records: Sequence[Mapping[str, Any]], first: Iterable[str] = ()) -> Columns:
    names = list(dict.fromkeys(itertools.chain(first, *records)))[:_MOST_COLUMNS]
    return {name: as_text(record.get(name) for record in records) for name in names}


def as_text(values: Iterable[Any]) -> list[str | None]:
    return [value if value is None or isinstance(value, str) else str(value) for value in values]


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
    return pa.array(with_numbers_apart(cells) if is_amount(role) else cells, pa.string())


def numbered_nodes(name: str, count: int, first: int) -> range:
    if count > MAX_DECLARED_NODES:
        raise InputError(f"{name} declares {count:,} nodes, above the limit of {MAX_DECLARED_NODES:,}. Mend the count.")
    return range(first, first + count)


def too_deep(name: str) -> InputError:
    return InputError(f"{name} nests more than {MAX_NESTING} levels deep. Export its edges as CSV.")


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
        self._whole = len(self.head) < SAMPLE_BYTES and not file.partial

    @cached_property
    def text(self) -> str:
        text = self.head.decode(marked_encoding(self.head) or "utf-8", "replace")
        return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")

    @cached_property
    def _content(self) -> list[str]:
        lines = re.sub(_WRAPPED, lambda cell: cell[0].replace("\n", " "), _without_opening(self.text)).split("\n")
        lines = lines if self._whole or len(lines) == 1 else lines[:-1]
        content = (line for line in lines if not re.match(_BLANK, line) and not re.match(PLAIN_COMMENT, line.lstrip()))
        return list(itertools.islice(content, _ROWS_STUDIED + 1))  # one more shows that they are not all

    @property
    def lines(self) -> list[str]:
        """The first lines, without comments and blank lines."""
        return self._content[:_ROWS_STUDIED]

    @property
    def complete(self) -> bool:
        return self._whole and len(self._content) <= _ROWS_STUDIED

    @property
    def height(self) -> int | None:
        return len(self.lines) if self.complete else None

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
    def of(cls, name: str, text: str, *, keep_blank: bool = False) -> "Lines":
        """Split the text into numbered lines, and drop comments."""
        if text.count("\n") >= MAX_LINES:
            raise InputError(f"{name} has more than {MAX_LINES:,} lines. Export its edges as CSV or Parquet.")
        lines = pc.split_pattern(pa.array([_without_opening(text)]), "\n").values
        every = cls(name, lines, np.arange(1, len(lines) + 1))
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
        return Cells(values, rows, widths, np.cumsum(widths) - widths)


@dataclass(frozen=True)
class Cells:
    values: pa.Array
    rows: Array  # of each value
    widths: Array  # of each row
    starts: Array

    @property
    def columns(self) -> Array:
        positions: Array = np.arange(len(self.values)) - self.starts[self.rows]
        return positions
