"""What a report says, in cases whose answers are known."""

import collections
import re

import pandas as pd
import pytest
from helpers import CLUBS, ROOT
from matplotlib.figure import Figure
from reports import Report, numbers
from samples import write

from spark_voterank import InputError, compare, load, plan, run, select, simulate
from spark_voterank._analysis.reach import runs
from spark_voterank._commands.plan import analysis as planning
from spark_voterank._output import view as views
from spark_voterank._output.charts import drawing as charts
from spark_voterank._output.pages import report

MEMBERS = ROOT / "examples/members.csv"
CAMPAIGN = ("--vertices", MEMBERS, "--value-column", "spend", "--cost-column", "fee", "--segment-column", "club")
QUICK = ("--effort", 0.02)
CERTAIN = ("--directed", "--model", "independent-cascade", "--mu", 1, "--runs", 2)


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """It would take most of the time, and these tests only read."""
    blank = charts.Charts()
    blank.figures = collections.defaultdict(Figure)
    monkeypatch.setattr(views.View, "_charts", lambda *_, **__: blank)
    monkeypatch.setattr(report, "render", lambda *_: b"")


@pytest.fixture
def page(cli, tmp_path):
    def of(*words):
        finished = cli(*words, "--report", "page.html", "--overwrite")
        assert finished.code == 0, finished.err
        return Report((tmp_path / "page.html").read_text())

    return of


@pytest.fixture
def stars(tmp_path):
    def of(*sizes):
        """Hub i reaches sizes[i] nodes, itself included."""
        rows = [f"{hub} {1000 * (hub + 1) + leaf}\n" for hub, size in enumerate(sizes) for leaf in range(size - 1)]
        write(tmp_path / "hubs.txt", "".join(f"{hub}\n" for hub in range(len(sizes))))
        return write(tmp_path / "stars.txt", "".join(rows))

    return of


@pytest.mark.parametrize(
    ("gains", "answer"),
    [
        ((203, 156, 109, 148, 106, 18), [4, 154, 62, 124]),
        ((400, 30, 30, 30, 2, 2), [1, 400, 18.8, 94]),
        ((30, 20), [1, 30, 20, 20]),  # just a tenth above
        ((59, 41), [50]),
        ((2, 5, 9, 40), [14]),
    ],
)
def test_returns_fall_off_where_the_curve_is_highest_above_its_chord(page, stars, gains, answer):
    told = page("simulate", stars(*gains), "--seeds", "hubs.txt", "--explain", *CERTAIN)
    sentence = "Not within this list. On average, each seed brings # in reach."
    if len(answer) > 1:
        sentence = "After seed #. Up to there, each seed brings # in reach, and after it #. "
        sentence += "The rest of the list adds #."
    assert numbers(told.points["Where returns fall off"], sentence) == answer


def with_fees(edges, fee_of):
    ids = sorted(set(map(int, edges.read_text().split())))
    pd.DataFrame({"id": ids, "fee": map(fee_of, ids)}).to_csv("fees.csv", index=False)
    return "--vertices", "fees.csv", "--cost-column", "fee"


def test_the_chord_runs_against_cost(page, stars):
    edges = stars(10, 10, 10, 10)
    fees = with_fees(edges, lambda node: {3: 3}.get(node, 1))
    told = page("simulate", edges, "--seeds", "hubs.txt", *fees, *CERTAIN)
    assert told.points["Where returns fall off"] == (
        "After seed 3. Up to there, each unit of cost brings 10.0 in reach, and after it 3.3. "
        "The rest of the list adds 10.0 for a cost of 3."
    )


@pytest.mark.parametrize(
    ("hub_fee", "rival", "reach"), [(30, "the cheapest nodes", 60), (2, "the nodes with most links for their cost", 85)]
)
def test_a_list_that_a_cheap_rival_beats_is_not_said_to_lead(page, stars, hub_fee, rival, reach):
    edges = stars(21, *[5] * 13)  # VoteRank and degree spend all on the first hub
    fees = with_fees(edges, lambda node: 60 if node == 0 else hub_fee if node < 1000 else 1)
    told = page("select", edges, "--budget", 60, *fees, *CERTAIN)
    assert float(told.rows("The rivals")[0]["reach"]) == reach
    assert f"comes from taking {rival}" in told.points["Against other lists"]
    assert re.search(r"This list gets [\d.]+% less", told.points["Against other lists"])
    assert "less reach than another list gets" in told.headline
    assert "leads" not in told.text
    assert "ignores costs" in told.points["Chosen by"]
    assert "best does not" in told.points["Chosen by"]


def test_random_is_a_rival_and_limits_bind_every_rival(page, tmp_path):
    write(tmp_path / "few.txt", "".join(f"{id_}\n" for id_ in pd.read_csv(MEMBERS).id[::20]))
    told = page("select", CLUBS, "--budget", 1500, *CAMPAIGN)
    rivals = {"degree", "random", "most-valuable", "cheapest", "degree over cost"}
    assert {row["rival"] for row in told.rows("The rivals")} == rivals
    told = page("select", CLUBS, "--budget", 1500, *CAMPAIGN, "--candidates", "few.txt", "--fill")
    assert "The very same seeds come from taking the best-connected nodes" in told.points["Against other lists"]
    assert "The rivals" not in told.sections


def test_compare_says_which_methods_ignore_costs_and_where_best_is_best(page):
    told = page("compare", CLUBS, "--budget", 400, "--methods", "degree,best", *QUICK, *CAMPAIGN)
    assert "ignore costs, and buy in their own order whatever fits: degree. The method best does not." in told.text
    assert "best is best only under the model and rates that it is given" in told.text
    assert told.points["Chosen by"].startswith("The method best, which searches under the model")


def test_a_certificate_with_values_speaks_of_value(cli, page):
    words = ("select", CLUBS, "--top", 3, "--certify", *QUICK)
    assert "of the value that the best set of their size could" in page(*words, *CAMPAIGN).text
    assert "of the value that the best set" in cli(*words, *CAMPAIGN).err
    assert "of what the best set of their size could" in cli(*words).err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ((), "30.8% for each contact, is a default: it was not measured"),
        (("--mu", 0.2), "20% for each contact, was given with --mu. The chance of stopping, 20.5% in each step, is a"),
        (("--lambda", 1, "--beta", 0.5), "50% for each contact, follows from the --lambda that was given."),
        (("--model", "weighted-cascade"), "It has no rate to give"),
    ],
)
def test_the_opening_tells_a_given_rate_from_a_default(page, flags, said):
    decision = page("select", CLUBS, "--top", 3, *flags)
    for text in (decision.opening, page("compare", CLUBS, "--top", 3, "--methods", "degree", *flags).text):
        assert said in text
        assert ("calibrate" in text) == (not flags)
    assert "backtest" not in decision.text
    assert decision.opening.index("Other models") < decision.opening.index("95% confidence")
    assert decision.points["Chosen by"] == "The method voterank."


@pytest.mark.parametrize(("mu", "rates"), [(0.8, ["halved", "as assumed", "raised"]), (1, ["halved", "as assumed"])])
def test_a_rate_that_cannot_double_is_not_said_to(page, mu, rates):
    told = page("select", CLUBS, "--top", 3, "--mu", mu)
    assert "doubled" not in told.text
    assert all(row["rate"].startswith(rate) for row, rate in zip(told.rows("Under other rates"), rates, strict=True))


def test_a_replay_is_told_as_one_and_a_timed_log_points_to_backtest(page, tmp_path):
    log = write(tmp_path / "log.csv", "source,target,time\nb,c,1\na,b,2\na,d,3\nd,e,4\na,b,5\nx,y,6\n")
    words = ("select", log, "--top", 1, "--directed", "--time-column", "time")
    told = page(*words, "--model", "replay", "--mu", 1)
    assert "reached 4.0 of 7 nodes (57.14%): the 1 seed, and 3.0 beyond" in told.points["What the replay found"]
    assert "replay past contacts" in told.points["What is assumed"]
    assert "taking the nodes that sent most" in told.points["Against other lists"]
    assert "step" not in told.text
    assert "5% for each contact, is a default" in page(*words, "--model", "replay").opening
    assert "ignores when contacts happened. The backtest command" in page(*words, "--model", "weighted-cascade").opening


def test_own_chances_leave_only_other_models_to_vary(page, tmp_path):
    edges = write(tmp_path / "edges.csv", "source,target,p\na,b,0.9\nc,b,0.9\na,c,0.5\nc,d,0.1\n")
    told = page("select", edges, "--top", 1, "--model", "sir-full", "--probability-column", "p")
    assert "The chances were given with --probability-column" in told.opening
    assert "Under other rates" not in told.sections
    assert [row["model"] for row in told.rows("Under other models")] == ["sir-limited", "weighted-cascade"]


def test_what_the_seeds_bring_beyond_themselves_and_beyond_the_existing(page, stars, tmp_path):
    edges = stars(10, 6, 4)
    ids = sorted(set(map(int, edges.read_text().split())))
    pd.DataFrame({"id": ids, "x": [100 if id_ < 1000 else 2 for id_ in ids]}).to_csv("values.csv", index=False)
    values = ("--vertices", "values.csv", "--value-column", "x")
    told = page("select", edges, "--top", 1, "--existing", write(tmp_path / "old.txt", "0\n"), *values, *CERTAIN)
    assert told.headline == "Seed 1 more node to reach about 16.0 nodes worth 228 together with the existing seeds."
    assert told.points["What to expect"] == (
        "On average the message reaches 16.0 of 20 nodes (80.00%): the 2 seeds, and 14.0 beyond them. The value "
        "reached is 228 (68.26% of all value), of which 200 is the seeds' own. The new seeds add 110 to the value of "
        "the existing ones."
    )


@pytest.mark.parametrize(
    "words",
    [
        ("select", "--top", 20, "--method", "best", *QUICK),
        ("simulate", "--seeds", MEMBERS, "--explain", "--model", "sir-full"),
        ("compare", "--top", 20, "--methods", "voterank,degree", "--explain", "--precision", 0.01),
        ("plan", "--reach", 0.6, "--precision", 0.005, "--explain"),
    ],
    ids=lambda words: words[0],
)
def test_a_list_has_one_reach_on_a_page(page, words):
    command, *flags = words
    told = page(command, CLUBS, *flags)
    figures = re.findall(r"(?:reach about|message reaches|seeds reach) ([\d,.]*\d)", told.text)
    figures.append(told.rows("The seeds")[-1]["running total"])
    if command == "compare":
        figures.append(told.rows("The methods that were compared")[0]["nodes reached"])
    assert set(figures) == {figures[0]}
    assert len(set(re.findall(r"([\d,]+) (?:runs|further runs|simulated campaigns,)", told.text))) == 1


def test_a_very_long_list_is_cut_and_the_page_says_where_the_rest_is(page, stars):
    told = page("select", stars(2100), "--top", 2050, "--fill", "--runs", 2)
    assert "<summary>Show the first 2,000 of 2,050; --output writes them all</summary>" in told.sections["The seeds"]
    assert len(told.rows("The seeds")) == 2000


def test_a_long_list_is_folded_below_the_charts(page):
    told = page("select", CLUBS, "--top", 40)
    assert "<details><summary>Show all 40</summary>" in told.sections["The seeds"]
    assert len(told.rows("The seeds")) == 40
    assert told.markup.rindex("<img") < told.markup.index("<details>")
    assert "<details>" not in page("select", CLUBS, "--top", 5).markup


def test_the_table_of_seeds_shows_each_attribute_once(page, stars, tmp_path):
    write(tmp_path / "people.csv", "id,name,fee,spend,club\n0,Ann,12.5,1200,007\n1,<b>,3,,\n")
    words = ("select", stars(4, 3, 2), "--top", 3, *CERTAIN, "--vertices", "people.csv", *CAMPAIGN[2:])
    words += ("--default-value", 2, "--default-cost", 9)
    assert [list(row.values()) for row in page(*words).rows("The seeds")] == [
        ["1", "0", "007", "12.5", "1,200", "1,206", "1,206", "3"],
        ["2", "1", "(no segment)", "3", "2", "6.0", "1,212", "2"],
        ["3", "2", "(no segment)", "9", "2", "4.0", "1,216", "1"],
    ]
    headings = ["rank", "id", "name", "fee", "segment", "own value", "adds value", "running total", "links"]
    assert list(page(*words, "--node-columns", "name,fee").rows("The seeds")[0]) == headings


def test_changes_since_the_previous_list(page, stars, tmp_path):
    previous = write(tmp_path / "old.txt", "1\n3\n")
    told = page("select", stars(9, 8, 7, 6), "--top", 3, "--previous", previous, *CERTAIN)
    assert told.points["Since the previous list"] == "2 entered (0, 2); 1 left (3); 1 moved (1)."
    assert [row["previous rank"] for row in told.rows("The seeds")] == ["new", "1", "new"]
    assert told.rows("No longer on the list") == [{"previous rank": "2", "id": "3"}]


def test_every_report_of_a_plan_names_its_seeds(page, tmp_path):
    planned = plan(CLUBS, reach=0.3)
    job = write(tmp_path / "job.toml", f"edges = '{CLUBS}'\n[[experiment]]\nname = 'a goal'\nreach = 0.3\n")
    tables = (
        Report(planned._repr_html_()).rows("The seeds"),
        page("plan", CLUBS, "--reach", 0.3).rows("The seeds"),
        page("run", job).rows("The seeds for a goal"),
    )
    for rows in tables:
        assert [row["id"] for row in rows] == planned.tables["seeds"].id.tolist()


def test_a_run_files_decision_names_its_experiment():
    told = Report(run(ROOT / "examples/campaign.toml", runs=20, effort=0.02)._repr_html_())
    assert told.points["Experiment"] == "clubs.csv: this year's budget"


def test_a_segments_bar_is_to_scale():
    result = simulate(CLUBS, ["chess-00"], vertices=MEMBERS, segment_column="club")
    widths = re.findall(r"width: ([\d.]+)%; background", result._repr_html_())
    shares = [100 * one["reach"] / one["nodes"] for one in result.segments]
    assert list(map(float, widths)) == pytest.approx(shares, abs=0.01)


@pytest.mark.parametrize(
    ("words", "passes"),
    [
        (("select", "--top", 5, "--explain"), 1),
        (("simulate", "--seeds", MEMBERS, "--explain"), 2),  # by time, and seed by seed
        (("compare", "--top", 5, "--methods", "voterank,degree,random", "--explain"), 2),
        (("plan", "--reach", 0.3, *CAMPAIGN), 1),
    ],
    ids=["select", "simulate", "compare", "plan"],
)
def test_nothing_is_simulated_twice_for_a_page(page, monkeypatch, words, passes):
    made = collections.Counter()
    run_batch = runs.run_batch

    def counting(graph, scenarios, groups, seed):
        for one in scenarios:
            made[one.process, frozenset(one.seeds.tolist()), one.by_prefix] += sum(map(len, groups))
        return run_batch(graph, scenarios, groups, seed)

    monkeypatch.setattr(planning, "run_batch", run_batch)  # a plan's pilot is no part of its page
    monkeypatch.setattr(runs, "run_batch", counting)
    command, *flags = words
    page(command, CLUBS, *flags, "--runs", 10)
    assert set(made.values()) == {10}
    assert max(collections.Counter(key[:2] for key in made).values()) == passes


def test_select_makes_the_page_from_python(page, tmp_path):
    expected = page("select", CLUBS, "--top", 4, "--vertices", MEMBERS, "--value-column", "spend")
    reasons = expected.points["Why it falls behind"].partition("run: spark-voterank")[0]
    points = expected.points | {"Why it falls behind": f"{reasons}run select with --method most-valuable."}
    path = tmp_path / "python.html"
    seeds = select(CLUBS, top=4, vertices=MEMBERS, value_column="spend", report=path)
    assert Report(path.read_text()).points == points
    with load(CLUBS, vertices=MEMBERS, value_column="spend") as network:
        with pytest.raises(InputError, match="overwrite"):
            select(network, top=4, report=path)
        path.write_text("")
        assert select(network, top=4, report=str(path), overwrite=True).equals(seeds)
        assert seeds.equals(select(network, top=4))
    assert Report(path.read_text()).points == points


def test_a_list_of_the_users_may_lead_under_a_methods_name():
    mine = select(CLUBS, top=5, method="best", effort=0.02).id.tolist()
    result = compare(CLUBS, top=5, methods="degree", seed_files={"best": mine}, explain=True)
    assert Report(result._repr_html_()).points["Chosen by"] == "You: these are the seeds of best."


def test_top_seeds_are_those_of_one_list_though_a_sweep_has_several(tmp_path):
    settings = f"edges = '{CLUBS}'\nvertices = '{MEMBERS}'\ncost_column = 'fee'\nmethods = ['voterank']\nruns = 2\n"
    result = run(write(tmp_path / "job.toml", f"{settings}[[experiment]]\nbudget = [400, 800]\n"))
    seeds = result.tables["seeds"]
    shown = [row["voterank"] for row in Report(result._repr_html_()).rows("Top seeds")]
    assert shown == seeds.id[seeds.budget == 400].tolist()


def test_a_fragile_list_has_one_reach_under_each_model(page, tmp_path):
    arcs = [(0, leaf) for leaf in range(1, 61)] + [(node, node + 1) for node in range(100, 180)]  # a hub, and a chain
    edges = write(tmp_path / "edges.txt", "".join(f"{source} {target}\n" for source, target in arcs))
    told = page("select", edges, "--directed", "--top", 1, "--method", "best", "--model", "weighted-cascade", *QUICK)
    assert re.search(r"fragile: .* of VoteRank's \((under [a-z-]+; )*under independent-cascade[;)]", told.text)


def test_a_plans_page_rests_on_the_plans_own_runs(page):
    planned = plan(CLUBS, reach=0.1, precision=0.004)
    told = page("plan", CLUBS, "--reach", 0.1, "--precision", 0.004)
    assert f"the mean of {planned.runs:,} simulated campaigns" in told.text
    assert f"({planned.final_scale:.2%})" in told.points["What to expect"]


def test_only_the_largest_segments_are_shown_and_the_outputs_have_all(cli, page, stars):
    edges = stars(*range(41, 1, -1))
    ids = pd.Series(sorted(set(map(int, edges.read_text().split()))))
    hubs = ids.where(ids < 1000, ids // 1000 - 1)
    pd.DataFrame({"id": ids, "star": ("s" + hubs.astype(str)).where(hubs < 39)}).to_csv("stars.csv", index=False)
    options = (edges, "--vertices", "stars.csv", "--segment-column", "star", *CERTAIN)
    largest = [*(f"s{hub}" for hub in range(30)), "(no segment)"]
    rest = "These are the 30 largest segments. --output and --json give the smaller ones too."

    told = page("select", *options, "--top", 1, "--output", "seeds.csv")
    assert [row["segment"] for row in told.rows("Who is reached, and who is left out")] == largest
    assert rest in told.text
    assert "Of these, least reached: s1, at 0.0%. Most reached: s0, at 100.0%." in told.text
    assert len(pd.read_csv("seeds.segments.csv")) == 40
    *lines, last = cli("simulate", *options, "--seeds", "hubs.txt").out.splitlines()
    assert ([line.split("  ")[0] for line in lines[-31:]], last) == (largest, rest)
    assert len(cli("simulate", *options, "--seeds", "hubs.txt", "--json").json["segments"]) == 40
