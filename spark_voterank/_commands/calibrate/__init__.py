"""calibrate: fit a model's rate to past campaigns."""

import functools
from dataclasses import dataclass, replace

from spark_voterank._algorithms.spreading.models import MODELS
from spark_voterank._commands.command import Command
from spark_voterank._errors import InputError
from spark_voterank._options.command_options import CommandOptions, tables_if
from spark_voterank._options.declaration import NodeList, group, option
from spark_voterank._options.groups import WEIGHT_OPTIONS, Attributes, Reading, Runs, Spreading, column_option

_past = functools.partial(option, "the past campaign")


@dataclass(frozen=True)
class CalibrateOptions(CommandOptions):
    seeds: object = _past(NodeList, "FILE", "the nodes that were told first")
    reached: object = _past(
        NodeList, "FILE|N", "the nodes that were reached, or their number, seeds included", or_count=True
    )
    campaign_column: str | None = column_option(_past, "the column of those lists that tells several campaigns apart")
    attributes: Attributes = group(Attributes)
    spreading: Spreading = group(Spreading)
    repetition: Runs = group(Runs)

    may_sample_rr_sets = False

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
    def tables(self) -> list[str]:
        return ["calibration", "tried", *tables_if(campaigns=self.campaign_column is not None)]


COMMAND = Command(
    name="calibrate",
    summary="fit a model's rate to a past campaign",
    example="edges.csv --seeds told.csv --reached took_part.csv --model independent-cascade",
    own_options=CalibrateOptions,
    usual="--seeds --reached --model --campaign-column --runs --report",
    omits=(
        *WEIGHT_OPTIONS,
        *("probability_column", "mu", "lambda_", "beyond_seeds", "precision", "max_runs"),
        *("value_column", "cost_column", "segment_column", "node_columns", "default_value", "default_cost"),
    ),
    defaults={"runs": 1000},  # as the answer rests on the tails
)
