"""Timed logs on Spark, against the local engine. Shards and blocks are tiny, so that every exchange has work to do."""

import contextlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import rows

from spark_voterank import load, select
from spark_voterank._engines.spark.io import inputs, row_blocks
from spark_voterank._engines.spark.runtime import memory_limit
from spark_voterank._engines.spark.shards import cleaning
from spark_voterank._input.schema.times import Window

START = pd.Timestamp("2026-01-01", tz="UTC")
DAY = 86_400 * 10**6


def made_up_log(name=int, count=150, nodes=16):
    """Ten days with loops, repeated pairs and shared times."""
    rng = np.random.default_rng(count)
    sources = (nodes * rng.random(count) ** 2).astype(int)
    targets = (sources + rng.integers(0, 5, count)) % nodes
    return pd.DataFrame(
        {
            "src": [name(node) for node in sources.tolist()],
            "dst": [name(node) for node in targets.tolist()],
            "time": START + pd.to_timedelta(rng.integers(0, 40, count) * 6, "h"),
            "w": rng.integers(1, 9, count) / 4,
            "p": rng.integers(0, 11, count) / 10,
        }
    )


def text_id(node):
    return "é😀z"[node % 3] + str(node)


def wide_id(node):
    return node * 2**56 - 2**59


def days(since, until):
    start = START.value // 1000
    return Window(start + since * DAY, start + until * DAY, keeps_times=True)


def graph_of(network):
    return network._loaded.graph


@pytest.fixture
def tiny(spark, monkeypatch, spark_settings):
    """Two or three shards, and several blocks."""
    monkeypatch.setattr(cleaning, "BAND_SIZE", 20)
    monkeypatch.setattr(memory_limit, "_TASK_BYTES", 270 * cleaning.BYTES_PER_ARC)
    monkeypatch.setattr(row_blocks, "BLOCK_ROWS", 40)
    spark_settings("spark.sql.execution.arrow.maxRecordsPerBatch", "40")


@contextlib.contextmanager
def on_both_engines(source, log, **options):
    with (
        load(source, engine="spark", time_column="time", **options) as ours,
        load(log, engine="local", time_column="time", **options) as local,
    ):
        yield ours, local


def assert_same_windows(ours, local):
    def contents(rows, window):
        table = rows.table.select(sorted(rows.table.column_names))
        return window, table.schema.types, sorted(zip(*table.to_pydict().values(), strict=True))

    windows = [days(0, 6), days(3, 9), days(20, 30), days(9, 10)]
    expected = graph_of(local).map_windows(contents, windows)
    assert [bool(its_rows) for _, _, its_rows in expected] == [True, True, False, True]
    assert graph_of(ours).map_windows(contents, windows) == expected


def test_a_parquet_log_is_read_once(tiny, tmp_path):
    log = made_up_log(wide_id)
    log.to_parquet(tmp_path / "log.parquet", coerce_timestamps="us")
    options = {"directed": True, "reverse": True, "half_life": "2d", "weight_column": "w", "probability_column": "p"}
    with on_both_engines(tmp_path / "log.parquet", log, **options) as (ours, local):
        (tmp_path / "log.parquet").unlink()
        assert graph_of(ours).span == graph_of(local).span
        assert graph_of(ours).counts == graph_of(local).counts
        assert rows(select(ours, top=3)) == rows(select(local, top=3))
        assert_same_windows(ours, local)


def test_a_text_log_with_text_ids(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "SMALL_BYTES", 0)
    log = made_up_log(text_id)
    log.to_csv(tmp_path / "log.csv", index=False)
    with on_both_engines(tmp_path / "log.csv", log) as (ours, local):
        assert_same_windows(ours, local)
        sought = pa.array([text_id(3), "nobody"])
        assert ours._loaded.engine.ids_in_rows(tmp_path / "log.csv", graph_of(ours).reading, sought) == sought[:1]
