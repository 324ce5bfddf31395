"""Each command's analysis, with the view that shows its findings.

Most analyses load Numba, which takes longer than a small election does. So each is imported when it is wanted.
"""

from typing import Any

from spark_voterank._app.graphs import graph_for
from spark_voterank._app.run_file import RunFile
from spark_voterank._engines.base import CleanGraph, Engine
from spark_voterank._engines.context import Context
from spark_voterank._options import commands as own
from spark_voterank._options.experiments import NetworkEntry
from spark_voterank._output import views
from spark_voterank._output.views import Provenance, View


def analyse(
    path: str | None, graph: CleanGraph, options: own.CommandOptions, context: Context, provenance: Provenance
) -> View[Any]:
    match options:
        case own.SelectOptions():
            from spark_voterank._analysis.commands.selection import select

            return views.SeedsView(select(graph, options, context), provenance)
        case own.SimulateOptions():
            from spark_voterank._analysis.commands.simulation import simulate

            return views.SimulationView(simulate(graph, options, context), provenance)
        case own.CompareOptions():
            from spark_voterank._analysis.commands.comparison import compare

            return views.ComparisonView(compare(graph, options, context), provenance)
        case own.PlanOptions():
            from spark_voterank._analysis.commands.planning import plan

            return views.PlanView(plan(graph, options, context), provenance)
        case own.BacktestOptions():
            from spark_voterank._analysis.commands.backtest import backtest
            from spark_voterank._app.select_command import select_command
            from spark_voterank._output.backtest import BacktestView

            findings = backtest(graph, options, context)
            findings.record["command"] = select_command(path, graph.reading, options, findings.record)
            return BacktestView(findings, provenance)
        case own.CalibrateOptions():
            from spark_voterank._analysis.commands.calibration import calibrate
            from spark_voterank._output.calibration import CalibrationView

            return CalibrationView(calibrate(graph, options, context), provenance)
        case own.StatsOptions():
            from spark_voterank._analysis.commands.statistics import stats

            return views.StatisticsView(stats(graph, context), provenance)
    raise TypeError(f"No analysis takes {type(options).__name__}.")


def run_experiments(engine: Engine, run_file: RunFile, context: Context, provenance: Provenance) -> View[Any]:
    from spark_voterank._analysis.commands.experiments import run

    def read(network: NetworkEntry) -> CleanGraph:
        points = [point for experiment in network.experiments for point in experiment.points]
        return graph_for(network.edges, network.reading, points, engine, context.events)

    return views.ExperimentsView(run(read, run_file.networks, run_file.skipped, context), provenance)
