"""The charts of a comparison, and of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.compare.record import MethodResult, experiments_of, gain, swept_value
from spark_voterank._output.charts.drawing import REACHED, Charts, short_label

_SWEEP_TITLES = {
    "fraction": "share of nodes seeded, p",
    "seeds": "seeds",
    "budget": "budget",
    "lambda": "infection rate, lambda",
    "mu": "infection probability, mu",
    "beta": "recovery probability, beta",
    "decay": "decreasing factor, f",
    "alpha": "voting ability exponent, alpha",
}


def draw(charts: Charts, findings: Findings[Any]) -> None:
    for one in findings.record.results:
        charts.meet(one.method)
    for place, group in experiments_of(findings.record.results).items():
        if group[0].swept:
            _sweep(charts, charts.add(place, 10, 3.8), group)
        else:
            _comparison(charts, charts.add(place, 10, 4.2), group)


def _comparison(charts: Charts, figure: Figure, results: Sequence[MethodResult]) -> None:
    results = sorted(results, key=lambda one: -gain(one))
    if len(results) == 1:
        left = figure.subplots()
    else:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        _differences(charts, right, results)
    left.legend(charts.curves(left, results), [short_label(one.method) for one in results], frameon=False, loc="best")


def _differences(charts: Charts, axes: Axes, results: Sequence[MethodResult]) -> None:
    baseline = next(one for one in results if one.verdict == "baseline")
    whole = gain(baseline) or np.nan
    measure = "value" if "value" in baseline else "final reach"
    axes.axvline(0, color=charts.colours[baseline.method], linewidth=1)
    for row, one in enumerate(results):
        colour = charts.colours[one.method]
        difference = one.get("value_difference", one.difference)
        interval = np.array(one.get("value_difference_ci", one.difference_ci), float)
        axes.plot(interval / whole, [row, row], color=colour, linewidth=2)
        axes.plot(difference / whole, row, color=colour, marker=charts.markers[one.method])
    axes.set_yticks(range(len(results)), [short_label(one.method) for one in results])
    axes.set(
        title="Paired difference, with 95% intervals",
        xlabel=f"{measure}, relative to {short_label(baseline.method)}",
    )
    axes.set_ylim(len(results) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _sweep(charts: Charts, figure: Figure, results: Sequence[MethodResult]) -> None:
    axes = figure.subplots()
    lines = {}
    for method in dict.fromkeys(one.method for one in results):
        points = sorted((one for one in results if one.method == method), key=swept_value)
        lines[short_label(method)] = _sweep_line(charts, axes, method, points)
    axes.set_xlabel(_SWEEP_TITLES[results[0].swept or ""])
    if results[0].measure == "path_length":
        axes.set(ylabel="mean path length, L_s", title="Distance between seeds")
    elif "value" in results[0]:
        axes.set(ylabel="value reached", title="Value, with 95% bands")
    else:
        axes.set(ylabel=f"final {REACHED}", title="Final scale, with 95% bands")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(list(lines.values()), list(lines), frameon=False, loc="outside right center")


def _sweep_line(charts: Charts, axes: Axes, method: str, points: Sequence[MethodResult]) -> Any:
    swept = [swept_value(one) for one in points]
    if points[0].measure == "path_length":
        return charts.line(axes, method, swept, [one.l_s for one in points])
    low, high = zip(*(one.get("value_ci", one.final_scale_ci) for one in points), strict=True)
    return charts.line(axes, method, swept, [gain(one) for one in points], low, high)
