"""A back-test's forecast, against figures that were measured apart. Its page, against a plain simulation."""

import functools
import itertools
import random
from collections import Counter

import naive
import numpy as np
import pandas as pd
import pytest
from helpers import MESSAGES, ROOT, warned
from reports import Report, numbers
from scipy import stats

from spark_voterank import backtest, select
from spark_voterank._commands.backtest.results import forecast

LOG = pd.read_csv(MESSAGES, parse_dates=["sent"])
PEOPLE = pd.read_csv(ROOT / "examples/members.csv", index_col="id")
STARTS = pd.date_range("2026-01-05", "2026-03-30", freq="14D")
MU = 0.3
SEEDS = 6


@pytest.mark.parametrize(
    ("recipe", "rest", "mean", "latest", "expected", "its_range"),
    [
        ("busiest", None, 151.6, 166.5, 163.5, [109.5, 244]),
        ("voterank-repeats", None, 158.0, 175.8, 169.6, [109, 264]),
        ("busiest", "84d", 131.4, 166.5, 160.2, [98.6, 260]),
        ("voterank-repeats", "84d", 139.8, 175.8, 173.9, [103, 293.5]),
    ],
)
def test_the_reference_values(data, recipe, rest, mean, latest, expected, its_range):
    options = {"top": 10, "periods": 6, "period": "28d", "until": "1970-07-16", "hindsight": False, "runs": 4000}
    log = data / "history/email-Eu-core-temporal.txt.gz"
    result = backtest(log, time_column=3, directed=True, recipes=recipe, rest=rest, **options)
    assert result.results[0]["reach"] == pytest.approx(mean, rel=0.01)
    assert result.forecast["reach_on_latest_period"] == pytest.approx(latest, rel=0.01)
    assert result.forecast["reach"] == pytest.approx(expected, rel=0.02)
    assert result.forecast["reach_range"] == pytest.approx(its_range, rel=0.05)


def test_periods_with_nothing_are_left_out_and_nothing_is_below_the_seeds():
    assert forecast([(10, 5), (0, 3), (4, 0), (8, 4)], 20, 0) == pytest.approx((10, 10, 10))
    assert forecast([(10, 5), (0, 3)], 20, 0) is None
    assert forecast([(10, 1), (10, 2)], 20, 6)[:2] == (6, 6)


def test_the_range_goes_down_to_nothing_if_a_past_list_reached_nobody():
    """The busiest node writes to nine others. In two periods of five, another has taken its place."""
    senders = [0, 0, 0, 1, 1, 2]
    rows = [(sender, 10 + nth, 86_400 * day + nth) for day, sender in enumerate(senders) for nth in range(9)]
    log = pd.DataFrame(rows, columns=["sender", "recipient", "sent"])
    options = {"time_column": "sent", "time_unit": "s", "until": "1970-01-07", "mu": 1, "hindsight": False, "runs": 2}
    found = backtest(log, period="1d", top=1, recipes=["busiest"], beyond_seeds=True, **options)
    assert [one["reach"] for one in found.periods] == [9, 9, 0, 9, 0]
    assert (found.forecast["reach"], found.forecast["reach_range"]) == (9, [0, 9])


def rows_of(period):
    return LOG[LOG.sent.between(STARTS[period], STARTS[period + 1], inclusive="left")]


def busiest(period):
    sent = Counter(rows_of(period - 1).sender)
    return tuple(sorted(sent, key=lambda node: (-sent[node], node))[:SEEDS])


@functools.cache
def replayed(seeds, period):
    """The mean reach, and the mean value."""
    rng, contacts = random.Random(period), rows_of(period).astype({"sent": "int64"}).to_numpy().tolist()
    runs = [naive.replay([one for one in contacts if rng.random() < MU], seeds) for _ in range(1500)]
    reached = pd.Series(Counter(itertools.chain(*runs))) / len(runs)
    return np.array([reached.sum(), (reached * PEOPLE.spend).sum()])


def plain_forecast(period):
    """Rows for the middle and the two ends, and columns for the reach and the value."""
    changes = np.log([replayed(busiest(at), at) / replayed(busiest(at), at - 1) for at in range(1, period)])
    count = len(changes)
    margin = stats.t.ppf(0.95, count - 1) * changes.std(axis=0, ddof=1) * np.sqrt(1 + 1 / count)
    middle = replayed(busiest(period), period - 1) * np.exp(changes.mean(axis=0))
    own = [SEEDS, PEOPLE.spend[list(busiest(period))].sum()]
    return np.maximum([middle, middle / np.exp(margin), middle * np.exp(margin)], own)


def about(expected, rel=0.06):
    return pytest.approx(expected, rel=rel)


def page_of(folder, *periods, **options):
    options |= {"vertices": PEOPLE.reset_index(), "value_column": "spend", "node_columns": ["nickname"], "top": SEEDS}
    options |= {"time_column": "sent", "directed": True, "period": "14d", "mu": MU, "runs": 4000, "hindsight": False}
    for period in periods:
        result = backtest(MESSAGES, as_of=f"{STARTS[period]:%F}", engine="local", **options)
    result.save_report(folder / "page.html")
    return Report((folder / "page.html").read_text())


def test_every_sentence_of_a_monthly_page(tmp_path):
    more = {"cost_column": "fee", "segment_column": "club", "previous": list(busiest(5))}
    told = page_of(tmp_path, 5, 6, recipes="busiest", ledger=tmp_path / "ledger.csv", **more)
    points = dict(told.points)
    seeds = list(busiest(6))
    (reach, value), (least_reach, least_value), (most_reach, most_value) = plain_forecast(6)

    assert numbers(
        told.headline,
        "Seed these # nodes for the next 14 days, and expect to reach a value of about #, probably # to #, "
        "in about # nodes.",
    ) == about([SEEDS, value, least_value, most_value, reach])
    assert numbers(
        points.pop("What to expect"),
        "The seeds should reach a value of about #, of which # is the seeds' own. That is about # nodes, "
        "themselves included. The 90% range is # to # in value, and # to # nodes. "
        "On the latest period's contacts, which helped to choose them, "
        "they reached # nodes. The forecast corrects that by how lists that were chosen in the same way fared in "
        "5 past periods. "
        "Each figure is a mean over simulated campaigns, and a single campaign varies more.",
    ) == about(
        [
            *(value, PEOPLE.spend[seeds].sum(), reach, least_value, most_value, least_reach, most_reach),
            replayed(busiest(6), 5)[0],
        ]
    )
    reaches, values = plain_forecast(5).T
    came = replayed(busiest(5), 5)
    by_reach, by_value = (
        ["below", "within", "above"][np.searchsorted(forecasts[1:], found)]
        for forecasts, found in zip((reaches, values), came, strict=True)
    )
    assert numbers(
        points.pop("Last time"),
        "For 2026-03-16 to 2026-03-30, we forecast a value of # (# to #) and # nodes (# to #). Replayed on the "
        f"contacts that came, that list of 6 seeds reached a value of #, {by_value} its range, and # nodes, "
        f"{by_reach} its range. This too is simulated, not observed.",
    ) == about([*values, *reaches, came[1], came[0]])
    assert points.pop("Whom to seed") == f"{', '.join(PEOPLE.nickname[seeds[:5]])}, and 1 more."
    assert points.pop("What it costs") == f"The seeds cost {PEOPLE.fee[seeds].sum()}."
    assert points.pop("Since the previous list").startswith(f"{len({*seeds} - {*busiest(5)})} entered")
    assert numbers(
        points.pop("How they were chosen"),
        "The only way of choosing that was tried is taking those who sent most (busiest). "
        "In 5 past periods, it reached a value of # on average.",
    ) == about([np.mean([replayed(busiest(at), at)[1] for at in range(1, 6)])])
    assert points.pop("What is assumed").endswith("with a chance of 30% is assumed, as you gave it.")
    assert points == {"busiest": "Taking those who sent most."}, "a sentence that nothing checks"

    segments = told.rows("The segments")
    assert +Counter({row["segment"]: int(row["new seeds"]) for row in segments}) == Counter(PEOPLE.club[seeds])
    mean_reach = np.mean([replayed(busiest(at), at)[0] for at in range(1, 6)])
    assert sum(float(row["mean reach in past periods"]) for row in segments) == about(mean_reach)


def test_a_lead_that_lies_in_the_seeds_themselves_is_told(tmp_path):
    told = page_of(tmp_path, 6, recipes="busiest,most-valuable")
    richest = tuple(PEOPLE.sort_index().spend.nlargest(SEEDS).index)

    def beyond(lists):
        return np.mean([replayed(lists(at), at)[1] - PEOPLE.spend[list(lists(at))].sum() for at in range(1, 6)])

    assert numbers(
        told.points["How they were chosen"],
        "Of 2 ways of choosing, the one that reached most in 5 past periods is taking the most valuable nodes "
        "(most-valuable), with a value of # on average. It is clearly ahead of the other. The winner's lead "
        "over busiest lies in the seeds themselves. Beyond them it reached a value of #, while taking those who sent "
        "most (busiest) reached #.",
    ) == about([np.mean([replayed(richest, at)[1] for at in range(1, 6)]), beyond(lambda _: richest), beyond(busiest)])


def test_where_nothing_spreads_the_page_names_nobody(tmp_path):
    """Each sender writes on one day only."""
    log = pd.DataFrame([(10 * day + node, 10 * day + node + 5, day) for day in range(5) for node in range(4)])
    log[2] = pd.to_datetime(log[2], unit="D")
    options = {"time_column": 3, "directed": True, "period": "1d", "until": "1970-01-06", "top": 2, "effort": 0.001}
    result, warnings = warned(backtest, log, runs=20, **options)
    result.save_report(tmp_path / "page.html")
    told = Report((tmp_path / "page.html").read_text())
    assert told.headline.startswith("Nothing spreads in this log")
    assert ("Whom to seed" in told.points, "of hindsight" in told.text, list(warnings)) == (
        False,
        False,
        ["nothing-spreads"],
    )


def test_a_replay_of_the_contacts_that_chose_the_seeds_is_no_forecast(tmp_path):
    select(MESSAGES, 3, model="replay", time_column="sent", directed=True, report=tmp_path / "page.html")
    told = Report((tmp_path / "page.html").read_text())
    assert told.headline.startswith("On the log's past contacts, 3 seeds would have reached")
    assert told.headline.endswith("This is no forecast: the backtest command gives one.")
    assert "What to expect" not in told.points


def test_most_valuable_ranks_by_value_and_under_a_budget_by_value_over_cost():
    options = {"vertices": PEOPLE.reset_index(), "value_column": "spend", "cost_column": "fee"}
    people = PEOPLE.sort_index()
    assert select(MESSAGES, 5, method="most-valuable", **options).id.tolist() == [*people.spend.nlargest(5).index]
    bought = select(MESSAGES, budget=200, method="most-valuable", **options).id.tolist()
    assert bought[:3] == [*(people.spend / people.fee).nlargest(3).index]
