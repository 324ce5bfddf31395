"""Figures on the public networks, as separate implementations measured them."""

import csv
import json
import os

import networkx as nx
import pytest
from helpers import rows

from spark_voterank import compare, plan, select, simulate, stats, voterank

COND_MAT, NOTRE_DAME = "CA-CondMat.txt", "web-NotreDame.txt.gz"
FIRST_SEEDS = {
    COND_MAT: {73647: 279, 52658: 247.4102, 78667: 199.6383, 97632: 182.5534, 101425: 157.0679},
    NOTRE_DAME: {7137: 3444, 289125: 2660, 289128: 2646.7784, 32833: 1892, 32835: 1734.7784},
}


def local(name):
    return {"engine": "local", "directed": name == NOTRE_DAME}


# NetworkX takes a minute for the 100 seeds of web-NotreDame, so that is on request.
@pytest.mark.parametrize(
    ("name", "equal"),
    [
        (COND_MAT, 69),
        pytest.param(NOTRE_DAME, 100 if os.environ.get("VOTERANK_TEST_LONG") else 5, marks=pytest.mark.slow_platform),
    ],
)
def test_seeds_on_spark(spark, data, name, equal):
    directed = name == NOTRE_DAME
    seeds = rows(voterank(data / name, top=100, directed=directed or None))
    assert [(node, round(score, 4)) for node, score in seeds[:5]] == list(FIRST_SEEDS[name].items())
    assert seeds == rows(voterank(data / name, top=100, **local(name)))
    graph = nx.read_edgelist(data / name, nodetype=int, create_using=nx.DiGraph if directed else nx.Graph)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    assert [node for node, _ in seeds[:equal]] == nx.voterank(graph, equal)


@pytest.mark.parametrize(
    ("name", "row"),
    [
        (COND_MAT, (23133, 93439, 58, 8.0784, 279, 0.6334, 2.7305, 0.047488)),
        (NOTRE_DAME, (325729, 1469679, 27455, 4.5120, 3444, 0.2346, 23.4647, 0.009535)),
    ],
)
def test_table_1(data, name, row):
    found = stats(data / name, **local(name))
    keys = ("nodes", "edges", "loops_dropped", "mean_degree", "max_degree", "clustering", "heterogeneity")
    assert (*(round(found[key], 4) for key in keys), round(found.epidemic_threshold, 6)) == row


@pytest.mark.parametrize(
    ("name", "method", "early", "final", "final_error", "si", "l_s"),
    [
        (COND_MAT, "voterank", 0.00599, 0.0416, 1e-4, 0.0315, 2.3237),
        (COND_MAT, "degree", 0.00586, 0.0401, 1e-4, 0.0300, 2.1382),
        (NOTRE_DAME, "voterank", 0.00610, 0.00900, 1e-5, 0.0305, None),
        (NOTRE_DAME, "degree", 0.00425, 0.00563, 1e-5, 0.0175, None),
    ],
)
def test_limited_contact_and_si(data, name, method, early, final, final_error, si, l_s):
    options = {"fraction": 0.002, "methods": [method], "runs": 2000, **local(name)}
    (limited,) = compare(data / name, **options).results
    (spread,) = compare(data / name, model="si", steps=20, **options).results
    error = (limited["final_scale_ci"][1] - limited["final_scale"]) / 1.96
    assert limited["final_scale"] == pytest.approx(final, abs=3 * (error**2 + final_error**2) ** 0.5)
    assert limited["curve"][10] == pytest.approx(early, abs=7e-5)
    assert spread["curve"][20] == pytest.approx(si, abs=3e-4)
    assert l_s is None or round(limited["l_s"], 4) == l_s


def test_table_2_on_cond_mat(data):
    paper = {
        "voterank": 0.1239,
        "degree": 0.1213,
        "clusterrank": 0.1181,
        "kshell": 0.1198,
        "ci-static": 0.1183,
        "hindex": 0.1196,
    }
    reference = [0.1231, 0.1213, 0.1194, 0.1197, 0.1197, 0.1189]
    results = compare(data / COND_MAT, fraction=0.003, model="sir-full", runs=1000, engine="local").results
    scales = {one["method"]: one["final_scale"] for one in results}
    assert scales == pytest.approx(paper, abs=0.0025)
    assert list(scales.values()) == pytest.approx(reference, abs=0.0008)
    assert {one["verdict"] for one in results[1:]} == {"worse"}


def test_table_2_on_notre_dame(data):
    options = {"fraction": 0.003, "model": "sir-full", "runs": 1000, "methods": "voterank,degree,clusterrank"}
    results = compare(data / NOTRE_DAME, **options, **local(NOTRE_DAME)).results
    assert [one["final_scale"] for one in results] == pytest.approx([0.0146, 0.0103, 0.0064], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "seeds", "model", "reach", "error"),
    [
        (COND_MAT, 46, "weighted-cascade", 1873.5, 1.8),
        (COND_MAT, 46, "linear-threshold", 2844.3, 3.4),
        ("wiki-Vote.txt", 20, "weighted-cascade", 421.0, 0.4),
        ("wiki-Vote.txt", 20, "linear-threshold", 494.6, 0.6),
    ],
)
def test_the_cascade_and_threshold_models(data, name, seeds, model, reach, error):
    options = {"top": seeds, "methods": "voterank", "model": model, "runs": 10_000, "engine": "local"}
    assert compare(data / name, **options).results[0]["reach"] == pytest.approx(reach, abs=3 * 2**0.5 * error)


def test_opim_beats_voterank_on_fresh_worlds(data):
    path, options = data / COND_MAT, local(COND_MAT)
    best, voted = (
        simulate(path, select(path, top=46, method=method, **options), runs=10_000, random_seed=1, **options).reach
        for method in ("opim", "voterank")
    )
    assert best / voted >= 1.22


def test_a_plan_finds_the_papers_number_of_seeds(data):
    assert 44 <= plan(data / COND_MAT, reach=0.0416, runs=4000, engine="local").seeds_needed <= 48


def test_negative_ratings_are_no_weights(data, cli):
    line = next(
        at for at, row in enumerate((data / "soc-sign-bitcoinotc.csv").read_text().splitlines(), 1) if ",-" in row
    )
    assert cli("select", data / "soc-sign-bitcoinotc.csv", "--top", 1, "--weight-column", 3).refused(
        f"line {line}:", "weight '-"
    )


def test_every_public_file_reads_with_no_flags_on_both_engines(spark, data, cli):
    with (data / "SOURCES.tsv").open() as file:
        sources = list(csv.DictReader(file, delimiter="\t"))
    assert len(sources) >= 14
    for source in sources:
        name = source["file"]
        ours, theirs = (
            cli("select", data / name, "--top", 5, "--method", "degree", "--json", "--engine", engine).json
            for engine in ("local", "spark")
        )
        assert json.dumps(ours) == json.dumps(theirs), name
        graph = ours["graph"]
        assert graph["directed"] == (name == "wiki-Vote.txt"), name
        assert graph["nodes"] == (1589 if name == "netscience.gml" else int(source["distinct_nodes_in_edges"])), name
        assert graph["loops_dropped"] == int(source["self_loop_rows"]), name
        assert graph["edges"] + graph["loops_dropped"] + graph["repeats_dropped"] == int(source["edge_rows"]), name
        if not graph["directed"]:
            assert graph["edges"] + graph["loops_dropped"] == int(source["distinct_unordered_pairs_incl_loops"]), name
