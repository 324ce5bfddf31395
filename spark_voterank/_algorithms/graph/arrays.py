"""Node ids (Arrow) and node numbers (NumPy), and the way from one to the other."""

from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.threads import ONE_THREAD, Threads, stretches_of

Array = npt.NDArray[Any]
NodeId = int | str

NO_NODES: Array = np.empty(0, np.int32)
# A table of ids beats a sort if it is at most twice as long as the columns, or if it is small and not too sparse.
_SMALL_TABLE = 2**24
_SPARSEST_TABLE = 64


def to_numpy(column: pa.Array | pa.ChunkedArray) -> Array:
    result: Array = column.to_numpy(zero_copy_only=False)
    return result


def where(values: Any, mask: Array) -> Any:
    """Filter an Arrow array or table by a NumPy mask, which `filter` itself accepts only from PyArrow 17 on."""
    return values.filter(pa.array(mask))


def chunks_of(column: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    return list(column.chunks) if isinstance(column, pa.ChunkedArray) else [column]


def run_starts(ordered: Array) -> Array:
    """Mark the first of each run of equal values."""
    first = np.empty(len(ordered), bool)
    first[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
    return first


def number_nodes(
    columns: list[pa.Array | pa.ChunkedArray], threads: Threads = ONE_THREAD
) -> tuple[pa.Array, list[Array]]:
    """Return the distinct ids in tie-breaking order, and each column as positions among them.

    Arrow and Spark both order text by its UTF-8 bytes, which is the order of code points.
    """
    chunks = [chunk for column in columns for chunk in chunks_of(column) if len(chunk)]
    numbers = np.empty(sum(map(len, chunks)), np.int32)
    if pa.types.is_integer(chunks[0].type):
        ids = _number_integers([to_numpy(chunk) for chunk in chunks], numbers, threads)
    else:
        encoded = pa.chunked_array([chunk.cast(pa.large_string()) for chunk in chunks]).dictionary_encode()
        seen = encoded.chunks[-1].dictionary
        order = to_numpy(pc.sort_indices(seen))
        position = np.empty(len(order), np.int32)
        position[order] = np.arange(len(order), dtype=np.int32)
        np.concatenate([position[to_numpy(chunk.indices)] for chunk in encoded.chunks], out=numbers)
        ids = seen.take(order)
    return ids, np.split(numbers, np.cumsum([len(column) for column in columns])[:-1])


def _number_integers(chunks: list[Array], numbers: Array, threads: Threads) -> pa.Array:
    bounds = threads.each(lambda chunk: (int(chunk.min()), int(chunk.max())), chunks)
    low = min(least for least, _ in bounds)
    high = max(most for _, most in bounds)
    targets = np.split(numbers, np.cumsum([len(chunk) for chunk in chunks])[:-1])
    if high - low < max(2 * len(numbers), min(_SPARSEST_TABLE * len(numbers), _SMALL_TABLE)):
        pairs = zip(chunks, targets, strict=True)
        stretches = [
            (chunk[stretch], target[stretch]) for chunk, target in pairs for stretch in stretches_of(len(chunk))
        ]
        return _number_by_table(stretches, range(low, high + 1), threads)
    ids = np.concatenate(chunks, dtype=np.int64)
    threads.sort(ids)
    ids = ids[run_starts(ids)]

    def look_up(at: int) -> None:
        order = np.argsort(chunks[at])  # ordered look-ups stay in the processor's cache
        targets[at][order] = np.searchsorted(ids, chunks[at][order])

    threads.each(look_up, range(len(chunks)))
    return pa.array(ids)


def _number_by_table(stretches: list[tuple[Array, Array]], all_ids: range, threads: Threads) -> pa.Array:
    """Number ids through a lookup table. Each stretch holds some ids, and the array for their numbers."""
    present = np.zeros(len(all_ids), bool)

    def mark(stretch: tuple[Array, Array]) -> None:
        present[np.subtract(stretch[0], all_ids.start, dtype=np.int64)] = True

    def look_up(stretch: tuple[Array, Array]) -> None:
        ids, numbers = stretch
        numbers[:] = position.take(np.subtract(ids, all_ids.start, dtype=np.int64))

    threads.each(mark, stretches)
    distinct = np.flatnonzero(present)
    position = np.empty(len(all_ids), np.int32)
    position[distinct] = np.arange(len(distinct), dtype=np.int32)
    threads.each(look_up, stretches)
    distinct += all_ids.start
    return pa.array(distinct)


def locate(ids: pa.Array, wanted: pa.Array) -> Array:
    """Find the position of each wanted id among the sorted `ids`, or -1."""
    wanted = wanted.cast(ids.type)
    if pa.types.is_integer(ids.type):
        known = to_numpy(ids)
        sought = to_numpy(wanted)
        nearest = np.minimum(np.searchsorted(known, sought), len(known) - 1)
        return np.where(known[nearest] == sought, nearest, -1).astype(np.int32)
    # Hash the short side: `ids` may be a mapped file that no worker should copy.
    found = to_numpy(pc.indices_nonzero(pc.is_in(ids, value_set=wanted))).astype(np.int32)
    among_found = to_numpy(pc.index_in(wanted, value_set=ids.take(found)).fill_null(-1))
    positions: Array = np.append(found, np.int32(-1))[among_found]
    return positions


def in_runs(starts: Array, sizes: Array) -> Array:
    """List the positions of several runs, end to end."""
    ends = np.cumsum(sizes, dtype=np.int64)
    positions = np.repeat(starts - ends + sizes, sizes)
    positions += np.arange(len(positions))
    return positions


def row_sums(indptr: Array, values: Array, add: np.ufunc = np.add) -> Array:
    """Add up each CSR row. An empty one gives 0. Sums of integers are exact."""
    sums = np.zeros(len(indptr) - 1, values.dtype)
    filled = indptr[1:] > indptr[:-1]
    if len(values):
        sums[filled] = add.reduceat(values, indptr[:-1][filled])
    return sums
