"""Packing the shards, and any log that is to be replayed, into CSR arrays. Each task makes one range of the rows.

In the packed graph a node's number is its place in the order of ids. A *link* is an arc, or a contact of the log.

1. Cut the ids into ranges of about one size.
2. Each node goes to its range, which numbers it, stages its id, and sends the number to the node's home.
3. Each link visits its target's home and then its source's, to learn their numbers.
4. It ends in the range of each end under which it is listed. There the rows are sorted and staged (see `pieces`).
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.graph.cleaning import pair_keys, sort_pairs
from spark_voterank._algorithms.graph.packed import inward_arrays, log_arrays, outward_arrays
from spark_voterank._engines.spark.io.row_blocks import in_chunks
from spark_voterank._engines.spark.room import check_room_for_packing
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import Band, no_arcs
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.cleaning import CleanShards, KeptLog, map_with_keys, rows_in_a_chunk
from spark_voterank._engines.spark.shards.keys import order_of, places_in
from spark_voterank._engines.spark.shards.staged import Shards
from spark_voterank._engines.spark.simulation import pieces
from spark_voterank._engines.spark.simulation.pieces import StagedGraph

_CONTACT_VALUES = {"time": "time", "probability": "chance"}  # renamed, as a contact's probability is only carried along


@dataclass(frozen=True)
class Ranges:
    """The ids, cut into ranges. The nodes of one range have consecutive numbers in the packed graph."""

    firsts: Array  # each range's first number, and at the end the number of nodes
    splitters: Array  # the first id of each range but the first

    @property
    def count(self) -> int:
        return len(self.firsts) - 1

    @property
    def text_ids(self) -> bool:
        return self.splitters.dtype == object

    def send_home(self, kind: str, columns: Columns, by: str) -> Batches:
        """Send each row to the home of a key: its range, or for a text id its shard, as a hash tells no range."""
        homes = blocks.shard_of(columns[by], self.count) if self.text_ids else self.of_ids(columns[by])
        return blocks.scatter(kind, columns, homes, self.count)

    def of_numbers(self, numbers: Array) -> Array:
        return _ranges_of(numbers, self.firsts[1:-1])

    def of_ids(self, ids: Array | pa.Array) -> Array:
        return _ranges_of(ids, self.splitters)


def choose_ranges(shards: Shards, more_samples: Sequence[Any]) -> Ranges:
    """Choose as many ranges as shards, each with about as many sampled ids. One pass counts their nodes."""
    count = shards.sharding.count
    sample = [node for summary in shards.summaries for node in summary.sample]
    sample = sorted([*sample, *more_samples])
    quantiles = [sample[len(sample) * at // count] for at in range(1, count)]
    splitters = np.array(quantiles, object if shards.sharding.text_ids else np.int64)

    def count_nodes(band: Band) -> Array:
        return np.bincount(_ranges_of(band.ids, splitters), minlength=count)

    in_each_range = shards.sum_of(count_nodes, count, arcs=False)
    return Ranges(np.append(0, np.cumsum(in_each_range)), splitters)


def _ranges_of(ids: Array | pa.Array, splitters: Array) -> Array:
    return np.searchsorted(splitters, to_numpy(ids) if isinstance(ids, pa.Array) else ids, "right")


@dataclass(frozen=True)
class _Lists:
    """How the tasks make one kind of link into lists, by node."""

    ranges: Ranges
    values: tuple[str, ...]  # beside each link
    ends: tuple[str, ...]  # under which a link is listed: "src", and perhaps "dst"
    # It takes an end, links whose numbers at that end count from the range's first, and the range's number of nodes.
    arrays_of: Callable[[str, Columns, int], dict[str, Array]]

    def pack(self, links: DataFrame, nodes: DataFrame) -> DataFrame:
        """Make rows of `pieces.PIECES` from links sent to their targets' homes, and nodes sent to their ranges."""
        count = self.ranges.count
        frame = links.union(blocks.exchange(nodes, count, self._number_nodes))
        frame = blocks.exchange(frame, count, self._visit_targets)
        frame = blocks.exchange(frame, count, self._visit_sources)
        return blocks.exchange(frame, count, self._make_lists, pieces.PIECES)

    def _number_nodes(self, its_range: int, received: dict[str, Columns]) -> Batches:
        keys = _in_order_of_ids(received["nodes"])["key"]
        nodes = {"key": keys, "number": np.arange(len(keys), dtype=np.int32) + np.int32(self.ranges.firsts[its_range])}
        return self.ranges.send_home("nodes", nodes, "key")

    def _numbered(self, received: dict[str, Columns], end: str) -> Columns:
        """Step 3: take out the links that have come to this end's home, with numbers in place of its keys."""
        nodes = received["nodes"]
        links = received.pop(end, no_arcs(self.values))
        links[end] = nodes["number"][places_in(nodes["key"], links[end])]
        return links

    def _visit_targets(self, _home: int, received: dict[str, Columns]) -> Batches:
        yield from self.ranges.send_home("src", self._numbered(received, "dst"), "src")
        yield from self.ranges.send_home("nodes", received["nodes"], "key")

    def _visit_sources(self, _home: int, received: dict[str, Columns]) -> Batches:
        ranges = self.ranges
        links = self._numbered(received, "src")
        for end in self.ends:
            yield from blocks.scatter(end, links, ranges.of_numbers(links[end]), ranges.count)
        numbers = received["nodes"]["number"]  # so that a range without links has a task too
        yield from blocks.scatter("nodes", {"number": numbers}, ranges.of_numbers(numbers), ranges.count)

    def _make_lists(self, its_range: int, received: dict[str, Columns]) -> Batches:
        """Step 4: make the range's pieces. Blocks are popped to free them early."""
        first, beyond = self.ranges.firsts[its_range : its_range + 2].tolist()
        for end in self.ends:
            links = received.pop(end, no_arcs(self.values))
            links[end] = links[end] - np.int32(first)
            for name, array in self.arrays_of(end, links, beyond - first).items():
                yield from pieces.pieces_of(name, its_range, pieces.as_staged(name, array))


def pack(cleaned: CleanShards) -> StagedGraph:
    check_room_for_packing(cleaned)
    shards = cleaned.shards
    stage = shards.stage
    log = cleaned.log_to_pack

    # Steps 1 and 2.
    ranges = choose_ranges(shards, log.rows.table.sample(shards.sharding.count) if log else [])
    send_nodes = functools.partial(_send_nodes, ranges=ranges, has_repeats=cleaned.counts.repeats_dropped > 0)
    nodes = shards.map_bands(send_nodes, blocks.BLOCKS, arcs=False)
    frame = blocks.exchange(nodes, ranges.count, _pieces_of_nodes, pieces.PIECES)

    # Steps 3 and 4.
    frame = frame.union(_pack_arcs(cleaned, ranges, nodes))
    if log:
        frame = frame.union(_pack_contacts(cleaned, log, ranges, nodes))

    staged = StagedGraph.of(stage, stage.save_arrays(frame, "packed"), cleaned.counts.directed)
    stage.check_count("nodes", shards.nodes, staged.length_of("ids", "id_indptr"))
    stage.check_count("arcs and nodes", shards.arcs + shards.nodes, staged.length_of("indices", "indptr"))
    if log:
        found = staged.length_of("log_times", "in_log_times", "log_indptr", "in_log_indptr")
        stage.check_count("contacts and nodes", len(log.listed_by) * (shards.flaws("listed") + shards.nodes), found)
    return staged


def _send_nodes(its_bands: Iterator[Band], *, ranges: Ranges, has_repeats: bool) -> Batches:
    for band in its_bands:
        nodes = band.nodes.identities()
        if has_repeats:
            nodes["listed_degree"] = blocks.narrowed(band.nodes.listed_degrees)
        yield from blocks.scatter("nodes", nodes, ranges.of_ids(band.ids), ranges.count)


def _in_order_of_ids(nodes: Columns) -> Columns:
    return blocks.take(nodes, order_of(nodes.get("name", nodes["key"])))


def _pieces_of_nodes(its_range: int, received: dict[str, Columns]) -> Batches:
    """Make the pieces of the ids and listed degrees. Text ids become their lengths, and their bytes end to end."""
    nodes = _in_order_of_ids(received["nodes"])
    if "name" in nodes:
        names = nodes["name"].cast(pa.large_binary())
        as_one_list = pa.LargeListArray.from_arrays([0, len(names)], names)
        text = pc.binary_join(as_one_list, pa.scalar(b"", names.type))[0].as_py()
        arrays = {"id_indptr": to_numpy(pc.binary_length(names)), "id_bytes": np.frombuffer(text, np.uint8)}
    else:
        arrays = {"ids": nodes["key"].astype(np.int64)}
    if "listed_degree" in nodes:
        arrays["listed_degrees"] = nodes["listed_degree"].astype(np.int64)
    for name, array in arrays.items():
        yield from pieces.pieces_of(name, its_range, array)


def _pack_arcs(cleaned: CleanShards, ranges: Ranges, nodes: DataFrame) -> DataFrame:
    values = cleaned.shards.sharding.values
    directed = cleaned.counts.directed

    def send(its_bands: Iterator[Band]) -> Batches:
        for band in its_bands:
            arcs = {"src": band.sources, "dst": band.arcs.voter, **{name: getattr(band.arcs, name) for name in values}}
            yield from ranges.send_home("dst", arcs, "dst")

    def arrays_of(end: str, arcs: Columns, rows: int) -> dict[str, Array]:
        if end == "src":
            return outward_arrays(*sort_pairs(pair_keys(arcs.pop("src"), arcs.pop("dst")), arcs), rows)
        return inward_arrays(*sort_pairs(pair_keys(arcs.pop("dst"), arcs.pop("src")), arcs), rows, directed=directed)

    ends = ("src", "dst") if directed or values else ("src",)  # as any other graph is its own reverse
    lists = _Lists(ranges, values, ends, arrays_of)
    return lists.pack(cleaned.shards.map_bands(send, blocks.BLOCKS), nodes)


def _pack_contacts(cleaned: CleanShards, log: KeptLog, ranges: Ranges, nodes: DataFrame) -> DataFrame:
    sharding = cleaned.shards.sharding
    splitting = log.splitting
    carried = {column: name for column, name in _CONTACT_VALUES.items() if column in log.rows.table.schema.names}

    def send(batches: Batches) -> Batches:
        for table in in_chunks(batches, rows_in_a_chunk(sharding)):
            values = {name: to_numpy(table[column]) for column, name in carried.items()}
            yield from ranges.send_home("dst", splitting.arcs_in(table, splitting.keys_in(table), values), "dst")

    lists = _Lists(ranges, tuple(carried.values()), log.listed_by, log_arrays)
    return lists.pack(map_with_keys(log.rows.table, splitting.ends, sharding, send), nodes)
