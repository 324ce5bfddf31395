"""The context of one call: where it reports, and where it saves its progress."""

from dataclasses import dataclass, field

from spark_voterank._engines.ledger import Ledger
from spark_voterank._engines.saved_progress import SavedProgress, UnsavedProgress
from spark_voterank._events import Events
from spark_voterank._options.command_options import Report


@dataclass(frozen=True)
class Context:
    events: Events
    saved: SavedProgress | UnsavedProgress
    report: Report = Report.UNWANTED
    input_path: str | None = None  # as the user gave it, if the graph was given as one
    ledger: Ledger = field(default_factory=Ledger)

    @classmethod
    def inside_a_task(cls) -> "Context":
        """Return a context that reports and saves nothing: nobody listens to a task, and a failed one is retried."""
        return cls(Events(), UnsavedProgress())
