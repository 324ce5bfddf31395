"""Finding the caller's Spark session, or starting one that suits the machine."""

import atexit
import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import uuid
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyspark
from pyspark.errors import PySparkException
from pyspark.sql import DataFrameReader, SparkSession

from spark_voterank._engines import machine
from spark_voterank._errors import InputError, without_secrets
from spark_voterank._options.groups import Computing

_ANYWHERE = {
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.legacy.parquet.nanosAsLong": "true",  # or files that pandas wrote with a time column do not open
}

# A Connect session's finaliser, even a stopped one's, waits for a thread pool that all sessions share. If the collector
# runs it while that thread submits to the pool, the process hangs (SPARK-55406). So ours are never dropped.
_connect_sessions: list[SparkSession] = []
_unused_connect_sessions: list[Any] = []  # those of them that are still to be closed


def despite_a_dropped_connection(clean_up: Callable[[], object]) -> None:
    """Call `clean_up`, and retry once. After an interrupt, Py4J sometimes loses the next connection too."""
    try:
        clean_up()
    except Exception:  # not Py4J's own class, which a Connect client may lack
        clean_up()


@dataclass(frozen=True)
class Session:
    spark: SparkSession
    ours: bool

    @property
    def connect(self) -> bool:
        return ".connect." in type(self.spark).__module__

    @property
    def one_machine(self) -> bool:
        return not self.connect and _is_local(str(self.spark.sparkContext.master))

    @property
    def cores(self) -> int:
        """The number of cores, which is a guess over Spark Connect."""
        return 8 if self.connect else self.spark.sparkContext.defaultParallelism

    @property
    def executors(self) -> int:
        """The number of executors now, or 1 over Spark Connect, which does not tell."""
        if self.connect:
            return 1
        with_the_driver = self.spark.sparkContext._jsc.sc().statusTracker().getExecutorInfos()
        return max(len(with_the_driver) - 1, 1)

    @property
    def jvm(self) -> Any:
        return self.spark.sparkContext._jvm

    def setting(self, key: str) -> str | None:
        """Look up a setting. Return None if it is unset or hidden, as most are on serverless compute."""
        try:
            return self.spark.conf.get(key, None)
        except PySparkException:
            return None

    def reader(self) -> DataFrameReader:
        """Make a reader that fails on a lost or damaged file, though the session may be set to pass over those."""
        return self.spark.read.options(ignoreMissingFiles=False, ignoreCorruptFiles=False)

    @contextlib.contextmanager
    def cancelling_on_interrupt(self) -> Iterator[None]:
        """Cancel this thread's jobs, and nobody else's, on an interrupt."""
        tag = _new_tag()
        with self._tagged(tag):
            try:
                yield
            except BaseException:
                self._cancel(tag)
                raise

    def try_briefly(self, work: Callable[[], None], seconds: float) -> None:
        """Run clean-up work with a timeout, as executors may never come, and ignore its errors."""
        tag = _new_tag()

        def attempt() -> None:
            with contextlib.suppress(Exception), self._tagged(tag):
                work()

        thread = threading.Thread(target=attempt, daemon=True)
        with contextlib.suppress(RuntimeError):  # Python starts no thread once it is exiting
            thread.start()
            thread.join(seconds)
        if thread.is_alive():
            self._cancel(tag)

    @contextlib.contextmanager
    def _tagged(self, tag: str) -> Iterator[None]:
        if self.connect:
            add = self.spark.addTag
            remove = self.spark.removeTag
        else:
            add = self.spark.sparkContext.addJobTag
            remove = self.spark.sparkContext.removeJobTag
        add(tag)
        try:
            yield
        finally:
            with contextlib.suppress(Exception):
                remove(tag)

    def _cancel(self, tag: str) -> None:
        with contextlib.suppress(Exception):  # the JVM may be gone, and the first error is the one to show
            cancel = self.spark.interruptTag if self.connect else self.spark.sparkContext.cancelJobsWithTag
            despite_a_dropped_connection(lambda: cancel(tag))


def _new_tag() -> str:
    return f"voterank-{uuid.uuid4().hex}"


def running_session() -> SparkSession | None:
    """Find the running session, even if another thread made it, which `getActiveSession` would miss."""
    try:
        spark = SparkSession.active()
    except PySparkException:
        return None
    return None if getattr(spark, "is_stopped", False) else spark


def open_session(computing: Computing, *, needs_catalog: bool) -> Session:
    """Take the running session or Databricks' own, or else connect to a server, or else start Spark."""
    active = running_session()
    if not computing.master:
        if active:
            return Session(active, ours=False)
        if "DATABRICKS_RUNTIME_VERSION" in os.environ:
            return Session(SparkSession.builder.getOrCreate(), ours=False)
    master = computing.master or os.environ.get("SPARK_REMOTE")
    if master and master.startswith("sc://"):
        return _connect_to(master)
    if active:
        session = Session(active, ours=False)
        if session.connect or active.sparkContext.master != master:
            raise InputError(f"A Spark session is running already, so --master {master} cannot apply. Leave it out.")
        return session
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    options = _options_for(computing, master, needs_catalog=needs_catalog, submitted=submitted)
    return Session(_start(options, submitted=submitted, quiet=not computing.verbose), ours=True)


def _connect_to(address: str) -> Session:
    """Make a new session, as an earlier one may have expired, or remember the files that a table once had."""
    _close_unused_connections()
    try:
        spark = SparkSession.builder.remote(address).create()
    except ImportError as error:
        raise InputError("Spark Connect needs more packages. Install the extra 'connect'.") from error
    _connect_sessions.append(spark)
    session = Session(spark, ours=True)
    weakref.finalize(session, _unused_connect_sessions.append, spark)
    return session


def _close_unused_connections() -> None:
    """Close them now. An engine cannot when it closes, as the collector may be what closes it."""
    with contextlib.suppress(IndexError):  # until none is left, whichever thread took the last
        while True:
            spark = _unused_connect_sessions.pop()
            if spark is not running_session():  # which the caller may have taken up
                spark.client.close()


def _options_for(computing: Computing, master: str | None, *, needs_catalog: bool, submitted: bool) -> dict[str, str]:
    """Choose a new session's settings. Flags override spark-defaults.conf, which overrides our defaults."""
    configured = _configured()
    options = dict(_ANYWHERE)
    if needs_catalog:
        options["spark.sql.catalogImplementation"] = "hive"
    if not submitted:
        check_java(pyspark.__version__)
        master = master or configured.get("spark.master", "local[*]")
        options |= _launch_options(master)
    options = {key: value for key, value in options.items() if key not in configured}
    if master:
        options["spark.master"] = master
    if computing.driver_memory:
        if not re.fullmatch(r"[1-9]\d*[mgMG]", computing.driver_memory):
            raise InputError(f"--driver-memory cannot be {computing.driver_memory}. Pass a size such as 8g or 1500m.")
        options["spark.driver.memory"] = computing.driver_memory
    if not computing.verbose:
        options["spark.log.level"] = "ERROR"
    return options


def _configured() -> dict[str, str]:
    """Read the user's spark-defaults.conf."""
    folder = os.environ.get("SPARK_CONF_DIR") or os.path.join(os.environ.get("SPARK_HOME", os.devnull), "conf")
    try:
        text = Path(folder, "spark-defaults.conf").read_text(errors="replace")
    except OSError:
        return {}
    return dict(re.findall(r"^\s*(spark\.[^\s=]+)[ \t=]+(.*?)\s*$", text, re.MULTILINE))


def _launch_options(master: str) -> dict[str, str]:
    half_the_memory = machine.total_memory() // 2**20 // 2  # in MiB
    heap = min(max(half_the_memory, 512), 31 * 1024)  # past 32 GiB, pointers double in size
    options = {"spark.driver.memory": f"{heap}m"}
    if re.match(r"local|spark://(127\.0\.0\.1|localhost)\b", master):
        options |= {"spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1"}
        options["spark.ui.enabled"] = "false"
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    if _is_local(master):
        options["spark.driver.extraJavaOptions"] = "-XX:+UseParallelGC"
        options["spark.local.dir"] = private_folder()  # Spark leaves its shuffle files readable by every user
    return options


def _is_local(master: str) -> bool:
    return re.fullmatch(r"local(\[.*\])?", master) is not None


def private_folder() -> str:
    """Make a temporary folder that only this user can enter, and that ends with the process."""
    folder = tempfile.mkdtemp(prefix="voterank-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _start(options: dict[str, str], *, submitted: bool, quiet: bool) -> SparkSession:
    builder = SparkSession.Builder()
    if submitted:  # whatever was given to spark-submit stands
        pyspark.SparkContext._ensure_initialized()
        given = pyspark.SparkConf()
        if _is_local(options.get("spark.master") or given.get("spark.master") or ""):
            options = {**options, "spark.local.dir": private_folder()}
        options = {key: value for key, value in options.items() if key == "spark.master" or not given.contains(key)}
    else:
        builder = builder.appName("spark-voterank")
    with tempfile.TemporaryFile() as log:
        output = _output_to(log) if quiet and not submitted else contextlib.nullcontext()
        try:
            with output:
                return builder.config(map=dict(options)).getOrCreate()
        except Exception as error:
            log.seek(0)
            said = f"{getattr(error, 'java_exception', error)}\n{log.read().decode(errors='replace')}"
            cause = next((line for line in said.splitlines() if re.search("Error|Exception", line)), str(error))
            raise InputError(
                f"Spark did not start: {without_secrets(cause).strip()[:300]}. Check --master and --driver-memory, "
                "or pass --verbose for Spark's log."
            ) from error


@contextlib.contextmanager
def _output_to(log: IO[bytes]) -> Iterator[None]:
    """Redirect stdout and stderr to the log. A JVM that is launched meanwhile writes there for good."""
    sys.stdout.flush()
    sys.stderr.flush()
    kept = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        for descriptor in kept:
            os.dup2(log.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in kept.items():
            os.dup2(copy, descriptor)
            os.close(copy)


def check_java(spark_version: str) -> None:
    """Check for a suitable Java before Spark fails to find one."""
    suitable = {"3.5": (8, 11, 17), "4.0": (17, 21), "4.1": (17, 21)}.get(spark_version[:3], (17, 21, 25))
    remedy = (
        "Install Java 17 (apt install openjdk-17-jre-headless, or brew install openjdk@17) and point JAVA_HOME at it, "
        "or pass --engine local, which needs no Java."
    )
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    if java is None:
        raise InputError(f"Spark needs Java, and {f'JAVA_HOME ({home})' if home else 'the PATH'} has none. {remedy}")
    try:
        banner = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60, check=False).stderr
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"Spark needs Java, and {java} does not run. {remedy}") from error
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    if version is None:
        raise InputError(f"Spark needs Java, and {java} does not run. {remedy}")
    if int(version[1]) not in suitable:
        wanted = " or ".join(map(str, suitable))
        raise InputError(f"Spark {spark_version} needs Java {wanted}, and {java} is Java {version[1]}. {remedy}")
