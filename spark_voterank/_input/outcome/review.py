"""Checking the rows, once an engine has read them. `id_review` then checks the cleaned graph.

A recogniser knows one spelling of a mistake. These checks look at what came out, so they also find spellings that
nobody has seen yet. Whatever could be read in another way, with other seeds, is refused.

1. Report bad rows and repairs, and add what the input declares. For a list of nodes, that is all.
2. Are the ends the right columns (`ends`), with one id in each cell? Does an unused column hold more of the graph?
3. Are the weights and the times believable (`times`)?
4. Say how the input was understood.
"""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa

from spark_voterank._errors import InputError, counted, first_few
from spark_voterank._events import Events
from spark_voterank._input.formats.document import numbered_nodes
from spark_voterank._input.outcome import ends, times
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.outcome.understanding import Understanding
from spark_voterank._input.schema import amounts, artefacts, recipients
from spark_voterank._input.schema.artefacts import report_blanks
from spark_voterank._input.schema.cells import is_text, marks_in
from spark_voterank._input.schema.columns import VALUE_ROLES
from spark_voterank._input.schema.observations import Conventions, Observations
from spark_voterank._input.schema.times import Window, iso_time
from spark_voterank._input.schema.values import as_integers
from spark_voterank._input.source import Request, Rows, Table, is_empty
from spark_voterank._input.text.layout import Declared, Direction, Layout
from spark_voterank._options.groups import Reading

_AS_ONE = "Those were taken as one node."
_ROLES = ("src", "dst", *VALUE_ROLES, "market", "type")
_ROLE_NAMES = {"src": "source", "dst": "target", "type": "direction"}
_ROWS_SHOWN = 5


def conclude(
    rows: Rows[Table],
    layout: Layout | None,
    first: FirstRows | None,
    observations: Observations,
    conventions: Conventions,
    request: Request,
    events: Events,
) -> Rows[Table]:
    """Raise or report what reading found under these conventions, and add what the input declares.

    Edges come with their `first` rows, and lists of nodes without.
    """
    if first:
        ends.refuse_if_wrong(first, observations, request.settings)
    for notice in layout.notices if layout else ():
        events.notice(notice)
    _report_bad_rows(rows.name, layout, observations, request, events)
    _report_rows_left_out(rows.name, observations, conventions.window, request, events)
    _report_repairs(rows.name, layout, observations, conventions, events)
    rows = replace(rows, window=conventions.window)
    if layout:
        rows = replace(rows, direction=layout.direction, names=layout.names).with_header(layout.names, layout.columns)
    if layout and layout.declared:
        rows = replace(rows, declared_nodes=_counted_nodes(rows.name, layout.declared, observations, request, events))
    elif rows.from_text and isinstance(rows.declared_nodes, pa.Array) and is_text(rows.declared_nodes.type):
        nodes = artefacts.plain_numbers(rows.declared_nodes) if conventions.respelled else rows.declared_nodes
        rows = replace(rows, declared_nodes=as_integers(nodes) or nodes)
    rows = _with_direction_of_edges(rows, observations)
    return _review(rows, first, observations, conventions, request.settings, events) if first else rows


def conclude_unread(rows: Rows[Table], first: FirstRows, request: Request, events: Events) -> Rows[Table]:
    """Conclude from the first rows alone, for a typed table of edges that has no values to check."""
    ends.refuse_if_wrong(first, None, request.settings)
    return _review(rows, first, None, request.conventions, request.settings, events)


def _report_repairs(
    name: str, layout: Layout | None, observations: Observations, conventions: Conventions, events: Events
) -> None:
    if observations.further_targets:
        edges = observations.rows + observations.further_targets
        events.notice(f"Split the {counted(observations.rows, 'row')} of {name} into {edges:,}, one for each target.")
    if conventions.blank_end:
        report_blanks(name, conventions.blank_end, observations.blanks[conventions.blank_end], events)
    if conventions.nobody:
        events.assume(
            "no-node",
            f"{first_few(conventions.nobody)} in {name} was taken for no node: such a row adds its other id, and "
            "counts as a loop.",
        )
    if conventions.respelled:
        plain = artefacts.plain_numbers(pa.array([conventions.respelled]))[0].as_py()
        events.assume("respelled-ids", f"{name} writes ids such as {plain} as {conventions.respelled} too. {_AS_ONE}")
    if layout and layout.plain_spaces:
        events.assume("respelled-ids", f"{name} writes ids both with no-break spaces and with plain ones. {_AS_ONE}")


def _report_bad_rows(
    name: str, layout: Layout | None, observations: Observations, request: Request, events: Events
) -> None:
    count = observations.bad_rows
    if not count:
        return
    is_table_of_nodes = layout is not None and layout.width > 1 and "dst" not in request.wanted
    if is_table_of_nodes and count == 1 and observations.ends_without_id and observations.rows > 1:
        events.assume("totals-row", f"Left out the last row of {name}: it has no id, and seems to sum the others.")
        return
    first = observations.describe_first_bad()
    if observations.other_headers and (request.settings.skip_bad_rows or count == observations.other_headers):
        raise InputError(f"{first}. Give all parts of the file the same columns, in one order.")
    if not request.settings.skip_bad_rows:
        remedy = "Mend the row"
        if "dst" in request.wanted and count <= observations.listed / 2:
            remedy += f", or pass --skip-bad-rows to go on without {f'all {count:,} such rows' if count > 1 else 'it'}"
        raise InputError(f"{first}. {remedy}.")
    events.leave_out("bad-rows", f"Skipped {counted(count, 'bad row')}. The first: {first}.")


def _report_rows_left_out(name: str, seen: Observations, window: Window, request: Request, events: Events) -> None:
    if seen.skipped_lines:
        events.notice(f"Skipped {counted(seen.skipped_lines, 'line')} of comments or headings within {name}.")
    if "time" in request.wanted:
        times.report_spelling(name, seen, window, events)
        events.notice(f"Kept {seen.rows:,} rows and left {seen.outside_window:,} outside the window {window}.")
    if seen.outside_window and not seen.rows:
        raise InputError(f"{name} has no edges in the window {window}. Widen --since or --until.")
    if not seen.rows:
        raise is_empty(name, request.wanted)


def _with_direction_of_edges(rows: Rows[Table], seen: Observations) -> Rows[Table]:
    """Apply the direction that the edges declare, which overrides the one at the top of the file."""
    if not (seen.directed_rows or seen.undirected_rows):
        return rows
    mixed = bool(seen.directed_rows and seen.undirected_rows)
    reason = "it has directed edges, and its undirected ones run both ways" if mixed else "its edges are declared so"
    return replace(rows, direction=Direction(seen.directed_rows > 0, reason), mixed=mixed)


def _counted_nodes(
    name: str, declared: Declared, observations: Observations, request: Request, events: Events
) -> range | None:
    """Check a line of counts, and return the nodes that it stands for, numbered from 0 or 1, if the ids fit."""
    listed = observations.listed
    low, high = observations.id_range or (0, -1)
    may_list_both_ways = declared.format in ("", "SNAP")
    counts_edges = listed == declared.rows or (may_list_both_ways and listed == 2 * declared.rows)
    if declared.format and not counts_edges:
        events.doubt(
            "row-count",
            f"{name} declares {declared.rows:,} edges but lists {listed:,}, so it may be cut short. Copy it again.",
        )
    elif not declared.format:
        counts_nodes = declared.nodes == 0 and high - low + 1 == declared.rows  # as a lone number may
        if not (counts_edges or counts_nodes):
            message = f"{name}, line {declared.line}: this is no edge, nor does it count the {listed:,} rows below."
            if not request.settings.skip_bad_rows:
                raise InputError(f"{message} Mend it, or pass --skip-bad-rows to go on without it.")
            events.leave_out("row-count", message)
            return None
        events.notice(f"Took line {declared.line} of {name} as a line of counts.")

    nodes = numbered_nodes(name, declared.nodes, 0 if low == 0 else 1)
    if observations.all_integers and low in nodes and high in nodes:
        return nodes
    if declared.format == "Matrix Market":
        raise InputError(f"{name} has entries outside its {declared.nodes:,} rows and columns. Export it again.")
    return None


def _review(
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
    if observations.source_packing:
        example, marks = observations.source_packing
        turning = "--directed (without --reverse)" if is_reversed else "--reverse"
        events.doubt(
            "several-sources",
            f"{first.name} seems to have several sources in one field, such as {example!r}. "
            f"To split them, pass {first.flags(*reversed(first.ends))} {turning} --target-separator '{marks}'.",
        )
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
        columns={
            _ROLE_NAMES.get(role, role): first.label(first.chosen[role]) for role in _ROLES if role in first.chosen
        },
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
    return "".join(mark for mark in ",;|" if not any(marks_in(first.values[at], mark) for at in first.ends))


def _as_text(rows: pa.Table, *, is_reversed: bool) -> list[list[str]]:
    source, target = ("dst", "src") if is_reversed else ("src", "dst")
    columns = [["from", *map(str, rows[source].to_pylist())], ["to", *map(str, rows[target].to_pylist())]]
    if "time" in rows.column_names:
        columns.append(["time", *map(iso_time, rows["time"].to_pylist())])
    return [list(row) for row in zip(*columns, strict=True)]
