"""What release bdc3d6c added: three models, campaigns, `best`, input formats, `load` and `run`.

Each case runs in a copy of `inputs/`, and returns plain values. `expected_bdc3d6c.json` holds what the release
returned. A later release may word things otherwise, give better intervals of value, and sample better seeds.
"""

import importlib
import inspect
import re
import typing
from functools import partial
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars
import scipy.sparse
from observing import HERE, frame_seen, observe, result_seen, shape

import spark_voterank
from spark_voterank import compare, load, plan, run, select, simulate, stats, voterank

EXPECTED = HERE / "expected_bdc3d6c.json"
STORED = HERE / "stored_bdc3d6c"

MODELS = ("independent-cascade", "weighted-cascade", "linear-threshold")
PEOPLE = "people.csv --vertices attributes.csv"
CAMPAIGN = f"{PEOPLE} --value-column spend --cost-column fee --segment-column team --runs 12"
SPREAD = "simulate people.csv --seeds seeds.txt --runs 12"
CASCADE = "--model independent-cascade --mu 0.3"
BEST = "--method best --effort 0.001"

# Each is a file in inputs/formats, with the flags that it needs.
FORMATS = [
    *("out.konect", "neo4j.csv", "gephi.csv", "exported.csv", "parts", "parts/part-*.csv"),
    *(f"{name}.json" for name in ("node-link", "d3", "cytoscape", "pairs", "neighbours", "split")),
    *(f"graph.{ending}" for ending in ("gexf", "gdf", "sif", "adjlist", "metis", "dimacs")),
    *(f"edges.{ending}" for ending in ("csv.bz2", "csv.xz", "csv.zst", "zip", "tar.gz")),
    *("bare-matrix.txt", "arrows.txt", "brackets.txt", "sparse.npz", "pairs.npy", "binary-ids.parquet", "nodexl.xlsx"),
    "labelled-matrix.csv --weight-column weight",
    "counted.txt --header",
    "two.mat --sheet new",
    "neighbours.txt --format adjlist",
    "edge-index.txt --format edge-index",
    "valued.graphml --cost-column fee --budget 12",
]
FORMAT_NAMES = {
    "edgelist": "formats/gephi.csv",
    "parquet": "small.parquet",
    "orc": "small.orc",
    "jsonl": "small.jsonl",
    "json": "formats/pairs.json",
    "xlsx": "formats/nodexl.xlsx",
    "graphml": "small.graphml",
    "gml": "small.gml",
    "pajek": "small.net",
    "matrix": "formats/bare-matrix.txt",
    "npz": "formats/sparse.npz",
    "mat": "formats/two.mat --sheet new",
    **{name: f"formats/graph.{name}" for name in ("gexf", "gdf", "sif", "metis", "dimacs")},
    **{name: f"formats/{name}.txt" for name in ("arrows", "brackets")},
}
# Spark must give what the local engine gave.
ON_SPARK = [
    f"simulate {CAMPAIGN} --seeds seeds.txt --model linear-threshold --explain --json",
    f"select {PEOPLE} --cost-column fee --budget 20 --node-columns nickname --json",
]
COMMANDS = [
    *(f"select formats/{file} --top 3 --fill --json" for file in FORMATS),
    *(f"select {file} --top 1 --format {name}" for name, file in FORMAT_NAMES.items()),
    *(f"{SPREAD} --model {model} --json" for model in MODELS),
    *(f"{SPREAD} --model {model} --directed --steps 2 --random-seed 9 --json" for model in MODELS),
    *(f"plan people.csv --reach 0.5 --runs 12 --model {model} --json" for model in MODELS),
    *(f"compare numbers.txt --top 3 --runs 8 --methods voterank,degree --model {model} --json" for model in MODELS),
    f"{SPREAD} --model independent-cascade --probability-column chance --json",
    f"{SPREAD} --model weighted-cascade --weight-column hours --json",
    f"{SPREAD} --model linear-threshold --count-repeats --no-progress --json",
    *ON_SPARK,
    "select people.csv --budget 3.5 --progress",
    f"select {PEOPLE} --cost-column fee --budget 20 --top 2 --method degree --existing seeds.txt --json",
    f"select {PEOPLE} --top 3 --node-columns nickname,score -o out.parquet",
    f"select {CAMPAIGN} --budget 20 --explain {CASCADE} -o out.csv --json",
    f"select people.csv --top 3 --runs 8 {CASCADE} --report page.html --figures charts --figure-format svg",
    f"simulate {CAMPAIGN} --seeds seeds.txt --explain --node-columns nickname -o out --json",
    f"compare {CAMPAIGN} --budget 20 --methods voterank,degree --seed-file some.txt {CASCADE} -o out --json",
    f"plan {CAMPAIGN} --reach 0.5 --explain {CASCADE} -o out.csv --json",
    f"plan {CAMPAIGN} --value-share 0.5 --model weighted-cascade -o out.parquet --json",
    "run campaign.toml -o out --json",
    "run value-share.toml -o out --json",
    f"{SPREAD} --model weighted-cascade --mu 0.5",
    f"{SPREAD} --model linear-threshold --probability-column chance",
    f"select {PEOPLE} --top 3 --cost-column nickname",
    "plan people.csv --value-share 0.5",
    "select people.csv --top 1 --format no-such-format",
]
# These rest on a sample that a release may draw in another way.
SAMPLED = [
    *(f"select people.csv --top 2 {BEST} --model {model} --json" for model in ("sir-limited", *MODELS)),
    *(f"select people.csv --top 2 --method opim --epsilon 0.1 --model {model} --json" for model in MODELS),
    f"select {CAMPAIGN} --budget 20 {BEST} --explain {CASCADE} -o out.csv --json",
    f"select {PEOPLE} --value-column spend --top 2 {BEST} --certify {CASCADE} --json",
    f"compare people.csv --top 2 --runs 8 --methods best,voterank --effort 0.001 {CASCADE} --json",
    f"plan {CAMPAIGN} --value-share 0.5 {BEST} {CASCADE} --json",
]
# The command whose outputs and log are stored.
STORING = f"select {CAMPAIGN} --budget 20 --explain --node-columns nickname {CASCADE}"
# Jobs that the release was stopped in, with the log line at which it was.
INTERRUPTED = {
    "runs": (
        f"simulate {PEOPLE} --value-column spend --segment-column team --seeds seeds.txt --model linear-threshold "
        "--runs 2000 --runs-per-partition 1 --engine local -o out.csv",
        r'"done": [1-9]',
    ),
}

# Intervals of value, and what is read off them.
_OF_VALUE = re.compile(r"value.*_(ci|low|high|verdict)$")
# Where a goal is set in value, so are these: a curve ends where the goal is surely met, and a manifest counts its rows.
_OF_A_PLAN = re.compile(r"(seeds_needed|cost)_(ci|low|high)$|curve|^outputs$")


def _masked(seen, names):
    """With only the presence of whatever has one of these names."""
    if isinstance(seen, list):
        return [_masked(one, names) for one in seen]
    if not isinstance(seen, dict):
        return seen
    masked = {key: _masked(one, names) for key, one in seen.items()}
    return masked | {key: "present" for key in seen if names.search(key)}


def _pinned(seen, goal_in_value=False):
    if goal_in_value:
        seen = _masked(seen, _OF_A_PLAN)
    return _masked(seen, _OF_VALUE)


def command_seen(line, engine="local"):
    return _pinned(observe(line, engine), goal_in_value="value-share" in line)


def shape_seen(line):
    """Keys, types and the names of columns."""
    seen = observe(line)
    headers = {name: {"header": file["header"]} for name, file in seen["files"].items() if "header" in file}
    keys = shape(_pinned(seen["json"], goal_in_value="value-share" in line))
    return {"exit code": seen["exit code"], "json": keys, "files": headers}


def _raises_input_error(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except spark_voterank.InputError:
        return True
    return False


def _members(network):
    return {name: getattr(network, name) for name in ("nodes", "edges", "directed", "engine", "closed")}


def a_loaded_network():
    columns = {"value_column": "spend", "cost_column": "fee", "segment_column": "team", "node_columns": ["nickname"]}
    spreading = {"model": "weighted-cascade", "runs": 9}
    with load("people.csv", vertices="attributes.csv", engine="local", **columns) as network:
        seeds = voterank(network, budget=20)
        simulation = simulate(network, seeds, **spreading)
        seen = {
            "is a Network": isinstance(network, spark_voterank.Network),
            "open": _members(network),
            "voterank": frame_seen(seeds),
            "select": frame_seen(select(network, top=3, method="degree", explain=True, **spreading)),
            "another value": simulate(network, seeds, value_column="fee", **spreading).value,
            "compare": result_seen(compare(network, budget=20, methods=["voterank", "degree"], **spreading)),
            "plan": _pinned(result_seen(plan(network, value_share=0.5, **spreading)), goal_in_value=True),
            "stats": dict(stats(network)),
            "refuses to be read anew": _raises_input_error(stats, network, directed=True),
        }
    network.close()
    seen["closed"] = _members(network)
    seen["refuses once closed"] = _raises_input_error(stats, network)
    seen["a result outlives it"] = result_seen(simulation)
    return _pinned(seen)


def a_run_file():
    result = run(Path("campaign.toml"), data_dir=".", output="out", runs=4, engine="local")
    seen = {
        "result": result_seen(result),
        "files": {path.name: "present" for path in sorted(Path("out").iterdir())},
        "keeps an output": _raises_input_error(run, "campaign.toml", output="out", engine="local"),
        "replaces it": len(run("campaign.toml", output="out", overwrite=True, engine="local").results),
    }
    return _pinned(seen)


def python_objects():
    pairs = np.load("formats/pairs.npy").astype(np.int64)
    matrix = scipy.sparse.load_npz("formats/sparse.npz")
    graphs = {
        "polars": polars.DataFrame({"src": pairs[:, 0], "dst": pairs[:, 1]}),
        "igraph": igraph.Graph(pairs.tolist(), directed=True),
        "sparse matrix": matrix,
        "square array": matrix.toarray(),
        "square frame": pd.read_csv("formats/labelled-matrix.csv", index_col=0),
        "array of pairs": pairs,
        "mixed types": [(1, "a"), (1, "b"), ("1", "c"), ("1", "d")],
    }
    seen = {name: frame_seen(voterank(graph, top=2)) for name, graph in graphs.items()}
    seen["sources above targets"] = frame_seen(voterank(pairs.T, top=2, format="edge-index"))
    seen["tuples"] = repr(voterank(nx.grid_2d_graph(3, 4), top=2)["id"].tolist())
    valued = nx.read_graphml("formats/valued.graphml")
    seen["node attributes"] = frame_seen(voterank(valued, budget=12, cost_column="fee"))
    return seen


def _present(names):
    return dict.fromkeys(sorted(names), "present")


def public_names():
    seen = {}
    for name in ("spark_voterank", "spark_voterank.results", "spark_voterank.options"):
        module = importlib.import_module(name)
        seen[name] = _present(one for one in module.__all__ if hasattr(module, one))
    options = importlib.import_module("spark_voterank.options")
    for name in options.__all__:
        if name.endswith("Keywords"):
            seen[name] = _present(getattr(options, name).__annotations__)
    for name in ("Model", "Method"):
        seen[name] = _present(typing.get_args(getattr(options, name)))
    for function in (load, run):
        parameters = inspect.signature(function).parameters
        seen[function.__name__] = {name: parameter.kind.name for name, parameter in parameters.items()}
    return seen


FROM_PYTHON = (a_loaded_network, a_run_file, python_objects, public_names)


def observations():
    """What to record, by name."""
    return {
        **{case.__name__: case for case in FROM_PYTHON},
        **{line: partial(command_seen, line) for line in COMMANDS},
        **{line: partial(shape_seen, line) for line in SAMPLED},
    }
