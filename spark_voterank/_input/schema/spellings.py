"""The loose form of an id, which all its spellings share: Ann, @ann and "ann ", or 007, 7 and 7.0.

It serves twins, --merge-ids, lists of nodes, rests and tables of nodes.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._input.schema import artefacts
from spark_voterank._input.schema.cells import cast_or_null, is_text, joined_bytes, marks_in, matching, rewritten

_PADDING = " \t\r\n\"'`"
_INVISIBLE = "[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
_IN_ANGLES = r"^[^<>]*<([^<>]+)>$"
_AMONG_WORDS = r"""^(?:[^@]*[\s"(:,;]|[^@]*\B')?([^\s"(:,;@]+@[\pL\pM\d_.-]*[\pL\pM\d])(?:[\s"'),;.][^@]*)?$"""
# Fewer digits with a dash between are more likely a code in two parts.
_PHONE_NUMBER = r"^[+(][\d ().-]{7,}$|^(?:[ ()-]*\d){10,15}$|^0[\d ]{7,}$"


def folded(text: pa.Array) -> pa.Array:
    """Put the text in lower case, and in one Unicode form."""
    if joined_bytes(text).isascii():
        return pc.ascii_lower(text)
    text = pc.utf8_lower(pc.utf8_normalize(text, "NFKD"))
    return pc.replace_substring_regex(text, _INVISIBLE, "")


def loose(ids: pa.Array) -> pa.Array:
    """Return each id's loose form, as text."""
    if not is_text(ids.type):
        return ids.cast(pa.string())
    text = pc.ascii_trim(folded(ids.cast(pa.string())), _PADDING)
    text = rewritten(text, _IN_ANGLES, r"\1", given_any="<")
    if marks_in(text, "@"):
        text = rewritten(text, _AMONG_WORDS, r"\1", given_any=" :,;\t")
    text = pc.ascii_ltrim(text, "@")
    text = _with_numbers_by_value(text)
    return pc.if_else(pc.equal(text, ""), ids.cast(pa.string()), text)


def _with_numbers_by_value(text: pa.Array) -> pa.Array:
    """Write whole numbers and phone numbers as their digits alone, with no zeros in front."""
    are_figures = pc.equal(pc.binary_length(pc.ascii_trim(text, "0123456789 ().+-e")), 0).fill_null(False)
    numbers = text.filter(are_figures)
    if not len(numbers):
        return text
    if not pc.all(pc.ascii_is_decimal(numbers)).as_py():
        numbers = artefacts.plain_numbers(pc.replace_substring_regex(numbers, r"^\+([\d.]+)$", r"\1"))
        digits = pc.replace_substring_regex(matching(numbers, _PHONE_NUMBER), r"\(0\)|\D", "")
        numbers = pc.coalesce(digits, numbers)
    bare = pc.ascii_lpad(pc.ascii_ltrim(numbers, "0"), 1, "0")
    return pc.replace_with_mask(text, are_figures, pc.if_else(pc.ascii_is_decimal(numbers), bare, numbers))


def as_integers(ids: pa.Array) -> pa.Array:
    """Return the integer that each id spells, or null."""
    if not is_text(ids.type):
        return ids.cast(pa.int64())
    return cast_or_null(matching(loose(ids), r"^(0|-?[1-9]\d{0,18})$"), pa.int64())


def are_among(forms: pa.Array, ids: pa.Array) -> pa.Array:
    """Return a mask of the text ids that have one of these loose forms."""
    return pc.is_in(loose(ids), value_set=forms)


def firsts_alike(forms: pa.Array) -> Array:
    """Return the place at which each form first occurs."""
    return to_numpy(pc.index_in(forms, value_set=forms))


def respellings(spelled: pa.Table, *, merges_all: bool) -> pa.Table:
    """Give each `id` that is to be respelled its new `name`: the most used of its spellings.

    The table has each distinct `id`, its number of `uses` in the edges, and whether a table of nodes has `listed` it.
    Unless `merges_all`, an id changes only if the edges lack it, and the table of nodes lacks their spelling.
    """
    spelled = spelled.sort_by([("uses", "descending"), ("id", "ascending")])
    ids = spelled["id"].combine_chunks()
    firsts = firsts_alike(loose(ids))
    changes = firsts != np.arange(len(ids))
    if not merges_all:
        uses = to_numpy(spelled["uses"])
        changes &= (uses == 0) & (uses[firsts] > 0) & ~to_numpy(spelled["listed"])[firsts]
    return where(pa.table({"id": ids, "name": ids.take(firsts)}), changes)


def respelled(ids: pa.Array | pa.ChunkedArray, table: pa.Table) -> pa.Array | pa.ChunkedArray:
    ids = ids.cast(pa.string())
    return pc.coalesce(table["name"].take(pc.index_in(ids, value_set=table["id"].combine_chunks())), ids)
