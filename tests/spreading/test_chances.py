"""Nodes that decline or keep the message to themselves, and reach beyond the seeds."""

import dataclasses
import functools
import itertools
import math
from collections import Counter

import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import rows, warned
from logs import packed_log, replay, table, tied_rows
from test_lanes import PROCESSES, SEEDS, figures, one_by_one, skewed

from spark_voterank import InputError, backtest, calibrate, compare, load, plan, select, simulate
from spark_voterank._algorithms.graph.packed_attributes import value_of
from spark_voterank._algorithms.rr_sets import sampling
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios

# The arcs of a small graph, with the days on which a log has them.
ARCS = [(0, 1, 1), (0, 2, 1), (1, 2, 2), (2, 3, 3), (3, 1, 1), (4, 3, 2), (1, 4, 3)]
PEOPLE = pd.DataFrame(
    {"id": range(5), "open": [0.3, 1, 0.6, 0.9, 1], "tells": [1, 0.4, 1, 1, 0.8], "worth": [9, 1, 2, 4, 1]}
)
CHANCES = {"uptake_column": "open", "sharing_column": "tells"}
SMALL = {"vertices": PEOPLE, "directed": True, "time_column": "at", "engine": "local", **CHANCES}
MODELS = {
    "independent-cascade": {"mu": 0.6},
    "weighted-cascade": {},
    "linear-threshold": {},
    "sir-limited": {"mu": 0.6, "beta": 0.4},
    "sir-full": {"mu": 0.3, "beta": 0.4},
    "replay": {"mu": 0.6},
}


def subsets(items):
    return [set(some) for size in range(len(items) + 1) for some in itertools.combinations(items, size)]


def chance_of_arcs(model, live):
    """The chance that just these arcs would pass the message on."""
    mu, beta = MODELS[model].get("mu"), MODELS[model].get("beta", 1)
    informers = Counter(target for _, target, _ in ARCS)
    if model == "linear-threshold":
        return (Counter(arc[1] for arc in live) == Counter(set(informers))) / math.prod(informers.values())
    if model == "weighted-cascade":
        return math.prod(1 / informers[arc[1]] if arc in live else 1 - 1 / informers[arc[1]] for arc in ARCS)

    def misses(some, degree):
        in_a_step = 1 - mu * some / degree if model == "sir-limited" else (1 - mu) ** some
        return beta * in_a_step / (1 - (1 - beta) * in_a_step)

    def of_node(node):
        out = {arc for arc in ARCS if arc[0] == node}
        return sum((-1) ** len(also) * misses(len(out - live) + len(also), len(out)) for also in subsets(out & live))

    return math.prod(map(of_node, range(5)))


@functools.cache
def worlds(model):
    """The chance of every way in which the nodes could reach each other."""
    found = Counter()
    states = [[(0, 1 - up), (1, up * (1 - tells)), (2, up * tells)] for up, tells in PEOPLE[["open", "tells"]].values]
    for live in subsets(ARCS):
        of_arcs = chance_of_arcs(model, live)
        for state in itertools.product(*([one for one in some if one[1]] for some in states)):
            usable = [arc for arc in live if state[arc[0]][0] == 2 and state[arc[1]][0]]
            if model != "replay":  # then any arc may follow any other
                usable = [(source, target, step) for source, target, _ in usable for step in range(4)]
            reached = tuple(frozenset(naive.replay(usable, [node]) if state[node][0] else ()) for node in range(5))
            found[reached] += of_arcs * math.prod(chance for _, chance in state)
    assert sum(found.values()) == pytest.approx(1)
    return found


def exact(model, seeds, *, beyond_seeds=False):
    """The expected value that the seeds reach."""
    worth = PEOPLE.worth.tolist()
    left_out = set(seeds) if beyond_seeds else set()
    return sum(
        chance * sum(worth[node] for node in set().union(*(reached[seed] for seed in seeds)) - left_out)
        for reached, chance in worlds(model).items()
    )


@pytest.mark.parametrize("beyond_seeds", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_runs_and_best_agree_with_exact_enumeration(model, beyond_seeds):
    options = {**SMALL, **MODELS[model], "model": model, "value_column": "worth", "beyond_seeds": beyond_seeds}
    found = simulate(table(ARCS), [0, 4], runs=40_000, explain=True, **options)
    assert found.value == pytest.approx(exact(model, [0, 4], beyond_seeds=beyond_seeds), abs=0.08)
    assert found.value_of_seeds == pytest.approx(0.3 * 9 + 1, abs=0.08)
    first, both = found.tables["seeds"].total_value
    assert (first, both) == pytest.approx((exact(model, [0], beyond_seeds=beyond_seeds), found.value), abs=0.08)

    chosen, _ = warned(select, table(ARCS), 2, method="best", effort=0.2, **options)
    most = max(exact(model, seeds, beyond_seeds=beyond_seeds) for seeds in subsets(range(5)) if len(seeds) <= 2)
    assert exact(model, chosen.id.tolist(), beyond_seeds=beyond_seeds) >= 0.99 * most


@pytest.mark.parametrize("model", MODELS)
def test_a_certificate_brackets_the_exact_values(model):
    options = {**SMALL, **MODELS[model], "model": model, "value_column": "worth"}
    bounds = simulate(table(ARCS), [0], certify=True, runs=1, **options).certificate
    most = max(exact(model, [seed]) for seed in range(5))
    assert 0.9 * exact(model, [0]) < bounds["value_at_least"] < exact(model, [0])
    assert most < bounds["best_value_at_most"] < 1.1 * most


def with_chances(graph):
    uptakes, sharings = np.random.default_rng(3).choice([0, 0.3, 0.8, 1], (2, graph.n), p=[0.1, 0.2, 0.4, 0.3])
    uptakes[SEEDS] = sharings[SEEDS] = 0.8
    return dataclasses.replace(graph, uptakes=uptakes, sharings=sharings)


def case(process):
    if process:
        return with_chances(skewed(300)), process
    graph = with_chances(packed_log(tied_rows(2, nodes=40, rows=400, days=30), directed=True))
    return graph, replay(graph, 0.3)


@pytest.mark.parametrize("curve", [{"is_timed": True, "count_hits": True}, {"by_prefix": True}])
@pytest.mark.parametrize("process", [*PROCESSES, None])
def test_beyond_the_seeds_is_the_same_runs_less_the_open_seeds_in_any_grouping(process, curve):
    graph, process = case(process)
    seeds = np.append(SEEDS, SEEDS[0])
    whole = figures(graph, Scenario(process, seeds, **curve), [range(70)])
    scenario = Scenario(dataclasses.replace(process, beyond_seeds=True), seeds, **curve)
    beyond = figures(graph, scenario, [range(70)])
    assert beyond == figures(graph, scenario, one_by_one(range(70)))
    assert set(whole["own_reach"]) > {2, 3}
    assert np.subtract(whole["reach"], whole["own_reach"]).tolist() == beyond["reach"]
    assert np.subtract(whole["values"], whole["own_values"]).tolist() == beyond["values"]
    assert beyond["moments"][0][-1] == sum(beyond["reach"])
    if "is_timed" in curve:
        assert [row[0] for row in beyond["moments"]] == [0, 0, 0]
        assert graph.uptakes[whole["hit_nodes"]].all()


@pytest.mark.parametrize("beyond_seeds", [False, True])
@pytest.mark.parametrize("process", PROCESSES)
def test_rr_sets_estimate_what_runs_reach(process, beyond_seeds):
    graph, process = case(dataclasses.replace(process, beyond_seeds=beyond_seeds))
    [tally] = run_scenarios(graph, range(4096), scenarios=[Scenario(process, SEEDS)], random_seed=1)
    everyone, nobody = np.packbits(np.ones(graph.n, bool)), np.packbits(np.zeros(graph.n, bool))
    sets = 200_000
    sample = sampling.sample(
        graph, (2, range(sets)), request=sampling.SampleRequest(process, 1, everyone, nobody, 2**30)
    )
    covered = sampling.Collection.empty(graph.n).with_samples([sample]).covered_by(SEEDS)
    unit = (value_of(graph.node_attributes) * graph.uptakes).sum() / sets
    error = math.hypot(tally.values.std() / 64, unit * math.sqrt(covered))
    assert abs(covered * unit - tally.values.mean()) < 4 * error


@pytest.mark.parametrize(
    ("columns", "reach", "error"),
    [({"uptake_column": "open"}, 1320.0, 1.6), ({"sharing_column": "tells"}, 1491.2, 2.3), (CHANCES, 382.8, 1.0)],
)
def test_the_reference_values(data, columns, reach, error):
    ids = np.unique(np.loadtxt(data / "CA-CondMat.txt", int))
    people = pd.DataFrame({"id": ids, "open": np.take([1, 0.5, 0, 1], ids % 4), "tells": np.take([1, 0.6, 0], ids % 3)})
    with load(data / "CA-CondMat.txt", directed=False, vertices=people, engine="local") as network:
        found = simulate(network, select(network, 46), model="independent-cascade", mu=0.1, runs=6000, **columns)
    assert found.reach == pytest.approx(reach, abs=4 * error)


def club(**columns):
    graph = nx.karate_club_graph()
    edges = pd.DataFrame(graph.edges, columns=["src", "dst"])
    return edges, pd.DataFrame({"id": graph, "open": np.arange(34) % 4 / 4, "tells": np.arange(34) % 3 / 2, **columns})


def test_every_engine_gives_the_same_bits(engine):
    edges, people = club()

    def found(engine):
        with load(edges, vertices=people, engine=engine) as network:
            seeds, _ = warned(select, network, 2, method="best", effort=0.001, beyond_seeds=True, **CHANCES)
            runs = simulate(network, [1, 2, 5], runs=4, mu=0.9, beyond_seeds=True, **CHANCES)
        return rows(seeds), dict(runs)

    assert found(engine) == found("local")


def test_chances_of_1_change_nothing():
    edges, people = club(open=1, tells=1)
    with load(edges, vertices=people, engine="local") as network:
        assert dict(simulate(network, [0], **CHANCES)) == dict(simulate(network, [0])) | CHANCES
        assert rows(select(network, 3, method="opim", **CHANCES)) == rows(select(network, 3, method="opim"))


@pytest.mark.parametrize("model", ["sir-limited", "weighted-cascade"])
def test_best_with_chances_reaches_further_than_best_without(model):
    edges, people = club()
    with load(edges, vertices=people, engine="local") as network:
        lists = [warned(select, network, 4, method="best", effort=0.02, model=model, **its)[0] for its in (CHANCES, {})]
        aware, blind = (simulate(network, seeds, runs=2000, model=model, **CHANCES) for seeds in lists)
    assert aware.reach_ci[0] > blind.reach_ci[1]


@pytest.mark.parametrize(("quotas", "seeds"), [({}, [0]), ({"min_per_segment": {"leaf": 1}}, [0, 1])])
def test_beyond_the_seeds_best_stops_when_no_node_adds_anything(quotas, seeds):
    people = pd.DataFrame({"id": range(5), "kind": ["hub", *["leaf"] * 4]})
    options = {"vertices": people, "segment_column": "kind", "model": "independent-cascade", "mu": 0.5, **quotas}
    star = [(0, leaf) for leaf in range(1, 5)]
    found, warnings = warned(select, star, 3, directed=True, method="best", effort=0.01, beyond_seeds=True, **options)
    assert found.id.tolist() == seeds
    assert "no other node adds anything" in warnings["short-list"]


@pytest.mark.parametrize("options", [{"certify": True}, {"method": "opim"}])
def test_there_is_no_guarantee_beyond_the_seeds(options):
    with pytest.raises(InputError, match="beyond_seeds"):
        select(club()[0], 2, beyond_seeds=True, engine="local", **options)


@pytest.mark.parametrize("cell", ["1.2", "-0.1", "", "high", "120%"])
@pytest.mark.parametrize("noun", ["uptake", "sharing"])
def test_a_chance_that_is_wrong_or_missing_is_refused_by_its_node(tmp_path, noun, cell):
    (tmp_path / "people.csv").write_text(f"id,chance\n1,0.5\n2,{cell}\n")
    with pytest.raises(InputError, match=f"node 2 has (the|no) {noun}.* from 0 to 1"):
        simulate([(1, 2)], [1], mu=1, vertices=tmp_path / "people.csv", engine="local", **{f"{noun}_column": "chance"})


@pytest.mark.parametrize(
    "cells", [("0,25", "0,500"), ("25%", "50.0 %"), ("25,0%", "50%"), ("2.5E-01", ".5"), ("0.25", "")]
)
def test_chances_as_people_write_them(tmp_path, cells):
    (tmp_path / "people.csv").write_text("id;open\n1;{}\n2;{}\n".format(*cells))
    options = {"uptake_column": "open", "default_uptake": 0.5, "mu": 1, "runs": 200, "engine": "local"}
    clean = simulate([(1, 2)], [1], vertices=pd.DataFrame({"id": [1], "open": [0.25]}), **options)
    assert simulate([(1, 2)], [1], vertices=tmp_path / "people.csv", **options) == clean


@pytest.mark.parametrize("beyond_seeds", [False, True])
def test_compare_and_plan_give_the_reach_of_simulate(beyond_seeds):
    edges, people = club()
    same = {"vertices": people, "engine": "local", "runs": 500, "beyond_seeds": beyond_seeds, "mu": 0.9, **CHANCES}
    planned = plan(edges, reach=0.03 if beyond_seeds else 0.15, fill=True, **same)
    alone = simulate(edges, planned.tables["seeds"], **same)
    [result] = compare(edges, methods=["voterank"], top=planned.seeds_needed, fill=True, **same).results
    assert planned.goal <= planned.final_scale == alone.final_scale == result["final_scale"]
    assert planned.seeds_reached == alone.seeds_reached < planned.seeds_needed


def test_a_calibration_allows_for_those_who_decline():
    edges, people = club(open=0.5, tells=1)
    same = {"vertices": people, "engine": "local", "model": "independent-cascade", **CHANCES}
    fitted = calibrate(edges, seeds=range(12), reached=9, **same)
    assert simulate(edges, range(12), mu=fitted.mu, runs=4000, **same).reach == pytest.approx(9, rel=0.04)
    assert calibrate(edges, seeds=range(12), reached=[0, 1, 2, 3, 4, 5, 12, 13, 33], **same).mu == fitted.mu
    with pytest.raises(InputError, match=r"is 4, but (5\.9|6\.0)\d* of the seeds"):
        calibrate(edges, seeds=range(12), reached=4, **same)
    with pytest.raises(InputError, match="has no seed"):
        calibrate(edges, seeds=range(12), reached=[12, 13], **same)


@pytest.mark.parametrize("beyond_seeds", [False, True])
def test_a_back_test_replays_each_period_with_the_chances(beyond_seeds):
    log = table([(source, target, 4 * period + day) for period in range(-1, 3) for source, target, day in ARCS])
    options = {**SMALL, "mu": 0.6, "value_column": "worth", "beyond_seeds": beyond_seeds, "runs": 20_000}
    found = backtest(log, period="4d", until="1970-01-13", top=1, recipes=["degree"], effort=0.01, **options)
    degree, hindsight = (one["value"] for one in found.results)
    by_seed = [exact("replay", [seed], beyond_seeds=beyond_seeds) for seed in range(5)]
    assert (degree, hindsight) == pytest.approx((by_seed[0], max(by_seed)), abs=0.15)
    assert found.forecast["value"] == pytest.approx(degree)


def test_beyond_the_seeds_a_back_test_in_which_nothing_spreads_has_no_forecast():
    log = table([(source, target, 4 * period + day) for period in range(-1, 3) for source, target, day in ARCS])
    options = {**SMALL, "mu": 0, "beyond_seeds": True, "runs": 10, "effort": 0.001}
    found, warnings = warned(backtest, log, period="4d", until="1970-01-13", top=1, **options)
    assert found.forecast["reach"] is None
    assert "nothing-spreads" in warnings


def test_thousands_of_segments_each_have_their_reach():
    people = pd.DataFrame({"id": range(5100), "town": [f"{node:04}" for node in range(5100)]})
    star = [(0, leaf) for leaf in range(1, 5100, 2)]
    options = {"model": "independent-cascade", "mu": 1, "runs": 3, "engine": "local"}
    segments = simulate(star, [0], vertices=people, segment_column="town", **options).tables["segments"]
    assert segments.reach.tolist() == [1, *[1, 0] * 2499, 1, 50]
    assert segments.segment.iloc[-1] == "(100 more)"
