"""Three models against CyNetDiff on one core, and Spark's scaling from one core to two.

python benchmarks/spread_speed.py kernels|scaling
"""

import array
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from measuring import packed, public, record, voterank, youtube_like

from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.spreading.models import DEFAULT_LAMBDA, MODELS, Process
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios

DEFAULT_RUNS = 100
CASCADES = "independent-cascade", "weighted-cascade", "linear-threshold"


def against_cynetdiff(path: Path, seeds: int, runs: dict[str, int]) -> None:
    graph, counts = packed(path)
    nodes = methods.rank(graph, methods.RankRequest("voterank", seeds)).nodes
    for model, count in runs.items():
        mu = MODELS[model].default_mu(counts, DEFAULT_LAMBDA, 1) if model == "independent-cascade" else None
        side_by_side(path.name, graph, nodes, Process(model, mu, 1.0), count)


def side_by_side(name: str, graph: PackedGraph, nodes: np.ndarray, process: Process, runs: int) -> None:
    from cynetdiff.models import IndependentCascadeModel, LinearThresholdModel

    starts, edges = (array.array("I", one.astype(np.uint32).tobytes()) for one in (graph.indptr[:-1], graph.indices))
    shares = array.array("f", (1 / graph.degrees[graph.indices]).astype(np.float32).tobytes())
    if process.model == "linear-threshold":
        peer = LinearThresholdModel(starts, edges, influence=shares, rng=1)
    else:
        chances = {"activation_prob": process.mu} if process.mu else {"activation_probs": shares}
        peer = IndependentCascadeModel(starts, edges, **chances, rng=1)
    peer.set_seeds(nodes.tolist())

    def ours(count: int) -> float:
        scenarios = [Scenario(process, nodes, is_timed=True)]
        return float(run_scenarios(graph, range(count), scenarios=scenarios, random_seed=0)[0].reach.mean())

    def theirs(count: int) -> float:
        reached = 0
        for _ in range(count):
            peer.reset_model()
            peer.advance_until_completion()
            reached += peer.get_num_activated_nodes()
        return reached / count

    ours(1)
    times, reach = {ours: [], theirs: []}, {}
    for _ in range(3):
        for side, its in times.items():
            started = time.perf_counter()
            count = max(runs, DEFAULT_RUNS) if side is ours else runs  # the peer's runs cost the same, however many
            reach[side.__name__] = side(count)
            its.append(1000 * (time.perf_counter() - started) / count)
    ms = {side.__name__: median(its) for side, its in times.items()}
    record(f"{process.model}, {name}", ms_a_run=ms, times_as_fast=ms["theirs"] / ms["ours"], mean_reach=reach)


def without_spark(cores: int, *words: object) -> float:
    """The same kernel on threads: how well the machine itself scales at that moment."""
    allowed = psutil.Process().cpu_affinity()
    psutil.Process().cpu_affinity(allowed[:cores])
    try:
        return voterank(*words, "--engine", "local").phases["simulate"]
    finally:
        psutil.Process().cpu_affinity(allowed)


def scaling(runs: int) -> None:
    pairs, controls = [], []
    with tempfile.TemporaryDirectory() as folder:
        seeds = Path(folder, "seeds.csv")
        voterank("select", youtube_like(), "--top", 2270, "--engine", "local", "--output", seeds)
        words = ("simulate", youtube_like(), "--seeds", seeds, "--model", "sir-full", "--json", "--runs")
        for _ in range(3):
            pairs.append([voterank(*words, runs, "--master", f"local[{cores}]") for cores in (1, 2)])
            controls.append(without_spark(1, *words, runs // 4) / without_spark(2, *words, runs // 4))
    if len({run.output for pair in pairs for run in pair}) > 1:
        raise SystemExit("One core and two gave different figures.")
    sides = list(zip(*pairs, strict=True))
    one, two = ([run.phases["simulate"] for run in side] for side in sides)
    record(
        f"scaling, {runs} runs",
        simulate_seconds=[one, two],
        times_as_fast=median(one) / median(two),
        times_as_fast_without_spark=controls,
        whole_process_seconds=[median(run.seconds for run in side) for side in sides],
        worker_private_mb=max(run.worker_private_mb for run in sides[1]),
    )


if __name__ == "__main__":
    if sys.argv[1] == "kernels":
        against_cynetdiff(public("CA-CondMat.txt"), 69, dict.fromkeys(CASCADES, 1000))
        against_cynetdiff(youtube_like(), 2270, dict(zip(CASCADES, (200, 3, 2), strict=True)))
    else:
        scaling(int(sys.argv[2]) if len(sys.argv) > 2 else 340_000)
