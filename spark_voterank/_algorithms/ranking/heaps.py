"""A heap of nodes in arrays of a fixed size, with the least key on top. A tie goes to the smallest node.

Numba's `heapq` takes a second to compile for each kind of key, and keeps its entries in a list that it must build.
It still serves the searches whose heaps have no known bound.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel


class Heap(NamedTuple):
    """A binary heap. The caller keeps track of its size."""

    keys: Array
    nodes: Array


def of(keys: Array, nodes: Array) -> Heap:
    """Build a heap in place, in the given arrays."""
    heap = Heap(keys, nodes.astype(np.int64, copy=False))
    _heapify(heap)
    return heap


@kernel
def _heapify(heap: Heap) -> None:
    size = len(heap.nodes)
    for place in range(size // 2 - 1, -1, -1):
        _sink(heap, size, place, heap.keys[place], heap.nodes[place])


@inner_kernel
def pop(heap: Heap, size: int) -> int:
    """Remove the top, and return the new size."""
    size -= 1
    _sink(heap, size, 0, heap.keys[size], heap.nodes[size])
    return size


@inner_kernel
def push(heap: Heap, size: int, key: float, node: int) -> int:
    """Add an entry, and return the new size."""
    place = size
    while place and not _comes_before(heap, (place - 1) // 2, key, node):
        parent = (place - 1) // 2
        heap.keys[place] = heap.keys[parent]
        heap.nodes[place] = heap.nodes[parent]
        place = parent
    heap.keys[place] = key
    heap.nodes[place] = node
    return size + 1


@inner_kernel
def would_be_top(heap: Heap, key: float, node: int) -> bool:
    return bool(key < heap.keys[0] or (key == heap.keys[0] and node < heap.nodes[0]))


@inner_kernel
def replace_top(heap: Heap, size: int, key: float, node: int) -> None:
    _sink(heap, size, 0, key, node)


@inner_kernel
def _sink(heap: Heap, size: int, place: int, key: float, node: int) -> None:
    """Put an entry at this place, or as far below it as it belongs."""
    child = 2 * place + 1
    while child < size:
        if child + 1 < size and _comes_before(heap, child + 1, heap.keys[child], heap.nodes[child]):
            child += 1
        if not _comes_before(heap, child, key, node):
            break
        heap.keys[place] = heap.keys[child]
        heap.nodes[place] = heap.nodes[child]
        place = child
        child = 2 * place + 1
    heap.keys[place] = key
    heap.nodes[place] = node


@inner_kernel
def _comes_before(heap: Heap, place: int, key: float, node: int) -> bool:
    return bool(heap.keys[place] < key or (heap.keys[place] == key and heap.nodes[place] < node))
