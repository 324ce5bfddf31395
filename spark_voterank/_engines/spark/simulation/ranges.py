"""The ids, cut into ranges. A task packs one range, whose nodes have consecutive numbers in the packed graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.staged import Shards

_FEW_SPLITTERS = 32  # up to which comparing with each beats a binary search, whose branches cannot be predicted


@dataclass(frozen=True)
class Ranges:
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
    if isinstance(ids, pa.Array):
        ids = to_numpy(ids)
    if splitters.dtype == object or len(splitters) > _FEW_SPLITTERS:
        return np.searchsorted(splitters, ids, "right")
    ranges = np.zeros(len(ids), np.uint8)
    for splitter in splitters.tolist():
        ranges += ids >= splitter
    return ranges
