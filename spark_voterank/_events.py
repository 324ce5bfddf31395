"""Everything that a job says while it runs, kept for its manifest and passed to a listener."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Event = dict[str, Any]
Listener = Callable[[Event], None]


class Events:
    def __init__(self, listener: Listener = lambda _: None) -> None:
        self._listener = listener
        self.notices: list[str] = []
        self.warnings: list[str] = []
        self.timings: dict[str, float] = {}

    def notice(self, message: str) -> None:
        self.notices.append(message)
        self.remark(message)

    def remark(self, message: str) -> None:
        """A notice about this machine, which says nothing of the result and so is not kept with it."""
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
        self._listener({"event": "begun", "name": name})
        yield
        seconds = time.perf_counter() - started
        self.timings[name] = self.timings.get(name, 0.0) + seconds
        self._listener({"event": "phase", "name": name, "seconds": round(seconds, 3)})
