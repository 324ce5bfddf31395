"""A user's scores, in any form, give the seeds of the method that they stand for."""

import networkx as nx
import pandas as pd
import pytest
from helpers import warned

from spark_voterank import InputError, compare, simulate

CLUB = nx.karate_club_graph()
NAMED = nx.relabel_nodes(CLUB, "n{}".format)
QUICK = {"methods": ["degree"], "runs": 2, "engine": "local"}


def table(scores, heading="score"):
    return pd.DataFrame({"node": list(scores), heading: list(scores.values())})


def saved(frame, path, **options):
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path, **options)
    return path


FORMS = {
    "dict": lambda scores, _: scores,
    "series": lambda scores, _: pd.Series(scores),
    "series by position": lambda scores, _: pd.Series(scores).sort_index(),
    "series of fractions": lambda scores, _: pd.Series(scores, name="centrality") / 33,
    "series with a named index": lambda scores, _: pd.Series(scores).rename_axis("member"),
    "one column": lambda scores, _: pd.Series(scores).sort_index().to_frame("score"),
    "table": lambda scores, _: table(scores),
    "tied ranks": lambda scores, _: table(pd.Series(scores).rank(method="min", ascending=False).to_dict(), "rank"),
    "ranks above scores": lambda scores, _: table(scores, "Score").assign(Rank=lambda f: 99 - f.Score, Score=0),
    "csv": lambda scores, folder: saved(table(scores), folder / "mine.csv"),
    "odd headings": lambda scores, folder: saved(
        table(scores).rename(columns={"node": "who"}).assign(age=150), folder / "mine.csv", index=False
    ),
    "parquet": lambda scores, folder: saved(table(scores), folder / "mine.parquet"),
}


def degrees(graph):
    return dict(reversed(list(graph.degree)))  # so that the rows' order breaks ties the wrong way


def seeds_by_method(graph, mine, **options):
    result, warnings = warned(compare, graph, seed_files={"mine": mine}, **QUICK, **options)
    return result.tables["seeds"].groupby("method")["id"].apply(list).to_dict(), warnings


@pytest.mark.parametrize("graph", [CLUB, NAMED], ids=["numbers", "text"])
@pytest.mark.parametrize("form", FORMS)
def test_degrees_as_scores_equal_the_method(graph, form, tmp_path):
    seeds, warnings = seeds_by_method(graph, FORMS[form](degrees(graph), tmp_path), top=12)
    assert seeds["mine"] == seeds["degree"] == sorted(graph, key=lambda node: (-graph.degree[node], node))[:12]
    assert "list-length" not in warnings


def test_limits_apply_to_scores_as_to_a_method():
    seeds, _ = seeds_by_method(CLUB, degrees(CLUB), top=3, exclude=[33], candidates=[0, 1, 2, 3, 33])
    assert seeds["mine"] == seeds["degree"] == [0, 2, 1]


def test_a_series_of_ids_keeps_its_order():
    members = pd.DataFrame({"number": [5, 9, 2, 7]})
    for ids in (pd.Series([9, 2, 7]), members["number"][1:], members[1:]):
        assert seeds_by_method(CLUB, ids, top=3)[0]["mine"] == [9, 2, 7]


@pytest.mark.parametrize(
    ("mine", "cause"),
    [
        (table(degrees(CLUB), "degree"), "has numbers in 'degree'"),
        (pd.Series(degrees(CLUB)).nlargest(4), "Pass .to_dict"),
        ({0: 1.0, 1: float("nan"), 2: 3.0}, "node 1 has no score"),
    ],
)
def test_an_order_that_is_in_doubt_is_refused(mine, cause):
    with pytest.raises(InputError, match=cause):
        seeds_by_method(CLUB, mine, top=3)


def test_simulate_orders_by_scores_and_takes_other_tables_as_listed():
    scores = {4: 0.1, 7: 0.9, 2: 0.5}
    for mine, order in ((scores, [7, 2, 4]), (table(scores, "age"), [4, 7, 2])):
        assert simulate(CLUB, mine, explain=True, runs=2).tables["seeds"]["id"].tolist() == order


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_scores_of_nodes_that_are_tuples(form):
    graph = nx.relabel_nodes(CLUB, lambda node: (node, "x"))
    seeds, _ = seeds_by_method(graph, form(degrees(graph)), top=4)
    assert seeds["mine"] == seeds["degree"]


@pytest.mark.spark
def test_scores_in_a_spark_table(spark):
    mine = spark.createDataFrame(list(degrees(CLUB).items()), "node long, score long")
    result = compare(CLUB, seed_files={"mine": mine}, top=12, **QUICK | {"engine": "spark"})
    seeds = result.tables["seeds"].groupby("method")["id"].apply(list)
    assert seeds["mine"] == seeds["degree"]
