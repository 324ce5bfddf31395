import os
import sys
from pathlib import Path

import pytest

os.environ["SPARK_VOTERANK_REQUIRE_GRAPHFRAMES"] = "1"
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker holds the shared session, while the other starts whole processes."""
    for item in items:
        if "spark" in item.fixturenames or item.get_closest_marker("deployment"):
            item.add_marker(pytest.mark.spark)
            item.add_marker(pytest.mark.xdist_group("session" if "spark" in item.fixturenames else "processes"))


@pytest.fixture(scope="session", autouse=True)
def private_work_dir(tmp_path_factory):
    os.environ["SPARK_VOTERANK_WORK_DIR"] = str(tmp_path_factory.mktemp("work"))


@pytest.fixture(scope="session")
def mounted(tmp_path_factory):
    """A folder that the shared session also reaches as viewfs://test/mount, standing in for a cloud URI."""
    return tmp_path_factory.mktemp("mounted")


@pytest.fixture(scope="session")
def spark(tmp_path_factory, mounted):
    """A caller's session: it has no GraphFrames jar, so the library must find one."""
    from pyspark.sql import SparkSession

    options = {
        "spark.master": "local[2]",
        "spark.driver.memory": "3g",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=400m",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.legacy.parquet.nanosAsLong": "true",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "spark.hadoop.fs.viewfs.mounttable.test.link./mount": mounted.as_uri(),
    }
    session = SparkSession.builder.config(map=options).getOrCreate()
    yield session
    session.stop()


@pytest.fixture
def spark_settings(spark):
    """Change settings of the shared session for one test."""
    before = {}

    def change(key, value):
        before.setdefault(key, spark.conf.get(key))
        spark.conf.set(key, value)

    yield change
    for key, value in before.items():
        spark.conf.set(key, value)


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("VOTERANK_TEST_DATA"):
        pytest.skip("set VOTERANK_TEST_DATA to the folder of public networks (see docs/development.md)")
    return Path(os.environ["VOTERANK_TEST_DATA"])


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process and in an empty folder; on the local engine unless it names one."""
    from helpers import Finished

    from spark_voterank._cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        words = [str(word) for word in words]
        capsys.readouterr()
        try:
            main(words if "--engine" in words else [*words, "--engine", "local"])
            code = 0
        except SystemExit as stop:
            code = stop.code
        return Finished(code, *capsys.readouterr())

    return run
