"""What follows once an engine has read an input's rows: errors, doubts, notices, and what the input declares."""

from dataclasses import replace

import pyarrow as pa

from spark_voterank._errors import InputError, counted, first_few
from spark_voterank._events import Events
from spark_voterank._input.formats.document import numbered_nodes
from spark_voterank._input.outcome import ends, times
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.outcome.review import review
from spark_voterank._input.schema import artefacts
from spark_voterank._input.schema.artefacts import report_blanks
from spark_voterank._input.schema.observations import Conventions, Observations
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Request, Rows, Table, is_empty
from spark_voterank._input.text.layout import Declared, Direction, Layout

_AS_ONE = "Those were taken as one node."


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
        nodes = _declared_nodes(rows.name, layout.declared, observations, request, events) if layout.declared else None
        rows = replace(rows, direction=layout.direction, names=layout.names, declared_nodes=nodes)
        rows = rows.with_header(layout.names, layout.columns)
    rows = _with_direction_of_edges(rows, observations)
    return review(rows, first, observations, conventions, request.settings, events) if first else rows


def conclude_unread(rows: Rows[Table], first: FirstRows, request: Request, events: Events) -> Rows[Table]:
    """Conclude from the first rows alone, for a typed table of edges that has no values to check."""
    ends.refuse_if_wrong(first, None, request.settings)
    return review(rows, first, None, request.conventions, request.settings, events)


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


def _with_direction_of_edges(rows: Rows[Table], observations: Observations) -> Rows[Table]:
    """Apply the direction that the edges declare, which overrides the one at the top of the file."""
    if observations.directed_rows and observations.undirected_rows:
        reason = "it has directed edges, and its undirected ones run both ways"
        return replace(rows, direction=Direction(True, reason), mixed=True)
    if observations.directed_rows or observations.undirected_rows:
        return replace(rows, direction=Direction(observations.directed_rows > 0, "its edges are declared so"))
    return rows


def _declared_nodes(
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
