"""A driver and two workers on separate hosts. A fourth host has the master and HDFS, which is all that they share."""

import shutil
import subprocess
import time
from pathlib import Path

import hosts
import platforms
import servers
from cluster import SPARK_HOME
from helpers import ROOT
from processes import Running

# Spark takes minutes to give up on a silent host.
IMPATIENT = {
    "spark.network.timeout": "30s",
    "spark.network.timeoutInterval": "5s",
    "spark.executor.heartbeatInterval": "3s",
    "spark.shuffle.io.maxRetries": 0,
    "spark.shuffle.io.connectionTimeout": "10s",
}
DAEMON = {"SPARK_DAEMON_JAVA_OPTS": f"{servers.QUICK_JVM} -Dspark.master.rest.enabled=false -Dspark.worker.timeout=20"}


class Rig:
    def __init__(self, folder, wheel):
        self.head, self.driver, *self.workers = hosts.start(folder, ["head", "driver", "worker1", "worker2"])
        self.url = "spark://head:7077"
        self._start_hdfs()
        self._master = self.head.serve("master", *spark_class("master.Master"), "--host", "head", **DAEMON)
        servers.wait_for(self._master, "ALIVE")
        for worker in self.workers:
            share = ["--cores", 1, "--memory", "2g", "--work-dir", "/tmp/applications"]
            worker.serve(worker.name, *spark_class("worker.Worker"), *share, self.url, **DAEMON)
        servers.wait_for(self._master, "Registering worker", 2)

        shutil.copytree(ROOT / "jobs", self.driver.tmp / "jobs")
        self.wheel = Path(shutil.copy(wheel, self.driver.tmp)).name
        (self.driver.tmp / "jars").mkdir()
        for jar in platforms.jars(*platforms.GRAPHFRAMES):
            shutil.copy(jar, self.driver.tmp / "jars")

    def _start_hdfs(self):
        home = self.head.serve("hdfs", *platforms.hadoop_command("/tmp", yarn=False, host="head"))
        servers.wait_for(home, "The mini cluster is up")
        for host in (self.driver, *self.workers):
            shutil.copytree(self.head.tmp / "conf", host.tmp / "conf")

    def hdfs(self, *words):
        java = ["java", *servers.QUICK_JVM.split(), "-cp", f"/tmp/conf:{SPARK_HOME}/jars/*"]
        return self.head.run(*java, "org.apache.hadoop.fs.FsShell", *words)

    def submit(self, script, *words, settings=()):
        """The recipe of docs/guides/cluster.md."""
        settings = {
            "spark.ui.enabled": "false",
            "spark.sql.shuffle.partitions": 2,
            "spark.driver.extraJavaOptions": servers.QUICK_JVM,
            "spark.executor.extraJavaOptions": servers.QUICK_JVM,
            **IMPATIENT,
            **dict(settings),
        }
        options = ["--master", self.url, "--py-files", self.wheel, *(f"--conf={k}={v}" for k, v in settings.items())]
        jar = {"GRAPHFRAMES_JAR": "/tmp/jars", "SPARK_VOTERANK_REQUIRE_GRAPHFRAMES": 1}
        command = self.driver.command(SPARK_HOME / "bin/spark-submit", *options, script, *words, **jar)
        return Running("timeout", 600, *command, stdin=subprocess.DEVNULL)

    def mend(self, worker):
        """Waits until the master has taken the worker back."""
        registered = (self._master / "log").read_text().count("Registering worker")
        worker.mend_link()
        servers.wait_for(self._master, "Registering worker", registered + 1)

    def files_named(self, pattern):
        """On the driver and the workers, apart from what was installed, and Spark's own logs of applications."""
        kept = ("python", "jobs", "jars", "applications", self.wheel)
        found = [
            (host, path.relative_to(host.tmp))
            for host in (self.driver, *self.workers)
            for path in host.tmp.rglob(pattern)
        ]
        return [f"{host.name}:{path}" for host, path in found if path.parts[0] not in kept]

    def leftovers(self):
        """Executors take a moment to end."""
        deadline = time.monotonic() + 60
        while True:
            try:
                on_hosts = self.files_named("*voterank*") + self.files_named("graphframes*")
            except FileNotFoundError:  # removed while it was listed
                continue
            if not on_hosts or time.monotonic() > deadline:
                return on_hosts + self.hdfs("-ls", "-C", ".spark-voterank").split()
            time.sleep(1)


def spark_class(name):
    return SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{name}"
