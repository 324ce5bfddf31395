"""Whether a column that was passed over holds more of the graph: further ids, or the times at which contacts end."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._events import Events
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.schema import headings, spellings
from spark_voterank._input.schema.cells import are_mostly_numbers, count_among
from spark_voterank._input.schema.columns import unused_role
from spark_voterank._input.schema.observations import Observations
from spark_voterank._input.schema.time_spellings import TimeCells
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import ID_ROLES
from spark_voterank._options.groups import Reading

_CELLS_STUDIED = 1000
_NEARLY_ALL = 0.9
_ENDINGS = r"end|stop|until|finish|close|leave|left|exit|out|depart|hang|expir|^to$"
_FEW_CONTACTS = 0.01  # of those in the window. Any bound cuts through a few calls of a large log


def doubt(
    first: FirstRows, rows: pa.Table, observations: Observations, window: Window, settings: Reading, events: Events
) -> None:
    ids = pa.concat_arrays([spellings.loose(rows[end].combine_chunks()) for end in ID_ROLES]).unique()
    for at in range(len(first.header)) if first.header else first.unused:
        found = f"{first.name} has the unused {'' if isinstance(first.label(at), int) else 'column '}{first.named(at)}"
        if at in first.unused and _contacts_cut(first, at, observations, window) > _FEW_CONTACTS * observations.rows:
            events.doubt(
                "unused-column",
                f"{found}, by which some contacts last into the window. A contact counts only at its time in "
                f"{first.named(first.chosen['time'])}, so those would be left out. Pass an earlier --since.",
            )
        elif observations.copies.get(unused_role(at)) or (not settings.names_the_ends and _holds_ids(first, at, ids)):
            events.doubt(
                "unused-column",
                f"{found}, which seems to hold nodes too. If they are further targets, join them to "
                f"{first.named(first.ends[1])} with commas, and pass --target-separator ','. "
                f"If not, pass {first.flags(*first.ends)}.",
            )


def _holds_ids(first: FirstRows, at: int, ids: pa.Array) -> bool:
    heading = first.heading(at)
    if at not in first.unused or (heading and headings.is_never_an_end(heading)) or _repeats_an_end(first, at):
        return False
    cells = pc.split_pattern_regex(first.values[at][:_CELLS_STUDIED], "[,;|]").flatten()
    members = spellings.loose(cells).unique()
    if are_mostly_numbers(members) and not headings.names_persons(heading):
        return False  # counts and amounts are among numbered nodes by chance
    return 2 * count_among(members, ids) >= len(members)


def _repeats_an_end(first: FirstRows, at: int) -> bool:
    """Whether the column only names an end of its own row again, as the owner of a mailbox does."""
    cells, source, target = (spellings.loose(first.text[one][:_CELLS_STUDIED]) for one in (at, *first.ends))
    repeats = pc.or_kleene(pc.equal(cells, source), pc.equal(cells, target))
    return bool(repeats.true_count > _NEARLY_ALL * (len(cells) - cells.null_count))


def _contacts_cut(first: FirstRows, at: int, observations: Observations, window: Window) -> float:
    """Estimate how many contacts begin before the window and last into it, if this column holds their ends."""
    if window.since is None or not any(re.match(_ENDINGS, word) for word in headings.words(first.heading(at))):
        return 0
    times = pa.table({"start": _times(first, first.chosen["time"], window), "end": _times(first, at, window)})
    starts, ends = map(to_numpy, times.drop_null().columns)
    if not len(starts) or (ends < starts).any():
        return 0
    if len(times) >= observations.listed:
        return int(((starts < window.since) & (ends > window.since)).sum())
    length = float((ends - starts).mean())
    return observations.rows * length / max(observations.time_range[1] - window.since, 1)


def _times(first: FirstRows, at: int, window: Window) -> pa.Array:
    cells = first.columns[at] if pa.types.is_temporal(first.columns[at].type) else first.text[at]
    return window.read(TimeCells(cells))
