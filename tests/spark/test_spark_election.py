import contextlib
import os
from pathlib import Path

import naive
import pandas as pd
import pytest
from helpers import FIGURE_1, election_case, random_graph, rows

from spark_voterank import InputError, VoteRankWarning, select, voterank
from spark_voterank._engines.spark.election import rounds as rounds_module
from spark_voterank._engines.spark.election import two_hops
from spark_voterank._engines.spark.runtime import jar, memory_limit
from spark_voterank._engines.spark.runtime.session import Session


def table(edges):
    return pd.DataFrame(edges, columns=["src", "dst", "w"])


@pytest.fixture
def rounds(monkeypatch):
    """The arcs that reached the driver in each round."""
    seen, fetch_pool = [], two_hops.TwoHopJoin.fetch_pool

    def counting(*arguments, **options):
        pool = fetch_pool(*arguments, **options)
        seen.append(len(pool.candidates.voters))
        return pool

    monkeypatch.setattr(two_hops.TwoHopJoin, "fetch_pool", counting)
    return seen


def test_figure_1_from_a_dataframe_leaves_the_session_as_it_was(spark, caplog):
    edges = spark.createDataFrame(FIGURE_1, "src int, dst int").cache()
    edges.count()

    def state():
        cached = spark.sparkContext._jsc.getPersistentRDDs().size()
        return (
            spark.sql("set").collect(),
            cached,
            spark.sparkContext.getCheckpointDir(),
            spark.sparkContext.getJobTags(),
        )

    before = state()
    with caplog.at_level("INFO", "spark_voterank"):
        seeds = voterank(edges, top=5)
    assert "Counted the first votes with GraphFrames" in caplog.text
    assert rows(seeds) == [(0, 5), (7, 31 / 12), (6, 7 / 3)]
    assert seeds.dtypes == [("rank", "bigint"), ("id", "int"), ("score", "double")]
    assert state() == before
    assert edges.unpersist() is edges
    assert os.listdir(os.environ["SPARK_VOTERANK_WORK_DIR"]) == []


def test_a_graphframes_vertices_count_and_stay_cached(spark):
    from graphframes import GraphFrame

    with jar.graphframes_loaded(Session(spark, ours=False), None):
        vertices = spark.range(12).cache()
        seeds = voterank(GraphFrame(vertices, spark.createDataFrame(FIGURE_1, "src long, dst long")), top=2)
    assert rows(seeds) == naive.voterank([*FIGURE_1, (10, 10), (11, 11)], 2)
    assert vertices.storageLevel.useMemory
    vertices.unpersist()


def test_the_election_starts_from_the_answer_of_graphframes(spark, monkeypatch):
    from graphframes import GraphFrame

    aggregate = GraphFrame.aggregateMessages

    def without_the_leader(*arguments, **options):
        sums = aggregate(*arguments, **options)
        sums.unpersist()
        return sums.selectExpr("id", "struct(if(id = 0, 0, votes.score) as score, votes.voters) as votes")

    monkeypatch.setattr(GraphFrame, "aggregateMessages", without_the_leader)
    assert voterank(FIGURE_1, top=1, engine="spark")["id"].tolist() == [6]


@pytest.mark.parametrize(("seed", "budget"), [(3, 1), (10, 6), (17, 8), (22, 5), (41, 9), (58, 1000)])
def test_random_options_give_the_naive_result_through_spark(spark, seed, budget, rounds):
    edges, options = election_case(seed)
    options["top"] = min(options["top"], 4)
    ours = select(table(edges), engine="spark", driver_edges=budget, **options)
    assert rows(ours) == naive.voterank(edges, **options)
    assert max(rounds, default=0) <= budget


def test_several_rounds_and_a_hub_above_the_budget_on_other_partitions(spark, spark_settings, rounds):
    spark_settings("spark.sql.shuffle.partitions", "3")
    spark_settings("spark.sql.adaptive.enabled", "true")
    edges = [*random_graph(1, nodes=60, edges=80).edges, *((0, leaf) for leaf in range(100, 130))]
    assert rows(
        voterank(spark.createDataFrame(edges, "src long, dst long").repartition(5), top=9, driver_edges=25)
    ) == naive.voterank(edges, 9)
    assert len(rounds) >= 3
    assert 0 < max(rounds) <= 25


def test_a_pool_that_is_fetched_in_slices_with_wide_ids(spark, monkeypatch):
    monkeypatch.setattr(two_hops, "_WORTH_A_TASK", 10)
    monkeypatch.setattr(memory_limit, "_RESULT_BYTES", 1500)
    edges = [(a * 2**55 - 2**62, b * 2**55 - 2**62) for a, b in random_graph(2).edges]
    assert rows(voterank(edges, top=12, engine="spark")) == naive.voterank(edges, 12)


def test_fixed_point_is_the_same_to_the_bit_on_both_engines(spark, rounds):
    edges = table([(a, b, 0.1 + (a * b) % 7 / 3) for a, b in random_graph(2, directed=True).edges] * 2)
    options = {"top": 6, "alpha": 0.4, "directed": True, "weight_column": "w", "method": "voterank-non", "fill": True}
    assert rows(select(edges, engine="spark", driver_edges=25, **options)) == rows(select(edges, **options))
    assert len(rounds) > 1


@pytest.mark.parametrize("method", ["degree", "indegree", "pagerank"])
def test_other_methods_match_the_local_engine(spark, method):
    options = {"top": 28, "method": method, "exclude": [0], "existing": [3]}
    graph = random_graph(6, directed=True, edges=40)
    assert rows(select(graph, engine="spark", **options)) == rows(select(graph, **options))


def test_without_a_jar_the_votes_are_the_same(spark, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("SPARK_VOTERANK_CACHE", str(tmp_path))
    monkeypatch.setenv("DEFAULT_ARTIFACT_REPOSITORY", tmp_path.as_uri())
    monkeypatch.setenv("MAVEN_HOME", str(tmp_path))
    monkeypatch.delenv("GRAPHFRAMES_JAR", raising=False)
    with pytest.raises(InputError, match="GraphFrames is required"):
        voterank(FIGURE_1, top=3, engine="spark")
    monkeypatch.delenv("SPARK_VOTERANK_REQUIRE_GRAPHFRAMES")
    with pytest.warns(VoteRankWarning, match="plain DataFrame aggregation"):
        assert rows(voterank(FIGURE_1, top=3, engine="spark")) == naive.voterank(FIGURE_1, 3)


@pytest.mark.parametrize(("top", "message"), [(6, "Resuming after"), (5, "Not resuming")])
def test_an_election_resumes_only_with_the_same_settings(spark, monkeypatch, tmp_path, caplog, recwarn, top, message):
    edges, options = list(random_graph(1).edges), {"engine": "spark", "driver_edges": 30, "work_dir": tmp_path}
    with monkeypatch.context() as broken, contextlib.suppress(IndexError):
        once = [rounds_module.elect]
        broken.setattr(rounds_module, "elect", lambda *given, **named: once.pop()(*given, **named))
        voterank(edges, top=6, **options)
    assert [path.suffix for path in Path(tmp_path).iterdir()] == [".npz"]
    with caplog.at_level("INFO", "spark_voterank"):
        assert rows(voterank(edges, top=top, **options)) == naive.voterank(edges, top)
    assert message in caplog.text + "".join(str(warning.message) for warning in recwarn)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("edges", "schema", "message"),
    [
        ([(1, 2), (None, 3), (4, None)], "src long, dst long", "an id is null or empty"),
        ([], "src long, dst long", "no edges"),
        ([(1.5, 2.0)], "src double, dst double", "not exact integers"),
        ([(1, 2, 3)], "x long, y long, z long", "source_column="),
    ],
)
def test_bad_dataframes_are_refused(spark, edges, schema, message):
    with pytest.raises(InputError, match=message):
        voterank(spark.createDataFrame(edges, schema), top=1)


def test_minimums_for_many_segments_take_one_nomination(spark, monkeypatch, tmp_path):
    """The small table of nodes is read on the driver too."""
    counts, count_first_votes = [], rounds_module.count_first_votes
    monkeypatch.setattr(
        rounds_module, "count_first_votes", lambda *given: counts.append(1) or count_first_votes(*given)
    )
    monkeypatch.setattr("spark_voterank._engines.spark.graph.SparkNodeTable", None)
    graph = random_graph(1, nodes=6000, edges=18_000)
    pd.DataFrame({"id": range(6000), "town": [f"t{node % 300}" for node in range(6000)]}).to_parquet(
        tmp_path / "v.parquet"
    )
    options = {"top": 300, "vertices": tmp_path / "v.parquet", "segment_column": "town", "min_per_segment": 1}
    assert rows(select(graph, engine="spark", **options)) == rows(select(graph, engine="local", **options))
    assert len(counts) == 1
