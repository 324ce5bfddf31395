"""A comparison in words, as text and on a page."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._analysis.seeds.choosing import ignores_costs
from spark_voterank._commands.compare.grids import comparison_grid, page_grids, sweep_grid
from spark_voterank._commands.compare.record import ComparisonRecord, MethodResult, experiments_of, gain
from spark_voterank._errors import counted
from spark_voterank._output import terminal, wording
from spark_voterank._output.columns import grid_of
from spark_voterank._output.pages import decision
from spark_voterank._output.pages.advice import Defeat, advice
from spark_voterank._output.pages.sections import Page, Section, apart
from spark_voterank._output.view import View
from spark_voterank._output.wording import Place, beyond, estimated, percent

_TOP_SEEDS = 10
_HOW_TO_READ = (
    "The final scale is the reach as a share of all nodes. Differences are in nodes. "
    "All methods ran in the same random worlds, which narrows the paired intervals. Where one spans 0, "
    "the difference is within noise. L_s is the mean length of the shortest paths between seeds."
)
_WHICH_METHOD = (
    "Which method to pick: best is best only under the model and rates that it is given, and may fall far behind under "
    "others, so pick it if you trust those; voterank, if you have no model, need one ranking for any number of seeds, "
    "or the graph is too large to simulate; opim, if you need a proven share of the optimum under a model, and little "
    "time. On a timed log, the backtest command shows which way of choosing has worked."
)
_IGNORE_COSTS = "These methods ignore costs, and buy in their own order whatever fits: {}. The method best does not."


class CompareView(View[ComparisonRecord]):
    def notices(self) -> list[str]:
        return [*super().notices(), *self._advice().values()]

    def _advice(self) -> dict[Place, str]:
        settings = self.provenance.settings
        return advice_on(self.record.results, settings, from_a_shell="input" in settings)

    def _lines(self) -> list[str]:
        return comparison_lines(self.record.results, self.record.networks[0]["nodes"])

    def _page(self) -> Page:
        page = self._comparison()
        page.sections[0].lines += self._assumed(self.record.results[0])
        return page

    def _details(self) -> decision.Details:
        sections = self._comparison().sections
        sections[0].title = "The methods that were compared"
        return decision.Details(sections=sections)

    def _comparison(self) -> Page:
        record = self.record
        return comparisons_page(record.results, [], record.networks, self.tables["seeds"], self._advice(), titled=False)


def comparison_lines(results: Sequence[MethodResult], nodes: int) -> list[str]:
    if results[0].swept:
        return terminal.aligned(sweep_grid(results))
    opening = [terminal.printable(_finding(results)), f"Model: {wording.process_line(results[0])}.", ""]
    return opening + terminal.aligned(comparison_grid(results, nodes, "{:,.1f}".format))


def comparisons_page(
    results: Sequence[MethodResult],
    further: Sequence[Page],
    networks: Sequence[Mapping[str, Any]],
    seeds: pa.Table | None,
    advised: Mapping[Place, str],
    *,
    titled: bool,
) -> Page:
    """Make a page of the experiments, and then of any `further` ones. The first finding is its headline."""
    nodes = {network["network"]: network["nodes"] for network in networks}
    experiments = experiments_of(results)
    sections = []
    findings: list[str] = []
    for place, group in experiments.items():
        section = Section(
            ": ".join(place) if titled else "", [_the_seeds_part(group), *_costs_ignored(group)], chart=place
        )
        sections.append(section)
        if group[0].swept:
            section.grid = sweep_grid(group)
            if group[0].measure != "path_length":
                section.lines.insert(0, f"Model: {group[0].model}, {group[0].runs:,} runs at each point.")
            continue
        section.lines.insert(0, f"Model: {wording.process_line(group[0])}.")
        if place in advised:
            section.lines.insert(0, advised[place])
        if findings:
            section.lines.insert(0, _finding(group))
        section.grid, *more_grids = page_grids(group, nodes[place[0]])
        sections += [Section(grid=grid) for grid in more_grids]
        if not findings:
            sections += [Section(note=_HOW_TO_READ), Section(note=_WHICH_METHOD)]
        findings.append(_finding(group))
    for page in further:
        findings.append(page.headline)
        sections += page.sections
    if seeds is not None:
        sections += _top_seeds(seeds)
    title = "The networks" if len(nodes) > 1 else "The network"
    sections.append(Section(title, grid=wording.statistics_grid(networks)))
    if not findings:  # only sweeps: speak of the first one's last point
        group = next(iter(experiments.values()))
        findings.append(_finding(group[-len({one.method for one in group}) :]))
    return Page(findings[0], sections)


def _the_seeds_part(results: Sequence[MethodResult]) -> str:
    text = f"Every reach {'leaves out' if beyond(results[0]) else 'includes'} the seeds."
    own = {one.method: estimated(one.value_of_seeds) for one in results if "value" in one}
    if own:
        listed = ", ".join(f"{value} for {apart(method)}" for method, value in own.items())
        text += f" Their own value{' at the last point' if results[0].swept else ''} is {listed}."
    return text


def _costs_ignored(results: Sequence[MethodResult]) -> list[str]:
    spenders = dict.fromkeys(one.method for one in results if "budget" in one and "cost" in one)
    rankings = list(filter(ignores_costs, spenders))
    return [_IGNORE_COSTS.format(", ".join(rankings))] if rankings else []


def _top_seeds(seeds: pa.Table) -> list[Section]:
    """List each method's first seeds. A sweep may give a method several lists, of which the first is shown."""
    columns: dict[str, dict[str, dict[int, str]]] = {}
    is_first_list = True
    for row in seeds.filter(pc.less_equal(seeds["rank"], _TOP_SEEDS)).to_pylist():
        methods = columns.setdefault(row["network"], {})
        if row["rank"] == 1:
            is_first_list = row["method"] not in methods
        if is_first_list:
            methods.setdefault(row["method"], {})[row["rank"]] = str(row["id"])
    sections = []
    for network, methods in columns.items():
        ranks = range(1, max(map(len, methods.values())) + 1)
        rows = ([str(rank), *(ids.get(rank, "") for ids in methods.values())] for rank in ranks)
        grid = grid_of(["rank", *methods], rows, text_columns=1 + len(methods))
        sections.append(Section("Top seeds" + (f" of {network}" if len(columns) > 1 else ""), grid=grid))
    return sections


def _finding(results: Sequence[MethodResult]) -> str:
    """Sum up one point's results in a sentence."""
    baseline = next(result for result in results if result.verdict == "baseline")
    others = sorted((result for result in results if result is not baseline), key=lambda result: -gain(result))
    reached = f"{percent(baseline.final_scale)} of the nodes"
    if "value" in baseline:
        reached = f"a value of {estimated(baseline.value)}"
    opening = f"On {baseline.network}, {counted(baseline.seeds, 'seed')} from {baseline.method} reach {reached}"
    opening += beyond(baseline)
    if not others:
        return f"{opening}."
    better = [one for one in others if _verdict_on_gain(one) == "better"]
    level = [one for one in others if _verdict_on_gain(one) == "within noise"]
    rival = (better or others)[0]

    def more(first: MethodResult, second: MethodResult) -> str:
        return f"{gain(first) / gain(second) - 1:.1%} more" if gain(second) else "more"

    if better:
        return f"{opening}, but {rival.method} reaches {more(rival, baseline)}."
    if level:
        return f"{opening}; the difference from {', '.join(one.method for one in level)} is within noise."
    return f"{opening}, {more(baseline, rival)} than the next best, {rival.method}."


def advice_on(
    results: Sequence[MethodResult], settings: Mapping[str, object], *, from_a_shell: bool
) -> dict[Place, str]:
    """Say why a rival beats the baseline, and how to do better, wherever one does outside a sweep."""
    advised = {}
    for place, group in experiments_of(results).items():
        rival = max((one for one in group if _verdict_on_gain(one) == "better"), key=gain, default=None)
        if rival and not rival.swept:
            baseline = next(one for one in group if one.verdict == "baseline")
            means: dict[str, float] = {"budget": rival.budget} if "budget" in rival else {"top": rival.seeds}
            is_short = "top" in means and baseline.seeds < rival.seeds
            defeat = Defeat(baseline.method, rival.method, baseline.model, means, "value" in rival, is_short)
            advised[place] = advice(defeat, settings, from_a_shell=from_a_shell)
    return advised


def _verdict_on_gain(result: MethodResult) -> str:
    return result.value_verdict if "value" in result else result.verdict
