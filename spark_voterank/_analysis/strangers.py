"""Entries of a list that match no node. Someone who is not in this log is routine, but a damaged id may be a node's.

An entry is damaged if it is unlike all the graph's ids, if it starts with one of them, or if it is a number that has
lost or gained digits.
"""

import functools
import re
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._engines.base import CleanGraph
from spark_voterank._input.schema import artefacts, spellings
from spark_voterank._input.schema.cells import count_matches, is_text, matching

_IDS_STUDIED = 10_000
_LETTER = r"\pL"
# What an id has only if others of its kind do. Any id may have digits, and marks such as those of o'neil+a_b.c-d.
_TELLING = (_LETTER, "@", r"\s", ",", ";", r"\|", ":", "#", "/", r"[()]", r"[<>]", r"[\[\]{}]", "[=?!*]")
_MOST_WORDS = 4  # of an id before a remark
_FAILURE = (
    r"(?i)\b(error|exception|denied|failed|fatal|forbidden|unauthori[sz]ed|timed? ?out|traceback)\b"
    r"|(?i)\b(not found|no such|no data|no rows)\b"
)
_HEADING = r"[^\W\d_]+(?:[ _.-]?[^\W\d_]+){0,3}"
_DIGITS_KEPT = 14  # by any rounding of a long number
_PHONE_TAIL = 8  # digits
_LONGEST_COUNTRY_CODE = 3
_SHORTEST_BARE_PHONE = 11  # with its country's code. Shorter numbers end in one another by chance


def is_a_header(graph: CleanGraph, first: pa.Array) -> bool:
    """Whether a list's first line, which is no node, may be its header, such as "Kunde" or "customer,opted_out_at"."""
    line = str(first[0].as_py())
    cells = [cell.strip(' "') for cell in re.split(r"[,;|\t]", line)]
    is_worded_so = all(re.fullmatch(f"({_HEADING})?", cell) for cell in cells)
    return is_worded_so and not count_matches(pa.array([line]), _FAILURE) and _with_a_remark(graph, first) is None


def damage(graph: CleanGraph, entries: pa.Array) -> str | None:
    """Describe the first damaged entry, if there is one."""
    if found := rounded(graph, entries):
        return f"{found} Export the list with its ids as text."
    for find in (_with_a_remark, _phone_number, _unlike_ids):
        if len(entries) and (found := find(graph, entries)):
            return found
    return None


def rounded(graph: CleanGraph, entries: pa.Array) -> str | None:
    in_exponents = matching(entries, artefacts.ROUNDED).drop_null()
    if len(in_exponents):
        return f"{in_exponents[0].as_py()!r}, which has lost digits."
    for entry, node in _pairs(graph, matching(entries, r"^\d{16,}$").drop_null(), _first_digits):
        is_rounded = int(float(entry)) == int(entry) or entry.endswith("0" * max(len(entry) - 17, 1))
        if is_rounded and len(entry) == len(node):
            return f"{entry}, which seems to be {node} with its last digits rounded."
    return None


def _phone_number(graph: CleanGraph, entries: pa.Array) -> str | None:
    numbers = entries.filter(pc.match_substring_regex(spellings.loose(entries), rf"^\d{{{_PHONE_TAIL},15}}$"))
    for entry, node in _pairs(graph, numbers, _last_digits):
        shorter, longer = sorted(spellings.loose(pa.array([entry, node])).to_pylist(), key=len)
        is_dressed = not re.fullmatch(r"[1-9]\d*", entry) or not re.fullmatch(r"[1-9]\d*", node)
        adds_a_code = longer.endswith(shorter) and len(longer) - len(shorter) <= _LONGEST_COUNTRY_CODE
        if adds_a_code and (is_dressed or len(longer) >= _SHORTEST_BARE_PHONE):
            return f"{entry!r}, which may be the phone number {node!r}. Write both with their country's code."
    return None


def _first_digits(ids: pa.Array) -> pa.Array:
    return pc.utf8_slice_codeunits(spellings.loose(ids), 0, _DIGITS_KEPT)


def _last_digits(ids: pa.Array) -> pa.Array:
    return pc.utf8_slice_codeunits(spellings.loose(ids), -_PHONE_TAIL, 2**31 - 1)


def _pairs(graph: CleanGraph, entries: pa.Array, key: Callable[[pa.Array], pa.Array]) -> list[tuple[str, str]]:
    """Pair entries with the nodes that have the same key."""
    if not len(entries):
        return []
    nodes = graph.ids_where(functools.partial(_have_keys, key=key, keys=key(entries).unique())).cast(pa.string())
    pairs = pa.table({"key": key(entries), "entry": entries}).join(
        pa.table({"key": key(nodes), "node": nodes}), "key", join_type="inner"
    )
    return sorted(zip(pairs["entry"].to_pylist(), pairs["node"].to_pylist(), strict=True))


def _have_keys(ids: pa.Array, *, key: Callable[[pa.Array], pa.Array], keys: pa.Array) -> pa.Array:
    return pc.is_in(key(ids), value_set=keys)


def _with_a_remark(graph: CleanGraph, entries: pa.Array) -> str | None:
    """Find an entry that is a node's id, and then words or marks."""
    entries = matching(entries.cast(pa.string()), r"\W").drop_null()  # which spares most the slow patterns
    patterns = [
        rf"^(?P<id>(?:[^\s,;|]+\s+){{{words}}}[^\s,;|]*[\pL\d])(?:\W*[\s,;|]|\W+$)" for words in range(_MOST_WORDS)
    ]
    starts = [pc.extract_regex(entries, pattern).flatten()[0] for pattern in patterns]
    sought = pa.concat_arrays(starts).drop_null()
    nodes = spellings.loose(graph.like(sought)) if len(sought) else sought
    for its_starts in starts if len(nodes) else ():
        at = pc.index(spellings.are_among(nodes, its_starts), True).as_py()
        if at >= 0:
            return f"{entries[at].as_py()[:80]!r}, which is the node {its_starts[at].as_py()!r} with more after it."
    return None


def _unlike_ids(graph: CleanGraph, entries: pa.Array) -> str | None:
    """Find an entry with what none of the graph's ids has, or without the letters or the @ that all have."""
    ids = spellings.loose(graph.leaders(_IDS_STUDIED)) if is_text(graph.id_type) else pa.array(["1"])
    forms = spellings.loose(entries)
    having = {pattern: count_matches(ids, pattern) for pattern in (_FAILURE, *_TELLING)}
    unseen = [f"(?:{pattern})" for pattern, count in having.items() if not count]
    absent = [f"^[^{mark}]*$" for mark in (_LETTER, "@") if having[mark] == len(ids)]
    at = pc.index(pc.match_substring_regex(forms, "|".join(unseen + absent)), True).as_py() if unseen + absent else -1
    return f"{entries[at].as_py()[:80]!r}, which is unlike the graph's ids." if at >= 0 else None
