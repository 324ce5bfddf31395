"""An election in each of 200 markets against one election on all their edges: whole processes, alternating, as medians.

python benchmarks/markets.py local|spark REPEATS

The 3 million edges are dealt out to markets whose sizes fall as 1/rank. The markets' seeds are as many as the whole's.
"""

import sys
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from measuring import in_callers_session, record, voterank, youtube_like

MARKETS, TOP = 200, 12


def in_markets() -> Path:
    whole = youtube_like()
    path = whole.with_stem(f"{whole.stem}-markets")
    if not path.exists():
        edges = pyarrow.parquet.read_table(whole)
        shares = 1 / np.arange(1, MARKETS + 1)
        numbers = np.random.default_rng(1).choice(MARKETS, len(edges), p=shares / shares.sum())
        names = pa.array([f"town {number}" for number in range(MARKETS)]).take(numbers)
        pyarrow.parquet.write_table(edges.append_column("town", names), path, row_group_size=1_000_000)
    return path


def main(engine: str, repeats: int) -> None:
    select = ("select", in_markets(), "--undirected")
    jobs = {"whole": (*select, "--top", MARKETS * TOP), "markets": (*select, "--top", TOP, "--by", "town")}
    expected = {name: voterank(*words, "--engine", "local").output for name, words in jobs.items()}
    run = in_callers_session if engine == "spark" else voterank
    runs = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, words in jobs.items():
            runs[name].append(run(*words, "--engine", engine))
            if runs[name][-1].output != expected[name]:
                raise SystemExit(f"{name} on the {engine} engine differs from the local engine.")
    whole = median(run.seconds for run in runs["whole"])
    for name, its in runs.items():
        record(
            f"{engine}, {name}",
            seconds=[run.seconds for run in its],
            ratio_to_whole=median(run.seconds for run in its) / whole,
            python_gb=max(run.python_gb for run in its),
            worker_private_mb=max(run.worker_private_mb for run in its),
            phases={phase: median(run.phases[phase] for run in its) for phase in its[0].phases},
        )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
