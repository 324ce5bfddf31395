"""The charts of a simulation: the spread over time, how the runs ended, and who told whom in the first."""

from datetime import datetime
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa
from matplotlib.ticker import MaxNLocator

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.simulate.record import SimulationRecord
from spark_voterank._commands.simulate.view import CASCADE, MOST_DRAWN, first_run
from spark_voterank._output.charts.drawing import Charts, mark_dates, reached, segment_colour, short_label

_ROW_INCHES = 0.19
_LAST_LATIN = "\u024f"  # Matplotlib has no font for many scripts, and cannot join their letters


def draw(charts: Charts, findings: Findings[SimulationRecord]) -> None:
    left, right = charts.add(("", "curve"), 10, 3.8).subplots(1, 2, width_ratios=(3, 2))
    charts.curves(left, [findings.record])
    reaches = findings.tables["runs"]["reach"].to_numpy()
    width = int(np.ptp(reaches)) // 25 + 1  # whole numbers, or some bars would hold one more than others
    right.hist(
        reaches,
        bins=np.arange(reaches.min() - 0.5, reaches.max() + width, width).tolist(),
        color=charts.colours["voterank"],
    )
    right.set(xlabel=reached("nodes", findings.record), ylabel="runs", title="How runs ended")
    if "transmissions" in findings.tables and 0 < len(first_run(findings)) <= MOST_DRAWN:
        _cascade(charts, first_run(findings), findings.record)


def _cascade(charts: Charts, listed: pa.Table, record: SimulationRecord) -> None:
    """Draw a forest against time. Each node has a row, below that of the node that told it."""
    moments, sources, targets = listed.to_pydict().values()
    forest = nx.DiGraph(zip(sources, targets, strict=True))
    seeds = [node for node in forest if not forest.in_degree[node]]
    rows = {node: row for row, node in enumerate(one for seed in seeds for one in nx.dfs_preorder_nodes(forest, seed))}
    axes = charts.add(CASCADE, 5.6, 0.9 + _ROW_INCHES * len(rows)).subplots()
    start: object = 0
    if "curve_times" in record:
        start, *moments = map(datetime.fromisoformat, [record.curve_times[0], *moments])
        mark_dates(axes, "the log's time, in UTC", minticks=2, maxticks=5)
    else:
        axes.set_xlabel("step")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    reached_at: dict[object, Any] = dict.fromkeys(seeds, start) | dict(zip(targets, moments, strict=True))
    for source, target in forest.edges:
        times = [reached_at[source], reached_at[source], reached_at[target]]
        axes.plot(times, [rows[source], rows[target], rows[target]], color="#999999", linewidth=1)
    for label, nodes, marker, colour in (("seed", seeds, "s", "#D55E00"), ("told", targets, "o", segment_colour(0))):
        axes.plot(
            [reached_at[node] for node in nodes], [rows[node] for node in nodes], marker, color=colour, label=label
        )
    names = [short_label(str(node)) for node in rows]
    axes.set_yticks(range(len(rows)), [name if max(name, default="") <= _LAST_LATIN else "" for name in names])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.figure.legend(frameon=False, loc="outside lower center", ncols=2)
