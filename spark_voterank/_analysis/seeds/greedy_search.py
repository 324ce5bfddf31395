"""The search of `best`: greedy coverage of as many reverse-reachable (RR) sets as its limit of work allows.

An RR set is the nodes that would reach a random root. Seeds *cover* the sets that they are in, and the share that they
cover estimates their reach. A seed's *gain* is the number of sets that it is the first to cover. That is a count of
chance events, so its sampling error is about its square root. Sets are sampled in growing batches:

1. Sample a batch, and add it to the collection.
2. Choose seeds greedily. If more sets would hardly better them, go to 6.
3. Limit the size of later sets, where large ones have proved to be covered already.
4. If work or memory is short, commit to the first seeds, so that later sets stop growing on meeting them.
5. Drop the candidates that can no longer win, and repeat from 1 while a batch that matters can be afforded.
6. Choose the seeds that are not yet committed greedily, and better them by exchanges.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.rr_sets import coverage, exchanges
from spark_voterank._algorithms.rr_sets.coverage import Cover, Index
from spark_voterank._algorithms.rr_sets.sampling import ANY_SIZE, MOST_SETS_AT_ONCE, Collection
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._analysis.seeds.sampler import Sampler
from spark_voterank._events import Events

# The rules of greedy choice, by their names as contenders. The second is used only where costs differ.
_BY_GAIN = "greedy"
_BY_GAIN_OVER_COST = "greedy by cost"

# The size of a batch.
_FIRST_BATCH = 64  # few, as a set may be most of the graph
_GROWTH = 16  # a batch is at most this many times the collection
_LEAST_BATCH_SHARE = 1 / 64  # of the collection: a smaller batch would hardly lessen the error
# Later batches profit from what one shows. So unless its work is small, it is held to a multiple of all before it.
_WORK_GROWTH = 2
_SMALL_WORK_SHARE = 1 / 64  # of the limit
_BATCH_WORK_SHARE = 1 / 8  # of the limit, at most
_BATCH_MEMORY_SHARE = 1 / 2  # of what is free, as the entries of a batch are only an estimate
_RETRY_DIVISOR = 4  # of a batch that did not fit in memory
# The most sets in all, at an effort of 1. More would not change the choice.
_BASE_SETS = 2**20
_SETS_PER_NODE = 2048

# Step 2.
_WORK_FOR_THE_WHOLE = 7 * 10**11  # what the seeds' whole gain is worth at an effort of 1. So 0.1% of it is worth 7e8
_LEAST_SHORTFALL = 0.05  # of the seeds' sampling errors together, as two lists from few sets may agree by luck
# Step 3.
_LEAST_STOPPED = 30  # covered sets in a batch, before anything is concluded from them
_NEGLIGIBLE = 0.001  # the uncovered sets that the limit may cut off, as a share of the covered ones
# Step 4.
_LEAST_GROWTH = 0.25  # the collection is taken to grow by at least this share
_ENTRIES_PER_SET = 0.25  # a set with nothing to store still takes work: this is its price in members
_LEAST_WORK_LEFT = 0.1  # committing is never expected to cut the work of a set to less than this share
# Step 5. A dropped node never returns, so its gain is given more doubt than a seed's.
_CANDIDATE_ERRORS = 4
_CANDIDATE_SLACK = 8  # sets, as the root of a count near 0 understates its error
_SEED_ERRORS = 2
# Step 6.
_EXCHANGE_SHARE = 0.05  # of the limit of work, on top of it


@dataclass(frozen=True)
class SearchResult:
    seeds: dict[str, Array]  # by the name of the rule that chose them
    sets: int


@dataclass(frozen=True)
class _Batch:
    sets: int
    work: int
    entries: int  # of memory: one for each stored set, and one for each member
    finished: Array  # the sets that grew to their end uncovered, by the bit length of their size


def search(sampler: Sampler, allowance: Allowance, events: Events, *, thriftiest_first: bool = False) -> SearchResult:
    """Find seeds, and order them by their gain, or with `thriftiest_first` by their gain over their cost."""
    state = _Search(sampler, allowance)
    size = _FIRST_BATCH
    while size:
        batch = state.sample(size)
        if batch is None:  # it did not fit in memory
            size = size // _RETRY_DIVISOR if size > _LEAST_BATCH_SHARE * state.collection.sets else 0
            continue
        events.progress("search", min(int(100 * state.work / sampler.work_limit), 99), 100)
        covers, sets_per_node = state.choose_greedily()
        if state.is_settled(covers):
            break
        state.limit_set_size(batch, covers[_BY_GAIN])
        possible_winners = _possible_winners(sets_per_node, covers, state.allowance.cost_units)
        if state.is_pressed(batch):
            state.commit(covers, batch)
        state.narrow_to(possible_winners)
        size = state.next_size(batch)
    if not state.collection.sets:
        raise sampler.too_little_memory()
    events.progress("search", 100, 100)
    return SearchResult(state.final_seeds(thriftiest_first=thriftiest_first), state.collection.sets)


class _Search:
    """What is carried from one batch to the next, with a method for each step."""

    def __init__(self, sampler: Sampler, allowance: Allowance) -> None:
        self.sampler = sampler
        # The places and the budget that the committed seeds leave.
        self.allowance = replace(allowance, is_a_ceiling=sampler.process.beyond_seeds)
        self.nodes = sampler.graph.counts.nodes
        self.rules = [_BY_GAIN]
        self.candidates = sampler.population.eligible.copy()
        if allowance.budget:
            self.rules.append(_BY_GAIN_OVER_COST)
            self.candidates &= allowance.cost_units <= allowance.units_left
        self.seeded = sampler.population.existing.copy()  # committed seeds are added
        self.committed = NO_NODES
        self.committed_share = 0.0  # of all sets, that the committed seeds cover
        self.collection = Collection.empty(self.nodes)
        self.size_limit = ANY_SIZE
        self.work = 0.0
        self.earlier: dict[int, dict[str, Array]] = {}  # each rule's seeds, by the number of sets that chose them
        self.shortfall_times_sets = 0.0  # the largest estimate so far, as a single one may be far too low by luck

    def sample(self, size: int) -> _Batch | None:
        """Step 1: sample a batch, or return None if it does not fit in memory."""
        numbers = range(self.collection.sets, self.collection.sets + size)
        request = self.sampler.request(self.candidates, self.seeded, self.collection.entries)
        request = replace(request, strata=numbers, size_limit=self.size_limit)
        by_family = self.sampler.sample(request, [worlds.SEARCH], numbers)
        if by_family is None:
            return None
        [samples] = by_family
        batch = _Batch(
            sets=size,
            work=sum(one.work for one in samples),
            entries=sum(one.entries for one in samples),
            finished=np.sum([one.finished for one in samples], axis=0),
        )
        self.collection = self.collection.with_samples(samples)
        self.work += batch.work
        return batch

    def choose_greedily(self) -> tuple[dict[str, Cover], Array]:
        """Step 2: return each rule's seeds, and the number of sets that each node is in."""
        index = Index.of(self.collection)
        return {rule: self._greedy(index, rule) for rule in self.rules}, np.maximum(index.counts, 0)

    def _greedy(self, index: Index, rule: str) -> Cover:
        return coverage.greedy(index, self.candidates, self.allowance, per_cost=rule == _BY_GAIN_OVER_COST)

    def is_settled(self, covers: dict[str, Cover]) -> bool:
        """Whether the share by which the seeds may still fall short of the best is worth less than the work so far."""
        lists = {rule: np.append(self.committed, cover.seeds) for rule, cover in covers.items()}
        self.earlier[self.collection.sets] = lists
        shortfall = max(self._shortfall(rule, cover) for rule, cover in covers.items())
        return shortfall * _WORK_FOR_THE_WHOLE * self.sampler.options.effort < self.work

    def _shortfall(self, rule: str, cover: Cover) -> float:
        """Estimate the share by which the seeds fall short of the best.

        It halves as the sets double, so it follows from their lead over the seeds that fewer sets chose.
        """
        sets = self.collection.sets
        gain = int(cover.gains.sum())
        covered = self.committed_share * sets + gain
        fewer_sets = max((one for one in self.earlier if 2 * one <= sets), default=0)
        if not (fewer_sets and covered):
            return math.inf
        lead = gain - self.collection.covered_by(self.earlier[fewer_sets][rule])
        shortfall = lead * fewer_sets / (sets - fewer_sets) / covered
        self.shortfall_times_sets = max(self.shortfall_times_sets, shortfall * sets)
        errors = math.fsum(np.sqrt(cover.gains))
        return max(self.shortfall_times_sets / sets, _LEAST_SHORTFALL * errors / covered)

    def limit_set_size(self, batch: _Batch, cover: Cover) -> None:
        """Step 3: cut off large sets. In an outbreak nearly all of them meet a seed, but only after much work."""
        stopped = batch.sets - int(batch.finished.sum())
        # Existing seeds stop sets too, but what may be neglected is a share of what the new ones add.
        added_share = self.committed_share + cover.gains.sum() / self.collection.sets
        covered = min(stopped, batch.sets * added_share)
        if covered < _LEAST_STOPPED:
            return
        finished_above = batch.finished.sum() - np.cumsum(batch.finished)  # each bit length
        bit_length = int(np.argmax(finished_above <= _NEGLIGIBLE * covered))
        self.size_limit = 2 * 2**bit_length  # twice the size from which uncovered sets are negligible

    def is_pressed(self, batch: _Batch) -> bool:
        """Whether work or memory limits the next batch, and enough work is left for committing to pay."""
        work_left = self.sampler.work_limit - self.work
        is_held_back = self._sets_affordable(batch, self._work_of_a_step) < self._sets_wanted()
        return is_held_back and work_left > _BATCH_WORK_SHARE * self.sampler.work_limit

    def commit(self, covers: dict[str, Cover], batch: _Batch) -> None:
        """Step 4: commit to the first of the seeds that every rule chose."""
        cover = covers[self.rules[-1]]
        agreed = np.flatnonzero(np.isin(cover.seeds, covers[_BY_GAIN].seeds) & (cover.gains > 1))
        growth = max(self._sets_affordable(batch) / self.collection.sets, _LEAST_GROWTH)
        places = agreed[: _how_many_to_commit(cover, agreed, self.collection, growth)]
        seeds = cover.seeds[places]
        self.committed = np.append(self.committed, seeds)
        self.committed_share += cover.gains[places].sum() / self.collection.sets
        self.allowance = self.allowance.after(seeds)
        self.candidates[seeds] = False
        self.seeded[seeds] = True

    def narrow_to(self, possible_winners: Array) -> None:
        """Step 5: drop the other candidates, and the sets that committed seeds cover, which frees their memory."""
        self.candidates &= possible_winners
        self.collection = self.collection.narrowed(self.candidates, self.seeded)

    def next_size(self, batch: _Batch) -> int:
        """Return the size of the next batch, or 0 if the search is over."""
        size = int(min(self._sets_wanted(), self._sets_affordable(batch, self._work_of_a_step)))
        if size < _LEAST_BATCH_SHARE * self.collection.sets:
            return 0
        if size > self.nodes:  # roots are spread evenly, so a multiple of the nodes gives each the same number
            return size - size % self.nodes
        return size

    @property
    def _work_of_a_step(self) -> float:
        return max(_WORK_GROWTH * self.work, _SMALL_WORK_SHARE * self.sampler.work_limit)

    def _sets_wanted(self) -> int:
        most_in_all = math.ceil(self.sampler.options.effort * (_BASE_SETS + _SETS_PER_NODE * self.nodes))
        return min(_GROWTH * self.collection.sets, most_in_all - self.collection.sets, MOST_SETS_AT_ONCE)

    def _sets_affordable(self, batch: _Batch, most_work: float = math.inf) -> float:
        """Estimate how many sets the next batch can have, if they take as much work and memory as this one's."""
        work = min(most_work, _BATCH_WORK_SHARE * self.sampler.work_limit, self.sampler.work_limit - self.work)
        within_work = batch.sets * work / batch.work
        free_entries = self.sampler.entry_limit - self.collection.entries
        within_memory = batch.sets / max(batch.entries, 1) * free_entries * _BATCH_MEMORY_SHARE
        return min(within_work, within_memory)

    def final_seeds(self, *, thriftiest_first: bool) -> dict[str, Array]:
        """Step 6: choose the remaining seeds by each rule, and better them by exchanges."""
        index = Index.of(self.collection)
        seeds = {}
        for rule in self.rules:
            cover = self._greedy(index, rule)
            cover = exchanges.improved(
                index, self.candidates, self.allowance, cover.seeds, _EXCHANGE_SHARE * self.sampler.work_limit
            )
            if thriftiest_first and self.allowance.budget:
                is_seed = np.zeros(self.nodes, bool)
                is_seed[cover.seeds] = True
                cover = coverage.greedy(index, is_seed, self.allowance, per_cost=True)
            seeds[rule] = np.append(self.committed, cover.seeds)
        return seeds


def _how_many_to_commit(cover: Cover, places: Array, collection: Collection, growth: float) -> int:
    """Count the seeds at these places to commit to, so that the next batch leaves the least error.

    Committing to a seed freezes its error, but saves the work of its sets, which buys more sets for the other seeds.
    `growth` is the next batch as a share of the collection, if nothing is saved.
    """
    # Each array has an item for committing to 0 seeds, to 1, to 2, and so on.
    frozen_error = np.cumsum(np.append(0, np.sqrt(cover.gains[places])))
    other_error = math.fsum(np.sqrt(cover.gains)) - frozen_error
    members_saved = np.cumsum(np.append(0, cover.members[places]))
    share_saved = members_saved / (len(collection.members) + _ENTRIES_PER_SET * collection.sets)
    growth_then = growth / np.maximum(1 - share_saved, _LEAST_WORK_LEFT)
    return int(np.argmin(frozen_error + other_error / np.sqrt(1 + growth_then)))


def _possible_winners(sets_per_node: Array, covers: dict[str, Cover], costs: Array) -> Array:
    """A mask of the nodes that could, within sampling error, still gain as much as the weakest seed of some rule."""
    possible = np.zeros(len(sets_per_node), bool)
    for rule, cover in covers.items():
        node_at_most = sets_per_node + _CANDIDATE_ERRORS * np.sqrt(sets_per_node) + _CANDIDATE_SLACK
        seed_at_least = cover.gains - _SEED_ERRORS * np.sqrt(cover.gains)
        if rule == _BY_GAIN_OVER_COST:
            node_at_most /= costs
            seed_at_least /= costs[cover.seeds]
        weakest = seed_at_least.min() if len(cover.seeds) else 0
        possible |= node_at_most >= weakest
    return possible
