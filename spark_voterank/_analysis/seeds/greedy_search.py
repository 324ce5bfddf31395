"""The search of `best`: greedy on as many RR sets as its budget buys, in stages that each make the next cheaper.

Between stages it commits to the seeds whose sets cost most, so that later searches end on meeting them; forgets the
nodes that can no longer win; and stops searching at a size beyond which sets have proved to be covered already.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.ranking.budgets import Knapsack
from spark_voterank._algorithms.rr_sets import coverage
from spark_voterank._algorithms.rr_sets.coverage import Cover, Index
from spark_voterank._algorithms.rr_sets.sampling import ANY_SIZE, MOST_SETS_AT_ONCE, Collection
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._analysis.seeds.sampler import Sampler
from spark_voterank._events import Events

_FIRST_SETS, _GROWTH, _STAGES = 64, 16, 8
_BASE_SETS, _SETS_PER_NODE = 2**20, 2048  # more would not change the choice
_SETTLED = 0.002  # the seeds' sampling errors together, as a share of what they add
_LEAST_STOPPED, _NEGLIGIBLE = 30, 0.001
_ENTRIES_PER_SET = 0.25  # a search that finds nothing, priced in members


@dataclass(frozen=True)
class Found:
    seeds: dict[str, Array]  # by the name of the rule that chose them
    sets: int


def search(sampler: Sampler, knapsack: Knapsack, events: Events) -> Found:
    nodes, budget = sampler.graph.counts.nodes, sampler.most_work
    most_sets = math.ceil(sampler.options.effort * (_BASE_SETS + _SETS_PER_NODE * nodes))
    shortlist, seeded = sampler.field.eligible.copy(), sampler.field.existing.copy()
    if len(knapsack.costs):
        shortlist &= knapsack.costs <= knapsack.budget
    rules = {"greedy": False} | ({"greedy by cost": True} if len(knapsack.costs) else {})
    collection, committed, committed_share = Collection.empty(nodes), NO_NODES, 0.0
    size, work, most_visits = _FIRST_SETS, 0.0, ANY_SIZE
    while size:
        numbers = range(collection.sets, collection.sets + size)
        design = replace(sampler.design(shortlist, seeded, collection.entries), strata=numbers, most_visits=most_visits)
        sampled = sampler.sample(design, [worlds.SEARCH], numbers)
        if sampled is None:
            size = size // 4 if 64 * size > collection.sets else 0
            continue
        spent, entries = sum(part.work for part in sampled[0]), sum(part.entries for part in sampled[0])
        collection, work = collection.with_parts(sampled[0]), work + spent
        finished = np.sum([part.finished for part in sampled[0]], axis=0)
        del sampled
        events.progress("search", min(int(100 * work / budget), 99), 100)

        index = Index.of(collection)
        covers = [coverage.greedy(index, shortlist, knapsack, per_cost=per_cost) for per_cost in rules.values()]
        if all(_settled(cover, committed_share * collection.sets) for cover in covers):
            break
        # Existing seeds stop searches too, but what may be neglected is a share of what the new ones add.
        stopped = min(size - int(finished.sum()), size * (committed_share + covers[0].gains.sum() / collection.sets))
        if stopped >= _LEAST_STOPPED:
            most_visits = _size_worth_searching(finished, stopped)
        wanted = min(_GROWTH * collection.sets, most_sets - collection.sets, MOST_SETS_AT_ONCE)
        affordable = size * min(budget / _STAGES, budget - work) / spent
        room_for = size / max(entries, 1)
        pressed = min(affordable, room_for * (sampler.most_entries - collection.entries) / 2)
        if pressed < wanted and budget - work > budget / _STAGES:
            sure = _worth_committing(covers, collection, max(pressed / collection.sets, 0.25))
            committed_share += covers[-1].gains[sure].sum() / collection.sets
            new = covers[-1].seeds[sure]
        else:
            new = NO_NODES
        shortlist = shortlist & _contenders(index, covers, knapsack)
        del index
        committed, knapsack = np.append(committed, new), knapsack.after(new)
        shortlist[new], seeded[new] = False, True
        collection = collection.narrowed(shortlist, seeded)
        size = int(min(wanted, affordable, room_for * (sampler.most_entries - collection.entries) / 2))
        size = 0 if 64 * size < collection.sets else size - size % nodes if size > nodes else size
    if not collection.sets:
        raise sampler.too_little_memory()
    events.progress("search", 100, 100)
    index, seeds = Index.of(collection), {}
    for name, per_cost in rules.items():
        cover = coverage.greedy(index, shortlist, knapsack, per_cost=per_cost)
        seeds[name] = np.append(committed, coverage.improved(index, shortlist, knapsack, cover.seeds).seeds)
    return Found(seeds, collection.sets)


def _settled(cover: Cover, committed: float) -> bool:
    return math.fsum(np.sqrt(cover.gains)) < _SETTLED * (committed + int(cover.gains.sum()))


def _worth_committing(covers: list[Cover], collection: Collection, growth: float) -> Array:
    """Places in the last cover, of seeds that all rules chose: the prefix that leaves least error a stage later.

    A seed's error goes with the root of its count. Committing freezes it, and buys more sets for the others.
    """
    cover = covers[-1]
    agreed = np.flatnonzero(np.isin(cover.seeds, covers[0].seeds) & (cover.gains > 1))
    errors = np.cumsum(np.append(0, np.sqrt(cover.gains[agreed])))
    saved = np.cumsum(np.append(0, cover.members[agreed])) / (
        len(collection.members) + _ENTRIES_PER_SET * collection.sets
    )
    others = math.fsum(np.sqrt(cover.gains)) - errors
    return agreed[: np.argmin(errors + others / np.sqrt(1 + growth / np.maximum(1 - saved, 0.1)))]


def _contenders(index: Index, covers: list[Cover], knapsack: Knapsack) -> Array:
    """A mask of the nodes that could, within sampling error, still gain as much as the weakest seed of some rule."""
    at_most, mask = index.counts + 4 * np.sqrt(index.counts) + 8, np.zeros(len(index.counts), bool)
    for per_cost, cover in enumerate(covers):
        at_least = cover.gains - 2 * np.sqrt(cover.gains)
        if per_cost:
            at_most, at_least = at_most / knapsack.costs, at_least / knapsack.costs[cover.seeds]
        mask |= at_most >= (at_least.min() if len(at_least) else 0)
    return mask


def _size_worth_searching(finished: Array, stopped: float) -> int:
    """Twice the size from which uncovered sets are negligible beside the covered ones, such as those of an outbreak."""
    longer = finished.sum() - np.cumsum(finished)
    return 2 << int(np.argmax(longer <= _NEGLIGIBLE * stopped))
