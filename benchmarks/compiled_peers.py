"""Our runs against Infuser's, and `best` against PaC-IM and SUBSIM, on `youtube-like` and on the same cores.

python benchmarks/compiled_peers.py FOLDER runs|seeds

FOLDER holds three checkouts: `infuser` (ggokturk/infuser), `pacim` (ucrparlay/Influence-Maximization, with `make IM`)
and `subsim` (qtguo/subsim, with `make`). A peer is given the cleaned graph in its own format.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.csv
from measuring import packed, record, voterank, youtube_like

from spark_voterank import load, simulate
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.spreading.lanes import LANES
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._analysis.reach.runs import in_groups, run_batch

RUNS = 128, 256  # the nearest to our default that Infuser takes, and its own
REPEATS = 3
TOP = 1000
JUDGING_RUNS = 1024
FRESH = 12345  # a random seed that no method has seen
# Infuser's command spreads from one seed at a time and reports no time, so this calls its kernel.
TIMER = """
#include "common.h"
#include "newgreedy.h"
#include "mixgreedy.h"
#include "sketch.h"
int main(int, char** words) {
    graph_t graph = read_txt(words[1]);
    int runs = atoi(words[2]);
    auto draws = get_rands(runs);
    for (int repeat = 0; repeat < atoi(words[3]); repeat++) {
        std::vector<char> visited(runs * graph.n / 8);
        Timer timer;
        double reach = run_ic_vertpar(graph, graph.n - 1, runs, draws.get(), visited.data());
        std::cout << timer.elapsed() << " " << reach - 1 << std::endl;
    }
}
"""


def output_of(*words: object, folder: Path | None = None) -> str:
    return subprocess.run(list(map(str, words)), cwd=folder, capture_output=True, text=True, check=True).stdout


def write_arcs(path: Path, nodes: int, *columns: np.ndarray) -> None:
    with path.open("wb") as file:
        file.write(f"{nodes} {len(columns[0])}\n".encode())
        table = pa.table({str(place): column for place, column in enumerate(columns)})
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, delimiter=" "))


def sources_of(graph: PackedGraph) -> np.ndarray:
    return np.repeat(np.arange(graph.n), graph.degrees)


def runs(peers: Path, folder: Path) -> None:
    """Infuser starts from one more node, which is sure to inform all our seeds."""
    (folder / "timer.cpp").write_text(TIMER)
    flags = "-std=c++17", "-funroll-loops", "-fopenmp", "-march=native", "-Ofast", "-mavx2"  # those of its Makefile
    output_of("g++", *flags, f"-I{peers}/infuser/src", "timer.cpp", "-o", "timer", folder=folder)
    graph, _ = packed(youtube_like())
    seeds = methods.rank(graph, methods.RankRequest("voterank", 2270))
    sources = np.append(sources_of(graph), np.full(len(seeds.nodes), graph.n))
    targets = np.append(graph.indices, seeds.nodes)
    with load(youtube_like(), engine="local") as network:
        for model, mu in (("weighted-cascade", None), ("independent-cascade", 0.1)):
            chances = np.full(len(graph.indices), mu) if mu else 1 / graph.degrees[graph.indices]
            chances = np.minimum(np.append(chances, np.ones(len(seeds.nodes))), 0.9999999)  # 1 overflows its integers
            write_arcs(folder / "arcs.txt", graph.n + 1, sources, targets, chances.astype(np.float32))
            for count in RUNS:
                theirs = np.loadtxt(output_of(folder / "timer", folder / "arcs.txt", count, REPEATS).splitlines())
                scenario = Scenario(Process(model, mu, 1.0), seeds.nodes, is_timed=True)
                seconds = []
                for _ in range(REPEATS + 1):  # the first loads the kernel
                    started = time.perf_counter()
                    [ours] = run_batch(network._loaded.graph, [scenario], in_groups(range(count), LANES), 0)
                    seconds.append(time.perf_counter() - started)
                ms = {"ours": 1000 * median(seconds[1:]) / count, "infuser": 1000 * median(theirs[:, 0]) / count}
                reach = {"ours": round(ours.reach.mean()), "infuser": round(theirs[0, 1])}
                record(f"{model}, {count} runs", ms_a_run=ms, over_infuser=ms["ours"] / ms["infuser"], mean_reach=reach)


def by_pacim(peers: Path, folder: Path, graph: PackedGraph, sketches: float) -> tuple[list[int], float]:
    """Its own time for one round, which leaves out reading the graph."""
    arrays = graph.indptr.tobytes() + graph.indices.tobytes()
    header = np.array([graph.n, len(graph.indices), 24 + len(arrays)], np.uint64)
    (folder / "graph_sym.bin").write_bytes(header.tobytes() + arrays)
    printed = output_of(peers / "pacim/IM", folder / "graph_sym.bin", "-k", TOP, "-UIC", 0.02, "-R", sketches, "-t", 1)
    return list(map(int, printed.split("seeds:")[-1].split())), float(re.findall(r"total time: (\S+)", printed)[0])


def by_subsim(peers: Path, folder: Path, graph: PackedGraph, epsilon: float) -> tuple[list[int], float]:
    """Its own time, which leaves out reading the graph."""
    write_arcs(folder / "graph", graph.n, sources_of(graph), graph.indices)
    common = peers / "subsim/subsim", "-gname=graph", "-dir=."
    output_of(*common, "-func=format", "-pdist=wc", folder=folder)
    printed = output_of(
        *common, "-func=im", f"-seedsize={TOP}", f"-eps={epsilon}", f"-outpath={epsilon}", folder=folder
    )
    [seeds] = (folder / f"{epsilon}/seed").iterdir()
    return list(map(int, seeds.read_text().split())), float(re.findall(r"Time \(sec\): (\S+)", printed)[0])


def seeds(peers: Path, folder: Path) -> None:
    """Ours are whole processes. All lists are judged in the same fresh worlds."""
    graph, _ = packed(youtube_like())
    cases = (
        ({"model": "independent-cascade", "mu": 0.02}, by_pacim, (64, 256), (0.01, 1)),
        ({"model": "weighted-cascade"}, by_subsim, (0.01, 0.001), (0.01,)),
    )
    with load(youtube_like(), engine="local") as network:
        for model, peer, settings, efforts in cases:
            lists = {}
            for setting in settings:
                nodes, seconds = peer(peers, folder, graph, setting)
                lists[f"{peer.__name__}, {setting}"] = graph.ids_of(np.array(nodes)).to_pylist(), seconds
            flags = [word for name, value in model.items() for word in (f"--{name}", value)]
            job = "select", youtube_like(), "--top", TOP, "--method", "best", *flags, "--engine", "local", "--json"
            for effort in efforts:
                tries = [voterank(*job, "--effort", effort) for _ in range(REPEATS)]
                ids = [seed["id"] for seed in json.loads(tries[0].output)["seeds"]]
                lists[f"best, effort {effort}"] = ids, median(one.seconds for one in tries)
            for name, (ids, seconds) in lists.items():
                reach = simulate(network, ids, runs=JUDGING_RUNS, random_seed=FRESH, **model).reach
                record(f"{model['model']}, {name}", seconds=seconds, reach=round(reach))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        {"runs": runs, "seeds": seeds}[sys.argv[2]](Path(sys.argv[1]).absolute(), Path(name))
