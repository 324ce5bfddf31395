"""Every warning has a kind, wherever it is reported."""

import json
import pickle
import re
import typing
import warnings
from pathlib import Path

from helpers import ROOT

from spark_voterank import VoteRankWarning, voterank
from spark_voterank._events import WarningKind

KINDS = {kind for group in typing.get_args(WarningKind) for kind in typing.get_args(group)}
PAGE = (ROOT / "docs/warnings.md").read_text()
EDGES = "src,dst\n1,2\n1,3\n4\n1,4\n"


def test_a_python_warning_has_its_kind_also_in_another_process(tmp_path):
    (tmp_path / "edges.csv").write_text(EDGES)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", VoteRankWarning)
        voterank(tmp_path / "edges.csv", top=3, skip_bad_rows=True, engine="local")
    assert [pickle.loads(pickle.dumps(one.message)).kind for one in caught] == ["bad-rows", "short-list"]


def test_the_log_and_the_manifest_give_each_message_its_kind(cli):
    Path("edges.csv").write_text(EDGES)
    log = cli("select", "edges.csv", "--top", 3, "--skip-bad-rows", "-o", "seeds.csv", "--log-json").err
    logged = [(one["kind"], one["message"]) for one in map(json.loads, log.splitlines()) if one["event"] == "warning"]
    manifest = json.loads(Path("seeds.csv.manifest.json").read_text())
    assert [kind for kind, _ in logged] == ["bad-rows", "short-list"]
    assert list(zip(manifest["warning_kinds"], manifest["warnings"], strict=True)) == logged


def test_the_manual_explains_exactly_the_kinds_that_there_are():
    assert set(re.findall(r"^\| `([\w-]+)`", PAGE, re.MULTILINE)) == KINDS
