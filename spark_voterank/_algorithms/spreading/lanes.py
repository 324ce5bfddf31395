"""Sixty-four worlds side by side. Each is a *lane*: one bit of a word, so that one visit to an arc serves them all.

1. An arc has one random number, which all runs share.
2. Each run scrambles it with a factor and an offset of its own, modulo 2^32, which gives the arc's *point* in that run.
3. The arc is live where its point falls in a *window* as wide as its chance.

Offsets are uniform, so an arc's points are independent from run to run. Factors are odd, so within a run the points of
all arcs are as independent as their numbers. A run's points do not depend on which runs are beside it.

A node has two numbers of the same kind, for whether it is *open* to the message, and whether it *shares* it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numba.extending
import numpy as np
from llvmlite import ir

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import CERTAIN, PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, unsigned, wide
from spark_voterank._algorithms.spreading.searches.scratch import zero_pages
from spark_voterank._algorithms.spreading.worlds import NO_RUN, World, WorldRange, nth_world, two_draws, world_of

LANES = 64
_FACTORS, _OFFSETS = range(2)  # the rows of the scramblers
SHARED_WORLD = LANES  # among a block's worlds: that of the arcs' numbers
_NO_NODE = -1
_UPTAKE_KEYS, _SHARING_KEYS = -(2**32), -(2**33)  # where the nodes' keys begin, apart from those of arcs


class Block(NamedTuple):
    """Consecutive runs, one in each lane."""

    worlds: Array
    scramblers: Array
    lanes: Array  # one word, with a bit for each run
    uptakes: Array
    sharings: Array

    @classmethod
    def empty(cls, graph: PackedGraph) -> "Block":
        scramblers = zero_pages((2, LANES), np.uint32)
        return cls(np.zeros(LANES + 1, np.uint64), scramblers, np.zeros(1, np.int64), graph.uptakes, graph.sharings)


@inner_kernel
def fill_block(block: Block, worlds: WorldRange, first: int, size: int) -> None:
    block.worlds[SHARED_WORLD] = world_of(worlds.random_seed, worlds.family, wide(NO_RUN))
    block.lanes[0] = 0
    for lane in range(size):
        block.worlds[lane] = nth_world(worlds, first + lane)
        factor, offset = two_draws(block.worlds[lane], wide(_NO_NODE), wide(0))
        block.scramblers[_FACTORS, lane] = factor | 1
        block.scramblers[_OFFSETS, lane] = offset
        block.lanes[0] |= 1 << lane


@inner_kernel
def number_of(shared_world: World, key: int) -> int:
    return two_draws(shared_world, key, wide(0))[0]


@inner_kernel
def points_in(share: float) -> int:
    return wide(share * CERTAIN + 0.5)


@inner_kernel
def lanes_of(block: Block, number: int, first: int, width: int) -> int:
    """Return the lanes in which a number's point falls in a window."""
    return _compare_points(block.scramblers.ctypes.data, number, first, width - 1) & -(width > 0)


@inner_kernel
def lanes_with(block: Block, key: int, chance: float) -> int:
    """Return the lanes in which something with this chance happens. `key` picks the number."""
    return lanes_of(block, number_of(block.worlds[SHARED_WORLD], key), wide(0), points_in(chance))


@inner_kernel
def happens(block: Block, key: int, chance: float) -> bool:
    """Whether something with this chance happens in the first lane. It takes half the time of `lanes_with`."""
    scrambled = (
        number_of(block.worlds[SHARED_WORLD], key) * block.scramblers[_FACTORS, 0] + block.scramblers[_OFFSETS, 0]
    )
    return bool(scrambled & (CERTAIN - 1) < points_in(chance))


@inner_kernel
def open_lanes(block: Block, node: int) -> int:
    """Return the lanes in which a node is open. In the others it is never reached."""
    return lanes_with(block, _UPTAKE_KEYS + node, block.uptakes[unsigned(node)]) if len(block.uptakes) else -1


@inner_kernel
def sharing_lanes(block: Block, node: int) -> int:
    """Return the lanes in which a node makes contacts, once it is reached."""
    return lanes_with(block, _SHARING_KEYS + node, block.sharings[unsigned(node)]) if len(block.sharings) else -1


def _vector_code(_: Any, scramblers: Any, number: Any, first: Any, furthest: Any) -> Any:
    """Generate steps 2 and 3 in LLVM's vectors, as Numba has none. `scramblers` is their address."""
    point = ir.IntType(32)
    points = ir.VectorType(point, LANES)

    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        def in_every_lane(value: Any) -> Any:
            zeros = ir.Constant(points, None)
            in_first = builder.insert_element(zeros, builder.trunc(value, point), point(0))
            return builder.shuffle_vector(in_first, zeros, zeros)

        rows = builder.inttoptr(values[0], points.as_pointer())
        factors, offsets = (builder.load(builder.gep(rows, [point(row)]), align=4) for row in (_FACTORS, _OFFSETS))
        numbers, firsts, furthest = map(in_every_lane, values[1:])
        into_window = builder.sub(builder.add(builder.mul(numbers, factors), offsets), firsts)
        is_live = builder.icmp_unsigned("<=", into_window, furthest)
        return builder.bitcast(is_live, ir.IntType(LANES))

    return numba.int64(scramblers, numba.int64, numba.int64, numba.int64), code


_compare_points: Callable[[int, int, int, int], int] = numba.extending.intrinsic(_vector_code)
