"""The check of a cleaned graph's text ids: does each stand for one node, and is each node written in one way?

1. Take the leaders, which are the nodes with the most links. In all but a large graph, every node is one.
2. Add all ids that are a leader's twin, a word for nobody, or a list of a kind that the first rows did not show.
3. Pick out the doubtful ones, and weigh them. A few with few links cannot change the seeds, and are harmless.
"""

import functools
import math
import os
import string

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._engines.base import CleanGraph
from spark_voterank._events import Events
from spark_voterank._input.schema import artefacts, recipients, spellings
from spark_voterank._input.schema.cells import count_matches, is_text, marks_in, matches, translated

LEADERS = 100_000
_NODES_FOR_A_LEADER = 200  # in a graph so large that this gives more
_FEW_IDS = 0.01  # of those that are looked at
_MANY_ADDRESSES = 0.05  # of the ids, which are another id behind a web address
_FEW_LINKS = 2  # times a node's mean
_RANDOM_CAPITALS = 1 / 3  # of the letters. Random ids have half, and names a fifth or less

_NOBODY = (
    *("null", "none", "nil", "n/a", "n.a.", "\\n", "unknown", "undefined", "missing", "deleted", "removed", "redacted"),
    *("anonymous", "blank", "empty", "not set", "not available", "unassigned", "withheld", "deleted user"),
)
_PLACEHOLDERS = (
    *(form.format(word) for word in _NOBODY for form in ("{}", "[{}]", "({})", "<{}>")),
    *("-", "--", "?", "#n/a", "#ref!", "#value!", "#name?", "#div/0!"),
)
_EXACT_PLACEHOLDERS = ("NA", "na", "<NA>", "NaN", "nan", "NAN", "NaT")  # as Na, Nan and Nat are names
# A printed list, record or call, or the start of one that was split. A tuple and a GUID may be ids.
_LIST_OR_RECORD = (
    r"""^[\[{]\s*(?:[\]}]$|["'\[{]|[^\]}]*[,:=;].*[\]}]$|\d+\]$|[^\]}]*$)"""
    r"""|^\w*\((?:\w+ ?=|[^)]*$)|^(?:c|list|set|array|character)\(|^["']?\w+["']:"""
)
_REMEDIES = {
    "nobody": "If it stands for nobody, remove its rows.",
    "rounded": "It has lost digits, so it may stand for several nodes. Export the ids as text.",
    "list": "It looks like a list, a vector or records. For a plain list of targets, pass --target-separator ','. "
    "Out of lists of records, take the ids first.",
}


def review_ids(graph: CleanGraph, events: Events) -> None:
    if not is_text(graph.id_type):
        return
    ids = _ids_to_look_at(graph)
    forms = spellings.loose(ids)
    _doubt_suspects(graph, ids, forms, events)
    graph.case_matters = _case_is_by_design(ids)
    if graph.case_matters:
        forms = pc.if_else(pc.equal(forms, pc.ascii_lower(ids)), ids, forms)
    _doubt_twins(graph, ids, forms, events)
    _doubt_web_addresses(graph, ids, events)
    has_marks = _have_marks(ids, graph.understanding.unseen_marks)
    packing = recipients.study(where(ids, ~has_marks), where(ids, has_marks)) if has_marks.any() else None
    recipients.doubt_targets(graph.understanding.name, packing, events)


def _ids_to_look_at(graph: CleanGraph) -> pa.Array:
    """Steps 1 and 2: return the leaders, and after them any other ids that may be doubtful."""
    leaders = graph.leaders(max(LEADERS, graph.counts.nodes // _NODES_FOR_A_LEADER))
    if len(leaders) == graph.counts.nodes:
        return leaders
    sought = spellings.loose(pa.concat_arrays([leaders, pa.array(_PLACEHOLDERS + _EXACT_PLACEHOLDERS)])).unique()
    test = functools.partial(_deserve_a_look, forms=sought, marks=graph.understanding.unseen_marks)
    return pa.concat_arrays([leaders, graph.ids_where(test).sort()]).unique()


def _deserve_a_look(ids: pa.Array, *, forms: pa.Array, marks: str) -> pa.Array:
    return pc.or_(spellings.are_among(forms, ids), pa.array(_have_marks(ids, marks)))


def _have_marks(ids: pa.Array, marks: str) -> Array:
    present = marks_in(ids, marks)
    return matches(ids, f"[{present}]") if present else np.zeros(len(ids), bool)


def _weightiest(graph: CleanGraph, ids: pa.Array, groups: Array, is_doubtful: Array) -> int | None:
    """Step 3: return a group of doubtful ids that could change the seeds, if there is one."""
    places = np.flatnonzero(is_doubtful)
    if not len(places):
        return None
    if len(places) > _FEW_IDS * len(ids):
        return int(groups[places[0]])
    counts = graph.counts
    links = np.bincount(groups[places], graph.links_of(ids.take(places)))
    few = min(_FEW_LINKS * 2 * counts.edges / counts.own_nodes, counts.max_degree)
    return int(links.argmax()) if links.max() > few else None


def _doubt_suspects(graph: CleanGraph, ids: pa.Array, forms: pa.Array, events: Events) -> None:
    suspects = {
        "nobody": pc.or_(pc.is_in(forms, pa.array(_PLACEHOLDERS)), pc.is_in(ids, pa.array(_EXACT_PLACEHOLDERS))),
        "rounded": pc.match_substring_regex(ids, artefacts.ROUNDED),
        "list": pc.match_substring_regex(ids, _LIST_OR_RECORD),
    }
    for kind, mask in suspects.items():
        at = _weightiest(graph, ids, np.arange(len(ids)), to_numpy(mask))
        if at is not None:
            events.doubt("suspect-ids", f"{graph.understanding.name} has the id {ids[at].as_py()!r}. {_REMEDIES[kind]}")


def _doubt_twins(graph: CleanGraph, ids: pa.Array, forms: pa.Array, events: Events) -> None:
    groups = spellings.firsts_alike(forms)
    group = _weightiest(graph, ids, groups, np.bincount(groups)[groups] > 1)
    if group is not None:
        one, other = where(ids, groups == group)[:2].to_pylist()
        shown = f"{one!r} and {other!r}" if one.isascii() and other.isascii() else f"{one!a} and {other!a}"
        events.doubt(
            "twin-ids",
            f"{graph.understanding.name} seems to spell one name, number or address in two ways, such as {shown}. "
            "Pass --merge-ids to take ids that differ only in case, spaces, zeros or the like as one node.",
        )


def _doubt_web_addresses(graph: CleanGraph, ids: pa.Array, events: Events) -> None:
    """Doubt ids that are another id behind a prefix, which the loose form cannot take off without knowing that."""
    addresses = ids.filter(pc.match_substring(ids, "/"))
    tails = pc.replace_substring_regex(addresses, r"^.*/@?", "")
    twins = addresses.filter(pc.is_in(tails, value_set=ids))
    if len(twins) > _MANY_ADDRESSES * len(ids):
        events.doubt(
            "twin-ids",
            f"{graph.understanding.name} has ids such as {twins[0].as_py()!r} that end in another of its ids. "
            "If those are one node, write every id in one way.",
        )


def _case_is_by_design(ids: pa.Array) -> bool:
    """Whether capitals fall at random, and ids differ only in case no more often than chance has it.

    To see what chance gives, each capital is folded onto a wrong letter, in each of the 25 ways.
    """
    prefix = os.path.commonprefix([bound.as_py() for bound in pc.min_max(ids).values()])  # noqa: RUF071  # of ids
    ids = pc.utf8_slice_codeunits(ids, len(prefix), 2**31 - 1)
    if not count_matches(ids, "[a-z][A-Z]"):
        return False
    mixed = ids.filter(pc.match_substring_regex(ids, "[a-z].*[A-Z]|[A-Z].*[a-z]"))
    capitals, small = (
        pc.sum(pc.count_substring_regex(mixed[:1000], letters)).as_py() for letters in ("[A-Z]", "[a-z]")
    )
    if capitals < _RANDOM_CAPITALS * (capitals + small):
        return False
    found, *by_chance = (len(ids) - len(_folded_onto(ids, shift).unique()) for shift in range(26))
    expected = float(np.mean(by_chance))
    return found <= 1.5 * expected + 4 * math.sqrt(expected)


def _folded_onto(ids: pa.Array, shift: int) -> pa.Array:
    """Turn each capital into the small letter that is `shift` places further on in the alphabet."""
    letters = string.ascii_lowercase[shift:] + string.ascii_lowercase[:shift]
    return translated(ids, string.ascii_uppercase, letters)
