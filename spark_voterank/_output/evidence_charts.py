"""The charts of evidence from the user's own past: a back-test's periods, and a calibration's curve."""

from datetime import datetime

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from spark_voterank._evidence_records import BacktestRecord, CalibrationRecord
from spark_voterank._options.recipes import HINDSIGHT, RECIPES
from spark_voterank._output.charts import segment_colour

_MARKERS = "os^vDPX"
_GREY = "#555555"


def recipe_colours() -> dict[str, str]:
    return {recipe: segment_colour(place) for place, recipe in enumerate(RECIPES)} | {HINDSIGHT: _GREY}


def recipes_across_periods(record: BacktestRecord) -> Figure:
    figure = Figure((5.6, 4.2), layout="constrained")
    axes = figure.subplots()
    colours = recipe_colours()
    for result in record["results"]:
        recipe = result["recipe"]
        rows = [row for row in record["periods"] if row["recipe"] == recipe]
        starts = [datetime.fromisoformat(row["since"]) for row in rows]
        (line,) = axes.plot(starts, [row.get("value", row["reach"]) for row in rows], label=recipe)  # type: ignore[arg-type]
        if recipe == HINDSIGHT:
            line.set(color=colours[recipe], linestyle="--", linewidth=1.2)
            continue
        place = list(RECIPES).index(recipe)
        line.set(color=colours[recipe], marker=_MARKERS[place], markersize=4, linewidth=1.1)
        if recipe == record["recommended"]:
            line.set(linewidth=2.8, markersize=6, zorder=3, label=f"{recipe} (use this)")
    locator = AutoDateLocator(minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    measure = "value reached" if "value" in record["expected"] else "nodes reached"
    axes.set(xlabel="start of the period, in UTC", ylabel=measure, ylim=(0, None))
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    return figure


def reach_against_rate(record: CalibrationRecord) -> Figure:
    figure = Figure((5.6, 3.6), layout="constrained")
    axes = figure.subplots()
    colour = segment_colour(0)
    rates = [one["mu"] for one in record["tried"]]
    lows = [one["reach_low"] for one in record["tried"]]
    highs = [one["reach_high"] for one in record["tried"]]
    axes.fill_between(rates, lows, highs, color=colour, alpha=0.16, linewidth=0, label="95% of single runs")
    axes.plot(rates, [one["reach"] for one in record["tried"]], color=colour, marker="o", markersize=3, label="mean")
    axes.axhline(record["reached"], color="#D55E00", linestyle=":", linewidth=1.4, label="what happened")
    axes.axvline(record["mu"], color=_GREY, linestyle="--", linewidth=1, label="the fitted rate")
    axes.set(xlabel="chance that a contact passes it on, mu", ylabel="nodes reached", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False, loc="best")
    return figure
