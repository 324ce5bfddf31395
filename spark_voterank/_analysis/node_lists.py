"""The user's lists of nodes, checked against the graph."""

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
from spark_voterank._options.declaration import names_nobody
from spark_voterank._options.groups import Selection

_REMEDY = "Use the graph's own ids, one a line or in a column headed 'id'."


def among_nodes(graph: CleanGraph, written: pa.ChunkedArray) -> tuple[pa.Array, list[object]]:
    """The listed ids that are nodes, in order, and those that are not."""
    ids = lists.as_graph_ids(written, graph.id_type)
    is_node = pc.is_in(ids, value_set=graph.known(ids.drop_null().unique()).cast(ids.type))
    return ids.filter(is_node), written.filter(pc.invert(is_node)).unique().to_pylist()


def read_seeds(graph: CleanGraph, value: object, events: Events, what: str = "the seeds") -> pa.Array:
    ids, unknown = among_nodes(graph, graph.read_list(value, events))
    name = os.fspath(value) if isinstance(value, str | os.PathLike) else what
    if unknown:
        raise InputError(
            f"{counted(len(unknown), 'seed')} of {name} {'is' if len(unknown) == 1 else 'are'} not in the graph: "
            f"{first_few(unknown)}. {_REMEDY}"
        )
    distinct = ids.unique()
    if len(distinct) < len(ids):
        events.warn(
            "repeated-seeds", f"{counted(len(ids) - len(distinct), 'repeated seed')} in {name}: each seed counts once."
        )
    return distinct


def read_ranking(graph: CleanGraph, value: object, events: Events, what: str = "the seeds") -> Ranking:
    """Read the user's own seeds, which have no scores. The graph must be packed."""
    ids = read_seeds(graph, value, events, what)
    return Ranking(ids, np.full(len(ids), np.nan), graph.numbers_of(ids))


def _read_limit(graph: CleanGraph, value: object, events: Events, flag: str) -> pa.Array:
    """Read --exclude or --candidates. Unknown ids only warn, as such lists often cover more than the graph."""
    ids, unknown = among_nodes(graph, graph.read_list(value, events))
    if not len(ids):
        raise InputError(f"No id of {flag} is in the graph: {first_few(unknown)}. {_REMEDY}")
    if unknown:
        events.warn(
            "unknown-ids",
            f"Ignoring {counted(len(unknown), 'id')} of {flag} that the graph lacks: {first_few(unknown)}.",
        )
    return ids.unique()


def read_limits(graph: CleanGraph, selection: Selection, events: Events) -> Limits:
    exclude = candidates = existing = None
    if not names_nobody(selection.exclude):
        exclude = _read_limit(graph, selection.exclude, events, "--exclude")
    if selection.candidates is not None:
        candidates = _read_limit(graph, selection.candidates, events, "--candidates")
    if not names_nobody(selection.existing):
        existing = read_seeds(graph, selection.existing, events, "--existing")
    return Limits(exclude, candidates, existing)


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
