"""Attributes and ranks of listed nodes, and the shapes on Spark."""

import json

import networkx as nx
import pandas as pd
import pytest
import shapes
from helpers import read
from samples import write

from spark_voterank import InputError
from spark_voterank._events import Events
from spark_voterank._input import reading, source
from spark_voterank._input.files import locating
from spark_voterank._input.schema.times import Window
from spark_voterank._options.groups import Reading

PEOPLE = pd.DataFrame({"home town": ["Oslo", None, "Cork"], "id": ["a", "b", "c"], "age.now": [30, 41, 52]})
WANTED = {"src": None, "attribute:age.now": "age.now", "attribute:home town": "home town"}
GRAPH = nx.Graph([("a", "b"), ("b", "c")])
for person in PEOPLE.to_dict("records"):
    GRAPH.add_node(person.pop("id"), **{key: value for key, value in person.items() if not pd.isna(value)})
STORES = {
    "v.csv": lambda table, path: table.to_csv(path, index=False),
    "v.xlsx": lambda table, path: table.to_excel(path, index=False),
    "v.parquet": lambda table, path: table.to_parquet(path),
    "v.jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "v.json": lambda table, path: table.to_json(path, orient="records"),
}
DOCUMENTS = {
    "v.graphml": nx.write_graphml,
    "v.gexf": nx.write_gexf,
    "g.json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
}


def request(wanted):
    return source.Request(wanted, Reading(), Window())


def listed(value, wanted):
    if isinstance(value, pd.DataFrame | nx.Graph):
        return reading.read_object(value, request(wanted), Events()).table
    described = source.describe(str(value), locating.find_local(str(value)), request(wanted))
    return reading.read_source(described, request(wanted), Events()).table


def as_text(table):
    return {name: [str(cell or "") for cell in cells] for name, cells in table.to_pydict().items()}


EXPECTED = {
    "src": ["a", "b", "c"],
    "attribute:age.now": ["30", "41", "52"],
    "attribute:home town": ["Oslo", "", "Cork"],
}


@pytest.mark.parametrize("name", [*STORES, *DOCUMENTS, "pandas", "networkx"])
def test_attributes_come_with_their_nodes(tmp_path, name):
    value = {"pandas": PEOPLE, "networkx": GRAPH}.get(name, tmp_path / name)
    if store := (STORES | DOCUMENTS).get(name):
        store(PEOPLE if name in STORES else GRAPH, value)
    assert as_text(listed(value, WANTED)) == EXPECTED
    with pytest.raises(InputError, match=r"no column 'height'.*Its columns are .*'age\.now'"):
        listed(value, {"src": None, "attribute:height": "height"})


def test_attributes_of_gml_and_the_ids_as_one(tmp_path):
    path = write(tmp_path / "g", 'graph [ node [ id 1 label "a" age 30 ] node [ id 2 label "b" ] ]')
    assert as_text(listed(path, {"src": None, "attribute:age": "age"})) == {
        "src": ["a", "b"],
        "attribute:age": ["30", ""],
    }
    assert listed(PEOPLE, {"src": None, "attribute:id": "id"})["attribute:id"].to_pylist() == ["a", "b", "c"]


RANKED = pd.DataFrame({"id": ["a", "b", "c"], "rank": [10, 1, 2], "age": [30, 41, 52]})
IN_RANK_ORDER = {"src": ["b", "c", "a"], "attribute:age": ["41", "52", "30"]}


@pytest.mark.parametrize("name", [*STORES, "pandas"])
def test_a_stored_ranking_is_in_rank_order(tmp_path, name):
    value = tmp_path / name if name in STORES else RANKED
    if name in STORES:
        STORES[name](RANKED, value)
    assert as_text(listed(value, {"src": None, "attribute:age": "age"})) == IN_RANK_ORDER


@pytest.mark.spark
def test_attributes_and_ranks_on_spark(spark, tmp_path, monkeypatch):
    from spark_voterank import load
    from spark_voterank._engines.spark.io import inputs
    from spark_voterank._engines.spark.runtime.transfer import collect

    monkeypatch.setattr(inputs, "SMALL_BYTES", 0)
    for name in ("v.csv", "v.parquet"):
        STORES[name](PEOPLE, tmp_path / name)
    with load(spark.createDataFrame([(1, 2)], "src long, dst long")) as network:
        reader = inputs.Inputs(network._loaded.engine.stage, Events())
        for value in (tmp_path / "v.csv", tmp_path / "v.parquet", spark.read.parquet(str(tmp_path / "v.parquet"))):
            assert as_text(collect(reader.read(value, request(WANTED)).table).sort_by("src")) == EXPECTED
        ranked, wanted = spark.createDataFrame(RANKED), request({"src": None, "attribute:age": "age"})
        assert as_text(reader.read_to_driver(ranked, wanted).table) == IN_RANK_ORDER
        assert reader.read(ranked, wanted).table.columns == ["attribute:age", "src"]


@pytest.mark.spark
@pytest.mark.parametrize(
    "name", ["uuid.parquet", "binary.parquet", "text as bytes.parquet", "e.csv.zst", "neo4j spaces.csv", "nobody.csv"]
)
def test_shapes_that_the_executors_read(spark, tmp_path, monkeypatch, name):
    from spark_voterank._engines.spark.io import inputs

    monkeypatch.setattr(inputs, "SMALL_BYTES", 0)
    content, graph = shapes.SHAPES[name]
    assert read(write(tmp_path / name, content), engine="spark") == graph
