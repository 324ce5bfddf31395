"""plan --method best, against the optimum of graphs small enough to enumerate."""

import itertools
import os

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import CLUBS, ROOT

from spark_voterank import InputError, load, plan, select, simulate

NODES, ARCS = 9, 10
BEST = {"method": "best", "model": "independent-cascade", "effort": 0.002}
MEMBERS = {"vertices": ROOT / "examples/members.csv", "cost_column": "fee"}
LONG = bool(os.environ.get("VOTERANK_TEST_LONG"))


def test_a_small_goal_is_met_by_the_cheap_hub():
    edges = [*((0, leaf) for leaf in range(2, 13)), *((1, leaf) for leaf in range(13, 23))]
    people = pd.DataFrame({"id": range(99), "fee": [1000, 1] + [50] * 97})
    with load(edges, directed=True, vertices=people, cost_column="fee") as network:
        costs = [plan(network, reach=goal, mu=1, **BEST).cost for goal in (0.03, 0.1, 0.12, 0.23)]
    assert costs == [1, 1, 51, 601]


def reach_of_every_set(graph):
    """With the chance 1/2 on each arc, so that all worlds are equally likely."""
    reaches = np.tile(1 << np.arange(NODES), (2**ARCS, 1))
    for _, (at, (source, target)) in itertools.product(range(NODES), enumerate(graph.edges)):
        reaches[:, source] |= reaches[:, target] * (np.arange(2**ARCS) >> at & 1)
    members = np.arange(2**NODES)[:, None] >> np.arange(NODES) & 1
    sizes = members.sum(axis=1)
    return members, np.array([sizes[np.bitwise_or.reduce(reaches * one, axis=1)].mean() for one in members])


@pytest.mark.parametrize("equal_costs", [False, True])
def test_a_plan_costs_little_more_than_the_optimum(equal_costs):
    ratios = []
    for seed in range(50 if LONG else 8):
        rng = np.random.default_rng(seed)
        graph = nx.gnm_random_graph(NODES, ARCS, seed=seed, directed=True)
        fees = np.ones(NODES) if equal_costs else rng.lognormal(size=NODES)
        goal = rng.uniform(0.2, 0.9)
        members, reach = reach_of_every_set(graph)
        people = pd.DataFrame({"id": range(NODES), "fee": fees})
        options = {"mu": 0.5, "runs": 2000, "runs_per_partition": 2000, **BEST}
        found = plan(graph, reach=goal, vertices=people, cost_column="fee", **options)
        assert reach[(1 << found.tables["seeds"].id.to_numpy()).sum()] >= 0.98 * goal * NODES  # less sampling error
        ratios.append(found.cost / (members @ fees)[reach >= goal * NODES].min())
    assert np.mean(ratios) <= 1.05


@pytest.mark.parametrize(("attributes", "price"), [(MEMBERS, "cost"), ({}, "seeds_needed")])
def test_a_smaller_goal_never_costs_more_however_few_the_runs(attributes, price):
    goals = np.linspace(0.2, 0.3, 12 if LONG else 6).tolist()
    with load(CLUBS, engine="local", **attributes) as network:
        plans = [plan(network, reach=goal, mu=0.1, runs=5, **BEST) for goal in goals]
    prices = [one[price] for one in plans]
    assert prices == sorted(prices)
    assert all(one.final_scale >= goal for one, goal in zip(plans, goals, strict=True))


@pytest.mark.parametrize("runs", [{"runs": 400}, {"precision": 0.01}])
def test_a_plan_tells_of_its_own_list_alone(caplog, runs):
    options = {"mu": 0.1, "existing": ["chess-00"], **MEMBERS, **BEST, "effort": 0.02}
    with caplog.at_level("INFO", "spark_voterank"):
        found = plan(CLUBS, reach=0.25, engine="local", **runs, **options)
    [notice] = [line for line in caplog.messages if "kept that of" in line]
    assert float(notice.split("its seeds reach ")[1].split()[0]) == pytest.approx(50, rel=0.08)
    seeds = ["chess-00", *found.tables["seeds"].id]
    again = simulate(CLUBS, seeds, model=BEST["model"], mu=0.1, runs=found.runs, engine="local")
    assert again.final_scale == found.final_scale >= 0.25
    assert found.cost_ci[0] <= found.cost <= found.cost_ci[1]


def test_goals_that_need_no_seed_or_every_seed_or_more():
    options = {"directed": True, "mu": 1, **BEST}
    edges = [(0, 1), (2, 1), (3, 1)]
    assert plan(edges, reach=0.5, existing=[0], **options).seeds_needed == 0
    assert plan(edges, reach=1, exclude=[1], **options).seeds_needed == 3
    with pytest.raises(InputError, match=r"all 2 seeds that best can give reach 0\.75"):
        plan(edges, reach=1, candidates=[0, 2], **options)


def test_less_money_does_not_meet_the_goal_on_a_real_network(data):
    ids = np.unique(np.loadtxt(data / "wiki-Vote.txt", int))
    people = pd.DataFrame({"id": ids, "fee": np.random.default_rng(1).lognormal(3, 1, len(ids))})
    spreading = {"model": "sir-full", "runs": 1000}
    options = {"method": "best", "effort": 1 if LONG else 0.05, **spreading}
    with load(data / "wiki-Vote.txt", engine="local", vertices=people, cost_column="fee") as network:
        cost = plan(network, reach=0.05, **options).cost
        assert simulate(network, select(network, budget=0.85 * cost, **options), **spreading).final_scale < 0.05
