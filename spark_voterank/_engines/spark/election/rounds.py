"""VoteRank on Spark. The driver elects in rounds, from a few candidates, for as long as no other node could win.

1. Nominate: each shard puts forward its best nodes as candidates, and GraphFrames counts their first votes.
   Scores only fall, so a nominee's first score bounds all the nodes after it in its shard. The highest bound on those
   that are not nominated is the frontier.
2. Choose the pool: the best candidates that are ahead of the frontier, for as long as their voters fit the driver.
3. Fetch: a join works out what the latest winners have done to those voters, and brings them to the driver.
4. Elect from the pool, as on one machine, while its leader beats the bar: the best node outside the pool.
5. Repeat from 2, or from 1 with more nominees if no candidate is ahead of the frontier.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array, run_starts, to_numpy
from spark_voterank._algorithms.graph.threads import Threads
from spark_voterank._algorithms.ranking.election import Host
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._algorithms.ranking.purse import Purse, take_if_affordable
from spark_voterank._algorithms.ranking.vote_units import VoteUnits, choose_units
from spark_voterank._algorithms.ranking.voterank import elect
from spark_voterank._engines import machine
from spark_voterank._engines.context import Context
from spark_voterank._engines.saved_progress import Step, UnsavedProgress, digest
from spark_voterank._engines.spark.election import two_hops
from spark_voterank._engines.spark.election.first_votes import count_first_votes
from spark_voterank._engines.spark.election.pool import CandidatePool
from spark_voterank._engines.spark.runtime.memory_limit import python_memory_limit
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.cleaning import CleanShards
from spark_voterank._engines.spark.shards.keys import order_of, ranks_in, shards_in
from spark_voterank._engines.spark.shards.staged import LocatedNodes, Shards

_DEFAULT_POOL_BYTES = 2 * 10**9  # where no container limits the driver to less
# More nominees make the first votes slower to count. Fewer make it likelier that they must be counted again.
CANDIDATES_FOR_EACH_SEED = 4
_FEWEST_NOMINEES = 64  # of each shard
_COUNTED_ONE_BY_ONE = 2**17  # nominees, of all shards together
_ONE_COUNTED_IN = 128  # of the nominees after those
_NOMINEE_GROWTH = 4  # each time that the candidates run out
_POOLED_ARCS_FOR_A_NOMINEE = 16  # which take twice its memory on the driver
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

    ids: pa.Array
    scores: Array  # in vote units

    def then(self, later: "_Winners") -> "_Winners":
        return _Winners(pa.concat_arrays([self.ids, later.ids]), np.append(self.scores, later.scores))


@dataclass(frozen=True)
class Election:
    cleaned: CleanShards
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
        return Ranking(winners.ids, units.votes(winners.scores))

    def _run_rounds(self, join: two_hops.TwoHopJoin, request: RankRequest) -> _Winners:
        """Step 5: repeat the rounds, and save progress between them."""
        events = self.context.events
        # Under quotas nothing is saved, since a retry could not tell whether the segments have changed.
        progress = UnsavedProgress() if request.allowance else self.context.saved
        step = progress.step("election", lambda: self._fingerprint(request))
        winners = _load_winners(step, join.shards.sharding.id_type)
        if len(winners.ids):
            events.notice(f"Resuming after {len(winners.ids):,} seeds that an interrupted run elected.")

        # Losses add up in any order, so existing seeds and resumed winners are winners like any other.
        earlier = winners.ids
        if request.limits.existing:
            earlier = pa.concat_arrays([earlier, request.limits.existing.cast(earlier.type)])

        def report(in_this_round: int) -> None:
            events.progress("seeds", len(winners.ids) + in_this_round, request.count)

        rounds = _Rounds(self, join, request, earlier, Host(Threads(machine.cores()), report))
        saved = len(winners.ids)
        while len(winners.ids) < request.count and rounds.votes_are_left():
            if len(winners.ids) > saved:
                _save_winners(step, winners)
                saved = len(winners.ids)
            report(0)
            winners = winners.then(rounds.run_round(wanted=request.count - len(winners.ids)))
        return winners

    def _choose_units(self, request: RankRequest) -> VoteUnits:
        summaries = self.cleaned.shards.summaries

        def top_score(trial: VoteUnits) -> int:
            scored = self.cleaned.shards.rebuilt(units=trial)
            scored.discard()
            return max(summary.top_score for summary in scored.summaries)

        return choose_units(
            nodes=self.cleaned.counts.own_nodes,
            total_strength=sum(summary.total_strength for summary in summaries),
            max_strength=max(summary.max_strength for summary in summaries),
            scale=self.cleaned.scale,
            alpha=request.alpha,
            decay=request.decay,
            top_score=top_score,
        )

    def _fingerprint(self, request: RankRequest) -> str:
        """Digest the graph and the request, which saved winners must match."""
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
        self, election: Election, join: two_hops.TwoHopJoin, request: RankRequest, earlier_winners: pa.Array, host: Host
    ) -> None:
        self._election = election
        self._events = election.context.events
        self._join = join
        self._host = host
        self._shards = join.shards
        self._units = join.units
        self._request = request
        self._listed_candidates = request.limits.candidates
        self._purse = Purse.of(request.allowance)  # with the candidates' costs and segments, by their places

        self._barred = earlier_winners
        if request.limits.exclude:
            self._barred = pa.concat_arrays([earlier_winners, request.limits.exclude.cast(earlier_winners.type)])
        self._winners = LocatedNodes(handle=np.empty(0, np.int64), degree=np.empty(0, np.int32))
        if len(earlier_winners):
            self._winners = self._shards.find(earlier_winners).without_ids()

        self._pool_limit = election.driver_edges or _arcs_that_fit_the_driver(self._shards, self._units)
        self._nominees_per_shard = 0
        nominees = CANDIDATES_FOR_EACH_SEED * request.count + len(self._barred) + self._nominees_for_minimums()
        self._nominate(math.ceil(nominees / self._shards.sharding.count) + _FEWEST_NOMINEES)

    def _nominees_for_minimums(self) -> int:
        """Count the further nominees that let every segment meet its minimum, as nominating again is slow.

        To draw a node from each of S segments takes about S ln S draws.
        """
        segments = int((self._purse.owed > 0).sum())
        draws = int(self._purse.owed.clip(0).sum()) * math.log(max(segments, 1))
        return min(int(CANDIDATES_FOR_EACH_SEED * draws), self._pool_limit // _POOLED_ARCS_FOR_A_NOMINEE)

    @property
    def _anyone_has_won(self) -> bool:
        return len(self._winners.handle) > 0

    def votes_are_left(self) -> bool:
        if self._request.allowance and not self._purse.open_segments().any():
            return False
        return self._frontier != _NO_BAR or bool(self._scores.any())

    def run_round(self, wanted: int) -> _Winners:
        """Elect up to `wanted` more winners, perhaps none."""
        if self._request.allowance:
            self._scores[~self._purse.open_segments()[self._purse.segments]] = 0
        if not self._frontier.is_beaten_by(self._scores).any():
            if self._frontier != _NO_BAR:
                self._nominate(_NOMINEE_GROWTH * self._nominees_per_shard)
            return self._record_winners(NO_NODES, self._scores[:0])

        leader = int(self._scores.argmax())
        if self._wins_without_a_fetch(leader, wanted):
            take_if_affordable(self._purse, leader)
            return self._record_winners(np.array([leader]), self._scores[[leader]])

        pooled, watched = self._choose_pool()
        pool = self._fetch(pooled, watched, wanted)
        return self._record_winners(*self._elect(pool, pooled, wanted))

    def _nominate(self, per_shard: int) -> None:
        """Step 1: let each shard nominate up to this many nodes. A list from the user is nominated all at once."""
        election = self._election
        with self._events.phase("first votes"):
            if self._listed_candidates is None:
                nominees = self._shards.with_ranks(self._nominees_per_shard, per_shard)
            else:
                nominees = self._shards.find(self._listed_candidates)
            is_counted = _is_counted(nominees.handle, self._shards.sharding.count)
            counted = nominees.take(np.flatnonzero(is_counted))
            votes = count_first_votes(self._shards, self._units, counted, election.jar, election.versions, self._events)
        first_scores = votes[np.cumsum(is_counted) - 1] * (nominees.degree > 0)
        is_barred = to_numpy(pc.is_in(pa.array(nominees.id), self._barred))
        scores = np.where(is_barred, 0, first_scores)
        up_to_date = is_counted & (not self._anyone_has_won)
        recounted = np.zeros(len(scores), bool)
        bounds = self._bounds_on_the_rest(nominees, first_scores, per_shard)

        candidates = replace(nominees, key=None)
        if self._nominees_per_shard:  # they join earlier nominees, whose bounds no longer hold anyone back
            candidates = LocatedNodes.joined([self._candidates, candidates])
            scores = np.append(self._scores, scores)
            up_to_date = np.append(self._up_to_date, up_to_date)
            recounted = np.append(self._recounted, recounted)
            bounds = np.append(np.zeros_like(self._scores), bounds)

        by_id = order_of(candidates.id)
        self._candidates = candidates.take(by_id)
        self._scores = scores[by_id]
        self._up_to_date = up_to_date[by_id]
        self._recounted = recounted[by_id]
        self._frontier = _frontier_of(bounds[by_id])
        self._nominees_per_shard = per_shard
        self._add_to_purse(nominees, by_id)

    def _add_to_purse(self, nominees: LocatedNodes, by_id: Array) -> None:
        """Look up the new nominees' costs and segments, and put those of all the candidates in their new order."""
        request = self._request
        if request.allowance and request.pricing:
            new = Purse.of(request.pricing(request.allowance, pa.array(nominees.id, self._shards.sharding.id_type)))
            costs = np.append(self._purse.costs, new.costs)
            segments = np.append(self._purse.segments, new.segments)
            self._purse = self._purse._replace(costs=costs, segments=segments).among(by_id)

    def _bounds_on_the_rest(self, nominees: LocatedNodes, first_scores: Array, per_shard: int) -> Array:
        """Return the first score of each shard's last nominee if the shard has more nodes, and 0 for the others."""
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

    def _choose_pool(self) -> tuple[Array, Array]:
        """Step 2: return the places of the pooled candidates, and of the watched ones.

        Both are recounted, which lowers the bar, but the voters of the watched stay in Spark. A score tends to fall far
        at its first recount, so after the leader the pool prefers candidates that were recounted before.
        """
        ahead = np.flatnonzero(self._frontier.is_beaten_by(self._scores))
        if self._how_many_fit(ahead, self._pool_limit) == len(ahead):
            return ahead, ahead[:0]
        best_first = ahead[np.argsort(-self._scores[ahead], kind="stable")]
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
        if self._anyone_has_won:
            self._up_to_date[pooled] = True
        else:  # the first votes stand, and were not counted again
            pool.candidates.scores[:] = self._scores[pooled]
        self._scores[watched] = pool.watched_scores
        self._up_to_date[watched] = True
        self._recounted[np.append(pooled, watched)] = self._anyone_has_won
        return pool

    def _elect(self, pool: CandidatePool, pooled: Array, wanted: int) -> tuple[Array, Array]:
        """Step 4: elect from the pool. Return the winners' places among all candidates, and their scores."""
        with self._events.phase("elect"):
            bar = self._bar_for(pooled)
            independent = self._join.independent
            winners, scores = elect(
                pool.electorate,
                pool.candidates,
                wanted,
                self._purse.among(pooled),
                independent=independent,
                bar=bar,
                host=self._host,
            )
        self._scores[pooled] = pool.candidates.scores
        return pooled[winners], scores

    def _bar_for(self, pooled: Array) -> _Bar:
        """Make the pool's bar of the best candidate outside it, or of the frontier if that is harder to beat."""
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
        self._up_to_date &= not len(places)
        return _Winners(pa.array(nodes.id, self._shards.sharding.id_type), scores)


def _is_counted(handles: Array, shards: int) -> Array:
    """Return a mask of the nominees whose first votes are counted, given their handles in order.

    Those are each shard's best, and after them only some. The others take the score of the last counted one before
    them, which is never too low, until they are recounted.
    """
    is_first = run_starts(shards_in(handles))
    firsts = np.flatnonzero(is_first)
    places = np.arange(len(handles)) - np.repeat(firsts, np.diff(firsts, append=len(handles)))
    is_last = np.roll(is_first, -1)
    is_counted: Array = (places < _COUNTED_ONE_BY_ONE // shards) | (places % _ONE_COUNTED_IN == 0) | is_last
    return is_counted


def _frontier_of(bounds: Array) -> _Bar:
    """Make a bar of the highest bound. Its own nominee beats it, as ties later in that shard have larger ids."""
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


def _save_winners(step: Step | UnsavedProgress, winners: _Winners) -> None:
    """Save the winners. Only NumPy's arrays can be saved, so the ids go as the bytes of a block."""
    block = blocks.encode({"id": winners.ids})[0].as_buffer()
    step.save({"winners": np.frombuffer(block, np.uint8), "scores": winners.scores})


def _load_winners(step: Step | UnsavedProgress, id_type: pa.DataType) -> _Winners:
    saved = step.load()
    if not saved:
        return _Winners(pa.array([], id_type), np.empty(0, np.int64))
    ids = blocks.decode(pa.scalar(saved["winners"].tobytes()))["id"]
    return _Winners(pa.array(ids, id_type), saved["scores"])
