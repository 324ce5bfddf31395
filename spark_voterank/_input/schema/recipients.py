"""Targets that hold several ids: splitting them, and noticing those that want splitting.

A name may hold a comma or a space too. So a mark separates ids only if the sources seldom have it, and the pieces
between are ids elsewhere, addresses, or a row of bare words.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._events import Events
from spark_voterank._input.schema.cells import count_matches, is_text, joined_bytes, marks_in, rewritten

ROWS_STUDIED = 20_000  # of a block
_CELLS_STUDIED = 200
_MARKS = (",;|\t\n", " ")  # a space separates only where nothing else does
_NAMED = {"comma": ",", "semicolon": ";", "pipe": "|", "tab": "\t", "space": " ", "whitespace": " \t\n", "none": ""}
_CUT = "\x1f"  # the unit separator, which no id holds
_ADDRESS = r"^[^@]*[^@\s]@[^@]+\.[^@]+$|^[@#]\w+$"  # of mail, or a handle or a hashtag
# As Python, PostgreSQL and R print a list. The brackets around it must be one pair, unlike those of "[bot] x, y [ext]".
_PRINTED_LIST = (
    r"""(?s)^(?:\[((?:'[^']*'|"[^"]*"|\[[^\[\]]*\]|[^\[\]])*)\]|\{((?:"[^"]*"|[^{}])*)\}|c\(((?:"[^"]*"|[^()])*)\)"""
    r"|character\(0\))$"
)
# The shares of the pieces that must be ids for a refusal. Names of several words are common, so a space needs more.
_SHARE_OF_IDS = 1 / 3
_SHARE_OF_WORDS = 2 / 3
# Such as a;b or a,b,c, but not "Oak, Red", "Paris,TX" or a URL.
_ROW_OF_WORDS = r"^[\pL\d_.@+ -]+([;|][\pL\d_.@+ -]+)+[;|]?$|^[\pL\d_-]+(, ?[\pL\d_-]+){2,}$"
_SHARE_OF_ROWS = 0.01  # that must hold such words, unless one holds many
_MANY_WORDS = 4

Packing = tuple[str, str]  # a cell that holds several ids, and the marks between them as a flag spells them


def separators_of(given: str | None) -> str | None:
    """Return the separators within a target: "" if the user says there are none, and None if nothing is said."""
    return given and _NAMED.get(given.lower(), given.replace("\\n", "\n").replace("\\t", "\t"))


def is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def one_each(sources: pa.Array, targets: pa.Array, separators: str | None) -> tuple[Array, pa.Array]:
    """Return each recipient's row and id. A row that lists nobody becomes a loop, which keeps its source a node."""
    rows = np.arange(len(targets))
    if is_list(targets.type):
        rows, targets = _members(targets)
    if separators and is_text(targets.type):
        cells, targets = _members(split(targets, separators))
        rows = rows[cells]
        targets = _bare(targets)
    if is_text(targets.type) or targets.null_count:
        named = to_numpy(pc.not_equal(targets.cast(pa.string()), "").fill_null(False))
        rows = rows[named]
        targets = where(targets, named)
    silent = np.flatnonzero(np.bincount(rows, minlength=len(sources)) == 0)
    if not len(silent):
        return rows, targets
    kind = sources.type if sources.type == targets.type else pa.string()
    return np.concatenate([rows, silent]), pa.concat_arrays([targets.cast(kind), sources.take(silent).cast(kind)])


def _members(lists: pa.Array) -> tuple[Array, pa.Array]:
    lengths = to_numpy(pc.list_value_length(lists).fill_null(0))
    return np.repeat(np.arange(len(lists)), lengths), lists.flatten()


def split(targets: pa.Array, separators: str) -> pa.Array:
    """Split each target into a list. Drop a printed list's brackets, and ignore separators in double quotes."""
    targets = rewritten(targets, _PRINTED_LIST, r"\1\2\3", given_any="[{(")
    marks = "".join(f"\\x{{{ord(mark):x}}}" for mark in separators)
    if marks_in(targets, '"'):
        cut = pc.replace_substring_regex(targets, f'((?:"[^"]*"|[^{marks}])+)[{marks}]*|[{marks}]+', rf"\1{_CUT}")
        return pc.split_pattern(cut, _CUT)
    for other in separators[1:]:
        targets = pc.replace_substring(targets, other, separators[0])
    return pc.split_pattern(targets, separators[0])


def _bare(parts: pa.Array) -> pa.Array:
    parts = pc.utf8_trim_whitespace(parts)
    return rewritten(parts, r"""^"([^"]*)"$|^'([^']*)'$""", r"\1\2", given_any="\"'")


def study(sources: pa.Array, targets: pa.Array) -> Packing | None:
    """Look for targets that hold several ids."""
    if not is_text(targets.type):
        return None
    for candidates in _MARKS:
        marks = "".join(mark for mark in marks_in(targets, candidates) if _mostly_in_targets(mark, sources, targets))
        if marks and (found := _packing(sources, targets, marks)):
            return found
    return None


def _mostly_in_targets(mark: str, sources: pa.Array, targets: pa.Array) -> bool:
    if not is_text(sources.type):
        return True
    in_sources, in_targets = (joined_bytes(ids[:ROWS_STUDIED]).count(mark.encode()) for ids in (sources, targets))
    return 2 * in_sources <= in_targets


def _packing(sources: pa.Array, targets: pa.Array, marks: str) -> Packing | None:
    marked = np.flatnonzero(to_numpy(pc.match_substring_regex(targets, rf"\S\s*[{marks}]\s*\S").fill_null(False)))
    if not len(marked):
        return None
    cells = targets.take(marked[:_CELLS_STUDIED])
    parts = _bare(split(cells, marks).flatten())
    parts = parts.filter(pc.not_equal(parts, ""))
    nearby = slice(max(marked[0] - ROWS_STUDIED // 2, 0), marked[0] + ROWS_STUDIED)
    ids = pa.concat_arrays([sources[nearby].cast(pa.string()), targets[nearby].cast(pa.string())])
    like_ids = pc.is_in(parts, value_set=ids.filter(pc.is_in(ids, value_set=parts)).unique())
    if marks != " " or count_matches(parts, _ADDRESS) == len(parts):  # "Bo <bo@example.org>" is one address
        like_ids = pc.or_(like_ids, pc.match_substring_regex(parts, _ADDRESS))
    if all(pc.all(pc.ascii_is_decimal(text)).as_py() for text in (sources[nearby].cast(pa.string()), parts)):
        like_ids = parts.is_valid()
    share_of_ids = like_ids.true_count / max(len(parts), 1)
    are_ids = share_of_ids > _SHARE_OF_WORDS if marks == " " else share_of_ids >= _SHARE_OF_IDS
    if len(parts) > len(cells) and (are_ids or _are_rows_of_words(cells, marks, len(marked) / len(targets))):
        return cells[0].as_py()[:60], repr(marks)[1:-1]
    return None


def _are_rows_of_words(cells: pa.Array, marks: str, share_of_rows: float) -> bool:
    if marks == " " or 2 * count_matches(cells, _ROW_OF_WORDS) <= len(cells):
        return False
    return share_of_rows >= _SHARE_OF_ROWS or pc.max(pc.list_value_length(split(cells, marks))).as_py() >= _MANY_WORDS


def doubt_targets(name: str, packing: Packing | None, events: Events) -> None:
    if packing:
        example, marks = packing
        events.doubt(
            "several-targets",
            f"{name} seems to have several targets in one field, such as {example!r}. Pass "
            f"--target-separator '{marks}' to split them, or --target-separator none if that is one id.",
        )
