"""The local engine on a caller's Spark DataFrames."""

import pandas as pd
import pytest
from helpers import FIGURE_1, rows
from pyspark.sql import functions as F

from spark_voterank import InputError, load, voterank


@pytest.fixture(params=["spark", "connect"])
def session(request, spark):
    return request.getfixturevalue(request.param)


def test_edges_and_lists_give_what_pandas_gives(session):
    edges = pd.DataFrame(FIGURE_1, columns=["src", "dst"]).assign(w=range(1, 13), note="long text")
    edges["at"] = pd.date_range("2026-01-01", periods=12, tz="UTC")
    people = pd.DataFrame({"id": range(11), "fee": range(1, 12)})
    options = {"weight_column": "w", "time_column": "at", "until": "2026-01-12", "budget": 15, "cost_column": "fee"}
    expected = voterank(edges, vertices=people, exclude=[0], **options)
    lists = {"vertices": session.createDataFrame(people), "exclude": session.range(1)}
    seeds = voterank(session.createDataFrame(edges), engine="local", **lists, **options)
    assert seeds.sparkSession is session
    assert rows(seeds) == rows(expected) != []


def test_a_graphframe_keeps_its_vertices_and_their_attributes(spark):
    from graphframes import GraphFrame

    from spark_voterank._engines.spark.runtime.jar import graphframes_loaded
    from spark_voterank._engines.spark.runtime.session import Session

    vertices = spark.range(12).withColumn("name", F.concat(F.lit("p"), "id"))
    with graphframes_loaded(Session(spark, ours=False), None):
        graph = GraphFrame(vertices, spark.createDataFrame(FIGURE_1, "src long, dst long"))
    with load(graph, engine="local") as network:
        assert (network.engine, network.nodes) == ("local", 12)
        assert [row.name for row in voterank(network, 2, node_columns=["name"]).collect()] == ["p0", "p7"]


def test_what_does_not_fit_is_refused_before_any_row_is_fetched(session, monkeypatch):
    from spark_voterank._engines.spark.io import callers_frames

    monkeypatch.setenv("SPARK_VOTERANK_MEMORY", "1000000")
    edges = session.range(1000).select(F.col("id").alias("src"), (F.col("id") + 1).alias("dst"))
    padding = F.repeat(F.lit("x"), 1000)
    assert voterank(edges.withColumn("body", padding), 1, engine="local").count() == 1
    monkeypatch.setattr(callers_frames, "collect", None)
    many = edges.crossJoin(session.range(20)).drop("id")
    for large in (many, edges.withColumn("src", F.concat(padding, "src"))):
        with pytest.raises(InputError, match=r"does not fit the driver.*engine='spark'"):
            voterank(large, 1, engine="local")
