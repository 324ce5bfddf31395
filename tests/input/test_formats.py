import csv
import os
import random
import re
import shlex
import time
import tracemalloc
from datetime import datetime, timezone

import numpy as np
import pyarrow as pa
import pytest
import shapes
from helpers import graph_of, read
from samples import write
from shapes import CSV, DOUBTFUL, SHAPES, TEXT, UNREADABLE, each, grid, named

from spark_voterank import InputError
from spark_voterank._input.files import locating
from spark_voterank._input.formats import document
from spark_voterank._input.schema.time_spellings import USUAL, TimeCells

FUZZ_CASES = int(os.environ.get("VOTERANK_FUZZ_CASES", "1000"))
ADVICE = r"--format [\w-]+|--source-column \d --target-column \d"


def options_in(flags):
    words = shlex.split(flags)
    return {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_gives_its_edges(tmp_path, name):
    content, graph = SHAPES[name]
    assert read(write(tmp_path / name, content)) == graph


@pytest.mark.parametrize("name", UNREADABLE)
def test_a_refusal_names_what_the_file_is(tmp_path, name):
    content, cause = UNREADABLE[name]
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path / name, content))


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubt_is_refused_and_its_advice_gives_the_graph(tmp_path, name):
    content, graphs = DOUBTFUL[name]
    with pytest.raises(InputError) as refusal:
        read(path := write(tmp_path / "e", content))
    advice = re.findall(r"format='[\w-]+'|source_column=\d, target_column=\d", str(refusal.value))[: len(graphs)]
    assert [read(path, **eval(f"dict({keywords})")) for keywords in advice] == graphs


@pytest.mark.parametrize(
    "rows",
    [
        [(1, 2, 1), (2, 3, 1), (3, 1, 1)],
        [(1, 2, 5, 1700000000), (2, 3, 4, 1700000001)],
        [(node, node + 1, node % 3 + 1) for node in range(30)],
        [(user, 100 + (user * 7 + at) % 9, at + 1) for user in range(1, 9) for at in range(4)],
        [(0, leaf, leaf * 7 % 5 + 1) for leaf in range(1, 12)],
        [(at * 5 % 12, 20 + at % 3, at // 3) for at in range(36)],
        [("Ann", "Up in the Air"), ("Bo", "Heat"), ("Cy", "The Third Man"), ("Di", "Up in the Air")],
        [("Paris - Orly", "Nice"), ("Nice", "Paris - Orly"), ("Rome - Ciampino", "Nice")],
    ],
)
def test_edge_lists_that_resemble_other_shapes_stay_edge_lists(tmp_path, rows):
    assert read(write(tmp_path / "e", grid(rows))) == graph_of([row[:2] for row in rows])


def test_shapes_larger_than_the_sample_that_recognises_them(tmp_path):
    rng = np.random.default_rng(0)
    upper = np.triu(rng.random((1200, 1200)) < 0.03, 1)
    pairs, both = [tuple(pair) for pair in np.argwhere(upper).tolist()], (upper | upper.T).astype(int)
    metis = f"1200 {len(pairs)}\n" + grid(shapes.around(both, 1), " ")
    assert read(write(tmp_path / "m", metis)) == graph_of([(a + 1, b + 1) for a, b in pairs])
    for content in (grid(both.tolist()), grid(shapes.labelled(both, range(1200))), grid(zip(*pairs * 4, strict=True))):
        assert read(write(tmp_path / "e", content)) == graph_of(pairs)


@pytest.mark.parametrize(
    "others",
    [
        {"nodes.csv": "id,label\nOslo,O\n"},
        {"people.csv": "name,age\nOslo,3\n"},
        {"sizes.csv": "7\n10\n"},
        {"edges.feat": "0,1\n"},
    ],
)
def test_a_folder_of_different_tables_is_refused_and_names_the_edges(tmp_path, others):
    for name, content in {"edges.csv": CSV, **others}.items():
        write(tmp_path / name, content)
    with pytest.raises(InputError, match="not parts of one table") as refusal:
        read(tmp_path)
    assert read(re.search(r"such as (\S+),", str(refusal.value))[1]) == named


def test_a_row_for_each_node_is_no_part_of_the_edges(tmp_path):
    write(tmp_path / "ferries.csv", grid(shapes.WEB))
    write(tmp_path / "regions.csv", grid((node, node % 3) for node in range(23)))
    with pytest.raises(InputError, match="not parts of one table"):
        read(tmp_path)


def test_parts_may_have_names_of_their_own(tmp_path):
    write(tmp_path / "march.csv", "source,target\n" + each("{},{}", shapes.NAMED[:4]))
    write(tmp_path / "may.csv", "source,target\n" + each("{},{}", shapes.NAMED[4:]))
    assert read(tmp_path) == named


def test_limits_refuse_what_unpacks_too_far(tmp_path, monkeypatch):
    monkeypatch.setattr(locating, "MAX_ARCHIVE_BYTES", 50_000)
    monkeypatch.setattr(locating, "MAX_MEMBERS", 5)
    monkeypatch.setattr(locating, "MAX_DOCUMENT_BYTES", 50_000)
    monkeypatch.setattr(document, "MAX_LINES", 99)
    zeros = np.zeros((300, 300))
    for content, cause in (
        (shapes.zipped({"e.csv": CSV * 1000}), "more than an archive may"),
        (shapes.zstd(shapes.tarred({"e.csv": CSV * 1000})), "more than an archive may"),
        (shapes.zipped({f"{part}.csv": CSV for part in range(6)}), "more than an archive may"),
        (shapes.saved(np.savez_compressed, zeros), "too large"),
        (shapes.saved(shapes.scipy.io.savemat, {"A": zeros}, do_compression=True), "too large"),
        (each("{} pp {}") * 10, "more than 99 lines"),
    ):
        with pytest.raises(InputError, match=cause):
            read(write(tmp_path / "e", content))


def test_declared_nodes_are_not_built_before_memory_is_checked(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_VOTERANK_MEMORY", str(2**20))
    for content in ("*Vertices 400000000\n*Edges\n1 2\n", "p edge 400000000 1\ne 1 2\n"):
        with pytest.raises(InputError, match="engine='spark'"):
            read(write(tmp_path / "e", content))


def test_an_unknown_format_is_refused(cli, tmp_path):
    assert cli("stats", write(tmp_path / "e", CSV), "--format", "matrx").refused("Did you mean 'matrix'")


def test_dates_that_cannot_be_misread():
    day = datetime(2026, 3, 1, tzinfo=timezone.utc).timestamp()
    hours = {
        "2026/03/01": 0,
        "2026.3.1 9:30": 9.5,
        "1 March 2026": 0,
        "01-MAR-2026 12:30 AM": 0.5,
        "March 1st, 2026 at 1:00 pm": 13,
        "Sun, 1 Mar 2026 10:00:00 +0100": 9,
        "Sun Mar 01 10:00:00 +0000 2026": 10,
    }
    unclear = ["01/03/2026", "26/03/01", "2026/02/30", "1 Marsh 2026", "01-Mar-26"]
    expected = [int(day + 3600 * hour) * 10**6 for hour in hours.values()] + [None] * len(unclear)
    assert TimeCells(pa.array([*hours, *unclear])).read(USUAL, "UTC").to_pylist() == expected


def test_serial_dates_are_never_epoch_seconds(tmp_path):
    path = write(tmp_path / "e", "src,dst,at\na,b,46000\nb,c,46100.5\n")
    with pytest.raises(InputError, match="serial date"):
        read(path, time_column="at", until="2026-01-31", skip_bad_rows=True)
    assert read(path, time_column="at", until="46050") == graph_of([("a", "b")])


def saved_again(name, text):
    """As Windows, a spreadsheet or a person would."""
    yield text.replace("\n", "\r\n").encode("utf-8-sig")
    yield text.replace("\n", "\r").encode("utf-16")
    yield text.rstrip("\n").encode("cp1252")
    yield ("\n" + text.replace("\n", "\n\n")).encode()
    yield text.replace("\n", " \n").encode()
    if name.endswith(".csv") and not set('";|') & set(text):
        rows = list(csv.reader(text.splitlines()))
        yield from (grid(rows, delimiter).encode() for delimiter in ";\t")
        yield grid([*row, "", ""] for row in [*rows, [""] * len(rows[0])]).encode()


@pytest.mark.parametrize("name", TEXT)
def test_text_saved_again_gives_the_same_graph(tmp_path, name):
    text, graph = TEXT[name]
    for content in saved_again(name, text):
        assert read(write(tmp_path / name, content)) == graph, content


def damaged(rng, content):
    scraps = [*(bytes([one]) for one in b"\"'\n, \t[]{}\xff"), b"-1", b"9" * 25, b"1e999", b"null"]
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        end = rng.choice([start, start + 1, start + rng.randrange(30), len(content)])
        content = content[:start] + rng.choice([*scraps, b"", content[start // 2 : start]]) + content[end:]
    return content


def test_damaged_files_give_a_graph_or_an_input_error(tmp_path):
    names = [name for name in SHAPES if not name.endswith(".mat")]  # each of those starts a process
    outcomes = set()
    for seed in range(FUZZ_CASES):
        rng = random.Random(seed)
        content = SHAPES[name := rng.choice(names)][0]
        path = write(tmp_path / name, damaged(rng, content if isinstance(content, bytes) else content.encode()))
        traced = seed % 20 == 19  # tracing is slow
        started = time.process_time()
        if traced:
            tracemalloc.start()
        try:
            outcomes.add(bool(read(path)[1]))
        except InputError:
            outcomes.add("refused")
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert (time.process_time() - started < 20, peak < 2**28) == (True, True), seed
    assert outcomes == {True, "refused"}


def test_the_advice_for_each_awkward_file_gives_its_graph(data, cli, tmp_path):
    folder = data.parent / "awkward"
    if not folder.is_dir():
        pytest.skip("no folder 'awkward' beside the public networks")
    for case in csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"):
        words = [folder / case["file"], *case["flags"].split()]
        finished = cli("stats", *words, "--json")
        if finished.code:
            assert re.search(case["or_refused_with"], finished.err), finished.err
            if advice := re.search(ADVICE, finished.err):
                words += advice[0].split()
            elif example := re.search(r"such as (/\S+),", finished.err):
                words[0] = example[1]
            elif "Name the ids" in finished.err:
                words += ["--source-column", "author", "--target-column", "retweeted_user", "--undirected"]
            else:
                assert "Format the column as dates" in finished.err
                dated = re.sub(
                    r"\d{5}", lambda day: str(np.datetime64("1899-12-30") + int(day[0])), words[0].read_text()
                )
                words[0] = write(tmp_path / "dated.csv", dated)
            finished = cli("stats", *words, "--json")
        found = [str(finished.json[count]) for count in ("nodes", "edges")]
        assert found == [case["nodes"], case["edges"]], case["file"]
