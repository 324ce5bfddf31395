"""The ranking methods that run on a packed graph. A new one is a function here and a line in `METHODS` and `names`.

Modules of kernels are imported inside the methods that use them, because a plain VoteRank election needs no Numba.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array, locate, to_numpy
from spark_voterank._algorithms.graph.packed import PackedGraph, pack
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.election import IN_A_TASK, Chosen, Host, Terms
from spark_voterank._algorithms.ranking.names import VARIANTS, VOTING_METHODS
from spark_voterank._algorithms.ranking.purse import Purse
from spark_voterank._algorithms.ranking.vote_units import WeightScale
from spark_voterank._algorithms.ranking.voterank import voterank


@dataclass(frozen=True)
class Limits:
    """Ids, of the graph's own type, that restrict who may be chosen."""

    exclude: pa.Array | None = None
    candidates: pa.Array | None = None
    existing: pa.Array | None = None

    def on(self, graph: PackedGraph) -> tuple[Array, Array]:
        """Return a mask of the nodes that may be chosen, and the nodes that are seeded already."""

        def nodes(ids: pa.Array | None) -> Array:
            return NO_NODES if ids is None else locate(graph.ids, ids)

        eligible = np.full(graph.n, self.candidates is None)
        eligible[nodes(self.candidates)] = True
        existing = nodes(self.existing)
        eligible[existing] = False
        eligible[nodes(self.exclude)] = False
        return eligible, existing


@dataclass(frozen=True)
class RankRequest:
    method: str
    count: int
    limits: Limits = field(default_factory=Limits)
    fill: bool = False
    alpha: float = 0.0
    decay: Fraction | None = None
    scale: WeightScale = field(default_factory=WeightScale)
    discount_probability: Fraction = Fraction(1, 100)
    random_seed: int = 0
    added_nodes: int = 0  # which <k> does not count
    is_rough: bool = False  # whether PageRank may stop long before it converges
    host: Host = field(default=IN_A_TASK, compare=False, repr=False)
    worth: Array | None = field(default=None, compare=False, repr=False)  # by node number, for most-valuable
    listed: "Ranking | None" = field(default=None, compare=False, repr=False)  # the user's own, in place of a method
    # Only under quotas. On shards it has no costs or segments, and `pricing` gives it those of any ids, by place.
    allowance: Allowance | None = field(default=None, compare=False, repr=False)
    pricing: Callable[[Allowance, pa.Array], Allowance] | None = field(default=None, compare=False, repr=False)

    def priced(self, ranking: "Ranking") -> tuple[Allowance, Array]:
        """Return the allowance with the costs and segments of a ranking's nodes, and their numbers in it."""
        assert self.allowance
        if self.pricing is None:
            return self.allowance, ranking.nodes
        return self.pricing(self.allowance, ranking.ids), np.arange(len(ranking.ids))


@dataclass(frozen=True)
class Ranking:
    """Seeds, best first. `nodes` are their numbers in the packed graph, where that was used."""

    ids: pa.Array
    scores: Array
    nodes: Array = field(default_factory=NO_NODES.copy)
    seconds: float = 0.0

    def at(self, places: Array) -> "Ranking":
        nodes = self.nodes[places] if len(self.nodes) else self.nodes
        return replace(self, ids=self.ids.take(places), scores=self.scores[places], nodes=nodes)


def best(scores: Array, eligible: Array, count: int) -> Chosen:
    """Return the eligible nodes with the highest scores. A tie goes to the smallest id."""
    nodes = np.flatnonzero(eligible)
    if 0 < count < len(nodes):  # spare the sort those that cannot be among them
        lowest_score = np.partition(scores[nodes], -count)[-count]
        nodes = nodes[scores[nodes] >= lowest_score]
    nodes = nodes[np.argsort(-scores[nodes], kind="stable")[:count]]
    return nodes, scores[nodes]


def _best_allowed(scores: Array, request: RankRequest, terms: Terms) -> Chosen:
    if request.allowance is None:
        return best(scores, terms.eligible, request.count)
    ranking, _ = best(scores, terms.eligible, len(scores))
    nodes = ranking[request.allowance.taken_from(ranking)[: request.count]]
    return nodes, scores[nodes]


def _as_listed(graph: PackedGraph, request: RankRequest, terms: Terms) -> Chosen:
    assert request.listed
    nodes = request.listed.nodes
    places = np.flatnonzero(terms.eligible[nodes])
    if request.allowance:
        places = places[request.allowance.taken_from(nodes[places])]
    places = places[: request.count]
    return nodes[places], request.listed.scores[places]


def _by_voterank(graph: PackedGraph, request: RankRequest, terms: Terms) -> Chosen:
    return voterank(
        graph,
        terms,
        added_nodes=request.added_nodes,
        scale=request.scale,
        alpha=request.alpha,
        decay=request.decay,
        independent=request.method == "voterank-non",
    )


def _by_variant(graph: PackedGraph, request: RankRequest, terms: Terms) -> Chosen:
    from spark_voterank._algorithms.ranking import variants

    return variants.elect(graph, terms, request.method, request.added_nodes, request.scale.step)


def _by_count(graph: PackedGraph, request: RankRequest, terms: Terms) -> Chosen:
    if request.method == "busiest":
        return _best_allowed(graph.contacts_sent, request, terms)
    indptr, _ = graph.informers if request.method == "indegree" else (graph.indptr, graph.indices)
    return _best_allowed(np.diff(indptr), request, terms)


def _by_centrality(graph: PackedGraph, request: RankRequest, terms: Terms) -> Chosen:
    from spark_voterank._algorithms.ranking import centrality

    deepest = graph.n if request.allowance else request.count  # as quotas may pass over any number of nodes
    scores_by: dict[str, Callable[[PackedGraph], Array]] = {
        "kshell": lambda graph: centrality.core_numbers(*centrality.neighbours(graph)),
        "hindex": lambda graph: centrality.h_indices(*centrality.neighbours(graph)),
        "clusterrank": lambda graph: centrality.cluster_ranks(graph, terms.eligible, deepest),
        "pagerank": lambda graph: centrality.page_ranks(graph, is_rough=request.is_rough),
        "leaderrank": centrality.leader_ranks,
    }
    return _best_allowed(scores_by[request.method](graph), request, terms)


def _adaptively(graph: PackedGraph, request: RankRequest, terms: Terms) -> Chosen:
    from spark_voterank._algorithms.ranking import adaptive

    if request.method == "kshell-non":
        return adaptive.unlinked_cores(graph, terms)
    if request.method == "degree-discount":
        return adaptive.degree_discount(graph, terms, request.discount_probability)
    return adaptive.collective_influence(graph, terms, removes_seeds=request.method == "ci")


def _by_value(graph: PackedGraph, request: RankRequest, terms: Terms) -> Chosen:
    assert request.worth is not None
    return _best_allowed(request.worth, request, terms)


def _at_random(graph: PackedGraph, request: RankRequest, terms: Terms) -> Chosen:
    from spark_voterank._algorithms.spreading import worlds

    return _best_allowed(worlds.uniform_scores(graph.n, request.random_seed), request, terms)


METHODS: dict[str, Callable[[PackedGraph, RankRequest, Terms], Chosen]] = {
    **dict.fromkeys(VOTING_METHODS, _by_voterank),
    **dict.fromkeys(VARIANTS, _by_variant),
    **dict.fromkeys(("degree", "indegree", "busiest"), _by_count),
    **dict.fromkeys(("kshell", "hindex", "clusterrank", "pagerank", "leaderrank"), _by_centrality),
    **dict.fromkeys(("kshell-non", "ci", "ci-static", "degree-discount"), _adaptively),
    "most-valuable": _by_value,
    "random": _at_random,
}


def rank(graph: PackedGraph, request: RankRequest) -> Ranking:
    def unfilled(request: RankRequest) -> Ranking:
        terms = Terms(request.count, *request.limits.on(graph), Purse.of(request.allowance), request.host)
        method = _as_listed if request.listed else METHODS[request.method]
        nodes, scores = method(graph, request, terms)
        return Ranking(graph.ids.take(nodes), scores.astype(float), nodes.astype(np.int32))

    started = time.perf_counter()
    ranking = with_fill(unfilled, request)
    return replace(ranking, seconds=request.listed.seconds if request.listed else time.perf_counter() - started)


def with_fill(rank_by: Callable[[RankRequest], Ranking], request: RankRequest) -> Ranking:
    """Rank, and complete a short ranking by degree, with the score 0: with --fill, or as far as minimums need."""
    ranking = rank_by(request)
    missing = request.count - len(ranking.ids)
    if not missing or not (request.fill or request.allowance):
        return ranking
    if request.allowance:
        rest = _filling_under_quotas(rank_by, request, ranking)
    else:
        by_degree = rank_by(RankRequest("degree", request.count, request.limits))
        is_elected = to_numpy(pc.is_in(by_degree.ids, ranking.ids.cast(by_degree.ids.type)))
        rest = by_degree.at(np.flatnonzero(~is_elected)[:missing])
    scores = np.append(ranking.scores, np.zeros(len(rest.ids)))
    return Ranking(pa.concat_arrays([ranking.ids, rest.ids]), scores, np.append(ranking.nodes, rest.nodes))


def _filling_under_quotas(rank_by: Callable[[RankRequest], Ranking], request: RankRequest, ranking: Ranking) -> Ranking:
    allowance, nodes = request.priced(ranking)
    left = allowance.after(nodes[allowance.taken_from(nodes)])
    assert left.quotas
    assert request.allowance
    places = left.count if request.fill else left.quotas.owed
    count = min(places, left.quotas.capacity, request.count - len(ranking.ids))
    if not count:
        return ranking.at(NO_NODES)
    excluded = [ids.cast(ranking.ids.type) for ids in (request.limits.exclude, ranking.ids) if ids is not None]
    limits = replace(request.limits, exclude=pa.concat_arrays(excluded))
    allowance = replace(request.allowance, count=places, spent=left.spent, quotas=left.quotas)
    return rank_by(RankRequest("degree", count, limits, allowance=allowance, pricing=request.pricing))


def rank_warm(graph: PackedGraph, request: RankRequest) -> Ranking:
    """Rank a triangle first, so that the ranking's time leaves out loading or compiling the method's kernels."""
    corners = np.arange(3, dtype=np.int32)
    values = {"weight": np.ones(3, np.int64)} if len(graph.weights) else {}
    triangle, _ = pack(pa.array(corners), corners, np.roll(corners, 1), values, directed=graph.directed)
    rank(triangle, replace(request, limits=Limits(), allowance=None, worth=np.ones(3)))
    return rank(graph, request)
