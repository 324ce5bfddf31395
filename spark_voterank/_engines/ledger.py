"""The ledger of scheduled campaigns: what each run chose and forecast, and which of its records count."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.schema.times import iso_time

Estimate = tuple[float, float, float]  # a forecast, and the ends of its range


@dataclass(frozen=True)
class Job:
    """What tells one campaign's runs from another's. A path is relative to the ledger's folder."""

    campaign: str = ""
    input: str = ""  # empty for a graph in memory
    candidates: str = ""
    output: str = ""
    is_known: bool = True  # which it is not in format version 1


@dataclass(frozen=True)
class Run:
    time: int  # the end of its window
    command: str
    job: Job
    edges: int
    method: str = ""
    seeds: pa.Array = field(default_factory=lambda: pa.array([], pa.string()))
    period_end: int | None = None  # of the period that it forecast
    reach: Estimate | None = None
    value: Estimate | None = None
    written: int = 0
    is_whole: bool = True

    @property
    def key(self) -> tuple[int, str, str]:
        return self.time, self.job.campaign, self.command

    def differences_from(self, other: "Run") -> list[str]:
        """List how this run's job differs from the other's. A graph in memory is compared by its number of edges."""
        ours, theirs = self.job, other.job
        if ours.input and theirs.input:
            compared = {"the input": (ours.input, theirs.input)}
        else:
            compared = {"the number of edges": (f"{self.edges:,}", f"{other.edges:,}")}
        if theirs.is_known:
            compared["--candidates"] = (ours.candidates, theirs.candidates)
            compared["--output"] = (ours.output, theirs.output)
        return [
            f"{name} was {then or 'not given'} and is now {now or 'not given'}"
            for name, (now, then) in compared.items()
            if now != then
        ]


@dataclass(frozen=True)
class Ledger:
    name: str = ""
    job: Job = Job()  # that is running now
    runs: Sequence[Run] = ()  # those that count, the earliest first

    def with_records(self, records: Iterable[Run]) -> "Ledger":
        """Keep the latest whole record of each campaign, time and command."""
        by_key = {run.key: run for run in sorted(records, key=lambda run: (run.is_whole, run.written))}
        return replace(self, runs=[by_key[key] for key in sorted(by_key)])

    def in_place_of(self, new: Run) -> Run | None:
        """Return the record that a new one would supersede."""
        return next((run for run in self.runs if run.key == new.key), None)

    def check_for(self, new: Run, events: Events) -> None:
        """Refuse a run if somebody's rest may be forgotten: in a broken record, or in the one that it supersedes."""
        broken = next((run for run in self.runs if not run.is_whole and run.key != new.key), None)
        if broken:
            whose = f" of {broken.job.campaign!r}" if broken.job.campaign else ""
            raise damaged(
                self.name, f"the run{whose} for {iso_time(broken.time)} lacks rows or cells, or has some twice"
            )
        old = self.in_place_of(new)
        differences = new.differences_from(old) if old and old.is_whole else []
        if differences:
            events.doubt(
                "replaced-record",
                f"{self.name} has a {new.command} for {iso_time(new.time)} already, in which "
                f"{', and '.join(differences)}. This run would supersede it, and end its seeds' rest. "
                "Another campaign needs a --campaign of its own. For a correction, superseding is right.",
            )


def damaged(name: str, cause: str) -> InputError:
    return InputError(
        f"The ledger {name} is damaged: {cause.strip().splitlines()[0][:200].rstrip('.')}. "
        "Restore it from a copy, mend it, or remove it to start again with no memory of earlier seeds."
    )
