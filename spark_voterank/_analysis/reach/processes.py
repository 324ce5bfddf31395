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
_NODES_AT_ONCE = 2**20


def process_for(spreading: Spreading, graph: CleanGraph, events: Events) -> Process:
    model, mu = MODELS[spreading.model], spreading.mu
    beta = model.default_beta(graph.counts) if spreading.beta is None else spreading.beta
    if mu is None and graph.reading.probability_column is None and not model.uses_weights:
        mu = model.default_mu(graph.counts, DEFAULT_LAMBDA if spreading.lambda_ is None else spreading.lambda_, beta)
    if model.contact is Contact.LISTENING and graph.reading.probability_column is not None:
        graph.pack(events)
        if excess := graph.map(_overweight_node, [None])[0]:
            raise InputError(
                f"The weights into node {excess[0]!r} add up to {excess[1]:.7g}, but linear-threshold allows only 1. "
                "Scale them down, or pass the column as --weight-column, which takes each one's share."
            )
    return Process(model.name, mu, beta, spreading.steps)


def _overweight_node(graph: PackedGraph, _: None) -> tuple[NodeId, float] | None:
    indptr = graph.informers[0]
    for first in range(0, graph.n, _NODES_AT_ONCE):
        ends = indptr[first : first + _NODES_AT_ONCE + 1]
        informers = np.diff(ends)
        sums = graph.in_probability_sums[ends[1:] - 1] / CERTAIN * (informers > 0)
        if len(over := np.flatnonzero(sums > 1 + _ROUNDING * informers)):
            return graph.ids[first + int(over[0])].as_py(), float(sums[over[0]])
    return None


def rates_record(process: Process) -> Rates:
    return {"model": process.model, "mu": process.mu, "beta": process.beta, "steps": process.steps}


def counts_record(graph: CleanGraph) -> GraphCounts:
    return cast(GraphCounts, dataclasses.asdict(graph.counts))
