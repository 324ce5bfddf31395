"""Cleaning and packing rows in this process, for the local engine or for a task that holds a period of a log."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, number_nodes, to_numpy
from spark_voterank._algorithms.graph.cleaning import Counts, Values
from spark_voterank._algorithms.graph.log import Span
from spark_voterank._algorithms.graph.packed import PackedGraph, pack, with_log
from spark_voterank._algorithms.graph.threads import ONE_THREAD, Threads
from spark_voterank._algorithms.ranking.vote_units import WeightScale
from spark_voterank._engines.base import Keep, decide_direction
from spark_voterank._engines.weighing import Weighing, WeightColumn
from spark_voterank._errors import InputError
from spark_voterank._input.schema.cells import is_text
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Rows
from spark_voterank._input.text.layout import Direction
from spark_voterank._options.groups import Reading


class Cleaned(NamedTuple):
    graph: PackedGraph
    counts: Counts
    scale: WeightScale
    direction: Direction
    span: Span | None  # if the rows have their times


def clean(
    rows: Rows[pa.Table],
    vertices: Sequence[pa.Array | pa.ChunkedArray],
    options: Reading,
    window: Window,
    keep: Keep,
    threads: Threads = ONE_THREAD,
) -> Cleaned:
    """Number the nodes, settle the direction, and pack the edges with their values.

    `vertices` are further lists of nodes, which <k> does not count.
    """
    table = rows.table
    ids, (src, dst, *lists) = number_nodes(_id_columns(rows, vertices), threads)
    added_nodes = _count_absent(len(ids), [src, dst, *lists[len(vertices) :]]) if vertices else 0
    if rows.is_reversed:
        src, dst = dst, src
    direction = decide_direction(options.directed, rows.direction, lambda: _symmetric(ids, src, dst))
    span = _span_of(table)
    weighing = Weighing.of(options, window, len(table), _weight_column(table, options), span)
    values: Values = {}
    if options.weighted:
        values["weight"] = weighing.stored(table)
    if options.probability_column:
        values["probability"] = to_numpy(table["probability"])
    mutual = to_numpy(table["mutual"]) if rows.mixed and options.directed is None else None

    graph, counts = pack(ids, src, dst, values, directed=direction.directed, mutual=mutual, threads=threads)
    if counts.clash and not keep.log:
        raise InputError(counts.clash)
    if keep.contacts:
        graph = with_log(
            graph, src, dst, to_numpy(table["time"]), values.get("probability"), mutual, by_target=keep.by_target
        )
    return Cleaned(graph, replace(counts, added_nodes=added_nodes), weighing.scale, direction, span)


def _id_columns(
    rows: Rows[pa.Table], vertices: Sequence[pa.Array | pa.ChunkedArray]
) -> list[pa.Array | pa.ChunkedArray]:
    """List the sources, the targets and any further lists of nodes. If one of them is text, all are."""
    columns = [rows.table["src"], rows.table["dst"], *vertices]
    declared = rows.declared_nodes
    if isinstance(declared, range):
        columns.append(pa.array(np.arange(declared.start, declared.stop)))
    elif declared is not None:
        columns.append(declared)
    id_type = pa.string() if any(is_text(column.type) for column in columns) else pa.int64()
    return [column.cast(id_type) for column in columns]


def _count_absent(nodes: int, columns: list[Array]) -> int:
    is_absent = np.ones(nodes, bool)
    for numbers in columns:
        is_absent[numbers] = False
    return int(is_absent.sum())


def _span_of(table: pa.Table) -> Span | None:
    if "time" not in table.column_names:
        return None
    bounds = pc.min_max(table["time"]).as_py()
    return Span(bounds["min"], bounds["max"])


def _weight_column(table: pa.Table, options: Reading) -> WeightColumn | None:
    if not options.weight_column:
        return None
    return WeightColumn.of(to_numpy(table["weight"]))


def _symmetric(ids: pa.Array, src: Array, dst: Array) -> bool:
    graph, _ = pack(ids, src, dst, {}, directed=True)
    return np.array_equal(graph.indptr, graph.in_indptr) and np.array_equal(graph.indices, graph.in_indices)
