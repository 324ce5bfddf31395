"""The graph on which a kernel is tried, so that it is compiled or loaded before it is needed."""

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.packed import PackedGraph, pack, with_log

CORNERS = np.arange(3, dtype=np.int32)


def triangle(*, weighted: bool = False, directed: bool = False) -> PackedGraph:
    """Build a triangle with a log, in which each side is one contact."""
    targets = np.roll(CORNERS, 1)
    values = {"weight": np.ones(len(CORNERS), np.int64)} if weighted else {}
    graph, _ = pack(pa.array(CORNERS), CORNERS, targets, values, directed=directed)
    times = np.arange(len(CORNERS))
    return with_log(graph, CORNERS, targets, times, None, None, by_target=True)
