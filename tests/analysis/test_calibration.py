"""calibrate, against closed forms, campaigns simulated apart, and one real campaign."""

import random

import networkx as nx
import pandas as pd
import pytest
from helpers import CLUBS, MESSAGES
from scipy.optimize import brentq
from scipy.stats import binom, mannwhitneyu

from spark_voterank import InputError, calibrate, load, simulate
from spark_voterank._commands.calibrate import analysis as calibration

CASCADE = {"model": "independent-cascade", "engine": "local"}
CLUB_GRAPH = nx.from_pandas_edgelist(pd.read_csv(CLUBS).set_axis(["source", "target"], axis=1))


def stars(*sizes):
    return [(1000 * hub, 1000 * hub + leaf) for hub, size in enumerate(sizes) for leaf in range(1, size + 1)]


def a_cascade(graph, seeds, mu, rng):
    reached, queue = set(seeds), list(seeds)
    for node in queue:
        for other in graph[node]:
            if other not in reached and rng.random() < mu:
                reached.add(other)
                queue.append(other)
    return sorted(reached)


@pytest.fixture
def simulations(monkeypatch):
    made, run_each = [], calibration._run_each

    def counting(graph, runs, **options):
        if not runs.start and options["stride"] != calibration._PILOT_RUNS:
            made.append(1)
        return run_each(graph, runs, **options)

    monkeypatch.setattr(calibration, "_run_each", counting)
    return made


def test_on_stars_the_fit_and_its_range_are_the_binomials():
    """The campaigns' luck is independent, so four stars of 50 are one of 200."""
    seeds = pd.DataFrame({"id": [0, 1000, 2000, 3000], "wave": list("abcd")})
    low = brentq(lambda mu: binom.sf(59, 200, mu) - 0.025, 0, 1)
    high = brentq(lambda mu: binom.cdf(60, 200, mu) - 0.025, 0, 1)
    one = calibrate(stars(200), [0], 61, runs=4000, **CASCADE)
    four = calibrate(stars(50, 50, 50, 50), seeds, 64, campaign_column="wave", runs=4000, **CASCADE)
    for fit in (one, four):
        assert fit.mu == pytest.approx(0.3, abs=0.002)
        assert fit.mu_range == pytest.approx([low, high], abs=0.005)


def test_the_real_campaign(data):
    households = pd.read_csv(data / "history/microfi_households.csv")
    told, took_part = households.hh[households.leader == 1], households.hh[households.loan == 1]
    with load(data / "history/microfi_edges.txt", vertices=households.hh.tolist(), engine="local") as network:
        fit = calibrate(network, told.tolist(), took_part.tolist(), model="independent-cascade")
        limited = calibrate(network, told.tolist(), 2074, runs=200)
    assert (fit.seeds, fit.reached) == (1014, 2074)
    assert fit.mu == pytest.approx(0.0538, abs=0.0003)
    assert (fit.auc, fit.degree_auc) == pytest.approx((0.52, 0.54), abs=0.01)
    assert (fit.default_reach, limited.default_reach) == pytest.approx((3808, 3563), rel=0.01)
    assert "The model tells no more than degree about who is reached" in repr(fit)


def test_the_range_holds_the_true_rate_of_most_campaigns_within_30_simulations(simulations):
    rng, held = random.Random(0), 0
    with load(CLUBS, engine="local") as network:
        for number in range(200):
            mu, seeds = rng.uniform(0.03, 0.5), rng.sample(sorted(CLUB_GRAPH), rng.randint(1, 10))
            reached = len(a_cascade(CLUB_GRAPH, seeds, mu, rng))
            simulations.clear()
            options = {"runs": 200, "runs_per_partition": 200, "random_seed": number, "model": "independent-cascade"}
            low, high = calibrate(network, seeds, reached, **options).mu_range
            held += low <= mu <= high
            assert len(simulations) <= 30
    assert 180 <= held < 200, held


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (CLUBS, {"model": "sir-limited"}),
        (CLUBS, {"model": "sir-full", "beta": 0.5}),
        (CLUBS, {"model": "si", "steps": 8}),
        (MESSAGES, {"model": "replay", "time_column": "sent", "directed": True, "since": "2026-02-01"}),
    ],
    ids=["sir-limited", "sir-full", "si", "replay"],
)
def test_every_model_with_a_rate_reaches_what_was_fitted_with_the_flags_that_it_gives(cli, tmp_path, graph, options):
    seeds = ["chess-00", "chess-01", "film-00", "film-01"]
    fit = calibrate(graph, seeds, 20, engine="local", **options)
    flags = repr(fit).rpartition("Pass ")[2].partition(" to the other")[0].split()
    log = ["--time-column", "sent", "--directed", "--since", "2026-02-01"] if "since" in options else []
    (tmp_path / "seeds.txt").write_text("\n".join(seeds))
    again = cli("simulate", graph, "--seeds", "seeds.txt", *flags, *log, "--runs", 5000, "--random-seed", 1, "--json")
    assert again.json["reach"] == pytest.approx(20, rel=0.06)


def test_auc_is_mann_and_whitneys():
    seeds = ["chess-05", "chess-09", "film-07"]
    reached = a_cascade(CLUB_GRAPH, seeds, 0.25, random.Random(2))
    fit = calibrate(CLUBS, seeds, reached, **CASCADE)
    nodes = simulate(CLUBS, seeds, mu=fit.mu, runs=1000, node_probabilities=True, **CASCADE).tables["nodes"]
    groups = set(reached) - set(seeds), set(CLUB_GRAPH) - set(reached)
    for found, scores in (
        (fit.auc, dict(zip(nodes.id, nodes.probability, strict=True))),
        (fit.degree_auc, dict(CLUB_GRAPH.degree)),
    ):
        higher, lower = ([scores.get(node, 0) for node in group] for group in groups)
        assert found == pytest.approx(mannwhitneyu(higher, lower).statistic / len(higher) / len(lower))
    assert "The model tells more than degree about who" in repr(fit)


def test_each_campaign_is_forecast_from_the_others(cli, tmp_path, simulations):
    taken = {0: 10, 1: 30, 2: 80}
    pd.DataFrame(stars(100, 100, 100)).to_csv(tmp_path / "edges.csv", index=False, header=["src", "dst"])
    (tmp_path / "told.csv").write_text("id,wave\n" + "".join(f"{1000 * hub},<b>{hub}\n" for hub in taken))
    rows = [f"<b>{hub},{1000 * hub + leaf}\n" for hub, count in taken.items() for leaf in range(1, count + 1)]
    (tmp_path / "took.csv").write_text("wave,id\n" + "".join(rows))
    words = "calibrate edges.csv --seeds told.csv --reached took.csv --campaign-column wave --model independent-cascade"
    finished = cli(*words.split(), "--json", "-o", "fit.csv", "--report", "page.html")
    campaigns = finished.json["campaigns"]
    assert [one["reached"] for one in campaigns] == [11, 31, 81]
    assert [one["forecast"] for one in campaigns] == pytest.approx([56, 46, 21], abs=0.7)
    assert len(simulations) <= 30
    assert "Counting 3 seeds as reached" in finished.err
    assert pd.read_csv("fit.csv").mu[0] == pytest.approx(0.4, abs=0.004)
    assert len(pd.read_csv("fit.campaigns.csv")) == 3
    page = (tmp_path / "page.html").read_text()
    assert "0 of 3 campaigns ended within 95%" in page
    assert "<b>" not in page


def test_a_campaign_that_went_nowhere_or_everywhere():
    nowhere = calibrate(stars(100), [0], [0], runs=4000, **CASCADE)
    assert (nowhere.mu, nowhere.auc) == (0, None)
    assert nowhere.mu_range == pytest.approx([0, 1 - 0.025**0.01], abs=0.004)
    everywhere = calibrate(stars(100), [0], 101, runs=4000, **CASCADE)
    assert everywhere.mu == 1
    assert everywhere.mu_range == pytest.approx([0.025**0.01, 1], abs=0.004)


@pytest.mark.parametrize(
    ("reached", "options", "message"),
    [
        (12, {}, "No rate gives a reach of 12 .* even at mu 1 these seeds reach 11.0"),
        (0, {}, "with the seeds included"),
        (2.5, {}, "Pass a whole number"),
        ([1, 77], {}, "not in the graph: 77"),
        (5, {"model": "linear-threshold"}, "no rate to fit"),
        (None, {}, "A past campaign is needed"),
    ],
)
def test_what_no_rate_can_fit_is_refused(reached, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(stars(10, 10), [0], reached, **CASCADE | options)


def test_a_number_on_the_command_line_is_no_file(cli, tmp_path):
    pd.DataFrame(stars(999, 999)).to_csv(tmp_path / "edges.csv", index=False, header=["src", "dst"])
    (tmp_path / "told.txt").write_text("0\n1000\n")
    words = "calibrate edges.csv --seeds told.txt --model sir-full --runs 200 --json --reached 1,001"
    assert cli(*words.split()).json["mu"] == pytest.approx(0.5, abs=0.003)


def test_every_engine_gives_the_same(engine):
    seeds, reached = [0], [0, 1, 2, 3]
    options = {"model": "independent-cascade", "runs": 20, "runs_per_partition": 20}
    assert dict(calibrate(stars(9), seeds, reached, engine=engine, **options)) == dict(
        calibrate(stars(9), seeds, reached, engine="local", **options)
    )
