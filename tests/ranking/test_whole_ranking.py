"""Ranking until no vote is left, on both engines."""

import hashlib
import json
import random
import re
import signal
import subprocess
import sys
import warnings
from fractions import Fraction

import igraph
import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import CLUBS, FIGURE_1, doubted, election_case, needed_by, random_graph, rows

from spark_voterank import InputError, VoteRankWarning, load, select, voterank
from spark_voterank._algorithms.graph import threads
from spark_voterank._algorithms.ranking import voterank as election
from spark_voterank._algorithms.ranking.names import METHOD_NAMES, SAMPLED_METHODS
from spark_voterank._algorithms.ranking.vote_units import VoteUnits, WeightScale
from spark_voterank._engines.spark.election import rounds
from spark_voterank._engines.spark.runtime import transfer
from spark_voterank._engines.spark.runtime.memory_limit import largest_result
from spark_voterank._engines.spark.shards import staged

# Each file's direction, its number of winners, the last of them with its score, and a digest of them all.
REFERENCE = {
    "CA-CondMat.txt": (False, 13_237, (107132, 0.0097), "cdd4eb443cfd"),
    "wiki-Vote.txt": (True, 1_503, (6808, 0.0393), "519dae2e4eeb"),
    "web-NotreDame.txt.gz": (True, 68_165, (324797, 0.1135), "eb4fc7b0c4ee"),
}


def table(edges):
    return pd.DataFrame(edges, columns=["src", "dst", "w"])


def whole_case(seed):
    edges, options = election_case(seed)
    del options["top"]
    return edges, options


def assert_is_the_reference(data, name, **options):
    directed, *expected = REFERENCE[name]
    ranking = voterank(data / name, directed=directed, **options)
    digest = hashlib.sha256(",".join(map(str, ranking.id)).encode()).hexdigest()[:12]
    assert [len(ranking), (ranking.id.iloc[-1], round(ranking.score.iloc[-1], 4)), digest] == expected


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_rankings(data, name):
    assert_is_the_reference(data, name, engine="local")


@pytest.mark.slow_platform
@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_rankings_on_spark(spark, data, name):
    assert_is_the_reference(data, name, engine="spark")


@pytest.mark.parametrize(
    ("name", "driver_edges"),
    [
        ("wiki-Vote.txt", 60_000),
        pytest.param("CA-CondMat.txt", 40_000, marks=pytest.mark.slow_platform),
        pytest.param("web-NotreDame.txt.gz", 300_000, marks=pytest.mark.slow_platform),
    ],
)
def test_the_reference_rankings_in_rounds(spark, data, name, driver_edges):
    assert_is_the_reference(data, name, driver_edges=driver_edges)


@pytest.fixture(params=["in NumPy", "compiled", "compiled after a pause"])
def tiny_tiers(request, monkeypatch):
    monkeypatch.setattr(election, "COMPILE_ABOVE", 0 if request.param == "compiled" else 10**9)
    if request.param == "compiled after a pause":
        monkeypatch.setattr(election, "_MOST_PLAIN_RECOUNTS", 3)
    monkeypatch.setattr(election, "_FIRST_TIER", 2)
    monkeypatch.setattr(election, "_SAMPLE_OF_A_TIER", 1)
    monkeypatch.setattr(threads, "_STRETCH", 64)


def test_every_option_gives_the_naive_ranking_to_the_last_node(tiny_tiers):
    for seed in range(200):
        edges, options = whole_case(seed)
        assert rows(select(table(edges), **options)) == naive.voterank(edges, 99, **options), seed


@pytest.mark.parametrize("options", [{}, {"alpha": 1}, {"weight_column": "w"}, {"method": "voterank-non"}])
def test_long_queues_of_ties_give_the_naive_ranking(tiny_tiers, options):
    edges = [(a, b, 1 + (a + b) % 2) for a, b in nx.barabasi_albert_graph(150, 2, seed=1).edges]
    assert rows(select(table(edges), **options)) == naive.voterank(edges, 150, **options)


def test_fixed_point_follows_exact_arithmetic_to_the_last_node(tiny_tiers):
    rng = random.Random(0)
    edges = [(a, b, rng.uniform(0.1, 3)) for a, b in random_graph(3, nodes=80, edges=200).edges]
    options = {"alpha": 0.5, "weight_column": "w"}
    exact = naive.voterank(edges, 80, **options)
    assert rows(voterank(table(edges), **options)) == [(node, pytest.approx(score, rel=1e-9)) for node, score in exact]


@pytest.mark.parametrize("unit", [Fraction(3), Fraction(10**17 + 3), Fraction(2) ** 70, Fraction(2) ** -9])
def test_a_score_is_rounded_once_on_its_way_to_votes(unit):
    scores = np.random.default_rng(0).integers(2**62, size=500) >> np.arange(500) % 62
    units = VoteUnits(0, Fraction(1), unit, WeightScale(), exact=unit in (3, 10**17 + 3))
    assert units.votes(scores).tolist() == [float(score / unit) for score in scores.tolist()]


def test_no_size_means_all_with_no_warning_and_top_may_come_second(cli):
    with warnings.catch_warnings():
        warnings.simplefilter("error", VoteRankWarning)
        assert voterank(FIGURE_1).id.tolist() == voterank(FIGURE_1, all=True).id.tolist() == [0, 7, 6]
    assert voterank(FIGURE_1, 2).id.tolist() == select(FIGURE_1, 2).id.tolist() == [0, 7]
    assert voterank(FIGURE_1, fill=True).id.tolist() == [0, 7, 6, 1, 2, 3, 4, 5, 8, 9]
    finished = cli("select", CLUBS, "--all")
    assert (finished.ids, "warning" in finished.err) == (voterank(CLUBS, engine="local").id.tolist(), False)


@pytest.mark.parametrize("method", [name for name in METHOD_NAMES if name not in SAMPLED_METHODS])
def test_every_ranking_method_ranks_all_nodes_after_its_own_first_ones(method):
    graph = random_graph(1)
    options = {"method": method, "exclude": [5], **needed_by(method, graph)}
    whole = select(graph, fill=True, **options)
    assert sorted(whole.id) == sorted(set(graph) - {5})
    assert rows(whole[:4]) == rows(select(graph, 4, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "has no whole ranking. Pass top="),
        ({"method": "opim"}, "has no whole ranking. Pass top="),
        ({"all": True, "top": 2}, "Leave it out, or leave out top="),
        ({"all": False}, "all=True for the whole ranking"),
        ({"exclude": list(range(10))}, "leave no node to choose"),
        ({"number_of_nodes": 2}, r"no option 'number_of_nodes'\. Did you mean 'top'\?$"),
        ({"zzz": 2}, r"no option 'zzz'\. Did you mean '\w+'\?$"),
    ],
)
def test_a_wrong_call_gets_its_remedy(options, message):
    with pytest.raises(InputError, match=message):
        voterank(FIGURE_1, **options)


@pytest.mark.parametrize("kind", [nx.MultiGraph, igraph.Graph])
def test_a_multigraph_whose_repeats_are_merged_is_refused(kind):
    edges = [(0, 1), (0, 2), (3, 4), (3, 4), (3, 4)]
    assert re.search("2 parallel edges.*count_repeats=True", doubted(voterank, kind(edges), 1)["merged-repeats"])
    with pytest.warns(VoteRankWarning, match="2 parallel edges"):
        assert voterank(kind(edges), 1, allow="merged-repeats").id.tolist() == [0]
    with warnings.catch_warnings():
        warnings.simplefilter("error", VoteRankWarning)
        assert voterank(kind(edges), 1, count_repeats=True).id.tolist() == [3]
        voterank(kind(edges[:3]), 1)


def test_progress_shows_while_a_long_ranking_is_elected(cli, monkeypatch):
    monkeypatch.setattr(election, "_FIRST_TIER", 32)
    finished = cli("select", CLUBS, "--all", "--log-json")
    counts = [event["done"] for event in map(json.loads, finished.err.splitlines()) if event["event"] == "progress"]
    assert len(counts) > 2
    assert (counts, counts[-1]) == (sorted(set(counts)), len(finished.ids))


def senders_to_the_same_hubs(senders):
    """Every election changes every score, so the ranking is quadratic."""
    return pd.DataFrame({"src": np.repeat(np.arange(senders), 10), "dst": np.tile(np.arange(-10, 0), senders)})


@pytest.mark.parametrize("senders", [3000, 4500], ids=["in one tier", "in many"])
def test_a_quadratic_ranking_is_exact_and_shows_progress(cli, tmp_path, senders):
    senders_to_the_same_hubs(senders).to_csv(tmp_path / "edges.csv", index=False)
    finished = cli("select", "edges.csv", "--all", "--directed", "--decay", "1/1000000", "--log-json", "--json")
    found = [(seed["id"], seed["score"]) for seed in finished.json["seeds"]]
    assert found == [(sender, (10**6 - sender) / 10**5) for sender in range(senders)]
    assert any(0 < json.loads(line).get("done", 0) < senders for line in finished.err.splitlines())


def test_a_quadratic_ranking_stops_at_ctrl_c(tmp_path):
    senders_to_the_same_hubs(100_000).to_parquet(tmp_path / "edges.parquet")  # minutes of work
    words = "-m spark_voterank select edges.parquet --all --directed --decay 1/1000000 --engine local --log-json"
    with subprocess.Popen(
        [sys.executable, *words.split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    ) as job:
        next(event for event in map(json.loads, job.stderr) if event.get("done", 0) > 20)
        job.send_signal(signal.SIGINT)
        assert "Interrupted" in job.communicate(timeout=30)[1]


@pytest.mark.parametrize("seed", [3, 10, 22])
def test_spark_gives_the_naive_ranking_though_it_counts_few_first_votes(spark, monkeypatch, seed):
    monkeypatch.setattr(rounds, "_COUNTED_ONE_BY_ONE", 1)
    monkeypatch.setattr(rounds, "_ONE_COUNTED_IN", 4)
    monkeypatch.setattr(staged, "ROWS_BEFORE_FOLDING", 2)
    edges, options = whole_case(seed)
    options["fill"] = True
    assert rows(select(table(edges), engine="spark", driver_edges=14, **options)) == naive.voterank(
        edges, 99, **options
    )


@pytest.mark.parametrize("takes_arrow", [True, False])
def test_the_ranking_joins_back_onto_the_callers_nodes(spark, monkeypatch, takes_arrow):
    if not takes_arrow:  # as on Spark 3.5
        monkeypatch.setattr(transfer, "_takes_arrow", lambda _: False)
        monkeypatch.setattr(transfer, "_ROWS_IN_A_BLOCK", 4)
    ranking = voterank(spark.createDataFrame(FIGURE_1, "src int, dst int"), fill=True)
    assert ranking.dtypes == [("rank", "bigint"), ("id", "int"), ("score", "double")]
    assert rows(spark.range(10).join(ranking, "id")) == naive.voterank(FIGURE_1, 10, fill=True)


@pytest.mark.parametrize("method", ["voterank", "degree", "pagerank"])
def test_a_ranking_that_cannot_fit_the_driver_is_refused_with_a_size_that_does(spark, monkeypatch, caplog, method):
    with load(CLUBS, engine="spark") as network, caplog.at_level("INFO", "spark_voterank"):
        if method == "pagerank":
            small = {"spark.driver.maxResultSize": "2k"}
            monkeypatch.setattr(
                "spark_voterank._engines.spark.runtime.memory_limit.largest_result", lambda _: largest_result(small.get)
            )
        else:
            monkeypatch.setenv("SPARK_VOTERANK_MEMORY", "9000")
        with pytest.raises(InputError, match="does not fit the driver") as refusal:
            select(network, method=method)
        assert "first votes" not in caplog.text
        fitting = int(re.search(r"top=(\d+)", str(refusal.value))[1])
        assert len(select(network, fitting, method=method)) == fitting > 1
        with pytest.raises(InputError, match="does not fit the driver"):
            select(network, fitting + 1, method=method)
