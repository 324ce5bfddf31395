import shutil

import pandas as pd
import pytest
from helpers import CLUBS, ROOT
from samples import write

from spark_voterank import compare
from spark_voterank._algorithms.ranking import methods

START = f"edges = '{CLUBS}'\ntop = 3\nruns = 20\nmethods = ['voterank', 'degree']\n"


def test_a_sweep_equals_separate_comparisons_and_elects_once(cli, tmp_path, monkeypatch):
    elections, rank = [], methods.rank_warm
    monkeypatch.setattr(
        methods, "rank_warm", lambda graph, request: elections.append(request.count) or rank(graph, request)
    )
    path = write(tmp_path / "job.toml", START + "[[experiment]]\np = [0.01, 0.05]\nlambda = [1, 2]\n")
    finished = cli("run", path, "--json", "-o", "tables")
    assert (elections, finished.err.count("Read 200 nodes")) == ([10, 10], 1)
    results = finished.json["results"]
    assert len(results) == len(pd.read_csv("tables/results.csv")) == 8
    for one in results:
        (alone,) = compare(
            CLUBS, fraction=one["fraction"], lambda_=one["lambda"], methods=[one["method"]], runs=20, engine="local"
        ).results
        assert (one["final_scale"], one["l_s"]) == (alone["final_scale"], alone["l_s"])


def test_limits_weights_certificates_and_plans(cli, tmp_path):
    (tmp_path / "job").mkdir()
    write(tmp_path / "job/not.txt", "chess-00\nchess-01\n")
    write(tmp_path / "job/mine.txt", "film-00\nfilm-01\nfilm-02\n")
    extra = "exclude = 'not.txt'\nseed_files = ['mine.txt']\ncount_repeats = true\nreport = 'page.html'\n"
    experiments = "[[experiment]]\ncertify = true\nmethods = ['voterank', 'opim']\n[[experiment]]\nreach = 0.3\n"
    summary = cli(
        "run", write(tmp_path / "job/job.toml", START + extra + experiments), "--json", "-o", "out.csv", "--runs", 30
    ).json
    assert [(one["method"], one["runs"], 0 < one["certified_ratio"] < 1) for one in summary["results"]] == [
        (name, 30, True) for name in ("voterank", "opim", "mine.txt")
    ]
    assert not {"chess-00", "chess-01"} & set(pd.read_csv("out.seeds.csv").id)
    page = (tmp_path / "job/page.html").read_text()
    assert f"needs {summary['plans'][0]['seeds_needed']} seeds" in page
    assert "of the best, at least" in page


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_run_files_as_windows_saves_them(cli, tmp_path, encoding):
    path = write(
        tmp_path / "job.toml", (START + "[[experiment]]\nname = 'Été'\n").replace("\n", "\r\n").encode(encoding)
    )
    assert cli("run", path, "--json").json["results"][0]["experiment"] == "Été"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lamda = 2", "Did you mean 'lambda'?"),
        ("[[experiment]]\nmodle = 'si'", "Did you mean 'model'?"),
        ("[[experiments]]", "Did you mean 'experiment'?"),
        ("[[experiment]]\nruns = 5", "Move it to the top"),
        ("[[experiment]]\nname = 'x'\nalpha = [0, 2]", "x: --alpha cannot be 2"),
        ("[[experiment]]\nalpha = []", "empty list"),
        ("[[experiment]]\nonly = 'both'", "only cannot be"),
        ("directed = 'no'", "true or false"),
        ("version = 2", "format version"),
        ("model = si", "not valid TOML"),
        ("[[network]]\nedges = 'gone.csv'", "gone.csv does not exist"),
    ],
)
def test_mistakes_are_named(cli, tmp_path, text, cause):
    assert cli("run", write(tmp_path / "job.toml", START + text)).refused(cause)


def test_the_papers_file_runs_and_skips_missing_networks(cli, tmp_path):
    words = ("run", ROOT / "conf/paper.toml", "--data-dir", tmp_path, "--runs", 2)
    assert cli(*words).refused("--data-dir")
    shutil.copy(CLUBS, tmp_path / "CA-CondMat.txt")
    finished = cli(*words, "--json")
    assert "Skipping YOUTUBE" in finished.err
    assert "snap.stanford.edu/data/com-Youtube.html" in finished.err
    assert {one["swept"] for one in finished.json["results"]} == {None, "fraction", "lambda", "decay", "alpha"}
    assert len({one["experiment"] for one in finished.json["results"]}) == 9
