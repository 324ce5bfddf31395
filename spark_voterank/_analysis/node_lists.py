"""The user's lists of nodes, checked against the graph."""

import os

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array, to_numpy, where
from spark_voterank._algorithms.ranking.methods import Limits, Ranking
from spark_voterank._analysis import list_order, strangers
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError, counted, first_few
from spark_voterank._events import Events
from spark_voterank._input import lists
from spark_voterank._input.attributes import NO_ROLES
from spark_voterank._input.schema import spellings
from spark_voterank._input.schema.cells import except_among
from spark_voterank._input.source import EmptyListError
from spark_voterank._options.declaration import each_list
from spark_voterank._options.groups import Selection

_SHORT_LIST = 20  # of which it is routine that nobody is in the log
_REMEDY = "Use the graph's own ids, one a line or in a column headed 'id'."


def nodes_meant(graph: CleanGraph, written: pa.Array) -> pa.Array:
    """Return the node that each id names: as it is written, or else the only one with its loose form, or else null."""
    ids = lists.as_graph_ids(pa.chunked_array([written]), graph.id_type)
    is_node = pc.is_in(ids, value_set=graph.known(ids.drop_null().unique()).cast(ids.type))
    exact = pc.if_else(is_node, ids, None)
    if not exact.null_count or graph.case_matters:
        return exact
    similar = graph.like(written.filter(pc.invert(is_node)))
    groups = spellings.firsts_alike(spellings.loose(similar))
    similar = where(similar, np.bincount(groups)[groups] == 1)
    return pc.coalesce(exact, similar.take(pc.index_in(spellings.loose(written), spellings.loose(similar))))


def nodes_barred(graph: CleanGraph, written: pa.Array, events: Events) -> pa.Array:
    """Return every node with the loose form of one of these ids. If twins are allowed, an exact match suffices."""
    similar = graph.like(written)
    if not events.allows("twin-ids"):
        return similar
    text = written.cast(pa.string())
    names = similar.cast(pa.string())
    inexact = except_among(text, names)
    return similar.filter(pc.or_(pc.is_in(names, value_set=text), spellings.are_among(spellings.loose(inexact), names)))


def among_nodes(graph: CleanGraph, written: pa.ChunkedArray) -> tuple[pa.Array, list[object]]:
    """Return the nodes that the listed ids name, in order, and the ids that name none."""
    ids = nodes_meant(graph, written.combine_chunks())
    return ids.drop_null(), written.filter(ids.is_null()).unique().to_pylist()


def read_seeds(graph: CleanGraph, value: object, events: Events, what: str = "the seeds") -> pa.Array:
    name = _name_of(value, what)
    return _once_each(_all_among_nodes(graph, graph.read_list(value, events), name), name, events)


def _all_among_nodes(graph: CleanGraph, written: pa.ChunkedArray, name: str) -> pa.Array:
    ids, unknown = among_nodes(graph, written)
    if unknown:
        raise _not_seeds(name, unknown)
    return ids


def _once_each(ids: pa.Array, name: str, events: Events) -> pa.Array:
    distinct = ids.unique()
    if len(distinct) < len(ids):
        events.assume(
            "repeated-seeds", f"{counted(len(ids) - len(distinct), 'repeated seed')} in {name}: each seed counts once."
        )
    return distinct


def _name_of(value: object, otherwise: str) -> str:
    return os.fspath(value) if isinstance(value, str | os.PathLike) else otherwise


def _not_seeds(name: str, unknown: list[object]) -> InputError:
    return InputError(
        f"{counted(len(unknown), 'seed')} of {name} {'is' if len(unknown) == 1 else 'are'} not in the graph: "
        f"{first_few(unknown)}. {_REMEDY}"
    )


def read_ranking(
    graph: CleanGraph, value: object, events: Events, what: str = "the seeds", *, is_cut: bool = False
) -> Ranking:
    """Read the user's own seeds, best first. Their scores are NaN unless those order them. The graph must be packed."""
    name = _name_of(value, what)
    table = list_order.read_with_order(graph, value, name, events, is_cut=is_cut)
    table = table.set_column(0, "id", _all_among_nodes(graph, table["src"], name))
    if order := [key for key in (("rank", "ascending"), ("score", "descending")) if key[0] in table.column_names]:
        table = table.sort_by([*order, ("id", "ascending")])
    listed = table["id"].combine_chunks()
    ids = _once_each(listed, name, events)
    scores = to_numpy(table["score"]) if "score" in table.column_names else np.full(len(listed), np.nan)
    return Ranking(ids, scores[to_numpy(pc.index_in(ids, listed))], graph.numbers_of(ids))


def read_limits(graph: CleanGraph, selection: Selection, events: Events) -> Limits:
    def union(given: object, flag: str) -> pa.Array | None:
        parts = [_read_limit(graph, value, flag, events) for value in each_list(given)]
        return pa.concat_arrays(parts).unique() if any(map(len, parts)) else None

    exclude = union(selection.exclude, "--exclude")
    candidates = union(selection.candidates, "--candidates")
    if candidates is None and selection.candidates is not None:
        raise InputError("--candidates has no ids that are in the graph. List some, or widen the time window.")
    return Limits(exclude, candidates, union(selection.existing, "--existing"))


def _read_limit(graph: CleanGraph, value: object, flag: str, events: Events) -> pa.Array:
    """Read one list of a limit. It may be empty, and may cover more than the graph."""
    name = f"{flag} {_name_of(value, '')}".strip()
    try:
        rows = graph.read_table(value, NO_ROLES, events, is_limit=True)
    except EmptyListError:
        events.notice(f"{name} is empty.")
        return pa.array([], graph.id_type)
    written = rows.table["src"].combine_chunks()
    if flag == "--exclude":
        headings = pa.array(rows.names or (), pa.string())  # as the first line may be somebody's, such as admin_user
        entries = pa.concat_arrays([written.cast(pa.string()), headings])
        ids = nodes_barred(graph, entries, events)
    else:
        ids = nodes_meant(graph, written).drop_null()
    others = except_among(ids.cast(pa.string()), written.cast(pa.string())).cast(ids.type)
    if len(others):
        events.notice(f"{name} lists {first_few(others.sort().to_pylist())} in another spelling, which counts too.")

    is_unknown = ~to_numpy(spellings.are_among(spellings.loose(ids), written))
    may_have_a_header = rows.from_text and rows.header is None
    if may_have_a_header and is_unknown[0] and strangers.is_a_header(graph, written[:1]):
        is_unknown[0] = False
        events.notice(f"The first line of {name}, {written[0].as_py()!r}, is no node. We took it for a header.")
    if is_unknown.any():
        _account_for(graph, name, ids, where(written, is_unknown).unique(), events, must_be_in_log=flag == "--existing")
    elif not len(ids):
        events.notice(f"{name} is empty.")
    return ids


def _account_for(
    graph: CleanGraph, name: str, known: pa.Array, unknown: pa.Array, events: Events, *, must_be_in_log: bool
) -> None:
    """Refuse, doubt or merely note the ids of a list that are no nodes."""
    text = unknown.cast(pa.string())
    damage = strangers.damage(graph, text)
    is_long = not len(known) and len(unknown) > _SHORT_LIST
    if must_be_in_log or damage or is_long:  # only then is it worth reading the log again
        in_log = spellings.are_among(spellings.loose(graph.ids_in_log(text)), text)
        outside = unknown.filter(pc.invert(in_log))
        if must_be_in_log and len(outside):
            raise _not_seeds(name, outside.to_pylist())
        if len(outside) < len(unknown):
            is_long = False
            damage = strangers.damage(graph, outside.cast(pa.string()))
    if damage:
        events.doubt("unmatched-spelling", f"{name} has {damage} {_REMEDY}")
    elif is_long:
        events.doubt(
            "unmatched-spelling",
            f"No id of {name} is in the graph: {first_few(unknown.to_pylist())}. Check the file and --id-column.",
        )
    events.notice(
        f"Ignoring {counted(len(unknown), 'id')} of {name} that the graph lacks: {first_few(unknown.to_pylist())}."
    )


def existing_nodes(graph: CleanGraph, limits: Limits) -> Array:
    return NO_NODES if limits.existing is None else graph.numbers_of(limits.existing)


def barred(limits: Limits, id_type: pa.DataType) -> pa.Array:
    """Return the nodes that are excluded, or seeded already."""
    lists = [ids for ids in (limits.exclude, limits.existing) if ids is not None]
    return pa.concat_arrays(lists).unique() if lists else pa.array([], id_type)


def eligible_count(limits: Limits, nodes: int) -> int:
    if limits.candidates is None:
        return nodes - len(barred(limits, pa.null()))
    return len(except_among(limits.candidates, barred(limits, limits.candidates.type)))
