"""The cascade and threshold models. The tests of test_spreading.py cover their plain forms too."""

import random
import subprocess
import sys

import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from cynetdiff.utils import networkx_to_ic_model, networkx_to_lt_model
from helpers import CLUBS, FIGURE_1, packed, random_graph
from test_guarantees import assert_reverse_matches_forward
from test_spreading import RUNS, assert_same_curves, error_of

from spark_voterank import InputError, compare, select, simulate
from spark_voterank._algorithms.spreading.models import Process

SHARING = ["weighted-cascade", "linear-threshold"]


def weighted(directed):
    graph, rng = random_graph(2, directed), random.Random(1)
    nx.set_edge_attributes(graph, {edge: rng.choice([0, 1, 2, 2, 3, 7]) for edge in graph.edges}, "w")
    return graph


@pytest.mark.parametrize("options", [{}, {"mu": 0.3, "steps": 2}, {"lambda_": 2}])
def test_the_independent_cascade_is_sir_full_with_one_step_of_life(options):
    ours, full = (
        dict(simulate(random_graph(1), [0, 3], **options, **model), model=None)
        for model in ({"model": "independent-cascade"}, {"model": "sir-full", "beta": 1})
    )
    assert ours == full


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("model", SHARING)
def test_weights_give_each_arc_its_share(model, directed):
    graph, rng = weighted(directed), random.Random(0)
    result, chances = simulate(graph, [0], model=model, weight_column="w", runs=RUNS), naive.shares(graph)
    assert_same_curves(result, [naive.spread(graph, [0], model, chances, 1, None, rng) for _ in range(3000)], 30)
    assert_reverse_matches_forward(packed(graph, weight_column="w"), Process(model, None, 1.0))


def test_threshold_weights_may_add_up_to_less_than_one():
    graph, rng = weighted(True), random.Random(0)
    chances = {arc: share * (1, 0.6)[arc[1] % 2] for arc, share in naive.shares(graph).items()}
    nx.set_edge_attributes(graph, {arc: round(chance, 6) for arc, chance in chances.items()}, "p")
    result = simulate(graph, [0], model="linear-threshold", probability_column="p", runs=RUNS)
    assert_same_curves(result, [naive.thresholds(graph, [0], chances, None, rng) for _ in range(3000)], 30)
    assert_reverse_matches_forward(packed(graph, probability_column="p"), Process("linear-threshold", None, 1.0))


def test_threshold_weights_above_one_are_refused():
    edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["c", "c", "d"], "p": [0.5, 0.50001, 1]})
    with pytest.raises(InputError, match=r"into node 'c' add up to 1\.00001.*weight_column="):
        simulate(edges, ["a"], model="linear-threshold", probability_column="p", directed=True)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("model", SHARING)
def test_against_cynetdiff(model, directed):
    graph = random_graph(3, directed, nodes=300, edges=1200)
    arcs, theirs = graph.to_directed(), []
    nx.set_edge_attributes(arcs, naive.shares(graph), "activation_prob")
    peer, numbers = (networkx_to_ic_model if model == "weighted-cascade" else networkx_to_lt_model)(arcs, rng=1)
    peer.set_seeds([numbers[0], numbers[1]])
    for _ in range(RUNS):
        peer.reset_model()
        peer.advance_until_completion()
        theirs.append(peer.get_num_activated_nodes())
    result = simulate(graph, [0, 1], model=model, runs=RUNS)
    assert result.reach == pytest.approx(np.mean(theirs), abs=4 * 2**0.5 * error_of(result))
    assert result.tables["runs"].reach.std() == pytest.approx(np.std(theirs), rel=0.06)


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--model weighted-cascade --mu 0.1", "Leave out --mu"),
        ("--model linear-threshold --beta 0.5", "acts once"),
        ("--model independent-cascade --beta 0.5", "acts once"),
        ("--model sir-full --count-repeats", "--model weighted-cascade or linear-threshold"),
    ],
)
def test_options_that_a_model_cannot_use(cli, words, phrase):
    assert cli("select", CLUBS, "--top", 1, "--method", "best", *words.split()).refused(phrase)


@pytest.mark.parametrize("method", ["opim", "best"])
@pytest.mark.parametrize("model", SHARING)
def test_sampled_methods_follow_the_weights(model, method):
    arcs = [(hub, leaf, weight) for leaf in range(2, 9) for hub, weight in ((0, 1), (1, 9))] + [(0, 9, 1)]
    edges, options = pd.DataFrame(arcs, columns=["src", "dst", "w"]), {"model": model, "method": method}
    assert select(edges, top=1, directed=True, **options).id.tolist() == [0]
    assert select(edges, top=1, directed=True, weight_column="w", **options).id.tolist() == [1]


@pytest.mark.parametrize("model", SHARING)
def test_both_engines_agree(spark, model):
    options = {"top": 2, "methods": "voterank,opim", "model": model, "weight_column": "w", "runs": 4, "steps": 3}
    ours, local = compare(weighted(True), engine="spark", **options), compare(weighted(True), **options)
    for name, table in local.tables.items():
        assert ours.tables[name].equals(table), name


def test_a_run_file_takes_the_models(cli, tmp_path):
    experiments = "".join(f'[[experiment]]\nmodel = "{model}"\ntop = 2\nmethods = ["degree"]\n' for model in SHARING)
    (tmp_path / "job.toml").write_text(f'runs = 9\n[[network]]\nedges = "{CLUBS}"\n{experiments}')
    found = cli("run", tmp_path / "job.toml", "--json").json["results"]
    alone = [compare(CLUBS, top=2, methods="degree", model=model, runs=9).results[0]["reach"] for model in SHARING]
    assert [one["reach"] for one in found] == alone


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's count of page faults")
def test_a_tasks_memory_follows_its_reach():
    code = f"""
import dataclasses, resource, numpy as np
from helpers import packed
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
small = packed({FIGURE_1})
large = dataclasses.replace(small, indptr=np.pad(small.indptr, (0, 20_000_000), "edge"))
for graph in (small, large, large):
    before = resource.getrusage(resource.RUSAGE_SELF)
    scenario = Scenario(Process("sir-limited", 0.5, 0.5), np.array([0]), count_hits=True)
    run_scenarios(graph, range(9), scenarios=[scenario], random_seed=0)
    after = resource.getrusage(resource.RUSAGE_SELF)
print(after.ru_minflt - before.ru_minflt, after.ru_maxrss - before.ru_maxrss)
"""
    printed = subprocess.check_output([sys.executable, "-c", f"import sys; sys.path = {sys.path}{code}"], text=True)
    faults, kibibytes = map(int, printed.split())
    assert (faults < 500, kibibytes < 8000) == (True, True)
