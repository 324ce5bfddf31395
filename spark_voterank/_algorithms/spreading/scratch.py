"""One world's working arrays, whose cost follows what is touched, not the size of the graph.

A node's time of infection is stored *inverted*, as `NEVER` less the time. Fresh pages of zeros then say that nobody is
reached, and the earlier of two times is the larger number.
"""

import mmap
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, linked_kernel, unsigned, wide
from spark_voterank._algorithms.spreading.worlds import FOREVER

NEVER = FOREVER + 1
BLOCK = 512  # nodes that act side by side: their rows take 24 KiB, and so stay in the processor's cache
# The rows of a block. Each node has arcs left to try, from a start to an end, and a pass finds the live ones.
NODES, STARTS, ENDS, LIVE = range(4)
SPANS, CHANCES = range(4, 6)  # see `shares`


def zero_pages(length: int, kind: type) -> Array:
    """Zeros that take no memory until written. NumPy's own may be cleared at once, or come in pages of 2 MiB."""
    pages = mmap.mmap(-1, max(length, 1) * np.dtype(kind).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, kind, length)


class Scratch(NamedTuple):
    """One world's state. Each thread needs its own."""

    inverted_times: Array  # 0 for a node that is not reached
    reached: Array  # the nodes in the order found, and a spare slot, as kernels write before they know a node is new
    block: Array  # its rows are one array, as a call between kernels pays for each array that it passes

    @classmethod
    def for_nodes(cls, n: int) -> "Scratch":
        return cls(zero_pages(n, np.int32), zero_pages(n + 1, np.int32), np.empty((CHANCES + 1, BLOCK), np.int64))


@inner_kernel
def time_of(scratch: Scratch, node: int) -> int:
    """The node's time of infection, or `NEVER`."""
    return NEVER - wide(scratch.inverted_times[unsigned(node)])


@inner_kernel
def set_time(scratch: Scratch, node: int, time: int) -> None:
    """Change the time of a node that is reached already."""
    scratch.inverted_times[unsigned(node)] = NEVER - time


@inner_kernel
def reach(scratch: Scratch, count: int, node: int, time: int) -> int:
    """Note that the node can be infected at `time`, without branching. Return the new count."""
    before = scratch.inverted_times[unsigned(node)]
    scratch.inverted_times[unsigned(node)] = max(before, NEVER - time)
    scratch.reached[unsigned(count)] = node
    return count + int(before == 0)


@inner_kernel
def reach_if_new(scratch: Scratch, count: int, node: int, time: int) -> int:
    """Reach the node unless it is reached already, which suits a search in the order of time."""
    if scratch.inverted_times[unsigned(node)]:
        return count
    scratch.inverted_times[unsigned(node)] = NEVER - time
    scratch.reached[unsigned(count)] = node
    return count + 1


@inner_kernel
def forget(scratch: Scratch, count: int) -> None:
    """Make the scratch ready for another world."""
    for slot in range(count):
        scratch.inverted_times[unsigned(scratch.reached[slot])] = 0


@linked_kernel
def with_room(values: Array, size: int) -> Array:
    """Pad 64-bit values with zeros to at least this size."""
    if size <= len(values):
        return values
    grown = np.zeros(2 * size, np.int64)
    for at in range(len(values)):  # assigning a slice takes seconds to compile
        grown[at] = values[at]
    return grown
