"""Lists that limit who is chosen. Nobody on one may be chosen in silence, and an empty one is routine."""

import pandas as pd
import pytest
from helpers import MESSAGES, advised, rows, warned
from samples import write

from spark_voterank import InputError, backtest, select, simulate, voterank

STARS = [(hub, f"{hub}{leaf}") for size, hub in enumerate("dcba", 2) for leaf in range(size)]


@pytest.fixture
def stars(cli):
    pd.DataFrame(STARS, columns=["source", "target"]).to_csv("stars.csv", index=False)
    return lambda *flags: cli("select", "stars.csv", "--top", 1, *flags)


def test_repeated_lists_are_a_union(stars, tmp_path):
    a, b, c = (write(tmp_path / f"{node}.txt", f"{node}\n") for node in "abc")
    assert stars("--exclude", a, "--exclude", b).ids == ["c"]
    assert stars("--existing", a, "--existing", b, "--existing", c).ids == ["d"]
    assert stars("--candidates", b, "--candidates", c).ids == ["b"]
    assert voterank(STARS, 1, exclude=[a, pd.DataFrame({"id": ["b"]}), ["c"]]).id.tolist() == ["d"]
    assert voterank([((0,), (1,)), ((1,), (2,))], 1, exclude=[[(1,)], [(0,)]]).id.tolist() == [(2,)]


def test_a_union_of_spark_tables(spark):
    lists = [spark.createDataFrame(ids, "id string") for ids in ([("a",)], [("b",)], [])]
    assert voterank(STARS, 1, exclude=lists).id.tolist() == ["c"]


def test_the_graph_finds_a_tables_column_of_ids_over_connect(connect):
    people = [("Ann", "a", 1.0), ("Bo", "b", 3.0), ("Cy", "c", 2.0)]
    customers = connect.createDataFrame(people, "nickname string, handle string, spend double")
    limits = {"vertices": customers, "exclude": connect.createDataFrame([("b",)], "id string")}
    edges = connect.createDataFrame([("a", "b"), ("b", "c")], "src string, dst string")
    assert select(edges, 1, method="most-valuable", value_column="spend", **limits).first().id == "c"


@pytest.mark.parametrize("flag", ["--vertices", "--previous", "--node-columns"])
def test_any_other_list_is_not_given_twice(stars, flag):
    assert stars(flag, "one", flag, "other").refused(flag, "twice")


@pytest.mark.parametrize(
    ("first", "second"),
    [("id\nb\n", "rank,id,score\n1,a,3\n"), ("b\n", "id;name\na;Ann\n"), ("id,why\nb,x\n", "why,customer\ny,a\n")],
)
def test_a_folder_of_lists_with_different_columns_is_refused_and_each_can_be_passed(stars, tmp_path, first, second):
    (tmp_path / "out").mkdir()
    files = [write(tmp_path / "out" / f"2026-0{month}.csv", text) for month, text in enumerate((first, second), 1)]
    assert stars("--exclude", "out").refused("2026-02.csv", "a flag of its own")
    assert stars("--exclude", files[0], "--exclude", files[1]).ids == ["c"]


@pytest.mark.parametrize("flag", ["--exclude", "--existing"])
@pytest.mark.parametrize("content", ["", "\n", "id\n", "email\n", "customer,opted_out_at\n", None])
def test_an_empty_list_is_routine(stars, tmp_path, flag, content):
    if content is None:
        (tmp_path / "list").mkdir()
    else:
        write(tmp_path / "list", content)
    assert stars(flag, "list", "--strict", "--undirected").ids == ["a"]
    assert stars("--candidates", "list").refused("--candidates")


def test_a_list_may_lie_outside_the_window_but_not_outside_the_log(engine):
    log = pd.DataFrame([(1, 2, 10), (3, 4, 20), (3, 5, 20)], columns=["src", "dst", "at"])
    options = {"time_column": "at", "since": "15", "engine": engine, "directed": True, "strict": True}
    assert voterank(log, 1, exclude=[1, 9], existing=[2], **options).id.tolist() == [3]
    with pytest.raises(InputError, match="No id of --exclude"):
        voterank(log, 1, exclude=[9], **options)


@pytest.mark.parametrize(
    ("node", "listed"),
    [
        (7, "007"),
        ("007", 7),
        ("ann@x.example", "Ann Lee <Ann@X.example>"),
        ("Zoë", "Zoe\u0308"),
        ("15550102000", "+1 (555) 010-2000"),
        ("ann", "1,ann,3"),
    ],
)
def test_an_id_in_another_spelling_gets_a_warning(node, listed):
    edges = [(node, type(node)(100 + leaf)) for leaf in range(3)] + [(type(node)(100), type(node)(101))]
    seeds, warnings = warned(voterank, edges, 1, exclude=[102, listed])
    assert repr(node) in warnings["unmatched-spelling"]
    seeds, warnings = warned(voterank, edges, 1, exclude=[102, node, 999])
    assert (node not in seeds.id.tolist(), warnings) == (True, {})


def test_another_spelling_on_spark(spark):
    assert "'a'" in warned(voterank, STARS, 1, exclude=["b", "A"], engine="spark")[1]["unmatched-spelling"]


def test_a_back_tests_own_seeds_can_be_simulated():
    log = {"time_column": "sent", "directed": True}
    result = backtest(MESSAGES, period="14d", top=3, recipes="busiest", hindsight=False, runs=10, **log)
    ids = [seed["id"] for seed in result.seeds]
    assert simulate(MESSAGES, result.seeds, **log).reach == simulate(MESSAGES, ids, **log).reach


@pytest.mark.parametrize("weighing", [{}, {"count_repeats": True}])
def test_vertices_that_change_the_election_are_told_with_the_decay_that_undoes_it(engine, caplog, weighing):
    edges = [(at % 7, at * at % 11) for at in range(40)] + [(30, 30)]
    options = {"fill": True, "engine": engine, **weighing}
    with caplog.at_level("INFO", "spark_voterank"):
        changed = rows(select(edges, 5, vertices=range(5, 50), **options))
    (notice,) = [message for message in caplog.messages if "--decay" in message]
    assert "added 41 nodes" in notice
    assert changed != rows(select(edges, 5, **weighing, fill=True))
    undone = select(edges, 5, vertices=range(5, 50), **advised(notice, "decay"), **weighing, fill=True)
    assert rows(undone) == rows(select(edges, 5, **weighing, fill=True))
