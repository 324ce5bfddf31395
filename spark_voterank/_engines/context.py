"""The context of one call: where it reports, and where it saves its progress."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spark_voterank._engines.saved_progress import SavedProgress, digest
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._options.commands import CommandOptions

if TYPE_CHECKING:
    from spark_voterank._engines.base import Engine


@dataclass(frozen=True)
class Context:
    """What one call says, and what it saves in case it is killed."""

    events: Events
    saved: SavedProgress
    for_report: bool = False
    in_python: bool = False

    def decides(self, options: CommandOptions) -> bool:
        return options.decides(for_report=self.for_report, in_python=self.in_python)

    @classmethod
    @contextlib.contextmanager
    def started(
        cls,
        engine: "Engine",
        command: str,
        key: object,
        events: Events,
        *,
        for_report: bool = False,
        in_python: bool = False,
    ) -> Iterator["Context"]:
        """A later job with the same command and key finds this one's progress."""
        saved = SavedProgress(engine.workspace, digest(command, key), events)
        try:
            with engine.guarded():
                yield cls(events, saved, for_report, in_python)
        except (KeyboardInterrupt, InputError):  # nobody will resume these; after a fault, progress stays
            saved.clear()
            raise
        saved.clear()
