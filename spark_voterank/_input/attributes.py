"""The nodes' attributes: which columns to read, and the rules that both engines hold them to."""

import datetime
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._errors import InputError, amount, counted
from spark_voterank._events import Events
from spark_voterank._input.schema import amounts
from spark_voterank._input.schema.artefacts import NULLS
from spark_voterank._input.schema.cells import as_names, as_numbers, is_text
from spark_voterank._input.schema.columns import column_role
from spark_voterank._input.source import Request
from spark_voterank._options.groups import Attributes

VALUE, COST, SEGMENT, UPTAKE, SHARING = (
    f"attribute:{noun}" for noun in ("value", "cost", "segment", "uptake", "sharing")
)
_LARGEST = 1e100
_BLANKS = ("", "-", "n/a", *NULLS)
Roles = Mapping[str, str]  # for each column of a table of attributes, the user's name for it
NO_ROLES: Roles = {}
Defaults = Mapping[str, float]  # for each of the `AMOUNTS`, that of a node that has none
NO_DEFAULTS: Defaults = {}


class _Rule(NamedTuple):
    noun: str
    least: float
    most: float
    wording: str
    example: str = "1178 or 1178.50"


AMOUNTS = {
    VALUE: _Rule("value", 0, _LARGEST, "of at least 0"),
    COST: _Rule("cost", math.ulp(0), _LARGEST, "above 0"),
    UPTAKE: _Rule("uptake", 0, 1, "from 0 to 1", "0.25 or 25%"),
    SHARING: _Rule("sharing", 0, 1, "from 0 to 1", "0.25 or 25%"),
}
CHANCES = (UPTAKE, SHARING)


def roles_of(asked: Attributes) -> Roles:
    named = {role: getattr(asked, f"{rule.noun}_column") for role, rule in AMOUNTS.items()}
    named[SEGMENT] = asked.segment_column
    copied = {column_role(at): name for at, name in enumerate(asked.copied)}
    return {role: name for role, name in named.items() if name is not None} | copied


def defaults_of(asked: Attributes) -> Defaults:
    given = {role: getattr(asked, f"default_{rule.noun}") for role, rule in AMOUNTS.items()}
    return {role: float(amount) for role, amount in given.items() if amount is not None}


def with_roles(request: Request, roles: Roles) -> Request:
    return replace(request, wanted=request.wanted | dict(roles))


def amount_roles(roles: Roles) -> list[str]:
    return [role for role in AMOUNTS if role in roles]


def decimal_marks(name: str, columns: Mapping[str, pa.Array], events: Events) -> dict[str, str | None]:
    """Find the decimal mark of each text column of amounts. One cell of each digit pattern is enough."""
    cells = {role: _in_parts(role, _plain_amounts(column))[0] for role, column in columns.items()}
    distinct = {role: text.unique() for role, text in cells.items() if is_text(text.type)}
    return amounts.decimal_marks(name, distinct, events)


def typed(name: str, table: pa.Table, roles: Roles, defaults: Defaults, marks: Mapping[str, str | None]) -> pa.Table:
    """Convert amounts to checked numbers, with the text's `decimal_marks`, and segments to text."""
    columns = {role: table[role].combine_chunks() for role in ("src", *roles)}
    for role in amount_roles(roles):
        columns[role] = _amounts(role, columns[role], marks.get(role), defaults.get(role))
        numbers = to_numpy(columns[role].fill_null(np.nan))
        bad = ~((AMOUNTS[role].least <= numbers) & (numbers <= AMOUNTS[role].most))
        if bad.any():
            at = int(bad.argmax())
            raise bad_amount(name, roles, role, columns["src"][at].as_py(), table[role][at].as_py())
    if SEGMENT in roles:
        columns[SEGMENT] = as_names(plain(columns[SEGMENT]))
    return pa.table(columns)


def _amounts(role: str, cells: pa.Array, decimal_mark: str | None, default: float | None) -> pa.Array:
    blank = cells.is_null(nan_is_null=True)
    cells = _plain_amounts(cells)
    if is_text(cells.type):
        blank = pc.or_(blank, pc.is_in(pc.utf8_trim_whitespace(cells), pa.array(_BLANKS)))
        cells, parts = _in_parts(role, cells)
        numbers = pc.divide(amounts.as_amounts(cells, decimal_mark), parts)
    elif pa.types.is_boolean(cells.type):
        numbers = cells.cast(pa.float64())
    else:
        numbers = as_numbers(cells)
    return numbers if default is None else pc.if_else(blank, default, numbers)


def _in_parts(role: str, cells: pa.Array) -> tuple[pa.Array, pa.Array | float]:
    """Take the sign off chances that are written as percentages. Return the cells, and what to divide each by."""
    if role not in CHANCES or not is_text(cells.type):
        return cells, 1.0
    bare = pc.replace_substring_regex(cells, r"[\s\p{Zs}]*%\s*$", "")
    return bare, pc.if_else(pc.equal(bare, cells), 1.0, 100.0)


def _plain_amounts(cells: pa.Array) -> pa.Array:
    return as_numbers(cells) if pa.types.is_decimal(cells.type) else plain(cells)


def plain(cells: pa.Array) -> pa.Array:
    """Convert the cells to integers, finite floats, booleans or text, which every output can hold."""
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


def portable(table: pa.Table) -> pa.Table:
    """Convert the columns to types that Spark has too."""
    columns = {role: table[role].combine_chunks() for role in table.column_names}
    return pa.table({role: (_plain_amounts if role in AMOUNTS else plain)(cells) for role, cells in columns.items()})


def _as_text(cell: object) -> str | None:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if cell is None:
        return None
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def bad_amount(name: str, roles: Roles, role: str, node: object, cell: object) -> InputError:
    noun, _, _, rule, example = AMOUNTS[role]
    remedy = f"Give every node a number {rule} in the column {roles[role]!r}"
    if cell is None or cell != cell or str(cell).strip() in _BLANKS:
        return InputError(f"In {name}, node {node!r} has no {noun}. {remedy}, or pass --default-{noun}.")
    return InputError(
        f"In {name}, node {node!r} has the {noun} {cell!r}. {remedy}, written plainly, such as {example}."
    )


def covers_the_unlisted(roles: Roles, defaults: Defaults) -> bool:
    return bool(defaults) and set(amount_roles(roles)) <= set(defaults)


def refuse_unlisted(name: str, roles: Roles, defaults: Defaults, absent: int, first: Callable[[], object]) -> None:
    """Refuse a table from which nodes are absent, unless every amount has a default. `first` finds such a node."""
    lacking = [role for role in amount_roles(roles) if role not in defaults]
    if not lacking or absent <= 0:
        return
    others = f", nor are {absent - 1:,} other nodes" if absent > 1 else ""
    flags = " and ".join(f"--default-{AMOUNTS[role].noun}" for role in lacking)
    raise InputError(
        f"Node {first()!r} has no {AMOUNTS[lacking[0]].noun}: it is not in {name}{others}. "
        f"List every node there, with a number in the column {roles[lacking[0]]!r}, or pass {flags}."
    )


def report_defaults(name: str, defaults: Defaults, unlisted: int, own_nodes: int, events: Events) -> None:
    given = " and ".join(f"the {AMOUNTS[role].noun} {amount(default)}" for role, default in defaults.items())
    if unlisted >= own_nodes:
        events.doubt(
            "unmatched-vertices", f"{name} lists no node of the edges, so all would get {given}. Check its ids."
        )
    elif unlisted:
        events.notice(f"Gave {given} to {counted(unlisted, 'node')} that {name} lacks.")


def once_each(name: str, table: pa.Table, roles: Roles) -> pa.Table:
    """Return one row for each node, sorted by id. Raise if a node's rows differ in their attributes."""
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
