"""run: every experiment of a run file, on each of its networks."""

import dataclasses
from typing import Any

import pyarrow as pa

from spark_voterank._analysis.comparison import Point, evaluate
from spark_voterank._analysis.outcome import Outcome
from spark_voterank._analysis.planning import plan
from spark_voterank._analysis.run_file import RunFile
from spark_voterank._analysis.statistics import stats
from spark_voterank._errors import InputError
from spark_voterank._job import Job


def run(job: Job, run_file: RunFile) -> Outcome:
    summary: dict[str, Any] = {"results": [], "plans": [], "networks": [], "skipped": run_file.skipped}
    tables: dict[str, list[pa.Table]] = {"results": []}
    for network in run_file.networks:
        job.events.notice(f"Network {network.name}")
        study = job.study(network.edges, network.settings)
        directed = study.network.counts.directed
        experiments = [
            one for one in network.experiments if one.only in (None, "directed" if directed else "undirected")
        ]
        summary["networks"].append({"network": network.name, **stats(study).summary})
        points = [
            Point(settings, one.name, one.swept, one.measure)
            for one in experiments
            for settings in one.settings
            if settings.reach is None
        ]
        if points:
            results, its_tables = evaluate(study, network.name, points)
            summary["results"] += results
            for name, table in its_tables.items():
                tables.setdefault(name, []).append(table)
        for one in experiments:
            for settings in one.settings:
                if settings.reach is not None:
                    found = plan(dataclasses.replace(study, settings=settings))
                    summary["plans"].append({"network": network.name, "experiment": one.name, **found.summary})
    if not summary["results"] and not summary["plans"]:
        raise InputError("No experiment of the run file applies to its networks. Check the 'only' keys.")
    joined = {name: _joined(parts) for name, parts in tables.items() if parts}
    if summary["plans"]:
        keys = ("network", "experiment", "method", "model", "goal", "seeds_needed", "final_scale", "runs")
        joined["plans"] = pa.Table.from_pylist([{key: one[key] for key in keys} for one in summary["plans"]])
    return Outcome("run", summary, joined | {"stats": pa.Table.from_pylist(summary["networks"])})


def _joined(parts: list[pa.Table]) -> pa.Table:
    """One network's ids may be integers and another's text."""
    if len({part.schema for part in parts}) > 1:
        at = parts[0].column_names.index("id")
        parts = [part.set_column(at, "id", part["id"].cast(pa.string())) for part in parts]
    return pa.concat_tables(parts)
