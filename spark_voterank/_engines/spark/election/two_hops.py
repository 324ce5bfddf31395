"""A round's join. From the winners to their voters is one hop, and from those to the candidates is the second.

1. Send: the shards send each arc of a winner or of a recounted candidate to its voter's part. No other arc is moved.
2. First hop: in each part, the winners' voters are weakened, and the winners vote no more.
3. Second hop: the part adds up what its voters now give to each candidate.
4. Answer: it returns those sums, and the voters and arcs of the pooled candidates.
5. The driver puts the parts' answers together (see `pool`).

A part is one task's share of the voters. Within the join, a candidate or a winner is known by its slot.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.cleaning import pair_keys
from spark_voterank._algorithms.ranking.vote_units import CEILING, VoteUnits, losses_along, votes_along
from spark_voterank._engines.spark.election import pool
from spark_voterank._engines.spark.election.pool import BESIDE_SPREADER, ELECTED, CandidatePool, PartAnswer
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import NO_KEYS, NO_WEIGHTS, Band
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.keys import numbered
from spark_voterank._engines.spark.shards.staged import LocatedNodes, Shards

_FETCH_BYTES = 4 * 10**8  # well under Spark's default limit of 1 GiB for a result
_PART_BYTES = 2**26  # about what one task answers
_WORTH_A_TASK = 200_000  # arcs
_ARCS_IN_A_BLOCK = 2**12  # arcs wait until there are this many for each part, so that blocks are not tiny
_BYTES_PER_RECOUNT = 12  # a slot and a score


@dataclass(frozen=True)
class _Slots:
    """The pooled candidates have the first slots, the watched ones the next, and the winners the rest."""

    pooled: int
    recounted: int  # the pooled and the watched

    def is_pooled(self, slots: Array) -> Array:
        return slots < self.pooled

    def is_winner(self, slots: Array) -> Array:
        return slots >= self.recounted


@dataclass(frozen=True)
class _Sent(blocks.Record):
    """Arcs, each from a slot to a voter's key. A node is a voter too, and is sent as its slot and its own key."""

    slot: Array
    voter: Array
    weight: Array | None = None
    voter_strength: Array | None = None


def bytes_per_arc(shards: Shards, units: VoteUnits) -> int:
    """In the driver, at most: as if each arc had a voter of its own."""
    size = 16
    if shards.sharding.weighted:
        size += 8
    if units.alpha:  # then each voter has its own loss
        size += 8
    return size


def fetch_pool(
    shards: Shards,
    units: VoteUnits,
    *,
    pooled: LocatedNodes,
    watched: LocatedNodes,
    winners: LocatedNodes,
    independent: bool,
) -> CandidatePool:
    """Recount the pooled and the watched candidates, and bring the voters of the pooled ones to the driver."""
    slots = _Slots(pooled=len(pooled.handle), recounted=len(pooled.handle) + len(watched.handle))
    by_slot = LocatedNodes.joined([pooled, watched, winners])
    arcs = int(by_slot.degree.sum())
    parts = _count_parts(shards, arcs)

    # Step 1. A band finds its own nodes among sorted handles.
    order = np.argsort(by_slot.handle)
    handles = by_slot.handle[order]
    send = functools.partial(_send_to_voters, handles=handles, slots=order.astype(np.int32), parts=parts)
    sent = shards.map_bands(send, blocks.BLOCKS, handles=handles)

    # Steps 2 to 4.
    answer = functools.partial(_answer_in_part, units=units, slots=slots, independent=independent)
    answers = blocks.exchange(sent, parts, answer, pool.ANSWERS)

    # Step 5.
    pool_bytes = int(pooled.degree.sum()) * bytes_per_arc(shards, units)
    recount_bytes = _BYTES_PER_RECOUNT * min(slots.recounted * parts, arcs)
    slices = math.ceil((pool_bytes + recount_bytes) / _FETCH_BYTES)
    assembly = pool.Assembly(pooled.degree, slots.recounted, units, weighted=shards.sharding.weighted)
    for table in _collect_in_slices(shards, answers, parts, slices):
        for part_answer in pool.read_answers(table):
            assembly.add(part_answer)
    shards.stage.check_count("arcs and nodes", arcs + len(handles), assembly.rows_seen)
    return assembly.finish()


def _count_parts(shards: Shards, arcs: int) -> int:
    for_memory = math.ceil(arcs / shards.sharding.arcs_in_a_task)
    for_speed = min(shards.stage.session.cores, arcs // _WORTH_A_TASK)
    return max(for_memory, for_speed, 1)


def _collect_in_slices(shards: Shards, answers: DataFrame, parts: int, slices: int) -> Iterator[pa.Table]:
    """Answers that are too large for one result are staged, and collected a few parts at a time."""
    if slices <= 1:
        yield collect(answers)
        return
    staged = shards.stage.save_arrays(answers, "pool", _PART_BYTES)
    parts_in_a_slice = math.ceil(parts / slices)
    for first in range(0, parts, parts_in_a_slice):
        yield collect(staged.where(F.col("part").between(first, first + parts_in_a_slice - 1)))
        pa.default_memory_pool().release_unused()
    shards.stage.discard(staged)


def _send_to_voters(its_bands: Iterator[Band], *, handles: Array, slots: Array, parts: int) -> Batches:
    """Step 1. `slots` stands beside the sorted `handles`."""
    waiting_nodes: list[_Sent] = []
    waiting_arcs: list[_Sent] = []
    arcs_waiting = 0

    def send(kind: str, waiting: list[_Sent]) -> Batches:
        if waiting:
            rows = _Sent.joined(waiting)
            waiting.clear()
            yield from blocks.scatter_by_key(kind, rows.columns(), rows.voter, parts)

    for band in its_bands:
        found, places = band.among(handles)
        arcs = band.arcs_of(places)
        arc_slots = np.repeat(slots[found], band.nodes.degree[places])
        waiting_nodes.append(_Sent(slots[found], band.nodes.key[places]))
        waiting_arcs.append(_Sent(arc_slots, arcs.voter, arcs.weight, arcs.voter_strength))
        arcs_waiting += len(arc_slots)
        if arcs_waiting > _ARCS_IN_A_BLOCK * parts:
            yield from send("nodes", waiting_nodes)
            yield from send("arcs", waiting_arcs)
            arcs_waiting = 0
    yield from send("nodes", waiting_nodes)
    yield from send("arcs", waiting_arcs)


def _answer_in_part(
    number: int, received: dict[str, Columns], *, units: VoteUnits, slots: _Slots, independent: bool
) -> Batches:
    nothing = _Sent(NO_KEYS, NO_KEYS).columns()
    nodes = _Sent(**received.get("nodes", nothing))
    arcs = _Sent(**received.get("arcs", nothing))
    part = _Part(nodes, arcs, units, slots)
    part.weaken_winners_voters()
    recounts = part.recount(independent)
    return pool.answer_rows(number, part.answer(recounts))


class _Part:
    """One task's voters, numbered from 0, with the nodes and arcs that were sent to them."""

    def __init__(self, nodes: _Sent, arcs: _Sent, units: VoteUnits, slots: _Slots) -> None:
        self._units = units
        self._slots = slots
        keys, numbers = numbered(np.concatenate([nodes.voter, arcs.voter]))
        self._node_slots = nodes.slot
        self._nodes_as_voters = numbers[: len(nodes.slot)]
        self._arc_slots = arcs.slot
        self._arc_voters = numbers[len(nodes.slot) :]
        self._weights = units.weights(NO_WEIGHTS if arcs.weight is None else arcs.weight)

        strengths = np.ones(len(keys), np.int64)
        if arcs.voter_strength is not None:
            strengths[self._arc_voters] = arcs.voter_strength
        self._ability, self._loss = units.abilities(strengths)
        self._flags = np.zeros(len(keys), np.uint8)

    def weaken_winners_voters(self) -> None:
        """Step 2."""
        winners_arcs = self._slots.is_winner(self._arc_slots)
        voters = self._arc_voters[winners_arcs]
        losses = losses_along(self._loss[voters], self._weights_of(winners_arcs))
        _subtract_losses(self._ability, voters, losses)
        self._flags[voters] = BESIDE_SPREADER

        winners = self._nodes_as_voters[self._slots.is_winner(self._node_slots)]
        self._ability[winners] = 0
        self._flags[winners] |= ELECTED

    def recount(self, independent: bool) -> pool.Recounts:
        """Step 3."""
        candidates_arcs = ~self._slots.is_winner(self._arc_slots)
        votes = votes_along(self._ability[self._arc_voters[candidates_arcs]], self._weights_of(candidates_arcs))
        scores = np.zeros(self._slots.recounted, np.int64)
        np.add.at(scores, self._arc_slots[candidates_arcs], votes)

        barred = np.zeros(self._slots.recounted, bool)
        if independent:  # a link to a winner, in either direction, bars a candidate
            voter_has_won = (self._flags[self._arc_voters] & ELECTED) > 0
            barred[self._arc_slots[candidates_arcs & voter_has_won]] = True
            is_candidate = ~self._slots.is_winner(self._node_slots)
            is_flagged = self._flags[self._nodes_as_voters] > 0
            barred[self._node_slots[is_candidate & is_flagged]] = True

        touched = np.flatnonzero((scores > 0) | barred).astype(np.int32)
        return pool.Recounts(touched, scores[touched], barred[touched])

    def answer(self, recounts: pool.Recounts) -> PartAnswer:
        """Step 4. Only the voters that the pool needs are returned, so they are numbered afresh."""
        arcs = np.flatnonzero(self._slots.is_pooled(self._arc_slots))
        nodes = self._slots.is_pooled(self._node_slots)
        needed = np.zeros(len(self._ability), bool)
        needed[self._arc_voters[arcs]] = True
        needed[self._nodes_as_voters[nodes]] = True
        new_number = np.cumsum(needed, dtype=np.int32) - np.int32(1)

        # Sorting pairs of slot and place, and keeping the places, puts the arcs in the order of their slots.
        arcs = np.sort(pair_keys(self._arc_slots[arcs], arcs)).astype(np.int32)
        arcs_of_slot = np.bincount(self._arc_slots[arcs])
        slots_with_arcs = np.flatnonzero(arcs_of_slot).astype(np.int32)

        losses = self._loss[needed] if self._units.alpha else None
        weights = self._weights[arcs] if len(self._weights) else None
        return PartAnswer(
            recounts=recounts,
            voters=pool.PoolVoters(self._ability[needed], self._flags[needed], losses),
            nodes=pool.PoolNodes(self._node_slots[nodes], new_number[self._nodes_as_voters[nodes]]),
            arcs=pool.PoolArcs(new_number[self._arc_voters[arcs]], weights),
            groups=pool.ArcGroups(slots_with_arcs, arcs_of_slot[slots_with_arcs].astype(np.int32)),
            rows_seen=len(self._node_slots) + len(self._arc_slots),
        )

    def _weights_of(self, arcs: Array) -> Array:
        """Empty if the graph has none."""
        return self._weights[arcs] if len(self._weights) else self._weights


def _subtract_losses(ability: Array, voters: Array, losses: Array) -> None:
    """Losses add up in any order. Their sum in floating point tells where the exact one has overflowed."""
    exact_sums = np.zeros(len(ability), np.int64)
    np.add.at(exact_sums, voters, losses)
    rough_sums = np.bincount(voters, losses, len(ability))
    exact_sums[rough_sums > 1.5 * CEILING] = CEILING  # which is more than any ability
    ability -= np.minimum(exact_sums, ability)
