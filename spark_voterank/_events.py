"""Everything that a job says while it runs, kept for its manifest and passed to a listener."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple, get_args

from spark_voterank._errors import InputError, without_secrets

Event = dict[str, Any]
Listener = Callable[[Event], None]

# Users' programs go by these names, so none may change. docs/warnings.md explains each.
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
    "replaced-record",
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
ALL_KINDS: tuple[str, ...] = (*get_args(InputKind), *get_args(ResultKind), *get_args(PlatformKind))


class Warned(NamedTuple):
    kind: WarningKind
    message: str
    without_figures: str | None = None  # the message for a page that gives figures of its own for the same things


class Doubt(NamedTuple):
    """A finding about the input. An ambiguous one is refused by default, and any other only by --strict."""

    kind: InputKind
    message: str
    is_ambiguous: bool = False


class Events:
    def __init__(self, listener: Listener = lambda _: None) -> None:
        self._listener = listener
        self.notices: list[str] = []
        self.warnings: list[Warned] = []
        self.timings: dict[str, float] = {}
        self.doubts: list[Doubt] = []
        self._allowed: Collection[str] = ALL_KINDS  # until `refuse_from_now_on`, so a second reading raises nothing
        self._is_strict = False
        self._is_gathering = False
        self._last_progress: Event = {}
        self._held_back: list[Warned] | None = None

    def notice(self, message: str) -> None:
        self.notices.append(without_secrets(message))
        self.remark(message)

    def notice_once(self, message: str) -> None:
        if without_secrets(message) not in self.notices:
            self.notice(message)

    def remark(self, message: str) -> None:
        """Give a notice about this machine. It says nothing of the result, so the manifest leaves it out."""
        self._listener({"event": "notice", "message": without_secrets(message)})

    def warn(self, kind: WarningKind, message: str, without_figures: str | None = None) -> None:
        """Warn of something about the result or the platform. A finding about the input is a `doubt`."""
        message = without_secrets(message)
        warning = Warned(kind, message, without_figures and without_secrets(without_figures))
        if self._held_back is not None and kind in get_args(ResultKind):
            self._held_back.append(warning)
        elif warning not in self.warnings:
            self.warnings.append(warning)
            self._listener({"event": "warning", "kind": kind, "message": message})

    @contextmanager
    def holding_back(self, warnings: list[Warned]) -> Iterator[None]:
        """Put the block's warnings about results into this list, and do not give them."""
        self._held_back = warnings
        try:
            yield
        finally:
            self._held_back = None

    def doubt(self, kind: InputKind, message: str) -> None:
        """Refuse input whose other reading would give other seeds. If this kind of doubt is allowed, warn and go on."""
        self.note(Doubt(kind, message, is_ambiguous=True))
        if self.allows(kind):
            self.warn(kind, message)

    def assume(self, kind: InputKind, message: str) -> None:
        """Give notice of the one reading that makes sense."""
        self.guess(kind, message)
        self.notice_once(message)

    def leave_out(self, kind: InputKind, message: str) -> None:
        """Warn of input that is left out because the user has asked for that."""
        self.guess(kind, message)
        if self.allows(kind) or not self._is_strict:
            self.warn(kind, message)

    def guess(self, kind: InputKind, message: str) -> None:
        """Record a guess, so that --strict refuses it. The caller gives the notice."""
        self.note(Doubt(kind, message))

    def note(self, doubt: Doubt) -> None:
        self.doubts.append(doubt)
        if not self._is_gathering:
            self.refuse_doubts()

    def take_over(self, held_back: "Events") -> None:
        """Pass on the doubts, notices and warnings of a trial reading that proved to be the right one."""
        for doubt in held_back.doubts:
            self.note(doubt)
        for notice in held_back.notices:
            self.notice(notice)
        for warning in held_back.warnings:
            self.warn(*warning)

    def allows(self, kind: InputKind) -> bool:
        return kind in self._allowed

    def refuse_from_now_on(self, allowed: Collection[str], *, strict: bool) -> None:
        self._allowed = allowed
        self._is_strict = strict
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
        refused = [one for one in self.doubts if (one.is_ambiguous or self._is_strict) and not self.allows(one.kind)]
        if not refused:
            return
        reasons = dict.fromkeys(f"{one.message} To accept this, pass --allow {one.kind}." for one in refused)
        opening = [] if all(one.is_ambiguous for one in refused) else ["--strict found doubt about the input."]
        raise InputError(" ".join([*opening, *reasons]))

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
