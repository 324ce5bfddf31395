"""Progress for people: one line that names the phase, and counts seeds or runs where there are some to count."""

import sys
import threading
from typing import Any, NamedTuple

from spark_voterank._events import Event

LABELS = {"seeds": "Seeds elected", "runs": "Runs finished", "search": "Percent searched"}
_SECONDS_BETWEEN_DRAWS = 1.0


def someone_is_watching() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


class _State(NamedTuple):
    label: str
    done: int = 0
    total: int | None = None  # None in a phase that counts nothing


class ProgressLine:
    """A line of progress, which a short call never shows. A thread draws it, as Spark may be silent for minutes."""

    def __init__(self) -> None:
        self._state = _State("")
        self._bar: Any = None
        self._lock = threading.Lock()
        self._ended = threading.Event()
        threading.Thread(target=self._keep_drawing, daemon=True).start()

    def __call__(self, event: Event) -> None:
        if event["event"] == "progress":
            self._state = _State(LABELS[event["unit"]], event["done"], event["total"])
        elif event["event"] == "begun" and self._state.total in (None, self._state.done):
            self._state = _State(event["name"].capitalize())
        elif "message" in event:
            self._erase()

    def close(self) -> None:
        self._ended.set()
        self._erase()

    def _keep_drawing(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_DRAWS):
            from tqdm import tqdm

            with self._lock:
                label, done, total = self._state
                if self._bar is not None and (self._bar.desc, self._bar.total) != (label, total):
                    self._bar = self._bar.close()
                if label and not self._ended.is_set():
                    if self._bar is None:
                        form = None if total else "{desc} [{elapsed}]"
                        self._bar = tqdm(desc=label, total=total, initial=done, leave=False, bar_format=form)
                    self._bar.n = done
                    self._bar.refresh()

    def _erase(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar = self._bar.close()
