"""The chart of a calibration: reach against the rate."""

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.calibrate.record import CalibrationRecord
from spark_voterank._output.charts.drawing import Charts, segment_colour


def draw(charts: Charts, findings: Findings[CalibrationRecord]) -> None:
    record = findings.record
    axes = charts.add(("", "rates"), 5.6, 3.6).subplots()
    colour = segment_colour(0)
    rates = [one["mu"] for one in record.tried]
    lows = [one["reach_low"] for one in record.tried]
    highs = [one["reach_high"] for one in record.tried]
    axes.fill_between(rates, lows, highs, color=colour, alpha=0.16, linewidth=0, label="95% of single runs")
    axes.plot(rates, [one["reach"] for one in record.tried], color=colour, marker="o", markersize=3, label="mean")
    axes.axhline(record.reached, color="#D55E00", linestyle=":", linewidth=1.4, label="what happened")
    axes.axvline(record.mu, color="#555555", linestyle="--", linewidth=1, label="the fitted rate")
    axes.set(xlabel="chance that a contact passes it on, mu", ylabel="nodes reached", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False, loc="best")
