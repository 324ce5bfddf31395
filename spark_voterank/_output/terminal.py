"""Results as plain text."""

from spark_voterank._analysis.outcome import Outcome
from spark_voterank._output import wording
from spark_voterank._output.wording import Grid


def printable(text: str) -> str:
    """Control characters in an id or a file name must not reach the terminal as commands."""
    return "".join(one if one.isprintable() or one == "\xa0" else repr(one)[1:-1] for one in text)


def _aligned(grid: Grid, left: int = 0) -> list[str]:
    grid = [[printable(cell) for cell in row] for row in grid if any(row)]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[at]) if at == left else cell.rjust(widths[at]) for at, cell in enumerate(row)
        ).rstrip()
        for row in grid
    ]


def as_text(outcome: Outcome) -> str:
    summary = outcome.summary
    if outcome.command == "select":
        rows = [
            [
                str(row["rank"]),
                str(row["id"]),
                f"{row['score']:.4f}" if row["score"] >= 0.01 or not row["score"] else f"{row['score']:.4g}",
            ]
            for row in outcome.tables["seeds"].to_pylist()
        ]
        lines = _aligned([["rank", "id", "score"], *rows], left=1)
    elif outcome.command == "stats":
        lines = _aligned(wording.statistics_rows([summary]))
    elif outcome.command == "plan":
        lines = [wording.plan_line(summary)]
    elif outcome.command == "simulate":
        lines = [*wording.simulation_lines(summary), "", *_aligned(wording.simulation_rows(summary))]
        lines += ["", wording.certificate_line(summary["certificate"])] if "certificate" in summary else []
    else:
        lines = _comparisons(outcome)
    return "\n".join(lines).strip("\n") + "\n"


def _comparisons(outcome: Outcome) -> list[str]:
    summary = outcome.summary
    nodes = {network["network"]: network["nodes"] for network in summary["networks"]}
    lines = _aligned(wording.statistics_rows(summary["networks"])) if outcome.command == "run" else []
    for (network, experiment), results in wording.experiments_of(summary["results"]).items():
        lines += ["", printable(f"== {network}: {experiment}")] if outcome.command == "run" else []
        if results[0]["swept"]:
            lines += _aligned(wording.sweep_rows(results))
        else:
            lines += [printable(wording.finding(results)), f"Model: {wording.process_line(results[0])}.", ""]
            lines += _aligned(wording.comparison_rows(results, nodes[network]))
    for plan in summary.get("plans", ()):
        lines += ["", printable(f"== {plan['network']}: {plan['experiment']}"), wording.plan_line(plan)]
    return lines
