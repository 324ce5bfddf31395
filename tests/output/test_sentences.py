"""Every sentence of one report, against a plain simulation that shares no code with the package."""

import random

import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import CLUBS, ROOT
from reports import Report, numbers

from spark_voterank import select

PEOPLE = pd.read_csv(ROOT / "examples/members.csv", index_col="id")
GRAPH = nx.from_pandas_edgelist(pd.read_csv(CLUBS))
SHARES = naive.shares(GRAPH)
BUDGET = 700
RUNS = 1500
DEGREES = np.array([degree for _, degree in GRAPH.degree])
BETA = 1 / DEGREES.mean()
MU = 1.5 * BETA
CASCADE_MU = 1.5 * DEGREES.mean() / ((DEGREES**2).mean() - DEGREES.mean())
NEIGHBOURS = {node: list(GRAPH[node]) for node in GRAPH}


def informed(node, model, mu, rng, listens_to):
    """Those whom a node passes the message to, if it gets it."""
    if model == "independent-cascade":
        return [other for other in NEIGHBOURS[node] if rng.random() < mu]
    if model == "weighted-cascade":
        return [other for other in NEIGHBOURS[node] if rng.random() < SHARES[node, other]]
    if model == "linear-threshold":
        return [other for other in NEIGHBOURS[node] if listens_to[other] == node]
    passed = []
    while True:
        other = rng.choice(NEIGHBOURS[node])
        if rng.random() < mu:
            passed.append(other)
        if rng.random() < BETA:
            return passed


def first_reached_by(seeds, model="sir-limited", mu=MU):
    """A row for each run, and a column for each member: the rank of the first seed to reach them, or infinity."""
    rng = random.Random(1)
    rows = []
    for _ in range(RUNS):
        listens_to = {node: rng.choice(NEIGHBOURS[node]) for node in GRAPH if model == "linear-threshold"}
        ranks = {}
        for rank, seed in enumerate(seeds, 1):
            waiting = [seed]
            while waiting:
                node = waiting.pop()
                if node not in ranks:
                    ranks[node] = rank
                    waiting += informed(node, model, mu, rng, listens_to)
        rows.append([ranks.get(node, np.inf) for node in PEOPLE.index.tolist()])
    return np.array(rows)


def value_of(seeds, **process):
    return (np.isfinite(first_reached_by(seeds, **process)) @ PEOPLE.spend.to_numpy()).mean()


def bought(order):
    seeds = []
    left = BUDGET
    for node in order:
        if PEOPLE.fee[node] <= left:
            seeds.append(node)
            left -= PEOPLE.fee[node]
    return seeds


def about(expected, rel=0.06):
    return pytest.approx(expected, rel=rel)


def test_every_sentence_of_a_report(tmp_path):
    columns = {"value_column": "spend", "cost_column": "fee", "segment_column": "club"}
    select(CLUBS, budget=BUDGET, vertices=PEOPLE.reset_index(), runs=RUNS, report=tmp_path / "page.html", **columns)
    told = Report((tmp_path / "page.html").read_text())
    points = dict(told.points)

    seeds = bought(node for node, _ in naive.voterank(GRAPH.edges, len(GRAPH)))
    fees = PEOPLE.fee[seeds].to_numpy()
    ranks = first_reached_by(seeds)
    reaches = np.isfinite(ranks).sum(axis=1)
    values = np.isfinite(ranks) @ PEOPLE.spend.to_numpy()
    reach = reaches.mean()
    value = values.mean()
    by_degree = sorted(GRAPH, key=lambda node: (-GRAPH.degree[node], node))
    rivals = {
        "degree": bought(by_degree),
        "cheapest": bought(sorted(by_degree, key=PEOPLE.fee.get)),
        "degree over cost": bought(sorted(by_degree, key=lambda node: -GRAPH.degree[node] / PEOPLE.fee[node])),
        "most-valuable": bought(sorted(PEOPLE.index, key=lambda node: (-PEOPLE.spend[node] / PEOPLE.fee[node], node))),
        "random": bought(select(CLUBS, top=len(GRAPH), method="random").id),
    }
    theirs = {name: value_of(nodes) for name, nodes in rivals.items()}
    shortfall = about(100 * (1 - value / theirs["most-valuable"]))

    assert numbers(
        told.headline,
        "Seed # nodes at a cost of #, to reach about # nodes worth #. That is #% less value than another list gets.",
    ) == [len(seeds), fees.sum(), about(reach), about(value), shortfall]
    assert points.pop("Whom to seed") == f"{', '.join(seeds[:5])}, and {len(seeds) - 5} more."
    assert points.pop("Chosen by").startswith("The method voterank, which ignores costs")
    assert points.pop("What it costs") == f"{fees.sum()} of the budget of {BUDGET}, for {len(seeds)} seeds."
    assert numbers(
        points.pop("What to expect"),
        "On average the message reaches # of 200 nodes (#%): the # seeds, and # beyond them. "
        "The value reached is # (#% of all value), of which # is the seeds' own.",
    ) == about(
        [
            *(reach, reach / 2, len(seeds), reach - len(seeds)),
            *(value, 100 * value / PEOPLE.spend.sum(), PEOPLE.spend[seeds].sum()),
        ]
    )
    assert points.pop("What is assumed").startswith(
        f"The model is sir-limited. The rate, {MU:.1%} for each contact, is"
    )
    assert f"with a chance of {MU:.1%} of passing it on, and then stops with a chance of {BETA:.1%}" in told.text

    by_model = {row["model"]: numbers(row["this list's value"], "#")[0] for row in told.rows("Under other models")}
    models = ("independent-cascade", "weighted-cascade", "linear-threshold")
    assert by_model == about({model: value_of(seeds, model=model, mu=CASCADE_MU) for model in models}, 0.08)
    halved, doubled, *span, few, many, least, most, lowest, highest = numbers(
        points.pop("How sure that is"),
        "The value would be # with the rate halved and # with the rate doubled. Other models, at their default rates, "
        "give a value of # to #. If the assumptions hold, about nine single campaigns in ten reach # to # nodes, and "
        "with 95% confidence the average reach is # to #, and the value # to #.",
    )
    assert [halved, doubled] == about([value_of(seeds, mu=MU / 2), value_of(seeds, mu=2 * MU)])
    assert span == [min(by_model.values()), max(by_model.values())]
    assert ((few <= reaches) & (reaches <= many)).mean() == pytest.approx(0.9, abs=0.03)
    assert [most - least, highest - lowest] == about(
        [2 * 1.96 * one.std() / RUNS**0.5 for one in (reaches, values)], 0.2
    )

    assert max(theirs, key=theirs.get) == "most-valuable"
    assert numbers(
        points.pop("Against other lists"),
        "The strongest of 5 rivals within the same budget comes from taking the most valuable nodes: "
        "# seeds at a cost of #, for a value of #. This list gets #% less.",
    ) == [
        len(rivals["most-valuable"]),
        PEOPLE.fee[rivals["most-valuable"]].sum(),
        about(theirs["most-valuable"]),
        shortfall,
    ]
    assert points.pop("Why it falls behind") == (
        "Here most-valuable does better than voterank. The method voterank ranks nodes without regard to how the "
        "message spreads, or to what nodes are worth, or to what they cost. "
        "To do better, run select with --method most-valuable."
    )
    for row in told.rows("The rivals"):
        nodes = rivals[row["rival"]]
        cells = [numbers(row[heading], "#")[0] for heading in ("value", "cost", "seeds", "also on this list")]
        assert cells == [about(theirs[row["rival"]]), PEOPLE.fee[nodes].sum(), len(nodes), len({*nodes} & {*seeds})]

    totals = np.array([((ranks <= rank) @ PEOPLE.spend.to_numpy()).mean() for rank in range(1, len(seeds) + 1)])
    spent = fees.cumsum() / fees.sum()
    heights = totals / value - spent
    answer = points.pop("Where returns fall off")
    if heights.max() < 0.1:
        sentence = "Not within this list. On average, each unit of cost brings # in value."
        assert numbers(answer, sentence) == about([value / fees.sum()])
    else:
        count = heights.argmax() + 1
        early, late = totals[count - 1], value - totals[count - 1]
        assert numbers(
            answer,
            "After seed #. Up to there, each unit of cost brings # in value, and after it #. "
            "The rest of the list adds # for a cost of #.",
        ) == about([count, early / fees[:count].sum(), late / fees[count:].sum(), late, fees[count:].sum()], 0.1)
    assert not points, "a sentence that nothing checks"

    listed = told.rows("The seeds")
    assert [[row[heading] for heading in ("id", "segment", "costs", "own value", "links")] for row in listed] == [
        [seed, *map(str, PEOPLE.loc[seed, ["club", "fee", "spend"]]), str(GRAPH.degree[seed])] for seed in seeds
    ]
    assert [numbers(row["running total"], "#")[0] for row in listed] == about(totals.tolist(), 0.08)
    shares = pd.Series(np.isfinite(ranks).mean(axis=0), PEOPLE.index).groupby(PEOPLE.club).mean()
    shown = {
        row["segment"]: float(row["share reached"][:-1]) for row in told.rows("Who is reached, and who is left out")
    }
    assert shown == pytest.approx((100 * shares).to_dict(), abs=1.5)
    assert f"Least reached: {shares.idxmin()}, at" in told.text
    assert f"Most reached: {shares.idxmax()}, at" in told.text
