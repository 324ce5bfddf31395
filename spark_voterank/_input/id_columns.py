"""Which column of a table of nodes holds the ids, judged by the graph's nodes among a sample of its values."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError, first_few
from spark_voterank._input import attributes
from spark_voterank._input.schema import headings, spellings
from spark_voterank._input.schema.cells import are_mostly_numbers
from spark_voterank._input.source import Header

ROWS_SAMPLED = 20_000
_NEARLY_ALL = 0.9


class Nodes(NamedTuple):
    """What can be asked of a graph, even before it is cleaned."""

    are_integers: bool
    among: Callable[[pa.Array], pa.Array]  # returns the nodes that have the loose form of one of these ids
    how_many: Callable[[], int]


class Column(NamedTuple):
    at: int
    heading: str
    distinct: int
    repeats: bool  # as a referrer's values do
    numeric: bool
    nodes: frozenset[str]

    @property
    def counts_rows(self) -> bool:
        return re.fullmatch(r"rank|position|row(no|num|number)?", headings.plain(self.heading)) is not None

    @property
    def holds_no_ids(self) -> bool:
        return headings.is_never_an_end(self.heading) or self.counts_rows

    def is_beyond_doubt(self, header: Header | None) -> bool:
        """Whether nearly all its values are nodes, and no other heading is a rival for the ids."""
        if header is None:
            return bool(self.nodes)
        others = [name for at, name in enumerate(header.names) if at != self.at]
        rivalled = self.numeric and any(map(headings.is_headed_like_ids, others))  # numbers may fit by chance
        return len(self.nodes) >= _NEARLY_ALL * self.distinct and not rivalled

    def rivals(self, taken: "Column") -> bool:
        """Whether it could hold the ids in place of the column that was taken, and would name other nodes."""
        if self.repeats or self.nodes == taken.nodes:
            return False
        names_persons = headings.names_persons(self.heading)
        if self.nodes - taken.nodes:
            return headings.is_headed_like_ids(self.heading) or names_persons or not (self.numeric or self.holds_no_ids)
        # A bare "id" may number the table's own rows, which are among numbered nodes by chance.
        return headings.plain(taken.heading) == "id" and taken.numeric and self.numeric and names_persons


def described(sampled: Mapping[int, pa.ChunkedArray], names: Sequence[str], graph: Nodes) -> list[Column]:
    """Describe each sampled column, with one query to the graph for all of them."""
    text = {at: attributes.plain(cells.combine_chunks()).cast(pa.string()) for at, cells in sampled.items()}
    values = {at: spellings.loose(cells.filter(pc.not_equal(cells, ""))) for at, cells in text.items()}
    known = spellings.loose(graph.among(pa.concat_arrays(list(values.values())).unique()))
    columns = []
    for (at, cells), name in zip(values.items(), names, strict=True):
        distinct = cells.unique()
        nodes = frozenset(distinct.filter(pc.is_in(distinct, value_set=known)).to_pylist())
        repeats = 2 * len(distinct) <= len(cells)
        columns.append(Column(at, name, len(distinct), repeats, are_mostly_numbers(distinct), nodes))
    return columns


def best(name: str, header: Header, columns: list[Column], headed: Column | None, graph: Nodes) -> Column | None:
    """Choose the column with the most nodes. Among those that come close, headings count first."""
    key = _key_column(header, columns)
    possible = [one for one in columns if one.nodes and (one is headed or _may_be_ids(one, one is key, graph))]
    likely = [one for one in possible if 2 * len(one.nodes) > _most_nodes(possible)]
    if headed is not None and headed in likely:  # only a perfect fit can beat it
        better = [one for one in likely if len(one.nodes) > len(headed.nodes)]
        likely = [headed, *(one for one in better if len(one.nodes) in (one.distinct, graph.how_many()))]
    likely = [one for one in likely if headings.is_headed_like_ids(one.heading)] or likely
    leaders = [one for one in likely if len(one.nodes) == _most_nodes(likely)]
    if len(leaders) > 1:
        raise InputError(
            f"In {name}, the columns {first_few([column.heading for column in leaders])} hold as many nodes as each "
            "other. Name the ids with --id-column."
        )
    return leaders[0] if leaders else None


def _most_nodes(columns: list[Column]) -> int:
    return max(len(column.nodes) for column in columns)


def _key_column(header: Header, columns: list[Column]) -> Column | None:
    """Return a named index, or else the first column that may hold ids."""
    if header.index_at is not None:
        return columns[header.index_at]
    return next((column for column in columns if not column.holds_no_ids), None)


def _may_be_ids(column: Column, is_key: bool, graph: Nodes) -> bool:
    if column.repeats:
        return False
    if not column.numeric or is_key or headings.is_headed_like_ids(column.heading):
        return True
    # Ages and amounts are among numbered nodes by chance, but are seldom most of them.
    return len(column.nodes) >= _NEARLY_ALL * min(graph.how_many(), ROWS_SAMPLED) and not column.counts_rows
