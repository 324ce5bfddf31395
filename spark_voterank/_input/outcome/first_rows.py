"""An input's first rows, in all their columns, which every reader hands to the checks."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._input.schema import recipients
from spark_voterank._input.schema.cells import count_matches, in_one_piece
from spark_voterank._input.schema.columns import UNUSED
from spark_voterank._input.schema.observations import Conventions, Observations
from spark_voterank._input.schema.time_spellings import LIKE_A_TIME
from spark_voterank._input.schema.values import ID_ROLES, check, typed_cells

MOST_ROWS = recipients.ROWS_STUDIED
_MOST_UNUSED_COLUMNS = 24
_NEARLY_ALL = 0.9


def unused_positions(width: int, chosen: Mapping[str, int]) -> list[int]:
    return [at for at in range(width) if at not in chosen.values()][:_MOST_UNUSED_COLUMNS]


@dataclass
class FirstRows:
    name: str
    header: Sequence[str] | None
    chosen: Mapping[str, int]  # each role's position, from 0
    columns: Mapping[int, pa.Array]  # by position. An unused one may be left out
    declares_ends: bool = False  # whether the format says which columns are the ends, as a graph document does

    def __post_init__(self) -> None:
        self.columns = {at: in_one_piece(cells) for at, cells in self.columns.items()}
        self.chosen = {role: at for role, at in self.chosen.items() if not role.startswith(UNUSED)}

    def heading(self, at: int) -> str:
        return self.header[at] if self.header else ""

    def label(self, at: int) -> str | int:
        """Return what names a column to the user: its header if that is its alone, or else its position from 1."""
        heading = self.heading(at)
        return heading if heading and self.header and self.header.count(heading) == 1 else at + 1

    def named(self, at: int) -> str:
        label = self.label(at)
        return f"column {label}" if isinstance(label, int) else repr(label)

    def flags(self, source: int, target: int) -> str:
        """Write the flags that take these columns for the ends."""
        source_column, target_column = (shlex.quote(str(self.label(at))) for at in (source, target))
        return f"--source-column {source_column} --target-column {target_column}"

    @property
    def ends(self) -> tuple[int, int]:
        return self.chosen["src"], self.chosen["dst"]

    @cached_property
    def text(self) -> dict[int, pa.Array]:
        """Each column's cells as text, with null for a blank. A list's members are joined by commas."""
        return {at: _as_text(cells) for at, cells in self.columns.items()}

    @cached_property
    def values(self) -> dict[int, pa.Array]:
        """Each column's distinct values, as text."""
        return {at: cells.drop_null().unique() for at, cells in self.text.items()}

    @cached_property
    def unused(self) -> list[int]:
        """The columns that have values, but no role."""
        return [at for at in sorted(self.columns) if at not in self.chosen.values() and len(self.values[at])]

    def looks_like(self, at: int, pattern: str) -> bool:
        values = self.values[at][:200]
        return count_matches(values, pattern) > _NEARLY_ALL * len(values)

    def holds_times(self, at: int) -> bool:
        return pa.types.is_temporal(self.columns[at].type) or self.looks_like(at, LIKE_A_TIME)

    def understood(self, conventions: Conventions, observations: Observations) -> pa.Table:
        """Read the ends and any times as the whole input was read, but with no window."""
        cells = {role: self.columns[self.chosen[role]] for role in (*ID_ROLES, "time") if role in self.chosen}
        window = replace(conventions.window, since=None, until=None, keeps_times=True)
        conventions = replace(conventions, window=window)
        return check(typed_cells(self.name, cells), conventions, observations, lambda _: ("", 0), from_text=False)


def _as_text(cells: pa.Array) -> pa.Array:
    try:
        if recipients.is_list(cells.type):
            cells = pc.binary_join(cells.cast(pa.large_list(pa.string())).cast(pa.list_(pa.string())), ",")
        if pa.types.is_timestamp(cells.type):  # Arrow may not know its zone
            cells = cells.cast(pa.timestamp(cells.type.unit))
        text = cells.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(cells), pa.string())
    return pc.if_else(pc.equal(text, ""), None, text)
