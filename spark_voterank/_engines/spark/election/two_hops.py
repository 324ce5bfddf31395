"""A round's join. From the winners to their voters is one hop, and from those to the candidates is the second.

1. Send: each arc of a new winner or of a recounted candidate goes to its voter's partition. No other arc is moved.
2. Each partition makes both hops, and answers (see `voters`).
3. The driver puts the answers together (see `pool`).
4. Settle: the partitions stage the voters that winners have weakened, so those winners' arcs are never sent again.

A partition is one task's share of the voters. Within the join, a candidate or a winner is known by its slot.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._engines.spark.election import pool, voters
from spark_voterank._engines.spark.election.pool import CandidatePool
from spark_voterank._engines.spark.election.voters import Slots
from spark_voterank._engines.spark.runtime.fanout import in_whole_waves
from spark_voterank._engines.spark.runtime.memory_limit import result_bytes
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.keys import span_of_ranks
from spark_voterank._engines.spark.shards.staged import LocatedNodes, Shards

_PARTITION_BYTES = 2**26  # about what one task answers
_WORTH_A_TASK = 200_000  # arcs
_WORTH_SETTLING = 2 * 10**6  # winners' arcs. Fewer are sent again in less time than staging takes
_ARCS_IN_A_BLOCK = 2**14  # arcs wait until there are this many for each partition, if the task has room
_BYTES_PER_RECOUNT = 12  # a slot and a score
# In a partition, an arc or a weakened voter takes half the memory that an arc does in a shard.
_ARCS_IN_A_FULL_PARTITION = 2  # times those of a shard
# Fewer partitions cut a candidate's arcs into fewer groups. The rest is room for the weakened voters to come.
_FIRST_FILLING = 0.7


@dataclass(frozen=True)
class _Settled:
    """The staged effect of the first winners on their voters."""

    winners: int
    voters: int
    partitions: int
    answers: DataFrame


class TwoHopJoin:
    def __init__(self, shards: Shards, units: VoteUnits, *, independent: bool) -> None:
        self.shards = shards
        self.units = units
        self.independent = independent
        self._settled: _Settled | None = None

    def close(self) -> None:
        """Discard the staged voters, so that all winners count as new again."""
        if self._settled:
            self.shards.stage.discard(self._settled.answers)
        self._settled = None

    def fetch_pool(
        self, *, pooled: LocatedNodes, watched: LocatedNodes, winners: LocatedNodes, is_likely_last: bool
    ) -> CandidatePool:
        """Recount the pooled and the watched candidates, and bring the voters of the pooled ones to the driver.

        `winners` are all so far, in the order of their election. A last round has no use for settling them.
        With no winners, the pooled candidates are not recounted, and their scores are left for the caller to fill in.
        """
        if self._has_outgrown_its_partitions(pooled.arcs + watched.arcs + self._unsettled(winners).arcs):
            self.close()
        before = self._settled
        new_winners = self._unsettled(winners)
        by_slot = LocatedNodes.joined([pooled, watched, new_winners])
        slots = Slots(pooled=len(pooled.handle), recounted=len(pooled.handle) + len(watched.handle))
        rows_sent = by_slot.arcs + len(by_slot.handle) + (before.voters if before else 0)
        partitions = before.partitions if before else self._count_partitions(by_slot.arcs)
        settles = new_winners.arcs >= _WORTH_SETTLING and not is_likely_last

        # Steps 1 and 2.
        sent = self._send(by_slot, slots, partitions)
        if before:
            sent = sent.union(pool.weakened_in(before.answers))
        task = voters.Task(self.units, slots, self.independent, settles, recounts_pool=len(winners.handle) > 0)
        answers = blocks.exchange(sent, partitions, task.answer, pool.ANSWERS)

        # Step 3.
        slices = self._count_slices(pooled, by_slot.sliced(0, slots.recounted), partitions)
        del by_slot, sent
        is_staged = settles or slices > 1
        if is_staged:
            answers = self.shards.stage.save_arrays(answers, "pool", _PARTITION_BYTES)
        assembly = pool.Assembly(pooled.degree, slots.recounted, self.units, weighted=self.shards.sharding.weighted)
        _collect_into(assembly, answers, partitions, slices)
        self.shards.stage.check_count("arcs and nodes", rows_sent, assembly.rows_seen)

        # Step 4.
        if settles:
            self.close()
            self._settled = _Settled(len(winners.handle), assembly.weakened_voters, partitions, answers)
        elif is_staged:
            self.shards.stage.discard(answers)
        return assembly.finish()

    def _unsettled(self, winners: LocatedNodes) -> LocatedNodes:
        settled = self._settled.winners if self._settled else 0
        return winners.sliced(settled, len(winners.handle))

    def _has_outgrown_its_partitions(self, arcs_to_send: int) -> bool:
        """Whether more partitions are needed. Settled voters cannot move, so all winners are then settled afresh."""
        if self._settled is None:
            return False
        return arcs_to_send + self._settled.voters > self._settled.partitions * self._arcs_in_a_full_partition

    @property
    def _arcs_in_a_full_partition(self) -> int:
        return self.shards.sharding.arcs_in_a_task * _ARCS_IN_A_FULL_PARTITION

    def _count_partitions(self, arcs: int) -> int:
        needed = max(math.ceil(arcs / (_FIRST_FILLING * self._arcs_in_a_full_partition)), 1)
        return in_whole_waves(self.shards.stage.session, needed=needed, worthwhile=arcs // _WORTH_A_TASK)

    def _count_slices(self, pooled: LocatedNodes, recounted: LocatedNodes, partitions: int) -> int:
        pool_bytes = pooled.arcs * bytes_per_arc(self.shards, self.units)
        recount_bytes = _BYTES_PER_RECOUNT * min(len(recounted.handle) * partitions, recounted.arcs)
        return math.ceil((pool_bytes + recount_bytes) / result_bytes(self.shards.stage.session.setting))

    def _send(self, by_slot: LocatedNodes, slots: Slots, partitions: int) -> DataFrame:
        order = np.argsort(by_slot.handle).astype(np.int32)  # a band finds its own nodes among sorted handles
        handles = by_slot.handle[order]
        most_waiting = min(_ARCS_IN_A_BLOCK * partitions, self.shards.sharding.arcs_in_a_task // 2)
        send = functools.partial(
            _send_to_voters,
            handles=handles,
            their_slots=order,
            slots=slots,
            partitions=partitions,
            most_waiting=most_waiting,
        )
        return self.shards.map_bands(send, blocks.BLOCKS, ranks=span_of_ranks(handles))


def bytes_per_arc(shards: Shards, units: VoteUnits) -> int:
    """Return the most that a pooled arc takes in the driver, which is when it has a voter of its own."""
    size = 16
    if shards.sharding.weighted:
        size += 8
    if units.alpha:  # then each voter has its own loss
        size += 8
    return size


def _collect_into(assembly: pool.Assembly, answers: DataFrame, partitions: int, slices: int) -> None:
    """Collect the answers. If they exceed one result, they were staged, and come a few partitions at a time."""
    for_the_driver = answers.select("shard", "block")
    if slices <= 1:
        assembly.add_table(collect(for_the_driver))
        return
    partitions_in_a_slice = math.ceil(partitions / slices)
    for first in range(0, partitions, partitions_in_a_slice):
        is_in_the_slice = F.col("shard").between(first, first + partitions_in_a_slice - 1)
        assembly.add_table(collect(for_the_driver.where(is_in_the_slice)))
        pa.default_memory_pool().release_unused()


def _send_to_voters(
    its_bands: Iterator[Band], *, handles: Array, their_slots: Array, slots: Slots, partitions: int, most_waiting: int
) -> Batches:
    """Step 1: send nodes and arcs to their partitions. `their_slots` is parallel to the sorted `handles`."""
    waiting: dict[str, list[Columns]] = defaultdict(list)

    def send_all() -> Batches:
        while waiting:
            kind, parts = waiting.popitem()
            block = blocks.joined(parts)
            yield from blocks.scatter_by_key(kind, block, block["voter"], partitions)

    arcs_waiting = 0
    for band in its_bands:
        found, places = band.among(handles)
        its_slots = their_slots[found]
        waiting["nodes"].append({"slot": its_slots, "voter": band.nodes.key[places]})
        for role, has_the_role in slots.roles_of(its_slots).items():
            arcs = replace(band.arcs_of(places[has_the_role]), probability=None)
            arc_slots = np.repeat(its_slots[has_the_role], band.nodes.degree[places[has_the_role]])
            waiting[role].append({"slot": arc_slots, **arcs.columns()})
            arcs_waiting += len(arc_slots)
        if arcs_waiting > most_waiting:
            yield from send_all()
            arcs_waiting = 0
    yield from send_all()
