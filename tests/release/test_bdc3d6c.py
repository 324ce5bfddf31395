"""Whatever release bdc3d6c added still works, with the same results. Additions are allowed."""

import hashlib
import json
import shutil
from pathlib import Path

import cases_bdc3d6c as cases
import pytest
from checks import assert_kept, assert_resumes, keywords_of
from observing import among_inputs, command, flags, observe, shape

import spark_voterank
from spark_voterank import results

EXPECTED = json.loads(cases.EXPECTED.read_text())
EDGES = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 1)]


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    with among_inputs(tmp_path):
        yield


@pytest.mark.parametrize("line", cases.COMMANDS)
def test_a_command(line):
    found = cases.command_seen(line)
    assert_kept(found, EXPECTED[line])
    assert set(found["files"]) == set(EXPECTED[line]["files"])


@pytest.mark.parametrize("line", cases.ON_SPARK)
def test_a_command_on_spark(spark, line):
    assert_kept(cases.command_seen(line, "spark"), EXPECTED[line])


@pytest.mark.parametrize("line", cases.SAMPLED)
def test_the_shape_of_a_sampled_result(line):
    assert_kept(cases.shape_seen(line), EXPECTED[line])


@pytest.mark.parametrize("case", cases.FROM_PYTHON)
def test_from_python(case):
    assert_kept(case(), EXPECTED[case.__name__])


def test_best_seeds_the_most_valuable_components_that_the_budget_allows():
    """With mu = 1 a seed reaches its whole component, so the best choice is known."""
    edges = [("a1", "a2"), ("b1", "b2"), ("c1", "c2")]
    Path("prices.csv").write_text("id,fee,spend\na1,10,6\na2,11,6\nb1,5,4\nb2,6,4\nc1,5,4\nc2,6,4\n")
    campaign = {"vertices": "prices.csv", "cost_column": "fee", "value_column": "spend", "budget": 10}
    seeds = spark_voterank.select(edges, method="best", model="independent-cascade", mu=1, **campaign)
    assert sorted(seeds["id"]) == ["b1", "c1"]


def test_the_flags():
    assert_kept(flags(), EXPECTED["flags"])


@pytest.mark.parametrize(
    ("function", "keywords", "needed", "result_class"),
    [
        ("simulate", "SimulateKeywords", {"seeds": [1]}, results.Simulation),
        ("compare", "CompareKeywords", {"top": 1}, results.Comparison),
        ("plan", "PlanKeywords", {"reach": 0.5}, results.Plan),
        ("stats", "StatsKeywords", {}, results.Statistics),
        ("load", "LoadKeywords", {}, spark_voterank.Network),
    ],
)
def test_a_function_takes_every_keyword_and_returns_its_class(function, keywords, needed, result_class):
    options = dict.fromkeys(EXPECTED["public_names"][keywords]) | needed
    assert isinstance(getattr(spark_voterank, function)(EDGES, **options), result_class)


@pytest.mark.parametrize("function", [spark_voterank.voterank, spark_voterank.select])
def test_a_selection_takes_every_keyword(function):
    options = dict.fromkeys(EXPECTED["public_names"]["SelectKeywords"]) | {"top": 1}
    assert function(EDGES, **options).equals(function(EDGES, top=1))


def test_run_takes_every_keyword_and_returns_its_class():
    options = dict.fromkeys(EXPECTED["public_names"]["RunKeywords"]) | {"engine": "local"}
    assert isinstance(spark_voterank.run("campaign.toml", **options), results.Experiments)


def test_run_writes_a_report_and_figures():
    Path("job.toml").write_text('edges = "people.csv"\ntop = 2\nruns = 4\nmethods = ["voterank"]\n')
    spark_voterank.run("job.toml", report="page.html", figures="charts", engine="local")
    assert "<html" in Path("page.html").read_text()
    assert list(Path("charts").glob("*.png"))


def test_every_run_file_key_is_known():
    for key in sorted(keywords_of(EXPECTED["flags"]["run"])):
        Path("job.toml").write_text(f"{key} = 1\nzzz = 1\n")
        assert "unknown key 'zzz'" in command("run job.toml")[2], key


def test_a_network_loaded_from_spark_gives_spark_frames(spark):
    edges = spark.read.csv(str(Path("people.csv").absolute()), header=True)
    with spark_voterank.load(edges) as network:
        assert network.engine == "spark"
        seeds = spark_voterank.voterank(network, top=3)
    assert seeds.toPandas().equals(spark_voterank.voterank("people.csv", top=3, engine="local"))


@pytest.mark.parametrize("name", ["seeds.csv", "seeds.parquet"])
def test_the_stored_seeds_of_a_campaign_open_whole_and_can_be_replaced(name):
    for path in cases.STORED.glob("seeds.*"):
        shutil.copy(path, ".")
    manifest = Path(f"{name}.manifest.json")
    old = json.loads(manifest.read_text())
    assert hashlib.sha256(Path(name).read_bytes()).hexdigest() == old["outputs"][0]["sha256"]
    assert observe(f"simulate people.csv --seeds {name} --json")["json"]["seeds"] == old["outputs"][0]["rows"]
    again = observe(f"{cases.STORING} --previous {name} -o {name} --overwrite --json")["json"]
    assert again["changes"] == {"entered": [], "left": [], "moved": []}
    new = json.loads(manifest.read_text())
    assert new["format_version"] == old["format_version"]
    assert set(old) <= set(new)
    assert set(old["timings"]) <= set(new["timings"])


def test_a_reader_of_the_stored_log_can_read_ours():
    def events(log):
        return {(one["event"], one.get("name")): shape(one) for one in map(json.loads, log.splitlines())}

    log = command(f"{cases.STORING} --engine local -o seeds.parquet --log-json")[2]
    log += command("select people.csv --log-json")[2]
    assert_kept(events(log), events((cases.STORED / "log.jsonl").read_text()))


def test_stored_runs_of_a_campaign_resume_or_start_afresh_with_a_warning():
    assert_resumes(cases.INTERRUPTED["runs"][0], cases.STORED / "runs")
