"""A clean graph on Spark: its shards, and once it is needed, the packed graph."""

import copy
import dataclasses
import math
from collections.abc import Callable, Sequence

import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, NodeId, to_numpy
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.ranking.names import VOTING_METHODS, WITHOUT_KERNELS
from spark_voterank._engines.base import Answer, CleanGraph, Engine, Item, WindowCall
from spark_voterank._engines.context import Context
from spark_voterank._engines.node_table import ArrowNodeTable, NodeTable
from spark_voterank._engines.spark.election.degrees import rank_by_degree
from spark_voterank._engines.spark.election.rounds import Election
from spark_voterank._engines.spark.io.inputs import Inputs
from spark_voterank._engines.spark.io.node_table import SparkNodeTable, first_outside, tidied
from spark_voterank._engines.spark.room import check_room_for_a_ranking
from spark_voterank._engines.spark.shards.cleaning import CleanShards
from spark_voterank._engines.spark.shards.spellings import respelled
from spark_voterank._engines.spark.simulation import packing, pieces
from spark_voterank._engines.spark.simulation.graph_copies import GraphCopies
from spark_voterank._engines.spark.windows import map_windows
from spark_voterank._events import Events
from spark_voterank._input import attributes, reading
from spark_voterank._input.attributes import Defaults, Roles
from spark_voterank._options.groups import Reading

_SPARE_LEADERS = 1.25


class SparkGraph(CleanGraph):
    seconds_in_a_wave = 30.0

    def __init__(
        self, engine: Engine, name: str, options: Reading, cleaned: CleanShards, copies: GraphCopies, jar: str | None
    ) -> None:
        self.engine = engine
        self._stage = cleaned.shards.stage
        self._copies = copies
        self._graphframes_jar = jar
        self._cleaned = cleaned
        self.name = name
        self.reading = options
        self.counts = cleaned.counts
        self.scale = cleaned.scale
        self.span = cleaned.span
        self.id_type = cleaned.shards.sharding.id_type
        self._packed: pieces.StagedGraph | None = None

    @property
    def cores(self) -> int:
        return self._stage.session.cores

    @property
    def total_strength(self) -> int:
        return sum(summary.total_strength for summary in self._cleaned.shards.summaries)

    def _read_node_table(self, roles: Roles, events: Events, defaults: Defaults) -> NodeTable:
        def outside(ids: pa.Array) -> NodeId:
            return first_outside(self._cleaned.shards, self._stage.upload(pa.table({"src": ids}), "listed"))

        request = self.attribute_request(roles)
        if reading.is_spark_object(self.attribute_source) and self.reading.vertices is None:  # a GraphFrame's
            request.wanted["src"] = "id"
        listed = Inputs(self._stage, events).read_where_it_suits(self.attribute_source, request)
        rows = tidied(listed, self.listing)
        names = self._cleaned.respellings
        if isinstance(rows.table, pa.Table):
            if names is None and not attributes.covers_the_unlisted(roles, defaults):
                return ArrowNodeTable(rows, roles, self.id_type, self.counts.nodes, outside, defaults, events)
            # A short table may leave out more nodes than the driver should hold.
            rows = dataclasses.replace(rows, table=self._stage.upload(attributes.portable(rows.table), "attributes"))
        if names is not None:
            rows = dataclasses.replace(rows, table=respelled(rows.table, names))
        return SparkNodeTable(rows, roles, self._cleaned.shards, defaults, events)

    def with_arrays(self, arrays: dict[str, Array]) -> "SparkGraph":
        assert self._packed
        packed = self._packed
        for name, array in arrays.items():
            packed = packed.with_array(self._stage, name, array)
        view = copy.copy(self)
        view._packed = packed  # noqa: SLF001
        return view

    def known(self, ids: pa.Array) -> pa.Array:
        return super().known(ids) if self._packed else pa.array(self._cleaned.shards.find(ids).id)

    def ids_where(self, test: Callable[[pa.Array], pa.Array]) -> pa.Array:
        return pa.array(self._cleaned.shards.where(lambda band: to_numpy(test(band.ids))).id, self.id_type)

    def leaders(self, count: int) -> pa.Array:
        shards = self._cleaned.shards
        # Ids are dealt out at random, so each shard has about as many leaders, and they are its first nodes.
        each = count if count >= self.counts.nodes else math.ceil(_SPARE_LEADERS * count / shards.sharding.count)
        found = shards.with_ranks(0, each)
        table = pa.table({"id": found.id, "degree": found.degree})
        return (
            table.sort_by([("degree", "descending"), ("id", "ascending")])["id"][:count]
            .combine_chunks()
            .cast(self.id_type)
        )

    def strengths_of(self, ids: pa.Array) -> Array:
        return self._cleaned.shards.strengths_of(ids)

    def ranks_on_shards(self, method: str) -> bool:
        return method in WITHOUT_KERNELS

    def rank(self, request: methods.RankRequest, context: Context, driver_edges: int | None = None) -> methods.Ranking:
        def on_shards(request: methods.RankRequest) -> methods.Ranking:
            if request.method in VOTING_METHODS:
                election = Election(self._cleaned, self._graphframes_jar, self.engine.versions, driver_edges, context)
                return election.run(request)
            with context.events.phase("elect"):
                return rank_by_degree(self._cleaned, request)

        check_room_for_a_ranking(self._cleaned.shards, request)
        if self.ranks_on_shards(request.method):
            return methods.with_fill(on_shards, request)
        self.pack(context.events)
        with context.events.phase("elect"):
            return self.map(methods.rank, [request])[0]

    def pack(self, events: Events) -> None:
        if self._packed is None:
            with events.phase("pack"):
                self._packed = packing.pack(self._cleaned)

    def checksum(self) -> str:
        assert self._packed
        return self._packed.checksum()

    def map(self, function: Callable[[PackedGraph, Item], Answer], items: Sequence[Item]) -> list[Answer]:
        assert self._packed
        return self._copies.map(self._packed, function, items)

    def map_windows(self, calls: Sequence[WindowCall[Answer]]) -> list[Answer]:
        log = self._cleaned.log
        assert log
        return map_windows(log.rows, calls, directed=self.counts.directed)
