"""A timed log as CSR arrays: each node's contacts, in the order of time.

Times are microseconds since 1970. Contacts at one time are ordered by their other end and then by their probability,
so the order of the log's rows never shows in the arrays.
"""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array, run_starts

CURVE_STEPS = 100  # a replay's curve has a point at the log's start, and one after each of this many equal steps
_KEY_BITS = 63  # of a signed sort key


class Span(NamedTuple):
    """The times of a log's first and last rows."""

    first: int
    last: int

    @property
    def step(self) -> int:
        """The length of a curve's step. A contact at time t falls in step `(t - first) // step + 1`."""
        return (self.last - self.first) // CURVE_STEPS + 1


class Contacts(NamedTuple):
    """A log as CSR arrays. Node v's contacts are those from `indptr[v]` to `indptr[v + 1]`, earliest first."""

    indptr: Array
    others: Array  # the node at the other end
    times: Array
    probabilities: Array  # empty unless each row has its own


def contacts_by_node(nodes: Array, others: Array, times: Array, probabilities: Array, n: int) -> Contacts:
    """Group contacts, given in any order, by their `nodes`, which are under n."""
    indptr = np.zeros(n + 1, np.int64)
    np.cumsum(np.bincount(nodes, minlength=n), out=indptr[1:])
    if not len(nodes):
        return Contacts(indptr, others.astype(np.int32), times, probabilities)
    probabilities = probabilities + 0.0  # which turns -0.0 into 0.0, so that their bits sort as their values do
    columns = [times - times.min(), others]
    if len(probabilities):
        columns.append(probabilities.view(np.int64))
    order = _lexical_order(nodes, columns)
    del columns
    if len(probabilities):
        probabilities = probabilities[order]
    return Contacts(indptr, others.astype(np.int32, copy=False)[order], times[order], probabilities)


def _lexical_order(groups: Array, columns: list[Array]) -> Array:
    """Return the order of the rows by group, and then by each column. All values are whole numbers, none below 0.

    NumPy sorts plain numbers many times as fast as it finds an order. So:

    1. A row's key is its group, as many of a column's leading bits as there is room for, and the row's place.
    2. Sorting the keys leaves the order in their low bits.
    3. Rows that are still tied make the groups of the next round, which takes the next bits.
    """
    order = np.arange(len(groups))
    tied: Array | slice = slice(None)  # the places in `order` that are not yet settled
    for column in columns:
        bits_left = max(int(column.max()).bit_length(), 1)
        while bits_left and len(groups):
            place_bits = len(groups).bit_length()
            digit_bits = min(bits_left, _KEY_BITS - place_bits - int(groups.max()).bit_length())
            bits_left -= digit_bits
            rows = order[tied]

            # Step 1.
            keys = column[rows].astype(np.int64, copy=False)
            keys >>= bits_left
            keys &= (1 << digit_bits) - 1
            keys |= groups.astype(np.int64) << digit_bits
            keys <<= place_bits
            keys |= np.arange(len(keys))

            # Step 2.
            keys.sort()
            order[tied] = rows[keys & (1 << place_bits) - 1]

            # Step 3.
            keys >>= place_bits
            still_tied, groups = _ties_in(keys)
            tied = still_tied if isinstance(tied, slice) else tied[still_tied]
    return order


def _ties_in(ordered: Array) -> tuple[Array, Array]:
    """Return the places of the values that are repeated, and for each the number of its run."""
    starts = run_starts(ordered)
    ends = np.append(starts[1:], True)
    places = np.flatnonzero(~(starts & ends))
    return places, np.cumsum(starts[places])
