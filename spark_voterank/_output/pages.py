"""What each report says, before it is HTML."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank import _records as records
from spark_voterank._algorithms.ranking.names import METHOD_NAMES, SAMPLED_METHODS
from spark_voterank._analysis.findings import Basis
from spark_voterank._errors import amount, counted
from spark_voterank._output import assumptions, wording
from spark_voterank._output.wording import Grid, Place

MOST_SEEDS = 2000  # in a list on a page. More would make it too heavy for a notebook
_MOST_UNFOLDED = 15  # rows of a list
_TOP_SEEDS = 10
_NAMED_CHANGES = 5
_CAMPAIGN_COLUMNS = ("value", "its 95% interval", "verdict on value", "cost", "seeds")
_EXPLAINED_COLUMNS = ("degree", "added_reach", "total_reach", "added_value", "total_value")
_HOW_TO_READ = (
    "Reach includes the seeds, and the final scale is its share of all nodes. Differences are in nodes. "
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


@dataclass
class Section:
    title: str = ""
    lines: list[str] = field(default_factory=list)
    chart: Place | None = None
    grid: Grid = field(default_factory=list)
    note: str = ""
    text_columns: int = 1  # the first ones, which hold text rather than numbers
    points: dict[str, str] = field(default_factory=dict)  # questions and their answers
    bars: list[float] = field(default_factory=list)  # for a grid of segments, a share for each row
    narrow: bool = False  # the chart
    fold: str = ""  # the words that open the grid, if it is folded away


@dataclass
class Page:
    headline: str
    sections: list[Section]


def simulation(record: records.SimulationRecord, basis: Basis) -> Page:
    headline, spread = wording.simulation_lines(record)
    beyond = f"On average the message reaches {record['reach'] - record['seeds']:,.1f} nodes beyond the seeds."
    lines = [*assumed(basis), f"{beyond} {spread}", *certified(record)]
    return Page(headline, [Section("", lines, ("", "curve"), wording.simulation_rows(record))])


def assumed(basis: Basis) -> list[str]:
    return [assumptions.rate_line(basis), *assumptions.backtest_lines(basis)]


def certified(record: records.SimulationRecord | records.SeedsRecord) -> list[str]:
    return [wording.certificate_line(record["certificate"])] if "certificate" in record else []


def segments(listed: Sequence[records.SegmentReach]) -> Section:
    shares = [one["reach"] / one["nodes"] for one in listed]
    section = Section("Who is reached, and who is left out", grid=wording.segment_rows(listed), bars=shares)
    section.note = "A full bar would be the whole segment."
    if len(listed) > 1:
        least = apart(listed[shares.index(min(shares))]["segment"])
        most = apart(listed[shares.index(max(shares))]["segment"])
        section.lines = [f"Least reached: {least}, at {min(shares):.1%}. Most reached: {most}, at {max(shares):.1%}."]
    return section


def apart(name: object) -> str:
    """Isolated, so that a name that is written right to left does not reorder the sentence around it."""
    return f"\u2068{in_its_order(str(name))}\u2069"


def in_its_order(text: str) -> str:
    """Without the control characters that would show it, or what follows it, backwards."""
    return re.sub("[\u202a-\u202e\u2066-\u2069]", "", text)


def network(counts: records.GraphCounts) -> Section:
    return Section("The network", grid=wording.statistics_rows([counts]))


def seed_list(title: str, seeds: pa.Table, more_columns: Grid | None = None, note: str = "") -> Section:
    """`seeds` begin with a rank and an id. Each of the further columns begins with its heading."""

    def text(cell: object) -> str:
        if cell is None:
            return ""
        return amount(cell) if isinstance(cell, float) else str(cell)

    shown = seeds[:MOST_SEEDS]
    columns = [[name, *map(text, shown[name].to_pylist())] for name in shown.column_names]
    grid = [list(row) for row in zip(*columns, *(more_columns or []), strict=True)]
    words = sum(pa.types.is_string(one.type) for one in shown.columns[2:])
    section = Section(title, grid=grid, note=note, text_columns=2 + words)
    if len(shown) < len(seeds):
        section.fold = f"Show the first {len(shown):,} of {len(seeds):,}; --output writes them all"
    elif len(shown) > _MOST_UNFOLDED:
        section.fold = f"Show all {len(shown):,}"
    return section


def changes(changed: records.Changes) -> str:
    def told(ids: Sequence[records.NodeId], verb: str) -> str:
        text = f"{counted(len(ids), 'seed')} {verb}"
        if not ids:
            return text
        names = ", ".join(map(apart, ids[:_NAMED_CHANGES]))
        if len(ids) > _NAMED_CHANGES:
            names += f", and {len(ids) - _NAMED_CHANGES:,} more"
        return f"{text} ({names})"

    entered = told(changed["entered"], "entered")
    left = told(changed["left"], "left")
    return f"{entered}; {left}; {len(changed['moved']):,} changed rank."


def play_off(record: records.PlayOff) -> str:
    """Without its figures: they come from other worlds, so they would differ a little from the page's own."""
    return f"This list won a play-off among these contenders: {', '.join(record['contenders'])}."


def goal(record: records.PlanRecord) -> str:
    return f"{wording.goal_line(record)}. The goal is met on average, so a single campaign may fall short of it."


def plan(record: records.PlanRecord, seeds: pa.Table, basis: Basis) -> Page:
    curve = Section("", assumed(basis), ("", "plan"))
    return Page(wording.plan_line(record), [curve, *planned_seeds("The seeds", seeds)])


def planned_seeds(title: str, seeds: pa.Table) -> list[Section]:
    """None, if the existing seeds meet the goal."""
    if not len(seeds):
        return []
    columns = [name for name in seeds.column_names if name != "score" and name not in _EXPLAINED_COLUMNS]
    return [seed_list(title, seeds.select(columns))]


class Plan(NamedTuple):
    record: records.NamedPlan
    seeds: pa.Table


def comparisons(
    results: Sequence[records.MethodResult],
    plans: Sequence[Plan],
    networks: Sequence[records.NamedCounts | records.NamedStatistics],
    seeds: pa.Table | None,
    *,
    titled: bool,
) -> Page:
    nodes = {network["network"]: network["nodes"] for network in networks}
    experiments = wording.experiments_of(results)
    sections = []
    findings: list[str] = []  # the first is the headline
    for place, group in experiments.items():
        section = Section(": ".join(place) if titled else "", _costs_ignored(group), chart=place)
        sections.append(section)
        if group[0]["swept"]:
            section.grid = wording.sweep_rows(group)
            if group[0]["measure"] != "path_length":
                section.lines.insert(0, f"Model: {group[0]['model']}, {group[0]['runs']:,} runs at each point.")
            continue
        section.lines.insert(0, f"Model: {wording.process_line(group[0])}.")
        if findings:
            section.lines.insert(0, wording.finding(group))
        section.grid, *more_grids = _comparison_grids(group, nodes[place[0]])
        sections += [Section(grid=grid) for grid in more_grids]
        if not findings:
            sections += [Section(note=_HOW_TO_READ), Section(note=_WHICH_METHOD)]
        findings.append(wording.finding(group))
    for record, planned in plans:
        place = record["network"], record["experiment"]
        findings.append(wording.plan_line(record))
        sections.append(Section(": ".join(place), findings[-1:], place))
        sections += planned_seeds(f"The seeds for {record['experiment']}", planned)
    if seeds is not None:
        sections += _top_seeds(seeds)
    title = "The networks" if len(nodes) > 1 else "The network"
    sections.append(Section(title, grid=wording.statistics_rows(networks)))
    if not findings:  # only sweeps: speak of the first one's last point
        group = next(iter(experiments.values()))
        findings.append(wording.finding(group[-len({one["method"] for one in group}) :]))
    return Page(findings[0], sections)


def _costs_ignored(results: Sequence[records.MethodResult]) -> list[str]:
    spenders = dict.fromkeys(one["method"] for one in results if "budget" in one and "cost" in one)
    rankings = [method for method in spenders if method in METHOD_NAMES and method not in SAMPLED_METHODS]
    return [_IGNORE_COSTS.format(", ".join(rankings))] if rankings else []


def _comparison_grids(results: Sequence[records.MethodResult], nodes: int) -> list[Grid]:
    """Value and cost come first, in a grid of their own. A reach is rounded as it is in a decision."""
    rows = wording.comparison_rows(results, nodes, wording.estimated)
    if "value" not in results[0] and "cost" not in results[0]:
        return [rows]
    methods, *columns = zip(*rows, strict=True)
    first = [column for column in columns if column[0] in _CAMPAIGN_COLUMNS]
    rest = [column for column in columns if column[0] not in _CAMPAIGN_COLUMNS]
    return [[list(row) for row in zip(methods, *part, strict=True)] for part in (first, rest)]


def _top_seeds(seeds: pa.Table) -> list[Section]:
    """A sweep may give a method several lists, of which the first is shown."""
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
        grid = [["rank", *methods], *([str(rank), *(ids.get(rank, "") for ids in methods.values())] for rank in ranks)]
        sections.append(
            Section("Top seeds" + (f" of {network}" if len(columns) > 1 else ""), grid=grid, text_columns=len(grid[0]))
        )
    return sections
