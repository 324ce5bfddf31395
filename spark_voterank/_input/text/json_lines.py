"""JSON Lines: one object a line. Numbers are kept as they were written, like all other text."""

import contextlib
import io
import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._input.files.decoding import MAX_LINE_BYTES
from spark_voterank._input.schema import amounts, columns
from spark_voterank._input.schema.observations import Observations
from spark_voterank._input.text.layout import JSON_LINES, Layout


def record(line: str, *, numbers_as_text: bool = True) -> dict[str, Any] | None:
    parse = amounts.Number if numbers_as_text else None
    try:
        found = json.loads(line, parse_int=parse, parse_float=parse)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def describe(name: str, lines: list[str], wanted: columns.Wanted) -> Layout | None:
    lines = [line for line in lines if line.strip()][:200]
    if not lines:
        return None
    keys = list(dict.fromkeys(key for line in lines for key in record(line) or ()))
    if not keys or lines[0].strip() in ("[", "{"):
        raise InputError(f"{name} is not JSON Lines, with an object on each line. For a document, pass --format json.")
    return Layout(JSON_LINES, columns.choose(name, keys, len(keys), wanted), len(keys), len(keys), names=tuple(keys))


def split(
    name: str, lines: pa.Array, numbers: Array, layout: Layout, observations: Observations
) -> tuple[Array, dict[str, pa.Array]]:
    filled = to_numpy(pc.binary_length(pc.utf8_trim_whitespace(lines))) > 0
    lines = where(lines, filled)
    numbers = numbers[filled]
    keys = {role: (layout.names or ())[at] for role, at in layout.columns.items()}
    with contextlib.suppress(pa.ArrowInvalid):
        if len(lines) and len(table := _read_uniform(lines, keys)) == len(lines):
            return numbers, {role: _as_text(table[key].combine_chunks(), role) for role, key in keys.items()}
    # Only a block that mixes types or holds a bad line comes this slow way.
    records = [record(line) for line in lines.to_pylist()]
    sound = np.array([one is not None for one in records], bool)
    if not sound.all():
        bad = numbers[~sound]
        observations.note_bad(len(bad), f"{name}, line", int(bad[0]), "this is not a JSON object")
    values = {role: [one.get(key) for one in records if one is not None] for role, key in keys.items()}
    return numbers[sound], {role: _column(cells, role) for role, cells in values.items()}


def _as_text(cells: pa.Array, role: str) -> pa.Array:
    if pa.types.is_floating(cells.type) and columns.is_amount(role):  # a typed number is never in doubt
        return cells
    return cells.cast(pa.list_(pa.string()) if pa.types.is_list(cells.type) else pa.string())


def _column(cells: list[Any], role: str) -> pa.Array:
    if _may_hold_lists(role) and any(isinstance(cell, list) for cell in cells):
        return lists_of_ids(cells)
    if columns.is_attribute(role) or role == "market":
        cells = [json.dumps(cell) if isinstance(cell, bool) else cell for cell in cells]
    text = [cell if isinstance(cell, str) else None for cell in cells]
    return pa.array(amounts.with_numbers_apart(text) if columns.is_amount(role) else text, pa.string())


def _may_hold_lists(role: str) -> bool:
    return role == "dst" or role.startswith(columns.UNUSED)


def lists_of_ids(cells: list[Any]) -> pa.Array:
    """Convert lists and single ids to a column of lists, with null for any other cell."""

    def members(cell: Any) -> list[str | None] | None:
        if isinstance(cell, list):
            return cell if all(isinstance(one, str | None) for one in cell) else None
        return [cell] if cell and isinstance(cell, str) else None

    return pa.array(list(map(members, cells)), pa.list_(pa.string()))


def _read_uniform(lines: pa.Array, keys: dict[str, str]) -> pa.Table:
    """Parse the lines with Arrow. Raise unless all have the types of the first, so no value is ever coerced."""
    first = record(lines[0].as_py(), numbers_as_text=False) or {}
    kinds: dict[str, pa.DataType] = {}
    for role, key in keys.items():
        number = pa.int64() if role in ("src", "dst", "market") or columns.is_attribute(role) else pa.float64()
        kinds[key] = kinds.get(key) or _type_like(first.get(key), number, may_be_list=_may_hold_lists(role))
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()
    return pyarrow.json.read_json(
        io.BytesIO(text),
        pyarrow.json.ReadOptions(block_size=4 * MAX_LINE_BYTES),
        pyarrow.json.ParseOptions(explicit_schema=pa.schema(kinds), unexpected_field_behavior="ignore"),
    )


def _type_like(cell: object, number: pa.DataType, *, may_be_list: bool) -> pa.DataType:
    if may_be_list and isinstance(cell, list):
        return pa.list_(_type_like(cell[0] if cell else "", number, may_be_list=False))
    return pa.string() if isinstance(cell, str) else number
