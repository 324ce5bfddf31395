"""What compare finds, with the keys that --json prints."""

from collections.abc import Sequence

from spark_voterank._records import ABSENT, GraphCounts, Interval, ResultRecord, Spread


class NamedCounts(GraphCounts):
    network: str


class Setting(ResultRecord):
    """The settings of one result. It also has the key "lambda", which no attribute can be called."""

    seeds: int
    fraction: float | None
    budget: float = ABSENT
    decay: float | None
    alpha: float | None
    swept: str | None
    measure: str


class Difference(ResultRecord):
    baseline: str
    difference: float
    difference_ci: Interval
    verdict: str
    value_difference: float = ABSENT
    value_difference_ci: Interval = ABSENT
    value_verdict: str = ABSENT


class PathLength(ResultRecord):
    l_s: float | None
    unconnected_share: float | None
    l_s_sampled_seeds: int = ABSENT  # if both are estimates: from how many seeds the paths start


class MethodResult(Setting, Spread, Difference, PathLength):
    network: str
    experiment: str
    method: str
    selection_seconds: float
    robustness: float | None
    certified_ratio: float | None


class ComparisonRecord(ResultRecord):
    results: list[MethodResult]
    """For each method, the keys of a `Simulation`, and its paired difference from the baseline."""
    networks: list[NamedCounts]
    """The network's name and counts."""


def experiments_of(results: Sequence[MethodResult]) -> dict[tuple[str, str], list[MethodResult]]:
    groups: dict[tuple[str, str], list[MethodResult]] = {}
    for result in results:
        groups.setdefault((result.network, result.experiment), []).append(result)
    return groups


def gain(result: MethodResult) -> float:
    """Return what a method is judged by: value if nodes have one, else the final scale."""
    return result.value if "value" in result else result.final_scale


def swept_value(result: MethodResult) -> float:
    value: float = result[result.swept or ""]
    return value
