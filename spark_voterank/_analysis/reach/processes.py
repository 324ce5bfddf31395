"""From the spreading options to a process on one graph, and the records that describe both."""

import dataclasses
from typing import cast

import numpy as np

from spark_voterank._algorithms.graph.packed import CERTAIN, PackedGraph
from spark_voterank._algorithms.spreading.models import DEFAULT_LAMBDA, MODELS, Contact, Process
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._options.groups import Spreading
from spark_voterank._records import GraphCounts, NodeId, Rates

_ROUNDING = 5.01e-7  # of a weight that was written with six decimals
_NODES_AT_ONCE = 2**20  # so that a task holds no array as long as the graph


def process_for(spreading: Spreading, graph: CleanGraph, events: Events) -> Process:
    model = MODELS[spreading.model]
    per_edge = graph.reading.probability_column is not None
    if graph.two_probabilities and model.contact is not Contact.LOGGED:
        raise graph.two_probabilities
    beta = model.default_beta(graph.counts) if spreading.beta is None else spreading.beta
    mu = spreading.mu
    if mu is None and not per_edge and not model.uses_weights:
        rate = DEFAULT_LAMBDA if spreading.lambda_ is None else spreading.lambda_
        mu = model.default_mu(graph.counts, rate, beta)
    if model.contact is Contact.LISTENING and per_edge:
        _check_weights_into_nodes(graph, events)
    span = graph.span if model.contact is Contact.LOGGED else None
    return Process(model.name, mu, beta, spreading.steps, span)


def _check_weights_into_nodes(graph: CleanGraph, events: Events) -> None:
    graph.pack(events)
    (overweight,) = graph.map(_overweight_node, [None])
    if overweight:
        node, total = overweight
        raise InputError(
            f"The weights into node {node!r} add up to {total:.7g}, but linear-threshold allows only 1. "
            "Scale them down, or pass the column as --weight-column, which takes each one's share."
        )


def _overweight_node(graph: PackedGraph, _: None) -> tuple[NodeId, float] | None:
    indptr = graph.informers[0]
    for first in range(0, graph.n, _NODES_AT_ONCE):
        ends = indptr[first : first + _NODES_AT_ONCE + 1]
        informers = np.diff(ends)
        sums = graph.in_probability_sums[ends[1:] - 1] / CERTAIN * (informers > 0)
        over = np.flatnonzero(sums > 1 + _ROUNDING * informers)
        if len(over):
            return graph.ids[first + int(over[0])].as_py(), float(sums[over[0]])
    return None


def rates_record(process: Process) -> Rates:
    return {"model": process.model, "mu": process.mu, "beta": process.beta, "steps": process.steps}


def counts_record(graph: CleanGraph) -> GraphCounts:
    return cast(GraphCounts, dataclasses.asdict(graph.counts))
