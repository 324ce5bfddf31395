"""Turning cells into checked values: ids, weights, probabilities and times. Every format passes through here."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._input.schema import amounts, artefacts, recipients
from spark_voterank._input.schema.cells import (
    added,
    as_names,
    as_numbers,
    in_one_piece,
    is_text,
    matching,
    with_columns,
)
from spark_voterank._input.schema.columns import UNUSED, is_attribute
from spark_voterank._input.schema.observations import Conventions, Observations, range_of
from spark_voterank._input.schema.time_spellings import TIME_OF_DAY, USUAL, TimeCells
from spark_voterank._input.schema.times import TIME_SPELLINGS, Window

ID_ROLES = ("src", "dst")
DIRECTION_WORDS = ("directed", "undirected", "mutual", "")
MISSING_ID = "an id is null or empty"
_BAD_TIME = f"the time {{!r}} is missing or ambiguous. {TIME_SPELLINGS}, or pass --time-unit or --time-format"
_NO_DATE = "the time {!r} is a time of day with no date. Put the date before it, as in 2026-01-31 09:30"

Place = Callable[[int], tuple[str, int]]  # turns a row's index into its place for a message


def as_integers(text: pa.Array) -> pa.Array | None:
    """Return the ids as int64 if each is a plain 64-bit integer, so that nothing written is lost."""
    try:
        numbers = text.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return numbers if pc.all(pc.equal(numbers.cast(text.type), text), min_count=0).as_py() else None


def typed_ids(source: str, ids: pa.Array) -> pa.Array:
    """Convert a typed table's ids to int64 or text."""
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


def typed_targets(source: str, targets: pa.Array) -> pa.Array:
    if not recipients.is_list(targets.type):
        return typed_ids(source, targets)
    lengths = to_numpy(pc.list_value_length(targets).fill_null(0))
    offsets = pa.array(np.append(0, np.cumsum(lengths)), pa.int32(), mask=np.append(to_numpy(targets.is_null()), False))
    return pa.ListArray.from_arrays(offsets, typed_ids(source, targets.flatten()))


def typed_cells(source: str, cells: dict[str, Any]) -> dict[str, Any]:
    cells = artefacts.with_text_ids(cells)
    conversions = {"src": typed_ids, "dst": typed_targets}
    return cells | {end: convert(source, cells[end]) for end, convert in conversions.items() if end in cells}


def unusable_ids(source: str, what: str) -> InputError:
    return InputError(f"The ids in {source} are {what}. Store them as integers or text, or name other columns.")


def check(
    cells: dict[str, pa.Array], conventions: Conventions, observations: Observations, place: Place, *, from_text: bool
) -> pa.Table:
    """Return the sound rows inside the window, with one target each."""
    if conventions.nobody and is_text(cells["dst"].type):
        cells = artefacts.with_loops_for_nobody(cells, conventions.nobody)
    block = _Block(cells, observations, place)
    block.check_ids(conventions)
    if "time" in cells:
        block.check_times(conventions.window)
    if "market" in cells:
        block.check_markets()
    if "weight" in cells:
        block.check_weights()
    if "probability" in cells:
        block.check_probabilities()
    if "type" in cells:
        block.check_directions()
    block.count_copies()
    table = block.sound_rows()
    is_first_block = not observations.rows
    observations.rows += len(table)
    if "dst" not in cells:
        return _with_integer_ids(table, observations) if from_text else table

    table = _with_one_target_each(table, conventions.separators, observations)
    if conventions.blank_end:
        src, dst = (in_one_piece(table[end]) for end in ID_ROLES)
        table = with_columns(table, {"src": artefacts.filled(src, dst), "dst": artefacts.filled(dst, src)})
    if conventions.respelled:
        table = with_columns(table, {end: artefacts.plain_numbers(in_one_piece(table[end])) for end in ID_ROLES})
    if from_text:
        table = _with_integer_ids(table, observations)
        _study_spellings(table, observations)
        _study_packing(table, conventions, observations)
    elif is_first_block:  # the check of the cleaned graph finds any marks that begin later
        _study_packing(table.slice(0, recipients.ROWS_STUDIED), conventions, observations)
    return table


class _Block:
    """Rows under check. Each step marks those that fail it, and keeps the values that it has read."""

    def __init__(self, cells: dict[str, pa.Array], observations: Observations, place: Place) -> None:
        self._cells = cells
        self._observations = observations
        self._place = place
        self._sound = np.ones(len(next(iter(cells.values()))), bool)
        self._columns = {role: cells[role] for role in ID_ROLES if role in cells}

    def _require(self, passed: pa.Array, role: str, cause: str) -> None:
        failed = np.flatnonzero(self._sound & ~to_numpy(passed.fill_null(False)))
        if not len(failed):
            return
        row = int(failed[0])
        ends = " -> ".join(repr(self._cells[end][row].as_py()) for end in ID_ROLES if end in self._cells)
        cell = self._cells[role][row].as_py()
        if role == "time" and re.fullmatch(TIME_OF_DAY, str(cell).strip()):
            cause, cell = _NO_DATE, str(cell)
        self._observations.note_bad(len(failed), *self._place(row), f"in {ends}, {cause.format(cell)}")
        self._sound[failed] = False

    def check_ids(self, conventions: Conventions) -> None:
        for role, ids in self._columns.items():
            is_empty_list = role == "dst" and bool(conventions.separators)
            if is_empty_list or not (is_text(ids.type) or ids.null_count):
                continue
            is_blank = artefacts.is_blank(ids)
            if "dst" in self._columns:
                self._observations.blanks = added(self._observations.blanks, {role: int(is_blank.sum())})
            if role != conventions.blank_end and is_blank.any():
                self._require(pa.array(~is_blank), role, MISSING_ID)
        if len(self._sound):
            self._observations.ends_without_id = not self._sound[-1]

    def check_times(self, window: Window) -> None:
        observations = self._observations
        cells = TimeCells(self._cells["time"])
        if window.spelling is None and len(self._sound):
            observations.time_votes = added(observations.time_votes, cells.votes())
            window = window.guessed(observations.time_votes)
            observations.guessed_spellings = added(observations.guessed_spellings, {window.spelling or USUAL: 1})
        times = window.read(cells)
        self._require(times.is_valid(), "time", _BAD_TIME)
        moments = to_numpy(times.fill_null(0))
        listed = _only(moments, self._sound)
        self._sound &= inside_window(moments, window)
        kept = _only(moments, self._sound)
        observations.outside_window += len(listed) - len(kept)
        observations.note_times(listed, kept, window)
        if window.keeps_times:
            self._columns["time"] = times

    def check_markets(self) -> None:
        """Read the markets as integers if they are typed so, and else as text."""
        names = self._cells["market"]
        if pa.types.is_dictionary(names.type):
            names = names.dictionary_decode()
        if pa.types.is_integer(names.type) or pa.types.is_floating(names.type):
            names = typed_ids("the column of markets", names)
        elif pa.types.is_nested(names.type) or pa.types.is_timestamp(names.type):
            raise InputError(f"--by cannot take a column of type {names.type}. Store it as integers, dates or text.")
        else:
            names = as_names(names)
        self._require(pa.array(~artefacts.is_blank(names)), "market", "the market for --by is blank")
        self._columns["market"] = names

    def check_weights(self) -> None:
        cells = self._cells["weight"]
        weights = as_numbers(cells)
        if is_text(cells.type):
            weights = pc.coalesce(weights, amounts.as_amounts(cells, mark=None)) if weights.null_count else weights
            self._observations.weight_forms = added(self._observations.weight_forms, amounts.count_forms(cells))
        usable = pc.and_(pc.is_finite(weights), pc.greater_equal(weights, 0))
        self._require(usable, "weight", "the weight {!r} is not a plain, finite number of 0 or more")
        self._columns["weight"] = weights

    def check_probabilities(self) -> None:
        chances = as_numbers(self._cells["probability"])
        usable = pc.and_(pc.greater_equal(chances, 0), pc.less_equal(chances, 1))
        self._require(usable, "probability", "the probability {!r} is not a number from 0 to 1")
        self._columns["probability"] = chances

    def check_directions(self) -> None:
        words = pc.utf8_lower(self._cells["type"])
        known = pc.is_in(words, pa.array(DIRECTION_WORDS))
        self._require(known, "type", "the type {!r} is neither Directed nor Undirected")
        mutual = pc.is_in(words, pa.array(["undirected", "mutual"]))
        self._observations.undirected_rows += int((self._sound & to_numpy(mutual)).sum())
        self._observations.directed_rows += int((self._sound & to_numpy(pc.equal(words, "directed"))).sum())
        self._columns["mutual"] = mutual

    def count_copies(self) -> None:
        for role, cells in self._cells.items():
            if role.startswith(UNUSED):
                lengths = pc.list_value_length(cells) if recipients.is_list(cells.type) else None
                is_blank = artefacts.is_blank(cells) if lengths is None else to_numpy(lengths.fill_null(0)) == 0
                filled = int((self._sound & ~is_blank).sum())
                self._observations.copies = added(self._observations.copies, {role: filled})

    def sound_rows(self) -> pa.Table:
        unchecked = {role: cells for role, cells in self._cells.items() if is_attribute(role) or role == "rank"}
        table = pa.table(self._columns | unchecked)
        return table if self._sound.all() else where(table, self._sound)


def _only(values: Array, mask: Array) -> Array:
    return values if mask.all() else values[mask]


def _with_one_target_each(table: pa.Table, separators: str | None, observations: Observations) -> pa.Table:
    """Give each target its own row, with the original row's full weight, probability and time."""
    kind = table["dst"].type
    if not (recipients.is_list(kind) or (separators and (is_text(kind) or table["dst"].null_count))):
        return table
    sources = in_one_piece(table["src"])
    rows, targets = recipients.one_each(sources, in_one_piece(table["dst"]), separators)
    observations.further_targets += len(rows) - len(table)
    without_lists = with_columns(table, {"dst": pa.nulls(len(table))})
    return with_columns(without_lists.take(rows), {"dst": targets})


def _study_packing(table: pa.Table, conventions: Conventions, observations: Observations) -> None:
    """Look for cells that hold several ids."""
    sources, targets = (in_one_piece(table[end]) for end in ID_ROLES)
    if conventions.separators is None:
        observations.packing = observations.packing or recipients.study(sources, targets)
    if conventions.separators != "":
        observations.source_packing = observations.source_packing or recipients.study(targets, sources)


def _study_spellings(table: pa.Table, observations: Observations) -> None:
    """Look for words for nobody, and for whole numbers that are not written plainly."""
    for end in ID_ROLES:
        ids = in_one_piece(table[end])
        if not is_text(ids.type):
            observations.any_plain_integer |= len(ids) > 0
            continue
        observations.nulls = added(observations.nulls, artefacts.count_nulls(ids, end))
        if not observations.all_whole_numbers:
            continue
        numbers = ids.filter(pc.invert(pc.is_in(ids, pa.array(artefacts.NULLS))))
        others = numbers.filter(pc.invert(pc.ascii_is_decimal(numbers)))
        observations.all_whole_numbers = not matching(numbers, artefacts.WHOLE_NUMBER).null_count
        observations.any_plain_integer |= len(others) < len(numbers)
        for spelling, pattern in (("point", artefacts.POINTED), ("exponent", artefacts.EXPONENT)):
            if spelling not in observations.number_spellings and len(found := matching(others, pattern).drop_null()):
                observations.number_spellings[spelling] = found[0].as_py()


def inside_window(times: Array, window: Window) -> Array:
    inside = np.ones(len(times), bool)
    if window.since is not None:
        inside &= times >= window.since
    if window.until is not None:
        inside &= times < window.until
    return inside


def _with_integer_ids(table: pa.Table, observations: Observations) -> pa.Table:
    """Convert a block's ids to integers if possible. That loses nothing, should a later block hold text."""
    for role in ID_ROLES:
        if role in table.column_names and observations.all_integers:
            numbers = as_integers(table[role]) if is_text(table[role].type) else table[role]
            if numbers is None:
                observations.all_integers = False
            elif len(numbers):
                observations.id_range = range_of([*observations.id_range, *pc.min_max(numbers).as_py().values()])
                table = with_columns(table, {role: numbers})
    return table


def both_ends(edges: pa.Table) -> pa.ChunkedArray:
    return pa.chunked_array([*edges["src"].chunks, *edges["dst"].chunks], edges["src"].type)


def with_id_type(table: pa.Table, kind: pa.DataType) -> pa.Table:
    return table.cast(pa.schema([one.with_type(kind) if one.name in ID_ROLES else one for one in table.schema]))


def concatenate(tables: list[pa.Table]) -> pa.Table:
    """Join the tables. The ids become text if any table's are."""
    tables = [table for table in tables if len(table)] or tables[:1]
    text = any(one.name in ID_ROLES and is_text(one.type) for table in tables for one in table.schema)
    return pa.concat_tables([with_id_type(table, pa.string() if text else pa.int64()) for table in tables])
