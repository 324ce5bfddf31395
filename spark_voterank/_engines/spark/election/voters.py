"""One partition of a round's join, inside its task.

1. Number the voters that have been sent an arc or a node, and recall what earlier winners did to them.
2. First hop: the new winners' voters are weakened, and those winners vote no more.
3. Second hop: add up what the voters now give to each candidate.
4. Answer with those sums, and with the voters and arcs of the pooled candidates.
5. If the round settles its winners, hand on all the weakened voters.
"""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, row_sums, to_numpy
from spark_voterank._algorithms.ranking.vote_units import CEILING, VoteUnits, losses_along, votes_along
from spark_voterank._engines.spark.election import pool
from spark_voterank._engines.spark.election.pool import BESIDE_SPREADER, ELECTED, WEAKENED
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import NO_KEYS, NO_WEIGHTS
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.keys import numbered_in_order

POOLED = "pooled"
WATCHED = "watched"
WINNER = "winner"
ROLES = (POOLED, WATCHED, WINNER)


@dataclass(frozen=True)
class Slots:
    """The order of the slots: pooled candidates, then watched ones, then new winners."""

    pooled: int
    recounted: int  # the pooled and the watched

    def roles_of(self, slots: Array) -> dict[str, Array]:
        is_pooled = slots < self.pooled
        is_winner = slots >= self.recounted
        return {POOLED: is_pooled, WATCHED: ~(is_pooled | is_winner), WINNER: is_winner}


@dataclass(frozen=True)
class SentNodes(blocks.Record):
    """Candidates and winners, which are sent because they are voters too."""

    slot: Array
    key: Array


@dataclass(frozen=True)
class SentArcs:
    """Arcs by slot: `slot[g]` has those from `indptr[g]` to `indptr[g + 1]`. No slot repeats in a partition."""

    slot: Array
    indptr: Array
    voter: Array  # a key, until the partition has numbered its voters
    weight: Array | None = None
    voter_strength: Array | None = None

    def as_lists(self) -> Columns:
        """Return the arcs as one row of lists for each slot, which halves what is moved."""
        indptr = pa.array(self.indptr, pa.int32())
        of_arcs = {"voter": self.voter, "weight": self.weight, "voter_strength": self.voter_strength}
        lists = {name: pa.ListArray.from_arrays(indptr, one) for name, one in of_arcs.items() if one is not None}
        return {"slot": self.slot, **lists}

    @classmethod
    def of_lists(cls, columns: Columns | None) -> "SentArcs":
        if columns is None:
            return cls(NO_KEYS, np.zeros(1, np.int64), NO_KEYS)
        slots = columns.pop("slot")
        offsets = to_numpy(columns["voter"].offsets)
        return cls(slots, offsets - offsets[0], **{name: to_numpy(one.flatten()) for name, one in columns.items()})


@dataclass(frozen=True)
class _Places(blocks.Record):
    """Each key's place, or would-be place, among some voters, and whether it is there."""

    place: Array
    is_known: Array


@dataclass(frozen=True)
class _Voters(blocks.Record):
    """Voters in the order of their keys."""

    key: Array
    ability: Array
    flags: Array

    def as_block(self) -> Columns:
        """Store the keys as the gaps between them, which compress well. A gap that overflows wraps back."""
        gaps = np.diff(self.key, prepend=self.key.dtype.type(0))
        return {"gap": gaps, "ability": self.ability, "flags": self.flags}

    @classmethod
    def of_block(cls, block: Columns | None) -> "_Voters":
        if block is None:
            return cls(NO_KEYS, np.empty(0, np.int64), np.empty(0, np.uint8))
        return cls(np.cumsum(block["gap"], dtype=block["gap"].dtype), block["ability"], block["flags"])

    def look_up(self, keys: Array) -> _Places:
        """Find the keys, which must be sorted."""
        places = np.searchsorted(self.key, keys)
        if not len(self.key):
            return _Places(places, np.zeros(len(keys), bool))
        return _Places(places, self.key.take(places, mode="clip") == keys)

    def updated_with(self, changed: "_Voters", found: _Places) -> "_Voters":
        """Merge in the changed voters. `found` is what `look_up` returns for them."""
        is_new = ~found.is_known
        places = found.place + np.cumsum(is_new) - is_new  # each new voter before it moves it on by one
        is_old = np.ones(len(self.key) + int(is_new.sum()), bool)
        is_old[places[is_new]] = False

        def merged(old: Array, new: Array) -> Array:
            column = np.empty(len(is_old), np.result_type(old, new))
            column[is_old] = old
            column[places] = new
            return column

        return _Voters(*map(merged, self.columns().values(), changed.columns().values()))


@dataclass(frozen=True)
class Task:
    """What every partition of one round must know."""

    units: VoteUnits
    slots: Slots
    independent: bool
    settles: bool
    recounts_pool: bool  # which is needless until someone has won

    def answer(self, number: int, received: dict[str, Columns]) -> Batches:
        weakened = _Voters.of_block(received.pop(WEAKENED, None))
        partition = _Partition(self, received, weakened)
        rows_seen = partition.rows_sent + len(weakened.key)
        changed = partition.weaken_winners_voters()
        if self.settles:
            weakened = partition.all_weakened(changed)
            yield pool.weakened_row(number, weakened.as_block())
        yield from pool.answer_rows(number, partition.answer(np.array([rows_seen, len(weakened.key)])))


class _Partition:
    """One task's voters, numbered from 0, with the nodes and arcs that were sent to them."""

    def __init__(self, task: Task, received: dict[str, Columns], weakened: _Voters) -> None:
        """Step 1: number the voters. Blocks are popped to free them early."""
        self._task = task
        nodes = SentNodes(**received.pop("nodes", SentNodes(NO_KEYS, NO_KEYS).columns()))
        sent = [SentArcs.of_lists(received.pop(role, None)) for role in ROLES]
        all_keys = [nodes.key, *(arcs.voter for arcs in sent)]
        keys, numbers = numbered_in_order(np.concatenate(all_keys))
        self.rows_sent = len(numbers)
        self._nodes_as_voters, *arc_voters = np.split(numbers, np.cumsum(list(map(len, all_keys)))[:-1])
        self._node_slots = nodes.slot
        self._node_roles = task.slots.roles_of(nodes.slot)
        self._arcs = {role: replace(arcs, voter=its) for role, arcs, its in zip(ROLES, sent, arc_voters, strict=True)}

        ability, self._loss = task.units.abilities(self._strengths(len(keys)))
        self._voters = _Voters(keys, ability, np.zeros(len(keys), np.uint8))
        self._weakened = weakened
        self._among_weakened = weakened.look_up(keys)
        recalled = np.flatnonzero(self._among_weakened.is_known)
        places = self._among_weakened.place[recalled]
        self._voters.ability[recalled] = weakened.ability[places]
        self._voters.flags[recalled] = weakened.flags[places]

    def _strengths(self, voters: int) -> Array:
        if not self._task.units.alpha:  # then they do not matter, and were not sent
            return np.broadcast_to(1, voters)
        strengths = np.ones(voters, np.int64)
        for arcs in self._arcs.values():
            if arcs.voter_strength is not None:
                strengths[arcs.voter] = arcs.voter_strength
        return strengths

    def weaken_winners_voters(self) -> Array:
        """Step 2: apply the new winners, and return the voters that changed."""
        arcs = self._arcs[WINNER]
        changes = np.zeros(len(self._voters.key), np.uint8)
        changes[arcs.voter] = BESIDE_SPREADER
        _subtract_losses(self._voters.ability, arcs.voter, losses_along(self._loss[arcs.voter], self._weights_of(arcs)))

        winners = self._nodes_as_voters[self._node_roles[WINNER]]
        changes[winners] |= ELECTED
        self._voters.ability[winners] = 0
        self._voters.flags[:] |= changes
        return np.flatnonzero(changes)

    def all_weakened(self, changed: Array) -> _Voters:
        return self._weakened.updated_with(self._voters.take(changed), self._among_weakened.take(changed))

    def _recount(self, arcs: SentArcs) -> Array:
        votes = votes_along(self._voters.ability.take(arcs.voter), self._weights_of(arcs))
        return row_sums(arcs.indptr, votes)

    def _barred_slots(self) -> Array:
        """Find the candidates with a link to or from a winner, if no two winners may be linked."""
        if not self._task.independent:
            return NO_KEYS
        flags = self._voters.flags
        is_flagged = flags[self._nodes_as_voters] > 0
        barred = [self._node_slots[is_flagged & ~self._node_roles[WINNER]]]
        for arcs in (self._arcs[POOLED], self._arcs[WATCHED]):
            a_voter_has_won = row_sums(arcs.indptr, flags[arcs.voter] & ELECTED, np.maximum) > 0
            barred.append(arcs.slot[a_voter_has_won])
        return np.concatenate(barred)

    def answer(self, totals: Array) -> pool.PartitionAnswer:
        """Step 4: answer with only the voters that the pool needs, numbered afresh."""
        arcs = self._arcs[POOLED]
        is_pooled = self._node_roles[POOLED]
        nodes = self._nodes_as_voters[is_pooled]
        needed = np.zeros(len(self._voters.key), bool)
        needed[arcs.voter] = True
        needed[nodes] = True
        new_number = np.cumsum(needed, dtype=np.int32) - np.int32(1)
        kept = np.flatnonzero(needed)

        recounted = [self._arcs[WATCHED], arcs] if self._task.recounts_pool else [self._arcs[WATCHED]]
        return pool.PartitionAnswer(
            totals=totals,
            barred_slots=self._barred_slots(),
            recounted_slots=np.concatenate([its_arcs.slot for its_arcs in recounted]),
            scores=np.concatenate(list(map(self._recount, recounted))),
            node_slots=self._node_slots[is_pooled],
            node_voters=new_number[nodes],
            ability=self._voters.ability[kept],
            flags=self._voters.flags[kept],
            group_slots=arcs.slot,
            group_sizes=np.diff(arcs.indptr).astype(np.int32),
            arc_voters=new_number.take(arcs.voter),
            weights=None if arcs.weight is None else self._weights_of(arcs),
            loss=self._loss[kept] if self._task.units.alpha else None,
        )

    def _weights_of(self, arcs: SentArcs) -> Array:
        """Return the arcs' weights, or an empty array if the graph has none."""
        return self._task.units.weights(NO_WEIGHTS if arcs.weight is None else arcs.weight)


def _subtract_losses(ability: Array, voters: Array, losses: Array) -> None:
    """Lower each ability by the sum of its losses. A floating-point sum detects overflow in the exact one."""
    sums = np.zeros(len(ability), np.int64)
    np.add.at(sums, voters, losses)
    if losses.sum(dtype=float) > CEILING:
        rough_sums = np.bincount(voters, losses, len(ability))
        sums[rough_sums > 1.5 * CEILING] = CEILING  # which is more than any ability
    ability -= np.minimum(sums, ability)
