"""The one loop of runs, which serves every model.

1. Take as many runs as the search has lanes, and spread from the seeds that all the lists have in common.
2. Add one list's own seeds, together or one by one, and note what each run has reached.
3. Go back to the end of step 1, and repeat from 2 for the next list. Then repeat from 1 for the next runs.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.graph.packed_attributes import segment_of
from spark_voterank._algorithms.jit.compiling import choice_by_type, inner_kernel, kernel, wide
from spark_voterank._algorithms.spreading.counting import (
    FINE_SUMS,
    FIRST_SEGMENT,
    LAST_STEP,
    OWN_REACH,
    OWN_VALUE,
    REACH,
    VALUE,
    Counters,
    add_reach,
    add_segments,
    add_value,
    count_seeds,
)
from spark_voterank._algorithms.spreading.lanes import LANES, Block, fill_block
from spark_voterank._algorithms.spreading.models import Contact, Process
from spark_voterank._algorithms.spreading.searches import by_delays, by_levels, by_scan, by_turns, turns
from spark_voterank._algorithms.spreading.searches.by_delays import Delays
from spark_voterank._algorithms.spreading.searches.by_levels import Levels
from spark_voterank._algorithms.spreading.searches.by_scan import Scan
from spark_voterank._algorithms.spreading.searches.by_turns import Log
from spark_voterank._algorithms.spreading.searches.scratch import WORK, Scratch, go_back, keep, zero_pages
from spark_voterank._algorithms.spreading.tally import Tally, moments_of
from spark_voterank._algorithms.spreading.windows import arcs_with_short_numbers
from spark_voterank._algorithms.spreading.worlds import Dynamics, WorldRange, dynamics_of

# A graph with more nodes has words of one byte, to spare memory: in any task, and in one with few runs.
_MOST_NODES_FOR_LONG_WORDS = 2**22
_MOST_NODES_FOR_IDLE_LANES = 2**18
_LANES_IN_A_BYTE = 8
_NODE_BYTES = 48  # with long words
_USUAL_STEPS = 2**20  # a longer curve takes a second try
_BLOCK_WORK = 50  # of starting a list in a block
_NONE = np.empty(0, np.int64)
REPEATED = -1  # by prefix, in the place of a seed that came earlier


class Bundle(NamedTuple):
    """Lists of seeds that run together. If they have a curve or hits, there is only one. No seed is in one twice."""

    process: Process
    common: Array
    own_seeds: list[Array]
    is_timed: bool = False
    by_prefix: bool = False  # of its own seeds
    count_hits: bool = False
    # For a probe, by prefix: the one run that each own seed joins, and in a replay when it gets the message.
    only_in: Array = _NONE
    since: Array = _NONE
    first_contacts: Array = np.empty((0, 2), np.int64)  # room in which a single run notes them. See `Counters`
    spare_memory: int = 0  # in bytes, with which a larger graph may have long words too


class _Seeding(NamedTuple):
    """A bundle's seeds, as a kernel reads them."""

    common: Array
    own_seeds: Array  # of all the lists, end to end
    starts: Array  # of each list's own seeds, and the end of the last
    only_in: Array
    since: Array
    by_prefix: bool


_Links = Levels | Delays | Scan | Log
_search_on = choice_by_type(
    {Levels: by_levels.spread, Delays: by_delays.spread, Scan: by_scan.spread, Log: by_turns.spread}
)


def run_bundle(graph: PackedGraph, bundle: Bundle, worlds: WorldRange, steps: int = _USUAL_STEPS) -> list[Tally]:
    links, scratch, width = _search_for(graph, bundle, worlds)
    if isinstance(links, Scan):  # which cannot add seeds later
        bundle = bundle._replace(common=NO_NODES, own_seeds=[np.append(bundle.common, own) for own in bundle.own_seeds])
    seeding = _Seeding(
        bundle.common.astype(np.int32),
        np.concatenate(bundle.own_seeds).astype(np.int32),
        np.cumsum([0, *map(len, bundle.own_seeds)]),
        bundle.only_in,
        bundle.since,
        bundle.by_prefix,
    )
    points = steps if bundle.is_timed else len(seeding.own_seeds) * bundle.by_prefix
    counters = _new_counters(graph, bundle, width, points)
    totals = np.empty((len(bundle.own_seeds), FIRST_SEGMENT, worlds.size), np.int64)
    by_segment = np.zeros((len(totals), len(counters.totals) - FIRST_SEGMENT, FINE_SUMS), np.int64)
    kept = zero_pages(scratch.notes.shape, scratch.notes.dtype.type), counters.totals.copy()
    dynamics = _dynamics_on(graph, bundle.process)
    _run_blocks(dynamics, links, worlds, seeding, Block.empty(graph), scratch, counters, kept, totals, by_segment)
    if bundle.is_timed:
        points = int(totals[0, LAST_STEP].max()) + 1
        if points > steps:
            return run_bundle(graph, bundle, worlds, points)
    work = int(scratch.sizes[WORK]) // len(totals)
    return [_tally(*of_list, counters, points, work) for of_list in zip(totals, by_segment, strict=True)]


def _dynamics_on(graph: PackedGraph, process: Process) -> Dynamics:
    """A log that is too long to scan has no use for lanes, so its runs jump between live contacts where they can."""
    is_too_long = process.contact is Contact.LOGGED and len(graph.log_times) > by_scan.MOST_CONTACTS
    dynamics = dynamics_of(process)
    return dynamics._replace(is_by_arcs=False) if is_too_long and process.mu is not None else dynamics


def _search_for(graph: PackedGraph, bundle: Bundle, worlds: WorldRange) -> tuple[_Links, Scratch, int]:
    """Choose the search, by the type of its links. Return those, its scratch, and its number of lanes."""
    process = bundle.process
    runs = worlds.size
    arcs = arcs_with_short_numbers(graph, process)
    if process.contact is Contact.LOGGED:
        log = Log.of(graph, process)
        if not _is_worth_a_scan(graph, bundle, worlds):
            return log, Scratch.for_nodes(graph.n, np.int64, turns.COLUMNS), 1
        scan = Scan.of(graph, log, Levels.of(arcs, np.int64, np.zeros))
        return scan, Scratch.for_nodes(graph.n, np.int64, 1, np.zeros), min(LANES, runs)
    has_horizon = process.steps is not None
    delays_matter = process.beta != 1 and (bundle.is_timed or has_horizon)
    may_reach_sooner = has_horizon and (bundle.by_prefix or len(bundle.common) > 0)  # than earlier seeds did
    if delays_matter or may_reach_sooner or len(bundle.first_contacts):
        return Delays.of(arcs), Scratch.for_nodes(graph.n, np.int32, 1), 1
    most_nodes = max(_MOST_NODES_FOR_LONG_WORDS, bundle.spare_memory // _NODE_BYTES)
    if graph.n > (most_nodes if runs > _LANES_IN_A_BYTE else _MOST_NODES_FOR_IDLE_LANES):
        levels = Levels.of(arcs, np.uint8, zero_pages)
        return levels, Scratch.for_nodes(graph.n, np.uint8, 1), min(_LANES_IN_A_BYTE, runs)
    # So many runs touch most pages, and NumPy's large ones are quicker to get.
    return Levels.of(arcs, np.int64, np.zeros), Scratch.for_nodes(graph.n, np.int64, 1, np.zeros), min(LANES, runs)


def _is_worth_a_scan(graph: PackedGraph, bundle: Bundle, worlds: WorldRange) -> bool:
    """Whether a scan is less work than a block of runs by turns, as one trial run suggests. Both give the same runs."""
    contacts = len(graph.log_times)
    can_scan = dynamics_of(bundle.process).is_by_arcs and not bundle.by_prefix and 0 < contacts <= by_scan.MOST_CONTACTS
    if not can_scan or worlds.size == 1:
        return False
    [first] = run_bundle(graph, Bundle(bundle.process, bundle.common, bundle.own_seeds[:1]), worlds._replace(size=1))
    return by_scan.CONTACT_WORK * contacts < first.work * min(worlds.size, LANES)


def _new_counters(graph: PackedGraph, bundle: Bundle, width: int, points: int) -> Counters:
    has_attributes = len(graph.node_attributes) > 0
    if has_attributes and segment_of not in graph.derived:
        graph.derived[segment_of] = segment_of(int(graph.node_attributes.max())) + 1
    valued_points = points if has_attributes and bundle.by_prefix else 0
    hit_nodes = graph.n if bundle.count_hits else 0
    return Counters(
        graph.node_attributes,
        zero_pages((FIRST_SEGMENT + graph.derived.get(segment_of, 0), LANES), np.int64),
        width,
        not bundle.process.beyond_seeds,
        bundle.is_timed,
        zero_pages((points, FINE_SUMS + 1), np.int64),
        np.zeros((valued_points, FINE_SUMS + 1), np.int64),
        zero_pages(hit_nodes, np.int32),
        zero_pages(hit_nodes + 1, np.int32),
        bundle.first_contacts,
    )


@kernel
def _run_blocks(
    dynamics: Dynamics,
    links: _Links,
    worlds: WorldRange,
    seeding: _Seeding,
    block: Block,
    scratch: Scratch,
    counters: Counters,
    kept: tuple[Array, Array],
    totals: Array,
    by_segment: Array,
) -> None:
    """Fill each list's `totals` of every run, and its moments `by_segment`. `kept` is room for the end of step 1."""
    spread = _search_on(links)
    common, own_seeds, starts, only_in, since, by_prefix = seeding
    kept_notes, kept_totals = kept
    for first in range(0, worlds.size, counters.width):
        size = min(counters.width, worlds.size - first)
        fill_block(block, worlds, first, size)
        in_common = wide(0)
        if len(common):
            count_seeds(counters, block, common)
            spread(dynamics, links, block, common, since[:0], scratch, counters)
            in_common = keep(scratch, kept_notes) if len(totals) > 1 else 0
        _copy_lanes(counters.totals, kept_totals, wide(0), size)
        for place in range(len(totals)):
            start, end = starts[place], starts[place + 1]
            together = 1 if by_prefix else max(end - start, 1)
            for at in range(start, end, together):
                if len(only_in):
                    block.lanes[0] = 1 << (only_in[at] - first) if 0 <= only_in[at] - first < size else 0
                group = slice(at, at + together)
                if block.lanes[0] and own_seeds[at] != REPEATED:
                    count_seeds(counters, block, own_seeds[group])
                    spread(dynamics, links, block, own_seeds[group], since[group], scratch, counters)
                if by_prefix:
                    add_reach(counters, at, 1)
                    add_value(counters, at)
            _copy_lanes(counters.totals, totals[place], first, size)
            add_segments(counters, size, by_segment[place])
            _copy_lanes(kept_totals, counters.totals, wide(0), size)
            go_back(scratch, kept_notes, in_common if place + 1 < len(totals) else 0)
            scratch.sizes[WORK] += _BLOCK_WORK + in_common
        for row in range(len(counters.totals)):
            for lane in range(size):
                counters.totals[row, lane] = 0


@inner_kernel
def _copy_lanes(source: Array, target: Array, first: int, size: int) -> None:
    for row in range(len(target)):
        for lane in range(size):
            target[row, first + lane] = source[row, lane]


def _tally(totals: Array, by_segment: Array, counters: Counters, points: int, work: int) -> Tally:
    curve = counters.curve[:points, :FINE_SUMS].T
    if counters.is_timed:
        curve = np.cumsum(curve, axis=1)
    valued_runs = None if len(counters.node_attributes) else 0
    hit_nodes = np.sort(counters.hit_nodes[1 : counters.hit_nodes[0] + 1])
    return Tally(
        reach=totals[REACH].copy(),
        last_steps=totals[LAST_STEP].copy(),
        moments=curve if points else moments_of(totals[REACH:VALUE]),
        hit_nodes=hit_nodes,
        hit_counts=counters.hits[hit_nodes],
        work=work,
        own_reach=totals[OWN_REACH].copy(),
        values=totals[VALUE, :valued_runs].copy(),
        own_values=totals[OWN_VALUE, :valued_runs].copy(),
        segment_moments=by_segment.T,
        value_moments=counters.value_curve.T,
    )
