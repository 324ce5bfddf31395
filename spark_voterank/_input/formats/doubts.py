"""Text that would pass for an edge list in its first two columns, but may be something else."""

import re
from collections.abc import Iterable, Sequence

from spark_voterank._errors import InputError, first_few
from spark_voterank._input.formats.document import Top
from spark_voterank._input.formats.matrices import refuse_totals
from spark_voterank._input.formats.node_lines import may_be_adjacency_list
from spark_voterank._input.schema.time_spellings import is_time
from spark_voterank._input.text.fields import is_number
from spark_voterank._input.text.layout import SOME_WEIGHTS

_AS_EDGES = "or --format edgelist if the first two columns are the edges"
_CYTOSCAPE_EDGE = r"\S.* \([^()]+\) \S.*"  # a source, a relation in brackets, and a target

Rows = list[list[str]]


def refuse_if_doubtful(top: Top) -> None:
    if _is_weighted_tree(top.filled):  # it has each node once in a column, as several of the shapes below do
        return
    _refuse_other_formats(top)
    if top.filled and any(map(is_time, top.filled[-1][:2])):  # the check of the outcome names the ends
        return
    _refuse_rows_of_neighbours(top)
    rows = [row for row in top.filled if len(row) > 2]
    if len(rows) >= 3 and 2 * len(rows) >= len(top.filled) and not _has_headings(rows):
        _refuse_column_between_ends(top, rows)
        if _starts_with_figures(rows) or _labels_the_edges(rows, 0) or _starts_with_layers(rows):
            raise InputError(
                f"{top.name} seems to start each row with a time, a weight, a layer or a row number. "
                f"Pass {_flags_for(top, 1, 2)} if so, {_AS_EDGES}."
            )


def _flags_for(top: Top, source: int, target: int) -> str:
    """Write the flags for two of the filled columns, counted from 0. The user counts empty columns too."""
    fullest = max(top.rows, key=lambda row: sum(map(bool, row)))
    positions = [position for position, cell in enumerate(fullest, 1) if cell]
    return f"--source-column {positions[source]} --target-column {positions[target]}"


def _is_weighted_tree(rows: Rows) -> bool:
    """Whether the first two columns join all their ids, with no edge to spare, and a number follows."""
    nodes = {node for row in rows for node in row[:2]}
    of_one_kind = len(set(map(str.isdecimal, nodes))) == 1  # or a label or a weight would pass for a hub
    if not of_one_kind or len(nodes) != len(rows) + 1 or not all(len(row) == 3 and is_number(row[2]) for row in rows):
        return False
    import networkx

    return bool(networkx.is_connected(networkx.from_edgelist(row[:2] for row in rows)))


def _refuse_other_formats(top: Top) -> None:
    if _heads_its_rows(top.rows):
        refuse_totals(top.name, [cell for row in top.rows[:5] for cell in row[1:]])
        raise InputError(
            f"{top.name} seems to be an adjacency matrix, but holds more than labels and plain numbers. "
            "Remove its notes and totals, and put 0 where there is no edge."
        )
    if _counts_by_numbered_labels(top.rows):
        raise InputError(
            f"{top.name} seems to be a matrix of counts, with the labels {first_few(top.rows[0][1:], 3)} above its "
            f"columns. Convert it to one edge a row, {_AS_EDGES}."
        )
    has_names = any(heading.lower() in ("name", "shared name") for row in top.rows[:1] for heading in row)
    for column in zip(*top.rows[1:], strict=False) if has_names else ():
        if all(re.fullmatch(_CYTOSCAPE_EDGE, cell) for cell in column):
            raise InputError(
                f"{top.name} seems to be Cytoscape's edge table, with both ends in one cell, such as {column[0]!r}. "
                "Export the network as SIF or GraphML, or split that cell into columns headed source and target."
            )


def _refuse_rows_of_neighbours(top: Top) -> None:
    widths = {len(row) for row in top.filled}
    if may_be_adjacency_list(top):
        if widths == {2, 3} and all(is_number(row[2]) for row in top.filled if len(row) == 3):
            raise InputError(
                f"{top.name} seems to have weights on only some rows. {SOME_WEIGHTS}. "
                "If it is an adjacency list, with a node and its neighbours on each line, pass --format adjlist."
            )
        other = "or give each edge the same columns if it is an edge list"
        if len(widths) == 1:
            other = f"{_flags_for(top, 1, 2)} if the first column holds row numbers, {_AS_EDGES}"
        raise InputError(
            f"{top.name} seems to be an adjacency list, with a node and its neighbours on each line. "
            f"Pass --format adjlist if so, {other}."
        )
    if _lists_numbers(top):
        raise InputError(
            f"{top.name} has rows of many lengths, like an adjacency list or half a matrix, in a form that is not "
            "read. Convert it to one edge a row."
        )


def _refuse_column_between_ends(top: Top, rows: Rows) -> None:
    if not (_lies_between(rows) or _labels_the_edges(rows, 1)):
        return
    is_weight = all(is_number(row[1]) for row in rows)
    what = "a weight between the ends" if is_weight else "a relation between the ends, as SIF has"
    flags = "--format sif" if not is_weight and _may_end_in_targets(rows) else _flags_for(top, 0, 2)
    raise InputError(f"{top.name} seems to have {what}. Pass {flags} if so, {_AS_EDGES}.")


def _may_end_in_targets(rows: Rows) -> bool:
    """Whether anything after the third column is further targets, rather than details of the edge."""
    further = {cell for row in rows[1:] for cell in row[3:]}
    ragged = len(set(map(len, rows))) > 1
    return not further or ragged or not further.isdisjoint(row[0] for row in rows)


def _first_three(rows: Rows) -> list[set[str]]:
    return [{row[at] for row in rows} for at in range(3)]


def _starts_with_layers(rows: Rows) -> bool:
    """Whether a column of few values comes before two that share ids and never form a loop, then a weight."""
    layers, sources, targets = _first_three(rows)
    fewest = min(len(sources), len(targets))
    if min(map(len, rows)) < 4 or fewest < max(2 * len(layers), 4):
        return False
    simple = len({tuple(row[:3]) for row in rows if row[1] != row[2]}) >= 0.98 * len(rows)
    if not simple or len(sources & targets) < 0.3 * fewest or _is_ordered([row[2].zfill(20) for row in rows]):
        return False
    # As edges, the first two columns would repeat, or would join the few to none of their own kind.
    repeating = len({tuple(row[:2]) for row in rows}) <= 0.9 * len(rows)
    apart = len(layers) > 1 and layers.isdisjoint(sources | targets)
    return repeating or apart


def _is_ordered(values: list[float] | list[str]) -> bool:
    return values in (sorted(values), sorted(values, reverse=True))


def _heads_its_rows(rows: Rows) -> bool:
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


def _counts_by_numbered_labels(rows: Rows) -> bool:
    """Whether distinct numbers head columns of other numbers, and each row below has a label of its own."""
    if len(rows) < 3 or len(rows[0]) < 3 or len(set(map(len, rows))) > 1:
        return False
    (corner, *headings), *below = rows
    labels = [row[0] for row in below]
    cells = [cell for row in below for cell in row[1:] if cell]
    are_distinct = len(set(headings)) == len(headings) and len({corner, *labels}) == len(rows)
    if not (cells and are_distinct and all(map(str.isdecimal, headings)) and all(map(is_number, cells))):
        return False
    largest = max(float(cell.replace(",", ".")) for cell in cells)
    return not is_number(corner) and (all(map(is_number, labels)) or min(map(int, headings)) > largest)


def _lists_numbers(top: Top) -> bool:
    """Whether rows of integers have many lengths, and are not just edges with a list in a later column."""
    if not all(re.fullmatch(r"[\d\s,;:|\[\]>-]+", line) for line in top.lines):
        return False
    if min(map(len, top.rows), default=0) > 2 and len(set(map(len, top.rows))) == 1:
        return False
    return len({len(re.findall(r"\d+", line)) for line in top.lines}) > 5


def _labels_the_edges(rows: Rows, at: int) -> bool:
    """Whether a column has few values and makes the first two repeat, where the other two make a simple graph."""
    pairs = [tuple(row[:at] + row[at + 1 : 3]) for row in rows]
    sources, targets = map(set, zip(*pairs, strict=True))
    fewest = min(len(sources), len(targets))
    few = fewest >= 15 and len({row[at] for row in rows}) <= min(10, fewest / 2)
    simple = len({pair for pair in pairs if pair[0] != pair[1]}) >= 0.995 * len(rows)
    repeating = len({tuple(row[:2]) for row in rows}) <= 0.8 * len(rows)
    return few and simple and repeating and len(sources & targets) >= 0.3 * fewest


def _has_headings(rows: Rows) -> bool:
    """Whether the first row has words that never recur, above numbers or dates. Such names choose the columns."""
    below = {cell for row in rows[1:] for cell in row}
    figures = any(all(re.match(r"[+-]?\.?\d", row[at]) for row in rows[1:]) for at in range(3))
    return figures and not any(cell in below or cell[0].isdigit() for cell in rows[0])


def refuse_relation_between(name: str, rows: Iterable[Sequence[object]]) -> None:
    if _lies_between([list(map(str, row[:3])) for row in rows]):
        raise InputError(
            f"{name} seems to have a relation or a weight between the ends. Pass --source-column 1 "
            "--target-column 3 if so, or else --source-column 1 --target-column 2."
        )


def _lies_between(rows: Rows) -> bool:
    """Whether the first and third columns share ids, and the second holds something else."""
    first, second, third = _first_three(rows)
    if first.isdisjoint(third) or not second.isdisjoint(first | third):
        return False
    if not all(map(is_number, first | third)):
        return True
    fractions = all(map(is_number, second)) and not all(cell.lstrip("-").isdecimal() for cell in second)
    last = [float(row[2].replace(",", ".")) for row in rows]
    like_ids = last != sorted(last) and all(row[0] != row[2] for row in rows)  # rather than times or counts
    return fractions or (like_ids and len(second) < len(third) and 2 * len(first & third) >= len(third) > 2)


def _starts_with_figures(rows: Rows) -> bool:
    """Whether the first column holds times, weights or row numbers, and the next two hold the same ids."""
    first, second, third = _first_three(rows)
    if len(rows) < 5 or len(first) < 2 or len(third) < 3 or not all(map(is_number, first)):
        return False
    if 4 * len(first & (second | third)) >= len(first):  # they are ids
        return False
    shared = len(second & third) / len(second | third)
    if all(re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", cell) for cell in first):  # epoch times, which need little more proof
        return shared >= 0.05
    figures = [float(row[0].replace(",", ".")) for row in rows]
    fractions = 2 * sum(not figure.is_integer() for figure in figures) > len(rows) and all(map(str.isdecimal, second))
    return shared >= 0.2 and (fractions or _is_ordered(figures))
