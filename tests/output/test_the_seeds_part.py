"""What each command says when seeds decline or are left out, on a network whose every run ends alike."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import MESSAGES
from reports import Report, numbers

from spark_voterank import backtest, calibrate, compare, plan, run, select, simulate

# Hub 0 tells hub 1. Hub 2 and the leaf 100 decline, and hub 3 keeps it to itself.
LEAVES = {0: range(100, 109), 1: range(200, 206), 2: range(300, 304), 3: range(400, 402)}
ARCS = [(0, 1), *((hub, leaf) for hub, leaves in LEAVES.items() for leaf in leaves)]
GRAPH = nx.DiGraph(ARCS)
HUBS = list(LEAVES)
PEOPLE = pd.DataFrame({"id": sorted(GRAPH)}).set_index("id", drop=False).rename_axis(None)
PEOPLE["worth"] = [50, 40, 30, 20] + [2] * 21
PEOPLE["open"] = 1 - PEOPLE.id.isin([2, 100])
PEOPLE["tells"] = 1 - (PEOPLE.id == 3)
PEOPLE["kind"] = ["hub"] * 4 + ["leaf"] * 21
CHANCES = {"vertices": PEOPLE, "uptake_column": "open", "sharing_column": "tells", "directed": True}
CAMPAIGN = {**CHANCES, "value_column": "worth", "mu": 1, "runs": 2}
CERTAIN = {**CAMPAIGN, "model": "independent-cascade"}
ASSUMED = (
    "Each node's chance of being open to the message (open) and of passing it on (tells) is assumed to be as you gave "
    "it. Only the methods best and opim choose by such chances: voterank and its like rank by links alone."
)

both_ways = pytest.mark.parametrize("beyond", [False, True], ids=["with the seeds", "beyond the seeds"])


def reached(seeds, beyond):
    live = nx.DiGraph([(source, target) for source, target in ARCS if PEOPLE.tells[source] and PEOPLE.open[target]])
    live.add_nodes_from(GRAPH)
    nodes = {node for seed in seeds if PEOPLE.open[seed] for node in {seed, *nx.descendants(live, seed)}}
    return sorted(nodes - set(seeds) if beyond else nodes)


def worth(nodes):
    return PEOPLE.worth[list(nodes)].sum()


def own_worth(seeds):
    return worth(seed for seed in seeds if PEOPLE.open[seed])


def own_part(beyond):
    return "not counting the seeds' own #" if beyond else "of which # is the seeds' own"


def assert_tells_the_reach_of_the_hubs(text, beyond):
    nodes = reached(HUBS, beyond)
    start = "On average the message reaches # of 25 nodes (#%)"
    value = f"The value reached is # (#% of all value), {own_part(beyond)}."
    of_value = [worth(nodes), pytest.approx(100 * worth(nodes) / worth(GRAPH), abs=0.005), own_worth(HUBS)]
    if beyond:
        sentence = (
            f"{start} beyond the seeds. It also reaches # of the 4 seeds, but no figure here counts them. {value}"
        )
        assert numbers(text, sentence) == [len(nodes), 4 * len(nodes), 3, *of_value]
    else:
        sentence = f"{start}: # of the 4 seeds, and # beyond them. {value}"
        assert numbers(text, sentence) == [len(nodes), 4 * len(nodes), 3, len(reached(HUBS, True)), *of_value]


@both_ways
def test_a_decision(tmp_path, beyond):
    select(ARCS, 4, method="degree", segment_column="kind", report=tmp_path / "p.html", beyond_seeds=beyond, **CERTAIN)
    told = Report((tmp_path / "p.html").read_text())
    nodes = reached(HUBS, beyond)
    other = "other " if beyond else ""
    assert told.headline.startswith(f"Seed 4 nodes to reach about {len(nodes)}.0 {other}nodes worth {worth(nodes)}")
    assert_tells_the_reach_of_the_hubs(told.points["What to expect"], beyond)
    assert ASSUMED in told.points["What is assumed"]
    assert "But some nodes decline the message" in told.sections["Assumptions"]
    assert f"in ten reach {len(nodes)} to {len(nodes)} nodes" in told.points["How sure that is"]

    rows = told.rows("The seeds")
    totals = [worth(reached(HUBS[:count], beyond)) for count in range(5)]
    assert [float(row["running total"]) for row in rows] == totals[1:]
    assert [float(row["adds value"]) for row in rows] == pd.Series(totals).diff()[1:].tolist()
    assert ("less than nothing" in told.text) == (float(rows[1]["adds value"]) < 0) == beyond
    assert [(row["uptake"], row["sharing"]) for row in rows] == [("1", "1"), ("1", "1"), ("0", "1"), ("1", "0")]
    segments = {row["segment"]: float(row["nodes reached"]) for row in told.rows("Who is reached, and who is left out")}
    assert segments == {"hub": len({*nodes} & {*HUBS}), "leaf": len({*nodes} - {*HUBS})}
    assert float(told.rows("Under other rates")[-1]["this list's value"]) == worth(nodes)


@both_ways
def test_nothing_spreads_from_seeds_that_decline_or_keep_it(cli, tmp_path, beyond):
    PEOPLE.to_csv("people.csv", index=False)
    pd.DataFrame(ARCS, columns=["source", "target"]).to_csv("arcs.csv", index=False)
    (tmp_path / "seeds.txt").write_text("2\n3\n")
    chances = "--vertices people.csv --uptake-column open --sharing-column tells" + " --beyond-seeds" * beyond
    model = "--directed --model sir-full --mu 1 --runs 2"
    cli(*f"simulate arcs.csv --seeds seeds.txt {chances} {model} --explain --report p.html".split())
    told = Report((tmp_path / "p.html").read_text())
    assert told.headline == "Nothing spreads: in 2 simulated campaigns, the seeds reached nobody else."


@both_ways
def test_a_simulation(beyond):
    result = simulate(ARCS, HUBS, beyond_seeds=beyond, **CERTAIN)
    told = Report(result._repr_html_())
    nodes = reached(HUBS, beyond)
    assert told.headline == (
        f"4 seeds reach {4 * len(nodes)}.00% of 25 nodes{' beyond the seeds' * beyond} on average, under "
        "independent-cascade (mu 1, beta 1, each node's uptake, each node's sharing), 2 runs."
    )
    assert_tells_the_reach_of_the_hubs(told.text[told.text.index("On average") :].partition(" The median")[0], beyond)
    assert ASSUMED in told.text
    assert f"seeds' own value{', left out' * beyond} {own_worth(HUBS)}" in " ".join(str(result).split())


@both_ways
def test_a_comparison_and_a_run_file(beyond):
    options = {"top": 4, "beyond_seeds": beyond, **CERTAIN}
    result = compare(ARCS, methods="degree", **options)
    assert f"reach a value of {worth(reached(HUBS, beyond)):.{int(beyond)}f}{' beyond the seeds' * beyond}." in str(
        result
    )
    said = f"Every reach {'leaves out' if beyond else 'includes'} the seeds. Their own value"
    assert f"{said} is {own_worth(HUBS)} for degree." in Report(result._repr_html_()).text

    del options["top"]
    swept = run({"edges": ARCS, "methods": ["degree"], "experiment": [{"top": [1, 4]}]}, **options)
    text = Report(swept._repr_html_()).text
    assert f"{said} at the last point is {own_worth(HUBS)} for degree." in text
    assert ASSUMED in text


@both_ways
def test_a_plan(beyond):
    result = plan(ARCS, reach=0.5, method="degree", beyond_seeds=beyond, **CERTAIN)
    goal, value = str(result).split(" runs. ")
    assert f"to reach 50.00% of the nodes{' beyond the seeds' * beyond} on average" in goal
    assert numbers(value, f"The value reached is #, {own_part(beyond)}.") == [worth(reached([0], beyond)), worth([0])]


@both_ways
def test_a_backtest(beyond):
    log = pd.DataFrame(
        [(source, target, f"2026-0{month}-1{source}") for month in range(1, 5) for source, target in ARCS],
        columns=["source", "target", "sent"],
    )
    periods = {"time_column": "sent", "period": "1mo", "as_of": "2026-05-01", "allow": "stale-log", "hindsight": False}
    result = backtest(log, top=4, recipes="degree", beyond_seeds=beyond, **periods, **CAMPAIGN)
    told = Report(result._repr_html_())
    nodes = reached(HUBS, beyond)
    assert told.headline.endswith(f"in about {len(nodes)}.0 {'other ' * beyond}nodes.")
    themselves = (
        "and no figure here counts the seeds themselves" if beyond else "with the 3.0 of themselves that are open"
    )
    assert numbers(
        told.points["What to expect"].partition(" The 90%")[0],
        f"The seeds should reach a value of about #, {own_part(beyond)}. That is about # nodes, {themselves}.",
    ) == [worth(nodes), own_worth(HUBS), len(nodes)]
    assert ASSUMED in told.points["What is assumed"]
    assert ("value beyond the seeds" in told.text) != beyond
    listed = told.rows("The seeds for the period to come")
    assert [float(row["own value"]) for row in listed] == PEOPLE.worth[HUBS].tolist()
    totals = [worth(reached(HUBS[:count], beyond)) for count in range(5)]
    assert [float(row["adds value"]) for row in listed] == np.diff(totals).tolist()


@both_ways
@pytest.mark.parametrize(
    "command",
    [
        "select --top 2",
        "simulate --seeds seeds.txt",
        "compare --top 2 --methods voterank,degree",
        "plan --reach 0.1",
        "backtest --top 2 --time-column sent --period 14d --recipes degree --no-hindsight",
    ],
)
def test_a_saved_chart_says_whether_it_counts_the_seeds(cli, command, beyond):
    name, *words = f"{command} --runs 4 --mu 0.5 --figures out --figure-format svg{' --beyond-seeds' * beyond}".split()
    Path("seeds.txt").write_text(pd.read_csv(MESSAGES).sender[0])
    assert cli(name, MESSAGES, *words).code == 0
    drawn = [chart.read_text() for chart in Path("out").iterdir()]
    said = ["beyond the seeds" in chart for chart in drawn if " reached" in chart]
    assert set(said) == {beyond}


def test_a_calibration_does_not_take_every_seed_for_reached():
    said = str(calibrate(ARCS, HUBS, reached=9, model="independent-cascade", runs=50, **CHANCES))
    assert "times the true spread" not in said
    assert "the rate fits only with the same --uptake-column and --sharing-column." in said
