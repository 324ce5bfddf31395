"""The memory that a cluster manager allows Python, which the host's free memory says nothing about."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass

from spark_voterank._engines import machine

_SERVERLESS_UDF_BYTES = 2**30
_TASK_BYTES = 4 * 10**8  # where nothing limits a task to less
_LEAST_TASK_BYTES = 5 * 10**7
_IDLE_WORKER_BYTES = 15 * 10**7
_UNITS = {"b": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40, "p": 2**50}

Setting = Callable[[str], str | None]  # looks up one of Spark's settings


@dataclass(frozen=True)
class MemoryLimit:
    bytes: int
    remedy: str


def python_memory_limit(setting: Setting, process: str) -> MemoryLimit | None:
    """For all the Python beside one "executor", or beside the "driver". None if only the machine limits it."""
    if process == "executor":
        if os.environ.get("DATABRICKS_RUNTIME_VERSION", "").startswith("client."):
            return MemoryLimit(_SERVERLESS_UDF_BYTES, "Use classic compute, as serverless allows a Python task no more")
        stated = _bytes(setting("spark.executor.pyspark.memory"))
        if stated:
            each_worker = stated // _executor_cores(setting)
            return MemoryLimit(each_worker, "Raise spark.executor.pyspark.memory, which the executor's cores share")
    if not _is_in_a_container(setting, process):
        return None
    remedy = f"Raise spark.{process}.memoryOverhead, which is all that the container allows Python"
    return MemoryLimit(_memory_overhead(setting, process), remedy)


def task_bytes(setting: Setting) -> int:
    """What one task's arrays may take, from which the size of a shard follows."""
    limit = _limit_of_a_task(setting)
    if limit is None:
        return _TASK_BYTES
    return min(limit.bytes, _TASK_BYTES)


def room_in_a_task(setting: Setting) -> MemoryLimit | None:
    """The most that a task's arrays can take. None if only the machine limits it."""
    stated = machine.stated_memory()
    if stated is not None:
        return MemoryLimit(stated, "Raise SPARK_VOTERANK_MEMORY")
    return _limit_of_a_task(setting)


def _limit_of_a_task(setting: Setting) -> MemoryLimit | None:
    limit = python_memory_limit(setting, "executor")
    if limit is None:
        return None
    each_worker = limit.bytes
    if not setting("spark.executor.pyspark.memory"):  # a limit from that setting is one worker's already
        each_worker //= _executor_cores(setting)
    return MemoryLimit(max(each_worker - _IDLE_WORKER_BYTES, _LEAST_TASK_BYTES), limit.remedy)


def _is_in_a_container(setting: Setting, process: str) -> bool:
    if not (setting("spark.master") or "").startswith(("yarn", "k8s")):
        return False
    if process != "driver":
        return True
    return setting("spark.submit.deployMode") == "cluster" or setting("spark.kubernetes.submitInDriver") == "true"


def _memory_overhead(setting: Setting, process: str) -> int:
    """As Spark works it out, with Spark's defaults."""
    stated = _bytes(setting(f"spark.{process}.memoryOverhead"))
    if stated:
        return stated
    factor = setting(f"spark.{process}.memoryOverheadFactor")
    if (setting("spark.master") or "").startswith("k8s"):
        factor = factor or setting("spark.kubernetes.memoryOverheadFactor")
    heap = _bytes(setting(f"spark.{process}.memory") or "1g")
    least = _bytes(setting(f"spark.{process}.minMemoryOverhead") or "384m")
    return max(int(heap * float(factor or 0.1)), least)


def _executor_cores(setting: Setting) -> int:
    return int(setting("spark.executor.cores") or 1)


def _bytes(size: str | None) -> int:
    """Spark's sizes of memory, which are MiB where they name no unit. 0 for anything else."""
    found = re.fullmatch(r"(\d+)\s*([kmgtp]?)(b?)", (size or "").strip().lower())
    if found is None:
        return 0
    number, prefix, plain_bytes = found.groups()
    return int(number) * _UNITS[prefix or plain_bytes or "m"]
