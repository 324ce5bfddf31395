"""Working out a text file's layout from its top. Whatever stays ambiguous is an error that names a flag."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from spark_voterank._errors import InputError, counted
from spark_voterank._input.schema import artefacts, columns
from spark_voterank._input.schema.columns import Wanted, names_columns
from spark_voterank._input.schema.values import DIRECTION_WORDS
from spark_voterank._input.text import delimiters
from spark_voterank._input.text.delimiters import is_number, usual_width
from spark_voterank._input.text.fields import cells_of
from spark_voterank._input.text.layout import COMMENT_MARKS, PLAIN_COMMENT, WHITESPACE, WHOLE_LINE, Declared, Layout
from spark_voterank._input.text.preamble import read_preamble, two_kinds_of_node
from spark_voterank._options.groups import Reading

_ROWS_STUDIED = 200
_TITLE_ROWS = 20


class Row(NamedTuple):
    number: int
    line: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Sample:
    name: str
    lines: list[str]
    recurs: Callable[[Layout, list[str]], bool]  # whether any of these values is an id, read with this layout


def sniff(sample: Sample, wanted: Wanted, settings: Reading) -> Layout | None:
    """None if the file holds no rows."""
    comment = "" if settings.comment == "none" else settings.comment
    numbered = [(number, line) for number, line in enumerate(sample.lines, 1) if re.search(r'[^\s,;|"\x1a]', line)]
    delimiter = delimiters.given_delimiter(settings.delimiter) if settings.delimiter else None
    if numbered and (stated := re.fullmatch(r'"?sep=(.)"? *', numbered[0][1])):  # Excel's hint
        delimiter, numbered = delimiter or stated[1], numbered[1:]
    content = [(number, line) for number, line in numbered if not _is_comment(line, comment)]
    content = _whole_records(content[: 20 * _ROWS_STUDIED])[:_ROWS_STUDIED]
    if not content:
        return None
    unmarked = [line for _, line in content if line.lstrip()[0] not in COMMENT_MARKS]
    studied = unmarked or [line for _, line in content]
    if "dst" in wanted:
        delimiter = delimiter or delimiters.by_header(studied, wanted) or delimiters.by_shape(sample.name, studied)
    else:
        delimiter = delimiter or _list_delimiter(sample.name, studied, wanted)
    rows = [Row(number, line, cells_of(line, delimiter)) for number, line in content]
    sniffer = _Sniffer(sample, wanted, settings, delimiter, comment, rows)
    return sniffer.layout([(number, line.strip()) for number, line in numbered[: 10 * _ROWS_STUDIED]])


def _is_comment(line: str, comment: str | None) -> bool:
    line = line.lstrip()
    return bool(re.match(PLAIN_COMMENT, line)) if comment is None else line[0] in comment


def _whole_records(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """With the lines of each quoted field joined."""
    odd = [at for at, (_, line) in enumerate(lines) if line.count('"') % 2]
    records, done = [], 0
    for start, end in itertools.pairwise(odd):
        opens = re.search(r'[,;|\t] *"([^"]|"")*$', lines[start][1])
        if start >= done and opens and re.match(r'([^"]|"")*" *([,;|\t]|$)', lines[end][1]):
            records += [*lines[done:start], (lines[start][0], " ".join(line for _, line in lines[start : end + 1]))]
            done = end + 1
    return records + lines[done:]


def _list_delimiter(name: str, lines: list[str], wanted: Wanted) -> str:
    """A list of nodes is one id a line, whatever the line holds, unless it shows itself to be a table."""
    found = delimiters.by_header(lines, wanted)
    if found == WHITESPACE and any(names_columns([line.strip()], wanted) for line in lines[:_TITLE_ROWS]):
        return WHOLE_LINE  # a heading such as "Node Id"
    if found is None and ((wanted["src"] or "").isdecimal() or len(wanted) > 1):
        return delimiters.by_shape(name, lines)
    return found or WHOLE_LINE


class _Sniffer:
    def __init__(
        self, sample: Sample, wanted: Wanted, settings: Reading, delimiter: str, comment: str | None, rows: list[Row]
    ) -> None:
        self.sample, self.wanted, self.header, self.delimiter = sample, wanted, settings.header, delimiter
        self.settled = settings.format is not None
        self.comment, self.rows = comment, rows
        self.ends = 2 if "dst" in wanted else 1
        unmarked = [row for row in rows if not self._marked(row)] or rows
        self.width = usual_width([row.cells for row in unmarked])
        ids = [all(map(is_number, row.cells[: self.ends])) for row in unmarked if len(row.cells) >= self.ends]
        below = ids[ids.index(True) :] if True in ids else []
        self.numeric = 0 < 0.9 * len(below) <= sum(below) and len(ids) - len(below) <= min(len(below) + 2, _TITLE_ROWS)
        self.notices: list[str] = []

    def _marked(self, row: Row) -> bool:
        return self.comment is None and row.line.lstrip()[0] in COMMENT_MARKS

    def layout(self, numbered: list[tuple[int, str]]) -> Layout:
        while len(self.rows) > 1 and self._is_leading_comment(self.rows[0]):
            self.rows.pop(0)
        comments = [(number, line) for number, line in numbered if number < self.rows[0].number]
        comments = [(number, line) for number, line in comments if line[0] in COMMENT_MARKS + (self.comment or "")]
        preamble = read_preamble(self.sample.name, comments)
        declared = self._matrix_size() if preamble.matrix_market else preamble.declared
        known_format = preamble.matrix_market or preamble.declared is not None
        skip = declared.line if declared and preamble.matrix_market else self.rows[0].number - 1
        names = None
        if not known_format:
            self._drop_title()
            declared = self._odd_counts()
            self._drop_title()
            skip = self.rows[0].number - 1
            if self._has_header():
                header = self.rows.pop(0)
                names, skip = self._names(header), header.number
            else:
                names = self._names_in_comment(comments)
                skip = self._first_doubtful_comment(comments, skip) if names is None else skip
        layout = replace(
            self._table(names, skip),
            marks_above="".join(sorted({line[0] for _, line in comments})),
            direction=preamble.direction,
            declared=declared,
        )
        if names is None and self.ends == 2 and not known_format:
            if not self.settled:
                self._check_bare_columns()
            if declared is None and self.header is None:
                layout = replace(layout, perhaps_declared=self._counts(self.rows[0]))
        if self.ends == 2:
            layout = self._with_ends_studied(layout)
        return replace(layout, notices=tuple(self.notices))

    def _table(self, names: list[str] | None, skip: int) -> Layout:
        width = self.width if names is None else len(names)
        chosen = columns.choose(self.sample.name, names, width, self.wanted)
        if names and self.ends == 2 and "type" in (plains := [columns.plain(name) for name in names]):
            at = plains.index("type")
            words = {row.cells[at].lower() for row in self.rows if len(row.cells) == width}
            if words - {""} and words <= set(DIRECTION_WORDS):
                chosen["type"] = at
        in_use = [names] if names else [row.cells for row in self.rows if len(row.cells) == width]
        last_used = max((index for cells in in_use for index, cell in enumerate(cells) if cell), default=0)
        required = max(last_used, *chosen.values()) + 1
        headings = tuple(names) if names else None
        return Layout(
            self.delimiter, chosen, width, required, skip, headings, comment=self.comment, numeric=self.numeric
        )

    def _is_leading_comment(self, row: Row) -> bool:
        if not self._marked(row) or self.header:
            return False
        if any(names_columns(below.cells, self.wanted) for below in self.rows[:2]):
            return True
        words = [cell.lstrip(COMMENT_MARKS) for cell in row.cells]
        return len(row.cells) != self.width or (self.numeric and self.ends == 2 and not any(map(is_number, words)))

    def _first_doubtful_comment(self, comments: list[tuple[int, str]], skip: int) -> int:
        """Leave to the parser, which asks, a comment that has the shape of an edge."""
        if self.comment is None and not self.numeric and self.delimiter not in (WHITESPACE, WHOLE_LINE):
            for number, line in comments:
                if len(cells_of(line, self.delimiter)) == self.width:
                    return number - 1
        return skip

    def _matrix_size(self) -> Declared:
        size = self.rows.pop(0)
        if len(size.cells) != 3 or not all(cell.isdecimal() for cell in size.cells):
            raise InputError(f"{self.sample.name}, line {size.number}: expected rows, columns and entries. Mend it.")
        if size.cells[0] != size.cells[1]:
            raise two_kinds_of_node(self.sample.name)
        self.width = usual_width([row.cells for row in self.rows]) if self.rows else 2
        return Declared(int(size.cells[0]), int(size.cells[2]), size.number, "Matrix Market")

    def _drop_title(self) -> None:
        title = 0 if self.header is False else self._title_rows()
        if title and (self.ends == 2 or names_columns(self.rows[title].cells, self.wanted)):
            self.notices.append(f"Skipped {counted(title, 'title line')} at the top of {self.sample.name}.")
            del self.rows[:title]

    def _title_rows(self) -> int:
        """Text is a title above a header or above numbers. Anywhere else it may be a damaged edge."""
        for index, row in enumerate(self.rows[:_TITLE_ROWS]):
            if names_columns(row.cells, self.wanted):
                return index
            misfit = len(row.filled) < min(2, self.width) or len(row.cells) < self.width or any(row.cells[self.width :])
            if not (misfit and not is_number(row.cells[0])) and not self._words_above_header(index):
                return index if self.numeric or self.header or self._text_above_numbers(index) else 0
        return 0

    def _words_above_header(self, index: int) -> bool:
        """Whether a row with the shape of an edge is a title all the same."""
        words, below = self.rows[index].cells[: self.ends], self.rows[index + 1 :]
        if any(map(is_number, words)) or not any(names_columns(row.cells, self.wanted) for row in below[:3]):
            return False
        return self.width > 1 and set(words).isdisjoint(cell for row in below for cell in row.cells)

    def _counts(self, row: Row) -> Declared | None:
        """The row read as "edges", "nodes edges" or "nodes nodes edges"."""
        cells = cells_of(row.line, WHITESPACE) if len(row.cells) == 1 else row.filled
        if not all(re.fullmatch(r"[1-9]\d*", cell) for cell in cells) or not cells or len(set(cells[:-1])) > 1:
            return None
        return Declared(int(cells[0]) if len(cells) > 1 else 0, int(cells[-1]), row.number)

    def _odd_counts(self) -> Declared | None:
        """A line of counts that cannot be an edge, as it has another shape than they."""
        if self.ends == 1 or self.header or len(self.rows) < 2:
            return None
        first, second = self.rows[:2]
        odd = len(first.filled) < min(self.width, len(second.filled)) or len(first.filled) > self.width
        declared = self._counts(first) if odd or names_columns(second.cells, self.wanted) else None
        if declared:
            self.rows.pop(0)
        return declared

    def _text_above_numbers(self, index: int) -> list[int]:
        """The columns in which this row has text and the rows below have numbers."""
        first = self.rows[index].cells
        below = [row.cells for row in self.rows[index + 1 :] if len(row.cells) == len(first) and not self._marked(row)]
        return [
            at
            for at, cell in enumerate(first)
            if not is_number(cell) and sum(is_number(cells[at]) for cells in below) > 0.9 * len(below) > 0
        ]

    def _has_header(self) -> bool:
        first = self.rows[0]
        if self.ends == 1:
            by_name = any(name and not name.isdecimal() for name in self.wanted.values())
            return names_columns(first.cells, self.wanted) or (by_name and len(self.wanted) > 1)
        if self.header is not None:
            return self.header
        if names_columns(first.cells, self.wanted):
            return True
        if len(first.cells) != self.width or self.width < 2 or (self._marked(first) and self._marks_in_ids()):
            return False  # the parser reports it
        above_numbers = self._text_above_numbers(0)
        if first.cells[0] == "" and 0 in above_numbers and self.width > 2:
            return True  # an unnamed index column
        if all(map(is_number, first.filled)) or any(map(is_number, first.cells[2:])):
            return False
        any_number = any(map(is_number, first.cells))
        if not any_number and any(at >= 2 and first.cells[at] for at in above_numbers) and self.numeric:
            return True
        if self.sample.recurs(
            self._table(None, first.number) if self._positional() else self._ends_only(), first.filled
        ):
            return False
        if not any_number and any(first.cells[at] for at in above_numbers):
            return True
        if self._paired_headings(first.cells, self.rows[1:]):
            return True
        if self._marked(first) and self.delimiter == WHITESPACE:
            return False
        raise InputError(
            f"The first row of {self.sample.name}, {first.line.strip()[:80]!r}, could be a header or an edge. "
            "Pass --header or --no-header."
        )

    def _marks_in_ids(self) -> bool:
        cells = self.rows[0].cells[1:2] + [cell for row in self.rows[1:] for cell in row.cells[:2]]
        return any(cell.startswith(self.rows[0].line.lstrip()[0]) for cell in cells)

    @staticmethod
    def _paired_headings(cells: list[str], rows: list[Row]) -> bool:
        """Such as node1 and node2, above ids of another kind."""
        stem = columns.plain(cells[0]).rstrip("01")[:4]
        below = [columns.plain(cell) for row in rows for cell in row.cells]
        twins = len(stem) > 3 and columns.twin_headings(*cells[:2]) and not any(one.startswith(stem) for one in below)
        return bool(below) and (twins or columns.surely_headings(*cells[:2]))

    def _positional(self) -> bool:
        return all(name is None or name.isdecimal() for name in self.wanted.values())

    def _ends_only(self) -> Layout:
        return Layout(self.delimiter, {"src": 0, "dst": 1}, self.width, 2, self.rows[0].number, comment=self.comment)

    def _names(self, header: Row) -> list[str]:
        if len(header.cells) == self.width - 1 and self._first_column_counts_up():
            return ["", *header.cells]  # R leaves its row names without a heading
        if self._marked(header) and (bare := header.cells[0].lstrip(COMMENT_MARKS + " ")):
            asked = [name.lower() for name in self.wanted.values() if name]
            return header.cells if header.cells[0].lower() in asked else [bare, *header.cells[1:]]
        return header.cells

    def _names_in_comment(self, comments: list[tuple[int, str]]) -> list[str] | None:
        for delimiter in (self.delimiter, WHITESPACE) if comments else ():
            cells = cells_of(comments[-1][1].lstrip(COMMENT_MARKS + " ") or "-", delimiter)
            paired = self.ends == 2 <= len(cells) and self._paired_headings(cells, self.rows)
            paired = paired or (self.ends == 2 and columns.first_twins(cells) == (1, 2))
            if len(cells) == self.width and (paired or names_columns(cells, self.wanted)):
                return cells
        return None

    def _first_column_counts_up(self) -> bool:
        firsts = [row.cells[0] for row in self.rows]
        return any(firsts == [str(start + index) for index in range(len(firsts))] for start in (0, 1))

    def _check_bare_columns(self) -> None:
        """With no header, the first two columns are the ends, unless the rows suggest otherwise."""
        rows = [row for row in self.rows if len(row.cells) == self.width]
        if self.width < 3 or self.wanted["src"] or self.wanted["dst"] or not rows:
            return
        name, flags = self.sample.name, "--source-column and --target-column, as positions from 1"
        third_is_text = any(row.cells[2] and not is_number(row.cells[2]) for row in rows)
        if third_is_text and not self.numeric:
            if self.delimiter == WHITESPACE:
                raise InputError(f"{name} has {self.width} words on each line, so ids may hold spaces. Pass {flags}.")
            if all(len(cells_of(row.line, WHITESPACE)) == 2 and " " in row.cells[1] for row in rows) and len(rows) > 2:
                raise delimiters.ambiguous(name, [self.delimiter, WHITESPACE])
        if len(rows) > 2 and self._first_column_counts_up():
            seconds = {row.cells[1] for row in rows}
            like_ids = not seconds.isdisjoint(row.cells[2] for row in rows) and len({row.cells[2] for row in rows}) > 1
            path = all(row.cells[1] == str(int(row.cells[0]) + 1) for row in rows[:-1])
            if (like_ids and not path) or (third_is_text and not self.numeric):
                raise InputError(f"The first column of {name} counts up, so it may be row numbers. Pass {flags}.")

    def _with_ends_studied(self, layout: Layout) -> Layout:
        src, dst = layout.columns["src"], layout.columns["dst"]
        if layout.names and not names_columns(layout.names, self.wanted):
            source, target = layout.names[src], layout.names[dst]
            self.notices.append(f"Took the first row of {self.sample.name} as a header: {source!r} -> {target!r}.")
        ends = [(row.cells[src], row.cells[dst]) for row in self.rows if len(row.cells) == layout.width]
        if not self.settled:
            artefacts.refuse_packed_neighbours(self.sample.name, ends)
        if rounded := next((one for pair in ends for one in pair if re.fullmatch(r"\d\.\d+E\+\d+", one)), None):
            self.notices.append(
                f"Ids such as {rounded!r} are kept as written, as text. A spreadsheet may have changed them."
            )
        if not layout.names and ends and all(re.fullmatch(r"\d\.\d{18}e\+\d\d", one) for one in ends[0]):
            self.notices.append("Ids are kept as written, as text. For integers, pass fmt='%d' to NumPy's savetxt.")
        return artefacts.with_repairs(layout, ends)
