"""backtest: judge recipes on a timed log's own past, and choose seeds for the period to come."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

from spark_voterank._algorithms.spreading.models import REPLAY
from spark_voterank._commands.backtest.recipes import HINDSIGHT, RECIPES, Recipe
from spark_voterank._commands.command import Command
from spark_voterank._commands.select import SelectOptions
from spark_voterank._errors import InputError, did_you_mean
from spark_voterank._options.command_options import ChoosingOptions, check_method, tables_if
from spark_voterank._options.declaration import NodeList, group, option
from spark_voterank._options.durations import Length
from spark_voterank._options.groups import WEIGHT_OPTIONS, Memory, Reading, Size, Spreading, seeds_option

_backtest = functools.partial(option, "back-test")


@dataclass(frozen=True)
class BacktestOptions(ChoosingOptions):
    period: str | None = _backtest(str, "DURATION", "how long a campaign runs, such as 28d or 1mo")
    periods: int | None = _backtest(
        int, "N", "how many past periods to test (default: all that fit, up to 8)", low=2, high=10_000
    )
    history: str | None = _backtest(str, "DURATION", "how much of the log a recipe sees (default: one period)")
    recipes: Sequence[str] | None = _backtest(list, "A,B", f"which to try (default: all): {', '.join(RECIPES)}")
    hindsight: bool | None = _backtest(bool, "", "also find what hindsight could reach, which is slow (default: yes)")
    size: Size = group(Size)
    previous: object = seeds_option(NodeList, "FILE", "an earlier output: report what changed since")
    memory: Memory = group(Memory)
    spreading: Spreading = field(default_factory=lambda: Spreading(model=REPLAY))

    cuts_periods = True
    replays = False  # each period is replayed on a graph of its own

    def check(self, reading: Reading) -> None:
        if reading.time_column is None:
            raise InputError("A back-test needs the log's times. Pass --time-column with the column that has them.")
        if self.period is None:
            raise InputError("The period is missing. Pass --period with how long a campaign runs, such as 28d.")
        Length.of("--period", self.period)
        if self.history is not None:
            Length.of("--history", self.history)
        for recipe in self.recipes or ():
            if recipe not in (*RECIPES, HINDSIGHT.name):
                raise InputError(f"There is no recipe {recipe!r}. {did_you_mean(str(recipe), RECIPES)}")
            check_method(RECIPES.get(recipe, HINDSIGHT).method, self.attributes)
        if self.recipes is not None and not set(self.recipes) & set(RECIPES):
            raise InputError(f"--recipes names no recipe to try. Choose from: {', '.join(RECIPES)}.")
        self.size.require()
        self.selection.check(self.attributes, self.size.budget)
        self.memory.check(reading)
        self.spreading.check(reading)

    @property
    def tried_recipes(self) -> list[Recipe]:
        if self.recipes is not None:
            return [recipe for recipe in RECIPES.values() if recipe.name in self.recipes]
        has_values = self.attributes.value_column is not None
        return [recipe for recipe in RECIPES.values() if has_values or recipe.method != "most-valuable"]

    @property
    def of_every_recipe(self) -> SelectOptions:
        """The options of `select` that all recipes share."""
        return SelectOptions(
            attributes=self.attributes,
            size=self.size,
            selection=self.selection,
            memory=self.memory if self.memory.ledger else Memory(),
            sampling=self.sampling,
            spreading=self.spreading,
        )

    @property
    def tables(self) -> list[str]:
        optional = tables_if(segments=self.has_segments, changes=self.previous is not None)
        return ["seeds", "results", "periods", *optional]


COMMAND = Command(
    name="backtest",
    summary="find the recipe that did best on a timed log, and its seeds for the period to come",
    example="log.csv --directed --time-column sent --period 28d --top 20",
    own_options=BacktestOptions,
    usual="--time-column --period --top --mu --as-of --ledger --rest --strict --report",
    omits=(
        *WEIGHT_OPTIONS,
        *("decay", "alpha", "fill", "discount_probability", "epsilon", "certify", "explain"),
        *("model", "lambda_", "beta", "steps", "precision", "max_runs", "runs_per_partition"),
    ),
    # The answer rests on small differences in reach, and each period takes two searches.
    defaults={"runs": 1000, "effort": 0.1},
)
