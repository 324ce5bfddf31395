"""Each command's own options: the shared groups that it uses, and what it alone takes."""

import enum
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from spark_voterank._algorithms.ranking.names import METHOD_NAMES, SAMPLED_METHODS
from spark_voterank._algorithms.spreading.models import MODELS, REPLAY, uses_weights
from spark_voterank._errors import InputError, did_you_mean
from spark_voterank._options.declaration import NodeList, group, names_nobody, option
from spark_voterank._options.durations import duration
from spark_voterank._options.groups import (
    POSITIVE_SHARE,
    Attributes,
    Reading,
    Runs,
    Sampling,
    Selection,
    Size,
    Spreading,
    campaign_option,
    engine_option,
    seeds_option,
    spreading_option,
)
from spark_voterank._options.recipes import HINDSIGHT, RECIPES

_backtest = functools.partial(option, "back-test")
_past = functools.partial(option, "the past campaign")


class Report(enum.Enum):
    """Whether a call's findings will be shown as a report, which takes further runs."""

    UNWANTED = enum.auto()
    POSSIBLE = enum.auto()  # in Python, any result may be asked for its report later
    ASKED_FOR = enum.auto()


@dataclass(frozen=True)
class CommandOptions:
    def check(self, reading: Reading) -> None:
        """Refuse what can be refused without the graph."""

    @property
    def tables(self) -> list[str]:
        """The names of the tables that the result may have, the main one first."""
        raise NotImplementedError

    def needs_decision(self, report: Report) -> bool:
        """Whether to make the further runs behind a decision."""
        return False

    @property
    def replays(self) -> bool:
        """Then the graph must keep the log's contacts."""
        spreading = getattr(self, "spreading", None)
        return spreading is not None and spreading.model == REPLAY

    @property
    def may_sample_rr_sets(self) -> bool:
        return True

    @property
    def cuts_periods(self) -> bool:
        """Then the graph must keep the log's rows."""
        return False

    @property
    def seed_lists(self) -> list[object]:
        """The user's lists of nodes that start a spread."""
        return []


@dataclass(frozen=True)
class CampaignOptions(CommandOptions):
    attributes: Attributes = group(Attributes)
    explain: bool = campaign_option(bool, "", "give each seed's degree, and what it adds to those above it", False)

    @property
    def is_campaign(self) -> bool:
        return self.explain or self.attributes != Attributes()

    def needs_decision(self, report: Report) -> bool:
        return self.is_campaign and report is not Report.UNWANTED

    @property
    def has_segments(self) -> bool:
        return self.attributes.segment_column is not None


def _wanted(**tables: bool) -> list[str]:
    return [name for name, is_wanted in tables.items() if is_wanted]


def _existing(selection: Selection) -> list[object]:
    return [] if names_nobody(selection.existing) else [selection.existing]


def _method_option() -> Any:
    return seeds_option(str, "NAME", f"how to choose the seeds: {', '.join(METHOD_NAMES)}", "voterank")


def _check_method(method: str) -> None:
    if method not in METHOD_NAMES:
        raise InputError(f"There is no method {method!r}. {did_you_mean(str(method), METHOD_NAMES)}")


def _check_weights_count(method: str, spreading: Spreading, reading: Reading) -> None:
    if reading.weighted and not uses_weights(method, spreading.model):
        models = ", or --model weighted-cascade or linear-threshold" if method in SAMPLED_METHODS else ""
        raise InputError(
            f"The {method} method cannot use weights. "
            f"Leave out --weight-column, --count-repeats and --half-life, or use voterank or voterank-non{models}."
        )


@dataclass(frozen=True)
class SelectOptions(CampaignOptions):
    size: Size = group(Size)
    method: str = _method_option()
    selection: Selection = group(Selection)
    previous: object = seeds_option(NodeList, "FILE", "an earlier output: report what changed since")
    sampling: Sampling = group(Sampling)
    spreading: Spreading = group(Spreading)
    repetition: Runs = group(Runs)
    driver_edges: int | None = engine_option(
        int, "N", "the most edges that the driver holds in a round", low=1, spark_only=True
    )

    @property
    def spreads(self) -> bool:
        return self.sampling.certify or self.explain or self.method in SAMPLED_METHODS

    def needs_decision(self, report: Report) -> bool:
        return report is Report.ASKED_FOR

    def check(self, reading: Reading) -> None:
        self.size.require()
        _check_method(self.method)
        _check_weights_count(self.method, self.spreading, reading)
        if self.spreads:
            self.spreading.check(reading)

    @property
    def seed_lists(self) -> list[object]:
        return _existing(self.selection)

    @property
    def tables(self) -> list[str]:
        return ["seeds", *_wanted(changes=self.previous is not None)]


@dataclass(frozen=True)
class SimulateOptions(CampaignOptions):
    seeds: object = seeds_option(NodeList, "FILE", "what select wrote, or one id a line")
    sampling: Sampling = group(Sampling)
    spreading: Spreading = group(Spreading)
    repetition: Runs = group(Runs)
    node_probabilities: bool = spreading_option(bool, "", "also give each node's chance of being reached", False)

    def check(self, reading: Reading) -> None:
        if self.seeds is None:
            raise InputError("There are no seeds. Pass --seeds with what select wrote, or with one id a line.")
        self.spreading.check(reading)

    @property
    def tables(self) -> list[str]:
        return [
            "runs",
            "curve",
            *_wanted(nodes=self.node_probabilities, segments=self.has_segments, seeds=self.lists_seeds),
        ]

    @property
    def seed_lists(self) -> list[object]:
        return [self.seeds]

    @property
    def may_sample_rr_sets(self) -> bool:
        return self.sampling.certify

    @property
    def lists_seeds(self) -> bool:
        return self.explain or bool(self.attributes.copied)

    def needs_decision(self, report: Report) -> bool:
        # The decision takes several times as long as the simulation.
        return self.is_campaign and report is Report.ASKED_FOR


@dataclass(frozen=True)
class CompareOptions(CampaignOptions):
    size: Size = group(Size)
    methods: Sequence[str] | None = seeds_option(list, "A,B", "the methods to compare (default: the paper's)")
    seed_files: Sequence[object] | Mapping[str, object] | None = seeds_option(
        list, "FILE", "seeds of your own to compare", repeated_flag="--seed-file"
    )
    selection: Selection = group(Selection)
    sampling: Sampling = group(Sampling)
    robustness: bool = seeds_option(bool, "", "also measure robustness R", False)
    spreading: Spreading = group(Spreading)
    repetition: Runs = group(Runs)

    def check(self, reading: Reading) -> None:
        self.size.require()
        for method in self.methods or ():
            _check_method(method)
        self.spreading.check(reading)

    @property
    def seed_lists(self) -> list[object]:
        own = self.seed_files or ()
        return [*_existing(self.selection), *(own.values() if isinstance(own, Mapping) else own)]

    @property
    def tables(self) -> list[str]:
        return ["results", "seeds", "curves", *_wanted(segments=self.has_segments)]

    @property
    def is_campaign(self) -> bool:
        return super().is_campaign or self.size.budget is not None


@dataclass(frozen=True)
class PlanOptions(CampaignOptions):
    reach: float | None = seeds_option(float, "SHARE", "the share of nodes to reach", **POSITIVE_SHARE)
    value_share: float | None = campaign_option(
        float, "SHARE", "the share of all value to reach, in place of --reach", **POSITIVE_SHARE
    )
    method: str = _method_option()
    selection: Selection = group(Selection)
    sampling: Sampling = group(Sampling)
    spreading: Spreading = group(Spreading)
    repetition: Runs = group(Runs)

    def check(self, reading: Reading) -> None:
        if self.value_share is not None and (self.reach is not None or self.attributes.value_column is None):
            raise InputError("--value-share is a goal in place of --reach. Pass it alone, with --value-column.")
        if self.reach is None and self.value_share is None:
            raise InputError("The goal is missing. Pass --reach with a share of the nodes, such as 0.05.")
        _check_method(self.method)
        _check_weights_count(self.method, self.spreading, reading)
        self.spreading.check(reading)

    @property
    def seed_lists(self) -> list[object]:
        return _existing(self.selection)

    @property
    def tables(self) -> list[str]:
        return ["seeds", "curve", *_wanted(segments=self.has_segments)]

    def needs_decision(self, report: Report) -> bool:
        return report is Report.ASKED_FOR or super().needs_decision(report)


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
            if recipe not in (*RECIPES, HINDSIGHT):
                raise InputError(f"There is no recipe {recipe!r}. {did_you_mean(str(recipe), RECIPES)}")
        if self.recipes is not None and not set(self.recipes) & set(RECIPES):
            raise InputError(f"--recipes names no recipe to try. Choose from: {', '.join(RECIPES)}.")
        self.size.require()
        self.spreading.check(reading)

    @property
    def replays(self) -> bool:
        return False  # each period is replayed on a graph of its own

    @property
    def cuts_periods(self) -> bool:
        return True

    @property
    def tables(self) -> list[str]:
        return ["seeds", "results", "periods"]


@dataclass(frozen=True)
class CalibrateOptions(CommandOptions):
    seeds: object = _past(NodeList, "FILE", "the nodes that were told first")
    reached: object = _past(
        NodeList, "FILE|N", "the nodes that were reached, or their number, seeds included", or_count=True
    )
    campaign_column: str | None = _past(str, "NAME", "the column of those lists that tells several campaigns apart")
    spreading: Spreading = group(Spreading)
    repetition: Runs = group(Runs)

    def check(self, reading: Reading) -> None:
        if self.seeds is None or self.reached is None:
            raise InputError(
                "A past campaign is needed. Pass --seeds with those who were told first, and --reached with those "
                "who were reached, or their number."
            )
        if MODELS[self.spreading.model].uses_weights:
            raise InputError(
                f"The {self.spreading.model} model takes its chances from the graph, so it has no rate to fit. "
                "Pass --model independent-cascade."
            )
        # The fitted rate takes the place of any that a loaded graph's edges have.
        self.spreading.check(replace(reading, probability_column=None))

    @property
    def seed_lists(self) -> list[object]:
        return [self.seeds] if isinstance(self.reached, int) else [self.seeds, self.reached]

    @property
    def may_sample_rr_sets(self) -> bool:
        return False

    @property
    def tables(self) -> list[str]:
        return ["calibration", "tried", *_wanted(campaigns=self.campaign_column is not None)]


@dataclass(frozen=True)
class StatsOptions(CommandOptions):
    @property
    def tables(self) -> list[str]:
        return ["stats"]


@dataclass(frozen=True)
class RunOptions(CompareOptions):
    """What a run file's experiments share."""

    def check(self, reading: Reading) -> None:
        """Each experiment is checked on its own."""

    @property
    def tables(self) -> list[str]:
        return [*super().tables, "plans", "stats"]
