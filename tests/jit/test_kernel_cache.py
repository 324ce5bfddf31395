"""Python workers share a folder of compiled kernels, and may write to it at the same moment."""

import ast
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from helpers import CLUBS
from numba.core import event

import spark_voterank

SOURCE = "from spark_voterank._algorithms.jit.compiling import kernel\n@kernel\ndef scaled(x):\n    return x * {}\n"


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """The kernel as a new process finds it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("SPARK_LOCAL_DIRS", raising=False)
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


def result_and_whether_compiled(kernel):
    with event.install_recorder("numba:compile") as recorder:
        return kernel(3), bool(recorder.buffer)


def test_a_kernel_is_compiled_once_and_numbas_settings_stay(imported, tmp_path):
    assert [result_and_whether_compiled(imported()) for _ in range(2)] == [(6, True), (6, False)]
    assert str(tmp_path) == numba.config.CACHE_DIR


@pytest.mark.parametrize("version", ["spark_voterank._algorithms.jit.cache.__version__", "numpy.__version__"])
def test_an_upgrade_compiles_anew(imported, monkeypatch, version):
    assert imported()(3) == 6
    monkeypatch.setattr(version, "99.0")
    assert result_and_whether_compiled(imported()) == (6, True)


def test_a_kernel_runs_with_no_folder_to_write_in(imported, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", os.devnull)
    assert imported()(3) == 6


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


def test_code_is_never_run_after_a_callee_in_another_file_has_changed(tmp_path):
    package = Path(spark_voterank.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    algorithms = tmp_path / package.name / "_algorithms"
    (algorithms / "scaling.py").write_text("from .factor import factor\n" + SOURCE.format("factor()"))
    script = """
from numba.core import event
from spark_voterank._algorithms.scaling import scaled
with event.install_recorder("numba:compile") as recorder:
    print(scaled(3), bool(recorder.buffer))
"""

    def run_with(factor):
        callee = f"from .jit.compiling import inner_kernel\n@inner_kernel\ndef factor():\n    return {factor}\n"
        (algorithms / "factor.py").write_text(callee)
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).strip()

    assert [run_with(2), run_with(2), run_with(20)] == ["6 True", "6 False", "60 True"]


@pytest.mark.parametrize("opened", ["*.nbc", "voterank-kernels"])
@pytest.mark.parametrize("mode", [0o757, 0o775])
def test_code_is_never_loaded_from_where_others_can_write(imported, tmp_path, opened, mode):
    assert imported()(3) == 6
    next(tmp_path.rglob(opened)).chmod(mode)
    assert result_and_whether_compiled(imported()) == (6, True)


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


def private_names_in(source):
    """Yield Numba's inner modules, and every name with an underscore that belongs to another object."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names]
            yield from (name for name in names if re.fullmatch(r"numba\.(?!extending$|core\.cgutils$).*", name))
        elif isinstance(node, ast.Attribute) and re.search(
            r"^numba\.core|(?<!self)\._(?!replace|asdict|fields|make$)[a-zA-Z]\w*$", ast.unparse(node)
        ):
            yield ast.unparse(node)
        elif isinstance(node, ast.keyword) and (node.arg or "").startswith("_"):
            yield node.arg


def test_no_source_file_uses_a_private_name_of_numba():
    assert len(list(private_names_in("from numba.core.caching import Cache; kernel._cache; njit(_target=1)"))) == 3
    sources = [file.read_text() for file in Path(spark_voterank.__file__).parent.rglob("*.py")]
    with_numba = [
        source for source in sources if re.search(r"^\s*(import|from) (numba|\S*jit\.compiling)", source, re.M)
    ]
    documented = re.findall(r"\((_\w+)=", numba.extending.register_jitable.__doc__)  # in spite of their underscore
    assert {name for source in with_numba for name in private_names_in(source)} <= set(documented)
