"""Telling what separates the fields of a text file."""

import re
from collections import Counter
from collections.abc import Sequence

from spark_voterank._errors import InputError
from spark_voterank._input.schema.columns import Wanted, names_columns
from spark_voterank._input.text.fields import cells_of
from spark_voterank._input.text.layout import NUMBER, WHITESPACE

NAMED = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "whitespace": WHITESPACE}
_SPELLINGS = {**NAMED, "\\t": "\t", "space": WHITESPACE}
_EXPLICIT = "\t;|,"


def is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER, cell) is not None


def name_of(delimiter: str) -> str:
    return next((name for name, character in NAMED.items() if character == delimiter), delimiter)


def given_delimiter(text: str) -> str:
    delimiter = _SPELLINGS.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter cannot be {text!r}. Pass one character, or one of: {', '.join(NAMED)}.")
    return delimiter


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells. Later rows settle a tie, as titles come first."""
    return Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]


def by_header(lines: Sequence[str], wanted: Wanted) -> str | None:
    """The delimiter under which a row near the top has familiar names, and the rows after it as many cells."""
    for delimiter in NAMED.values():
        rows = [cells_of(line, delimiter) for line in lines[:40]]
        for index, row in enumerate(rows[:20]):
            if len(row) > 1 and names_columns(row, wanted):
                below = rows[index + 1 :]
                if not below or (index == 0 and delimiter != WHITESPACE) or usual_width(below) == len(row):
                    return delimiter
    return None


def by_shape(name: str, lines: Sequence[str]) -> str:
    rows = {delimiter: [cells_of(line, delimiter) for line in lines] for delimiter in NAMED.values()}
    # How many lines each delimiter splits into the same number of cells.
    fit = {}
    for delimiter, its_rows in rows.items():
        several = [row for row in its_rows if len(row) > 1]
        if several:
            fit[delimiter] = max(Counter(map(len, several)).values())
    numeric = {one: sum(len(row) > 1 and all(map(is_number, row[:2])) for row in rows[one]) for one in fit}
    if numeric and 2 * max(numeric.values()) > len(lines):
        return max(numeric, key=numeric.__getitem__)
    explicit = {one: count for one, count in fit.items() if one != WHITESPACE and 2 * count >= len(lines)}
    leaders = [one for one, count in explicit.items() if count == max(explicit.values())]
    if len(leaders) > 1 and "\t" not in leaders:
        clean = [one for one in leaders if not any(set("".join(row[:2])) & set(_EXPLICIT) for row in rows[one])]
        if len(clean) != 1:
            raise ambiguous(name, leaders)
        return clean[0]
    return leaders[0] if leaders else WHITESPACE


def ambiguous(name: str, delimiters: Sequence[str]) -> InputError:
    choices = " or ".join(f"--delimiter {name_of(delimiter)}" for delimiter in delimiters)
    return InputError(f"{name} could be split in more than one way. Pass {choices}.")
