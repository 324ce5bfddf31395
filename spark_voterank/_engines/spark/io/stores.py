"""Which `Store` reaches a path from a session, and where to stage if the user has not said."""

import contextlib
import getpass
import os
import re
import uuid

from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.storage import ArrowStore, LocalStore, Store
from spark_voterank._engines.workspace import default_work_dir
from spark_voterank._errors import InputError
from spark_voterank._input.files.locating import local_path

_FOLDER = ".spark-voterank"


def store_for(session: Session, path: str) -> Store:
    if local_path(path) is not None:
        return LocalStore()
    if session.connect:
        return ArrowStore(path, lambda key: session.setting(f"spark.hadoop.fs.s3a.{key}"))
    from spark_voterank._engines.spark.io.hadoop import HadoopStore

    return HadoopStore(session)


def work_dir_for(session: Session) -> str:
    if os.environ.get("SPARK_VOTERANK_WORK_DIR") or session.one_machine:
        return default_work_dir()
    return (_shared_over_connect(session) if session.connect else _shared(session)) or default_work_dir()


def _shared(session: Session) -> str | None:
    """Name a work folder beside YARN's staging folder, or None if that is local."""
    from spark_voterank._engines.spark.io.hadoop import HadoopStore

    store = HadoopStore(session)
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
