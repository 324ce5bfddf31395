"""The charts of a comparison, and of a sweep."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.compare.entries import ONLY_EXPERIMENT
from spark_voterank._commands.compare.record import MethodResult, experiments_of, gain, swept_value
from spark_voterank._output.charts.drawing import Charts, reached, short_label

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
_PANELS_IN_A_ROW = 3
_PANEL_INCHES = 3.0  # three of which fit a journal's page with type of about 8 points
_LEGEND_LETTERS = 36  # under one panel
_HANDLE_LETTERS = 9


def draw(charts: Charts, findings: Findings[Any]) -> None:
    for one in findings.record.results:
        charts.meet(one.method)
    panels: dict[str, list[list[MethodResult]]] = {}
    for (network, experiment), group in experiments_of(findings.record.results).items():
        panels.setdefault(experiment, []).append(group)
        charts.bold = group[0].baseline
        if group[0].swept:
            figure = charts.add((network, experiment), 10, 3.8)
            lines = _sweep(charts, figure.subplots(), group)
            _legend(figure, lines, loc="outside right center")
        else:
            _comparison(charts, charts.add((network, experiment), 10, 4.2), group)
        if experiment != ONLY_EXPERIMENT:
            charts.figures[network, experiment].suptitle(f"{short_label(network)}: {experiment}", wrap=True)
    for experiment, groups in panels.items():
        if len(groups) > 1:
            _side_by_side(charts, experiment, groups)


def _side_by_side(charts: Charts, experiment: str, groups: list[list[MethodResult]]) -> None:
    """Draw an experiment with a panel for each network, and one legend."""
    rows = math.ceil(len(groups) / _PANELS_IN_A_ROW)
    columns = math.ceil(len(groups) / rows)
    figure = charts.add(("all networks", experiment), _PANEL_INCHES * columns, _PANEL_INCHES * rows + 0.6)
    figure.suptitle(experiment)
    charts.bold = groups[0][0].baseline
    lines: dict[str, Any] = {}
    for at, group in enumerate(groups):
        axes = figure.add_subplot(rows, columns, at + 1)
        if group[0].swept:
            lines |= _sweep(charts, axes, group)
        else:
            lines |= dict(zip((one.method for one in group), charts.curves(axes, group), strict=True))
        axes.set_title(short_label(group[0].network))
        if at % columns:
            axes.set_ylabel("")
    widest = max(len(short_label(method)) for method in lines) + _HANDLE_LETTERS
    _legend(figure, lines, loc="outside lower center", ncols=max(_LEGEND_LETTERS * columns // widest, 1))


def _legend(figure: Figure, lines: dict[str, Any], **layout: Any) -> None:
    figure.legend(list(lines.values()), list(map(short_label, lines)), frameon=False, **layout)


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


def _sweep(charts: Charts, axes: Axes, results: Sequence[MethodResult]) -> dict[str, Any]:
    """Draw a line for each method, and return the lines by method."""
    lines = {}
    for method in dict.fromkeys(one.method for one in results):
        points = sorted((one for one in results if one.method == method), key=swept_value)
        lines[method] = _sweep_line(charts, axes, method, points)
    axes.set_xlabel(_SWEEP_TITLES[results[0].swept or ""])
    if results[0].measure == "path_length":
        axes.set(ylabel="mean path length, L_s", title="Distance between seeds")
    elif "value" in results[0]:
        axes.set(ylabel=reached("value", results[0]), title="Value, with 95% bands")
    else:
        axes.set(ylabel=reached("final share of nodes", results[0]), title="Final scale, with 95% bands")
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    return lines


def _sweep_line(charts: Charts, axes: Axes, method: str, points: Sequence[MethodResult]) -> Any:
    swept = [swept_value(one) for one in points]
    if points[0].measure == "path_length":
        return charts.line(axes, method, swept, [one.l_s for one in points])
    low, high = zip(*(one.get("value_ci", one.final_scale_ci) for one in points), strict=True)
    return charts.line(axes, method, swept, [gain(one) for one in points], low, high)
