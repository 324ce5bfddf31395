"""What splitting edges into blocks and decoding them costs an edge, for ever more shards. On one core, without Spark.

python benchmarks/block_cost.py
"""

import time

import numpy as np
import pyarrow as pa
from measuring import record

from spark_voterank._engines.spark.shards import blocks

EDGES = 10**6  # in a chunk


def arcs_among(keys: np.ndarray) -> blocks.Columns:
    return dict(zip(("src", "dst"), np.random.default_rng(0).choice(keys, (2, 2 * EDGES)), strict=True))


def split(arcs: blocks.Columns, shards: int) -> list[pa.RecordBatch]:
    return list(blocks.scatter_by_key("arcs", arcs, arcs["src"], shards))


def microseconds_an_edge(shards: int) -> float:
    """A task that cuts bundles gets those of one group from many chunks. So a second chunk has only that group's."""
    keys = np.arange(10**7, dtype=np.int32)
    everywhere = arcs_among(keys)
    for_one_group = split(arcs_among(keys[blocks.shard_of(keys, shards) < int(shards**0.5)]), shards)
    started = time.perf_counter()
    rows = split(everywhere, shards)
    if shards > blocks.MOST_SHARDS_WITHOUT_BUNDLES:
        rows += blocks.cut_bundles(for_one_group, shards=shards)
    for batch in rows:
        for cell in batch["block"]:
            blocks.decode(cell)
    return (time.perf_counter() - started) * 10**6 / EDGES


if __name__ == "__main__":
    for count in (16, 500, 2048, 5000, 50_000):
        record(
            f"{count} shards", microseconds_an_edge=float(np.median([microseconds_an_edge(count) for _ in range(3)]))
        )
