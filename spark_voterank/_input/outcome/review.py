"""The one check of the outcome, which follows every reading of edges.

A recogniser knows one spelling of a mistake. These checks look at what came out, so they also find spellings that
nobody has seen yet. What is surely wrong is refused, and what is only doubtful gets a warning.

1. Are the ends the right columns (`ends`)?
2. Are the ids whole, and is each written in one way (`ids`)?
3. Does an unused column hold more of the graph (`unused`)?
4. Are the times believable (`times`)?
5. Say how the input was understood.
"""

import pyarrow as pa

from spark_voterank._events import Events
from spark_voterank._input.outcome import ends, ids, times, unused
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.outcome.understanding import Understanding
from spark_voterank._input.schema.observations import Conventions, Observations
from spark_voterank._input.schema.times import iso_time
from spark_voterank._options.groups import Reading

_ROLE_NAMES = {
    "src": "source",
    "dst": "target",
    "weight": "weight",
    "probability": "probability",
    "time": "time",
    "type": "direction",
}
_ROWS_SHOWN = 5


def review(
    first: FirstRows,
    observations: Observations | None,
    conventions: Conventions,
    settings: Reading,
    events: Events,
    *,
    is_directed: bool,
) -> Understanding:
    """Check the outcome, and say what was understood. With no `observations`, the first rows stand for all."""
    seen_first = Observations()
    rows = first.understood(conventions, seen_first)
    observations = observations or seen_first

    ends.doubt(first, settings, events, is_directed=is_directed)
    ids.doubt(first, rows, observations, settings, events)
    if not first.declares_ends:
        unused.doubt(first, rows, conventions.window, events)
    if "time" in first.chosen:
        times.doubt(first, observations, conventions.window, settings, events)

    span = observations.time_range
    understanding = Understanding(
        first.name,
        columns={name: first.label(first.chosen[role]) for role, name in _ROLE_NAMES.items() if role in first.chosen},
        unused_columns=[first.label(at) for at in first.unused],
        is_reversed=settings.reverse,
        time_span=(iso_time(span[0]), iso_time(span[1])) if span else None,
        some_rows=_as_text(rows[:_ROWS_SHOWN], is_reversed=settings.reverse),
        stretches=observations.stretches,
    )
    events.notice_once(understanding.in_words())
    return understanding


def _as_text(rows: pa.Table, *, is_reversed: bool) -> list[list[str]]:
    source, target = ("dst", "src") if is_reversed else ("src", "dst")
    columns = [["from", *map(str, rows[source].to_pylist())], ["to", *map(str, rows[target].to_pylist())]]
    if "time" in rows.column_names:
        columns.append(["time", *map(iso_time, rows["time"].to_pylist())])
    return [list(row) for row in zip(*columns, strict=True)]
