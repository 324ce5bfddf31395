"""The chart of a back-test: each recipe across the periods."""

from datetime import datetime

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from spark_voterank._commands.backtest.recipes import HINDSIGHT, RECIPES
from spark_voterank._commands.backtest.record import BacktestRecord
from spark_voterank._output.charts.drawing import segment_colour

_GREY = "#555555"


def recipe_colours() -> dict[str, str]:
    with_links_first = sorted(RECIPES, key=lambda name: name == "most-valuable")
    return {recipe: segment_colour(place) for place, recipe in enumerate(with_links_first)} | {HINDSIGHT.name: _GREY}


def recipes_across_periods(record: BacktestRecord) -> Figure:
    figure = Figure((5.6, 4.2), layout="constrained")
    axes = figure.subplots()
    colours = recipe_colours()
    for result in record.results:
        recipe = result["recipe"]
        rows = [row for row in record.periods if row["recipe"] == recipe]
        starts = [datetime.fromisoformat(row["since"]) for row in rows]
        (line,) = axes.plot(starts, [row.get("value", row["reach"]) for row in rows], label=recipe)  # type: ignore[arg-type]
        if recipe == HINDSIGHT.name:
            line.set(color=colours[recipe], linestyle="--", linewidth=1.2)
            continue
        line.set(color=colours[recipe], marker=RECIPES[recipe].marker, markersize=4, linewidth=1.1)
        if recipe == record.recommended:
            line.set(linewidth=2.8, markersize=6, zorder=3, label=f"{recipe} (use this)")
    locator = AutoDateLocator(minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    measure = "value reached" if "value" in record.forecast else "nodes reached"
    axes.set(xlabel="start of the period, in UTC", ylabel=measure, ylim=(0, None))
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    return figure
