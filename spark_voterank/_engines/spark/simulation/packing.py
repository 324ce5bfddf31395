"""Packing the shards into CSR arrays, a range of ids in each task.

In the packed graph a node's number is its place in the order of ids. Each step but the first follows an exchange.

1. Cut the ids into ranges of about one size, from the shards' samples, and count each range's nodes.
2. Each node goes, with its arcs, to the task of its range, which numbers it.
3. Each arc visits its target's home, to learn that number too.
4. Each arc ends in the range whose rows it belongs to, where the rows are sorted and staged (see `pieces`).

A log that is to be replayed is packed beside them (see `log_packing`).
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.graph.cleaning import pair_keys, sort_pairs
from spark_voterank._algorithms.graph.packed import inward_arrays, outward_arrays
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import VALUE_TYPES, Band
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.cleaning import Cleaned
from spark_voterank._engines.spark.shards.keys import places_in
from spark_voterank._engines.spark.simulation import log_packing, pieces
from spark_voterank._engines.spark.simulation.pieces import StagedGraph
from spark_voterank._engines.spark.simulation.ranges import Ranges, choose_ranges
from spark_voterank._engines.spark.simulation.room import check_room
from spark_voterank._errors import InputError

_MOST_NODES = 2**31 - 2  # their numbers have 32 bits


@dataclass(frozen=True)
class _Ranges(Ranges):
    """The ranges, with what a task must know of the graph."""

    directed: bool
    text_ids: bool
    values: tuple[str, ...]
    has_repeats: bool

    def home_of(self, keys: Array) -> Array:
        """The task in which arcs meet each target. Text ids go by hash, as a key does not tell its id's range."""
        if self.text_ids:
            return blocks.shard_of(keys, self.count)
        return self.of_ids(keys)

    @property
    def needs_inward_arcs(self) -> bool:
        """Whether the graph may differ from its reverse."""
        return self.directed or bool(self.values)

    @property
    def rows_are_at_home(self) -> bool:
        """Whether the arcs that visit a range are its own rows, reversed, so that step 4 needs no exchange."""
        return not self.text_ids and not self.needs_inward_arcs


def packed_bytes(cleaned: Cleaned) -> int:
    sharding = cleaned.shards.sharding
    each_arc = 4  # its target
    each_node = 16 + 8 * len(sharding.values)  # its id, where its row starts, and one number for each kind of value
    if cleaned.counts.directed:  # the same for the arcs that come in
        each_arc += 4
        each_node += 8
    if sharding.weighted:
        each_arc += 16
    if "probability" in sharding.values:
        each_arc += 24
    if sharding.text_ids:
        each_node += 24
    if cleaned.counts.repeats_dropped:
        each_node += 8
    needed = cleaned.counts.arcs * each_arc + cleaned.counts.nodes * each_node
    if cleaned.log and cleaned.log.packs_contacts:
        needed += log_packing.packed_log_bytes(cleaned, cleaned.log)
    return needed


def _working_bytes(cleaned: Cleaned) -> int:
    """The memory that one simulating task needs."""
    each_node = 8
    if cleaned.log and cleaned.log.packs_contacts:
        each_node += 40
    return cleaned.counts.nodes * each_node


def pack(cleaned: Cleaned) -> StagedGraph:
    shards = cleaned.shards
    if cleaned.counts.nodes > _MOST_NODES:
        raise InputError(f"A packed graph has room for {_MOST_NODES:,} nodes. Select with voterank or degree alone.")
    check_room(shards.stage.session, packed_bytes(cleaned), _working_bytes(cleaned))

    ranges = _plan_ranges(cleaned)
    frame = shards.map_bands(functools.partial(_send_to_ranges, ranges=ranges), blocks.BLOCKS)
    frame = blocks.exchange(frame, ranges.count, functools.partial(_number_nodes, ranges=ranges))
    if ranges.rows_are_at_home:
        last_step = functools.partial(_number_targets_and_make_rows, ranges=ranges)
    else:
        frame = blocks.exchange(frame, ranges.count, functools.partial(_number_targets_and_send_on, ranges=ranges))
        last_step = functools.partial(_make_rows, ranges=ranges)
    frame = blocks.exchange(frame, ranges.count, last_step, pieces.PIECES)
    if cleaned.log and cleaned.log.packs_contacts:
        frame = frame.union(log_packing.log_pieces(cleaned, cleaned.log))

    staged = StagedGraph.of(shards.stage, shards.stage.save_arrays(frame, "packed"), ranges.directed)
    arcs_found = staged.size_of("indices") // 4
    nodes_found = staged.size_of("indptr") // 8
    shards.stage.check_count("arcs and nodes", shards.arcs + shards.nodes, arcs_found + nodes_found)
    if cleaned.log and cleaned.log.packs_contacts:
        log_packing.check_complete(staged, cleaned)
    return staged


def _plan_ranges(cleaned: Cleaned) -> _Ranges:
    ranges = choose_ranges(cleaned.shards)
    sharding = cleaned.shards.sharding
    counts = cleaned.counts
    has_repeats = counts.repeats_dropped > 0
    return _Ranges(ranges.firsts, ranges.splitters, counts.directed, sharding.text_ids, sharding.values, has_repeats)


def _send_to_ranges(its_bands: Iterator[Band], *, ranges: _Ranges) -> Batches:
    """Send each node to its range, with its arcs as lists in its row."""
    for band in its_bands:
        indptr = pa.array(band.indptr)
        nodes = band.nodes.identities()
        nodes["degree"] = band.nodes.degree
        if ranges.has_repeats:
            nodes["listed_degree"] = blocks.narrowed(band.nodes.listed_degrees)
        for name, column in band.arcs.columns().items():
            nodes[name] = pa.LargeListArray.from_arrays(indptr, pa.array(column))
        yield from blocks.scatter("nodes", nodes, ranges.of_ids(band.ids), ranges.count)


def _number_nodes(its_range: int, received: dict[str, Columns], *, ranges: _Ranges) -> Batches:
    """Step 2: number the nodes. Then each node goes to its own home, and each arc to its target's."""
    nodes = received["nodes"]
    by_id = to_numpy(pc.sort_indices(nodes["name"])) if ranges.text_ids else np.argsort(nodes["key"])
    numbers = np.empty(len(by_id), np.int32)
    numbers[by_id] = np.arange(len(numbers)) + ranges.firsts[its_range]
    nodes["number"] = numbers
    arcs = {name: to_numpy(nodes.pop(name).flatten()) for name in ("voter", *ranges.values)}
    arcs["source"] = np.repeat(numbers, nodes.pop("degree"))
    yield from blocks.scatter("nodes", nodes, ranges.home_of(nodes["key"]), ranges.count)
    yield from blocks.scatter("arcs", arcs, ranges.home_of(arcs["voter"]), ranges.count)


def _number_targets(received: dict[str, Columns], ranges: _Ranges) -> dict[str, Columns]:
    """Step 3: return the arcs as entries of the "out" matrix, and of the "in" matrix if that differs."""
    if "arcs" not in received:
        return {}
    nodes = received["nodes"]
    values = received.pop("arcs")
    sources = values.pop("source")
    targets = nodes["number"][places_in(nodes["key"], values.pop("voter"))]
    inward = {"row": targets, "column": sources, **values}
    if not ranges.needs_inward_arcs:
        return {"out": inward}  # the same entries, and their rows may be here already
    return {"in": inward, "out": {"row": sources, "column": targets, **values}}


def _number_targets_and_send_on(_home: int, received: dict[str, Columns], *, ranges: _Ranges) -> Batches:
    matrices = _number_targets(received, ranges)
    nodes = received["nodes"]
    yield from blocks.scatter("nodes", nodes, ranges.of_numbers(nodes["number"]), ranges.count)
    for kind, entries in matrices.items():
        yield from blocks.scatter(kind, entries, ranges.of_numbers(entries["row"]), ranges.count)


def _number_targets_and_make_rows(its_range: int, received: dict[str, Columns], *, ranges: _Ranges) -> Batches:
    received |= _number_targets(received, ranges)
    return _make_rows(its_range, received, ranges=ranges)


def _make_rows(its_range: int, received: dict[str, Columns], *, ranges: _Ranges) -> Batches:
    """Step 4: sort the rows and make their pieces. Blocks are popped to free them early."""
    nodes = received.pop("nodes")
    nodes = blocks.take(nodes, np.argsort(nodes["number"]))
    count = blocks.length(nodes)
    first_row = np.int32(ranges.firsts[its_range])

    def sorted_entries(kind: str) -> tuple[Array, Columns]:
        if kind not in received:
            return np.empty(0, np.int64), {name: np.empty(0, VALUE_TYPES[name]) for name in ranges.values}
        values = received.pop(kind)
        pairs = pair_keys(values.pop("row") - first_row, values.pop("column"))
        return sort_pairs(pairs, values)

    arrays = outward_arrays(*sorted_entries("out"), count)
    if ranges.needs_inward_arcs:
        arrays |= inward_arrays(*sorted_entries("in"), count, directed=ranges.directed)
    if ranges.has_repeats:
        arrays["listed_degrees"] = nodes["listed_degree"]
    arrays = {name: pieces.as_staged(name, array) for name, array in arrays.items()}
    arrays |= _id_arrays(nodes)
    for name, array in arrays.items():
        yield from pieces.pieces_of(name, its_range, array)


def _id_arrays(nodes: Columns) -> dict[str, Array]:
    """The ids as they are staged. Text ids become their lengths, and their bytes end to end."""
    if "name" not in nodes:
        return {"ids": nodes["key"].astype(np.int64)}
    names = nodes["name"].cast(pa.large_binary())
    as_one_list = pa.LargeListArray.from_arrays([0, len(names)], names)
    text = pc.binary_join(as_one_list, pa.scalar(b"", names.type))[0].as_py()
    return {"id_indptr": to_numpy(pc.binary_length(names)), "id_bytes": np.frombuffer(text, np.uint8)}
