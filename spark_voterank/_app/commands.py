"""The commands and their options. This loads no library, so that --help is quick."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from spark_voterank._options import commands as own
from spark_voterank._options.declaration import Option, checked_values, declared_in, filled, given_in
from spark_voterank._options.groups import Attributes, Computing, Reading

LOAD_OPTIONS = declared_in(Reading) | declared_in(Attributes) | declared_in(Computing)


@dataclass(frozen=True)
class ParsedOptions:
    """The checked options of one call."""

    own: own.CommandOptions
    reading: Reading
    computing: Computing


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    example: str  # what follows the command's name
    own_options: type[own.CommandOptions]
    omits: tuple[str, ...] = ()  # options of its groups that would have no effect
    defaults: Mapping[str, object] = field(default_factory=dict)  # where they differ from the group's
    has_report: bool = True

    @property
    def options(self) -> dict[str, Option]:
        declared = declared_in(self.own_options) | declared_in(Reading) | declared_in(Computing)
        declared |= {name: replace(declared[name], default=value) for name, value in self.defaults.items()}
        return {name: option for name, option in declared.items() if name not in self.omits}

    def parse(self, given: Mapping[str, object], loaded: Reading | None = None) -> ParsedOptions:
        """`loaded` is how the graph was read, if it has been."""
        values = {**self.defaults, **checked_values(self.name, self.options, given)}
        reading = loaded or filled(Reading(), values)
        parsed = ParsedOptions(filled(self.own_options(), values), reading, filled(Computing(), values))
        parsed.own.check(reading)
        return parsed

    def values_of(self, parsed: ParsedOptions) -> dict[str, object]:
        return {name: value for name, _, value in given_in(parsed) if name not in self.omits}


SELECT = Command(
    "select", "choose seeds, by VoteRank or another method", "edges.csv --top 100 --output seeds.csv", own.SelectOptions
)
SIMULATE = Command(
    "simulate",
    "estimate how far given seeds reach",
    "edges.csv --seeds seeds.csv --runs 1000",
    own.SimulateOptions,
    omits=("epsilon",),
)
COMPARE = Command(
    "compare",
    "simulate several methods' seeds in the same worlds",
    "edges.csv --top 100 --methods voterank,degree,best",
    own.CompareOptions,
)
PLAN = Command(
    "plan",
    "find the fewest seeds that reach a given share",
    "edges.csv --reach 0.05 --output seeds.csv",
    own.PlanOptions,
    omits=("certify",),
)
_WEIGHTS = ("weight_column", "count_repeats", "half_life")
_MANY_RUNS = {"runs": 1000}  # for answers that rest on small differences, or on the tails
BACKTEST = Command(
    "backtest",
    "find the recipe that did best on a timed log, and its seeds for the period to come",
    "log.csv --directed --time-column sent --period 28d --top 20",
    own.BacktestOptions,
    omits=(
        *_WEIGHTS,
        *("decay", "alpha", "fill", "discount_probability", "epsilon", "certify", "segment_column"),
        *("model", "lambda_", "beta", "steps", "precision", "max_runs", "runs_per_partition"),
    ),
    defaults=_MANY_RUNS,
)
CALIBRATE = Command(
    "calibrate",
    "fit a model's rate to a past campaign",
    "edges.csv --seeds told.csv --reached took_part.csv --model independent-cascade",
    own.CalibrateOptions,
    omits=(*_WEIGHTS, "probability_column", "mu", "lambda_", "precision", "max_runs"),
    defaults=_MANY_RUNS,
)
STATS = Command(
    "stats",
    "describe the network",
    "edges.csv --directed",
    own.StatsOptions,
    omits=(*_WEIGHTS, "probability_column"),
    has_report=False,
)
RUN = Command("run", "run the experiments of a TOML file", "experiments.toml --report page.html", own.RunOptions)
COMMANDS = (SELECT, SIMULATE, COMPARE, PLAN, BACKTEST, CALIBRATE, STATS, RUN)
