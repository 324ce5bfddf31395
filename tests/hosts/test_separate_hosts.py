"""Scheduled jobs on separate hosts. Each must give the local engine's files, and leave nothing behind."""

import json
import re
import shutil
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import pytest
import servers
from processes import kill
from rig import Rig

from spark_voterank._cli import main

pytestmark = pytest.mark.separate_hosts


class Job(NamedTuple):
    script: str
    words: str
    midway: str  # in its log: after this it has work left, and if it can resume, progress to resume from
    resumes: bool


JOBS = {
    "select": Job("select_seeds.py", "--top 40 --driver-edges 20000", '"unit": "seeds"', True),
    "simulate": Job("simulate_spread.py", "--seeds {}/seeds.txt --runs 40", '"unit": "runs"', True),
    "best": Job(
        "select_seeds.py", "--top 3 --method best --model independent-cascade --effort 0.01", '"name": "pack"', False
    ),
    "backtest": Job(
        "backtest_recipes.py",
        "--top 10 --time-column time --period 7d --periods 2 --recipes voterank,busiest --no-hindsight --runs 50",
        '"name": "clean"',
        False,
    ),
}
COMMANDS = {"select": "select", "simulate": "simulate", "best": "select", "backtest": "backtest"}
IN_ONE_SESSION = """
import json, sys, time
from pathlib import Path
from pyspark.sql import SparkSession
from spark_voterank._cli import main

SparkSession.builder.getOrCreate().sparkContext.setLogLevel("INFO")
for words in json.loads(sys.argv[1]):
    main(words)
print("All calls have ended", flush=True)
while not Path("may-end").exists():
    time.sleep(0.2)
Path("may-end").unlink()
"""


def words_of(name, inputs, output):
    return [f"{inputs}/log.parquet", *JOBS[name].words.format(inputs).split(), "--output", output]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A folder with the inputs, and the local engine's outputs. The log is large enough for two shards."""
    folder = tmp_path_factory.mktemp("local")
    rng = np.random.default_rng(1)
    ends = (20_000 * rng.random((2, 250_000)) ** 3).astype(int)
    times = pd.Timestamp("2026-01-01", tz="UTC") + pd.to_timedelta(rng.integers(22 * 86_400, size=250_000), "s")
    log = pd.DataFrame({"src": ends[0], "dst": ends[1], "time": times})
    log.to_parquet(folder / "log.parquet", coerce_timestamps="us")
    (folder / "seeds.txt").write_text("".join(f"{node}\n" for node in range(20)))
    for name, command in COMMANDS.items():
        main([command, *words_of(name, folder, str(folder / f"{name}.csv")), "--engine", "local", "--quiet"])
    return folder


@pytest.fixture(scope="module")
def rig(tmp_path_factory, wheel, local):
    folder = tmp_path_factory.mktemp("hosts")
    try:
        started = Rig(folder, wheel)
        for name in ("log.parquet", "seeds.txt"):
            shutil.copy(local / name, started.head.tmp)
        started.hdfs("-mkdir", "/in")
        started.hdfs("-put", "log.parquet", "seeds.txt", "/in")
        yield started
    finally:
        servers.stop(folder)


@pytest.fixture
def output(request):
    return "hdfs:///" + "".join(filter(str.isalnum, request.node.name))


def submit(rig, name, output, settings=()):
    return rig.submit(
        f"jobs/{JOBS[name].script}", *words_of(name, "hdfs:///in", f"{output}/{name}.csv"), settings=settings
    )


def until_midway(job, name):
    job.until(JOBS[name].midway)
    if JOBS[name].resumes:  # the first such line comes before any progress
        job.until(JOBS[name].midway)
    return job


def assert_right_and_tidy(rig, local, output, names):
    written = rig.hdfs("-cat", *(f"{output}/{name}.csv" for name in names))
    assert written == "".join((local / f"{name}.csv").read_text() for name in names)
    assert rig.leftovers() == []


def test_the_hosts_share_nothing(rig):
    for host in (rig.driver, *rig.workers):
        script = "import importlib.util as i, os, socket; print(socket.gethostname(), i.find_spec('spark_voterank'), "
        script += "[os.access(one, os.W_OK) for one in ('/', os.environ['HOME'], os.__file__, '/tmp')])"
        assert (
            host.run("/tmp/python/bin/python", "-c", script).strip() == f"{host.name} None [False, False, False, True]"
        )
        assert "default" not in host.run("ip", "route")
    rig.driver.run("touch", "/tmp/mine")
    assert rig.files_named("mine") == ["driver:mine"]


@pytest.mark.parametrize("name", JOBS)
def test_plainly(rig, local, output, name):
    job = submit(rig, name, output)
    assert job.finish() == 0, job.log[-4000:]
    assert_right_and_tidy(rig, local, output, [name])


@pytest.mark.parametrize(
    ("settings", "evidence"),
    [
        pytest.param(
            {"spark.speculation": "true"}
            | {f"spark.speculation.{key}": 0 for key in ("multiplier", "quantile", "minTaskRuntime")}
            | {"spark.speculation.interval": "20ms", "spark.speculation.efficiency.enabled": "false"},
            "as speculatable",
            id="speculation",
        ),
        pytest.param(
            {f"spark.dynamicAllocation.{key}": "true" for key in ("enabled", "shuffleTracking.enabled")}
            | {f"spark.dynamicAllocation.{key}": "2s" for key in ("executorIdleTimeout", "shuffleTracking.timeout")},
            "removed due to idle timeout",
            id="dynamic allocation",
        ),
    ],
)
def test_in_one_session_with(rig, local, output, settings, evidence):
    calls = [[command, *words_of(name, "hdfs:///in", f"{output}/{name}.csv")] for name, command in COMMANDS.items()]
    (rig.driver.tmp / "calls.py").write_text(IN_ONE_SESSION)
    job = rig.submit("calls.py", json.dumps(calls), settings=settings).until("All calls have ended")
    copies = rig.files_named("voterank-graph-*")
    (rig.driver.tmp / "may-end").touch()
    assert job.finish() == 0, job.log[-4000:]
    assert evidence in job.log
    assert copies == [], "while the session lived"
    assert_right_and_tidy(rig, local, output, JOBS)


@pytest.mark.parametrize("name", JOBS)
def test_with_a_workers_link_cut(rig, local, output, name):
    job = until_midway(submit(rig, name, output, {"spark.log.level": "INFO"}), name)
    rig.workers[1].cut_link()
    try:
        assert job.finish() == 0, job.log[-4000:]
    finally:
        rig.mend(rig.workers[1])
    assert_right_and_tidy(rig, local, output, [name])
    assert re.search("ExecutorLostFailure|while it was being computed, its executor", job.log), (
        "a task was on that worker"
    )


@pytest.mark.parametrize("name", JOBS)
def test_with_the_driver_killed_and_restarted(rig, local, output, name):
    job = until_midway(submit(rig, name, output), name)
    kill(psutil.Process(job.process.pid).children(recursive=True))
    job.finish()
    assert "/job-driver-" in rig.hdfs("-ls", "-C", ".spark-voterank")
    for sparks_own in rig.driver.tmp.glob("spark-*"):  # a killed JVM leaves these, whatever it ran
        shutil.rmtree(sparks_own)

    again = submit(rig, name, output)
    assert again.finish() == 0, again.log[-4000:]
    assert ("Resuming after" in again.log) == JOBS[name].resumes
    assert_right_and_tidy(rig, local, output, [name])
