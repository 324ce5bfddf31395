"""Quotas by segment, against a naive election, for every method and in every command that chooses seeds."""

import random
from collections import Counter

import naive
import pandas as pd
import pytest
from helpers import CLUBS, ROOT, election_case, rows, warned

from spark_voterank import InputError, compare, plan, run, select
from spark_voterank._algorithms.ranking.names import METHOD_NAMES, VARIANTS

MEMBERS = ROOT / "examples/members.csv"
CLUB_OF = pd.read_csv(MEMBERS).set_index("id").club
BY_CLUB = {"vertices": MEMBERS, "segment_column": "club", "engine": "local"}
SEARCHING = {"model": "independent-cascade", "mu": 0.2, "effort": 0.005}
ADAPTIVE = ("voterank", "voterank-non", *VARIANTS, "kshell-non", "ci", "degree-discount", "best", "opim")


def quota_case(seed):
    """An election's edges, our options with quotas that can be met, and the naive result."""
    edges, options = election_case(seed)
    rng = random.Random(seed)
    nodes = sorted({node for edge in edges for node in edge[:2]} | set(options.get("vertices", ())))
    segment = {node: rng.choice(["north", "south", "east", None]) for node in nodes} | {nodes[0]: "north"}
    eligible = set(options.get("candidates", nodes)) - {*options.get("exclude", ()), *options.get("existing", ())}
    sizes = Counter(segment[node] for node in eligible)
    named = sorted(set(segment.values()) - {None})
    least = {name: rng.randint(0, min(sizes[name], 2)) for name in named if rng.random() < 0.6}
    for_all = rng.randint(2, 4)
    most = {name: rng.randint(max(least.get(name, 0), 1), 4) for name in named if rng.random() < 0.4}
    limit = {name: most.get(name, for_all) for name in (*named, None)}
    room = sum(min(limit[name], size) for name, size in sizes.items())
    options["top"] = rng.randint(max(sum(least.values()), 1), room)

    expected = naive.voterank(edges, **options, quotas=naive.Quotas(segment, least, limit))
    options |= {
        "vertices": pd.DataFrame({"id": nodes, "region": [segment[node] for node in nodes]}),
        "segment_column": "region",
        "min_per_segment": least,
        "max_per_segment": [for_all, *(f"{name}={number}" for name, number in most.items())],
    }
    return pd.DataFrame(edges, columns=["src", "dst", "w"]), options, expected


def assert_agrees(seed, **more):
    edges, options, expected = quota_case(seed)
    try:
        found = rows(warned(select, edges, **options, **more)[0])
    except InputError as refusal:
        assert (expected, "no seed" in str(refusal) or "nobody" in str(refusal)) == ([], True), refusal  # noqa: PT017
    else:
        assert found == [(node, pytest.approx(score)) for node, score in expected], seed


@pytest.mark.parametrize("compiled", [False, True])
def test_the_election_agrees_with_the_naive_one(monkeypatch, compiled):
    if compiled:
        monkeypatch.setattr("spark_voterank._algorithms.ranking.voterank.COMPILE_ABOVE", 0)
    for seed in range(200):
        assert_agrees(seed, engine="local")


@pytest.mark.parametrize("seed", range(1, 14))
def test_the_election_on_shards_agrees_with_the_naive_one(spark, seed):
    assert_agrees(seed, engine="spark", driver_edges=6 if seed % 2 else None)


@pytest.mark.parametrize("method", ["voterank", "degree", "busiest"])
@pytest.mark.parametrize("size", [{"top": 12, "min_per_segment": 2}, {"budget": 700, "cost_column": "fee"}])
def test_a_table_in_spark_gives_the_local_list(spark, method, size):
    options = {"method": method, "segment_column": "club", "max_per_segment": 3, **size}
    members = spark.read.csv(str(MEMBERS), header=True)
    assert rows(select(CLUBS, vertices=members, engine="spark", **options)) == rows(select(CLUBS, **BY_CLUB | options))


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_method_keeps_the_quotas(method):
    options = {"method": method, "value_column": "spend", **BY_CLUB, **SEARCHING}
    ids = warned(select, CLUBS, 12, min_per_segment=2, max_per_segment={"chess": 2, "film": 3}, **options)[0].id
    taken = Counter(CLUB_OF[ids])
    assert (len(set(ids)), len(taken), taken["chess"]) == (12, 5, 2)
    assert min(taken.values()) >= 2
    assert taken["film"] <= 3
    if method not in ADAPTIVE:
        quotas = naive.Quotas(CLUB_OF, dict.fromkeys(taken, 2), dict.fromkeys(taken, 12) | {"chess": 2, "film": 3})
        plain = []
        for node in warned(select, CLUBS, **options)[0].id:
            plain += [node] * (len(plain) < 12 and quotas.admit(node, plain, 12))
        assert ids.tolist() == plain


@pytest.mark.parametrize("method", [method for method in METHOD_NAMES if method not in ("best", "opim")])
def test_a_list_that_meets_the_quotas_anyway_is_unchanged(method):
    options = {"method": method, "value_column": "spend", **BY_CLUB}
    plain = select(CLUBS, 8, **options)
    exactly = Counter(CLUB_OF[plain.id])
    assert rows(select(CLUBS, 8, min_per_segment=exactly, max_per_segment=exactly, **options)) == rows(plain)


def test_each_of_many_segments_has_its_own_quota():
    """Segment n has the hubs n and 1000 + n, and a report names only the 30 largest."""
    edges = [(hub, 2000 + 10 * hub + leaf) for n in range(300) for hub in (n, 1000 + n) for leaf in range(1 + n % 7)]
    hubs = pd.DataFrame([(hub, f"s{n}") for n in range(300) for hub in (n, 1000 + n)], columns=["id", "segment"])
    options = {"vertices": hubs, "segment_column": "segment", "directed": True}
    assert sorted(select(edges, 300, max_per_segment=1, **options).id) == list(range(300))
    assert sorted(select(edges, 300, min_per_segment=1, **options).id) == list(range(300))


@pytest.mark.parametrize("method", ["voterank", "degree", "ci"])
def test_a_budget_buys_within_the_maximums(method):
    options = {"method": method, "cost_column": "fee", "node_columns": ["fee"], **BY_CLUB}
    seeds = warned(select, CLUBS, budget=600, max_per_segment=2, **options)[0]
    assert (max(Counter(CLUB_OF[seeds.id]).values()), 560 < seeds.fee.sum() <= 600) == (2, True)


def test_best_buys_within_the_maximums_and_beats_a_ranking():
    options = {"cost_column": "fee", "value_column": "spend", "max_per_segment": 2, **BY_CLUB, **SEARCHING}
    result = warned(compare, CLUBS, budget=400, methods=["voterank", "best"], runs=200, **options)[0]
    seeds = result.tables["seeds"]
    assert seeds.assign(club=CLUB_OF[seeds.id].tolist()).groupby(["method", "club"]).size().max() == 2
    assert result.results[1]["value_verdict"] == "better"


@pytest.mark.parametrize("method", ["voterank", "best"])
@pytest.mark.parametrize("quotas", [{"max_per_segment": {"chess": 1}}, {"min_per_segment": {"chess": 6}}])
def test_a_plan_meets_its_goal_within_the_quotas(method, quotas):
    found = warned(plan, CLUBS, reach=0.5, method=method, runs=200, **quotas, **BY_CLUB, **SEARCHING)[0]
    in_chess = Counter(CLUB_OF[found.tables["seeds"].id])["chess"]
    assert found.final_scale >= 0.5
    assert in_chess <= 1 if "max_per_segment" in quotas else in_chess >= 6


def test_the_command_line_and_a_run_file_take_quotas(cli, tmp_path):
    flags = ("--vertices", MEMBERS, "--segment-column", "club", "--top", 6)
    ids = cli("select", CLUBS, *flags, "--max-per-segment", 1, "--max-per-segment", "chess=2").ids
    assert Counter(CLUB_OF[ids]) == dict.fromkeys(CLUB_OF, 1) | {"chess": 2}
    lines = [f"edges = '{CLUBS}'", f"vertices = '{MEMBERS}'", "segment_column = 'club'", "top = 6", "runs = 2"]
    lines += ["methods = ['voterank']", "max_per_segment = [1, 'chess=2']"]
    (tmp_path / "job.toml").write_text("\n".join(lines))
    assert run("job.toml", engine="local").tables["seeds"].id.tolist() == ids


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_per_segment": 1}, "leave room for 5. Pass top=5, or raise"),
        ({"min_per_segment": 2}, "add up to 10 seeds, but the list has 8. Pass top=10"),
        ({"min_per_segment": {"chess": 3}, "max_per_segment": 2}, "'chess' must have 3 seeds, but may have only 2"),
        ({"min_per_segment": 1, "candidates": CLUB_OF.index[:20].tolist()}, "only 0 of its nodes may be chosen"),
        ({"max_per_segment": {"ches": 1}}, "Did you mean 'chess'"),
        ({"max_per_segment": "many"}, "max_per_segment="),
        ({"max_per_segment": [2, 3]}, "two different numbers"),
        ({"min_per_segment": 1, "budget": 100}, "Pass top= in place of budget="),
        ({"max_per_segment": 3, "segment_column": None}, "Pass segment_column="),
    ],
)
def test_quotas_that_cannot_be_met_get_their_remedy(options, message):
    with pytest.raises(InputError, match=message):
        select(CLUBS, 8, **BY_CLUB | options)
