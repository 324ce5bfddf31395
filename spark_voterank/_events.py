"""Everything that a job says while it runs, kept for its manifest and passed to a listener."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple, get_args

from spark_voterank._errors import InputError

Event = dict[str, Any]
Listener = Callable[[Event], None]

# Users' programs go by these names, so none may change. docs/warnings.md explains each.
# --strict refuses the kinds about the input, and no others.
InputKind = Literal[
    "bad-rows",
    "decimal-mark",
    "direction",
    "foreign-ledger",
    "guessed-direction",
    "guessed-ends",
    "log-size",
    "merged-repeats",
    "no-node",
    "repeated-seeds",
    "respelled-ids",
    "row-count",
    "several-sources",
    "several-targets",
    "similar-segments",
    "skipped-network",
    "stale-log",
    "stray-times",
    "suspect-ends",
    "suspect-ids",
    "time-precision",
    "time-unit",
    "totals-row",
    "twin-ids",
    "two-kinds",
    "unmatched-spelling",
    "unmatched-vertices",
    "unused-column",
]
ResultKind = Literal[
    "fragile-list",
    "list-length",
    "nothing-spreads",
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
INPUT_KINDS: tuple[str, ...] = get_args(InputKind)
ALL_KINDS: tuple[str, ...] = (*INPUT_KINDS, *get_args(ResultKind), *get_args(PlatformKind))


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
        self.doubts: list[Warned] = []  # the warnings about the input, and the guesses
        self._refused_kinds: Collection[str] = ()
        self._is_gathering = False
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
        if kind in INPUT_KINDS:
            self._doubt(warning)
        if warning not in self.warnings and kind not in self._refused_kinds:
            self.warnings.append(warning)
            self._listener({"event": "warning", "kind": kind, "message": message})

    def guess(self, kind: InputKind, message: str) -> None:
        """Note a guess that a notice has told of. It is no warning, but --strict refuses it."""
        self._doubt(Warned(kind, message))

    def be_strict(self, allowed: Collection[str], earlier: Sequence[Warned] = ()) -> None:
        """From now on refuse any doubt about the input, including the `earlier` ones of a loaded graph."""
        self._refused_kinds = set(INPUT_KINDS) - set(allowed)
        self.doubts += earlier
        self.refuse_doubts()

    @contextmanager
    def gathering_doubts(self) -> Iterator[None]:
        """Refuse the block's doubts only at its end, so that one message has them all."""
        self._is_gathering = True
        try:
            yield
        finally:
            self._is_gathering = False
        self.refuse_doubts()

    def refuse_doubts(self) -> None:
        reasons = [
            f"{doubt.message} To accept this, pass --allow {doubt.kind}."
            for doubt in self.doubts
            if doubt.kind in self._refused_kinds
        ]
        if reasons:
            raise InputError(f"--strict found doubt about the input. {' '.join(dict.fromkeys(reasons))}")

    def _doubt(self, doubt: Warned) -> None:
        self.doubts.append(doubt)
        if not self._is_gathering:
            self.refuse_doubts()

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
