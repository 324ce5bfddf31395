"""A search's working arrays, whose cost follows what is touched, not the size of the graph."""

import math
import mmap
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, prefetch, unsigned

# Contacts are *tried* in batches, so that the processor overlaps their look-ups. A batch stays in its cache.
BATCH = 512
SPAN = 8  # arcs that join a batch together
# The rows of a batch. A contact carries its lanes, or its time. `windows` fills the last three.
ARCS, SOURCES, TARGETS, CARRIED, NUMBERS, WIDTHS, LIVE = range(7)
REACHED, WAITING, WORK = range(3)  # the items of `sizes`
PREFETCH_AHEAD = 8  # nodes
NODE_WORK = 10  # of a node's turn, in the units of `worlds.DRAW_WORK`


def zero_pages(shape: int | tuple[int, ...], kind: type) -> Array:
    """Return zeros that take no memory until written, and that start where vector code reads them fastest.

    NumPy's own may be cleared at once, or come in pages of 2 MiB.
    """
    length = math.prod(shape) if isinstance(shape, tuple) else shape
    pages = mmap.mmap(-1, max(length, 1) * np.dtype(kind).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, kind, length).reshape(shape)


Zeros = Callable[[int, type], Array]


class Scratch(NamedTuple):
    """The state of the worlds that are being searched. Each thread needs its own."""

    notes: Array  # a row for each node, which each search fills in its own way. It starts with 0 until it is reached
    reached: Array  # the nodes in the order found, and a spare slot, as kernels write before they know a node is new
    waiting: Array  # the nodes that wait for a turn. Its length is a power of 2
    sizes: Array
    batch: Array

    @classmethod
    def for_nodes(cls, n: int, kind: type, columns: int, zeros: Zeros = zero_pages) -> "Scratch":
        return cls(
            zeros(n * columns, kind).reshape(n, columns),
            zeros(n + 1, np.int32),
            zeros(2 ** n.bit_length(), np.int32),
            np.zeros(WORK + 1, np.int64),
            zero_pages((LIVE + 1, BATCH + SPAN), np.int64),
        )


@inner_kernel
def find_targets(indices: Array, batch: Array, size: int, wanted: Array) -> None:
    """Look up the targets of a batch's arcs, and prefetch their items of `wanted`."""
    for slot in range(size):
        target = indices[unsigned(batch[ARCS, slot])]
        batch[TARGETS, slot] = target
        prefetch(wanted, target if len(wanted) else 0)


@inner_kernel
def keep(scratch: Scratch, kept_notes: Array) -> int:
    """Copy the notes of the nodes that are reached so far, and return their number."""
    notes, reached, _, sizes, _ = scratch
    for slot in range(sizes[REACHED]):
        for column in range(notes.shape[1]):
            kept_notes[slot, column] = notes[unsigned(reached[slot]), column]
    return int(sizes[REACHED])


@inner_kernel
def go_back(scratch: Scratch, kept_notes: Array, kept: int) -> None:
    """Undo all that happened since `keep` counted so many nodes. With 0, the scratch is ready for other worlds."""
    notes, reached, _, sizes, _ = scratch
    for slot in range(kept):
        for column in range(notes.shape[1]):
            notes[unsigned(reached[slot]), column] = kept_notes[slot, column]
    for slot in range(kept, sizes[REACHED]):
        notes[unsigned(reached[slot]), 0] = 0
    sizes[REACHED] = kept
