"""Logs of messages as they come: several recipients, times in any one spelling, and ids that an export respelled."""

import json
import re

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest
from helpers import advised, doubted, graph_of, read
from samples import write
from shapes import NAMED, PAIRS, WEB, each, grid, named

from spark_voterank import InputError, load, stats, voterank
from spark_voterank._input.files.decoding import Decoder

MAIL = [("ann", ["bo", "cy"]), ("ann", ["cy", "di"]), ("bo", ["cy"]), ("di", ["ed", "ann", "bo"])]
ARCS = [(sender, one) for sender, recipients in MAIL for one in recipients]
mail = graph_of(ARCS, directed=True)
LISTS = pd.DataFrame(MAIL, columns=["sender", "recipients"])


def joined(separator):
    return LISTS.assign(recipients=LISTS.recipients.map(separator.join))


def refusal(graph, **options):
    with pytest.raises(InputError) as raised:
        read(graph, **options)
    return str(raised.value)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(Decoder.blocks, "__defaults__", (7,))


@pytest.mark.parametrize("separator", [", ", ";", "|", " ", "\n"])
def test_several_recipients_are_refused_with_the_flag_that_splits_them(tmp_path, separator):
    table = joined(separator)
    table.to_csv(tmp_path / "log.csv", index=False)
    table.to_json(tmp_path / "log.json", orient="records")
    for log in (table, tmp_path / "log.csv", tmp_path / "log.json"):
        assert read(log, **advised(refusal(log), "target-separator")) == mail
        assert len(read(log, target_separator="none")[0]) == 7


def test_lists_that_pandas_printed_are_split(tmp_path):
    LISTS.to_csv(log := tmp_path / "log.csv", index=False)
    assert read(log, **advised(refusal(log), "target-separator")) == mail


def test_recipients_far_down_or_never_seen_alone_are_noticed(tmp_path):
    single = "".join(f"u{at}@x.org,u{at + 1}@x.org\n" for at in range(30_000))
    assert "target_separator=';'" in refusal(write(tmp_path / "log", f"from,to\n{single}u1@x.org,a@y.org;b@y.org\n"))
    assert "target_separator=' '" in refusal([("ann", "@bo @cy"), ("di", "@ed")])


def test_a_quoted_name_and_a_name_that_senders_have_stay_whole(tmp_path):
    names = [("Oak, Red", "Ash, White"), ("Ash, White", "Elm, Red"), ("Red", "Oak")]
    assert read(pd.DataFrame(names)) == graph_of(names)
    log = pd.DataFrame([("a", '"Oak, Red", b,, c ')])
    assert read(log, target_separator=",") == graph_of([("a", "Oak, Red"), ("a", "b"), ("a", "c")])


def test_a_column_of_lists_is_split_by_itself(tmp_path):
    LISTS.to_parquet(tmp_path / "log.parquet")
    LISTS.to_json(tmp_path / "log.jsonl", orient="records", lines=True)
    for orient in ("records", "columns", "split", "values"):
        LISTS.to_json(tmp_path / f"{orient}.json", orient=orient)
    mixed = LISTS.assign(recipients=[one if len(one) > 1 else one[0] for one in LISTS.recipients])
    mixed.to_json(tmp_path / "mixed.jsonl", orient="records", lines=True)
    for log in (LISTS, pa.Table.from_pandas(LISTS), MAIL, mixed, *tmp_path.iterdir()):
        assert read(log, directed=True) == mail, log
    assert read([(1, [2, 3]), (4, [])]) == graph_of([(1, 2), (1, 3)], more=[4])


VALUED = {"calls": [1, 5, 2, 3], "sent": ["1/3/2026", "2/3/2026", "14/3/2026", "2/4/2026"]}
OPTIONS = {"top": 3, "fill": True, "weight_column": "calls", "time_column": "sent", "until": "2026-03-15"}
EXPLODED = LISTS.assign(**VALUED)[:3].explode("recipients").rename(columns={"recipients": "recipient"})


def test_each_recipient_gets_the_weight_and_the_time_of_its_row():
    expected = voterank(EXPLODED, top=3, fill=True, weight_column="calls")
    assert voterank(LISTS.assign(**VALUED), **OPTIONS).equals(expected)
    assert voterank(joined(";").assign(**VALUED), target_separator=",;", **OPTIONS).equals(expected)


def test_a_weight_with_its_thousands_marked():
    shown, plain = (LISTS.assign(size=[size, "1", "2", "3"]) for size in ("1,200.5", "1200.5"))
    assert voterank(shown, top=1, weight_column="size").equals(voterank(plain, top=1, weight_column="size"))


def test_a_list_of_nodes_takes_no_separator(tmp_path):
    assert "x y" in read(joined(" "), target_separator=" ", vertices=write(tmp_path / "v", "id\nx y\n"))[0]


MOMENTS = pd.to_datetime(["2026-03-01 08:39", "2026-03-02 17:05", "2026-04-02 00:00", "2026-04-20 12:30"])
SECONDS = [int(moment.timestamp()) for moment in MOMENTS]
TIMES = {
    "milliseconds": [second * 10**3 for second in SECONDS],
    "microseconds": [second * 10**6 for second in SECONDS],
    "nanoseconds": [second * 10**9 for second in SECONDS],
    "month/day/year": [f"{one.month}/{one.day}/{one:%y %I:%M %p}" for one in MOMENTS],
    "day/month/year": list(MOMENTS.strftime("%d.%m.%Y %H:%M")),
    "20260131": list(MOMENTS.strftime("%Y%m%d")),
    "years": [2024, 2025, 2027, 2028],
}


def timed(times):
    return pd.DataFrame({"src": range(len(times)), "dst": 99, "at": times})


def kept(graph, **window):
    return sorted(read(graph, time_column="at", **window)[0] - {99})


@pytest.mark.parametrize("spelling", TIMES)
def test_the_whole_column_settles_its_spelling(cli, tmp_path, small_blocks, spelling):
    times = TIMES[spelling]
    timed(times).to_csv(log := tmp_path / "log.csv", index=False)
    for graph in (timed(times), log):
        assert kept(graph, until="2026-04-01") == [0, 1]
        assert kept(graph, since=str(times[1]), until=str(times[3])) == [1, 2]
    assert spelling in cli("stats", log, "--time-column", "at").err


def test_a_half_life_counts_from_a_bound_in_the_columns_spelling():
    options = {"top": 2, "fill": True, "time_column": "at", "half_life": "7d"}
    ours = voterank(timed(TIMES["day/month/year"]), until="03.04.2026", **options)
    assert ours.equals(voterank(timed(MOMENTS), until="2026-04-03", **options))


def test_times_that_stay_open_are_refused_with_the_flag_that_settles_them():
    dates = timed(["01/02/2026 09:00", "02/01/2026 10:00"])
    assert kept(dates, since="15/01/2026", **advised(refusal(dates, time_column="at"), "time-format")) == [0]
    assert kept(dates, since="2026-01-15", time_format="%m/%d/%Y %H:%M") == [1]
    elapsed = timed([5, 10**12])
    assert "time_unit=" in refusal(elapsed, time_column="at")
    assert kept(elapsed, time_unit="ms", until="1000") == [0]
    assert kept(timed([2019, 2020]), time_unit="s", until="1971-01-01") == [0, 1]
    assert "not understood" in refusal(dates, time_column="at", time_format="dd/MM/yyyy")


def test_seconds_from_the_start_of_a_study_pass_through_the_years(tmp_path, small_blocks):
    timed([1990, 2000, 2010, 5000]).to_csv(tmp_path / "log.csv", index=False)
    assert kept(tmp_path / "log.csv", since="2000") == [1, 2, 3]


def test_seconds_from_the_start_of_a_study_pass_through_what_look_like_dates(tmp_path, small_blocks):
    timed([582, 9_000_000, 19_040_109, 19_040_150, 30_000_000]).to_csv(tmp_path / "log.csv", index=False)
    assert kept(tmp_path / "log.csv", since="1970-08-01", until="1970-09-01") == [2, 3]


def test_numbers_and_a_window_that_count_differently_are_refused():
    assert "time_format=" in doubted(stats, timed([202601, 202605]), time_column="at", until="2026-03-01")["time-unit"]
    assert kept(timed([202601, 202605]), until="2026-03-01", time_format="%Y%m") == [0]
    assert stats(timed([202601, 202605]), time_column="at", until="202603").edges == 1
    assert "pass 2026-01-01" in doubted(stats, timed(MOMENTS), time_column="at", since="2026")["time-unit"]


@pytest.mark.parametrize("written", ["1e+05", "100000.0"])
def test_a_whole_number_is_one_node_however_it_is_written(tmp_path, written):
    path = [(node, node + 1) for node in range(100_000, 100_300)]
    whole = graph_of([*path, (7, 100_000)])
    assert read(write(tmp_path / "e", grid(path) + f"7,{written}\n")) == whole
    assert read(write(tmp_path / "e", json.dumps(path)[:-1] + f", [7, {written}]]")) == whole
    listed = write(tmp_path / "v", f"id\n{written}\n7\n")
    assert read(path, vertices=listed) == graph_of(path, more=[7])
    assert voterank(path, top=1, candidates=listed).id.tolist() == [100_000]


def test_ids_that_may_be_one_node_are_refused(tmp_path):
    padded = [{"from": "oak", "to": "ash "}, {"from": "ash", "to": "elm"}]
    lines = write(tmp_path / "e.jsonl", "\n".join(map(json.dumps, padded)))
    for graph in (lines, write(tmp_path / "e.json", json.dumps(padded)), pd.DataFrame(padded)):
        assert "'ash' and 'ash '" in doubted(stats, graph)["twin-ids"]
    assert "'100000' and '1e+05'" in doubted(stats, write(tmp_path / "e", "src,dst\n1e+05,a\n100000,a\n"))["twin-ids"]


def test_pairs_of_mixed_types_keep_them_apart():
    assert voterank([(1, "a"), (1, "b"), ("1", "c"), ("1", 2.5)], top=2).id.tolist() == ["1", 1]


@pytest.mark.parametrize("ends", [["source", "target"], ["caller", "called"]])
def test_ends_in_a_pandas_index(ends):
    calls = pd.DataFrame(PAIRS, columns=ends).assign(count=range(50, 60), amount=range(70, 80))
    grouped = calls.groupby(ends)
    for graph in (grouped.sum(), grouped.size(), calls.set_index(ends[0]), calls.rename_axis("call")):
        assert read(graph, directed=True) == graph_of(PAIRS, True)
    assert "source_column=" in refusal(calls.set_axis([*"pqrs"], axis=1).groupby(["p", "q"]).sum())


@pytest.mark.parametrize("heading", ["sender;recipients;when", "from_address;to_addresses;n", "From;Recipient(s);n"])
def test_headings_in_the_plural(tmp_path, heading):
    assert read(write(tmp_path / "e", heading + "\n" + each("{};{};monday")), directed=False) == named


def test_a_networkx_graph_has_the_defaults_of_its_file(tmp_path):
    graph = nx.Graph([("a", "b", {"weight": 5.0}), ("b", "c"), ("c", "d"), ("c", "e")])
    nx.write_gexf(graph, tmp_path / "g.gexf")
    graph.graph |= {"edge_default": {"weight": 2.0}, "node_default": {"fee": 3.0}}
    graph.nodes["b"]["fee"] = 1.0
    nx.write_graphml(graph, tmp_path / "g.graphml")
    for name, from_file, options in (
        ("g.gexf", nx.read_gexf, {}),
        ("g.graphml", nx.read_graphml, {"cost_column": "fee"}),
    ):
        options |= {"budget": 4, "weight_column": "weight", "engine": "local"}
        assert voterank(from_file(tmp_path / name), **options).equals(voterank(tmp_path / name, **options))


@pytest.mark.parametrize("first", [1, 30])
def test_a_layer_before_the_ends_and_a_weight(tmp_path, first):
    edges = [(a + 1, b + 1) for a, b in WEB[:30]]
    layers = write(tmp_path / "e", grid(((first + at // 20, *edge, 1) for at, edge in enumerate(edges + edges)), " "))
    assert read(layers, **advised(refusal(layers), "source-column target-column")) == graph_of(edges)


@pytest.mark.parametrize(
    ("line", "graph"), [("{} > {}", graph_of(NAMED, True)), ("{1} < {0}, 2", graph_of(NAMED, True)), ("{}--{}", named)]
)
def test_arrows_of_one_character_and_dashes_without_spaces(tmp_path, line, graph):
    assert read(write(tmp_path / "e", each(line))) == graph


def test_a_weighted_tree_is_an_edge_list(tmp_path):
    tree = [(2, 1, 3), (3, 1, 4), (4, 2, 5), (5, 2, 1), (6, 3, 2)]
    assert read(write(tmp_path / "e", grid(tree, " "))) == graph_of([row[:2] for row in tree])


def test_advice_on_cytoscapes_table(tmp_path):
    table = "SUID,interaction,name,selected,shared name\n" + each("{at},pp,{0} (pp) {1},false,{0} (pp) {1}")
    assert re.search("Cytoscape.*columns headed source and target", refusal(write(tmp_path / "e", table)))
    split = table.replace(" (pp) ", ",").replace(",name,", ",source,target,").replace("shared name", "p,q")
    assert read(write(tmp_path / "e", split)) == named


def test_advice_on_a_pajek_project(tmp_path):
    network = "*Network one\n*Vertices 3\n*Edges\n1 2\n2 3\n"
    line = re.search(r"more than one network: line (\d+)", refusal(write(tmp_path / "e.paj", network * 2)))[1]
    above = "".join((network * 2).splitlines(True)[: int(line) - 1])
    assert read(write(tmp_path / "e.paj", above)) == graph_of([(1, 2), (2, 3)])


@pytest.mark.parametrize("rows", ["1 2 0.5\n1 3\n2 3 2\n", "1 2\n1 3\n2 3 2\n", "1 2 4\n2 3\n3 4 2\n4 1\n"])
def test_advice_on_weights_in_only_some_rows(tmp_path, rows):
    assert "Give every row a weight, such as 1, or none" in refusal(write(tmp_path / "e", rows))
    edges = [tuple(map(int, row.split()[:2])) for row in rows.splitlines()]
    assert read(write(tmp_path / "e", re.sub(r"(?m)^(\d \d)$", r"\1 1", rows))) == graph_of(edges)


def test_advice_on_dimacs_edges_with_no_problem_line(tmp_path):
    edges = [(a + 1, b + 1) for a, b in PAIRS]
    lines = "c ports\n" + each("e {} {}", edges)
    problem = re.search("Put '(.*)' at its top", refusal(write(tmp_path / "e", lines)))[1]
    assert read(write(tmp_path / "e", f"{problem}\n{lines}")) == graph_of(edges)


def test_a_matrix_with_too_few_headings(tmp_path):
    assert "3 headings" in refusal(write(tmp_path / "e", "a b c\n0 0 0 0\n0 0 1 0\n0 0 0 0\n0 0 0 1\n"))


@pytest.mark.slow_platform
def test_executors_split_recipients_and_agree_on_spellings(spark, spark_settings, tmp_path, monkeypatch):
    from spark_voterank._engines.spark.io import inputs

    monkeypatch.setattr(inputs, "SMALL_BYTES", 0)
    spark_settings("spark.sql.files.maxPartitionBytes", "40")
    options = {"weight_column": "calls", "time_column": "sent", "until": "1/4/2026", "engine": "spark"}
    numbered = "from,to,calls,sent\n1e+05,2;3,1,1/3/2026\n2,100000,5,2/3/2026\n3,4; 2,2,14/3/2026\n4,5,3,2/4/2026\n"
    with load(write(tmp_path / "log.csv", numbered), target_separator=";", directed=True, **options) as network:
        assert (network.nodes, network.edges) == (4, 5)
    lists = spark.createDataFrame(LISTS.assign(**VALUED).values.tolist(), ["sender", "recipients", "calls", "sent"])
    with load(lists, **options) as network:
        assert (network.nodes, network.edges) == (4, 4)
    with pytest.raises(InputError, match="target_separator=';'"):
        stats(spark.createDataFrame(joined(";")))


def test_indented_json_that_has_lost_its_first_line(tmp_path):
    assert "not valid JSON" in refusal(write(tmp_path / "e", '  {\n  "source": 1,\n  "target": 2\n  },\n  {\n'))
