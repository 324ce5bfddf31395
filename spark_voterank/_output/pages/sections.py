"""A report before it is HTML, and the sections that several commands' reports have."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from spark_voterank._errors import amount
from spark_voterank._output import wording
from spark_voterank._output.columns import Column, Grid, grid_of
from spark_voterank._output.wording import Place
from spark_voterank._records import SegmentReach

MOST_SEEDS = 2000  # in a list on a page. More would make it too heavy for a notebook
_NAMED_IN_WORDS = 5
_MOST_UNFOLDED = 15  # rows of a list


@dataclass
class Section:
    title: str = ""
    lines: list[str] = field(default_factory=list)
    chart: Place | None = None
    grid: Grid = field(default_factory=list)
    note: str = ""
    points: dict[str, str] = field(default_factory=dict)  # questions and their answers
    narrow: bool = False  # whether the chart is narrow
    fold: str = ""  # the words that open the grid, if it is folded away


@dataclass
class Page:
    headline: str
    sections: list[Section]


def segments(listed: Sequence[SegmentReach]) -> Section:
    shown, others = wording.largest_segments(listed)
    shares = [one["reach"] / one["nodes"] for one in shown]
    names, share_reached, *more = wording.segment_grid(shown)
    section = Section("Who is reached, and who is left out", grid=[names, share_reached._replace(bars=shares), *more])
    section.note = " ".join(["A full bar would be the whole segment.", *others])
    if len(shown) > 1:
        least = apart(shown[shares.index(min(shares))]["segment"])
        most = apart(shown[shares.index(max(shares))]["segment"])
        opening = "Of these, least" if others else "Least"
        section.lines = [
            f"{opening} reached: {least}, at {min(shares):.1%}. Most reached: {most}, at {max(shares):.1%}."
        ]
    return section


def settings(values: Mapping[str, object]) -> Section:
    rows = [[name, ", ".join(map(str, one)) if isinstance(one, list) else str(one)] for name, one in values.items()]
    return Section("Settings", grid=grid_of(["setting", "value"], rows, text_columns=2))


def first_names(seeds: pa.Table) -> str:
    """Name the first few seeds: by the first column of text that was copied from the vertices, or else by id."""
    first = seeds[:_NAMED_IN_WORDS]
    text = next((column for column in first.columns[2:] if pa.types.is_string(column.type)), first["id"])
    names = [apart(name or id_) for name, id_ in zip(text.to_pylist(), first["id"].to_pylist(), strict=True)]
    more = f", and {len(seeds) - len(names):,} more" if len(seeds) > len(names) else ""
    return ", ".join(names) + more


def apart(name: object) -> str:
    """Wrap a name in Unicode isolates, so that right-to-left text does not reorder the sentence around it."""
    return f"\u2068{in_its_order(str(name))}\u2069"


def in_its_order(text: str) -> str:
    """Remove the control characters that change the direction of text."""
    return re.sub("[\u202a-\u202e\u2066-\u2069]", "", text)


def columns_of(table: pa.Table, text_columns: int = 0) -> Grid:
    """Return the first rows of a table about seeds as a page shows them."""

    def text(cell: object) -> str:
        if cell is None:
            return ""
        return amount(cell) if isinstance(cell, float) else str(cell)

    return [
        Column(name, list(map(text, cells.to_pylist())), is_text=at < text_columns or pa.types.is_string(cells.type))
        for at, (name, cells) in enumerate(zip(table.column_names, table[:MOST_SEEDS].columns, strict=True))
    ]


def seed_list(title: str, seeds: pa.Table, more_columns: Sequence[Column] = (), note: str = "") -> Section:
    """Make a section that lists seeds, whose first columns are a rank and an id."""
    section = Section(title, grid=[*columns_of(seeds, text_columns=2), *more_columns], note=note)
    if len(seeds) > MOST_SEEDS:
        section.fold = f"Show the first {MOST_SEEDS:,} of {len(seeds):,}; --output writes them all"
    elif len(seeds) > _MOST_UNFOLDED:
        section.fold = f"Show all {len(seeds):,}"
    return section
