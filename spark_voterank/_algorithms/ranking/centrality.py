"""Scores that rank every node once: cores, h-index, clustering, ClusterRank, PageRank and LeaderRank."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from spark_voterank._algorithms.graph.arrays import Array, row_sums
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import kernel, prefetch, unsigned

# The ways in which a link runs, as bits.
_OUT = 1
_IN = 2
_BOTH_WAYS = _OUT | _IN

_PREFETCH_AHEAD = 8  # nodes
_DAMPING = 0.85  # PageRank's usual chance of following a link
_CONVERGED = 1e-14  # what is left to push from a node, as a share of its visits
_ROUGHLY_CONVERGED = 0.1
_SAME_SCORE = 1e-10  # a relative difference that is put down to rounding


class _Links(NamedTuple):
    """CSR arrays with direction ignored."""

    indptr: Array
    indices: Array
    ways: Array  # the directions in which each link runs


def _links(graph: PackedGraph) -> _Links:
    if not graph.directed:
        return _Links(graph.indptr, graph.indices, np.full(len(graph.indices), _BOTH_WAYS, np.int8))
    ones = np.ones(len(graph.indices), np.int8)
    shape = (graph.n, graph.n)
    outward = scipy.sparse.csr_matrix((ones * _OUT, graph.indices, graph.indptr), shape)
    both = outward + scipy.sparse.csr_matrix((ones * _IN, graph.in_indices, graph.in_indptr), shape)
    return _Links(both.indptr.astype(np.int64), both.indices.astype(np.int32), both.data)


def neighbours(graph: PackedGraph) -> tuple[Array, Array]:
    """CSR arrays with direction ignored."""
    return _links(graph)[:2] if graph.directed else (graph.indptr, graph.indices)


def core_numbers(indptr: Array, indices: Array) -> Array:
    """Peel the graph: for k = 0, 1, 2 and so on, remove nodes while any has a remaining degree of k or less."""
    degree = np.diff(indptr).astype(np.int32)
    left = np.arange(len(degree), dtype=np.int32)
    queue = np.empty(len(degree) + 1, np.int32)
    while len(left):
        remaining = degree[left]
        k = int(remaining.min())
        lowest = left[remaining == k]
        queue[: len(lowest)] = lowest
        _peel(indptr, indices, degree, queue, len(lowest), k)
        left = left[degree[left] > k]
    return degree.astype(np.int64)


@kernel
def _peel(indptr: Array, indices: Array, degree: Array, queue: Array, queued: int, k: int) -> None:
    """Remove the queued nodes, and those whose degree falls to k. A removed node's degree stays its core number."""
    done = 0
    while done < queued:
        prefetch(indices, indptr[queue[min(done + _PREFETCH_AHEAD, queued - 1)]])
        node = queue[done]
        done += 1
        for link in range(indptr[node], indptr[node + 1]):
            other = unsigned(indices[unsigned(link)])
            # With no branch to mispredict.
            queue[unsigned(queued)] = other
            queued += degree[other] == k + 1
            degree[other] -= degree[other] > k


def h_indices(indptr: Array, indices: Array) -> Array:
    """Return each node's largest h such that h of its neighbours have a degree of at least h."""
    degree = np.diff(indptr).astype(np.int32)
    result = np.empty(len(degree), np.int64)
    _fill_h_indices(indptr, indices, degree, np.empty(degree.max() + 1, np.int64), result)
    return result


@kernel
def _fill_h_indices(indptr: Array, indices: Array, degree: Array, with_degree: Array, result: Array) -> None:
    for node in range(len(degree)):
        h = degree[node]
        with_degree[: h + 1] = 0
        for other in indices[indptr[node] : indptr[node + 1]]:
            with_degree[min(degree[other], h)] += 1
        at_least = with_degree[h]
        while at_least < h:
            h -= 1
            at_least += with_degree[h]
        result[node] = h


def _upward_links(links: _Links) -> _Links:
    """Each link once, from its end of lower degree."""
    indptr, indices, ways = links
    upward = _Links(np.zeros_like(indptr), np.empty(len(indices) // 2, np.int32), np.empty(len(ways) // 2, np.int8))
    _fill_upward_links(links, np.diff(indptr).astype(np.int32), upward)
    return upward


@kernel
def _fill_upward_links(links: _Links, degree: Array, upward: _Links) -> None:
    indptr, indices, ways = links
    used = 0
    for node in range(len(degree)):
        for link in range(indptr[node], indptr[node + 1]):
            other = indices[link]
            if degree[other] > degree[node] or (degree[other] == degree[node] and other > node):
                upward.indices[used] = other
                upward.ways[used] = ways[link]
                used += 1
        upward.indptr[node + 1] = used


def _clustering(indptr: Array, indices: Array, upward: _Links, nodes: Array) -> Array:
    """Return the share of the possible arcs that each of these nodes has among its out-neighbours."""
    arcs = np.zeros(len(nodes), np.int64)
    _count_arcs_among(indptr, indices, upward, nodes, np.zeros(len(indptr), bool), arcs)
    degrees = indptr[nodes + 1] - indptr[nodes]
    shares: Array = arcs / np.maximum(degrees * (degrees - 1), 1)
    return shares


@kernel
def _count_arcs_among(indptr: Array, indices: Array, upward: _Links, nodes: Array, is_near: Array, arcs: Array) -> None:
    """Each link is seen from its lower end, so no hub's links are ever gone through for its neighbours."""
    up_indptr, up_indices, ways = upward
    for at, node in enumerate(nodes):
        near = indices[indptr[node] : indptr[node + 1]]
        for other in near:
            is_near[unsigned(other)] = True
        count = 0
        for nth, other in enumerate(near):
            prefetch(up_indptr, near[min(nth + 2 * _PREFETCH_AHEAD, len(near) - 1)])
            later = up_indptr[unsigned(near[min(nth + _PREFETCH_AHEAD, len(near) - 1)])]
            prefetch(up_indices, later)
            prefetch(ways, later)
            for link in range(unsigned(up_indptr[unsigned(other)]), unsigned(up_indptr[unsigned(other + 1)])):
                count += is_near[unsigned(up_indices[link])] * (1 + (ways[link] == _BOTH_WAYS))
        arcs[at] = count
        for other in near:
            is_near[unsigned(other)] = False


def local_clustering(graph: PackedGraph) -> Array:
    links = _links(graph)
    upward = _upward_links(links._replace(ways=np.full_like(links.ways, _BOTH_WAYS)))
    return _clustering(links.indptr, links.indices, upward, np.arange(graph.n))


def cluster_ranks(graph: PackedGraph, eligible: Array, count: int) -> Array:
    """Score the nodes that could be among the best `count`, and give the others 0. Clustering only lowers a score."""
    upward = _upward_links(_links(graph))
    bounds = row_sums(graph.indptr, (graph.degrees + 1)[graph.indices])

    def scores_of(nodes: Array) -> Array:
        return 10.0 ** -_clustering(graph.indptr, graph.indices, upward, nodes) * bounds[nodes]

    nodes = np.flatnonzero(eligible)
    count = min(count, len(nodes))
    if not count:
        return np.zeros(graph.n)
    others, likeliest = np.split(nodes[np.argpartition(bounds[nodes], -count)], [len(nodes) - count])
    their_scores = scores_of(likeliest)
    others = others[bounds[others] >= their_scores.min() * (1 - 2 * _SAME_SCORE)]
    scores = np.zeros(graph.n)
    scores[np.append(likeliest, others)] = _merge_near_ties(np.append(their_scores, scores_of(others)))
    return scores


def _visits(in_indptr: Array, in_indices: Array, share: Array, converged: float = _CONVERGED) -> Array:
    """Expected visits when a walker starts at every node and goes to each informer with chance `share`."""
    visits = np.zeros(len(share))
    _push(in_indptr, in_indices, share, np.ones(len(share)), visits, converged)
    return visits


@kernel
def _push(in_indptr: Array, in_indices: Array, share: Array, pending: Array, visits: Array, converged: float) -> None:
    """Push the pending visits until they converge. Regions of the graph that have converged are skipped."""
    moving = True
    while moving:
        moving = False
        for node in range(len(share)):
            if pending[node] > converged * visits[node]:
                moving = True
                visits[node] += pending[node]
                sent = pending[node] * share[node]
                pending[node] = 0.0
                for arc in range(in_indptr[node], in_indptr[node + 1]):
                    pending[in_indices[arc]] += sent


def page_ranks(graph: PackedGraph, *, is_rough: bool) -> Array:
    indptr, indices = graph.informers
    share = _DAMPING / np.maximum(np.diff(indptr), 1)
    if is_rough:
        return _visits(indptr, indices, share, _ROUGHLY_CONVERGED)
    visits = _visits(indptr, indices, share)
    return _merge_near_ties(visits / visits.sum())


def leader_ranks(graph: PackedGraph) -> Array:
    """Compute LeaderRank, whose scores sum to n. Each visit to the ground starts a walk, so it is worth n visits."""
    indptr, indices = graph.informers
    links = np.diff(indptr) + 1.0
    visits = _visits(indptr, indices, 1 / links) if graph.directed else links  # undirected: the closed form
    return _merge_near_ties((visits + 1) * (graph.n / (visits.sum() + graph.n)))


def _merge_near_ties(scores: Array) -> Array:
    """Make scores equal if they differ only by rounding, so that the smallest id wins the tie."""
    order = np.argsort(scores)
    ordered = scores[order]
    new_value = np.diff(ordered, prepend=-np.inf) > _SAME_SCORE * ordered
    merged = np.empty_like(scores)
    merged[order] = ordered[new_value][np.cumsum(new_value) - 1]
    return merged
