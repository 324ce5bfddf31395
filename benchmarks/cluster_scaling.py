"""From the first task to the packed graph at 30M edges, on one and on two one-core workers of a standalone cluster.

python benchmarks/cluster_scaling.py REPEATS
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil
from degree_floor import session
from measuring import HERE, measure, record, youtube_like

from spark_voterank import load
from spark_voterank._events import Events


def pin_executors(folder: Path, application: str, workers: int) -> None:
    """Each gets one core of the machine, with its Python and its JVM's other threads, as on a real cluster."""
    executors = [
        one
        for one in servers.with_children(folder)
        if one.status() != psutil.STATUS_ZOMBIE and application in one.cmdline()
    ]
    for core, executor in zip(psutil.Process().cpu_affinity()[:workers], executors, strict=True):
        for thread in executor.threads():
            psutil.Process(thread.id).cpu_affinity([core])


def pack_on(url: str, workers: int, folder: Path) -> dict[str, float]:
    """Twice in one application: on new executors, and then on executors that have compiled Spark's code."""
    spark = session(url, **{"spark.cores.max": str(workers), "spark.executor.memory": "3g"})
    context = spark.sparkContext._jsc.sc()
    while len(context.statusTracker().getExecutorInfos()) <= workers:
        time.sleep(0.2)
    pin_executors(folder, context.applicationId(), workers)
    seconds = {}
    for state in ("new", "warm"):
        spark.sparkContext.setJobGroup(state, state)
        with load(youtube_like(10)) as network:
            network._loaded.graph.pack(Events())
            packed = time.time()
        first_job = context.statusStore().job(min(context.statusTracker().getJobIdsForGroup(state)))
        seconds[state] = packed - first_job.submissionTime().get().getTime() / 1000
    return seconds


def main(repeats: int) -> None:
    runs: dict[int, list[dict[str, float]]] = {1: [], 2: []}
    with tempfile.TemporaryDirectory() as folder:
        url = cluster.start(Path(folder))
        try:
            for _ in range(repeats):
                for workers, its in runs.items():
                    its.append(json.loads(measure(__file__, url, workers, folder).output))
        finally:
            servers.stop(Path(folder))
    for state in ("new", "warm"):
        seconds = {workers: [run[state] for run in its] for workers, its in runs.items()}
        record(f"{state} executors", seconds=seconds, times_as_fast=median(seconds[1]) / median(seconds[2]))


if __name__ == "__main__":
    sys.path.append(str(HERE.parent / "scripts"))
    import cluster
    import servers

    if len(sys.argv) == 2:
        main(int(sys.argv[1]))
    else:
        print(json.dumps(pack_on(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))))
