"""The tables in which a comparison is shown."""

from collections.abc import Callable, Sequence

from spark_voterank._commands.compare.record import MethodResult, gain, swept_value
from spark_voterank._errors import amount
from spark_voterank._output.columns import Grid, grid_of
from spark_voterank._output.wording import between, estimated, estimated_range, rounded_down

_OF_A_CAMPAIGN = ("value", "its 95% interval", "verdict on value", "cost", "seeds")


def comparison_grid(results: Sequence[MethodResult], nodes: int, rounded: Callable[[float], str]) -> Grid:
    """Return a row for each method, best first, without the columns that would tell nothing."""
    rows = [_cells(one, nodes, rounded) for one in sorted(results, key=lambda one: -gain(one))]
    is_telling = {
        "seeds": len({one.seeds for one in results}) > 1,
        "pairs with no path": any(one.unconnected_share for one in results),
        "R": any(one.robustness is not None for one in results),
        "of the best, at least": any(one.certified_ratio is not None for one in results),
    }
    grid = grid_of(list(rows[0]), (list(row.values()) for row in rows))
    return [column for column in grid if is_telling.get(column.heading, True)]


def page_grids(results: Sequence[MethodResult], nodes: int) -> list[Grid]:
    """Return the tables for a page, which rounds as a decision does, and puts any value and cost first."""
    methods, *columns = comparison_grid(results, nodes, estimated)
    if "value" not in results[0] and "cost" not in results[0]:
        return [[methods, *columns]]
    return [[methods, *(one for one in columns if (one.heading in _OF_A_CAMPAIGN) is first)] for first in (True, False)]


def _cells(one: MethodResult, nodes: int, rounded: Callable[[float], str]) -> dict[str, str]:
    """Return a method's cells by their headings. Reach and differences are in nodes."""
    low, high = one.reach_ci
    is_baseline = one.verdict == "baseline"
    cells = {"method": one.method}
    if "value" not in one:
        cells["final scale"] = f"{one.final_scale:.5f}"
    cells["nodes reached"] = rounded(one.reach)
    cells["95% interval"] = "n/a" if low is None or high is None else f"{rounded(low)} to {rounded(high)}"
    cells[f"vs {one.baseline}"] = "" if is_baseline else f"{one.difference * nodes:+,.1f}"
    cells["paired interval"] = "" if is_baseline else between(one.difference_ci, nodes, "+,.1f")
    cells["verdict"] = one.verdict
    cells["L_s"] = _path_length(one)
    cells["time to select"] = _seconds(one.selection_seconds)
    if "value" in one:
        cells["value"] = estimated(one.value)
        cells["its 95% interval"] = estimated_range(one.value_ci)
        cells["verdict on value"] = one.value_verdict
    if "cost" in one:
        cells["cost"] = amount(one.cost)
    cells["seeds"] = f"{one.seeds:,}"
    cells["pairs with no path"] = _optional(one.unconnected_share, "{:.0%}".format)
    cells["R"] = _optional(one.robustness, "{:.4f}".format)
    cells["of the best, at least"] = _optional(one.certified_ratio, rounded_down)
    return cells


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
