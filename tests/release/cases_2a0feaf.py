"""What a user of release 2a0feaf can do.

Each case runs in a copy of `inputs/`, and returns plain values. `expected.json` holds what the release returned.
"""

import inspect
from fractions import Fraction
from functools import partial
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
from observing import HERE, frame_seen, observe, result_seen, shape

import spark_voterank

EXPECTED = HERE / "expected.json"
STORED = HERE / "stored"

METHODS = (
    "voterank voterank-non degree indegree kshell kshell-non hindex ci ci-static clusterrank pagerank leaderrank "
    "degree-discount random"
)
MODELS = {"sir-limited": "", "sir-full": "", "si": "--steps 6"}
PEOPLE = "select people.csv --top 6"
SPREAD = "simulate people.csv --seeds seeds.txt --runs 12"

COMMANDS = [
    *(f"select {graph} --top 6 --method {name}" for name in METHODS.split() for graph in ("people.csv", "numbers.txt")),
    *(f"{SPREAD} --model {model} {more} --json" for model, more in MODELS.items()),
    *(f"{SPREAD} --model {model} --directed --steps 4 --mu 0.6 --random-seed 9 --json" for model in MODELS),
    *(f"plan people.csv --reach 0.5 --runs 12 --model {model} {more} --json" for model, more in MODELS.items()),
    *(f"compare numbers.txt --top 3 --runs 8 --model {model} {more} -o out" for model, more in MODELS.items()),
    *(f"select small.{end} --top 2" for end in ("graphml", "gml", "net", "jsonl", "parquet", "orc", "csv.gz", "mtx")),
    "select small.xlsx --top 2 --sheet new",
    "select odd.txt --top 2 --encoding cp1251 --delimiter pipe --comment ! --header --skip-bad-rows",
    "select small.csv.gz --top 2 --no-header --json",
    "select numbers.txt --fraction 0.1 --undirected --json",
    "select numbers.txt --top 5 --reverse --decay 1/3 --alpha 1",
    "select people.csv --top 30",
    "select people.csv --top 30 --fill --raw-csv",
    f"{PEOPLE} --alpha 0.5 --decay 0.2",
    f"{PEOPLE} --weight-column calls --driver-edges 30",
    f"{PEOPLE} --weight-column hours --alpha 0.3 --directed",
    f"{PEOPLE} --count-repeats --source-column dst --target-column 1 --directed",
    f"{PEOPLE} --exclude some.txt --existing seeds.txt",
    f"{PEOPLE} --candidates some.txt --method degree-discount --discount-probability 0.2",
    f"{PEOPLE} --vertices members.csv --id-column member --json",
    f"{PEOPLE} --time-column at --since 20d --as-of 2026-01-25 --until 2026-01-22 --time-zone Asia/Tokyo --json",
    f"{PEOPLE} --method random --random-seed 3 --quiet",
    f"{PEOPLE} --previous seeds.txt --output out.csv --json",
    f"{PEOPLE} --previous out.csv --output out.csv --overwrite",
    f"{PEOPLE} --previous seeds.txt -o out",
    f"{PEOPLE} -o out.parquet --work-dir work --verbose",
    f"{SPREAD} --lambda 2 --beta 0.4 --node-probabilities --runs-per-partition 5 -o out.csv --json",
    f"{SPREAD} --model sir-full --probability-column chance -o out --report page.html --figures charts",
    f"{SPREAD} --precision 0.03 --max-runs 200 -o out.parquet --figures charts --figure-format svg",
    "compare people.csv --fraction 0.1 --runs 8 --json",
    "compare people.csv --top 3 --runs 8 --methods degree,ci --seed-file seeds.txt --robustness --existing some.txt "
    "-o out.csv --report page.html --figures charts",
    "plan numbers.txt --reach 0.6 --runs 12 --method pagerank -o out.csv --report page.html --figures charts",
    "stats people.csv -o out --json",
    "stats numbers.txt -o out.parquet",
    "run every_key.toml --json",
    "run every_key.toml --data-dir . --runs 3 -o other.csv",
    "select absent.csv --top 1",
    "select people.csv",
    "select people.csv --top 1 --no-such-flag",
    "select people.csv --top 1 -o members.csv",
    "simulate numbers.txt --seeds seeds.txt",
    "plan people.csv --reach 1 --runs 2 --mu 0",
]
# Spark must give what the local engine gave.
ON_SPARK = [
    f"{PEOPLE} --weight-column calls --driver-edges 30",
    "select numbers.txt --top 5 --reverse --decay 1/3 --alpha 1",
    f"{SPREAD} --lambda 2 --beta 0.4 --node-probabilities --runs-per-partition 5 -o out.csv --json",
]
# These rest on a sample that a release may draw in another way.
SAMPLED = [
    "select people.csv --top 2 --method opim --epsilon 0.1 --rr-memory 64 --json -o out.csv",
    "select people.csv --top 2 --certify --model sir-full --json",
    f"{SPREAD} --certify --json",
    "compare people.csv --top 2 --runs 8 --methods voterank,opim --certify --json",
]
# The command whose outputs and log are stored.
STORING = "select people.csv --top 30"
# Jobs that the release was stopped in, with the log line at which it was.
INTERRUPTED = {
    "runs": (
        "simulate people.csv --seeds seeds.txt --runs 2000 --runs-per-partition 1 --engine local -o out.csv",
        r'"done": [1-9]',
    ),
    "election": (f"{PEOPLE} --driver-edges 30 --engine spark -o out.csv", '"name": "update"'),
}


def functions():
    from spark_voterank import compare, plan, select, simulate, stats, voterank

    people = pd.read_csv("people.csv", dtype={"src": str, "dst": str})
    pairs = [tuple(map(int, line.split())) for line in Path("numbers.txt").read_text().splitlines()[1:]]
    seeds = voterank(people, top=3)
    certified = select(people, top=2, certify=True, previous=seeds)
    return {
        "pandas": frame_seen(seeds),
        "path": frame_seen(voterank(Path("people.csv"), fraction=0.1, decay=Fraction(1, 4), alpha=1, engine="local")),
        "pairs": frame_seen(voterank(pairs, top="4", directed=True, decay="1/3", fill=True, exclude=[1], existing={8})),
        "arrow": frame_seen(select(pa.Table.from_pandas(people), top=3, method="hindex", candidates=seeds[:3])),
        "networkx": frame_seen(select(nx.DiGraph(pairs), top=3, vertices=[1000], previous=[1, 8], reverse=None)),
        "graph by name": frame_seen(select(graph=pairs, top=1)),
        "certified columns": list(certified),
        "simulate": result_seen(simulate(people, seeds, model="sir-full", lambda_=2, beta=0.5, runs=9, random_seed=1)),
        "lambda by its own name": simulate(pairs, seeds=[1], runs=3, steps=2, **{"lambda": 1}).reach,
        "compare": result_seen(compare(people, top=3, methods="voterank,kshell", seed_files={"mine": seeds}, runs=5)),
        "plan": result_seen(plan(pairs, reach=0.5, method="degree", mu=0.4, runs=9)),
        "stats": result_seen(stats(pairs, directed=True)),
        "classes": [
            issubclass(spark_voterank.InputError, ValueError),
            issubclass(spark_voterank.VoteRankWarning, UserWarning),
            isinstance(spark_voterank.__version__, str),
        ],
        "positional": {
            function.__name__: [
                name
                for name, one in inspect.signature(function).parameters.items()
                if one.kind is one.POSITIONAL_OR_KEYWORD
            ]
            for function in (voterank, select, simulate, compare, plan, stats)
        },
    }


def observations():
    """What to record, by name."""
    return {
        "functions": functions,
        **{line: partial(observe, line) for line in COMMANDS},
        **{line: partial(_shape_of, line) for line in SAMPLED},
    }


def _shape_of(line):
    return shape(observe(line))
