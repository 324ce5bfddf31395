"""What each report says, before it is HTML."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank import _records as records
from spark_voterank._output import wording
from spark_voterank._output.wording import Grid, Place

_TOP_SEEDS = 10
_HOW_TO_READ = (
    "The final scale is the mean share of nodes reached, seeds included; intervals and differences are in nodes. "
    "All methods ran in the same random worlds, which narrows the paired intervals. Where one spans 0, "
    "the difference is within noise. L_s is the mean length of the shortest paths between seeds."
)
_WHICH_METHOD = (
    "Which method to pick: best, if you trust this model and its rates, since it searches under them and plays its "
    "seeds off against the cheap methods; voterank, if you have no model, need one ranking for any number of seeds, "
    "or the graph is too large to simulate; opim, if you need a proven share of the optimum and little time. "
    "Under sir-limited and si a node's many links do not help it, and every ranking by links can fall far behind best."
)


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


@dataclass
class Page:
    headline: str
    sections: list[Section]


def simulation(record: records.SimulationRecord) -> Page:
    headline, *lines = wording.simulation_lines(record)
    if "certificate" in record:
        lines.append(wording.certificate_line(record["certificate"]))
    return Page(headline, [Section("", lines, ("", "curve"), wording.simulation_rows(record))])


def segments(listed: Sequence[records.SegmentReach]) -> Section:
    shares = [one["reach"] / one["nodes"] for one in listed]
    section = Section("Who is reached, and who is left out", grid=wording.segment_rows(listed), bars=shares)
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


def seeds(record: records.SeedsRecord) -> Page:
    lines = []
    if "play_off" in record:
        lines.append(wording.play_off_line(record["play_off"]))
    if "certificate" in record:
        lines.append(wording.certificate_line(record["certificate"]))
    return Page(" ".join(lines), [Section("The network", grid=wording.statistics_rows([record["graph"]]))])


def plan(record: records.PlanRecord) -> Page:
    return Page(wording.plan_line(record), [Section(chart=("", "plan"))])


def comparisons(
    results: Sequence[records.MethodResult],
    plans: Sequence[records.NamedPlan],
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
        section = Section(": ".join(place) if titled else "", chart=place)
        sections.append(section)
        if group[0]["swept"]:
            section.grid = wording.sweep_rows(group)
            if group[0]["measure"] != "path_length":
                section.lines.append(f"Model: {group[0]['model']}, {group[0]['runs']:,} runs at each point.")
            continue
        if findings:
            section.lines.append(wording.finding(group))
        else:
            section.note = f"{_HOW_TO_READ} {_WHICH_METHOD}"
        findings.append(wording.finding(group))
        section.lines.append(f"Model: {wording.process_line(group[0])}.")
        section.grid = wording.comparison_rows(group, nodes[place[0]])
    for one in plans:
        place = one["network"], one["experiment"]
        findings.append(wording.plan_line(one))
        sections.append(Section(": ".join(place), findings[-1:], place))
    if seeds is not None:
        sections += _top_seeds(seeds)
    title = "The networks" if len(nodes) > 1 else "The network"
    sections.append(Section(title, grid=wording.statistics_rows(networks)))
    if not findings:  # only sweeps: speak of the first one's last point
        group = next(iter(experiments.values()))
        findings.append(wording.finding(group[-len({one["method"] for one in group}) :]))
    return Page(findings[0], sections)


def _top_seeds(seeds: pa.Table) -> list[Section]:
    columns: dict[str, dict[str, dict[int, str]]] = {}
    for row in seeds.filter(pc.less_equal(seeds["rank"], _TOP_SEEDS)).to_pylist():
        columns.setdefault(row["network"], {}).setdefault(row["method"], {}).setdefault(row["rank"], str(row["id"]))
    sections = []
    for network, methods in columns.items():
        ranks = range(1, max(map(len, methods.values())) + 1)
        grid = [["rank", *methods], *([str(rank), *(ids.get(rank, "") for ids in methods.values())] for rank in ranks)]
        sections.append(
            Section("Top seeds" + (f" of {network}" if len(columns) > 1 else ""), grid=grid, text_columns=len(grid[0]))
        )
    return sections
