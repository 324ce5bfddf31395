"""A driver that runs inside the cluster: its disk is nobody's, and nobody reads its log."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

import psutil

from spark_voterank._errors import InputError
from spark_voterank._input.files.locating import local_path

_NETWORK_MOUNTS = re.compile(r"nfs.*|cifs|smb.*|fuse\..*|fuse|lustre|gpfs|ceph|beegfs|glusterfs|9p|virtiofs|afs")
_POD_MESSAGE = "/dev/termination-log"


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
    removed = [Path.cwd(), *(Path(one) for one in os.environ.get("LOCAL_DIRS", "").split(",") if one)]
    if not any(real.is_relative_to(folder.resolve()) for folder in removed):
        mounts = [one for one in psutil.disk_partitions(all=True) if real.is_relative_to(one.mountpoint)]
        mount = max(mounts, key=lambda one: len(one.mountpoint), default=None)
        pod_volume = _in_a_driver_pod() and mount and mount.mountpoint != "/" and mount.fstype != "tmpfs"
        if path.startswith("file:") or pod_volume or (mount and _NETWORK_MOUNTS.fullmatch(mount.fstype)):
            return
    raise InputError(
        f"In cluster mode, {path} would be written inside the driver's container, and be lost with it. Pass a URI "
        "such as hdfs:///... or s3a://..., or file:///... for a folder that outlives the container."
    )


def report_failure(message: str, *, final: bool) -> None:
    """To where the cluster manager shows why an application failed. A `final` failure is not worth another attempt."""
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
