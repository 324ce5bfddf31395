"""Budgets that are met exactly, rankings that ignore costs, and certificates in value."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from spark_voterank import compare, plan, select, simulate

CERTAIN = {"model": "independent-cascade", "mu": 1, "directed": True}


def priced(fees):
    return {"vertices": pd.DataFrame({"id": range(len(fees)), "fee": fees}), "cost_column": "fee"}


@pytest.mark.parametrize("method", ["voterank", "degree", "opim", "best"])
def test_two_thirds_and_a_third_fit_the_whole(method):
    edges = [(0, 2), (0, 3), (0, 4), (1, 5), (1, 6)]
    options = {"method": method, "effort": 0.001, **priced([200 / 3, 100 / 3] + [101] * 5), **CERTAIN}
    assert sorted(select(edges, budget=100, **options).id) == [0, 1]
    assert select(edges, budget=100 - 1e-9, **options).id.tolist() == [0]


@pytest.mark.parametrize("length", [2, 30, 3000])
@pytest.mark.parametrize("scale", [1e-7, 1, 1e9])
def test_any_list_can_be_bought_for_the_sum_of_its_costs_and_no_less(length, scale):
    fees = np.random.default_rng(length).lognormal(size=length + 3) * scale
    options = {"method": "degree", **priced(fees)}
    ring = nx.cycle_graph(len(fees))
    for budget in (math.fsum(fees[:length]), sum(fees[:length].tolist())):
        assert select(ring, budget=budget, **options).id.tolist() == list(range(length))
    too_little = budget * (1 - 1e-10)
    assert math.fsum(fees[select(ring, budget=too_little, **options).id]) <= too_little


def test_a_list_of_ones_own_is_compared_whole_at_its_own_cost():
    options = {"methods": "degree", "seed_files": {"mine": [1, 2]}, "runs": 2, **priced([500, 100 / 3, 200 / 3, 500])}
    assert [one["seeds"] for one in compare(nx.cycle_graph(4), budget=100, **options).results] == [2, 2]


@pytest.mark.parametrize(
    ("method", "fees", "notices"), [("voterank", [1, 2, 3], 1), ("voterank", [2, 2, 2], 0), ("best", [1, 2, 3], 0)]
)
def test_a_ranking_says_that_it_ignores_unequal_costs(caplog, method, fees, notices):
    options = {"method": method, "fill": True, "effort": 0.001, **priced(fees), **CERTAIN}
    for command, size in ((select, {"budget": 4}), (plan, {"reach": 0.9})):
        caplog.clear()
        with caplog.at_level("INFO", "spark_voterank"):
            command([(0, 1), (1, 2)], **size, **options)
        assert caplog.text.count(f"{method} ignores costs") == notices


def test_a_starved_search_still_has_the_rankings_by_cost(cli, tmp_path):
    graph = nx.barabasi_albert_graph(3000, 2, seed=1)
    nx.write_edgelist(graph, tmp_path / "edges", data=False)
    fees = np.random.default_rng(1).integers(1, 9, len(graph)) * np.array([graph.degree(node) for node in graph])
    people = priced(fees)["vertices"]
    people.to_csv(tmp_path / "people.csv", index=False)
    words = "--vertices people.csv --cost-column fee --budget 600 --model weighted-cascade --effort 0.00001 --json"
    found = cli("select", "edges", "--method", "best", *words.split()).json
    assert {"cheapest", "degree over cost"} == set(found["play_off"]["contenders"][:2])

    by_degree = sorted(graph, key=lambda node: (-graph.degree(node), node))
    keys = {"cheapest": lambda node: fees[node], "degree over cost": lambda node: -graph.degree(node) / fees[node]}
    expected = []
    for node in sorted(by_degree, key=keys[found["play_off"]["winner"]]):
        if fees[[*expected, node]].sum() <= 600:
            expected.append(node)
    assert [seed["id"] for seed in found["seeds"]] == expected


@pytest.mark.parametrize("how", ["--method opim", "--certify"])
def test_a_certificate_bounds_value_in_the_users_units(cli, tmp_path, how):
    (tmp_path / "edges").write_text("0 1\n0 2\n3 4\n")
    (tmp_path / "people.csv").write_text("id,spend,same\n0,10,7\n1,200,7\n2,300,7\n3,0,7\n4,90.5,7\n")
    (tmp_path / "existing").write_text("3\n")
    words = f"edges --directed --model sir-full --mu 1 --top 1 --existing existing --vertices people.csv {how} --json"
    found = cli("select", *words.split(), "--value-column", "spend").json["certificate"]
    assert 0.8 * 510 < found["added_value_at_least"] <= 510
    assert 510 < found["value_at_least"] <= 600.5 == found["best_value_at_most"]
    assert found["value_at_least"] == pytest.approx(600.5 * found["final_scale_at_least"])
    assert "value_at_least" not in cli("select", *words.split(), "--value-column", "same").json["certificate"]


def test_a_simulations_certificate_has_value_too():
    people = pd.DataFrame({"id": range(3), "spend": [1, 20, 300]})
    found = simulate([(0, 1), (2, 1)], [0], vertices=people, value_column="spend", certify=True, **CERTAIN).certificate
    assert 18 < found["value_at_least"] <= 21 < 320 <= found["best_value_at_most"]


@pytest.mark.parametrize(("size", "theirs"), [("--top 1", 900), ("--budget 4", 1000)])
def test_with_values_best_is_measured_against_the_most_valuable(cli, tmp_path, size, theirs):
    """Only the three leaves of node 100 have value. The first has most, and the others most for their cost."""
    edges = [(hub, 10 * hub + leaf) for hub in range(1, 6) for leaf in range(5)]
    nx.write_edgelist(nx.DiGraph([*edges, (100, 101), (100, 102), (100, 103)]), tmp_path / "edges", data=False)
    (tmp_path / "people.csv").write_text("id,worth,fee\n100,0,4\n101,900,4\n102,500,2\n103,500,2\n")
    words = "--directed --vertices people.csv --value-column worth --default-value 0 --cost-column fee --default-cost 1"
    model = "--method best --model independent-cascade --mu 1 --effort 0.001 --json"
    play_off = cli("select", "edges", *f"{words} {model} {size}".split()).json["play_off"]
    assert (play_off["value"], play_off["runner_up"]) == (1900, "most-valuable")
    assert play_off["lead"] == pytest.approx(1900 / theirs - 1)


def test_a_comparison_names_just_the_methods_that_ignore_costs():
    options = priced([1, 2, 3, 4]) | {"value_column": "fee", "effort": 0.001, "runs": 2, **CERTAIN}
    methods = ["degree", "most-valuable", "opim", "best"]
    page = compare([(0, 1), (1, 2), (2, 3)], budget=4, methods=methods, **options)._repr_html_()
    assert "buy in their own order whatever fits: degree, opim." in page
