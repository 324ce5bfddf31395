"""What a reader of a whole file is given, and what it returns."""

import io
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.files.decoding import Decoder, checked_encoding, report_encodings
from spark_voterank._input.files.locating import InputFile
from spark_voterank._input.schema.amounts import with_numbers_apart
from spark_voterank._input.schema.artefacts import is_blank
from spark_voterank._input.schema.columns import is_amount
from spark_voterank._input.text.json_lines import lists_of_ids
from spark_voterank._input.text.layout import Direction
from spark_voterank._options.groups import Reading

MAX_NESTING = 100
_MOST_COLUMNS = 1000  # or memory would grow with the square of the file
MAX_DECLARED_NODES = 500_000_000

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
