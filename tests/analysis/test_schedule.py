"""A campaign that runs on a schedule: its ledger, its rest, and calendar months."""

import itertools
import random
import shlex
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import AS_WRITTEN, MESSAGES, doubted, warned

from spark_voterank import backtest, load, select, simulate

LOG = {"time_column": "sent", "directed": True, "engine": "local"}
QUICK = {"period": "14d", "top": 5, "mu": 0.2, "runs": 30, "recipes": "busiest,voterank", "hindsight": False, **LOG}
JOB = ("backtest", MESSAGES, *shlex.split("--time-column sent --directed --period 14d --top 5 --mu 0.2 --runs 30"))
JOB += ("--recipes", "busiest,voterank", "--no-hindsight", "--strict", "--output", "seeds.csv", "--overwrite")
DATES = ["2026-02-16", "2026-03-02", "2026-03-16", "2026-03-30"]


def ids_of(result):
    return [seed["id"] for seed in result.seeds]


def runs_in(ledger):
    rows = pd.read_parquet(ledger) if str(ledger).endswith(".parquet") else pd.read_csv(ledger)
    return {(time[:10], command): its.id.tolist() for (time, command), its in rows.groupby(["time", "command"])}


@pytest.mark.parametrize("name", ["ledger.csv", "ledger.parquet"])
def test_a_ledger_keeps_each_run_and_tells_how_the_last_one_did(tmp_path, name):
    ledger = tmp_path / "new folder" / name
    first, second = (backtest(MESSAGES, as_of=date, ledger=ledger, **QUICK) for date in DATES[:2])
    assert runs_in(ledger) == {(DATES[0], "backtest"): ids_of(first), (DATES[1], "backtest"): ids_of(second)}
    came = simulate(MESSAGES, first.seeds, model="replay", since=DATES[0], until=DATES[1], mu=0.2, runs=4000, **LOG)
    assert first.last_time is None
    assert second.last_time["forecast"] == first.forecast["reach"]
    assert second.last_time["reach_range"] == first.forecast["reach_range"]
    assert second.last_time["reach"] == pytest.approx(came.reach, rel=0.15)
    assert backtest(MESSAGES, as_of="2026-02-23", ledger=ledger, **QUICK).last_time is None, "no period has ended"


def test_a_seed_that_has_left_the_log_counts_with_the_default_uptake_and_value(tmp_path):
    log = pd.read_csv(MESSAGES)
    people = pd.DataFrame({"id": [log.sender.value_counts().idxmin()], "open": [0], "worth": [7]})
    defaults = {"uptake_column": "open", "default_uptake": 0.25, "value_column": "worth", "default_value": 8}
    options = {**QUICK, "top": 1, "ledger": tmp_path / "ledger.csv", "vertices": people, **defaults}
    [seed] = ids_of(backtest(log, as_of=DATES[0], **options))
    without_it = log[(log.sender != seed) & (log.recipient != seed)]
    found = backtest(without_it, as_of=DATES[1], allow="foreign-ledger", **options).last_time
    assert (found["reach"], found["value"]) == (0.25, 2)


def test_a_retry_supersedes_its_own_record_and_later_ones_count_for_nothing(cli):
    found = [cli(*JOB, "--as-of", date, "--ledger", "l.csv", "--rest", "4w", "--json").json for date in DATES]
    whole = Path("l.csv").read_bytes()
    retry = cli(*JOB, "--as-of", DATES[1], "--ledger", "l.csv", "--rest", "4w", "--json")
    assert retry.json == found[1]
    assert f"l.csv has later runs, up to {DATES[3]}" in retry.err
    assert f"Resting 5 nodes that runs since {DATES[0]}" in retry.err
    assert Path("l.csv").read_bytes().startswith(whole)

    assert cli(*shlex.split(found[2]["command"])[1:], "--json").json["seeds"] == found[2]["seeds"]
    assert runs_in("l.csv").keys() == {(date, "backtest") for date in DATES} | {(DATES[2], "select")}
    assert cli(*JOB, "--as-of", DATES[3], "--ledger", "l.csv", "--rest", "4w", "--json").json == found[3]


@pytest.mark.parametrize("ids", [["007", "7", "=1+1", "a,b"], ["NA", "null", "'x", "-1 "]])
def test_a_ledger_keeps_ids_as_they_are(tmp_path, ids):
    log = pd.DataFrame([(node, f"{node}{leaf}", day) for node in ids for leaf in "xy" for day in range(6)])
    options = {"time_column": 3, "time_unit": "s", "directed": True, "ledger": tmp_path / "l.csv", "rest": "1h"}
    chosen = [warned(select, log, 1, until=until, **options, **AS_WRITTEN)[0].id[0] for until in range(2, 6)]
    assert chosen == sorted(ids)
    assert ",=1+1" not in (tmp_path / "l.csv").read_text()


@pytest.mark.parametrize("seed", range(6))
def test_nobody_is_chosen_within_their_rest_and_all_may_be_after_it(tmp_path, seed):
    rng = random.Random(seed)
    rest, last_chosen = rng.randint(5, 20), {}
    dates = sorted(rng.sample([*pd.date_range("2026-01-20", "2026-03-29")], 8))
    for date in dates:
        options = {"top": 4, "since": "14d", "as_of": f"{date:%F}", "method": rng.choice(["voterank", "degree"]), **LOG}
        resting = [node for node, then in last_chosen.items() if date < then + timedelta(rest)]
        ids = select(MESSAGES, ledger=tmp_path / "l.csv", rest=f"{rest}d", **options).id.tolist()
        assert ids == select(MESSAGES, exclude=resting, **options).id.tolist()
        assert not set(ids) & set(resting)
        last_chosen |= dict.fromkeys(ids, date)


@pytest.mark.parametrize(("rest", "waits"), [("14d", 0), ("15d", 1), ("28d", 1), ("6w", 2)])
def test_the_evidence_obeys_the_rest(rest, waits):
    result = backtest(MESSAGES, rest=rest, until=DATES[3], **QUICK | {"recipes": "voterank", "mu": 1, "runs": 1})
    lists = []
    for period in result.periods:
        resting = list(itertools.chain(*lists[max(len(lists) - waits, 0) :]))
        lists.append(select(MESSAGES, 5, fill=True, since="14d", as_of=period["since"], exclude=resting, **LOG).id)
        window = {"since": period["since"], "until": period["until"]}
        assert period["reach"] == simulate(MESSAGES, lists[-1], model="replay", mu=1, runs=1, **window, **LOG).reach
    assert ids_of(result) == select(MESSAGES, 5, since="14d", as_of=DATES[3], **LOG).id.tolist(), "with no ledger"


def daily_log(first, last):
    days = pd.date_range(first, last, freq="6h")
    return pd.DataFrame({"src": np.arange(len(days)) % 7, "dst": np.arange(len(days)) % 11 + 10, "sent": days})


def test_months_count_back_from_the_end_in_the_time_zone():
    options = QUICK | {"period": "1mo", "top": 2, "time_zone": "Europe/Paris", "periods": 3}
    result = backtest(daily_log("2025-12-01", "2026-06-01"), until="2026-05-31", **options)
    starts = ["2026-02-27T23:00:00+00:00", "2026-03-30T22:00:00+00:00", "2026-04-29T22:00:00+00:00"]
    assert sorted({period["since"] for period in result.periods}) == starts
    assert (result.since, result.until, result.period) == (starts[-1], "2026-05-30T22:00:00+00:00", "1mo")
    with load(daily_log("2026-01-01", "2026-04-01"), since="1mo", as_of="2026-03-31", **LOG) as network:
        assert network.time_span[0] == "2026-02-28T00:00:00+00:00"


def test_a_rest_of_months_ends_on_the_same_day_of_a_month(tmp_path):
    def chosen(date):
        return select(log, 1, until=date, ledger=tmp_path / "l.csv", rest="1mo", method="degree", **LOG).id[0]

    log = daily_log("2025-12-01", "2026-04-01")
    assert [chosen(date) for date in ("2026-02-01", "2026-02-28", "2026-03-01")] == [0, 1, 0]


def test_another_campaigns_ledger_is_doubted(tmp_path):
    options = {"top": 2, "ledger": tmp_path / "l.csv", **LOG}
    select(daily_log("2026-01-01", "2026-02-01"), until="2026-02-01", **options)
    assert "campaign=" in doubted(select, MESSAGES, until=DATES[0], **options)["foreign-ledger"]


@pytest.mark.parametrize(
    ("harm", "phrases"),
    [
        (lambda text: text[:-20], ("is damaged", "Restore it")),
        (lambda text: "".join(text.splitlines(keepends=True)[:-1]), ("is damaged", "lacks rows")),
        (lambda text: text + text.splitlines(keepends=True)[-1], ("is damaged", "twice")),
        (lambda text: text.replace("2026-02-16T00:00:00+00:00", "16/02/2026 00:00"), ("is damaged",)),
        (lambda text: "", ("is damaged",)),
        (lambda text: text.replace(",2\n", ",3\n"), ("later release", "Upgrade")),
        (lambda text: "rank,id,score\n1,a,2\n", ("is no ledger", "not in use")),
    ],
)
def test_a_damaged_or_foreign_ledger_is_refused_and_left_alone(cli, harm, phrases):
    cli(*JOB, "--ledger", "l.csv", "--as-of", DATES[0])
    Path("l.csv").write_text(harmed := harm(Path("l.csv").read_text()))
    seeds = Path("seeds.csv").read_text()
    assert cli(*JOB, "--ledger", "l.csv", "--as-of", DATES[1]).refused(*phrases)
    assert (Path("l.csv").read_text(), Path("seeds.csv").read_text()) == (harmed, seeds)


def test_what_a_schedule_cannot_do_gets_its_remedy(cli):
    assert cli(*JOB, "--ledger", "l.csv").refused("--as-of or --until")
    assert cli(*JOB, "--ledger", "l.csv", "--until", "3d").refused("--as-of or --until")
    assert cli(*JOB, "--ledger", "seeds.csv", "--as-of", DATES[0]).refused("a name of its own")
    assert cli(*JOB, "--campaign", "north").refused("Pass --ledger")
    assert cli(*JOB, "--rest", "a while").refused("--rest", "1mo")
    assert cli(*JOB, "--period", "0.001s", "--periods", 10**9).refused("--periods", "10")
    choosing = ("select", MESSAGES, "--time-column", "sent", "--top", 1, "--rest", "1mo")
    assert cli(*choosing).refused("Pass --ledger")
    Path("one.txt").write_text("chess-02\n")
    choosing += ("--ledger", "l.csv", "--candidates", "one.txt", "--as-of")
    assert cli(*choosing, DATES[0]).ids == ["chess-02"]
    assert cli(*choosing, DATES[1]).refused("is resting", "shorter --rest")


def test_a_ledger_in_a_plain_table(spark, cli):
    def chosen(date, *more):
        flags = shlex.split("--time-column sent --directed --top 2 --method degree --rest 4w")
        return cli("select", MESSAGES, *flags, "--as-of", date, *more).ids

    for date in DATES[:2]:
        assert chosen(date, "--ledger", "table:memory", "--engine", "spark") == chosen(date, "--ledger", "l.csv")
    assert spark.table("memory").orderBy("time", "rank").toPandas().id.tolist() == pd.read_csv("l.csv").id.tolist()
