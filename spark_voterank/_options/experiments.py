"""The options of a run file, once its sweeps are written out."""

from dataclasses import dataclass

from spark_voterank._options.commands import CommandOptions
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
