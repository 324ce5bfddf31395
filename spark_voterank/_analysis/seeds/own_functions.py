"""Ranking by the user's own function, which runs on the driver, on a NetworkX graph."""

import itertools
import math
import numbers
import reprlib
import time
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking.methods import Ranking
from spark_voterank._engines import machine
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError, byte_size, counted
from spark_voterank._events import Events
from spark_voterank._input.frames import is_a
from spark_voterank._input.schema.headings import is_headed_like_ids
from spark_voterank._options.own_methods import OwnMethod

# About twice what NetworkX takes, which leaves the function room to work.
_BYTES_FOR_A_NODE = 1000
_BYTES_FOR_AN_EDGE = 700
_CONTRACT = "Return a dict or a Series with a score for each node, or a list of nodes with the best first."


def rank_by_function(graph: CleanGraph, method: OwnMethod, events: Events) -> Ranking:
    """Call the function on a graph of its own, which it may change, and order the nodes that it returns."""
    assert method.function
    _check_room(graph, method)
    graph.pack(events)
    [(ids, indptr, targets, weights)] = graph.map(_arcs, [None])
    labels = [method.node_of.get(one, one) for one in ids.to_pylist()]
    if not graph.scale.whole:
        weights = weights * graph.scale.step
    network = _as_networkx(labels, indptr, targets, weights, directed=graph.counts.directed)
    started = time.perf_counter()
    try:
        answer = _in_full(method.function(network), most=len(labels) + 1)
    except Exception as error:
        raise InputError(f"The function {method} failed: {type(error).__name__}: {error}") from error
    seconds = time.perf_counter() - started
    nodes, scores = _in_order(answer, labels, f"The function {method}")
    return Ranking(ids.take(nodes).cast(graph.id_type), scores, nodes, seconds)


def _check_room(graph: CleanGraph, method: str) -> None:
    needed = graph.counts.nodes * _BYTES_FOR_A_NODE + graph.counts.edges * _BYTES_FOR_AN_EDGE
    free = machine.free_memory()
    if needed > free:
        raise InputError(
            f"The function {method} needs the whole graph in NetworkX, on the driver. For "
            f"{counted(graph.counts.edges, 'edge')} that takes about {byte_size(needed)}, and {byte_size(free)} are "
            "free. Use a built-in method, or work out the scores elsewhere and compare them with --seed-file."
        )


def _arcs(graph: PackedGraph, _: None) -> tuple[pa.Array, Array, Array, Array]:
    return graph.ids, graph.indptr, graph.indices, graph.weights


def _as_networkx(labels: list[Hashable], indptr: Array, targets: Array, weights: Array, *, directed: bool) -> Any:
    sources = np.repeat(np.arange(len(labels)), np.diff(indptr))
    is_edge = (sources < targets) | directed
    ends = [map(labels.__getitem__, end[is_edge].tolist()) for end in (sources, targets)]
    network = nx.DiGraph() if directed else nx.Graph()
    network.add_nodes_from(labels)
    if len(weights):
        network.add_weighted_edges_from(zip(*ends, weights[is_edge].tolist(), strict=True))
    else:
        network.add_edges_from(zip(*ends, strict=True))
    return network


def _in_full(answer: Any, most: int) -> object:
    """Turn scores into a dict, and nodes in order into a list. A generator runs here, and may be endless."""
    if is_a(answer, "pandas", "Series") and answer.dtype.kind in "iuf" and not is_headed_like_ids(str(answer.name)):
        return answer.to_dict() if answer.index.is_unique else list(answer.index)  # whose repeats are refused
    if isinstance(answer, Mapping | nx.reportviews.DiDegreeView):
        return dict(answer)
    if isinstance(answer, str | set | frozenset) or hasattr(answer, "columns") or not isinstance(answer, Iterable):
        return answer
    return list(itertools.islice(answer, most))


def _in_order(answer: object, labels: list[Hashable], who: str) -> tuple[Array, Array]:
    """Return the nodes' numbers, best first, and their scores, which are NaN for a list."""
    if not isinstance(answer, dict | list):
        raise InputError(f"{who} returned a {type(answer).__name__}, which puts no nodes in order. {_CONTRACT}")
    unused = {label: number for number, label in enumerate(labels)}
    nodes = np.empty(len(answer), np.int32)
    for at, node in enumerate(answer):
        try:
            nodes[at] = unused.pop(node)
        except (KeyError, TypeError):
            fault = " twice" if isinstance(node, Hashable) and node in labels else ", which is no node of the graph"
            raise InputError(f"{who} returned {reprlib.repr(node)}{fault}. {_CONTRACT}") from None
    if isinstance(answer, list):
        return nodes, np.full(len(nodes), np.nan)
    for node, score in answer.items():
        if not isinstance(score, numbers.Real) or not math.isfinite(score):
            raise InputError(f"{who} gave node {node!r} the score {score!r}. Give a finite number, or leave it out.")
    scores = np.array(list(answer.values()), float)
    order = np.lexsort((nodes, -scores))
    return nodes[order], scores[order]
