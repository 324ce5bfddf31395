"""The table of who told whom, and its drawing."""

import networkx as nx
import pandas as pd
import pytest
from helpers import CLUBS, MESSAGES
from reports import Report

from spark_voterank import InputError, load, simulate

SEEDS = ["chess-01", "choir-00"]
CASCADE = {"model": "independent-cascade", "mu": 0.15, "runs": 6}
REPLAY = {"model": "replay", "mu": 0.2, "runs": 6, "time_column": "sent", "directed": True}
CERTAIN = {"model": "independent-cascade", "mu": 1, "runs": 2, "directed": True, "transmissions": 2}


def test_the_rows_are_arcs_and_add_up_to_each_runs_reach(cli, tmp_path):
    (tmp_path / "seeds.txt").write_text("\n".join(SEEDS))
    words = ("simulate", CLUBS, "--seeds", "seeds.txt", "--runs", 6, "--transmissions", 4)
    rows = cli(*words, "--output", "out", "--json").json["transmissions"]
    listed = pd.read_csv("out/transmissions.csv")
    assert listed.to_dict("records") == rows
    assert list(listed) == ["run", "step", "source", "target"]
    graph = nx.from_pandas_edgelist(pd.read_csv(CLUBS))
    assert all(map(graph.has_edge, listed.source, listed.target))
    assert [sum(listed.run == run) + len(SEEDS) for run in range(4)] == pd.read_csv("out/runs.csv").reach[:4].tolist()
    assert f"... and {len(listed) - 10} more, which --output writes." in cli(*words).out


def test_a_replays_rows_are_rows_of_the_log():
    result = simulate(MESSAGES, SEEDS, transmissions=6, **REPLAY)
    listed = result.tables["transmissions"]
    log = pd.read_csv(MESSAGES)
    sent = pd.to_datetime(log.sent, utc=True).map(pd.Timestamp.isoformat)
    assert list(listed) == ["run", "time", "source", "target"]
    assert set(zip(listed.time, listed.source, listed.target, strict=True)) <= set(
        zip(sent, log.sender, log.recipient, strict=True)
    )
    assert len(listed) == (result.tables["runs"].reach - len(SEEDS)).sum() > 0
    assert "cascade" in result.figures()


def test_a_graphs_own_nodes_come_back():
    listed = simulate(nx.DiGraph([((0, 0), (0, 1))]), [(0, 0)], **CERTAIN).tables["transmissions"]
    assert listed.to_numpy().tolist() == [[run, 1, (0, 0), (0, 1)] for run in range(2)]


def test_more_runs_than_there_are_are_refused():
    with pytest.raises(InputError, match=r"runs.7"):
        simulate(CLUBS, SEEDS, transmissions=7, **CASCADE)


def test_more_rows_than_fit_in_memory_are_refused(monkeypatch):
    with load([(0, leaf + 1) for leaf in range(99)], directed=True, engine="local") as star:
        monkeypatch.setenv("SPARK_VOTERANK_MEMORY", "70000")
        with pytest.raises(InputError, match=r"200 transmissions would not fit in memory. Pass .*transmissions.1,"):
            simulate(star, [0], model="independent-cascade", mu=1, runs=2, transmissions=2)


def test_the_drawing_is_the_first_runs_forest_and_ids_stay_text():
    arcs = [("a", "<b>"), ("a", "名"), ("<b>", "$x_{$"), ("d", "e")]
    result = simulate(arcs, ["a", "d"], **CERTAIN)
    [axes] = result.figures()["cascade"].axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "<b>", "$x_{$", "", "d", "e"]
    ends = {(*line.get_xydata()[0], *line.get_xydata()[-1]) for line in axes.lines[: len(arcs)]}
    assert ends == {(0, 0, 1, 1), (1, 1, 2, 2), (0, 0, 1, 3), (0, 4, 1, 5)}  # from a step and a row, to another
    told = Report(result._repr_html_())
    assert {(row["source"], row["target"]) for row in told.rows("Who told whom")} == set(arcs)
    assert "The first run had 4 transmissions." in told.text


@pytest.mark.parametrize(
    ("leaves", "seed", "said"), [(61, 0, "had 61 transmissions. That is too many"), (3, 1, "had 0")]
)
def test_a_large_or_empty_cascade_is_not_drawn(leaves, seed, said):
    result = simulate([(0, leaf + 1) for leaf in range(leaves)], [seed], **CERTAIN)
    assert list(result.figures()) == ["curve"]
    assert said in Report(result._repr_html_()).text


@pytest.mark.spark
@pytest.mark.parametrize(("edges", "options"), [(CLUBS, CASCADE), (MESSAGES, REPLAY)], ids=["cascade", "replay"])
def test_both_engines_list_the_same(spark, edges, options):
    local, on_spark = (simulate(edges, SEEDS, transmissions=3, engine=one, **options) for one in ("local", "spark"))
    assert len(local.tables["transmissions"])
    assert on_spark.tables["transmissions"].equals(local.tables["transmissions"])
