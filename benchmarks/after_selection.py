"""What people run after `select`, against the last release, as whole processes on the local engine.

python benchmarks/after_selection.py SCALE [JOB ...]

SCALE is 1 for 3 million edges or rows, and 10 for 30 million. Each job runs once. Both releases have compiled by then.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

from measuring import HERE, bursty_log, last_release, measure, record, voterank, youtube_like

from spark_voterank import simulate

FRESH = 12345  # a random seed that no method has seen
CASCADES = {
    "best, independent-cascade": {"model": "independent-cascade", "mu": 0.02},
    "best, weighted-cascade": {"model": "weighted-cascade"},
}


def jobs_on(graph: Path, log: Path, folder: Path, scale: int) -> dict[str, tuple]:
    """At a scale of 0 the inputs are the examples, which only make the releases compile."""
    seeds = folder / f"seeds-{scale}.csv"
    size = ("--fraction", 0.002) if scale else ("--top", 3)
    voterank("select", graph, *size, "--engine", "local", "-o", seeds)
    page = "--report", folder / "page.html"
    output = "-o", folder / "out.parquet", "--overwrite"
    search = ("--top", 1000) if scale else ("--top", 3, "--effort", 0.001)
    times = "--time-column", "time" if scale else "sent", "--directed"
    calibrating = "--seeds", seeds, "--reached", 30_000 * scale or 20, "--runs", 1000 if scale == 1 else 128
    jobs = {
        "report": ("select", graph, *size, *page, *output),
        "compare": ("compare", graph, *size),
        "explain": ("select", graph, "--all", "--explain", *output),
        "backtest": ("backtest", log, *times, "--period", "28d", *search, "--json"),
        "calibrate": ("calibrate", graph, *calibrating),
        "all": ("select", graph, "--all", *output),
        "all-report": ("select", graph, "--all", *page, *output),
    }
    for name, model in CASCADES.items():
        flags = [word for key, value in model.items() for word in (f"--{key}", value)]
        jobs[name] = ("select", graph, "--method", "best", *search, *flags, "--json")
    return {name: ("-m", "spark_voterank", *words, "--engine", "local", "--log-json") for name, words in jobs.items()}


def quality(name: str, output: str, graph: Path) -> float:
    """The reach of `best` in fresh worlds, or that of a back-test's hindsight."""
    result = json.loads(output)
    if name == "backtest":
        return next(one["reach"] for one in result["results"] if one["recipe"] == "hindsight")
    seeds = [seed["id"] for seed in result["seeds"]]
    return simulate(graph, seeds, runs=1024, random_seed=FRESH, engine="local", **CASCADES[name]).reach


def main(folder: Path, scale: int, chosen: list[str]) -> None:
    release = last_release(folder)
    graph = youtube_like(scale)
    examples = HERE.parent / "examples"
    small = jobs_on(examples / "clubs.csv", examples / "months.csv", folder, 0)
    jobs = jobs_on(graph, bursty_log(scale), folder, scale)
    seconds = {}
    for name, words in jobs.items():
        if chosen and name.split(",")[0] not in chosen:
            continue
        measure(*(words if scale == 1 else small[name]))  # a large graph has a kernel of its own
        ours = measure(*words)
        seconds[name] = ours.seconds
        figures = {"seconds": ours.seconds, "python_gb": ours.python_gb, "phases": ours.phases}
        if name == "all-report":  # which the last release did not finish in minutes
            figures["over_all"] = ours.seconds / seconds["all"]
        elif name != "all":
            measure(*small[name], source=release)
            theirs = measure(*words, source=release)
            figures |= {"last_release": theirs.seconds, "ratio": ours.seconds / theirs.seconds}
            if "--json" in words:
                figures["reach_ratio"] = (
                    f"{quality(name, ours.output, graph) / quality(name, theirs.output, graph):.4f}"
                )
        record(f"{name}, scale {scale}", **figures)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]), sys.argv[2:])
