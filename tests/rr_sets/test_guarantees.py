import itertools
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import FIGURE_1, packed, random_graph
from test_spreading import PROCESSES

from spark_voterank import InputError, VoteRankWarning, compare, plan, select, simulate
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.rr_sets import coverage, sampling
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
from spark_voterank._analysis.seeds import guarantees

SETS = 40_000


def collection(graph, process, *, candidates=None, seeded=(), sets=SETS, **request):
    masks = np.ones(graph.n, bool) if candidates is None else candidates, np.isin(np.arange(graph.n), seeded)
    sample = sampling.sample(
        graph, (2, range(sets)), request=sampling.SampleRequest(process, 1, *map(np.packbits, masks), 10**9, **request)
    )
    return sampling.Collection.empty(graph.n).with_samples([sample])


def assert_reverse_matches_forward(graph, process):
    sets = collection(graph, process)
    for seeds in (np.array([0]), np.array([4, 9, 20])):
        share = sets.covered_by(seeds) / SETS
        forward = (
            run_scenarios(graph, range(SETS), scenarios=[Scenario(process, seeds)], random_seed=1)[0].reach / graph.n
        )
        assert share == pytest.approx(forward.mean(), abs=4 * math.sqrt((share * (1 - share) + forward.var()) / SETS))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("process", PROCESSES)
def test_rr_sets_agree_with_forward_simulation(process, directed):
    assert_reverse_matches_forward(packed(random_graph(1, directed)), Process(*process))


def test_an_informer_joins_at_its_chance_where_a_delay_takes_several_jumps():
    graph = packed([(0, 1)], directed=True)
    sets = collection(graph, Process("sir-full", 1e-4, 0.0, 10_000), strata=range(SETS))
    chance = 1 - (1 - 1e-4) ** 10_000
    assert len(sets.sizes) / (SETS / 2) == pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / (SETS / 2)))


@pytest.mark.parametrize("directed", [False, True])
def test_rr_sets_use_each_directions_probability(directed):
    arcs = random_graph(1).to_directed().edges
    table = pd.DataFrame([(a, b, 0.5 if a < b else 0.05) for a, b in arcs], columns=["src", "dst", "p"])
    graph = packed(table, directed=directed, probability_column="p")
    assert_reverse_matches_forward(graph, Process("sir-full", None, 0.6))


@pytest.mark.parametrize("model", ["independent-cascade", "weighted-cascade"])
def test_each_informer_of_a_hub_joins_at_its_own_chance(model):
    weights = np.arange(200) % 5
    chances = weights / (40 if model == "independent-cascade" else weights.sum())
    table = pd.DataFrame({"src": np.arange(1, 201), "dst": 0, "w": weights, "p": chances})
    column = {"probability_column": "p"} if model == "independent-cascade" else {"weight_column": "w"}
    graph = replace(packed(table, directed=True, **column), node_attributes=(np.arange(201) == 0).astype(np.int64))
    counts = coverage.Index.of(collection(graph, Process(model, None, 1.0))).counts
    assert counts[0] == SETS
    assert (abs(counts[1:] - SETS * chances) <= 4.5 * np.sqrt(SETS * chances)).all()
    assert counts[1:].sum() == pytest.approx(SETS * chances.sum(), rel=0.015)


@pytest.mark.parametrize("process", PROCESSES)
def test_masks_give_what_narrowing_whole_sets_gives(process):
    graph, candidates = packed(random_graph(1)), np.arange(30) % 3 > 0
    whole = collection(graph, Process(*process), sets=3000)
    masked = collection(graph, Process(*process), sets=3000, candidates=candidates, seeded=[3, 9])
    narrowed = whole.narrowed(candidates, np.isin(np.arange(30), [3, 9]))
    assert masked.stopped == whole.covered_by(np.array([3, 9]))
    for name in ("singletons", "sizes", "members"):
        assert getattr(masked, name).tolist() == getattr(narrowed, name).tolist()


def test_strata_give_each_node_as_many_roots():
    sets = collection(packed(random_graph(1)), Process("sir-full", 0.0, 1.0), sets=210, strata=range(210))
    assert (sets.singletons.tolist(), sets.entries) == ([7] * 30, 0)


def test_greedy_cover_and_its_bound_against_plain_sets():
    rng = np.random.default_rng(0)
    for _ in range(100):
        sets = [set(rng.choice(9, rng.integers(1, 4), replace=False).tolist()) for _ in range(25)]
        eligible = np.arange(9) > 1

        def covered(seeds, sets=sets):
            return sum(not members.isdisjoint([0, *seeds]) for members in sets)

        chosen, limits = [], []
        for _ in range(4):
            gains = {node: covered([*chosen, node]) - covered(chosen) for node in range(2, 9) if node not in chosen}
            limits.append(covered(chosen) + sum(sorted(gains.values())[-3:]))
            chosen.append(min(gains, key=lambda node: (-gains[node], node)))
        sizes, members = (
            np.array([len(one) for one in sets], np.int32),
            np.array([v for one in sets for v in one], np.int32),
        )
        left = sampling.Collection(25, 0, np.zeros(9, np.int64), sizes, members).narrowed(eligible, np.arange(9) == 0)
        seeds, _, _, bound = coverage.greedy(coverage.Index.of(left), eligible, Allowance(3), bounded=True)
        bound += covered([])
        assert (seeds.tolist(), bound) == (chosen[:3], min(limits))
        assert bound >= max(map(covered, itertools.combinations(range(2, 9), 3)))


def exact_cascade_reach(graph, mu):
    """For every pair of seeds, by going through all the worlds."""
    reach = dict.fromkeys(itertools.combinations(graph, 2), 0.0)
    for live in itertools.product([0, 1], repeat=graph.number_of_edges()):
        world = nx.create_empty_copy(graph)
        world.add_edges_from(itertools.compress(graph.edges, live))
        reached = {node: nx.descendants(world, node) | {node} for node in graph}
        for a, b in reach:
            reach[a, b] += (
                mu ** sum(live) * (1 - mu) ** (len(live) - sum(live)) * len(reached[a] | reached[b]) / len(graph)
            )
    return reach


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_certificates_hold_at_their_confidence_against_the_enumerated_optimum(kind, monkeypatch):
    monkeypatch.setattr(guarantees, "_AMPLE_COVERAGE", 1)
    graph = kind(FIGURE_1[2:])
    reach, options = exact_cascade_reach(graph, 0.4), {"model": "sir-full", "mu": 0.4}
    best, held, tightness = max(reach.values()), 0, []
    for seed in range(60):
        pair = list(reach)[seed % len(reach)]
        found = simulate(graph, pair, runs=1, certify=True, random_seed=seed, **options).certificate
        chosen = select(graph, top=2, method="opim", random_seed=seed, **options)
        ratio = next(value for key, value in reach.items() if set(key) == set(chosen.id)) / best
        held += (
            found["final_scale_at_least"] <= reach[pair]
            and best <= found["best_at_most"]
            and chosen.certified_ratio[0] <= ratio
        )
        tightness.append(found["ratio"] / (reach[pair] / best))
        assert chosen.certified_ratio[0] >= 1 - 1 / math.e - 0.02
    assert held >= 57
    assert 0.6 < min(tightness) <= max(tightness) <= 1


def test_opim_stops_at_its_budget_with_the_weaker_guarantee():
    graph = random_graph(1, nodes=20_000, edges=40_000)
    graph.remove_node(0)
    with pytest.warns(VoteRankWarning, match="stopped at its limit of 1 MiB"):
        assert 0 < select(graph, top=20, method="opim", rr_memory=1).certified_ratio[0] < 0.6


def test_opim_complements_existing_seeds():
    stars = [(0, leaf) for leaf in range(1, 9)] + [(20, leaf) for leaf in range(21, 25)]
    options = {"top": 1, "method": "opim", "model": "sir-full", "mu": 0.9, "directed": True}
    assert select(stars, **options).id.tolist() == [0]
    assert select(stars, existing=[0], **options).id.tolist() == [20]


def test_compare_certifies_each_method():
    good, poor = compare(
        FIGURE_1, top=1, methods=["voterank"], seed_files={"leaf": [9]}, certify=True, model="sir-full", mu=0.4
    ).results
    assert poor["certified_ratio"] < 0.7 < 0.9 < good["certified_ratio"] <= 1


@pytest.mark.parametrize("options", [{}, {"model": "si", "steps": 3}, {"existing": [0, 5]}, {"method": "degree"}])
def test_a_plan_is_the_shortest_prefix_that_meets_the_goal(options):
    graph = random_graph(1, nodes=400, edges=900)
    found = plan(graph, reach=0.2, runs=300, **options)
    seeds = found.tables["seeds"].id.tolist()
    model = {key: value for key, value in options.items() if key in ("model", "steps")}
    enough, fewer = (
        simulate(graph, options.get("existing", []) + one, runs=300, **model).final_scale for one in (seeds, seeds[:-1])
    )
    assert fewer < 0.2 <= enough == pytest.approx(found.final_scale)
    assert found.seeds_needed_ci[0] <= found.seeds_needed == len(seeds) <= found.seeds_needed_ci[1]


def test_a_plan_grows_the_ranking_as_far_as_needed():
    assert plan(nx.path_graph(3000), reach=0.5, mu=0, method="degree", runs=2).seeds_needed == 1500


def test_existing_seeds_may_meet_the_goal_alone():
    assert plan(FIGURE_1, reach=0.1, existing=[0]).seeds_needed == 0


def test_a_goal_that_cannot_be_met_says_what_can():
    with pytest.raises(InputError, match=r"all 3 seeds that voterank can give reach 0\.3 .* fill=True"):
        plan(FIGURE_1, reach=0.9, mu=0)
    assert plan(FIGURE_1, reach=0.9, mu=0, fill=True).seeds_needed == 9


def test_a_certificate_allows_for_sampling_error_on_both_sides():
    """The seed is the best and covers 3 sets in 5. Each bound takes about sqrt(2a / covered) off a true ratio of 1."""
    options, shortfalls = {"model": "sir-full", "mu": 1, "runs": 2, "certify": True}, []
    for seed in range(16):
        certificate = simulate([(0, 1), (0, 2), (3, 4)], [0], random_seed=seed, **options).certificate
        shortfalls.append((1 - certificate["ratio"]) * math.sqrt(0.6 * certificate["rr_sets"]))
    assert np.mean(shortfalls) == pytest.approx(2 * math.sqrt(2 * guarantees._A), abs=0.9)
