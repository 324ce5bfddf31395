"""From listed edges to a simple graph. The local engine does this at once, and Spark a shard at a time.

1. Drop the loops, and mirror the edges that run both ways.
2. Give each arc a *pair key*: its two ends in one whole number.
3. Sort the keys, and merge the repeats.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, row_sums, run_starts, to_numpy
from spark_voterank._algorithms.graph.threads import ONE_THREAD, Threads, stretches_of

# The arcs' columns: "weight" (whole numbers, which add up), "probability", or others that are only carried along.
Values = dict[str, Array]

_END_BITS = 32  # of each end in a pair key


@dataclass(frozen=True)
class Counts:
    """What cleaning found. Both engines give the same counts for the same input."""

    nodes: int
    edges: int
    directed: bool
    loops_dropped: int
    repeats_dropped: int
    max_degree: int
    degree_squares: int
    added_nodes: int = 0  # which neither the edges nor the graph's own list of nodes have
    # The refusal of an edge with two probabilities, if there is one. The graph then has no probabilities.
    clash: str | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, parts: "Sequence[DegreeSums]", *, directed: bool, loops: int, listed_arcs: int) -> "Counts":
        arcs = sum(part.arcs for part in parts)
        copies = 1 if directed else 2
        return cls(
            nodes=sum(part.nodes for part in parts),
            edges=arcs // copies,
            directed=directed,
            loops_dropped=loops,
            repeats_dropped=(listed_arcs - arcs) // copies,
            max_degree=max(part.largest for part in parts),
            degree_squares=sum(part.squares for part in parts),
        )

    @property
    def arcs(self) -> int:
        return self.edges if self.directed else 2 * self.edges

    @property
    def own_nodes(self) -> int:
        """The nodes that <k> counts, so that a table of names or costs changes no election and no rate."""
        return self.nodes - self.added_nodes

    @property
    def mean_degree(self) -> float:
        return self.arcs / self.own_nodes

    @property
    def epidemic_threshold(self) -> float | None:
        """The threshold <k> / (<k^2> - <k>), or None if no degree is above 1."""
        excess = self.degree_squares - self.arcs
        return self.arcs / excess if excess else None


@dataclass(frozen=True)
class DegreeSums:
    nodes: int
    arcs: int
    largest: int
    squares: int

    @classmethod
    def of(cls, degrees: Array) -> "DegreeSums":
        wide = degrees.astype(np.int64, copy=False)
        return cls(len(wide), int(wide.sum()), int(wide.max(initial=0)), int(wide @ wide))


class Clash(NamedTuple):
    """An arc that is listed with two probabilities."""

    source: int
    target: int
    low: float
    high: float

    def refusal(self, id_of: Callable[[int], object]) -> str:
        return (
            f"The edge {id_of(self.source)!r} -> {id_of(self.target)!r} is listed with two probabilities, "
            f"{self.low:g} and {self.high:g}. Keep one row for each direction of an edge."
        )


def arcs_of_edges(
    src: Array, dst: Array, values: Values, *, directed: bool, mutual: Array | None = None
) -> tuple[Array, Array, Values]:
    """Drop the loops, and mirror the edges that run both ways: all if undirected, else those marked `mutual`."""
    proper = src != dst
    if not proper.all():
        src = src[proper]
        dst = dst[proper]
        values = {name: column[proper] for name, column in values.items()}
        if mutual is not None:
            mutual = mutual[proper]
    listed = len(src)
    if not directed or mutual is not None:
        both = mutual if directed else slice(None)
        mirror_dst = src[both]
        src = np.concatenate([src, dst[both]])
        dst = np.concatenate([dst, mirror_dst])
        values = {name: np.concatenate([column, column[both]]) for name, column in values.items()}
    if "probability" in values and not directed:
        values = values | {"mirrored": np.arange(len(src)) >= listed}
    return src, dst, values


def pair_keys(src: Array, dst: Array) -> Array:
    """Pack two 32-bit numbers into one key, which sorts by the first."""
    keys = src.astype(np.int64)
    keys <<= _END_BITS
    keys |= dst.astype(np.int32, copy=False).view(np.uint32)
    return keys


def keys_of_edges(src: Array, dst: Array, threads: Threads, *, directed: bool) -> Array:
    """Make the pair keys of `arcs_of_edges`, for edges without values, and no other long array."""
    is_proper = src != dst
    if not is_proper.all():
        src = src[is_proper]
        dst = dst[is_proper]
    keys = np.empty((1 if directed else 2, len(src)), np.int64)

    def fill(stretch: slice) -> None:
        keys[0, stretch] = pair_keys(src[stretch], dst[stretch])
        if not directed:
            keys[1, stretch] = pair_keys(dst[stretch], src[stretch])

    threads.each(fill, stretches_of(len(src)))
    return keys.reshape(-1)


def firsts_of(keys: Array) -> Array:
    firsts = np.empty(len(keys), np.int32)  # written straight in, to spare a second array of 64 bits
    np.right_shift(keys, _END_BITS, out=firsts, casting="unsafe")
    return firsts


def seconds_of(keys: Array) -> Array:
    return keys.astype(np.int32)


def sort_pairs(keys: Array, values: Values, threads: Threads = ONE_THREAD) -> tuple[Array, Values]:
    if not values:
        threads.sort(keys)  # several times as quick as finding the order
        return keys, values
    order = np.lexsort((values["mirrored"], keys)) if "mirrored" in values else np.argsort(keys)
    return keys[order], {name: column[order] for name, column in values.items()}


class Merged(NamedTuple):
    keys: Array
    values: Values
    repeaters: Array  # the first end of each repeat that was merged away, in order
    clash: Clash | None = None  # the first


def merge_repeats(keys: Array, values: Values, threads: Threads = ONE_THREAD) -> Merged:
    """Sort the pairs and merge repeats. Weights add up, and a listed direction's probability beats a mirrored one."""
    keys, values = sort_pairs(keys, values, threads)
    first = run_starts(keys)
    mirrored = values.pop("mirrored", None)
    if first.all():
        return Merged(keys, values, np.empty(0, np.int32))
    clash = None
    if "probability" in values:
        chances = values["probability"]
        clashing = ~first[1:] & (chances[1:] != chances[:-1])
        if mirrored is not None:
            clashing &= ~mirrored[1:]
        if clashing.any():
            at = int(clashing.argmax())
            clash = Clash(
                firsts_of(keys[[at]]).item(), seconds_of(keys[[at]]).item(), *sorted(chances[at : at + 2].tolist())
            )
    merged = {name: column[first] for name, column in values.items()}
    if "weight" in values:
        merged["weight"] = row_sums(np.append(np.flatnonzero(first), len(keys)), values["weight"])
    repeaters = firsts_of(keys[~first])
    return Merged(keys[first], merged, repeaters, clash)


def weight_into(nodes: Array, targets: Array, weights: Array | None) -> Array:
    """Add up the weights of the arcs into each of a few nodes. With no weights, count the arcs."""
    places = pc.index_in(pa.array(targets), value_set=pa.array(nodes))
    is_wanted = to_numpy(places.is_valid())
    return np.bincount(to_numpy(places.drop_null()), None if weights is None else weights[is_wanted], len(nodes))
