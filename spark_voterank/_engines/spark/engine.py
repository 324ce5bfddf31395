"""The Spark engine."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame

from spark_voterank._engines.base import (
    NO_LOG,
    Answer,
    Engine,
    Keep,
    MarketCall,
    ids_at_either_end,
    name_of,
    naming_market,
)
from spark_voterank._engines.context import Context
from spark_voterank._engines.spark import markets
from spark_voterank._engines.spark.graph import SparkGraph
from spark_voterank._engines.spark.io import stores
from spark_voterank._engines.spark.io.callers_frames import edges_of, is_graphframe
from spark_voterank._engines.spark.io.catalog import SparkGrowingTable, Table, TableDestination
from spark_voterank._engines.spark.io.frames import has_blank_ids
from spark_voterank._engines.spark.io.inputs import Inputs
from spark_voterank._engines.spark.io.node_table import VertexReader, ids_at_ends, tidied
from spark_voterank._engines.spark.io.row_blocks import RowBlocks, SparkRows, ends_share_an_id, has_text_ids
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.failures import explained
from spark_voterank._engines.spark.runtime.session import Session, open_session
from spark_voterank._engines.spark.shards import spellings
from spark_voterank._engines.spark.shards.cleaning import Vertices, clean
from spark_voterank._engines.spark.simulation.graph_copies import GraphCopies
from spark_voterank._engines.storage import Store
from spark_voterank._engines.workspace import Workspace
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import lists
from spark_voterank._input.files.locating import local_path
from spark_voterank._input.listing import Listing
from spark_voterank._input.outcome.review import doubt_two_kinds
from spark_voterank._input.schema.values import MISSING_ID
from spark_voterank._input.source import Request, Rows
from spark_voterank._interrupts import interrupts_restored
from spark_voterank._options.groups import Computing, Reading


class SparkEngine(Engine):
    name = "spark"

    def __init__(self, session: Session, computing: Computing, *, stop_after: bool) -> None:
        self.session = session
        self.graphframes_jar = computing.graphframes_jar
        self._stops_session = stop_after and session.ours
        root = computing.work_dir or stores.work_dir_for(session)
        local = local_path(root)
        self.workspace = Workspace(os.path.abspath(local) if local else root, self.store_for(root))
        self.stage = Stage(session, self.workspace)
        self.copies = GraphCopies(session)
        self.versions = {"spark": session.spark.version}
        self.inputs = []

    @classmethod
    def open(cls, spark_object: Any, computing: Computing, *, needs_catalog: bool, stop_after: bool) -> "SparkEngine":
        if spark_object is None:
            session = open_session(computing, needs_catalog=needs_catalog)
        else:
            session = Session(edges_of(spark_object).sparkSession, ours=False)
        return cls(session, computing, stop_after=stop_after)

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        with explained(self.workspace.root), self.session.cancelling_on_interrupt(), interrupts_restored():
            yield

    def close(self) -> None:
        self.workspace.close()
        if self._stops_session:
            with contextlib.suppress(Exception):  # after a signal the JVM may be gone already
                self.session.spark.stop()
        else:
            self.copies.remove()

    def reader(self, events: Events) -> Inputs:
        return Inputs(self.stage, events, self.inputs)

    def store_for(self, path: str) -> Store:
        return stores.store_for(self.session, path)

    def exists(self, path: str) -> bool:
        if not path.startswith("table:"):
            return self.store_for(path).exists(local_path(path) or path)
        try:
            return self.session.spark.catalog.tableExists(path.removeprefix("table:"))
        except AnalysisException:
            return False

    def table_writer(self, name: str, tables: Sequence[str]) -> TableDestination:
        return TableDestination(Table(self.session, name), tables)

    def growing_table(self, name: str, schema: pa.Schema, required: Sequence[str]) -> SparkGrowingTable:
        return SparkGrowingTable(Table(self.session, name), schema, required)

    def read_rows(self, value: object, request: Request, events: Events, *, again: bool) -> Rows[pa.Table]:
        reader = Inputs(self.stage, events) if again else self.reader(events)
        return reader.read_to_driver(value, request)

    def ids_in_rows(self, graph: object, options: Reading, ids: pa.Array) -> pa.Array:
        request = Keep(rows=True).request(options)
        rows = Inputs(self.stage, Events()).read_where_it_suits(edges_of(graph), request).table
        if isinstance(rows, pa.Table):
            return ids_at_either_end(rows, ids)
        found = ids_at_ends(rows, ids)
        if isinstance(rows, RowBlocks):
            rows.discard()
        return found

    def read_edges(self, graph: object, request: Request, events: Events) -> Rows[SparkRows]:
        with events.phase("read"):
            rows = self.reader(events).read(edges_of(graph), request)
            if request.settings.merge_ids and has_text_ids(rows.table):
                rows = spellings.with_merged_ids(self.stage, rows, events)
            doubt_two_kinds(rows.understanding, lambda: ends_share_an_id(rows.table), events)
        return rows

    def has_text_ids(self, rows: Rows[SparkRows]) -> bool:
        return has_text_ids(rows.table)

    def map_markets(
        self, rows: Rows[SparkRows], options: Reading, function: MarketCall[Answer], context: Context
    ) -> dict[Any, Answer]:
        small, large = markets.by_size(self.stage, rows.table)
        answers = markets.map_in_tasks(self.stage, rows, small, options, function)
        for market in large:
            with naming_market(market):
                graph = self.clean(rows.name, markets.rows_of(self.stage, rows, market), options, Events(), NO_LOG)
                answers[market] = function(graph, Context(Events(), context.saved))
        return answers

    def clean(self, graph: Any, rows: Rows[SparkRows], options: Reading, events: Events, keep: Keep) -> SparkGraph:
        with events.phase("read"):
            vertices = self._own_vertices(graph, rows, events)
            listing = Listing()
            if options.vertices is not None:
                listed, listing = self._read_vertices(rows.table, options, events)
                vertices.append(Vertices(self._as_vertices(tidied(listed, listing)), is_own=False))
            if keep.nodes is not None and len(keep.nodes):
                vertices.append(Vertices(self._uploaded(keep.nodes), is_own=False))
        cleaned = clean(self.stage, rows, vertices, options, keep, events)
        loaded = SparkGraph(self, name_of(graph), options, cleaned, self.copies, self.graphframes_jar)
        loaded.note_input(graph, rows, listing)
        if is_graphframe(graph) and options.vertices is None:
            loaded.attribute_source = graph.vertices
        return loaded

    def _own_vertices(self, graph: Any, rows: Rows[Any], events: Events) -> list[Vertices]:
        """List the nodes that a GraphFrame, a graph object or a graph file declares."""
        if is_graphframe(graph):
            ids = graph.vertices.select("id")
            declared = self.reader(events).read_where_it_suits(ids, lists.list_request(ids, Reading()))
            return [Vertices(self._as_vertices(declared), is_own=True)]
        return [] if rows.declared_nodes is None else [Vertices(self._uploaded(rows.declared_nodes), is_own=True)]

    def _read_vertices(self, edges: SparkRows, options: Reading, events: Events) -> tuple[Rows[Any], Listing]:
        def read(request: Request, events: Events) -> Rows[Any]:
            return self.reader(events).read_where_it_suits(options.vertices, request)

        with self.as_one_input():
            return VertexReader(options.vertices, read, edges).vertices(options, events)

    def _uploaded(self, nodes: pa.Array | range) -> DataFrame:
        if isinstance(nodes, range):
            return self.session.spark.range(nodes.start, nodes.stop).toDF("src")
        return self.stage.upload(pa.table({"src": nodes}), "vertices")

    def _as_vertices(self, rows: Rows[Any]) -> DataFrame:
        if isinstance(rows.table, pa.Table):
            return self.stage.upload(rows.table, "vertices")
        frame: DataFrame = rows.table
        if not rows.from_text and has_blank_ids(frame.select("src")):
            raise InputError(f"Among the vertices of {rows.name}, {MISSING_ID}. Fill or remove it.")
        return frame
