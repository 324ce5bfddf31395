"""What both engines offer, and the decisions that they share."""

import abc
import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, locate, where
from spark_voterank._algorithms.graph.cleaning import Counts
from spark_voterank._algorithms.graph.log import Span
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._algorithms.ranking.vote_units import WeightScale
from spark_voterank._engines.context import Context
from spark_voterank._engines.node_table import HeldNodeTable, NodeTable
from spark_voterank._engines.saved_progress import SavedProgress, digest
from spark_voterank._engines.storage import Store
from spark_voterank._engines.workspace import Workspace
from spark_voterank._errors import InputError, counted
from spark_voterank._events import Events
from spark_voterank._input import attributes, lists, source
from spark_voterank._input.attributes import NO_DEFAULTS, NO_ROLES, Defaults, Roles
from spark_voterank._input.files.locating import shown_name
from spark_voterank._input.formats.table import FORMATS
from spark_voterank._input.frames import is_a
from spark_voterank._input.listing import Listing, ListReader, Nodes
from spark_voterank._input.outcome.understanding import Understanding
from spark_voterank._input.reading import is_spark_object
from spark_voterank._input.schema import artefacts, spellings
from spark_voterank._input.schema.cells import in_one_piece, is_text
from spark_voterank._input.schema.columns import wanted_for_edges
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import both_ends, with_id_type
from spark_voterank._input.text.layout import Direction
from spark_voterank._interrupts import interrupts_restored
from spark_voterank._options.command_options import Report
from spark_voterank._options.groups import Reading

Item = TypeVar("Item")
Answer = TypeVar("Answer")
WindowCall: TypeAlias = tuple[Window, Callable[[source.Rows[pa.Table]], Answer]]
MarketCall: TypeAlias = Callable[["CleanGraph", Context], Answer]


@dataclass(frozen=True)
class Keep:
    """What to keep of a timed log, beside its simple graph."""

    contacts: bool = False  # in the packed graph, for a replay
    by_target: bool = True  # whether those are listed by their targets too, which only RR sets need
    rows: bool = False  # as they were read, for `map_windows`
    nodes: pa.Array | None = None  # ids, which are nodes even if the window has no row of theirs

    @property
    def log(self) -> bool:
        return self.contacts or self.rows

    def request(self, options: Reading) -> source.Request:
        return source.Request(wanted_for_edges(options), options, Window.of(options, keeps_times=self.log))


NO_LOG = Keep()


class CleanGraph(abc.ABC):
    """A simple graph, held by an engine."""

    engine: "Engine"
    name: str
    edges: object  # the input, as the user gave it
    reading: Reading
    understanding: Understanding
    counts: Counts
    id_type: pa.DataType
    scale: WeightScale
    guessed_direction: bool  # whether no flag, header or declaration gave one
    case_matters: bool = False  # whether ids tell capitals from small letters by design
    seconds_in_a_wave: float  # how long a parallel step should last, to be worth starting
    has_cheap_tasks: bool = False  # whether a task costs next to nothing to start
    spare_memory: int = 0  # the bytes that a task may take to run faster, where the engine can tell
    attribute_source: object = None  # what lists the nodes, if anything but the edges does
    listing: Listing = Listing()  # how to read that source
    window: Window = Window()  # as it was applied
    span: Span | None = None  # of the rows in the window, loops included, if their times were kept
    inherited: pa.Table | None = None  # the checked attributes of a graph that this one is a part of, by id
    last_campaign: object = None  # cached, so that a loaded graph reads its attributes once
    linked_nodes: int | None = None  # cached, as on Spark counting them is a job

    @property
    @abc.abstractmethod
    def cores(self) -> int: ...

    @property
    @abc.abstractmethod
    def total_strength(self) -> int:
        """The sum of the arcs' stored weights, or their number."""

    @property
    def two_probabilities(self) -> InputError | None:
        """The error for a model that needs one probability for each edge, if the kept log gives an edge two."""
        return InputError(self.counts.clash) if self.counts.clash else None

    def note_input(self, edges: object, rows: source.Rows[Any], listing: Listing) -> None:
        """Keep what reading the edges and any vertices has found."""
        assert rows.understanding
        self.edges = edges
        self.understanding = rows.understanding
        self.guessed_direction = self.reading.directed is None and rows.direction is None
        self.window = rows.window
        self.listing = listing
        if self.reading.vertices is not None:
            self.attribute_source = self.reading.vertices
        elif isinstance(rows.declared_nodes, pa.Array) and self._has_a_table_of_nodes():
            self.attribute_source = edges

    def _has_a_table_of_nodes(self) -> bool:
        """Whether the input can be read as a table of nodes too. A matrix or a list of neighbours only names them."""
        edges = self.edges
        if isinstance(edges, str | os.PathLike):
            described = next(one for one in self.engine.inputs if one["name"] == os.fspath(edges))
            return FORMATS[str(described["format"])].shape is None
        return is_spark_object(edges) or is_a(edges, "networkx", "Graph") or is_a(edges, "igraph", "Graph")

    def read_list(self, value: object, events: Events) -> pa.ChunkedArray:
        """Read a list of nodes, as it was written, to the driver."""
        ids = self.read_table(value, NO_ROLES, events).table["src"]
        if is_text(ids.type) and not is_text(self.id_type):
            return pa.chunked_array([artefacts.plain_numbers(ids.combine_chunks())])
        return ids

    def read_table(
        self, value: object, roles: Roles, events: Events, *, is_limit: bool = False
    ) -> source.Rows[pa.Table]:
        """Read a list of nodes with a column for each role. A limit, such as --exclude, may name strangers."""
        nodes = Nodes(not is_text(self.id_type), self.like, lambda: self.counts.nodes)
        with self.engine.as_one_input():
            reader = ListReader(value, functools.partial(self.engine.read_rows, value, again=False), nodes, roles)
            return reader.limit(self.reading, events) if is_limit else reader.listed(self.reading, events)

    def attribute_request(self, roles: Roles) -> source.Request:
        if self.attribute_source is None:
            raise InputError(
                f"There is no column {next(iter(roles.values()))!r} for the nodes, as {self.name} lists only edges. "
                "Pass --vertices with a table of the nodes and their attributes."
            )
        return attributes.with_roles(self.listing.request(self.attribute_source, self.reading), roles)

    def node_table(self, roles: Roles, events: Events, defaults: Defaults = NO_DEFAULTS) -> NodeTable:
        """Read these attributes from --vertices, or else the graph's nodes. With defaults, every node has a row."""
        if self.inherited is None:
            return self._read_node_table(roles, events, defaults)
        places = locate(in_one_piece(self.inherited["src"]), self.ids_where(pc.is_valid))
        return HeldNodeTable(with_id_type(self.inherited.take(places[places >= 0]), self.id_type).sort_by("src"))

    @abc.abstractmethod
    def _read_node_table(self, roles: Roles, events: Events, defaults: Defaults) -> NodeTable: ...

    @abc.abstractmethod
    def with_arrays(self, arrays: dict[str, Array]) -> "CleanGraph":
        """Return the same packed graph, with these arrays too."""

    def known(self, ids: pa.Array) -> pa.Array:
        """Return the ids that are nodes."""
        return where(ids, self.numbers_of(ids) >= 0)

    def own_ids(self, ids: pa.Array) -> pa.Array:
        """Return those of a larger graph's ids that are nodes here, in this graph's id type."""
        return self.known(lists.as_graph_ids(pa.chunked_array([ids]), self.id_type).drop_null())

    def own_limits(self, limits: Limits) -> Limits:
        return Limits(*(None if ids is None else self.own_ids(ids) for ids in vars(limits).values()))

    @abc.abstractmethod
    def ids_where(self, test: Callable[[pa.Array], pa.Array]) -> pa.Array:
        """Return the nodes' ids that pass a test. It takes an array of ids, and returns a mask."""

    def like(self, ids: pa.Array) -> pa.Array:
        """Return the nodes that have the loose form of one of these ids."""
        if is_text(self.id_type):
            return self.ids_where(functools.partial(spellings.are_among, spellings.loose(ids).unique()))
        return self.known(spellings.as_integers(ids).drop_null().unique()).cast(self.id_type)

    @abc.abstractmethod
    def leaders(self, count: int) -> pa.Array:
        """Return the ids of the nodes with the highest degrees, from the highest down."""

    def links_of(self, ids: pa.Array) -> Array:
        """Return how many edges each of a few nodes has, in either direction. An edge of the mean weight is one."""
        links: Array = self.strengths_of(ids) * self.counts.arcs / max(self.total_strength, 1)
        return links if self.counts.directed else links / 2

    @abc.abstractmethod
    def strengths_of(self, ids: pa.Array) -> Array:
        """Return the stored weight of the arcs out of and into each of a few nodes, as floats."""

    def ids_in_log(self, ids: pa.Array) -> pa.Array:
        """Return the log's ids that are like these, even outside the window. This reads the log again."""
        if not self.window.bounds:
            return ids[:0]
        return self.engine.ids_in_rows(self.edges, self.reading.of_whole_log, ids).cast(pa.string())

    def ranks_on_shards(self, method: str) -> bool:
        """Whether `rank` does without the packed graph for this method, and so knows nodes only by their ids."""
        return False

    @abc.abstractmethod
    def rank(self, request: RankRequest, context: Context, driver_edges: int | None = None) -> Ranking:
        """Rank the nodes, without packing the graph if the method allows."""

    @abc.abstractmethod
    def pack(self, events: Events) -> None:
        """Make the packed graph, unless that has been done. The methods below need it."""

    @abc.abstractmethod
    def checksum(self) -> str:
        """Compute a checksum of the packed graph."""

    @abc.abstractmethod
    def map(self, function: Callable[[PackedGraph, Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Call the function on the packed graph with each item, in parallel, one item in each task."""

    @abc.abstractmethod
    def map_windows(self, calls: Sequence[WindowCall[Answer]]) -> list[Answer]:
        """Call each function with the kept rows of its window, in parallel, one in each task.

        The rows are as they were read, in any order: with loops, with their times, and not yet reversed. Their ids have
        the graph's type. A window may have none. This needs no packed graph.
        """

    def numbers_of(self, ids: pa.Array) -> Array:
        """Return each id's number in the packed graph, or -1."""
        return self.map(PackedGraph.numbers_of, [ids])[0]

    def ids_of(self, nodes: Array) -> pa.Array:
        return self.map(PackedGraph.ids_of, [nodes])[0].cast(self.id_type)


class TableWriter(Protocol):
    def check(self, *, overwrite: bool) -> None: ...
    def check_outlives_the_driver(self) -> None: ...
    def write(
        self, tables: dict[str, pa.Table], manifest: dict[str, object], *, overwrite: bool, spared: Sequence[str]
    ) -> None: ...


class GrowingTable(Protocol):
    """Stored rows, to which other jobs may add at the same time."""

    def rows(self) -> pa.Table | None: ...
    def locked(self) -> contextlib.AbstractContextManager[None]: ...

    def append(self, rows: pa.Table) -> bool:
        """Add the rows, or return False if the stored ones must be read again first."""

    def may_have_changed(self) -> bool:
        """Whether the rows may be other than those that were last read, with any that were appended since."""


class Engine(abc.ABC):
    name: str
    workspace: Workspace
    versions: dict[str, str]
    inputs: list[dict[str, object]]  # for the manifest

    def load(self, graph: object, options: Reading, events: Events, keep: Keep = NO_LOG) -> CleanGraph:
        return self.clean(graph, self.read_edges(graph, keep.request(options), events), options, events, keep)

    @abc.abstractmethod
    def read_edges(self, graph: object, request: source.Request, events: Events) -> source.Rows[Any]: ...

    @abc.abstractmethod
    def clean(self, graph: object, rows: source.Rows[Any], options: Reading, events: Events, keep: Keep) -> CleanGraph:
        """Turn the input's rows, with any vertices, into a simple graph."""

    @abc.abstractmethod
    def has_text_ids(self, rows: source.Rows[Any]) -> bool: ...

    @abc.abstractmethod
    def map_markets(
        self, rows: source.Rows[Any], options: Reading, function: MarketCall[Answer], context: Context
    ) -> dict[Any, Answer]:
        """Call the function on the graph of each market's rows, in parallel. Each call has events of its own."""

    @abc.abstractmethod
    def read_rows(
        self, value: object, request: source.Request, events: Events, *, again: bool
    ) -> source.Rows[pa.Table]:
        """Bring an input's rows to the driver. One that is read `again` is left out of the manifest."""

    @contextlib.contextmanager
    def as_one_input(self) -> Iterator[None]:
        """List an input once in the manifest, however often the block reads it."""
        before = len(self.inputs)
        yield
        del self.inputs[before + 1 :]

    @abc.abstractmethod
    def ids_in_rows(self, graph: object, options: Reading, ids: pa.Array) -> pa.Array:
        """Return `ids_at_either_end` of the input's rows, without reporting or cleaning anything."""

    @abc.abstractmethod
    def store_for(self, path: str) -> Store: ...

    @abc.abstractmethod
    def exists(self, path: str) -> bool:
        """Whether an output of this name, a file or a table, is there."""

    def table_writer(self, name: str, tables: Sequence[str]) -> TableWriter:
        raise _needs_spark(name)

    def growing_table(self, name: str, schema: pa.Schema, required: Sequence[str]) -> GrowingTable:
        raise _needs_spark(name)

    def guarded(self) -> contextlib.AbstractContextManager[None]:
        """Explain the block's failures, and stop its work on an interrupt."""
        return interrupts_restored()

    @contextlib.contextmanager
    def started(self, command: str, key: object, events: Events, report: Report = Report.UNWANTED) -> Iterator[Context]:
        """Give one call its context. A later call with the same command and key finds this one's progress."""
        saved = SavedProgress(self.workspace, digest(command, key), events)
        try:
            with self.guarded():
                yield Context(events, saved, report)
        except (KeyboardInterrupt, InputError):  # nobody will resume these; after a fault, progress stays
            saved.clear()
            raise
        saved.clear()

    def close(self) -> None:
        self.workspace.close()


def _needs_spark(table: str) -> InputError:
    return InputError(f"Only Spark can write {table}. Pass --engine spark, or write a file.")


def name_of(graph: object) -> str:
    return shown_name(os.fspath(graph)) if isinstance(graph, str | os.PathLike) else "the graph"


def ids_at_either_end(rows: pa.Table, ids: pa.Array) -> pa.Array:
    """Return the rows' ids that have the loose form of one of these."""
    ends = both_ends(rows)
    if not is_text(ends.type):
        return ends.filter(pc.is_in(ends, value_set=spellings.as_integers(ids).drop_null())).unique()
    forms = pa.chunked_array([spellings.loose(chunk) for chunk in ends.chunks], pa.string())
    return ends.filter(pc.is_in(forms, value_set=spellings.loose(ids))).unique()


_NOT_DECLARED = Direction(False, "the input declares no direction; pass --directed if it has one")


def decide_direction(flag: bool | None, declared: Direction | None, symmetric: Callable[[], bool]) -> Direction:
    if flag is not None:
        return Direction(flag, "as asked")
    if declared is None:
        return _NOT_DECLARED
    if declared.unless_symmetric and symmetric():
        return Direction(False, f"{declared.reason}, but every edge has its reverse")
    return declared


def guess_no_direction(name: str, events: Events) -> None:
    events.guess("guessed-direction", f"{name} declares no direction. Pass --directed or --undirected.")


def naming_market(market: object) -> contextlib.AbstractContextManager[None]:
    return errors_opening_with(f"In the market {market!r}")


@contextlib.contextmanager
def errors_opening_with(words: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{words}: {error}",)
        raise


def report_graph(name: str, counts: Counts, direction: Direction, events: Events) -> None:
    if counts.edges == 0:
        raise InputError(f"{name} has no edges, only loops. Check that the source and target columns differ.")
    if direction == _NOT_DECLARED:
        guess_no_direction(name, events)
    events.notice(
        f"Read {counted(counts.nodes, 'node')} and {counted(counts.edges, 'edge')}, "
        f"{'directed' if counts.directed else 'undirected'} ({direction.reason}). "
        f"Dropped {counted(counts.loops_dropped, 'loop')} and {counted(counts.repeats_dropped, 'repeat')}."
    )


def describe_input(described: source.Source) -> dict[str, object]:
    return {"name": described.name, "format": described.format, "files": len(described.files), "bytes": described.size}


def report_merging(name: str, merged: int, events: Events) -> None:
    events.notice(f"Merged {counted(merged, 'spelling')} of ids in {name} into more frequent ones.")
