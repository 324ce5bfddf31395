"""The commands: for each, its options and the function that does its work."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from spark_voterank._options import commands as own
from spark_voterank._options.declaration import Option, checked_values, declared_in, filled, given_in
from spark_voterank._options.groups import Computing, Reading

if TYPE_CHECKING:
    from spark_voterank import results
    from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context

Own = TypeVar("Own", bound=own.CommandOptions, covariant=True)
Found = TypeVar("Found", bound="results.Result", covariant=True)


@dataclass(frozen=True)
class ParsedOptions(Generic[Own]):
    """The checked options of one call."""

    own: Own
    reading: Reading
    computing: Computing


@dataclass(frozen=True)
class Command(Generic[Own, Found]):
    name: str
    summary: str
    own_options: type[Own]
    module: str  # in _analysis, with a function of the command's name. It is imported late, to keep --help quick
    omits: tuple[str, ...] = ()  # options of its groups that would have no effect
    has_report: bool = True
    takes_run_file: bool = False

    @property
    def options(self) -> dict[str, Option]:
        declared = declared_in(self.own_options) | declared_in(Reading) | declared_in(Computing)
        return {name: option for name, option in declared.items() if name not in self.omits}

    def parse(self, given: Mapping[str, object], loaded: Reading | None = None) -> ParsedOptions[Own]:
        """`loaded` is how the graph was read, if it has been."""
        values = checked_values(self.name, self.options, given)
        reading = loaded or filled(Reading(), values)
        call = ParsedOptions(filled(self.own_options(), values), reading, filled(Computing(), values))
        call.own.check(reading)
        return call

    def values_of(self, call: ParsedOptions[own.CommandOptions]) -> dict[str, object]:
        return {name: value for name, _, value in given_in(call) if name not in self.omits}

    def perform(self, graph: "CleanGraph", options: own.CommandOptions, context: "Context") -> Found:
        work = getattr(importlib.import_module(f"spark_voterank._analysis.commands.{self.module}"), self.name)
        found: Found = work(graph, options, context)
        return found


SELECT: "Command[own.SelectOptions, results.Seeds]" = Command(
    "select", "choose seeds, by VoteRank or another method", own.SelectOptions, "selection"
)
SIMULATE: "Command[own.SimulateOptions, results.Simulation]" = Command(
    "simulate", "estimate how far given seeds reach", own.SimulateOptions, "simulation", ("epsilon",)
)
COMPARE: "Command[own.CompareOptions, results.Comparison]" = Command(
    "compare", "simulate several methods' seeds in the same worlds", own.CompareOptions, "comparison"
)
PLAN: "Command[own.PlanOptions, results.Plan]" = Command(
    "plan", "find the fewest seeds that reach a given share", own.PlanOptions, "planning", ("certify",)
)
STATS: "Command[own.StatsOptions, results.Statistics]" = Command(
    "stats",
    "describe the network",
    own.StatsOptions,
    "statistics",
    ("weight_column", "count_repeats", "probability_column"),
    has_report=False,
)
RUN: "Command[own.RunOptions, results.Experiments]" = Command(
    "run", "run the experiments of a TOML file", own.RunOptions, "experiments", takes_run_file=True
)
COMMANDS: tuple[Command[Any, Any], ...] = (SELECT, SIMULATE, COMPARE, PLAN, STATS, RUN)
