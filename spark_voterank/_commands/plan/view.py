"""A plan in words and on a page."""

import pyarrow as pa

from spark_voterank._commands.plan.record import PlanRecord
from spark_voterank._errors import amount, counted
from spark_voterank._output import terminal
from spark_voterank._output.pages import decision, sections
from spark_voterank._output.pages.sections import Page, Section
from spark_voterank._output.view import View
from spark_voterank._output.wording import beyond, estimated, own_value, percent, process_line

_EXPLAINED_COLUMNS = ("degree", "added_reach", "total_reach", "added_value", "total_value")


class PlanView(View[PlanRecord]):
    def json(self) -> dict[str, object]:
        return super().json() | self._rows("seeds", "seeds")

    def _lines(self) -> list[str]:
        return [plan_line(self.record), *terminal.segment_lines(self.record)]

    def _page(self) -> Page:
        curve = Section("", self._assumed(self.record), ("", "plan"))
        return Page(plan_line(self.record), [curve, *planned_seeds("The seeds", self.tables["seeds"])])

    def _details(self) -> decision.Details:
        chart = Section("The way to the goal", chart=("", "plan"))
        goal = f"{_goal_line(self.record)}. The goal is met on average, so a single campaign may fall short of it."
        return decision.Details(points={"The goal": goal}, charts=[chart])


def _goal_line(plan: PlanRecord) -> str:
    low, high = plan.seeds_needed_ci
    most = f"more than {plan.curve_seeds[-1]:,}" if high is None else f"{high:,}"
    interval = "" if low is None else f" (95% interval: {low:,} to {most})"
    whole = "all value" if "goal_in_value" in plan else "the nodes"
    seeds = counted(plan.seeds_needed, "seed")
    return f"{plan.method} needs {seeds}{interval} to reach {percent(plan.goal)} of {whole}{beyond(plan)}"


def plan_line(plan: PlanRecord) -> str:
    line = f"{_goal_line(plan)} on average, under {process_line(plan)}."
    if "cost" in plan:
        line += f" They cost {amount(plan.cost)}."
    if "value" in plan:
        line += f" The value reached is {estimated(plan.value)}, {own_value(plan)}."
    return line


def planned_seeds(title: str, seeds: pa.Table) -> list[Section]:
    """Return the section that lists the seeds, or none if the existing seeds meet the goal."""
    if not len(seeds):
        return []
    columns = [name for name in seeds.column_names if name != "score" and name not in _EXPLAINED_COLUMNS]
    return [sections.seed_list(title, seeds.select(columns))]
