"""What reading notices, and the conventions that only a whole column can settle.

1. Each block is read by the conventions that are known, and by a guess at the others.
2. What all blocks, files or tasks observed is added up, and settles the conventions.
3. If any block was read otherwise, all are read again. So no result depends on where a block ends.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._input.schema import artefacts
from spark_voterank._input.schema.activity import Activity, activity_of, joined
from spark_voterank._input.schema.artefacts import blank_end
from spark_voterank._input.schema.cells import Tally, added
from spark_voterank._input.schema.recipients import Packing
from spark_voterank._input.schema.times import Window

Read = TypeVar("Read")

_FIRST_SAMPLED_TIMES = 64  # of the first block, which may be the only one
_ROWS_FOR_A_SAMPLED_TIME = 4096
_LATEST_TIMES = 20


@dataclass(frozen=True)
class Conventions:
    """How to read the cells. Unlike the user's options, these can be sent to a task."""

    window: Window = field(default_factory=Window)
    separators: str | None = None  # between the ids in a target. None means look for some
    respelled: str | None = None  # an id such as 1e+05, which shows that all are whole numbers in several spellings
    nobody: tuple[str, ...] = ()  # words such as NULL that stand for no node
    skips_bad_rows: bool = False  # if so, a row with a blank id is always one of them
    blank_end: str | None = None  # the end at which a blank means nobody


@dataclass
class Observations:
    """What reading found in some rows. The observations of several blocks, files or tasks add up."""

    rows: int = 0  # a row with several targets counts once
    bad_rows: int = 0
    other_headers: int = 0  # among the bad rows
    skipped_lines: int = 0
    outside_window: int = 0
    directed_rows: int = 0
    undirected_rows: int = 0
    further_targets: int = 0  # beyond the first of each row
    all_integers: bool = True
    all_whole_numbers: bool = True  # in any spelling, or words for nobody
    any_plain_integer: bool = False
    id_range: list[int] = field(default_factory=list)
    number_spellings: dict[str, str] = field(default_factory=dict)  # an id with a "point", and one with an "exponent"
    nulls: Tally = field(default_factory=dict)  # see `artefacts.count_nulls`
    weight_forms: Tally = field(default_factory=dict)  # see `amounts.count_forms`
    copies: Tally = field(default_factory=dict)  # the filled cells of each column such as Cc, by its role
    blanks: Tally = field(default_factory=dict)  # at each end
    packing: Packing | None = None  # of the targets
    source_packing: Packing | None = None
    earliest_time: int | None = None  # of all rows, even outside the window, as is the sample
    time_sample: list[int] = field(default_factory=list)
    time_range: list[int] = field(default_factory=list)  # inside the window
    latest_times: list[int] = field(default_factory=list)  # inside the window, in order
    activity: Activity = field(default_factory=list)  # before the window's end, if a period may be judged
    time_votes: Tally = field(default_factory=dict)
    guessed_spellings: Tally = field(default_factory=dict)  # the blocks that were read in each
    first_bad: tuple[str, int, str] | None = None  # place ("edges.csv, line"), number, cause
    ends_without_id: bool = False  # as when a spreadsheet's last row holds totals

    def add(self, other: "Observations") -> None:
        counts = ("rows", "bad_rows", "skipped_lines", "outside_window", "directed_rows", "undirected_rows")
        for name in (*counts, "further_targets", "other_headers"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.all_integers &= other.all_integers
        self.all_whole_numbers &= other.all_whole_numbers
        self.any_plain_integer |= other.any_plain_integer
        self.id_range = range_of(self.id_range + other.id_range)
        self.number_spellings = other.number_spellings | self.number_spellings
        for name in ("nulls", "weight_forms", "copies", "blanks", "time_votes", "guessed_spellings"):
            setattr(self, name, added(getattr(self, name), getattr(other, name)))
        for name in ("packing", "source_packing", "first_bad"):
            setattr(self, name, getattr(self, name) or getattr(other, name))
        self._add_times(other.earliest_time, other.time_sample, other.time_range, other.latest_times)
        self.activity = joined(self.activity, other.activity)
        if other.rows or other.bad_rows:
            self.ends_without_id = other.ends_without_id

    def note_times(self, listed: Array, kept: Array, window: Window) -> None:
        """Note a block's times: those of all its rows, and those inside the window."""
        if not len(listed):
            return
        stride = _ROWS_FOR_A_SAMPLED_TIME if self.time_sample else len(listed) // _FIRST_SAMPLED_TIMES + 1
        kept_range = [int(kept.min()), int(kept.max())] if len(kept) else []
        latest = np.partition(kept, -_LATEST_TIMES)[-_LATEST_TIMES:] if len(kept) > _LATEST_TIMES else kept
        self._add_times(int(listed.min()), listed[::stride].tolist(), kept_range, latest.tolist())
        if window.bounds or window.keeps_times:
            past = listed if window.end is None else listed[listed < window.end]
            self.activity = joined(self.activity, activity_of(past))

    def _add_times(self, earliest: int | None, sample: list[int], kept_range: list[int], latest: list[int]) -> None:
        self.earliest_time = min((time for time in (self.earliest_time, earliest) if time is not None), default=None)
        self.time_sample += sample
        self.latest_times = sorted(self.latest_times + latest)[-_LATEST_TIMES:]
        self.time_range = range_of(self.time_range + kept_range)

    def note_bad(self, count: int, place: str, number: int, cause: str) -> None:
        self.bad_rows += count
        if self.first_bad is None or (place == self.first_bad[0] and number < self.first_bad[1]):
            self.first_bad = (place, number, cause)

    def describe_first_bad(self) -> str:
        place, number, cause = self.first_bad or ("", 0, "")
        return f"{place} {number:,}: {cause}" if number else f"{place}: {cause}"

    @property
    def listed(self) -> int:
        return self.rows + self.bad_rows + self.outside_window

    @property
    def respelled(self) -> str | None:
        """An id that is a whole number in another spelling than the rest. If all are like 2.0, they stay so."""
        if not self.all_whole_numbers:
            return None
        pointed = self.number_spellings.get("point") if self.any_plain_integer else None
        return self.number_spellings.get("exponent", pointed)

    @property
    def nobody(self) -> tuple[str, ...]:
        has_numbers = self.any_plain_integer or bool(self.number_spellings)
        return artefacts.words_for_nobody(self.nulls, among_numbers=self.all_whole_numbers and has_numbers)


def range_of(numbers: list[int]) -> list[int]:
    return [min(numbers), max(numbers)] if numbers else []


def read_settled(
    name: str, conventions: Conventions, read: Callable[[Conventions], tuple[Read, Observations]]
) -> tuple[Read, Observations, Conventions]:
    """Call `read`, and call it again if the whole input settles on other conventions than it used."""
    rows, observations = read(conventions)
    votes = observations.time_votes
    conventions = replace(conventions, window=conventions.window.settled(name, votes))
    if not conventions.skips_bad_rows:
        conventions = replace(conventions, blank_end=blank_end(observations.blanks, observations.listed))
    if conventions.blank_end or set(observations.guessed_spellings) - {conventions.window.spelling}:
        rows, observations = read(conventions)
    if observations.respelled or observations.nobody:  # only now is it known which rows are inside the window
        conventions = replace(conventions, respelled=observations.respelled, nobody=observations.nobody)
        rows, observations = read(conventions)
    observations.time_votes = votes
    return rows, observations, conventions
