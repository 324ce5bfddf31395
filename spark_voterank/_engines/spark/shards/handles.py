"""A node's handle says where it is staged: its shard in the high 32 bits, and its rank there in the low 32.

So handles sort by shard and then by rank, and the nodes of one band have consecutive handles.
"""

from spark_voterank._algorithms.graph.arrays import Array

_RANK_BITS = 32
LAST_RANK = (1 << _RANK_BITS) - 1


def handle_of(shard: int, rank: int) -> int:
    return shard << _RANK_BITS | rank


def shards_in(handles: Array) -> Array:
    return handles >> _RANK_BITS


def ranks_in(handles: Array) -> Array:
    return handles & LAST_RANK


def span_of_ranks(handles: Array) -> range:
    ranks = ranks_in(handles)
    return range(int(ranks.min()), int(ranks.max()) + 1) if len(ranks) else range(0)
