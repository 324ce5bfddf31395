"""Reading delimited text by its layout. Spark's tasks and the local engine run this same parser."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._errors import InputError, counted
from spark_voterank._input.files.decoding import MAX_LINE_BYTES, Decoder, line_too_long
from spark_voterank._input.files.locating import InputFile
from spark_voterank._input.schema import artefacts
from spark_voterank._input.schema.cells import matches
from spark_voterank._input.schema.columns import UNUSED, names_columns
from spark_voterank._input.schema.headings import END_NAMES, familiar_ends, may_head_a_list
from spark_voterank._input.schema.observations import Conventions, Observations
from spark_voterank._input.schema.values import ID_ROLES, check
from spark_voterank._input.text import fields, json_lines
from spark_voterank._input.text.fields import NUMBER, cells_of, is_number, name_of
from spark_voterank._input.text.layout import JSON_LINES, PLAIN_COMMENT, SOME_WEIGHTS, WHITESPACE, WHOLE_LINE, Layout

_MAX_LINES_IN_A_FIELD = 1000


class Parser:
    """Parses consecutive lines of one file. `later_part` is for the top of a part file other than the first."""

    def __init__(self, name: str, layout: Layout, conventions: Conventions, *, later_part: bool = False) -> None:
        self.name = name
        self.layout = layout
        self.conventions = conventions
        self.decoder = Decoder(name, layout.encoding)
        self.observations = Observations()
        self.lines_seen = 0
        self.unfinished: list[str] = []  # the lines of a record whose quotes are still open
        self._later_part = later_part

    def read(self, file: InputFile) -> Iterator[pa.Table]:
        with file.open() as stream:
            for block in self.decoder.blocks(stream):
                yield self.parse(block)
        if self.unfinished:
            yield self.parse(None)

    def parse(self, block: str | None) -> pa.Table:
        """Parse and check a block of lines. Pass None at the end of the file."""
        numbers, cells = self.split(block)
        return check(cells, self.conventions, self.observations, lambda row: self._place(numbers[row]), from_text=True)

    def split(self, block: str | None) -> tuple[Array, dict[str, pa.Array]]:
        """Split a block of lines, and return the rows' line numbers and their cells by role."""
        text = "\n".join(self.unfinished + ([] if block is None else [block.rstrip("\x1a")]))
        lines = pc.split_pattern(pa.array([text]), "\n").values
        numbers = np.arange(len(lines)) + (self.lines_seen - len(self.unfinished) + 1)
        self.lines_seen = int(numbers[-1])
        self.unfinished = []
        if pc.max(pc.binary_length(lines)).as_py() > MAX_LINE_BYTES:
            raise line_too_long(self.name)
        if self._later_part:
            self.layout = replace(self.layout, skip=self._top_of_part(lines))
            self._later_part = False
        layout = self.layout
        any_quotes = '"' in text
        if numbers[0] <= layout.skip:
            lines = where(lines, numbers > layout.skip)
            numbers = numbers[numbers > layout.skip]
        if layout.delimiter == JSON_LINES:
            return json_lines.split(self.name, lines, numbers, layout, self.observations)
        if any_quotes and layout.delimiter not in (WHITESPACE, WHOLE_LINE):
            lines, numbers = self._join_quoted_lines(lines, numbers, more_to_come=block is not None)
        lines, numbers = self._content(lines, numbers, text)
        numbers, cells = self._cells(lines, numbers, any_quotes)
        if layout.plain_spaces:
            cells |= {end: artefacts.with_plain_spaces(cells[end]) for end in ID_ROLES}
        return numbers, cells

    def _place(self, number: int) -> tuple[str, int]:
        return f"{self.name}, line", int(number)

    def _top_of_part(self, lines: pa.Array) -> int:
        """Count the lines to skip if a later part repeats the first part's header. Raise if its header differs."""
        if self.layout.delimiter == JSON_LINES:
            return 0
        names = [name.lower() for name in self.layout.names or ()]
        for number, line in enumerate(lines[: self.layout.skip + 1].to_pylist(), 1):
            cells = [cell.lower() for cell in cells_of(line, self.layout.delimiter)] if line.strip() else []
            cells = [cells[0].lstrip("#% "), *cells[1:]] if cells and cells[:1] != names[:1] else cells
            if cells and cells == names:
                return number
            if cells and line.lstrip()[0] not in "#%" and self._is_another_header(line, cells, names):
                own_flags = "" if "dst" in self.layout.columns else ", or pass each with a flag of its own"
                raise InputError(
                    f"{self.name} has another header than the first part. Give all parts the same columns{own_flags}."
                )
        return 0

    def _is_another_header(self, line: str, cells: list[str], names: list[str]) -> bool:
        if familiar_ends(cells) or sorted(cells) == sorted(names):
            return True
        if "dst" in self.layout.columns:
            return False
        # Any line makes a node, so a list's other columns would pass for ids.
        its_cells = [cell.strip(' "') for cell in re.split(r"[,;|\t]", line)]
        if len(its_cells) == 1 and self.layout.width == 1:
            return False
        is_headed = names_columns(its_cells, {"src": None}) or may_head_a_list(its_cells[0])
        return is_headed or not set(names).isdisjoint(filter(None, map(str.lower, its_cells)))

    def _join_quoted_lines(self, lines: pa.Array, numbers: Array, *, more_to_come: bool) -> tuple[pa.Array, Array]:
        odd = (to_numpy(pc.count_substring(lines, '"')) & 1).astype(bool)
        if not odd.any():
            return lines, numbers
        opening = matches(lines, fields.open_quote_pattern(self.layout)) & ~matches(lines, PLAIN_COMMENT)
        odd_lines = np.flatnonzero(odd)
        keep = np.ones(len(lines), bool)
        spans = []
        for start in np.flatnonzero(opening & odd):
            if not keep[start]:
                continue
            closing = odd_lines[np.searchsorted(odd_lines, start, "right") :][:1]
            if len(closing) and closing[0] - start <= _MAX_LINES_IN_A_FIELD:
                record = "\n".join(lines[start : closing[0] + 1].to_pylist())
                if matches(pa.array([record]), fields.row_pattern(self.layout))[0]:
                    spans.append((start, record))
                    keep[start + 1 : closing[0] + 1] = False
            elif more_to_come and len(lines) - start <= _MAX_LINES_IN_A_FIELD:
                self.unfinished = lines[start:].to_pylist()
                keep[start:] = False
        if spans:
            starts, records = zip(*spans, strict=True)
            lines = pc.replace_with_mask(lines, np.isin(np.arange(len(lines)), starts), pa.array(records))
        return where(lines, keep), numbers[keep]

    def _content(self, lines: pa.Array, numbers: Array, text: str) -> tuple[pa.Array, Array]:
        """Drop blank lines, separator-only rows and comments."""
        layout = self.layout
        trimmed = pc.utf8_trim_whitespace(lines)
        lines = trimmed if layout.delimiter in (WHITESPACE, WHOLE_LINE) else lines
        blank = pc.utf8_trim(trimmed, ' \t",;' + layout.delimiter)
        keep = to_numpy(pc.binary_length(blank)) > 0
        suspects = np.flatnonzero(~keep & (to_numpy(pc.binary_length(trimmed)) > 0))
        if len(suspects):  # quotes may hold a separator as an id
            keep[suspects] = ~matches(trimmed.take(suspects), r'^(""|[^"])*$')
        for mark in "#%" if layout.comment is None else layout.comment:
            if mark in text:
                marked = np.flatnonzero(to_numpy(pc.starts_with(trimmed, mark)))
                if layout.comment is None and len(marked):
                    marked = marked[self._not_edges(trimmed.take(marked), numbers[marked], mark)]
                else:
                    self.observations.skipped_lines += len(marked)
                keep[marked] = False
        return (lines, numbers) if keep.all() else (where(lines, keep), numbers[keep])

    def _not_edges(self, lines: pa.Array, numbers: Array, mark: str) -> Array:
        """Pick the comments among lines that start with a comment mark. One that could also be an edge is a bad row."""
        layout = self.layout
        shaped = matches(lines, fields.row_pattern(layout))
        plain = matches(lines, PLAIN_COMMENT)
        if layout.numeric:
            comments = plain | ~shaped | (mark in layout.marks_above)
            id_then_number = matches(lines, rf"^.[^\d\s].*[\s,;|]{NUMBER}\s*$")
            doubtful = ~comments & ~id_then_number & (layout.delimiter != WHOLE_LINE)
        else:
            comments = ~shaped | (plain & (layout.delimiter in (WHITESPACE, WHOLE_LINE)))
            doubtful = plain & ~comments
        self.observations.skipped_lines += int(comments.sum())
        if doubtful.any():
            at = int(doubtful.argmax())
            line = _shown(lines[at].as_py())
            cause = f"{line} could be a comment or an edge. Pass --comment '{mark}' or --comment none"
            self.observations.note_bad(int(doubtful.sum()), *self._place(numbers[at]), cause)
        return np.logical_or(comments, doubtful)

    def _cells(self, lines: pa.Array, numbers: Array, any_quotes: bool) -> tuple[Array, dict[str, pa.Array]]:
        layout = self.layout
        fitting, cells = fields.split(lines, layout, any_quotes=any_quotes)
        if len(fitting) < len(lines):
            at = int(np.setdiff1d(np.arange(len(lines)), fitting, assume_unique=True)[0])
            cause = self._fault(lines[at].as_py())
            self.observations.note_bad(len(lines) - len(fitting), *self._place(numbers[at]), cause)
        numbers = numbers[fitting]
        if layout.names and "dst" in cells:
            return self._without_headers(numbers, cells, layout.names)
        return numbers, cells

    def _without_headers(
        self, numbers: Array, cells: dict[str, pa.Array], names: tuple[str, ...]
    ) -> tuple[Array, dict[str, pa.Array]]:
        """Drop the headers of files that were joined end to end. One that is unlike the first is a bad row."""
        own = {role: _as_heading(names[at]) for role, at in self.layout.columns.items() if not role.startswith(UNUSED)}
        spelled = {spell(word) for word in (*names, *END_NAMES) for spell in (str, str.lower, str.title, str.upper)}
        words = pa.array([mark + word for word in spelled for mark in ("", "#")])
        headed = np.flatnonzero(to_numpy(pc.is_in(cells["src"], words)))
        headed = headed[to_numpy(pc.is_in(cells["dst"].take(headed), words))]
        if not len(headed):
            return numbers, cells
        is_edge = np.ones(len(numbers), bool)
        for row in headed.tolist():
            found = {role: _as_heading(cells[role][row].as_py() or "") for role in own}
            if found == own:
                self.observations.skipped_lines += 1
                is_edge[row] = False
            elif _start_a_header(found["src"], found["dst"], own.values()):
                cause = f"{found['src']!r} and {found['dst']!r} start a second header, which is unlike the first"
                self.observations.note_bad(1, *self._place(numbers[row]), cause)
                self.observations.other_headers += 1
                is_edge[row] = False
        return numbers[is_edge], {role: where(column, is_edge) for role, column in cells.items()}

    def _fault(self, line: str) -> str:
        layout = self.layout
        cells = cells_of(line, layout.delimiter)
        found = len(cells)
        if found == layout.width or line.count('"') % 2:
            return f'{_shown(line)} has a stray quote. Put such a field in quotes, and write its own as ""'
        if layout.columns.get("dst") == 1 and {found, layout.width} == {2, 3}:
            if found == 3 and is_number(cells[2]):
                return f"{_shown(line)} has a weight, unlike the usual row. {SOME_WEIGHTS}"
            if found == 2 and (layout.names is None or layout.names[2].lower().startswith("w")):
                return f"{_shown(line)} has no weight, unlike the usual row. {SOME_WEIGHTS}"
        return (
            f"{_shown(line)} has {counted(found, 'field')} where {layout.width} are expected, split at "
            f"{name_of(layout.delimiter)}. Quote an id that holds the separator, or pass another --delimiter"
        )


def _as_heading(cell: str) -> str:
    return cell.lower().removeprefix("#")


def _start_a_header(source: str, target: str, headings: Collection[str]) -> bool:
    """Whether two cells are familiar headings, or two of the first header's. Single letters may well be ids."""
    are_its_own = source != target and all(len(cell) > 1 and cell in headings for cell in (source, target))
    return are_its_own or familiar_ends([source, target]) is not None


def _shown(line: str) -> str:
    return repr(line if len(line) <= 80 else line[:77] + "...")
