"""Find the few nodes of a network from which a message spreads furthest, and show by simulation how far."""

from typing import TYPE_CHECKING, Any

from spark_voterank._errors import InputError, VoteRankWarning
from spark_voterank._version import __version__

if TYPE_CHECKING:
    from spark_voterank._api import compare, plan, select, simulate, stats, voterank
    from spark_voterank._result import Result

__all__ = [
    "InputError",
    "Result",
    "VoteRankWarning",
    "__version__",
    "compare",
    "plan",
    "select",
    "simulate",
    "stats",
    "voterank",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that --help and Spark's workers do not pay for what they never call."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from spark_voterank import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return list(__all__)
