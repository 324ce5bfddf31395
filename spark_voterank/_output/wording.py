"""Findings in words and in rows of text, for the terminal, the notebook and the report alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import cast

from spark_voterank._algorithms.spreading.models import MODELS, REPLAY
from spark_voterank._errors import amount, counted, first_few
from spark_voterank._records import (
    Certificate,
    Changes,
    Curve,
    MethodResult,
    PlanRecord,
    PlayOff,
    SegmentReach,
    SimulationRecord,
)

Place = tuple[str, str]  # a network and an experiment, which name a chart
Grid = list[list[str]]  # the first row is the heading
_Cells = dict[str, Callable[[MethodResult], str]]  # by heading: what a column shows of a method

SWEEP_TITLES = {
    "fraction": "share of nodes seeded, p",
    "seeds": "seeds",
    "budget": "budget",
    "lambda": "infection rate, lambda",
    "mu": "infection probability, mu",
    "beta": "recovery probability, beta",
    "decay": "decreasing factor, f",
    "alpha": "voting ability exponent, alpha",
}


def percent(share: float) -> str:
    return f"{100 * share:.{2 if share >= 0.01 else 3}f}%"


def estimated(number: float, sign: str = "") -> str:
    size = abs(number)
    if 0 < size < 1:
        return f"{number:{sign}.2g}"
    decimals = 0 if size >= 100 else 1
    return f"{number:{sign},.{decimals}f}"


def estimated_range(bounds: Sequence[float | None], sign: str = "") -> str:
    low, high = bounds
    return "n/a" if low is None or high is None else f"{estimated(low, sign)} to {estimated(high, sign)}"


def cost_line(seeds: int, cost: float, budget: float | None) -> str:
    of_budget = f" of the budget of {amount(budget)}" if budget else ""
    return f"The cost of {counted(seeds, 'seed')} is {amount(cost)}{of_budget}."


def changes_line(changes: Changes) -> str:
    told = []
    for kind, ids in (("entered", changes["entered"]), ("left", changes["left"]), ("moved", changes["moved"])):
        told.append(f"{len(ids):,} {kind} ({first_few(ids)})" if ids else f"0 {kind}")
    return f"Since the previous seeds: {'; '.join(told)}."


def segment_rows(segments: Sequence[SegmentReach]) -> Grid:
    rows = [
        [
            one["segment"],
            f"{one['reach'] / one['nodes']:.1%}",
            estimated(one["reach"]),
            estimated_range(one["reach_ci"]),
            f"{one['nodes']:,}",
        ]
        for one in segments
    ]
    return [["segment", "share reached", "nodes reached", "95% interval", "nodes"], *rows]


def _between(bounds: Sequence[float | None], scale: float, form: str) -> str:
    low, high = bounds
    return "n/a" if low is None or high is None else f"{low * scale:{form}} to {high * scale:{form}}"


def _optional(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _seconds(seconds: float) -> str:
    if not seconds:
        return "-"
    return f"{seconds:.2f} s" if seconds >= 0.01 else "<0.01 s"


def process_line(result: Curve) -> str:
    mu = "each edge's own mu" if result["mu"] is None else f"mu {result['mu']:.4g}"
    steps = "" if result["steps"] is None else f", {counted(result['steps'], 'step')}"
    if MODELS[result["model"]].uses_weights:
        return f"{result['model']}{steps}, {counted(result['runs'], 'run')}"
    if result["model"] == REPLAY:
        mu = "each row's own mu" if result["mu"] is None else mu
        return f"{result['model']} ({mu}), {counted(result['runs'], 'run')}"
    return f"{result['model']} ({mu}, beta {result['beta']:.4g}{steps}), {counted(result['runs'], 'run')}"


def _rounded_down(ratio: float) -> str:
    return f"{math.floor(ratio * 1000) / 10:.1f}%"


def certificate_line(certificate: Certificate) -> str:
    verb = "reach" if certificate["added_at_least"] == certificate["final_scale_at_least"] else "add"
    share = _rounded_down(certificate["ratio"])
    sets = f"({certificate['rr_sets']:,} RR sets in each of two collections)"
    if "added_value_at_least" in certificate:
        return (
            f"With 95% confidence, these seeds {verb} at least {share} of the value that the best set of their size "
            f"could {sets}."
        )
    return f"With 95% confidence, these seeds {verb} at least {share} of what the best set of their size could {sets}."


def play_off_line(play_off: PlayOff) -> str:
    worth = ""
    if "value" in play_off:
        worth = f", worth {estimated(play_off['value'])} ({estimated_range(play_off['value_ci'])})"
    return (
        f"{play_off['winner']} won the play-off among {counted(len(play_off['contenders']), 'method')}. "
        f"In {play_off['runs']:,} fresh worlds its seeds reach {play_off['reach']:,.1f} nodes "
        f"(95% interval: {_between(play_off['reach_ci'], 1, ',.1f')}){worth}, and lead those of "
        f"{play_off['runner_up']} by {play_off['lead']:+.2%} ({_between(play_off['lead_ci'], 1, '+.2%')})."
    )


def simulation_rows(summary: SimulationRecord) -> Grid:
    rows = [
        ["", "mean", "95% interval"],
        ["final scale", f"{summary['final_scale']:.5f}", _between(summary["final_scale_ci"], 1, ".5f")],
        ["reach in nodes", f"{summary['reach']:,.1f}", _between(summary["reach_ci"], 1, ",.1f")],
    ]
    if "value" in summary:
        rows.append(["value", estimated(summary["value"]), estimated_range(summary["value_ci"])])
    if "cost" in summary:
        rows.append(["cost", amount(summary["cost"]), ""])
    return rows


def simulation_lines(summary: SimulationRecord) -> list[str]:
    return [
        f"{counted(summary['seeds'], 'seed')} reach {percent(summary['final_scale'])} of "
        f"{summary['graph']['nodes']:,} nodes on average, under {process_line(summary)}.",
        f"The median run reaches {summary['reach_median']:,.0f} nodes; nine runs in ten reach "
        f"{summary['reach_q05']:,.0f} to {summary['reach_q95']:,.0f}.",
    ]


def goal_line(plan: PlanRecord) -> str:
    whole = "all value" if "goal_in_value" in plan else "the nodes"
    return (
        f"{plan['method']} needs {counted(plan['seeds_needed'], 'seed')}{_seeds_interval(plan)} to reach "
        f"{percent(plan['goal'])} of {whole}"
    )


def plan_line(plan: PlanRecord) -> str:
    line = f"{goal_line(plan)} on average, under {process_line(plan)}."
    if "cost" in plan:
        line += f" They cost {amount(plan['cost'])}."
    if "value" in plan:
        line += f" The value reached is {estimated(plan['value'])}."
    return line


def _seeds_interval(plan: PlanRecord) -> str:
    low, high = plan["seeds_needed_ci"]
    if low is None:
        return ""
    if high is None:
        return f" (95% interval: {low:,} to more than {plan['curve_seeds'][-1]:,})"
    return f" (95% interval: {low:,} to {high:,})"


def experiments_of(results: Sequence[MethodResult]) -> dict[Place, list[MethodResult]]:
    groups: dict[Place, list[MethodResult]] = {}
    for result in results:
        groups.setdefault((result["network"], result["experiment"]), []).append(result)
    return groups


def gain(result: MethodResult) -> float:
    """What methods are judged by: value if nodes have one, else the final scale."""
    return result.get("value", result["final_scale"])


def _verdict_on_gain(result: MethodResult) -> str:
    return result.get("value_verdict", result["verdict"])


def finding(results: Sequence[MethodResult]) -> str:
    """One sentence on methods that were compared at one point."""
    baseline = next(result for result in results if result["verdict"] == "baseline")
    others = sorted((result for result in results if result is not baseline), key=lambda result: -gain(result))
    reached = f"{percent(baseline['final_scale'])} of the nodes"
    if "value" in baseline:
        reached = f"a value of {estimated(baseline['value'])}"
    opening = (
        f"On {baseline['network']}, {counted(baseline['seeds'], 'seed')} from {baseline['method']} reach {reached}"
    )
    if not others:
        return f"{opening}."
    better = [one for one in others if _verdict_on_gain(one) == "better"]
    level = [one for one in others if _verdict_on_gain(one) == "within noise"]
    rival = (better or others)[0]

    def more(first: MethodResult, second: MethodResult) -> str:
        return f"{gain(first) / gain(second) - 1:.1%} more" if gain(second) else "more"

    if better:
        return f"{opening}, but {rival['method']} reaches {more(rival, baseline)}."
    if level:
        return f"{opening}; the difference from {', '.join(one['method'] for one in level)} is within noise."
    return f"{opening}, {more(baseline, rival)} than the next best, {rival['method']}."


def comparison_rows(
    results: Sequence[MethodResult], nodes: int, rounded: Callable[[float], str] = "{:,.1f}".format
) -> Grid:
    """Best first. Reach and differences are in nodes."""
    columns = _reach_columns(rounded) | _baseline_columns(results[0]["baseline"], nodes)
    columns["L_s"] = _path_length
    columns["time to select"] = lambda one: _seconds(one["selection_seconds"])
    if "value" in results[0]:
        del columns["final scale"]
        columns |= _value_columns()
    columns |= _occasional_columns(results)
    ordered = sorted(results, key=lambda one: -gain(one))
    return [list(columns), *([cell(one) for cell in columns.values()] for one in ordered)]


def _reach_columns(rounded: Callable[[float], str]) -> _Cells:
    def interval(one: MethodResult) -> str:
        low, high = one["reach_ci"]
        if low is None or high is None:
            return "n/a"
        return f"{rounded(low)} to {rounded(high)}"

    return {
        "method": lambda one: one["method"],
        "final scale": lambda one: f"{one['final_scale']:.5f}",
        "nodes reached": lambda one: rounded(one["reach"]),
        "95% interval": interval,
    }


def _baseline_columns(baseline: str, nodes: int) -> _Cells:
    """The baseline's own difference is left blank."""

    def difference(one: MethodResult) -> str:
        return "" if one["verdict"] == "baseline" else f"{one['difference'] * nodes:+,.1f}"

    def interval(one: MethodResult) -> str:
        return "" if one["verdict"] == "baseline" else _between(one["difference_ci"], nodes, "+,.1f")

    return {f"vs {baseline}": difference, "paired interval": interval, "verdict": lambda one: one["verdict"]}


def _value_columns() -> _Cells:
    return {
        "value": lambda one: estimated(one["value"]),
        "its 95% interval": lambda one: estimated_range(one["value_ci"]),
        "verdict on value": lambda one: one["value_verdict"],
    }


def _occasional_columns(results: Sequence[MethodResult]) -> _Cells:
    """Each is shown only if it has something to tell."""
    columns: _Cells = {}
    if "cost" in results[0]:
        columns["cost"] = lambda one: amount(one["cost"])
    if len({one["seeds"] for one in results}) > 1:
        columns["seeds"] = lambda one: f"{one['seeds']:,}"
    if any(one["unconnected_share"] for one in results):
        columns["pairs with no path"] = lambda one: _optional(one["unconnected_share"], ".0%")
    if any(one["robustness"] is not None for one in results):
        columns["R"] = lambda one: _optional(one["robustness"], ".4f")
    if any(one["certified_ratio"] is not None for one in results):
        columns["of the best, at least"] = _certified_ratio
    return columns


def _certified_ratio(result: MethodResult) -> str:
    ratio = result["certified_ratio"]
    return "-" if ratio is None else _rounded_down(ratio)


def swept_value(result: MethodResult) -> float:
    return cast(Mapping[str | None, float], result)[result["swept"]]


def sweep_rows(results: Sequence[MethodResult]) -> Grid:
    """A row for each value of the swept setting, and a column for each method."""

    def cell(one: MethodResult) -> str:
        if one["measure"] == "path_length":
            return _path_length(one)
        return estimated(one["value"]) if "value" in one else f"{one['final_scale']:.5f}"

    methods = list(dict.fromkeys(one["method"] for one in results))
    points = [results[at : at + len(methods)] for at in range(0, len(results), len(methods))]
    heading = [results[0]["swept"] or "", *methods]
    return [heading, *([f"{swept_value(point[0]):g}", *map(cell, point)] for point in points)]


def statistics_rows(networks: Sequence[Mapping[str, object]]) -> Grid:
    def shown(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, float):
            return f"{value:.{4 if value >= 0.1 else 6}f}"
        return "-" if value is None else f"{value:,}"

    keys = [key for key in networks[0] if key not in ("network", "degree_squares")]
    heading = ["", *(str(one.get("network", "")) for one in networks)]
    return [heading, *([key.replace("_", " "), *(shown(one[key]) for one in networks)] for key in keys)]


def _path_length(result: MethodResult) -> str:
    if "l_s_sampled_seeds" in result and result["l_s"] is not None:
        return f"about {result['l_s']:.2f}"
    return _optional(result["l_s"], ".3f")
