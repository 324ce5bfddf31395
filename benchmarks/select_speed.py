"""Whole-process selection against the degree floor, alternating, as medians.

python benchmarks/select_speed.py SCALE REPEATS [--no-local]
"""

import sys
from statistics import median

from measuring import HERE, Measured, measure, record, voterank, youtube_like


def main(scale: int, repeats: int, engines: list[str]) -> None:
    graph, seeds = youtube_like(scale), 2270 * scale
    size = ("--top", seeds) if scale <= 10 else ("--fraction", 0.002)
    runs: dict[str, list[Measured]] = {name: [] for name in ("floor", *engines)}
    for _ in range(repeats):
        runs["floor"].append(measure(HERE / "degree_floor.py", graph, seeds))
        for engine in engines:
            runs[engine].append(voterank("select", graph, *size, "--engine", engine))
    if len({run.output for engine in engines for run in runs[engine]}) > 1:
        raise SystemExit("The runs elected different seeds.")
    floor = median(run.seconds for run in runs["floor"])
    for name, its in runs.items():
        record(
            f"select, scale {scale}, {name}",
            seconds=[run.seconds for run in its],
            ratio_to_floor=median(run.seconds for run in its) / floor,
            python_gb=max(run.python_gb for run in its),
            jvm_gb=max(run.jvm_gb for run in its),
            phases={phase: median(run.phases[phase] for run in its) for phase in its[0].phases},
        )


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), ["spark"] if "--no-local" in sys.argv else ["spark", "local"])
