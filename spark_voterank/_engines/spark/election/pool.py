"""What each partition of a round's join answers, and how the driver assembles the candidate pool from that."""

from collections import ChainMap, defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array, in_runs
from spark_voterank._algorithms.ranking.election import Candidates, Electorate
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.blocks import Batches

# A row holds one array of an answer, or else the partition's weakened voters, which a later round sends back to it.
ANSWERS = "shard int, kind string, block binary, weakened binary"
WEAKENED = "weakened"
_NOT_WORTH_COMPRESSING = ("arc_voters", "weights")

# The bits of a voter's flags.
ELECTED = 1
BESIDE_SPREADER = 2


@dataclass(frozen=True)
class CandidatePool:
    """A small graph on which the driver can elect: the pooled candidates, and all their voters as they now stand."""

    electorate: Electorate
    candidates: Candidates
    watched_scores: Array  # of the candidates that were only recounted


@dataclass(frozen=True)
class PartitionAnswer(blocks.Record):
    """One partition's answer. It numbers from 0 the voters that the pool needs."""

    totals: Array  # the arcs, nodes and weakened voters that reached it, to detect a loss; and those that it hands on
    barred_slots: Array
    # The votes that it gives to each recounted candidate.
    recounted_slots: Array
    scores: Array
    # For each pooled candidate that is its voter.
    node_slots: Array
    node_voters: Array
    # For each voter.
    ability: Array
    flags: Array
    # The pooled candidates' arcs come in a group for each slot.
    group_slots: Array
    group_sizes: Array
    arc_voters: Array
    weights: Array | None = None  # of those arcs
    loss: Array | None = None  # of each voter, unless it is the same for all


def answer_rows(partition: int, answer: PartitionAnswer) -> Batches:
    for name, array in answer.columns().items():
        yield _row(partition, name, block=blocks.encode({name: array}, compressed=name not in _NOT_WORTH_COMPRESSING))


def weakened_row(partition: int, block: blocks.Columns) -> pa.RecordBatch:
    return _row(partition, WEAKENED, weakened=blocks.encode(block, compressed=True))


def _row(partition: int, kind: str, **cells: pa.Array) -> pa.RecordBatch:
    empty = dict.fromkeys(("block", "weakened"), pa.nulls(1, pa.binary()))
    return pa.RecordBatch.from_pydict({"shard": pa.array([partition], pa.int32()), "kind": [kind], **(empty | cells)})


def weakened_in(answers: DataFrame) -> DataFrame:
    """Select the weakened voters, as rows of `blocks.BLOCKS`."""
    return answers.where(answers["kind"] == WEAKENED).select("shard", "kind", answers["weakened"].alias("block"))


class Assembly:
    """The pool's arrays, filled in from one answer after another. `degrees` are those of the pooled candidates."""

    def __init__(self, degrees: Array, recounted: int, units: VoteUnits, *, weighted: bool) -> None:
        self._units = units
        self.rows_seen = 0
        self.weakened_voters = 0
        arcs = int(degrees.sum())
        number_type = np.float64 if units.weight_factor else np.int64  # of weights and losses

        # For each recounted candidate.
        self._scores = np.zeros(recounted, np.int64)
        self._barred = np.zeros(recounted, bool)

        # For each pooled candidate.
        self._nodes = np.zeros(len(degrees), np.int32)
        self._indptr = np.append(0, np.cumsum(degrees, dtype=np.int64))
        self._next_arc = self._indptr[:-1].copy()

        # For each arc.
        self._arc_voters = np.empty(arcs, np.int32)
        self._weights = np.empty(arcs if weighted else 0, number_type)

        # For each voter. Their number is not known yet, but pages that are never written take no memory.
        most_voters = arcs + len(degrees)
        self._voter_count = 0
        self._ability = np.empty(most_voters, np.int64)
        self._flags = np.empty(most_voters, np.uint8)
        self._loss = np.empty(most_voters if units.alpha else 0, number_type)

    def add_table(self, table: pa.Table) -> None:
        """Add a table of `ANSWERS`."""
        by_partition = defaultdict(list)
        for partition, cell in zip(table["shard"].to_pylist(), table["block"], strict=True):
            if cell.is_valid:
                by_partition[partition].append(cell)
        for cells in by_partition.values():  # one at a time, as decoding copies
            self._add(PartitionAnswer(**ChainMap(*map(blocks.decode, cells))))

    def _add(self, answer: PartitionAnswer) -> None:
        rows_seen, weakened_voters = answer.totals.tolist()
        self.rows_seen += rows_seen
        self.weakened_voters += weakened_voters
        self._scores[answer.recounted_slots] += answer.scores
        self._barred[answer.barred_slots] = True

        # No voter is in two partitions, so this one's are numbered after those of the others.
        first_voter = self._voter_count
        self._voter_count += len(answer.ability)
        self._ability[first_voter : self._voter_count] = answer.ability
        self._flags[first_voter : self._voter_count] = answer.flags
        if answer.loss is not None:
            self._loss[first_voter : self._voter_count] = answer.loss
        self._nodes[answer.node_slots] = answer.node_voters + first_voter

        places = in_runs(self._next_arc[answer.group_slots], answer.group_sizes)
        self._next_arc[answer.group_slots] += answer.group_sizes
        self._arc_voters[places] = answer.arc_voters + first_voter
        if answer.weights is not None:
            self._weights[places] = answer.weights

    def finish(self) -> CandidatePool:
        self._scores[self._barred] = 0
        pooled = len(self._nodes)
        candidates = Candidates(
            self._nodes, self._scores[:pooled], self._indptr[:-1], self._indptr[1:], self._arc_voters, self._weights
        )
        return CandidatePool(self._electorate(), candidates, watched_scores=self._scores[pooled:])

    def _electorate(self) -> Electorate:
        count = self._voter_count
        if self._units.alpha:
            loss = self._loss[:count]
        else:
            _, common_loss = self._units.ability_and_loss(1)
            loss = np.broadcast_to(common_loss, count)
        elected = (self._flags[:count] & ELECTED) > 0
        beside_spreader = (self._flags[:count] & BESIDE_SPREADER) > 0
        return Electorate(self._ability[:count], loss, elected, beside_spreader)
