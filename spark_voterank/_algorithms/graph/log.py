"""A timed log as CSR arrays: each node's contacts, in the order of time.

Times are microseconds since 1970. Contacts at one time are ordered by their other end and then by their probability,
so the order of the log's rows never shows in the arrays.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array

CURVE_STEPS = 100  # a replay's curve has a point at the log's start, and one after each of this many equal steps


class Span(NamedTuple):
    """The times of a log's first and last rows."""

    first: int
    last: int

    @property
    def step(self) -> int:
        """The length of a curve's step. A contact at time t falls in step `(t - first) // step + 1`."""
        return (self.last - self.first) // CURVE_STEPS + 1


class Contacts(NamedTuple):
    """Node v's contacts are those from `indptr[v]` to `indptr[v + 1]`, earliest first."""

    indptr: Array
    others: Array  # the node at the other end
    times: Array
    probabilities: Array  # empty unless each row has its own


def contacts_by_node(nodes: Array, others: Array, times: Array, probabilities: Array, n: int) -> Contacts:
    """From one item for each contact, in any order. The `nodes` are under n."""
    ties = (probabilities, others) if len(probabilities) else (others,)
    order = np.lexsort((*ties, times, nodes))
    indptr = np.zeros(n + 1, np.int64)
    np.cumsum(np.bincount(nodes, minlength=n), out=indptr[1:])
    return Contacts(indptr, others[order].astype(np.int32), times[order], probabilities[order[: len(probabilities)]])
