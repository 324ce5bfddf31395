"""Whether a column that was passed over holds more of the graph: further ids, or the times at which contacts end."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._events import Events
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.outcome.ids import distinct_ids
from spark_voterank._input.schema import headings, spellings
from spark_voterank._input.schema.cells import count_matches
from spark_voterank._input.schema.time_spellings import USUAL, TimeCells
from spark_voterank._input.schema.times import Window

_CELLS_STUDIED = 1000
_NEARLY_ALL = 0.9
_COPIES = r"b?cc|cop(y|ies|ied)(to)?"
_ENDINGS = r"end|stop|until|finish|close|leave|left|exit|out|depart|hang|expir|^to$"
# A table's own records of when a row was stored or handled.
_BOOKKEEPING = r"creat|updat|modif|ingest|load|insert|process|sync|export|receiv|deliver|open|read|seen|click"


def doubt(first: FirstRows, rows: pa.Table, window: Window, events: Events) -> None:
    ids = distinct_ids(rows).cast(pa.string())
    for at in first.unused:
        found = f"{first.name} has the unused {'' if isinstance(first.label(at), int) else 'column '}{first.named(at)}"
        if "time" in first.chosen and _ends_the_contacts(first, at, window):
            events.warn(
                "unused-column",
                f"{found}, with a later time in each row. A contact counts only at its time in "
                f"{first.named(first.chosen['time'])}. If it lasts, list it once for each time that should count.",
            )
        elif _holds_further_ids(first, at, ids):
            events.warn(
                "unused-column",
                f"{found}, which seems to hold nodes too. If they are further targets, join them to "
                f"{first.named(first.ends[1])} with commas, and pass --target-separator ','.",
            )


def _holds_further_ids(first: FirstRows, at: int, ids: pa.Array) -> bool:
    heading = first.heading(at)
    if re.fullmatch(_COPIES, headings.plain(re.sub(r"(?i)[\W_]+(addr|recip|e?mail|list|id).*", "", heading))):
        return True
    if (heading and headings.is_never_an_end(heading)) or _repeats_an_end(first, at):
        return False
    cells = pc.split_pattern_regex(first.values[at][:_CELLS_STUDIED], "[,;|]").flatten()
    members = spellings.bare(cells).unique()
    are_numbers = 2 * count_matches(members, r"^-?[\d.]+$") > len(members)
    if are_numbers and not headings.names_persons(heading):
        return False  # counts and amounts are among numbered nodes by chance
    shared = pc.sum(pc.is_in(members, value_set=spellings.bare(ids)), min_count=0).as_py()
    return bool(2 * shared >= len(members))


def _repeats_an_end(first: FirstRows, at: int) -> bool:
    """Whether the column only names an end of its own row again, as the owner of a mailbox does."""
    cells, source, target = (spellings.bare(first.text[one][:_CELLS_STUDIED]) for one in (at, *first.ends))
    repeats = pc.or_kleene(pc.equal(cells, source), pc.equal(cells, target))
    return bool(pc.sum(repeats, min_count=0).as_py() > _NEARLY_ALL * (len(cells) - cells.null_count))


def _ends_the_contacts(first: FirstRows, at: int, window: Window) -> bool:
    heading = first.heading(at).lower()
    is_headed_so = any(re.match(_ENDINGS, word) for word in headings.words(first.heading(at)))
    if not is_headed_so and (re.search(_BOOKKEEPING, heading) or not first.holds_times(at)):
        return False
    starts, ends = (_times(first, one, window) for one in (first.chosen["time"], at))
    lengths = pc.subtract(ends, starts).drop_null()
    return len(lengths) > 0 and pc.min(lengths).as_py() >= 0 and pc.max(lengths).as_py() > 0


def _times(first: FirstRows, at: int, window: Window) -> pa.Array:
    cells = first.columns[at] if pa.types.is_temporal(first.columns[at].type) else first.text[at]
    return TimeCells(cells[:_CELLS_STUDIED]).read(window.spelling or USUAL, window.zone, stated=window.stated)
