"""The process that the spreading options give on one graph, and the records that describe a process and a graph."""

import contextlib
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
# One for each kind of contact. At its default rates sir-full is the independent cascade, and si needs --steps.
_STANDARD_MODELS = ("sir-limited", "independent-cascade", "weighted-cascade", "linear-threshold")
_RATE_MOVED = 1.05  # times, by unlinked nodes: less than this is far within what any default can claim
_NODES_AT_ONCE = 2**20  # so that a task holds no array as long as the graph


def process_for(spreading: Spreading, graph: CleanGraph, events: Events) -> Process:
    model = MODELS[spreading.model]
    per_edge = graph.reading.probability_column is not None
    if graph.two_probabilities and model.contact is not Contact.LOGGED:
        raise graph.two_probabilities
    _warn_of_idle_weights(spreading, graph, events)
    _warn_of_unlinked_nodes(spreading, graph, events)
    process = process_with(spreading.mu, spreading, graph)
    if spreading.mu is None and not per_edge and not model.uses_weights:
        process = dataclasses.replace(process, mu=model.default_mu(graph.counts, spreading.rate, process.beta))
    if model.contact is Contact.LISTENING and per_edge:
        graph.pack(events)
        if overweight := graph.map(_overweight_node, [None])[0]:
            node, total = overweight
            raise InputError(
                f"The weights into node {node!r} add up to {total:.7g}, but linear-threshold allows only 1. "
                "Scale them down, or pass the column as --weight-column, which takes each one's share."
            )
    return process


def process_with(mu: float | None, spreading: Spreading, graph: CleanGraph) -> Process:
    model = MODELS[spreading.model]
    beta = model.default_beta(graph.counts) if spreading.beta is None else spreading.beta
    span = graph.span if model.contact is Contact.LOGGED else None
    return Process(model.name, mu, beta, spreading.steps, span, spreading.beyond_seeds)


def other_standard_processes(own: Process, graph: CleanGraph) -> list[Process]:
    """Return the other standard models at their default rates, with the same limit on the steps."""
    own_model = "independent-cascade" if own.model == "sir-full" and own.beta == 1 else own.model
    has_own_chances = graph.reading.probability_column is not None
    others = []
    for name in _STANDARD_MODELS:
        model = MODELS[name]
        would_take_chances_for_weights = model.contact is Contact.LISTENING and has_own_chances
        if name == own_model or would_take_chances_for_weights:
            continue
        with contextlib.suppress(InputError):  # a sparse graph may have no default rate
            beta = model.default_beta(graph.counts)
            mu = None if model.uses_weights else model.default_mu(graph.counts, DEFAULT_LAMBDA, beta)
            others.append(Process(name, mu, beta, own.steps, beyond_seeds=own.beyond_seeds))
    return others


def _warn_of_idle_weights(spreading: Spreading, graph: CleanGraph, events: Events) -> None:
    if not graph.reading.weighted:
        return
    if not MODELS[spreading.model].uses_weights:
        events.warn(
            "unused-weights",
            f"The weights have no effect on the spread, as {spreading.model} takes none. "
            "The models weighted-cascade and linear-threshold do.",
        )
    elif graph.reading.probability_column is not None:
        events.warn(
            "unused-weights", "The weights have no effect on the spread, as --probability-column takes their place."
        )


def _warn_of_unlinked_nodes(spreading: Spreading, graph: CleanGraph, events: Events) -> None:
    """Warn if unlinked nodes move the default rates of limited contact, by lowering the mean degree."""
    model = MODELS[spreading.model]
    defaults_beta = model.fixed_beta is None and spreading.beta is None
    defaults_mu = spreading.mu is None and (defaults_beta or model.fixed_beta == 0)
    if model.contact is not Contact.LIMITED or not (defaults_beta or defaults_mu):
        return
    if graph.linked_nodes is None:
        graph.pack(events)
        (graph.linked_nodes,) = graph.map(_count_linked_nodes, [None])
    linked = dataclasses.replace(graph.counts, nodes=graph.linked_nodes, added_nodes=0)
    own_nodes = graph.counts.own_nodes
    growth = own_nodes / linked.nodes
    if growth < _RATE_MOVED:
        return
    flags = []
    if defaults_mu:
        flags.append(f"--mu {min(spreading.rate / linked.mean_degree, 1):.6g}")
    if defaults_beta:
        flags.append(f"--beta {min(1 / linked.mean_degree, 1):.6g}")
    instead = " in place of --lambda" if spreading.lambda_ is not None else ""
    events.warn(
        "unlinked-nodes",
        f"{own_nodes - linked.nodes:,} of the graph's {own_nodes:,} nodes have no link, which makes the "
        f"default rates of {model.name} {growth:.2f} times those of the linked nodes alone. "
        f"For theirs, pass {' '.join(flags)}{instead}.",
    )


def _count_linked_nodes(graph: PackedGraph, _: None) -> int:
    return int(np.count_nonzero(graph.degrees + np.diff(graph.informers[0])))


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
    rates = Rates(model=process.model, mu=process.mu, beta=process.beta, steps=process.steps)
    if process.beyond_seeds:
        rates.beyond_seeds = True
    return rates


def counts_record(graph: CleanGraph) -> GraphCounts:
    return cast(GraphCounts, {key: getattr(graph.counts, key) for key in GraphCounts.__annotations__})
