"""Timed logs on Spark, against the local engine. Shards and blocks are tiny, so that every exchange has work to do."""

import collections
import contextlib
import functools

import naive
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from helpers import rows

from spark_voterank import InputError, load, select, simulate
from spark_voterank._algorithms.graph.log import contacts_by_node
from spark_voterank._algorithms.graph.packed import TYPES
from spark_voterank._engines.spark import room
from spark_voterank._engines.spark.io import inputs, row_blocks
from spark_voterank._engines.spark.runtime import memory_limit
from spark_voterank._engines.spark.shards import cleaning
from spark_voterank._events import Events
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
    calls = [(window, functools.partial(contents, window=window)) for window in windows]
    expected = graph_of(local).map_windows(calls)
    assert [bool(its_rows) for _, _, its_rows in expected] == [True, True, False, True]
    assert graph_of(ours).map_windows(calls) == expected


def assert_same_packing(ours, local):
    graph_of(ours).pack(Events())
    [found], [expected] = (graph_of(one).map(lambda graph, _: graph, [None]) for one in (ours, local))
    assert len(expected.log_times)
    assert found.ids.to_pylist() == expected.ids.to_pylist()
    for name in TYPES:
        assert np.array_equal(getattr(found, name), getattr(expected, name)), name
    assert room.packed_bytes(graph_of(ours)._cleaned) >= sum(getattr(found, name).nbytes for name in TYPES) - 32


def test_a_parquet_log_is_read_once(spark, tiny, tmp_path):
    log = made_up_log(wide_id)
    log.to_parquet(tmp_path / "log.parquet", coerce_timestamps="us")
    options = {"directed": True, "reverse": True, "half_life": "2d", "weight_column": "w", "probability_column": "p"}
    with on_both_engines(tmp_path / "log.parquet", log, **options) as (ours, local):
        (tmp_path / "log.parquet").unlink()
        assert graph_of(ours).span == graph_of(local).span
        assert graph_of(ours).counts == graph_of(local).counts
        assert graph_of(ours).two_probabilities
        assert rows(select(ours, top=2)) == rows(select(local, top=2))
        assert graph_of(ours)._packed is None
        assert_same_windows(ours, local)
        assert_same_packing(ours, local)


@pytest.mark.parametrize(("name", "directed"), [(text_id, False), (int, True)])
def test_a_text_log_with_many_nodes(tiny, tmp_path, monkeypatch, name, directed):
    monkeypatch.setattr(inputs, "SMALL_BYTES", 0)
    if directed:  # which has half the arcs
        monkeypatch.setattr(memory_limit, "_TASK_BYTES", 30 * cleaning.BYTES_PER_ARC)
    log = made_up_log(name, nodes=120)
    log.to_csv(tmp_path / "log.csv", index=False)
    with on_both_engines(tmp_path / "log.csv", log, directed=directed) as (ours, local):
        assert graph_of(ours)._cleaned.shards.sharding.count > 1
        counts = graph_of(ours).counts
        assert counts.nodes * graph_of(ours)._cleaned.shards.sharding.count > counts.arcs + counts.repeats_dropped
        assert_same_windows(ours, local)
        assert_same_packing(ours, local)


def test_a_text_vertex_makes_integer_ids_text(tiny):
    log = made_up_log()
    with on_both_engines(log, log, vertices=["lonely"], directed=True, allow="unmatched-vertices") as (ours, local):
        busiest = {"top": 9, "method": "busiest", "exclude": ["1"]}
        assert rows(select(ours, **busiest)) == rows(select(local, **busiest))
        assert graph_of(ours)._packed is None
        assert_same_windows(ours, local)
        assert_same_packing(ours, local)


def test_a_dataframe_is_replayed_over_connect_without_reaching_the_driver(connect, monkeypatch):
    """The seed 999 is silent in the window. The driver gets only the first rows, and each task's report."""
    monkeypatch.setattr("spark_voterank._engines.spark.io.frames.MOST_ROWS", 100)
    log = made_up_log(count=30_000, nodes=60)
    log.loc[0, ["src", "time"]] = 999, START
    frame = connect.createDataFrame(log)
    options = {"model": "replay", "time_column": "time", "since": "2026-01-02", "mu": 0.002, "runs": 8}
    options["directed"] = False
    expected = simulate(log, [3, 999], engine="local", **options)

    received = []
    to_table = connect.client.to_table

    def noting_bytes(*arguments, **more):
        answer = to_table(*arguments, **more)
        received.append(answer[0].nbytes)
        return answer

    monkeypatch.setattr(connect.client, "to_table", noting_bytes)
    found = simulate(frame, [3, 999], **options)
    assert dict(found) == dict(expected)
    assert 2 < found["reach"] < 61
    assert 0 < sum(received) < log.memory_usage().sum() / 20


def test_a_window_too_large_for_a_task_is_refused(tiny, monkeypatch):
    with load(made_up_log(), engine="spark", time_column="time") as network:
        monkeypatch.setenv("SPARK_VOTERANK_MEMORY", "8000")
        count_rows = lambda rows: len(rows.table)  # noqa: E731
        assert graph_of(network).map_windows([(days(0, 1), count_rows)])[0] > 0
        with pytest.raises(InputError, match=r"150 rows .*2026-01-11.*SPARK_VOTERANK_MEMORY.*shorter --period"):
            graph_of(network).map_windows([(days(0, 1), count_rows), (days(0, 10), count_rows)])


@pytest.mark.parametrize("spread", [1, 5, 2**40, 2**57])
@pytest.mark.parametrize("with_probabilities", [False, True])
def test_contacts_are_in_lexical_order(spread, with_probabilities):
    """Times come in clusters, so that their leading bits leave ties."""
    rng = np.random.default_rng(spread)
    nodes, others = rng.integers(0, 9, (2, 3000), np.int32) * 1000
    times = rng.integers(-3, 3, 3000) * spread + rng.integers(0, min(spread, 9), 3000)
    chances = rng.integers(0, 4, 3000) / 3
    order = np.lexsort((chances, others, times, nodes))
    contacts = contacts_by_node(nodes, others, times, chances[: 3000 if with_probabilities else 0], 9000)
    assert np.array_equal(np.repeat(np.arange(9000), np.diff(contacts.indptr)), nodes[order])
    assert np.array_equal(contacts.times, times[order])
    assert np.array_equal(contacts.others, others[order])
    assert np.array_equal(contacts.probabilities, chances[order] if with_probabilities else [])


@pytest.mark.parametrize("directed", [False, True])
def test_half_life_elects_as_a_naive_weighted_voterank(directed):
    log = made_up_log()
    weights = log.w * 0.5 ** ((log.time.max() - log.time) / pd.Timedelta("36h"))
    expected = naive.voterank(
        list(zip(log.src, log.dst, weights, strict=True)), 4, directed=directed, weight_column="w"
    )
    options = {"time_column": "time", "half_life": "36h", "weight_column": "w", "directed": directed}
    found = select(log, top=4, engine="local", **options)
    assert rows(found) == [(node, pytest.approx(score)) for node, score in expected]


@pytest.mark.parametrize("directed", [False, True])
def test_busiest_counts_the_rows_sent(directed):
    log = made_up_log().query("src != dst")
    sent = collections.Counter(log.src if directed else [*log.src, *log.dst])
    expected = sorted(sent.items(), key=lambda item: (-item[1], item[0]))[:8]
    assert rows(select(made_up_log(), top=8, method="busiest", directed=directed, engine="local")) == expected


@pytest.mark.parametrize(
    ("ids", "times"),
    [
        (pa.int32(), pa.timestamp("ms", "Asia/Kolkata")),
        (pa.large_string(), pa.timestamp("us")),
        (pa.int64(), pa.timestamp("ns", "UTC")),
        (pa.int64(), pa.int64()),
        (pa.float64(), pa.timestamp("us", "UTC")),
    ],
)
def test_a_parquet_log_gives_the_same_seeds_on_both_engines(spark, tmp_path, ids, times):
    rng = np.random.default_rng(0)
    seconds = pa.array(1_767_225_600 + rng.integers(10**6, size=90))
    moments = seconds if times == pa.int64() else seconds.cast(pa.timestamp("s", times.tz)).cast(times)
    sources, targets = (pa.array(one).cast(ids) for one in rng.integers(20, size=(2, 90)))
    log = pa.table({"from": sources, "to": targets, "at": moments})
    for name, part in {"a": log[:0], "b": log[:35], "c": log[35:]}.items():
        pyarrow.parquet.write_table(part, tmp_path / f"{name}.parquet", row_group_size=20)
    options = {"top": 4, "time_column": "at", "half_life": "2d", "time_zone": "Europe/Paris", "since": "2026-01-03"}
    assert rows(select(tmp_path, engine="spark", **options)) == rows(select(tmp_path, engine="local", **options))


def test_a_column_that_is_also_a_folders_name_is_read_alike_with_and_without_a_replay(spark, tmp_path):
    for day in (1, 2):
        (tmp_path / f"src={day}").mkdir()
        log = pa.table({"src": [7, 8], "dst": [10 * day, 10 * day + 1], "at": [1_767_225_600 + day] * 2})
        pyarrow.parquet.write_table(log, tmp_path / f"src={day}/part.parquet")
    options = {"top": 2, "method": "degree", "directed": True, "time_column": "at", "engine": "spark"}
    with load(tmp_path, directed=True, time_column="at", engine="spark") as with_its_log:
        assert rows(select(with_its_log, **options)) == rows(select(tmp_path, **options))
