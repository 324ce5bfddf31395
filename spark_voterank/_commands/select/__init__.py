"""select: choose seeds by one method."""

from dataclasses import dataclass

from spark_voterank._algorithms.ranking.names import SAMPLED_METHODS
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
from spark_voterank._options.declaration import NodeList, group
from spark_voterank._options.groups import Memory, Reading, Size, column_option, engine_option, seeds_option
from spark_voterank._options.own_methods import OwnMethod


@dataclass(frozen=True)
class SelectOptions(ChoosingOptions):
    size: Size = group(Size)
    all: bool = seeds_option(bool, "", "rank until no vote is left, in place of a size", False)
    method: str = method_option()
    by: str | None = column_option(seeds_option, "a column of the edges: hold one election for each of its values")
    previous: object = seeds_option(NodeList, "FILE", "an earlier output: report what changed since")
    memory: Memory = group(Memory)
    driver_edges: int | None = engine_option(
        int, "N", "the most edges that the driver holds in a round", low=1, spark_only=True
    )

    @property
    def spreads(self) -> bool:
        return self.sampling.certify or self.explain or self.method in SAMPLED_METHODS

    def needs_decision(self, report: Report) -> bool:
        return report is Report.ASKED_FOR

    def check(self, reading: Reading) -> None:
        check_method(self.method, self.attributes)
        self.selection.check(self.attributes, self.size.budget)
        self.memory.check(reading)
        if self.memory.rest and not self.memory.ledger:
            raise InputError(
                "--rest needs to know who was chosen before. Pass --ledger with a file or a table for that."
            )
        self._check_size()
        if self.by is not None:
            self._check_markets(reading)
        check_weights_count(self.method, self.spreading, reading)
        if self.spreads:
            self.spreading.check(reading)

    def _check_size(self) -> None:
        if not self.all:
            self.size.require(", or --all for the whole ranking")
        elif self.size != Size():
            raise InputError("--all ranks without a limit. Leave it out, or leave out --top, --fraction and --budget.")
        elif self.method in SAMPLED_METHODS:
            raise InputError(
                f"{self.method} chooses a list for one size, and has no whole ranking. "
                "Pass --top R or --fraction P, or --budget B."
            )

    def _check_markets(self, reading: Reading) -> None:
        if self.size.fraction and reading.vertices is not None:
            raise InputError(
                "--fraction counts the nodes of --vertices too, and --by cannot tell which market those are in. "
                "Pass --top or --budget, or leave out --vertices."
            )
        unsupported = {
            "--ledger": self.memory.ledger,
            "--previous": self.previous is not None,
            "--min-per-segment": self.selection.min_per_segment,
            "--max-per-segment": self.selection.max_per_segment,
            "--certify": self.sampling.certify,
            "--method opim": self.method == "opim",
            "--model replay": self.replays,
            "a function as the method": isinstance(self.method, OwnMethod),
        }
        for name, is_given in unsupported.items():
            if is_given:
                raise not_by_market(name)

    @property
    def tables(self) -> list[str]:
        return ["seeds", *tables_if(segments=self.has_segments, changes=self.previous is not None)]


def not_by_market(name: str) -> InputError:
    return InputError(f"--by cannot be used with {name}. Leave out one of them, or run each market on its own.")


COMMAND = Command(
    name="select",
    summary="choose seeds, by VoteRank or another method",
    example="edges.csv --top 100 --output seeds.csv",
    own_options=SelectOptions,
    usual="--top --all --fill --method --by --exclude --vertices --weight-column --report",
)
