"""What reading took an input to mean. Every run shows this, so that a misreading can be seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from spark_voterank._errors import first_few, without_secrets
from spark_voterank._events import Doubt
from spark_voterank._input.schema.activity import Activity


@dataclass(frozen=True)
class Understanding:
    name: str
    columns: Mapping[str, str | int]  # for each role, such as "source", a header or a position from 1
    unused_columns: Sequence[str | int]
    is_reversed: bool
    time_span: tuple[str, str] | None  # of the rows in the window
    some_rows: Sequence[Sequence[str]]  # under a row of headings
    activity: Activity  # of all rows before the window's end
    doubts_of_lengths: Sequence[Doubt]  # which matter only where lengths of time are measured
    two_kinds: tuple[str, str] | None  # the ends' headings, if they are like user and item
    unseen_marks: str  # which could separate several targets, and which no id of the first rows has

    def in_words(self) -> str:
        *others, last = (
            f"{f'column {label}' if isinstance(label, int) else repr(label)} for the {role}"
            for role, label in self.columns.items()
        )
        text = f"In {without_secrets(self.name)}, we took {', '.join(others)} and {last}."
        if self.is_reversed:
            text += " Edges were reversed, and run from the target to the source."
        if self.unused_columns:
            text += f" These columns are unused: {first_few(self.unused_columns, 8)}."
        if self.time_span:
            text += f" The times run from {self.time_span[0]} to {self.time_span[1]}."
        return text

    def record(self) -> dict[str, object]:
        """Return the manifest's entry, which holds none of the rows."""
        return {
            "name": without_secrets(self.name),
            "columns": dict(self.columns),
            "unused_columns": list(self.unused_columns),
            "reversed": self.is_reversed,
            "time_span": self.time_span,
        }
