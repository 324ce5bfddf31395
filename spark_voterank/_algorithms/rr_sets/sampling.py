"""Collections of RR sets, and the task that samples a part of one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.graph.packed import VALUE_MASK, PackedGraph
from spark_voterank._algorithms.jit.compiling import kernel, unsigned
from spark_voterank._algorithms.rr_sets import reverse
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scratch import zero_pages

MOST_SETS_AT_ONCE = 2**30  # a set's stamp, and the count of a node's lone sets, have 31 bits
ANY_SIZE = 2**31
_ROOTS_AT_ONCE, _MEMBERS_AT_ONCE = 2**16, 2**20


@dataclass(frozen=True)
class Design:
    """How sets are sampled. The masks have a bit for each node."""

    process: Process
    random_seed: int
    keep: Array  # the nodes that are worth listing in a set
    stop: Array  # seeds: a set that holds one is covered, so its search ends there
    most_entries: int
    most_visits: int = ANY_SIZE  # a larger set is taken to be covered
    strata: range | None = None  # sets whose roots are spread evenly; otherwise roots are independent


@dataclass(frozen=True)
class Part:
    """Consecutive sets, as a task returns them."""

    sets: int
    work: int
    finished: Array  # the sets that were not stopped, by the bit length of their size
    sizes: Array
    members: Array
    lone_nodes: Array
    lone_counts: Array

    @property
    def entries(self) -> int:
        return len(self.sizes) + len(self.members)


@dataclass(frozen=True)
class Collection:
    """RR sets. Those of one node are counted in `lone`, and the members of the larger are stored end to end."""

    sets: int
    stopped: int
    lone: Array
    sizes: Array
    members: Array

    @classmethod
    def empty(cls, n: int) -> "Collection":
        return cls(0, 0, np.zeros(n, np.int64), NO_NODES, NO_NODES)

    @property
    def entries(self) -> int:
        return len(self.sizes) + len(self.members)

    def with_parts(self, parts: Sequence[Part]) -> "Collection":
        lone, sets = self.lone.copy(), sum(part.sets for part in parts)
        for part in parts:
            lone[part.lone_nodes] += part.lone_counts
        return Collection(
            self.sets + sets,
            self.stopped + sets - sum(int(part.finished.sum()) for part in parts),
            lone,
            np.concatenate([self.sizes, *(part.sizes for part in parts)]),
            np.concatenate([self.members, *(part.members for part in parts)]),
        )

    def narrowed(self, keep: Array, stop: Array) -> "Collection":
        """As if it had been sampled with these masks, except that `stopped` leaves out what is newly covered."""
        lone = self.lone * keep
        sizes, members = _narrowed(self.sizes, self.members, keep, stop, lone)
        return replace(self, lone=lone, sizes=sizes, members=members)

    def covered_by(self, seeds: Array) -> int:
        """Apart from the stopped sets."""
        chosen = np.zeros(len(self.lone), bool)
        chosen[seeds] = True
        return int(self.lone[np.unique(seeds)].sum()) + _count_covered(self.sizes, self.members, chosen)


def values_of(graph: PackedGraph) -> Array:
    """Each node's value, or nothing if all are equal."""
    values: Array = graph.node_attributes & VALUE_MASK
    return values if len(values) and values.min() < values.max() else values[:0]


def sample(graph: PackedGraph, work: tuple[int, range], *, design: Design) -> Part | None:
    """The numbered sets of one family, or None if they have more entries than allowed."""
    (family, numbers), n, seed = work, graph.n, design.random_seed
    dynamics, arcs = worlds.dynamics_of(design.process), worlds.arcs_of(graph, design.process)
    search = reverse.Search(
        arcs.in_indptr,
        graph.in_probabilities[: len(arcs.chances)],
        graph.top_in_probabilities,
        graph.top_in_weights,
        np.unpackbits(design.keep, count=n) * np.uint8(reverse.KEEP)
        | np.unpackbits(design.stop, count=n) * np.uint8(reverse.STOP),
        np.zeros(n, np.int64),
        zero_pages(n, np.int32),
        np.empty(reverse.MOST_PICKS, np.int64),
        design.most_visits,
    )
    value_sums = np.cumsum(values_of(graph), dtype=np.float64)
    strata = (len(design.strata), design.strata.start) if design.strata else (0, 0)
    lone, finished = np.zeros(n, np.int32), np.zeros(reverse.SIZE_CLASSES, np.int64)
    size_buffer, member_buffer = np.empty(_ROOTS_AT_ONCE, np.int32), zero_pages(n + _MEMBERS_AT_ONCE, np.int32)
    sizes, members, done, spent, entries = [NO_NODES], [NO_NODES], 0, 0, 0
    roots = NO_NODES
    while done < len(numbers):
        if not len(roots):
            at = reverse.positions(seed, family, numbers[done], min(len(numbers) - done, _ROOTS_AT_ONCE), *strata)
            roots = np.searchsorted(value_sums, at * value_sums[-1], "right") if len(value_sums) else at * n
            roots = roots.astype(np.int32)
        searched, stored, used, more = reverse.search_from(
            dynamics, arcs, search, roots, seed, family, numbers[done], done, lone, finished, size_buffer, member_buffer
        )
        roots, done, spent, entries = roots[searched:], done + searched, spent + more, entries + stored + used
        if entries > design.most_entries:
            return None
        sizes.append(size_buffer[:stored].copy())
        members.append(member_buffer[:used].copy())
    nodes = np.flatnonzero(lone > 0).astype(np.int32)
    return Part(done, spent, finished, np.concatenate(sizes), np.concatenate(members), nodes, lone[nodes])


@kernel
def _count_covered(sizes: Array, members: Array, chosen: Array) -> int:
    covered, start = 0, 0
    for size in sizes:
        hit = False
        for at in range(start, start + size):
            hit |= chosen[unsigned(members[unsigned(at)])]
        covered, start = covered + hit, start + size
    return covered


@kernel
def _narrowed(sizes: Array, members: Array, keep: Array, stop: Array, lone: Array) -> tuple[Array, Array]:
    new_sizes, new_members = np.empty_like(sizes), np.empty_like(members)
    stored, used, start = 0, 0, 0
    for size in sizes:
        kept, hit = 0, False
        for at in range(start, start + size):
            node = unsigned(members[unsigned(at)])
            new_members[unsigned(used + kept)] = node
            kept += keep[node]
            hit |= stop[node]
        start += size
        if kept == 1 and not hit:
            lone[new_members[used]] += 1
        elif kept and not hit:
            new_sizes[stored] = kept
            stored, used = stored + 1, used + kept
    return new_sizes[:stored], new_members[:used]
