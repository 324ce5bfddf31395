"""One shard, inside a task: merging its blocks into CSR arrays, and cutting those into bands to be staged.

A node is known by its key: its id, or the hash of a text id. Its arcs lead to its voters' keys. A shard's nodes are
ranked by first score and then by id, and a band is a run of ranks, so the likely winners can be read alone.
"""

import dataclasses
import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph import cleaning
from spark_voterank._algorithms.graph.arrays import Array, in_runs, row_sums, run_starts, to_numpy
from spark_voterank._algorithms.ranking.vote_units import VoteUnits, votes_along
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.blocks import Batches, Columns

BANDS = "shard int, first long, nodes binary, arcs binary"
SUMMARY = -1  # in place of `first`
_SAMPLED_IDS = 128
_NO_KEYS = np.empty(0, np.int32)


@dataclass(frozen=True)
class Summary:
    """Every shard stages one, an empty shard too, so the driver knows when one is missing."""

    degrees: list[int]  # the fields of DegreeSums
    total_strength: int
    max_strength: int
    top_score: int
    checksum: int
    imbalance: int  # the sources' keys less the targets', which is 0 over all shards of a symmetric graph
    sample: list[Any]  # of ids, drawn by their share of the packed graph
    flaws: dict[str, int]
    clash: list[Any] | None = None  # the keys of an arc, and its two probabilities


@dataclass(frozen=True)
class Band:
    shard: int
    first: int
    nodes: Columns  # key, degree, and for text ids, name
    arcs: Columns  # voter, and any values. Empty unless asked for

    @property
    def ids(self) -> pa.Array:
        return ids_of(self.nodes)

    @property
    def strengths(self) -> Array:
        degrees: Array = self.nodes["degree"].astype(np.int64)
        return row_sums(np.append(0, np.cumsum(degrees)), self.arcs["weight"]) if "weight" in self.arcs else degrees

    @property
    def handles(self) -> Array:
        """A node's handle is its shard and its rank there."""
        return np.arange(len(self.nodes["key"])) + (self.shard << 32 | self.first)

    def among(self, handles: Array) -> tuple[Array, Array]:
        """The places in the sorted `handles` of those that are here, and their places here."""
        start = self.shard << 32 | self.first
        low, high = np.searchsorted(handles, [start, start + len(self.nodes["key"])])
        return np.arange(low, high), handles[low:high] - start

    def arcs_of(self, places: Array) -> Columns:
        degrees = self.nodes["degree"]
        return blocks.take(self.arcs, in_runs((np.cumsum(degrees) - degrees)[places], degrees[places]))


def ids_of(nodes: Columns) -> pa.Array:
    return nodes["name"] if "name" in nodes else pa.array(nodes["key"].astype(np.int64))


def read_bands(batches: Iterable[pa.RecordBatch]) -> Iterator[Band]:
    for batch in batches:
        for row in range(len(batch)):
            arcs = blocks.decode(batch["arcs"][row]) if "arcs" in batch.schema.names else {}
            yield Band(
                batch["shard"][row].as_py(), batch["first"][row].as_py(), blocks.decode(batch["nodes"][row]), arcs
            )


def numbered(keys: Array) -> tuple[Array, Array]:
    """The distinct keys, in no order, and each key's place among them."""
    encoded = pa.array(keys).dictionary_encode()
    return to_numpy(encoded.dictionary), to_numpy(encoded.indices)


def places_in(known: Array, keys: Array) -> Array:
    kind = np.result_type(known, keys)
    return to_numpy(pc.index_in(pa.array(keys.astype(kind, copy=False)), pa.array(known.astype(kind, copy=False))))


def distinct_nodes(keys: Array, names: pa.Array | None) -> tuple[Columns, bool]:
    """Each node once, and whether two names share a key."""
    if names is None:
        keys = np.sort(keys)
        return {"key": keys[run_starts(keys)]}, False
    distinct, places = numbered(keys)
    one_of_each = np.empty(len(distinct), np.int64)
    one_of_each[places] = np.arange(len(keys))
    again = np.flatnonzero(one_of_each[places] != np.arange(len(keys)))
    same = pc.all(pc.equal(names.take(again), names.take(one_of_each[places[again]])), min_count=0).as_py()
    return {"key": distinct, "name": names.take(one_of_each)}, not same


def first_votes(arcs: Columns, units: VoteUnits) -> Array:
    """Along each arc, before anyone is elected."""
    strengths = arcs["voter_strength"] if units.alpha else np.broadcast_to(1, len(arcs["voter"]))
    return votes_along(units.abilities(strengths)[0], units.weights(arcs.get("weight", _NO_KEYS)))


def _merged_arcs(arcs: Columns) -> tuple[Array, Array, Columns]:
    """The distinct sources, their degrees, and their arcs one source after another."""
    tables, ends = [], []
    for end in ("src", "dst"):
        keys = arcs.pop(end)
        table, small = (None, keys) if keys.dtype == np.int32 else numbered(keys)
        tables.append(table)
        ends.append(small)
    pairs = cleaning.pair_keys(*ends)
    del ends, keys, small

    def keys_of(end: int, small: Array) -> Array:
        table = tables[end]
        return small.astype(np.int32) if table is None else table[small.astype(np.int32)]

    try:
        pairs, values = cleaning.merge_repeats(pairs, arcs)
    except cleaning.TwoProbabilities as clash:
        source, target = (int(keys_of(end, np.array([clash.pair >> 32 - 32 * end]))[0]) for end in (0, 1))
        raise _Clash([source, target, clash.low, clash.high]) from None
    voters = keys_of(1, pairs)
    pairs >>= 32
    starts = np.flatnonzero(run_starts(pairs))
    return keys_of(0, pairs[starts]), np.diff(starts, append=len(pairs)), {"voter": voters, **values}


class _Clash(Exception):
    """Its one argument is a summary's `clash`."""


def merge(
    shard: int, received: dict[str, Columns], *, value_types: Columns, units: VoteUnits | None, band_size: int
) -> Batches:
    """`received` has arcs (src, dst, values), nodes (key, name) and flaws. `value_types` are empty columns."""
    flaws = {name: int(column.sum()) for name, column in received.get("flaws", {}).items()}
    no_arcs, clash = {"src": _NO_KEYS, "dst": _NO_KEYS, **value_types}, None
    try:
        sources, source_degrees, arcs = _merged_arcs(received.pop("arcs", dict(no_arcs)))
    except _Clash as error:
        clash, (sources, source_degrees, arcs) = error.args[0], _merged_arcs(no_arcs)
    listed = received.get("nodes") or {"key": _NO_KEYS}
    if "name" in listed:  # then every source is listed
        nodes, collided = distinct_nodes(listed["key"], listed["name"])
        flaws["collisions"] = flaws.get("collisions", 0) + collided
        places = places_in(nodes["key"], sources)
    else:
        nodes, _ = distinct_nodes(np.concatenate([sources, listed["key"]]), None)
        places = np.searchsorted(nodes["key"], sources)
    del listed, received
    indptr = np.append(0, np.cumsum(source_degrees))

    def per_node(of_sources: Array) -> Array:
        spread = np.zeros(len(nodes["key"]), np.int64)
        spread[places] = of_sources
        return spread

    degrees = per_node(source_degrees)
    strengths = per_node(row_sums(indptr, arcs["weight"])) if "weight" in arcs else degrees
    scores = per_node(row_sums(indptr, first_votes(arcs, units))) if units else strengths
    if "name" in nodes:
        ranking = pa.table({"score": scores, "name": nodes["name"]})
        order = to_numpy(pc.sort_indices(ranking, [("score", "descending"), ("name", "ascending")])).astype(np.int64)
    else:
        order = np.argsort(-scores, kind="stable")
    summary = Summary(
        list(dataclasses.astuple(cleaning.DegreeSums.of(degrees))),
        int(strengths.sum()),
        int(strengths.max(initial=0)),
        int(scores.max(initial=0)),
        _checksum(nodes["key"], sources, indptr, arcs),
        int(sources.astype(np.int64) @ source_degrees) - int(arcs["voter"].sum(dtype=np.int64)),
        _sample(shard, nodes, degrees),
        flaws,
        clash,
    )
    starts = per_node(indptr[:-1])[order]
    yield from _cut(shard, blocks.take(nodes | {"degree": blocks.narrowed(degrees)}, order), starts, arcs, band_size)
    yield _row(shard, SUMMARY, pa.array([json.dumps(dataclasses.asdict(summary)).encode()]), pa.array([b""]))


def _checksum(keys: Array, sources: Array, indptr: Array, arcs: Columns) -> int:
    """The same for the same graph, in any order and on any number of shards."""

    def mixed(numbers: Array) -> Array:
        words = numbers.astype(np.int64) * np.int64(0x2545F4914F6CDD1D)
        words ^= words >> 29
        return words

    along = mixed(arcs["voter"])
    if "weight" in arcs:
        along *= 2 * arcs["weight"] + 1
    return int(row_sums(indptr, along) @ (mixed(sources) | 1)) + int(mixed(keys).sum())


def _sample(shard: int, nodes: Columns, degrees: Array) -> list[Any]:
    if not len(degrees):
        return []
    sizes = np.cumsum(degrees + 2)
    drawn = np.searchsorted(sizes, np.random.default_rng(shard).integers(sizes[-1], size=_SAMPLED_IDS), "right")
    return list(ids_of(blocks.take(nodes, drawn)).to_pylist())


def _cut(shard: int, nodes: Columns, starts: Array, arcs: Columns, band_size: int) -> Batches:
    degrees = nodes["degree"]
    firsts = np.flatnonzero(run_starts(np.cumsum(degrees + 1) // band_size)).tolist()
    for first, end in itertools.pairwise([*firsts, len(degrees)]):
        its_arcs = blocks.take(arcs, in_runs(starts[first:end], degrees[first:end]))
        yield _row(shard, first, blocks.encode(blocks.sliced(nodes, first, end)), blocks.encode(its_arcs))


def _row(shard: int, first: int, nodes: pa.Array, arcs: pa.Array) -> pa.RecordBatch:
    return pa.RecordBatch.from_pydict(
        {"shard": pa.array([shard], pa.int32()), "first": [first], "nodes": nodes, "arcs": arcs}
    )
