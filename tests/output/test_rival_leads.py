"""What is said when a rival leads. Its command must run, and do better."""

import os
import re
import shlex
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from helpers import CLUBS, MESSAGES, ROOT
from reports import Report
from samples import write

from spark_voterank import compare, simulate

ASOIAF = Path(os.environ.get("VOTERANK_TEST_DATA", "")) / "asoiaf-all-edges.csv"
MEMBERS = ("--vertices", ROOT / "examples/members.csv", "--value-column", "spend", "--cost-column", "fee")
ONE_CONTACT = "Under sir-limited, a node tries one contact in a step however many links it has"


def advice_of(cli, *words):
    """The advice, which the terminal and the page must share, and the words of its command."""
    finished = cli(*words, "--report", "page.html", "--overwrite")
    [advice] = re.findall(r"Here .* does better than .*", finished.err)
    assert advice in Report(Path("page.html").read_text()).text
    return advice, shlex.split(advice.partition("To do better, run: spark-voterank ")[2])


def assert_does_better(cli, graph, first, second, *spreading, measure="reach"):
    """Judge both lists in worlds that neither has seen."""
    for name, words in (("first.csv", first), ("second.csv", second)):
        assert cli(*words, "-o", name).code == 0
    words = ("simulate", graph, *spreading, "--runs", 4000, "--random-seed", 77, "--json", "--seeds")
    before, after = (cli(*words, name).json[f"{measure}_ci"] for name in ("first.csv", "second.csv"))
    assert after[0] > before[1]


@pytest.mark.skipif(not ASOIAF.exists(), reason="needs VOTERANK_TEST_DATA")
@pytest.mark.parametrize("weights", [(), ("--weight-column", "weight")])
def test_when_random_seeds_lead_best_does_better(cli, weights):
    first = ("select", ASOIAF, "--top", 10, "--effort", 0.05, *weights)
    advice, second = advice_of(cli, *first)
    assert advice.startswith("Here random does better than voterank. The method voterank ranks nodes without regard")
    assert ONE_CONTACT in advice
    assert second == ["select", str(ASOIAF), "--top", "10", "--effort", "0.05", "--engine", "local", "--method", "best"]
    assert_does_better(cli, ASOIAF, first, second)


def test_the_command_keeps_the_limits_and_the_budget(cli, tmp_path):
    lists = [write(tmp_path / f"not {at}.txt", f"chess-0{at}\n") for at in (0, 1)]
    first = ("select", CLUBS, "--budget", 700, *MEMBERS, "--exclude", lists[0], "--exclude", lists[1], "--undirected")
    advice, second = advice_of(cli, *first)
    assert "or to what nodes are worth, or to what they cost." in advice
    assert sorted(second[:-2]) == sorted(map(str, (*first, "--engine", "local")))
    assert_does_better(cli, CLUBS, first, second, *MEMBERS, measure="value")


def test_compare_points_to_the_method_that_won(cli):
    model = ("--model", "independent-cascade", "--mu", 0.15)
    advice, second = advice_of(
        cli, "compare", CLUBS, "--top", 5, "--baseline", "pagerank", "--methods", "degree", *model
    )
    assert (second[-1], ONE_CONTACT in advice) == ("degree", False)
    assert_does_better(cli, CLUBS, ("select", CLUBS, "--top", 5, "--method", "pagerank"), second, *model)


def test_given_seeds_get_a_command_for_as_many(cli, tmp_path):
    hubs = nx.disjoint_union(nx.star_graph(30), nx.path_graph(4))
    nx.to_pandas_edgelist(hubs).to_csv("hubs.csv", index=False)
    write(tmp_path / "mine.txt", "31\n")
    model = ("--model", "independent-cascade", "--mu", 0.5)
    advice, second = advice_of(cli, "simulate", "hubs.csv", "--seeds", "mine.txt", "--explain", *model)
    assert "without regard" not in advice
    assert cli(*second).ids == ["0"]


def test_nothing_is_said_if_no_rival_leads(cli):
    words = ("select", CLUBS, "--top", 5, "--model", "independent-cascade", "--mu", 0.15, "--report", "page.html")
    assert "does better" not in cli(*words).err + Path("page.html").read_text()


def test_from_python_the_advice_names_the_method():
    result = compare(pd.read_csv(CLUBS), top=5, methods=["pagerank", "degree"], model="independent-cascade", mu=0.15)
    assert "To do better, run select with --method degree." in result._repr_html_()


def test_under_limited_contact_a_hub_makes_no_more_tries_than_a_leaf():
    """With one step and certain infection, each try reaches one node."""
    star = nx.star_graph(50)
    assert [simulate(star, [seed], mu=1, steps=1, runs=20).reach for seed in (0, 1)] == [2, 2]


@pytest.mark.parametrize(
    "words",
    [
        ("plan", CLUBS, "--reach", 0.2, "--method", "pagerank", *MEMBERS, "--segment-column", "club"),
        ("select", "bare.txt", "--top", 5, "--weight-column", 3, "--reverse", "--alpha", 1, "--lambda", 1.2),
        ("compare", MESSAGES, "--top", 3, "--time-column", "sent", "--model", "replay", "--baseline", "kshell"),
    ],
    ids=lambda words: words[0],
)
def test_the_command_runs_whatever_the_options_were(cli, words):
    edges = nx.barabasi_albert_graph(300, 4, seed=1).to_directed().edges
    write(Path("bare.txt"), "".join(f"{source} {target} {0.5 + source % 3}\n" for source, target in edges))
    _, second = advice_of(cli, *words, "--runs", 2000, "--effort", 0.01)
    assert cli(*second).ids
