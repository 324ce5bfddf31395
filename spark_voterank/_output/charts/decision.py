"""The two charts of a decision. Names and segments stay in the page's text, where every script is set properly."""

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.surroundings import Surroundings
from spark_voterank._analysis.findings import Decision, Findings
from spark_voterank._errors import amount
from spark_voterank._output.charts.drawing import Charts, band, reached, segment_colour
from spark_voterank._output.pages.decision import CURVE, PICTURE

_MOST_MARKERS = 40  # more would run together
_RING_WIDTH = 0.075  # of a seed, as a share of the picture's
_NUDGES = 50


def draw(charts: Charts, findings: Findings[object]) -> None:
    assert findings.decision
    _curve(charts.add(CURVE, 5.6, 3.7), findings.decision)
    _picture(charts.add(PICTURE, 5.6, 4.4), findings.decision.picture)


def _curve(figure: Figure, decision: Decision) -> None:
    axes = figure.subplots()
    spent = decision.spending
    curve = decision.curve
    colour = segment_colour(0)
    marker = "o" if len(spent) <= _MOST_MARKERS else ""
    band(axes, spent, curve.low, curve.high, colour)
    axes.plot(spent, curve.mean, color=colour, marker=marker, markersize=3.5, label="this list, with 95% band")
    axes.plot(spent[[0, -1]], curve.mean[[0, -1]], color="#999999", linewidth=1)
    count = decision.fading_point
    if count:
        chord = curve.mean[0] + decision.gain[-1] * spent[count] / spent[-1]
        label = f"after seed {count:,}"
        axes.plot([spent[count]] * 2, [chord, curve.mean[count]], "--", color="#555555", linewidth=1, label=label)
    for contest in decision.as_assumed.contests[:1]:
        axes.axhline(contest.theirs, color="#D55E00", linestyle=":", linewidth=1.4, label="the strongest rival, in all")
    axes.set(xlabel="seeds" if decision.costs is None else "spending", xlim=(0, None), ylim=(0, None))
    axes.set_ylabel(reached("value" if decision.measure == "value" else "nodes", decision.spread))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=decision.costs is None))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda number, _: amount(number)))
    figure.legend(frameon=False, loc="outside lower center", ncols=2)


def _picture(figure: Figure, picture: Surroundings) -> None:
    graph = nx.empty_graph(len(picture.segments))
    graph.add_edges_from(picture.links.tolist())
    # A faint pull to a hidden centre keeps separate groups on the page.
    graph.add_edges_from((("centre", node) for node in range(len(picture.segments))), weight=0.12)
    placed = nx.spring_layout(graph, k=2 / len(graph) ** 0.5, iterations=150, seed=0)
    places = np.array([placed[node] for node in range(len(picture.segments))])
    colours = list(map(segment_colour, picture.segments))
    seeds = picture.seeds
    places[:seeds] = _spread_out(places[:seeds], gap=_RING_WIDTH * float(np.ptp(places, axis=0).max()))
    axes = figure.subplots()
    axes.add_collection(LineCollection(list(places[picture.links]), colors="#cccccc", linewidths=0.5, zorder=1))
    axes.scatter(places[seeds:, 0], places[seeds:, 1], s=18, color=colours[seeds:] or None, linewidths=0, zorder=2)
    for rank in reversed(range(seeds)):
        ring = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": colours[rank], "linewidth": 2}
        axes.annotate(str(rank + 1), places[rank], ha="center", va="center", fontsize=9, weight="bold", bbox=ring)
    axes.update_datalim(places)
    axes.autoscale()
    axes.set_axis_off()


def _spread_out(places: Array, gap: float) -> Array:
    """Nudge apart the seeds that are so close that they would hide each other's ranks."""
    for _ in range(_NUDGES):
        offsets = places[:, None] - places[None, :]
        distances = np.linalg.norm(offsets, axis=2, keepdims=True)
        directions = np.divide(offsets, distances, out=np.zeros_like(offsets), where=distances > 0)
        overlaps = np.maximum(gap - distances, 0)
        places = places + (directions * overlaps).sum(axis=1) / 4
    return places
