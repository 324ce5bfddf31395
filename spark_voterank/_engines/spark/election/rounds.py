"""VoteRank on Spark. The driver elects in rounds, from a few candidates, for as long as no other node could win.

1. Nominate: each shard puts forward its best nodes as candidates, and Spark counts their first votes.
   Scores only fall, so the first score of a shard's last nominee bounds all its other nodes. The highest such bound is
   the frontier.
2. Choose the pool: the best candidates that are ahead of the frontier, for as long as their voters fit the driver.
3. Fetch: a join works out what the latest winners have done to those voters, and brings them to the driver.
4. Elect from the pool, as on one machine, while its leader beats the bar: the best node outside the pool.
5. Repeat from 2, or from 1 with more nominees if no candidate is ahead of the frontier.
"""

import contextlib
import json
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._algorithms.ranking.vote_units import VoteUnits, choose_units
from spark_voterank._algorithms.ranking.voterank import elect
from spark_voterank._engines.context import Context
from spark_voterank._engines.saved_progress import Step, digest
from spark_voterank._engines.spark.election import two_hops
from spark_voterank._engines.spark.election.first_votes import count_first_votes
from spark_voterank._engines.spark.election.pool import CandidatePool
from spark_voterank._engines.spark.runtime.memory_limit import python_memory_limit
from spark_voterank._engines.spark.shards.cleaning import Cleaned
from spark_voterank._engines.spark.shards.handles import ranks_in, shards_in
from spark_voterank._engines.spark.shards.staged import LocatedNodes, Shards

_DEFAULT_POOL_BYTES = 2 * 10**9  # where no container limits the driver to less
# More nominees make the first votes slower to count. Fewer make it likelier that they must be counted again.
_CANDIDATES_FOR_EACH_SEED = 4
_FEWEST_NOMINEES = 64  # of each shard
_NOMINEE_GROWTH = 4  # each time that the candidates run out
# A round recounts candidates with this many times the arcs that the pool has room for, or as many as are cheap.
_RECOUNTED_FOR_A_POOL = 2
_CHEAP_TO_RECOUNT = 4 * 10**6
_SHARE_THAT_WINS = 0.5  # of a pool, usually at least. If fewer win, some winners' arcs are only sent once more


class _Bar(NamedTuple):
    """What a candidate must beat: with a higher score, or with an equal one and an earlier place."""

    score: int
    place: int

    def is_beaten_by(self, scores: Array) -> Array:
        wins_a_tie = np.arange(len(scores)) < self.place
        beaten: Array = (scores > self.score) | ((scores == self.score) & wins_a_tie)
        return beaten


_NO_BAR = _Bar(0, 0)  # any vote beats it


class _Winners(NamedTuple):
    """Winners in the order of their election."""

    ids: list[object]
    scores: list[int]  # in vote units


@dataclass(frozen=True)
class Election:
    cleaned: Cleaned
    jar: str | None
    versions: dict[str, str]
    driver_edges: int | None
    context: Context

    def run(self, request: RankRequest) -> Ranking:
        events = self.context.events
        shards = self.cleaned.shards
        with contextlib.ExitStack() as discarding:
            with events.phase("first votes"):
                units = self._choose_units(request)
                if not units.score_follows_strength:  # by which the shards are ranked so far
                    shards = shards.rebuilt(units=units)
                    discarding.callback(shards.discard)
            join = two_hops.TwoHopJoin(shards, units, independent=request.method == "voterank-non")
            discarding.callback(join.close)
            winners = self._run_rounds(join, request)
        events.progress("seeds", len(winners.ids), request.count)
        votes = [units.votes(score) for score in winners.scores]
        return Ranking(pa.array(winners.ids, shards.sharding.id_type), np.array(votes, float))

    def _run_rounds(self, join: two_hops.TwoHopJoin, request: RankRequest) -> _Winners:
        """Step 5: repeat the rounds, and save progress after each that has a winner."""
        events = self.context.events
        step = self.context.saved.step("election", lambda: self._fingerprint(request))
        winners = _load_winners(step)
        if winners.ids:
            events.notice(f"Resuming after {len(winners.ids):,} seeds that an interrupted run elected.")

        # Losses add up in any order, so existing seeds and resumed winners are winners like any other.
        earlier = list(winners.ids)
        if request.limits.existing:
            earlier += request.limits.existing.to_pylist()
        rounds = _Rounds(self, join, request, pa.array(earlier, join.shards.sharding.id_type))

        while len(winners.ids) < request.count:
            events.progress("seeds", len(winners.ids), request.count)
            new = rounds.run_round(wanted=request.count - len(winners.ids))
            if new is None:
                break
            winners.ids.extend(new.ids)
            winners.scores.extend(new.scores)
            if new.ids and len(winners.ids) < request.count:
                _save_winners(step, winners)
        return winners

    def _choose_units(self, request: RankRequest) -> VoteUnits:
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
        """A digest of the graph and the request, which saved winners must match."""
        checksum = sum(summary.checksum for summary in self.cleaned.shards.summaries) % 2**64
        lists = [ids and ids.to_pylist() for ids in vars(request.limits).values()]
        return digest(self.cleaned.counts, checksum, replace(request, limits=Limits()), lists)


class _Rounds:
    """What the driver remembers from one round to the next.

    The candidates are kept in the order of their ids, so that a tie goes to the earlier place.
    """

    _candidates: LocatedNodes
    _scores: Array  # as last counted, so never too low. 0 for a candidate that cannot win
    _up_to_date: Array  # whether nobody has won since the score was counted
    _recounted: Array  # whether the score was counted after anyone had won
    _frontier: _Bar

    def __init__(
        self, election: Election, join: two_hops.TwoHopJoin, request: RankRequest, earlier_winners: pa.Array
    ) -> None:
        self._election = election
        self._events = election.context.events
        self._join = join
        self._shards = join.shards
        self._units = join.units
        self._listed_candidates = request.limits.candidates

        self._barred = earlier_winners
        if request.limits.exclude:
            self._barred = pa.concat_arrays([earlier_winners, request.limits.exclude.cast(earlier_winners.type)])
        self._winners = LocatedNodes(handle=np.empty(0, np.int64), degree=np.empty(0, np.int64))
        if len(earlier_winners):
            self._winners = self._shards.find(earlier_winners).without_ids()

        self._pool_limit = election.driver_edges or _arcs_that_fit_the_driver(self._shards, self._units)
        self._nominees_per_shard = 0
        nominees = _CANDIDATES_FOR_EACH_SEED * request.count + len(self._barred)
        self._nominate(math.ceil(nominees / self._shards.sharding.count) + _FEWEST_NOMINEES)

    @property
    def _anyone_has_won(self) -> bool:
        return len(self._winners.handle) > 0

    def run_round(self, wanted: int) -> _Winners | None:
        """Elect up to `wanted` more winners, perhaps none. Return None when no node has a vote left."""
        ahead = np.flatnonzero(self._frontier.is_beaten_by(self._scores))
        if not len(ahead):
            if self._frontier == _NO_BAR:
                return None
            self._nominate(_NOMINEE_GROWTH * self._nominees_per_shard)
            return _Winners([], [])

        best_first = ahead[np.argsort(-self._scores[ahead], kind="stable")]
        if self._wins_without_a_fetch(best_first[0], wanted):
            leader = best_first[:1]
            return self._record_winners(leader, self._scores[leader])

        pooled, watched = self._choose_pool(best_first)
        pool = self._fetch(pooled, watched, wanted)
        winners, scores = self._elect(pool, pooled, wanted)
        if not len(winners):
            return _Winners([], [])
        return self._record_winners(winners, scores)

    def _nominate(self, per_shard: int) -> None:
        """Step 1: let each shard nominate up to this many nodes. A list from the user is nominated all at once."""
        election = self._election
        with self._events.phase("first votes"):
            if self._listed_candidates is None:
                nominees = self._shards.with_ranks(self._nominees_per_shard, per_shard)
            else:
                nominees = self._shards.find(self._listed_candidates)
            first_scores = count_first_votes(
                self._shards, self._units, nominees, election.jar, election.versions, self._events
            )
        is_barred = to_numpy(pc.is_in(pa.array(nominees.id), self._barred))
        scores = np.where(is_barred, 0, first_scores)
        up_to_date = np.full(len(scores), not self._anyone_has_won)
        recounted = np.zeros(len(scores), bool)
        bounds = self._bounds_on_the_rest(nominees, first_scores, per_shard)

        candidates = nominees
        if self._nominees_per_shard:  # they join earlier nominees, whose bounds no longer hold anyone back
            candidates = LocatedNodes.joined([self._candidates, nominees])
            scores = np.append(self._scores, scores)
            up_to_date = np.append(self._up_to_date, up_to_date)
            recounted = np.append(self._recounted, recounted)
            bounds = np.append(np.zeros_like(self._scores), bounds)

        by_id = to_numpy(pc.sort_indices(pa.array(candidates.id))).astype(np.int64)
        self._candidates = candidates.take(by_id)
        self._scores = scores[by_id]
        self._up_to_date = up_to_date[by_id]
        self._recounted = recounted[by_id]
        self._frontier = _frontier_of(bounds[by_id])
        self._nominees_per_shard = per_shard

    def _bounds_on_the_rest(self, nominees: LocatedNodes, first_scores: Array, per_shard: int) -> Array:
        """The first score of each nominee that is the last from a shard with more nodes, and 0 for the others."""
        if self._listed_candidates is not None:  # no other node may win
            return np.zeros_like(first_scores)
        shard_sizes = np.array([shard.nodes for shard in self._shards.sums])
        is_last = ranks_in(nominees.handle) == per_shard - 1
        shard_has_more = shard_sizes[shards_in(nominees.handle)] > per_shard
        return np.where(is_last & shard_has_more, first_scores, 0)

    def _wins_without_a_fetch(self, leader: int, wanted: int) -> bool:
        """Whether to skip the fetch. An up-to-date leader has won, and its voters only serve to elect more."""
        too_large_for_the_pool = self._candidates.degree[leader] > self._pool_limit
        return bool(self._up_to_date[leader] and (wanted == 1 or too_large_for_the_pool))

    def _choose_pool(self, best_first: Array) -> tuple[Array, Array]:
        """Step 2: return the places of the pooled candidates, and of the watched ones.

        Both are recounted, which lowers the bar, but the voters of the watched stay in Spark. A score tends to fall far
        at its first recount, so after the leader the pool prefers candidates that were recounted before.
        """
        recount_limit = max(_RECOUNTED_FOR_A_POOL * self._pool_limit, _CHEAP_TO_RECOUNT)
        to_recount = best_first[: self._how_many_fit(best_first, recount_limit) + 1]  # one more, in case it is a hub
        leader, others = np.split(to_recount, [1])
        in_line = np.append(leader, others[np.argsort(~self._recounted[others], kind="stable")])
        pooled, watched = np.split(in_line, [self._how_many_fit(in_line, self._pool_limit)])
        return np.sort(pooled), watched[~self._up_to_date[watched]]

    def _how_many_fit(self, places: Array, arcs: int) -> int:
        return int(np.searchsorted(np.cumsum(self._candidates.degree[places]), arcs, "right"))

    def _fetch(self, pooled: Array, watched: Array, wanted: int) -> CandidatePool:
        candidates = self._candidates.without_ids()
        with self._events.phase("update" if self._anyone_has_won else "fetch pool"):
            pool = self._join.fetch_pool(
                pooled=candidates.take(pooled),
                watched=candidates.take(watched),
                winners=self._winners,
                is_likely_last=wanted <= _SHARE_THAT_WINS * len(pooled),
            )
        self._scores[watched] = pool.watched_scores
        self._up_to_date[watched] = True
        self._recounted[np.append(pooled, watched)] = self._anyone_has_won
        return pool

    def _elect(self, pool: CandidatePool, pooled: Array, wanted: int) -> tuple[Array, Array]:
        """Step 4: elect from the pool. Return the winners' places among all candidates, and their scores."""
        with self._events.phase("elect"):
            bar = self._bar_for(pooled)
            independent = self._join.independent
            winners, scores = elect(pool.electorate, pool.candidates, wanted, independent=independent, bar=bar)
        self._scores[pooled] = pool.candidates.scores
        self._up_to_date[pooled] = True
        return pooled[winners], scores

    def _bar_for(self, pooled: Array) -> _Bar:
        """The best candidate outside the pool, or the frontier if that is harder to beat, as seen from the pool."""
        scores_outside = self._scores.copy()
        scores_outside[pooled] = 0
        rival = int(scores_outside.argmax())
        bars = [_Bar(int(scores_outside[rival]), rival), self._frontier]
        hardest = max(bars, key=lambda bar: (bar.score, -bar.place))
        if not hardest.score:
            return _NO_BAR
        return _Bar(hardest.score, int(np.searchsorted(pooled, hardest.place)))

    def _record_winners(self, places: Array, scores: Array) -> _Winners:
        nodes = self._candidates.take(places)
        self._winners = LocatedNodes.joined([self._winners, nodes.without_ids()])
        self._scores[places] = 0
        self._up_to_date[:] = False
        return _Winners(pa.array(nodes.id).to_pylist(), scores.tolist())


def _frontier_of(bounds: Array) -> _Bar:
    """The highest bound, as a bar. Its own nominee beats it, as ties later in that shard have larger ids."""
    highest = int(bounds.argmax())
    if not bounds[highest]:
        return _NO_BAR
    return _Bar(int(bounds[highest]), highest + 1)


def _arcs_that_fit_the_driver(shards: Shards, units: VoteUnits) -> int:
    pool_bytes = _DEFAULT_POOL_BYTES
    limit = python_memory_limit(shards.stage.session.setting, "driver")
    if limit is not None:
        pool_bytes = min(limit.bytes // 2, pool_bytes)
    return pool_bytes // two_hops.bytes_per_arc(shards, units)


def _save_winners(step: Step, winners: _Winners) -> None:
    """Save the winners. Only arrays can be saved, so the ids go as JSON bytes."""
    ids = np.frombuffer(json.dumps(winners.ids).encode(), np.uint8)
    step.save({"winners": ids, "scores": np.array(winners.scores)})


def _load_winners(step: Step) -> _Winners:
    saved = step.load()
    if not saved:
        return _Winners([], [])
    return _Winners(json.loads(saved["winners"].tobytes()), saved["scores"].tolist())
