"""The local engine: the whole graph in this process, and threads in place of executors."""

import copy
import dataclasses
import functools
import math
import os
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, number_nodes
from spark_voterank._algorithms.graph.cleaning import weight_into
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.graph.threads import Threads
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.ranking.election import Host
from spark_voterank._engines import base, local_cleaning, machine
from spark_voterank._engines.base import NO_LOG, Answer, CleanGraph, Engine, Item, Keep, MarketCall, WindowCall
from spark_voterank._engines.context import Context
from spark_voterank._engines.local_cleaning import Cleaned
from spark_voterank._engines.node_table import ArrowNodeTable, NodeTable
from spark_voterank._engines.storage import LocalStore
from spark_voterank._engines.workspace import Workspace, default_work_dir
from spark_voterank._errors import InputError, byte_size
from spark_voterank._events import Events
from spark_voterank._input import attributes, reading, source
from spark_voterank._input.attributes import Defaults, Roles
from spark_voterank._input.files import locating
from spark_voterank._input.listing import Listing, ListReader, Nodes
from spark_voterank._input.outcome.review import doubt_two_kinds
from spark_voterank._input.schema.cells import is_text
from spark_voterank._input.schema.values import both_ends, with_id_type
from spark_voterank._input.source import Request, Rows, rows_within
from spark_voterank._options.groups import Computing, Reading

PEAK_BYTES_PER_EDGE = 80
_IDS_AT_ONCE = 2**20
_USE_SPARK = "Pass --engine spark, which does not hold the graph in memory."


class LocalGraph(CleanGraph):
    seconds_in_a_wave = 0.5
    has_cheap_tasks = True

    def __init__(self, name: str, reading: Reading, cleaned: Cleaned, cores: int = 1) -> None:
        graph = cleaned.graph
        self._cores = cores
        self.graph = graph
        self.name = name
        self.reading = reading
        self.counts = cleaned.counts
        self.scale = cleaned.scale
        self.span = cleaned.span
        self.respellings: pa.Table | None = None  # of the ids in tables of nodes
        self.kept_rows: Rows[pa.Table] | None = None
        self.id_type = pa.string() if is_text(graph.ids.type) else pa.int64()

    @property
    def cores(self) -> int:
        return self._cores

    @property
    def total_strength(self) -> int:
        return int(self.graph.weights.sum()) if len(self.graph.weights) else self.counts.arcs

    def _read_node_table(self, roles: Roles, events: Events, defaults: Defaults) -> NodeTable:
        def outside(ids: pa.Array | pa.ChunkedArray) -> pa.Array:
            nodes = self.graph.ids
            return nodes.filter(pc.invert(pc.is_in(nodes, ids.cast(nodes.type)))).cast(self.id_type)

        request = self.attribute_request(roles)
        rows = self.listing.tidied(self.engine.read_rows(self.attribute_source, request, events, again=True))
        if self.respellings is not None:
            rows = dataclasses.replace(rows, table=local_cleaning.respelled(rows.table, self.respellings))
        if attributes.covers_the_unlisted(roles, defaults):
            unlisted = outside(rows.table["src"])
            parts = [with_id_type(rows.table, self.id_type), pa.table({"src": unlisted})]
            rows = dataclasses.replace(rows, table=pa.concat_tables(parts, promote_options="default"))
            attributes.report_defaults(rows.name, defaults, len(unlisted), self.counts.own_nodes, events)
        nodes = self.counts.nodes
        return ArrowNodeTable(rows, roles, self.id_type, nodes, lambda ids: outside(ids)[0].as_py(), defaults, events)

    def with_arrays(self, arrays: dict[str, Any]) -> "LocalGraph":
        view = copy.copy(self)
        view.graph = dataclasses.replace(self.graph, **arrays)
        return view

    def ids_where(self, test: Callable[[pa.Array], pa.Array]) -> pa.Array:
        ids = self.graph.ids
        parts = [ids[start : start + _IDS_AT_ONCE] for start in range(0, len(ids), _IDS_AT_ONCE)]
        passed = Threads(self.cores).each(lambda part: part.filter(test(part)), parts)
        return pa.concat_arrays(passed).cast(self.id_type)

    def leaders(self, count: int) -> pa.Array:
        nodes, _ = methods.best(self.graph.degrees, np.ones(self.graph.n, bool), count)
        return self.graph.ids_of(nodes).cast(self.id_type)

    def strengths_of(self, ids: pa.Array) -> Array:
        graph = self.graph
        nodes = graph.numbers_of(ids)
        inward = weight_into(nodes, graph.indices, graph.weights if len(graph.weights) else None)
        strengths: Array = inward + graph.strengths[nodes].astype(float)
        return strengths

    def rank(self, request: methods.RankRequest, context: Context, driver_edges: int | None = None) -> methods.Ranking:
        host = Host(Threads(self.cores), lambda elected: context.events.progress("seeds", elected, request.count))
        with context.events.phase("elect"):
            ranking = methods.rank(self.graph, dataclasses.replace(request, host=host))
        context.events.progress("seeds", len(ranking.ids), request.count)
        return ranking

    def pack(self, events: Events) -> None:
        """Do nothing, as cleaning has packed the graph."""

    def checksum(self) -> str:
        graph = self.graph
        arrays = graph.indptr, graph.indices, graph.weights, graph.probabilities, graph.node_attributes
        log = graph.contacts_out if len(graph.log_indptr) else ()
        return str([zlib.crc32(one.data) for one in (*arrays, graph.uptakes, graph.sharings, *log)])

    def map(self, function: Callable[[PackedGraph, Item], Answer], items: Sequence[Item]) -> list[Answer]:
        return Threads(self.cores).map(lambda item: function(self.graph, item), items)

    def map_windows(self, calls: Sequence[WindowCall[Answer]]) -> list[Answer]:
        rows = self.kept_rows
        assert rows
        rows = dataclasses.replace(rows, table=with_id_type(rows.table, self.id_type))
        return Threads(self.cores).map(lambda call: call[1](rows_within(rows, call[0])), calls)


def map_markets(rows: Rows[pa.Table], options: Reading, function: MarketCall[Answer], cores: int) -> dict[Any, Answer]:
    """Call the function on the graph of each market's rows. A market gets its share of the cores."""
    names, (numbers,) = number_nodes([rows.table["market"]])
    order = np.argsort(numbers.astype(np.min_scalar_type(len(names))), kind="stable")  # which NumPy sorts by radix
    places = dict(zip(names.to_pylist(), np.split(order, np.cumsum(np.bincount(numbers))[:-1]), strict=True))
    edges = rows.table.drop_columns("market")
    if is_text(edges["src"].type):
        edges = with_id_type(edges, pa.large_string())  # as one piece may hold over 2 GiB
    edges = edges.combine_chunks()

    def call(market: object) -> Answer:
        its_rows = local_cleaning.with_own_id_type(dataclasses.replace(rows, table=edges.take(places[market])))
        its_cores = math.ceil(cores * len(its_rows.table) / len(edges))
        with base.naming_market(market):
            cleaned = local_cleaning.clean(its_rows, [], options, rows.window, NO_LOG, Threads(its_cores))
            return function(LocalGraph(rows.name, options, cleaned, its_cores), Context.inside_a_task())

    return dict(zip(places, Threads(cores).map(call, list(places)), strict=True))


class LocalEngine(Engine):
    name = "local"

    def __init__(self, computing: Computing) -> None:
        self.workspace = Workspace(_on_this_machine(computing.work_dir or default_work_dir()), LocalStore())
        self.versions = {}
        self.inputs = []

    def store_for(self, path: str) -> LocalStore:
        _on_this_machine(path)
        return LocalStore()

    def exists(self, path: str) -> bool:
        return os.path.exists(_on_this_machine(path))

    def read_rows(self, value: Any, request: Request, events: Events, *, again: bool = False) -> Rows[pa.Table]:
        if reading.is_spark_object(value):
            from spark_voterank._engines.spark.io.callers_frames import bring_rows  # which loads PySpark

            return bring_rows(value, request, events, PEAK_BYTES_PER_EDGE)
        if not isinstance(value, str | os.PathLike):
            return reading.read_object(value, request, events)
        name = os.fspath(value)
        path = _on_this_machine(name)
        described = source.describe(name, source.find_here(name, path), request)
        _check_fits(name, reading.estimate_rows(described))
        if not again:
            self.inputs.append(base.describe_input(described))
        return reading.read_source(described, request, events)

    def ids_in_rows(self, graph: object, options: Reading, ids: pa.Array) -> pa.Array:
        return base.ids_at_either_end(self.read_rows(graph, NO_LOG.request(options), Events(), again=True).table, ids)

    def read_edges(self, graph: object, request: Request, events: Events) -> Rows[pa.Table]:
        with events.phase("read"):
            rows = self.read_rows(graph, request, events)
            if request.settings.merge_ids and is_text(rows.table["src"].type):
                rows = local_cleaning.with_merged_ids(rows, events)
            doubt_two_kinds(rows.understanding, lambda: reading.ends_share_an_id(rows.table), events)
        return rows

    def has_text_ids(self, rows: Rows[pa.Table]) -> bool:
        return is_text(rows.table["src"].type)

    def map_markets(
        self, rows: Rows[pa.Table], options: Reading, function: MarketCall[Answer], context: Context
    ) -> dict[Any, Answer]:
        return map_markets(rows, options, function, machine.cores())

    def clean(self, graph: object, rows: Rows[pa.Table], options: Reading, events: Events, keep: Keep) -> LocalGraph:
        with events.phase("read"):
            vertices, listing = self._read_vertices(rows.table, options, events)
        if keep.nodes is not None and len(keep.nodes):
            vertices.append(keep.nodes)
        _check_fits(rows.name, len(rows.table) + len(rows.declared_nodes or ()) // 2)  # a node is half an edge
        try:
            with events.phase("clean"):
                cleaned, respellings = local_cleaning.clean_with_respelling(rows, vertices, options, keep)
                base.report_graph(rows.name, cleaned.counts, cleaned.direction, events)
        except MemoryError as error:
            message = f"The local engine ran out of memory while it cleaned {rows.name}. {_USE_SPARK}"
            raise InputError(message) from error
        loaded = LocalGraph(base.name_of(graph), options, cleaned, machine.cores())
        loaded.engine = self
        loaded.spare_memory = machine.free_memory() // (2 * loaded.cores)
        loaded.note_input(graph, rows, listing)
        loaded.respellings = respellings
        loaded.kept_rows = rows if keep.rows else None
        return loaded

    def _read_vertices(self, edges: pa.Table, options: Reading, events: Events) -> tuple[list[pa.Array], Listing]:
        if options.vertices is None:
            return [], Listing()
        among = functools.partial(base.ids_at_either_end, edges)
        nodes = Nodes(not is_text(edges["src"].type), among, lambda: len(both_ends(edges).unique()))
        with self.as_one_input():
            reader = ListReader(options.vertices, functools.partial(self.read_rows, options.vertices), nodes)
            rows, listing = reader.vertices(options, events)
        return [listing.tidied(rows).table["src"]], listing


def _on_this_machine(path: str) -> str:
    local = locating.local_path(path)
    if local is None:
        raise InputError(f"{path} is not on this machine, so only Spark can reach it. Pass --engine spark.")
    return local


def _check_fits(name: str, rows: int) -> None:
    if rows * PEAK_BYTES_PER_EDGE > machine.free_memory():
        raise InputError(
            f"{name} needs about {byte_size(rows * PEAK_BYTES_PER_EDGE)} of memory on the local engine, and "
            f"{byte_size(machine.free_memory())} is free. {_USE_SPARK}"
        )
