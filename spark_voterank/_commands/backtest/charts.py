"""The chart of a back-test: each recipe across the periods."""

from datetime import datetime

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.backtest.recipes import HINDSIGHT, RECIPES
from spark_voterank._commands.backtest.record import BacktestRecord
from spark_voterank._output.charts.drawing import Charts, mark_dates, reached, segment_colour

_GREY = "#555555"


def draw(charts: Charts, findings: Findings[BacktestRecord]) -> None:
    record = findings.record
    with_links_first = sorted(RECIPES, key=lambda name: name == "most-valuable")
    colours = {recipe: segment_colour(place) for place, recipe in enumerate(with_links_first)} | {HINDSIGHT.name: _GREY}
    charts.colours = colours  # for the table too
    figure = charts.add(("", "periods"), 5.6, 4.2)
    axes = figure.subplots()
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
    mark_dates(axes, "start of the period, in UTC", minticks=3, maxticks=6)
    axes.set(ylabel=reached("value" if "value" in record.forecast else "nodes", record), ylim=(0, None))
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
