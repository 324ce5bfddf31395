"""A Python function in the place of a method's name."""

import functools
import itertools
import json
import pickle

import networkx as nx
import pandas as pd
import pytest
from helpers import CLUBS, warned
from reports import Report

from spark_voterank import InputError, compare, load, plan, run, select

CLUB = nx.karate_club_graph()
PEOPLE = pd.DataFrame({"id": list(CLUB), "fee": [1 + node % 5 for node in CLUB], "team": [node % 3 for node in CLUB]})
LIMITS = {
    "none": {"top": 9},
    "lists": {"top": 4, "exclude": [33], "existing": [0], "candidates": list(range(0, 34, 3))},
    "budget": {"budget": 11, "vertices": PEOPLE, "cost_column": "fee"},
    "quotas": {"top": 7, "vertices": PEOPLE, "segment_column": "team", "max_per_segment": 3, "min_per_segment": 2},
    "both": {"budget": 14, "vertices": PEOPLE, "cost_column": "fee", "segment_column": "team", "max_per_segment": 2},
}


def links(graph):
    return dict(reversed(list(graph.degree)))


def in_order(graph):
    return sorted(graph, key=lambda node: -graph.degree[node])


def power(graph, exponent):
    return {node: degree**exponent for node, degree in graph.degree}


def dismantling(graph):
    while graph:
        yield (node := max(graph, key=graph.degree))
        graph.remove_node(node)


def seeds_of(result):
    return result.tables["seeds"].groupby("method", sort=False)["id"].apply(list).to_dict()


@pytest.mark.parametrize(
    "function",
    [links, in_order, nx.degree, lambda g: pd.Series(links(g)), lambda g: pd.Series(in_order(g), name="id")],
)
def test_every_form_of_an_answer_gives_the_same_seeds(function):
    assert select(CLUB, 12, method=function).id.tolist() == select(CLUB, 12, method="degree").id.tolist()


@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_limits_apply_to_functions_and_scores_as_to_a_method(limits):
    expected = select(CLUB, method="degree", **limits).id.tolist()
    assert select(CLUB, method=links, **limits).id.tolist() == expected
    result = compare(CLUB, methods=[links, in_order], seed_files={"mine": links(CLUB)}, runs=2, **limits)
    assert seeds_of(result) == dict.fromkeys(("links", "in_order", "mine"), expected)


def test_a_short_ranking_warns_or_is_filled():
    seeds, warnings = warned(select, CLUB, 3, method=lambda _: [5, 33])
    assert (seeds.id.tolist(), seeds.score.isna().all()) == ([5, 33], True)
    assert "<lambda> ended after 2 of 3 seeds" in warnings["short-list"]
    assert select(CLUB, 3, method=lambda _: [5, 33], fill=True).id.tolist() == [5, 33, 0]


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_it_gets_the_users_labels_direction_and_weights(engine, request):
    if engine == "spark":
        request.getfixturevalue("spark")
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([((0, 1), "a", 0.5), ("a", 7, 2.25), (7, "a", 1.0), ("7", 7, 4.0)])
    graph.add_node("alone")
    got = []

    def strength(network):
        got.append(network)
        return dict(network.out_degree(weight="weight"))

    with load(graph, weight_column="weight", engine=engine) as network:
        seeds = select(network, 3, method=strength, exclude=[7])
    assert list(zip(seeds.id, seeds.score, strict=True)) == [("7", 4), ("a", 2.25), ((0, 1), 0.5)]
    assert len(got) == 1
    assert got[0].is_directed()
    assert nx.utils.graphs_equal(got[0], graph)


def test_names_never_clash_and_a_change_to_the_graph_harms_nobody():
    methods = [dismantling, "pagerank", nx.pagerank, nx.voterank, nx.closeness_centrality, links, links]
    methods += [lambda g: [1, 2, 3], lambda g: [4, 5, 6], *(functools.partial(power, exponent=at) for at in (1, -1))]
    result = compare(CLUB, top=3, methods=methods, runs=2, robustness=True)
    assert seeds_of(result) == {
        "dismantling": [33, 0, 32],
        "pagerank": [33, 0, 32],
        "networkx.pagerank": [33, 0, 32],
        "networkx.voterank": nx.voterank(CLUB, 3),
        "closeness_centrality": [0, 2, 33],
        "links": [33, 0, 32],
        "<lambda>": [1, 2, 3],
        "<lambda>_2": [4, 5, 6],
        "power(exponent=1)": [33, 0, 32],
        "power(exponent=-1)": [11, 9, 12],
    }
    assert all(0 < one["robustness"] < 0.5 for one in result.results)
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_function_with_a_built_in_name_is_what_runs(tmp_path):
    def wvoterank(_):
        return [7, 8]

    assert seeds_of(compare(CLUB.to_directed(), top=2, methods=[wvoterank], runs=2)) == {"wvoterank": [7, 8]}
    select(CLUB, 2, method=nx.voterank, runs=2, report=tmp_path / "page.html")
    assert Report((tmp_path / "page.html").read_text()).points["Chosen by"] == "Your function networkx.voterank."


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({1, 2}, "returned a set"),
        (None, "returned a NoneType"),
        (PEOPLE, "returned a DataFrame"),
        ({1: 2.0, 2: float("nan")}, "gave node 2 the score nan"),
        ({1: "high"}, "gave node 1 the score 'high'"),
        ([1, "2"], "returned '2', which is no node"),
        ([[1, 2]], r"returned \[1, 2\], which is no node"),
        ([1, 2, 1], "returned 1 twice"),
        (itertools.cycle([1, 2]), "returned 1 twice"),
        ((1 / node for node in CLUB), "failed: ZeroDivisionError"),
    ],
)
def test_errors_name_the_function(answer, cause):
    def mine(_):
        return answer

    with pytest.raises(InputError, match=f"The function mine {cause}"):
        select(CLUB, 2, method=mine)


def test_a_graph_too_large_for_the_driver_is_refused(monkeypatch):
    with load(CLUBS) as network:
        monkeypatch.setenv("SPARK_VOTERANK_MEMORY", "100000")
        with pytest.raises(InputError, match="The function links needs the whole graph"):
            select(network, 2, method=links)


def test_a_plan_equals_that_of_the_method():
    ours, theirs = (plan(CLUB, reach=0.6, method=method, runs=50) for method in (links, "degree"))
    assert ours == {**theirs, "method": "links"}


@pytest.mark.parametrize(
    ("baseline", "name"), [("degree",) * 2, ("mine",) * 2, ("random",) * 2, (in_order, "in_order")]
)
def test_the_others_are_paired_with_the_baseline(baseline, name):
    result = compare(CLUB, methods=["voterank", "degree", in_order], seed_files={"mine": [4, 9]}, baseline=baseline)
    table = result.tables["results"].set_index("method")
    assert (set(table.baseline), table.verdict[name], set(table.seeds)) == ({name}, "baseline", {2})
    assert table.difference.tolist() == pytest.approx((table.final_scale - table.final_scale[name]).tolist())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"top": 2, "methods": ["degree", pd.Series(links(CLUB))]}, "not a Series. To compare scores"),
        ({"top": 2, "baseline": "degre"}, "Did you mean 'degree'"),
        ({"seed_files": {"a": [1], "b": [1, 2]}}, "your lists differ in length"),
        ({"seed_files": {"a": links(CLUB)}}, "your ranking has most of the nodes"),
        ({"top": 1, "methods": [links], "seed_files": {"links": [1]}}, "like a method"),
    ],
)
def test_a_comparison_in_doubt_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        compare(CLUB, **options)


def test_a_dict_sweeps_graphs_of_every_kind_and_calls_a_function_once_for_each(tmp_path):
    sizes = []

    def counting(graph):
        sizes.append(len(graph))
        return links(graph)

    grid = nx.grid_2d_graph(4, 5)
    with load(CLUB) as loaded:
        job = {
            "network": [{"edges": CLUBS}, {"edges": grid, "exclude": [(1, 1)]}, {"name": "club", "edges": loaded}],
            "experiment": [{"top": range(1, 4), "mu": (0.1, 0.2)}, {"reach": 0.3, "method": counting}],
            "methods": [counting, "degree"],
            "baseline": "degree",
        }
        result = run(job, runs=20, output=tmp_path / "out", figures=tmp_path / "figures", figure_format="pdf")
    table = result.tables["results"]
    assert (sizes, len(table), set(table.difference)) == ([200, 20, 34], 3 * 3 * 2 * 2, {0})
    alone = compare(grid, top=2, mu=0.2, methods=["degree"], exclude=[(1, 1)], runs=20).results[0]
    assert table.query("network == 'network 2' and seeds == 2 and mu == 0.2").reach.tolist() == [alone["reach"]] * 2
    assert result.tables["seeds"].query("network == 'network 2'").id.tolist() == [(1, 2), (1, 3), (2, 1)] * 2

    [manifest] = (tmp_path / "out").glob("*manifest.json")
    described = json.loads(manifest.read_text())["settings"]["run_file"]
    assert described["methods"] == [f"the function {__name__}.counting", "degree"]
    assert described["network"][1] == {"edges": "a Graph", "exclude": "a list"}
    assert described["experiment"][0] == {"top": [1, 2, 3], "mu": [0.1, 0.2]}

    name = "all-networks-experiment-1-mu-0-1"
    assert (tmp_path / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    figure = result.figures()[name]
    panels = figure.axes
    assert [text.get_text() for text in figure.texts] == ["experiment 1, mu = 0.1"]
    assert panels[0].lines[1].get_linewidth() > panels[0].lines[0].get_linewidth()  # the baseline's
    assert [axes.get_title("left") for axes in panels] == ["clubs.csv", "network 2", "club"]
    [looks] = {
        tuple((line.get_color(), line.get_marker(), line.get_linestyle()) for line in one.lines) for one in panels
    }
    assert all(first != second for first, second in zip(*looks, strict=True))


def test_an_error_in_a_job_names_the_network():
    job = {"network": [{"edges": CLUB}, {"name": "clubs", "edges": CLUBS}], "methods": [lambda _: [1]], "top": 1}
    with pytest.raises(InputError, match="On clubs: The function <lambda> returned 1, which is no node"):
        run(job, runs=2)


def test_a_sweep_warns_once_of_each_thing():
    job = {
        "network": [
            *({"name": name, "edges": CLUB} for name in "ab"),
            {"name": "c", "edges": CLUB, "seed_files": {"list3": [1, 2, 3]}},
        ],
        "seed_files": {"list1": [1], "list2": [2]},
        "top": (size for size in (2, 3, 4)),
        "mu": [0.1, 0.2],
    }
    with pytest.warns(UserWarning, match="seeds; ") as caught:
        run(job, methods=["degree"], runs=5)
    assert [str(one.message) for one in caught] == [
        f"{name} has 1 seeds; the methods have 2. This is the first of 6 such warnings, for a, b."
        for name in ("list1", "list2")
    ] + [f"list3 has 3 seeds; {rest}. This is for c." for rest in ("using its first 2", "the methods have 4")]


@pytest.mark.spark
def test_a_dict_with_a_spark_table_gives_the_local_figures(spark):
    job = {"methods": [nx.pagerank], "runs": 2, **LIMITS["quotas"]}
    tables = (spark.createDataFrame(list(CLUB.edges), "src long, dst long"), list(CLUB.edges))
    on_spark, local = (run({"edges": edges, **job}).tables for edges in tables)
    assert all(on_spark[name].equals(local[name]) for name in ("results", "seeds"))
