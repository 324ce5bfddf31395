"""Packing the shards into CSR arrays, a range of ids in each task.

Nodes go to the task of their range, which numbers them. Each arc then visits its target to learn that number too, and
ends in the range whose rows it belongs to.
"""

import functools
import shutil
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.graph.cleaning import pair_keys, sort_pairs
from spark_voterank._algorithms.graph.packed import TYPES, inward_arrays, outward_arrays
from spark_voterank._engines import machine
from spark_voterank._engines.spark.runtime.fanout import run_tasks
from spark_voterank._engines.spark.runtime.memory_limit import python_allowance
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.shards import bands, blocks
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.cleaning import Cleaned
from spark_voterank._engines.spark.simulation import graph_copies
from spark_voterank._engines.spark.simulation.graph_copies import StagedGraph, scratch
from spark_voterank._errors import InputError, byte_size

_MOST_NODES = 2**31 - 2


@dataclass(frozen=True)
class _Ranges:
    firsts: Array  # each range's first number, and at the end the number of nodes
    splitters: Array  # the first id of each range but the first
    directed: bool
    text_ids: bool
    values: tuple[str, ...]

    @property
    def count(self) -> int:
        return len(self.firsts) - 1

    def of(self, numbers: Array) -> Array:
        return np.searchsorted(self.firsts[1:-1].astype(np.int32), numbers, "right")

    def home_of(self, keys: Array) -> Array:
        """Where arcs meet their targets. A hash does not tell the range of its id."""
        return blocks.shard_of(keys, self.count) if self.text_ids else np.searchsorted(self.splitters, keys, "right")

    @property
    def rows_are_at_home(self) -> bool:
        """Then the graph is its own reverse, and the arcs into a range are that range's rows."""
        return not (self.text_ids or self.directed or self.values)


def packed_bytes(cleaned: Cleaned) -> int:
    counts, layout = cleaned.counts, cleaned.shards.layout
    each_arc = 4 * (1 + counts.directed) + 16 * ("weight" in layout.values) + 24 * ("probability" in layout.values)
    return counts.arcs * each_arc + counts.nodes * (
        8 * (2 + counts.directed + len(layout.values)) + 24 * layout.text_ids
    )


def pack(cleaned: Cleaned) -> StagedGraph:
    shards, layout, directed = cleaned.shards, cleaned.shards.layout, cleaned.counts.directed
    if cleaned.counts.nodes > _MOST_NODES:
        raise InputError(f"A packed graph has room for {_MOST_NODES:,} nodes. Select with voterank or degree alone.")
    _check_room(shards.stage.session, packed_bytes(cleaned))
    sample = sorted(one for summary in shards.summaries for one in summary.sample)
    splitters = np.array(
        [sample[len(sample) * at // layout.count] for at in range(1, layout.count)],
        object if layout.text_ids else np.int64,
    )

    def range_of(band: bands.Band) -> Array:
        return np.searchsorted(splitters, to_numpy(band.ids), "right")

    def sizes(its_bands: Iterator[bands.Band]) -> Iterator[Columns]:
        counted = sum(
            (np.bincount(range_of(band), minlength=layout.count) for band in its_bands), np.zeros(layout.count, int)
        )
        yield {"nodes": counted}

    def by_range(its_bands: Iterator[bands.Band]) -> Batches:
        for band in its_bands:
            indptr = pa.array(np.append(0, np.cumsum(band.nodes["degree"], dtype=np.int64)))
            lists = {
                name: pa.LargeListArray.from_arrays(indptr, pa.array(column)) for name, column in band.arcs.items()
            }
            yield from blocks.scatter("nodes", band.nodes | lists, range_of(band), layout.count)

    firsts = np.append(0, np.cumsum(shards.scan(sizes)["nodes"].reshape(-1, layout.count).sum(0)))
    ranges = _Ranges(firsts, splitters, directed, layout.text_ids, layout.values)
    frame = shards.through(by_range, blocks.BLOCKS)
    *moves, last = (_number, _at_targets) if ranges.rows_are_at_home else (_number, _at_targets, _as_rows)
    for work in moves:
        frame = blocks.exchange(frame, layout.count, functools.partial(work, ranges=ranges))
    frame = blocks.exchange(frame, layout.count, functools.partial(last, ranges=ranges), graph_copies.PIECES)
    staged = StagedGraph.of(shards.stage, shards.stage.save_arrays(frame, "packed"), directed)
    found = staged.size_of("indices") // 4 + staged.size_of("indptr") // 8
    shards.stage.check_count("arcs and nodes", shards.arcs + shards.nodes, found)
    return staged


def _number(its_range: int, received: dict[str, Columns], *, ranges: _Ranges) -> Batches:
    nodes, count = received["nodes"], ranges.count
    numbers = np.empty(len(nodes["key"]), np.int32)
    order = to_numpy(pc.sort_indices(nodes["name"])) if ranges.text_ids else np.argsort(nodes["key"])
    numbers[order] = np.arange(len(numbers)) + ranges.firsts[its_range]
    arcs = {name: to_numpy(nodes.pop(name).flatten()) for name in ("voter", *ranges.values)}
    arcs["source"] = np.repeat(numbers, nodes.pop("degree"))
    yield from blocks.scatter("nodes", nodes | {"number": numbers}, ranges.home_of(nodes["key"]), count)
    yield from blocks.scatter("arcs", arcs, ranges.home_of(arcs["voter"]), count)


def _at_targets(home: int, received: dict[str, Columns], *, ranges: _Ranges) -> Batches:
    nodes, rows = received["nodes"], {}
    if arcs := received.pop("arcs", None):
        source, target = arcs.pop("source"), nodes["number"][bands.places_in(nodes["key"], arcs.pop("voter"))]
        inward, outward = {"row": target, "column": source, **arcs}, {"row": source, "column": target, **arcs}
        rows = {"in": inward, "out": outward} if ranges.directed or ranges.values else {"out": inward}
    if ranges.rows_are_at_home:
        yield from _as_rows(home, {"nodes": nodes, **rows}, ranges=ranges)
        return
    yield from blocks.scatter("nodes", nodes, ranges.of(nodes["number"]), ranges.count)
    for kind, columns in rows.items():
        yield from blocks.scatter(kind, columns, ranges.of(columns["row"]), ranges.count)


def _as_rows(its_range: int, received: dict[str, Columns], *, ranges: _Ranges) -> Batches:
    nodes = blocks.take(received["nodes"], np.argsort(received.pop("nodes")["number"]))
    count, first = len(nodes["key"]), np.int32(ranges.firsts[its_range])

    def pairs(kind: str) -> tuple[Array, Columns]:
        arcs = received.pop(kind, None)
        if arcs is None:
            return np.empty(0, np.int64), {
                name: np.empty(0, float if name == "probability" else int) for name in ranges.values
            }
        return sort_pairs(pair_keys(arcs.pop("row") - first, arcs.pop("column")), arcs)

    arrays = outward_arrays(*pairs("out"), count)
    if ranges.directed or ranges.values:
        arrays |= inward_arrays(*pairs("in"), count, directed=ranges.directed)
    arrays = {
        name: np.diff(one) if name.endswith("indptr") else one.astype(TYPES[name], copy=False)
        for name, one in arrays.items()
    }
    if ranges.text_ids:
        names = nodes["name"].cast(pa.large_binary())
        text = pc.binary_join(pa.LargeListArray.from_arrays([0, count], names), pa.scalar(b"", names.type))[0]
        arrays["id_indptr"], arrays["id_bytes"] = (
            to_numpy(pc.binary_length(names)),
            np.frombuffer(text.as_py(), np.uint8),
        )
    else:
        arrays["ids"] = nodes["key"].astype(np.int64)
    for name, array in arrays.items():
        yield from graph_copies.pieces_of(name, its_range, array)


def _check_room(session: Session, needed: int) -> None:
    """The graph is mapped from disk, but a container is charged for the pages that are touched."""
    memory, in_use, disk = run_tasks(session, _room, [None])[0]
    remedy = "Use larger executors"
    allowed = None if machine.stated_memory() else python_allowance(session.setting, "executor")
    if allowed and allowed.bytes - in_use < memory:
        memory, remedy = max(allowed.bytes - in_use, 0), allowed.remedy
    if needed > min(memory, disk):
        raise InputError(
            f"The packed graph does not fit an executor. It needs {byte_size(needed)} of off-heap memory and of disk; "
            f"there are {byte_size(memory)} and {byte_size(disk)}. {remedy}, "
            "or select with voterank or degree, which need no packed graph."
        )


def _room(_: None) -> tuple[int, int, int]:
    return machine.free_memory(), psutil.Process().memory_full_info().uss, shutil.disk_usage(scratch()).free
