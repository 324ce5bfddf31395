"""The nodes' attributes: which columns to read, and the rules that both engines hold them to."""

import datetime
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._errors import InputError
from spark_voterank._input import lists
from spark_voterank._input.schema.values import as_numbers, is_text
from spark_voterank._input.source import Request
from spark_voterank._options.groups import Attributes, Reading

VALUE, COST, SEGMENT = (f"attribute:{role}" for role in ("value", "cost", "segment"))
_LARGEST = 1e100
_RULES = {VALUE: ("value", "of at least 0"), COST: ("cost", "above 0")}
Roles = Mapping[str, str]  # for each column of a table of attributes, the user's name for it


def copy_role(position: int) -> str:
    return f"attribute:{position}"


def roles_of(asked: Attributes) -> Roles:
    named = {VALUE: asked.value_column, COST: asked.cost_column, SEGMENT: asked.segment_column}
    copied = {copy_role(at): name for at, name in enumerate(asked.copied)}
    return {role: name for role, name in named.items() if name is not None} | copied


def request_for(source: object, roles: Roles, reading: Reading) -> Request:
    request = lists.list_request(source, reading)
    return replace(request, wanted=request.wanted | dict(roles))


def typed(name: str, table: pa.Table, roles: Roles) -> pa.Table:
    """Values and costs as checked numbers, and segments as text."""
    columns = {role: table[role].combine_chunks() for role in ("src", *roles)}
    for role in _RULES.keys() & roles.keys():
        columns[role] = _amounts(columns[role])
    for role in (one for one in _RULES if one in roles):
        amounts = to_numpy(columns[role].fill_null(np.nan))
        bad = ~((amounts > 0 if role == COST else amounts >= 0) & (amounts < _LARGEST))
        if bad.any():
            at = int(bad.argmax())
            raise bad_amount(name, roles, role, columns["src"][at].as_py(), table[role][at].as_py())
    if SEGMENT in roles:
        text = pc.utf8_trim_whitespace(plain(columns[SEGMENT]).cast(pa.string()))
        columns[SEGMENT] = pc.if_else(pc.equal(text, ""), None, text)
    return pa.table(columns)


def _amounts(cells: pa.Array) -> pa.Array:
    cells = plain(cells)
    return cells.cast(pa.float64()) if pa.types.is_boolean(cells.type) else as_numbers(cells)


def plain(cells: pa.Array) -> pa.Array:
    """As whole numbers, finite numbers, truth values or text, which every output can hold."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return plain(cells.dictionary_decode())
    if pa.types.is_floating(kind):
        return pc.if_else(pc.is_finite(numbers := cells.cast(pa.float64())), numbers, None)
    if pa.types.is_signed_integer(kind):
        return cells.cast(pa.int64())
    if pa.types.is_boolean(kind) or pa.types.is_integer(kind):
        return cells
    if is_text(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind):
        return cells.cast(pa.string())
    if pa.types.is_timestamp(kind):
        cells = cells.cast(pa.timestamp("us"), safe=False)  # in UTC
    return pa.array([_as_text(cell) for cell in cells.to_pylist()], pa.string())


def _as_text(cell: object) -> str | None:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if cell is None:
        return None
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def bad_amount(name: str, roles: Roles, role: str, node: object, cell: object) -> InputError:
    noun, rule = _RULES[role]
    found = f"no {noun}" if cell is None or cell != cell or not str(cell).strip() else f"the {noun} {cell!r}"
    return InputError(
        f"In {name}, node {node!r} has {found}. "
        f"Give every node a plain number {rule} in the column {roles[role]!r}, with no unit or thousands mark."
    )


def not_listed(name: str, roles: Roles, node: object, absent: int) -> InputError:
    role = next(one for one in _RULES if one in roles)
    others = f", nor are {absent - 1:,} other nodes" if absent > 1 else ""
    return InputError(
        f"Node {node!r} has no {_RULES[role][0]}: it is not in {name}{others}. "
        f"List every node there, with a number in the column {roles[role]!r}."
    )


def needs_every_node(roles: Roles) -> bool:
    return VALUE in roles or COST in roles


def once_each(name: str, table: pa.Table, roles: Roles) -> pa.Table:
    """In the order of the ids. A node may be listed again only with the same attributes."""
    table = table.sort_by("src")
    again = np.flatnonzero(to_numpy(pc.equal(table["src"][1:], table["src"][:-1]))) + 1
    if not len(again):
        return table
    for role, column in roles.items():
        first, second = (plain(table[role].take(rows).combine_chunks()) for rows in (again - 1, again))
        same = pc.coalesce(pc.equal(first, second), pc.and_(first.is_null(), second.is_null()))
        at = pc.index(same, False).as_py()
        if at >= 0:
            raise InputError(
                f"In {name}, node {table['src'][int(again[at])].as_py()!r} is listed twice with different attributes: "
                f"{column!r} is {first[at].as_py()!r} and {second[at].as_py()!r}. Keep one row for each node."
            )
    return table.take(np.delete(np.arange(len(table)), again))
