"""What a new machine adds: whole processes with nothing compiled, and then again, as medians.

python benchmarks/cold_start.py local|spark REPEATS

The local engine is set against the last release's, which git must know.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import HERE, last_release, measure, record, voterank

CLUBS = HERE.parent / "examples/clubs.csv"


def cold_and_warm(words: tuple, source: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "MPLCONFIGDIR": empty}
        cold, warm = (measure("-m", "spark_voterank", *words, source=source, **caches).seconds for _ in range(2))
    return cold, warm


def against_the_release(folder: Path, seeds: Path, repeats: int) -> None:
    jobs = {
        "simulate": ("simulate", CLUBS, "--seeds", seeds),
        "select --report": ("select", CLUBS, "--top", 5, "--report", folder / "page.html", "--overwrite"),
        "compare": ("compare", CLUBS, "--top", 5),
        "best": ("select", CLUBS, "--top", 5, "--method", "best"),
    }
    sources = {"release": last_release(folder), "ours": HERE.parent}
    for name, words in jobs.items():
        extra: dict[str, list[float]] = {side: [] for side in sources}
        for _ in range(repeats):
            for side, source in sources.items():
                cold, warm = cold_and_warm((*words, "--engine", "local"), source)
                extra[side].append(cold - warm)
        record(name, extra_seconds=extra, over_the_release=median(extra["ours"]) / median(extra["release"]))


def on_spark(seeds: Path, repeats: int) -> None:
    words = ("simulate", CLUBS, "--seeds", seeds, "--engine", "spark")
    cold, warm = zip(*(cold_and_warm(words, HERE.parent) for _ in range(repeats)), strict=True)
    record("simulate on Spark", cold=cold, warm=warm, cold_over_warm=median(cold) / median(warm))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        seeds_file = Path(name, "seeds.csv")
        voterank("select", CLUBS, "--top", 5, "--engine", "local", "--output", seeds_file)
        if sys.argv[1] == "local":
            against_the_release(Path(name), seeds_file, int(sys.argv[2]))
        else:
            on_spark(seeds_file, int(sys.argv[2]))
