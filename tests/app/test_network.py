"""A loaded network. Each test with `engine` has one body for the local engine, classic Spark and Spark Connect."""

import copy
import gc
import sys
import warnings

import networkx as nx
import pandas as pd
import pytest
from helpers import CLUBS, FIGURE_1, ROOT, rows
from processes import run as run_process

from spark_voterank import InputError, compare, load, plan, run, select, simulate, stats, voterank
from spark_voterank._engines.saved_progress import Step


def test_a_loaded_network_needs_its_file_no_more(engine, tmp_path):
    graph = nx.Graph(FIGURE_1)
    nx.write_edgelist(graph, path := tmp_path / "edges", data=False)
    sure = {"model": "sir-full", "mu": 1, "steps": 1, "runs": 2}
    with load(path, engine=engine, work_dir=(work := tmp_path / "work")) as network:
        path.unlink()
        assert (network.nodes, network.edges, network.directed, network.engine) == (10, 12, False, engine)
        assert "10 nodes, 12 edges" in network._repr_html_()
        seeds = voterank(network, top=2)
        assert seeds["id"].tolist() == nx.voterank(graph, 2)
        earlier = pd.DataFrame({"id": [0, 6, 7], "rank": [3, 1, 2]})
        assert select(network, top=2, method="degree", previous=earlier)["previous_rank"].tolist() == [3, 1]
        assert simulate(network, seeds, **sure).reach == 9
        assert stats(network).max_degree == 5
    assert network.closed
    assert list(work.glob("*")) == []


def test_a_second_simulation_starts_few_jobs_and_neither_reads_nor_packs(spark, tmp_path):
    scheduler = spark.sparkContext._jsc.sc().dagScheduler()
    (path := tmp_path / "edges.parquet").write_bytes(pd.read_csv(CLUBS).to_parquet())

    def staged():
        return {file: file.stat().st_mtime_ns for file in (tmp_path / "work").rglob("*") if file.is_file()}

    with load(spark.read.parquet(str(path)), work_dir=tmp_path / "work") as network:
        path.unlink()
        simulate(network, ["chess-00"], runs=2)
        jobs, files = scheduler.numTotalJobs(), staged()
        again = simulate(network, ["chess-01", "chess-03"], runs=20)
        assert 0 < scheduler.numTotalJobs() - jobs <= 4
        assert files
        assert staged() == files
        seeds = select(network, top=2, method="degree")
    assert dict(again) == dict(simulate(CLUBS, ["chess-01", "chess-03"], runs=20, engine="local"))
    assert seeds.sparkSession is spark
    assert rows(seeds) == rows(select(CLUBS, top=2, method="degree", engine="local"))


@pytest.mark.parametrize("use", [stats, lambda network: simulate(network, [0]), lambda network: network.__enter__()])
def test_a_closed_network_is_a_clear_error(use):
    network = load(FIGURE_1)
    network.close()
    network.close()
    with pytest.raises(InputError, match="This Network is closed"):
        use(network)
    assert repr(network) == "<Network: 10 nodes, 12 edges, undirected, closed>"


def test_an_error_or_the_last_reference_frees_staged_files(tmp_path):
    network = load(FIGURE_1, work_dir=tmp_path)
    assert network._loaded.engine.workspace.folder.startswith(str(tmp_path))
    with pytest.raises(InputError), network:
        simulate(network, [99])
    assert list(tmp_path.iterdir()) == []
    network = load(FIGURE_1, work_dir=tmp_path)
    assert network._loaded.engine.workspace.folder.startswith(str(tmp_path))
    del network
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_exit_frees_staged_files(tmp_path):
    code = (
        "import os, sys, spark_voterank; network = spark_voterank.load([(1, 2)], work_dir=sys.argv[1]); "
        "print(os.path.isdir(network._loaded.engine.workspace.folder))"
    )
    assert run_process(sys.executable, "-c", code, tmp_path).stdout == "True\n"
    assert list(tmp_path.iterdir()) == []


def test_what_took_effect_at_loading_cannot_change():
    with load(FIGURE_1, directed=True) as network:
        assert voterank(network, top=1, directed=True, engine="local").equals(voterank(FIGURE_1, top=1, directed=True))
        for name, value in (("directed", False), ("reverse", True), ("vertices", [77]), ("engine", "spark")):
            with pytest.raises(InputError, match=f"{name} cannot change"):
                stats(network, **{name: value})
        with pytest.raises(InputError, match="cannot be copied"):
            copy.copy(network)


def test_comparisons_and_plans_take_a_network():
    sure = {"model": "sir-full", "mu": 1, "steps": 1, "runs": 2}
    with load(FIGURE_1) as network:
        assert [one["reach"] for one in compare(network, top=2, methods="degree", **sure).results] == [7]
        assert plan(network, reach=0.6, method="degree", **sure).seeds_needed == 1


def test_a_result_is_a_mapping_whose_figures_complete():
    result = simulate(FIGURE_1, [0], runs=5)
    assert {*result} <= {*dir(result)}
    assert all(getattr(result, key) == value for key, value in result.items())


def test_run_gives_what_the_command_gives(cli, tmp_path):
    job = ROOT / "conf/example.toml"
    result = run(job, runs=10, engine="local", output=tmp_path / "python", report=tmp_path / "page.html")
    assert cli("run", job, "--runs", 10, "-o", "command").code == 0
    assert {one["runs"] for one in result.results} == {10}
    for table in ("seeds.csv", "curves.csv", "plans.csv"):
        assert (tmp_path / "python" / table).read_bytes() == (tmp_path / "command" / table).read_bytes()
    with pytest.raises(InputError, match="overwrite"):
        run(job, runs=10, engine="local", report=tmp_path / "page.html")
    with pytest.raises(InputError, match="Did you mean 'runs'"):
        run(job, rums=10)


def test_a_refusal_leaves_no_progress(tmp_path, monkeypatch):
    saves, save = [], Step.save
    monkeypatch.setattr(Step, "save", lambda step, arrays: saves.append(save(step, arrays)))
    options = {"mu": 0.01, "runs": 100, "runs_per_partition": 1, "work_dir": tmp_path}
    with pytest.raises(InputError, match="cannot be met"):
        plan(FIGURE_1, reach=0.9, **options)
    assert saves
    assert list(tmp_path.iterdir()) == []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plan(FIGURE_1, reach=0.1, **options)


def test_tuple_nodes_go_in_and_come_out():
    grid = nx.grid_2d_graph(3, 5)
    seeds = voterank(grid, top=2)
    assert seeds["id"].tolist() == nx.voterank(grid, 2) == voterank(list(grid.edges), top=2)["id"].tolist()
    assert voterank(grid, top=1, exclude=[(1, 1)])["id"].tolist() == [(1, 2)]
    assert voterank(grid, top=2, previous=seeds[::-1])["previous_rank"].tolist() == [1, 2]
    with load(grid, vertices=[(0, 0)]) as network:
        reached = simulate(network, seeds[:1], model="sir-full", mu=1, steps=1, node_probabilities=True).tables["nodes"]
        assert set(reached["id"][reached["probability"] == 1]) == {(1, 1), *grid[1, 1]}
        compared = compare(network, top=1, methods="degree", seed_files={"mine": [(0, 0)]}, runs=2)
        assert compared.tables["seeds"]["id"].tolist() == [(1, 1), (0, 0)]


def test_mixed_nodes_keep_their_types_and_tie_by_their_text():
    nodes = [9, "b", 10, 1, "1", 2.5]
    ranked = select(nx.cycle_graph(nodes), top=6, method="degree")["id"].tolist()
    assert [(node, type(node)) for node in ranked] == [(node, type(node)) for node in ("1", 1, 10, 2.5, 9, "b")]
    assert simulate(nx.Graph([(1, "a"), ("a", "b"), ("1", "c")]), [1], model="sir-full", mu=1).reach == 3
