"""The chart of a simulation: the spread over time, and how the runs ended."""

import numpy as np

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.simulate.record import SimulationRecord
from spark_voterank._output.charts.drawing import Charts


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
    right.set(xlabel="nodes reached", ylabel="runs", title="How runs ended")
