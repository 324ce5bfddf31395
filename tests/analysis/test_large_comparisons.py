"""Past a limit of work, compare estimates L_s, and leaves out a default method that would take most of the time."""

import logging

import networkx as nx
import numpy as np
import pytest
from helpers import CLUBS

from spark_voterank import compare
from spark_voterank._commands.compare import optional_work, path_lengths

GRAPH = nx.disjoint_union(nx.barabasi_albert_graph(900, 2, seed=1), nx.path_graph(60))
OPTIONS = {"methods": ["random"], "runs": 2}


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(path_lengths, "_SURELY_QUICK", 0)
    monkeypatch.setattr(optional_work, "_LIMIT_OF_ONE_CORE", 1000)


def test_a_sample_that_shows_the_whole_to_be_quick_changes_nothing(monkeypatch):
    exact = compare(GRAPH, top=400, **OPTIONS).tables["results"]
    monkeypatch.setattr(path_lengths, "_SURELY_QUICK", 0)
    assert compare(GRAPH, top=400, **OPTIONS).tables["results"].equals(exact)


def test_the_estimate_is_of_the_sampled_seeds_paths_and_says_so(large, caplog):
    with caplog.at_level(logging.INFO):
        found = compare(GRAPH, top=400, **OPTIONS)
    seeds = found.tables["seeds"].id.tolist()

    def lengths_from(sources):
        reached = (nx.single_source_shortest_path_length(GRAPH, source) for source in sources)
        return [length[seed] for length in reached for seed in seeds if length.get(seed)]

    sampled = lengths_from(seeds[int((nth + 0.5) * 400 / 128)] for nth in range(128))
    (result,) = found.results
    assert result["l_s"] == pytest.approx(np.mean(sampled))
    assert result["l_s"] == pytest.approx(np.mean(lengths_from(seeds)), rel=0.02)
    assert result["unconnected_share"] == pytest.approx(1 - len(sampled) / (128 * 399))
    assert result["l_s_sampled_seeds"] == 128
    assert "L_s is estimated from the paths that start at 128 seeds" in caplog.text
    assert f"about {result['l_s']:.2f}" in str(found)


def test_a_list_no_longer_than_the_sample_stays_exact(request, caplog):
    exact = compare(GRAPH, top=100, **OPTIONS).results
    request.getfixturevalue("large")
    with caplog.at_level(logging.INFO):
        (found,) = compare(GRAPH, top=100, **OPTIONS).results
    assert (found["l_s"], "l_s_sampled_seeds" in found) == (exact[0]["l_s"], False)
    assert "estimated" not in caplog.text


def test_only_a_default_method_is_left_out(cli, monkeypatch):
    def compared(*words):
        finished = cli("compare", CLUBS, "--top", 3, "--runs", 2, "--json", *words)
        return "ci-static" in [one["method"] for one in finished.json["results"]], "Left out ci-static" in finished.err

    assert compared() == (True, False)
    monkeypatch.setattr(optional_work, "_LIMIT_OF_ONE_CORE", 10)
    assert compared() == (False, True)
    assert compared("--methods", "degree,ci-static") == (True, False)
