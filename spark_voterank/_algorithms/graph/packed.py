"""The packed graph: a simple graph as CSR arrays, with nodes numbered in the order of their ids."""

import functools
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph import cleaning
from spark_voterank._algorithms.graph.arrays import Array, locate, row_sums
from spark_voterank._algorithms.graph.cleaning import Values, firsts_of, pair_keys, seconds_of
from spark_voterank._algorithms.graph.log import Contacts, contacts_by_node
from spark_voterank._algorithms.graph.threads import ONE_THREAD, Threads, stretches_of

CERTAIN = 2**32  # the probability 1, in `in_probability_sums`


def _unused(kind: type) -> Array:
    return field(default_factory=lambda: np.empty(0, kind), metadata={"type": kind})


@dataclass(frozen=True)
class PackedGraph:
    """A graph in which node v informs `indices[indptr[v]:indptr[v + 1]]`. Arrays that the job does not use are empty.

    The `in_` arrays describe the arcs into each node. Sums run along one node's arcs, and `top_` is their largest.
    """

    ids: pa.Array
    directed: bool
    indptr: Array = field(metadata={"type": np.int64})
    indices: Array = field(metadata={"type": np.int32})
    weights: Array = _unused(np.int64)
    probabilities: Array = _unused(np.float64)
    in_indptr: Array = _unused(np.int64)
    in_indices: Array = _unused(np.int32)
    in_weight_sums: Array = _unused(np.int64)
    top_in_weights: Array = _unused(np.int64)
    in_probabilities: Array = _unused(np.float64)
    in_probability_sums: Array = _unused(np.int64)
    top_in_probabilities: Array = _unused(np.float64)
    node_attributes: Array = _unused(np.int64)  # see `packed_attributes`
    uptakes: Array = _unused(np.float64)  # each node's chance of being open to a message
    sharings: Array = _unused(np.float64)  # and of passing it on
    listed_degrees: Array = _unused(np.int64)  # with repeats. Empty if there were none
    log_indptr: Array = _unused(np.int64)  # see `contacts_out` and `contacts_in`
    log_targets: Array = _unused(np.int32)
    log_times: Array = _unused(np.int64)
    log_probabilities: Array = _unused(np.float64)
    in_log_indptr: Array = _unused(np.int64)
    in_log_sources: Array = _unused(np.int32)
    in_log_times: Array = _unused(np.int64)
    in_log_probabilities: Array = _unused(np.float64)

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    @property
    def degrees(self) -> Array:
        return np.diff(self.indptr)

    @property
    def strengths(self) -> Array:
        return row_sums(self.indptr, self.weights) if len(self.weights) else self.degrees

    @property
    def informers(self) -> tuple[Array, Array]:
        """The CSR arrays of the reversed graph."""
        return (self.in_indptr, self.in_indices) if self.directed else (self.indptr, self.indices)

    @property
    def contacts_sent(self) -> Array:
        """How many rows of the input, loops apart, lead out of each node."""
        return self.listed_degrees if len(self.listed_degrees) else self.degrees

    @property
    def contacts_out(self) -> Contacts:
        """The timed log, if it was kept, by source."""
        return Contacts(self.log_indptr, self.log_targets, self.log_times, self.log_probabilities)

    @property
    def contacts_in(self) -> Contacts:
        """The timed log by target."""
        if not self.directed:
            return self.contacts_out
        return Contacts(self.in_log_indptr, self.in_log_sources, self.in_log_times, self.in_log_probabilities)

    @functools.cached_property
    def derived(self) -> dict[object, Any]:
        """A cache of arrays that one task works out, and leaves to the next."""
        return {}

    def numbers_of(self, ids: pa.Array) -> Array:
        return locate(self.ids, ids)

    def ids_of(self, nodes: Array) -> pa.Array:
        return self.ids.take(nodes)

    @classmethod
    def map(cls, folder: Path, directed: bool) -> "PackedGraph":
        """Memory-map a file for each array, so that all processes of a machine share one copy."""

        def mapped(name: str, kind: type) -> Array:
            path = folder / name
            if not path.exists() or not path.stat().st_size:
                return np.empty(0, kind)
            # Copy-on-write maps count as writable, so Numba reuses the code compiled for arrays in memory.
            return np.asarray(np.memmap(path, kind, "c"))

        ends = mapped("id_indptr", np.int64)
        if len(ends):
            text = pa.py_buffer(mapped("id_bytes", np.uint8))
            ids = pa.LargeStringArray.from_buffers(len(ends) - 1, pa.py_buffer(ends), text)
        else:
            numbers = mapped("ids", np.int64)
            ids = pa.Array.from_buffers(pa.int64(), len(numbers), [None, pa.py_buffer(numbers)])
        return cls(ids, directed, **{name: mapped(name, kind) for name, kind in TYPES.items()})


TYPES: dict[str, type] = {one.name: one.metadata["type"] for one in fields(PackedGraph) if one.metadata}


def _rows_of(keys: Array, n: int, threads: Threads) -> tuple[Array, Array]:
    """Build CSR arrays from sorted pairs whose first ends are under n."""
    indptr = np.zeros(n + 1, np.int64)
    indices = np.empty(len(keys), np.int32)

    def split(stretch: slice) -> tuple[int, int]:
        """Fill in one stretch. Return its first row and that row's length here, as the row may have begun earlier."""
        indices[stretch] = seconds_of(keys[stretch])
        rows = firsts_of(keys[stretch])
        lengths = np.bincount(rows - rows[0])
        indptr[rows[0] + 2 : rows[-1] + 2] = lengths[1:]
        return int(rows[0]), int(lengths[0])

    for row, length in threads.each(split, stretches_of(len(keys))):
        indptr[row + 1] += length
    return np.cumsum(indptr, out=indptr), indices


def outward_arrays(keys: Array, values: Values, n: int, threads: Threads = ONE_THREAD) -> dict[str, Array]:
    """Build the arrays of out-arcs from sorted (source, target) pairs. The sources are under n."""
    indptr, indices = _rows_of(keys, n, threads)
    arrays = {"indptr": indptr, "indices": indices}
    if "weight" in values:
        arrays["weights"] = values["weight"]
    if "probability" in values:
        arrays["probabilities"] = values["probability"]
    return arrays


def inward_arrays(keys: Array, values: Values, n: int, *, directed: bool) -> dict[str, Array]:
    """Build the `in_` arrays from sorted (target, source) pairs. The targets are under n."""
    indptr, indices = _rows_of(keys, n, ONE_THREAD)

    def running(column: Array) -> Array:
        sums = np.cumsum(column)
        sums -= np.repeat(np.append(0, sums)[indptr[:-1]], np.diff(indptr))
        return sums

    arrays = {}
    if directed:
        arrays["in_indptr"] = indptr
        arrays["in_indices"] = indices
    if "weight" in values:
        arrays["in_weight_sums"] = running(values["weight"])
        arrays["top_in_weights"] = row_sums(indptr, values["weight"], np.maximum)
    if "probability" in values:
        chances = values["probability"]
        arrays["in_probabilities"] = chances
        arrays["top_in_probabilities"] = row_sums(indptr, chances, np.maximum)
        arrays["in_probability_sums"] = running(np.rint(chances * CERTAIN).astype(np.int64))
    return arrays


def pack(
    ids: pa.Array,
    src: Array,
    dst: Array,
    values: Values,
    *,
    directed: bool,
    mutual: Array | None = None,
    threads: Threads = ONE_THREAD,
) -> tuple[PackedGraph, cleaning.Counts]:
    loops = int(np.count_nonzero(src == dst))
    if values or mutual is not None:
        src, dst, values = cleaning.arcs_of_edges(src, dst, values, directed=directed, mutual=mutual)
        keys = pair_keys(src, dst)
    else:
        keys = cleaning.keys_of_edges(src, dst, threads, directed=directed)
    listed = len(keys)
    del src, dst
    keys, values, repeaters, clash = cleaning.merge_repeats(keys, values, threads)
    if clash:
        del values["probability"]
    arrays = outward_arrays(keys, values, len(ids), threads)
    if len(repeaters):
        arrays["listed_degrees"] = np.diff(arrays["indptr"]) + np.bincount(repeaters, minlength=len(ids))
    del repeaters
    if directed or values:
        keys, values = cleaning.sort_pairs(pair_keys(arrays["indices"], firsts_of(keys)), values, threads)
        arrays |= inward_arrays(keys, values, len(ids), directed=directed)
    graph = PackedGraph(ids, directed, **arrays)
    sums = [cleaning.DegreeSums.of(graph.degrees)]
    counts = cleaning.Counts.of(sums, directed=directed, loops=loops, listed_arcs=listed)
    return graph, replace(counts, clash=clash.refusal(lambda node: ids[node].as_py()) if clash else None)


def log_arrays(end: str, contacts: Values, n: int) -> dict[str, Array]:
    """Build the arrays that list contacts under their "src" or "dst", which is under n. This empties `contacts`."""
    if end == "src":
        other, names = "dst", ("log_indptr", "log_targets", "log_times", "log_probabilities")
    else:
        other, names = "src", ("in_log_indptr", "in_log_sources", "in_log_times", "in_log_probabilities")
    chances = contacts.pop("chance", np.empty(0))
    listed = contacts_by_node(contacts.pop(end), contacts.pop(other), contacts.pop("time"), chances, n)
    return dict(zip(names, listed, strict=True))


def with_log(
    graph: PackedGraph,
    src: Array,
    dst: Array,
    times: Array,
    probabilities: Array | None,
    mutual: Array | None,
    *,
    by_target: bool,
) -> PackedGraph:
    """Add the graph's rows to it as a timed log. A row is a contact in each direction that it runs."""
    values = {"time": times} if probabilities is None else {"time": times, "chance": probabilities}
    src, dst, values = cleaning.arcs_of_edges(src, dst, values, directed=graph.directed, mutual=mutual)
    arrays: dict[str, Any] = log_arrays("src", {"src": src, "dst": dst, **values}, graph.n)
    if graph.directed and by_target:
        arrays |= log_arrays("dst", {"src": src, "dst": dst, **values}, graph.n)
    return replace(graph, **arrays)
