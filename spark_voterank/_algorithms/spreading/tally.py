"""Summaries of runs. They hold whole numbers, so merging them in any grouping gives the same bits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.graph.packed_attributes import SEGMENTS, TOTAL_BITS
from spark_voterank._algorithms.spreading import many_runs, worlds
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scratch import Scratch, zero_pages

_LOW_BITS = 31
_FINE_BITS = TOTAL_BITS - _LOW_BITS  # of a value, which count for its mean but not for its variance
_CELLS_AT_ONCE, _CELLS_IN_CACHE = 2**22, 2**15


@dataclass(frozen=True)
class Scenario:
    """Seeds (node numbers) under a process. With `by_prefix`, the curve runs over seeds instead of time."""

    process: Process
    seeds: Array
    by_prefix: bool = False
    count_hits: bool = False


@dataclass(frozen=True)
class Tally:
    """Consecutive runs of one scenario."""

    reach: Array
    last_steps: Array
    moments: Array  # rows: the curve's sums, and its sums of squares in two halves that cannot overflow
    hit_nodes: Array
    hit_counts: Array
    # Empty unless the graph has `node_attributes`.
    values: Array = field(default_factory=lambda: np.empty(0, np.int64))
    segment_moments: Array = field(default_factory=lambda: np.empty(0, np.int64))
    value_moments: Array = field(default_factory=lambda: np.empty(0, np.int64))  # by prefix. Row 4 sums the fine bits
    possible: tuple[int, int] | None = None  # with --precision: the least and the most that any run could reach

    @classmethod
    def merge(cls, tallies: Sequence["Tally"]) -> "Tally":
        width = max(tally.moments.shape[1] for tally in tallies)
        nodes, position = np.unique(np.concatenate([tally.hit_nodes for tally in tallies]), return_inverse=True)
        counts = np.bincount(position, np.concatenate([tally.hit_counts for tally in tallies]), len(nodes))
        return cls(
            np.concatenate([tally.reach for tally in tallies]),
            np.concatenate([tally.last_steps for tally in tallies]),
            np.sum([_held(tally.moments, width) for tally in tallies], axis=0),
            nodes,
            counts.astype(np.int64),
            np.concatenate([tally.values for tally in tallies]),
            np.sum([tally.segment_moments for tally in tallies], axis=0),
            np.sum([tally.value_moments for tally in tallies], axis=0),
        )

    def curve(self, length: int = 0) -> tuple[Array, Array]:
        """The mean reach at each point, and the half-width of its 95% interval."""
        return self._summary(_held(self.moments, length))

    def by_segment(self) -> tuple[Array, Array]:
        return self._summary(self.segment_moments)

    def value_curve(self) -> tuple[Array, Array]:
        coarse, fine = self.value_moments[[0, 3]].astype(object)
        mean = ((coarse << _FINE_BITS) + fine) / len(self.reach)
        return mean.astype(float), self._summary(self.value_moments[:3])[1] * 2**_FINE_BITS

    def _summary(self, moments: Array) -> tuple[Array, Array]:
        sums, high, low = moments.astype(object)
        return _mean_and_margin(sums, (high << _LOW_BITS) + low, len(self.reach))


def _held(moments: Array, width: int) -> Array:
    """A curve that has ended keeps its last value."""
    return np.pad(moments, ((0, 0), (0, max(width - moments.shape[1], 0))), mode="edge")


def _mean_and_margin(sums: Array, squares: Array, runs: int) -> tuple[Array, Array]:
    mean = (sums / runs).astype(float)
    if runs < 2:
        return mean, np.full(len(mean), math.nan)
    variance_of_mean = ((runs * squares - sums * sums) / (runs * runs * (runs - 1))).astype(float)
    return mean, stdtrit(runs - 1, 0.975) * np.sqrt(variance_of_mean)


def mean_and_margin(values: Array) -> tuple[float, float]:
    """The mean of whole numbers and the half-width of its 95% Student interval (NaN for one value)."""
    exact = values.astype(object)
    mean, margin = _mean_and_margin(exact.sum(keepdims=True), (exact * exact).sum(keepdims=True), len(values))
    return float(mean[0]), float(margin[0])


def _moments(curves: Array) -> Array:
    squares = curves * curves
    return np.array([curves.sum(0), (squares >> _LOW_BITS).sum(0), (squares & (2**_LOW_BITS - 1)).sum(0)])


class _Worth:
    """The last three arrays of a tally, a block of runs at a time."""

    def __init__(self, graph: PackedGraph) -> None:
        self._wanted, self._values = len(graph.node_attributes) > 0, list[Array]()
        self._segments, self._by_prefix = np.zeros((3, 1), np.int64), np.zeros((4, 1), np.int64)

    def add(self, totals: Array, by_prefix: Array | None = None) -> None:
        if self._wanted:
            self._values.append(totals[:, SEGMENTS].copy())
            self._segments = self._segments + _moments(totals[:, :SEGMENTS])
        if self._wanted and by_prefix is not None:
            fine = (by_prefix & (2**_FINE_BITS - 1)).sum(0)
            self._by_prefix = self._by_prefix + np.vstack([_moments(by_prefix >> _FINE_BITS), fine])

    def arrays(self) -> tuple[Array, Array, Array]:
        return np.concatenate([np.empty(0, np.int64), *self._values]), self._segments, self._by_prefix


def run_scenarios(graph: PackedGraph, runs: range, *, scenarios: Sequence[Scenario], random_seed: int) -> list[Tally]:
    """Evaluate every scenario in the worlds of these runs."""
    scratch = Scratch.for_nodes(graph.n)
    return [(_by_prefix if one.by_prefix else _by_time)(graph, one, scratch, runs, random_seed) for one in scenarios]


def probe(graph: PackedGraph, work: tuple[Scenario, int], *, random_seed: int) -> int:
    """Look for an outbreak of the given size that could start near the seeds. Returns the largest found."""
    scenario, size = work
    return many_runs.largest_outbreak_nearby(*_inputs(graph, scenario, Scratch.for_nodes(graph.n)), random_seed, size)


def _inputs(
    graph: PackedGraph, scenario: Scenario, scratch: Scratch
) -> tuple[worlds.Dynamics, worlds.Arcs, Scratch, Array]:
    process = scenario.process
    return worlds.dynamics_of(process), worlds.arcs_of(graph, process), scratch, scenario.seeds.astype(np.int32)


def _by_time(graph: PackedGraph, scenario: Scenario, scratch: Scratch, runs: range, random_seed: int) -> Tally:
    hits = zero_pages(graph.n if scenario.count_hits else 0, np.int32)
    inputs = _inputs(graph, scenario, scratch)
    moments = np.zeros((3, 1), np.int64)
    reach, last_steps, first_hits, node_attributes = [], [], [], _Worth(graph)
    done, block = 0, 16
    while done < len(runs):
        block = min(block, len(runs) - done)
        counts, lasts, flat, first_hit, totals = many_runs.simulate_runs(
            *inputs, random_seed, runs[done], block, hits, graph.node_attributes
        )
        node_attributes.add(totals)
        width = max(int(lasts.max()) + 1, moments.shape[1])
        starts = np.cumsum(lasts + 1) - lasts - 1
        curves = flat[starts[:, None] + np.minimum(np.arange(width), lasts[:, None])]
        moments = _held(moments, width) + _moments(curves)
        reach.append(counts)
        last_steps.append(lasts)
        first_hits.append(first_hit)
        done, block = done + block, min(max(_CELLS_AT_ONCE // width, 1), 2048)
    hit_nodes = np.sort(np.concatenate(first_hits))
    return Tally(
        np.concatenate(reach),
        np.concatenate(last_steps),
        moments,
        hit_nodes,
        hits[hit_nodes],
        *node_attributes.arrays(),
    )


def _by_prefix(graph: PackedGraph, scenario: Scenario, scratch: Scratch, runs: range, random_seed: int) -> Tally:
    inputs = _inputs(graph, scenario, scratch)
    block = min(max(_CELLS_IN_CACHE // len(scenario.seeds), 1), 2048)
    moments = np.zeros((3, len(scenario.seeds)), np.int64)
    reach, node_attributes = [], _Worth(graph)
    for first in runs[::block]:
        curves, values, totals = many_runs.prefix_runs(
            *inputs, random_seed, first, min(block, runs.stop - first), graph.node_attributes
        )
        node_attributes.add(totals, values)
        moments += _moments(curves)
        reach.append(curves[:, -1].copy())
    return Tally(
        np.concatenate(reach), np.zeros(len(runs), np.int64), moments, NO_NODES, NO_NODES, *node_attributes.arrays()
    )
