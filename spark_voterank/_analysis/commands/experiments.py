"""run: every experiment of a run file, on each of its networks."""

from dataclasses import replace

import pyarrow as pa

from spark_voterank._analysis.commands.comparison import Point, evaluate
from spark_voterank._analysis.commands.comparison_tables import joined
from spark_voterank._analysis.commands.planning import plan
from spark_voterank._analysis.commands.statistics import stats
from spark_voterank._app.run_file import RunFile
from spark_voterank._engines.base import Engine
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._options.commands import CompareOptions, PlanOptions, StatsOptions
from spark_voterank._records import ExperimentsRecord
from spark_voterank.results import Experiments

_PLAN_COLUMNS = ["network", "experiment", "method", "model", "goal", "seeds_needed", "final_scale", "runs"]


def run(engine: Engine, run_file: RunFile, context: Context) -> Experiments:
    record: ExperimentsRecord = {"results": [], "plans": [], "networks": [], "skipped": run_file.skipped}
    tables: dict[str, list[pa.Table]] = {"results": []}
    decided = None  # the report opens with the first decision, so no other is worked out
    for network in run_file.networks:
        context.events.notice(f"Network {network.name}")
        graph = engine.load(network.edges, network.call.reading, context.events)
        kind = "directed" if graph.counts.directed else "undirected"
        settings = [(one, point) for one in network.experiments if one.only in (None, kind) for point in one.points]
        record["networks"].append({"network": network.name, **stats(graph, StatsOptions(), context)._record})
        points = [
            Point(options, one.name, one.swept, one.measure)
            for one, options in settings
            if isinstance(options, CompareOptions)
        ]
        if points:
            evaluated = evaluate(graph, network.name, points, _undeciding(context) if decided else context)
            record["results"] += evaluated.results
            decided = decided or evaluated.decision
            for name, table in evaluated.tables.items():
                tables.setdefault(name, []).append(table)
        for one, options in settings:
            if isinstance(options, PlanOptions):
                planned = plan(graph, options, _undeciding(context) if decided else context)
                found, decided = planned._record, decided or planned._decision
                record["plans"].append({"network": network.name, "experiment": one.name, **found})
    if not record["results"] and not record["plans"]:
        raise InputError("No experiment of the run file applies to its networks. Check the 'only' keys.")
    whole = {name: joined(parts) for name, parts in tables.items() if parts}
    if record["plans"]:
        columns = _PLAN_COLUMNS + [key for key in ("cost", "value") if any(key in one for one in record["plans"])]
        whole["plans"] = pa.Table.from_pylist([{key: one.get(key) for key in columns} for one in record["plans"]])
    return Experiments(record, whole | {"stats": pa.Table.from_pylist(record["networks"])}, decided)


def _undeciding(context: Context) -> Context:
    return replace(context, for_report=False, in_python=False)
