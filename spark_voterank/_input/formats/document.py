"""What a reader of a whole file is given, and what it returns."""

import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.files.decoding import Decoder, checked_encoding, report_encodings
from spark_voterank._input.files.locating import InputFile
from spark_voterank._input.schema.columns import is_amount
from spark_voterank._input.text.layout import Direction
from spark_voterank._options.groups import Reading

MAX_NESTING = 100
MAX_DECLARED_NODES = 500_000_000

Columns = dict[str, pa.Array]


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
    kinds: pa.Array | None = None  # "directed", "undirected" or "mutual", for each edge
    both_ways: bool = False  # undirected, with each edge listed from both ends
    lists: Columns = field(default_factory=dict)  # those columns of edges that hold lists, as lists of text
    # Where typed numbers and text may mix, this reads the document again with its numbers set apart (see `amounts`).
    with_numbers_apart: "Callable[[], Document] | None" = None

    def for_role(self, role: str) -> "Document":
        return self.with_numbers_apart() if self.with_numbers_apart and is_amount(role) else self


class Builder:
    """Gathers a document from a format that is parsed one node or edge at a time."""

    def __init__(self) -> None:
        self._nodes: list[dict[str, Any]] = []
        self._edges: list[dict[str, Any]] = []
        self._kinds: list[str] = []

    def node(self, id_: str, attributes: Mapping[str, Any]) -> None:
        self._nodes.append(_record({"id": id_}, attributes))

    def edge(self, source: str, target: str, directed: bool, attributes: Mapping[str, Any]) -> None:
        self._edges.append(_record({"source": source, "target": target}, attributes))
        self._kinds.append("directed" if directed else "undirected")

    def document(self) -> Document:
        edges = text_columns(self._edges, ("source", "target"))
        return Document(edges, text_columns(self._nodes, ("id",)), kinds=pa.array(self._kinds, pa.string()))


def _record(own: dict[str, str], attributes: Mapping[str, Any]) -> dict[str, Any]:
    return own | {key: value for key, value in attributes.items() if key.lower() not in own}


def text_columns(records: Sequence[Mapping[str, Any]], first: Iterable[str] = ()) -> Columns:
    names = dict.fromkeys([*first, *(key for record in records for key in record)])
    if len(names) > 1000:  # or memory would grow with the square of the file
        names = dict.fromkeys(list(names)[:1000])
    return {name: text_column([record.get(name) for record in records]) for name in names}


def text_column(values: Iterable[Any]) -> pa.Array:
    return pa.array([value if value is None else str(value) for value in values], pa.string())


def numbered_nodes(name: str, count: int, first: int) -> range:
    if count > MAX_DECLARED_NODES:
        raise InputError(f"{name} declares {count:,} nodes, above the limit of {MAX_DECLARED_NODES:,}. Mend the count.")
    return range(first, first + count)


def node_ids(nodes: range) -> pa.Array:
    return pa.array(np.arange(nodes.start, nodes.stop))


def too_deep(name: str) -> InputError:
    return InputError(f"{name} nests more than {MAX_NESTING} levels deep. Export its edges as CSV.")
