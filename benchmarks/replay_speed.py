"""A replay of all of email-Eu-core against Raphtory's temporal_SEIR: the same seeds, on one core.

pip install raphtory
python benchmarks/replay_speed.py
"""

import os
import time
from collections.abc import Callable
from statistics import median

import numpy as np
import pandas as pd
import psutil
from measuring import public, record

from spark_voterank import load, simulate

LOG = "history/email-Eu-core-temporal.txt.gz"
SEEDS = [90, 951, 120, 362, 159]
RATES = 0.05, 0.005
OUR_RUNS = 10_000
THEIR_RUNS = 200
REPEATS = 3


def timed(mean_reach: Callable[[int], float], runs: int) -> tuple[float, float]:
    """Milliseconds of the processor's time for a run, and the mean reach."""
    started = time.process_time()
    reach = mean_reach(runs)
    return 1000 * (time.process_time() - started) / runs, reach


def side_by_side(network: object, peer: object, before_the_log: int, mu: float) -> None:
    from raphtory.algorithms import temporal_SEIR

    def ours(runs: int) -> float:
        return simulate(network, SEEDS, model="replay", mu=mu, runs=runs).reach

    def theirs(runs: int) -> float:
        return float(
            np.mean([len(temporal_SEIR(peer, SEEDS, mu, before_the_log, rng_seed=run)) for run in range(runs)])
        )

    runs_of = {ours: OUR_RUNS, theirs: THEIR_RUNS}
    times = {"ours": [], "theirs": []}
    reach = {}
    for side in runs_of:
        side(20)
    for _ in range(REPEATS):
        for side, runs in runs_of.items():
            ms, reach[side.__name__] = timed(side, runs)
            times[side.__name__].append(ms)
    ms = {name: median(its) for name, its in times.items()}
    record(f"replay, mu {mu}", ms_a_run=ms, times_as_fast=ms["theirs"] / ms["ours"], mean_reach=reach)


def main() -> None:
    process = psutil.Process()
    process.cpu_affinity(process.cpu_affinity()[:1])
    os.environ["RAYON_NUM_THREADS"] = "1"
    import raphtory

    rows = pd.read_csv(public(LOG), sep=" ", names=["src", "dst", "at"])
    peer = raphtory.Graph()
    peer.load_edges(rows, time="at", src="src", dst="dst")
    dated = rows.assign(at=pd.to_datetime(rows["at"], unit="s"))
    with load(dated, directed=True, time_column="at", engine="local") as network:
        for mu in RATES:
            side_by_side(network, peer, int(rows["at"].min()) - 1, mu)


if __name__ == "__main__":
    main()
