"""Faults that one warm host hides: limits of the driver and of containers, retried tasks, and what stays behind."""

import functools
import json
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import naive
import numpy as np
import pandas as pd
import pytest
from helpers import CLUBS, FIGURE_1, MESSAGES, random_graph, rows

from spark_voterank import InputError, backtest, compare, load, select, simulate
from spark_voterank._engines.spark.runtime.session import Session


@pytest.fixture
def as_if_set(spark, monkeypatch):
    """Settings that a running session cannot change, as our checks see them."""

    def set_(settings):
        stated = dict(f"spark.{one}".split("=") for one in settings.split())
        setting = Session.setting
        monkeypatch.setattr(Session, "setting", lambda session, key: stated.get(key) or setting(session, key))

    return set_


@pytest.fixture
def small_results(spark, as_if_set):
    """The scheduler reads its limit anew for each stage."""
    conf = spark.sparkContext._jsc.sc().conf()
    conf.set("spark.driver.maxResultSize", "300k")
    as_if_set("driver.maxResultSize=300k")
    yield
    conf.remove("spark.driver.maxResultSize")


@functools.cache
def long_ids(nodes=12_000, edges=20_000):
    rng = np.random.default_rng(0)
    ids = np.array([str(uuid.UUID(bytes=rng.bytes(16))) for _ in range(nodes)])
    return pd.DataFrame(ids[(nodes * rng.random((edges, 2)) ** 2).astype(int)], columns=["src", "dst"])


@pytest.mark.parametrize("method", ["voterank", "degree"])
def test_a_few_seeds_bring_little_to_the_driver(small_results, method):
    options = {"top": 10, "method": method}
    assert rows(select(long_ids(), engine="spark", **options)) == rows(select(long_ids(), engine="local", **options))


def test_outcomes_that_together_pass_the_drivers_limit_still_arrive(small_results):
    edges = pd.DataFrame(np.random.default_rng(0).integers(8000, size=(30_000, 2)), columns=["src", "dst"])
    options = {"seeds": [1], "model": "independent-cascade", "mu": 0.6, "runs": 12, "node_probabilities": True}
    ours, local = (simulate(edges, engine=engine, **options).tables["nodes"] for engine in ("spark", "local"))
    assert len(local) > 7000
    assert ours.equals(local)


def test_a_list_that_passes_the_drivers_limit_arrives_in_its_order(spark, small_results):
    nodes = long_ids().src.unique().tolist()
    listed = spark.createDataFrame([(node,) for node in nodes], "id string")
    found = simulate(long_ids(), listed, mu=0, runs=1, explain=True, engine="spark")
    assert found.tables["seeds"].id.tolist() == nodes


def test_a_remote_file_that_only_the_driver_can_read_arrives_in_slices(small_results, mounted):
    long_ids().to_csv(mounted / "long ids.csv", index=False)
    found = select("viewfs://test/mount/long ids.csv", top=3, method="degree", engine="spark")
    assert rows(found) == rows(select(long_ids(), top=3, method="degree", engine="local"))


def test_yarn_charges_the_graph_to_each_worker(as_if_set, monkeypatch):
    monkeypatch.setattr("spark_voterank._engines.spark.room.packed_bytes", lambda cleaned: 2 * 2**30)
    as_if_set("master=k8s://host executor.cores=4 executor.memoryOverhead=6g")
    assert simulate(FIGURE_1, [0], mu=0, runs=1, engine="spark").reach == 1
    as_if_set("master=yarn")
    with pytest.raises(InputError, match=r"Raise spark.executor.memoryOverhead.*each of the 4 workers"):
        simulate(FIGURE_1, [0], mu=0, runs=1, engine="spark")


def test_pyspark_memory_is_held_against_a_workers_address_space(as_if_set, monkeypatch):
    monkeypatch.setattr("spark_voterank._engines.spark.room.packed_bytes", lambda cleaned: 500 * 2**20)
    as_if_set("executor.pyspark.memory=1g")
    with pytest.raises(InputError, match=r"Raise spark.executor.pyspark.memory"):
        simulate(FIGURE_1, [0], mu=0, runs=1, engine="spark")


def test_a_file_that_a_failed_task_left_is_not_counted_twice(spark, monkeypatch):
    writer = type(spark.range(1).write)
    write = writer.parquet

    def leaving_a_copy(self, path):
        write(self, path)
        if "/packed-" in path:
            file = max(Path(path.removeprefix("file://")).glob("part-*"), key=lambda one: one.stat().st_size)
            shutil.copy(file, file.with_name(file.name.replace("part-", "part-failed-")))

    monkeypatch.setattr(writer, "parquet", leaving_a_copy)
    options = {"seeds": ["chess-00"], "runs": 3}
    assert dict(simulate(CLUBS, engine="spark", **options)) == dict(simulate(CLUBS, engine="local", **options))


@pytest.mark.parametrize("over", ["spark", "connect"])
def test_no_copy_of_the_graph_outlives_the_call(request, spark, over):
    def copies():
        def listed(_):
            import os

            return [name for name in os.listdir(os.environ["SPARK_LOCAL_DIRS"]) if name.startswith("voterank-graph-")]

        return set(spark.sparkContext.parallelize([0], 1).flatMap(listed).collect())

    before = copies()
    request.getfixturevalue(over)
    with load(FIGURE_1, engine="spark") as network:
        simulate(network, [0], runs=2)
        ours = copies() - before
    assert len(ours) == 1
    assert ours & copies() == set()


def test_reserved_keywords_may_be_enforced(spark, spark_settings):
    for key in ("enabled", "enforceReservedKeywords", "doubleQuotedIdentifiers"):
        spark_settings(f"spark.sql.ansi.{key}", "true")
    options = {"top": 2, "methods": ["voterank"], "runs": 2}
    ours, local = (compare(FIGURE_1, engine=engine, **options).tables["results"] for engine in ("spark", "local"))
    assert ours.equals(local)
    assert rows(select(FIGURE_1, top=3, engine="spark", driver_edges=6)) == naive.voterank(FIGURE_1, 3)
    log = {"time_column": "sent", "period": "14d", "periods": 2, "top": 2, "recipes": ["degree"], "hindsight": False}
    assert backtest(MESSAGES, engine="spark", **log).results == backtest(MESSAGES, engine="local", **log).results


def test_a_restarted_job_removes_its_killed_runs_folder_and_no_other(spark, cli, mounted, tmp_path, monkeypatch):
    work = mounted / tmp_path.name
    words = (
        "select",
        CLUBS,
        "--method",
        "degree",
        "--engine",
        "spark",
        "--work-dir",
        f"viewfs://test/mount/{work.name}",
    )
    with monkeypatch.context() as killed:
        killed.setattr("spark_voterank._engines.workspace.Workspace.close", lambda _: None)
        killed.setattr("spark_voterank._output.files.writing.Writer.write", lambda *_: 1 / 0)
        assert cli(*words, "--top", 1, "-o", "other.csv").code == 1
        others = set(work.iterdir())
        assert cli(*words, "--top", 2, "-o", "seeds.csv").code == 1
    (note,) = set(work.glob("folders-*")) - others
    assert json.loads(note.read_text())["format_version"] == 1
    assert len(list(work.glob("job-*"))) == 2
    assert cli(*words, "--top", 2, "-o", "seeds.csv").code == 0
    assert {one for one in work.iterdir() if one.suffix != ".crc"} <= others
    assert len(list(work.glob("job-*"))) == 1


@pytest.mark.parametrize(("volume", "lasts"), [("empty-dir", False), ("csi", True)])
def test_an_output_on_a_pods_volume(tmp_path, volume, lasts):
    """The kubelet mounts each volume from a folder that is named for its kind."""
    source = tmp_path / f"pods/1/volumes/kubernetes.io~{volume}/data"
    for folder in (source, tmp_path / "my data", tmp_path / "cwd"):
        folder.mkdir(parents=True)
    mounting = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount --bind "$0" "$1" && shift && exec "$@"']
    in_a_pod = ["env", "KUBERNETES_SERVICE_HOST=-", "SPARK_DRIVER_BIND_ADDRESS=-", sys.executable]
    words = [
        "-m",
        "spark_voterank",
        "select",
        CLUBS,
        "--top",
        "1",
        "--engine",
        "local",
        "-o",
        tmp_path / "my data/a.csv",
    ]
    command = [*mounting, source, tmp_path / "my data", *in_a_pod, *words]
    finished = subprocess.run(command, cwd=tmp_path / "cwd", capture_output=True, text=True)
    assert (source / "a.csv").exists() == lasts, finished.stderr
    assert ("inside the driver's container" in finished.stderr) != lasts


def test_a_later_round_sends_only_the_new_winners_arcs(spark, monkeypatch):
    from spark_voterank._engines.spark.election import two_hops

    sent, send = [], two_hops.TwoHopJoin._send

    def noting(join, by_slot, slots, parts):
        sent.extend(by_slot.handle[slots.recounted :].tolist())
        return send(join, by_slot, slots, parts)

    monkeypatch.setattr(two_hops, "_WORTH_SETTLING", 1)
    monkeypatch.setattr(two_hops.TwoHopJoin, "_send", noting)
    edges = list(random_graph(4).edges)
    assert rows(select(edges, top=8, engine="spark", driver_edges=25)) == naive.voterank(edges, 8)
    assert len(sent) == len(set(sent)) > 3
