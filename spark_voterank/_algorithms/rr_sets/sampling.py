"""Collections of RR sets, and the task that samples some of them.

Sets are numbered, and a set depends only on its number, so the tasks may divide the numbers in any way. Memory is
counted in *entries*: one for each stored set, and one for each of its members.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.graph.packed_attributes import value_of
from spark_voterank._algorithms.jit.compiling import kernel, unsigned
from spark_voterank._algorithms.rr_sets import reverse
from spark_voterank._algorithms.rr_sets.growing import Search, first_states
from spark_voterank._algorithms.rr_sets.informers import MOST_PICKS
from spark_voterank._algorithms.rr_sets.replay import ReversedLog
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.searches.scratch import zero_pages
from spark_voterank._algorithms.spreading.worlds import Arcs, WorldRange, dynamics_of

MOST_SETS_AT_ONCE = 2**30  # a set's stamp, and the count of a node's singletons, have 31 bits
ANY_SIZE = 2**31
# For one call of the kernel.
_ROOTS_AT_ONCE = 2**16
_MEMBERS_AT_ONCE = 2**20


@dataclass(frozen=True)
class SampleRequest:
    """How sets are sampled. The masks have a bit for each node."""

    process: Process
    random_seed: int
    candidates: Array  # only these are listed in a set
    seeded: Array  # a set that holds one of these is covered, so its search stops there
    entry_limit: int
    size_limit: int = ANY_SIZE  # a larger set is taken to be covered
    strata: range | None = None  # sets whose roots are spread evenly; otherwise roots are independent


@dataclass(frozen=True)
class Sample:
    """Consecutive sets, as a task returns them."""

    sets: int
    work: int
    finished: Array  # the sets that were not stopped, by the bit length of their size
    sizes: Array
    members: Array
    singleton_nodes: Array
    singleton_counts: Array

    @property
    def entries(self) -> int:
        return len(self.sizes) + len(self.members)


@dataclass(frozen=True)
class Collection:
    """RR sets. Those of one node are counted in `singletons`, and the members of the larger are stored end to end."""

    sets: int
    stopped: int  # of those, the sets that were covered already, and so are not kept
    singletons: Array
    sizes: Array
    members: Array

    @classmethod
    def empty(cls, n: int) -> "Collection":
        return cls(0, 0, np.zeros(n, np.int64), NO_NODES, NO_NODES)

    @property
    def entries(self) -> int:
        return len(self.sizes) + len(self.members)

    def with_samples(self, samples: Sequence[Sample]) -> "Collection":
        singletons = self.singletons.copy()
        for one in samples:
            singletons[one.singleton_nodes] += one.singleton_counts
        sets = sum(one.sets for one in samples)
        finished = sum(int(one.finished.sum()) for one in samples)
        return Collection(
            self.sets + sets,
            self.stopped + sets - finished,
            singletons,
            np.concatenate([self.sizes, *(one.sizes for one in samples)]),
            np.concatenate([self.members, *(one.members for one in samples)]),
        )

    def narrowed(self, candidates: Array, seeded: Array) -> "Collection":
        """Return the collection as if sampled with these masks, except that `stopped` omits the newly covered sets."""
        singletons = self.singletons * candidates
        sizes = np.empty_like(self.sizes)
        members = np.empty_like(self.members)
        stored_sets, stored_members = _narrow(
            self.sizes, self.members, candidates, seeded, (singletons, sizes, members)
        )
        return replace(self, singletons=singletons, sizes=sizes[:stored_sets], members=members[:stored_members])

    def covered_by(self, seeds: Array) -> int:
        """Count the sets that the seeds cover, apart from the stopped ones."""
        chosen = np.zeros(len(self.singletons), bool)
        chosen[seeds] = True
        return int(self.singletons[np.unique(seeds)].sum()) + _count_covered(self.sizes, self.members, chosen)


def sample(graph: PackedGraph, wanted: tuple[int, range], *, request: SampleRequest) -> Sample | None:
    """Sample the sets of one family that have these numbers. Return None if they have too many entries."""
    family, numbers = wanted
    dynamics = dynamics_of(request.process)
    arcs = reverse.arcs_to_search(graph, request.process)
    search = _new_search(graph, arcs, request)
    store = _new_store(graph.n)
    value_sums = running_values(graph)
    sizes = [NO_NODES]
    members = [NO_NODES]
    roots = NO_NODES
    done = 0
    work = 0
    entries = 0
    while done < len(numbers):
        worlds = WorldRange(request.random_seed, family, numbers[done], min(len(numbers) - done, _ROOTS_AT_ONCE))
        if not len(roots):
            roots = _roots(worlds, request.strata, value_sums, graph.n)
        searched = reverse.search_from(dynamics, arcs, search, roots, worlds, done, store)
        roots = roots[searched.roots :]
        done += searched.roots
        work += searched.work
        entries += searched.stored_sets + searched.stored_members
        if entries > request.entry_limit:
            return None
        sizes.append(store.sizes[: searched.stored_sets].copy())
        members.append(store.members[: searched.stored_members].copy())
    nodes = np.flatnonzero(store.singletons).astype(np.int32)
    counts = store.singletons[nodes]
    return Sample(done, work, store.finished, np.concatenate(sizes), np.concatenate(members), nodes, counts)


def _new_search(graph: PackedGraph, arcs: Arcs | ReversedLog, request: SampleRequest) -> Search:
    candidates = np.unpackbits(request.candidates, count=graph.n)
    seeded = np.unpackbits(request.seeded, count=graph.n)
    return Search(
        in_indptr=arcs.in_indptr,
        in_chances=graph.in_probabilities[: len(arcs.chances)],  # empty unless the process reads them
        top_chances=graph.top_in_probabilities,
        top_weights=graph.top_in_weights,
        passing_chances=_product(graph.uptakes, graph.sharings),
        states=first_states(candidates, seeded),
        marks=np.zeros(graph.n, np.int64),
        queue=zero_pages(graph.n, np.int32),
        picks=np.empty(MOST_PICKS, np.int64),
        size_limit=request.size_limit,
        beyond_seeds=request.process.beyond_seeds,
    )


def _new_store(n: int) -> reverse.FinishedSets:
    return reverse.FinishedSets(
        finished=np.zeros(reverse.SIZE_CLASSES, np.int64),
        singletons=np.zeros(n, np.int32),
        sizes=np.empty(_ROOTS_AT_ONCE, np.int32),
        members=zero_pages(n + _MEMBERS_AT_ONCE, np.int32),
    )


def _product(one: Array, other: Array) -> Array:
    """Multiply two arrays by node. An empty one stands for all ones."""
    return one * other if len(one) and len(other) else max(one, other, key=len)


def running_values(graph: PackedGraph) -> Array:
    """Return the running sum of each node's value times its uptake, or nothing if the graph has neither."""
    return np.cumsum(_product(value_of(graph.node_attributes), graph.uptakes), dtype=np.float64)


def _roots(worlds: WorldRange, strata: range | None, value_sums: Array, n: int) -> Array:
    """Draw roots in proportion to value times uptake, so that coverage estimates the share of value reached."""
    strata = strata or range(0)
    points = reverse.root_points(worlds, len(strata), strata.start)
    if len(value_sums):
        roots: Array = np.searchsorted(value_sums, points * value_sums[-1], "right")
        return roots.astype(np.int32)
    return (points * n).astype(np.int32)


@kernel
def _count_covered(sizes: Array, members: Array, chosen: Array) -> int:
    covered = 0
    start = 0
    for size in sizes:
        is_covered = False
        for at in range(start, start + size):
            is_covered |= chosen[unsigned(members[unsigned(at)])]
        covered += is_covered
        start += size
    return covered


@kernel
def _narrow(
    sizes: Array, members: Array, candidates: Array, seeded: Array, left: tuple[Array, Array, Array]
) -> tuple[int, int]:
    """Fill `left` with the narrowed sets, and count its sets and members. Sets of one member become singletons."""
    singletons, new_sizes, new_members = left
    stored_sets = 0
    stored_members = 0
    start = 0
    for size in sizes:
        kept = 0
        is_covered = False
        for at in range(start, start + size):  # with no branch to mispredict
            node = unsigned(members[unsigned(at)])
            new_members[unsigned(stored_members + kept)] = node
            kept += candidates[node]
            is_covered |= seeded[node]
        start += size
        if is_covered:
            continue
        if kept == 1:
            singletons[new_members[stored_members]] += 1
        elif kept > 1:
            new_sizes[stored_sets] = kept
            stored_sets += 1
            stored_members += kept
    return stored_sets, stored_members
