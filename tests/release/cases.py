"""What the manual of release 05fe813 lets a user do, less what the changelog gives an upgrade step for.

Each case runs in a copy of `inputs/`, and returns plain values. `expected.json` holds what the release returned.
"""

import importlib
import inspect
import typing
import warnings
from fractions import Fraction
from functools import partial
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import scipy.sparse
from observing import flags, frame_seen, observe, outline, result_seen

import spark_voterank
from spark_voterank import backtest, calibrate, compare, load, plan, run, select, simulate, stats, voterank

METHODS = (
    "voterank voterank-non degree indegree kshell kshell-non hindex ci ci-static clusterrank pagerank leaderrank "
    "degree-discount random"
)
MODELS = ("sir-limited", "sir-full", "si --steps 6", "independent-cascade", "weighted-cascade", "linear-threshold")
SIX = "select people.csv --top 6"
PEOPLE = "people.csv --vertices attributes.csv"
CAMPAIGN = f"{PEOPLE} --value-column spend --cost-column fee --segment-column team --runs 12"
SPREAD = "simulate people.csv --seeds seeds.txt --runs 12"
CASCADE = "--model independent-cascade --mu 0.3"
CERTAIN = "--model independent-cascade --mu 1 --steps 2"
BEST = "--method best --effort 0.001"
LOG = "log.csv --directed --time-column sent"
REPLAY = f"{LOG} --model replay --runs 12"
RECIPES = ["busiest", "degree", "voterank", "voterank-repeats", "voterank-recent", "random"]
RANKINGS = f"--recipes {','.join(RECIPES)} --no-hindsight"
BACKTEST = f"backtest {LOG} --period 7d --runs 12"
VALUED = "--vertices attributes.csv --value-column spend --cost-column fee"
CALIBRATE = "calibrate people.csv --runs 40"
PAST = "--seeds told.csv --reached took-part.csv"
TIMES = "stats times.csv --json --time-column"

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

# Spark must give what the release's local engine gave.
ON_SPARK = [
    f"{SIX} --weight-column calls --driver-edges 30",
    "select numbers.txt --top 5 --directed --reverse --decay 1/3 --alpha 1",
    f"select {PEOPLE} --cost-column fee --budget 20 --node-columns nickname --json",
    f"simulate {CAMPAIGN} --seeds seeds.txt {CERTAIN} --explain --node-probabilities -o out.csv --json",
    f"{BACKTEST} --mu 1 --top 3 {RANKINGS} --json",
]
# No chance is involved, so every figure is kept.
EXACT = [
    *ON_SPARK,
    *(f"select {graph} --top 6 --method {name}" for name in METHODS.split() for graph in ("people.csv", "numbers.txt")),
    *(f"select small.{end} --top 2" for end in ("graphml", "gml", "net", "jsonl", "parquet", "orc", "csv.gz", "mtx")),
    "select small.xlsx --top 2 --sheet new",
    "select odd.txt --top 2 --encoding cp1251 --delimiter pipe --comment ! --header --skip-bad-rows",
    "select small.csv.gz --top 2 --no-header --json",
    "select numbers.txt --fraction 0.1 --undirected --json",
    *(f"select formats/{file} --top 3 --fill --json" for file in FORMATS),
    *(f"select {file} --top 1 --format {name}" for name, file in FORMAT_NAMES.items()),
    "select people.csv --top 30",
    "select people.csv --top 30 --fill --raw-csv",
    f"{SIX} --alpha 0.5 --decay 0.2",
    f"{SIX} --weight-column hours --alpha 0.3 --directed",
    f"{SIX} --count-repeats --source-column dst --target-column 1 --directed",
    f"{SIX} --exclude some.txt --existing seeds.txt",
    f"{SIX} --candidates some.txt --method degree-discount --discount-probability 0.2",
    f"{SIX} --time-column at --since 20d --as-of 2026-01-25 --until 2026-01-22 --time-zone Asia/Tokyo --json",
    f"{SIX} --method random --random-seed 3 --quiet",
    f"{SIX} --previous seeds.txt --output out.csv --json",
    f"{SIX} --previous out.csv --output out.csv --overwrite",
    f"{SIX} --previous seeds.txt -o out",
    f"{SIX} -o out.parquet --work-dir work --verbose",
    "select people.csv --budget 3.5 --progress",
    f"select {PEOPLE} --cost-column fee --budget 20 --top 2 --method degree --existing seeds.txt --json",
    f"select {PEOPLE} --top 3 --node-columns nickname,score -o out.parquet",
    "select people.csv --all",
    "select people.csv --all --method degree --exclude some.txt --exclude seeds.txt -o out.parquet",
    f"select {PEOPLE} --top 6 --segment-column team --min-per-segment 1 --max-per-segment red=1",
    f"select {PEOPLE} --top 3 --value-column spend --method most-valuable",
    f"select {LOG} --top 3 --as-of 2026-02-01 --since 1mo --ledger ledger.csv --rest 3mo --json",
    f"select {LOG} --top 3 --strict --allow guessed-ends --source-column src --target-column dst",
    "select log.csv --directed --top 5 --method busiest",
    "select log.csv --top 5 --method busiest",
    f"select {LOG} --top 5 --half-life 3d",
    f"select {LOG} --top 5 --half-life 36h --until 2026-02-01 --weight-column chance",
    "select log.csv --top 5 --half-life 3d",
    *(f"{TIMES} {column} --since 2026-01-20" for column in ("words", "american", "german", "compact", "millis")),
    f"{TIMES} millis --time-unit ms --until 2026-01-20",
    f"{TIMES} month --time-format %Y%m --since 2026-02-01",
    f"{TIMES} day_first --time-format %d/%m/%Y --since 2026-02-01",
    f"{TIMES} day_first --since 2026-02-01",
    "select mail.csv --directed --top 2 --target-separator ',;' --json",
    "select mail.csv --directed --top 2 --target-separator none --json",
    "select people.csv --vertices gaps.csv --cost-column fee --default-cost 4 --budget 12 --json",
    "stats people.csv -o out --json",
    "stats numbers.txt -o out.parquet",
    f"{SPREAD} --model sir-full --mu 1 --beta 1 --directed --json",
    f"simulate {REPLAY} --seeds seeds.txt --mu 1 --since 2026-02-10 -o out --json",
    f"compare people.csv --top 3 --runs 8 --methods degree,ci --seed-file seeds.txt --robustness {CERTAIN} -o out.csv",
    f"plan {CAMPAIGN} --reach 0.9 {CERTAIN} --json",
    f"{BACKTEST} --mu 1 {VALUED} --budget 20 --segment-column team --previous seeds.txt --no-hindsight "
    "--recipes busiest,degree,most-valuable -o out.csv --json",
    f"{BACKTEST} --mu 1 --top 3 {RANKINGS} --periods 3 --history 14d --until 2026-02-12 --rest 7d --json",
]
REFUSED = [
    "select absent.csv --top 1",
    "select people.csv",
    "select people.csv --top 1 --no-such-flag",
    "select people.csv --top 1 -o members.csv",
    "simulate numbers.txt --seeds seeds.txt",
    "plan people.csv --reach 1 --runs 2 --mu 0",
    f"{SPREAD} --model weighted-cascade --mu 0.5",
    f"{SPREAD} --model linear-threshold --probability-column chance",
    f"select {PEOPLE} --top 3 --cost-column nickname",
    "plan people.csv --value-share 0.5",
    "select people.csv --top 1 --format no-such-format",
    f"backtest {LOG} --period 90d --top 3",
    "backtest log.csv --period 7d --top 3",
    f"{CALIBRATE} --seeds seeds.txt --reached 1",
    f"{CALIBRATE} {PAST} --model weighted-cascade",
    f"simulate {REPLAY} --seeds seeds.txt --beta 0.5",
    "select people.csv --top 2 --default-cost 4",
]
# These rest on random draws, which a release may make in another way. Their outline is kept.
DRAWN = [
    *(f"{SPREAD} --model {model} --directed --random-seed 9 --json" for model in MODELS),
    *(f"plan people.csv --reach 0.5 --runs 12 --model {model} --json" for model in MODELS),
    *(f"compare numbers.txt --top 3 --runs 8 --model {model} -o out --json" for model in MODELS),
    *(f"select people.csv --top 2 {BEST} --model {model} --json" for model in MODELS),
    *(
        f"select people.csv --top 2 --method opim --epsilon 0.1 --rr-memory 64 --model {model} --json"
        for model in MODELS
    ),
    f"{SPREAD} --lambda 2 --beta 0.4 --node-probabilities --runs-per-partition 5 -o out.csv --json",
    f"{SPREAD} --model sir-full --probability-column chance -o out --report page.html --figures charts",
    f"{SPREAD} --precision 0.03 --max-runs 200 -o out.parquet --figures charts --figure-format svg",
    "compare people.csv --fraction 0.1 --runs 8 --json",
    "compare people.csv --top 3 --runs 8 --methods degree,ci --seed-file seeds.txt --robustness --existing some.txt "
    "-o out.csv --report page.html --figures charts",
    "plan numbers.txt --reach 0.6 --runs 12 --method pagerank -o out.csv --report page.html --figures charts",
    "run every_key.toml --json",
    "run every_key.toml --data-dir . --runs 3 -o other.csv",
    "select people.csv --top 2 --certify --model sir-full --json",
    f"{SPREAD} --certify --json",
    "compare people.csv --top 2 --runs 8 --methods voterank,opim --certify --json",
    f"select {CAMPAIGN} --budget 20 --explain {CASCADE} -o out.csv --json",
    f"select people.csv --top 3 --runs 8 {CASCADE} --report page.html --figures charts --figure-format svg",
    f"simulate {CAMPAIGN} --seeds seeds.txt --explain --node-columns nickname -o out --json",
    f"compare {CAMPAIGN} --budget 20 --methods voterank,degree --seed-file some.txt {CASCADE} -o out --json",
    f"plan {CAMPAIGN} --reach 0.5 --explain {CASCADE} -o out.csv --json",
    f"plan {CAMPAIGN} --value-share 0.5 --model weighted-cascade -o out.parquet --json",
    "run campaign.toml -o out --json",
    "run value-share.toml -o out --json",
    f"select {CAMPAIGN} --budget 20 {BEST} --explain {CASCADE} -o out.csv --json",
    f"select {PEOPLE} --value-column spend --top 2 {BEST} --certify {CASCADE} --json",
    f"compare people.csv --top 2 --runs 8 --methods best,voterank --effort 0.001 {CASCADE} --json",
    f"plan {CAMPAIGN} --value-share 0.5 {BEST} {CASCADE} --json",
    f"{BACKTEST} --mu 0.4 --fraction 0.1 {RANKINGS} --exclude some.txt --existing seeds.txt -o out.parquet",
    f"{BACKTEST} --mu 0.4 --top 2 --recipes degree --no-hindsight --candidates some.txt --as-of 2026-02-12 --json",
    f"{BACKTEST} --mu 0.4 {VALUED} --budget 20 --node-columns nickname {RANKINGS} -o out --json",
    f"{BACKTEST} --mu 0.4 --top 3 {RANKINGS} --report page.html --figures charts --figure-format svg",
    f"backtest {LOG} --period 1w --top 3 --runs 12 --probability-column chance {RANKINGS} --json",
    f"{CALIBRATE} --seeds seeds.txt --reached 12 --model independent-cascade --json",
    f"{CALIBRATE} --seeds seeds.txt --reached 9 --model sir-limited --beta 0.3 --steps 6 --random-seed 2 -o out --json",
    f"{CALIBRATE} {PAST} --model sir-full -o out.csv --json",
    f"{CALIBRATE} {PAST} --campaign-column wave --model independent-cascade -o out.parquet --json",
    f"{CALIBRATE} {PAST} --model independent-cascade --report page.html --figures charts",
    f"calibrate {REPLAY} --seeds seeds.txt --reached 12 --json",
    f"simulate {REPLAY} --seeds seeds.txt --probability-column chance --node-probabilities --json",
    "simulate log.csv --undirected --time-column sent --model replay --runs 12 --seeds seeds.txt --mu 0.2 --json",
    f"compare {REPLAY} --top 3 --mu 0.4 --methods voterank,busiest -o out --json",
    f"plan {REPLAY} --reach 0.6 --mu 0.3 --method busiest --json",
    "run replay.toml -o out --json",
    f"{BACKTEST} --mu 0.4 --top 2 --periods 2 --recipes best --hindsight --effort 0.001 --rr-memory 64 --json",
    f"select {REPLAY} --top 2 --mu 0.4 --method best --effort 0.001 --json",
    f"select {REPLAY} --top 2 --mu 0.4 --method opim --epsilon 0.1 --json",
    "simulate people.csv --seeds seeds.txt --runs 12 --vertices gaps.csv --value-column spend --default-value 1 --json",
    f"{SIX} --vertices members.csv --id-column member --json",  # the changelog tells why its scores have changed
]
# Their mean reach is kept within noise.
ESTIMATED = [
    *(f"simulate people.csv --seeds seeds.txt --model {model}" for model in MODELS),
    "simulate people.csv --seeds seeds.txt --model independent-cascade --probability-column chance",
    "simulate people.csv --seeds seeds.txt --model weighted-cascade --weight-column hours",
    "simulate people.csv --seeds seeds.txt --model linear-threshold --count-repeats --directed",
    f"simulate {LOG} --seeds seeds.txt --model replay --mu 0.1",
]

# What earlier releases stored in `stored/`: the command that wrote each output, by its folder and its name.
STORED = {
    "2a0feaf/seeds": "select people.csv --top 30",
    "bdc3d6c/seeds": f"select {CAMPAIGN} --budget 20 --explain --node-columns nickname {CASCADE}",
    "3dd528c/seeds": f"{BACKTEST} --mu 0.4 {VALUED} --budget 20 --node-columns nickname {RANKINGS}",
    "3dd528c/fit": f"{CALIBRATE} {PAST} --campaign-column wave --model independent-cascade",
    "05fe813/seeds": f"{BACKTEST} --mu 0.4 --top 3 {RANKINGS}",
}
# And the jobs that they were stopped in, by the folder of their saved progress.
_LONG = "--seeds seeds.txt --runs 2000 --runs-per-partition 1 --engine local -o out.csv"
INTERRUPTED = {
    "2a0feaf/runs": f"simulate people.csv {_LONG}",
    "2a0feaf/election": f"{SIX} --driver-edges 30 --engine spark -o out.csv",
    "bdc3d6c/runs": f"simulate {PEOPLE} --value-column spend --segment-column team --model linear-threshold {_LONG}",
    "3dd528c/runs": f"simulate {LOG} --model replay --mu 0.4 {_LONG}",
    "05fe813/runs": f"simulate people.csv {_LONG}",
}


def estimate(line):
    found = observe(f"{line} --runs 4000 --json")["json"]
    low, high = found["reach_ci"]
    return {"reach": found["reach"], "margin": (high - low) / 2}


def selections():
    people = pd.read_csv("people.csv", dtype={"src": str, "dst": str})
    pairs = _pairs()
    seeds = voterank(people, top=3)
    mail = pd.DataFrame({"src": ["ann", "bo", "cy"], "dst": [["bo", "cy", "di"], ["cy"], []]})
    return {
        "pandas": frame_seen(seeds),
        "path": frame_seen(voterank(Path("people.csv"), fraction=0.1, decay=Fraction(1, 4), alpha=1, engine="local")),
        "pairs": frame_seen(voterank(pairs, top="4", directed=True, decay="1/3", fill=True, exclude=[1], existing={8})),
        "arrow": frame_seen(select(pa.Table.from_pandas(people), top=3, method="hindex", candidates=seeds[:3])),
        "networkx": frame_seen(select(nx.DiGraph(pairs), top=3, previous=[1, 8], reverse=None)),
        "graph by name": frame_seen(select(graph=pairs, top=1)),
        "size second": frame_seen(voterank(pairs, 2)),
        "whole ranking": frame_seen(voterank(pairs)),
        "a column of lists": frame_seen(voterank(mail, top=2, directed=True)),
        "certified columns": list(select(people, top=2, certify=True, previous=seeds)),
    }


def _pairs():
    return [tuple(map(int, line.split())) for line in Path("numbers.txt").read_text().splitlines()[1:]]


def results():
    seeds = voterank("people.csv", top=3)
    told = pd.read_csv("told.csv", dtype=str)
    took_part = pd.read_csv("took-part.csv", dtype=str)
    fitting = {"model": "independent-cascade", "runs": 40}
    log = {"directed": True, "time_column": "sent", "runs": 12, "mu": 0.4}
    found = {
        "simulate": simulate("people.csv", seeds, model="sir-full", lambda_=2, beta=0.5, runs=9, random_seed=1),
        "lambda by its own name": simulate(_pairs(), seeds=[1], runs=3, steps=2, **{"lambda": 1}),
        "replay": simulate("log.csv", ["0071"], model="replay", **log),
        "compare": compare("people.csv", top=3, methods="voterank,kshell", seed_files={"mine": seeds}, runs=5),
        "plan": plan(_pairs(), reach=0.5, method="degree", mu=0.4, runs=9),
        "backtest": backtest("log.csv", period="7d", top=3, recipes=RECIPES, hindsight=False, **log),
        "calibrate by number": calibrate("people.csv", ["0071", "zed4"], 9, **fitting),
        "calibrate by campaign": calibrate("people.csv", told, took_part, campaign_column="wave", **fitting),
    }
    outlines = {name: outline(result_seen(result)) for name, result in found.items()}
    return outlines | {"stats": result_seen(stats(_pairs(), directed=True))}


def kinds_of_warnings():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        voterank([(1, 2), (1, 3)], top=3)
    return [one.message.kind for one in caught if one.category is spark_voterank.VoteRankWarning]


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
    spreading = {"model": "independent-cascade", "mu": 1, "steps": 2, "runs": 9}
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
            "plan": outline(result_seen(plan(network, value_share=0.5, **spreading))),
            "stats": dict(stats(network)),
            "refuses to be read anew": _raises_input_error(stats, network, directed=True),
        }
    network.close()
    seen["closed"] = _members(network)
    seen["refuses once closed"] = _raises_input_error(stats, network)
    seen["a result outlives it"] = result_seen(simulation)
    return seen


def a_run_file():
    result = run(Path("campaign.toml"), data_dir=".", output="out", runs=4, engine="local")
    seen = {
        "result": outline(result_seen(result)),
        "files": {path.name: "present" for path in sorted(Path("out").iterdir())},
        "keeps an output": _raises_input_error(run, "campaign.toml", output="out", engine="local"),
        "replaces it": len(run("campaign.toml", output="out", overwrite=True, engine="local").results),
    }
    return seen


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
    for function in (load, voterank, select, simulate, compare, plan, backtest, calibrate, stats, run):
        parameters = inspect.signature(function).parameters
        positional = [name for name, one in parameters.items() if one.kind is one.POSITIONAL_OR_KEYWORD]
        seen[function.__name__] = {"positional": positional, "keywords": _present(parameters)}
    seen["classes"] = [
        issubclass(spark_voterank.InputError, ValueError),
        issubclass(spark_voterank.VoteRankWarning, UserWarning),
        isinstance(spark_voterank.__version__, str),
    ]
    return seen


def _outline_of(line):
    return outline(observe(line))


_FROM_PYTHON = (
    flags,
    public_names,
    selections,
    results,
    kinds_of_warnings,
    a_loaded_network,
    a_run_file,
    python_objects,
)
OBSERVATIONS = {
    **{case.__name__: case for case in _FROM_PYTHON},
    **{line: partial(observe, line) for line in (*EXACT, *REFUSED)},
    **{line: partial(_outline_of, line) for line in DRAWN},
}
