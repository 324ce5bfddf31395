"""Values, costs, segments and explanations, against plain computations."""

import csv
import io
import random

import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import CLUBS, FIGURE_1, ROOT, random_graph
from samples import write

from spark_voterank import InputError, VoteRankWarning, compare, load, plan, run, select, simulate
from spark_voterank._analysis.seeds import spending

MEMBERS = ROOT / "examples/members.csv"
PEOPLE = pd.read_csv(MEMBERS).set_index("id", drop=False)
COLUMNS = {"value_column": "spend", "cost_column": "fee", "segment_column": "club"}
CAMPAIGN = {"vertices": MEMBERS, **COLUMNS}
CASCADE = {"model": "independent-cascade", "mu": 0.15}
QUICK = {"effort": 0.002}
SEEDS = PEOPLE.id[::25].tolist()


def figure_1(**columns):
    return pd.DataFrame({"id": range(10), **columns})


@pytest.mark.parametrize("options", [{}, CASCADE, {"model": "si", "steps": 4}, {"model": "linear-threshold"}])
def test_value_and_segments_follow_from_each_nodes_chance(options):
    result = simulate(CLUBS, SEEDS, node_probabilities=True, **CAMPAIGN, **options)
    chance = result.tables["nodes"].set_index("id").probability.reindex(PEOPLE.id).fillna(0)
    assert result.value == pytest.approx((chance * PEOPLE.spend).sum(), rel=1e-12)
    assert result.cost == PEOPLE.fee[SEEDS].sum()
    assert {one["segment"]: one["reach"] for one in result.segments} == pytest.approx(
        dict(chance.groupby(PEOPLE.club).sum())
    )
    assert [one["nodes"] for one in result.segments] == PEOPLE.club.value_counts().tolist()
    assert result.reach == simulate(CLUBS, SEEDS, **options).reach
    values = result.tables["runs"].value
    assert result.value_ci == pytest.approx(values.mean() + np.array([-1, 1]) * 1.98421695 * values.sem())


def test_a_segments_interval_is_that_of_its_own_reach():
    people = PEOPLE.assign(spend=(PEOPLE.club == "chess") * 1)
    result = simulate(CLUBS, SEEDS, vertices=people, **COLUMNS)
    chess = next(one for one in result.segments if one["segment"] == "chess")
    assert [chess["reach"], *chess["reach_ci"]] == pytest.approx([result.value, *result.value_ci])


@pytest.mark.parametrize("scale", [1e-30, 0.1, 1e30])
def test_values_of_any_size(scale):
    scaled = simulate(CLUBS, SEEDS, vertices=PEOPLE.assign(spend=PEOPLE.spend * scale), value_column="spend")
    assert scaled.value == pytest.approx(simulate(CLUBS, SEEDS, **CAMPAIGN).value * scale, rel=1e-12)


def test_too_many_segments_are_grouped_and_those_with_none_stand_apart(monkeypatch):
    monkeypatch.setattr("spark_voterank._analysis.campaign._NAMED_SEGMENTS", 30)
    people = PEOPLE.assign(club=[None, " ", *(f"s{at % 70}" for at in range(198))])[:-1]
    result = simulate(CLUBS, SEEDS, vertices=people, segment_column="club")
    assert [(one["segment"], one["nodes"]) for one in result.segments[-2:]] == [("(40 more)", 107), ("(no segment)", 3)]
    assert sum(one["reach"] for one in result.segments) == pytest.approx(result.reach)


@pytest.mark.parametrize("method", ["voterank", "voterank-non", "degree", "pagerank", "random", "degree-discount"])
def test_a_budget_takes_whatever_still_fits_from_the_methods_ranking(monkeypatch, method):
    monkeypatch.setattr(spending, "_FIRST_LENGTH", 2)
    ranking = select(CLUBS, top=200, method=method).id.tolist()
    for budget, top in ((110, None), (333, None), (333, 3), (2000, None), (10**9, None)):
        left, expected = budget, []
        for node in ranking:
            if PEOPLE.fee[node] <= left and len(expected) != top:
                left -= PEOPLE.fee[node]
                expected.append(node)
        assert select(CLUBS, method=method, budget=budget, top=top, **CAMPAIGN).id.tolist() == expected


def test_decimal_costs_fit_as_they_are_written():
    for fees in ([0.1] * 10, [0.1] * 9 + [5]):
        assert len(select(FIGURE_1, method="degree", vertices=figure_1(fee=fees), cost_column="fee", budget=0.3)) == 3


def test_small_change_is_not_chased_down_the_whole_ranking(monkeypatch, caplog):
    monkeypatch.setattr(spending, "_FIRST_LENGTH", 2)
    monkeypatch.setattr(spending, "_LOOK_AHEAD", 10)
    people = pd.DataFrame({"id": range(100), "fee": [5] * 99 + [1]})
    with caplog.at_level("INFO", "spark_voterank"):
        seeds = select(nx.cycle_graph(100), method="degree", vertices=people, cost_column="fee", budget=6)
    assert (seeds.id.tolist(), "Leaving 1 of the budget" in caplog.text) == ([0], True)


@pytest.mark.parametrize("method", ["voterank", "opim", "best"])
def test_equal_values_and_unit_costs_change_nothing(method):
    equal = {"vertices": PEOPLE.assign(spend=3, fee=1), **COLUMNS, "budget": 4.5}
    options = {"method": method, "certify": True, **CASCADE, **QUICK}
    assert select(CLUBS, **options, **equal).equals(select(CLUBS, top=4, **options))
    ours, plain = (
        compare(CLUBS, methods=[method], **CASCADE, **QUICK, **its).results[0] for its in (equal, {"top": 4})
    )
    assert {key: ours[key] for key in plain if key != "selection_seconds"}.items() <= plain.items()
    assert (ours["value"], ours["cost"]) == (3 * plain["reach"], 4)


@pytest.mark.parametrize("method", ["best", "opim"])
def test_searches_go_for_value_and_score_in_it(method):
    edges = [(0, 1), (0, 2), (0, 3), (4, 5)]
    people = pd.DataFrame({"id": range(6), "spend": [1, 1, 1, 1, 0, 70.5]})
    options = {"directed": True, "model": "sir-full", "mu": 1, "exclude": [5], **QUICK}
    seeds = select(edges, top=1, method=method, vertices=people, value_column="spend", **options)
    assert (seeds.id[0], seeds.score[0]) == (4, pytest.approx(70.5, rel=0.1))


def test_compare_gives_every_list_the_same_budget_and_judges_by_value():
    with pytest.warns(VoteRankWarning, match="that fit"):
        result = compare(
            CLUBS, budget=200, methods="voterank,best,opim", seed_files={"mine": SEEDS}, **CAMPAIGN, **QUICK
        )
    for one in result.results:
        seeds = result.tables["seeds"].query("method == @one['method']").id
        assert one["cost"] == PEOPLE.fee[seeds].sum() <= 200
        assert one["value"] == simulate(CLUBS, seeds.tolist(), **CAMPAIGN).value
        assert one["value_difference"] == pytest.approx(one["value"] - result.results[0]["value"])
    assert result.results[1]["value_verdict"] == "better"
    assert {"value", "value_low", "cost", "budget"} <= set(result.tables["results"])


@pytest.mark.parametrize("options", [{}, {"model": "si", "steps": 3}, {"model": "weighted-cascade"}])
@pytest.mark.parametrize("existing", [[], SEEDS[1:3]])
def test_explain_equals_simulating_each_prefix(options, existing):
    with load(CLUBS, **CAMPAIGN) as network:
        seeds = select(network, top=4, explain=True, runs=30, existing=existing, **options)
        prefixes = [existing + seeds.id[:count].tolist() for count in range(5)]
        results = [simulate(network, its, runs=30, **options) if its else {} for its in prefixes]
    for name in ("reach", "value"):
        means = np.array([result.get(name, 0) for result in results])
        assert seeds[f"added_{name}"].tolist() == pytest.approx(np.diff(means))
        assert seeds[f"total_{name}"].tolist() == pytest.approx(means[1:] - means[0])
    graph = nx.from_pandas_edgelist(pd.read_csv(CLUBS))
    assert seeds.degree.tolist() == [graph.degree(node) for node in seeds.id]


def test_explain_alone_adds_three_columns():
    seeds = select(FIGURE_1, top=2, explain=True, model="sir-full", mu=1, steps=1)
    assert seeds.iloc[:, 3:].to_dict("list") == {"degree": [5, 3], "added_reach": [6, 3], "total_reach": [6, 9]}


@pytest.mark.parametrize("goal", [{"reach": 0.25}, {"value_share": 0.25}])
def test_a_plan_has_the_cost_of_its_goal(goal):
    result = plan(CLUBS, **goal, **CAMPAIGN, **CASCADE, explain=True)
    seeds, curve = result.tables["seeds"], result.tables["curve"]
    enough, fewer = (simulate(CLUBS, its.tolist(), **CAMPAIGN, **CASCADE) for its in (seeds.id, seeds.id[:-1]))
    key, needed = ("reach", 50) if "reach" in goal else ("value", PEOPLE.spend.sum() / 4)
    assert fewer[key] < needed <= enough[key]
    assert (result.cost, result.value, result.segments) == (enough.cost, enough.value, enough.segments)
    assert result.value_ci == pytest.approx(enough.value_ci)
    assert result.cost_ci[0] <= result.cost <= result.cost_ci[1]
    assert curve.cost[: len(seeds)].tolist() == PEOPLE.fee[seeds.id].cumsum().tolist()
    assert plan(CLUBS, method="best", **goal, **CAMPAIGN, **CASCADE, **QUICK).cost < result.cost


def test_attributes_of_a_networkx_graph_and_of_its_file(tmp_path):
    graph = nx.grid_2d_graph(3, 3)
    for node in graph:
        graph.add_node(node, name=f"at {node[0]}/{node[1]}", fee=1 + sum(node), score=0.5)
    options = {"budget": 4, "method": "degree", "cost_column": "fee", "node_columns": "name,fee,score"}
    seeds = select(graph, **options)
    assert seeds.id.tolist() == [(1, 1), (0, 0)]
    copied = {"name": ["at 1/1", "at 0/0"], "fee": [3, 1], "node_score": [0.5, 0.5]}
    assert seeds.iloc[:, 3:].to_dict("list") == copied
    nx.write_graphml(graph, tmp_path / "grid.graphml")
    assert select(tmp_path / "grid.graphml", **options).name.tolist() == copied["name"]


def test_names_and_their_headings_stay_text_in_csv(cli, tmp_path):
    figure_1(**{"=a b": ["=1+1", *"bcdef", '007,"x"', *"hij"]}).to_csv(tmp_path / "people.csv", index=False)
    edges = write(tmp_path / "edges", "".join(f"{a} {b}\n" for a, b in FIGURE_1))
    finished = cli("select", edges, "--top", 3, "--vertices", "people.csv", "--node-columns", "=a b")
    assert [row[3] for row in csv.reader(io.StringIO(finished.out))] == ["'=a b", "'=1+1", "h", '007,"x"']


def with_cell(cell):
    return figure_1(x=[*map(str, range(1, 8)), cell, "9", "9"])


BAD = [
    (with_cell(None), "value_column", "node 7 has no value.*'x'"),
    (with_cell("-1"), "value_column", "node 7 has the value '-1'"),
    (with_cell("0"), "cost_column", "node 7 has the cost '0'.*above 0"),
    (with_cell("5%"), "cost_column", "node 7 has the cost '5%'"),
    (with_cell("1,000"), "cost_column", "node 7 has the cost '1,000'"),
    (figure_1(x=[np.inf] + [1] * 9), "value_column", "node 0 has the value inf"),
    (with_cell("1").drop([3, 5]), "cost_column", "Node 3 has no cost.*1 other"),
    (pd.concat([with_cell("1"), with_cell("2")]), "segment_column", "node 7 is listed twice.*'x' is '[12]' and '[12]'"),
    (figure_1(y=1), "node_columns", "no column 'x'.*'id', 'y'"),
    (figure_1(x=[9] * 9 + [8.5]), "cost_column", "budget of 8 buys no seed: the cheapest node, 9, costs 8.5"),
]


@pytest.mark.parametrize(("people", "option", "message"), [*BAD, (None, "cost_column", "Pass vertices=")])
def test_bad_attributes_are_refused_by_name(people, option, message):
    with pytest.raises(InputError, match=message):
        select(FIGURE_1, budget=8, vertices=people, **{option: "x"})


def test_other_refusals():
    with pytest.raises(InputError, match="unequal costs"):
        select(CLUBS, budget=100, certify=True, **CAMPAIGN)
    with pytest.raises(InputError, match="buys none of the nodes"):
        select(CLUBS, budget=PEOPLE.fee.min(), candidates=[PEOPLE.fee.idxmax()], **CAMPAIGN)
    with pytest.raises(InputError, match="Every node has the value 0"):
        simulate(FIGURE_1, [0], vertices=figure_1(x=0), value_column="x")
    with pytest.raises(InputError, match="with value_column="):
        plan(CLUBS, value_share=0.1)


def test_a_node_may_be_listed_again_alike():
    people = pd.concat([figure_1(x=2.0, name=None)] * 2)
    assert len(select(FIGURE_1, budget=4, vertices=people, cost_column="x", node_columns=["name"])) == 2


def test_the_examples_run_file():
    result = run(ROOT / "examples/campaign.toml", runs=50, **QUICK)
    assert [one["budget"] for one in result.results if one["method"] == "degree"] == [400, 100, 200, 400, 800]
    assert all(one["cost"] <= one["budget"] for one in result.results)
    assert result.plans[0]["value"] >= PEOPLE.spend.sum() / 4
    assert "nickname" in result.tables["seeds"]
    assert "Whom to seed" in result._repr_html_()


@pytest.mark.parametrize(("people", "option", "message"), BAD[2::2] + BAD[7::2])
def test_bad_attributes_in_a_spark_table(spark, people, option, message):
    with pytest.raises(InputError, match=message):
        select(FIGURE_1, budget=8, vertices=spark.createDataFrame(people), **{option: "x"})


def test_an_election_fetches_only_the_attributes_that_it_needs(spark, monkeypatch):
    from graphframes import GraphFrame

    from spark_voterank._engines.spark.io.node_table import SparkNodeTable
    from spark_voterank._engines.spark.runtime import jar
    from spark_voterank._engines.spark.runtime.session import Session

    fetched, among = [], SparkNodeTable.among
    monkeypatch.setattr(spending, "_FIRST_LENGTH", 4)
    monkeypatch.setattr(SparkNodeTable, "among", lambda *given: fetched.append(among(*given)) or fetched[-1])
    monkeypatch.setattr(SparkNodeTable, "whole", lambda *_: pytest.fail("every row was fetched"))
    edges = list(random_graph(1, nodes=300, edges=900).edges)
    people = pd.DataFrame({"id": range(300), "fee": [2, 3] * 150, "spend": range(300), "name": list("ab") * 150})
    with jar.graphframes_loaded(Session(spark, ours=False), None):
        graph = GraphFrame(spark.createDataFrame(people), spark.createDataFrame(edges, "src long, dst long"))
        options = {"budget": 9, "cost_column": "fee", "value_column": "spend", "node_columns": ["name"]}
        seeds = select(graph, **options).toPandas()
    assert seeds.equals(select(edges, vertices=people, **options))
    assert seeds.id[0] == naive.voterank(edges, 1)[0][0]
    assert 0 < max(map(len, fetched)) <= 32


def test_a_large_text_file_of_attributes_is_read_in_tasks(engine, monkeypatch):
    from spark_voterank._engines.spark.io import inputs

    options = {"budget": 200, "node_columns": "nickname,fee", **CAMPAIGN}
    expected = select(CLUBS, engine="local", **options)
    monkeypatch.setattr(inputs, "SMALL_BYTES", 0)
    assert select(CLUBS, engine=engine, **options).equals(expected)


def test_both_engines_agree_to_the_bit(spark):
    rng = random.Random(0)
    people = PEOPLE.assign(spend=[rng.random() for _ in range(200)]).reset_index(drop=True)
    options = {"budget": 150, "methods": "voterank", "runs": 4, "explain": True, "node_columns": "nickname", **COLUMNS}
    ours = compare(CLUBS, vertices=spark.createDataFrame(people), runs_per_partition=2, **options)
    local = compare(CLUBS, vertices=people, engine="local", **options)
    for name, table in local.tables.items():
        assert ours.tables[name].equals(table), name
    assert ours._view.findings.decision.by_rate == local._view.findings.decision.by_rate


def test_lists_of_one_length_each_get_their_own_cost_on_a_loaded_graph():
    with load(CLUBS, **CAMPAIGN) as network:
        for seeds in (SEEDS[:3], SEEDS[3:6], SEEDS[3:6], SEEDS[:3]):
            assert simulate(network, seeds, runs=2).cost == PEOPLE.fee[seeds].sum()
