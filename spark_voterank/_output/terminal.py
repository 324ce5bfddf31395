"""Results as plain text."""

import pyarrow as pa

from spark_voterank._output import wording
from spark_voterank._output.columns import Column, Grid
from spark_voterank._records import CampaignSummary


def printable(text: str) -> str:
    """Escape control characters, which a terminal would take for commands."""
    if text.isprintable():
        return text
    return "".join(one if one.isprintable() or one == "\xa0" else repr(one)[1:-1] for one in text)


def aligned(grid: Grid, left: int = 0) -> list[str]:
    """Lay out a table as lines, with the column at `left` on the left, and the others on the right."""
    columns = [[printable(cell) for cell in (column.heading, *column.cells)] for column in grid]
    widths = [max(map(len, column)) for column in columns]
    return [
        "  ".join(
            cell.ljust(widths[at]) if at == left else cell.rjust(widths[at]) for at, cell in enumerate(row)
        ).rstrip()
        for row in zip(*columns, strict=True)
        if any(row)
    ]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}" if value >= 0.01 or not value else f"{value:.4g}"
    return "" if value is None else str(value)


def seed_lines(seeds: pa.Table) -> list[str]:
    return aligned([Column(name, list(map(_cell, seeds[name].to_pylist()))) for name in seeds.column_names], left=1)


def segment_lines(record: CampaignSummary) -> list[str]:
    return ["", *aligned(wording.segment_grid(record.segments))] if "segments" in record else []
