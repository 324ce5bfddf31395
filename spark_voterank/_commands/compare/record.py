"""What compare finds, with the keys that --json prints."""

from collections.abc import Mapping, Sequence
from typing import cast

from typing_extensions import NotRequired, TypedDict

from spark_voterank._records import GraphCounts, Interval, Spread


class NamedCounts(GraphCounts):
    network: str


Setting = TypedDict(  # in this form, as lambda is a keyword
    "Setting",
    {
        "seeds": int,
        "fraction": float | None,
        "budget": NotRequired[float],
        "lambda": float | None,
        "decay": float | None,
        "alpha": float | None,
        "swept": str | None,
        "measure": str,
    },
)


class Difference(TypedDict):
    baseline: str
    difference: float
    difference_ci: Interval
    verdict: str
    value_difference: NotRequired[float]
    value_difference_ci: NotRequired[Interval]
    value_verdict: NotRequired[str]


class PathLength(TypedDict):
    l_s: float | None
    unconnected_share: float | None
    l_s_sampled_seeds: NotRequired[int]  # if both are estimates: from how many seeds the paths start


class MethodResult(Setting, Spread, Difference, PathLength):
    network: str
    experiment: str
    method: str
    selection_seconds: float
    robustness: float | None
    certified_ratio: float | None


class ComparisonRecord(TypedDict):
    """Methods side by side. Tables: results, seeds, curves."""

    results: list[MethodResult]
    """For each method, the keys of a `Simulation`, and its paired difference from the baseline."""
    networks: list[NamedCounts]
    """The network's name and counts."""


def experiments_of(results: Sequence[MethodResult]) -> dict[tuple[str, str], list[MethodResult]]:
    groups: dict[tuple[str, str], list[MethodResult]] = {}
    for result in results:
        groups.setdefault((result["network"], result["experiment"]), []).append(result)
    return groups


def gain(result: MethodResult) -> float:
    """Return what a method is judged by: value if nodes have one, else the final scale."""
    return result.get("value", result["final_scale"])


def swept_value(result: MethodResult) -> float:
    return cast(Mapping[str | None, float], result)[result["swept"]]
