"""Timing whole processes, and watching their memory from outside."""

import compileall
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil

HERE = Path(__file__).absolute().parent
LAST_RELEASE = "05fe813"


@dataclass
class Measured:
    seconds: float = 0.0
    python_gb: float = 0.0
    jvm_gb: float = 0.0
    worker_private_mb: float = 0.0
    phases: dict[str, float] = field(default_factory=dict)
    output: str = ""
    rounds: int = 0


def youtube_like(scale: int = 1, *, text: bool = False) -> Path:
    path = HERE / "data" / f"youtube-like-{scale}{'-text' * text}.parquet"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        subprocess.run([sys.executable, HERE / "make_graph.py", str(scale), path, *["--text"] * text], check=True)
    return path


def bursty_log(scale: int = 1) -> Path:
    path = HERE / "data" / f"bursty-log-{scale}.parquet"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        subprocess.run([sys.executable, HERE / "make_log.py", str(scale), path], check=True)
    return path


def last_release(folder: Path) -> Path:
    """Its source, unpacked in the folder."""
    archive = subprocess.run(["git", "archive", LAST_RELEASE], cwd=HERE.parent, capture_output=True, check=True).stdout
    (source := folder / "release").mkdir()
    subprocess.run(["tar", "-x"], cwd=source, input=archive, check=True)
    return source


def public(name: str) -> Path:
    return Path(os.environ["VOTERANK_TEST_DATA"], name)


def packed(path: Path, **options: object) -> tuple:
    """The packed graph and its counts."""
    from spark_voterank import load

    with load(path, engine="local", **options) as network:
        return network._loaded.graph.map(lambda graph, _: graph, [None])[0], network._loaded.graph.counts


def _status_bytes(pid: int, key: str) -> int:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((1024 * int(line.split()[1]) for line in lines if line.startswith(key)), 0)


def _note_memory(children: list[psutil.Process], found: Measured) -> None:
    for child in children:
        with contextlib.suppress(psutil.Error, OSError):
            if child.name() == "java":
                found.jvm_gb = max(found.jvm_gb, _status_bytes(child.pid, "VmHWM") / 1e9)
            elif child.name().startswith("python"):  # not a fork of the JVM that is about to become chmod
                found.worker_private_mb = max(found.worker_private_mb, _status_bytes(child.pid, "RssAnon") / 1e6)


def measure(*command: object, source: Path = HERE.parent, **variables: str) -> Measured:
    """Peaks are the kernel's high-water marks. A worker's private memory is sampled 20 times a second.

    `source` is the folder that the package is imported from.
    """
    found, children, next_look = Measured(), [], 0.0
    environment = os.environ | {"SPARK_VOTERANK_REQUIRE_GRAPHFRAMES": "1", "PYSPARK_PYTHON": sys.executable}
    environment |= {"PYTHONPATH": str(source), **variables}
    compileall.compile_dir(source / "spark_voterank", quiet=1)  # as pip does
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        started = time.perf_counter()
        words = [sys.executable, *map(str, command)]
        process = subprocess.Popen(words, stdout=out, stderr=err, env=environment, cwd=source)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with contextlib.suppress(psutil.Error, OSError):
                found.python_gb = max(found.python_gb, _status_bytes(process.pid, "VmHWM") / 1e9)
                if time.perf_counter() > next_look:  # each look takes milliseconds from a core under test
                    next_look = time.perf_counter() + 1
                    children = psutil.Process(process.pid).children(recursive=True)
                _note_memory(children, found)
            time.sleep(0.05 if children else 0.01)
        found.seconds = time.perf_counter() - started
        psutil.wait_procs(children, timeout=60)  # a JVM that is still ending would slow the next run
        out.seek(0)
        err.seek(0)
        found.output, log = out.read(), err.read()
    if ended[1]:
        raise RuntimeError(f"{command} failed:\n{log[-2000:]}")
    events = [json.loads(line) for line in log.splitlines() if line.startswith("{")]
    found.phases = next((event["timings"] for event in events if event["event"] == "finished"), {})
    found.rounds = sum(event["event"] == "phase" and event["name"] == "elect" for event in events)
    return found


def voterank(*words: object) -> Measured:
    return measure("-m", "spark_voterank", *words, "--log-json")


def in_callers_session(*words: object) -> Measured:
    return measure(HERE / "in_session.py", *words, "--log-json")


def record(name: str, **figures: object) -> None:
    """Print a benchmark's figures, as one JSON line."""
    print(json.dumps({"benchmark": name, **json.loads(json.dumps(figures), parse_float=_rounded)}), flush=True)


def _rounded(number: str) -> float:
    return float(f"{float(number):.4g}")
