"""Replaying a log, against reference values, a plain scan, every world of tiny logs, and Reticula."""

import math
import random

import naive
import numpy as np
import pandas as pd
import pytest
from logs import DAY, REPLAY, nodes_of, packed_log, replay, table, tied_rows

from spark_voterank import InputError, compare, load, plan, run, select, simulate
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
from spark_voterank._algorithms.spreading.searches import by_scan

pytestmark = pytest.mark.filterwarnings("ignore:The figures for")

# A file, the line of its header, and the seeds.
COLLEGE = ("CollegeMsg.txt", 0, [9, 103, 105, 400, 32])
EMAIL = ("history/email-Eu-core-temporal.txt.gz", None, [90, 951, 120, 362, 159])
JUNE = {"since": "2004-06-01", "until": "2004-07-01"}
BOTH_WAYS = pytest.mark.parametrize("directed", [False, True])


def chances_of(result):
    nodes = result.tables["nodes"]
    return dict(zip(nodes["id"], nodes["probability"], strict=True))


@pytest.mark.parametrize(
    ("log", "reading", "certain", "mean", "error"),
    [
        (COLLEGE, {"directed": True}, 1794, 568.0, 0.3),
        (COLLEGE, {"directed": True, **JUNE}, 678, 30.16, 0.08),
        (COLLEGE, {"directed": False, **JUNE}, 832, 70.85, 0.18),
        (EMAIL, {"directed": True, "since": "1970-01-01", "until": "1970-01-29"}, 636, 77.83, 0.20),
    ],
)
def test_reference_values(data, log, reading, certain, mean, error):
    name, header, seeds = log
    rows = pd.read_csv(data / name, sep=" ", names=["src", "dst", "at"], header=header)
    with load(
        rows.assign(at=pd.to_datetime(rows["at"], unit="s")), time_column="at", engine="local", **reading
    ) as network:
        assert simulate(network, seeds, model="replay", mu=1, runs=2).reach == certain
        result = simulate(network, seeds, model="replay", runs=10_000)
    assert result.mu == 0.05
    assert result.reach == pytest.approx(mean, abs=4 * error)


@BOTH_WAYS
@pytest.mark.parametrize("seed", range(20))
def test_nodes_and_curve_are_those_of_a_plain_scan(seed, directed):
    """Rows with the chance 0 or 1 make one world, in which a pair may have both."""
    rows = tied_rows(seed, chances=(0.0, 1.0))
    seeds = random.Random(seed).sample(nodes_of(rows), 1 + seed % 3)
    contacts = naive.contacts(rows, directed)
    cases = [({"mu": 1}, contacts), ({"probability_column": "p"}, [one for one in contacts if one[3]])]
    for rate, live in cases:
        held_since = naive.replay(live, seeds)
        result = simulate(table(rows), seeds, directed=directed, runs=2, node_probabilities=True, **rate, **REPLAY)
        assert {node for node, chance in chances_of(result).items() if chance} == set(held_since)
        ends = [pd.Timestamp(time).timestamp() for time in result.curve_times]
        curve = [sum(day * DAY < end for day in held_since.values()) for end in ends]
        assert np.multiply(result.curve, result.graph["nodes"]) == pytest.approx(curve)
        assert curve[-1] == len(held_since)


@BOTH_WAYS
@pytest.mark.parametrize("seed", range(10))
def test_reach_is_reticulas(seed, directed):
    reticula = pytest.importorskip("reticula")
    rows = tied_rows(seed, nodes=25, rows=60)
    edge = reticula.directed_temporal_edge[reticula.int64, reticula.int64]
    edges = [edge(*contact[:3]) for contact in naive.contacts(rows, directed)]
    theirs = reticula.directed_temporal_network[reticula.int64, reticula.int64](edges=edges, verts=nodes_of(rows))
    adjacency = reticula.temporal_adjacency.simple[edge]()
    with load(table(rows), directed=directed, time_column="at", engine="local") as ours:
        for node in nodes_of(rows)[::4]:
            expected = reticula.out_cluster(theirs, adjacency, node, -10).volume()
            assert simulate(ours, [node], model="replay", mu=1, runs=2).reach == expected


@BOTH_WAYS
@pytest.mark.parametrize("own_chances", [False, True])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("most_to_scan", [0, by_scan.MOST_CONTACTS])
def test_each_nodes_chance_is_that_of_all_worlds(monkeypatch, most_to_scan, seed, own_chances, directed):
    monkeypatch.setattr(by_scan, "MOST_CONTACTS", most_to_scan)
    runs = 20_000
    chances = (0.1, 0.5, 0.9) if own_chances else (0.4,)
    rows = tied_rows(seed, nodes=4, rows=12 if directed else 6, days=4, chances=chances)
    rate = {"probability_column": "p"} if own_chances else {"mu": 0.4}
    found = chances_of(
        simulate(table(rows), [0], directed=directed, runs=runs, node_probabilities=True, **rate, **REPLAY)
    )
    exact = naive.replay_chances(naive.contacts(rows, directed), [0])
    for node in nodes_of(rows):
        error = math.sqrt(abs(exact[node] * (1 - exact[node])) / runs)
        assert found.get(node, 0) == pytest.approx(exact[node], abs=4 * error + 1e-9)


def test_contacts_at_one_time_never_chain():
    log = table([(0, 1, 5), (1, 2, 5), (1, 3, 6), (1, 4, 4)])
    assert simulate(log, [0], mu=1, directed=False, **REPLAY).reach == 3


def test_a_jump_may_be_longer_than_the_geometric_table():
    rows = [(0, 1 + contact, contact % 7) for contact in range(20_000)]
    result = simulate(table(rows), [0], directed=True, mu=1e-4, runs=5000, **REPLAY)
    assert result.reach == pytest.approx(1 + 2, abs=4 * math.sqrt(2 / 5000))


@BOTH_WAYS
@pytest.mark.parametrize("mu", [None, 0.3])
def test_a_world_is_the_same_for_any_seeds_in_any_order(mu, directed):
    """A later seed reaches earlier what others have reached, and reach is the union of each seed's."""
    rows = tied_rows(1, nodes=40, rows=300, days=30, chances=(0.1, 0.5))
    graph = packed_log(rows, directed)
    process = replay(graph, mu)
    seeds = np.array([3, 17, 8, 30, 3, 21])
    alone = [Scenario(process, np.array([seed]), count_hits=True) for seed in seeds]
    scenarios = [Scenario(process, seeds, by_prefix=True), Scenario(process, seeds[::-1]), *alone]
    for world in range(30):
        prefixes, together, *each = run_scenarios(graph, range(world, world + 1), scenarios=scenarios, random_seed=1)
        unions = [len(set().union(*(one.hit_nodes for one in each[: rank + 1]))) for rank in range(len(seeds))]
        assert prefixes.curve()[0].tolist() == unions
        assert together.reach.tolist() == unions[-1:]


def test_a_given_mu_overrides_the_rows_own_chances():
    graph = packed_log([(0, 1, 1, 0.0), (1, 2, 2, 0.0)], directed=True)
    scenarios = [Scenario(replay(graph, mu), np.array([0])) for mu in (None, 1.0)]
    assert [one.reach[0] for one in run_scenarios(graph, range(1), scenarios=scenarios, random_seed=0)] == [1, 3]


@BOTH_WAYS
@pytest.mark.parametrize("rate", [{"mu": 0.3}, {"probability_column": "p"}])
def test_the_order_of_rows_changes_no_bit(rate, directed):
    log = table(tied_rows(2, nodes=20, rows=200, chances=(0.1, 0.2, 0.4)))
    shuffled = log.sample(frac=1, random_state=1)
    options = {"directed": directed, **rate, **REPLAY}
    assert dict(simulate(log, [0, 1], **options)) == dict(simulate(shuffled, [0, 1], **options))
    best = [select(one, top=3, method="best", effort=0.001, **options) for one in (log, shuffled)]
    pd.testing.assert_frame_equal(*best, check_exact=True)


def fuse(day):
    """Seed 0 seldom reaches the hub 2 on day 5. The hub reaches a crowd on this day."""
    return table([(0, 1, 5, 0.3), (0, 2, 5, 0.002), *((2, 3 + leaf, day, 1.0) for leaf in range(1000))])


def test_a_missed_outbreak_is_allowed_for_only_if_the_times_allow_it():
    options = {"directed": True, "probability_column": "p", "runs": 20, "time_unit": "s", **REPLAY}
    assert simulate(fuse(day=6), [0], **options).reach_ci[1] > 1.3 + 0.002 * 1001
    assert simulate(fuse(day=5), [0], **options).reach_ci[1] < 2


def test_precision_waits_for_an_outbreak_only_if_the_times_allow_it():
    options = {"directed": True, "probability_column": "p", "precision": 0.002, **REPLAY}
    possible = simulate(fuse(day=6), [0], **options)
    assert possible.reach_ci[0] <= 1 + 0.3 + 0.002 * 1001 <= possible.reach_ci[1]
    assert simulate(fuse(day=5), [0], **options).runs == 100 < possible.runs


# Node 0 has the most contacts. But 10 reaches 20 in time for all that 20 sends, and 30 does not.
CAMPAIGN = table(
    [
        *((0, leaf, 1) for leaf in range(1, 6)),
        (10, 20, 1),
        (10, 11, 1),
        *((20, leaf, 2) for leaf in range(21, 25)),
        (30, 20, 3),
        (30, 0, 3),
    ]
)
MEMBERS = pd.DataFrame({"id": sorted({*CAMPAIGN.src, *CAMPAIGN.dst})}).assign(
    spend=lambda members: np.where(members.id == 3, 100, 1),
    fee=lambda members: np.where(members.id == 10, 9, 2),
    club=lambda members: np.where(members.id < 10, "low", "high"),
)
CERTAIN = {"directed": True, "mu": 1, **REPLAY}


@pytest.mark.parametrize("method", ["best", "opim"])
def test_sampled_methods_follow_the_times(method):
    assert select(CAMPAIGN, top=2, method=method, effort=0.01, **CERTAIN).id.tolist() == [10, 0]


def test_values_budgets_and_segments():
    options = {"vertices": MEMBERS, **CERTAIN}
    assert select(CAMPAIGN, top=1, method="best", effort=0.01, value_column="spend", **options).id.tolist() == [0]
    assert select(CAMPAIGN, budget=4, method="best", effort=0.01, cost_column="fee", **options).id.tolist() == [0, 20]
    result = simulate(CAMPAIGN, [0, 30], value_column="spend", cost_column="fee", segment_column="club", **options)
    assert (result.reach, result.value, result.cost) == (8, 107, 4)
    assert {one["segment"]: one["reach"] for one in result.segments} == {"low": 6, "high": 2}


def test_explain_credits_a_later_seed_with_what_it_reaches_in_time():
    seeds = select(CAMPAIGN, top=1, method="degree", existing=[30], candidates=[10], explain=True, **CERTAIN)
    assert seeds.added_reach.tolist() == [6]


def test_a_certificate_never_exceeds_the_true_share_of_the_best():
    certificate = simulate(CAMPAIGN, [20], certify=True, effort=0.01, **CERTAIN).certificate
    assert 0.6 < certificate["ratio"] <= 5 / 7


def test_plan_and_compare_on_a_loaded_network():
    with load(CAMPAIGN, directed=True, time_column="at", engine="local") as network:
        options = {"model": "replay", "mu": 1, "effort": 0.01}
        assert plan(network, reach=0.5, method="best", **options).seeds_needed == 1
        assert plan(network, reach=0.5, method="degree", **options).seeds_needed == 2
        results = compare(network, top=1, methods="degree,best", **options).results
        assert [one["reach"] for one in results] == [6, 7]
        assert simulate(network, [30], model="independent-cascade", mu=1).reach == 12


def test_a_run_file(tmp_path):
    CAMPAIGN.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "run.toml").write_text(
        'edges = "log.csv"\ndirected = true\ntime_column = "at"\n'
        'mu = 1\ntop = 1\neffort = 0.01\nmethods = ["degree", "best"]\n'
        '[[experiment]]\nname = "in time"\nmodel = "replay"\n'
        '[[experiment]]\nname = "flattened"\nmodel = "independent-cascade"\n'
    )
    assert [one["reach"] for one in run(tmp_path / "run.toml", engine="local").results] == [6, 7, 6, 12]


def test_a_seed_that_is_silent_in_the_window_reaches_itself():
    window = {"directed": True, "time_column": "at", "since": "1970-01-03", "engine": "local"}
    assert simulate(CAMPAIGN, [10, 20], model="replay", mu=1, **window).reach == 6
    with load(CAMPAIGN, **window) as network:
        assert simulate(network, [10], model="replay", mu=1).reach == 1


@pytest.mark.parametrize("window", [{}, {"since": "1970-01-03"}])
def test_a_seed_that_is_nowhere_in_the_log_is_refused(window):
    with pytest.raises(InputError, match="999"):
        simulate(CAMPAIGN, [20, 999], **window, **CERTAIN)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("", "Pass --time-column"),
        ("--time-column at --beta 0.5", "Leave out --beta"),
        ("--time-column at --lambda 2", "Pass --mu"),
        ("--time-column at --steps 3", "Leave out --steps"),
    ],
)
def test_options_that_a_replay_cannot_use_are_refused(cli, tmp_path, words, remedy):
    CAMPAIGN.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "seeds.txt").write_text("0\n")
    assert cli("simulate", "log.csv", "--seeds", "seeds.txt", "--model", "replay", *words.split()).refused(remedy)


@BOTH_WAYS
@pytest.mark.parametrize("mu", [0.3, None, 0.003])
def test_lists_that_share_seeds_reach_what_each_does_alone(directed, mu):
    rng = np.random.default_rng(0)
    for seed in range(10):
        graph = packed_log(tied_rows(seed, nodes=40, rows=300, days=20, chances=(0.1, 0.5)), directed)
        lists = [np.union1d(rng.choice(4, 3), rng.choice(graph.n, rng.integers(6))) for _ in range(6)]
        lists += [lists[0], np.arange(0)]
        process = replay(graph, mu)
        scenarios = [Scenario(process, one) for one in lists]
        together = run_scenarios(graph, range(70), scenarios=scenarios, random_seed=seed)
        for nth in (0, 63, 69):
            alone = [
                run_scenarios(graph, range(nth, nth + 1), scenarios=[one], random_seed=seed)[0] for one in scenarios
            ]
            in_one_run = run_scenarios(graph, range(nth, nth + 1), scenarios=scenarios, random_seed=seed)
            assert [tally.reach[nth] for tally in together] == [tally.reach[0] for tally in alone]
            assert [tally.reach[0] for tally in in_one_run] == [tally.reach[0] for tally in alone]
