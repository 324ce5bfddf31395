"""The memory that a cluster manager allows Python, which the host's free memory says nothing about."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass

_SERVERLESS_UDF_BYTES = 2**30
_TASK_BYTES, _LEAST_TASK_BYTES = 4 * 10**8, 5 * 10**7
_IDLE_WORKER_BYTES = 15 * 10**7


@dataclass(frozen=True)
class Allowance:
    bytes: int
    remedy: str


def _bytes(size: str) -> int:
    """Spark's sizes of memory, which are MiB where they name no unit."""
    found = re.fullmatch(r"(\d+)\s*([kmgtp]?)(b?)", size.strip().lower())
    if found is None:
        return 0
    return int(found[1]) << 10 * (" kmgtp".index(found[2] or " ") if found[2] or found[3] else 2)


def python_allowance(setting: Callable[[str], str | None], process: str) -> Allowance | None:
    """For all the Python beside one "executor", or beside the "driver". None if only the machine limits it."""
    if process == "executor" and os.environ.get("DATABRICKS_RUNTIME_VERSION", "").startswith("client."):
        return Allowance(_SERVERLESS_UDF_BYTES, "Use classic compute, as serverless allows a Python task no more")
    if process == "executor" and (stated := _bytes(setting("spark.executor.pyspark.memory") or "")):
        each_worker = stated // int(setting("spark.executor.cores") or 1)
        return Allowance(each_worker, "Raise spark.executor.pyspark.memory, which the executor's cores share")
    master = setting("spark.master") or ""
    contained = setting("spark.submit.deployMode") == "cluster" or setting("spark.kubernetes.submitInDriver") == "true"
    if not master.startswith(("yarn", "k8s")) or (process == "driver" and not contained):
        return None
    factor = setting(f"spark.{process}.memoryOverheadFactor")
    if master.startswith("k8s"):
        factor = factor or setting("spark.kubernetes.memoryOverheadFactor")
    heap = _bytes(setting(f"spark.{process}.memory") or "1g")
    least = _bytes(setting(f"spark.{process}.minMemoryOverhead") or "384m")
    overhead = _bytes(setting(f"spark.{process}.memoryOverhead") or "") or max(int(heap * float(factor or 0.1)), least)
    return Allowance(overhead, f"Raise spark.{process}.memoryOverhead, which is all that the container allows Python")


def task_bytes(setting: Callable[[str], str | None]) -> int:
    """What one task's arrays may take, from which the size of a shard follows."""
    allowed = python_allowance(setting, "executor")
    if allowed is None:
        return _TASK_BYTES
    workers = 1 if setting("spark.executor.pyspark.memory") else int(setting("spark.executor.cores") or 1)
    return min(max(allowed.bytes // workers - _IDLE_WORKER_BYTES, _LEAST_TASK_BYTES), _TASK_BYTES)
