import itertools
from collections import Counter
from fractions import Fraction

import naive
import networkx as nx
import numpy as np
import pytest
from helpers import FIGURE_1, needed_by, random_graph, rows

from spark_voterank import InputError, VoteRankWarning, compare, select, simulate, stats
from spark_voterank._algorithms.ranking.methods import METHODS

GRAPHS = [
    random_graph(seed, directed, edges=edges) for seed, edges in enumerate((15, 60, 150)) for directed in (False, True)
]
SCORES = {
    "degree": lambda graph: {node: len(graph[node]) for node in graph},
    "indegree": lambda graph: dict(graph.to_directed().in_degree),
    "kshell": lambda graph: nx.core_number(graph.to_undirected()),
    "hindex": lambda graph: {node: naive.h_index(graph.to_undirected(), node) for node in graph},
    "ci-static": lambda graph: {node: naive.collective_influence(graph.to_undirected(), node) for node in graph},
    "clusterrank": lambda graph: {node: naive.cluster_rank(graph, node) for node in graph},
    "pagerank": lambda graph: nx.pagerank(graph.to_directed().reverse(), tol=1e-15, max_iter=1000),
    "leaderrank": naive.leader_rank,
}
on_random_graphs = pytest.mark.parametrize("graph", GRAPHS)


@on_random_graphs
@pytest.mark.parametrize("method", SCORES)
def test_scores_and_their_order(graph, method):
    scores = SCORES[method](graph)
    order = sorted(graph, key=lambda node: (-round(scores[node], 9), node))
    assert rows(select(graph, top=30, method=method)) == [(node, pytest.approx(scores[node])) for node in order]
    assert select(graph, top=7, method=method).id.tolist() == order[:7]


@on_random_graphs
def test_adaptive_ci_removes_each_winner(graph):
    left, expected = graph.to_undirected(), []
    while left:
        winner = min(left, key=lambda node: (-naive.collective_influence(left, node), node))
        expected.append((winner, naive.collective_influence(left, winner)))
        left.remove_node(winner)
    assert rows(select(graph, top=30, method="ci")) == expected


@on_random_graphs
@pytest.mark.parametrize("p", [Fraction(1, 100), Fraction(9, 10)])
def test_degree_discount(graph, p):
    chosen = {}
    while len(chosen) < 30:
        informed_by = Counter(other for node in chosen for other in graph[node])
        scores = {
            v: len(graph[v]) - 2 * t - (len(graph[v]) - t) * t * p
            for v in graph
            if v not in chosen
            for t in [informed_by[v]]
        }
        winner = min(scores, key=lambda node: (-scores[node], node))
        chosen[winner] = float(scores[winner])
    assert rows(select(graph, top=30, method="degree-discount", discount_probability=p)) == list(chosen.items())


@on_random_graphs
def test_kshell_non_skips_linked_nodes(graph):
    links, chosen = graph.to_undirected(), []
    for node in sorted(graph, key=lambda node: (-nx.core_number(links)[node], node)):
        chosen += [] if set(links[node]) & set(chosen) else [node]
    with pytest.warns(VoteRankWarning, match="linked to a seed"):
        assert select(graph, top=30, method="kshell-non").id.tolist() == chosen


def test_random_is_uniform_and_seeded():
    def first(seed):
        return select(FIGURE_1, top=1, method="random", random_seed=seed).id[0]

    counts = Counter(map(first, range(500)))
    assert len(counts) == 10
    assert 25 < min(counts.values()) <= max(counts.values()) < 80
    assert first(3) == first(3)


@pytest.mark.parametrize("method", [*METHODS, "opim"])
def test_every_method_keeps_to_the_limits(method):
    limits = {"candidates": range(20), "exclude": [0, 1, 2], "existing": [3, 4], **needed_by(method, GRAPHS[2])}
    assert set(select(GRAPHS[2], top=15, method=method, fill=True, **limits).id) == set(range(5, 20))
    with pytest.raises(InputError, match="the limits leave only 15 nodes"):
        select(GRAPHS[2], top=16, method=method, **limits)


@pytest.mark.parametrize("method", ["clusterrank", "ci", "ci-static"])
def test_a_hub_is_not_quadratic(method):
    """Pairs of this hub's neighbours would take terabytes."""
    import pandas as pd

    leaves = np.arange(1, 400_001)
    star = pd.DataFrame({"src": np.append(0 * leaves, [1, 1]), "dst": np.append(leaves, [2, 400_001])})
    assert len(select(star, top=2, method=method)) == 2
    assert stats(star).clustering == pytest.approx((1 + 1 / 3) / 400_002)


@on_random_graphs
def test_statistics(graph):
    degrees = np.array([len(graph[node]) for node in graph])
    found = stats(graph)
    assert (found.nodes, found.edges, found.max_degree) == (30, graph.number_of_edges(), degrees.max())
    assert found.clustering == pytest.approx(nx.average_clustering(graph.to_undirected()))
    assert found.heterogeneity == pytest.approx((degrees**2).mean() / degrees.mean() ** 2)
    assert found.epidemic_threshold == pytest.approx(degrees.mean() / ((degrees**2).mean() - degrees.mean()))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("top", [5, 270])
def test_path_lengths_and_robustness(directed, top):
    graph = random_graph(1, directed, nodes=300, edges=300)
    result = compare(graph, top=top, methods=["voterank", "random"], fill=True, robustness=True, runs=2, mu=0.1, beta=1)
    far = dict(nx.all_pairs_shortest_path_length(graph))
    for found in result.results:
        order = select(graph, top=300, method=found["method"], fill=True).id.tolist()
        lengths = [far[a][b] for a, b in itertools.permutations(order[:top], 2) if b in far[a]]
        assert found["l_s"] == (pytest.approx(np.mean(lengths)) if lengths else None)
        assert found["unconnected_share"] == pytest.approx(1 - len(lengths) / (top * (top - 1)))
        assert found["robustness"] == pytest.approx(naive.robustness(graph, order))


def test_a_comparison_pairs_the_runs_of_separate_simulations():
    from scipy.stats import ttest_rel

    graph = random_graph(1, nodes=200, edges=500)
    seeds = select(graph, top=4).id.tolist()
    own = {"same": seeds, "poor": select(graph, top=200, method="degree").id[-4:]}
    base, same, poor = compare(graph, top=4, methods=["voterank"], seed_files=own, runs=400).results
    apart = [simulate(graph, one, runs=400).tables["runs"].final_scale for one in (own["poor"], seeds)]
    assert base["final_scale"] == pytest.approx(apart[1].mean())
    assert poor["difference_ci"] == pytest.approx(ttest_rel(*apart).confidence_interval())
    assert [one["verdict"] for one in (base, same, poor)] == ["baseline", "within noise", "worse"]
    assert "from same is within noise" in repr(compare(graph, top=4, methods=["voterank"], seed_files=own, runs=400))


def test_default_methods_suit_the_direction():
    names = [{one["method"] for one in compare(graph, top=2, runs=2).results} for graph in GRAPHS[4:]]
    assert names[0] - names[1] == {"kshell", "ci-static", "hindex"}
    assert names[1] - names[0] == {"pagerank", "leaderrank"}


def test_a_method_that_cannot_use_weights_says_so():
    with pytest.raises(InputError, match="degree method cannot use weights"):
        select(FIGURE_1, top=1, method="degree", count_repeats=True)
    with pytest.warns(VoteRankWarning, match="cannot use weights, and rank the unweighted graph: degree"):
        compare(FIGURE_1, top=1, methods=["voterank", "degree"], count_repeats=True, runs=2)
