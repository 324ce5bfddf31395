"""Results as plain text."""

from collections.abc import Sequence

import pyarrow as pa

from spark_voterank import _records as records
from spark_voterank._output import wording
from spark_voterank._output.wording import Grid


def printable(text: str) -> str:
    """Control characters in an id or a file name must not reach the terminal as commands."""
    return "".join(one if one.isprintable() or one == "\xa0" else repr(one)[1:-1] for one in text)


def aligned(grid: Grid, left: int = 0) -> list[str]:
    grid = [[printable(cell) for cell in row] for row in grid if any(row)]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[at]) if at == left else cell.rjust(widths[at]) for at, cell in enumerate(row)
        ).rstrip()
        for row in grid
    ]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}" if value >= 0.01 or not value else f"{value:.4g}"
    return "" if value is None else str(value)


def seed_lines(seeds: pa.Table) -> list[str]:
    return aligned([seeds.column_names, *([*map(_cell, row.values())] for row in seeds.to_pylist())], left=1)


def segment_lines(record: records.CampaignSummary) -> list[str]:
    return ["", *aligned(wording.segment_rows(record["segments"]))] if "segments" in record else []


def simulation_lines(record: records.SimulationRecord) -> list[str]:
    lines = [*wording.simulation_lines(record), "", *aligned(wording.simulation_rows(record)), *segment_lines(record)]
    return lines + (["", wording.certificate_line(record["certificate"])] if "certificate" in record else [])


def comparison_lines(results: Sequence[records.MethodResult], nodes: int) -> list[str]:
    if results[0]["swept"]:
        return aligned(wording.sweep_rows(results))
    opening = [printable(wording.finding(results)), f"Model: {wording.process_line(results[0])}.", ""]
    return opening + aligned(wording.comparison_rows(results, nodes))


def experiment_lines(
    results: Sequence[records.MethodResult],
    plans: Sequence[records.NamedPlan],
    networks: Sequence[records.NamedStatistics],
) -> list[str]:
    nodes = {network["network"]: network["nodes"] for network in networks}
    lines = aligned(wording.statistics_rows(networks))
    for (network, experiment), group in wording.experiments_of(results).items():
        lines += ["", printable(f"== {network}: {experiment}"), *comparison_lines(group, nodes[network])]
    for plan in plans:
        lines += ["", printable(f"== {plan['network']}: {plan['experiment']}"), wording.plan_line(plan)]
    return lines
