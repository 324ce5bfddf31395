"""Whole processes in a caller's Spark session against the degree floor, alternating, as medians.

python benchmarks/select_speed.py 3M|30M|text REPEATS [--select-only]
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import HERE, Measured, in_callers_session, measure, record, voterank, youtube_like

SEVEN_ROUNDS = 230_000  # --driver-edges, at 3M edges


def main(case: str, repeats: int, seeds: Path) -> None:
    scale = 1 if case == "3M" else 10
    graph, top = youtube_like(scale, text=case == "text"), 2270 * scale
    select = ("select", graph, "--top", top)
    local = voterank(*select, "--engine", "local")
    seeds.write_text(local.output)
    jobs = {"select": select}
    expected = {"select": local.output}
    if case == "3M":
        jobs["select in rounds"], expected["select in rounds"] = (*select, "--driver-edges", SEVEN_ROUNDS), local.output
    if case == "30M" and "--select-only" not in sys.argv:
        jobs["simulate"] = ("simulate", graph, "--seeds", seeds, "--runs", 100, "--json")
        expected["simulate"] = voterank(*jobs["simulate"], "--engine", "local").output
    runs: dict[str, list[Measured]] = {name: [] for name in ("floor", *jobs)}
    for _ in range(repeats):
        runs["floor"].append(measure(HERE / "degree_floor.py", graph, top))
        for name, words in jobs.items():
            runs[name].append(in_callers_session(*words))
            if figures(runs[name][-1].output) != figures(expected[name]):
                raise SystemExit(f"{name} on Spark differs from the local engine.")
    floor = median(run.seconds for run in runs["floor"])
    for name, its in (runs | {"select, local engine": [local]}).items():
        record(
            f"{case}, {name}",
            seconds=[run.seconds for run in its],
            ratio_to_floor=median(run.seconds for run in its) / floor,
            python_gb=max(run.python_gb for run in its),
            jvm_gb=max(run.jvm_gb for run in its),
            worker_private_mb=max(run.worker_private_mb for run in its),
            rounds=its[0].rounds,
            phases={phase: median(run.phases[phase] for run in its) for phase in its[0].phases},
        )


def figures(output: str) -> object:
    return json.loads(output)["reach"] if output.startswith("{") else output


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], int(sys.argv[2]), Path(folder, "seeds.csv"))
