"""The cores and memory that this process may really use, container limits included."""

import contextlib
import os
from pathlib import Path

import psutil

_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def total_memory() -> int:
    limits = [int(psutil.virtual_memory().total)]
    for path in _LIMIT_FILES:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def stated_memory() -> int | None:
    """Return the bytes that the user has stated, which override whatever is measured or configured."""
    stated = os.environ.get("SPARK_VOTERANK_MEMORY", "")
    return int(stated) if stated.isdecimal() else None


def free_memory() -> int:
    stated = stated_memory()
    return min(int(psutil.virtual_memory().available), total_memory()) if stated is None else stated
