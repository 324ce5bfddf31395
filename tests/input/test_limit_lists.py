"""Lists that limit who is chosen. Nobody on one may be chosen in silence, and an empty one is routine."""

import pandas as pd
import pytest
from helpers import MESSAGES, doubted, rows, warned
from samples import write

from spark_voterank import InputError, backtest, select, simulate, stats, voterank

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


def test_a_long_list_may_lie_outside_the_window_but_not_outside_the_log(engine):
    log = pd.DataFrame([(1, 2, 10), (3, 4, 20), (3, 5, 20)], columns=["src", "dst", "at"])
    options = {"time_column": "at", "since": "15", "engine": engine, "directed": True, "strict": True}
    assert voterank(log, 1, exclude=[1, *range(9, 40)], existing=[2], **options).id.tolist() == [3]
    with pytest.raises(InputError, match="No id of exclude="):
        voterank(log, 1, exclude=range(9, 40), **options)


def beside_a_runner_up(node, runner_up):
    """Two stars. The leaves are ids of the runner-up's kind."""
    leaves = [runner_up + (at if isinstance(runner_up, int) else str(at)) for at in range(1, 6)]
    return [(node, leaf) for leaf in leaves[:3]] + [(runner_up, leaf) for leaf in leaves[3:]]


@pytest.mark.parametrize(
    ("node", "listed"),
    [
        (7, "007"),
        (7, " 7.0"),
        (100_000, "1E+05"),
        ("007", 7),
        ("ann", "@Ann"),
        ("@ann", "ANN\u00a0"),
        ("ann@x.example", "Ann Lee <Ann@X.example>"),
        ("ann@x.example", "ann@x.example # asked by phone"),
        ("o'neil@x.example", "mailto:O'Neil@x.example"),
        ("Ann Lee <ann@x.example>", "ann@x.example"),
        ("Zoë", "Zoe\u0308"),
        ("ann", "\u200bａｎｎ"),  # noqa: RUF001
        ("15550102000", "+1 (555) 010-2000"),
        ("+447700900001", "0044 7700 900001"),
        ("+447700900001", "+44 (0)7700 900001"),
        (447700900001, "+447700900001"),
    ],
)
def test_a_list_names_a_node_in_any_spelling(node, listed):
    runner_up = 200 if isinstance(node, int) else "bo"
    edges = beside_a_runner_up(node, runner_up)
    seeds, warnings = warned(voterank, edges, 1, exclude=[listed])
    assert (seeds.id.tolist(), warnings) == ([runner_up], {})
    assert voterank(edges, 1, existing=[listed]).id.tolist() == [runner_up]
    assert voterank(edges, 1, candidates=[listed]).id.tolist() == [node]


def test_another_spelling_on_spark(spark):
    assert voterank(STARS, 1, exclude=["b", "@A"], engine="spark").id.tolist() == ["c"]
    assert "with more after it" in doubted(voterank, STARS, 1, exclude=["a (b)"], engine="spark")["unmatched-spelling"]


def test_an_exclusion_bars_every_twin_unless_they_are_allowed_and_one_matches_exactly():
    edges = [*beside_a_runner_up("Ann", "ann"), ("cy", "di")]
    assert voterank(edges, 1, exclude=["Ann"], allow="twin-ids").id.tolist() == ["ann"]
    assert voterank(edges, 1, exclude=["ANN"], allow="twin-ids", directed=True).id.tolist() == ["cy"]


@pytest.mark.parametrize(
    ("node", "runner_up", "listed", "cause"),
    [
        (7, 20, "7 # asked by phone", "asked by phone"),
        (7, 20, "1,7,3", "unlike the graph's ids"),
        (7, 20, "<html>", "unlike the graph's ids"),
        (447701234567, 20, "4.47701E+11", "lost digits"),
        (1311111111111111117, 20, "1311111111111110000", "rounded"),
        (1311111111111111117, 20, "1311111111111111168", "rounded"),
        ("+447700900001", "+33", "07700 900001", "phone number"),
        ("07700 900001", "+33", "+447700900001", "phone number"),
        (447700900001, 20, "7700900001", "phone number"),
        ("ann", "bo", "ann.", "with more after it"),
        ("ann", "bo", "https://social.example/ann", "unlike the graph's ids"),
        ("ann", "bo", "ann@x.example", "unlike the graph's ids"),
        ("ann@x.example", "bo@x.example", "ann", "unlike the graph's ids"),
        ("ann@x.example", "bo@x.example", "cy@x.example, ann@x.example", "unlike the graph's ids"),
        ("Ann Lee", "Bo Ray", "Ann Lee asked by phone", "with more after it"),
        ("Ann Lee", "Bo Ray", "Permission denied", "unlike the graph's ids"),
    ],
)
def test_a_damaged_entry_is_refused(node, runner_up, listed, cause):
    edges = beside_a_runner_up(node, runner_up)
    assert cause in doubted(voterank, edges, 1, exclude=[str(runner_up), listed])["unmatched-spelling"]


@pytest.mark.parametrize(
    ("node", "runner_up", "strangers"),
    [
        (7, 20, [8, 1311111111111111117]),
        (5123456789, 20, [123456789]),
        ("ann", "bo", ["zed", "o'neil_2"]),
        ("Ann Lee", "Bo Ray", ["Ann Ray", "Zed"]),
        ("ann@x.example", "bo@x.example", ["Zed <zed@y.example>"]),
    ],
)
def test_a_short_list_of_strangers_is_routine(node, runner_up, strangers):
    seeds, warnings = warned(voterank, beside_a_runner_up(node, runner_up), 1, exclude=strangers)
    assert (seeds.id.tolist(), warnings) == ([node], {})


@pytest.mark.parametrize("node", ["Admin_User", "user", "name", "sales_id"])
@pytest.mark.parametrize("rest", ["", "zed\n"])
def test_a_first_line_that_is_like_a_header_may_be_somebody(tmp_path, node, rest):
    listed = write(tmp_path / "out.txt", f"{node}\n{rest}")
    assert voterank(beside_a_runner_up(node.lower(), "bo"), 1, exclude=listed).id.tolist() == ["bo"]


@pytest.mark.parametrize(
    "content", ["ERROR: permission denied for user", "Access denied", "no such user", "404 Not Found", "id\n(0 rows)"]
)
def test_what_a_failed_export_left_is_no_empty_list(stars, tmp_path, content):
    assert stars("--exclude", write(tmp_path / "out.csv", content)).refused(content.splitlines()[-1])


@pytest.mark.parametrize(
    "columns",
    [
        {"id": [21, 22], "customer_id": [7, 9]},
        {"id": [21, 22], "customer": [7, 9]},
        {"id": [21, 22], "customer_id": [98, 99]},
        {"ticket_id": [21, 22], "user_id": [7, 9]},
    ],
)
def test_a_table_with_two_columns_that_could_hold_the_ids_is_refused(columns):
    edges = beside_a_runner_up(7, 20)
    with pytest.raises(InputError, match="id_column="):
        voterank(edges, 1, exclude=pd.DataFrame(columns))
    assert voterank(edges, 1, exclude=pd.DataFrame(columns), id_column=2).id.tolist() in ([20], [7])


def test_other_columns_of_a_table_raise_no_doubt():
    table = pd.DataFrame({"customer_id": [7, 9], "age": [21, 22], "reason": ["moved", "asked"]})
    assert voterank(beside_a_runner_up(7, 20), 1, exclude=table).id.tolist() == [20]


def test_a_back_tests_own_seeds_can_be_simulated():
    log = {"time_column": "sent", "directed": True}
    result = backtest(MESSAGES, period="14d", top=3, recipes="busiest", hindsight=False, runs=10, **log)
    ids = [seed["id"] for seed in result.seeds]
    assert simulate(MESSAGES, result.seeds, **log).reach == simulate(MESSAGES, ids, **log).reach


@pytest.mark.parametrize("weighing", [{}, {"count_repeats": True}])
def test_vertices_change_neither_the_election_nor_the_rates(engine, weighing):
    edges = [(at % 7, at * at % 11) for at in range(40)] + [(30, 30)]
    options = {"fill": True, **weighing}
    assert rows(select(edges, 5, vertices=range(5, 50), engine=engine, **options)) == rows(select(edges, 5, **options))
    named, plain = (simulate(edges, [1], runs=5, vertices=vertices) for vertices in (range(5, 50), None))
    assert (named.mu, named.beta) == (plain.mu, plain.beta)
    assert (stats(edges, vertices=range(5, 50)).nodes, stats(edges).nodes) == (50, 9)


def test_a_stray_nul_does_not_make_a_list_pass_for_utf_16(stars, tmp_path):
    assert stars("--exclude", write(tmp_path / "out.csv", "id\na\0\nbb\nc\n")).refused("NUL bytes")
