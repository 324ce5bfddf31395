"""A round's join. From the winners to their voters is one hop, and from those to the contenders is the second.

Both kinds of arc meet in the voter's shard, where its ability is worked out. No other arc is moved.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._algorithms.graph.arrays import Array, in_runs
from spark_voterank._algorithms.graph.cleaning import pair_keys
from spark_voterank._algorithms.ranking.vote_units import CEILING, VoteUnits, losses_along, votes_along
from spark_voterank._algorithms.ranking.voterank import Candidates, Electorate
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards import bands, blocks
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.staged import Shards

_ANSWERS = "part int, kind string, block binary"
_FETCH_BYTES = 4 * 10**8  # well under Spark's default limit of 1 GiB for a result
_PART_BYTES = 2**26  # about what one task answers
_WORTH_A_TASK = 200_000  # arcs
_NO_WEIGHTS = np.empty(0, np.int64)
_ELECTED, _BESIDE_SPREADER = 1, 2


@dataclass(frozen=True)
class Pool:
    electorate: Electorate
    candidates: Candidates
    scores: Array  # as they stand, of the pool and then of the watched


def bytes_per_arc(shards: Shards, units: VoteUnits) -> int:
    """In the driver, at most."""
    return 16 + 8 * ("weight" in shards.layout.values) + 8 * bool(units.alpha)


def fetch_pool(
    shards: Shards, units: VoteUnits, winners: Columns, contenders: Columns, pooled: int, *, independent: bool
) -> Pool:
    """Recount the contenders, and bring the voters of the first `pooled` to the driver."""
    handles = np.concatenate([contenders["handle"], winners["handle"]])
    order, counted = np.argsort(handles), len(contenders["handle"])
    arcs = int(contenders["degree"].sum() + winners["degree"].sum())
    parts = max(
        math.ceil(arcs / shards.layout.arcs_in_a_task), min(shards.stage.session.cores, arcs // _WORTH_A_TASK), 1
    )
    handles, slots = handles[order], order.astype(np.int32)
    scattered = shards.through(
        lambda its_bands: _to_voters(its_bands, handles, slots, parts), blocks.BLOCKS, handles=handles
    )
    work = functools.partial(_at_voters, units=units, counted=counted, pooled=pooled, independent=independent)
    answers = blocks.exchange(scattered, parts, work, _ANSWERS)
    degrees = contenders["degree"][:pooled]
    size = int(degrees.sum()) * bytes_per_arc(shards, units) + 12 * min(counted * parts, arcs)
    assembly = _Assembly(degrees, counted, units, weighted="weight" in shards.layout.values)
    for table in _in_slices(shards, answers, parts, math.ceil(size / _FETCH_BYTES)):
        by_part: dict[int, dict[str, pa.BinaryScalar]] = {}
        for part, kind, cell in zip(table["part"].to_pylist(), table["kind"].to_pylist(), table["block"], strict=True):
            by_part.setdefault(part, {})[kind] = cell
        for cells in by_part.values():
            assembly.add({kind: blocks.decode(cell) for kind, cell in cells.items()})
    shards.stage.check_count("arcs and nodes", arcs + len(handles), assembly.seen)
    return assembly.pool()


def _in_slices(shards: Shards, answers: DataFrame, parts: int, slices: int) -> Iterator[pa.Table]:
    if slices <= 1:
        yield collect(answers)
        return
    staged, step = shards.stage.save_arrays(answers, "pool", _PART_BYTES), math.ceil(parts / slices)
    for first in range(0, parts, step):
        yield collect(staged.where(F.col("part").between(first, first + step - 1)))
        pa.default_memory_pool().release_unused()
    shards.stage.discard(staged)


def _to_voters(its_bands: Iterator[bands.Band], handles: Array, slots: Array, parts: int) -> Batches:
    """Contenders have the first slots, and winners the rest. Each is a voter too."""

    def sent(waiting: list[tuple[Columns, Columns]]) -> Batches:
        for kind, columns in zip(("nodes", "arcs"), map(blocks.joined, zip(*waiting, strict=True)), strict=False):
            yield from blocks.scatter(kind, columns, blocks.shard_of(columns["voter"], parts), parts)

    waiting, size = [], 0
    for band in its_bands:
        found, places = band.among(handles)
        arcs = {name: column for name, column in band.arcs_of(places).items() if name != "probability"}
        arcs["slot"] = np.repeat(slots[found], band.nodes["degree"][places])
        waiting.append(({"voter": band.nodes["key"][places], "slot": slots[found]}, arcs))
        size += len(arcs["slot"])
        if size > 2**12 * parts:  # so that blocks are not tiny
            yield from sent(waiting)
            waiting, size = [], 0
    yield from sent(waiting)


def _at_voters(
    part: int, received: dict[str, Columns], *, units: VoteUnits, counted: int, pooled: int, independent: bool
) -> Batches:
    nothing = {"voter": np.empty(0, np.int32), "slot": np.empty(0, np.int32)}
    nodes, arcs = received.get("nodes", nothing), received.get("arcs", nothing)
    distinct, places = bands.numbered(np.concatenate([nodes["voter"], arcs["voter"]]))
    themselves, voters, slots = places[: len(nodes["slot"])], places[len(nodes["slot"]) :], arcs["slot"]
    strengths = np.ones(len(distinct), np.int64)
    if "voter_strength" in arcs:
        strengths[voters] = arcs["voter_strength"]
    ability, loss = units.abilities(strengths)
    weights = units.weights(arcs.get("weight", _NO_WEIGHTS))

    def along(chosen: Array) -> Array:
        return weights[chosen] if len(weights) else weights

    # The first hop: the winners' voters are weakened, and the winners vote no more.
    flags, won = np.zeros(len(distinct), np.uint8), slots >= counted
    _weaken(ability, voters[won], losses_along(loss[voters[won]], along(won)))
    flags[voters[won]] = _BESIDE_SPREADER
    ability[themselves[nodes["slot"] >= counted]] = 0
    flags[themselves[nodes["slot"] >= counted]] |= _ELECTED

    # The second hop: what these voters now give to each contender.
    scores, barred = np.zeros(counted, np.int64), np.zeros(counted, bool)
    np.add.at(scores, slots[~won], votes_along(ability[voters[~won]], along(~won)))
    if independent:
        barred[slots[~won & (flags[voters] & _ELECTED > 0)]] = True
        barred[nodes["slot"][(nodes["slot"] < counted) & (flags[themselves] > 0)]] = True
    touched = np.flatnonzero((scores > 0) | barred).astype(np.int32)
    answer: dict[str, Columns] = {
        "scores": {"slot": touched, "score": scores[touched], "barred": barred[touched]},
        "seen": {"seen": np.array([len(places)])},
    }

    # For the driver: the pool's voters, numbered afresh, and its arcs in the order of their slots.
    in_pool, own = np.flatnonzero(slots < pooled), nodes["slot"] < pooled
    needed = np.zeros(len(distinct), bool)
    needed[voters[in_pool]] = needed[themselves[own]] = True
    number = np.cumsum(needed, dtype=np.int32) - np.int32(1)
    in_pool = np.sort(pair_keys(slots[in_pool], in_pool)).astype(np.int32)
    sizes = np.bincount(slots[in_pool])
    answer["voters"] = {"ability": ability[needed], "flags": flags[needed]} | (
        {"loss": loss[needed]} if units.alpha else {}
    )
    answer["nodes"] = {"slot": nodes["slot"][own], "voter": number[themselves[own]]}
    answer["runs"] = {"slot": np.flatnonzero(sizes).astype(np.int32), "size": sizes[sizes > 0].astype(np.int32)}
    answer["arcs"] = {"voter": number[voters[in_pool]]} | ({"weight": weights[in_pool]} if len(weights) else {})
    for kind, columns in answer.items():
        cell = blocks.encode(columns)
        yield pa.RecordBatch.from_pydict({"part": pa.array([part], pa.int32()), "kind": [kind], "block": cell})


def _weaken(ability: Array, voters: Array, losses: Array) -> None:
    """Losses add up in any order. Their sum in floating point tells where the exact one has overflowed."""
    exact = np.zeros(len(ability), np.int64)
    np.add.at(exact, voters, losses)
    exact[np.bincount(voters, losses, len(ability)) > 1.5 * CEILING] = CEILING
    ability -= np.minimum(exact, ability)


class _Assembly:
    """The pool's arrays, filled in one part after another."""

    def __init__(self, degrees: Array, counted: int, units: VoteUnits, *, weighted: bool) -> None:
        self._units, self._ends = units, np.cumsum(degrees)
        self._starts = self._ends - degrees
        self._cursors, arcs = self._starts.copy(), int(degrees.sum())
        self._voters, self._nodes = np.empty(arcs, np.int32), np.zeros(len(degrees), np.int32)
        self._weights = np.empty(arcs if weighted else 0, np.float64 if units.weight_factor else np.int64)
        self._scores, self._barred = np.zeros(counted, np.int64), np.zeros(counted, bool)
        most = arcs + len(degrees)  # pages that are never written take no memory
        self._electorate: Columns = {"ability": np.empty(most, np.int64), "flags": np.empty(most, np.uint8)}
        if units.alpha:
            self._electorate["loss"] = np.empty(most, np.float64 if units.weight_factor else np.int64)
        self._numbered, self.seen = 0, 0

    def add(self, answer: dict[str, Columns]) -> None:
        scores, runs, arcs, first = answer["scores"], answer["runs"], answer["arcs"], self._numbered
        self._scores[scores["slot"]] += scores["score"]
        self._barred[scores["slot"]] |= scores["barred"]
        self.seen += int(answer["seen"]["seen"][0])
        self._numbered += blocks.length(answer["voters"])
        for name, column in answer["voters"].items():
            self._electorate[name][first : self._numbered] = column
        self._nodes[answer["nodes"]["slot"]] = answer["nodes"]["voter"] + first
        places = in_runs(self._cursors[runs["slot"]], runs["size"])
        self._cursors[runs["slot"]] += runs["size"]
        self._voters[places] = arcs["voter"] + first
        if "weight" in arcs:
            self._weights[places] = arcs["weight"]

    def pool(self) -> Pool:
        voters = blocks.sliced(self._electorate, 0, self._numbered)
        loss = (
            voters["loss"] if self._units.alpha else np.broadcast_to(self._units.ability_and_loss(1)[1], self._numbered)
        )
        electorate = Electorate(
            voters["ability"], loss, voters["flags"] & _ELECTED > 0, voters["flags"] & _BESIDE_SPREADER > 0
        )
        self._scores[self._barred] = 0
        pooled = self._scores[: len(self._nodes)]  # a view, so the election's recounts show in `scores`
        candidates = Candidates(self._nodes, pooled, self._starts, self._ends, self._voters, self._weights)
        return Pool(electorate, candidates, self._scores)
