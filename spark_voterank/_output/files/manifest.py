"""The record that is written beside each output."""

import os
import platform
import sys
from collections.abc import Mapping
from datetime import datetime, timezone
from fractions import Fraction
from typing import Any

from spark_voterank._engines.base import Engine
from spark_voterank._errors import without_secrets
from spark_voterank._events import Events
from spark_voterank._options.declaration import Option
from spark_voterank._output.view import View
from spark_voterank._version import __version__

FORMAT_VERSION = 1


def now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="seconds")


def _plain(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return without_secrets(os.fspath(value))
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, list | tuple) and len(value) <= 20:
        return [_plain(one) for one in value]
    return value if value is None or isinstance(value, int | float) else f"a {type(value).__name__}"


def settings_record(values: Mapping[str, object]) -> dict[str, object]:
    return {name.rstrip("_"): _plain(value) for name, value in values.items()}


def settings_that_matter(options: Mapping[str, Option], values: Mapping[str, object]) -> dict[str, object]:
    """Return the settings that differ from their defaults, and those that every result depends on."""
    changed = [name for name, value in values.items() if _plain(value) != _plain(options[name].default)]
    return settings_record({name: values[name] for name in values if name in (*changed, "runs", "random_seed")})


def manifest(
    command: str,
    view: View[Any],
    settings: Mapping[str, object],
    engine: Engine,
    events: Events,
    started: str,
) -> dict[str, object]:
    libraries: dict[str, str] = {
        name: sys.modules[name].__version__ for name in ("numpy", "pyarrow", "numba") if name in sys.modules
    }
    record = view.record
    results = [one for one in record.get("results", ()) if "selection_seconds" in one]
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "started": started,
        "finished": now(),
        "engine": engine.name,
        "inputs": [{key: _plain(value) for key, value in one.items()} for one in engine.inputs],
        "understood": [one.record() for one in view.provenance.understood],
        "settings": settings,
        "versions": {
            "spark-voterank": __version__,
            "python": platform.python_version(),
            **libraries,
            **engine.versions,
        },
        "graphs": record.get("networks") or record.get("markets") or [record.get("graph", record)],
        "timings": {name: round(seconds, 3) for name, seconds in events.timings.items()},
        "selection_seconds": {
            f"{one['network']}: {one['method']}": round(one["selection_seconds"], 3) for one in results
        },
        "certificate": record.get("certificate"),
        "notices": list(events.notices),
        "warnings": [warning.message for warning in events.warnings],
        "warning_kinds": [warning.kind for warning in events.warnings],
    }
