"""Whatever worked with release 2a0feaf still works, with the same results. Additions are allowed."""

import hashlib
import itertools
import json
import math
import shutil
from pathlib import Path

import cases_2a0feaf as cases
import pytest
from checks import assert_kept, assert_resumes, keywords_of
from observing import FailingLog, among_inputs, command, flags, observe, shape

import spark_voterank

EXPECTED = json.loads(cases.EXPECTED.read_text())
STORED = cases.STORED


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    with among_inputs(tmp_path):
        yield


@pytest.mark.parametrize("line", cases.COMMANDS)
def test_a_command(line):
    found = observe(line)
    assert_kept(found, EXPECTED[line])
    assert set(found["files"]) == set(EXPECTED[line]["files"])


@pytest.mark.parametrize("line", cases.ON_SPARK)
def test_a_command_on_spark(spark, line):
    assert_kept(observe(line, "spark"), EXPECTED[line])


@pytest.mark.parametrize("line", cases.SAMPLED)
def test_the_shape_of_a_sampled_result(line):
    assert_kept(shape(observe(line)), EXPECTED[line])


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


def test_the_flags():
    assert_kept(flags(), EXPECTED["flags"])


def test_the_functions():
    assert_kept(cases.functions(), EXPECTED["functions"])


@pytest.mark.parametrize(
    ("function", "needed"),
    [
        ("voterank", {"top": 1}),
        ("select", {"top": 1}),
        ("simulate", {"seeds": [1]}),
        ("compare", {"top": 1}),
        ("plan", {"reach": 0.5}),
        ("stats", {}),
    ],
)
def test_every_keyword_is_taken_with_none_for_its_default(function, needed):
    keywords = dict.fromkeys(keywords_of(EXPECTED["flags"][function.replace("voterank", "select")]))
    call, edges = getattr(spark_voterank, function), [(1, 2), (2, 3), (3, 1), (3, 4), (4, 1)]
    assert len(call(edges, **keywords | needed)) == len(call(edges, **needed)) > 0
    with pytest.raises(spark_voterank.InputError):
        call(edges, **needed, no_such_option=1)


def test_every_run_file_key_is_known():
    for key in sorted(keywords_of(EXPECTED["flags"]["run"])):
        Path("job.toml").write_text(f"{key} = 1\nzzz = 1\n")
        assert "unknown key 'zzz'" in command("run job.toml")[2], key


def test_a_spark_graph_gives_a_spark_frame(spark):
    seeds = spark_voterank.select(spark.read.csv(str(Path("people.csv").absolute()), header=True), top=3)
    assert seeds.dtypes == [("rank", "bigint"), ("id", "string"), ("score", "double")]
    assert seeds.toPandas().to_dict("list") == EXPECTED["functions"]["pandas"]["columns"]


def test_a_fault_that_is_not_the_users_exits_with_1():
    assert command("stats people.csv --engine local", FailingLog("Read 36 nodes"))[0] == 1


@pytest.mark.parametrize("name", ["seeds.csv", "seeds.parquet"])
def test_stored_seeds_open_whole_and_can_be_replaced(name):
    for path in STORED.glob(f"{name}*"):
        shutil.copy(path, ".")
    old = json.loads(Path(f"{name}.manifest.json").read_text())
    assert hashlib.sha256(Path(name).read_bytes()).hexdigest() == old["outputs"][0]["sha256"]
    assert observe(f"simulate people.csv --seeds {name} --json")["json"]["seeds"] == old["outputs"][0]["rows"]
    again = observe(f"select people.csv --top 30 --previous {name} -o {name} --overwrite --json")["json"]
    assert again["changes"] == {"entered": [], "left": [], "moved": []}
    new = json.loads(Path(f"{name}.manifest.json").read_text())
    assert new["format_version"] == old["format_version"]
    assert set(old) <= set(new)
    assert set(old["timings"]) <= set(new["timings"])


def test_a_reader_of_the_stored_log_can_read_ours():
    def events(log):
        return {(one["event"], one.get("name")): shape(one) for one in map(json.loads, log.splitlines())}

    log = command("select people.csv --top 30 --engine local -o seeds.parquet --log-json")[2]
    log += command("select people.csv --log-json")[2]
    assert {json.loads(line)["format_version"] for line in log.splitlines()} == {1}
    assert_kept(events(log), events((STORED / "log.jsonl").read_text()))


def test_stored_runs_resume_or_start_afresh_with_a_warning():
    assert_resumes(cases.INTERRUPTED["runs"][0], STORED / "runs")


def test_a_stored_election_resumes_or_starts_afresh_with_a_warning(spark):
    assert_resumes(cases.INTERRUPTED["election"][0], STORED / "election")
