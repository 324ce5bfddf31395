"""Whether the columns that were taken for the ends hold the ids, and which others would."""

import itertools

from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.outcome.first_rows import FirstRows
from spark_voterank._input.schema import headings
from spark_voterank._input.schema.blanks import is_blank
from spark_voterank._input.schema.cells import count_among, count_matches, matching
from spark_voterank._input.schema.observations import Observations
from spark_voterank._options.groups import Reading

_NAME_THEM = "Name the ids with --source-column and --target-column"
_EPOCH_TIME = r"^1\d{9}(\d{3}){0,3}(\.\d+)?$"  # from 2001 to 2033, in any unit
_LONG_NUMBER = r"^\d{19,}$"  # of which a float keeps 17 digits, and a spreadsheet 15
_FEWEST_ROUNDED = 3
_FRACTION = r"^-?\d*[.,]\d+$"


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
