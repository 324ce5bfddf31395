import json
import sys

import pandas as pd
import pytest
from helpers import CLUBS, FIGURE_1
from processes import run

from spark_voterank._commands.select import COMMAND as SELECT
from spark_voterank._engines import choice
from spark_voterank._events import Events


@pytest.fixture
def outside_spark(monkeypatch):
    """As in a process that has not imported pyspark, whatever other tests have done."""
    monkeypatch.delitem(sys.modules, "pyspark.sql", raising=False)
    for name in choice._INSIDE_SPARK:
        monkeypatch.delenv(name, raising=False)


def uses_spark(graph, **options):
    call = SELECT.parse({"top": 1, **options})
    return choice._uses_spark(choice.Needs.of([graph], [call]), call.computing, Events())


def test_a_small_file_starts_no_jvm_and_says_so():
    code = "import sys; from spark_voterank._cli import main; main(sys.argv[1:]); assert 'pyspark' not in sys.modules"
    finished = run(sys.executable, "-c", code, "select", CLUBS, "--top", 2, "--json")
    assert len(json.loads(finished.stdout)["seeds"]) == 2
    assert "Using the local engine" in finished.stderr


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        ("table:edges", {}),
        ("s3a://bucket/edges.csv", {}),
        (CLUBS, {"engine": "spark"}),
        (CLUBS, {"master": "local[1]"}),
        (CLUBS, {"driver_memory": "1g"}),
        (CLUBS, {"driver_edges": 10}),
        (CLUBS, {"graphframes_jar": "jars"}),
        (CLUBS, {"exclude": "table:staff"}),
        (CLUBS, {"previous": "table:seeds"}),
        (CLUBS, {"work_dir": "hdfs:///work"}),
    ],
)
def test_what_only_spark_can_do_means_spark(outside_spark, graph, options):
    assert (uses_spark(CLUBS), uses_spark(graph, **options)) == (False, True)


@pytest.mark.parametrize("variable", ["PYSPARK_GATEWAY_PORT", "SPARK_REMOTE", "DATABRICKS_RUNTIME_VERSION"])
def test_spark_submit_and_its_like_mean_spark(outside_spark, monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert (uses_spark(CLUBS), uses_spark(CLUBS, engine="local")) == (True, False)


def test_a_file_must_fit_with_room_to_spare(outside_spark, monkeypatch, tmp_path):
    (path := tmp_path / "edges.txt").write_text("100 200\n" * 1000)
    needed = 1000 * choice.PEAK_BYTES_PER_EDGE
    for memory, expected in ((2 * needed, True), (4 * needed, False)):
        monkeypatch.setenv("SPARK_VOTERANK_MEMORY", str(memory))
        assert uses_spark(path) is expected
    assert uses_spark(path.rename(tmp_path / "edges.gz"))  # as many packed bytes hold more edges


def test_a_delta_folder_means_spark(outside_spark, tmp_path):
    (tmp_path / "_delta_log").mkdir()
    assert uses_spark(tmp_path)


def test_a_running_session_takes_paths_but_not_python_objects(spark):
    frame = pd.DataFrame(FIGURE_1)
    assert (uses_spark(CLUBS), uses_spark(frame), uses_spark(frame, exclude=spark.range(1))) == (True, False, True)
