"""Each command's analysis, with the view that shows its findings.

Most analyses load Numba, which takes longer than a small election does. So each is imported when it is wanted.
"""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

from spark_voterank._algorithms.jit import ahead
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.ranking.names import VOTING_METHODS, WITHOUT_KERNELS
from spark_voterank._algorithms.ranking.voterank import COMPILE_ABOVE
from spark_voterank._app.commands import ParsedOptions
from spark_voterank._app.graphs import graph_for
from spark_voterank._app.run_file import RunFile
from spark_voterank._engines.base import CleanGraph, Engine
from spark_voterank._engines.context import Context
from spark_voterank._options import commands as own
from spark_voterank._options.experiments import NetworkEntry
from spark_voterank._output import views
from spark_voterank._output.views import Provenance, View

_COMPILING = "Compiling for this machine, which takes some seconds. The code is kept if a folder allows."


def compiling_ahead(all_options: Sequence[ParsedOptions], context: Context) -> contextlib.AbstractContextManager[None]:
    """A run file has options for each of its networks."""
    trials = [trial for options in all_options for trial in _trials(options, context)]
    return ahead.compiling(trials, lambda: context.events.remark(_COMPILING))


def _trials(options: ParsedOptions, context: Context) -> Iterator[ahead.Trial]:
    if _is_a_large_election(options.own):
        yield functools.partial(methods.try_on_a_triangle, methods.RankRequest("voterank", COMPILE_ABOVE + 1))
    if _needs_kernels(options.own, context):
        from spark_voterank._analysis.kernel_trials import trials_for

        yield from trials_for(options.own, options.reading, context.report)


def _is_a_large_election(options: own.CommandOptions) -> bool:
    """As far as can be told before the graph is read, so not by a fraction or a budget."""
    if not isinstance(options, own.SelectOptions):
        return False
    return options.method in VOTING_METHODS and (options.size.top or 0) > COMPILE_ABOVE


def _needs_kernels(options: own.CommandOptions, context: Context) -> bool:
    if not isinstance(options, own.SelectOptions):
        return True
    return options.method not in WITHOUT_KERNELS or options.spreads or options.needs_decision(context.report)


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
