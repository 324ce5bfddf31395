"""The user's folder for what can be fetched or compiled again."""

import os
from pathlib import Path


def user_cache() -> Path | None:
    """Return the cache folder, or None for a user with no home. It need not exist, or be writable."""
    stated = os.environ.get("SPARK_VOTERANK_CACHE")
    if stated:
        return Path(stated).absolute()
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(base, "spark-voterank") if os.path.isabs(base) else None
