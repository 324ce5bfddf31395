"""Standard error: notices, warnings and progress, for people or as JSON lines."""

import json
import re
import sys
import time
from datetime import datetime, timezone
from typing import Any

from spark_voterank._events import Event

LOG_FORMAT_VERSION = 1
_SECONDS_BETWEEN_LINES = 5


class Console:
    def __init__(self, *, as_json: bool, quiet: bool) -> None:
        self._as_json, self._quiet = as_json, quiet
        self._bar: Any = None
        self._last_line = time.monotonic()

    def __call__(self, event: Event) -> None:
        kind = event["event"]
        if self._quiet and kind not in ("warning", "error"):
            return
        if self._as_json:
            stamp = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
            self._write(json.dumps({"format_version": LOG_FORMAT_VERSION, "time": stamp, **event}))
        elif kind == "progress":
            self._progress(event["unit"], event["done"], event["total"])
        elif "message" in event:
            self._close_bar()
            message = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], event["message"])
            self._write(message if kind == "notice" else f"{kind}: {message}")

    def _write(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    def _progress(self, unit: str, done: int, total: int) -> None:
        label = "Seeds elected" if unit == "seeds" else "Runs finished"
        if sys.stderr.isatty():
            from tqdm import tqdm

            if self._bar is None:
                self._bar = tqdm(desc=label, total=total, initial=done, unit=f" {unit}", file=sys.stderr)
            self._bar.update(done - self._bar.n)
            if done == total:
                self._close_bar()
        elif done and (done == total or unit == "seeds" or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES):
            self._last_line = time.monotonic()
            self._write(f"{label}: {done:,} of {total:,}")

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
