"""Tables for people to read, on a page or a terminal."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    is_text: bool = False  # so it is set on the left, where numbers are on the right
    bars: Sequence[float] = ()  # a share to draw beside each cell, in the colour of the row's segment


Grid = list[Column]


def grid_of(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Grid:
    rows = list(rows)
    return [Column(heading, [row[at] for row in rows], at < text_columns) for at, heading in enumerate(headings)]
