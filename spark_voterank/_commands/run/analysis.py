"""run: every experiment of a run file, on each of its networks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from spark_voterank._analysis.findings import Decision, Findings
from spark_voterank._commands.compare import CompareOptions
from spark_voterank._commands.compare.analysis import evaluate
from spark_voterank._commands.compare.entries import Point
from spark_voterank._commands.compare.tables import joined
from spark_voterank._commands.plan import PlanOptions
from spark_voterank._commands.plan.analysis import plan
from spark_voterank._commands.run.experiments import Experiment, NetworkEntry, RunFile
from spark_voterank._commands.run.record import ExperimentsRecord, NamedPlan, NamedStatistics
from spark_voterank._commands.stats import StatsOptions
from spark_voterank._commands.stats.analysis import stats
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._options.command_options import CommandOptions, Report
from spark_voterank._options.groups import Reading
from spark_voterank._records import PlayOff

_PLAN_COLUMNS = ["network", "experiment", "method", "model", "goal", "seeds_needed", "final_scale", "runs"]


def run(
    read: Callable[[str, Reading, Sequence[CommandOptions]], CleanGraph], run_file: RunFile, context: Context
) -> Findings[ExperimentsRecord]:
    """Run the experiments. `read` reads a graph with all that some options need of it."""
    collected = _Collected(context, run_file.skipped)
    for network in run_file.networks:
        context.events.notice(f"Network {network.name}")
        points = [point for experiment in network.experiments for point in experiment.points]
        collected.add_network(read(network.edges, network.reading, points), network)
    return collected.findings()


class _Collected:
    def __init__(self, context: Context, skipped: list[str]) -> None:
        self._context = context
        self._record = ExperimentsRecord(results=[], plans=[], networks=[], skipped=skipped)
        self._tables: dict[str, list[pa.Table]] = {}
        self._decision: Decision | None = None
        self._decision_is_for_the_page = False
        self._play_offs: list[PlayOff] = []
        self._planned: list[pa.Table] = []

    def add_network(self, graph: CleanGraph, network: NetworkEntry) -> None:
        statistics = stats(graph, StatsOptions(), self._context).record
        self._record.networks.append(NamedStatistics(network=network.name, **statistics))
        points = [
            Point(options, experiment.name, experiment.swept, experiment.measure)
            for experiment, options in _points_for(graph, network)
            if isinstance(options, CompareOptions)
        ]
        if points:
            compared = evaluate(graph, network.name, points, self._context)
            self._record.results += compared.record.results
            for name, table in compared.tables.items():
                self._tables.setdefault(name, []).append(table)
            self._note(compared)
        for experiment, options in _points_for(graph, network):
            if isinstance(options, PlanOptions):
                self._add_plan(graph, (network.name, experiment.name), options)

    def _add_plan(self, graph: CleanGraph, place: tuple[str, str], options: PlanOptions) -> None:
        """Run and add a plan. It opens the report only if it is a campaign's."""
        context = self._context if options.is_campaign else replace(self._context, report=Report.UNWANTED)
        planned = plan(graph, options, context)
        network, experiment = place
        self._record.plans.append(NamedPlan(network=network, experiment=experiment, **planned.record))
        self._planned.append(planned.tables["seeds"])
        if planned.decision:
            planned = replace(planned, decision=replace(planned.decision, place=place))
        self._note(planned)

    def _note(self, findings: Findings[Any]) -> None:
        self._play_offs += findings.play_offs
        if findings.decision:  # the report opens with the first decision, so no other is worked out
            self._decision = findings.decision
            self._decision_is_for_the_page = findings.decision_is_for_the_page
            self._context = replace(self._context, report=Report.UNWANTED)

    def findings(self) -> Findings[ExperimentsRecord]:
        record = self._record
        if not record.results and not record.plans:
            raise InputError("No experiment of the run file applies to its networks. Check the 'only' keys.")
        tables = {name: joined(parts) for name, parts in self._tables.items()}
        if record.plans:
            tables["plans"] = _plans_table(record.plans)
        tables["stats"] = pa.Table.from_pylist(record.networks)
        return Findings(
            record,
            tables,
            self._decision,
            self._play_offs,
            planned=self._planned,
            decision_is_for_the_page=self._decision_is_for_the_page,
        )


def _points_for(graph: CleanGraph, network: NetworkEntry) -> Iterator[tuple[Experiment, CommandOptions]]:
    kind = "directed" if graph.counts.directed else "undirected"
    for experiment in network.experiments:
        if experiment.only in (None, kind):
            for options in experiment.points:
                yield experiment, options


def _plans_table(plans: list[NamedPlan]) -> pa.Table:
    asked = [key for key in ("cost", "value") if any(key in one for one in plans)]
    return pa.Table.from_pylist([{key: one.get(key) for key in _PLAN_COLUMNS + asked} for one in plans])
