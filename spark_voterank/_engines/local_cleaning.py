"""Cleaning and packing rows in this process, for the local engine or for a task that holds a period of a log."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, chunks_of, number_nodes, to_numpy
from spark_voterank._algorithms.graph.cleaning import Counts
from spark_voterank._algorithms.graph.log import Span
from spark_voterank._algorithms.graph.packed import PackedGraph, pack, with_log
from spark_voterank._algorithms.graph.threads import ONE_THREAD, Threads
from spark_voterank._algorithms.ranking.vote_units import WeightScale
from spark_voterank._engines import machine
from spark_voterank._engines.base import Keep, decide_direction, report_merging
from spark_voterank._engines.weighing import Weighing, WeightColumn, values_of_arcs
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.schema import spellings
from spark_voterank._input.schema.cells import is_text, with_columns
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import ID_ROLES, as_integers, with_id_type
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
    weights = WeightColumn.of(to_numpy(table["weight"])) if options.weight_column else None
    weighing = Weighing.of(options, window, len(table), weights, span)
    values = weighing.values_in(table, values_of_arcs(options))
    mutual = to_numpy(table["mutual"]) if rows.mixed and options.directed is None else None

    graph, counts = pack(ids, src, dst, values, directed=direction.directed, mutual=mutual, threads=threads)
    if counts.clash and not keep.log:
        raise InputError(counts.clash)
    if keep.contacts:
        times = to_numpy(table["time"])
        graph = with_log(graph, src, dst, times, values.get("probability"), mutual, by_target=keep.by_target)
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


def _symmetric(ids: pa.Array, src: Array, dst: Array) -> bool:
    graph, _ = pack(ids, src, dst, {}, directed=True)
    return np.array_equal(graph.indptr, graph.in_indptr) and np.array_equal(graph.indices, graph.in_indices)


def clean_with_respelling(
    rows: Rows[pa.Table], vertices: list[pa.Array], options: Reading, keep: Keep
) -> tuple[Cleaned, pa.Table | None]:
    """Clean the rows. If lists of nodes prove to spell ids otherwise than the edges, respell them and clean again."""
    threads = Threads(machine.cores())
    cleaned = clean(rows, vertices, options, rows.window, keep, threads)
    if not (cleaned.counts.added_nodes or options.merge_ids) or not _has_twins(cleaned.graph.ids):
        return cleaned, None
    del cleaned
    declared = [rows.declared_nodes] if isinstance(rows.declared_nodes, pa.Array) else []
    names = _respellings(rows.table, [*vertices, *declared], merges_all=options.merge_ids)
    if declared:
        rows = replace(rows, declared_nodes=spellings.respelled(declared[0], names))
    vertices = [spellings.respelled(ids, names) for ids in vertices]
    return clean(rows, vertices, options, rows.window, keep, threads), names


def _has_twins(ids: pa.Array) -> bool:
    return is_text(ids.type) and len(spellings.loose(ids).unique()) < len(ids)


def _respellings(edges: pa.Table, listed: Sequence[pa.Array | pa.ChunkedArray], *, merges_all: bool) -> pa.Table:
    """Find the `spellings.respellings` of the edges' ids and of the listed nodes."""
    ends = [edges[end] for end in ID_ROLES]
    chunks = [chunk.cast(pa.string()) for ids in (*ends, *listed) for chunk in chunks_of(ids)]
    counts = pc.value_counts(pa.chunked_array(chunks, pa.string()))
    ids, occurrences = counts.flatten()
    places = [to_numpy(pc.index_in(nodes.cast(pa.string()), value_set=ids)) for nodes in listed]
    listings = np.bincount(np.concatenate([np.empty(0, np.int64), *places]), minlength=len(ids))
    spelled = pa.table({"id": ids, "uses": to_numpy(occurrences) - listings, "listed": listings > 0})
    return spellings.respellings(spelled, merges_all=merges_all)


def respelled(table: pa.Table, names: pa.Table) -> pa.Table:
    ends = [end for end in ID_ROLES if end in table.column_names]
    return with_columns(table, {end: spellings.respelled(table[end], names) for end in ends})


def with_merged_ids(rows: Rows[pa.Table], events: Events) -> Rows[pa.Table]:
    """Return the edges with each id in its most frequent spelling."""
    names = _respellings(rows.table, [], merges_all=True)
    report_merging(rows.name, len(names), events)
    return with_own_id_type(replace(rows, table=respelled(rows.table, names)))


def with_own_id_type(rows: Rows[pa.Table]) -> Rows[pa.Table]:
    """Make ids from text integers if all in these rows are, whatever the rest of the input has. That decides ties."""
    table = rows.table
    if rows.from_text and is_text(table["src"].type) and all(as_integers(table[end]) is not None for end in ID_ROLES):
        return replace(rows, table=with_id_type(table, pa.int64()))
    return rows
