"""The published variants of VoteRank, against a naive version and against a plain `select`, as medians.

python benchmarks/variants.py naive|select REPEATS [EDGES]

The naive version recounts every node at every turn, in Python. Both sides start from a graph in memory.
`select` times whole processes, on `youtube-like` unless a file is given.
"""

import sys
import time
from pathlib import Path
from statistics import median

import networkx as nx
from measuring import HERE, packed, public, record, voterank, youtube_like

from spark_voterank._algorithms.ranking.methods import RankRequest, rank_warm
from spark_voterank._algorithms.ranking.names import VARIANTS


def against_the_naive_version(repeats: int) -> None:
    sys.path.append(str(HERE.parent / "tests"))
    import naive

    path = public("CA-CondMat.txt")
    ours, theirs = packed(path, directed=False)[0], nx.read_edgelist(path, nodetype=int)
    for method in VARIANTS:
        started = time.perf_counter()
        expected = naive.variant(theirs, method, 46)
        naive_seconds = time.perf_counter() - started
        rankings = [rank_warm(ours, RankRequest(method, 46)) for _ in range(repeats)]
        assert rankings[0].ids.to_pylist() == [node for node, _ in expected]
        seconds = median(ranking.seconds for ranking in rankings)
        record(f"{method}, CA-CondMat", seconds=seconds, naive=naive_seconds, times_as_fast=naive_seconds / seconds)


def against_a_plain_select(repeats: int, edges: Path) -> None:
    def seconds_of(method: str, graph: Path, top: int) -> float:
        return voterank("select", graph, "--top", top, "--method", method, "--engine", "local").seconds

    for method in VARIANTS:
        seconds_of(method, HERE.parent / "examples/clubs.csv", 2)  # compiles
    seconds: dict[str, list[float]] = {method: [] for method in ("voterank", *VARIANTS)}
    for _ in range(repeats):
        for method, times in seconds.items():
            times.append(seconds_of(method, edges, 2270))
    for method, times in seconds.items():
        record(f"{method}, {edges.stem}", seconds=times, over_select=median(times) / median(seconds["voterank"]))


if __name__ == "__main__":
    if sys.argv[1] == "naive":
        against_the_naive_version(int(sys.argv[2]))
    else:
        against_a_plain_select(int(sys.argv[2]), Path(sys.argv[3]).absolute() if sys.argv[3:] else youtube_like())
