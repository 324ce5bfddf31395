"""Finding the GraphFrames jar: the classpath, the user's path, the cache, then Maven."""

import contextlib
import functools
import importlib.metadata
import importlib.util
import os
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spark_voterank._engines.spark.runtime import maven
from spark_voterank._engines.spark.runtime.session import Session, private_folder
from spark_voterank._engines.storage import LocalStore, write_whole
from spark_voterank._errors import InputError
from spark_voterank._user_cache import user_cache

_MAIN_CLASS = "org/graphframes/GraphFrame.class"
# The SHA-256 digest of each jar that may be fetched. docs/development.md tells how to add one.
DIGESTS = {
    "graphframes-graphx-spark3_2.12-0.11.0.jar": "169fe4778aafb1dab84697f46ef85660677192edf8ea657eacc8794566eb4955",
    "graphframes-graphx-spark4_2.13-0.12.3.jar": "385ea9934bdeedff9cd4591df66ada45ce739148f15fe947a032886997626675",
    "graphframes-spark3_2.12-0.11.0.jar": "c55c33315eab1cdfbd9017ed67a659b1c8f2b851818447ea17dd4f605f2a6c91",
    "graphframes-spark4_2.13-0.12.3.jar": "a78958f7ea3ac89ed1ea9dbbd1546f403d94151e969bb0de96e33697a5f49f50",
}


class Unavailable(Exception):
    """GraphFrames cannot be loaded. The message says why."""


@dataclass(frozen=True)
class Build:
    """The jar that fits a Spark, a Scala and a Python wrapper."""

    spark: str
    scala: str
    version: str

    @property
    def flavour(self) -> str:
        return f"spark{self.spark.split('.')[0]}_{'.'.join(self.scala.split('.')[:2])}"

    @property
    def artifacts(self) -> tuple[str, str]:
        return f"graphframes-{self.flavour}", f"graphframes-graphx-{self.flavour}"

    def check(self, jar: str, version: str | None) -> None:
        flavour = re.search(r"graphframes-(spark\d_2\.\d+)", jar.rpartition("/")[2])
        if (version and version != self.version) or (flavour and flavour[1] != self.flavour):
            raise InputError(
                f"The GraphFrames jar {jar} (version {version or 'unknown'}) does not match Spark {self.spark}, Scala "
                f"{self.scala} and graphframes-py {self.version}. Use {self.artifacts[0]}:{self.version}, "
                "or install the graphframes-py of the jar's version."
            )


@functools.cache
def _folder_of_this_process() -> Path:
    """Make a temporary cache, for when the home folder is not writable."""
    return Path(private_folder())


def find_jars(build: Build, given: str | None, central: str) -> list[Path]:
    given = given or os.environ.get("GRAPHFRAMES_JAR")
    if given:
        return _given_jars(build, Path(given).expanduser())
    return [_cached_jar(artifact, build.version, central) for artifact in build.artifacts]


def _cached_jar(artifact: str, version: str, central: str) -> Path:
    name = f"{artifact}-{version}.jar"
    if name not in DIGESTS:
        raise Unavailable(f"this release knows no SHA-256 digest of {name}, and fetches no code that it cannot check")
    jar = (user_cache() or _folder_of_this_process()) / name
    if maven.read_if_genuine(jar, DIGESTS[name]):
        return jar
    try:
        content = maven.fetch(artifact, version, central, DIGESTS[name])
    except OSError as error:
        raise Unavailable(f"{artifact}:{version} could not be fetched: {error}") from error
    try:
        write_whole(LocalStore(), {str(jar): content})
    except OSError:
        jar = _folder_of_this_process() / name
        write_whole(LocalStore(), {str(jar): content})
    return jar


def _given_jars(build: Build, path: Path) -> list[Path]:
    main, twin = (f"*{artifact}-{build.version}.jar" for artifact in build.artifacts)
    jar = path
    if path.is_dir():
        others = (one for one in sorted(path.glob("*graphframes*.jar")) if "graphx" not in one.name)
        jar = next(path.glob(main), None) or next(others, path)
    try:
        with zipfile.ZipFile(jar) as archive:
            archive.getinfo(_MAIN_CLASS)
            version = re.search(r"Implementation-Version: (\S+)", archive.read("META-INF/MANIFEST.MF").decode())
    except (OSError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is not a GraphFrames jar, nor a folder with one. "
            f"Pass {build.artifacts[0]}-{build.version}.jar, or leave the path out to have it fetched."
        ) from error
    build.check(jar.as_posix(), version[1] if version else None)
    return [jar, *jar.parent.glob(twin)]


@functools.cache
def _class_loader(gateway: Any, jars: tuple[Path, ...]) -> Any:
    """Make the jars' class loader once, as Py4J remembers methods by class name and fails on a second copy."""
    java = gateway.jvm.java
    urls = gateway.new_array(java.net.URL, len(jars))
    for index, jar in enumerate(jars):
        urls[index] = java.io.File(str(jar.absolute())).toURI().toURL()
    return java.net.URLClassLoader(urls, java.lang.Thread.currentThread().getContextClassLoader())


@contextlib.contextmanager
def graphframes_loaded(session: Session, given: str | None) -> Iterator[str]:
    """Make GraphFrames usable in this thread, and yield its version. The session's classpath stays as it was."""
    if session.connect:
        raise Unavailable("Spark Connect offers no way to load its jar")
    if importlib.util.find_spec("graphframes") is None:
        raise Unavailable("the package graphframes-py is not installed")
    jvm = session.jvm
    thread = jvm.java.lang.Thread.currentThread()
    loader = thread.getContextClassLoader()
    present = loader.getResource(_MAIN_CLASS)
    try:
        version = importlib.metadata.version("graphframes-py")
    except importlib.metadata.PackageNotFoundError:  # a runtime's own copy, or one that came inside the jar
        if present is None:
            raise Unavailable("the installed graphframes is not graphframes-py") from None
        yield "bundled"
        return
    build = Build(session.spark.version, jvm.scala.util.Properties.versionNumberString(), version)
    if present is not None:
        manifest = present.openConnection().getManifest()
        build.check(
            present.getPath().partition("!")[0], manifest.getMainAttributes().getValue("Implementation-Version")
        )
        yield version
        return
    jars = find_jars(build, given, jvm.org.apache.ivy.plugins.resolver.IBiblioResolver.DEFAULT_M2_ROOT)
    # aggregateMessages only builds a query plan, so executors never need the jar.
    thread.setContextClassLoader(_class_loader(session.spark.sparkContext._gateway, tuple(jars)))
    try:
        yield version
    finally:
        thread.setContextClassLoader(loader)
