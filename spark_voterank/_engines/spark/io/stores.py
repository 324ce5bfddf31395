"""Which `Store` reaches a path from a session, and where to stage if the user has not said."""

import contextlib
import getpass
import os
import posixpath
import re
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyarrow.fs import FileSelector, FileSystem, FileType, S3FileSystem

from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.storage import LocalStore, Store
from spark_voterank._engines.workspace import default_work_dir
from spark_voterank._errors import InputError
from spark_voterank._input.files.locating import local_path

if TYPE_CHECKING:
    from spark_voterank._engines.spark.io.hadoop import HadoopStore

_FOLDER = ".spark-voterank"


def store_for(session: Session, path: str) -> Store:
    if local_path(path) is not None:
        return LocalStore()
    if session.connect:
        return ArrowStore(path, lambda key: session.setting(f"spark.hadoop.fs.s3a.{key}"))
    return hadoop_store(session)


def hadoop_store(session: Session) -> "HadoopStore":
    from spark_voterank._engines.spark.io.hadoop import HadoopStore  # which needs Py4J, unlike a Connect client

    return HadoopStore(session)


def work_dir_for(session: Session) -> str:
    if os.environ.get("SPARK_VOTERANK_WORK_DIR") or session.one_machine:
        return default_work_dir()
    return (_shared_over_connect(session) if session.connect else _shared(session)) or default_work_dir()


def _shared(session: Session) -> str | None:
    """Name a work folder beside YARN's staging folder, or None if that is local."""
    store = hadoop_store(session)
    staging = session.setting("spark.yarn.stagingDir")
    home = f"{store.canonical(staging)}/{session.spark.sparkContext.sparkUser()}" if staging else store.home()
    return None if home.startswith("file:") else f"{home}/{_FOLDER}"


def _shared_over_connect(session: Session) -> str | None:
    """Name a work folder on the default file system, if this client can write there itself, and so clean up."""
    default = session.setting("spark.hadoop.fs.defaultFS") or ""
    if not re.match(r"s3[an]?://|gs://|hdfs://|abfss?://", default):
        return None
    folder = f"{default.rstrip('/')}/user/{getpass.getuser()}/{_FOLDER}"
    with contextlib.suppress(InputError, OSError):
        store = store_for(session, folder)
        probe = f"{folder}/probe-{uuid.uuid4().hex}"
        store.write(probe, b"-")
        store.delete(probe)
        return folder
    return None


class ArrowStore:
    """Cloud storage with the client's own credentials, as Spark Connect offers no file operations.

    `s3a_setting` looks up the server's fs.s3a settings, so that both sides mean the same store by one URI.
    PyArrow knows no modes, so the store's own policy decides who may read a file.
    """

    def __init__(self, uri: str, s3a_setting: Callable[[str], str | None] = lambda _: None) -> None:
        scheme, authority, _ = _split_uri(uri)
        try:
            if scheme in ("s3", "s3a", "s3n"):
                self._files = _s3(authority, s3a_setting)
                self._top = authority
            else:
                self._files, self._top = FileSystem.from_uri(f"{scheme}://{authority}/")
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"Under Spark Connect this client cannot reach {uri}: {error}. "
                "Use a path that is mounted here, such as a volume, or table:NAME."
            ) from error

    def _inside(self, uri: str) -> str:
        """Return the URI's path, left undecoded as Hadoop leaves it. PyArrow would decode it."""
        return f"{self._top.rstrip('/')}{_split_uri(uri)[2]}"

    def canonical(self, path: str) -> str:
        return f"{self._files.type_name}:{self._inside(path)}"

    def exists(self, path: str) -> bool:
        return bool(self._files.get_file_info(self._inside(path)).type != FileType.NotFound)

    def is_folder(self, path: str) -> bool:
        return bool(self._files.get_file_info(self._inside(path)).type == FileType.Directory)

    def read(self, path: str) -> bytes:
        with self._files.open_input_file(self._inside(path)) as file:
            return bytes(file.read())

    def write(self, path: str, content: bytes, *, private: bool = False) -> None:
        self._make_folder(self._inside(path).rpartition("/")[0])
        with self._files.open_output_stream(self._inside(path), compression=None) as file:
            file.write(content)

    def make_private_folder(self, path: str) -> None:
        self._make_folder(self._inside(path))

    def copy_access(self, source: str, target: str) -> None:
        pass

    def _make_folder(self, inside: str) -> None:
        if self._files.type_name not in ("s3", "gcs"):  # there it would need rights to the whole bucket, for nothing
            self._files.create_dir(inside)

    def replace(self, source: str, target: str) -> None:
        if not self.is_folder(source):
            self._files.move(self._inside(source), self._inside(target))
            return
        self._make_folder(self._inside(target))  # object stores move files only
        for info in self._files.get_file_info(FileSelector(self._inside(source))):
            self._files.move(info.path, f"{self._inside(target)}/{info.base_name}")
        self.delete(source)

    def claim(self, source: str, target: str) -> None:
        if self.exists(target):
            raise FileExistsError(target)
        self.replace(source, target)

    def names_in(self, folder: str, prefix: str) -> list[str]:
        found = self._files.get_file_info(FileSelector(self._inside(folder), allow_not_found=True))
        return [info.base_name for info in found if info.base_name.startswith(prefix)]

    def delete(self, path: str) -> None:
        if self.exists(path):
            (self._files.delete_dir if self.is_folder(path) else self._files.delete_file)(self._inside(path))


def _split_uri(uri: str) -> tuple[str, str, str]:
    scheme, _, rest = uri.partition(":")
    authority, _, path = rest[2:].partition("/") if rest.startswith("//") else ("", "", rest)
    return scheme.lower(), authority, posixpath.normpath(f"/{path.lstrip('/')}").rstrip("/")


def _s3(bucket: str, s3a_setting: Callable[[str], str | None]) -> Any:
    def first(variables: tuple[str, ...], key: str) -> str | None:
        own = next(filter(None, map(os.environ.get, variables)), None)
        return own or s3a_setting(f"bucket.{bucket}.{key}") or s3a_setting(key)

    endpoint = first(("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"), "endpoint")
    if endpoint is None:
        return FileSystem.from_uri(f"s3://{bucket}")[0]  # which asks AWS for the bucket's region
    plain = "https" if s3a_setting("connection.ssl.enabled") != "false" else "http"
    scheme, _, host = endpoint.rpartition("://")
    region = first(("AWS_REGION", "AWS_DEFAULT_REGION"), "endpoint.region") or "us-east-1"
    return S3FileSystem(endpoint_override=host.rstrip("/"), scheme=scheme or plain, region=region)
