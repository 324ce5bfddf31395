"""A run's transmissions, against its own figures and against plain searches."""

import dataclasses

import naive
import networkx as nx
import numpy as np
import pytest
from logs import DAY, packed_log, replay, tied_rows
from test_chances import case
from test_lanes import PROCESSES, SEEDS, skewed

from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
from spark_voterank._algorithms.spreading.transmissions import transmissions_in


def arcs_of(graph):
    return set(zip(np.repeat(np.arange(graph.n), graph.degrees).tolist(), graph.indices.tolist(), strict=True))


@pytest.mark.parametrize("process", [*PROCESSES, None])
def test_transmissions_are_a_forest_of_arcs_that_gives_the_runs_curve(process):
    graph, process = case(process)
    scenario = Scenario(process, SEEDS, is_timed=True)
    [together] = run_scenarios(graph, range(20), scenarios=[scenario], random_seed=4)
    by_step = np.zeros(together.moments.shape[1], int)
    for run in range(20):
        _, times, sources, targets = transmissions_in(graph, run, scenario=scenario, random_seed=4).to_pydict().values()
        assert len(targets) == len(set(targets) - set(SEEDS)) == together.reach[run] - together.own_reach[run]
        assert set(zip(sources, targets, strict=True)) <= arcs_of(graph)
        reached_at = dict(zip(targets, times, strict=True)) | dict.fromkeys(SEEDS, -np.inf)
        assert all(reached_at[source] < time for source, time in zip(sources, times, strict=True))
        steps = [(time - process.span.first) // process.span.step + 1 for time in times] if process.span else times
        np.add.at(by_step, steps, 1)
    assert by_step.any()
    assert by_step[1:].tolist() == np.diff(together.moments[0]).tolist()


def test_of_the_earliest_contacts_the_one_from_the_smallest_id_counts():
    graph = dataclasses.replace(skewed(200, directed=False), node_attributes=np.empty(0, np.int64))
    seeds = np.array([150, 70, 110])
    plain = nx.DiGraph(arcs_of(graph))
    steps = nx.multi_source_dijkstra_path_length(plain, set(seeds))
    expected = {
        (step, min(source for source in plain.pred[node] if steps[source] == step - 1), node)
        for node, step in steps.items()
        if step
    }
    found = transmissions_in(graph, 0, scenario=Scenario(Process("sir-full", 1.0, 1.0), seeds), random_seed=0)
    assert {(row["step"], row["source"], row["target"]) for row in found.to_pylist()} == expected


@pytest.mark.parametrize("seed", range(10))
def test_the_same_holds_in_a_replay(seed):
    rows = tied_rows(seed, rows=60, days=5)
    graph = packed_log(rows, directed=True)
    contacts = [row[:3] for row in naive.contacts(rows, directed=True)]
    held_since = naive.replay(contacts, [0])
    expected = {
        (
            day * DAY * 10**6,
            min(a for a, b, at in contacts if (b, at) == (node, day) and held_since.get(a, at) < at),
            node,
        )
        for node, day in held_since.items()
        if node
    }
    found = transmissions_in(graph, 0, scenario=Scenario(replay(graph, 1.0), np.array([0])), random_seed=0)
    assert {(row["time"], row["source"], row["target"]) for row in found.to_pylist()} == expected
