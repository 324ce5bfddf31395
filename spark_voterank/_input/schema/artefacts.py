"""What exports do to ids: NULL or a blank for nobody, 2.0 for 2, 1e+05 for 100000, odd spaces, and bytes for text."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._errors import counted
from spark_voterank._events import Events
from spark_voterank._input.schema.cells import Tally, count_matches, in_one_piece, is_text, joined_bytes, matching

_DATABASE_NULLS = ("NULL", "\\N")
NULLS = (*_DATABASE_NULLS, "null", "NA", "N/A", "#N/A", "NaN", "nan", "None", "<NA>")
_NO_BREAK = "[\u00a0\u202f]"
# As R writes a round number, with every digit that is not 0. A spreadsheet's 1.23E+11 has lost digits.
EXPONENT = r"^-?[1-9](\.\d{0,3}[1-9])?e\+(0[4-9]|1[0-4])$"
POINTED = r"^(-?\d{1,15})\.0+$"  # a float holds no more digits
WHOLE_NUMBER = rf"^-?(0|[1-9]\d*)$|^-?(0|[1-9]\d{{0,14}})\.0+$|{EXPONENT}"
ROUNDED = r"^-?\d([.,]\d+)?[eE]\+\d\d$|^-?\d([.,]\d+)E\d\d$|^-?\d{16,}\.0+$"
_NOUNS = {"src": "source", "dst": "target"}
# Both engines tell bytes from text by these. The last stands for whatever is not UTF-8.
NOT_TEXT = "[\\x00-\\x1f\ufffd]"
UUID_GROUPS = "^(.{8})(.{4})(.{4})(.{4})(.{12})$"


def plain_numbers(ids: pa.Array) -> pa.Array:
    """Rewrite 2.0 as 2, and 1e+05 as 100000."""
    ids = pc.replace_substring_regex(ids, POINTED, r"\1")
    written_out = matching(ids, EXPONENT).cast(pa.float64()).cast(pa.int64()).cast(ids.type)
    return pc.coalesce(written_out, ids)


def differ_only_in_spaces(ids: Sequence[str]) -> bool:
    return len({re.sub(_NO_BREAK, " ", one) for one in ids}) < len(set(ids))


def with_plain_spaces(ids: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(ids, _NO_BREAK, " ")


def count_nulls(ids: pa.Array, end: str) -> Tally:
    """Count each word for nobody among the ids of one end, under a key such as "src NULL"."""
    content = joined_bytes(ids)
    if not (b"N" in content or b"null" in content or b"nan" in content):
        return {}
    counts = pc.value_counts(ids.filter(pc.is_in(ids, pa.array(NULLS)))).to_pylist()
    return {f"{end} {one['values']}": one["counts"] for one in counts}


def words_for_nobody(nulls: Tally, *, among_numbers: bool) -> tuple[str, ...]:
    """Return the words that can only mean nobody: any among numbers, and a database's if it recurs at one end."""

    def means_nobody(word: str) -> bool:
        fewer, more = sorted(nulls.get(f"{end} {word}", 0) for end in ("src", "dst"))
        return more > 0 if among_numbers else word in _DATABASE_NULLS and fewer == 0 and more > 1

    return tuple(filter(means_nobody, NULLS))


def with_loops_for_nobody(cells: dict[str, pa.Array], words: Sequence[str]) -> dict[str, pa.Array]:
    """Make a loop of each row with such a word. A loop names its node, and is then dropped."""
    src, dst = (pc.if_else(pc.is_in(cells[end], pa.array(words)), None, cells[end]) for end in ("src", "dst"))
    return cells | {"src": pc.coalesce(src, dst), "dst": pc.coalesce(dst, src)}


def is_blank(ids: pa.Array | pa.ChunkedArray) -> Array:
    return to_numpy(pc.equal(ids, "").fill_null(True) if is_text(ids.type) else ids.is_null())


def blank_end(blanks: Tally, rows: int) -> str | None:
    """Return the end whose blanks mean nobody, as when nobody referred a customer, given how many each end has.

    They must recur at one end alone. A lone blank, or blanks at both ends, are more likely damage, and make bad rows.
    """
    ends = [end for end, count in blanks.items() if count]
    return ends[0] if len(ends) == 1 and 1 < blanks[ends[0]] < rows else None


def filled(ids: pa.Array, others: pa.Array) -> pa.Array:
    """Put the other end's id in each blank. That makes a loop, which names its node and is then dropped."""
    kind = ids.type if ids.type == others.type else pa.string()
    return pc.if_else(pa.array(is_blank(ids)), others.cast(kind), ids.cast(kind))


def report_blanks(name: str, end: str, count: int, events: Events) -> None:
    events.assume(
        "no-node",
        f"The {_NOUNS[end]} is blank in {counted(count, 'row')} of {name}, which was taken for no node: such a row "
        "adds its other id, and counts as a loop. If those rows are damaged, pass --skip-bad-rows to leave them out.",
    )


def with_text_ids(cells: dict[str, Any]) -> dict[str, Any]:
    """Spell binary ids as text, or else as UUIDs or hexadecimal digits. Both ends are spelled in one way."""
    stored = {}
    for end in cells.keys() & {"src", "dst"}:
        if "binary" in str(getattr(cells[end].type, "storage_type", cells[end].type)).partition("<")[0]:
            flat = in_one_piece(cells[end])
            stored[end] = getattr(flat, "storage", flat).cast(pa.binary())
    with contextlib.suppress(pa.ArrowInvalid):
        text = {end: ids.cast(pa.string()) for end, ids in stored.items()}
        if not any(count_matches(ids, NOT_TEXT) for ids in text.values()):
            return cells | text
    return cells | {end: _hexadecimal(ids) for end, ids in stored.items()}


def _hexadecimal(ids: pa.Array) -> pa.Array:
    filled = ids.fill_null(b"")
    _, offsets, data = filled.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(filled) + 1, 4 * filled.offset).astype(np.int64)
    digits = pa.py_buffer(memoryview(data or b"").hex().encode())
    text = pa.Array.from_buffers(pa.large_string(), len(filled), [None, pa.py_buffer(2 * bounds), digits])
    return pc.replace_substring_regex(text, UUID_GROUPS, r"\1-\2-\3-\4-\5").cast(pa.string())
