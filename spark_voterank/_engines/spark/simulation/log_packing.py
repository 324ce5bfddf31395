"""Packing a kept log into each node's contacts, a range of ids in each task.

A contact is listed under its source ("out") and, if a directed log is to give RR sets, under its target too ("in").
In either list it has a *node*, under which it stands, and an *other* end.

1. Cut the ids into ranges with about as many contacts each.
2. Each contact visits the range of its other end, to learn that end's number.
3. It ends in the range of its node, where the contacts are sorted and staged (see `pieces`).

A log often has far fewer nodes than contacts. Then all the ids go to every range, which spares the contacts step 2.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array, places_among, to_numpy
from spark_voterank._algorithms.graph.cleaning import arcs_of_edges
from spark_voterank._algorithms.graph.log import contacts_by_node
from spark_voterank._algorithms.graph.packed import IN_LOG, OUT_LOG
from spark_voterank._engines.spark.io.row_blocks import in_chunks
from spark_voterank._engines.spark.shards import blocks
from spark_voterank._engines.spark.shards.bands import Band
from spark_voterank._engines.spark.shards.blocks import Batches, Columns
from spark_voterank._engines.spark.shards.cleaning import Cleaned, KeptLog, rows_in_a_chunk
from spark_voterank._engines.spark.shards.staged import Sharding
from spark_voterank._engines.spark.simulation import pieces
from spark_voterank._engines.spark.simulation.ranges import Ranges, choose_ranges

_FILES = {"out": OUT_LOG, "in": IN_LOG}


@dataclass(frozen=True)
class _Plan:
    ranges: Ranges
    sharding: Sharding
    directed: bool
    kinds: tuple[str, ...]  # of the lists
    ends: tuple[str, str]
    marks_mutual: bool
    shares_all_ids: bool


def packed_log_bytes(cleaned: Cleaned, log: KeptLog) -> int:
    each_contact = 12  # its other end and its time
    if "probability" in log.rows.table.schema.names:
        each_contact += 8
    return _listed_contacts(cleaned) * each_contact + len(_kinds(cleaned)) * cleaned.counts.nodes * 8


def _kinds(cleaned: Cleaned) -> tuple[str, ...]:
    assert cleaned.log
    return ("out", "in") if cleaned.counts.directed and cleaned.log.by_target else ("out",)


def _listed_contacts(cleaned: Cleaned) -> int:
    return len(_kinds(cleaned)) * cleaned.shards.flaws("listed")


def log_pieces(cleaned: Cleaned, log: KeptLog) -> DataFrame:
    """Pack the log into rows of `pieces.PIECES`."""
    shards = cleaned.shards
    rows = log.rows.table
    ranges = choose_ranges(shards, rows.sample)
    plan = _Plan(
        ranges,
        shards.sharding,
        cleaned.counts.directed,
        _kinds(cleaned),
        log.ends,
        log.marks_mutual,
        _has_few_nodes(cleaned),
    )

    ids = shards.map_bands(functools.partial(_send_ids, plan=plan), blocks.BLOCKS, arcs=False)
    frame = rows.map(functools.partial(_send_contacts, plan=plan), blocks.BLOCKS).union(ids)
    if not plan.shares_all_ids:
        frame = blocks.exchange(frame, ranges.count, functools.partial(_number_other_ends, plan=plan))
    return blocks.exchange(frame, ranges.count, functools.partial(_make_lists, plan=plan), pieces.PIECES)


def check_complete(staged: pieces.StagedGraph, cleaned: Cleaned) -> None:
    contacts_found = sum(staged.size_of(files.times) for files in _FILES.values()) // 8
    cleaned.shards.stage.check_count("contacts", _listed_contacts(cleaned), contacts_found)


def _has_few_nodes(cleaned: Cleaned) -> bool:
    """Whether all the ids take no more memory than half of one range's contacts do."""
    contacts_for_an_id = 2 if cleaned.shards.sharding.text_ids else 0.5
    return contacts_for_an_id * cleaned.counts.nodes * cleaned.shards.sharding.count <= _listed_contacts(cleaned)


def _send_ids(its_bands: Iterator[Band], *, plan: _Plan) -> Batches:
    count = plan.ranges.count
    for band in its_bands:
        ids = {"id": band.nodes.name if plan.sharding.text_ids else band.nodes.key}
        if plan.shares_all_ids:
            for its_range in range(count):
                yield blocks.send("ids", ids, [its_range], count)
        else:
            yield from blocks.scatter("ids", ids, plan.ranges.of_ids(band.ids), count)


def _send_contacts(batches: Batches, *, plan: _Plan) -> Batches:
    next_stop = "node" if plan.shares_all_ids else "other"
    for table in in_chunks(batches, rows_in_a_chunk(plan.sharding)):
        for kind, contacts in _contacts_of(table, plan).items():
            yield from blocks.scatter(kind, contacts, _ranges_of(contacts[next_stop], plan), plan.ranges.count)


def _contacts_of(table: pa.Table, plan: _Plan) -> dict[str, Columns]:
    names, sources, targets = _ends_as_integers(table, plan)
    values = {"time": to_numpy(table["time"])}
    if "probability" in table.column_names:
        values["chance"] = to_numpy(table["probability"])
    mutual = to_numpy(table["mutual"]) if plan.marks_mutual else None
    sources, targets, values = arcs_of_edges(sources, targets, values, directed=plan.directed, mutual=mutual)
    if names is not None:
        sources = names.take(sources)
        targets = names.take(targets)
    lists = {"out": {"node": sources, "other": targets, **values}}
    if "in" in plan.kinds:
        lists["in"] = {"node": targets, "other": sources, **values}
    return lists


def _ends_as_integers(table: pa.Table, plan: _Plan) -> tuple[pa.Array | None, Array, Array]:
    """The distinct text ids, with the sources' and the targets' places among them. Integer ids stand for themselves."""
    if not plan.sharding.text_ids:
        sources, targets = (blocks.narrowed(to_numpy(table[end])) for end in plan.ends)
        return None, sources, targets
    encoded = pa.concat_arrays([chunk for end in plan.ends for chunk in table[end].chunks]).dictionary_encode()
    sources, targets = np.split(to_numpy(encoded.indices), 2)
    return encoded.dictionary, sources, targets


def _ranges_of(ids: Array | pa.Array, plan: _Plan) -> Array:
    """Each id's range. Text is slow to compare, so each distinct id is looked up once."""
    if not isinstance(ids, pa.Array):
        return plan.ranges.of_ids(ids)
    encoded = ids.dictionary_encode()
    ranges: Array = plan.ranges.of_ids(encoded.dictionary)[to_numpy(encoded.indices)]
    return ranges


def _in_order(ids: Array | pa.Array) -> Array | pa.Array:
    if isinstance(ids, pa.Array):
        return ids.take(pc.sort_indices(ids))
    return np.sort(ids)


def _number_other_ends(its_range: int, received: dict[str, Columns], *, plan: _Plan) -> Batches:
    """Step 2: number the other ends. The range keeps its ids for step 3."""
    ranges = plan.ranges
    ids = _in_order(received.pop("ids")["id"])
    yield blocks.send("ids", {"id": ids}, [its_range], ranges.count)
    while received:
        kind, contacts = received.popitem()
        contacts["other"] = places_among(ids, contacts["other"]) + np.int32(ranges.firsts[its_range])
        yield from blocks.scatter(kind, contacts, _ranges_of(contacts["node"], plan), ranges.count)


def _make_lists(its_range: int, received: dict[str, Columns], *, plan: _Plan) -> Batches:
    """Step 3: sort the contacts and make their pieces. Blocks are popped to free them early."""
    all_ids = _in_order(received.pop("ids")["id"])
    own_ids = all_ids
    if plan.shares_all_ids:
        first, end = plan.ranges.firsts[its_range : its_range + 2].tolist()
        own_ids = all_ids[first:end]
    for kind in plan.kinds:
        files = _FILES[kind]
        if kind not in received:
            yield from pieces.pieces_of(files.indptr, its_range, np.zeros(len(own_ids), np.int64))
            continue
        columns = received.pop(kind)
        nodes = places_among(own_ids, columns.pop("node"))
        others = columns.pop("other")
        if plan.shares_all_ids:
            others = places_among(all_ids, others)
        contacts = contacts_by_node(
            nodes, others, columns.pop("time"), columns.pop("chance", np.empty(0)), len(own_ids)
        )
        for name, array in zip(files, contacts, strict=True):
            yield from pieces.pieces_of(name, its_range, pieces.as_staged(name, array))
