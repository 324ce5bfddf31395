"""Input that could be read in another way, with other seeds, is refused wherever in the file it begins."""

import csv
import itertools
import random
import re
import string

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from helpers import advised, assumed, doubted, graph_of, read, refusal, rows, size, warned
from samples import write

from spark_voterank import select, voterank
from spark_voterank._analysis import id_review

WEB = [(f"p{a}", f"p{b}") for a, b in nx.barabasi_albert_graph(3000, 2, seed=1).edges]
LATE = 21_000  # rows, which are more than the first that are looked at
PAIRS = [(f"a{at}", f"b{at}") for at in range(LATE)]
ON_SPARK = (pytest.mark.spark, pytest.mark.xdist_group("session"))


@pytest.fixture(params=["local", pytest.param("spark", marks=ON_SPARK)])
def either_engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


def table(pairs, **more):
    return pd.DataFrame(pairs, columns=["source", "target"]).assign(**more)


@pytest.mark.parametrize("case", range(33))
@pytest.mark.parametrize("name", ["local", pytest.param("spark", marks=(*ON_SPARK, pytest.mark.slow_platform))])
def test_each_unsafe_file_gives_its_seed_or_names_the_cause(data, cli, monkeypatch, request, name, case):
    folder = data.parent / "unsafe"
    if not folder.is_dir():
        pytest.skip("no folder 'unsafe' beside the public networks")
    if name == "spark":
        request.getfixturevalue("spark")
    monkeypatch.chdir(folder)
    expected = list(csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"))[case]
    done = cli("select", *expected["arguments"].split(), "--top", 1, "--quiet", "--raw-csv", "--engine", name)
    if done.code:
        assert expected["or_refused_with"], done.err
        assert (done.code, bool(re.search(expected["or_refused_with"], done.err, re.IGNORECASE))) == (2, True)
    else:
        assert done.ids == [expected["first_seed"]]


@pytest.mark.parametrize("leaders", [id_review.LEADERS, 50])
def test_a_doubtful_id_is_refused_only_if_it_has_links_enough_to_matter(monkeypatch, leaders):
    monkeypatch.setattr(id_review, "LEADERS", leaders)
    monkeypatch.setattr(id_review, "_FEW_IDS", 0.05)
    for leaf in ("P2999", "unknown", "4.47701E+11"):
        assert warned(voterank, table([*WEB, (leaf, "p2000")]), 3)[1] == {}
    assert "'p0' and 'P0'" in doubted(size, table([*WEB, ("P0", "p2000")]))["twin-ids"]
    only_listens = table([*WEB, *((f"p{at}", "NULL") for at in range(50))])
    assert "'NULL'" in doubted(size, only_listens, directed=True)["suspect-ids"]


def test_one_heavy_edge_gives_a_twin_weight():
    heavy = table([*WEB, ("P2999", "p2000")], w=[1] * len(WEB) + [500])
    assert list(doubted(size, heavy, weight_column="w")) == ["twin-ids"]


def test_many_twins_among_the_leaves_are_refused():
    assert list(doubted(size, table([*WEB, *((f"P{at}", "p7") for at in range(2900, 3000))]))) == ["twin-ids"]


def test_doubts_are_weighed_alike_on_spark(spark, monkeypatch):
    monkeypatch.setattr(id_review, "LEADERS", 400)
    edges = [*WEB, ("P2999", "p2000"), ("unknown", "p9"), ("P0", "p2000"), *((f"p{at}", "NA") for at in range(50))]
    message = refusal(table(edges), directed=True, engine="spark")
    assert message == refusal(table(edges), directed=True, engine="local")
    assert ("'P0'" in message, "'NA'" in message, "unknown" in message, "2999" in message) == (True, True, False, False)


@pytest.mark.parametrize(
    "word", ["NA", "NULL", "[deleted]", "Unknown", "(blank)", "#N/A", "4.47701E+11", "1" * 19 + ".0"]
)
def test_what_an_export_left_in_place_of_an_id_is_never_elected(tmp_path, word):
    edges = table([*((word, f"u{at}") for at in range(5)), ("u1", word), ("ann", "u1")])
    assert word in doubted(size, edges)["suspect-ids"]
    edges.to_csv(tmp_path / "e.csv", index=False)
    assert word in doubted(size, tmp_path / "e.csv")["suspect-ids"]


@pytest.mark.parametrize("name", ["Nan", "Na", "Nat", "C++", "#ann"])
def test_names_that_only_look_like_those_pass(name):
    assert warned(size, table([(name, "C"), (name, "ann")])) == ((3, 2), {})


def test_long_ids_that_a_spreadsheet_has_rounded():
    ids = [1_311_111_111_111_110_000 + 10**6 * at for at in range(4)]
    assert "lost digits" in doubted(size, table(itertools.pairwise(ids)))["suspect-ids"]


def test_a_word_for_nobody_among_numbers_is_understood_in_any_row(tmp_path):
    path = [(at, at + 1) for at in range(LATE)]
    table([*path, ("NA", 5), (LATE + 9, "NULL")]).to_csv(tmp_path / "e.csv", index=False)
    assert assumed(read, tmp_path / "e.csv") == (graph_of(path, more=[LATE + 9]), ["no-node"])


def test_ids_that_tell_case_apart_by_design_may_collide_by_chance():
    rng = random.Random(0)
    codes = sorted({"".join(rng.choices(string.ascii_letters + string.digits, k=3)) for _ in range(3000)})
    assert len({code.lower() for code in codes}) < len(codes) - 30
    for prefix in ("", "https://short.example/"):
        edges = table((prefix + codes[0], prefix + code) for code in codes[1:])
        assert warned(size, edges) == ((len(codes), len(codes) - 1), {})
    lowered = table((codes[0], code) for code in [*codes[1:], *(code.lower() for code in codes[::3])])
    assert list(doubted(size, lowered)) == ["twin-ids"]


def test_merged_ids_give_the_clean_files_seeds(either_engine, tmp_path):
    rng = random.Random(0)
    spellings = ["{}"] * 20 + ["@{}", "{} ", "Some One <{}>"]
    clean = [(f"{a}@x.example", f"{b}@x.example") for a, b in WEB[:300]] * 6
    dirty = table([[rng.choice(spellings).format(end) for end in pair] for pair in clean], at="2026-01-01")
    dirty.loc[0, "source"] = dirty.source[0].upper()
    options = {"top": 9, "time_column": "at", "half_life": "7d"}
    expected = rows(voterank(table(clean, at="2026-01-01"), **options))
    assert rows(voterank(dirty, merge_ids=True, engine=either_engine, **options)) == expected
    numbers = write(tmp_path / "e.csv", "src,dst\n10,1\n10,2\n010,3\n9,4\n9,5\n9,6\n")
    assert voterank(numbers, 2, merge_ids=True, engine=either_engine).id.tolist() == [9, 10]


@pytest.mark.parametrize(("node", "listed"), [(7, "007"), ("007", 7), ("ann@x.example", "Ann@X.example")])
def test_a_table_of_nodes_gives_its_value_to_a_node_in_any_spelling(either_engine, node, listed):
    others = [8, 9, 10] if isinstance(node, int) else ["08", "09", "010"]
    customers = pd.DataFrame({"id": [listed, type(listed)(55)], "spend": [1000, 5]})
    options = {"vertices": customers, "value_column": "spend", "default_value": 0, "engine": either_engine}
    seeds = select(table((node, other) for other in others), 5, method="most-valuable", **options)
    assert rows(seeds)[0] == (node, 1000)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_twins_copies_and_lists_are_found_after_the_first_rows(either_engine, tmp_path, form):
    late = [("boss", "a1"), ("boss", "a2"), ("Boss", "a3"), ("cy", "a4;a5")]
    edges = table([*PAIRS, *late], cc=[None] * (LATE + 3) + ["a6"])
    getattr(edges, f"to_{form}")(path := tmp_path / f"e.{form}", index=False)
    kinds = re.findall(r"allow='([\w-]+)'", refusal(path, engine=either_engine))
    assert sorted(kinds) == ["several-targets", "twin-ids", "unused-column"]


def test_an_empty_column_of_copies_is_harmless():
    assert warned(size, table(PAIRS, Cc="", bcc=None)) == ((2 * LATE, LATE), {})


@pytest.mark.parametrize("cell", ["cy;di", "cy|di", "cy,di,ed", "cy, di, ed"])
def test_several_targets_are_refused_even_if_none_is_seen_alone(cell):
    edges = table([("boss", cell), ("ann", "bo")])
    advice = advised(doubted(size, edges)["several-targets"], "target-separator")
    assert ("boss", "di") in read(edges, **advice)[1]


@pytest.mark.parametrize("cell", ["Oak, Red", "Paris,TX", "AT&amp;T", "https://x.example/?a=1;b=2"])
def test_a_mark_in_one_name_separates_nothing(cell):
    assert warned(size, table([("boss", cell), ("ann", "bo")])) == ((4, 2), {})


@pytest.mark.parametrize("header", ["recipient,sender,n", "To,From,n", "sender,recipient,other"])
@pytest.mark.parametrize("skips", [False, True])
def test_a_second_header_with_other_columns_is_refused(tmp_path, header, skips):
    joined = write(tmp_path / "e.csv", f"sender,recipient,n\nann,bo,1\n{header}\ncy,di,2\n")
    assert "line 3" in refusal(joined, weight_column="n", skip_bad_rows=skips)
    assert size(write(joined, "sender,recipient,n\nann,bo,1\nSender,Recipient,N\ncy,di,2\n")) == (4, 2)


@pytest.mark.parametrize(
    ("top", "whole"),
    [
        ("# Nodes: 4 Edges: {}\n", [3, 6]),
        ("# Directed graph\n# Nodes: 4\tEdges: {}\n", [6]),
        ("% sym\n% {} 4 4\n", [6]),
    ],
)
def test_a_file_that_declares_its_size_must_be_whole(tmp_path, top, whole):
    lines = "1 2\n2 1\n1 3\n3 1\n1 4\n4 1\n"
    for edges in whole:  # SNAP may count each pair once
        assert warned(size, write(tmp_path / "e", top.format(edges) + lines)) == ((4, 3), {})
    assert "declares 8 edges but lists 6" in doubted(size, write(tmp_path / "e", top.format(8) + lines))["row-count"]


@pytest.mark.parametrize("labels", ["1234", ["ann", "bo", "cy", "di"]])
def test_a_table_of_counts_is_no_edge_list(tmp_path, labels):
    counts = "".join(f"{label},{at},0,{5 - at}\n" for at, label in enumerate(labels + labels[:0]))
    assert "matrix" in refusal(write(tmp_path / "e.csv", f"customer,101,102,103\n{counts}9,1,1,1\n"))


def test_a_matrix_with_totals_is_told_which_columns_they_are(tmp_path):
    matrix = ",a,b,c,Row total,Sum\na,0,1,1,2,2\nb,1,0,0,1,1\nc,1,0,0,1,1\n"
    assert "'Row total', 'Sum'" in refusal(write(tmp_path / "e.csv", matrix))


def test_two_kinds_of_node_are_refused_even_if_their_ids_meet_late(either_engine):
    visits = pd.DataFrame({"employee_id": range(LATE + 1), "meeting_id": LATE})
    assert "two kinds" in refusal(visits, engine=either_engine)


@pytest.mark.parametrize(
    ("weights", "is_clear"),
    [("1.200 2.500 950", False), ("1.200 2.500 9.500", True), ("1.200 0.500 950", True), ("1.200 2.5 950", True)],
)
def test_weights_that_could_be_thousands_are_refused_if_that_would_change_their_order(tmp_path, weights, is_clear):
    table(PAIRS[:3], w=weights.split()).to_csv(path := tmp_path / "e.csv", index=False, sep=";")
    if is_clear:
        assert warned(size, path, weight_column="w") == ((6, 3), {})
    else:
        assert list(doubted(size, path, weight_column="w")) == ["decimal-mark"]


def test_typed_weights_are_never_in_doubt(tmp_path):
    edges = table(PAIRS[:3], w=pd.Series([1.125, 2.375, 950], dtype=object))
    edges.to_json(tmp_path / "e.jsonl", orient="records", lines=True)
    edges.to_json(tmp_path / "e.json", orient="records")
    edges.to_excel(tmp_path / "e.xlsx", index=False)
    for graph in (edges, *tmp_path.iterdir()):
        assert warned(size, graph, weight_column="w") == ((6, 3), {})


@pytest.mark.parametrize(
    "title",
    [
        [["Referral report"], ["Run by", "", "Branch"], ["office", "", "North"]],
        [["Report", "Referrals"], ["Year", "2026"], ["Owner", "ann"], ["Source", "CRM"], ["Rows", "3"], []],
        [["From", "2026-01-01", "To", "2026-02-01"]],
    ],
)
@pytest.mark.parametrize("named", [{}, {"source_column": "Referrer", "target_column": "Referred"}])
def test_a_report_may_have_a_block_of_lines_above_its_header(tmp_path, title, named):
    pairs = [("ann", "bo"), ("ann", "cy"), ("di", "bo")]
    lines = [*title, ["Referrer", "Referred", "Amount", "Status"], *([*pair, 10, "won"] for pair in pairs)]
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    book.save(tmp_path / "report.xlsx")
    write(tmp_path / "report.csv", "\n".join(",".join(map(str, line)) for line in lines))
    for report in tmp_path.iterdir():
        assert read(report, **named) == graph_of(pairs, directed=True)


def test_a_mistyped_column_does_not_deny_the_header(tmp_path):
    listed = write(tmp_path / "v.csv", "kunde,ort\nann,Oslo\n")
    assert "no header" not in refusal(table([("ann", "bo")]), vertices=listed, id_column="kunden")


@pytest.mark.parametrize(
    "row", ["{at},{time},{a},{b}", ",{at},{a},{b}", "{time},{at},{a},{b}", ",{a},{fraction},{b}", "{time},{a},{b},5"]
)
def test_advice_on_columns_names_ones_that_work(tmp_path, row):
    pairs = list(nx.gnm_random_graph(12, 40, seed=1).edges)
    pairs = [(a + 100, b + 100) for a, b in random.Random(0).sample(pairs, len(pairs))]
    lines = [
        row.format(at=at, time=1_767_000_000 + 60 * at, fraction=at + 0.5, a=a, b=b) for at, (a, b) in enumerate(pairs)
    ]
    path = write(tmp_path / "e.csv", "\n".join(lines))
    assert read(path, **advised(refusal(path), "source-column target-column")) == graph_of(pairs)
