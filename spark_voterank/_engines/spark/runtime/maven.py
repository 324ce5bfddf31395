"""Fetching a jar from Maven Central, or from the mirror that Maven's settings name."""

import base64
import hashlib
import http.client
import os
import re
import shutil
import subprocess
import tempfile
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from defusedxml import ElementTree

GROUP = "io.graphframes"


@dataclass(frozen=True)
class Repository:
    url: str
    credentials: str | None = None


def _settings() -> list[Any]:
    """Read the user's settings, and then the installation's."""
    mvn = shutil.which("mvn")
    home: str | Path | None = os.environ.get("MAVEN_HOME")
    if not home and mvn:
        home = Path(mvn).resolve().parent.parent
    paths = [_home() / ".m2/settings.xml"]
    if home:
        paths.append(Path(home, "conf/settings.xml"))
    try:
        return [ElementTree.parse(path).getroot() for path in paths if path.is_file()]
    except (SyntaxError, ValueError) as error:  # going on would bypass a mirror that the file may name
        raise OSError(f"Maven's settings.xml is not well-formed: {error}") from error


def _text(element: Any, tag: str) -> str:
    text = (element.findtext(f"{{*}}{tag}") or "").strip().replace("${user.home}", str(_home()))
    return re.sub(r"\$\{env\.(\w+)\}", lambda name: os.environ.get(name[1], ""), text)


def configured_mirror() -> Repository | None:
    settings = _settings()
    mirrors = [mirror for root in settings for mirror in root.iterfind("{*}mirrors/{*}mirror")]
    for names in ({"central"}, {"*", "external:*"}):  # as in Maven, naming Central beats a wildcard
        for mirror in mirrors:
            mirrored = {name.strip() for name in _text(mirror, "mirrorOf").split(",")}
            if names & mirrored and "!central" not in mirrored:
                servers = [server for root in settings for server in root.iterfind("{*}servers/{*}server")]
                logins = [
                    f"{_text(server, 'username')}:{_text(server, 'password')}"
                    for server in servers
                    if _text(server, "id") == _text(mirror, "id")
                ]
                return Repository(_text(mirror, "url"), logins[0] if logins else None)
    return None


def fetch(artifact: str, version: str, central: str, sha256: str) -> bytes:
    """Return the bytes of the jar that has this digest, or raise OSError."""
    path = f"{GROUP.replace('.', '/')}/{artifact}/{version}/{artifact}-{version}.jar"
    installed = read_if_genuine(_local_repository() / path, sha256)
    if installed:
        return installed
    repository = configured_mirror() or Repository(os.environ.get("DEFAULT_ARTIFACT_REPOSITORY") or central)
    try:
        jar = _download(repository, path)
    except OSError:
        if not (_needs_maven(repository) and shutil.which("mvn")):
            raise
        jar = _through_maven(artifact, version)
    if hashlib.sha256(jar).hexdigest() != sha256:
        raise OSError(f"the download of {artifact} does not match its pinned SHA-256 checksum")
    return jar


def read_if_genuine(jar: Path, sha256: str) -> bytes | None:
    try:
        content = jar.read_bytes()
    except OSError:
        return None
    return content if hashlib.sha256(content).hexdigest() == sha256 else None


def _local_repository() -> Path:
    for root in _settings():
        stated = _text(root, "localRepository")
        if stated:
            return Path(stated)
    return _home() / ".m2/repository"


def _needs_maven(repository: Repository) -> bool:
    """Whether the settings may hold an encrypted password or a proxy, which only Maven can use."""
    if repository.credentials:
        return True
    return any(root.find("{*}proxies/{*}proxy") is not None for root in _settings())


def _download(repository: Repository, path: str) -> bytes:
    try:
        request = urllib.request.Request(
            f"{repository.url.rstrip('/')}/{path}", headers={"User-Agent": "spark-voterank"}
        )
        if repository.credentials:
            token = base64.b64encode(repository.credentials.encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {token}")
        with urllib.request.urlopen(request, timeout=20) as response:
            return bytes(response.read())
    except (ValueError, http.client.HTTPException) as error:
        raise OSError(type(error).__name__) from error


def _through_maven(artifact: str, version: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        goal = ["dependency:copy", f"-Dartifact={GROUP}:{artifact}:{version}", f"-DoutputDirectory={folder}"]
        try:
            subprocess.run(["mvn", "-B", "-q", *goal], cwd=folder, capture_output=True, timeout=300, check=True)
        except subprocess.SubprocessError as error:
            raise OSError(f"mvn could not fetch {artifact}") from error
        return Path(folder, f"{artifact}-{version}.jar").read_bytes()


def _home() -> Path:
    """Find the home folder. `Path.home` fails for a user without one, as in some containers."""
    return Path(os.path.expanduser("~"))
