"""The chart of a plan: what each number of seeds reaches."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.plan.record import PlanRecord
from spark_voterank._output.charts.drawing import Charts, reached
from spark_voterank._output.wording import Place


def draw(charts: Charts, findings: Findings[PlanRecord]) -> None:
    add_plan(charts, ("", "plan"), findings.record)


def add_plan(charts: Charts, place: Place, plan: PlanRecord) -> None:
    axes = charts.add(place, 10, 3.8).subplots()
    spent: Sequence[float] = plan.get("curve_cost", plan.curve_seeds)
    against = "spending" if "curve_cost" in plan else "seeds"
    if "goal_in_value" in plan:
        charts.line(axes, plan.method, spent, np.array(plan.curve_value) / plan.value_of_all)
        title, measure = "Value", "share of all value"
    else:
        charts.line(axes, plan.method, spent, plan.curve, plan.curve_low, plan.curve_high)
        title, measure = "Reach", "final share of nodes"
    axes.axhline(plan.goal, color="#555555", linestyle="--", linewidth=1)
    axes.axvline(plan.get("cost", plan.seeds_needed), color="#555555", linestyle="--", linewidth=1)
    axes.set(
        xlabel=against, ylabel=reached(measure, plan), title=f"{title} against {against}; the dashes mark the goal"
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer="curve_cost" not in plan))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
