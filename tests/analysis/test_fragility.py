"""Lists that suit one model alone, on a graph where each model's reach has a closed form."""

import re

import pandas as pd
import pytest

HUB, CHAIN, LEAVES = 0, 100, 60


@pytest.fixture
def log(tmp_path):
    """A hub with its leaves, and a longer chain. If every contact passes, the chain's head reaches furthest."""
    arcs = [(HUB, leaf) for leaf in range(1, LEAVES + 1)] + [(node, node + 1) for node in range(CHAIN, CHAIN + 80)]
    rows = pd.DataFrame(arcs, columns=["src", "dst"])
    rows.assign(time=1_600_000_000 + rows.index, p=1).to_csv(tmp_path / "log.csv", index=False)
    pd.DataFrame({"id": range(200), "spend": [1000] + [10] * 199}).to_csv(tmp_path / "people.csv", index=False)


def fragile(cli, words):
    finished = cli(*words.split(), "log.csv", "--directed", "--effort", 0.02)
    assert finished.code == 0, finished.err
    return [line for line in finished.err.splitlines() if "fragile" in line]


@pytest.mark.parametrize("method", ["best", "opim"])
def test_a_list_that_suits_one_model_says_so(cli, log, method):
    [warning] = fragile(cli, f"select --top 1 --method {method} --model weighted-cascade")
    ours, theirs = map(float, re.search(r"([\d.]+) against ([\d.]+) under independent-cascade", warning).groups())
    mean_degree = 140 / 142
    mu = 1.5 * mean_degree / ((LEAVES**2 + 80) / 142 - mean_degree)
    assert (ours, theirs) == pytest.approx((1 / (1 - mu), 1 + LEAVES * mu), rel=0.05)
    assert warning.startswith(f"warning: {method}'s seeds")
    assert "linear-threshold" not in warning
    assert "backtest" not in warning


@pytest.mark.parametrize("model", ["weighted-cascade", "replay --mu 1"])
def test_on_a_timed_log_it_points_to_the_back_test(cli, log, model):
    [warning] = fragile(cli, f"select --top 1 --method best --time-column time --model {model}")
    assert "Run backtest" in warning


def test_a_plan_checks_its_answer_once(cli, log):
    assert len(fragile(cli, "plan --reach 0.5 --method best --model weighted-cascade")) == 1


def test_with_values_lists_are_judged_by_value(cli, log, tmp_path):
    words = "select --top 1 --method best --model weighted-cascade --vertices people.csv --value-column spend"
    assert not fragile(cli, words)  # the hub is worth most
    pd.DataFrame({"id": range(200), "spend": [100] + [10] * 199}).to_csv(tmp_path / "people.csv", index=False)
    [warning] = fragile(cli, words)
    assert re.search(r"their value is .*\(1\d\.?\d* against 1\d\d under independent-cascade", warning)


@pytest.mark.parametrize("words", ["--top 2", "--top 1 --exclude hub", "--top 1 --probability-column p"])
def test_a_list_is_sound_beside_voteranks_with_the_same_limits_and_chances(cli, log, tmp_path, words):
    (tmp_path / "hub").write_text(f"{HUB}\n")
    assert not fragile(cli, f"select --method best --model linear-threshold {words}")


@pytest.mark.slow_platform
def test_both_engines_give_the_same_warning(spark, cli, log):
    words = "select --top 1 --method opim --epsilon 0.3 --model weighted-cascade --engine"
    assert fragile(cli, f"{words} spark") == fragile(cli, f"{words} local") != []
