"""What the functions return. A result is a mapping of what --json prints, and has each key as an attribute too."""

import os
from typing import TYPE_CHECKING

from spark_voterank._commands.backtest.record import BacktestRecord
from spark_voterank._commands.calibrate.record import CalibrationRecord
from spark_voterank._commands.compare.record import ComparisonRecord
from spark_voterank._commands.plan.record import PlanRecord
from spark_voterank._commands.run.record import ExperimentsRecord
from spark_voterank._commands.simulate.record import SimulationRecord
from spark_voterank._commands.stats.record import StatisticsRecord
from spark_voterank._engines.storage import LocalStore, write_whole
from spark_voterank._errors import InputError
from spark_voterank._input.labels import Labels
from spark_voterank._output.view import View
from spark_voterank._records import ResultRecord

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

__all__ = ["Backtest", "Calibration", "Comparison", "Experiments", "Plan", "Result", "Simulation", "Statistics"]


class Result(ResultRecord):
    """Findings, as keys and as attributes. It shows as text, or in a notebook as a report."""

    _view: View[ResultRecord]
    _labels: Labels

    def __init__(self, view: View[ResultRecord], labels: Labels) -> None:
        self.update(view.record)
        vars(self).update(_view=view, _labels=labels)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return self._view.text()

    def _repr_html_(self) -> str:
        return self._view.html(whole_page=False)

    @property
    def tables(self) -> "dict[str, pandas.DataFrame]":
        """The tables that --output writes."""
        return {name: self._labels.to_pandas(table) for name, table in self._view.tables.items()}

    def figures(self) -> "dict[str, Figure]":
        """Matplotlib figures by name. Their `savefig` writes PNG, SVG or PDF."""
        return self._view.figures()

    def save_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the self-contained HTML page."""
        if os.path.exists(path) and not overwrite:
            raise InputError(f"{path} exists already. Pass overwrite=True to replace it.")
        page = self._view.html(whole_page=True).encode(errors="replace")
        write_whole(LocalStore(), {os.path.realpath(path): page})


class Simulation(Result, SimulationRecord):
    """How far seeds reach. Tables: runs, curve, and perhaps nodes."""


class Comparison(Result, ComparisonRecord):
    """Methods side by side. Tables: results, seeds, curves."""


class Plan(Result, PlanRecord):
    """The fewest seeds that meet a goal. Tables: seeds, curve."""


class Backtest(Result, BacktestRecord):
    """Recipes judged on a log's own past, and seeds for the period to come. Tables: seeds, results, periods."""


class Calibration(Result, CalibrationRecord):
    """A model's rate, fitted to past campaigns. Tables: calibration, tried, and perhaps campaigns."""


class Experiments(Result, ExperimentsRecord):
    """Everything that a run file asked for. Tables: those of a comparison, plans, stats."""


class Statistics(Result, StatisticsRecord):
    """A network in numbers."""
