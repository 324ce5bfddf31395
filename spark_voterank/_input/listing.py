"""Reading a list of nodes against the graph.

1. Read the column that the user names, or that its heading suggests. If its values are nodes, that settles it.
2. Otherwise read every column, and take the one with the most nodes among a sample of its values.
3. A limit must have no second column that could hold its ids.
4. A table of vertices must share an id with the edges. Its rows of totals are left out.
"""

import contextlib
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError, first_few
from spark_voterank._events import Events
from spark_voterank._input import attributes, lists
from spark_voterank._input.attributes import NO_ROLES, Roles
from spark_voterank._input.schema import headings, spellings
from spark_voterank._input.schema.cells import are_mostly_numbers, count_matches, is_text, with_columns
from spark_voterank._input.schema.columns import EVERY_COLUMN, NoSuchColumnError, column_role
from spark_voterank._input.source import EmptyListError, Header, Request, Rows
from spark_voterank._input.text.fields import is_number
from spark_voterank._options.groups import Reading

ROWS_SAMPLED = 20_000
_NEARLY_ALL = 0.9
_ONLY_A_TOTAL = rf"(?i)^[ *(]*{headings.TOTAL}[ :*)(0-9]*$"
_MENTIONS_A_TOTAL = rf"(?i)(^|[ *(]){headings.TOTAL}($|[ :*)])"  # among names, that could be Total Wine


class Nodes(NamedTuple):
    """Queries about a graph's nodes, which can be answered even before it is cleaned."""

    are_integers: bool
    among: Callable[[pa.Array], pa.Array]  # returns the nodes that have the loose form of one of these ids
    how_many: Callable[[], int]


class _SampledColumn(NamedTuple):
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

    def rivals(self, taken: "_SampledColumn") -> bool:
        """Whether it could hold the ids in place of the column that was taken, and would name other nodes."""
        if self.repeats or self.nodes == taken.nodes:
            return False
        names_persons = headings.names_persons(self.heading)
        if self.nodes - taken.nodes:
            return headings.is_headed_like_ids(self.heading) or names_persons or not (self.numeric or self.holds_no_ids)
        # A bare "id" may number the table's own rows, which are among numbered nodes by chance.
        return headings.plain(taken.heading) == "id" and taken.numeric and self.numeric and names_persons


def _described(sampled: Mapping[int, pa.ChunkedArray], names: Sequence[str], graph: Nodes) -> list[_SampledColumn]:
    """Describe each sampled column, with one query to the graph for all of them."""
    text = {at: attributes.plain(cells.combine_chunks()).cast(pa.string()) for at, cells in sampled.items()}
    values = {at: spellings.loose(cells.filter(pc.not_equal(cells, ""))) for at, cells in text.items()}
    known = spellings.loose(graph.among(pa.concat_arrays(list(values.values())).unique()))
    columns = []
    for (at, cells), name in zip(values.items(), names, strict=True):
        distinct = cells.unique()
        nodes = frozenset(distinct.filter(pc.is_in(distinct, value_set=known)).to_pylist())
        repeats = 2 * len(distinct) <= len(cells)
        columns.append(_SampledColumn(at, name, len(distinct), repeats, are_mostly_numbers(distinct), nodes))
    return columns


def _best_column(
    name: str, header: Header, columns: list[_SampledColumn], headed: _SampledColumn | None, graph: Nodes
) -> _SampledColumn | None:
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


def _most_nodes(columns: list[_SampledColumn]) -> int:
    return max(len(column.nodes) for column in columns)


def _key_column(header: Header, columns: list[_SampledColumn]) -> _SampledColumn | None:
    """Return a named index, or else the first column that may hold ids."""
    if header.index_at is not None:
        return columns[header.index_at]
    return next((column for column in columns if not column.holds_no_ids), None)


def _may_be_ids(column: _SampledColumn, is_key: bool, graph: Nodes) -> bool:
    if column.repeats:
        return False
    if not column.numeric or is_key or headings.is_headed_like_ids(column.heading):
        return True
    # Ages and amounts are among numbered nodes by chance, but are seldom most of them.
    return len(column.nodes) >= _NEARLY_ALL * min(graph.how_many(), ROWS_SAMPLED) and not column.counts_rows


@dataclass(frozen=True)
class Listing:
    """How to read a table of nodes, as the graph has shown."""

    id_position: int | None = None  # from 1, where the graph overruled the headings
    totals: tuple[str, ...] = ()  # the ids of the rows that sum the others
    numbered: bool = False  # all its ids spell integers, as the edges' do, so 1.0 and 001 are 1

    def request(self, value: object, settings: Reading) -> Request:
        request = lists.list_request(value, settings)
        if self.id_position is None:
            return request
        return replace(request, wanted={"src": str(self.id_position)}).with_settings(header=True)

    def tidied(self, rows: Rows[pa.Table]) -> Rows[pa.Table]:
        """Drop the rows of totals, and spell the ids as the edges do."""
        rows = lists.unprotected(rows)
        table = rows.table
        if not is_text(table["src"].type):
            return rows
        if self.totals:
            table = table.filter(pc.invert(pc.is_in(table["src"], pa.array(self.totals))))
        if self.numbered:
            table = with_columns(table, {"src": spellings.as_integers(table["src"].combine_chunks())})
        return replace(rows, table=table)


class _Attempt(NamedTuple):
    """A list of nodes, as read with one column taken for its ids."""

    rows: Rows[Any]
    listing: Listing = Listing()
    is_settled: bool = True
    has_nodes: bool = True  # unless a sample has shown none


class ListReader:
    """Reads one list of nodes through `read`. A subclass may handle tables other than Arrow's."""

    def __init__(
        self, value: object, read: Callable[[Request, Events], Rows[Any]], nodes: Nodes, roles: Roles = NO_ROLES
    ) -> None:
        self._roles = roles
        self._value = value
        self._read = read
        self._nodes = nodes._replace(how_many=functools.cache(nodes.how_many))

    def sample(self, table: Any) -> pa.Table:
        """Return at most ROWS_SAMPLED rows, from all over the table."""
        if len(table) <= ROWS_SAMPLED:
            return table
        return table.take(np.linspace(0, len(table) - 1, ROWS_SAMPLED).astype(np.int64))

    def top(self, table: Any) -> pa.Table:
        return table.slice(0, lists.ROWS_CHECKED)

    def ids_matching(self, table: Any, pattern: str) -> pa.Array:
        ids = table["src"]
        if not is_text(ids.type):
            return pa.array([], pa.string())
        return ids.filter(pc.match_substring_regex(ids, pattern)).unique()

    def shares_an_id(self, table: Any) -> bool:
        """Whether any id in the whole table is a node."""
        return len(self._nodes.among(table["src"].cast(pa.string()).unique())) > 0

    def listed(self, settings: Reading, events: Events) -> Rows[pa.Table]:
        """Read a list such as the seeds."""
        return lists.unprotected(self._find_ids(self._own_settings(settings), events, of_vertices=False).rows)

    def limit(self, settings: Reading, events: Events) -> Rows[pa.Table]:
        """Read a list such as --exclude, with more checks, as strangers in it would hide a misreading."""
        try:
            settings = self._own_settings(settings)
            rows = self._find_ids(settings, events, of_vertices=False).rows
        except EmptyListError:  # or else its only line was taken for a header
            request = lists.list_request(self._value, replace(settings, id_column=None))
            return self._read(request.with_settings(header=False), Events())
        if _is_table(rows) and not lists.is_our_output(rows) and not settings.id_column:
            self._refuse_rival_columns(rows, settings)
        return lists.unprotected(rows)

    def vertices(self, settings: Reading, events: Events) -> tuple[Rows[Any], Listing]:
        """Read a table of vertices. The caller must still tidy its rows with the returned `Listing`."""
        rows, listing, _, has_nodes = self._find_ids(settings, events, of_vertices=True)
        if _is_table(rows) and not has_nodes and not self.shares_an_id(rows.table):
            self._doubt_strangers(rows, settings, events)
        totals = self._totals(rows, events) if _is_table(rows) else ()
        return rows, replace(listing, totals=totals, numbered=self._are_integers(rows, totals, events))

    def _own_settings(self, settings: Reading) -> Reading:
        """Drop an --id-column that must be meant for another list, as this one lacks it or is our own output."""
        with contextlib.suppress(NoSuchColumnError):
            request = lists.list_request(self._value, settings)
            if settings.id_column is None or not lists.is_our_output(self._read(request, Events())):
                return settings
        return replace(settings, id_column=None)

    def _find_ids(self, settings: Reading, events: Events, *, of_vertices: bool) -> _Attempt:
        held_back = Events()  # until the column is known to be the right one
        try:
            found = self._by_headings(settings, held_back, of_vertices=of_vertices)
        except InputError:
            if better := self._by_graph(None, settings, events):
                return better
            raise
        if not found.is_settled and (better := self._by_graph(found.rows.header, settings, events)):
            return better
        events.take_over(held_back)
        return found

    def _by_headings(self, settings: Reading, events: Events, *, of_vertices: bool) -> _Attempt:
        """Step 1: read the column that is named or headed as the ids, and see whether its values are nodes."""
        rows = self._read_as(Listing(), settings, events)
        if of_vertices and rows.from_text and rows.names is None and settings.id_column is None:
            lists.check_bare_vertices(rows.name, self._first_ids(rows))
        if not self._may_have_other_columns(rows, of_vertices=of_vertices):
            return _Attempt(rows)
        at = rows.header.id_at if rows.header else 0
        (headed,) = _described({at: self.sample(rows.table)["src"]}, [""], self._nodes)
        return _Attempt(rows, is_settled=headed.is_beyond_doubt(rows.header), has_nodes=bool(headed.nodes))

    def _may_have_other_columns(self, rows: Rows[Any], *, of_vertices: bool) -> bool:
        if rows.header:
            return _is_table(rows) and (of_vertices or not lists.is_our_output(rows))
        if not rows.from_text:
            return False
        lines = self._first_ids(rows)
        return is_text(lines.type) and count_matches(lines, r"[,;|\t]") == len(lines)

    def _by_graph(self, tried: Header | None, settings: Reading, events: Events) -> _Attempt | None:
        """Step 2: read the ids from the column with the most nodes, or return None if none beats the one `tried`."""
        whole, columns = self._every_column(settings) if settings.id_column is None else (None, [])
        if whole is None or whole.header is None:
            return None
        headed = columns[tried.id_at] if tried else None
        best = _best_column(whole.name, whole.header, columns, headed, self._nodes)
        if best is None or best is headed:
            return None
        if is_number(best.heading) or len(self._nodes.among(pa.array([best.heading]))):  # it was no header after all
            return None
        listing = Listing(id_position=best.at + 1)
        rows = self._read_as(listing, settings, events)
        events.notice(f"Took the column {best.heading!r} of {rows.name} for the ids, as its values are nodes.")
        return _Attempt(rows, listing)

    def _refuse_rival_columns(self, rows: Rows[pa.Table], settings: Reading) -> None:
        """Step 3: refuse a limit whose ids could be in another column."""
        _, columns = self._every_column(settings)
        taken = next((column for column in columns if rows.header and column.at == rows.header.id_at), None)
        if taken and (rivals := [column.heading for column in columns if column.rivals(taken)]):
            raise InputError(
                f"In {rows.name}, the ids could be in any of the columns {first_few([taken.heading, *rivals])}. "
                "Name theirs with --id-column."
            )

    def _every_column(self, settings: Reading) -> tuple[Rows[Any] | None, list[_SampledColumn]]:
        """Read the list as a table under a header, if it can be one."""
        request = lists.list_request(self._value, settings).with_settings(header=True, skip_bad_rows=True)
        try:
            whole = self._read(replace(request, wanted={"src": None, EVERY_COLUMN: None}), Events())
        except InputError:
            return None, []
        if whole.header is None or not _is_table(whole):
            return None, []
        sample = self.sample(whole.table)
        sampled = {at: sample[column_role(at)] for at in range(len(whole.header.names))}
        return whole, _described(sampled, whole.header.names, self._nodes)

    def _read_as(self, listing: Listing, settings: Reading, events: Events) -> Rows[Any]:
        return self._read(attributes.with_roles(listing.request(self._value, settings), self._roles), events)

    def _first_ids(self, rows: Rows[Any]) -> pa.ChunkedArray:
        return self.top(rows.table)["src"]

    def _doubt_strangers(self, rows: Rows[Any], settings: Reading, events: Events) -> None:
        assert rows.header
        heading = rows.header.names[rows.header.id_at]
        examples = first_few(self._first_ids(rows)[:3].to_pylist())
        found = f"{rows.name} shares no id with the edges: its column {heading!r} has {examples}."
        if settings.id_column is None:
            events.doubt("unmatched-vertices", f"{found} Write its ids as the edges do, or pass --id-column.")
        else:
            events.assume("unmatched-vertices", f"{found} Each was added as a node with no edges.")

    def _are_integers(self, rows: Rows[Any], totals: tuple[str, ...], events: Events) -> bool:
        """Whether the edges' ids are integers, and these are too. One that is not would change how ties are broken."""
        if not self._nodes.are_integers:
            return False
        unusual = self.ids_matching(rows.table, r"\D|\d{19}")
        others = sorted(set(unusual.filter(spellings.as_integers(unusual).is_null()).to_pylist()) - set(totals))
        if others:
            events.doubt(
                "unmatched-vertices",
                f"The edges' ids are integers, but {rows.name} has {first_few(others)}, which would make all ids text "
                "and could change the seeds. Mend or remove such rows.",
            )
        return not others

    def _totals(self, rows: Rows[Any], events: Events) -> tuple[str, ...]:
        words = self.ids_matching(rows.table, _MENTIONS_A_TOTAL if self._nodes.are_integers else _ONLY_A_TOTAL)
        if not len(words):
            return ()
        totals = sorted(set(words.to_pylist()) - set(self._nodes.among(words).to_pylist()))
        if totals:
            events.assume(
                "totals-row",
                f"Left out {first_few(totals)} in {rows.name}: it seems to sum other rows, and has no edges.",
            )
        return tuple(totals)


def _is_table(rows: Rows[Any]) -> bool:
    return rows.header is not None and any(rows.header.names[1:])
