"""What it means to keep a release's behaviour. Additions are allowed."""

import json
import re
import shutil
from pathlib import Path

import pytest
from observing import HERE, command, student_quantiles

# Every release was recorded with the same SciPy.
SAME_SCIPY = student_quantiles() == json.loads((HERE / "expected.json").read_text())["student quantiles"]
NOT_KEYWORDS = (
    "help h output o overwrite raw_csv json report figures figure_format log_json quiet q undirected no_header "
    "no_progress"
)


def assert_kept(found, released, place=""):
    if isinstance(released, dict):
        assert set(released) <= set(found), f"{place} lost {set(released) - set(found)}"
        for key, value in released.items():
            assert_kept(found[key], value, f"{place}/{key}")
    elif re.search(r"/header$|^/positional/", place) and isinstance(released, list):  # new ones may follow
        assert found[: len(released)] == released, place
    elif isinstance(released, list):
        assert len(found) == len(released), place
        for ours, theirs in zip(found, released, strict=True):
            assert_kept(ours, theirs, place)
    elif not SAME_SCIPY and re.search(r"_(ci|low|high)$", place) and re.match(r"-?\d", str(released)):
        assert float(found) == pytest.approx(float(released), rel=1e-7, abs=1e-9), place
    else:
        assert (type(found), found) == (type(released), released), place


def keywords_of(flags):
    names = {flag.lstrip("-").replace("-", "_") for flag in flags} - set(NOT_KEYWORDS.split())
    return {{"lambda": "lambda_", "seed_file": "seed_files"}.get(name, name) for name in names}


def assert_resumes(line, saved):
    shutil.copytree(saved, "work")
    code, _, log = command(f"{line} --work-dir work")
    assert code == 0, log
    assert "Resuming after" in log or "warning: Not resuming" in log
    assert not list(Path("work").iterdir())
    assert command(line.replace("out.csv", "whole.csv").replace("--engine spark", "--engine local"))[0] == 0
    assert Path("out.csv").read_text() == Path("whole.csv").read_text()
