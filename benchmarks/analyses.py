"""The paper's run file, each method's time, plan, NetworkX and --help.

python benchmarks/analyses.py paper|methods|plan|networkx|help ...
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from measuring import HERE, measure, packed, public, record, voterank, youtube_like

COND_MAT = "CA-CondMat.txt"


def paper() -> None:
    for name in (COND_MAT, "web-NotreDame.txt.gz"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, name).symlink_to(public(name).absolute())
            outputs = ("--output", f"{folder}/tables", "--report", f"{folder}/paper.html")
            run = voterank("run", HERE.parent / "conf/paper.toml", "--data-dir", folder, "--engine", "spark", *outputs)
        record(f"paper.toml, {name}", seconds=run.seconds, phases=run.phases)


def methods() -> None:
    from spark_voterank._algorithms.ranking.methods import METHODS, RankRequest, rank_warm

    graph = packed(youtube_like())[0]
    record(
        "methods, youtube-like", seconds={name: rank_warm(graph, RankRequest(name, 2270)).seconds for name in METHODS}
    )


def plan() -> None:
    with tempfile.TemporaryDirectory() as folder:
        seeds = f"{folder}/seeds.csv"
        voterank("select", public(COND_MAT), "--top", 46, "--engine", "local", "-o", seeds)
        for engine in ("local", "spark"):
            common = ("--runs", 4000, "--engine", engine, "--json")
            simulated = voterank("simulate", public(COND_MAT), "--seeds", seeds, *common)
            planned = voterank("plan", public(COND_MAT), "--reach", 0.0416, *common)
            answer = {key: json.loads(planned.output)[key] for key in ("seeds_needed", "seeds_needed_ci")}
            record(
                f"plan, {engine}", **answer, seconds=planned.seconds, over_simulate=planned.seconds / simulated.seconds
            )


def networkx() -> None:
    import networkx as nx

    graph = nx.read_edgelist(public(COND_MAT), nodetype=int)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    started = time.perf_counter()
    nx.voterank(graph, 46)
    theirs = time.perf_counter() - started
    ours = voterank("select", public(COND_MAT), "--top", 46, "--engine", "local").phases["elect"]
    record("46 seeds of CA-CondMat, election alone", networkx_seconds=theirs, seconds=ours, times_as_fast=theirs / ours)


def help_() -> None:
    record("--help", seconds=median(measure("-m", "spark_voterank", "--help").seconds for _ in range(5)))


if __name__ == "__main__":
    for word in sys.argv[1:]:
        {"paper": paper, "methods": methods, "plan": plan, "networkx": networkx, "help": help_}[word]()
