"""Text whose rows differ in length. `Top` serves to recognise a file, and `Lines` to read it."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._input.files.decoding import marked_encoding
from spark_voterank._input.files.locating import SAMPLE_BYTES, InputFile
from spark_voterank._input.formats.document import Content
from spark_voterank._input.text.fields import cells_of, given_delimiter, matches
from spark_voterank._input.text.layout import PLAIN_COMMENT, WHITESPACE

MAX_LINES = 50_000_000
_ROWS_STUDIED = 1000
_BLANK = r'^[\s,;|"]*$'
_WRAPPED = r'(?<![^,;\t\n])"[^"\n]{1,200}\n[^"]{0,200}"(?![^,;\t\n])'  # a quoted cell of several lines
# Comments, NetworkX's record of the command that wrote the file, and Excel's hint.
_OPENING_REMARKS = r'(?:\s*#.*\n(?=\s*# GMT ))?(?:"?sep=."?\n)?'


def delimiter_of(lines: Sequence[str], given: str | None) -> str:
    if given:
        return given_delimiter(given)
    split = [re.sub(r'"[^"]*"|\{.*\}', "", line[:5000]) for line in lines if re.search(r"[\s,;|]", line.strip())]
    return next((one for one in "\t;|," if 3 * sum(one in line for line in split) > 2 * len(split)), WHITESPACE)


def _without_opening(text: str) -> str:
    return re.sub(rf"\A{_OPENING_REMARKS}", lambda found: "#\n" * found[0].count("\n"), text)


class Top:
    """The start of a file, decoded leniently."""

    def __init__(self, file: InputFile, delimiter: str | None = None) -> None:
        self.name = file.path
        self._given = delimiter
        self.head = file.head()
        self._whole = len(self.head) < SAMPLE_BYTES and not file.partial

    @cached_property
    def text(self) -> str:
        text = self.head.decode(marked_encoding(self.head) or "utf-8", "replace")
        return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")

    @cached_property
    def _content(self) -> list[str]:
        lines = re.sub(_WRAPPED, lambda cell: cell[0].replace("\n", " "), _without_opening(self.text)).split("\n")
        lines = lines if self._whole or len(lines) == 1 else lines[:-1]
        content = (line for line in lines if not re.match(_BLANK, line) and not re.match(PLAIN_COMMENT, line.lstrip()))
        return list(itertools.islice(content, _ROWS_STUDIED + 1))  # one more shows that they are not all

    @property
    def lines(self) -> list[str]:
        """The first lines, without comments and blank lines."""
        return self._content[:_ROWS_STUDIED]

    @property
    def complete(self) -> bool:
        return self._whole and len(self._content) <= _ROWS_STUDIED

    @property
    def height(self) -> int | None:
        return len(self.lines) if self.complete else None

    @cached_property
    def delimiter(self) -> str:
        return delimiter_of(self.lines, self._given)

    @cached_property
    def rows(self) -> list[list[str]]:
        return [cells_of(line, self.delimiter) for line in self.lines]

    @cached_property
    def filled(self) -> list[list[str]]:
        return [filled for row in self.rows if (filled := [cell for cell in row if cell])]

    def opens_with(self, pattern: str) -> bool:
        return re.match(pattern, self.text[: 2**14].lstrip(), re.IGNORECASE) is not None


@dataclass(frozen=True)
class Lines:
    name: str
    text: pa.Array
    numbers: Array

    @classmethod
    def of(cls, name: str, text: str, *, keep_blank: bool = False) -> "Lines":
        """Split the text into numbered lines, and drop comments."""
        if text.count("\n") >= MAX_LINES:
            raise InputError(f"{name} has more than {MAX_LINES:,} lines. Export its edges as CSV or Parquet.")
        lines = pc.split_pattern(pa.array([_without_opening(text)]), "\n").values
        every = cls(name, lines, np.arange(1, len(lines) + 1))
        dropped = matches(pc.utf8_ltrim_whitespace(lines), PLAIN_COMMENT)
        return every.where(~dropped if keep_blank else ~dropped & ~matches(lines, _BLANK))

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.name, self.text[part], self.numbers[part])

    def where(self, mask: Array) -> "Lines":
        return Lines(self.name, where(self.text, mask), self.numbers[mask])

    def fault(self, at: int, cause: str) -> InputError:
        line = self.text[int(at)].as_py().strip()
        return InputError(f"{self.name}, line {self.numbers[at]:,}: {line[:80]!r} {cause}.")

    def require(self, sound: Array, cause: str) -> None:
        if not sound.all():
            raise self.fault(int(sound.argmin()), cause)

    def delimiter(self, content: Content) -> str:
        return delimiter_of(self.text[:_ROWS_STUDIED].to_pylist(), content.settings.delimiter)

    def cells(self, delimiter: str, *, keep_empty: bool = False) -> "Cells":
        quoted = to_numpy(pc.match_substring(self.text, '"'))
        plain = where(self.text, ~quoted)
        parts = pc.utf8_split_whitespace(plain) if delimiter == WHITESPACE else pc.split_pattern(plain, delimiter)
        if quoted.any():
            others = [cells_of(line, delimiter) for line in where(self.text, quoted).to_pylist()]
            order = np.argsort(np.concatenate([np.flatnonzero(~quoted), np.flatnonzero(quoted)]))
            parts = pa.concat_arrays([parts, pa.array(others, parts.type)]).take(order)
        values = pc.utf8_trim_whitespace(parts.flatten())
        rows = np.repeat(np.arange(len(parts)), np.diff(to_numpy(parts.offsets)))
        if not keep_empty or delimiter == WHITESPACE:
            filled = to_numpy(pc.binary_length(values)) > 0
            values = where(values, filled)
            rows = rows[filled]
        widths = np.bincount(rows, minlength=len(self))
        return Cells(values, rows, widths, np.cumsum(widths) - widths)


@dataclass(frozen=True)
class Cells:
    values: pa.Array
    rows: Array  # of each value
    widths: Array  # of each row
    starts: Array

    @property
    def columns(self) -> Array:
        positions: Array = np.arange(len(self.values)) - self.starts[self.rows]
        return positions
