"""What the runs of a block have reached so far, and the curve that they add up to.

*Totals* have a column for each lane. Their rows are the last step, the nodes reached and their value, the same of the
seeds alone, and the nodes reached in each segment.

A point of a curve has *moments*, which are summed over runs: the numbers themselves, and their squares in a high and a
low half, so that no sum overflows. A value is too long to square, so its moments are those of its coarse bits, with one
more for the sum of its fine bits.
"""

from typing import NamedTuple

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed_attributes import TOTAL_BITS, segment_of, value_of
from spark_voterank._algorithms.jit.compiling import inner_kernel, linked_kernel, lowest_bit, unsigned, wide
from spark_voterank._algorithms.spreading.lanes import LANES, Block, open_lanes

LAST_STEP, REACH, VALUE, OWN_REACH, OWN_VALUE, FIRST_SEGMENT = range(6)  # the rows of totals
SUMS, SQUARES_HIGH, SQUARES_LOW, FINE_SUMS = range(4)  # the moments
LOW_BITS = 31  # of a square. It is also the length of the longest number that is squared
FINE_BITS = TOTAL_BITS - LOW_BITS  # of a value, which count for its mean but not for its variance

_value_in = inner_kernel(value_of)
_segment_in = inner_kernel(segment_of)


class Counters(NamedTuple):
    node_attributes: Array
    totals: Array
    width: int  # the lanes of a block
    counts_seeds: bool
    is_timed: bool  # whether the curve has a point for each step
    # A row of moments for each point. Those of a step are what it adds to the step before, so an ended run stays.
    curve: Array
    value_curve: Array
    hits: Array  # unless it is empty: the runs that reached each node
    hit_nodes: Array  # their number, and then the nodes that have a hit
    first_contacts: Array  # unless it is empty: for each node, the time and the source of the contact that reached it


@linked_kernel
def count_seeds(counters: Counters, block: Block, seeds: Array) -> None:
    """Count new seeds as seeds. If seeds are left out, also subtract them, as the search will count them."""
    for at in range(len(seeds)):
        seed = wide(seeds[at])
        lanes = block.lanes[0] & open_lanes(block, seed)
        if lanes:
            _add_in_lanes(counters.totals, OWN_REACH, lanes, wide(1))
            if len(counters.node_attributes):
                _add_in_lanes(counters.totals, OWN_VALUE, lanes, _value_in(counters.node_attributes[unsigned(seed)]))
            if not counters.counts_seeds:
                _add_node(counters, seed, lanes, wide(-1))


@inner_kernel
def count_node(counters: Counters, node: int, lanes: int) -> None:
    """Count a node in the lanes in which it is newly reached."""
    _add_node(counters, node, lanes, wide(1))
    if len(counters.hits):
        if not counters.hits[node]:
            counters.hit_nodes[0] += 1
            counters.hit_nodes[counters.hit_nodes[0]] = node
        for lane in range(counters.width):
            counters.hits[node] += lanes >> lane & 1


@inner_kernel
def _add_node(counters: Counters, node: int, lanes: int, sign: int) -> None:
    _add_in_lanes(counters.totals, REACH, lanes, sign)
    if len(counters.node_attributes):
        word = counters.node_attributes[unsigned(node)]
        _add_in_lanes(counters.totals, VALUE, lanes, sign * _value_in(word))
        _add_in_lanes(counters.totals, FIRST_SEGMENT + _segment_in(word), lanes, sign)


@inner_kernel
def _add_in_lanes(totals: Array, row: int, lanes: int, amount: int) -> None:
    first = lowest_bit(lanes)
    if lanes == 1 << first:
        totals[unsigned(row), unsigned(first)] += amount
    else:
        for lane in range(LANES):
            totals[unsigned(row), lane] += amount & -(lanes >> lane & 1)


@inner_kernel
def note_contact(first_contacts: Array, source: int, target: int, time: int) -> None:
    """Keep a live contact if it is its target's earliest so far, or as early and from a smaller node."""
    if len(first_contacts):
        noted = first_contacts[target, 0], first_contacts[target, 1]
        if not noted[0] or (time, source) < noted:
            first_contacts[target, 0] = time
            first_contacts[target, 1] = source


@linked_kernel
def count_one_world(counters: Counters, nodes: Array) -> None:
    for slot in range(len(nodes)):
        count_node(counters, wide(nodes[slot]), wide(1))


@linked_kernel
def count_steps(counters: Counters, steps: Array) -> None:
    """Add one world to the curve, given the step of each node that it reached."""
    last_step = 0
    for slot in range(len(steps)):
        last_step = max(last_step, steps[slot])
    counters.totals[LAST_STEP, 0] = last_step
    if last_step >= len(counters.curve):  # the caller tries again with a longer curve
        return
    newly_reached = counters.curve[:, FINE_SUMS]  # a column that reach has no use for
    for slot in range(len(steps)):
        newly_reached[unsigned(steps[slot])] += 1
    newly_reached[0] -= len(steps) - counters.totals[REACH, 0]  # any seeds that are left out
    reach = wide(0)
    for step in range(last_step + 1):
        _add_moments(counters.curve, step, reach, -1)
        reach += newly_reached[step]
        newly_reached[step] = 0
        _add_moments(counters.curve, step, reach, 1)


@inner_kernel
def add_reach(counters: Counters, point: int, sign: int) -> None:
    """Add the moments of all lanes' reach to a point of the curve, or take them from it."""
    if point < len(counters.curve):
        for lane in range(counters.width):
            _add_moments(counters.curve, point, counters.totals[REACH, lane], sign)


@inner_kernel
def add_value(counters: Counters, point: int) -> None:
    for lane in range(counters.width if len(counters.node_attributes) else 0):
        value = counters.totals[VALUE, lane]
        _add_moments(counters.value_curve, point, value >> FINE_BITS, 1)
        counters.value_curve[point, FINE_SUMS] += value & (2**FINE_BITS - 1)


@inner_kernel
def add_segments(counters: Counters, size: int, moments: Array) -> None:
    """Add the moments of so many lanes' reach in each segment."""
    for segment in range(len(moments)):
        for lane in range(size):
            _add_moments(moments, segment, counters.totals[FIRST_SEGMENT + segment, lane], 1)


@inner_kernel
def _add_moments(curve: Array, point: int, number: int, sign: int) -> None:
    square = number * number
    curve[unsigned(point), SUMS] += sign * number
    curve[unsigned(point), SQUARES_HIGH] += sign * (square >> LOW_BITS)
    curve[unsigned(point), SQUARES_LOW] += sign * (square & (2**LOW_BITS - 1))
