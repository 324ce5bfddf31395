"""Cells to checked values: ids, weights, probabilities and times. Every format passes through here."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._input.schema import artefacts
from spark_voterank._input.schema.columns import is_attribute
from spark_voterank._input.schema.times import (
    TIME_SPELLINGS,
    Window,
    cast_or_null,
    matching,
    microseconds,
    refuse_serial_dates,
)

ID_ROLES = ("src", "dst")
DIRECTION_WORDS = ("directed", "undirected", "mutual", "")
MISSING_ID = "an id is null or empty"


@dataclass
class Observations:
    """What reading noticed. Those of several blocks, files or tasks add up."""

    rows: int = 0
    bad_rows: int = 0
    skipped_lines: int = 0
    outside_window: int = 0
    directed_rows: int = 0
    undirected_rows: int = 0
    all_integers: bool = True
    id_range: list[int] = field(default_factory=list)
    suspects: dict[str, str] = field(default_factory=dict)  # an id of each kind that an export may have made
    first_bad: tuple[str, int, str] | None = None  # place ("edges.csv, line"), number, cause

    def add(self, other: "Observations") -> None:
        for name in ("rows", "bad_rows", "skipped_lines", "outside_window", "directed_rows", "undirected_rows"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.all_integers &= other.all_integers
        self.note_ids(other.id_range)
        self.suspects = other.suspects | self.suspects
        self.first_bad = self.first_bad or other.first_bad

    def note_ids(self, ids: list[int]) -> None:
        known = self.id_range + ids
        if known:
            self.id_range = [min(known), max(known)]

    def note_bad(self, count: int, place: str, number: int, cause: str) -> None:
        self.bad_rows += count
        if self.first_bad is None or (place == self.first_bad[0] and number < self.first_bad[1]):
            self.first_bad = (place, number, cause)

    def describe_first_bad(self) -> str:
        place, number, cause = self.first_bad or ("", 0, "")
        return f"{place} {number:,}: {cause}" if number else f"{place}: {cause}"


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or str(kind) == "string_view")


def as_integers(text: pa.Array) -> pa.Array | None:
    """The ids as int64 if each is a plain 64-bit integer, so that nothing written is lost."""
    try:
        numbers = text.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return numbers if pc.all(pc.equal(numbers.cast(text.type), text), min_count=0).as_py() else None


def typed_ids(source: str, ids: pa.Array) -> pa.Array:
    """Ids from a typed table as int64 or text."""
    if pa.types.is_dictionary(ids.type):
        ids = ids.dictionary_decode()
    kind = ids.type
    if is_text(kind):
        return ids.cast(pa.string())
    if pa.types.is_floating(kind):
        ids = pc.if_else(pc.is_nan(ids), None, ids)
        exact = pc.and_(pc.equal(pc.floor(ids), ids), pc.less(pc.abs(ids), 2.0 ** (53 if kind.bit_width == 64 else 24)))
        if not pc.all(exact, min_count=0).as_py():
            raise unusable_ids(source, "floating-point numbers that are not exact integers")
    elif not (pa.types.is_integer(kind) or pa.types.is_null(kind) or getattr(kind, "scale", None) == 0):
        raise unusable_ids(source, f"of type {kind}")
    try:
        return ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return ids.cast(pa.string())


def unusable_ids(source: str, what: str) -> InputError:
    return InputError(f"The ids in {source} are {what}. Store them as integers or text, or name other columns.")


def as_numbers(values: pa.Array) -> pa.Array:
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return values.cast(pa.float64(), safe=False)
    text = pc.utf8_trim_whitespace(values.cast(pa.string()))
    # A decimal comma, unless it or a point beside it could mark thousands.
    if pc.any(pc.match_substring(text, ",")).as_py():
        thousands = pc.match_substring_regex(text, r"^[+-]?[1-9]\d{0,2}[,.]\d{3}$")
        text = pc.if_else(thousands, None, pc.replace_substring(text, ",", "."))
    return cast_or_null(matching(text, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"), pa.float64())


def check(
    cells: dict[str, pa.Array],
    window: Window,
    observations: Observations,
    place: Callable[[int], tuple[str, int]],
    *,
    from_text: bool,
) -> pa.Table:
    """The sound rows inside the window. `place` turns a row's index into its place for a message."""
    size = len(cells["src"])
    sound = np.ones(size, bool)
    columns = {role: cells[role] for role in ID_ROLES if role in cells}

    def require(passed: pa.Array, role: str, cause: str) -> None:
        failed = np.flatnonzero(sound & ~to_numpy(passed.fill_null(False)))
        if len(failed):
            row = int(failed[0])
            ends = " -> ".join(repr(cells[end][row].as_py()) for end in ID_ROLES if end in cells)
            observations.note_bad(len(failed), *place(row), f"in {ends}, " + cause.format(cells[role][row].as_py()))
            sound[failed] = False

    for role, ids in columns.items():
        if is_text(ids.type) or ids.null_count:
            require(pc.not_equal(ids, "") if is_text(ids.type) else ids.is_valid(), role, MISSING_ID)
    if "time" in cells:
        times = microseconds(cells["time"], window.zone)
        refuse_serial_dates(cells["time"], times, window, place)
        require(times.is_valid(), "time", "the time {!r} is missing or ambiguous. " + TIME_SPELLINGS)
        inside = inside_window(to_numpy(times.fill_null(0)), window)
        observations.outside_window += int((sound & ~inside).sum())
        sound &= inside
        if window.keeps_times:
            columns["time"] = times
    if "weight" in cells:
        weights = columns["weight"] = as_numbers(cells["weight"])
        usable = pc.and_(pc.is_finite(weights), pc.greater_equal(weights, 0))
        require(usable, "weight", "the weight {!r} is not a plain, finite number of 0 or more")
    if "probability" in cells:
        chances = columns["probability"] = as_numbers(cells["probability"])
        usable = pc.and_(pc.greater_equal(chances, 0), pc.less_equal(chances, 1))
        require(usable, "probability", "the probability {!r} is not a number from 0 to 1")
    if "type" in cells:
        words = pc.utf8_lower(cells["type"])
        require(pc.is_in(words, pa.array(DIRECTION_WORDS)), "type", "the type {!r} is neither Directed nor Undirected")
        columns["mutual"] = pc.is_in(words, pa.array(["undirected", "mutual"]))
        observations.undirected_rows += int((sound & to_numpy(columns["mutual"])).sum())
        observations.directed_rows += int((sound & to_numpy(pc.equal(words, "directed"))).sum())
    table = pa.table(columns | {role: one for role, one in cells.items() if is_attribute(role) or role == "rank"})
    table = table if sound.all() else where(table, sound)
    observations.rows += len(table)
    if from_text:
        table = _with_integer_ids(table, observations)
        for role in ID_ROLES if "dst" in cells else ():
            if is_text(table[role].type):
                observations.suspects = artefacts.suspects(table[role]) | observations.suspects
    return table


def inside_window(times: Array, window: Window) -> Array:
    inside = np.ones(len(times), bool)
    if window.since is not None:
        inside &= times >= window.since
    if window.until is not None:
        inside &= times < window.until
    return inside


def _with_integer_ids(table: pa.Table, observations: Observations) -> pa.Table:
    """A block's ids turn into integers if they can. That loses nothing, should a later block hold text."""
    for role in ID_ROLES:
        if role in table.column_names and observations.all_integers:
            numbers = as_integers(table[role])
            if numbers is None:
                observations.all_integers = False
            elif len(numbers):
                observations.note_ids([bound.as_py() for bound in pc.min_max(numbers).values()])
                table = table.set_column(table.column_names.index(role), role, numbers)
    return table


def with_id_type(table: pa.Table, kind: pa.DataType) -> pa.Table:
    return table.cast(pa.schema([one.with_type(kind) if one.name in ID_ROLES else one for one in table.schema]))


def concatenate(tables: list[pa.Table]) -> pa.Table:
    """One table, whose ids are text if any part's are."""
    tables = [table for table in tables if len(table)] or tables[:1]
    text = any(one.name in ID_ROLES and is_text(one.type) for table in tables for one in table.schema)
    return pa.concat_tables([with_id_type(table, pa.string() if text else pa.int64()) for table in tables])
