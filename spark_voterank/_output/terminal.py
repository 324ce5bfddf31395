"""Results as plain text."""

import pyarrow as pa

from spark_voterank._output import wording
from spark_voterank._output.columns import Column, Grid
from spark_voterank._records import CampaignSummary


def printable(text: str) -> str:
    """Escape control characters, which a terminal would take for commands."""
    return "".join(one if one.isprintable() or one == "\xa0" else repr(one)[1:-1] for one in text)


def aligned(grid: Grid, left: int = 0) -> list[str]:
    """Lay out a table as lines, with the column at `left` on the left, and the others on the right."""
    columns = []
    for at, column in enumerate(grid):
        cells = [cell if cell.isprintable() else printable(cell) for cell in (column.heading, *column.cells)]
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if at == left else cell.rjust(width) for cell in cells])
    lines = map("  ".join, zip(*columns, strict=True))
    return list(filter(None, map(str.rstrip, lines)))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}" if value >= 0.01 or not value else f"{value:.4g}"
    return "" if value is None else str(value)


def seed_lines(seeds: pa.Table) -> list[str]:
    return aligned([Column(name, list(map(_cell, seeds[name].to_pylist()))) for name in seeds.column_names], left=1)


def first_rows(table: pa.Table, most: int) -> list[str]:
    more = [f"... and {len(table) - most:,} more, which --output writes."] if len(table) > most else []
    return [*seed_lines(table[:most]), *more]


def segment_lines(record: CampaignSummary) -> list[str]:
    if "segments" not in record:
        return []
    shown, others = wording.largest_segments(record.segments)
    return ["", *aligned(wording.segment_grid(shown)), *others]
