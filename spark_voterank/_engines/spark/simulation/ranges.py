"""The ids, cut into ranges. A task packs one range, whose nodes have consecutive numbers in the packed graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Columns
from spark_voterank._engines.spark.shards.staged import Shards

_FEW_SPLITTERS = 32  # up to which comparing with each beats a binary search, whose branches cannot be predicted


@dataclass(frozen=True)
class Ranges:
    firsts: Array  # each range's first number, and at the end the number of nodes
    splitters: Array  # the first id of each range but the first

    @property
    def count(self) -> int:
        return len(self.firsts) - 1

    def of_numbers(self, numbers: Array) -> Array:
        return _ranges_of_integers(numbers, self.firsts[1:-1])

    def of_ids(self, ids: Array | pa.Array) -> Array:
        return _ranges_of_ids(ids, self.splitters)


def choose_ranges(shards: Shards, more_samples: Sequence[Any] = ()) -> Ranges:
    """Choose as many ranges as shards, each with about as many sampled ids. One pass counts their nodes."""
    count = shards.sharding.count
    sample = [node for summary in shards.summaries for node in summary.sample]
    sample = sorted([*sample, *more_samples])
    quantiles = [sample[len(sample) * at // count] for at in range(1, count)]
    splitters = np.array(quantiles, object if shards.sharding.text_ids else np.int64)

    def count_nodes(its_bands: Iterator[Band]) -> Iterator[Columns]:
        for band in its_bands:
            yield {"nodes": np.bincount(_ranges_of_ids(band.ids, splitters), minlength=count)}

    def add_up(rows: Columns) -> Columns:
        return {"nodes": rows["nodes"].reshape(-1, count).sum(0)}

    in_each_range = shards.scan(count_nodes, add_up)["nodes"]
    return Ranges(np.append(0, np.cumsum(in_each_range)), splitters)


def _ranges_of_ids(ids: Array | pa.Array, splitters: Array) -> Array:
    if isinstance(ids, pa.Array):
        ids = to_numpy(ids)
    if splitters.dtype == object:
        return np.searchsorted(splitters, ids, "right")
    return _ranges_of_integers(ids, splitters)


def _ranges_of_integers(integers: Array, splitters: Array) -> Array:
    if len(splitters) > _FEW_SPLITTERS:
        return np.searchsorted(splitters, integers, "right")
    ranges = np.zeros(len(integers), np.uint8)
    for splitter in splitters.tolist():
        ranges += integers >= splitter
    return ranges
