"""The context of one call: where it reports, and where it saves its progress."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spark_voterank._engines.saved_progress import SavedProgress, UnsavedProgress, digest
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._options.commands import Report

if TYPE_CHECKING:
    from spark_voterank._engines.base import Engine


@dataclass(frozen=True)
class Context:
    events: Events
    saved: SavedProgress | UnsavedProgress
    report: Report = Report.UNWANTED

    @classmethod
    def inside_a_task(cls) -> "Context":
        """Nobody listens there, and a task that fails is repeated whole."""
        return cls(Events(), UnsavedProgress())

    @classmethod
    @contextlib.contextmanager
    def started(
        cls, engine: "Engine", command: str, key: object, events: Events, report: Report = Report.UNWANTED
    ) -> Iterator["Context"]:
        """A later call with the same command and key finds this one's progress."""
        saved = SavedProgress(engine.workspace, digest(command, key), events)
        try:
            with engine.guarded():
                yield cls(events, saved, report)
        except (KeyboardInterrupt, InputError):  # nobody will resume these; after a fault, progress stays
            saved.clear()
            raise
        saved.clear()
