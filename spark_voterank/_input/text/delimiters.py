"""Telling what separates the fields of a text file."""

import re
from collections import Counter
from collections.abc import Sequence

from spark_voterank._errors import InputError
from spark_voterank._input.schema.columns import Wanted, names_columns
from spark_voterank._input.text.fields import cells_of
from spark_voterank._input.text.layout import WHITESPACE

NUMBER = r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?"
NAMED = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "whitespace": WHITESPACE}
_SPELLINGS = {**NAMED, "\\t": "\t", "space": WHITESPACE}
_EXPLICIT = "\t;|,"


def is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER, cell) is not None


def counts_up(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(start + at) for at in range(len(cells))] for start in (0, 1))


def name_of(delimiter: str) -> str:
    return next((name for name, character in NAMED.items() if character == delimiter), delimiter)


def given_delimiter(text: str) -> str:
    delimiter = _SPELLINGS.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter cannot be {text!r}. Pass one character, or one of: {', '.join(NAMED)}.")
    return delimiter


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """Return the commonest number of cells. Later rows settle a tie, as titles come first."""
    return Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]


def by_header(lines: Sequence[str], wanted: Wanted) -> str | None:
    """Find the delimiter under which a row near the top has familiar names, and the rows after it as many cells."""
    for delimiter in NAMED.values():
        rows = [cells_of(line, delimiter) for line in lines[:40]]
        for index, row in enumerate(rows[:20]):
            if len(row) > 1 and names_columns(row, wanted):
                below = rows[index + 1 :]
                if not below or (index == 0 and delimiter != WHITESPACE) or usual_width(below) == len(row):
                    return delimiter
    return None


def by_shape(name: str, lines: Sequence[str]) -> str:
    """Find the delimiter that gives most rows numbers for ids, or else the one that gives most rows one width."""
    rows = {delimiter: [cells_of(line, delimiter) for line in lines] for delimiter in NAMED.values()}
    ends = {delimiter: [row[:2] for row in its_rows] for delimiter, its_rows in rows.items()}
    numbered = {one: sum(len(pair) == 2 and all(map(is_number, pair)) for pair in ends[one]) for one in ends}
    if 2 * max(numbered.values()) > len(lines):
        return max(numbered, key=numbered.__getitem__)

    widths = {delimiter: Counter(len(row) for row in rows[delimiter] if len(row) > 1) for delimiter in _EXPLICIT}
    alike = {delimiter: max(counts.values(), default=0) for delimiter, counts in widths.items()}
    most_alike = max(alike.values())
    if not most_alike or 2 * most_alike < len(lines):
        return WHITESPACE
    leaders = [delimiter for delimiter in _EXPLICIT if alike[delimiter] == most_alike]
    if len(leaders) == 1 or "\t" in leaders:
        return leaders[0]

    clean = [delimiter for delimiter in leaders if set("".join(map("".join, ends[delimiter]))).isdisjoint(_EXPLICIT)]
    if len(clean) != 1:
        raise ambiguous(name, leaders)
    return clean[0]


def ambiguous(name: str, delimiters: Sequence[str]) -> InputError:
    choices = " or ".join(f"--delimiter {name_of(delimiter)}" for delimiter in delimiters)
    return InputError(f"{name} could be split in more than one way. Pass {choices}.")
