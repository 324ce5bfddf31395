"""Charts, drawn with Matplotlib and without pyplot, so that they need no display and leave no global state."""

import io
import re
import textwrap
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._output import wording
from spark_voterank._output.wording import Place
from spark_voterank._records import MethodResult, PlanRecord, SimulationRecord, Spread

# Okabe and Ito's colour-blind safe palette without its yellow, then Paul Tol's muted one. Markers differ too.
_OKABE_ITO = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_COLOURS = (*_OKABE_ITO, "#332288", "#999933", "#882255", "#44AA99", "#777777", "#AA4499", "#117733", "#DDCC77")
_MARKERS = "os^vDPX<>*hp"
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a file name is just a $
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "svg.hashsalt": "spark-voterank",
}
_REACHED = "share of nodes reached"
# In inches. On a screen 375 px wide, this shows type of 10 points at about 12 px.
_PHONE_WIDTH = 4.2
_PHONE_PANEL_HEIGHT = 3.3
_LEGEND_ROW_HEIGHT = 0.22
_PHONE_TITLE_LETTERS = 36  # in a line


class Charts:
    """One result's charts, with one colour for each method throughout. Add them inside a `with` block."""

    def __init__(self) -> None:
        self.colours = {"voterank": _COLOURS[0]}
        self._markers = {"voterank": _MARKERS[0]}
        self.figures: dict[Place, Figure] = {}
        self._style = matplotlib.rc_context(_STYLE)

    def __enter__(self) -> "Charts":
        self._style.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._style.__exit__(None, None, None)

    def _meet(self, method: str) -> None:
        self._markers.setdefault(method, _MARKERS[len(self.colours) % len(_MARKERS)])
        self.colours.setdefault(method, _COLOURS[len(self.colours) % len(_COLOURS)])

    def add_comparisons(self, results: Sequence[MethodResult]) -> None:
        for one in results:
            self._meet(one["method"])
        for place, group in wording.experiments_of(results).items():
            self.figures[place] = self._sweep(group) if group[0]["swept"] else self._comparison(group)

    def by_file_name(self) -> dict[str, Figure]:
        named: dict[str, Figure] = {}
        for place, figure in self.figures.items():
            name = re.sub(r"\W+", "-", " ".join(place).lower()).strip("-")[:100]
            named[f"{name}-{len(named)}" if name in named else name] = figure
        return named

    def _line(self, axes: Axes, method: str, x: Any, y: Any, low: Any = None, high: Any = None) -> Any:
        colour = self.colours[method]
        front = method == "voterank"
        if low is not None:
            axes.fill_between(x, np.array(low, float), np.array(high, float), color=colour, alpha=0.16, linewidth=0)
        weight: dict[str, Any] = {"linewidth": 2.2, "zorder": 3} if front else {"linewidth": 1.4, "zorder": 2}
        marks: dict[str, Any] = {"marker": self._markers[method], "markevery": max(len(x) // 10, 1), "markersize": 4.5}
        return axes.plot(x, np.array(y, float), color=colour, **marks | weight)[0]

    def _curves(self, axes: Axes, results: Sequence[Spread]) -> list[Any]:
        lines = self._over_time(axes, results) if "curve_times" in results[0] else self._over_steps(axes, results)
        axes.set(ylabel=f"{_REACHED}, F(t)", title="Spread over time, with 95% bands", ylim=(0, None))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return lines

    def _over_time(self, axes: Axes, results: Sequence[Spread]) -> list[Any]:
        times = [datetime.fromisoformat(time) for time in results[0]["curve_times"]]
        lines = []
        for one in results:
            method = str(one.get("method", "voterank"))
            lines.append(self._line(axes, method, times, one["curve"], one["curve_low"], one["curve_high"]))
        locator = AutoDateLocator(maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        axes.set_xlabel("the log's time, in UTC")
        return lines

    def _over_steps(self, axes: Axes, results: Sequence[Spread]) -> list[Any]:
        # The last few infections trail on for long after anything is left to see.
        settled = max(int(np.searchsorted(one["curve"], 0.998 * one["curve"][-1])) for one in results)
        length = min(settled + 3, max(len(one["curve"]) for one in results))
        lines = []
        for one in results:
            curves = one["curve"], one["curve_low"], one["curve_high"]
            series = [[*curve, *curve[-1:] * length][:length] for curve in curves]
            lines.append(self._line(axes, str(one.get("method", "voterank")), np.arange(length), *series))
        axes.set_xlabel("step, t")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        return lines

    def _comparison(self, results: Sequence[MethodResult]) -> Figure:
        figure = Figure((10, 4.2), layout="constrained")
        results = sorted(results, key=lambda one: -wording.gain(one))
        if len(results) == 1:
            left = figure.subplots()
        else:
            left, right = figure.subplots(1, 2, width_ratios=(3, 2))
            self._differences(right, results)
        left.legend(self._curves(left, results), [_short(one["method"]) for one in results], frameon=False, loc="best")
        return figure

    def _differences(self, axes: Axes, results: Sequence[MethodResult]) -> None:
        baseline = next(one for one in results if one["verdict"] == "baseline")
        whole = wording.gain(baseline) or np.nan
        measure = "value" if "value" in baseline else "final reach"
        axes.axvline(0, color=self.colours[baseline["method"]], linewidth=1)
        for row, one in enumerate(results):
            colour = self.colours[one["method"]]
            difference = one.get("value_difference", one["difference"])
            interval = np.array(one.get("value_difference_ci", one["difference_ci"]), float)
            axes.plot(interval / whole, [row, row], color=colour, linewidth=2)
            axes.plot(difference / whole, row, color=colour, marker=self._markers[one["method"]])
        axes.set_yticks(range(len(results)), [_short(one["method"]) for one in results])
        axes.set(
            title="Paired difference, with 95% intervals",
            xlabel=f"{measure}, relative to {_short(baseline['method'])}",
        )
        axes.set_ylim(len(results) - 0.5, -0.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(PercentFormatter(1))

    def _sweep(self, results: Sequence[MethodResult]) -> Figure:
        figure = Figure((10, 3.8), layout="constrained")
        axes = figure.subplots()
        lines = {}
        for method in dict.fromkeys(one["method"] for one in results):
            points = sorted((one for one in results if one["method"] == method), key=wording.swept_value)
            lines[_short(method)] = self._sweep_line(axes, method, points)
        axes.set_xlabel(wording.SWEEP_TITLES[results[0]["swept"] or ""])
        if results[0]["measure"] == "path_length":
            axes.set(ylabel="mean path length, L_s", title="Distance between seeds")
        elif "value" in results[0]:
            axes.set(ylabel="value reached", title="Value, with 95% bands")
        else:
            axes.set(ylabel=f"final {_REACHED}", title="Final scale, with 95% bands")
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(list(lines.values()), list(lines), frameon=False, loc="outside right center")
        return figure

    def _sweep_line(self, axes: Axes, method: str, points: Sequence[MethodResult]) -> Any:
        swept = [wording.swept_value(one) for one in points]
        if points[0]["measure"] == "path_length":
            return self._line(axes, method, swept, [one["l_s"] for one in points])
        low, high = zip(*(one.get("value_ci", one["final_scale_ci"]) for one in points), strict=True)
        return self._line(axes, method, swept, [wording.gain(one) for one in points], low, high)

    def add_plan(self, place: Place, plan: PlanRecord) -> None:
        self._meet(plan["method"])
        figure = self.figures[place] = Figure((10, 3.8), layout="constrained")
        axes = figure.subplots()
        spent: Sequence[float] = plan.get("curve_cost", plan["curve_seeds"])
        against = "spending" if "curve_cost" in plan else "seeds"
        if "goal_in_value" in plan:
            self._line(axes, plan["method"], spent, np.array(plan["curve_value"]) / plan["value_of_all"])
            axes.set(ylabel="share of all value reached", title=f"Value against {against}; the dashes mark the goal")
        else:
            self._line(axes, plan["method"], spent, plan["curve"], plan["curve_low"], plan["curve_high"])
            axes.set(ylabel=f"final {_REACHED}", title=f"Reach against {against}; the dashes mark the goal")
        axes.axhline(plan["goal"], color="#555555", linestyle="--", linewidth=1)
        axes.axvline(plan.get("cost", plan["seeds_needed"]), color="#555555", linestyle="--", linewidth=1)
        axes.set_xlabel(against)
        axes.xaxis.set_major_locator(MaxNLocator(integer="curve_cost" not in plan))
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    def add_simulation(self, record: SimulationRecord, reaches: Array) -> None:
        figure = self.figures["", "curve"] = Figure((10, 3.8), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        self._curves(left, [record])
        width = int(np.ptp(reaches)) // 25 + 1  # whole numbers, or some bars would hold one more than others
        right.hist(
            reaches, bins=np.arange(reaches.min() - 0.5, reaches.max() + width, width).tolist(), color=_COLOURS[0]
        )
        right.set(xlabel="nodes reached", ylabel="runs", title="How runs ended")


def segment_colour(segment: int) -> str:
    """The largest segments have one each. The first, a calm blue, also stands for all nodes."""
    return _COLOURS[1:][segment] if segment < len(_COLOURS) - 1 else "#BBBBBB"


def _short(label: str) -> str:
    label = "".join(one if one.isprintable() else " " for one in label)
    return label if len(label) <= 28 else f"...{label[-25:]}"


def fit_to_phone(figure: Figure) -> None:
    """Narrow a figure, so that its type stays legible: panels go one above another, and its legend below them."""
    panels = figure.axes
    height = figure.get_figheight()
    if len(panels) > 1:
        height = _PHONE_PANEL_HEIGHT * len(panels)
        rows = figure.add_gridspec(len(panels), 1)
        for row, axes in enumerate(panels):
            axes.set_subplotspec(rows[row])
    with matplotlib.rc_context(_STYLE):
        for axes in panels:
            axes.set_title(textwrap.fill(axes.get_title("left"), _PHONE_TITLE_LETTERS))
        for legend in list(figure.legends):
            labels = [text.get_text() for text in legend.get_texts()]
            handles = [handle for handle in legend.legend_handles if handle]
            legend.remove()
            figure.legend(handles, labels, frameon=False, loc="outside lower center")
            height += _LEGEND_ROW_HEIGHT * len(labels)
    figure.set_size_inches(_PHONE_WIDTH, height)


def render(figure: Figure, format_: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        figure.savefig(content, format=format_, dpi=130, metadata={"Date": None} if format_ == "svg" else None)
    return content.getvalue()
