"""A Spark standalone master and two workers on loopback, as separate processes with their own folders.

python scripts/cluster.py start|stop [FOLDER]
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyspark

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def launch(folder: Path, name: str, command: list[str], python: str = sys.executable) -> None:
    """Start one of Spark's programs in a folder of its own, and record it for `stop`."""
    home = folder / name
    home.mkdir(parents=True, exist_ok=True)
    spark = Path(pyspark.__file__).parent
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | {
        "SPARK_HOME": str(spark),
        "SPARK_LOCAL_IP": LOOPBACK,
        "SPARK_LOCAL_DIRS": str(home / "scratch"),
        "SPARK_DAEMON_JAVA_OPTS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Dspark.master.rest.enabled=false",
        "PYSPARK_PYTHON": python,
    }
    with (home / "log").open("wb") as log:
        process = subprocess.Popen(
            [str(spark / "bin" / command[0]), *command[1:]],
            cwd=home,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    (home / "process.json").write_text(json.dumps([process.pid, psutil.Process(process.pid).create_time()]))


def wait_for(log: Path, words: str, times: int = 1) -> None:
    deadline = time.monotonic() + 180
    while log.read_text(errors="replace").count(words) < times:
        if time.monotonic() > deadline:
            raise TimeoutError(f"Spark did not come up. See {log}:\n{log.read_text(errors='replace')[-2000:]}")
        time.sleep(0.2)


def recorded(folder: Path, pattern: str = "*") -> list[psutil.Process]:
    """The processes that were started here and still run. A start time tells a reused id from ours."""
    found = []
    for record in sorted(folder.glob(f"{pattern}/process.json")):
        pid, started = json.loads(record.read_text())
        with contextlib.suppress(psutil.NoSuchProcess):
            if abs((process := psutil.Process(pid)).create_time() - started) < 2:
                found.append(process)
    return found


def start(folder: Path) -> str:
    if recorded(folder):
        raise SystemExit(f"A cluster is running in {folder} already. Stop it first.")
    port = free_port()
    url, on_loopback = f"spark://{LOOPBACK}:{port}", ["--host", LOOPBACK, "--webui-port", "0"]
    try:
        launch(
            folder, "master", ["spark-class", "org.apache.spark.deploy.master.Master", *on_loopback, "-p", str(port)]
        )
        wait_for(folder / "master/log", "ALIVE")
        for name in ("worker-1", "worker-2"):
            share = ["--cores", "1", "--memory", "2g", "--work-dir", str(folder / name / "work")]
            launch(folder, name, ["spark-class", "org.apache.spark.deploy.worker.Worker", *on_loopback, *share, url])
        wait_for(folder / "master/log", "Registering worker", 2)
    except BaseException:
        stop(folder)
        raise
    return url


def stop(folder: Path) -> None:
    processes = [one for root in recorded(folder) for one in (*root.children(recursive=True), root)]
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
    for process in psutil.wait_procs(processes, timeout=10)[1]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    for record in folder.glob("*/process.json"):
        record.unlink()


if __name__ == "__main__":
    if sys.argv[1:2] not in (["start"], ["stop"]):
        raise SystemExit(__doc__)
    place = Path(sys.argv[2] if len(sys.argv) > 2 else ".cluster").absolute()
    if sys.argv[1] == "start":
        print(start(place))
    else:
        stop(place)
