"""Python workers share a folder of compiled kernels, and may write to it at the same moment."""

import importlib.util
import sys

import pytest

SOURCE = "from spark_voterank._algorithms.jit import kernel\n@kernel\ndef scaled(x):\n    return x * {}\n"


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """The kernel as a new process finds it. The file is rewritten only for another factor."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def anew(factor=2):
        file, source = tmp_path / "scaling.py", SOURCE.format(factor)
        if not file.exists() or file.read_text() != source:
            file.write_text(source)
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


def test_code_of_an_older_source_is_never_run(imported, tmp_path):
    assert imported(2)(3) == 6
    (file,) = tmp_path.rglob("*.nbc")
    older = file.read_bytes()
    assert imported(20)(3) == 60
    file.write_bytes(older)
    assert imported(20)(3) == 60


def test_a_damaged_file_is_compiled_anew(imported, tmp_path):
    assert imported()(3) == 6
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    assert imported()(3) == 6
