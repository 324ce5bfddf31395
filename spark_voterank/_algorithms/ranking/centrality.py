"""Scores that rank every node once: cores, h-index, clustering, ClusterRank, PageRank and LeaderRank."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from spark_voterank._algorithms.graph.arrays import Array, row_sums
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.jit.compiling import kernel

# The ways in which a link runs, as bits.
_OUT = 1
_IN = 2
_BOTH_WAYS = _OUT | _IN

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
    """Peel the nodes in order of their remaining degree (Batagelj and Zaversnik 2003)."""
    degree = np.diff(indptr)
    order = np.argsort(degree, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    first_with = np.searchsorted(degree[order], np.arange(degree.max() + 1))
    _peel(indptr, indices, degree, order, position, first_with)
    return degree


@kernel
def _peel(indptr: Array, indices: Array, degree: Array, order: Array, position: Array, first_with: Array) -> None:
    """Lower each degree to its node's core number."""
    for at in range(len(order)):
        node = order[at]
        for other in indices[indptr[node] : indptr[node + 1]]:
            if degree[other] > degree[node]:
                # It swaps with the first node of its degree, and the boundary then moves past it.
                front = first_with[degree[other]]
                displaced = order[front]
                order[front] = other
                order[position[other]] = displaced
                position[displaced] = position[other]
                position[other] = front
                first_with[degree[other]] += 1
                degree[other] -= 1


def h_indices(indptr: Array, indices: Array) -> Array:
    """Return each node's largest h such that h of its neighbours have a degree of at least h."""
    degree = np.diff(indptr)
    result = np.empty_like(degree)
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
    _fill_upward_links(links, np.diff(indptr), upward)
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


def _arcs_among_out_neighbours(links: _Links) -> Array:
    n = len(links.indptr) - 1
    arcs = np.zeros(n, np.int64)
    _count_in_triangles(_upward_links(links), np.zeros(n, np.int8), arcs)
    return arcs


@kernel
def _count_in_triangles(upward: _Links, ways_from_a: Array, arcs: Array) -> None:
    """Count the arcs among each node's out-neighbours. Each triangle a, b, c is visited once, in linear memory."""
    indptr, indices, ways = upward
    for a in range(len(arcs)):
        for link in range(indptr[a], indptr[a + 1]):
            ways_from_a[indices[link]] = ways[link]
        for link in range(indptr[a], indptr[a + 1]):
            b = indices[link]
            ab = ways[link]
            for onward in range(indptr[b], indptr[b + 1]):
                c = indices[onward]
                ac = ways_from_a[c]
                if not ac:
                    continue
                bc = ways[onward]
                # A corner that informs both of the others counts the arcs between them.
                if ab & _OUT and ac & _OUT:
                    arcs[a] += 1 + (bc == _BOTH_WAYS)
                if ab & _IN and bc & _OUT:
                    arcs[b] += 1 + (ac == _BOTH_WAYS)
                if ac & _IN and bc & _IN:
                    arcs[c] += 1 + (ab == _BOTH_WAYS)
        for link in range(indptr[a], indptr[a + 1]):
            ways_from_a[indices[link]] = 0


def _density(arcs: Array, degrees: Array) -> Array:
    density: Array = arcs / np.maximum(degrees * (degrees - 1), 1)
    return density


def local_clustering(graph: PackedGraph) -> Array:
    links = _links(graph)
    undirected = links._replace(ways=np.full_like(links.ways, _BOTH_WAYS))
    return _density(_arcs_among_out_neighbours(undirected), np.diff(links.indptr))


def cluster_ranks(graph: PackedGraph) -> Array:
    clustering = _density(_arcs_among_out_neighbours(_links(graph)), graph.degrees)
    return _merge_near_ties(10.0**-clustering * row_sums(graph.indptr, (graph.degrees + 1)[graph.indices]))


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
    new_value = np.append(True, np.diff(ordered) > _SAME_SCORE * ordered[1:])
    merged = np.empty_like(scores)
    merged[order] = ordered[new_value][np.cumsum(new_value) - 1]
    return merged
