"""backtest: judge recipes on a timed log's own past, and choose seeds for the period to come."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

from spark_voterank._algorithms.spreading.models import REPLAY
from spark_voterank._commands.backtest.recipes import HINDSIGHT, RECIPES
from spark_voterank._commands.command import Command
from spark_voterank._commands.select import SelectOptions
from spark_voterank._errors import InputError, did_you_mean
from spark_voterank._options.command_options import CommandOptions
from spark_voterank._options.declaration import group, option
from spark_voterank._options.durations import duration
from spark_voterank._options.groups import (
    WEIGHT_OPTIONS,
    Attributes,
    Reading,
    Runs,
    Sampling,
    Selection,
    Size,
    Spreading,
)

_backtest = functools.partial(option, "back-test")


@dataclass(frozen=True)
class BacktestOptions(CommandOptions):
    period: str | None = _backtest(str, "DURATION", "how long a campaign runs, such as 28d")
    periods: int | None = _backtest(int, "N", "how many past periods to test (default: all that fit, up to 8)", low=2)
    history: str | None = _backtest(str, "DURATION", "how much of the log a recipe sees (default: one period)")
    recipes: Sequence[str] | None = _backtest(list, "A,B", f"which to try (default: all): {', '.join(RECIPES)}")
    hindsight: bool | None = _backtest(bool, "", "also find what hindsight could reach, which is slow (default: yes)")
    size: Size = group(Size)
    selection: Selection = group(Selection)
    sampling: Sampling = group(Sampling)
    attributes: Attributes = group(Attributes)
    spreading: Spreading = field(default_factory=lambda: Spreading(model=REPLAY))
    repetition: Runs = group(Runs)

    def check(self, reading: Reading) -> None:
        if reading.time_column is None:
            raise InputError("A back-test needs the log's times. Pass --time-column with the column that has them.")
        if self.period is None:
            raise InputError("The period is missing. Pass --period with how long a campaign runs, such as 28d.")
        duration("--period", self.period)
        if self.history is not None:
            duration("--history", self.history)
        for recipe in self.recipes or ():
            if recipe not in (*RECIPES, HINDSIGHT.name):
                raise InputError(f"There is no recipe {recipe!r}. {did_you_mean(str(recipe), RECIPES)}")
        if self.recipes is not None and not set(self.recipes) & set(RECIPES):
            raise InputError(f"--recipes names no recipe to try. Choose from: {', '.join(RECIPES)}.")
        self.size.require()
        self.spreading.check(reading)

    @property
    def of_every_recipe(self) -> SelectOptions:
        """The options of `select` that all recipes share."""
        return SelectOptions(
            attributes=self.attributes,
            size=self.size,
            selection=self.selection,
            sampling=self.sampling,
            spreading=self.spreading,
        )

    @property
    def replays(self) -> bool:
        return False  # each period is replayed on a graph of its own

    @property
    def cuts_periods(self) -> bool:
        return True

    @property
    def tables(self) -> list[str]:
        return ["seeds", "results", "periods"]


COMMAND = Command(
    name="backtest",
    summary="find the recipe that did best on a timed log, and its seeds for the period to come",
    example="log.csv --directed --time-column sent --period 28d --top 20",
    own_options=BacktestOptions,
    omits=(
        *WEIGHT_OPTIONS,
        *("decay", "alpha", "fill", "discount_probability", "epsilon", "certify", "segment_column"),
        *("model", "lambda_", "beta", "steps", "precision", "max_runs", "runs_per_partition"),
    ),
    defaults={"runs": 1000},  # as the answer rests on small differences
)
