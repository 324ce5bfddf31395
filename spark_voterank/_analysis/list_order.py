"""The order of the user's own seeds: by their ranks, or else by their scores, or else as they are listed."""

import numbers
import re
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError, first_few
from spark_voterank._events import Events
from spark_voterank._input import attributes, frames, lists
from spark_voterank._input.schema import headings, spellings
from spark_voterank._input.schema.cells import as_numbers
from spark_voterank._input.schema.columns import column_role
from spark_voterank._input.source import Header

_ORDERS = ("rank", "score")
# Numbers that say nothing of the order, or that follow it, as in the nodes that `simulate` writes.
_ROW_NUMBERS = r"|unnamed\d*|index(level0)?|position|row(no|num|number)?"
_REACHED_NODES = ("id", "probability")


def read_with_order(graph: CleanGraph, value: object, name: str, events: Events, *, is_cut: bool) -> pa.Table:
    """Read a list as `src`, with the `rank` or the `score` that orders it, if any does.

    Other numbers may be meant to order it, which decides who is a seed if the list `is_cut`.
    """
    value = _as_table(graph, value, name)
    with graph.engine.as_one_input():
        rows = graph.read_table(value, attributes.NO_ROLES, events)
        header = rows.header or Header((), 0)
        roles = {column_role(at): heading for at, heading in enumerate(header.names) if _may_order(at, header)}
        if not roles or header.names == _REACHED_NODES or lists.is_our_output(rows):
            return rows.table.select(["src"])
        table = graph.read_table(value, roles, Events()).table
    columns = {heading: as_numbers(attributes.plain(table[role].combine_chunks())) for role, heading in roles.items()}
    figures = {
        heading.strip().lower(): cells for heading, cells in columns.items() if 2 * cells.null_count < len(cells)
    }
    order = next((heading for heading in _ORDERS if heading in figures), None)
    if order == "score" and figures[order].null_count:
        node = table["src"].filter(figures[order].is_null())[0].as_py()
        raise InputError(f"In {name}, node {node!r} has no score. Give every node a finite number, or leave it out.")
    if order:
        return pa.table({"src": table["src"], order: figures[order]})
    if figures:
        found = f"{name} has numbers in {first_few(list(figures))}"
        remedy = "To order it by a column, head that 'score' if the highest is best, or 'rank' if the lowest is."
        if is_cut:
            raise InputError(f"{found}, which may be meant to order it. {remedy} For the rows' order, pass only ids.")
        events.notice(f"{found}, and was taken in the order of its rows. {remedy}")
    return rows.table.select(["src"])


def _may_order(at: int, header: Header) -> bool:
    heading = header.names[at]
    is_passed_over = headings.is_headed_like_ids(heading) or re.fullmatch(_ROW_NUMBERS, headings.plain(heading))
    return at != header.id_at and not is_passed_over


def _as_table(graph: CleanGraph, value: Any, name: str) -> Any:
    """Turn scores that are keyed by their nodes into a table. Leave any other list as it is."""
    if isinstance(value, Mapping) and all(isinstance(score, numbers.Real) for score in value.values()):
        return pa.table({"id": frames.to_arrow(value), "score": pa.array(map(float, value.values()), pa.float64())})
    is_one_column = frames.is_a(value, "pandas", "DataFrame") and value.shape[1] == 1
    series = value.iloc[:, 0] if is_one_column else value
    if not frames.is_a(series, "pandas", "Series") or not _holds_scores(graph, series, name):
        return value
    heading = str(series.name) if is_one_column or series.name == "rank" else "score"
    return pa.table({"id": frames.to_arrow(series.index), heading: frames.to_arrow(series)})


def _holds_scores(graph: CleanGraph, series: Any, name: str) -> bool:
    """Whether a Series has the nodes in its index. One of whole numbers may as well be ids, under row numbers."""
    heading = str(series.name)
    if series.dtype.kind not in "iuf" or series.empty or headings.is_headed_like_ids(heading):
        return False
    if heading.lower() in _ORDERS or (series.dropna() % 1).any():
        return True
    indexed = _nodes_among(graph, series.index)
    if not indexed or headings.names_persons(heading):
        return False
    if series.index.name is not None or series.index.dtype.kind not in "iu":
        return True
    are_ids = _nodes_among(graph, series) == len(series)
    if indexed == graph.counts.nodes and not are_ids:
        return True
    is_like_scores = series.name is None or (len(series) > 2 and series.is_monotonic_decreasing)
    if indexed == len(series) and is_like_scores and list(series.index) != list(range(len(series))):
        raise InputError(
            f"{name} is a Series whose index could hold the nodes, and whose values could too. "
            "Pass .to_dict() for scores, or .to_list() for ids."
        )
    return False


def _nodes_among(graph: CleanGraph, values: Any) -> int:
    text = attributes.plain(frames.to_arrow(values)).cast(pa.string()).drop_null()
    return len(spellings.loose(graph.like(text)).unique())
