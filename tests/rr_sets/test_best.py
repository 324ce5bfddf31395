"""best, and values and budgets, against the optimum of graphs small enough to enumerate."""

import contextlib
import dataclasses
import itertools
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import CLUBS, random_graph

from spark_voterank import InputError, VoteRankWarning, compare, load, plan, select, simulate
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.methods import Limits, RankRequest
from spark_voterank._algorithms.rr_sets import coverage, exchanges, sampling
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._analysis.seeds import best, greedy_search, guarantees
from spark_voterank._analysis.seeds.sampler import Sampler
from spark_voterank._events import Events
from spark_voterank._options.groups import Sampling

NODES, ARCS, MU = 9, 11, 0.5
RIVALS = [RankRequest("degree", 0), RankRequest("voterank", 0)]


class Small:
    """A random graph with values and costs, and every set's expected value, from all its worlds."""

    def __init__(self, seed, *, equal_values=False):
        rng = np.random.default_rng(seed)
        self.seed, self.graph = seed, nx.gnm_random_graph(NODES, ARCS, seed=seed, directed=True)
        self.values = np.ones(NODES, np.int64) if equal_values else rng.integers(0, 20, NODES) ** 2
        self.costs = rng.integers(1, 60, NODES) / 10
        self.budget = float(self.costs.min() + rng.integers(0, 80) / 10)
        reaches = np.tile(1 << np.arange(NODES), (2**ARCS, 1))  # a row for each world, all equally likely
        for _, (at, (a, b)) in itertools.product(range(NODES), enumerate(self.graph.edges)):
            reaches[:, a] |= reaches[:, b] * (np.arange(2**ARCS) >> at & 1)
        self.members = np.arange(2**NODES)[:, None] >> np.arange(NODES) & 1
        values = self.members @ self.values
        self.expected = np.array([values[np.bitwise_or.reduce(reaches * one, axis=1)].mean() for one in self.members])

    def value(self, seeds):
        return self.expected[sum(1 << int(node) for node in set(seeds))]

    def fits(self, seeds):
        return round(self.costs[list(seeds)].sum(), 6) <= round(self.budget, 6)

    def greedy(self, count, weights):
        seeds = []
        while len(seeds) < count and (rest := [v for v in range(NODES) if v not in seeds and self.fits([*seeds, v])]):
            seeds.append(max(rest, key=lambda v: (self.value([*seeds, v]) - self.value(seeds)) / weights[v]))
        return self.value(seeds)

    @contextlib.contextmanager
    def sampler(self, existing=(), effort=0.1):
        with load(self.graph, engine="local") as network:
            graph = network._loaded.graph
            graph.graph = dataclasses.replace(graph.graph, node_attributes=self.values | np.arange(NODES) % 3 << 48)
            limits = Limits(existing=graph.graph.ids.take(list(existing)) if existing else None)
            yield Sampler(graph, Process("sir-full", MU, 1.0), self.seed, Sampling(effort=effort), limits)


def test_under_a_budget_best_is_near_the_optimum_and_no_worse_than_either_greedy():
    shares = []
    for seed in range(100):
        small, count = Small(seed), None if seed % 3 else 2
        with small.sampler() as sampler:
            ranking, play_off = best.best_seeds(
                sampler, Allowance(count or NODES, small.budget, small.costs), RIVALS, Events()
            )
        found, most = small.value(ranking.nodes), count or NODES
        assert small.fits(ranking.nodes)
        assert len(set(ranking.nodes)) == len(ranking.nodes) <= most
        rules = small.greedy(most, small.costs), small.greedy(most, np.ones(NODES)), small.greedy(1, np.ones(NODES))
        assert found >= 0.99 * max(rules), seed  # less sampling error
        assert play_off["value"] == pytest.approx(found, rel=0.05) == ranking.scores.sum()
        knapsack = [np.flatnonzero(one) for one in small.members if one.sum() <= most]
        optimum = max(small.value(one) for one in knapsack if small.fits(one))
        shares.append(found / optimum if optimum else 1)
    assert np.mean(shares) >= 0.98


@pytest.mark.parametrize("existing", [(), (0, 1, 2)])
@pytest.mark.parametrize("equal_values", [False, True])
def test_no_certificate_exceeds_the_true_share_of_what_can_be_added(existing, equal_values):
    pairs, tightness = list(itertools.combinations(range(len(existing), NODES), 2)), []
    for seed in range(12):
        small = Small(seed, equal_values=equal_values)
        added = {pair: small.value(existing + pair) - small.value(existing) for pair in pairs}
        most, total = max(added.values()), small.values.sum()
        with small.sampler(existing) as sampler:
            ranking, own = guarantees.opim(sampler, Allowance(2), Events())
            found = guarantees.certify(sampler, [np.array(pair) for pair in pairs], Events())
        assert own["ratio"] >= 0.61
        for pair, certificate in zip([tuple(sorted(ranking.nodes)), *pairs], [own, *found], strict=True):
            assert certificate["ratio"] <= added[pair] / most
            assert certificate["added_at_least"] <= added[pair] / total
            assert certificate["final_scale_at_least"] <= small.value(existing + pair) / total
            assert certificate["best_at_most"] >= (small.value(existing) + most) / total
        tightness.append(max(one["ratio"] for one in found))
    assert min(tightness) > 0.7


def test_equal_values_and_costs_change_nothing():
    small = Small(3, equal_values=True)
    plain = select(small.graph, top=3, method="best", model="sir-full", mu=MU, random_seed=3, effort=0.1)
    small.values = small.values * 8
    rivals = [RankRequest(name, 0) for name in best.RIVALS]
    with small.sampler() as sampler:
        ranking, _ = best.best_seeds(sampler, Allowance(NODES, 0.3, np.full(NODES, 0.1)), rivals, Events())
    assert (ranking.nodes.tolist(), (ranking.scores / 8).tolist()) == (plain.id.tolist(), plain.score.tolist())


def test_under_unequal_costs_opim_takes_what_fits_and_nothing_is_certified():
    small = Small(5)
    with small.sampler() as sampler:
        ranking, certificate = guarantees.opim(sampler, Allowance(NODES, small.budget, small.costs), Events())
        with pytest.raises(InputError, match="buys no node"):
            best.best_seeds(sampler, Allowance(NODES, 0.01, small.costs), RIVALS, Events())
    assert certificate is None
    assert small.fits(ranking.nodes)
    assert not any(small.fits([*ranking.nodes, node]) for node in set(range(NODES)) - set(ranking.nodes))


def test_a_ranking_gives_whatever_still_fits():
    rng = random.Random(0)
    for _ in range(200):
        tenths, budget, count = [rng.randint(1, 30) for _ in range(12)], rng.randint(1, 120), rng.choice([3, 12])
        taken = []
        for place, cost in enumerate(tenths):
            if len(taken) < count and sum(tenths[at] for at in taken) + cost <= budget:
                taken.append(place)
        allowance = Allowance(count, budget / 10, np.array(tenths) / 10)
        assert allowance.taken_from(np.arange(12)).tolist() == taken
        assert allowance.among(np.ones(12, bool)).taken_from(np.arange(12)).tolist() == taken


def test_an_exchange_mends_greedys_first_choice():
    sets = [[0, 1]] * 3 + [[0, 2]] * 3
    found = sampling.Collection(10, 0, np.array([0, 2, 2]), np.full(6, 2, np.int32), np.array(sets, np.int32).ravel())
    problem = coverage.Index.of(found), np.ones(3, bool), Allowance(2)
    first = coverage.greedy(*problem)
    better = exchanges.improved(*problem, first.seeds, 10**6)
    assert (first.seeds.tolist(), better.seeds.tolist(), better.gains.sum()) == ([0, 1], [1, 2], 10)


def test_best_keeps_to_the_limits_and_reports_fresh_worlds():
    graph, options = random_graph(1, nodes=200, edges=300), {"top": 4, "method": "best", "effort": 0.02}
    free = select(graph, **options).id.tolist()
    limits = {"exclude": free[:1], "existing": free[1:2], "candidates": [*free, *range(0, 200, 2)]}
    seeds = select(graph, **options, **limits)
    assert len(set(seeds.id) & set(limits["candidates"]) - set(free[:2])) == 4
    reach = [simulate(graph, one, runs=20_000).reach for one in (free[1:2], [free[1], *seeds.id])]
    assert seeds.score.sum() == pytest.approx(reach[1] - reach[0], rel=0.1)


def test_a_cheap_method_wins_when_the_search_is_starved(cli, tmp_path, monkeypatch):
    graph = nx.barabasi_albert_graph(3000, 2, seed=1)
    nx.write_edgelist(graph, tmp_path / "edges", data=False)
    monkeypatch.setattr(greedy_search, "_SETS_PER_NODE", 0.01)
    monkeypatch.setattr(greedy_search, "_BASE_SETS", 0)
    found = cli("select", tmp_path / "edges", "--top", 30, "--method", "best", "--model", "weighted-cascade", "--json")
    play_off, seeds = found.json["play_off"], [seed["id"] for seed in found.json["seeds"]]
    assert play_off["contenders"][-2:] == ["greedy", "random"]
    assert f"kept that of {play_off['winner']}." in found.err
    assert seeds == select(graph, top=30, method=play_off["winner"], fill=True).id.tolist()
    assert play_off["reach"] == pytest.approx(
        simulate(graph, seeds, model="weighted-cascade", runs=4000).reach, rel=0.01
    )


@pytest.mark.parametrize("options", [{"effort": 0.02}, {"effort": 0.2, "rr_memory": 1}])
def test_a_pressed_search_does_not_depend_on_the_cores_and_beats_the_cheap_methods(monkeypatch, options):
    graph, found, requests = nx.powerlaw_cluster_graph(1500, 2, 0.8, seed=1), [], []
    sample = sampling.sample
    monkeypatch.setattr(
        sampling, "sample", lambda *work, request: requests.append(request) or sample(*work, request=request)
    )
    for cores in (1, 3):
        monkeypatch.setattr("spark_voterank._engines.machine.cores", lambda cores=cores: cores)
        found.append(select(graph, top=12, method="best", lambda_=2, **options))
    pd.testing.assert_frame_equal(*found)
    assert requests[-1].seeded.any(), "seeds were committed"
    results = compare(
        graph, top=12, methods="voterank-non", seed_files={"ours": found[0]}, lambda_=2, runs=2000
    ).results
    assert results[1]["verdict"] == "better"


def test_best_in_compare_and_plan():
    options = {"effort": 0.05, "runs": 2000}
    assert compare(CLUBS, top=5, methods="voterank,best", **options).results[1]["verdict"] == "better"
    needed = [plan(CLUBS, reach=0.6, method=method, fill=True, **options).seeds_needed for method in ("best", "degree")]
    assert needed[0] < needed[1]


def test_opim_says_when_its_choice_has_not_settled():
    graph = random_graph(1, nodes=3000, edges=6000)
    with pytest.warns(VoteRankWarning, match="has not settled"):
        select(graph, top=300, method="opim", model="sir-full", mu=0.01, epsilon=0.3)


def test_sampling_ends_when_nothing_can_be_added():
    options = {"top": 1, "existing": [0], "model": "sir-full", "mu": 1, "effort": 0.01}
    with pytest.warns(VoteRankWarning, match="Raise effort="):
        assert select(nx.path_graph(4), method="opim", **options).certified_ratio[0] == 0
    assert select(nx.path_graph(4), method="best", **options).score.tolist() == [0]


def test_best_is_the_same_on_both_engines(spark):
    options = {"top": 3, "method": "best", "effort": 0.002, "existing": [1], "model": "weighted-cascade"}
    graph = random_graph(2, directed=True)
    pd.testing.assert_frame_equal(select(graph, engine="spark", **options), select(graph, **options))
