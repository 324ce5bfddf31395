"""One partition of a round's join, inside its task.

1. Number the voters: those of the arcs and nodes that were sent, and those that earlier winners have weakened.
2. First hop: the new winners' voters are weakened, and those winners vote no more.
3. Second hop: add up what the voters now give to each candidate.
4. Answer with those sums, and with the voters and arcs of the pooled candidates.
5. If the round settles its winners, hand on all the weakened voters.
"""

from dataclasses import dataclass, replace

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, row_sums, run_starts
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
class _Arcs:
    """Arcs by slot: `slot[g]` has those from `indptr[g]` to `indptr[g + 1]`. No slot repeats in a partition."""

    slot: Array
    indptr: Array
    voter: Array  # a key, until the partition has numbered its voters
    weight: Array | None = None
    voter_strength: Array | None = None

    @classmethod
    def of(cls, block: Columns) -> "_Arcs":
        """Group a block's arcs, in which those of one slot stand together."""
        slots = block.pop("slot")
        starts = np.flatnonzero(run_starts(slots))
        return cls(slots[starts], np.append(starts, len(slots)), **block)


@dataclass(frozen=True)
class Task:
    """What every partition of one round must know."""

    units: VoteUnits
    slots: Slots
    independent: bool
    settles: bool
    recounts_pool: bool  # which is needless until someone has won

    def answer(self, number: int, received: dict[str, Columns]) -> Batches:
        partition = _Partition(self, received)
        partition.weaken_winners_voters()
        weakened = partition.weakened() if self.settles else {}
        if self.settles:
            yield pool.weakened_row(number, weakened)
        totals = np.array([partition.rows_sent, blocks.length(weakened)])
        yield from pool.answer_rows(number, partition.answer(totals))


class _Partition:
    """One task's voters, numbered from 0, with the nodes and arcs that were sent to them."""

    def __init__(self, task: Task, received: dict[str, Columns]) -> None:
        """Step 1: number the voters. Blocks are popped to free them early."""
        self._task = task
        nodes = received.pop("nodes", {"slot": NO_KEYS, "voter": NO_KEYS})  # candidates and winners are voters too
        weakened = received.pop(WEAKENED, dict.fromkeys(("voter", "ability", "flags"), NO_KEYS))
        sent = [_Arcs.of(received.pop(role, {"slot": NO_KEYS, "voter": NO_KEYS})) for role in ROLES]
        all_keys = [nodes["voter"], weakened.pop("voter"), *(arcs.voter for arcs in sent)]
        self._keys, numbers = numbered_in_order(np.concatenate(all_keys))
        self.rows_sent = len(numbers)
        self._nodes_as_voters, recalled, *arc_voters = np.split(numbers, np.cumsum(list(map(len, all_keys)))[:-1])
        self._node_slots = nodes["slot"]
        self._node_roles = task.slots.roles_of(nodes["slot"])
        self._arcs = {role: replace(arcs, voter=its) for role, arcs, its in zip(ROLES, sent, arc_voters, strict=True)}

        self._ability, self._loss = task.units.abilities(self._strengths())
        self._ability[recalled] = weakened["ability"]
        self._flags = np.zeros(len(self._keys), np.uint8)
        self._flags[recalled] = weakened["flags"]

    def _strengths(self) -> Array:
        if not self._task.units.alpha:  # then they do not matter, and were not sent
            return np.broadcast_to(1, len(self._keys))
        strengths = np.ones(len(self._keys), np.int64)
        for arcs in self._arcs.values():
            if arcs.voter_strength is not None:
                strengths[arcs.voter] = arcs.voter_strength
        return strengths

    def weaken_winners_voters(self) -> None:
        """Step 2: apply the new winners."""
        arcs = self._arcs[WINNER]
        self._flags[arcs.voter] |= BESIDE_SPREADER
        _subtract_losses(self._ability, arcs.voter, losses_along(self._loss[arcs.voter], self._weights_of(arcs)))
        winners = self._nodes_as_voters[self._node_roles[WINNER]]
        self._flags[winners] |= ELECTED
        self._ability[winners] = 0

    def weakened(self) -> Columns:
        """Step 5: return the voters that any winner has touched."""
        voters = {"voter": self._keys, "ability": self._ability, "flags": self._flags}
        return blocks.take(voters, np.flatnonzero(self._flags))

    def _recount(self, arcs: _Arcs) -> Array:
        votes = votes_along(self._ability.take(arcs.voter), self._weights_of(arcs))
        return row_sums(arcs.indptr, votes)

    def _barred_slots(self) -> Array:
        """Find the candidates with a link to or from a winner, if no two winners may be linked."""
        if not self._task.independent:
            return NO_KEYS
        flags = self._flags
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
        needed = np.zeros(len(self._keys), bool)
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
            ability=self._ability[kept],
            flags=self._flags[kept],
            group_slots=arcs.slot,
            group_sizes=np.diff(arcs.indptr).astype(np.int32),
            arc_voters=new_number.take(arcs.voter),
            weights=None if arcs.weight is None else self._weights_of(arcs),
            loss=self._loss[kept] if self._task.units.alpha else None,
        )

    def _weights_of(self, arcs: _Arcs) -> Array:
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
