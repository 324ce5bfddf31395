"""The documented programs of release 05fe813 still work, and what any release stored still opens."""

import hashlib
import itertools
import json
import math
import re
import shutil
from pathlib import Path

import cases
import observing
import pandas
import pytest
from observing import FailingLog, among_inputs, command, observe, shape

import spark_voterank
from spark_voterank import results
from spark_voterank._engines.storage import LocalStore
from spark_voterank._engines.workspace import Predecessors

EXPECTED = json.loads(observing.EXPECTED.read_text())
STORED = observing.HERE / "stored"
EDGES = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 1)]
NOT_KEYS = re.compile(r"-\w|--(help.*|no-.*|undirected|overwrite|raw-csv|json|log-json|quiet|figure-format)")


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    with among_inputs(tmp_path):
        yield


def assert_kept(found, released, place=""):
    """Check that nothing was lost or changed. Keys and columns may be added."""
    if isinstance(released, dict):
        assert set(released) <= set(found), f"{place} lost {set(released) - set(found)}"
        for key, value in released.items():
            assert_kept(found[key], value, f"{place}/{key}")
    elif re.search(r"/(header|positional)$", place) and isinstance(released, list):
        assert found[: len(released)] == released, place
    elif isinstance(released, list):
        assert len(found) == len(released), place
        for ours, theirs in zip(found, released, strict=True):
            assert_kept(ours, theirs, place)
    elif re.search(r"_(ci|low|high|range)$", place) and re.match(r"-?\d", str(released)):
        # SciPy's releases differ in the last bits of Student's quantiles.
        assert float(found) == pytest.approx(float(released), rel=1e-7, abs=1e-9), place
    else:
        assert (type(found), found) == (type(released), released), place


@pytest.mark.parametrize("name", cases.OBSERVATIONS)
def test_a_program(name):
    assert_kept(cases.OBSERVATIONS[name](), EXPECTED[name])


def test_the_release_refused_only_what_is_listed_as_refused():
    codes = {line: EXPECTED[line]["exit code"] for line in (*cases.DRAWN, *cases.REFUSED)}
    assert codes == dict.fromkeys(cases.DRAWN, 0) | dict.fromkeys(cases.REFUSED, 2)


@pytest.mark.parametrize("line", cases.ON_SPARK)
def test_a_command_on_spark(spark, line):
    assert_kept(observe(line, "spark"), EXPECTED[line])


@pytest.mark.parametrize("line", cases.ESTIMATED)
def test_a_mean_reach_is_the_releases_within_noise(line):
    released = EXPECTED[line]
    found = cases.estimate(line)
    assert found["reach"] == pytest.approx(released["reach"], abs=3 * released["margin"])  # over 4 standard errors
    assert found["margin"] == pytest.approx(released["margin"], rel=0.25)


def test_the_guarantee_of_opim_and_of_a_certificate():
    """With mu = 1 a seed reaches its whole component, so the best pair is known."""
    sizes = (9, 7, 4, 2)
    edges = [(100 * size + node, 100 * size + node + 1) for size in sizes for node in range(size - 1)]
    Path("chains").write_text("".join(f"{a} {b}\n" for a, b in edges))
    for method, least in (("opim", 1 - 1 / math.e - 0.02), ("degree --certify", 0)):
        found = observe(f"select chains --top 2 --model sir-full --mu 1 --method {method} --json")["json"]
        share = sum({seed["id"] // 100 for seed in found["seeds"]}) / max(map(sum, itertools.combinations(sizes, 2)))
        assert least < found["certificate"]["ratio"] <= share
        assert found["certificate"]["confidence"] == 0.95


def test_the_command_that_a_backtest_prints_gives_its_seeds():
    result = json.loads(command(f"{cases.STORED['3dd528c/seeds']} --engine local --json")[1])
    again = observe(f"{result['command'].removeprefix('spark-voterank ')} --json")["json"]
    assert again["seeds"] == result["seeds"]


_BACKTEST = {
    "time_column": "sent",
    "directed": False,
    "period": "14d",
    "top": 1,
    "recipes": "degree",
    "hindsight": False,
}


@pytest.mark.parametrize(
    ("function", "first", "needed", "returned"),
    [
        ("voterank", EDGES, {"top": 1}, pandas.DataFrame),
        ("select", EDGES, {"top": 1}, pandas.DataFrame),
        ("simulate", EDGES, {"seeds": [1]}, results.Simulation),
        ("compare", EDGES, {"top": 1}, results.Comparison),
        ("plan", EDGES, {"reach": 0.5}, results.Plan),
        ("backtest", "log.csv", _BACKTEST, results.Backtest),
        ("calibrate", "people.csv", {"seeds": ["0071"], "reached": 3, "runs": 10}, results.Calibration),
        ("stats", EDGES, {}, results.Statistics),
        ("load", EDGES, {}, spark_voterank.Network),
        ("run", "campaign.toml", {}, results.Experiments),
    ],
)
def test_a_function_takes_none_for_every_keyword_and_returns_its_class(function, first, needed, returned):
    keywords = EXPECTED["public_names"][f"{function.replace('voterank', 'select').capitalize()}Keywords"]
    call = getattr(spark_voterank, function)
    assert isinstance(call(first, **dict.fromkeys(keywords) | needed | {"engine": "local"}), returned)
    with pytest.raises(spark_voterank.InputError):
        call(first, **needed, no_such_option=1)


def test_run_writes_a_report_and_figures():
    Path("job.toml").write_text('edges = "people.csv"\ntop = 2\nruns = 4\nmethods = ["voterank"]\n')
    spark_voterank.run("job.toml", report="page.html", figures="charts", engine="local")
    assert "<html" in Path("page.html").read_text()
    assert list(Path("charts").glob("*.png"))


def test_every_run_file_key_is_known():
    for flag in itertools.filterfalse(NOT_KEYS.fullmatch, EXPECTED["flags"]["run"]):
        key = flag.removeprefix("--").replace("seed-file", "seed-files").replace("-", "_")
        Path("job.toml").write_text(f"{key} = 1\nzzz = 1\n")
        assert "unknown key 'zzz'" in command("run job.toml")[2], key


def test_a_spark_graph_gives_spark_frames(spark):
    edges = spark.read.csv(str(Path("people.csv").absolute()), header=True)
    with spark_voterank.load(edges) as network:
        assert network.engine == "spark"
        for seeds in (spark_voterank.select(edges, top=3), spark_voterank.voterank(network, top=3)):
            assert seeds.dtypes == [("rank", "bigint"), ("id", "string"), ("score", "double")]
            assert seeds.toPandas().to_dict("list") == EXPECTED["selections"]["pandas"]["columns"]


def test_a_fault_that_is_not_the_users_exits_with_1():
    assert command("stats people.csv --engine local", FailingLog("Read 36 nodes"))[0] == 1


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("stored", cases.STORED)
def test_a_stored_output_opens_whole_and_can_be_replaced(stored, ending):
    for path in STORED.glob(f"{stored}.*"):
        shutil.copy(path, ".")
    name = f"{Path(stored).name}.{ending}"
    manifest = Path(f"{name}.manifest.json")
    old = json.loads(manifest.read_text())
    for output in old["outputs"]:
        assert hashlib.sha256(Path(output["file"]).read_bytes()).hexdigest() == output["sha256"]
    if name.startswith("seeds"):
        assert observe(f"simulate people.csv --seeds {name} --json")["json"]["seeds"] == old["outputs"][0]["rows"]
    if old["command"] == "select":
        changes = observe(f"{cases.STORED[stored]} --previous {name} --json")["json"]["changes"]
        assert changes == {"entered": [], "left": [], "moved": []}

    assert observe(f"{cases.STORED[stored]} -o {name} --overwrite")["exit code"] == 0
    new = json.loads(manifest.read_text())
    assert new["format_version"] == old["format_version"]
    assert set(old) <= set(new)
    assert set(old["timings"]) <= set(new["timings"])
    assert {output["file"] for output in old["outputs"]} <= {output["file"] for output in new["outputs"]}


def test_a_stored_result_with_removed_keys_still_gives_its_seeds():
    stored = json.loads((STORED / "05fe813/seeds.json").read_text())
    assert {"leader", "expected"} <= set(stored)
    assert spark_voterank.simulate("people.csv", stored["seeds"], engine="local").seeds == len(stored["seeds"]) == 3


@pytest.mark.parametrize("log", sorted(STORED.glob("*/log.jsonl")), ids=lambda log: log.parent.name)
def test_a_reader_of_a_stored_log_can_read_ours(log):
    def events(text):
        return {(one["event"], one.get("name")): shape(one) for one in map(json.loads, text.splitlines())}

    lines = [line for stored, line in cases.STORED.items() if stored.startswith(log.parent.name)]
    lines = [f"{line} --engine local -o out.parquet --overwrite" for line in lines]
    ours = "".join(command(f"{line} --log-json")[2] for line in [*lines, "select people.csv"])
    assert {json.loads(line)["format_version"] for line in ours.splitlines()} == {1}
    assert_kept(events(ours), events(log.read_text()))


def test_a_stored_note_of_a_killed_job_leads_to_its_folder():
    shutil.copytree(STORED / "05fe813/notes", "work")
    (note,) = Path("work").iterdir()
    (name,) = json.loads(note.read_text())["folders"]
    Path("work", name).mkdir()
    predecessors = Predecessors(LocalStore(), "work", note.stem.removeprefix("folders-"))
    predecessors.note("job-own")
    predecessors.remove(spared=None)
    predecessors.leave()
    assert not list(Path("work").iterdir())


def assert_starts_afresh(stored):
    line = cases.INTERRUPTED[stored]
    shutil.copytree(STORED / stored, "work")
    code, _, log = command(f"{line} --work-dir work")
    assert code == 0, log
    assert "warning: Not resuming" in log
    assert not list(Path("work").iterdir())
    assert command(line.replace("out.csv", "whole.csv").replace("--engine spark", "--engine local"))[0] == 0
    assert Path("out.csv").read_text() == Path("whole.csv").read_text()


@pytest.mark.parametrize("stored", [name for name in cases.INTERRUPTED if name.endswith("runs")])
def test_stored_runs_start_afresh_with_a_warning(stored):
    assert_starts_afresh(stored)


def test_a_stored_election_starts_afresh_with_a_warning(spark):
    assert_starts_afresh("2a0feaf/election")
