"""A seed that rarely sets off a large outbreak, whose mean reach is known exactly."""

import warnings

import pandas as pd
import pytest
from helpers import random_graph

from spark_voterank import VoteRankWarning, compare, load, plan, simulate

CROWD, CHANCE = 1000, 0.002
TRUTH = 1 + 0.3 + CHANCE * (1 + CROWD)
MODEL = {"model": "independent-cascade", "runs_per_partition": 1000}


@pytest.fixture(scope="module")
def fuse():
    """Seed 0 seldom reaches the hub 2. Seed 5000 reaches 2 nodes for certain, which is fewer on average."""
    arcs = [(0, 1, 0.3), (0, 2, CHANCE), (5000, 5001, 1), *((2, 3 + leaf, 1) for leaf in range(CROWD))]
    with load(pd.DataFrame(arcs, columns=["src", "dst", "p"]), directed=True, probability_column="p") as network:
        yield network


@pytest.mark.parametrize("precision", [0.02, 0.002])
def test_intervals_asked_for_by_precision_hold_the_truth(fuse, precision):
    results = [simulate(fuse, [0], precision=precision, random_seed=seed, **MODEL) for seed in range(100)]
    assert sum(one.reach_ci[0] <= TRUTH <= one.reach_ci[1] for one in results) >= 92
    for one in results:
        assert one.final_scale_ci[1] - one.final_scale <= precision
        assert [one.curve_low[-1], one.curve_high[-1]] == pytest.approx(one.final_scale_ci)


def test_precision_asks_no_more_of_seeds_that_cannot_reach_the_crowd(fuse):
    result = simulate(fuse, [5000], precision=1e-4, **MODEL)
    assert (result.runs, result.reach_ci[1]) == (100, 2)


def test_a_verdict_waits_for_the_outbreak(fuse):
    def verdicts(**runs):
        options = {"top": 1, "methods": "degree", "candidates": [5000], "seed_files": {"fuse": [0]}, **MODEL, **runs}
        return [compare(fuse, random_seed=seed, **options).results[1]["verdict"] for seed in range(20)]

    with pytest.warns(VoteRankWarning, match="The figures for fuse rest on"):
        assert verdicts(runs=100).count("worse") > 10
    assert "worse" not in verdicts(precision=0.02)


def test_a_plans_interval_waits_for_the_outbreak(fuse):
    """Seed 0 alone meets the goal, though most samples say that it takes 5000 as well."""
    options = {"reach": 1.999 / 1005, "method": "degree", "candidates": [0, 5000], **MODEL}
    with pytest.warns(VoteRankWarning, match="The figures for degree rest on"):
        assert sum(plan(fuse, random_seed=seed, **options).seeds_needed_ci[0] == 2 for seed in range(10)) > 5
    assert {plan(fuse, random_seed=seed, precision=0.02, **options).seeds_needed_ci[0] for seed in range(10)} == {1}


@pytest.mark.parametrize(("runs", "finding"), [(20, "no outbreak in 20 runs"), (2000, r"about \d outbreaks? in 2,000")])
def test_fixed_runs_warn(fuse, runs, finding):
    with pytest.warns(VoteRankWarning, match=finding):
        simulate(fuse, [0], runs=runs, **MODEL)


def test_ordinary_runs_do_not_warn(fuse):
    graph = random_graph(1, nodes=3000, edges=9000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        simulate(fuse, [0], runs=50_000, **MODEL)
        for options in ({}, {"mu": 0}, {"model": "sir-full"}, {"model": "weighted-cascade"}, {"lambda_": 0.5}):
            simulate(graph, range(20), **options)
