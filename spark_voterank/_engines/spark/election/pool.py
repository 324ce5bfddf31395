"""What each partition of a round's join answers, and how the driver assembles the candidate pool from that."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array, in_runs
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._algorithms.ranking.voterank import Candidates, Electorate
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.blocks import Batches

# A row holds a block for the driver, or else the partition's weakened voters, which a later round sends back to it.
ANSWERS = "partition int, kind string, block binary, label int, weakened binary"
WEAKENED = "weakened"
_WORTH_COMPRESSING = ("voters", "recounts", "groups")  # kinds of block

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
class Recounts(blocks.Record):
    """The votes that one partition gives to each candidate."""

    slot: Array
    score: Array


@dataclass(frozen=True)
class PoolVoters(blocks.Record):
    ability: Array
    flags: Array
    loss: Array | None = None  # None if it is the same for all


@dataclass(frozen=True)
class PoolNodes(blocks.Record):
    """Each pooled candidate's own index as a voter."""

    slot: Array
    voter: Array


@dataclass(frozen=True)
class PoolArcs(blocks.Record):
    """The pooled candidates' arcs, grouped by slot."""

    voter: Array
    weight: Array | None = None


@dataclass(frozen=True)
class ArcGroups(blocks.Record):
    """How many of the arcs belong to each slot."""

    slot: Array
    size: Array


class Totals(NamedTuple):
    rows_seen: int  # the arcs, nodes and weakened voters that reached the partition, to detect a loss
    weakened_voters: int  # that it hands on, if it does


@dataclass(frozen=True)
class PartitionAnswer:
    """One partition's answer. A `voter` in `nodes` and `arcs` is an index into `voters`."""

    recounts: Recounts
    barred: Array  # slots
    voters: PoolVoters
    nodes: PoolNodes
    arcs: PoolArcs
    groups: ArcGroups
    totals: Totals


def answer_rows(partition: int, answer: PartitionAnswer) -> Batches:
    by_kind = {
        "recounts": answer.recounts.columns(),
        "voters": answer.voters.columns(),
        "nodes": answer.nodes.columns(),
        "arcs": answer.arcs.columns(),
        "groups": answer.groups.columns(),
        "barred": {"slot": answer.barred},
        "totals": {"total": np.array(answer.totals)},
    }
    for kind, columns in by_kind.items():
        yield _row(partition, kind, block=blocks.encode(columns, compressed=kind in _WORTH_COMPRESSING))


def weakened_row(partition: int, partitions: int, block: blocks.Columns) -> pa.RecordBatch:
    return _row(
        partition,
        WEAKENED,
        label=blocks.labels_of(np.array([partition]), partitions),
        weakened=blocks.encode(block, compressed=True),
    )


def _row(partition: int, kind: str, **cells: object) -> pa.RecordBatch:
    empty = {"block": pa.nulls(1, pa.binary()), "label": pa.nulls(1, pa.int32()), "weakened": pa.nulls(1, pa.binary())}
    return pa.RecordBatch.from_pydict(
        {"partition": pa.array([partition], pa.int32()), "kind": [kind], **(empty | cells)}
    )


def weakened_in(answers: DataFrame) -> DataFrame:
    """The weakened voters, as rows of `blocks.BLOCKS`."""
    rows = answers.where(answers["kind"] == WEAKENED).select("label", "partition", "kind", "weakened")
    return rows.toDF("label", "shard", "kind", "block")


def _read_answers(table: pa.Table) -> Iterator[PartitionAnswer]:
    """Decode one answer at a time, as decoding copies."""
    by_partition: dict[int, dict[str, pa.BinaryScalar]] = defaultdict(dict)
    for partition, kind, cell in zip(
        table["partition"].to_pylist(), table["kind"].to_pylist(), table["block"], strict=True
    ):
        by_partition[partition][kind] = cell
    for cells in by_partition.values():
        yield PartitionAnswer(
            recounts=Recounts(**blocks.decode(cells["recounts"])),
            barred=blocks.decode(cells["barred"])["slot"],
            voters=PoolVoters(**blocks.decode(cells["voters"])),
            nodes=PoolNodes(**blocks.decode(cells["nodes"])),
            arcs=PoolArcs(**blocks.decode(cells["arcs"])),
            groups=ArcGroups(**blocks.decode(cells["groups"])),
            totals=Totals(*blocks.decode(cells["totals"])["total"].tolist()),
        )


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

    def add_all(self, tables: Iterable[pa.Table]) -> None:
        """Add tables of `ANSWERS`. A thread adds one while the next is being collected."""
        with ThreadPoolExecutor(1) as thread:
            adding = thread.submit(lambda: None)
            for table in tables:
                adding.result()
                adding = thread.submit(self._add_table, table)
            adding.result()

    def _add_table(self, table: pa.Table) -> None:
        for answer in _read_answers(table):
            self._add(answer)

    def _add(self, answer: PartitionAnswer) -> None:
        self.rows_seen += answer.totals.rows_seen
        self.weakened_voters += answer.totals.weakened_voters
        self._scores[answer.recounts.slot] += answer.recounts.score
        self._barred[answer.barred] = True

        # No voter is in two partitions, so this one's are numbered after those of the others.
        first_voter = self._voter_count
        self._add_voters(answer.voters)
        self._nodes[answer.nodes.slot] = answer.nodes.voter + first_voter

        groups = answer.groups
        places = in_runs(self._next_arc[groups.slot], groups.size)
        self._next_arc[groups.slot] += groups.size
        self._arc_voters[places] = answer.arcs.voter + first_voter
        if answer.arcs.weight is not None:
            self._weights[places] = answer.arcs.weight

    def _add_voters(self, voters: PoolVoters) -> None:
        places = slice(self._voter_count, self._voter_count + len(voters.ability))
        self._ability[places] = voters.ability
        self._flags[places] = voters.flags
        if voters.loss is not None:
            self._loss[places] = voters.loss
        self._voter_count = places.stop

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
