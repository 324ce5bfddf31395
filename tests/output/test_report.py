import html.parser
import os

import browser
import numpy as np
import pandas as pd
import pytest
from helpers import CLUBS, FIGURE_1, ROOT
from samples import write

from spark_voterank import InputError, compare, plan, simulate, stats
from spark_voterank._output.charts.drawing import Charts, render

HOSTILE = "<b>x</b>"


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.addresses = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def in_a_browser(path):
    if not browser.program() and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    with browser.started() as chromium:
        chromium.open(path, 1100)
        return Page(chromium.value_of("document.documentElement.outerHTML"))


def test_in_a_browser_a_campaigns_report_opens_with_the_decision_and_names_stay_text(cli, tmp_path):
    people = pd.read_csv(ROOT / "examples/members.csv")
    names = ["<script>document.title=1</script>", '=HYPERLINK("x")', "مريم (2)", "\u202eevil", "$\\frac{$"]
    people["<i>name"], people["club"] = names * 40, people.club.replace({"chess": HOSTILE, "film": "שחמט"})
    people.to_csv("people.csv", index=False)
    columns = [
        "--value-column",
        "spend",
        "--cost-column",
        "fee",
        "--segment-column",
        "club",
        "--node-columns",
        "<i>name",
    ]
    finished = cli(
        "select", CLUBS, "--budget", 1500, "--vertices", "people.csv", *columns, "--report", "page.html", "--json"
    )
    page = in_a_browser(tmp_path / "page.html")
    assert {*(name.lstrip("\u202e") for name in names), HOSTILE, "שחמט", "<i>name"} <= set(page.texts)
    assert not {"b", "i", "script", "link"} & set(page.tags)
    assert [address[:14] for address in page.addresses] == ["data:image/svg"] * 2
    order = ["Whom to seed", "Chosen by", "What it costs", "What to expect", "What is assumed", "How sure that is"]
    order += ["Against other lists", "Where returns fall off", "Value against spending"]
    order += ["Who is reached, and who is left out", "The seeds and their surroundings", "The seeds"]
    order += ["Assumptions", "Method", "Settings"]
    assert [text for text in page.texts if text in order] == order
    assert f"{finished.json['cost']:,.0f} of the budget of 1,500" in page.texts[page.texts.index("What it costs") + 1]


def test_a_decisions_contests_are_what_compare_finds_at_those_rates():
    options = {"top": 6, "methods": ["voterank", "degree", "random"], "model": "independent-cascade"}
    decision = compare(CLUBS, mu=0.1, explain=True, **options)._view.findings.decision
    for trial in decision.by_rate.values():
        reach = {one["method"]: one["reach"] for one in compare(CLUBS, mu=trial.mu, **options).results}
        assert [(one.ours, one.theirs) for one in trial.contests] == [(reach[decision.method], reach["random"])]
    assert {rate: one.mu for rate, one in decision.by_rate.items()} == {
        "as assumed": 0.1,
        "halved": 0.05,
        "doubled": 0.2,
    }


def test_returns_fall_off_where_the_rest_add_little():
    stars = [(hub, 100 * hub + leaf) for hub in (1, 2) for leaf in range(20)] + [(3, 4), (5, 6), (7, 8)]
    page = compare(stars, top=5, methods="voterank", model="sir-full", mu=1, explain=True)._repr_html_()
    assert "After seed 2. Up to there, each seed brings 21.0 in reach, and after it 2.0." in page


def test_in_a_browser_ids_and_file_names_stay_text(cli, tmp_path):
    edges = write(tmp_path / "<i>$a_{$.csv", CLUBS.read_text().replace("chess-00", HOSTILE))
    mine = write(tmp_path / "_<script>$\\x$", f"{HOSTILE}\n")
    assert cli("compare", edges, "--top", 5, "--seed-file", mine, "--report", "page.html").code == 0
    page = in_a_browser(tmp_path / "page.html")
    assert HOSTILE in page.texts
    assert mine.name in page.texts
    assert any(text.startswith(f"On {edges.name}, 5 seeds from voterank reach") for text in page.texts)
    assert not {"b", "i", "script", "link"} & set(page.tags)
    assert [address[:14] for address in page.addresses] == ["data:image/svg"]


@pytest.mark.parametrize(("form", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_figures_are_saved(cli, tmp_path, form, start):
    words = ("compare", CLUBS, "--top", 2, "--figures", "charts", "--figure-format", form)
    assert cli(*words).code == 0
    assert (tmp_path / f"charts/clubs-csv-compare.{form}").read_bytes().startswith(start)
    assert cli(*words).refused("--overwrite")


@pytest.mark.parametrize("runs", [1, 20])
def test_results_show_in_a_notebook(tmp_path, runs):
    results = (
        simulate(FIGURE_1, [0], runs=runs),
        compare(FIGURE_1, top=1, runs=runs),
        plan(FIGURE_1, reach=0.3, runs=runs),
    )
    for result in results:
        assert Page(result._repr_html_()).tags.count("img") == len(result.figures()) == 1
    assert "clustering" in Page(stats(FIGURE_1)._repr_html_()).texts
    results[0].save_report(tmp_path / "page.html")
    with pytest.raises(InputError, match="overwrite=True"):
        results[1].save_report(tmp_path / "page.html")


def test_a_long_curve_makes_a_small_chart():
    charts = Charts()
    figure = charts.add(("", ""), 5, 4)
    x = np.arange(100_000)
    charts.line(figure.subplots(), "voterank", x, x**0.5, x**0.5 - 1, x**0.5 + 1)
    assert len(render(figure, "svg")) < 300_000
