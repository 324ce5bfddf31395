"""What databases and spreadsheets do to ids on export: NULL for nobody, 2.0 for 2, and spaces that do not show."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError
from spark_voterank._input.text.layout import Layout

_DATABASE_NULLS = ("NULL", "\\N")
_NULLS = (*_DATABASE_NULLS, "null", "NA", "N/A", "#N/A", "NaN", "nan", "None", "<NA>")
_HIDDEN_SPACE = "[\u00a0\u2000-\u200b\u202f\u2060]"
_NO_BREAK = "[\u00a0\u202f]"
_WHOLE = r"-?(0|[1-9]\d*)"


def with_repairs(layout: Layout, ends: Sequence[tuple[str, str]]) -> Layout:
    """The layout with what the first edges leave no doubt about."""
    ids = [one for pair in ends for one in pair]
    others = [one for one in ids if one not in _NULLS]
    numbered = len(others) > len(ids) / 3 and all(re.fullmatch(rf"{_WHOLE}(\.0+)?", one) for one in others)
    nobody = None
    for word in _NULLS:
        counts = sorted(sum(pair[at] == word for pair in ends) for at in (0, 1))
        if counts[1] and (numbered or (word in _DATABASE_NULLS and counts[0] == 0 and counts[1] > 1)):
            nobody = nobody or word
    pointed = numbered and len({"." in one for one in others}) == 2
    twins = len({re.sub(_NO_BREAK, " ", one) for one in ids}) < len(set(ids))
    return replace(layout, nobody=nobody, whole_numbers=pointed, plain_spaces=twins)


def refuse_packed_neighbours(name: str, ends: Sequence[tuple[str, str]]) -> None:
    """A row for each node, with all its neighbours in one field, would make a node of each such list."""
    sources = {source for source, _ in ends}
    if len(sources) < max(len(ends), 3):
        return
    for separator in (r"\s*[,;|]\s*", r"\s+"):
        lists = [[one.strip("'\"") for one in re.split(separator, target.strip("[](){} "))] for _, target in ends]
        packed = [one for items in lists if len(items) > 1 for one in items]
        numbered = len(set(map(len, lists))) > 3 and all(map(str.isdecimal, [*packed, *sources]))
        several = 3 * sum(len(items) > 1 for items in lists) >= len(lists)
        if several and (numbered or 3 * sum(one in sources for one in packed) > 2 * len(packed)):
            example = next(target for (_, target), items in zip(ends, lists, strict=True) if len(items) > 1)
            raise InputError(
                f"{name} seems to be an adjacency list with several neighbours in one field, such as "
                f"{example[:60]!r}. Convert it to one edge a row."
            )


def repaired(cells: dict[str, pa.Array], layout: Layout) -> dict[str, pa.Array]:
    if layout.whole_numbers:
        cells = cells | {end: pc.replace_substring_regex(cells[end], r"^(-?\d+)\.0+$", r"\1") for end in ("src", "dst")}
    if layout.plain_spaces:
        cells = cells | {end: pc.replace_substring_regex(cells[end], _NO_BREAK, " ") for end in ("src", "dst")}
    if layout.nobody:  # a loop names its node and is then dropped
        src, dst = (pc.if_else(pc.equal(cells[end], layout.nobody), None, cells[end]) for end in ("src", "dst"))
        cells = cells | {"src": pc.coalesce(src, dst), "dst": pc.coalesce(dst, src)}
    return cells


def repair_warnings(name: str, layout: Layout) -> list[str]:
    warnings = []
    if layout.whole_numbers:
        warnings.append(f"{name} writes ids both as 2.0 and as 2. Those were taken as one node.")
    if layout.plain_spaces:
        warnings.append(
            f"{name} writes ids both with no-break spaces and with plain ones. Those were taken as one node."
        )
    if layout.nobody:
        warnings.append(
            f"{layout.nobody!r} in {name} was taken for no node: such a row adds its other id, and counts as a loop."
        )
    return warnings


def suspects(ids: pa.Array) -> dict[str, str]:
    """An example of each kind of id that an export may have made."""
    tests = {"null": pc.is_in(ids, pa.array(_NULLS))}
    if pc.any(pc.ends_with(ids, ".0")).as_py():
        tests["point"] = pc.match_substring_regex(ids, r"^-?\d+\.0$")
    if not pc.all(pc.string_is_ascii(ids), min_count=0).as_py():
        tests["space"] = pc.match_substring_regex(ids, _HIDDEN_SPACE)
    return {kind: ids.filter(test)[0].as_py() for kind, test in tests.items() if pc.any(test).as_py()}


def suspect_warning(name: str, kind: str, example: str) -> str:
    plain = re.sub(_HIDDEN_SPACE, " ", example).removesuffix(".0")
    remedies = {
        "null": "If it stands for nobody, remove its rows, and list their other ids in --vertices.",
        "point": f"If it is the same node as {plain!r}, write all ids as whole numbers.",
        "space": f"If it is the same node as {plain!r}, replace its no-break or hidden space.",
    }
    return f"{name} has the id {example!r}, which is kept as written. {remedies[kind]}"
