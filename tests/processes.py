"""Running jobs as whole processes."""

import subprocess
import sys
import sysconfig

import psutil
import servers
from cluster import SPARK_HOME
from servers import QUICK_JVM

SUBMIT = SPARK_HOME / "bin/spark-submit"
TUNING = [
    f"--conf={setting}"
    for setting in (
        "spark.sql.shuffle.partitions=2",
        "spark.sql.adaptive.enabled=false",
        "spark.ui.enabled=false",
        "spark.driver.host=127.0.0.1",
        "spark.driver.bindAddress=127.0.0.1",
        f"spark.driver.extraJavaOptions={QUICK_JVM}",
        f"spark.executor.extraJavaOptions={QUICK_JVM}",
    )
]


def run(*command, code=0, **options):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert finished.returncode == code, (finished.stdout + finished.stderr)[-3000:]
    return finished


def bare_python(folder):
    """An interpreter that has the dependencies but not this package, like a cluster's."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    (next(folder.glob("lib/*/site-packages")) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "bin/python"
    assert subprocess.run([python, "-I", "-c", "import spark_voterank"], capture_output=True).returncode
    return python


class Running:
    """A job whose JSON log is read as it comes."""

    def __init__(self, *command, **options):
        words = [*map(str, command), "--log-json"]
        self.process = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
        self.log = ""

    def until(self, words):
        for line in self.process.stdout:
            self.log += line
            if words in line:
                return self
        raise AssertionError(f"{words!r} never came:\n{self.log[-3000:]}")

    def finish(self):
        self.log += self.process.stdout.read()
        return self.process.wait()


def kill(processes):
    for process in processes:
        process.kill()


def kill_an_executor(cluster_folder, worker="worker-*"):
    children = [child for one in servers.recorded(cluster_folder, worker) for child in one.children(recursive=True)]
    running = (child for child in children if child.status() != psutil.STATUS_ZOMBIE)
    executor = next(child for child in running if "CoarseGrainedExecutorBackend" in " ".join(child.cmdline()))
    kill([*executor.children(recursive=True), executor])
