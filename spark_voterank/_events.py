"""Everything that a job says while it runs, kept for its manifest and passed to a listener."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from spark_voterank._errors import VoteRankWarning

Event = dict[str, Any]
Listener = Callable[[Event], None]


def library_listener(event: Event) -> None:
    """Inside someone else's program: warnings are Python warnings, the rest is logged."""
    if event["event"] == "warning":
        warnings.warn(event["message"], VoteRankWarning, stacklevel=2)
    elif event["event"] == "notice":
        logging.getLogger("spark_voterank").info(event["message"])


class Events:
    def __init__(self, listener: Listener = library_listener) -> None:
        self._listener = listener
        self.notices: list[str] = []
        self.warnings: list[str] = []
        self.timings: dict[str, float] = {}

    def notice(self, message: str) -> None:
        self.notices.append(message)
        self._listener({"event": "notice", "message": message})

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self._listener({"event": "warning", "message": message})

    def progress(self, unit: str, done: int, total: int) -> None:
        self._listener({"event": "progress", "unit": unit, "done": done, "total": total})

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        seconds = time.perf_counter() - started
        self.timings[name] = self.timings.get(name, 0.0) + seconds
        self._listener({"event": "phase", "name": name, "seconds": round(seconds, 3)})
