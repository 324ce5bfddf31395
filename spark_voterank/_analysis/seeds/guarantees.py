"""Certificates and the opim method: two collections of RR sets, doubled as needed."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.budgets import Knapsack
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._algorithms.rr_sets import coverage
from spark_voterank._algorithms.rr_sets.sampling import MOST_SETS_AT_ONCE, Collection
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._analysis.seeds.sampler import Sampler
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._records import Certificate

__all__ = ["Sampler", "certify", "opim"]

_MOST_DOUBLINGS = 24
_A = math.log(4 * _MOST_DOUBLINGS / coverage.DELTA)  # four bounds at each: two on what is added, two on the whole
# With this many sets covered, sampling error takes about 5% off a certificate.
_AMPLE_COVERAGE = 20_000
_MOST_COVERAGE = 2**25  # and with this many, 0.1%
_FEW_SETS = 4096
_SETTLED = 0.95


@dataclass(frozen=True)
class Doubling:
    """The greedy seeds on the first collection, and the second collection, on which any seeds can be judged.

    Neither holds the sets that existing seeds cover, so coverage is what new seeds add.
    """

    index: coverage.Index
    cover: coverage.Cover
    stopped: int  # in the first collection
    judge: Collection

    def certificate(self, seeds: Array) -> Certificate:
        sets, covered, fitted = self.judge.sets, self.judge.covered_by(seeds), int(self.cover.gains.sum())
        unseen = covered if seeds is self.cover.seeds else self.judge.covered_by(self.cover.seeds)
        added = coverage.lower_bound(covered, _A) / sets
        return {
            "ratio": min(added / min(coverage.upper_bound(self.cover.bound, _A) / sets, 1.0), 1.0),
            "confidence": 1 - coverage.DELTA,
            "final_scale_at_least": coverage.lower_bound(self.judge.stopped + covered, _A) / sets,
            "best_at_most": min(coverage.upper_bound(self.stopped + self.cover.bound, _A) / sets, 1.0),
            "rr_sets": sets,
            "added_at_least": added,
            "fit": unseen / fitted if fitted else 1.0,
        }


def _double_until(
    sampler: Sampler, count: int, family: int, keep: Array, enough: Callable[[Doubling], bool]
) -> tuple[Doubling, tuple[str, str] | None]:
    """The last doubling, and if that was not enough, the budget that ran out and the flag that raises it."""
    field, nodes, room = sampler.field, sampler.graph.counts.nodes, sampler.most_entries
    memory = f"{sampler.options.rr_memory:,} MiB", "--rr-memory"
    first = second = Collection.empty(nodes)
    last, goal, work = None, min(max(room // (2 * nodes), 16), _FEW_SETS), 0
    for _ in range(_MOST_DOUBLINGS):
        design = sampler.design(keep, field.existing, first.entries + second.entries)
        parts = sampler.sample(design, (family, family + 1), range(first.sets, goal))
        if parts is None:
            if last is None:
                raise sampler.too_little_memory()
            return last, memory
        work += sum(part.work for half in parts for part in half)
        last = None  # frees its index
        first, second = first.with_parts(parts[0]), second.with_parts(parts[1])
        del parts
        index = coverage.Index.of(first)
        last = Doubling(
            index, coverage.greedy(index, field.eligible, Knapsack(count), bounded=True), first.stopped, second
        )
        del index
        if enough(last):
            return last, None
        if 2 * (first.entries + second.entries) > room:
            return last, memory
        if work > sampler.most_work or goal > MOST_SETS_AT_ONCE or last.cover.bound > _MOST_COVERAGE:
            break
        # A large graph starts with a handful, in case they are huge. Cheap ones need not double one step at a time.
        cheap = 128 * (first.entries + second.entries) < room and 128 * work < sampler.most_work
        goal = max(2 * goal, min(128 * goal, _FEW_SETS) if cheap else 0)
    assert last
    return last, ("work", "--effort")


def opim(
    sampler: Sampler, count: int | None, events: Events, costs: Array | None = None, budget: float | None = None
) -> tuple[Ranking, Certificate | None]:
    """Seeds and their certificate. A score is the reach or value that a seed adds, as the RR sets estimate it.

    Where costs differ and the budget binds, it takes from its ranking whatever fits, and has no certificate.
    """
    sampler.graph.pack(events)
    started, goal = time.perf_counter(), 1 - 1 / math.e - sampler.options.epsilon
    with events.phase("opim"):
        eligible = sampler.field.eligible
        knapsack = Knapsack.of(count, eligible, costs, budget)
        last, short = _double_until(
            sampler,
            knapsack.count,
            worlds.SELECTION,
            eligible,
            lambda one: one.certificate(one.cover.seeds)["ratio"] >= goal,
        )
        cover, certificate = last.cover, last.certificate(last.cover.seeds)
        if short:
            events.warn(
                f"opim stopped at its budget of {short[0]} with a guarantee of "
                f"{certificate['ratio']:.1%}, short of {goal:.1%}. Raise {short[1]} for a stronger one."
            )
        if certificate["fit"] < _SETTLED:
            events.warn(
                f"opim's choice has not settled: on unseen RR sets its seeds cover {certificate['fit']:.0%} "
                "of what they do on its own, so other methods may reach further. Use --method best, or lower --epsilon."
            )
        if len(knapsack.costs):
            cover = coverage.greedy(last.index, eligible, Knapsack(int(eligible.sum())))
        taken = knapsack.taken_from(cover.seeds)
        seeds, scores = (
            cover.seeds[taken].astype(np.int32),
            cover.gains[taken] * (sampler.field.total / last.judge.sets),
        )
        ranking = Ranking(sampler.graph.ids_of(seeds), scores, seeds, time.perf_counter() - started)
    return ranking, None if len(knapsack.costs) else certificate


def certify(
    sampler: Sampler,
    seed_sets: Sequence[Array],
    events: Events,
    costs: Array | None = None,
    budget: float | None = None,
) -> list[Certificate]:
    """For each set: what it adds, against the best set of its size that keeps to the same limits.

    Under a budget, the rival may have as many seeds as that buys.
    """
    sampler.graph.pack(events)
    keep, sizes = sampler.field.eligible.copy(), [len(seeds) for seeds in seed_sets]
    if budget is not None:
        if costs is not None and keep.any() and np.ptp(costs[keep]):
            raise InputError("A certificate cannot allow for unequal costs under a budget. Leave out --certify.")
        sizes = [max(size, Knapsack.of(None, keep, costs, budget).count) for size in sizes]
    keep[np.concatenate(seed_sets)] = True
    certificates: dict[int, Certificate] = {}
    with events.phase("certify"):
        for size in sorted(set(sizes)):
            last, short = _double_until(
                sampler, size, worlds.CERTIFICATE, keep, lambda one: one.cover.bound >= _AMPLE_COVERAGE
            )
            if short:
                events.warn(f"The certificate is looser than it need be, at a budget of {short[0]}. Raise {short[1]}.")
            certificates |= {at: last.certificate(seeds) for at, seeds in enumerate(seed_sets) if sizes[at] == size}
    return [certificates[at] for at in range(len(seed_sets))]
