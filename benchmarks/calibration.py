"""Whether fewer runs make `calibrate` any slower on Spark, where each task has a fixed cost. As medians.

python benchmarks/calibration.py REPEATS
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import in_callers_session, public, record, voterank

if __name__ == "__main__":
    graph = public("CA-CondMat.txt")
    with tempfile.TemporaryDirectory() as folder:
        seeds = Path(folder, "seeds.csv")
        voterank("select", graph, "--top", 46, "--engine", "local", "--output", seeds)
        job = ("calibrate", graph, "--seeds", seeds, "--reached", 900, "--model", "independent-cascade")
        seconds: dict[int, list[float]] = {100: [], 1000: []}
        for _ in range(int(sys.argv[1])):
            for runs, its in seconds.items():
                its.append(in_callers_session(*job, "--runs", runs).seconds)
    record("calibrate", seconds=seconds, few_over_many=median(seconds[100]) / median(seconds[1000]))
