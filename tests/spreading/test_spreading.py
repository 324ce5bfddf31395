import random

import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from cynetdiff.utils import networkx_to_ic_model
from helpers import FIGURE_1, assumed, packed, random_graph

from spark_voterank import InputError, VoteRankWarning, simulate
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
from spark_voterank._analysis.reach import runs
from spark_voterank._analysis.reach import runs as waves

RUNS = 20_000
STAR = [(0, leaf) for leaf in range(1, 7)]
PATH = [(node, node + 1) for node in range(5)]
PROCESSES = [
    ("sir-limited", 0.6, 0.3, None),
    ("sir-limited", 1.0, 1.0, None),
    ("sir-limited", 0.7, 0.2, 4),
    ("sir-full", 0.25, 1.0, None),
    ("sir-full", 0.4, 1.0, 2),
    ("sir-full", 0.15, 0.4, None),
    ("sir-full", 0.1, 0.0, 5),
    ("si", 0.5, 0.0, 6),
    ("weighted-cascade", None, 1.0, None),
    ("weighted-cascade", None, 1.0, 2),
    ("linear-threshold", None, 1.0, None),
    ("linear-threshold", None, 1.0, 2),
]


def error_of(result):
    return (result.reach_ci[1] - result.reach) / 1.96


def ever(mu, beta):
    """The chance that a contact which is tried once a step succeeds before recovery."""
    return mu / (1 - (1 - mu) * (1 - beta))


@pytest.mark.parametrize(
    ("edges", "options", "reach"),
    [
        ([(0, 1)], {"model": "sir-limited", "mu": 0.3, "beta": 0.4}, 1 + ever(0.3, 0.4)),
        ([(0, 1)], {"model": "sir-full", "mu": 0.3, "beta": 0.4}, 1 + ever(0.3, 0.4)),
        ([(0, 1)], {"model": "si", "mu": 0.3, "steps": 3}, 2 - 0.7**3),
        ([(0, 1)], {"model": "sir-limited", "mu": 4e-4, "beta": 4e-4}, 1 + ever(4e-4, 4e-4)),
        (STAR, {"model": "sir-full", "mu": 0.3, "beta": 1}, 1 + 6 * 0.3),
        (STAR, {"model": "sir-full", "mu": 0.3, "beta": 0.5}, 1 + 6 * ever(0.3, 0.5)),
        (STAR, {"model": "sir-limited", "mu": 1, "beta": 0.25}, 1 + 6 * ever(1 / 6, 0.25)),
        (STAR, {"model": "si", "mu": 0.9, "steps": 4}, 1 + 6 * (1 - (1 - 0.9 / 6) ** 4)),
        (PATH, {"model": "sir-full", "mu": 0.6, "beta": 1}, sum(0.6**far for far in range(6))),
        (PATH, {"model": "sir-limited", "mu": 0.5, "beta": 0.5}, sum(ever(0.5, 0.5) ** far for far in range(6))),
        (PATH, {"model": "si", "mu": 0.5, "steps": 4}, 1 + 4 * 0.5),
        ([(0, leaf) for leaf in range(1, 20_001)], {"model": "sir-full", "mu": 1e-4, "beta": 1}, 3),
    ],
)
def test_closed_forms(edges, options, reach):
    result = simulate(edges, [0], directed=True, runs=RUNS, **options)
    assert result.reach == pytest.approx(reach, abs=4 * error_of(result))


@pytest.mark.parametrize(("model", "beta"), [("sir-limited", 0.5), ("sir-full", 1), ("sir-full", 0.5), ("si", 0)])
def test_certain_outcomes(model, beta):
    options = {"model": model, "beta": beta, "directed": True, "steps": 7}
    assert simulate(PATH, [0], mu=0, **options).curve == [1 / 6] * 8
    assert simulate(PATH, [0], mu=1, **options).curve == [min(step + 1, 6) / 6 for step in range(8)]
    assert simulate(PATH, [5], mu=1, **options).final_scale_ci == [1 / 6, 1 / 6]


def assert_same_curves(result, curves, nodes):
    for step in (1, 2, 3, 10**6):
        theirs = np.array([curve[min(step, len(curve) - 1)] for curve in curves])
        ours = result.curve[min(step, len(result.curve) - 1)] * nodes
        assert ours == pytest.approx(theirs.mean(), abs=4 * theirs.std() * (1 / len(curves) + 1 / RUNS) ** 0.5 + 1e-9)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("model", "mu", "beta", "steps"), PROCESSES)
def test_curves_match_a_step_by_step_simulator(model, mu, beta, steps, directed):
    graph, rng = random_graph(1, directed, edges=50), random.Random(0)
    result = simulate(graph, [0, 5], model=model, mu=mu, beta=beta, steps=steps, runs=RUNS)
    assert_same_curves(result, [naive.spread(graph, [0, 5], model, mu, beta, steps, rng) for _ in range(3000)], 30)


@pytest.mark.parametrize("beta", [1, 0.5])
def test_each_direction_keeps_its_own_probability(beta):
    graph, rng = random_graph(2), random.Random(0)
    chances = {edge: rng.random() / 2 for edge in graph.edges}
    chances |= {(b, a): rng.random() / 9 for a, b in list(graph.edges)[::2]}
    table = pd.DataFrame([(*edge, chance) for edge, chance in chances.items()], columns=["src", "dst", "p"])
    result = simulate(table, [0], model="sir-full", probability_column="p", beta=beta, runs=RUNS)
    both = {(b, a): chance for (a, b), chance in chances.items()} | chances
    assert_same_curves(result, [naive.spread(graph, [0], "sir-full", both, beta, None, rng) for _ in range(3000)], 30)


def test_an_edge_with_two_probabilities_is_refused():
    table = pd.DataFrame({"src": [1, 1], "dst": [2, 2], "p": [0.1, 0.2]})
    with pytest.raises(InputError, match=r"1 -> 2 is listed with two probabilities, 0\.1 and 0\.2"):
        simulate(table, [1], model="sir-full", probability_column="p")


@pytest.mark.parametrize("directed", [False, True])
def test_sir_full_matches_cynetdiff(directed):
    graph = random_graph(3, directed, nodes=300, edges=1200)
    model, numbers = networkx_to_ic_model(graph.to_directed(), activation_prob=0.2, rng=1)
    model.set_seeds([numbers[0], numbers[1]])
    theirs = []
    for _ in range(RUNS):
        model.reset_model()
        model.advance_until_completion()
        theirs.append(model.get_num_activated_nodes())
    result = simulate(graph, [0, 1], model="sir-full", mu=0.2, runs=RUNS)
    assert result.reach == pytest.approx(np.mean(theirs), abs=4 * 2**0.5 * error_of(result))
    assert result.tables["runs"].reach.std() == pytest.approx(np.std(theirs), rel=0.06)


@pytest.mark.parametrize("process", PROCESSES)
def test_one_pass_gives_each_prefix_the_reach_of_its_own_run(process):
    graph, ranking = packed(random_graph(4, directed=True, nodes=900, edges=4000)), np.array([7, 0, 3, 12, 20])
    scenarios = [Scenario(Process(*process), ranking[:size]) for size in range(1, 6)]
    *apart, together = run_scenarios(
        graph, range(50), scenarios=[*scenarios, Scenario(Process(*process), ranking, by_prefix=True)], random_seed=3
    )
    assert together.moments[0].tolist() == [tally.reach.sum() for tally in apart]
    timed = Scenario(Process(*process), ranking, is_timed=True)
    assert (
        run_scenarios(graph, range(50), scenarios=[timed], random_seed=3)[0].reach.tolist() == together.reach.tolist()
    )
    assert together.reach.tolist() == apart[-1].reach.tolist()


def test_figures_depend_on_the_random_seed_alone():
    graph = random_graph(5)
    first = simulate(graph, [0, 9], runs=300, runs_per_partition=1)
    assert dict(simulate(graph, [9, 0], runs=300, runs_per_partition=77)) == dict(first)
    assert simulate(graph, [0, 9], runs=300, random_seed=1).final_scale != first.final_scale


def test_the_summary_follows_from_the_runs():
    from scipy import stats

    result = simulate(random_graph(5), [0], runs=40, node_probabilities=True)
    reach, nodes = result.tables["runs"].reach, result.tables["nodes"]
    assert result.reach_ci == pytest.approx(stats.t.interval(0.95, 39, reach.mean(), stats.sem(reach)))
    assert [result.reach_q05, result.reach_median, result.reach_q95] == reach.quantile([0.05, 0.5, 0.95]).tolist()
    assert [result.curve_low[-1], result.curve_high[-1]] == pytest.approx(result.final_scale_ci)
    assert nodes.probability.sum() == pytest.approx(result.reach)
    assert nodes.iloc[0].tolist() == [0, 1]
    assert simulate(random_graph(5), [0], runs=1).final_scale_ci == [None, None]


def test_the_defaults_are_the_papers():
    degrees = np.array([degree for _, degree in nx.Graph(FIGURE_1).degree])
    mean, threshold = degrees.mean(), degrees.mean() / ((degrees**2).mean() - degrees.mean())
    for model, rates in {
        "sir-limited": (1.5 / mean, 1 / mean),
        "sir-full": (1.5 * threshold, 1),
        "si": (1.5 / mean, 0),
    }.items():
        result = simulate(FIGURE_1, [0], model=model, steps=2)
        assert (result.mu, result.beta) == pytest.approx(rates)


def test_precision_adds_runs_up_to_the_cap():
    result = simulate(FIGURE_1, [0], precision=0.005)
    assert 1000 < result.runs < 20_000
    assert result.final_scale_ci[1] - result.final_scale <= 0.005
    with pytest.warns(VoteRankWarning, match="cap of 500 runs"):
        assert simulate(FIGURE_1, [0], precision=0.005, max_runs=500).runs == 500


def test_a_repeated_seed_counts_once():
    result, kinds = assumed(simulate, FIGURE_1, [0, 7, 0])
    assert (dict(result), kinds) == (dict(simulate(FIGURE_1, [0, 7])), ["repeated-seeds"])


@pytest.mark.parametrize(("edges", "resumed"), [(FIGURE_1, True), ([*FIGURE_1[:-1], (8, 9)], False)])
def test_a_simulation_resumes_only_on_the_same_graph(monkeypatch, tmp_path, recwarn, edges, resumed):
    options, batches, run_batch = (
        {"runs": 900, "runs_per_partition": 10, "node_probabilities": True},
        [],
        waves.run_batch,
    )
    expected = simulate(edges, [0], **options)

    def failing_once(graph, scenarios, groups, seed):
        batches.append(groups[0].start)
        if len(batches) == 2:
            raise ZeroDivisionError
        return run_batch(graph, scenarios, groups, seed)

    monkeypatch.setattr(waves, "run_batch", failing_once)
    monkeypatch.setattr("spark_voterank._engines.machine.cores", lambda: 2)
    with pytest.raises(ZeroDivisionError):
        simulate(FIGURE_1, [0], work_dir=tmp_path, **options)
    result = simulate(edges, [0], work_dir=tmp_path, **options)
    assert dict(result) == dict(expected)
    assert result.tables["nodes"].equals(expected.tables["nodes"])
    assert batches[2] == (batches[1] if resumed else 0)
    assert any("Not resuming" in str(warning.message) for warning in recwarn) != resumed


@pytest.mark.parametrize(
    "change", [{"random_seed": 1}, {"seeds": [7]}, {"mu": 0.4}, {"model": "sir-full"}, {"runs": 800}], ids=str
)
def test_progress_is_not_resumed_under_other_settings(monkeypatch, tmp_path, change):
    options, run_batch = {"seeds": [0], "mu": 0.5, "runs": 900, "runs_per_partition": 10}, runs.run_batch

    def failing_later(graph, scenarios, groups, seed):
        if groups[0].start:
            raise ZeroDivisionError
        return run_batch(graph, scenarios, groups, seed)

    with monkeypatch.context() as patches:
        patches.setattr(runs, "run_batch", failing_later)
        patches.setattr("spark_voterank._engines.machine.cores", lambda: 2)
        with pytest.raises(ZeroDivisionError):
            simulate(FIGURE_1, work_dir=tmp_path, **options)
    with pytest.warns(VoteRankWarning, match="Not resuming"):
        result = simulate(FIGURE_1, work_dir=tmp_path, **options | change)
    assert dict(result) == dict(simulate(FIGURE_1, **options | change))
