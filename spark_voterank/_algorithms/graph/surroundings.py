"""A few seeds with a sample of those whom they inform, small enough to draw."""

import math
from dataclasses import dataclass

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.graph.packed_attributes import segment_of

_MOST_SEEDS = 20
_MOST_NEIGHBOURS = 160  # of all seeds together


@dataclass(frozen=True)
class Surroundings:
    seeds: int  # they come first among the nodes
    segments: Array
    links: Array  # pairs of places among the nodes


def around(graph: PackedGraph, ranking: Array) -> Surroundings:
    def informed_by(node: int) -> Array:
        return graph.indices[graph.indptr[node] : graph.indptr[node + 1]]

    seeds = ranking[:_MOST_SEEDS]
    each = _MOST_NEIGHBOURS // len(seeds)
    samples = []
    for seed in seeds:
        neighbours = informed_by(seed)
        stride = max(math.ceil(len(neighbours) / each), 1)
        samples.append(neighbours[::stride])
    nodes = np.append(seeds, np.setdiff1d(np.concatenate(samples), seeds))
    links = [
        (at, other) for at, node in enumerate(nodes) for other in np.flatnonzero(np.isin(nodes, informed_by(node)))
    ]
    segments = np.zeros(len(nodes), int)
    if len(graph.node_attributes):
        segments = segment_of(graph.node_attributes[nodes])
    return Surroundings(len(seeds), segments, np.array(links, int).reshape(-1, 2))
