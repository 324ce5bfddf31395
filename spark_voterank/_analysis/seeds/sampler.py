"""RR sets sampled across executors, within limits of work and memory. Work is counted, never timed."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.graph.packed_attributes import value_of
from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._algorithms.rr_sets import sampling
from spark_voterank._algorithms.rr_sets.sampling import Sample, SampleRequest
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError
from spark_voterank._options.groups import Sampling

# A member takes 4 bytes in its set, and as much again twice over: in the greedy index, and while samples are joined.
_BYTES_PER_ENTRY = 12
_MOST_ENTRIES = 2**31  # stored sets are numbered in 32 bits
# The limit of work at an effort of 1, in units of about 2 ns.
_BASE_WORK = 3 * 10**9
_WORK_PER_EDGE = 1000
_TASKS_PER_CORE = 2  # sets differ in size, so a core that is done early takes another task


@dataclass(frozen=True)
class Population:
    eligible: Array  # a mask of those that may be chosen
    existing: Array  # a mask of those that are seeded already
    open_value: float  # each node's value times its uptake, added up. Without values, each node counts 1
    open_share: float  # that over all value
    has_values: bool


@dataclass(frozen=True)
class Sampler:
    graph: CleanGraph
    process: Process
    random_seed: int
    options: Sampling
    limits: Limits

    @property
    def work_limit(self) -> float:
        return self.options.effort * (_BASE_WORK + _WORK_PER_EDGE * self.graph.counts.edges)

    @property
    def entry_limit(self) -> int:
        return min(self.options.rr_memory * 2**20 // _BYTES_PER_ENTRY, _MOST_ENTRIES)

    @functools.cached_property
    def population(self) -> Population:
        [packed] = self.graph.map(_packed_population, [self.limits])
        if not packed.open_value:
            raise InputError("Every node has the value 0 or the uptake 0, so no seeds are better than others.")
        nodes = self.graph.counts.nodes
        eligible = np.unpackbits(packed.eligible, count=nodes).view(bool)
        existing = np.unpackbits(packed.existing, count=nodes).view(bool)
        return replace(packed, eligible=eligible, existing=existing)

    def after(self, seeds: Array) -> "Sampler":
        """Return a sampler that counts these seeds as existing."""
        existing = self.graph.ids_of(seeds)
        if self.limits.existing is not None:
            existing = pa.concat_arrays([existing, self.limits.existing.cast(existing.type)])
        return replace(self, limits=replace(self.limits, existing=existing))

    def request(self, candidates: Array, seeded: Array, entries_used: int) -> SampleRequest:
        entries_left = self.entry_limit - entries_used
        return SampleRequest(self.process, self.random_seed, np.packbits(candidates), np.packbits(seeded), entries_left)

    def sample(self, request: SampleRequest, families: Sequence[int], numbers: range) -> list[list[Sample]] | None:
        """Sample these sets of each family at once. Return None if they do not fit, however the work is divided."""
        size = math.ceil(len(numbers) * len(families) / (_TASKS_PER_CORE * self.graph.cores))
        pieces = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        task = functools.partial(sampling.sample, request=request)
        results = self.graph.map(task, [(family, piece) for family in families for piece in pieces])
        samples = [one for one in results if one is not None]
        if len(samples) < len(results) or sum(one.entries for one in samples) > request.entry_limit:
            return None
        return [samples[start : start + len(pieces)] for start in range(0, len(samples), len(pieces))]

    def too_little_memory(self) -> InputError:
        return InputError(f"Even the first RR sets need more than {self.options.rr_memory:,} MiB. Raise --rr-memory.")


def _packed_population(graph: PackedGraph, limits: Limits) -> Population:
    """Return the population with its masks packed into bits, to be sent from an executor."""
    eligible, existing = limits.on(graph)
    seeded = np.zeros(graph.n, bool)
    seeded[existing] = True
    has_values = len(graph.node_attributes) > 0
    all_value = int(value_of(graph.node_attributes).sum()) if has_values else graph.n
    value_sums = sampling.running_values(graph)
    open_value = float(value_sums[-1] if len(value_sums) else graph.n)
    return Population(
        np.packbits(eligible), np.packbits(seeded), open_value, open_value / max(all_value, 1), has_values
    )
