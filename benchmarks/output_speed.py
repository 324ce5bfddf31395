"""What each way of giving the whole ranking adds to writing it as Parquet: whole processes, alternating, as medians.

python benchmarks/output_speed.py REPEATS
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import record, voterank, youtube_like


def main(repeats: int, folder: Path) -> None:
    ranking = ("select", youtube_like(), "--all", "--engine", "local", "--overwrite")
    voterank(*ranking, "--output", folder / "earlier.parquet")
    ways = {
        "parquet": ("--output", folder / "seeds.parquet"),
        "csv": ("--output", folder / "seeds.csv"),
        "pipe": (),
        "json": ("--json",),
        "previous": ("--previous", folder / "earlier.parquet", "--output", folder / "seeds.parquet"),
    }
    rounds = [{name: voterank(*ranking, *words) for name, words in ways.items()} for _ in range(repeats)]
    for name in ways:
        record(
            f"--all, {name}",
            seconds=median(runs[name].seconds for runs in rounds),
            over_parquet=median(runs[name].seconds / runs["parquet"].seconds for runs in rounds),
            python_gb=rounds[0][name].python_gb,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]), Path(scratch))
