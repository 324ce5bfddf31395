"""The other implementations of VoteRank, side by side with ours, as medians.

python benchmarks/peers.py networkx REPEATS
python benchmarks/peers.py graphscope REPEATS PYTHON

PYTHON is that of an environment with graphscope 0.29, pyarrow 15.0.2, pandas 2.0.3 and setuptools below 70. GraphScope
listens on every interface, so it runs in a network namespace that has loopback alone.
"""

import json
import subprocess
import sys
import time
from statistics import median

import networkx as nx
from measuring import HERE, in_callers_session, public, record, voterank, youtube_like

NETWORKX_SEEDS = 1000
GRAPHSCOPE_SEEDS = 2270


def against_networkx(repeats: int) -> None:
    """Each call gets a fresh graph, so that ours converts it every time."""
    seconds: dict[str, list[float]] = {"spark_voterank": [], "networkx": []}
    seeds = {}
    for _ in range(repeats):
        for backend, its_seconds in seconds.items():
            graph = nx.read_edgelist(public("CA-CondMat.txt"), nodetype=int)
            started = time.perf_counter()
            seeds[backend] = nx.voterank(graph, NETWORKX_SEEDS, backend=backend)
            its_seconds.append(time.perf_counter() - started)
    ours, theirs = map(median, seconds.values())
    record(
        "networkx",
        seconds=seconds,
        times_as_fast=theirs / ours,
        shared=len(set.intersection(*map(set, seeds.values()))),
    )


def against_graphscope(repeats: int, python: str) -> None:
    """GraphScope is timed after it has loaded the graph and compiled. Ours are whole processes."""
    graph = youtube_like(1)
    isolated = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    words = [*isolated, python, HERE / "graphscope_peer.py", graph, GRAPHSCOPE_SEEDS, repeats]
    printed = subprocess.run(list(map(str, words)), stdout=subprocess.PIPE, text=True, check=True).stdout
    theirs = json.loads(next(line for line in printed.splitlines() if line.startswith('{"seconds"')))
    select = ("select", graph, "--top", GRAPHSCOPE_SEEDS, "--json")
    record("graphscope", seconds=theirs["seconds"])
    for engine, run in {
        "local": lambda: voterank(*select, "--engine", "local"),
        "spark": lambda: in_callers_session(*select),
    }.items():
        runs = [run() for _ in range(repeats)]
        seconds = [one.seconds for one in runs]
        is_same = [seed["id"] for seed in json.loads(runs[0].output)["seeds"]] == theirs["seeds"]
        record(engine, seconds=seconds, times_as_fast=median(theirs["seconds"]) / median(seconds), same_order=is_same)


if __name__ == "__main__":
    if sys.argv[1] == "networkx":
        against_networkx(int(sys.argv[2]))
    else:
        against_graphscope(int(sys.argv[2]), sys.argv[3])
