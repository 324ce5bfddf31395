"""What exports do to ids: NULL for nobody, 2.0 for 2, 1e+05 for 100000, and spaces that do not show."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._events import Events
from spark_voterank._input.schema.cells import joined_bytes, matching
from spark_voterank._input.text.layout import Layout

_DATABASE_NULLS = ("NULL", "\\N")
NULLS = (*_DATABASE_NULLS, "null", "NA", "N/A", "#N/A", "NaN", "nan", "None", "<NA>")
_HIDDEN_SPACE = "[\u00a0\u2000-\u200b\u202f\u2060]"
_NO_BREAK = "[\u00a0\u202f]"
_WHOLE = r"-?(0|[1-9]\d*)"
# As R writes a round number, with every digit that is not 0. A spreadsheet's 1.23E+11 has lost digits.
EXPONENT = r"^-?[1-9](\.\d{0,3}[1-9])?e\+(0[4-9]|1[0-4])$"
POINTED = r"^(-?\d+)\.0+$"
# A printed list, record or call, or the start of one that was split. A tuple, a GUID and [deleted] may be ids.
_LIST_OR_RECORD = (
    r"""^[\[{]\s*(?:[\]}]$|["'\[{]|[^\]}]*[,:=;].*[\]}]$|\d+\]$|[^\]}]*$)"""
    r"""|^\w*\((?:\w+ ?=|[^)]*$)|^(?:c|list|set|array|character)\(|^["']?\w+["']:"""
)
WHOLE_NUMBER = rf"^{_WHOLE}(\.0+)?$|{EXPONENT}"

Ends = Sequence[tuple[str, str]]


def with_repairs(layout: Layout, ends: Ends) -> Layout:
    """Add to the layout the repairs of ids that the first edges clearly call for."""
    ids = [one for pair in ends for one in pair]
    named = [one for one in ids if one not in NULLS]
    numbered = len(named) > len(ids) / 3 and all(re.match(WHOLE_NUMBER, one) for one in named)
    return replace(
        layout,
        nobody=_word_for_nobody(ends, among_numbers=numbered),
        whole_numbers=numbered and _only_some_have_points(named),
        plain_spaces=_differ_only_in_spaces(ids),
    )


def _word_for_nobody(ends: Ends, *, among_numbers: bool) -> str | None:
    for word in NULLS:
        fewer, more = sorted(sum(pair[at] == word for pair in ends) for at in (0, 1))
        repeated_at_one_end = fewer == 0 and more > 1
        if (among_numbers and more) or (word in _DATABASE_NULLS and repeated_at_one_end):
            return word
    return None


def _only_some_have_points(ids: list[str]) -> bool:
    return 0 < sum(re.match(POINTED, one) is not None for one in ids) < len(ids)


def _differ_only_in_spaces(ids: list[str]) -> bool:
    return len({re.sub(_NO_BREAK, " ", one) for one in ids}) < len(set(ids))


def plain_numbers(ids: pa.Array) -> pa.Array:
    """Rewrite 2.0 as 2, and 1e+05 as 100000."""
    ids = pc.replace_substring_regex(ids, POINTED, r"\1")
    written_out = matching(ids, EXPONENT).cast(pa.float64()).cast(pa.int64()).cast(ids.type)
    return pc.coalesce(written_out, ids)


def repaired(cells: dict[str, pa.Array], layout: Layout) -> dict[str, pa.Array]:
    if layout.whole_numbers:
        cells = cells | {end: pc.replace_substring_regex(cells[end], POINTED, r"\1") for end in ("src", "dst")}
    if layout.plain_spaces:
        cells = cells | {end: pc.replace_substring_regex(cells[end], _NO_BREAK, " ") for end in ("src", "dst")}
    if layout.nobody:  # a loop names its node and is then dropped
        src, dst = (pc.if_else(pc.equal(cells[end], layout.nobody), None, cells[end]) for end in ("src", "dst"))
        cells = cells | {"src": pc.coalesce(src, dst), "dst": pc.coalesce(dst, src)}
    return cells


def respelling_warning(name: str, example: str) -> str:
    plain = plain_numbers(pa.array([example]))[0].as_py()
    return f"{name} writes ids both as {example} and as {plain}. Those were taken as one node."


def warn_of_repairs(name: str, layout: Layout, events: Events) -> None:
    if layout.whole_numbers:
        events.warn("respelled-ids", respelling_warning(name, "2.0"))
    if layout.plain_spaces:
        events.warn(
            "respelled-ids",
            f"{name} writes ids both with no-break spaces and with plain ones. Those were taken as one node.",
        )
    if layout.nobody:
        events.warn(
            "no-node",
            f"{layout.nobody!r} in {name} was taken for no node: such a row adds its other id, and counts as a loop.",
        )


def suspects(ids: pa.Array) -> dict[str, str]:
    """An example of each kind of id that an export may have made."""
    content = joined_bytes(ids)
    tests = {}
    if b"N" in content or b"null" in content or b"nan" in content:
        tests["null"] = pc.is_in(ids, pa.array(NULLS))
    if b"." in content and pc.any(pc.ends_with(ids, ".0")).as_py():
        tests["point"] = pc.match_substring_regex(ids, r"^-?\d+\.0$")
    if b"+" in content and b"e+" in content:
        tests["exponent"] = pc.match_substring_regex(ids, EXPONENT)
    if b"+" in content and b"E+" in content:
        tests["rounded"] = pc.match_substring_regex(ids, r"^\d\.\d+E\+\d+$")
    if any(mark in content for mark in (b"[", b"{", b"(", b'"', b"'")):
        tests["list"] = pc.match_substring_regex(ids, _LIST_OR_RECORD)
    if not content.isascii():
        tests["space"] = pc.match_substring_regex(ids, _HIDDEN_SPACE)
    if any(space in content for space in (b" ", b"\t", b"\n", b"\r")):
        tests["padding"] = pc.not_equal(pc.binary_length(pc.ascii_trim_whitespace(ids)), pc.binary_length(ids))
    return {kind: ids.filter(test)[0].as_py() for kind, test in tests.items() if pc.any(test).as_py()}


def suspect_warning(name: str, kind: str, example: str) -> str:
    plain = plain_numbers(pa.array([re.sub(_HIDDEN_SPACE, " ", example).strip()]))[0].as_py()
    remedies = {
        "null": "If it stands for nobody, remove its rows, and list their other ids in --vertices.",
        "point": f"If it is the same node as {plain!r}, write all ids as whole numbers.",
        "exponent": f"If it is the same node as {plain!r}, write out its digits.",
        "rounded": "A spreadsheet has cut its digits, so it may stand for several nodes. Export the ids as text.",
        "list": "It looks like a list, a vector or records. For a plain list of targets, pass --target-separator ','. "
        "Out of lists of records, take the ids first.",
        "space": f"If it is the same node as {plain!r}, replace its no-break or hidden space.",
        "padding": f"If it is the same node as {plain!r}, remove the space around it.",
    }
    return f"{name} has the id {example!r}, which is kept as written. {remedies[kind]}"
