"""A synthetic graph with the size and skew of the paper's YOUTUBE (Chung-Lu), the same every time.

python benchmarks/make_graph.py SCALE OUTPUT.parquet
"""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet

SLOTS, EDGES, EXPONENT, OFFSET = 1_400_000, 2_987_624, 0.82, 2.2


def draw(rng: np.random.Generator, slots: int, count: int) -> np.ndarray:
    """Ranks, with probability proportional to (rank + OFFSET) ** -EXPONENT."""
    low, high = OFFSET ** (1 - EXPONENT), (slots + OFFSET) ** (1 - EXPONENT)
    ranks = (low + rng.random(count) * (high - low)) ** (1 / (1 - EXPONENT)) - OFFSET
    return np.clip(ranks.astype(np.int64), 0, slots - 1)


def youtube_like(scale: int) -> pa.Table:
    slots, edges, rng = SLOTS * scale, EDGES * scale, np.random.default_rng(1)
    keys = np.empty(0, np.int64)
    while len(keys) < edges:
        count = int((edges - len(keys)) * 1.1) + 16
        u, v = draw(rng, slots, count), draw(rng, slots, count)
        keys = np.sort(np.concatenate([keys, (np.minimum(u, v) * slots + np.maximum(u, v))[u != v]]))
        keys = keys[np.append(True, keys[1:] != keys[:-1])]
    keys = rng.permutation(keys)[:edges]
    label = rng.permutation(slots)  # an id must say nothing about its degree
    return pa.table({"src": label[keys // slots], "dst": label[keys % slots]})


if __name__ == "__main__":
    pyarrow.parquet.write_table(youtube_like(int(sys.argv[1])), sys.argv[2], row_group_size=1_000_000)
