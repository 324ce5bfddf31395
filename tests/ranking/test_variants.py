"""The published variants of VoteRank, against reference values and a naive version."""

import hashlib
import random

import naive
import networkx as nx
import pandas as pd
import pytest
from helpers import CLUBS, FIGURE_1, random_graph, rows, warned

from spark_voterank import InputError, VoteRankWarning, compare, select
from spark_voterank._algorithms.ranking.names import VARIANTS

each_variant = pytest.mark.parametrize("method", VARIANTS)

# Measured with separate, plain implementations: the first score, and a digest of all the seeds.
REFERENCE = [
    ("CA-CondMat.txt", {"top": 46, "method": "wvoterank"}, 279, "eb52126067fd"),
    ("CA-CondMat.txt", {"top": 46, "method": "ncvoterank"}, 151.3215, "8c9da9827b85"),
    ("CA-CondMat.txt", {"top": 46, "method": "voterank-plus"}, 42.9270, "a22c1e9e7b19"),
    ("asoiaf-all-edges.csv", {"top": 40, "method": "wvoterank", "weight_column": "weight"}, 592.0355, "a426ac8b1205"),
]


def assert_gives_the_reference(data, name, options, first_score, digest):
    local = select(data / name, directed=False, **options)
    assert round(local.score[0], 4) == first_score
    assert hashlib.sha256(",".join(map(str, local.id)).encode()).hexdigest()[:12] == digest
    return rows(local)


@pytest.mark.parametrize(("name", "options", "first_score", "digest"), REFERENCE)
def test_the_reference_seeds(data, name, options, first_score, digest):
    assert_gives_the_reference(data, name, options | {"engine": "local"}, first_score, digest)


@pytest.mark.parametrize(("name", "options", "first_score", "digest"), REFERENCE)
def test_the_reference_seeds_on_spark(spark, data, name, options, first_score, digest):
    on_spark = assert_gives_the_reference(data, name, options | {"engine": "spark"}, first_score, digest)
    assert on_spark == rows(select(data / name, directed=False, engine="local", **options))


def some_graph(seed):
    """Regular graphs and grids are full of ties."""
    kinds = [
        random_graph(seed, edges=20 + seed),
        nx.barabasi_albert_graph(60, 1 + seed % 3, seed=seed),
        nx.random_regular_graph(2 + seed % 5, 20, seed=seed),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3 + seed % 7)),
    ]
    return kinds[seed % len(kinds)]


def assert_same(found, expected):
    assert rows(found) == [(node, pytest.approx(score, rel=1e-9, abs=0)) for node, score in expected]


@each_variant
def test_whole_rankings_equal_the_naive_ones(method):
    for seed in range(60):
        graph = some_graph(seed)
        drawn = random.Random(seed).sample(sorted(graph), 4)
        limits = {"exclude": drawn[:2], "existing": drawn[2:]} if seed % 2 else {}
        assert_same(select(graph, method=method, **limits), naive.variant(graph, method, len(graph), **limits))


def test_a_score_may_rise_when_its_voters_no_longer_share_with_a_hub():
    for seed in range(4, 60, 5):
        graph = nx.gnm_random_graph(160, 70, seed=seed)
        graph.add_edges_from((0, other) for other in range(1, 120))
        assert_same(select(graph, method="voterank-plus"), naive.variant(graph, "voterank-plus", len(graph)))


@pytest.mark.parametrize("weights", [(1, 2, 7), (0.25, 0.3, 1.7)])
def test_wvoterank_uses_weights(weights):
    for seed in range(10):
        graph = some_graph(seed)
        rng = random.Random(seed)
        nx.set_edge_attributes(graph, {edge: rng.choice(weights) for edge in graph.edges}, "w")
        expected = naive.variant(graph, "wvoterank", len(graph), weight="w")
        assert_same(select(graph, method="wvoterank", weight_column="w"), expected)


@pytest.mark.parametrize("method", ["ncvoterank", "voterank-plus"])
def test_the_others_refuse_weights_or_are_compared_without_them(method):
    graph = random_graph(1)
    nx.set_edge_attributes(graph, {edge: 0.5 + sum(edge) for edge in graph.edges}, "w")
    with pytest.raises(InputError, match="cannot use weights"):
        select(graph, 5, method=method, weight_column="w")
    compared = warned(compare, graph, top=5, methods=[method, "wvoterank"], weight_column="w", runs=2)[0]
    seeds = compared.tables["seeds"]
    assert seeds.id[seeds.method == method].tolist() == select(graph, 5, method=method).id.tolist()


@each_variant
def test_a_node_that_quotas_pass_over_weakens_nobody(method):
    for seed in range(10):
        graph = some_graph(seed)
        segment = {node: "abc"[node % 3] for node in graph}
        vertices = pd.DataFrame(segment.items(), columns=["id", "part"])
        options = {"vertices": vertices, "segment_column": "part", "max_per_segment": {"a": 1}}
        quotas = naive.Quotas(segment, {"b": 2}, {"a": 1, "b": 4, "c": 4})
        found = select(graph, 4, method=method, min_per_segment={"b": 2}, **options)
        assert_same(found, naive.variant(graph, method, 4, quotas=quotas))


@each_variant
def test_a_budget_buys_along_the_ranking_and_names_alone_change_nothing(method):
    graph = random_graph(2)
    vertices = pd.DataFrame({"id": range(50), "fee": [1 + node % 4 for node in range(50)]})
    bought, left = [], 12
    for node, _ in naive.variant(graph, method, 30):
        if vertices.fee[node] <= left:
            bought.append(node)
            left -= vertices.fee[node]
    assert select(graph, budget=12, method=method, vertices=vertices, cost_column="fee").id.tolist() == bought


@each_variant
def test_a_directed_graph_is_refused(cli, method):
    for command, flag in (("select", "--method"), ("compare", "--methods")):
        finished = cli(command, CLUBS, "--top", 2, "--directed", flag, method)
        assert (finished.code, "--undirected" in finished.err) == (2, True)


def test_a_list_ends_when_no_vote_is_left():
    with pytest.warns(VoteRankWarning, match="wvoterank ended after 3 of 5 seeds: no node has a vote left"):
        assert select(FIGURE_1, 5, method="wvoterank").id.tolist() == [0, 6, 7]
