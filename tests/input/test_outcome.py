"""The check of the outcome: what reading made of the edges is shown, doubted or refused, in any format."""

import json
import shlex

import openpyxl
import pandas as pd
import pytest
from helpers import advised, assumed, doubted, graph_of, read, refusal, size, warned
from samples import write

from spark_voterank import InputError, backtest, load, simulate, stats, voterank

CALLS = [("ada", "ben"), ("ada", "cleo"), ("ben", "cleo"), ("dev", "ada")]
MOMENTS = [f"2026-01-0{day} 09:00:00" for day in range(1, 5)]
LATER = [moment.replace("09:00", "09:30") for moment in MOMENTS]
ENDS = "source-column target-column"


def table(pairs, names=("source", "target"), **more):
    return pd.DataFrame(pairs, columns=list(names)).assign(**more)


IN_THE_SESSION = (pytest.mark.spark, pytest.mark.xdist_group("session"))
ON_SPARK = [
    pytest.param("spark csv", marks=(*IN_THE_SESSION, pytest.mark.slow_platform)),
    pytest.param("spark parquet", marks=IN_THE_SESSION),
]


@pytest.fixture(params=["frame", "csv", "jsonl", "json", "xlsx", "parquet", *ON_SPARK])
def stored(request, tmp_path, monkeypatch):
    """Turns a frame into an input, and gives the keywords that choose the engine."""
    *engine, form = request.param.split()
    if engine:
        request.getfixturevalue("spark")
        monkeypatch.setattr("spark_voterank._engines.spark.io.inputs.SMALL_BYTES", 0)

    def store(frame):
        path = tmp_path / f"edges.{form}"
        savers = {
            "csv": lambda: frame.to_csv(path, index=False),
            "jsonl": lambda: frame.to_json(path, orient="records", lines=True),
            "json": lambda: frame.to_json(path, orient="records"),
            "xlsx": lambda: frame.to_excel(path, index=False),
            "parquet": lambda: frame.to_parquet(path),
        }
        if form != "frame":
            savers[form]()
        return frame if form == "frame" else path

    store.options = {"engine": "spark" if engine else "local", "directed": True}
    return store


def test_times_and_blanks_are_no_ends_and_the_advice_gives_the_graph(stored):
    calls = table(CALLS, ("who", "whom"), start=MOMENTS, end=LATER)
    replies = table(CALLS, ("author", "answers"), trans_src=None, trans_dest=None)
    for frame in (calls, replies):
        edges = stored(frame)
        advice = advised(refusal(edges, **stored.options), ENDS)
        assert list(advice.values()) == list(frame.columns[:2])
    assert warned(size, edges, **advice, **stored.options) == ((4, 4), {})


@pytest.mark.parametrize(
    "rows",
    [
        [f'{moment},"Desk <{a}>",{a},{b},internal' for moment, (a, b) in zip(MOMENTS, CALLS, strict=True)],
        [f"{a}\t{moment}\t{b}" for moment, (a, b) in zip(MOMENTS, CALLS, strict=True)],
        [f"{moment} {a} {b}" for moment, (a, b) in zip(MOMENTS, CALLS, strict=True)],
        [f"{day} Mar 2026 10:00;{a};{b}" for day, (a, b) in enumerate(CALLS, 1)],
    ],
)
def test_the_advice_names_the_ends_of_a_file_with_no_header(tmp_path, rows):
    path = write(tmp_path / "log.txt", "\n".join(rows))
    assert read(path, **advised(refusal(path), ENDS)) == graph_of(CALLS)


def test_epoch_times_that_are_headed_like_ends_are_refused():
    starts = [1_767_000_000 + 600 * at for at in range(4)]
    calls = table(CALLS, ("who", "whom"), start=starts, end=[start + 60 for start in starts])
    assert warned(read, calls, **advised(refusal(calls), ENDS)) == (graph_of(CALLS), {})


@pytest.mark.parametrize(
    "names", [("user_id", "item_id"), ("userId", "movieId"), ("author", "paper"), ("employee_id", "meeting_id")]
)
def test_two_kinds_of_node_that_share_ids(names):
    pairs = [(1, 2), (2, 1), (3, 3), (1, 3)]
    assert list(doubted(read, table(pairs, names))) == ["two-kinds"]
    apart = [(f"u{user}", f"i{item}") for user, item in pairs]
    assert warned(read, table(apart, names)) == (graph_of(apart), {})
    assert warned(read, table(pairs, ("user_id", "friend_id")))[1] == {}


def test_a_blank_referrer_is_nobody(stored):
    customers = pd.DataFrame(
        {"customer": [11, 12, 13, 14, 15], "referrer": pd.array([None, 11, None, 11, None], "Int64")}
    )
    options = {"source_column": "referrer", "target_column": "customer", **stored.options}
    assert assumed(size, edges := stored(customers), **options) == ((5, 2), ["no-node"])
    assert size(edges, skip_bad_rows=True, **options) == (3, 2)


def test_blank_text_ids_on_spark(spark):
    frame = spark.createDataFrame([("a", "b"), ("c", None), ("d", ""), ("b", "e")], "src string, dst string")
    assert read(frame, engine="spark") == graph_of([("a", "b"), ("b", "e")], more="cd")
    assert "null or empty" in refusal(frame.union(spark.createDataFrame([(None, "f")], frame.schema)))


def test_several_sources_get_the_flags_that_split_them(stored):
    cases = pd.DataFrame({"case": ["202", "203", "204", "205"], "source_case": ["201", "201", "202, 203", "204"]})
    edges = stored(cases)
    warnings = doubted(size, edges, source_column="source_case", target_column="case", **stored.options)
    assert "reverse=True" in warnings["several-sources"]
    advice = advised(warnings["several-sources"], f"{ENDS} target-separator")
    _, arcs, _ = read(edges, reverse=True, **advice, **stored.options)
    assert {(int(a), int(b)) for a, b in arcs} == {(201, 202), (201, 203), (202, 204), (203, 204), (204, 205)}


@pytest.mark.parametrize("separator", [None, ","])
@pytest.mark.parametrize(
    "cell",
    [
        "[{'handle': 'ben', 'id': '2'}]",
        '{"id": 2}',
        "[Row(id=2, handle='ben')]",
        "list(id = 2)",
        "User(id=2, name='ben')",
    ],
)
def test_records_are_no_ids(cell, separator):
    assert "records" in doubted(read, table([("ada", cell)]), target_separator=separator)["suspect-ids"]


@pytest.mark.parametrize("cell", ["(1, 2)", "[draft]", "{3F2504E0-4F89-11D3}", "Paris (Texas)", "f(x)"])
def test_ids_may_have_brackets(cell):
    assert warned(read, table([("ada", cell)])) == (graph_of([("ada", cell)]), {})


@pytest.mark.parametrize(
    ("cell", "targets"),
    [
        ('c("ben", "cleo")', ["ben", "cleo"]),
        ("character(0)", []),
        ("", []),
        (None, []),
        ("[bot] x, y [ext]", ["[bot] x", "y [ext]"]),
        ("['[bot] x', 'y']", ["[bot] x", "y"]),
        ("{ben,cleo}", ["ben", "cleo"]),
    ],
)
def test_what_a_separator_makes_of_a_cell(cell, targets):
    expected = graph_of([("dev", "eli"), *(("ada", target) for target in targets)], more=["ada"])
    assert warned(read, table([("dev", "eli"), ("ada", cell)]), target_separator=",") == (expected, {})


@pytest.mark.parametrize(
    ("bare", "decorated"),
    [
        ("{}", "@{}"),
        ("{}@x.example", "Some One <{}@x.example>"),
        ("{}@x.example", "{}@x.example (Some One)"),
        ("{}@x.example", "mailto:{}@X.example"),
        ("{}", "https://social.example/{}"),
        ("{}", "'{}'"),
    ],
)
def test_an_id_beside_its_decorated_twin(bare, decorated):
    assert list(doubted(read, table([(bare.format(a), decorated.format(b)) for a, b in CALLS]))) == ["twin-ids"]
    assert warned(read, table([(decorated.format(a), decorated.format(b)) for a, b in CALLS]))[1] == {}


def test_twins_copies_and_end_times_in_every_format(stored):
    mail = table([(a, f"@{b}") for a, b in CALLS], Cc=["eli", None, None, "fay"], begin=MOMENTS, end=LATER)
    doubts = doubted(size, stored(mail), **stored.options)
    assert set(doubts) == {"twin-ids", "unused-column"}
    assert "'Cc'" in doubts["unused-column"]
    meetings = stored(table(CALLS, begin=MOMENTS, end=LATER))
    options = {"time_column": "begin", **stored.options}
    assert "'end'" in doubted(size, meetings, since="2026-01-02 09:10", **options)["unused-column"]
    assert warned(size, meetings, since="2026-01-02", **options) == ((4, 3), {})


def test_an_unused_column_of_nodes_is_found_whatever_its_name_and_can_be_joined():
    mail = table(CALLS, also=["cleo;dev", None, "ada", None])
    assert "'also'" in doubted(read, mail)["unused-column"]
    assert warned(read, mail, source_column="source", target_column="target") == (graph_of(CALLS), {})
    joined = table(CALLS).assign(target=mail.target + "," + mail.also.fillna("").str.replace(";", ","))
    assert read(joined, target_separator=",")[1] >= {("ada", "dev"), ("ben", "ada")}


def test_routine_columns_raise_no_doubt():
    log = table(CALLS, sent=MOMENTS, ingested_at=LATER, mailbox=[a for a, _ in CALLS], subject=list("wxyz"))
    assert warned(read, log, time_column="sent")[1] == {}
    numbered = table([(1, 2), (2, 3), (3, 1)], message_id=[1, 2, 3], rating=[3, 2, 2], followers=[2, 3, 3])
    assert warned(read, numbered)[1] == {}
    assert "'manager_id'" in doubted(read, numbered.assign(manager_id=[3, 1, 2]))["unused-column"]


def test_a_bad_row_of_a_workbook_has_the_sheets_own_number(tmp_path):
    book = openpyxl.Workbook()
    for row in [("from", "to", "note"), ("a", "b", "one\ntwo\nthree"), (), ("c", None, "four"), ("c", "d", "")]:
        book.active.append(row)
    book.save(path := tmp_path / "notes.xlsx")
    assert "row 4:" in refusal(path)


def test_a_time_of_day_is_refused_as_such():
    clocks = ["09:15:02", "09:40", "1:05 PM", "13:05:00"]
    assert "no date" in refusal(table(CALLS, at=clocks), time_column="at")
    assert read(table(CALLS, at=[f"2026-01-31 {clock}" for clock in clocks]), time_column="at") == graph_of(CALLS)


def test_times_that_differ_below_a_microsecond():
    nanoseconds = [1_775_556_902_114_000_000 + extra for extra in (120, 450, 2000, 3000)]
    for times in (nanoseconds, pd.to_datetime(nanoseconds), pd.to_datetime(nanoseconds).astype(str)):
        assert list(doubted(read, table(CALLS, at=times), time_column="at")) == ["time-precision"]
    assert warned(read, table(CALLS, at=range(4)), time_column="at", time_unit="us", until="1") == (
        graph_of(CALLS[:1]),
        {},
    )


def weights_by_age(times, **options):
    seeds, warnings = warned(voterank, table([(1, 2), (3, 4)], at=times), 2, directed=True, time_column="at", **options)
    return seeds.score.tolist(), warnings


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2026-01", periods=2, freq="M"),
        pd.period_range("2026-01-01", "2026-02-01", freq="D")[[0, -1]],
        pd.to_timedelta([0, 31], unit="D"),
        pd.Index(pd.to_timedelta([0, 31], unit="D").to_numpy().astype("timedelta64[ms]")),
    ],
)
def test_periods_and_durations_keep_their_lengths(times):
    assert weights_by_age(times, half_life="31d") == ([1, 0.5], {})


def test_small_numbers_are_refused_where_their_unit_matters():
    def doubt_of(times):
        return doubted(voterank, table([(1, 2), (3, 4)], at=times), 2, time_column="at", half_life="31d")["time-unit"]

    assert "serial dates" in doubt_of([46023, 46054])
    assert "no effect" in doubt_of([1, 32])
    assert "in the future" in doubt_of([2126010109, 2126020109])
    assert weights_by_age([202601, 202602]) == ([1, 1], {})
    advice = advised(doubt_of([202601, 202602]), "time-format")
    assert weights_by_age([202601, 202602], half_life="31d", **advice) == ([1, 0.5], {})
    assert weights_by_age([46023, 46054], half_life="31s", time_unit="s") == ([1, 0.5], {})


@pytest.mark.parametrize(
    ("stray", "options"), [("2062-01-02", {"half_life": "9w"}), ("2026-10-02", {"half_life": "7d"})]
)
def test_one_mistyped_year_is_refused(stored, stray, options):
    log = table([*CALLS * 10, ("eli", "fay")], at=[*MOMENTS * 10, stray])
    options = {"time_column": "at", **options, **stored.options}
    assert stray in doubted(size, edges := stored(log), **options)["stray-times"]
    assert warned(size, edges, until="2026-02-01", **options) == ((4, 4), {})


def test_a_stray_row_and_a_doubtful_unit_matter_to_periods_but_not_to_a_replay():
    for times, kind in (([*MOMENTS, "2062-01-02"], "stray-times"), (range(202601, 202606), "time-unit")):
        with load(table([*CALLS, ("eli", "fay")], at=times), time_column="at", directed=True) as network:
            assert warned(simulate, network, ["ada"], model="replay", mu=1, runs=2)[0].reach == 3
            with pytest.raises(InputError, match=f"allow='{kind}'"):
                backtest(network, period="1d", top=1)


def test_rows_in_1970_are_refused_even_outside_the_window_unless_they_are_few():
    log = table([*CALLS, ("eli", "fay")], at=[*MOMENTS, "0"])
    assert list(doubted(read, log, time_column="at", since="2026-01-01")) == ["stray-times"]
    long_log = table([*CALLS * 100, ("eli", "fay")], at=[*MOMENTS * 100, "0"])
    assert assumed(read, long_log, time_column="at", since="2026-01-01") == (graph_of(CALLS), ["stray-times"])


def test_a_year_too_many_is_refused_in_a_log_of_several_years():
    days = pd.date_range("2022-01-01", "2026-01-01").strftime("%Y-%m-%d").tolist()
    options = {"time_column": "at", "half_life": "7d"}
    assert warned(voterank, table([(1, 2)] * len(days), at=days), 1, **options)[1] == {}
    mistyped = table([(1, 2)] * len(days), at=[*days[:-1], "2027-01-01"])
    assert "2027" in doubted(voterank, mistyped, 1, **options)["stray-times"]


def test_every_run_shows_what_it_understood(cli, tmp_path):
    table(CALLS, ("caller", "callee"), at=MOMENTS, note="x").to_csv("log.csv", index=False)
    flags = ("log.csv", "--time-column", "at", "--since", "2026-01-02", "--directed", "--reverse")
    span = ("2026-01-02T09:00:00+00:00", "2026-01-04T09:00:00+00:00")
    columns = {"source": "caller", "target": "callee", "time": "at"}
    done = cli("select", *flags, "--top", 1, "--output", "seeds.csv", "--report", "page.html", "--mu", 0.1, "--beta", 1)
    for text in (done.err, (tmp_path / "page.html").read_text().replace("&#39;", "'")):
        assert "took 'caller' for the source, 'callee' for the target and 'at' for the time" in text
        assert f"from {span[0]} to {span[1]}" in text
    (understood,) = json.loads((tmp_path / "seeds.csv.manifest.json").read_text())["understood"]
    assert (understood["columns"], understood["time_span"], understood["unused_columns"]) == (
        columns,
        [*span],
        ["note"],
    )
    with load("log.csv", time_column="at", since="2026-01-02") as network:
        assert (network.columns, network.time_span) == (columns, span)
    assert ["ben", "ada", "2026-01-01T09:00:00+00:00"] in map(str.split, cli("stats", *flags).out.splitlines())


def test_strict_refuses_guesses_before_writing_and_its_flags_settle_them(cli, tmp_path):
    write(tmp_path / "log.txt", "1 2 5\n2 3 4\n3 1 9\n")
    job = ("select", "log.txt", "--top", 1, "--output", "seeds.csv", "--strict")
    refused = cli(*job)
    assert refused.refused("--directed or --undirected", "--source-column 1 --target-column 2", "--allow guessed-ends")
    assert [path.name for path in tmp_path.iterdir()] == ["log.txt"]
    assert cli(*job, "--allow", "guessed-ends", "--allow", "guessed-direction").code == 0
    assert cli(*job, "--overwrite", *shlex.split("--undirected --source-column 1 --target-column 2")).code == 0
    assert cli(*job, "--allow", "guesed-ends").refused("Did you mean 'guessed-ends'")


def test_strict_refuses_warnings_about_the_input_and_no_others(cli, tmp_path):
    write(tmp_path / "e.csv", "source,target\na,b\nb,c\nc\n")
    write(tmp_path / "out.txt", "a\nnobody\n")
    job = ("select", "e.csv", "--undirected", "--strict", "--skip-bad-rows", "--top", 2, "--exclude", "out.txt")
    assert cli(*job).refused("Skipped 1 bad row", "--allow bad-rows")
    allowed = cli(*job, "--allow", "bad-rows", "--log-json")
    kinds = [event["kind"] for event in map(json.loads, allowed.err.splitlines()) if event["event"] == "warning"]
    assert (allowed.code, kinds) == (0, ["bad-rows", "short-list"])
    write(tmp_path / "out.txt", "a\nb (by phone)\n")
    assert cli(*job, "--allow", "bad-rows").refused("--allow unmatched-spelling")


def test_strict_in_python_and_in_a_run_file(cli, tmp_path):
    with pytest.raises(InputError, match="guessed-direction"):
        load(CALLS, strict=True)
    with load(CALLS) as network:
        with pytest.raises(InputError, match="guessed-direction"):
            stats(network, strict=True)
        assert stats(network, strict=True, allow="guessed-direction").nodes == 4
    table(CALLS).to_csv("e.csv", index=False)
    write(tmp_path / "job.toml", 'version = 1\nedges = "e.csv"\nstrict = true\ntop = 1\n')
    assert cli("run", "job.toml").refused("guessed-direction")


PUBLIC = {
    "CA-CondMat.txt": "",
    "NetHEPT.txt": "--undirected --source-column 1 --target-column 2",
    "USAir97.net": "",
    "airlines.graphml": "",
    "asoiaf-all-edges.csv": "",
    "marsden-edges.csv": "--undirected",
    "musae_ENGB_edges.csv": "--undirected",
    "netscience.gml": "--undirected",
    "out.opsahl-powergrid": "",
    "socfb-Caltech36.mtx": "",
    "web-NotreDame.txt.gz": "--directed",
    "wiki-Vote.txt": "",
    "history/microfi_edges.txt": "--undirected --source-column 1 --target-column 2",
    "history/primaryschool.csv": "--undirected --source-column 2 --target-column 3 --time-column 1",
    "soc-sign-bitcoinotc.csv": "--directed --source-column 1 --target-column 2 --time-column 4",
} | dict.fromkeys(
    [
        "CollegeMsg.txt",
        *(f"history/{name}.txt.gz" for name in ("copenhagen-sms", "email-Eu-core-temporal", "enron", "wiki-elections")),
    ],
    "--directed --source-column 1 --target-column 2 --time-column 3",
)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_networks_pass_strict(cli, data, name):
    done = cli("select", data / name, "--top", 1, "--strict", "--quiet", *PUBLIC[name].split())
    assert (done.code, done.err) == (0, "")
