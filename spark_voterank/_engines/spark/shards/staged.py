"""The staged shards, from the driver: making them, and reading them with a check that nothing is missing."""

import functools
import json
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.graph.cleaning import DegreeSums, weight_into
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.runtime.memory_limit import result_bytes
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards import bands, blocks, merging
from spark_voterank._engines.spark.shards.bands import Band, Summary
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.keys import LAST_RANK, places_in

_ALL_RANKS = range(LAST_RANK + 1)
_FINDINGS = "nodes long, block binary"  # a block, and for how many nodes it answers
_SAMPLED_IDS = 128  # of each shard, from which packing chooses its ranges
_MOST_SAMPLED_IDS = 2**20  # of all shards. A graph with so many is too large to pack
_FEW_SHARDS = 64  # then there are few tasks too, and the driver folds their results sooner than a further task would
ROWS_BEFORE_FOLDING = 2**20
_BLOCKS_IN_A_RESULT = 16  # at least, since a long result is cut into slices only between blocks
_BYTES_BESIDE_AN_ID = 20  # in a gathered row

Fold = Callable[[Columns], Columns]  # from some rows to fewer that say as much. It may be applied again


@dataclass(frozen=True)
class Sharding:
    count: int
    arcs_in_a_task: int
    band_size: int
    text_ids: bool
    values: tuple[str, ...]  # beside each arc
    salt: int = 0  # of the hashes of text ids

    @property
    def weighted(self) -> bool:
        return "weight" in self.values

    @property
    def id_type(self) -> pa.DataType:
        return pa.string() if self.text_ids else pa.int64()


@dataclass(frozen=True)
class LocatedNodes(blocks.Record):
    """Nodes as the driver knows them: where their arcs are, and how many."""

    handle: Array
    degree: Array
    id: Any = None  # integers in NumPy, or text in Arrow
    key: Array | None = None  # of a text id

    @property
    def arcs(self) -> int:
        return int(self.degree.sum())

    @property
    def keys(self) -> Array:
        return np.asarray(self.id) if self.key is None else self.key

    def without_ids(self) -> "LocatedNodes":
        return LocatedNodes(self.handle, self.degree)


@dataclass(frozen=True)
class Shards:
    stage: Stage
    sharding: Sharding
    frame: DataFrame
    summaries: list[Summary]

    @classmethod
    def merged(cls, stage: Stage, sharding: Sharding, scattered: DataFrame, units: VoteUnits | None = None) -> "Shards":
        """Merge and stage the shards. Nodes are ranked by their first score under `units`, or else by strength."""
        sample_size = max(min(_SAMPLED_IDS, _MOST_SAMPLED_IDS // sharding.count), 1)
        merge = functools.partial(
            merging.merge, values=sharding.values, units=units, band_size=sharding.band_size, sample_size=sample_size
        )
        frame = stage.save_arrays(blocks.exchange(scattered, sharding.count, merge, bands.BANDS), "shards")
        rows = frame.where(f"first = {bands.SUMMARY}").select("shard", "nodes").collect()
        stage.check_count("shards", sharding.count, len(rows))
        summaries = [Summary(**json.loads(row.nodes)) for row in sorted(rows)]
        return cls(stage, sharding, frame, summaries)

    @functools.cached_property
    def sums(self) -> list[DegreeSums]:
        return [DegreeSums(*summary.degrees) for summary in self.summaries]

    @property
    def nodes(self) -> int:
        return sum(shard.nodes for shard in self.sums)

    @property
    def arcs(self) -> int:
        return sum(shard.arcs for shard in self.sums)

    @functools.cached_property
    def id_bytes(self) -> int:
        """About how long an id is, as judged from the shards' samples."""
        sample = pa.array([node for summary in self.summaries for node in summary.sample], self.sharding.id_type)
        return int(sample.nbytes // max(len(sample), 1))

    def flaws(self, name: str) -> int:
        return sum(summary.flaws.get(name, 0) for summary in self.summaries)

    def map_bands(
        self, task: Callable[[Iterator[Band]], Batches], schema: str, *, arcs: bool = True, ranks: range = _ALL_RANKS
    ) -> DataFrame:
        """Run `task` on the bands that hold any of these ranks. The caller checks the result."""
        rows = self.frame.where((F.col("first") < ranks.stop) & (F.col("beyond") > ranks.start))
        return in_python(rows if arcs else rows.drop("arcs"), lambda batches: task(bands.read_bands(batches)), schema)

    def frame_of(
        self, rows_of: Callable[[Band], Columns], schema: str, *, arcs: bool, ranks: range = _ALL_RANKS
    ) -> DataFrame:
        """Make ordinary rows of the bands."""

        def task(its_bands: Iterator[Band]) -> Batches:
            return (pa.RecordBatch.from_pydict(rows_of(band)) for band in its_bands)

        return self.map_bands(task, schema, arcs=arcs, ranks=ranks)

    def scan(self, rows_of: Callable[[Band], Columns], fold: Fold = dict, *, arcs: bool = False) -> Columns:
        """Make rows of every band, with its `arcs` if asked, and fold them on the way to the driver."""

        def in_a_task(findings: Iterable[tuple[int, Columns]]) -> Batches:
            nodes, folded = _folded(findings, fold)
            if nodes:
                yield _findings_row(nodes, folded)

        rows = self.map_bands(lambda its: in_a_task((band.size, rows_of(band)) for band in its), _FINDINGS, arcs=arcs)
        if self.sharding.count > _FEW_SHARDS:
            rows = in_python(rows.repartition(1), lambda batches: in_a_task(_findings_in(batches)), _FINDINGS)
        seen, folded = _folded(_findings_in(collect(rows).to_batches()), fold)
        self.stage.check_count("nodes", self.nodes, seen)
        return folded

    def find(self, ids: pa.Array) -> LocatedNodes:
        """Locate the ids that are nodes, in the order of their handles."""
        return self.where(functools.partial(is_among, ids=ids))

    def where(self, test: Callable[[Band], Array]) -> LocatedNodes:
        """Locate the nodes that pass a test, in the order of their handles. It returns a mask of a band's nodes."""
        found = LocatedNodes(**self.scan(lambda band: _located(band, np.flatnonzero(test(band)))))
        return found.take(np.argsort(found.handle))

    def strengths_of(self, ids: pa.Array) -> Array:
        """Return the stored weight of the arcs out of and into each of a few nodes, whose ids are text."""
        found = self.find(ids)
        keys = found.keys[to_numpy(pc.index_in(ids, value_set=found.id))].astype(np.int64)

        def weigh(band: Band) -> Array:
            strengths = weight_into(keys, band.nodes.key, band.strengths).astype(float)
            strengths += weight_into(keys, band.arcs.voter, band.arcs.weight)
            return strengths

        return self.sum_of(weigh, len(keys), arcs=True)

    def sum_of(self, numbers_of: Callable[[Band], Array], length: int, *, arcs: bool) -> Array:
        """Add up an array of this length from each band."""

        def add_up(rows: Columns) -> Columns:
            return {"sum": rows["sum"].reshape(-1, length).sum(axis=0)}

        total: Array = self.scan(lambda band: {"sum": numbers_of(band)}, add_up, arcs=arcs)["sum"]
        return total

    def with_ranks(self, first: int, end: int) -> LocatedNodes:
        """Locate each shard's nodes from rank `first` to before `end`, in the order of their handles."""

        def cut_out(band: Band) -> Columns:
            return _located(band, np.arange(max(first - band.first, 0), min(end - band.first, band.size)))

        expected = sum(max(min(end, shard.nodes) - first, 0) for shard in self.sums)
        of_each_band = self.gather(cut_out, expected, range(first, end))
        of_each_band.sort(key=lambda nodes: nodes["handle"][:1].tolist())
        return LocatedNodes(**blocks.joined(of_each_band))

    def gather(self, rows_of: Callable[[Band], Columns], nodes: int, ranks: range = _ALL_RANKS) -> list[Columns]:
        """Bring rows of the bands that hold these ranks to the driver, unfolded. `nodes` is how many must come."""
        row_bytes = _BYTES_BESIDE_AN_ID + self.id_bytes
        most = math.ceil(result_bytes(self.stage.session.setting) / (_BLOCKS_IN_A_RESULT * row_bytes))

        def in_blocks(its_bands: Iterator[Band]) -> Batches:
            pieces = (piece for band in its_bands for piece in blocks.pieces(rows_of(band), most))
            return (_findings_row(blocks.length(piece), piece) for piece in pieces)

        rows = self.map_bands(in_blocks, _FINDINGS, arcs=False, ranks=ranks)
        brought = self.stage.bring(rows, rows=nodes, row_bytes=row_bytes)
        received = [block for _, block in _findings_in(brought.to_batches())]
        del brought
        pa.default_memory_pool().release_unused()
        self.stage.check_count("nodes", nodes, sum(map(blocks.length, received)))
        return received

    def id_frame(self) -> DataFrame:
        schema = "id string" if self.sharding.text_ids else "id long"
        return self.frame_of(lambda band: {"id": band.ids}, schema, arcs=False)

    def rebuilt(self, *, reverse: bool = False, units: VoteUnits | None = None) -> "Shards":
        """Make a copy, ranked for these units or with its arcs reversed, with only the values that votes need."""
        count = self.sharding.count
        values = []
        if units is not None and self.sharding.weighted:
            values.append("weight")
        if units is not None and units.alpha:
            values.append("voter_strength")
        sharding = replace(self.sharding, values=tuple(values))
        scattered = self.map_bands(functools.partial(_scatter_again, sharding=sharding, reverse=reverse), blocks.BLOCKS)
        if "voter_strength" in values:
            scattered = blocks.exchange(scattered, count, functools.partial(_add_voter_strengths, count=count))
        copy = Shards.merged(self.stage, sharding, scattered, units)
        self.stage.check_count("arcs and nodes", self.arcs + self.nodes, copy.arcs + copy.nodes)
        return copy

    def discard(self) -> None:
        self.stage.discard(self.frame)


def is_among(band: Band, ids: pa.Array) -> Array:
    its_ids = band.ids
    return to_numpy(pc.is_in(its_ids, ids.cast(its_ids.type)))


def to_every_shard(flaws: dict[str, int], count: int) -> Batches:
    """Send the counts to the first shard. The others get zeros, so that an empty shard still has a task."""
    columns = {name: np.append(number, np.zeros(count - 1, np.int64)) for name, number in flaws.items()}
    return blocks.scatter("flaws", columns, np.arange(count), count)


def _findings_row(nodes: int, block: Columns) -> pa.RecordBatch:
    return pa.RecordBatch.from_pydict({"nodes": [nodes], "block": blocks.encode(block)})


def _findings_in(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, Columns]]:
    for batch in batches:
        yield from zip(batch["nodes"].to_pylist(), map(blocks.decode, batch["block"]), strict=True)


def _folded(findings: Iterable[tuple[int, Columns]], fold: Fold) -> tuple[int, Columns]:
    """Add up the nodes that the blocks answer for, and fold the blocks into one."""
    nodes_seen = 0
    waiting = []
    new_rows = 0
    for nodes, block in findings:
        nodes_seen += nodes
        waiting.append(block)
        new_rows += blocks.length(block)
        if new_rows > ROWS_BEFORE_FOLDING:
            waiting = [fold(blocks.joined(waiting))]
            new_rows = 0
    return nodes_seen, fold(blocks.joined(waiting)) if waiting else {}


def _located(band: Band, places: Array) -> Columns:
    nodes = band.nodes.take(places)
    keys = None if nodes.name is None else nodes.key
    return LocatedNodes(band.handles[places], nodes.degree.astype(np.int32), nodes.plain_ids, keys).columns()


def _scatter_again(its_bands: Iterator[Band], *, sharding: Sharding, reverse: bool) -> Batches:
    """Scatter the bands for a copy with this sharding. Arcs that need a voter's strength go to its shard first."""
    count = sharding.count
    needs_strengths = "voter_strength" in sharding.values
    for band in its_bands:
        sources = band.sources
        targets = band.arcs.voter
        if reverse:
            sources, targets = targets, sources
        arcs: Columns = {"src": sources, "dst": targets}
        if sharding.weighted:
            arcs["weight"] = band.arcs.weight
        nodes = band.nodes.identities()
        next_stop = sources
        if needs_strengths:
            nodes["strength"] = band.strengths
            next_stop = targets
        yield from blocks.scatter_by_key("arcs", arcs, next_stop, count)
        yield from blocks.scatter("nodes", nodes, np.full(band.size, band.shard), count)
    yield from to_every_shard({"none": 0}, count)


def _add_voter_strengths(shard: int, received: dict[str, Columns], *, count: int) -> Batches:
    """Add the strengths, which only the voters' shard knows, and send the arcs back to their sources' shards."""
    if "nodes" in received:
        nodes = received["nodes"]
        strengths = nodes.pop("strength")
        yield from blocks.scatter("nodes", nodes, np.full(len(strengths), shard), count)
        if "arcs" in received:
            arcs = received["arcs"]
            arcs["voter_strength"] = strengths[places_in(nodes["key"], arcs["dst"])]
            yield from blocks.scatter_by_key("arcs", arcs, arcs["src"], count)
    # So that this shard has a task in the next exchange, even if it is empty.
    yield from blocks.scatter("flaws", {"none": np.zeros(1, np.int64)}, np.array([shard]), count)
