"""What each option of a campaign adds to a plain call from Python, on a loaded network.

python benchmarks/campaigns.py local|spark REPEATS [EDGES]

EDGES is `youtube-like` by default. Calls alternate, and a time is the median. Each call reads its attributes anew.
"""

import sys
import time
import warnings
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from measuring import packed, record, youtube_like

from spark_voterank import calibrate, compare, load, plan, select, simulate

CHANCES = {"uptake_column": "uptake", "sharing_column": "sharing"}
VARIANTS = {
    "plain": {},
    "values and 20 segments": {"value_column": "value", "segment_column": "country"},
    "5,000 segments": {"segment_column": "town"},
    "chances": CHANCES,
    "chances of 1": {"uptake_column": "one", "sharing_column": "one"},
    "beyond the seeds": {"beyond_seeds": True},
}


def people_of(edges: Path) -> pd.DataFrame:
    ids = packed(edges)[0].ids.to_numpy()
    rng = np.random.default_rng(0)
    segments = {name: rng.integers(count, size=len(ids)) for name, count in (("country", 20), ("town", 5000))}
    chances = {name: rng.uniform(0.5, 1, len(ids)) for name in ("uptake", "sharing")}
    return pd.DataFrame({"id": ids, "value": rng.lognormal(size=len(ids)), "one": 1, **segments, **chances})


def main(engine: str, repeats: int, edges: Path) -> None:
    with load(edges, engine=engine, vertices=people_of(edges)) as network:
        seeds = select(network, fraction=0.002)
        top = round(0.002 * network.nodes)
        cascade = {"model": "weighted-cascade"}
        only_simulate = {"explained": {"explain": True}, "transmissions": {"transmissions": 1}}
        commands = {
            "simulate": (lambda **more: simulate(network, seeds, **more), VARIANTS | only_simulate),
            "a cascade": (lambda **more: simulate(network, seeds, **cascade, **more), VARIANTS | only_simulate),
            "compare": (lambda **more: compare(network, top=top, methods="voterank,degree", **more), VARIANTS),
            "plan": (lambda **more: plan(network, reach=0.004, **more), VARIANTS),
            "best": (lambda **more: select(network, top, method="best", effort=0.1, **cascade, **more), VARIANTS),
            "calibrate": (
                lambda **more: calibrate(network, seeds=seeds, reached=3 * top, runs=200, **more),
                {"plain": {}, "chances": CHANCES},
            ),
        }
        for command, (call, variants) in commands.items():
            call()  # which compiles
            seconds: dict[str, list[float]] = {name: [] for name in variants}
            for name in [*variants] * repeats:
                started = time.perf_counter()
                call(**variants[name])
                seconds[name].append(time.perf_counter() - started)
            plain = median(seconds.pop("plain"))
            over_plain = {name: median(times) / plain for name, times in seconds.items()}
            record(f"{command}, {engine}, {edges.name}", seconds=plain, over_plain=over_plain)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]) if sys.argv[3:] else youtube_like())
