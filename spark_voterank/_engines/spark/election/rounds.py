"""VoteRank in rounds: the driver elects from a pool of the best contenders, for as long as no other node could win.

Each shard nominates its best nodes, and the first score of its last nominee bounds all the rest. Those join the
contenders only when the winning scores have fallen that far.
"""

import contextlib
import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._algorithms.ranking.vote_units import VoteUnits, choose_units
from spark_voterank._algorithms.ranking.voterank import elect
from spark_voterank._engines.context import Context
from spark_voterank._engines.saved_progress import digest
from spark_voterank._engines.spark.election import two_hops
from spark_voterank._engines.spark.election.first_votes import count_first_votes
from spark_voterank._engines.spark.runtime.memory_limit import python_allowance
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.blocks import Columns
from spark_voterank._engines.spark.shards.cleaning import Cleaned
from spark_voterank._engines.spark.shards.staged import Shards

_DEFAULT_POOL_BYTES = 2 * 10**9
_CONTENDERS_FOR_EACH_SEED = 4
_FEWEST_NOMINEES = 64  # of each shard
_CHEAP_TO_RECOUNT = 4 * 10**6  # arcs


@dataclass(frozen=True)
class Election:
    cleaned: Cleaned
    jar: str | None
    versions: dict[str, str]
    driver_edges: int | None
    context: Context

    def hold(self, request: RankRequest) -> Ranking:
        events, shards = self.context.events, self.cleaned.shards
        with contextlib.ExitStack() as discarding:
            with events.phase("first votes"):
                units = self._units(request)
                if not units.score_follows_strength:
                    shards = shards.rebuilt(units=units)
                    discarding.callback(shards.discard)
            step = self.context.saved.step("election", lambda: self._fingerprint(request))
            winners, scores = [], []
            if saved := step.load():
                winners, scores = json.loads(saved["winners"].tobytes()), saved["scores"].tolist()
                events.notice(f"Resuming after {len(winners):,} seeds that an interrupted run elected.")
            id_type, existing = pa.string() if shards.layout.text_ids else pa.int64(), request.limits.existing
            # Losses add up in any order, so existing seeds and resumed winners are winners like any other.
            earlier = pa.array(winners + (existing.to_pylist() if existing else []), id_type)
            race = _Race(self, shards, units, request, earlier)
            while (wanted := request.count - len(winners)) > 0:
                events.progress("seeds", len(winners), request.count)
                if (won := race.next_round(wanted)) is None:
                    break
                winners, scores = winners + won[0], scores + won[1]
                if won[0] and len(winners) < request.count:
                    step.save(
                        {"winners": np.frombuffer(json.dumps(winners).encode(), np.uint8), "scores": np.array(scores)}
                    )
        events.progress("seeds", len(winners), request.count)
        return Ranking(pa.array(winners, id_type), np.array([units.votes(score) for score in scores], float))

    def _units(self, request: RankRequest) -> VoteUnits:
        summaries = self.cleaned.shards.summaries

        def top_score(trial: VoteUnits) -> int:
            scored = self.cleaned.shards.rebuilt(units=trial)
            scored.discard()
            return max(summary.top_score for summary in scored.summaries)

        return choose_units(
            nodes=self.cleaned.counts.nodes,
            total_strength=sum(summary.total_strength for summary in summaries),
            max_strength=max(summary.max_strength for summary in summaries),
            scale=self.cleaned.scale,
            alpha=request.alpha,
            decay=request.decay,
            top_score=top_score,
        )

    def _fingerprint(self, request: RankRequest) -> str:
        checksum = sum(summary.checksum for summary in self.cleaned.shards.summaries) % 2**64
        lists = [ids and ids.to_pylist() for ids in vars(request.limits).values()]
        return digest(self.cleaned.counts, checksum, replace(request, limits=Limits()), lists)


class _Race:
    """The contenders, in the order of their ids, with their last known scores."""

    def __init__(
        self, election: Election, shards: Shards, units: VoteUnits, request: RankRequest, earlier: pa.Array
    ) -> None:
        self._election, self._shards, self._units, self._events = election, shards, units, election.context.events
        self._independent, self._limits = request.method == "voterank-non", request.limits
        self._barred = pa.concat_arrays(
            [earlier, *([request.limits.exclude.cast(earlier.type)] if request.limits.exclude else [])]
        )
        self._winners = {"handle": np.empty(0, np.int64), "degree": np.empty(0, np.int64)}
        if len(earlier):
            self._add_winners(shards.find(earlier))
        allowed = python_allowance(shards.stage.session.setting, "driver")
        pool_bytes = min(allowed.bytes // 2, _DEFAULT_POOL_BYTES) if allowed else _DEFAULT_POOL_BYTES
        self._budget = election.driver_edges or pool_bytes // two_hops.bytes_per_arc(shards, units)
        self._contenders: Columns = {}
        self._nominated, self._frontier = 0, (0, 0)  # the frontier is a bar, as `elect` takes it
        nominees = _CONTENDERS_FOR_EACH_SEED * request.count + len(self._barred)
        self._nominate(math.ceil(nominees / shards.layout.count) + _FEWEST_NOMINEES)

    def _add_winners(self, nodes: Columns) -> None:
        self._winners = {name: np.append(column, nodes[name]) for name, column in self._winners.items()}

    def _nominate(self, quota: int) -> None:
        election, shards, candidates = self._election, self._shards, self._limits.candidates
        with self._events.phase("first votes"):
            new = shards.leaders(self._nominated, quota) if candidates is None else shards.find(candidates)
            first = count_first_votes(shards, self._units, new, election.jar, election.versions, self._events)
        unbarred = ~to_numpy(pc.is_in(pa.array(new["id"]), self._barred))
        sizes = np.array([one.nodes for one in shards.sums])
        is_last = (new["handle"] & 2**32 - 1 == quota - 1) & (sizes[new["handle"] >> 32] > quota) & (candidates is None)
        new |= {
            "score": first * unbarred,
            "bound": first * is_last,
            "current": np.full(len(first), not len(self._winners["handle"])),
        }
        if self._contenders:
            self._contenders["bound"][:] = 0
        everyone = blocks.joined([self._contenders, new] if self._contenders else [new])
        self._contenders = blocks.take(everyone, to_numpy(pc.sort_indices(pa.array(everyone["id"]))).astype(np.int64))
        self._nominated, at = quota, int(self._contenders["bound"].argmax())
        bound = int(self._contenders["bound"][at])
        self._frontier = (bound, at + 1) if bound else (0, 0)

    def next_round(self, wanted: int) -> tuple[list[object], list[int]] | None:
        """The ids and scores of the next winners, if any. None when no node has a vote left."""
        scores, degrees = self._contenders["score"], self._contenders["degree"]
        ahead = np.flatnonzero(_beats(scores, np.arange(len(scores)), self._frontier))
        if not len(ahead):
            if not self._frontier[0]:
                return None
            self._nominate(4 * self._nominated)
            return [], []
        ahead = ahead[np.argsort(-scores[ahead], kind="stable")]
        if self._contenders["current"][ahead[0]] and (wanted == 1 or degrees[ahead[0]] > self._budget):
            return self._crown(ahead[:1], scores[ahead[:1]])  # unseen, be it a hub with more voters than the budget
        arcs = np.cumsum(degrees[ahead])
        pooled = int(np.searchsorted(arcs, self._budget, "right"))
        # Those next in line are recounted too, which lowers the bar, but their voters stay in Spark.
        watched = max(int(np.searchsorted(arcs, max(2 * self._budget, _CHEAP_TO_RECOUNT), "right")), pooled + 1)
        pool, watch = np.sort(ahead[:pooled]), ahead[pooled:watched]
        return self._elect(pool, watch[~self._contenders["current"][watch]], wanted)

    def _elect(self, pool: Array, watch: Array, wanted: int) -> tuple[list[object], list[int]]:
        scores, counted = self._contenders["score"], np.append(pool, watch)
        with self._events.phase("update" if len(self._winners["handle"]) else "fetch pool"):
            asked = {name: self._contenders[name][counted] for name in ("handle", "degree")}
            fetched = two_hops.fetch_pool(
                self._shards, self._units, self._winners, asked, len(pool), independent=self._independent
            )
        with self._events.phase("elect"):
            scores[watch], scores[pool] = fetched.scores[len(pool) :], 0
            rival = int(scores.argmax())
            bar = min((int(scores[rival]), rival), self._frontier, key=lambda pair: (-pair[0], pair[1]))
            bar = (bar[0], int(np.searchsorted(pool, bar[1]))) if bar[0] else (0, 0)
            winners, won = elect(fetched.electorate, fetched.candidates, wanted, independent=self._independent, bar=bar)
        scores[pool], self._contenders["current"][counted] = fetched.candidates.scores, True
        return self._crown(pool[winners], won) if len(winners) else ([], [])

    def _crown(self, winners: Array, scores: Array) -> tuple[list[object], list[int]]:
        nodes = blocks.take(self._contenders, winners)
        self._add_winners(nodes)
        self._contenders["score"][winners], self._contenders["current"][:] = 0, False
        return pa.array(nodes["id"]).to_pylist(), scores.tolist()


def _beats(scores: Array, places: Array, bar: tuple[int, int]) -> Array:
    beats: Array = (scores > bar[0]) | ((scores == bar[0]) & (places < bar[1]))
    return beats
