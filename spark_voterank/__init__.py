"""Find the few nodes of a network from which a message spreads furthest, and show by simulation how far."""

from typing import TYPE_CHECKING

from spark_voterank._errors import InputError, VoteRankWarning
from spark_voterank._version import __version__

if TYPE_CHECKING:
    from spark_voterank.network import Network
    from spark_voterank.results import Result
else:

    def __getattr__(name: str) -> object:
        """Import on first use, so that --help and Spark's workers do not pay for what they never call."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from spark_voterank import api, network, results

        classes = {"Network": network.Network, "Result": results.Result}
        return classes.get(name) or getattr(api, name)


def __dir__() -> list[str]:
    return list(__all__)


# What follows is written by `make generate`, from the commands' declarations.
__all__ = [
    "InputError",
    "Network",
    "Result",
    "VoteRankWarning",
    "__version__",
    "backtest",
    "calibrate",
    "compare",
    "load",
    "plan",
    "run",
    "select",
    "simulate",
    "stats",
    "voterank",
]
if TYPE_CHECKING:
    from spark_voterank.api import backtest, calibrate, compare, load, plan, run, select, simulate, stats, voterank
