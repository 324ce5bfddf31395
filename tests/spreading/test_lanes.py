"""Runs side by side in one block: each is the run that it would be alone, and they are independent of each other."""

import dataclasses

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from logs import packed_log, replay, tied_rows

from spark_voterank import load, simulate
from spark_voterank._algorithms.graph.packed import pack
from spark_voterank._algorithms.graph.packed_attributes import pack_attributes
from spark_voterank._algorithms.spreading import many_runs, windows
from spark_voterank._algorithms.spreading.lanes import LANES
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._algorithms.spreading.worlds import PLAY_OFF, SIMULATION, WorldRange
from spark_voterank._analysis.reach.runs import run_batch

PROCESSES = [
    Process("independent-cascade", 0.2, 1.0),
    Process("independent-cascade", 0.003, 1.0),
    Process("independent-cascade", 0.3, 1.0, 2),
    Process("weighted-cascade", None, 1.0),
    Process("linear-threshold", None, 1.0),
    Process("sir-limited", 0.5, 0.3),
    Process("sir-full", 0.1, 0.5),
    Process("si", 0.5, 0.0, 5),
]
FIGURES = [field.name for field in dataclasses.fields(Tally) if field.name not in ("work", "possible")]
SEEDS = np.array([5, 0, 9])


def skewed(nodes, *, directed=True, weighted=False):
    """Node 0 informs every node, and every node informs node 1."""
    rng = np.random.default_rng(1)
    sources = np.concatenate([np.zeros(nodes), np.arange(nodes), nodes * rng.random(3 * nodes) ** 2])
    targets = np.concatenate([np.arange(nodes), np.ones(nodes), nodes * rng.random(3 * nodes) ** 4])
    values = {"weight": rng.integers(1, 1000, len(sources))} if weighted else {}
    graph, _ = pack(
        pa.array(range(nodes)), sources.astype(np.int32), targets.astype(np.int32), values, directed=directed
    )
    attributes = pack_attributes(rng.integers(0, 2**35, nodes), rng.integers(0, 5, nodes))
    return dataclasses.replace(graph, node_attributes=attributes)


def figures(graph, scenario, groups):
    tally = Tally.merge([run_scenarios(graph, runs, scenarios=[scenario], random_seed=4)[0] for runs in groups])
    return {name: getattr(tally, name).tolist() for name in FIGURES}


def one_by_one(runs):
    return [range(run, run + 1) for run in runs]


@pytest.mark.parametrize("curve", [{"is_timed": True, "count_hits": True}, {"by_prefix": True}, {}])
@pytest.mark.parametrize("process", PROCESSES)
def test_a_block_gives_the_bits_of_one_run_in_each_task(process, curve):
    graph = skewed(700)
    scenario = Scenario(process, SEEDS, **curve)
    assert figures(graph, scenario, [range(3, 73)]) == figures(graph, scenario, one_by_one(range(3, 73)))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("mu", [None, 0.3])
def test_a_scan_of_the_log_gives_the_bits_of_one_run_in_each_task(mu, directed):
    graph = packed_log(tied_rows(2, nodes=40, rows=400, days=30, chances=(0.0, 0.1, 0.5, 1.0)), directed)
    scenario = Scenario(replay(graph, mu), SEEDS, is_timed=True, count_hits=True)
    alone = figures(graph, scenario, one_by_one(range(70)))
    assert not graph.derived
    assert figures(graph, scenario, [range(70)]) == alone
    assert graph.derived, "the log was never scanned"


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("model", ["weighted-cascade", "linear-threshold"])
def test_a_graph_too_large_for_long_words_and_short_numbers_has_the_same_runs(monkeypatch, model, weighted):
    """Node 1 has more informers than a short number holds."""
    graph = skewed(70_000, weighted=weighted)
    scenario = Scenario(Process(model, None, 1.0), SEEDS, is_timed=True, count_hits=True)
    usual = figures(graph, scenario, [range(20)])
    monkeypatch.setattr(windows, "_MOST_SHORT_NUMBERS", 0)
    monkeypatch.setattr(many_runs, "_MOST_NODES_FOR_LONG_WORDS", 0)
    assert figures(graph, scenario, [range(20)]) == usual


def test_spare_memory_saves_a_simulation_work_and_leaves_that_of_a_play_off_alone(monkeypatch):
    def runs_and_work(family):
        scenario = Scenario(Process("independent-cascade", 0.5, 1.0), np.array([0]))
        [tally] = run_batch(network._loaded.graph, [scenario], [range(64)], 0, family)
        return tally.reach.tolist(), tally.work

    monkeypatch.setattr(many_runs, "_MOST_NODES_FOR_LONG_WORDS", 0)
    with load(nx.star_graph(2000), engine="local") as network:
        (reach, work), play_off = runs_and_work(SIMULATION), runs_and_work(PLAY_OFF)
        network._loaded.graph.spare_memory = 0
        same_reach, more_work = runs_and_work(SIMULATION)
        assert same_reach == reach
        assert more_work > 4 * work
        assert runs_and_work(PLAY_OFF) == play_off


@pytest.mark.parametrize("process", PROCESSES)
def test_lists_that_share_seeds_reach_what_each_does_alone(process):
    graph = skewed(700)
    scenarios = [Scenario(process, np.array(seeds)) for seeds in ([5, 7, 9], [300], [5, 7, 0], [7, 5], [9, 7, 5, 2])]
    together = run_scenarios(graph, range(70), scenarios=scenarios, random_seed=4)
    for scenario, tally in zip(scenarios, together, strict=True):
        assert {name: getattr(tally, name).tolist() for name in FIGURES} == figures(graph, scenario, [range(70)])


@pytest.mark.parametrize("process", [PROCESSES[0], PROCESSES[5]])
def test_a_curve_may_be_longer_than_its_room(process):
    bundle = many_runs.Bundle(process, SEEDS[:0], [SEEDS], is_timed=True)
    [whole], [tight] = (many_runs.run_bundle(skewed(700), bundle, WorldRange(0, 0, 0, 9), steps) for steps in (999, 2))
    assert tight.moments.shape[1] > 2
    assert tight.moments.tolist() == whole.moments.tolist()


def path(model):
    """Five arcs in a row, each with the chance 1/2 unless mu says otherwise. Return the edges and the options."""
    if model == "replay":
        log = pa.table({"src": range(5), "dst": range(1, 6), "at": [f"2026-01-0{day}" for day in range(1, 6)]})
        return log, {"mu": 0.5, "time_column": "at"}
    edges = [(node, node + 1) for node in range(5)] + [(99, node + 1) for node in range(5)]
    return edges, {"mu": 0.5} if model == "independent-cascade" else {}


MODELS = pytest.mark.parametrize("model", ["independent-cascade", "weighted-cascade", "linear-threshold", "replay"])


@MODELS
@pytest.mark.parametrize("random_seed", [0, 1])
def test_the_runs_of_a_block_are_independent_along_a_path(model, random_seed):
    blocks = 2000
    edges, options = path(model)
    result = simulate(edges, [0], directed=True, model=model, runs=blocks * LANES, random_seed=random_seed, **options)
    reach = result.tables["runs"].reach.to_numpy().reshape(blocks, LANES)
    for arcs in (1, 3, 5):
        got_through = reach > arcs
        chance = 0.5**arcs
        variance = chance * (1 - chance)
        assert got_through.mean() == pytest.approx(chance, abs=4 * (variance / reach.size) ** 0.5)
        assert got_through.mean(axis=1).var() * LANES / variance == pytest.approx(1, abs=4 * (2 / blocks) ** 0.5)
        between_lanes = np.corrcoef(got_through.T)[np.triu_indices(LANES, 1)]
        assert np.abs(between_lanes).max() < 6 / blocks**0.5


@MODELS
def test_the_intervals_of_one_block_cover_the_mean(model):
    tries = 300
    edges, options = path(model)
    truth = sum(0.5**arcs for arcs in range(6))
    with load(edges, directed=True, time_column=options.pop("time_column", None), engine="local") as network:
        results = [
            simulate(network, [0], model=model, runs=LANES, random_seed=seed, **options) for seed in range(tries)
        ]
    covered = sum(low <= truth <= high for low, high in (one.reach_ci for one in results))
    assert covered / tries == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / tries) ** 0.5)
