"""The tables in which a comparison is shown."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from spark_voterank._commands.compare.record import MethodResult, gain, swept_value
from spark_voterank._errors import amount
from spark_voterank._output.columns import Column, Grid, grid_of
from spark_voterank._output.wording import between, estimated, estimated_range, rounded_down


class _Measure(NamedTuple):
    heading: str
    cell: Callable[[MethodResult], str]
    of_campaign: bool = False  # if so, a page with values or costs shows it in a table of its own


def comparison_grid(results: Sequence[MethodResult], nodes: int) -> Grid:
    """Return one table with every measure, for a terminal."""
    return _grid(results, _measures(results, nodes, "{:,.1f}".format))


def page_grids(results: Sequence[MethodResult], nodes: int) -> list[Grid]:
    """Return the tables for a page, which rounds as a decision does, and puts any value and cost first."""
    measures = _measures(results, nodes, estimated)
    if "value" not in results[0] and "cost" not in results[0]:
        return [_grid(results, measures)]
    return [_grid(results, [one for one in measures if one.of_campaign is first]) for first in (True, False)]


def _grid(results: Sequence[MethodResult], measures: list[_Measure]) -> Grid:
    best_first = sorted(results, key=lambda one: -gain(one))
    methods = Column("method", [one["method"] for one in best_first], is_text=True)
    return [methods, *(Column(measure.heading, list(map(measure.cell, best_first))) for measure in measures)]


def _measures(results: Sequence[MethodResult], nodes: int, rounded: Callable[[float], str]) -> list[_Measure]:
    """List the measures that these results have. Reach and differences are in nodes."""

    def interval(one: MethodResult) -> str:
        low, high = one["reach_ci"]
        return "n/a" if low is None or high is None else f"{rounded(low)} to {rounded(high)}"

    measures = [
        _Measure("nodes reached", lambda one: rounded(one["reach"])),
        _Measure("95% interval", interval),
        *_against_the_baseline(results[0]["baseline"], nodes),
        _Measure("L_s", _path_length),
        _Measure("time to select", lambda one: _seconds(one["selection_seconds"])),
    ]
    if "value" in results[0]:
        measures += [
            _Measure("value", lambda one: estimated(one["value"]), of_campaign=True),
            _Measure("its 95% interval", lambda one: estimated_range(one["value_ci"]), of_campaign=True),
            _Measure("verdict on value", lambda one: one["value_verdict"], of_campaign=True),
        ]
    else:
        measures.insert(0, _Measure("final scale", lambda one: f"{one['final_scale']:.5f}"))
    return [*measures, *_occasional_measures(results)]


def _against_the_baseline(baseline: str, nodes: int) -> Iterator[_Measure]:
    def blank_for_the_baseline(cell: Callable[[MethodResult], str]) -> Callable[[MethodResult], str]:
        return lambda one: "" if one["verdict"] == "baseline" else cell(one)

    yield _Measure(f"vs {baseline}", blank_for_the_baseline(lambda one: f"{one['difference'] * nodes:+,.1f}"))
    yield _Measure("paired interval", blank_for_the_baseline(lambda one: between(one["difference_ci"], nodes, "+,.1f")))
    yield _Measure("verdict", lambda one: one["verdict"])


def _occasional_measures(results: Sequence[MethodResult]) -> Iterator[_Measure]:
    if "cost" in results[0]:
        yield _Measure("cost", lambda one: amount(one["cost"]), of_campaign=True)
    if len({one["seeds"] for one in results}) > 1:
        yield _Measure("seeds", lambda one: f"{one['seeds']:,}", of_campaign=True)
    if any(one["unconnected_share"] for one in results):
        yield _Measure("pairs with no path", lambda one: _optional(one["unconnected_share"], "{:.0%}".format))
    if any(one["robustness"] is not None for one in results):
        yield _Measure("R", lambda one: _optional(one["robustness"], "{:.4f}".format))
    if any(one["certified_ratio"] is not None for one in results):
        yield _Measure("of the best, at least", lambda one: _optional(one["certified_ratio"], rounded_down))


def sweep_grid(results: Sequence[MethodResult]) -> Grid:
    """Return a row for each value of the swept setting, and a column for each method."""

    def cell(one: MethodResult) -> str:
        if one["measure"] == "path_length":
            return _path_length(one)
        return estimated(one["value"]) if "value" in one else f"{one['final_scale']:.5f}"

    methods = list(dict.fromkeys(one["method"] for one in results))
    points = [results[at : at + len(methods)] for at in range(0, len(results), len(methods))]
    heading = [results[0]["swept"] or "", *methods]
    return grid_of(heading, ([f"{swept_value(point[0]):g}", *map(cell, point)] for point in points))


def _path_length(result: MethodResult) -> str:
    if "l_s_sampled_seeds" in result and result["l_s"] is not None:
        return f"about {result['l_s']:.2f}"
    return _optional(result["l_s"], "{:.3f}".format)


def _optional(value: float | None, written: Callable[[float], str]) -> str:
    return "-" if value is None else written(value)


def _seconds(seconds: float) -> str:
    if not seconds:
        return "-"
    return f"{seconds:.2f} s" if seconds >= 0.01 else "<0.01 s"
