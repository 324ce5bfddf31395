"""The rows at the top of a text file, split into cells, and what they have in common."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from spark_voterank._input.schema import columns
from spark_voterank._input.schema.columns import Wanted
from spark_voterank._input.schema.headings import plain
from spark_voterank._input.schema.values import DIRECTION_WORDS
from spark_voterank._input.text.fields import counts_up, is_number, usual_width
from spark_voterank._input.text.layout import COMMENT_MARKS, Layout

MOST_TITLE_ROWS = 20
_NEARLY_ALL = 0.9  # of a column's cells: a few damaged rows do not change what it holds

Recurs = Callable[[Layout, list[str]], bool]  # whether any of these values is an id, read with this layout


class Line(NamedTuple):
    number: int  # from 1
    text: str


class Row(NamedTuple):
    number: int
    line: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass
class TopRows:
    """The rows under study. Whatever proves to stand above the data is taken off the front of `rows`."""

    name: str
    rows: list[Row]
    delimiter: str
    comment: str | None
    wanted: Wanted
    header: bool | None  # --header or --no-header. For a list of nodes, it is what the graph has shown
    recurs: Recurs

    def __post_init__(self) -> None:
        self.of_edges = "dst" in self.wanted
        self.start_at(0)

    def start_at(self, index: int) -> None:
        """Take off the rows above this one, and judge the shape of the rest."""
        del self.rows[:index]
        unmarked = [row for row in self.rows if not self.is_marked(row)] or self.rows
        self.width = usual_width([row.cells for row in unmarked])
        self.numeric = _ids_are_numbers(unmarked, 2 if self.of_edges else 1)

    def is_marked(self, row: Row) -> bool:
        """Whether the row starts with a mark that may open a comment, or an id such as #python."""
        return self.comment is None and row.line.lstrip()[0] in COMMENT_MARKS

    def is_sure_header(self, row: Row) -> bool:
        return columns.names_columns(row.cells, self.wanted)

    def of_width(self, width: int) -> list[Row]:
        return [row for row in self.rows if len(row.cells) == width]

    def first_column_counts_up(self) -> bool:
        return counts_up([row.cells[0] for row in self.rows])

    def text_above_numbers(self, index: int) -> list[int]:
        """Find the columns in which this row has text and the rows below have numbers."""
        cells = self.rows[index].cells
        below = [row for row in self.rows[index + 1 :] if len(row.cells) == len(cells) and not self.is_marked(row)]

        def has_numbers(column: int) -> bool:
            return sum(is_number(row.cells[column]) for row in below) > _NEARLY_ALL * len(below)

        return [at for at, cell in enumerate(cells) if not is_number(cell) and has_numbers(at)]

    def layout(self, names: list[str] | None, skip: int) -> Layout:
        """Return the layout of these rows under the header `names`, if the data starts after `skip` lines."""
        width = self.width if names is None else len(names)
        chosen = columns.choose(self.name, names, width, self.wanted)
        if names and self.of_edges:
            chosen |= self._direction_column(names)
        in_use = [names] if names else [row.cells for row in self.of_width(width)]
        last_used = max((at for cells in in_use for at, cell in enumerate(cells) if cell), default=0)
        return Layout(
            self.delimiter,
            chosen,
            width,
            required=max(last_used, *chosen.values()) + 1,
            skip=skip,
            names=tuple(names) if names else None,
            comment=self.comment,
            numeric=self.numeric,
        )

    def _direction_column(self, names: list[str]) -> dict[str, int]:
        """Find Gephi's column "Type", if it says of each edge whether it is directed."""
        at = next((at for at, name in enumerate(names) if plain(name) == "type"), None)
        words = set() if at is None else {row.cells[at].lower() for row in self.of_width(len(names))}
        return {"type": at} if at is not None and any(words) and words <= set(DIRECTION_WORDS) else {}


def _ids_are_numbers(rows: list[Row], id_columns: int) -> bool:
    """Whether nearly all rows start with numbers, apart from a possible title and header."""
    numbered = [all(map(is_number, row.cells[:id_columns])) for row in rows if len(row.cells) >= id_columns]
    if True not in numbered:
        return False
    rows_of_text = numbered.index(True)
    below = numbered[rows_of_text:]
    return sum(below) >= _NEARLY_ALL * len(below) and rows_of_text <= min(len(below) + 2, MOST_TITLE_ROWS)


def whole_records(lines: list[Line]) -> list[Line]:
    """Join the lines of each quoted field that spans several."""
    odd_quotes = [at for at, line in enumerate(lines) if line.text.count('"') % 2]
    records = []
    done = 0
    for start, end in itertools.pairwise(odd_quotes):
        opens = re.search(r'[,;|\t] *"([^"]|"")*$', lines[start].text)
        if start >= done and opens and re.match(r'([^"]|"")*" *([,;|\t]|$)', lines[end].text):
            joined = " ".join(line.text for line in lines[start : end + 1])
            records += [*lines[done:start], Line(lines[start].number, joined)]
            done = end + 1
    return records + lines[done:]
