"""run: every experiment of a run file, on each of its networks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from spark_voterank._analysis.findings import Findings
from spark_voterank._analysis.repeated_warnings import warn_once_each
from spark_voterank._commands.compare import CompareOptions
from spark_voterank._commands.compare.analysis import evaluate
from spark_voterank._commands.compare.entries import Point
from spark_voterank._commands.compare.record import ComparisonRecord
from spark_voterank._commands.compare.tables import joined
from spark_voterank._commands.plan import PlanOptions
from spark_voterank._commands.plan.analysis import plan
from spark_voterank._commands.run.job_file import Experiment, RunFile
from spark_voterank._commands.run.record import ExperimentsRecord, NamedPlan, NamedStatistics
from spark_voterank._commands.stats import StatsOptions
from spark_voterank._commands.stats.analysis import stats
from spark_voterank._engines.base import CleanGraph, errors_opening_with
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._events import Warned
from spark_voterank._options.command_options import CommandOptions, Report
from spark_voterank._options.groups import Reading

_PLAN_COLUMNS = ["network", "experiment", "method", "model", "goal", "seeds_needed", "final_scale", "runs"]


def run(
    read: Callable[[object, Reading, Sequence[CommandOptions]], CleanGraph], run_file: RunFile, context: Context
) -> Findings[ExperimentsRecord]:
    """Run the experiments. `read` reads a graph with all that some options need of it."""
    networks = []
    found: list[Findings[Any]] = []
    warnings: dict[str, list[Warned]] = {}
    for (name, edges), shared, experiments in zip(
        run_file.graphs.items(), run_file.options, run_file.experiments, strict=True
    ):
        context.events.notice(f"Network {name}")
        graph = read(edges, shared.reading, [point for one in experiments for point in one.points])
        networks.append(NamedStatistics(network=name, **stats(graph, StatsOptions(), context).record))
        for experiment in _work(graph, name, experiments):
            with context.events.holding_back(warnings.setdefault(name, [])), errors_opening_with(f"On {name}"):
                found.append(experiment(context))
            if found[-1].decision:  # the report opens with the first decision, so no other is worked out
                context = replace(context, report=Report.UNWANTED)
    warn_once_each(warnings, context.events)
    if not found:
        raise InputError("No experiment of the run file applies to its networks. Check the 'only' keys.")
    comparisons = [one for one in found if isinstance(one.record, ComparisonRecord)]
    plans = [one for one in found if isinstance(one.record, NamedPlan)]
    record = ExperimentsRecord(
        results=[result for one in comparisons for result in one.record.results],
        plans=[one.record for one in plans],
        networks=networks,
        skipped=run_file.skipped,
    )
    decision = next((one.decision for one in found if one.decision), None)
    play_offs = [play_off for one in found for play_off in one.play_offs]
    planned = [one.tables["seeds"] for one in plans]
    return Findings(record, _tables(record, comparisons), decision, play_offs, planned=planned)


def _work(
    graph: CleanGraph, network: str, experiments: list[Experiment]
) -> Iterator[Callable[[Context], Findings[Any]]]:
    """Yield the work for a network: all its comparisons as one, and then each plan."""
    kind = "directed" if graph.counts.directed else "undirected"
    asked = [(one, options) for one in experiments if one.only in (None, kind) for options in one.points]
    points = [
        Point(options, one.name, one.swept, one.measure)
        for one, options in asked
        if isinstance(options, CompareOptions)
    ]
    if points:
        yield partial(evaluate, graph, network, points)
    for one, options in asked:
        if isinstance(options, PlanOptions):
            yield partial(_plan, graph, (network, one.name), options)


def _plan(graph: CleanGraph, place: tuple[str, str], options: PlanOptions, context: Context) -> Findings[NamedPlan]:
    """Run a plan. It opens the report only if it is a campaign's."""
    found = plan(graph, options, context if options.is_campaign else replace(context, report=Report.UNWANTED))
    record = NamedPlan(network=place[0], experiment=place[1], **found.record)
    return Findings(record, found.tables, found.decision and replace(found.decision, place=place), found.play_offs)


def _tables(record: ExperimentsRecord, comparisons: list[Findings[Any]]) -> dict[str, pa.Table]:
    names = dict.fromkeys(name for one in comparisons for name in one.tables)
    tables = {name: joined([one.tables[name] for one in comparisons if name in one.tables]) for name in names}
    if record.plans:
        asked = [key for key in ("cost", "value") if any(key in one for one in record.plans)]
        rows = [{key: one.get(key) for key in _PLAN_COLUMNS + asked} for one in record.plans]
        tables["plans"] = pa.Table.from_pylist(rows)
    return tables | {"stats": pa.Table.from_pylist(record.networks)}
