"""Making one shard, inside a task, from the blocks that were sent to it.

1. Sort the arcs by source, and merge those that repeat.
2. Find the distinct nodes, with or without arcs.
3. Rank them by first score, and then by id.
4. Cut the ranks into bands, and add the summary.

A task's memory is at its peak here, so large arrays are taken out of their blocks, and dropped once they have served.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph import cleaning
from spark_voterank._algorithms.graph.arrays import Array, in_runs, row_sums, run_starts, to_numpy
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._engines.spark.shards import bands, blocks
from spark_voterank._engines.spark.shards.bands import NO_KEYS, Band, ShardArcs, ShardNodes, Summary
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.keys import distinct_nodes, numbered, places_in

_NODE_SIZE_IN_ARCS = 2  # roughly, in the packed graph


@dataclass(frozen=True)
class _Adjacency:
    """Arcs by source: `sources[s]` has `arcs[indptr[s]:indptr[s + 1]]`."""

    sources: Array  # keys
    indptr: Array
    arcs: ShardArcs
    repeats: Array | None  # for each source, unless no arc was repeated
    clash: cleaning.Clash | None


def merge(
    shard: int,
    received: dict[str, Columns],
    *,
    values: tuple[str, ...],
    units: VoteUnits | None,
    band_size: int,
    sample_size: int,
) -> Batches:
    """Make one shard. `received` may have arcs (src, dst and the `values`), nodes (key, name) and flaws.

    Nodes that are not the graph's own come apart, as `vertices`, so that those that they add can be counted.
    """
    flaws = {name: int(column.sum()) for name, column in received.get("flaws", {}).items()}

    # Step 1.
    adjacency = _merge_arcs(received.pop("arcs", bands.no_arcs(values)))
    indptr = adjacency.indptr
    arcs = adjacency.arcs

    # Step 2.
    sent = received.pop("nodes", {"key": NO_KEYS})
    if "vertices" in received:
        vertices = received.pop("vertices")
        flaws["added"] = len(np.setdiff1d(vertices["key"], np.concatenate([sent["key"], adjacency.sources])))
        sent = blocks.joined([sent, vertices]) if blocks.length(sent) else vertices
    listed, source_places, collided = _find_nodes(sent, adjacency.sources)
    del sent
    if collided:
        flaws["collisions"] = flaws.get("collisions", 0) + 1

    def for_each_node(of_sources: Array) -> Array:
        of_nodes = np.zeros(blocks.length(listed), np.int64)
        of_nodes[source_places] = of_sources
        return of_nodes

    degrees = for_each_node(np.diff(indptr))
    nodes = ShardNodes(**listed, degree=blocks.narrowed(degrees))
    if adjacency.repeats is not None:
        nodes = dataclasses.replace(nodes, repeats=blocks.narrowed(for_each_node(adjacency.repeats)))

    # Step 3.
    strengths = degrees
    if arcs.weight is not None:
        strengths = for_each_node(row_sums(indptr, arcs.weight))
    scores = strengths
    if units is not None:
        scores = for_each_node(row_sums(indptr, arcs.first_votes(units)))
    by_rank = _rank(nodes, scores)

    # Step 4.
    summary = Summary(
        degrees=list(dataclasses.astuple(cleaning.DegreeSums.of(degrees))),
        total_strength=int(strengths.sum()),
        max_strength=int(strengths.max(initial=0)),
        top_score=int(scores.max(initial=0)),
        checksum=_checksum(nodes.key, adjacency),
        imbalance=_imbalance(adjacency),
        sample=_sample(shard, nodes, degrees, sample_size),
        flaws=flaws,
        clash=list(adjacency.clash) if adjacency.clash else None,
    )
    starts = for_each_node(indptr[:-1])[by_rank]
    yield from map(bands.band_row, _cut_into_bands(shard, nodes.take(by_rank), starts, arcs, band_size))
    yield bands.summary_row(shard, summary)


def _merge_arcs(block: Columns) -> _Adjacency:
    """Sort the arcs and merge repeats. An arc is sorted as one 64-bit pair, so its ends must fit in 32 bits."""
    source_keys, sources = _to_32_bits(block.pop("src"))
    target_keys, targets = _to_32_bits(block.pop("dst"))
    pairs = cleaning.pair_keys(sources, targets)
    del sources, targets
    pairs, values, repeaters, clash = cleaning.merge_repeats(pairs, block)
    if clash:
        source = _from_32_bits(source_keys, np.array(clash.source)).item()
        clash = clash._replace(source=source, target=_from_32_bits(target_keys, np.array(clash.target)).item())
    voters = _from_32_bits(target_keys, cleaning.seconds_of(pairs))
    sources = cleaning.firsts_of(pairs)
    del pairs
    starts = np.flatnonzero(run_starts(sources))
    distinct = sources[starts]
    repeats = None
    if len(repeaters):
        repeats = np.diff(np.searchsorted(repeaters, distinct), append=len(repeaters))
    indptr = np.append(starts, len(sources))
    return _Adjacency(_from_32_bits(source_keys, distinct), indptr, ShardArcs(voters, **values), repeats, clash)


def _to_32_bits(keys: Array) -> tuple[Array | None, Array]:
    """Return a table of the keys, and their places in it. Keys that fit already need no table."""
    if keys.dtype == np.int32:
        return None, keys
    return numbered(keys)


def _from_32_bits(table: Array | None, numbers: Array) -> Array:
    return numbers if table is None else table[numbers]


def _find_nodes(listed: Columns, sources: Array) -> tuple[Columns, Array, bool]:
    """Return a block with each node once, the place of each source in it, and whether two names share a key."""
    if "name" in listed:  # then every source is listed
        nodes, collided = distinct_nodes(listed["key"], listed["name"])
        return nodes, places_in(nodes["key"], sources), collided
    nodes, collided = distinct_nodes(np.concatenate([sources, listed["key"]]), None)
    return nodes, np.searchsorted(nodes["key"], sources), collided


def _rank(nodes: ShardNodes, scores: Array) -> Array:
    if nodes.name is None:  # they are in the order of their ids already
        return np.argsort(-scores, kind="stable")
    table = pa.table({"score": scores, "name": nodes.name})
    order = pc.sort_indices(table, [("score", "descending"), ("name", "ascending")])
    return to_numpy(order).astype(np.int64)


def _checksum(keys: Array, adjacency: _Adjacency) -> int:
    """Compute a checksum that adds up to the same for one graph, in any order and on any number of shards."""
    of_arcs = _scrambled(adjacency.arcs.voter)
    if adjacency.arcs.weight is not None:
        of_arcs *= 2 * adjacency.arcs.weight + 1  # odd factors lose no bits
    of_sources = _scrambled(adjacency.sources) | 1
    return int(row_sums(adjacency.indptr, of_arcs) @ of_sources) + int(_scrambled(keys).sum())


def _scrambled(numbers: Array) -> Array:
    words = numbers.astype(np.int64) * np.int64(0x2545F4914F6CDD1D)
    words ^= words >> 29
    return words


def _imbalance(adjacency: _Adjacency) -> int:
    sum_of_sources = int(adjacency.sources.astype(np.int64) @ np.diff(adjacency.indptr))
    sum_of_targets = int(adjacency.arcs.voter.sum(dtype=np.int64))
    return sum_of_sources - sum_of_targets


def _sample(shard: int, nodes: ShardNodes, degrees: Array, size: int) -> list[Any]:
    if not len(degrees):
        return []
    ends = np.cumsum(degrees + _NODE_SIZE_IN_ARCS)
    draws = np.random.default_rng(shard).integers(ends[-1], size=size)
    drawn = np.searchsorted(ends, draws, "right")
    return list(nodes.take(drawn).ids.to_pylist())


def _cut_into_bands(shard: int, ranked: ShardNodes, starts: Array, arcs: ShardArcs, band_size: int) -> Iterator[Band]:
    """Cut bands of about `band_size` arcs and nodes. `starts` says where each ranked node's arcs start."""
    degrees = ranked.degree
    firsts = np.flatnonzero(run_starts(np.cumsum(degrees + 1) // band_size)).tolist()
    for first, end in itertools.pairwise([*firsts, len(degrees)]):
        its_arcs = arcs.take(in_runs(starts[first:end], degrees[first:end]))
        yield Band(shard, first, ranked.sliced(first, end), its_arcs)
