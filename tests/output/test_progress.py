import io
import sys
import threading
from types import SimpleNamespace

import pytest
from helpers import FIGURE_1

from spark_voterank import load, simulate
from spark_voterank._analysis.reach import runs
from spark_voterank._output import progress


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.counting = terminal, threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, text):
        if "0/7" in text:
            self.counting.set()
        return super().write(text)


def watch(monkeypatch, place, *, expected):
    """Standard error, with simulations that last until their progress shows, or long enough that it would have."""
    screen, run_batch = Screen(place == "terminal"), runs.run_batch

    def slowly(*arguments):
        screen.counting.wait(60 if expected else 0.2)
        return run_batch(*arguments)

    monkeypatch.setattr(runs, "run_batch", slowly)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_DRAWS", 0.01)
    monkeypatch.setattr(sys, "stderr", screen)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1)))
    return screen


@pytest.mark.parametrize(
    ("place", "asked", "shown"),
    [
        ("terminal", None, True),
        ("notebook", None, True),
        ("pipe", None, False),
        ("pipe", True, True),
        ("terminal", False, False),
    ],
)
def test_a_long_call_shows_progress_and_erases_it(monkeypatch, place, asked, shown):
    screen = watch(monkeypatch, place, expected=shown)
    simulate(FIGURE_1, [0], runs=7, progress=asked)
    text = screen.getvalue()
    assert ("Runs finished" in text, bool(text)) == (shown, shown)
    assert not text.rstrip("\r").rpartition("\r")[2].strip()


def test_a_network_remembers_to_be_quiet(monkeypatch):
    screen = watch(monkeypatch, "terminal", expected=False)
    simulate(load(FIGURE_1, progress=False), [0], runs=7)
    assert screen.getvalue() == ""


@pytest.mark.parametrize(("flags", "shown"), [([], True), (["--no-progress"], False), (["--quiet"], False)])
def test_progress_on_the_command_line(cli, monkeypatch, tmp_path, flags, shown):
    (tmp_path / "edges").write_text("1 5\n5 6\n")
    (tmp_path / "seeds").write_text("1\n")
    with monkeypatch.context() as patches:
        screen = watch(patches, "terminal", expected=shown)
        assert cli("simulate", "edges", "--seeds", "seeds", "--runs", 7, "--mu", 0.5, *flags).code == 0
    assert ("Runs finished" in screen.getvalue()) == shown
