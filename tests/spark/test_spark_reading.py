"""Spark's parallel readers must get the graph that the local engine gets."""

import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
import pytest
from helpers import graph_of
from samples import NUMBERS, READABLE, REFUSED, numbers, write
from shapes import TEXT

from spark_voterank import InputError, load, select, simulate
from spark_voterank._engines.spark.io import finding, inputs
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards import bands


@pytest.fixture(autouse=True)
def nothing_is_small(spark, monkeypatch):
    monkeypatch.setattr(inputs, "SMALL_BYTES", 0)


def read(graph, **options):
    """From the shards, as packing would take several times as long."""
    with load(graph, engine="spark", **options) as loaded:
        cleaned = loaded._loaded.graph._cleaned
        found = list(bands.read_bands(collect(cleaned.shards.frame.where("first >= 0")).to_batches()))
    ids = {key: one for band in found for key, one in zip(band.nodes.key, band.ids.to_pylist(), strict=True)}
    ends = [(np.repeat(band.nodes.key, band.nodes.degree), band.arcs.voter) for band in found]
    arcs = {(ids[src], ids[dst]) for pair in ends for src, dst in zip(*pair, strict=True)}
    return set(ids.values()), arcs, cleaned.counts.directed


@pytest.mark.parametrize(
    "name",
    [
        "byte-order mark",
        "utf-16",
        "cp1252",
        "carriage returns",
        "gzip",
        "hashtags",
        "leading zeros",
        "past 2^53",
        "counts of the same shape",
        "matrix market",
        "gephi mixed",
        "json of mixed types",
    ],
)
def test_text_on_executors(tmp_path, name):
    content, graph = READABLE[name]
    assert read(write(tmp_path / "my edges [1]%20", content)) == graph


@pytest.mark.parametrize("name", ["neo4j spaces.csv", "neo4j distinct spaces.csv"])
def test_id_spaces_are_told_apart_on_executors_only_if_they_share_an_id(tmp_path, name):
    content, graph = TEXT[name]
    assert read(write(tmp_path / name, content)) == graph


def test_splits_keep_line_numbers_headers_and_quoted_line_breaks(tmp_path, spark_settings):
    spark_settings("spark.sql.files.maxPartitionBytes", "24")
    content, graph = READABLE["line break in a note"]
    assert read(write(tmp_path / "notes", content)) == graph
    rows = "title\nsrc,dst\n" + "".join(f"{node},{node + 1}\n" for node in range(14))
    assert read(write(tmp_path / "late text", rows + "7,x\n"))[0] == {*map(str, range(15)), "x"}
    with pytest.raises(InputError, match="late fault, line 17: '7' has 1 field"):
        read(write(tmp_path / "late fault", rows + "7\n"))


def test_parts_of_text(tmp_path):
    write(tmp_path / "a.csv", "src,dst\n11,12\n12,13\n")
    write(tmp_path / "b.csv.gz", gzip.compress(b"src,dst\n13,11\n"))
    write(tmp_path / "c.csv", "13,40\n")
    assert read(tmp_path) == numbers


@pytest.mark.parametrize("name", ["edges.gz", "edges.bz2"])
def test_an_archive_that_is_cut_short_past_the_sample(tmp_path, name):
    import bz2

    rows = "".join(f"{node} {node * 7919 % 100_003}\n" for node in range(200_000)).encode()
    with pytest.raises(InputError, match="truncated"):
        read(write(tmp_path / name, (gzip.compress(rows, 1) if name.endswith("gz") else bz2.compress(rows, 1))[:-5000]))


def test_refusals_from_executors(tmp_path):
    with pytest.raises(InputError, match="line 3: in '3' -> '', an id is null"):
        read(write(tmp_path / "e", REFUSED["empty id"][0]))


def test_columnar_files(tmp_path):
    table = pd.DataFrame(NUMBERS, columns=["From.Id", "To.Id"]).assign(day=["2026-01-01"] * 3 + ["2026-02-01"])
    table.astype({"From.Id": "uint32"}).to_parquet(tmp_path / "days", partition_cols=["day"])
    pyarrow.orc.write_table(pa.table({"src": ["7", "10"], "dst": ["10", "9"]}), tmp_path / "e.orc")
    assert read(tmp_path / "days", time_column="day", until="2026-01-15") == graph_of(NUMBERS[:3])
    assert read(tmp_path / "e.orc") == graph_of([("7", "10"), ("10", "9")])


@pytest.mark.parametrize(("unit", "zone"), [("ns", None), ("ns", "UTC"), ("us", None), ("us", "UTC")])
def test_timestamps_do_not_depend_on_the_sessions_zone(tmp_path, unit, zone):
    hours = pa.array([1_767_225_600 + 3600 * hour for hour in range(4)]).cast(pa.timestamp("s", zone))
    table = pa.table({"src": [11, 12, 13, 13], "dst": [12, 13, 11, 40], "at": hours.cast(pa.timestamp(unit, zone))})
    pyarrow.parquet.write_table(table, tmp_path / "e.parquet", store_schema=False)
    assert read(
        tmp_path / "e.parquet", time_column="at", since="2026-01-01T01:00", until="2026-01-01T03:00"
    ) == graph_of(NUMBERS[1:3])


def test_a_bad_weight_in_a_table_names_its_edge(spark):
    edges = spark.createDataFrame([(1, 2, 1.0), (2, 3, -4.0)], "src long, dst long, w double")
    with pytest.raises(InputError, match=r"in 2 -> 3, the weight -4\.0"):
        select(edges, top=1, weight_column="w")


def test_null_ids_can_be_skipped(spark):
    edges = spark.createDataFrame([("a", "b"), ("c", None), ("", "d")], "src string, dst string")
    assert read(edges, skip_bad_rows=True) == graph_of([("a", "b")])


def test_another_file_system_for_input_work_and_output(cli, mounted, monkeypatch):
    monkeypatch.setattr(finding, "_FETCHED_WHOLE", 10)
    write(mounted / "edges.txt", READABLE["comments"][0])
    uri = "viewfs://test/mount"
    words = (
        "select",
        f"{uri}/edges.txt",
        "--top",
        2,
        "--method",
        "kshell",
        "--engine",
        "spark",
        "--work-dir",
        f"{uri}/work",
        "-o",
        f"{uri}/seeds.csv",
    )
    write(mounted / "seeds.csv", "earlier")
    assert cli(*words).refused("--overwrite")
    assert cli(*words, "--overwrite").code == 0
    assert (mounted / "seeds.csv").read_text() == "rank,id,score\n1,11,2\n2,12,2\n"
    assert not list((mounted / "work").iterdir())
    assert cli("stats", f"{uri}/nothing", "--engine", "spark").refused("does not exist")


def test_tables_for_input_and_output(spark, cli):
    spark.createDataFrame(NUMBERS, "src long, dst long").createOrReplaceTempView("links")
    words = ("select", "table:links", "--top", 1, "--method", "degree", "--engine", "spark", "--output", "table:best")
    assert cli(*words).code == 0
    assert [tuple(row) for row in spark.table("best").collect()] == [(1, 13, 3.0)]
    assert spark.table("best_manifest").first().format_version == 1
    assert cli(*words).refused("--overwrite")
    assert simulate("table:links", "table:best", runs=1, mu=0).reach == 1
    assert cli("stats", "table:nothing", "--engine", "spark").refused("table:nothing cannot be read")
    assert cli(*words[:-1], "table:x; drop table best").refused("not a table's name")
