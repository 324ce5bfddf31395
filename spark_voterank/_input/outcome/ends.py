"""Whether the right columns were taken for the ends, and which way a message runs between them."""

import itertools
import re

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.schema import headings, spellings
from spark_voterank._input.schema.artefacts import is_blank
from spark_voterank._input.schema.cells import are_mostly_numbers, count_among, count_matches, matching
from spark_voterank._input.schema.columns import unused_role
from spark_voterank._input.schema.observations import Observations
from spark_voterank._input.schema.time_spellings import TimeCells
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import ID_ROLES
from spark_voterank._input.text.layout import Direction
from spark_voterank._options.groups import Reading

_NAME_THEM = "Name the ids with --source-column and --target-column"
_EPOCH_TIME = r"^1\d{9}(\d{3}){0,3}(\.\d+)?$"  # from 2001 to 2033, in any unit
_LONG_NUMBER = r"^\d{19,}$"  # of which a float keeps 17 digits, and a spreadsheet 15
_FEWEST_ROUNDED = 3
_FRACTION = r"^-?\d*[.,]\d+$"
_CELLS_STUDIED = 1000
_NEARLY_ALL = 0.9
_ENDINGS = r"end|stop|until|finish|close|leave|left|exit|out|depart|hang|expir|^to$"
_FEW_CONTACTS = 0.01  # of those in the window. Any bound cuts through a few calls of a large log


def refuse_if_wrong(first: FirstRows, observations: Observations | None, settings: Reading) -> None:
    """Refuse ends that we chose, if they are mostly blank or hold times, and other columns could hold the ids."""
    if settings.names_the_ends or first.declares_ends or not first.unused:
        return
    is_lenient = settings.skip_bad_rows and (observations is None or observations.rows)
    # Blanks at one end alone may mean nobody.
    if not is_lenient and all(2 * is_blank(first.columns[at]).sum() > len(first.columns[at]) for at in first.ends):
        names = " and ".join(map(first.named, first.ends))
        raise InputError(f"In {first.name}, {names} were taken for the ends, but are mostly blank. {_advice(first)}.")

    timed = [at for at in first.ends if first.holds_times(at)]
    could_be_a_graph_of_dates = len(timed) == 2 and _shared(first, *first.ends) and not _likely_ends(first)
    if timed and settings.format is None and len(_possible_ends(first)) > 1 and not could_be_a_graph_of_dates:
        raise InputError(f"{_holds_times(first, timed[0])} {_advice(first)}, or --format edgelist if those are ids.")


def doubt(first: FirstRows, settings: Reading, events: Events, *, is_directed: bool) -> None:
    if first.declares_ends:
        return
    for at in first.ends if settings.format is None else ():
        is_like_epoch_times = not settings.names_the_ends and first.looks_like(at, _EPOCH_TIME)  # as large ids are too
        if first.holds_times(at) or (is_like_epoch_times and _likely_ends(first)):
            events.doubt("suspect-ends", f"{_holds_times(first, at)} {_advice(first)}, if those are no ids.")
    for at in first.ends:
        long_ids = matching(first.values[at], _LONG_NUMBER).drop_null()
        if len(long_ids) >= _FEWEST_ROUNDED and count_matches(long_ids, "00$") == len(long_ids):
            events.doubt(
                "suspect-ids",
                f"In {first.name}, every long id of {first.named(at)} ends in zeros, as {long_ids[0].as_py()} does. "
                "They seem to have lost digits, so one may stand for several nodes. Export the ids as text.",
            )
    if _are_guessed(first, settings, is_directed=is_directed):
        events.guess(
            "guessed-ends",
            f"The ends of {first.name} would be a guess. If they are {' and '.join(map(first.named, first.ends))}, "
            f"pass {first.flags(*first.ends)}.",
        )


def two_kinds(first: FirstRows) -> tuple[str, str] | None:
    """Return the ends' headings if they name two kinds of node, such as user and item."""
    source, target = map(first.heading, first.ends)
    return (source, target) if not first.declares_ends and headings.name_two_kinds(source, target) else None


def _are_guessed(first: FirstRows, settings: Reading, *, is_directed: bool) -> bool:
    """Whether other columns, or another order of the two, could be meant."""
    if settings.names_the_ends:
        return False
    header = first.header or ()
    if headings.familiar_ends(header, loosely=True) == first.ends:
        others = [first.heading(at) for at in first.unused if not first.holds_times(at)]
        return headings.familiar_ends(others) is not None
    if first.unused:
        return True
    is_one_named = settings.source_column is not None or settings.target_column is not None
    if headings.flow(*map(first.heading, first.ends)):
        return False
    has_an_order = not header or is_one_named or headings.twin_headings(*map(first.heading, first.ends))
    return is_directed and not has_an_order


def _holds_times(first: FirstRows, at: int) -> str:
    example = first.values[at][0].as_py()
    return f"In {first.name}, {first.named(at)} was taken for an end, but holds times, such as {example!r}."


def _advice(first: FirstRows) -> str:
    possible = _possible_ends(first)
    pair = _likely_ends(first) or (possible if len(possible) == 2 else None)
    return f"Pass {first.flags(*pair)}" if pair else _NAME_THEM


def _possible_ends(first: FirstRows) -> list[int]:
    def may_hold_ids(at: int) -> bool:
        if first.header and headings.is_never_an_end(first.heading(at)):
            return False
        is_mostly_filled = 2 * first.text[at].null_count < len(first.text[at])
        return is_mostly_filled and not first.holds_times(at) and not first.looks_like(at, _FRACTION)

    return list(filter(may_hold_ids, sorted({*first.ends, *first.unused})))


def _likely_ends(first: FirstRows) -> tuple[int, int] | None:
    """Find the columns with familiar names, or else the two that share most ids, if any do."""
    possible = [at for at in _possible_ends(first) if not first.looks_like(at, _EPOCH_TIME)]
    familiar = headings.familiar_ends([first.heading(at) for at in possible])
    if familiar:
        return possible[familiar[0]], possible[familiar[1]]
    pairs = [(one, other) for one, other in itertools.combinations(possible, 2) if first.text[one] != first.text[other]]
    best = max(pairs, key=lambda pair: _shared(first, *pair), default=None)
    return best if best and _shared(first, *best) else None


def _shared(first: FirstRows, one: int, other: int) -> float:
    """Return the share of two columns' values that both have."""
    both = count_among(first.values[one], first.values[other])
    return both / max(len(first.values[one]) + len(first.values[other]) - both, 1)


def doubt_unused(
    first: FirstRows, rows: pa.Table, observations: Observations, window: Window, settings: Reading, events: Events
) -> None:
    """Doubt an unused column that holds more of the graph: further ids, or the times at which contacts end."""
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


def orient(
    first: FirstRows, declared: Direction | None, settings: Reading, events: Events, *, mixed: bool
) -> tuple[Direction | None, bool]:
    """Return the direction that holds without --directed or --undirected, and whether the target informs the source.

    Flags come first, then what the file declares, and then the roles that its headers name.
    """
    flow = headings.flow(*map(first.heading, first.ends))
    is_named = settings.source_column is not None or settings.target_column is not None
    if settings.reverse:
        # Roles do not overrule the flag, so the second of such columns informs the first, whichever is the source.
        source_is_second = flow != 0 and not is_named and first.ends[0] > first.ends[1]
        return declared if mixed else Direction(True, "as --reverse implies"), not source_is_second
    is_undirected = settings.directed is False or (settings.directed is None and declared and not declared.directed)
    if not flow or is_undirected:
        return declared, False

    speaker, listener = map(first.named, first.ends[::flow])
    if flow < 0 and is_named:
        message = (
            f"In {first.name}, the message runs from {listener} to {speaker}, as the flags name them. "
            "If it runs the other way, as their headers suggest, pass --reverse."
        )
        if settings.directed:
            events.assume("direction", message)
        else:
            events.doubt("direction", f"{message} If not, pass --directed.")
        return declared or Direction(True, "its headers name roles"), False
    return declared or Direction(True, f"by its headers, the message runs from {speaker} to {listener}"), flow < 0
