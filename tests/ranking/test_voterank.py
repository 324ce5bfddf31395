import random
from fractions import Fraction

import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import FIGURE_1, election_case, packed, random_graph, rows, tied_edges

from spark_voterank import InputError, VoteRankWarning, select, voterank
from spark_voterank._algorithms.ranking import voterank as election
from spark_voterank._algorithms.ranking.purse import Purse
from spark_voterank._algorithms.ranking.vote_units import VoteUnits, WeightScale, losses_along


def table(edges):
    return pd.DataFrame(edges, columns=["src", "dst", "w"])


def test_the_papers_figure_1_ends_early_with_a_warning():
    with pytest.warns(VoteRankWarning, match="after 3 of 5 seeds: no node has a vote left"):
        assert rows(voterank(FIGURE_1, top=5)) == [(0, 5), (7, 31 / 12), (6, 7 / 3)]


@pytest.mark.parametrize("compiled", [False, True])
def test_every_option_gives_the_naive_order_and_scores(compiled, monkeypatch):
    monkeypatch.setattr(election, "COMPILE_ABOVE", 0 if compiled else 10**9)
    for seed in range(300):
        edges, options = election_case(seed)
        assert rows(select(table(edges), **options)) == naive.voterank(edges, **options), seed


@pytest.mark.parametrize("alpha", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("directed", [False, True])
def test_fixed_point_follows_exact_arithmetic(alpha, directed):
    rng = random.Random(1)
    edges = [(a, b, rng.uniform(0.1, 3)) for a, b in random_graph(2, directed).edges]
    options = {"top": 28, "alpha": alpha, "directed": directed, "weight_column": "w"}
    ours, exact = rows(voterank(table(edges), **options)), naive.voterank(edges, **options)
    assert [node for node, _ in ours] == [node for node, _ in exact]
    assert [score for _, score in ours] == pytest.approx([score for _, score in exact], rel=1e-9)


def test_losses_that_cancel_an_ability_leave_no_crumb_of_a_vote():
    complete = [(hub, leaf) for hub in range(4) for leaf in (10, 11)]
    assert voterank(
        [*complete, (10, 20), (11, 20), (10, 21), (11, 21)], top=4, directed=True, alpha=0.5, decay="1/3"
    ).id.tolist() == [0, 1, 2]


@pytest.mark.parametrize("weight", [10**4, 10**9, 2**40, 2**70, 1e-30])
def test_weights_of_any_size_are_not_refused_for_range(weight):
    edges = [(a, b, float(weight * (1 + (7 * a + b) % 13))) for a, b in random_graph(3).edges]
    options = {"top": 4, "alpha": 1, "weight_column": "w"}
    exact = naive.voterank(edges, **options)
    assert rows(voterank(table(edges), **options)) == [
        (node, pytest.approx(score, rel=1e-9, abs=0)) for node, score in exact
    ]


def test_unit_weights_give_plain_voterank():
    graph = random_graph(4)
    nx.set_edge_attributes(graph, 1, "w")
    assert rows(voterank(graph, top=20, weight_column="w")) == rows(voterank(graph, top=20))


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_counted_repeats_agree_with_networkx_up_to_the_first_tie(kind):
    compared = 0
    for seed in range(40):
        graph = kind([edge for edge in tied_edges(random.Random(seed)) * 2 if edge[0] != edge[1]][1:])
        ours = rows(voterank(graph, top=len(graph), count_repeats=True))
        for rank, ((node, score), theirs) in enumerate(zip(ours, nx.voterank(graph), strict=False)):
            if node != theirs:
                before = [one for one, _ in ours[:rank]]
                assert rows(voterank(graph, top=1, count_repeats=True, existing=before, candidates=[theirs])) == [
                    (theirs, score)
                ]
                break
            compared += 1
    assert compared > 80


@pytest.mark.parametrize(
    "method", ["voterank", "voterank-non", "degree", "ci", "kshell-non", "degree-discount", "random"]
)
def test_the_first_ten_as_existing_yield_the_eleventh_onwards(method):
    graph = random_graph(5, nodes=200, edges=500)
    whole = select(graph, top=25, method=method)
    assert rows(select(graph, top=15, method=method, existing=whole[:10])) == rows(whole)[10:]


@pytest.mark.parametrize(
    ("fraction", "seeds"), [(0.001, 1), (0.14, 1), (0.15, 2), (0.25, 3), (Fraction(1, 2), 5), (1, 10)]
)
def test_a_fraction_is_rounded_half_up(fraction, seeds):
    assert len(select(FIGURE_1, fraction=fraction, method="degree")) == seeds


def test_a_mistyped_keyword_suggests_the_right_one():
    with pytest.raises(InputError, match="Did you mean 'reverse'"):
        voterank(FIGURE_1, top=1, revers=True)


@pytest.mark.parametrize(
    ("bar", "winners"), [((2, 0), [0, 4]), ((3, 0), []), ((3, 1), [0]), ((3, 4), [0]), ((3, 5), [0, 4]), ((4, 9), [])]
)
def test_a_candidate_that_ties_with_the_bar_wins_only_if_it_comes_first(bar, winners):
    two_stars = packed([(hub, hub + leaf) for hub in (0, 4) for leaf in (1, 2, 3)])
    units = VoteUnits(0, Fraction(1), Fraction(1), WeightScale(), exact=True)
    elected, _ = election.elect(*election.initialise(two_stars, units), 2, Purse.of(None), independent=False, bar=bar)
    assert elected.tolist() == winners


def test_a_weighted_loss_is_rounded_up():
    assert losses_along(np.array([10.0, 10.0, 10.0]), np.array([0.25, 0.5, 0.001])).tolist() == [3, 5, 1]
