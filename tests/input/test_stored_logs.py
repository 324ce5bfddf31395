"""One log, written in every way that Spark, pandas and PyArrow can. Both engines keep what a plain reading keeps."""

import json
import random
import shutil
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
from helpers import advised

from spark_voterank import InputError, backtest, load, select

UTC = timezone.utc
END_OF_TIME = datetime(9999, 12, 31, tzinfo=UTC)


def random_log(rng):
    """Instants around a change of the clocks, one for each source. None is in an hour that a clock repeats."""
    start = datetime(rng.choice([2026, 2040]), 3, rng.choice([7, 24]), tzinfo=UTC)
    return [start + timedelta(minutes=minute) for minute in rng.sample(range(0, 7 * 24 * 60, 45), 60)]


def arrow_table(log, kind, zone, rows=slice(None)):
    """With no zone of its own, a column holds the clock times of `zone`."""
    times = log if kind.tz else [time.astimezone(ZoneInfo(zone)).replace(tzinfo=None) for time in log]
    return pa.table({"src": range(len(log)), "dst": [-1] * len(log), "at": pa.array(times, kind)})[rows]


def with_pyarrow(folder, log, zone, rng):
    kinds = [pa.timestamp(unit, tz) for unit in ("s", "ms", "us", "ns") for tz in (None, "UTC", "Asia/Kolkata")]
    for part in range(4):
        table = arrow_table(log, kinds[(rng.randrange(3) + 3 * part)], zone, slice(15 * part, 15 * part + 15))
        pq.write_table(table, folder / f"{part}.parquet")


def with_pandas(folder, log, zone, rng):
    for part, unit in enumerate(rng.sample(["ns", "us"], 2)):
        frame = arrow_table(log, pa.timestamp("us"), zone, slice(30 * part, 30 * part + 30)).to_pandas()
        frame.assign(at=frame["at"].astype(f"datetime64[{unit}]")).to_parquet(folder / f"{part}.parquet")
    frame[:0].astype(object).to_parquet(folder / "empty.parquet")


def as_pyarrows_orc(folder, log, zone, rng):
    pyarrow.orc.write_table(arrow_table(log, pa.timestamp("ns"), zone), folder / "log.orc")


def as_pyarrows_zoned_orc(folder, log, zone, rng):
    pyarrow.orc.write_table(arrow_table(log, pa.timestamp("ns", "UTC"), zone), folder / "log.orc")


def in_folder_names(folder, log, zone, rng):
    table = arrow_table(log, pa.timestamp("s"), zone)
    table = table.set_column(2, "at", table["at"].cast(pa.string()))
    pq.write_to_dataset(table.set_column(0, "src", table["src"].cast(pa.uint32())), folder, partition_cols=["at"])


def spark_frame(spark, log, zone, kind=()):
    if "naive" in kind:
        clocks = [(at, -1, f"{time.astimezone(ZoneInfo(zone)):%F %T}") for at, time in enumerate(log)]
        return spark.createDataFrame(clocks, "src long, dst long, at string").selectExpr(
            "src", "dst", "cast(at as timestamp_ntz) at"
        )
    seconds = [(at, -1, int(time.timestamp())) for at, time in enumerate(log)]
    return spark.createDataFrame(seconds, "src long, dst long, at long").selectExpr(
        "src", "dst", "timestamp_seconds(at) at"
    )


def kept(path, zone, since, until, engine):
    options = {"time_column": "at", "time_zone": zone, "since": since.isoformat(), "until": until.isoformat()}
    return set(select(path, method="degree", directed=True, engine=engine, **options).id) - {-1}


def assert_both_engines_keep_the_plain_rows(path, log, zone, rng):
    ordered = sorted(log)
    since, until = ordered[rng.randrange(5, 25)], ordered[rng.randrange(40, 58)]
    plain = {at for at, time in enumerate(log) if since <= time < until}
    assert kept(path, zone, since, until, "local") == plain
    assert kept(path, zone, since, until, "spark") == plain


@pytest.mark.parametrize("write", [with_pyarrow, with_pandas, as_pyarrows_orc, as_pyarrows_zoned_orc, in_folder_names])
def test_what_python_wrote(spark, tmp_path, write):
    rng = random.Random(write.__name__)
    log, zone = random_log(rng), rng.choice(["Europe/Paris", "US/Eastern"])
    write(tmp_path, log, zone, rng)
    assert_both_engines_keep_the_plain_rows(tmp_path, log, zone, rng)


@pytest.mark.parametrize("way", ["parquet INT96", "parquet TIMESTAMP_MILLIS", "parquet naive", "orc", "orc naive"])
def test_what_spark_wrote(spark, spark_settings, tmp_path, way):
    rng = random.Random(way)
    log, zone = random_log(rng), rng.choice(["Europe/Paris", "US/Eastern"])
    form, *kind = way.split()
    if kind and kind[0].isupper():
        spark_settings("spark.sql.parquet.outputTimestampType", kind[0])
    frame = spark_frame(spark, log if form == "orc" or kind == ["naive"] else [*log, END_OF_TIME], zone, kind)
    frame.selectExpr("*", "src % 2 as side").write.partitionBy("side").format(form).save(str(tmp_path / "log"))
    assert_both_engines_keep_the_plain_rows(tmp_path / "log", log, zone, rng)
    if form == "parquet" and kind != ["naive"]:
        with load(tmp_path / "log", time_column="at", time_zone=zone, engine="local") as network:
            assert network.time_span == (min(log).isoformat(), END_OF_TIME.isoformat())


def test_the_end_of_time_in_orc_is_read_rightly_or_left_to_spark(spark, tmp_path):
    def last_time(engine):
        with load(path, time_column="at", engine=engine) as network:
            return network.time_span[1]

    spark_frame(spark, [END_OF_TIME], "UTC").coalesce(1).write.orc(path := str(tmp_path / "log"))
    assert sources(path, "local") == {0}, "the column is not needed"
    try:
        found = last_time("local")
    except InputError as refusal:  # by the newer versions of PyArrow
        found = last_time(**advised(str(refusal), "engine"))
    assert found == END_OF_TIME.isoformat()


@pytest.mark.parametrize("session", ["spark", "connect"])
def test_mixed_parts_on_a_store(spark, request, mounted, session):
    request.getfixturevalue(session)
    rng = random.Random(session)
    log = random_log(rng)
    (mounted / session).mkdir()
    with_pandas(mounted / session, log, "UTC", rng)
    since, until = min(log), max(log)
    assert kept(f"viewfs://test/mount/{session}", "UTC", since, until, "spark") == set(range(60)) - {log.index(until)}


def test_stored_durations_are_lengths_and_stored_periods_and_structs_are_refused(engine, tmp_path):
    def scores(times):
        pd.DataFrame({"src": [1, 3], "dst": [2, 4], "at": times}).to_parquet(path := tmp_path / "log.parquet")
        return select(path, 2, directed=True, time_column="at", half_life="31d", engine=engine).score.tolist()

    assert scores(pd.to_timedelta([0, 31], unit="D")) == [1, 0.5]
    months = pd.Series(pd.period_range("2026-01", periods=2, freq="M"))
    with pytest.raises(InputError, match=r"dt\.to_timestamp\(\)"):
        scores(months)
    assert scores(months.dt.to_timestamp()) == [1, 0.5]
    with pytest.raises(InputError, match="of type struct"):
        scores([{"day": 1}, {"day": 2}])


def span_of(times, zone):
    log = pd.DataFrame({"src": 1, "dst": 2, "at": times})
    with load(log, time_column="at", time_zone=zone) as network:
        return network.time_span


def test_times_in_a_skipped_hour_stay_apart():
    span = span_of(["2026-03-29 02:10", "2026-03-29 02:50"], "Europe/Paris")
    assert span == ("2026-03-29T01:10:00+00:00", "2026-03-29T01:50:00+00:00")


def test_clock_times_follow_pythons_own_rules():
    rng = random.Random(0)
    for zone in ("Australia/Lord_Howe", "America/Sao_Paulo", "Pacific/Apia", "US/Eastern"):
        for _ in range(15):
            clock = datetime(rng.choice([1950, 2011, 2050]), 1, 1) + timedelta(minutes=rng.randrange(525_600))
            assert span_of([clock], zone)[0] == clock.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC).isoformat()


def test_the_last_day_of_the_calendar_overflows_nothing():
    times = ["2026-01-01", "2026-01-02", "9999-12-31 23:59:59"]
    assert span_of(times, "US/Eastern")[1].startswith("9999-12-31")
    with pytest.raises(InputError, match="until="):
        backtest(pd.DataFrame({"src": 1, "dst": 2, "at": times}), directed=True, time_column="at", period="1d", top=1)


def sources(path, engine):
    return set(select(path, method="degree", directed=True, engine=engine).id) - {-1}


def test_a_streaming_sinks_uncommitted_files_are_left_out(spark, tmp_path, mounted):
    sink = mounted / "sink"
    spark.createDataFrame([(1, -1), (2, -1)], "src long, dst long").write.parquet(str(tmp_path / "in"))
    stream = spark.readStream.schema("src long, dst long").parquet(str(tmp_path / "in")).writeStream
    stream.trigger(availableNow=True).start(str(sink), checkpointLocation=str(tmp_path / "marks")).awaitTermination()
    failed = sink / "part-00000-00000000-0000-0000-0000-000000000000-c000.snappy.parquet"
    pq.write_table(pa.table({"src": [3], "dst": [-1]}), failed)
    for path in (str(sink), f"{sink}/*"):
        assert sources(path, "local") == sources(path, "spark") == {1, 2}
    assert sources("viewfs://test/mount/sink/*.parquet", "spark") == {1, 2}
    assert sources(failed, "local") == {3}
    shutil.rmtree(sink)


def test_the_files_that_databricks_has_not_committed_are_left_out(engine, tmp_path):
    def part(write, source):
        name = f"part-00000-tid-{write}-00000000-0000-0000-0000-00000000000{source}-1-1-c000.snappy.parquet"
        pq.write_table(pa.table({"src": [source], "dst": [-1]}), tmp_path / name)
        (tmp_path / f"_started_{write}").touch()
        return name

    replaced, current, _failed_task, _failed_write, _vacuumed = (
        part(10, 1),
        part(20, 2),
        part(20, 3),
        part(30, 4),
        part(5, 5),
    )
    (tmp_path / "_started_5").unlink()
    (tmp_path / "_committed_10").write_text(json.dumps({"added": [replaced], "removed": []}))
    (tmp_path / "_committed_20").write_text(json.dumps({"added": [current], "removed": [replaced]}))
    assert sources(tmp_path, engine) == {2, 5}
