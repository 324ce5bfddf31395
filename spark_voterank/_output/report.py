"""The report: one HTML page that needs nothing else. Jinja escapes whatever the user wrote."""

import base64
import importlib.resources
from dataclasses import dataclass, field
from typing import Any

import jinja2
import pyarrow.compute as pc

from spark_voterank._analysis.outcome import Outcome
from spark_voterank._output import wording
from spark_voterank._output.charts import Charts, render
from spark_voterank._output.wording import Grid
from spark_voterank._version import __version__

_TOP_SEEDS = 10

_HOW_TO_READ = (
    "The final scale is the mean share of nodes reached, seeds included; intervals and differences are in nodes. "
    "All methods ran in the same random worlds, which narrows the paired intervals. Where one spans 0, "
    "the difference is within noise. L_s is the mean length of the shortest paths between seeds."
)


@dataclass
class Section:
    title: str = ""
    lines: list[str] = field(default_factory=list)
    image: str = ""
    grid: Grid = field(default_factory=list)
    note: str = ""
    words: bool = False


def as_html(outcome: Outcome, settings: dict[str, Any], warnings: list[str], *, whole_page: bool) -> str:
    charts = Charts(outcome)
    images = {place: base64.b64encode(render(figure, "svg")).decode() for place, figure in charts.figures.items()}
    summary = outcome.summary
    if outcome.command == "stats":
        headline, sections = "The network in figures", [Section(grid=wording.statistics_rows([summary]))]
    elif outcome.command == "plan":
        headline, sections = wording.plan_line(summary), [Section(image=images["", "plan"])]
    elif outcome.command == "simulate":
        headline, *lines = wording.simulation_lines(summary)
        lines += [wording.certificate_line(summary["certificate"])] if "certificate" in summary else []
        sections = [Section("", lines, images["", "curve"], wording.simulation_rows(summary))]
    else:
        headline, sections = _comparisons(outcome, images)
    if whole_page:
        rows = [
            [name, ", ".join(map(str, value)) if isinstance(value, list) else str(value)]
            for name, value in settings.items()
        ]
        sections.append(Section("Settings", grid=[["setting", "value"], *rows], words=True))
    source = importlib.resources.files("spark_voterank._output").joinpath("report.html.jinja").read_text("utf-8")
    template = jinja2.Environment(autoescape=True).from_string(source)
    return template.render(
        whole_page=whole_page,
        headline=headline,
        sections=sections,
        warnings=warnings,
        colours=charts.colours,
        version=__version__,
    )


def _comparisons(outcome: Outcome, images: dict[tuple[str, str], str]) -> tuple[str, list[Section]]:
    summary = outcome.summary
    nodes = {network["network"]: network["nodes"] for network in summary["networks"]}
    sections, findings, note = [], [], _HOW_TO_READ
    for place, results in wording.experiments_of(summary["results"]).items():
        title = ": ".join(place) if outcome.command == "run" else ""
        if results[0]["swept"]:
            model = f"Model: {results[0]['model']}, {results[0]['runs']:,} runs at each point."
            lines = [] if results[0]["measure"] == "path_length" else [model]
            sections.append(Section(title, lines, images[place], wording.sweep_rows(results)))
            continue
        findings.append(wording.finding(results))
        lines = [*(findings[-1:] if len(findings) > 1 else []), f"Model: {wording.process_line(results[0])}."]
        sections.append(Section(title, lines, images[place], wording.comparison_rows(results, nodes[place[0]]), note))
        note = ""
    for plan in summary.get("plans", ()):
        place = plan["network"], plan["experiment"]
        findings.append(wording.plan_line(plan))
        sections.append(Section(": ".join(place), findings[-1:], images[place]))
    if "seeds" in outcome.tables:
        sections += _top_seeds(outcome)
    sections.append(Section("The network" + "s" * (len(nodes) > 1), grid=wording.statistics_rows(summary["networks"])))
    if not findings:  # only sweeps: speak of the first one's last point
        results = next(iter(wording.experiments_of(summary["results"]).values()))
        findings.append(wording.finding(results[-len({one["method"] for one in results}) :]))
    return findings[0], sections


def _top_seeds(outcome: Outcome) -> list[Section]:
    seeds = outcome.tables["seeds"]
    columns: dict[str, dict[str, dict[int, str]]] = {}
    for row in seeds.filter(pc.less_equal(seeds["rank"], _TOP_SEEDS)).to_pylist():
        columns.setdefault(row["network"], {}).setdefault(row["method"], {}).setdefault(row["rank"], str(row["id"]))
    sections = []
    for network, methods in columns.items():
        ranks = range(1, max(map(len, methods.values())) + 1)
        grid = [["rank", *methods], *([str(rank), *(ids.get(rank, "") for ids in methods.values())] for rank in ranks)]
        sections.append(Section("Top seeds" + (f" of {network}" if len(columns) > 1 else ""), grid=grid, words=True))
    return sections
