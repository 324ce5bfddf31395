"""Everything that a job says while it runs, kept for its manifest and passed to a listener."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

Event = dict[str, Any]
Listener = Callable[[Event], None]

# Users' programs go by these names, so none may change. docs/warnings.md explains each.
InputKind = Literal[
    "bad-rows",
    "decimal-mark",
    "direction",
    "merged-repeats",
    "no-node",
    "repeated-seeds",
    "respelled-ids",
    "row-count",
    "several-targets",
    "skipped-network",
    "suspect-ids",
    "time-unit",
    "totals-row",
    "unknown-ids",
    "unmatched-vertices",
]
ResultKind = Literal[
    "fragile-list",
    "list-length",
    "precision-not-met",
    "rare-outbreak",
    "short-list",
    "unlinked-nodes",
    "unsettled-choice",
    "unspent-budget",
    "unused-options",
    "unused-weights",
    "weak-guarantee",
]
PlatformKind = Literal["no-graphframes", "no-output", "not-resumed", "progress-not-saved"]
WarningKind = InputKind | ResultKind | PlatformKind


class Warned(NamedTuple):
    kind: WarningKind
    message: str
    without_figures: str | None = None  # the message for a page that gives figures of its own for the same things


class Events:
    def __init__(self, listener: Listener = lambda _: None) -> None:
        self._listener = listener
        self.notices: list[str] = []
        self.warnings: list[Warned] = []
        self.timings: dict[str, float] = {}
        self._last_progress: Event = {}

    def notice(self, message: str) -> None:
        self.notices.append(message)
        self.remark(message)

    def notice_once(self, message: str) -> None:
        if message not in self.notices:
            self.notice(message)

    def remark(self, message: str) -> None:
        """Give a notice about this machine. It says nothing of the result, so the manifest leaves it out."""
        self._listener({"event": "notice", "message": message})

    def warn(self, kind: WarningKind, message: str, without_figures: str | None = None) -> None:
        warning = Warned(kind, message, without_figures)
        if warning not in self.warnings:
            self.warnings.append(warning)
            self._listener({"event": "warning", "kind": kind, "message": message})

    def progress(self, unit: str, done: int, total: int) -> None:
        event = {"event": "progress", "unit": unit, "done": done, "total": total}
        if event != self._last_progress:
            self._last_progress = event
            self._listener(event)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        self._listener({"event": "begun", "name": name})
        yield
        seconds = time.perf_counter() - started
        self.timings[name] = self.timings.get(name, 0.0) + seconds
        self._listener({"event": "phase", "name": name, "seconds": round(seconds, 3)})
