"""The reach of best against every other method, its cost, the speed of reverse sampling, and rare outbreaks.

python benchmarks/best_seeds.py cells [NETWORK,...] [MODEL,...] [SEEDS,...]
python benchmarks/best_seeds.py cost [MODEL,...] [local|spark]
python benchmarks/best_seeds.py greedy|sets|outbreaks

Each case prints one JSON line.
"""

import itertools
import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from measuring import HERE, measure, public, record, voterank, youtube_like

from spark_voterank import load, select, simulate
from spark_voterank._algorithms.ranking.names import METHOD_NAMES, VARIANTS

NETWORKS = {
    "CA-CondMat": "CA-CondMat.txt",
    "NetHEPT": "NetHEPT.txt",
    "Twitch": "musae_ENGB_edges.csv",
    "wiki-Vote": "wiki-Vote.txt",
    "web-NotreDame": "web-NotreDame.txt.gz",
    "youtube-like": None,
}
MODELS = "sir-limited,sir-full,weighted-cascade,linear-threshold"
FRESH = 12345  # a random seed that no method has seen
SECONDS_TO_JUDGE = 2
IN_ONE_PROCESS = """
import contextlib, json, sys
from spark_voterank._cli import main
for words in json.loads(sys.argv[1]):
    with contextlib.suppress(SystemExit):
        main(words)
"""


def path_of(name: str) -> Path:
    return youtube_like() if name == "youtube-like" else public(NETWORKS.get(name) or name)


def opened(name: str):
    return load(path_of(name), engine="local", directed=True if name == "web-NotreDame" else None)


def reach_in_runs(network, seeds, model: str, runs: int, random_seed: int = FRESH) -> np.ndarray:
    options = {"model": model, "runs": runs, "random_seed": random_seed, "runs_per_partition": -(-runs // 4)}
    return simulate(network, seeds, **options).tables["runs"].reach.to_numpy()


def cell(network, name: str, model: str, top: int, rankings: dict[str, list]) -> None:
    """A short heat picks the three likeliest rivals, which then meet best and opim in many other worlds."""
    seeds = {method: ranking[:top] for method, ranking in rankings.items()}
    seconds = {}
    for method in ("best", "opim"):
        started = time.perf_counter()
        seeds[method] = select(network, top=top, method=method, model=model).id.tolist()
        seconds[method] = time.perf_counter() - started
    typical = reach_in_runs(network, seeds["best"], model, 8).mean()
    runs = int(min(max(SECONDS_TO_JUDGE * 2e7 / typical, 48), 50_000))
    heat = {method: reach_in_runs(network, seeds[method], model, runs // 10, FRESH + 1).mean() for method in rankings}
    rivals = [*sorted(heat, key=heat.get)[-3:], "opim"]
    reach = {method: reach_in_runs(network, seeds[method], model, runs) for method in ("best", *rivals)}
    rival = max(rivals, key=lambda method: reach[method].mean())
    record(
        f"{name}, {model}, {top}",
        reach=round(reach["best"].mean()),
        rival=rival,
        ratio=f"{reach['best'].mean() / reach[rival].mean():.4f}",
        error=(reach["best"] - reach[rival]).std() / runs**0.5 / reach[rival].mean(),
        voterank_over_best=reach_in_runs(network, seeds["voterank"], model, runs // 4).mean()
        / reach["best"][: runs // 4].mean(),
        opim_over_best=reach["opim"].mean() / reach["best"].mean(),
        runs=runs,
        seconds=seconds,
    )


def cells(names: str = ",".join(NETWORKS), models: str = MODELS, sizes: str = "20,1000") -> None:
    tops = [int(size) for size in sizes.split(",")]
    for name in names.split(","):
        with opened(name) as network:
            rankings = {
                method: select(network, top=max(tops), method=method, fill=True).id.tolist()
                for method in METHOD_NAMES
                if method not in ("opim", "best", "most-valuable", *VARIANTS)
            }
            for model, top in itertools.product(models.split(","), tops):
                cell(network, name, model, top, rankings)


def greedy() -> None:
    """Against the reach of greedy seeds on very many RR sets, as a separate implementation measured it.

    That took 1,000 worlds, and ours takes 20,000.
    """
    for name, model, top, reference in (
        ("CA-CondMat", "sir-limited", 46, 1212),
        ("CA-CondMat", "sir-full", 1000, 4983),
        ("web-NotreDame", "sir-full", 1000, 5028),
        ("Twitch", "sir-full", 1000, 1633),
        ("wiki-Vote", "sir-limited", 1000, 2300),
    ):
        with opened(name) as network:
            reach = reach_in_runs(network, select(network, top=top, method="best", model=model), model, 20_000).mean()
        record(f"{name}, {model}, {top}", greedy=reference, reach=round(reach), over_greedy=f"{reach / reference:.4f}")


def cost(models: str = MODELS, engine: str = "local") -> None:
    floor = measure(HERE / "degree_floor.py", youtube_like(), 2270).seconds
    for model in models.split(","):
        words = "--top", 2270, "--method", "best", "--model", model, "--engine", engine, "--json"
        run = voterank("select", youtube_like(), *words)
        play_off = json.loads(run.output)["play_off"]
        record(
            f"best, youtube-like, {model}, {engine}",
            seconds=run.seconds,
            floor=floor,
            over_floor=run.seconds / floor,
            python_gb=run.python_gb,
            jvm_gb=run.jvm_gb,
            **{key: play_off[key] for key in ("winner", "runner_up", "lead", "reach", "rr_sets")},
        )


def write_shares(path: Path) -> None:
    """youtube-like's arcs, with the chances of the weighted cascade in the column p."""
    edges = pyarrow.parquet.read_table(youtube_like())
    src = np.concatenate([edges["src"], edges["dst"]])
    dst = np.concatenate([edges["dst"], edges["src"]])
    pyarrow.parquet.write_table(pa.table({"src": src, "dst": dst, "p": 1 / np.bincount(dst)[dst]}), path)


def sampling_rate(name: str, *words: object) -> None:
    """opim's sets over its whole time, greedy included. The process first loads its kernels on a small graph."""
    warm_up = HERE.parent / "examples/clubs.csv", "--top", 1
    common = "--method", "opim", "--engine", "local", "--json", "--log-json"
    calls = [["select", *map(str, one), *common] for one in (warm_up, words)]
    run = subprocess.run([sys.executable, "-c", IN_ONE_PROCESS, json.dumps(calls)], capture_output=True, check=True)
    seconds = json.loads(run.stderr.splitlines()[-1])["timings"]["opim"]
    in_each_collection = json.loads(run.stdout.splitlines()[-1])["certificate"]["rr_sets"]
    sampled = 2 * in_each_collection
    record(name, seconds=seconds, sets=sampled, sets_a_second=sampled / seconds)


def sets() -> None:
    with tempfile.TemporaryDirectory() as folder:
        shares = Path(folder, "shares.parquet")
        write_shares(shares)
        by_column = "--directed", "--model", "sir-full", "--probability-column", "p"
        sampling_rate("youtube-like, shares as a column", shares, "--top", 2270, *by_column)
    sampling_rate("youtube-like, weighted-cascade", youtube_like(), "--top", 2270, "--model", "weighted-cascade")
    sampling_rate("web-NotreDame, sir-limited", path_of("web-NotreDame"), "--directed", "--top", 20)


def outbreaks() -> None:
    """How often 200 intervals hold the mean of very many runs."""
    for name, seed, model, precision in (
        ("CA-CondMat", 733, {"model": "sir-full"}, 0.0005),
        ("CA-CondMat", 733, {"model": "sir-full", "lambda_": 1.8}, 0.002),
        ("Twitch", 0, {"model": "sir-full", "lambda_": 2}, 0.001),
        ("wiki-Vote", 3, {"model": "independent-cascade", "mu": 0.03}, 0.005),
    ):
        with opened(name) as network:
            truth = simulate(network, [seed], runs=2_000_000, random_seed=FRESH, **model)
            options = {"runs_per_partition": 2000, **model}
            ways = {"precision": {"precision": precision}, "default": {}, "100_runs": {"runs": 100}}
            figures = {}
            for way, runs in ways.items():
                tries = [simulate(network, [seed], random_seed=number, **runs, **options) for number in range(200)]
                figures[f"held_with_{way}"] = sum(one.reach_ci[0] <= truth.reach <= one.reach_ci[1] for one in tries)
                figures[f"median_runs_with_{way}"] = np.median([one.runs for one in tries])
        record(f"{name}, seed {seed}, {model}, precision {precision}", truth=truth.reach, **figures)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"cells": cells, "greedy": greedy, "cost": cost, "sets": sets, "outbreaks": outbreaks}[sys.argv[1]](*sys.argv[2:])
