"""Each arc's number and window, under the models in which nodes act once. See `lanes`.

Under the threshold model the number is the target's, and the windows of its informers lie end to end.
"""

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import CERTAIN, PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.spreading.lanes import SHARED_WORLD, Block, lanes_of, number_of, points_in
from spark_voterank._algorithms.spreading.models import Contact, Process
from spark_voterank._algorithms.spreading.searches.scratch import ARCS, LIVE, NUMBERS, SOURCES, TARGETS, WIDTHS
from spark_voterank._algorithms.spreading.worlds import LISTENING, SHARED, Arcs, Dynamics, arcs_of

_TOO_LONG = np.iinfo(np.uint16).max  # for a short number, which must then be looked up in the graph
_MOST_SHORT_NUMBERS = 2**26  # so that they never count for much in a worker's memory


def arcs_with_short_numbers(graph: PackedGraph, process: Process) -> Arcs:
    """Add the targets' in-degrees and the arcs' places in 16 bits, which mostly stay in the processor's cache."""
    arcs = arcs_of(graph, process)
    if process.contact not in (Contact.SHARED, Contact.LISTENING) or len(graph.indices) > _MOST_SHORT_NUMBERS:
        return arcs
    if process.contact not in graph.derived:
        degrees = np.zeros(graph.n, np.uint16)
        places = np.empty(len(graph.indices) if process.contact is Contact.LISTENING else 0, np.uint16)
        _count_informers(graph.indices, degrees, places)
        graph.derived[process.contact] = degrees, places
    degrees, places = graph.derived[process.contact]
    return arcs._replace(short_degrees=degrees, short_places=places)


@kernel
def _count_informers(indices: Array, degrees: Array, places: Array) -> None:
    for arc in range(len(indices)):
        target = unsigned(indices[arc])
        if len(places):
            places[arc] = degrees[target]
        degrees[target] = min(degrees[target] + 1, _TOO_LONG)


@inner_kernel
def draw_lanes(dynamics: Dynamics, arcs: Arcs, block: Block, batch: Array, size: int) -> None:
    """Fill in the lanes in which each arc of a batch is live. Each step is a short loop, which becomes vector code."""
    keys = batch[TARGETS if dynamics.contact == LISTENING else ARCS]
    numbers, widths, live = batch[NUMBERS], batch[WIDTHS], batch[LIVE]
    shared_world = block.worlds[SHARED_WORLD]
    for slot in range(size):
        numbers[slot] = number_of(shared_world, keys[slot])
    if dynamics.contact == LISTENING:
        for slot in range(size):
            before, after, whole = _share_of_informer(arcs, batch[SOURCES, slot], batch[ARCS, slot], keys[slot])
            first = points_in(before / whole)
            live[slot] = lanes_of(block, numbers[slot], first, points_in(min(after / whole, 1.0)) - first)
        return
    _fill_widths(dynamics, arcs, batch[ARCS], batch[TARGETS], widths[:size])
    for slot in range(size):
        live[slot] = lanes_of(block, numbers[slot], wide(0), widths[slot])


@inner_kernel
def _fill_widths(dynamics: Dynamics, arcs: Arcs, tried: Array, targets: Array, widths: Array) -> None:
    slots = range(len(widths))
    if len(arcs.chances):
        for slot in slots:
            widths[slot] = points_in(arcs.chances[unsigned(tried[slot])])
    elif dynamics.contact != SHARED:
        for slot in slots:
            widths[slot] = points_in(dynamics.mu)
    elif len(arcs.weights):
        for slot in slots:
            widths[slot] = points_in(arcs.weights[unsigned(tried[slot])] / _weight_into(arcs, targets[slot]))
    else:
        for slot in slots:
            widths[slot] = _in_degree(arcs, targets[slot])
        for slot in slots:
            widths[slot] = points_in(1 / widths[slot])


@inner_kernel
def _share_of_informer(arcs: Arcs, source: int, arc: int, target: int) -> tuple[int, int, int]:
    """Return the running weight of the target's informers before this one and after it, and the weight of certainty."""
    place = wide(arcs.short_places[unsigned(arc)]) if len(arcs.short_places) else _TOO_LONG
    if place == _TOO_LONG:
        start = arcs.in_indptr[unsigned(target)]
        place = first_above(arcs.in_indices, start, arcs.in_indptr[unsigned(target + 1)], source) - 1 - start
    if not len(arcs.in_sums):  # all informers are alike
        return place, place + 1, _in_degree(arcs, target)
    at = arcs.in_indptr[unsigned(target)] + place
    before = arcs.in_sums[unsigned(at - 1)] if place else 0
    # Weights are shares of their total, while chances may add up to less than 1.
    return before, arcs.in_sums[unsigned(at)], CERTAIN if len(arcs.chances) else _weight_into(arcs, target)


@inner_kernel
def _in_degree(arcs: Arcs, node: int) -> int:
    degree = wide(arcs.short_degrees[unsigned(node)]) if len(arcs.short_degrees) else _TOO_LONG
    if degree == _TOO_LONG:
        return int(arcs.in_indptr[unsigned(node + 1)] - arcs.in_indptr[unsigned(node)])
    return degree


@inner_kernel
def _weight_into(arcs: Arcs, node: int) -> int:
    return int(max(arcs.in_sums[unsigned(arcs.in_indptr[unsigned(node + 1)] - 1)], 1))


@inner_kernel
def first_above(ascending: Array, start: int, end: int, value: int) -> int:
    """Return the first place from `start` whose item is above the value, or `end`. There must be an item."""
    size = end - start
    while size > 1:  # halving with no branch to mispredict
        half = size >> 1
        start += half * (ascending[unsigned(start + half - 1)] <= value)
        size -= half
    return start + int(ascending[unsigned(start)] <= value)
