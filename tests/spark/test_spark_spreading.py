from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import FIGURE_1, random_graph

from spark_voterank import InputError, compare, plan, simulate, stats
from spark_voterank._analysis.reach import runs
from spark_voterank._engines.spark import room
from spark_voterank._engines.spark.simulation import graph_copies, pieces


def test_one_simulation_for_each_partition_and_equal_figures_on_any_partitioning(spark, monkeypatch, tmp_path):
    run_portion = runs._run_portion

    def recording(graph, task, **options):
        from pyspark import TaskContext

        assert graph.indices.base.filename.name == "indices", "the graph is mapped, not copied"
        its_runs = range(task[1].first, task[1].first + task[1].size)
        (tmp_path / f"partition {TaskContext.get().partitionId()} ran {list(its_runs)}").touch()
        return run_portion(graph, task, **options)

    graph = random_graph(1)
    with monkeypatch.context() as spying:
        spying.setattr(runs, "_run_portion", recording)
        apart = simulate(graph, [0, 4], runs=12, engine="spark")
    assert {path.name for path in tmp_path.iterdir()} == {f"partition {run} ran [{run}]" for run in range(12)}
    grouped = simulate(graph, [0, 4], runs=12, runs_per_partition=5, engine="spark")
    assert dict(apart) == dict(grouped) == dict(simulate(graph, [0, 4], runs=12))
    assert apart.tables["runs"].equals(grouped.tables["runs"])


def test_a_comparison_is_the_same_on_both_engines(spark):
    graph = nx.relabel_nodes(random_graph(2, directed=True), lambda node: f"é{node}")
    graph.add_node("alone")
    options = {
        "top": 3,
        "methods": ["voterank", "leaderrank", "opim"],
        "runs": 6,
        "robustness": True,
        "exclude": ["é0"],
    }
    ours, local = compare(graph, engine="spark", **options), compare(graph, **options)
    for name, table in local.tables.items():
        assert ours.tables[name].equals(table), name


def test_probabilities_plans_and_statistics_are_the_same_on_both_engines(spark):
    edges = pd.DataFrame(
        [(a, b, (a + 2 * b) % 10 / 10) for a, b in [*FIGURE_1, (1, 0), (4, 4)]], columns=["src", "dst", "p"]
    )
    options = {"model": "sir-full", "probability_column": "p", "runs": 4, "reach": 0.7}
    assert dict(plan(spark.createDataFrame(edges), **options)) == dict(plan(edges, **options))
    assert dict(stats(edges, engine="spark", directed=True)) == dict(stats(edges, directed=True))


def test_a_graph_that_cannot_fit_an_executor_is_refused_with_its_size(spark, monkeypatch):
    monkeypatch.setattr(room, "packed_bytes", lambda cleaned: 2**51)
    with pytest.raises(InputError, match=r"does not fit an executor. It needs 2,097,152.0 GiB"):
        simulate(FIGURE_1, [0], engine="spark")


def test_a_killed_task_that_comes_late_makes_no_copy(tmp_path, monkeypatch):
    """Under speculation, such a task could copy the graph to its executor after the call had removed all copies."""
    monkeypatch.setenv("SPARK_LOCAL_DIRS", str(tmp_path))
    graph_copies._remove_here(["late"], 0)
    with pytest.raises(LookupError):
        graph_copies._copy_and_map(SimpleNamespace(key="late"), batches=[])
    assert list(tmp_path.glob("voterank-graph-*")) == []


def test_a_copy_is_made_from_pieces_in_any_order_but_not_without_one(tmp_path):
    indices = np.arange(10_000, dtype=np.int32)
    rows = pa.Table.from_batches(pieces.pieces_of("indices", 0, indices))
    section = pieces._FileSection(*(rows[name][0].as_py() for name in pieces._FileSection._fields))
    files = pieces.GraphFiles("key", (section,), directed=False, work_dir="work")
    pieces.assemble(files, rows.take([5, 3, 0, 1, 2, 4]).to_batches(), tmp_path)
    assert np.array_equal(np.fromfile(tmp_path / "indices", np.int32), indices)
    with pytest.raises(InputError, match="missing or damaged"):
        pieces.assemble(files, rows.take([0, 1, 2, 2, 4, 5]).to_batches(), tmp_path)
