"""The record that is written beside each output."""

import dataclasses
import os
import platform
import re
import sys
from datetime import datetime, timezone
from fractions import Fraction
from typing import Any

from spark_voterank._analysis.outcome import Outcome
from spark_voterank._job import Job
from spark_voterank._settings import Settings, options_of
from spark_voterank._version import __version__

FORMAT_VERSION = 1


def now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="seconds")


def without_secrets(text: str) -> str:
    """Connect URLs and storage URIs may carry credentials."""
    text = re.sub(r"(?i)\b(token|password|secret|sig|signature|key)=[^;&\s]+", r"\1=***", text)
    return re.sub(r"://[^/@\s:]+:[^@\s]+@", "://***@", text)


def _plain(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return without_secrets(os.fspath(value))
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, list | tuple) and len(value) <= 20:
        return [_plain(one) for one in value]
    return value if value is None or isinstance(value, int | float) else f"a {type(value).__name__}"


def settings_record(command: str, settings: Settings) -> dict[str, Any]:
    return {name.rstrip("_"): _plain(getattr(settings, name)) for name in options_of(command)}


def settings_that_matter(command: str, settings: Settings) -> dict[str, Any]:
    """For readers: those that were changed from their defaults, and those that every result depends on."""
    defaults = {one.name.rstrip("_"): _plain(one.default) for one in dataclasses.fields(Settings)}
    record = settings_record(command, settings)
    return {name: value for name, value in record.items() if value != defaults[name] or name in ("runs", "random_seed")}


def manifest(outcome: Outcome, settings: dict[str, Any], job: Job, started: str) -> dict[str, Any]:
    summary = outcome.summary
    libraries = {name: sys.modules[name].__version__ for name in ("numpy", "pyarrow", "numba") if name in sys.modules}
    results = summary.get("results", ())
    return {
        "format_version": FORMAT_VERSION,
        "command": outcome.command,
        "started": started,
        "finished": now(),
        "engine": job.engine.name,
        "inputs": [{key: _plain(value) for key, value in one.items()} for one in job.engine.inputs],
        "settings": settings,
        "versions": {
            "spark-voterank": __version__,
            "python": platform.python_version(),
            **libraries,
            **job.engine.versions,
        },
        "graphs": summary.get("networks") or [summary.get("graph", summary)],
        "timings": {name: round(seconds, 3) for name, seconds in job.events.timings.items()},
        "selection_seconds": {
            f"{one['network']}: {one['method']}": round(one["selection_seconds"], 3) for one in results
        },
        "certificate": summary.get("certificate"),
        "notices": [without_secrets(notice) for notice in job.events.notices],
        "warnings": [without_secrets(warning) for warning in job.events.warnings],
    }
