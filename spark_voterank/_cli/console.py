"""Standard error: notices, warnings and progress, for people or as JSON lines."""

import json
import re
import sys
import time
from datetime import datetime, timezone

from spark_voterank._events import Event
from spark_voterank._output.progress import LABELS, ProgressLine, someone_is_watching

LOG_FORMAT_VERSION = 1
_SECONDS_BETWEEN_LINES = 5


class Console:
    def __init__(self, *, as_json: bool, quiet: bool, progress: bool) -> None:
        self._as_json = as_json
        self._quiet = quiet
        self._progress = progress
        draws_a_line = progress and not (as_json or quiet) and someone_is_watching()
        self._line = ProgressLine() if draws_a_line else None
        self._last_line = time.monotonic()

    def __call__(self, event: Event) -> None:
        kind = event["event"]
        if self._line:
            self._line(event)
        if kind == "begun" or (kind == "progress" and (self._line or not self._progress)):
            return
        if self._quiet and kind not in ("warning", "error"):
            return
        if self._as_json:
            stamp = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
            self._write(json.dumps({"format_version": LOG_FORMAT_VERSION, "time": stamp, **event}))
        elif kind == "progress":
            self._log_progress(event["unit"], event["done"], event["total"])
        elif "message" in event:
            message = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], event["message"])
            self._write(message if kind == "notice" else f"{kind}: {message}")

    def end_progress(self) -> None:
        if self._line:
            self._line.close()

    def _write(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    def _log_progress(self, unit: str, done: int, total: int) -> None:
        if done and (done == total or unit == "seeds" or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES):
            self._last_line = time.monotonic()
            self._write(f"{LABELS[unit]}: {done:,} of {total:,}")
