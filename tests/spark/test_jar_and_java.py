import base64
import hashlib
import http.server
import io
import threading
import zipfile

import pytest

from spark_voterank import InputError
from spark_voterank._engines.spark.runtime import jar
from spark_voterank._engines.spark.runtime.session import check_java

BUILD = jar.Build("4.1.4", "2.13.17", "0.12.3")
NOWHERE = "file:///no/such/repository"


def archive(version):
    """Only for finding and checking; elections in the tests use the real jar."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as zipped:
        zipped.writestr(zipfile.ZipInfo("org/graphframes/GraphFrame.class"), "")
        zipped.writestr(zipfile.ZipInfo("META-INF/MANIFEST.MF"), f"Implementation-Version: {version}\n")
    return content.getvalue()


@pytest.fixture(autouse=True)
def empty_home(tmp_path, monkeypatch):
    for name in ("HOME", "MAVEN_HOME", "SPARK_VOTERANK_CACHE", "PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("GRAPHFRAMES_JAR", "DEFAULT_ARTIFACT_REPOSITORY", "JAVA_HOME"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    for artifact in BUILD.artifacts:
        monkeypatch.setitem(jar.DIGESTS, f"{artifact}-0.12.3.jar", hashlib.sha256(archive("0.12.3")).hexdigest())

    class Handler(http.server.BaseHTTPRequestHandler):
        content = archive("0.12.3")

        def do_GET(self):
            requests.append((self.path, self.headers["Authorization"]))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(self.content)

    requests, server = [], http.server.HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    (tmp_path / ".m2").mkdir()
    (tmp_path / ".m2/settings.xml").write_text(
        f"""<settings xmlns="http://maven.apache.org/SETTINGS/1.2.0"><mirrors>
        <mirror><id>other</id><mirrorOf>*,!central</mirrorOf><url>{NOWHERE}</url></mirror>
        <mirror><id>ours</id><mirrorOf>*</mirrorOf><url>http://127.0.0.1:{server.server_port}/m2/</url></mirror></mirrors>
        <servers><server><id>ours</id><username>me</username><password>pw</password></server></servers></settings>"""
    )
    yield Handler, requests
    server.shutdown()
    server.server_close()


def test_the_artifact_follows_spark_and_scala():
    assert jar.Build("3.5.7", "2.12.18", "0.11.0").artifacts == (
        "graphframes-spark3_2.12",
        "graphframes-graphx-spark3_2.12",
    )


def test_a_mirror_is_asked_once_and_the_jars_are_cached(mirror):
    jars = jar.find_jars(BUILD, None, NOWHERE)
    assert jar.find_jars(BUILD, None, NOWHERE) == jars
    assert len(mirror[1]) == 2
    path = "/m2/io/graphframes/graphframes-spark4_2.13/0.12.3/graphframes-spark4_2.13-0.12.3.jar"
    assert mirror[1][0] == (path, "Basic " + base64.b64encode(b"me:pw").decode())


def test_a_download_of_another_jar_is_not_cached(mirror, tmp_path):
    mirror[0].content = archive("0.12.3 with more")
    with pytest.raises(jar.Unavailable, match="checksum"):
        jar.find_jars(BUILD, None, NOWHERE)
    assert not list(tmp_path.glob("*.jar"))


@pytest.mark.parametrize("folder", [".", ".m2/repository/io/graphframes/graphframes-spark4_2.13/0.12.3"])
def test_another_jar_in_a_cache_is_passed_over(mirror, tmp_path, folder):
    (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    (tmp_path / folder / "graphframes-spark4_2.13-0.12.3.jar").write_bytes(archive("0.12.3 with more"))
    assert jar.find_jars(BUILD, None, NOWHERE)[0].read_bytes() == archive("0.12.3")


def test_a_version_with_no_pinned_digest_is_not_fetched(mirror):
    with pytest.raises(jar.Unavailable, match="knows no SHA-256"):
        jar.find_jars(jar.Build("4.1.4", "2.13.17", "0.12.99"), None, NOWHERE)
    assert mirror[1] == []


def test_a_given_path_comes_first_and_must_match(tmp_path):
    for name, version, cause in [
        ("a.jar", "0.10.0", "version 0.10.0"),
        ("graphframes-spark3_2.12-0.12.3.jar", "0.12.3", "spark4_2.13:0.12.3"),
    ]:
        (tmp_path / name).write_bytes(archive(version))
        with pytest.raises(InputError, match=cause):
            jar.find_jars(BUILD, str(tmp_path / name), NOWHERE)
    with pytest.raises(InputError, match="not a GraphFrames jar"):
        jar.find_jars(BUILD, str(tmp_path / "missing.jar"), NOWHERE)
    (fitting := tmp_path / "graphframes-spark4_2.13-0.12.3.jar").write_bytes(archive("0.12.3"))
    assert jar.find_jars(BUILD, str(tmp_path), NOWHERE) == [fitting]


@pytest.mark.parametrize(
    ("spark_version", "java"), [("4.1.4", None), ("4.1.4", "1.8.0_1"), ("4.1.4", "25"), ("3.5.7", "21.0.1")]
)
def test_a_missing_or_unsuitable_java_says_what_to_install(tmp_path, spark_version, java):
    if java:
        (tmp_path / "java").write_text(f"#!/bin/sh\necho 'openjdk version \"{java}\"' >&2\n")
        (tmp_path / "java").chmod(0o755)
    with pytest.raises(InputError, match="Install Java 17"):
        check_java(spark_version)
