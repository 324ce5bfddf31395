"""A run file's experiments, as text and on a page."""

import pyarrow as pa

from spark_voterank._commands.compare.record import experiments_of
from spark_voterank._commands.compare.view import advice_on, comparison_lines, comparisons_page
from spark_voterank._commands.plan.view import plan_line, planned_seeds
from spark_voterank._commands.run.record import ExperimentsRecord, NamedPlan
from spark_voterank._output import terminal, wording
from spark_voterank._output.pages import assumptions
from spark_voterank._output.pages.sections import Page, Section
from spark_voterank._output.view import View
from spark_voterank._output.wording import Place


class RunView(View[ExperimentsRecord]):
    def notices(self) -> list[str]:
        return super().notices() + [f"{': '.join(place)}. {line}" for place, line in self._advice().items()]

    def _advice(self) -> dict[Place, str]:
        return advice_on(self.record.results, self.provenance.settings, from_a_shell=False)

    def _lines(self) -> list[str]:
        record = self.record
        nodes = {network["network"]: network["nodes"] for network in record.networks}
        lines = terminal.aligned(wording.statistics_grid(record.networks))
        for (network, experiment), group in experiments_of(record.results).items():
            lines += ["", terminal.printable(f"== {network}: {experiment}"), *comparison_lines(group, nodes[network])]
        for plan in record.plans:
            lines += ["", terminal.printable(f"== {plan.network}: {plan.experiment}"), plan_line(plan)]
        return lines

    def _page(self) -> Page:
        record = self.record
        plans = list(map(_page_of_a_plan, record.plans, self.findings.planned))
        seeds = self.tables.get("seeds")
        page = comparisons_page(record.results, plans, record.networks, seeds, self._advice(), titled=True)
        chances = dict.fromkeys(line for one in (*record.results, *record.plans) for line in assumptions.of_nodes(one))
        page.sections.append(Section(note=" ".join([assumptions.OF_A_RUN_FILE, *chances])))
        return page


def _page_of_a_plan(plan: NamedPlan, seeds: pa.Table) -> Page:
    place = plan.network, plan.experiment
    chart = Section(": ".join(place), [plan_line(plan)], place)
    return Page(plan_line(plan), [chart, *planned_seeds(f"The seeds for {plan.experiment}", seeds)])
