"""The base classes of the commands' options, and the checks that several commands share."""

import enum
from dataclasses import dataclass
from typing import Any

from spark_voterank._algorithms.ranking.names import METHOD_NAMES, SAMPLED_METHODS
from spark_voterank._algorithms.spreading.models import REPLAY, uses_weights
from spark_voterank._errors import InputError, did_you_mean
from spark_voterank._options.declaration import each_list, group
from spark_voterank._options.groups import (
    Attributes,
    Reading,
    Runs,
    Sampling,
    Selection,
    Spreading,
    campaign_option,
    seeds_option,
)
from spark_voterank._options.own_methods import OwnMethod

ANY_METHOD = "Method | str | RankingFunction"


class Report(enum.Enum):
    """Whether a call's findings will be shown as a report, which takes further runs."""

    UNWANTED = enum.auto()
    POSSIBLE = enum.auto()  # in Python, any result may be asked for its report later
    ASKED_FOR = enum.auto()


@dataclass(frozen=True)
class CommandOptions:
    """A command's own options, and what they mean for reading the graph and writing the result."""

    cuts_periods = False  # whether the log is cut into periods, so that the graph must keep its rows

    def check(self, reading: Reading) -> None:
        """Refuse what can be refused without the graph."""

    def check_can_be_printed(self) -> None:
        """Refuse a result that a summary on the terminal would leave out."""

    @property
    def tables(self) -> list[str]:
        """The names of the tables that the result may have, the main one first."""
        raise NotImplementedError

    def needs_decision(self, report: Report) -> bool:
        return False

    @property
    def replays(self) -> bool:
        """Whether the log is replayed, so that the graph must keep its contacts."""
        spreading = getattr(self, "spreading", None)
        return spreading is not None and spreading.model == REPLAY

    @property
    def may_sample_rr_sets(self) -> bool:
        return True

    @property
    def ledger(self) -> str | None:
        """The name of the file or table in which the command records its runs, if it has one."""
        memory = getattr(self, "memory", None)
        return memory and memory.ledger

    @property
    def needs_a_direction(self) -> bool:
        return self.replays or self.cuts_periods or self.ledger is not None

    @property
    def seed_lists(self) -> list[object]:
        """The user's lists of nodes that start a spread."""
        return []


@dataclass(frozen=True)
class CampaignOptions(CommandOptions):
    """The options of a command that may spread a message over nodes with attributes."""

    attributes: Attributes = group(Attributes)
    explain: bool = campaign_option(bool, "", "give each seed's degree, and what it adds to those above it", False)
    sampling: Sampling = group(Sampling)
    spreading: Spreading = group(Spreading)
    repetition: Runs = group(Runs)

    def __post_init__(self) -> None:
        if self.spreading.beyond_seeds and self.sampling.certify:
            raise InputError("There is no certificate for what seeds pass on. Leave out --certify or --beyond-seeds.")

    @property
    def is_campaign(self) -> bool:
        return self.explain or self.attributes.describe_a_campaign

    def needs_decision(self, report: Report) -> bool:
        return self.is_campaign and report is not Report.UNWANTED

    @property
    def has_segments(self) -> bool:
        return self.attributes.segment_column is not None


@dataclass(frozen=True)
class ChoosingOptions(CampaignOptions):
    """The options of a command that chooses seeds."""

    selection: Selection = group(Selection)

    @property
    def seed_lists(self) -> list[object]:
        return list(each_list(self.selection.existing))


def tables_if(**tables: bool) -> list[str]:
    return [name for name, is_wanted in tables.items() if is_wanted]


def method_option() -> Any:
    return seeds_option(
        str, "NAME", f"how to choose the seeds: {', '.join(METHOD_NAMES)}", "voterank", python_type=ANY_METHOD
    )


def check_method(method: str, attributes: Attributes) -> None:
    if method == "most-valuable" and attributes.value_column is None:
        raise InputError(
            "most-valuable ranks nodes by their values. Pass --value-column with the column that has them."
        )
    if method not in METHOD_NAMES and not isinstance(method, OwnMethod):
        raise InputError(f"There is no method {method!r}. {did_you_mean(str(method), METHOD_NAMES)}")


def ignores_weights(method: str, spreading: Spreading) -> bool:
    return not isinstance(method, OwnMethod) and not uses_weights(method, spreading.model)


def check_weights_count(method: str, spreading: Spreading, reading: Reading) -> None:
    if reading.weighted and ignores_weights(method, spreading):
        models = ", or --model weighted-cascade or linear-threshold" if method in SAMPLED_METHODS else ""
        raise InputError(
            f"The {method} method cannot use weights. "
            "Leave out --weight-column, --count-repeats and --half-life, "
            f"or use voterank, voterank-non or wvoterank{models}."
        )
