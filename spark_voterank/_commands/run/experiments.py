"""What a run file asks for, once its sweeps are written out."""

from dataclasses import dataclass

from spark_voterank._commands.command import JobFile
from spark_voterank._options.command_options import CommandOptions
from spark_voterank._options.groups import Reading


@dataclass(frozen=True)
class Experiment:
    name: str
    points: list[CommandOptions]  # of the sweep
    swept: str | None  # the setting in which the points differ
    only: str | None  # "directed" or "undirected", if it is for such networks alone
    measure: str


@dataclass(frozen=True)
class NetworkEntry:
    name: str
    edges: str
    reading: Reading
    experiments: list[Experiment]


@dataclass(frozen=True)
class RunFile(JobFile):
    networks: list[NetworkEntry]
    skipped: list[str]  # the networks that are not there
