import functools
import os
from pathlib import Path
from typing import NamedTuple

import platforms
import pyspark
import pytest
import servers
from cluster import SPARK_HOME
from helpers import CLUBS
from processes import run
from sessions import run_script


@pytest.fixture(autouse=True, scope="package")
def the_spark_that_the_jars_fit():
    if not pyspark.__version__.startswith("4.1."):
        pytest.skip("the jars of the other platforms are for Spark 4.1")


class Hadoop(NamedTuple):
    home: Path
    settings: dict[str, str]

    @property
    def environment(self):
        return os.environ | {"HADOOP_CONF_DIR": str(self.home / "conf"), "SPARK_HOME": str(SPARK_HOME)}

    def shell(self, *words):
        java = ["java", *servers.QUICK_JVM.split(), "-cp", f"{self.home}/conf:{SPARK_HOME}/jars/*"]
        return run(*java, "org.apache.hadoop.fs.FsShell", *words).stdout


@pytest.fixture(scope="package")
def hadoop(request, tmp_path_factory):
    """HDFS, and with --platforms YARN too."""
    folder = tmp_path_factory.mktemp("hadoop")
    try:
        yield Hadoop(folder / "mini", platforms.start_hadoop(folder / "mini", yarn=request.config.option.platforms))
        listening = [one for process in servers.with_children(folder) for one in process.net_connections()]
        assert {one.laddr.ip.removeprefix("::ffff:") for one in listening if one.status == "LISTEN"} == {"127.0.0.1"}
    finally:
        servers.stop(folder)


@pytest.fixture
def in_a_session(python, tmp_path):
    return functools.partial(run_script, python, tmp_path)


class MainJob(NamedTuple):
    edges: Path
    top: int
    expected: dict[str, str]

    def commands(self, edges, seeds, runs):
        return [
            ["select", str(edges), "--top", str(self.top), "-o", seeds],
            ["simulate", str(edges), "--seeds", seeds, "--runs", "20", "-o", runs],
        ]


@pytest.fixture
def main_job(request, cli, tmp_path):
    """Elect and simulate, with the local engine's files to match: on CA-CondMat with --platforms."""
    whole = request.config.option.platforms
    job = MainJob(request.getfixturevalue("data") / "CA-CondMat.txt", 46, {}) if whole else MainJob(CLUBS, 5, {})
    (folder := tmp_path / "local").mkdir()
    for words in job.commands(job.edges, "local/seeds.csv", "local/runs.csv"):
        assert cli(*words).code == 0
    job.expected.update({path.name: path.read_text() for path in folder.glob("*.csv")})
    return job
