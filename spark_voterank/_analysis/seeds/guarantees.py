"""Certificates and the opim method, after OPIM-C (Tang, Tang, Xiao and Yuan 2018).

1. Sample two independent collections of reverse-reachable (RR) sets.
2. Choose seeds greedily on the first, which also bounds from above what any seeds could reach.
3. Judge seeds on the second, which did not choose them, to bound their reach from below.
4. The ratio of the bounds is the certificate. Until it is good enough, double both collections and repeat from 2.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._algorithms.rr_sets import coverage
from spark_voterank._algorithms.rr_sets.sampling import MOST_SETS_AT_ONCE, Collection
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._analysis.seeds.sampler import Population, Sampler
from spark_voterank._events import Events
from spark_voterank._records import Certificate

_MOST_DOUBLINGS = 24
# Each bound fails with chance e^-a. A doubling has four: two on what is added, and two on the whole.
_A = math.log(4 * _MOST_DOUBLINGS / coverage.DELTA)
# With this many sets covered, sampling error takes about 5% off a certificate.
_AMPLE_COVERAGE = 20_000
_MOST_COVERAGE = 2**25  # and with this many, 0.1%
_SETTLED = 0.95  # opim warns if its seeds cover less on unseen sets than this share of what they do on its own
# The first collections have as many sets as would fit if each held every node, within these two numbers.
_FEWEST_SETS = 16
_FEW_SETS = 4096
_LEAP = 128  # while sets are few and cheap, the collections grow by this factor instead of 2


class _Shortage(NamedTuple):
    """The limit that ended the doubling, and the flag that raises it."""

    limit: str
    flag: str


@dataclass(frozen=True)
class Doubling:
    """One round of sampling: the greedy seeds of the first collection, and the second one, which judges any seeds.

    Neither collection holds the sets that existing seeds cover, so coverage is what new seeds add.
    """

    index: coverage.Index
    cover: coverage.Cover
    stopped: int  # sets of the first collection that existing seeds cover
    judge: Collection
    open_share: float  # of all value: that from which the roots are drawn

    def certificate(self, seeds: Array) -> Certificate:
        sets = self.judge.sets
        covered = self.judge.covered_by(seeds)
        added_at_least = coverage.lower_bound(covered, _A) / sets
        best_adds_at_most = min(coverage.upper_bound(self.cover.bound, _A) / sets, 1.0)
        at_least = coverage.lower_bound(self.judge.stopped + covered, _A) / sets
        best_at_most = min(coverage.upper_bound(self.stopped + self.cover.bound, _A) / sets, 1.0)
        greedy_on_own = int(self.cover.gains.sum())
        greedy_on_unseen = covered if seeds is self.cover.seeds else self.judge.covered_by(self.cover.seeds)
        return {
            "ratio": min(added_at_least / best_adds_at_most, 1.0),
            "confidence": 1 - coverage.DELTA,
            "final_scale_at_least": self.open_share * at_least,
            "best_at_most": self.open_share * best_at_most,
            "rr_sets": sets,
            "added_at_least": self.open_share * added_at_least,
            "fit": greedy_on_unseen / greedy_on_own if greedy_on_own else 1.0,
        }


def _double_until(
    sampler: Sampler, count: int, family: int, candidates: Array, is_enough: Callable[[Doubling], bool]
) -> tuple[Doubling, _Shortage | None]:
    """Double the collections until they are enough. Return the last doubling, and what ran out, if anything did."""
    nodes = sampler.graph.counts.nodes
    out_of_memory = _Shortage(f"{sampler.options.rr_memory:,} MiB", "--rr-memory")
    first = Collection.empty(nodes)
    second = first
    sets = min(max(sampler.entry_limit // (2 * nodes), _FEWEST_SETS), _FEW_SETS)
    last = None
    entries = 0
    work = 0
    for _ in range(_MOST_DOUBLINGS):
        request = sampler.request(candidates, sampler.population.existing, entries)
        by_family = sampler.sample(request, (family, family + 1), range(first.sets, sets))
        if by_family is None:
            if last is None:
                raise sampler.too_little_memory()
            return last, out_of_memory
        work += sum(one.work for samples in by_family for one in samples)
        last = None  # frees its index
        first = first.with_samples(by_family[0])
        second = second.with_samples(by_family[1])
        del by_family
        entries = first.entries + second.entries

        last = _choose_greedily(first, second, sampler.population, count)
        if is_enough(last):
            return last, None
        if 2 * entries > sampler.entry_limit:
            return last, out_of_memory
        if work > sampler.work_limit or sets > MOST_SETS_AT_ONCE or last.cover.bound > _MOST_COVERAGE:
            break
        sets = _next_size(sampler, sets, entries, work)
    assert last
    return last, _Shortage("work", "--effort")


def _choose_greedily(first: Collection, second: Collection, population: Population, count: int) -> Doubling:
    index = coverage.Index.of(first)
    cover = coverage.greedy(index, population.eligible, Allowance(count), bounded=True)
    return Doubling(index, cover, first.stopped, second, population.open_share)


def _next_size(sampler: Sampler, sets: int, entries: int, work: int) -> int:
    """Return the next number of sets. A large graph starts with a handful, which may grow faster if they are cheap."""
    if _LEAP * entries < sampler.entry_limit and _LEAP * work < sampler.work_limit:
        return max(2 * sets, min(_LEAP * sets, _FEW_SETS))
    return 2 * sets


def opim(sampler: Sampler, allowance: Allowance, events: Events) -> tuple[Ranking, Certificate | None]:
    """Return seeds and their certificate. A score is the reach or value that a seed adds, as the RR sets estimate it.

    Where costs differ and the budget binds, it takes from its ranking whatever fits, and has no certificate. Under
    quotas, the certificate is against the best seeds without them.
    """
    sampler.graph.pack(events)
    started = time.perf_counter()
    goal = 1 - 1 / math.e - sampler.options.epsilon

    def meets_goal(doubling: Doubling) -> bool:
        return doubling.certificate(doubling.cover.seeds)["ratio"] >= goal

    with events.phase("opim"):
        eligible = sampler.population.eligible
        allowance = allowance.among(eligible)
        last, shortage = _double_until(sampler, allowance.count, worlds.SELECTION, eligible, meets_goal)
        cover = last.cover
        certificate = last.certificate(cover.seeds)
        if shortage:
            events.warn(
                "weak-guarantee",
                f"opim stopped at its limit of {shortage.limit} with a guarantee of "
                f"{certificate['ratio']:.1%}, short of {goal:.1%}. Raise {shortage.flag} for a stronger one.",
            )
        if certificate["fit"] < _SETTLED:
            events.warn(
                "unsettled-choice",
                f"opim's choice has not settled: on unseen RR sets its seeds cover {certificate['fit']:.0%} "
                "of what they do on its own, so other methods may reach further. "
                "Use --method best, or lower --epsilon.",
            )
        if allowance.quotas:
            cover = coverage.greedy(last.index, eligible, allowance)
            certificate = last.certificate(cover.seeds)
        elif allowance.budget:
            cover = coverage.greedy(last.index, eligible, Allowance(int(eligible.sum())))
        taken = allowance.taken_from(cover.seeds)
        seeds = cover.seeds[taken].astype(np.int32)
        scores = cover.gains[taken] * (sampler.population.open_value / last.judge.sets)
        ranking = Ranking(sampler.graph.ids_of(seeds), scores, seeds, time.perf_counter() - started)
    return ranking, None if allowance.budget else certificate


def certify(sampler: Sampler, seed_sets: Sequence[Array], events: Events, least_size: int = 0) -> list[Certificate]:
    """Bound what each set adds, against the best set within the same limits that has its size, or `least_size`."""
    sampler.graph.pack(events)
    candidates = sampler.population.eligible.copy()
    sizes = [max(len(seeds), min(least_size, int(candidates.sum()))) for seeds in seed_sets]
    candidates[np.concatenate(seed_sets)] = True  # a set must list them, if they are to be judged on it
    certificates: dict[int, Certificate] = {}
    with events.phase("certify"):
        for size in sorted(set(sizes)):
            last, shortage = _double_until(sampler, size, worlds.CERTIFICATE, candidates, _has_ample_coverage)
            if shortage:
                events.warn(
                    "weak-guarantee",
                    f"The certificate is looser than it need be, at its limit of {shortage.limit}. "
                    f"Raise {shortage.flag}.",
                )
            for position, seeds in enumerate(seed_sets):
                if sizes[position] == size:
                    certificates[position] = last.certificate(seeds)
    return [certificates[position] for position in range(len(seed_sets))]


def _has_ample_coverage(doubling: Doubling) -> bool:
    return doubling.cover.bound >= _AMPLE_COVERAGE
