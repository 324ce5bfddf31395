"""Arrivals, the heap entries of Dijkstra's search: a time and a node in one integer, which sorts by time."""

from spark_voterank._algorithms.jit.compiling import inner_kernel

_NODE_BITS = 32
_NODE_MASK = 2**_NODE_BITS - 1


@inner_kernel
def arrival(time: int, node: int) -> int:
    return (time << _NODE_BITS) | node


@inner_kernel
def time_and_node(entry: int) -> tuple[int, int]:
    return entry >> _NODE_BITS, entry & _NODE_MASK
