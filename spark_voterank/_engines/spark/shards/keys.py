"""The two numbers by which a node is known inside the shards.

Its key is its integer id, or the hash of its text id, which is its name. Its handle says where it is staged: its shard
in the high 32 bits, and its rank there in the low 32. So the nodes of one band have consecutive handles.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, run_starts, to_numpy
from spark_voterank._engines.spark.shards.blocks import Columns

_RANK_BITS = 32
LAST_RANK = (1 << _RANK_BITS) - 1


def numbered(keys: Array) -> tuple[Array, Array]:
    """Return the distinct keys, in no order, and each key's place among them."""
    encoded = pa.array(keys).dictionary_encode()
    return to_numpy(encoded.dictionary), to_numpy(encoded.indices)


def numbered_in_order(keys: Array) -> tuple[Array, Array]:
    """Return the distinct keys, sorted, and each key's place. Where most are distinct, this beats `numbered`."""
    order = np.argsort(keys)
    ordered = keys[order]
    is_first = run_starts(ordered)
    places = np.empty(len(keys), np.int32)
    places[order] = np.cumsum(is_first, dtype=np.int32) - np.int32(1)
    return ordered[is_first], places


def places_in(known: Array, keys: Array) -> Array:
    """Find each key's place in `known`, which has them all. Either array may have been narrowed to 32 bits."""
    common_type = np.result_type(known, keys)
    wanted = pa.array(keys.astype(common_type, copy=False))
    among = pa.array(known.astype(common_type, copy=False))
    return to_numpy(pc.index_in(wanted, among))


def order_of(ids: Array | pa.Array) -> Array:
    """Return the order that sorts ids. NumPy is several times as quick as Arrow, but cannot sort Arrow's text."""
    return np.argsort(ids) if isinstance(ids, np.ndarray) else to_numpy(pc.sort_indices(ids)).view(np.int64)


def distinct_nodes(keys: Array, names: pa.Array | None) -> tuple[Columns, bool]:
    """Return a block with each node once, and whether two names share a key. Nodes without names come sorted."""
    if names is None:
        keys = np.sort(keys)
        return {"key": keys[run_starts(keys)]}, False
    distinct, places = numbered(keys)
    kept_row = np.empty(len(distinct), np.int64)  # for each distinct key, one of the rows that have it
    kept_row[places] = np.arange(len(keys))
    repeats = np.flatnonzero(kept_row[places] != np.arange(len(keys)))
    same_name = pc.equal(names.take(repeats), names.take(kept_row[places[repeats]]))
    collided = not pc.all(same_name, min_count=0).as_py()
    return {"key": distinct, "name": names.take(kept_row)}, collided


def handle_of(shard: int, rank: int) -> int:
    return shard << _RANK_BITS | rank


def shards_in(handles: Array) -> Array:
    return handles >> _RANK_BITS


def ranks_in(handles: Array) -> Array:
    return handles & LAST_RANK


def span_of_ranks(handles: Array) -> range:
    ranks = ranks_in(handles)
    return range(int(ranks.min()), int(ranks.max()) + 1) if len(ranks) else range(0)
