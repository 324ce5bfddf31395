"""RR sets sampled across executors, within a budget of work and memory. Work is counted, never timed."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import VALUE_MASK, PackedGraph
from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._algorithms.rr_sets import sampling
from spark_voterank._algorithms.rr_sets.sampling import Design, Part
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError
from spark_voterank._options.groups import Sampling

# A member takes 4 bytes in its set, and as much again twice over: in the greedy index, and while parts are joined.
_BYTES_PER_ENTRY = 12
_BASE_WORK, _WORK_PER_EDGE = 3 * 10**9, 1000


@dataclass(frozen=True)
class Field:
    """Who may be chosen and who is seeded already, as masks, and what all nodes are worth together."""

    eligible: Array
    existing: Array
    total: float
    has_values: bool


@dataclass(frozen=True)
class Sampler:
    graph: CleanGraph
    process: Process
    random_seed: int
    options: Sampling
    limits: Limits

    @property
    def most_work(self) -> float:
        return self.options.effort * (_BASE_WORK + _WORK_PER_EDGE * self.graph.counts.edges)

    @property
    def most_entries(self) -> int:
        return min(self.options.rr_memory * 2**20 // _BYTES_PER_ENTRY, 2**31)

    @functools.cached_property
    def field(self) -> Field:
        *masks, total, has_values = self.graph.map(_field_of, [self.limits])[0]
        if not total:
            raise InputError("Every node has the value 0, so no seeds are better than others. Check the values.")
        eligible, existing = (np.unpackbits(mask, count=self.graph.counts.nodes).view(bool) for mask in masks)
        return Field(eligible, existing, total, has_values)

    def design(self, keep: Array, stop: Array, entries_used: int) -> Design:
        masks = np.packbits(keep), np.packbits(stop)
        return Design(self.process, self.random_seed, *masks, self.most_entries - entries_used)

    def sample(self, design: Design, families: Sequence[int], numbers: range) -> list[list[Part]] | None:
        """These sets of each family, in one wave. None if they do not fit, however the work is divided."""
        size = math.ceil(len(numbers) * len(families) / (2 * self.graph.cores))
        pieces = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        task = functools.partial(sampling.sample, design=design)
        sampled = self.graph.map(task, [(family, piece) for family in families for piece in pieces])
        parts = [part for part in sampled if part is not None]
        if len(parts) < len(sampled) or sum(part.entries for part in parts) > design.most_entries:
            return None
        return [parts[start : start + len(pieces)] for start in range(0, len(parts), len(pieces))]

    def too_little_memory(self) -> InputError:
        return InputError(f"Even the first RR sets need more than {self.options.rr_memory:,} MiB. Raise --rr-memory.")


def _field_of(graph: PackedGraph, limits: Limits) -> tuple[Array, Array, float, bool]:
    eligible, existing = limits.on(graph)
    seeded = np.zeros(graph.n, bool)
    seeded[existing] = True
    total = (
        np.cumsum(graph.node_attributes & VALUE_MASK, dtype=np.float64)[-1] if len(graph.node_attributes) else graph.n
    )
    return np.packbits(eligible), np.packbits(seeded), float(total), len(graph.node_attributes) > 0
