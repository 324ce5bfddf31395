"""A replay and a back-test in a caller's Spark session against the degree floor, alternating, as medians.

python benchmarks/log_speed.py 3M|30M REPEATS [--only replay|backtest|campaign ...] [--no-check]

A campaign is a back-test with a rest and quotas.
Each result is checked against the local engine's, unless --no-check is passed.
"""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from make_log import NODES
from measuring import HERE, Measured, bursty_log, in_callers_session, measure, record, voterank

SCALES = {"3M": 1, "30M": 10}
TOP = 1000
RECIPES = "voterank,voterank-repeats,voterank-recent,degree,busiest"
OF_A_BACKTEST = ("results", "recommended", "seeds", "forecast")
COMPARED = {"replay": ("reach", "curve"), "backtest": OF_A_BACKTEST, "campaign": OF_A_BACKTEST}
SEGMENTS = 20


def write_customers(path: Path, count: int) -> None:
    ids = np.arange(count)
    pyarrow.parquet.write_table(pa.table({"id": ids, "segment": (ids % SEGMENTS).astype(str)}), path)


def jobs_on(log: Path, seeds: Path, customers: Path) -> dict[str, tuple]:
    common = (log, "--time-column", "time", "--directed", "--runs", 100, "--json")
    periods = ("--period", "28d", "--periods", 6)
    backtest = ("backtest", *common, *periods, "--top", TOP, "--recipes", RECIPES, "--no-hindsight")
    quotas = ("--vertices", customers, "--segment-column", "segment", "--max-per-segment", TOP // SEGMENTS + 2)
    return {
        "replay": ("simulate", *common, "--model", "replay", "--seeds", seeds),
        "backtest": backtest,
        "campaign": (*backtest, *quotas, "--rest", "84d"),
    }


def figures(name: str, run: Measured) -> list:
    result = json.loads(run.output)
    return [result[key] for key in COMPARED[name]]


def main(options: argparse.Namespace, seeds: Path) -> None:
    log = bursty_log(SCALES[options.case])
    write_customers(customers := seeds.with_name("customers.parquet"), NODES * SCALES[options.case])
    jobs = {name: words for name, words in jobs_on(log, seeds, customers).items() if name in options.only}
    if "replay" in jobs:
        seeds.write_text(voterank("select", log, "--directed", "--top", TOP, "--engine", "local").output)
    local = {}
    if not options.no_check:
        local = {name: voterank(*words, "--engine", "local") for name, words in jobs.items()}

    runs: dict[str, list[Measured]] = {name: [] for name in ("floor", *jobs)}
    for _ in range(options.repeats):
        runs["floor"].append(measure(HERE / "degree_floor.py", log, TOP))
        for name, words in jobs.items():
            run = in_callers_session(*words)
            if name in local and figures(name, run) != figures(name, local[name]):
                raise SystemExit(f"{name} on Spark differs from the local engine.")
            runs[name].append(run)

    floor = median(run.seconds for run in runs["floor"])
    runs |= {f"{name}, local engine": [run] for name, run in local.items()}
    for name, its in runs.items():
        record(
            f"{options.case} log, {name}",
            seconds=[run.seconds for run in its],
            ratio_to_floor=median(run.seconds for run in its) / floor,
            python_gb=max(run.python_gb for run in its),
            jvm_gb=max(run.jvm_gb for run in its),
            worker_private_mb=max(run.worker_private_mb for run in its),
            phases={phase: median(run.phases[phase] for run in its) for phase in its[0].phases},
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=SCALES)
    parser.add_argument("repeats", type=int)
    parser.add_argument("--only", nargs="+", choices=COMPARED, default=COMPARED)
    parser.add_argument("--no-check", action="store_true")
    with tempfile.TemporaryDirectory() as folder:
        main(parser.parse_args(), Path(folder, "seeds.csv"))
