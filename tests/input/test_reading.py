import csv
import gzip
import io
import random

import networkx as nx
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pytest
from helpers import AS_WRITTEN, doubted, graph_of, read
from samples import ABC, NAMED, NAMES, NUMBERED, NUMBERS, READABLE, REFUSED, arrows, names, numbers, write

from spark_voterank import InputError, VoteRankWarning, voterank
from spark_voterank._input.files import locating
from spark_voterank._input.files.decoding import Decoder


@pytest.mark.parametrize("name", READABLE)
@pytest.mark.parametrize("block", [7, 2**20])
def test_files_as_people_save_them(tmp_path, monkeypatch, name, block):
    monkeypatch.setattr(Decoder.blocks, "__defaults__", (block,))
    content, graph = READABLE[name]
    assert read(write(tmp_path / "edges", content)) == graph


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_read_is_refused_with_its_cause(cli, tmp_path, name):
    content, cause = REFUSED[name]
    assert cli("select", write(tmp_path / "edges", content), "--top", 1).refused(cause)


@pytest.mark.parametrize(
    ("content", "options", "graph"),
    [
        ("cat,dog\na,b\nb,c\n", {"header": True}, graph_of(ABC)),
        ("cat,dog\na,b\n", {"header": False}, graph_of([("cat", "dog"), ("a", "b")])),
        ("3 2\n1 2\n2 3\n", {"header": True}, graph_of([(1, 2), (2, 3)])),
        ("3 2\n1 2\n2 4\n", {"header": False}, graph_of([(3, 2), (1, 2), (2, 4)])),
        ("a;b,c\nb,c;d\n", {"delimiter": "semicolon"}, graph_of([("a", "b,c"), ("b,c", "d")])),
        ("a:b\nb:c\n", {"delimiter": ":"}, graph_of(ABC)),
        ("0,a,b\n1,b,c\n", {"source_column": 2, "target_column": 3}, graph_of(ABC)),
        ("x,y,z\n1,b,a\n", {"source_column": "Z", "target_column": "y", "directed": True}, graph_of(ABC[:1], True)),
        ("src,dst\nЯ,Ж\n".encode("cp1251"), {"encoding": "cp1251"}, graph_of([("Я", "Ж")])),
        ("src,dst\na,b\n# 1 fan,b\n", {"comment": "none"}, graph_of([("a", "b"), ("# 1 fan", "b")])),
        ("1,2\n#3,4\n", {"comment": "#"}, graph_of([(1, 2)])),
        ("src,dst\nNA,null\nNaN,None\n", AS_WRITTEN, graph_of([("NA", "null"), ("NaN", "None")])),
        ("007 7\n7 8\n", AS_WRITTEN, graph_of([("007", "7"), ("7", "8")])),
        ("% asym\n" + NUMBERED, {"directed": False}, numbers),
        ("% sym\n" + NUMBERED, {"directed": True}, arrows),
        ("to,from\n11,12\n12,13\n13,11\n13,40\n", {"directed": True, "reverse": True}, arrows),
    ],
)
def test_flags_settle_what_is_ambiguous(tmp_path, content, options, graph):
    assert read(write(tmp_path / "edges", content), **options) == graph


def test_decisions_are_said(cli, tmp_path):
    said = cli("stats", write(tmp_path / "e", ("Friends\n" + NAMED + "Al,Al\nBob,Zoë\n").encode("cp1252"))).err
    for phrase in (
        "read as cp1252",
        "Skipped 1 title line",
        "4 nodes and 4 edges, undirected (the input declares no",
        "1 loop and 1 repeat",
    ):
        assert phrase in said


def test_bad_rows_are_skipped_and_counted_on_request(tmp_path):
    with pytest.warns(VoteRankWarning, match="Skipped 3 bad rows. The first: .*line 2:"):
        assert (
            read(write(tmp_path / "e", "src,dst\nx\n" + NUMBERED.replace(" ", ",") + "y,\n1,2,3\n"), skip_bad_rows=True)
            == numbers
        )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_ids_that_look_like_no_language_keep_their_encoding(tmp_path, encoding):
    rng = random.Random(0)
    for letters in ("ñüÅçø", "€…™°") if encoding == "cp1252" else ("ñüÅçø", "дЖЯ", "βΩ", "三한", "😀🎉"):
        for _ in range(20):
            edges = [("".join(rng.choices(letters + "abc123", k=6)), f"x{at}") for at in range(rng.randint(1, 4))]
            content = "src,dst\n" + "".join(f"{a},{b}\n" for a, b in edges)
            assert read(write(tmp_path / "e", content.encode(encoding))) == graph_of(edges)


def test_a_text_id_and_a_legacy_byte_far_down_count(tmp_path):
    content = "".join(f"{node},{node + 1}\n" for node in range(700_000)) + "7,é\n"
    nodes, arcs, _ = read(write(tmp_path / "e", content.encode("cp1252")))
    assert len(nodes) == 700_002
    assert {("7", "é"), ("0", "1")} <= arcs


IDS = [
    "a b",
    "#tag",
    "x#y",
    "007",
    "7",
    "NA",
    "null",
    "Zoë",
    "O'Neil",
    'say "hi"',
    "a,b",
    "a;b",
    "a|b",
    "-3",
    "1e5",
    "=1+1",
    " pad ",
    "%d",
    ",",
]


def random_dialect(rng):
    pool = rng.choice([IDS, range(100, 140), [2**53 + step for step in range(9)]])
    edges = [tuple(rng.sample(list(pool), 2)) for _ in range(rng.randint(5, 25))]
    edges += [edges[0][::-1], (pool[0], pool[1])]
    header = rng.choice([("src", "dst"), ("Source", "TARGET"), ("from", "to"), *[None] * (pool is not IDS)])
    table = [list(edge) for edge in [header] * bool(header) + edges]
    if rng.random() < 0.4:
        table = [[*row, "weight" if header and not at else rng.random()] for at, row in enumerate(table)]
    if header and rng.random() < 0.3:
        table = [[at - 1 if at else "", *row] for at, row in enumerate(table)]
    delimiter, ending = (
        rng.choice(",;\t|" + " " * (pool is not IDS and table[0][0] != "")),
        rng.choice(["\n", "\r\n", "\r"]),
    )
    text = io.StringIO(newline="")
    text.write(f"Exported contacts list{ending}" * bool(header and rng.random() < 0.3))
    for row in table:
        everything = rng.random() < 0.3 or " pad " in row or "," in row
        csv.writer(
            text, delimiter=delimiter, lineterminator=ending, quoting=csv.QUOTE_ALL if everything else csv.QUOTE_MINIMAL
        ).writerow(row)
        text.write(rng.choice(["", "", "", ending, delimiter + ending]))
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if rng.random() < 0.2 else content, graph_of(edges)


def test_random_graphs_in_random_dialects_read_back(tmp_path):
    for seed in range(400):
        content, graph = random_dialect(random.Random(seed))
        assert read(write(tmp_path / "edges", content), **AS_WRITTEN) == graph, (seed, content)


def test_typed_tables_keep_their_types(tmp_path):
    table = pd.DataFrame({"when": pd.to_datetime(["2026-01-01"] * 2), "Source": ["7", "10"], "Target": ["10", "9"]})
    table.to_parquet(tmp_path / "e.parquet")
    pyarrow.orc.write_table(pa.table({"src": [11, 12, 13, 13], "dst": [12, 13, 11, 40]}), tmp_path / "no ending")
    assert read(tmp_path / "e.parquet") == graph_of([("7", "10"), ("10", "9")])
    assert read(tmp_path / "no ending") == numbers
    assert read(pd.DataFrame(NUMBERS, dtype=float)) == numbers
    assert read(pd.DataFrame(NAMES, dtype="category")) == names
    assert read(pa.table({"src": [2**63 - 1], "dst": [2**63 - 2]})) == graph_of([(2**63 - 1, 2**63 - 2)])
    assert read([(1, "a"), ("a", 2**70)]) == graph_of([("1", "a"), ("a", str(2**70))])


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (pd.DataFrame({"src": [1, None], "dst": [2, 3]}), "row 2: in None -> 3, an id is null"),
        (pd.DataFrame({"src": [2.0**60], "dst": [2.0]}), "not exact integers"),
        (nx.empty_graph(3), "no edges"),
        (42, "Cannot read a int"),
    ],
)
def test_objects_that_cannot_be_read(graph, cause):
    with pytest.raises(InputError, match=cause):
        voterank(graph, top=1)


@pytest.mark.parametrize("weight", ["-1", "", "nan", "inf", "1e999", "heavy", '"1,234"'])
def test_a_bad_weight_names_its_row(cli, tmp_path, weight):
    path = write(tmp_path / "e", f"src,dst,w\na,b,1\nb,c,{weight}\n")
    assert cli("select", path, "--top", 1, "--weight-column", "w").refused("line 3: in 'b' -> 'c', the weight")


def test_a_point_among_decimal_commas_is_not_guessed(cli, tmp_path):
    path = write(tmp_path / "e", "src;dst;w\na;b;2,5\nb;c;1.200\n")
    assert cli("select", path, "--top", 1, "--weight-column", "w").refused("line 3")


@pytest.mark.parametrize("save", [nx.write_graphml, nx.write_gml, nx.write_pajek])
def test_weights_in_documents_that_networkx_wrote(tmp_path, save):
    graph = nx.les_miserables_graph()
    save(graph, tmp_path / "graph")
    assert voterank(tmp_path / "graph", top=9, weight_column="weight", engine="local").equals(
        voterank(graph, top=9, weight_column="weight")
    )


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("links")
    for row in (["Who calls whom"], [], [None, "From", "To"], [None, 7, "a, b"], [None, 8.0, "007"]):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(tmp_path / "e.xlsx")
    assert read(tmp_path / "e.xlsx") == graph_of([("007", "a, b"), ("8", "007")])
    book.copy_worksheet(sheet)["C5"] = 1.2345678901234567e17
    book.save(tmp_path / "e.xlsx")
    for options, cause in (({}, "Choose one with sheet="), ({"sheet": "links copy"}, "cell C5")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "e.xlsx", **options)
    with pytest.raises(InputError, match="not a whole xlsx"):
        read(write(tmp_path / "cut.xlsx", (tmp_path / "e.xlsx").read_bytes()[:900]))


def test_folders_and_globs_of_parts(tmp_path):
    write(tmp_path / "_SUCCESS", "not edges")
    write(tmp_path / "part-0.csv", "")
    write(tmp_path / "part-1.csv", "src,dst\n11,12\n")
    write(tmp_path / "part-2.csv.gz", gzip.compress(b"SRC,DST\n12,13\n"))
    write(tmp_path / "part-3.csv", "13,11\n13,40\n")
    assert read(tmp_path) == read(f"{tmp_path}/part-*") == numbers
    for name, content, cause in (
        ("part-4.csv", "dst,src\n1,2\n", "another header"),
        ("README.md", "Some words", "not parts of one table"),
    ):
        write(tmp_path / name, content)
        with pytest.raises(InputError, match=cause):
            read(tmp_path)


def test_a_document_past_the_size_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(locating, "MAX_DOCUMENT_BYTES", 1000)
    with pytest.raises(InputError, match="too large for a format that is parsed in memory"):
        read(write(tmp_path / "e.graphml.gz", gzip.compress(b"<graphml>" + b" " * 5000)))


def test_a_graph_too_large_for_memory_points_to_spark(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_VOTERANK_MEMORY", "100")
    assert cli("stats", write(tmp_path / "e", NUMBERED)).refused("--engine spark")


@pytest.mark.parametrize(
    "content",
    [
        "Zoë\nCy D\n",
        "id\nZoë\n\nCy D",
        'Node Id\r\n Zoë \r\n"Cy D"\r\n',
        "rank;id;score\n1;Zoë;2\n2;Cy D;1\n",
        "Best seeds,,\nValues,,\nrank,id,score\n1,Zoë,2\n2,Cy D,1\n",
        "# picked\nZoë\nCy D\n",
        "Name,Id\nx,Zoë\ny,Cy D\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_lists_of_nodes(cli, tmp_path, content, encoding):
    edges, listed = write(tmp_path / "e", NAMED), write(tmp_path / "list", content.encode(encoding))
    assert cli("select", edges, "--top", 2, "--method", "degree", "--candidates", listed).ids == ["Cy D", "Zoë"]
    assert cli("simulate", edges, "--seeds", listed, "--json").json["seeds"] == 2


def test_vertices_count_and_turn_all_ids_to_text_only_if_that_is_allowed(tmp_path):
    edges = write(tmp_path / "e", NUMBERED)
    assert read(edges, vertices=write(tmp_path / "v", "11\n99\n")) == graph_of(NUMBERS, more=[99])
    assert read(edges, vertices=write(tmp_path / "v", "id\n011\n")) == numbers
    assert list(doubted(read, edges, vertices=write(tmp_path / "v", "id\n011\nx\n"))) == ["unmatched-vertices"]
    assert read(edges, vertices=tmp_path / "v", allow="unmatched-vertices")[0] == {"11", "12", "13", "40", "x"}
    for content, column in (("member\n11\n12\n99\n", "member"), ("11,Al\n99,Bo\n", 1)):
        with pytest.raises(InputError, match="id_column="):
            read(edges, vertices=write(tmp_path / "v", content))
        assert read(edges, vertices=tmp_path / "v", id_column=column) == graph_of(NUMBERS, more=[99])


@pytest.mark.filterwarnings("error::ResourceWarning", "error::pytest.PytestUnraisableExceptionWarning")
def test_reading_leaves_no_file_open(tmp_path):
    assert len(voterank(write(tmp_path / "edges", b"1 2\n1 3\n"), 1, engine="local")) == 1
