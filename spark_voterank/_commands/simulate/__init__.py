"""simulate: estimate how far given seeds reach."""

from dataclasses import dataclass

from spark_voterank._commands.command import Command
from spark_voterank._errors import InputError
from spark_voterank._options.command_options import CampaignOptions, Report, tables_if
from spark_voterank._options.declaration import NodeList
from spark_voterank._options.groups import Reading, seeds_option, spreading_option


@dataclass(frozen=True)
class SimulateOptions(CampaignOptions):
    seeds: object = seeds_option(NodeList, "FILE", "what select wrote, or one id a line")
    node_probabilities: bool = spreading_option(bool, "", "also give each node's chance of being reached", False)
    transmissions: int | None = spreading_option(int, "N", "also list who reached whom in the first N runs", low=1)

    def check(self, reading: Reading) -> None:
        if self.seeds is None:
            raise InputError("There are no seeds. Pass --seeds with what select wrote, or with one id a line.")
        if self.transmissions and self.transmissions > self.repetition.runs:
            raise InputError(f"--transmissions asks for more runs than there are. Pass --runs {self.transmissions}.")
        self.spreading.check(reading)

    def check_can_be_printed(self) -> None:
        if self.node_probabilities:
            raise InputError("--node-probabilities gives a row for each node reached. Pass --output or --json.")

    @property
    def tables(self) -> list[str]:
        optional = tables_if(nodes=self.node_probabilities, segments=self.has_segments, seeds=self.lists_seeds)
        return ["runs", "curve", *optional, *tables_if(transmissions=bool(self.transmissions))]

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


COMMAND = Command(
    name="simulate",
    summary="estimate how far given seeds reach",
    example="edges.csv --seeds seeds.csv --runs 1000",
    own_options=SimulateOptions,
    usual="--seeds --model --mu --runs --random-seed --vertices --report",
    omits=("epsilon",),
)
