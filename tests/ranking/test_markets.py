"""An election for each market, against separate runs on each market's rows."""

import json
import random

import networkx as nx
import pandas as pd
import pytest
from helpers import doubted, election_case, rows, tied_edges, warned

from spark_voterank import InputError, load, select, voterank


def trade(seed=0, markets=("north", "south", "east")):
    """Markets of several sizes, which share nodes and some edges."""
    rng = random.Random(seed)
    listed = [
        (
            rng.randrange(20 + 15 * at),
            rng.randrange(20 + 15 * at),
            market,
            rng.randint(1, 9) / 4,
            rng.randint(1, 20 + at),
        )
        for at, market in enumerate(markets)
        for _ in range(40 + 60 * at)
    ]
    rng.shuffle(listed)
    edges = pd.DataFrame(listed, columns=["src", "dst", "town", "w", "day"])
    return edges.assign(day=edges.day.map("2026-03-{:02}".format))


PEOPLE = pd.DataFrame(
    {"id": range(70), "fee": [1 + node % 5 for node in range(70)], "name": list(map("p{}".format, range(70)))}
)
PRICED = {"vertices": PEOPLE, "cost_column": "fee", "node_columns": ["name", "fee"]}


def as_pandas(seeds):
    return seeds.toPandas() if hasattr(seeds, "sparkSession") else seeds


def assert_as_separate_runs(edges, given=None, engine="local", **options):
    together = as_pandas(select(edges if given is None else given, by="town", engine=engine, **options))
    assert list(together.columns[:4]) == ["rank", "id", "score", "town"]
    assert list(together.town.unique()) == sorted(edges.town.unique())
    for town, its in edges.groupby("town"):
        alone = select(its.drop(columns="town"), engine="local", **options)
        ours = together[together.town == town].drop(columns="town")
        assert ours.to_dict("list") == alone.to_dict("list")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fraction": 0.2},
        {"top": 15, "fill": True, "directed": True},
        {"top": 5, "weight_column": "w", "alpha": 0.5},
        {"top": 5, "count_repeats": True, "reverse": True},
        {"top": 5, "time_column": "day", "half_life": "3d"},
        {"top": 5, "time_column": "day", "since": "2026-03-05", "until": "2026-03-15"},
        {"top": 5, "exclude": [1, 2, 45], "candidates": range(1, 48), "existing": [3]},
        {"budget": 11, **PRICED},
        {"top": 5, "method": "kshell"},
        {"top": 5, "method": "most-valuable", "vertices": PEOPLE, "value_column": "fee"},
        {"top": 3, "method": "best", "model": "independent-cascade", "mu": 0.2, "effort": 0.01},
        {"top": 3, "explain": True, "model": "independent-cascade", "mu": 0.2},
    ],
    ids=" ".join,
)
def test_each_market_is_a_separate_run(options):
    edges = trade()
    if "vertices" in options and "method" in options:  # which could choose a node that has no edge in the market
        edges = pd.concat(
            [edges, *(pd.DataFrame({"src": PEOPLE.id, "dst": PEOPLE.id, "town": town}) for town in edges.town.unique())]
        )
    assert_as_separate_runs(edges, source_column="src", target_column="dst", **options)


@pytest.mark.parametrize("seed", range(30))
def test_ties_fall_as_in_a_separate_run(seed):
    listed, options = election_case(seed)
    options.pop("vertices", None)
    others = [(*edge, 1) for edge in tied_edges(random.Random(-seed), text=isinstance(listed[0][0], str))]
    edges = pd.DataFrame(
        [*((*row, 1) for row in listed), *((*row, 2) for row in others)], columns=["src", "dst", "w", "town"]
    )
    alone = warned(select, edges[edges.town == 1].drop(columns="town"), **options)[0]
    together = select(edges, by="town", **options)
    assert rows(together[together.town == 1]) == rows(alone)


@pytest.mark.parametrize("task_bytes", [4 * 10**8, 30_000], ids=["in tasks", "one on shards"])
def test_spark_gives_the_same_bits(spark, monkeypatch, task_bytes):
    from spark_voterank._engines.spark import markets

    monkeypatch.setattr(markets, "task_bytes", lambda _: task_bytes)
    sizes = []
    by_size = markets.by_size
    monkeypatch.setattr(markets, "by_size", lambda *given: sizes.append(by_size(*given)) or sizes[-1])
    edges = trade(markets=(30, 4, 100))
    options = {
        "budget": 11,
        "exclude": [1, 45],
        "weight_column": "w",
        "time_column": "day",
        "half_life": "3d",
        **PRICED,
    }
    assert_as_separate_runs(edges, spark.createDataFrame(edges), "spark", **options)
    by_value = {"top": 3, "method": "most-valuable", "vertices": PEOPLE, "value_column": "fee", "candidates": range(20)}
    assert_as_separate_runs(edges[["src", "dst", "town"]], engine="spark", **by_value)
    assert sizes[0][1] == ([100] if task_bytes < 10**6 else [])


def test_a_market_of_a_text_file_has_its_own_type_of_ids(engine, cli, tmp_path):
    (tmp_path / "e.csv").write_text("src,dst,zip\n10,9,2\n10,9,10\nx,y,10\n")
    seeds = cli("select", "e.csv", "--by", "zip", "--top", 1, "--engine", engine, "--json").json["seeds"]
    assert [(one["zip"], one["id"]) for one in seeds] == [(2, "9"), (10, "10")]


def test_large_text_and_folders_of_markets_on_spark(spark, monkeypatch, tmp_path):
    monkeypatch.setattr("spark_voterank._engines.spark.io.inputs.SMALL_BYTES", 0)
    edges = trade()[["src", "dst", "town"]]
    edges.to_parquet(tmp_path / "folders", partition_cols=["town"], index=False)
    for engine in ("local", "spark"):
        assert_as_separate_runs(edges, tmp_path / "folders", engine, top=3)

    monkeypatch.setattr("spark_voterank._engines.spark.markets.task_bytes", lambda _: 2000)
    (tmp_path / "e.csv").write_text("src,dst,zip\n" + "10,9,2\n" * 20 + "10,9,10\nx,y,10\n")
    seeds = voterank(tmp_path / "e.csv", 1, by="zip", engine="spark")
    assert list(zip(seeds.zip, seeds.id, strict=True)) == [(2, "9"), (10, "10")]


def test_vertices_and_a_graph_s_own_nodes_join_no_market():
    graph = nx.Graph([(1, 2, {"town": "a"}), (5, 6, {"town": "b"})])
    graph.add_node(0)
    for more in ({}, {"vertices": PEOPLE}):
        seeds, warnings = warned(voterank, graph, 3, by="town", fill=True, **more)
        assert seeds.id.tolist() == [1, 2, 5, 6]
        assert "Only 2 nodes may be chosen" in warnings["short-list"]


def test_a_market_with_nobody_to_choose_is_named_and_stops_no_other():
    edges = pd.DataFrame({"src": [1, 3, 5], "dst": [2, 4, 5], "town": ["a", "b", "c"]})
    seeds, warnings = warned(voterank, edges[:2], 1, by="town", exclude=[3, 4])
    assert seeds.town.tolist() == ["a"]
    assert "town=b" in warnings["short-list"]
    assert "only loops. This is for town=c" in warned(voterank, edges, 1, by="town")[1]["short-list"]
    with pytest.raises(InputError, match=r"No market gets any seeds.*defined only for undirected"):
        select(edges, 1, by="town", method="wvoterank", directed=True)


def test_a_fault_in_one_market_stops_the_job(engine):
    edges = pd.DataFrame({"src": [1, 3], "dst": [2, 4], "town": ["a", "b"], "w": [1, 0]})
    with pytest.raises(InputError, match="In the market 'b': Every weight is 0"):
        voterank(edges, 1, by="town", weight_column="w", engine=engine)


@pytest.mark.parametrize("towns", [["a", None, "a"], ["a", " ", "a "], [1, None, 1]])
def test_a_row_with_no_market_is_a_bad_row(towns):
    edges = pd.DataFrame({"src": [1, 3, 1], "dst": [2, 4, 5], "town": towns})
    with pytest.raises(InputError, match="in 3 -> 4, the market for by= is blank"):
        voterank(edges, by="town")
    seeds, warnings = warned(voterank, edges, by="town", skip_bad_rows=True)
    assert (seeds.id.tolist(), seeds.town.tolist(), list(warnings)) == ([1], towns[:1], ["bad-rows"])


def test_a_market_in_two_unicode_forms_is_one():
    edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "town": ["Babina\xe9", "Babinae\u0301"]})
    seeds = voterank(edges, 1, by="town")
    assert (seeds.id.tolist(), seeds.town.tolist()) == ([2], ["Babina\xe9"])


def test_doubts_are_those_of_any_run():
    edges = pd.DataFrame({"src": ["ann", "bo"], "dst": ["bo", "cy"], "town": ["Rome", "rome"]})
    assert list(doubted(voterank, edges, by="town")) == ["similar-segments"]
    assert list(doubted(voterank, edges.assign(src=["ann", "Ann"], town="x"), by="town")) == ["twin-ids"]
    parallel = nx.MultiGraph([(1, 2, {"town": "a"}), (1, 2, {"town": "b"})])
    assert len(voterank(parallel, by="town")) == 2
    parallel.add_edge(1, 2, town="a")
    assert list(doubted(voterank, parallel, by="town")) == ["merged-repeats"]
    with pytest.raises(InputError, match="declares no direction"):
        voterank(trade()[["src", "dst", "town"]], by="town", strict=True)


@pytest.mark.parametrize(
    "words",
    [
        "--certify",
        "--method opim",
        "--previous e.csv",
        "--report r.html",
        "--model replay --time-column day",
        "--ledger l.csv --time-column day --until 2026-03-20",
        "--max-per-segment 1 --segment-column name",
        "--fraction 0.1 --vertices e.csv",
    ],
)
def test_what_is_not_supported_is_refused_by_name(cli, words):
    trade().to_csv("e.csv", index=False)
    size = [] if "--fraction" in words else ["--top", 2]
    assert cli("select", "e.csv", "--by", "town", *size, *words.split()).refused("--by", words.split()[0])


def test_the_output_has_the_column_and_the_manifest_each_market(cli, tmp_path):
    edges = trade().rename(columns={"town": "score"})[["src", "dst", "score"]]
    edges.to_csv("e.csv", index=False)
    assert cli("select", "e.csv", "--by", "score", "--top", 2, "--output", "s.parquet").code == 0
    with load(edges) as network:
        assert pd.read_parquet("s.parquet").equals(voterank(network, 2, by="score"))
    assert list(pd.read_parquet("s.parquet")) == ["rank", "id", "score", "market_score"]
    manifest = json.loads((tmp_path / "s.parquet.manifest.json").read_text())
    assert manifest["understood"][0]["columns"]["market"] == "score"
    assert [(one["market"], one["seeds"]) for one in manifest["graphs"]] == [("east", 2), ("north", 2), ("south", 2)]
