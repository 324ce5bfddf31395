"""Replaying a log through all the worlds of a block at once, by going through its contacts in the order of time.

A contact whose source holds the message makes an offer, as in `by_levels`. After each step of the curve the offers are
taken and counted. This visits every contact, so it pays only where the seeds reach much of the log.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, run_starts
from spark_voterank._algorithms.graph.log import CURVE_STEPS
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, linked_kernel, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.counting import Counters
from spark_voterank._algorithms.spreading.lanes import Block, lanes_with, open_lanes, sharing_lanes
from spark_voterank._algorithms.spreading.searches.by_levels import (
    Levels,
    count_front,
    offer,
    offer_to_seeds,
    take_front,
)
from spark_voterank._algorithms.spreading.searches.by_turns import Log, chance_of
from spark_voterank._algorithms.spreading.searches.scratch import WAITING, WORK, Scratch, zero_pages
from spark_voterank._algorithms.spreading.worlds import Dynamics

MOST_CONTACTS = 2**23  # so that a timeline never counts for much in a worker's memory
CONTACT_WORK = 3
_PREFETCH_AHEAD = 24  # contacts


class Timeline(NamedTuple):
    """A log's contacts in the order of time."""

    contacts: Array  # their places in the log
    sources: Array
    targets: Array
    ends_a_moment: Array  # whether the next contact is later
    step_ends: Array  # for each step of the curve

    @classmethod
    def of(cls, graph: PackedGraph, log: Log) -> "Timeline":
        contacts = np.argsort(log.times).astype(np.int32)
        sources = np.repeat(np.arange(graph.n, dtype=np.int32), np.diff(log.indptr))
        times = log.times[contacts]
        step_ends = np.searchsorted(times, log.first_time + log.step_length * np.arange(CURVE_STEPS + 1))
        return cls(
            contacts, sources[contacts], log.indices[contacts], np.append(run_starts(times)[1:], True), step_ends
        )


class Scan(NamedTuple):
    levels: Levels
    timeline: Timeline
    chances: Array
    live: Array  # the lanes of each contact. All the lists of a bundle share them
    drawn_for: Array  # the first world of the block that those are of
    passed_on: Array  # the lanes of each contact of one moment

    @classmethod
    def of(cls, graph: PackedGraph, log: Log, levels: Levels) -> "Scan":
        if Timeline not in graph.derived:
            graph.derived[Timeline] = Timeline.of(graph, log)
        live = np.empty(len(log.times), np.int64)
        passed_on = zero_pages(len(log.times), np.int64)
        return cls(levels, graph.derived[Timeline], log.chances, live, np.zeros(1, np.uint64), passed_on)


@linked_kernel
def spread(
    dynamics: Dynamics, scan: Scan, block: Block, seeds: Array, _since: Array, scratch: Scratch, counters: Counters
) -> None:
    """Spread from all the seeds of a list. No more can be added."""
    if scan.drawn_for[0] != block.worlds[0]:
        scan.drawn_for[0] = block.worlds[0]
        for at in range(len(scan.live)):
            contact, source = wide(scan.timeline.contacts[at]), wide(scan.timeline.sources[at])
            scan.live[at] = lanes_with(block, contact, chance_of(dynamics, scan.chances, contact))
            scan.live[at] &= open_lanes(block, source) & sharing_lanes(block, source)
    offer_to_seeds(scan.levels, scratch, block, seeds)
    start = wide(0)
    for step in range(CURVE_STEPS + 1):
        end = scan.timeline.step_ends[step]
        _make_offers(scan, scratch, start, end)
        if counters.is_timed or step == CURVE_STEPS:
            count_front(scan.levels, counters, take_front(scan.levels, scratch, block), step)
        start = end
    scratch.sizes[WORK] += CONTACT_WORK * start


@inner_kernel
def _make_offers(scan: Scan, scratch: Scratch, start: int, end: int) -> None:
    _, sources, targets, ends_a_moment, _steps = scan.timeline
    offers = scan.levels.offers
    queued = scratch.sizes[WAITING]
    earlier = 0  # contacts of this moment, which wait for its last, as contacts at one time never chain
    for at in range(unsigned(start), unsigned(end)):
        later = unsigned(min(wide(at) + _PREFETCH_AHEAD, end - 1))
        prefetch(scratch.notes, sources[later])
        prefetch(offers, sources[later])
        prefetch(offers, targets[later])
        source = unsigned(sources[at])
        lanes = scan.live[at] & (scratch.notes[source, 0] | offers[source])
        if not ends_a_moment[at]:
            scan.passed_on[earlier] = lanes
            earlier += 1
            continue
        queued = offer(offers, scratch.waiting, queued, wide(targets[at]), lanes)
        for nth in range(earlier):
            queued = offer(
                offers, scratch.waiting, queued, wide(targets[wide(at) - earlier + nth]), scan.passed_on[nth]
            )
        earlier = 0
    scratch.sizes[WAITING] = queued
