"""Python workers share a folder of compiled kernels, and may write to it at the same moment."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import CLUBS

import spark_voterank

SOURCE = "from spark_voterank._algorithms.jit.compiling import kernel\n@kernel\ndef scaled(x):\n    return x * {}\n"


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """The kernel as a new process finds it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setenv("SPARK_VOTERANK_CACHE", os.devnull)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "scaling.py"
    file.write_text(SOURCE.format(2))

    def anew():
        spec = importlib.util.spec_from_file_location("scaling", file)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "scaling", module)
        spec.loader.exec_module(module)
        return module.scaled

    return anew


def test_a_kernel_is_compiled_once(imported):
    assert imported()(3) == 6
    again = imported()
    assert again(3) == 6
    assert (len(again.stats.cache_hits), len(again.stats.cache_misses)) == (1, 0)


def test_code_for_other_types_is_never_run(imported, tmp_path):
    scaled = imported()
    assert (scaled(3), scaled(1.25)) == (6, 2.5)
    files = list(tmp_path.rglob("*.nbc"))
    for file, content in zip(files, [one.read_bytes() for one in reversed(files)], strict=True):
        file.write_bytes(content)
    assert len(files) == 2
    assert imported()(1.25) == 2.5


def test_a_damaged_file_is_compiled_anew(imported, tmp_path):
    assert imported()(3) == 6
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    assert imported()(3) == 6


def test_code_is_never_run_after_a_constant_in_a_module_with_no_kernel_has_changed(tmp_path):
    package = Path(spark_voterank.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    algorithms = tmp_path / package.name / "_algorithms"
    (algorithms / "scaling.py").write_text("from .factor import FACTOR\n" + SOURCE.format("FACTOR"))
    script = "from spark_voterank._algorithms.scaling import scaled; print(scaled(3), len(scaled.stats.cache_hits))"

    def result_and_cache_hits(factor):
        (algorithms / "factor.py").write_text(f"FACTOR = {factor}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert result_and_cache_hits(2) == ["6", "0"]
    assert result_and_cache_hits(2) == ["6", "1"]
    assert result_and_cache_hits(20) == ["60", "0"]


@pytest.mark.parametrize("opened", ["*.nbc", "voterank-kernels"])
@pytest.mark.parametrize("mode", [0o757, 0o775])
def test_code_is_never_loaded_from_where_others_can_write(imported, tmp_path, opened, mode):
    assert imported()(3) == 6
    next(tmp_path.rglob(opened)).chmod(mode)
    again = imported()
    assert (again(3), len(again.stats.cache_hits)) == (6, 0)


def test_a_new_machine_with_a_zip_and_no_home_says_that_it_compiles_and_goes_on(tmp_path):
    package = Path(spark_voterank.__file__).parent
    archive = shutil.make_archive(tmp_path / "package", "zip", package.parent, package.name)
    environment = {"PYTHONPATH": archive, "HOME": os.devnull}
    words = ["-m", "spark_voterank", "select", CLUBS, "--top", "1", "--method", "hindex", "--engine", "local"]

    def run(**more):
        finished = subprocess.run(
            [sys.executable, *words], cwd=tmp_path, env=environment | more, capture_output=True, text=True
        )
        assert finished.returncode == 0, finished.stderr
        return finished.stderr.count("Compiling")

    assert run() == 1
    on_an_executor = {"SPARK_LOCAL_DIRS": str(tmp_path / "scratch")}
    assert [run(**on_an_executor), run(**on_an_executor)] == [1, 0]
