"""Checking the rows, after every reading of edges. `id_review` then checks the cleaned graph.

A recogniser knows one spelling of a mistake. These checks look at what came out, so they also find spellings that
nobody has seen yet. Whatever could be read in another way, with other seeds, is refused.

1. Are the ends the right columns (`ends`), with one id in each cell?
2. Does an unused column hold more of the graph?
3. Are the weights and the times believable (`times`)?
4. Say how the input was understood.
"""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa

from spark_voterank._events import Events
from spark_voterank._input.outcome import ends, times
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.outcome.understanding import Understanding
from spark_voterank._input.schema import amounts, recipients
from spark_voterank._input.schema.cells import joined_bytes
from spark_voterank._input.schema.columns import VALUE_ROLES
from spark_voterank._input.schema.observations import Conventions, Observations
from spark_voterank._input.schema.times import iso_time
from spark_voterank._input.source import Rows, Table
from spark_voterank._options.groups import Reading

_ROLE_NAMES = {"src": "source", "dst": "target", **{role: role for role in VALUE_ROLES}, "type": "direction"}
_ROWS_SHOWN = 5


def review(
    rows: Rows[Table],
    first: FirstRows,
    observations: Observations | None,
    conventions: Conventions,
    settings: Reading,
    events: Events,
) -> Rows[Table]:
    """Check the outcome, and add what was understood. With no `observations`, the first rows stand for all."""
    direction, is_reversed = ends.orient(first, rows.direction, settings, events, mixed=rows.mixed)
    is_directed = bool(direction and direction.directed) if settings.directed is None else settings.directed
    seen_first = Observations()
    understood = first.understood(conventions, seen_first)
    observations = observations or seen_first

    ends.doubt(first, settings, events, is_directed=is_directed)
    recipients.doubt_targets(first.name, observations.packing, events)
    turning = "--directed (without --reverse)" if is_reversed else "--reverse"
    swapping = f"{first.flags(*reversed(first.ends))} {turning}"
    recipients.doubt_sources(first.name, observations.source_packing, swapping, events)
    if not first.declares_ends:  # a format that does also says how it writes numbers
        ends.doubt_unused(first, understood, observations, conventions.window, settings, events)
        amounts.doubt_weights(first.name, observations.weight_forms, events)
    of_lengths = []
    if "time" in first.chosen:
        times.doubt(first, observations, conventions.window, settings, events)
        of_lengths = times.doubts_of_lengths(first.name, observations, conventions.window, settings)
    for doubt in of_lengths if settings.half_life else ():
        events.doubt(doubt.kind, doubt.message)

    span = observations.time_range
    understanding = Understanding(
        first.name,
        columns={name: first.label(first.chosen[role]) for role, name in _ROLE_NAMES.items() if role in first.chosen},
        unused_columns=[first.label(at) for at in first.unused],
        is_reversed=is_reversed,
        time_span=(iso_time(span[0]), iso_time(span[1])) if span else None,
        some_rows=_as_text(understood[:_ROWS_SHOWN], is_reversed=is_reversed),
        activity=observations.activity,
        doubts_of_lengths=of_lengths,
        two_kinds=ends.two_kinds(first),
        unseen_marks=_unseen_marks(first) if conventions.separators is None and not observations.packing else "",
    )
    events.notice_once(understanding.in_words())
    return replace(rows, direction=direction, is_reversed=is_reversed, understanding=understanding)


def doubt_two_kinds(understanding: Understanding | None, ends_share_an_id: Callable[[], bool], events: Events) -> None:
    """Doubt two kinds of node that share an id in any rows, which only an engine can find out."""
    if understanding and understanding.two_kinds and ends_share_an_id():
        source, target = understanding.two_kinds
        events.doubt(
            "two-kinds",
            f"{understanding.name} seems to link two kinds of node, {source!r} and {target!r}, and an id that both "
            "have would be one node. Give each kind ids of its own, such as u1 and i1.",
        )


def _unseen_marks(first: FirstRows) -> str:
    content = b"".join(joined_bytes(first.values[at]) for at in first.ends)
    return "".join(mark for mark in ",;|" if mark.encode() not in content)


def _as_text(rows: pa.Table, *, is_reversed: bool) -> list[list[str]]:
    source, target = ("dst", "src") if is_reversed else ("src", "dst")
    columns = [["from", *map(str, rows[source].to_pylist())], ["to", *map(str, rows[target].to_pylist())]]
    if "time" in rows.column_names:
        columns.append(["time", *map(iso_time, rows["time"].to_pylist())])
    return [list(row) for row in zip(*columns, strict=True)]
