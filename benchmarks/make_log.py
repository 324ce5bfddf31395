"""A synthetic log of messages, the same every time: 3 million rows for each unit of SCALE, over 7 periods of 28 days.

python benchmarks/make_log.py SCALE OUTPUT.parquet

1. A sender's activity and a receiver's popularity have the skew of `make_graph`.
2. Senders write in bursts: a few messages, minutes apart.
3. A sender has a circle of receivers, and writes to the first of them most, so pairs repeat.
"""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from make_graph import draw, ranks_at

ROWS = 3_000_000
NODES = 100_000
SECOND = 10**6
START = 1_767_225_600 * SECOND  # 2026-01-01
LENGTH = 7 * 28 * 86_400 * SECOND
MESSAGES_IN_A_BURST = 5  # on average
SECONDS_BETWEEN_MESSAGES = 300  # on average, within a burst
CIRCLE_EXPONENT = 1.3  # the k-th of a sender's circle gets a share in proportion to k to minus this power


def bursty_senders(rng: np.random.Generator, rows: int, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's sender, as a rank, and its time."""
    sizes = rng.geometric(1 / MESSAGES_IN_A_BURST, 2 * rows // MESSAGES_IN_A_BURST)
    bursts = np.repeat(np.arange(len(sizes)), sizes)[:rows]
    elapsed = np.cumsum(rng.exponential(SECONDS_BETWEEN_MESSAGES * SECOND, rows).astype(np.int64))
    first_rows = np.cumsum(sizes) - sizes
    since_burst_began = elapsed - elapsed[first_rows[bursts]]
    began = rng.integers(0, LENGTH, len(sizes))
    return draw(rng, nodes, len(sizes))[bursts], START + (began[bursts] + since_burst_began) % LENGTH


def receivers_of(rng: np.random.Generator, senders: np.ndarray, nodes: int) -> np.ndarray:
    """A hash of the sender and a place in its circle stands for a draw, so that place is always the same node."""
    places = rng.zipf(CIRCLE_EXPONENT, len(senders)) % nodes
    words = (senders * nodes + places).astype(np.uint64)
    for _ in range(2):
        words *= np.uint64(0x9E3779B97F4A7C15)
        words ^= words >> np.uint64(32)
    return ranks_at(words / 2**64, nodes)


def make_log(scale: int) -> pa.Table:
    rng = np.random.default_rng(1)
    nodes = NODES * scale
    senders, times = bursty_senders(rng, ROWS * scale, nodes)
    receivers = receivers_of(rng, senders, nodes)
    label = rng.permutation(nodes)  # an id must say nothing about its activity
    order = np.argsort(times, kind="stable")
    moments = pa.array(times[order], pa.timestamp("us", "UTC"))
    return pa.table({"src": label[senders[order]], "dst": label[receivers[order]], "time": moments})


if __name__ == "__main__":
    pyarrow.parquet.write_table(make_log(int(sys.argv[1])), sys.argv[2], row_group_size=1_000_000)
