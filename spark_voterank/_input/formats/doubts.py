"""Text that would pass for an edge list in its first two columns, but may be something else."""

import re

from spark_voterank._errors import InputError
from spark_voterank._input.formats.lines import Top
from spark_voterank._input.formats.node_lines import may_be_adjacency_list
from spark_voterank._input.text.delimiters import is_number

_AS_EDGES = "or --format edgelist if the first two columns are the edges"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?([T ].*)?|\d\d?[-/.]\d\d?[-/.]\d{4}( .*)?|\d\d?:\d\d(:[\d.]+)?"


def refuse_if_doubtful(top: Top) -> None:
    rows = [row for row in top.filled if len(row) > 2]
    if _heads_its_rows(top.rows):
        raise InputError(
            f"{top.name} seems to be an adjacency matrix, but holds more than labels and plain numbers. "
            "Remove its notes and totals, and put 0 where there is no edge."
        )
    if may_be_adjacency_list(top):
        widths = {len(row) for row in top.filled}
        if len(widths) == 1:
            other = f"--source-column 2 --target-column 3 if the first column holds row numbers, {_AS_EDGES}"
        else:
            other = "or give each edge the same columns if it is an edge list"
        raise InputError(
            f"{top.name} seems to be an adjacency list, with a node and its neighbours on each line. "
            f"Pass --format adjlist if so, {other}."
        )
    if _lists_numbers(top):
        raise InputError(
            f"{top.name} has rows of many lengths, like an adjacency list or half a matrix, in a form that is not "
            "read. Convert it to one edge a row."
        )
    if len(rows) < 3 or 2 * len(rows) < len(top.filled) or _has_headings(rows):
        return
    first, second, third = ({row[at] for row in rows} for at in range(3))
    if lies_between(rows) or _labels_the_edges(rows, 1):
        numbers = all(map(is_number, second))
        further = {cell for row in rows[1:] for cell in row[3:]}
        sif = not numbers and (not further or len(set(map(len, rows))) > 1 or not further.isdisjoint(first))
        flag = "--format sif" if sif else "--source-column 1 --target-column 3"
        what = "a weight between the ends" if numbers else "a relation between the ends, as SIF has"
        raise InputError(f"{top.name} seems to have {what}. Pass {flag} if so, {_AS_EDGES}.")
    leading = _leading_times(rows, first, second, third) or int(_labels_the_edges(rows, 0))
    if leading:
        raise InputError(
            f"{top.name} seems to start each row with a time, a weight, a layer or a row number. "
            f"Pass --source-column {leading + 1} --target-column {leading + 2} if so, {_AS_EDGES}."
        )


def _heads_its_rows(rows: list[list[str]]) -> bool:
    """Whether a row at the top repeats the first column, above cells that are mostly numbers."""
    for at, row in enumerate(rows[:5]):
        labels = [one[0] for one in rows[at + 1 :] if one and one[0]]
        headings = set(row[1:]) - {""}
        shared = len(headings.intersection(labels))
        if shared >= max(6 if all(map(is_number, headings)) else 3, 0.7 * len(labels)):
            cells = [cell for one in rows[at + 1 : at + 21] for cell in one[1:100] if cell]
            even = len({len(one) for one in rows[at:]}) == 1 and len(cells) >= len(labels[:20]) * len(row[:100]) * 0.6
            return even and 2 * sum(map(is_number, cells)) > len(cells)
    return False


def _lists_numbers(top: Top) -> bool:
    """Whole numbers in rows of many lengths, which are not just a list in a column after the ends."""
    if not all(re.fullmatch(r"[\d\s,;:|\[\]>-]+", line) for line in top.lines):
        return False
    if min(map(len, top.rows), default=0) > 2 and len(set(map(len, top.rows))) == 1:
        return False
    return len({len(re.findall(r"\d+", line)) for line in top.lines}) > 5


def _labels_the_edges(rows: list[list[str]], at: int) -> bool:
    """Whether a column has few values and makes the first two repeat, where the other two make a simple graph."""
    pairs = [tuple(row[:at] + row[at + 1 : 3]) for row in rows]
    sources, targets = map(set, zip(*pairs, strict=True))
    fewest = min(len(sources), len(targets))
    few = fewest >= 15 and len({row[at] for row in rows}) <= min(10, fewest / 2)
    simple = len({pair for pair in pairs if pair[0] != pair[1]}) >= 0.995 * len(rows)
    repeating = len({tuple(row[:2]) for row in rows}) <= 0.8 * len(rows)
    return few and simple and repeating and len(sources & targets) >= 0.3 * fewest


def _has_headings(rows: list[list[str]]) -> bool:
    """Words that never come again, above a column of numbers or dates. Then the names choose the columns."""
    below = {cell for row in rows[1:] for cell in row}
    figures = any(all(re.match(r"[+-]?\.?\d", row[at]) for row in rows[1:]) for at in range(3))
    return figures and not any(cell in below or cell[0].isdigit() for cell in rows[0])


def lies_between(rows: list[list[str]]) -> bool:
    """The first and the third column share ids, and the second holds something else."""
    first, second, third = ({row[at] for row in rows} for at in range(3))
    if first.isdisjoint(third) or not second.isdisjoint(first | third):
        return False
    if not all(map(is_number, first | third)):
        return True
    fractions = all(map(is_number, second)) and not all(cell.lstrip("-").isdecimal() for cell in second)
    last = [float(row[2].replace(",", ".")) for row in rows]
    like_ids = last != sorted(last) and all(row[0] != row[2] for row in rows)  # rather than times or counts
    return fractions or (like_ids and len(second) < len(third) and 2 * len(first & third) >= len(third) > 2)


def _leading_times(rows: list[list[str]], first: set[str], second: set[str], third: set[str]) -> int:
    """How many columns of times stand before the ends."""
    dated = [all(re.fullmatch(_DATE, cell) for cell in column) for column in (first, second)]
    if dated[0] and (not dated[1] or (min(map(len, rows)) > 3 and all(":" in cell[:3] for cell in second))):
        return sum(dated)
    if len(rows) < 5 or len(first) < 2 or not all(map(is_number, first)):
        return 0
    times = [float(row[0].replace(",", ".")) for row in rows]
    ordered = times in (sorted(times), sorted(times, reverse=True))
    epochs = all(re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", cell) for cell in first)
    fractions = 2 * sum(not time.is_integer() for time in times) > len(rows) and all(map(str.isdecimal, second))
    alike = len(second & third) >= (0.05 if epochs else 0.2) * len(second | third) and len(third) > 2
    return int((ordered or epochs or fractions) and alike and 4 * len(first & (second | third)) < len(first))
