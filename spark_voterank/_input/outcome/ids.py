"""Whether the ids are whole, and each is written in one way."""

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._events import Events
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.schema import artefacts, recipients, spellings
from spark_voterank._input.schema.cells import is_text
from spark_voterank._input.schema.observations import Observations
from spark_voterank._input.schema.values import ID_ROLES
from spark_voterank._options.groups import Reading

_MANY_TWINS = 0.05  # of the ids. A few may be twins by chance, as C is of C++, but never addresses or handles


def doubt(first: FirstRows, rows: pa.Table, observations: Observations, settings: Reading, events: Events) -> None:
    """Report what reading has noticed in all the ids, and look for twins among those of the first `rows`."""
    name = first.name
    recipients.report(name, observations.packing, settings, events)
    swapping = f"{first.flags(*reversed(first.ends))} {'(without --reverse)' if settings.reverse else '--reverse'}"
    recipients.report_sources(name, observations.source_packing, swapping, events)
    for kind, example in observations.suspects.items():
        events.warn("suspect-ids", artefacts.suspect_warning(name, kind, example))
    if not (first.declares_ends or observations.suspects):
        _warn_of_twins(name, distinct_ids(rows), events)


def distinct_ids(rows: pa.Table) -> pa.Array:
    kind = pa.string() if any(is_text(rows[end].type) for end in ID_ROLES) else pa.int64()
    return pa.chunked_array([chunk for end in ID_ROLES for chunk in rows[end].cast(kind).chunks], kind).unique()


def _warn_of_twins(name: str, ids: pa.Array, events: Events) -> None:
    if not is_text(ids.type):
        return
    # A prefix such as https://example.org/ or user: is a decoration only if the rest is an id too.
    tails = pc.replace_substring_regex(ids, r"^.*[/:]", "")
    twins = spellings.twins(ids, spellings.bare(pc.if_else(pc.is_in(tails, value_set=ids), tails, ids)))
    addresses = [pair for pair in twins if "@" in "".join(pair)]
    if addresses or len(twins) > _MANY_TWINS * len(ids):
        one, other = (addresses or twins)[0]
        events.warn(
            "twin-ids",
            f"{name} has ids that seem to be one name or address in two spellings, such as {one!r} and {other!r}. "
            "Each was kept as a node. If they are one, write every id in one way.",
        )
