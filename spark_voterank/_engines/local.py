"""The local engine: the whole graph in this process, and threads in place of executors."""

import copy
import dataclasses
import os
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, NodeId, number_nodes, to_numpy, where
from spark_voterank._algorithms.graph.cleaning import Counts
from spark_voterank._algorithms.graph.packed import PackedGraph, pack
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.ranking.vote_units import WeightScale
from spark_voterank._engines import machine
from spark_voterank._engines.base import (
    Answer,
    CleanGraph,
    Engine,
    Item,
    attribute_source,
    decide_direction,
    describe_input,
    name_of,
    report_graph,
    weight_scale,
)
from spark_voterank._engines.context import Context
from spark_voterank._engines.node_table import ArrowNodeTable, no_attributes
from spark_voterank._engines.storage import LocalStore
from spark_voterank._engines.workspace import Workspace, default_work_dir
from spark_voterank._errors import InputError, byte_size
from spark_voterank._events import Events
from spark_voterank._input import attributes, lists, reading, source
from spark_voterank._input.files import locating, table_folders
from spark_voterank._input.schema.columns import wanted_for_edges
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import is_text
from spark_voterank._input.source import Request, Rows
from spark_voterank._options.groups import Computing, Reading

PEAK_BYTES_PER_EDGE = 80


class LocalGraph(CleanGraph):
    seconds_in_a_wave = 0.5
    attribute_source: object = None

    def __init__(
        self, engine: "LocalEngine", name: str, reading: Reading, graph: PackedGraph, counts: Counts, scale: WeightScale
    ) -> None:
        self._engine = engine
        self.graph = graph
        self.name = name
        self.reading = reading
        self.counts = counts
        self.scale = scale
        self.id_type = pa.string() if is_text(graph.ids.type) else pa.int64()

    @property
    def cores(self) -> int:
        return machine.cores()

    def read_list(self, value: object, events: Events) -> pa.ChunkedArray:
        rows = self._engine.read_ids(value, lists.list_request(value, self.reading), events)
        return lists.unprotected(rows).table["src"]

    def node_table(self, roles: attributes.Roles, events: Events) -> ArrowNodeTable:
        def first_outside(ids: pa.Array) -> NodeId:
            nodes = self.graph.ids
            is_listed = pc.is_in(nodes, ids.cast(nodes.type))
            first = pc.index(is_listed, False).as_py()
            node: NodeId = nodes[first].as_py()
            return node

        listed = self.attribute_source
        if listed is None:
            raise no_attributes(self.name, roles)
        rows = self._engine.read_ids(listed, attributes.request_for(listed, roles, self.reading), events, again=True)
        return ArrowNodeTable(rows, roles, self.id_type, self.counts.nodes, first_outside)

    def with_node_attributes(self, node_attributes: Array) -> "LocalGraph":
        view = copy.copy(self)
        view.graph = dataclasses.replace(self.graph, node_attributes=node_attributes)
        return view

    def known(self, ids: pa.Array) -> pa.Array:
        return where(ids, self.graph.numbers_of(ids) >= 0)

    def rank(self, request: methods.RankRequest, context: Context, driver_edges: int | None = None) -> methods.Ranking:
        with context.events.phase("elect"):
            ranking = methods.rank(self.graph, request)
        context.events.progress("seeds", len(ranking.ids), request.count)
        return ranking

    def pack(self, events: Events) -> None:
        """Cleaning has packed the graph already."""

    def checksum(self) -> str:
        graph = self.graph
        arrays = graph.indptr, graph.indices, graph.weights, graph.probabilities, graph.node_attributes
        return str([zlib.crc32(one.data) for one in arrays])

    def map(self, function: Callable[[PackedGraph, Item], Answer], items: Sequence[Item]) -> list[Answer]:
        pool = ThreadPoolExecutor(self.cores)
        try:
            return list(pool.map(lambda item: function(self.graph, item), items))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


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

    def read_ids(self, value: Any, request: Request, events: Events, *, again: bool = False) -> Rows[pa.Table]:
        if reading.is_spark_object(value):
            raise InputError("The local engine cannot read a Spark DataFrame. Leave out engine='local'.")
        if not isinstance(value, str | os.PathLike):
            return reading.read_object(value, request, events)
        name = os.fspath(value)
        path = _on_this_machine(name)
        found = locating.find_local(path)
        table_folders.refuse_local_table(name, path, [file.path for file in found])
        described = source.describe(name, found, request)
        _check_fits(name, reading.estimate_rows(described))
        if not again:
            self.inputs.append(describe_input(described))
        return reading.read_source(described, request, events)

    def load(self, graph: object, options: Reading, events: Events) -> LocalGraph:
        with events.phase("read"):
            rows = self.read_ids(graph, Request(wanted_for_edges(options), options, Window.of(options)), events)
            vertices = self._read_vertices(options, events)
        try:
            with events.phase("clean"):
                packed, counts, scale = _clean(rows, vertices, options, events)
                cleaned = LocalGraph(self, name_of(graph), options, packed, counts, scale)
        except MemoryError as error:
            raise _too_large(rows.name, _size_in_edges(rows)) from error
        cleaned.attribute_source = attribute_source(graph, rows, options)
        return cleaned

    def _read_vertices(self, options: Reading, events: Events) -> Rows[pa.Table] | None:
        if options.vertices is None:
            return None
        rows = self.read_ids(options.vertices, lists.list_request(options.vertices, options), events)
        return lists.checked_vertices(rows, options)


def _clean(
    rows: Rows[pa.Table], vertices: Rows[pa.Table] | None, options: Reading, events: Events
) -> tuple[PackedGraph, Counts, WeightScale]:
    """Number the nodes, settle the direction, and pack the edges with their values."""
    _check_fits(rows.name, _size_in_edges(rows))
    ids, (src, dst, *_) = number_nodes(_id_columns(rows, vertices))
    if options.reverse:
        src, dst = dst, src
    direction = decide_direction(options.directed, rows.direction, lambda: _symmetric(ids, src, dst))
    scale = _scale_of_weights(rows.table, options)
    values = _values_of_edges(rows.table, options, scale)
    mutual = None
    if rows.mixed and options.directed is None:
        mutual = to_numpy(rows.table["mutual"])
    graph, counts = pack(ids, src, dst, values, directed=direction.directed, mutual=mutual)
    report_graph(rows.name, counts, direction, events)
    return graph, counts, scale


def _size_in_edges(rows: Rows[pa.Table]) -> int:
    """A declared node is one id, and an edge is two."""
    return len(rows.table) + len(rows.declared_nodes or ()) // 2


def _id_columns(rows: Rows[pa.Table], vertices: Rows[pa.Table] | None) -> list[pa.Array | pa.ChunkedArray]:
    """The sources, the targets and any further lists of nodes. If one of them is text, all are."""
    columns = [rows.table["src"], rows.table["dst"]]
    declared = rows.declared_nodes
    if isinstance(declared, range):
        columns.append(pa.array(np.arange(declared.start, declared.stop)))
    elif declared is not None:
        columns.append(declared)
    if vertices is not None:
        columns.append(vertices.table["src"])
    id_type = pa.string() if any(is_text(column.type) for column in columns) else pa.int64()
    return [column.cast(id_type) for column in columns]


def _scale_of_weights(table: pa.Table, options: Reading) -> WeightScale:
    if not options.weight_column:
        return WeightScale()
    weights = to_numpy(table["weight"])
    all_whole = bool((weights == np.floor(weights)).all())
    return weight_scale(float(weights.max()), len(weights), all_whole)


def _values_of_edges(table: pa.Table, options: Reading, scale: WeightScale) -> dict[str, Array]:
    values = {}
    if options.weighted:
        values["weight"] = scale.stored(table)
    if options.probability_column:
        values["probability"] = to_numpy(table["probability"])
    return values


def _symmetric(ids: pa.Array, src: Array, dst: Array) -> bool:
    graph, _ = pack(ids, src, dst, {}, directed=True)
    return np.array_equal(graph.indptr, graph.in_indptr) and np.array_equal(graph.indices, graph.in_indices)


def _on_this_machine(path: str) -> str:
    local = locating.local_path(path)
    if local is None:
        raise InputError(f"{path} is not on this machine, so only Spark can reach it. Pass --engine spark.")
    return local


def _check_fits(name: str, rows: int) -> None:
    if rows * PEAK_BYTES_PER_EDGE > machine.free_memory():
        raise _too_large(name, rows)


def _too_large(name: str, rows: int) -> InputError:
    return InputError(
        f"{name} needs about {byte_size(rows * PEAK_BYTES_PER_EDGE)} of memory on the local engine, and "
        f"{byte_size(machine.free_memory())} is free. Pass --engine spark, which does not hold the graph in memory."
    )
