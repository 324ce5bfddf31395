"""The whole ranking to Parquet, and the top seeds, as whole processes that alternate with their floor.

python benchmarks/whole_ranking.py local|spark REPEATS   on 30 million edges, as medians
python benchmarks/whole_ranking.py rounds                once on 100 million edges, on Spark

Each ranking on Spark is checked against the local engine's.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import HERE, Measured, in_callers_session, measure, record, voterank, youtube_like

TOP = 22_700


def jobs_on(graph: Path, output: Path) -> dict[str, tuple]:
    sizes = {"whole ranking": ("--all",), "top": ("--top", TOP)}
    return {name: ("select", graph, *size, "--overwrite", "--output", output) for name, size in sizes.items()}


def locally(*words: object) -> Measured:
    return voterank(*words, "--engine", "local")


def on_spark(words: tuple, expected: bytes) -> Measured:
    run = in_callers_session(*words)
    if words[-1].read_bytes() != expected:
        raise SystemExit("The ranking on Spark differs from the local engine's.")
    return run


def side_by_side(engine: str, repeats: int, output: Path) -> None:
    graph = youtube_like(10)
    jobs = jobs_on(graph, output)
    expected = {}
    for name, words in jobs.items():  # this also compiles
        locally(*words)
        expected[name] = output.read_bytes()
    runs: dict[str, list[Measured]] = {name: [] for name in ("floor", *jobs)}
    for _ in range(repeats):
        runs["floor"].append(
            measure(HERE / ("duckdb_floor.py" if engine == "local" else "degree_floor.py"), graph, TOP)
        )
        for name, words in jobs.items():
            runs[name].append(locally(*words) if engine == "local" else on_spark(words, expected[name]))
    floor = median(run.seconds for run in runs["floor"])
    for name, its in runs.items():
        record(
            f"{engine}, {name}",
            seconds=[run.seconds for run in its],
            ratio_to_floor=median(run.seconds for run in its) / floor,
            python_gb=max(run.python_gb for run in its),
            phases={phase: median(run.phases[phase] for run in its) for phase in its[0].phases},
        )


def in_rounds(output: Path) -> None:
    words = jobs_on(youtube_like(34), output)["whole ranking"]
    local = locally(*words)
    for name, run in {"local": local, "spark": on_spark(words, output.read_bytes())}.items():
        record(
            f"100M edges, {name}", seconds=run.seconds, python_gb=run.python_gb, rounds=run.rounds, phases=run.phases
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1] == "rounds":
            in_rounds(Path(folder, "ranking.parquet"))
        else:
            side_by_side(sys.argv[1], int(sys.argv[2]), Path(folder, "ranking.parquet"))
