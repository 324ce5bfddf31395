"""The user's lists of nodes, checked against the graph."""

import functools
import os

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import NO_NODES, Array
from spark_voterank._algorithms.ranking.methods import Limits, Ranking
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError, counted, first_few
from spark_voterank._events import Events
from spark_voterank._input import lists
from spark_voterank._input.schema import headings, spellings
from spark_voterank._input.schema.cells import is_text
from spark_voterank._input.source import EmptyListError
from spark_voterank._options.declaration import each_list
from spark_voterank._options.groups import Selection

_REMEDY = "Use the graph's own ids, one a line or in a column headed 'id'."


def among_nodes(graph: CleanGraph, written: pa.ChunkedArray) -> tuple[pa.Array, list[object]]:
    """The listed ids that are nodes, in order, and those that are not."""
    ids = lists.as_graph_ids(written, graph.id_type)
    is_node = pc.is_in(ids, value_set=graph.known(ids.drop_null().unique()).cast(ids.type))
    return ids.filter(is_node), written.filter(pc.invert(is_node)).unique().to_pylist()


def read_seeds(graph: CleanGraph, value: object, events: Events, what: str = "the seeds") -> pa.Array:
    ids, unknown = among_nodes(graph, graph.read_list(value, events))
    name = _name_of(value, what)
    if unknown:
        raise _not_seeds(name, unknown)
    distinct = ids.unique()
    if len(distinct) < len(ids):
        events.warn(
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


def read_ranking(graph: CleanGraph, value: object, events: Events, what: str = "the seeds") -> Ranking:
    """Read the user's own seeds, which have no scores. The graph must be packed."""
    ids = read_seeds(graph, value, events, what)
    return Ranking(ids, np.full(len(ids), np.nan), graph.numbers_of(ids))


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
        ids, unknown = among_nodes(graph, graph.read_list(value, events))
    except EmptyListError:
        ids, unknown = pa.array([], graph.id_type), []
    if not len(ids) and (not unknown or (len(unknown) == 1 and headings.may_head_a_list(str(unknown[0])))):
        events.notice(f"{name} is empty.")
    elif unknown:
        _account_for(graph, name, ids, unknown, events, must_be_in_log=flag == "--existing")
    return ids


def _account_for(
    graph: CleanGraph, name: str, known: pa.Array, unknown: list[object], events: Events, *, must_be_in_log: bool
) -> None:
    """Refuse, doubt or merely note the ids of a list that are no nodes."""
    text = pa.array(map(str, unknown), pa.string())
    if must_be_in_log or not len(known):
        in_log = set(graph.ids_in_log(text).to_pylist())
        strangers = [node for node in unknown if str(node) not in in_log]
        if strangers and must_be_in_log:
            raise _not_seeds(name, strangers)
        if not in_log:
            raise InputError(f"No id of {name} is in the graph: {first_few(unknown)}. {_REMEDY}")
    events.notice(f"Ignoring {counted(len(unknown), 'id')} of {name} that the graph lacks: {first_few(unknown)}.")
    missed = _spelled_otherwise(graph, text)
    missed = missed.filter(pc.invert(pc.is_in(missed, value_set=known))).sort().to_pylist()
    if missed:
        events.warn(
            "unmatched-spelling",
            f"{name} seems to list {first_few(missed)} in another spelling, which does not count. "
            "Write its ids exactly as the edges do, one a line.",
        )


def _spelled_otherwise(graph: CleanGraph, unknown: pa.Array) -> pa.Array:
    """Return the nodes that these ids would match in another spelling, or as one cell of a row."""
    cells = pc.split_pattern_regex(unknown, r"[,;|\t]").flatten()
    sought = spellings.bare(pa.concat_arrays([unknown, cells])).unique()
    if is_text(graph.id_type):
        return graph.ids_where(functools.partial(spellings.are_among, sought))
    return graph.known(lists.as_graph_ids(pa.chunked_array([sought]), graph.id_type).drop_null()).cast(graph.id_type)


def existing_nodes(graph: CleanGraph, limits: Limits) -> Array:
    return NO_NODES if limits.existing is None else graph.numbers_of(limits.existing)


def eligible_count(limits: Limits, nodes: int) -> int:
    lists = [ids for ids in (limits.exclude, limits.existing) if ids is not None]
    allowed = nodes if limits.candidates is None else len(limits.candidates)
    if not lists:
        return allowed
    barred = pa.concat_arrays(lists).unique()
    if limits.candidates is not None:
        barred = barred.filter(pc.is_in(barred, value_set=limits.candidates))
    return allowed - len(barred)
