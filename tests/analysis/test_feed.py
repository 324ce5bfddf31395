"""A period that is stale, holed or thin is refused. A weekend, a holiday or a slow decline is not."""

import re
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from helpers import MESSAGES, assumed, doubted, warned

from spark_voterank import InputError, backtest, select
from spark_voterank._input.schema import activity

LOG = {"time_column": "sent", "directed": True}
END = "2026-06-01"


def steady(first="2026-01-01", last=END):
    times = pd.date_range(first, last, freq="2h", inclusive="left")
    return pd.DataFrame({"src": np.arange(len(times)) % 7, "dst": np.arange(len(times)) % 11 + 10, "sent": times})


def without(log, first, last=END, but_every=10**6):
    return log[~log.sent.between(first, last, "left") | (log.index % but_every == 1)]


def at_work(log):
    return log[(log.sent.dt.dayofweek < 5) & log.sent.dt.hour.between(8, 17)]


def by_select(log, period="1mo", as_of=END, engine="local", **more):
    return select(log, 2, since=period, as_of=as_of, engine=engine, **LOG, **more)


def by_backtest(log, period="1mo", as_of=END, **more):
    quick = {"top": 2, "runs": 2, "mu": 1, "recipes": "busiest", "hindsight": False, "periods": 2, "engine": "local"}
    return backtest(log, period=period, as_of=as_of, **quick, **LOG, **more)


BROKEN = {
    "stale": (without(steady(), "2026-05-19"), ["stale-log"], "13 days before the window ends"),
    "holed": (without(steady(), "2026-05-04", "2026-05-28"), ["log-size", "stale-log"], "no rows in the 24 days"),
    "late": (without(steady(), "2026-05-01", "2026-05-15"), ["stale-log"], "no rows in the 14 days"),
    "thin": (without(steady(), "2026-05-01", but_every=20), ["log-size"], "about (19|20) rows .* about 372 or more"),
    "thin for months": (without(steady(), "2026-03-01", but_every=20), ["log-size"], "about 1[89] rows"),
}
SOUND = {
    "steady": steady(),
    "weekends": at_work(steady()),
    "a holiday week": without(at_work(steady()), "2026-05-11", "2026-05-16"),
    "a slow decline": steady().sample(frac=0.5, weights=0.9985 ** np.arange(len(steady())), random_state=0),
    "a burst last month": pd.concat([steady(), *[steady("2026-04-01", "2026-05-01")] * 20]),
    "always in batches": steady()[lambda log: log.sent.dt.day == 15],
}


@pytest.mark.parametrize("run", [by_select, by_backtest])
@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_period_is_refused(case, run):
    log, kinds, phrase = BROKEN[case]
    found = doubted(run, log)
    assert sorted(found) == kinds
    assert re.search(phrase, " ".join(found.values()))


@pytest.mark.parametrize("run", [by_select, by_backtest])
@pytest.mark.parametrize("case", SOUND)
def test_a_sound_period_passes_even_strict(case, run):
    assert warned(run, SOUND[case], strict=True, source_column="src", target_column="dst")[1] == {}


def test_spark_judges_as_the_local_engine_does(spark):
    log, _, _ = BROKEN["holed"]
    frame = spark.createDataFrame(log.assign(sent=log.sent.astype(str))).repartition(3)
    on_spark, local = doubted(by_select, frame, engine="spark"), doubted(by_select, log)
    assert on_spark.keys() == local.keys()
    assert all(re.findall(r"\d+", on_spark[kind]) == re.findall(r"\d+", local[kind]) for kind in local)


@pytest.mark.parametrize("period", ["2d", "7d", "14d"])
def test_no_day_of_the_week_is_refused_but_a_week_of_silence_is(period):
    log = at_work(steady())
    for day in range(19, 25):
        assert warned(by_select, log, period, f"2026-05-{day}")[1] == {}
    assert "stale-log" in doubted(by_select, without(log, "2026-05-20"), "14d", "2026-05-27")


def test_a_months_last_week_may_be_a_holiday_except_under_strict():
    named = {"source_column": "src", "target_column": "dst"}
    assert assumed(by_select, without(steady(), "2026-05-25"), **named)[1] == ["stale-log"]


def test_a_back_test_with_no_end_judges_its_last_period():
    assert list(doubted(by_backtest, BROKEN["thin for months"][0], as_of=None)) == ["log-size"]


def test_a_window_with_no_end_is_never_stale():
    assert warned(by_select, steady().assign(sent="2026-01-01"), "2026-01-01", None)[1] == {}


def test_a_window_that_counts_back_from_now_can_be_stale():
    now = datetime.now(timezone.utc)
    assert list(doubted(by_select, steady(now - timedelta(40), now - timedelta(12)), "30d", None)) == ["stale-log"]


def test_a_log_with_no_past_is_held_against_the_ledger_until_a_run_allows_it(tmp_path):
    def run(month, **more):
        rows = log[log.sent.between(f"2026-0{month - 1}", f"2026-0{month}")]
        by_select(rows if month == 2 else rows[::50], as_of=f"2026-0{month}-01", ledger=tmp_path / "l.csv", **more)

    log = pd.read_csv(MESSAGES).rename(columns={"sender": "src", "recipient": "dst"})
    run(2)
    with pytest.raises(InputError, match=r"edges, and had .* allow='log-size'"):
        run(3)
    warned(run, 3, allow="log-size")
    run(4)


def test_the_cells_of_any_blocks_keep_every_row_near_its_time():
    rng = np.random.default_rng(0)
    for _ in range(200):
        times = np.cumsum((rng.pareto(1, rng.integers(1, 300)) * 1000).astype(int)) - 10**5
        joined = []
        for block in np.array_split(rng.permutation(times) if rng.random() < 0.5 else times, 5):
            joined = activity.joined(joined, activity.activity_of(block))
        moved = np.repeat(*joined) - times
        assert ((moved >= 0) & (moved <= (times[-1] - times) / 128)).all()
