"""Checks and failure reports for a driver inside the cluster, whose disk is temporary and whose log goes unread."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from spark_voterank._errors import InputError
from spark_voterank._input.files.locating import local_path

_NETWORK_MOUNTS = re.compile(r"nfs.*|cifs|smb.*|fuse\..*|fuse|lustre|gpfs|ceph|beegfs|glusterfs|9p|virtiofs|afs")
_POD_MESSAGE = "/dev/termination-log"
_EMPTY_DIR = "/kubernetes.io~empty-dir/"  # where the kubelet keeps the volumes that end with their pod


class _Mount(NamedTuple):
    point: Path
    source_folder: str  # on its device
    kind: str


def _in_yarn() -> bool:
    return all(name in os.environ for name in ("CONTAINER_ID", "SPARK_YARN_STAGING_DIR", "PYSPARK_GATEWAY_PORT"))


def _in_a_driver_pod() -> bool:
    return all(name in os.environ for name in ("KUBERNETES_SERVICE_HOST", "SPARK_DRIVER_BIND_ADDRESS"))


def in_cluster_mode() -> bool:
    return _in_yarn() or _in_a_driver_pod()


def check_output_lasts(path: str) -> None:
    local = local_path(path)
    if local is None or not in_cluster_mode():
        return
    real = Path(os.path.realpath(local))
    mount = _mount_of(real)
    if not _ends_with_the_container(real, mount):
        pod_volume = _in_a_driver_pod() and mount.point != Path("/") and mount.kind != "tmpfs"
        if path.startswith("file:") or pod_volume or _NETWORK_MOUNTS.fullmatch(mount.kind):
            return
    raise InputError(
        f"In cluster mode, {path} would be written inside the driver's container, and be lost with it. Pass a URI "
        "such as hdfs:///... or s3a://..., or file:///... for a folder that outlives the container."
    )


def _ends_with_the_container(path: Path, mount: _Mount) -> bool:
    scratch = ",".join(os.environ.get(name, "") for name in ("LOCAL_DIRS", "SPARK_LOCAL_DIRS"))
    removed = [Path.cwd(), *(Path(one) for one in scratch.split(",") if one)]
    return _EMPTY_DIR in mount.source_folder or any(path.is_relative_to(folder.resolve()) for folder in removed)


def _mount_of(path: Path) -> _Mount:
    """Find the mount that holds a path. psutil would not tell which folder of its device it shows."""
    found = _Mount(Path("/"), "/", "")
    with contextlib.suppress(OSError):  # only Linux has the file, and only Linux runs these containers
        for line in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            own_fields, _, device_fields = line.partition(" - ")
            source_folder, point = map(_unescaped, own_fields.split(" ")[3:5])
            if path.is_relative_to(point) and len(point) >= len(str(found.point)):  # a later mount hides an earlier
                found = _Mount(Path(point), source_folder, device_fields.split(" ")[0])
    return found


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def report_failure(message: str, *, final: bool) -> None:
    """Tell the cluster manager why the application failed. A `final` failure is not worth another attempt."""
    with contextlib.suppress(Exception):  # the log has the message whatever happens here
        if _in_a_driver_pod() and os.path.isfile(_POD_MESSAGE):
            Path(_POD_MESSAGE).write_text(message, encoding="utf-8")
        if _in_yarn():
            _tell_yarn(f"spark-voterank: {message}", final=final)


def _tell_yarn(message: str, *, final: bool) -> None:
    from pyspark import SparkContext

    SparkContext._ensure_initialized()
    jvm: Any = SparkContext._jvm
    jvm.java.lang.System.err.println(message)  # YARN quotes the end of this stream for an attempt that fails
    if final:
        yarn = jvm.org.apache.hadoop.yarn
        client = yarn.client.api.AMRMClient.createAMRMClient()
        client.init(yarn.conf.YarnConfiguration())
        client.start()
        with contextlib.suppress(Exception):  # Spark has registered already if it got as far as starting
            client.registerApplicationMaster("", -1, "")
        client.unregisterApplicationMaster(yarn.api.records.FinalApplicationStatus.FAILED, message, "")
