"""How a shard is staged, and read again inside a task.

1. A shard holds the nodes whose keys hash to it (see `keys`), each with its arcs, which lead to its voters' keys.
2. Its nodes are ranked by first score, and then by id (see `merging`).
3. The ranks are cut into bands of about one size. Each band is one staged row, so the likely winners can be read alone.
4. One more row holds the shard's summary.
"""

import dataclasses
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, in_runs, row_sums
from spark_voterank._algorithms.ranking.vote_units import VoteUnits, votes_along
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.keys import handle_of

BANDS = "shard int, first long, beyond long, nodes binary, arcs binary"  # its ranks are from `first` to before `beyond`
SUMMARY = -1  # in place of `first`, in the row whose `nodes` is a summary as JSON
NO_KEYS = np.empty(0, np.int32)
NO_WEIGHTS = np.empty(0, np.int64)
_FRACTIONS = ("probability", "chance")  # among the values beside arcs


@dataclass(frozen=True)
class ShardNodes(blocks.Record):
    key: Array
    degree: Array
    name: pa.Array | None = None  # if ids are text
    repeats: Array | None = None  # of its arcs, which were merged away. None in a shard that had none

    @property
    def listed_degrees(self) -> Array:
        if self.repeats is None:
            return self.degree
        listed: Array = self.degree.astype(np.int64) + self.repeats
        return listed

    @property
    def ids(self) -> pa.Array:
        if self.name is None:
            return pa.array(self.key.astype(np.int64))
        return self.name

    @property
    def plain_ids(self) -> Array | pa.Array:
        """The ids as a block holds them: integers in NumPy, or text in Arrow."""
        return self.key.astype(np.int64) if self.name is None else self.name

    def identities(self) -> blocks.Columns:
        if self.name is None:
            return {"key": self.key}
        return {"key": self.key, "name": self.name}


@dataclass(frozen=True)
class ShardArcs(blocks.Record):
    """The arcs of one node after another."""

    voter: Array  # a key
    weight: Array | None = None
    probability: Array | None = None
    voter_strength: Array | None = None  # if a voter's ability depends on it

    def first_votes(self, units: VoteUnits) -> Array:
        """Compute the vote along each arc, before anyone is elected."""
        strengths = self.voter_strength
        if strengths is None:
            strengths = np.broadcast_to(1, len(self.voter))
        ability, _ = units.abilities(strengths)
        stored_weights = NO_WEIGHTS if self.weight is None else self.weight
        return votes_along(ability, units.weights(stored_weights))


@dataclass(frozen=True)
class Band:
    shard: int
    first: int  # the rank of its first node
    nodes: ShardNodes
    arcs: ShardArcs  # empty unless they were asked for

    @property
    def size(self) -> int:
        return len(self.nodes.key)

    @property
    def ids(self) -> pa.Array:
        return self.nodes.ids

    @property
    def handles(self) -> Array:
        return np.arange(self.size) + handle_of(self.shard, self.first)

    @property
    def indptr(self) -> Array:
        return np.append(0, np.cumsum(self.nodes.degree, dtype=np.int64))

    @property
    def sources(self) -> Array:
        """The key of each arc's source."""
        return np.repeat(self.nodes.key, self.nodes.degree)

    @property
    def strengths(self) -> Array:
        if self.arcs.weight is None:
            return self.nodes.degree.astype(np.int64)
        return row_sums(self.indptr, self.arcs.weight)

    def among(self, handles: Array) -> tuple[Array, Array]:
        """Find the sorted `handles` that are in this band. Return their places in `handles`, and in the band."""
        first_handle = handle_of(self.shard, self.first)
        low, high = np.searchsorted(handles, [first_handle, first_handle + self.size])
        return np.arange(low, high), handles[low:high] - first_handle

    def arcs_of(self, places: Array) -> ShardArcs:
        degrees = self.nodes.degree
        starts = np.cumsum(degrees) - degrees
        return self.arcs.take(in_runs(starts[places], degrees[places]))


@dataclass(frozen=True)
class Summary:
    """One shard's totals. Even an empty shard stages them, so the driver knows when one is missing."""

    degrees: list[int]  # the fields of DegreeSums
    total_strength: int
    max_strength: int
    top_score: int
    checksum: int
    imbalance: int  # the sources' keys less the targets', which is 0 over all shards of a symmetric graph
    sample: list[Any]  # of ids, drawn by their share of the packed graph
    flaws: dict[str, int]
    clash: list[Any] | None = None  # the fields of a Clash, with keys for its ends


def no_arcs(values: tuple[str, ...]) -> blocks.Columns:
    no_values = {name: np.empty(0, np.float64 if name in _FRACTIONS else np.int64) for name in values}
    return {"src": NO_KEYS, "dst": NO_KEYS, **no_values}


def band_row(band: Band) -> pa.RecordBatch:
    ranks = range(band.first, band.first + band.size)
    return _row(band.shard, ranks, blocks.encode(band.nodes.columns()), blocks.encode(band.arcs.columns()))


def summary_row(shard: int, summary: Summary) -> pa.RecordBatch:
    text = json.dumps(dataclasses.asdict(summary))
    return _row(shard, range(SUMMARY, SUMMARY), pa.array([text.encode()]), pa.array([b""]))


def _row(shard: int, ranks: range, nodes: pa.Array, arcs: pa.Array) -> pa.RecordBatch:
    place = {"shard": pa.array([shard], pa.int32()), "first": [ranks.start], "beyond": [ranks.stop]}
    return pa.RecordBatch.from_pydict({**place, "nodes": nodes, "arcs": arcs})


def read_bands(batches: Iterable[pa.RecordBatch]) -> Iterator[Band]:
    for batch in batches:
        for row in range(len(batch)):
            nodes = ShardNodes(**blocks.decode(batch["nodes"][row]))
            arcs = ShardArcs(NO_KEYS)
            if "arcs" in batch.schema.names:
                arcs = ShardArcs(**blocks.decode(batch["arcs"][row]))
            yield Band(batch["shard"][row].as_py(), batch["first"][row].as_py(), nodes, arcs)
