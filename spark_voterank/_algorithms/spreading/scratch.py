"""Working arrays whose cost follows what is touched, not the size of the graph."""

import mmap
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import kernel

BLOCK = 512


def zero_pages(length: int, kind: type) -> Array:
    """Zeros that take no memory until written. NumPy's own may be cleared at once, or come in pages of 2 MiB."""
    pages = mmap.mmap(-1, max(length, 1) * np.dtype(kind).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, kind, length)


class Scratch(NamedTuple):
    """One world's state. Each thread needs its own."""

    earliness: Array  # 0 for a node that is not reached, or else `forward.NEVER` less the time of its infection
    reached: Array  # the nodes in the order found, and a spare slot, as kernels write before they know a node is new
    work: Array

    @classmethod
    def for_nodes(cls, n: int) -> "Scratch":
        return cls(zero_pages(n, np.int32), zero_pages(n + 1, np.int32), np.empty((4, BLOCK), np.int64))


@kernel
def with_room(values: Array, size: int) -> Array:
    if size <= len(values):
        return values
    grown = np.zeros(2 * size, values.dtype)
    for at in range(len(values)):  # assigning a slice takes seconds to compile
        grown[at] = values[at]
    return grown
