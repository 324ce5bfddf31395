"""On a new machine, compiling leaves the calling program as it was. Each test is a process with an empty cache."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from helpers import CLUBS

OPENING = f"""
import os, signal, sys, threading, time, warnings
import spark_voterank
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

CLUBS = {str(CLUBS)!r}

def on_each_pass(action):
    class Listener(event.Listener):
        def on_start(self, _): action()
        def on_end(self, _): pass
    event.register("numba:run_pass", Listener())

def fork_can_compile():
    if not os.fork():
        signal.alarm(5)
        with global_compiler_lock:
            os._exit(0)
    return os.wait()[1] == 0
"""


@pytest.fixture
def printed_by(tmp_path):
    def run(script):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        words = [sys.executable, "-c", OPENING + script]
        finished = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout.strip()

    return run


def test_reading_a_workbook_leaves_no_filter_that_hides_the_callers_warnings(printed_by, tmp_path):
    pd.DataFrame({"src": range(20_000), "dst": range(1, 20_001)}).to_excel(tmp_path / "edges.xlsx", index=False)
    script = """
threads = set()
on_each_pass(lambda: threads.add(threading.current_thread().name))
spark_voterank.stats("edges.xlsx", engine="local")
print(("ignore", None, Warning, None, 0) in warnings.filters, threads)
"""
    assert printed_by(script) == "False {'MainThread'}"


def test_a_fork_after_a_refused_call_can_compile(printed_by):
    script = """
try:
    spark_voterank.simulate(CLUBS, ["no such node"], engine="local")
except spark_voterank.InputError:
    time.sleep(1)
    print(fork_can_compile())
"""
    assert printed_by(script) == "True"


def test_nothing_goes_on_compiling_after_ctrl_c(printed_by):
    script = """
passes = []
def interrupt_the_first():
    passes.append(None)
    if len(passes) == 1:
        os.kill(os.getpid(), signal.SIGINT)
on_each_pass(interrupt_the_first)
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    spark_voterank.simulate(CLUBS, spark_voterank.voterank(CLUBS, top=2, engine="local"), engine="local")
except KeyboardInterrupt:
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join()
    print(len(passes), fork_can_compile())
"""
    assert printed_by(script) == "1 True"


def test_a_second_process_compiles_nothing(printed_by):
    script = """
passes = []
on_each_pass(lambda: passes.append(None))
seeds = spark_voterank.select(CLUBS, 2, method="ci", engine="local")
print(bool(passes), spark_voterank.simulate(CLUBS, seeds, engine="local").reach, bool(passes))
"""
    first, second = printed_by(script).split(), printed_by(script).split()
    assert (first[0], second) == ("True", ["False", first[1], "False"])
