"""The local engine on 30 million edges, as whole processes.

python benchmarks/local_speed.py compare REPEATS          against the last release's select
python benchmarks/local_speed.py growth [JOB ...]         each command, over itself on a tenth of the graph
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import Measured, bursty_log, last_release, measure, record, voterank, youtube_like

SEEDS = 2270  # for each unit of scale
LOCAL = ("--engine", "local")
SWEEP = "[[experiment]]\nname = 'sweep'\nmethods = ['voterank', 'degree']\nlambda = [1.0, 1.5]\n"


def report(name: str, ours: list[Measured], peer: list[Measured]) -> None:
    seconds = {"ours": [run.seconds for run in ours], "peer": [run.seconds for run in peer]}
    ratio = median(seconds["ours"]) / median(seconds["peer"])
    record(name, seconds=seconds, ratio=ratio, python_gb=max(run.python_gb for run in ours), phases=ours[-1].phases)


def compare(repeats: int, release: Path) -> None:
    words = (youtube_like(10), "--top", 10 * SEEDS, *LOCAL)
    ours = []
    peer = []
    for _ in range(repeats):
        ours.append(voterank("compare", *words, "--json"))
        peer.append(measure("-m", "spark_voterank", "select", *words, source=release))
    report("compare over the release's select", ours, peer)
    record("compared", l_s={one["method"]: one["l_s"] for one in json.loads(ours[0].output)["results"]})


def jobs_at(scale: int, folder: Path) -> dict[str, tuple]:
    graph = youtube_like(scale)
    top = ("--top", SEEDS * scale)
    seeds = folder / f"seeds-{scale}.csv"
    voterank("select", graph, *top, *LOCAL, "--output", seeds)
    run_file = folder / f"{scale}.toml"
    run_file.write_text(f"edges = '{graph}'\ntop = {SEEDS * scale}\n{SWEEP}")
    cascade = ("--model", "independent-cascade")
    periods = ("--time-column", "time", "--period", "28d", "--periods", 6, "--no-hindsight", "--runs", 100)
    return {
        "stats": ("stats", graph),
        "select": ("select", graph, *top),
        "simulate": ("simulate", graph, "--seeds", seeds),
        "compare": ("compare", graph, *top),
        "directed": ("compare", graph, *top, "--directed"),
        "run": ("run", run_file),
        "plan": ("plan", graph, "--reach", 0.01),
        "calibrate": ("calibrate", graph, "--seeds", seeds, "--reached", 2 * SEEDS * scale, *cascade, "--runs", 100),
        "backtest": (
            "backtest",
            bursty_log(scale),
            "--directed",
            *periods,
            "--top",
            100 * scale,
            "--recipes",
            "voterank,busiest",
        ),
        "report": ("select", graph, *top, "--runs", 20, "--report", folder / f"{scale}.html"),
        "opim": ("select", graph, *top, *cascade, "--method", "opim"),
        "best": ("select", graph, *top, *cascade, "--method", "best"),
    }


def growth(names: list[str], folder: Path) -> None:
    small_jobs, large_jobs = (jobs_at(scale, folder) for scale in (1, 10))
    for name in names or small_jobs:
        small, large = (voterank(*jobs[name], *LOCAL) for jobs in (small_jobs, large_jobs))
        record(
            name,
            seconds=[small.seconds, large.seconds],
            python_gb=[small.python_gb, large.python_gb],
            time_grows=large.seconds / small.seconds,
            memory_grows=large.python_gb / small.python_gb,
            phases=[small.phases, large.phases],
        )


if __name__ == "__main__":
    case, *rest = sys.argv[1:]
    with tempfile.TemporaryDirectory() as name:
        if case == "compare":
            compare(int(rest[0]), last_release(Path(name)))
        else:
            growth(rest, Path(name))
