"""backtest, against the plain commands that it stands for, and against figures that were measured apart."""

import os
import random
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import MESSAGES, ROOT
from scipy.stats import ttest_rel

from spark_voterank import InputError, backtest, load, select, simulate
from spark_voterank._commands.backtest import analysis
from spark_voterank._commands.backtest.recipes import RECIPES, Recipe
from spark_voterank._commands.backtest.replaying import Period, Replayed
from spark_voterank._commands.backtest.results import of_recipes

RANKINGS = ["voterank", "voterank-repeats", "voterank-recent", "degree", "busiest"]
QUICK = {"time_column": "sent", "directed": True, "period": "14d", "top": 5, "mu": 0.2, "runs": 40, "effort": 0.002}
FLAGS = "--time-column sent --directed --period 14d --periods 2 --runs 5 --effort 0.002 --no-hindsight"
DAY = 86_400


def by_recipe(result, key="reach"):
    return {one["recipe"]: one[key] for one in result.results}


def seed_ids(result):
    return [seed["id"] for seed in result.seeds]


def small_log(seed, days=4):
    rng = random.Random(seed)
    rows = [(rng.randrange(14), rng.randrange(14), rng.randrange(days * 4) * DAY // 4) for _ in range(30 * days)]
    return pd.DataFrame([(0, 1, 0), *rows], columns=["src", "dst", "at"])


def reached_for_certain(log, seeds):
    holders = set(seeds)
    for _, at_once in log.groupby("at"):
        holders |= set(at_once.dst[at_once.src.isin(holders)])
    return len(holders)


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        (
            "CollegeMsg.txt",
            {"top": 20, "periods": 4, "period": "14d", "until": "2004-07-01"},
            (112.5, 110.6, 113.7, 114.5, 114.0, 110.6, 142.4),
        ),
        (
            "history/email-Eu-core-temporal.txt.gz",
            {"top": 10, "periods": 6, "period": "28d", "until": "1970-07-16"},
            (115.2, 158.1, 153.9, 113.7, 151.7, 149.6, 171.0),
        ),
    ],
)
def test_the_reference_values(data, file, options, expected):
    effort = 1 if os.environ.get("VOTERANK_TEST_LONG") else 0.03
    reach = by_recipe(backtest(data / file, time_column=3, directed=True, runs=4000, effort=effort, **options))
    *rankings, best, hindsight = expected
    assert [reach[recipe] for recipe in RANKINGS] == pytest.approx(rankings, rel=0.01)
    assert reach["best"] >= 0.97 * best
    assert reach["hindsight"] >= 0.99 * hindsight
    assert reach["hindsight"] == max(reach.values())


@pytest.mark.parametrize("seed", range(4))
def test_each_period_is_a_select_on_its_history_and_a_scan_of_what_followed(seed):
    log, same = small_log(seed, days=5), {"time_column": "at", "directed": True, "top": 3, "engine": "local"}
    recipes = {
        "voterank": {},
        "voterank-repeats": {"count_repeats": True},
        "voterank-recent": {"half_life": "12h"},
        **{method: {"method": method} for method in ("degree", "busiest", "random")},
    }
    result = backtest(log, period="1d", history="2d", until=5 * DAY, recipes=list(recipes), mu=1, runs=1, **same)
    hindsight = [row["reach"] for row in result.periods if row["recipe"] == "hindsight"]
    for recipe, options in recipes.items():
        lists, reaches, silent = [], [], []
        for day in (2, 3, 4):
            lists.append(set(select(log, since=str((day - 2) * DAY), until=day * DAY, fill=True, **same | options).id))
            period = log[log["at"] // DAY == day]
            reaches.append(reached_for_certain(period, lists[-1]))
            silent.append(len(lists[-1] - set(period.src[period.src != period.dst])))
        assert [row["reach"] for row in result.periods if row["recipe"] == recipe] == reaches
        assert all(ours <= possible for ours, possible in zip(reaches, hindsight, strict=True))
        assert by_recipe(result, "share_of_hindsight")[recipe] == pytest.approx(sum(reaches) / sum(hindsight))
        assert by_recipe(result, "seeds_silent")[recipe] == pytest.approx(np.mean(silent))
        assert by_recipe(result, "seeds_kept")[recipe] == (len(lists[0] & lists[1]) + len(lists[1] & lists[2])) / 2
        assert [one["reach"] for one in result.periods if one["recipe"] == recipe] == reaches


def test_the_order_of_the_rows_changes_nothing():
    log = pd.read_csv(MESSAGES)
    assert dict(backtest(log, periods=2, **QUICK)) == dict(
        backtest(log.sample(frac=1, random_state=1), periods=2, **QUICK)
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_row_in_or_after_a_period_changes_its_lists_or_its_forecast(monkeypatch, tmp_path, seed):
    """Not even a row that brings a new node, or turns the whole log's ids into text."""
    choose_lists, chosen, forecasts = analysis.choose_lists, [], []

    def watched(*arguments):
        lists = choose_lists(*arguments)
        chosen.append({name: list(map(str, one.ranking.ids.to_pylist())) for name, one in lists[2].by_recipe.items()})
        return lists

    log = small_log(seed, days=5)
    later = small_log(seed + 100, 5).assign(src=lambda rows: rows.src - 3).astype({"dst": str}).replace({"5": "five"})
    options = QUICK | {"time_column": "at", "period": "1d", "top": 3, "hindsight": False, "engine": "local"}
    options |= {"rest": "2d" if seed % 2 else None}
    for version in (log, pd.concat([log[log["at"] < 3 * DAY], later[later["at"] >= 3 * DAY]])):
        version.to_csv(tmp_path / "log.csv", index=False)
        result = backtest(tmp_path / "log.csv", until=3 * DAY, **options)
        forecasts.append((result.seeds, result.forecast))
        with monkeypatch.context() as patch:
            patch.setattr(analysis, "choose_lists", watched)
            backtest(tmp_path / "log.csv", until=5 * DAY, **options)
    assert (chosen[0], len(chosen[0])) == (chosen[1], 7)
    assert forecasts[0] == forecasts[1]


def random_campaign(rng, folder):
    """The flags of a back-test on a small log, whose limits often miss the latest history."""
    name = str if rng.random() < 0.7 else "n{}".format
    log = small_log(rng.random(), days=4)
    log = pd.concat([log, pd.DataFrame([(20, 21, 0), (22, 23, 2 * DAY)], columns=log.columns)])
    (place := folder / rng.choice(["key=mail", "token=x", "plain"])).mkdir(exist_ok=True)
    log.assign(src=log.src.map(name), dst=log.dst.map(name)).to_csv(place / "a.csv", index=False)
    nodes = sorted({*log.src, *log.dst})
    flags = [place / "a.csv", "--time-column", "at", "--period", "1d", "--until", 4 * DAY, "--no-hindsight"]
    flags += ["--runs", 3, "--mu", 0.4, "--effort", 0.0001, rng.choice(["--directed", "--undirected"])]
    size = ["--top", rng.choice([1, 3, 6, 15])] if rng.random() < 0.8 else ["--fraction", 0.3]
    recipes = [*RANKINGS, "best", "random"]
    if rng.random() < 0.4:
        people = [(name(node), rng.randint(1, 9), rng.randint(1, 4), rng.choice("ab")) for node in nodes]
        pd.DataFrame(people, columns=["id", "worth", "fee", "team"]).to_csv(folder / "people.csv", index=False)
        flags += ["--vertices", "people.csv", "--value-column", "worth", "--cost-column", "fee"]
        flags += ["--segment-column", "team"]
        size = rng.choice([size, ["--budget", 9, "--max-per-segment", 2], ["--top", 3, "--min-per-segment", "a=2"]])
        recipes.append("most-valuable")
    for limit in ("--exclude", "--existing"):
        if rng.random() < 0.4:
            (folder / limit[2:]).write_text(name(rng.choice([20, 22, *nodes[:3]])))
            flags += [limit, limit[2:]]
    return [*flags, *size, "--recipes", rng.choice(recipes)]


@pytest.mark.parametrize("fifty", range(4))
def test_the_printed_command_gives_the_same_seeds_in_random_cases(cli, tmp_path, fifty):
    for seed in range(50 * fifty, 50 * fifty + 50):
        found = cli("backtest", *random_campaign(random.Random(seed), tmp_path), "--json").json
        assert cli(*shlex.split(found["command"])[1:], "--json").json["seeds"] == found["seeds"], seed


@pytest.mark.parametrize("recipe", [*RANKINGS, "best", "random"])
def test_the_command_that_it_gives_repeats_its_seeds(cli, tmp_path, recipe):
    (log := tmp_path / "it's; a $log.csv").write_bytes(MESSAGES.read_bytes())
    (tmp_path / "not.txt").write_text("chess-00\nfilm-00\n")
    campaign = ["--vertices", ROOT / "examples/members.csv", "--value-column", "spend", "--cost-column", "fee"]
    for more in (["--top", 6, "--random-seed", 3], ["--budget", 500, "--exclude", "not.txt", "--mu", 0.3, *campaign]):
        found = cli("backtest", log, *FLAGS.split(), "--recipes", recipe, *more, "--json").json
        program, *words = shlex.split(found["command"])
        again = cli(*words, "--json").json
        assert (program, again["seeds"]) == ("spark-voterank", found["seeds"])
        assert again.get("cost") == found.get("cost")
    assert 400 < found["cost"] <= 500
    assert not {"chess-00", "film-00"} & {seed["id"] for seed in found["seeds"]}


def test_with_values_and_existing_seeds_a_period_is_what_simulate_finds():
    campaign = {"vertices": ROOT / "examples/members.csv", "value_column": "spend", "engine": "local"}
    log = {"time_column": "sent", "directed": True}
    options = QUICK | {"mu": 1, "runs": 1, "recipes": "voterank", "hindsight": False, "existing": ["film-00"]}
    *_, before, last = backtest(MESSAGES, **options, **campaign).periods
    history = {"since": before["since"], "until": before["until"]}
    seeds = select(MESSAGES, top=5, fill=True, existing=["film-00"], **history, **log, **campaign).id
    period = {"since": last["since"], "until": last["until"], "model": "replay", "mu": 1, "runs": 1}
    alone = simulate(MESSAGES, [*seeds, "film-00"], **period, **log, **campaign)
    assert (last["reach"], last["value"]) == (alone.reach, alone.value)


def test_every_engine_gives_the_same_from_a_loaded_network(engine, tmp_path):
    options = {"period": "14d", "periods": 2, "top": 4, "mu": 0.2, "runs": 20, "effort": 0.002}
    options |= {"recipes": ["voterank-recent", "busiest"], "hindsight": False}
    (path := tmp_path / "log.csv").write_bytes(MESSAGES.read_bytes())
    expected = backtest(path, time_column="sent", directed=True, engine="local", **options)
    with load(path, time_column="sent", directed=True, engine=engine) as network:
        path.unlink()
        assert dict(backtest(network, **options)) == dict(expected)


def judged(gains):
    """The recipes' results, the leader first, from each one's reach in each period."""
    replays = [[Replayed(pa.array([0]), reach, None, 1, None, True, 0) for reach in one] for one in gains.values()]
    return of_recipes([Period(None, 1, {}, dict(zip(gains, one, strict=True))) for one in zip(*replays, strict=True)])


def test_a_gap_is_the_paired_students_interval_over_the_periods():
    gains = {"degree": [10, 22, 29, 41], "voterank": [12, 25, 33, 44]}
    leader, other = judged(gains)
    expected = ttest_rel(gains["degree"], gains["voterank"]).confidence_interval()
    assert other["difference_ci"] == pytest.approx(list(expected))
    assert (leader["recipe"], leader["verdict"], other["verdict"]) == ("voterank", "leader", "behind")


def test_the_leader_is_recommended_however_noisy_the_others_and_the_simplest_of_an_exact_tie():
    results = judged({"busiest": [104, 190, 301], "degree": [103, 195, 296], "best": [100, 200, 300]})
    verdicts = {one["recipe"]: one["verdict"] for one in results}
    assert verdicts == {"best": "leader", "busiest": "within noise", "degree": "within noise"}
    tied = backtest(MESSAGES, recipes=["voterank", "degree", "busiest"], hindsight=False, **QUICK | {"mu": 0})
    assert (tied.recommended, tied.level_with_leader) == ("busiest", ["degree", "voterank"])
    result = backtest(MESSAGES, recipes=RANKINGS, hindsight=False, **QUICK)
    assert result.recommended == max(by_recipe(result), key=by_recipe(result).get) != "busiest"


def test_an_empty_period_among_full_ones_is_left_out_with_a_notice(cli, tmp_path):
    log = small_log(0, days=6)
    log[log["at"] // DAY != 2].to_csv(tmp_path / "log.csv", index=False)
    flags = ["backtest", "log.csv", "--time-column", "at", "--period", "1d", "--top", 2, "--no-hindsight", "--json"]
    flags += ["--undirected", "--allow", "stale-log"]
    finished = cli(*flags, "--until", 6 * DAY, "--recipes", "degree")
    assert [row["since"][:10] for row in finished.json["periods"]] == ["1970-01-02", "1970-01-05", "1970-01-06"]
    assert "period from 1970-01-03T00:00:00+00:00 to 1970-01-04T00:00:00+00:00: it has no contact" in finished.err
    assert "to 1970-01-05T00:00:00+00:00: its history has no contact" in finished.err
    assert cli(*flags, "--until", 4 * DAY, "--recipes", "degree").refused("Only 1 of 3 periods", "longer --period")
    assert cli(*flags, "--until", 7 * DAY, "--recipes", "degree").refused("for the period to come", "Pass an --until")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_column": None}, "needs the log's times. Pass time_column="),
        ({"period": None}, "Pass period="),
        ({"period": "1 month"}, "no length of time.*such as 28d"),
        ({"period": "30d"}, "covers 83d, too little for a history of 30d and 2 periods of 30d. Pass a shorter"),
        ({"periods": 6}, "Pass periods=5"),
        ({"recipes": "voterank-recnet"}, "Did you mean 'voterank-recent'"),
        ({"recipes": "hindsight"}, "names no recipe"),
        ({"top": 500}, "Ask for fewer"),
    ],
)
def test_what_cannot_be_tested_gets_its_remedy(change, message):
    with pytest.raises(InputError, match=message):
        backtest(MESSAGES, engine="local", **QUICK | change)


def test_its_outputs_and_its_report_say_what_its_json_does(cli, tmp_path):
    flags = [*FLAGS.split(), "--top", 5, "--recipes", "voterank,busiest,random", "--mu", 0.2]
    found = cli("backtest", MESSAGES, *flags, "-o", "seeds.csv", "--report", "page.html", "--json").json
    assert pd.read_csv("seeds.csv").id.tolist() == [seed["id"] for seed in found["seeds"]]
    assert pd.read_csv("seeds.results.csv").recipe.tolist() == [one["recipe"] for one in found["results"]]
    assert len(pd.read_csv("seeds.periods.csv")) == 6
    opening, _, rest = (tmp_path / "page.html").read_text().partition("<img")
    assert (
        f"Seed these 5 nodes for the next 14 days, and expect to reach about {found['forecast']['reach']:.1f}"
        in opening
    )
    assert f"({found['recommended']}), with {found['results'][0]['reach']:.1f} nodes on average" in opening
    assert "a chance of 20% is assumed, as you gave it" in opening
    assert "within noise of it, and may be just as good" in opening
    assert "<table" not in opening
    assert found["command"] in rest


def test_a_log_that_has_slowed_says_so():
    log = small_log(1)
    log = log[(log["at"] < 3 * DAY) | (log.index % 4 == 0)]
    options = {"time_column": "at", "directed": False, "recipes": "degree", "hindsight": False}
    result = backtest(log, period="1d", until=4 * DAY, top=2, **options)
    rows = (log["at"] // DAY).value_counts().sort_index().tolist()
    assert f"has slowed: the latest history has only {rows[3] / np.mean(rows[:3]):.0%}" in repr(result)


@pytest.mark.parametrize("keywords", [{"method": "voterank-non"}, {"method": "voterank", "alpha": 1.0}])
def test_a_new_recipe_needs_only_its_line(cli, monkeypatch, keywords):
    """Its list of 60 runs out of votes, so the printed command must fill it too."""
    monkeypatch.setitem(RECIPES, "trial", Recipe("trial", "a trial", "*", keywords))
    flags = ["--recipes", "trial", "--top", 60, "--report", "page.html", "--figures", "charts", "--json"]
    found = cli("backtest", MESSAGES, *FLAGS.split(), *flags).json
    again = cli(*shlex.split(found["command"])[1:], "--json").json
    assert [one["recipe"] for one in found["results"]] == ["trial"]
    assert (again["seeds"], len(again["seeds"])) == (found["seeds"], 60)
    assert "<dt>trial</dt><dd>A trial.</dd>" in Path("page.html").read_text()
    assert Path("charts/periods.png").exists()
