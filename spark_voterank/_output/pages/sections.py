"""A report before it is HTML, and the sections that several commands' reports have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from spark_voterank._errors import amount
from spark_voterank._output import wording
from spark_voterank._output.columns import Column, Grid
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
    shares = [one["reach"] / one["nodes"] for one in listed]
    names, share_reached, *others = wording.segment_grid(listed)
    section = Section("Who is reached, and who is left out", grid=[names, share_reached._replace(bars=shares), *others])
    section.note = "A full bar would be the whole segment."
    if len(listed) > 1:
        least = apart(listed[shares.index(min(shares))]["segment"])
        most = apart(listed[shares.index(max(shares))]["segment"])
        section.lines = [f"Least reached: {least}, at {min(shares):.1%}. Most reached: {most}, at {max(shares):.1%}."]
    return section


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


def seed_list(title: str, seeds: pa.Table, more_columns: Sequence[Column] = (), note: str = "") -> Section:
    """Make a section that lists seeds, whose first columns are a rank and an id."""

    def text(cell: object) -> str:
        if cell is None:
            return ""
        return amount(cell) if isinstance(cell, float) else str(cell)

    shown = seeds[:MOST_SEEDS]
    columns = [
        Column(name, list(map(text, shown[name].to_pylist())), is_text=at < 2 or pa.types.is_string(shown[name].type))
        for at, name in enumerate(shown.column_names)
    ]
    section = Section(title, grid=[*columns, *more_columns], note=note)
    if len(shown) < len(seeds):
        section.fold = f"Show the first {len(shown):,} of {len(seeds):,}; --output writes them all"
    elif len(shown) > _MOST_UNFOLDED:
        section.fold = f"Show all {len(shown):,}"
    return section
