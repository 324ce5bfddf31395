"""stats: describe the network."""

from dataclasses import dataclass

from spark_voterank._commands.command import Command
from spark_voterank._options.command_options import CommandOptions
from spark_voterank._options.groups import WEIGHT_OPTIONS


@dataclass(frozen=True)
class StatsOptions(CommandOptions):
    @property
    def tables(self) -> list[str]:
        return ["stats"]


COMMAND = Command(
    name="stats",
    summary="describe the network",
    example="edges.csv --directed",
    own_options=StatsOptions,
    usual="--reverse --time-column --since --until --json",
    omits=(*WEIGHT_OPTIONS, "probability_column"),
    has_report=False,
)
