"""plan: find the fewest seeds that meet a goal."""

from dataclasses import dataclass

from spark_voterank._commands.command import Command
from spark_voterank._errors import InputError
from spark_voterank._options.command_options import (
    ChoosingOptions,
    Report,
    check_method,
    check_weights_count,
    method_option,
    tables_if,
)
from spark_voterank._options.groups import POSITIVE_SHARE, Reading, campaign_option, seeds_option


@dataclass(frozen=True)
class PlanOptions(ChoosingOptions):
    reach: float | None = seeds_option(float, "SHARE", "the share of nodes to reach", **POSITIVE_SHARE)
    value_share: float | None = campaign_option(
        float, "SHARE", "the share of all value to reach, in place of --reach", **POSITIVE_SHARE
    )
    method: str = method_option()

    def check(self, reading: Reading) -> None:
        if self.value_share is not None and (self.reach is not None or self.attributes.value_column is None):
            raise InputError("--value-share is a goal in place of --reach. Pass it alone, with --value-column.")
        if self.reach is None and self.value_share is None:
            raise InputError("The goal is missing. Pass --reach with a share of the nodes, such as 0.05.")
        check_method(self.method, self.attributes)
        self.selection.check(self.attributes, None)
        check_weights_count(self.method, self.spreading, reading)
        self.spreading.check(reading)

    @property
    def tables(self) -> list[str]:
        return ["seeds", "curve", *tables_if(segments=self.has_segments)]

    def needs_decision(self, report: Report) -> bool:
        return report is Report.ASKED_FOR or super().needs_decision(report)


COMMAND = Command(
    name="plan",
    summary="find the fewest seeds that reach a given share",
    example="edges.csv --reach 0.05 --output seeds.csv",
    own_options=PlanOptions,
    usual="--reach --method --exclude --model --mu --runs --report",
    omits=("certify",),
)
