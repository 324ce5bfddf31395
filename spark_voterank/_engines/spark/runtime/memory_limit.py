"""The memory that a cluster manager allows Python, which the host's free memory says nothing about."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from spark_voterank._engines import machine

_SERVERLESS_UDF_BYTES = 2**30
_TASK_BYTES = 4 * 10**8  # where nothing limits a task to less
_LEAST_TASK_BYTES = 5 * 10**7
_RESULT_BYTES = 4 * 10**8  # well under Spark's default limit of 1 GiB for a result
_SHARE_OF_RESULT_LIMIT = 0.4  # as the sizes of results are estimates
# Python's overhead is seldom all that a container has to spare, so a graph this small is never refused for it.
_NEGLIGIBLE_BYTES = 10**7
_UNITS = {"b": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40, "p": 2**50}

Setting = Callable[[str], str | None]  # looks up one of Spark's settings


@dataclass(frozen=True)
class MemoryLimit:
    bytes: int
    remedy: str


class WorkerSize(NamedTuple):
    """The bytes that one Python worker takes."""

    resident: int  # with the libraries that it has mapped
    address_space: int


_IDLE_WORKER = WorkerSize(resident=15 * 10**7, address_space=790 * 2**20)
_COMPILING_WORKER = WorkerSize(resident=4 * 10**8, address_space=1220 * 2**20)  # with Numba, and all the kernels


def python_memory_limit(setting: Setting, process: str) -> MemoryLimit | None:
    """Find the limit on Python's memory beside one "executor" or the "driver". It is None outside a container.

    A limit on address space applies to each worker.
    """
    if process == "executor":
        if _is_serverless():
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
    """Return the bytes that one task's arrays may take, from which the size of a shard follows."""
    limit = _limit_of_a_task(setting, _IDLE_WORKER)
    if limit is None:
        return _TASK_BYTES
    return min(limit.bytes, _TASK_BYTES)


def room_in_a_task(setting: Setting) -> MemoryLimit | None:
    """Return the room for the arrays of a task that compiles kernels, or None if only the machine limits it."""
    stated = machine.stated_memory()
    if stated is not None:
        return MemoryLimit(stated, "Raise SPARK_VOTERANK_MEMORY")
    return _limit_of_a_task(setting, _COMPILING_WORKER)


def room_for_a_graph(setting: Setting, worker: WorkerSize) -> MemoryLimit | None:
    """Return the largest graph that workers of this size can all map, or None if only the machine limits it."""
    limit = python_memory_limit(setting, "executor")
    if limit is None or machine.stated_memory():
        return None
    if _limits_address_space(setting):
        return MemoryLimit(max(limit.bytes - worker.address_space, 0), limit.remedy)
    workers = _workers(setting)
    room = limit.bytes - workers * worker.resident
    remedy = limit.remedy
    if workers > 1 and (setting("spark.master") or "").startswith("yarn"):
        room //= workers  # YARN adds up its processes, so it counts the pages that they share once for each
        remedy += f", or lower spark.executor.cores, as YARN charges the graph to each of the {workers} workers"
    return MemoryLimit(max(room, _NEGLIGIBLE_BYTES), remedy)


def room_on_the_driver(setting: Setting) -> MemoryLimit:
    if machine.stated_memory() is not None:
        return MemoryLimit(machine.free_memory(), "Raise SPARK_VOTERANK_MEMORY")
    return python_memory_limit(setting, "driver") or MemoryLimit(machine.free_memory(), "Use a larger driver")


def largest_result(setting: Setting) -> MemoryLimit | None:
    """Return Spark's limit on what one job brings to the driver, or None if it is switched off."""
    allowed = _bytes(setting("spark.driver.maxResultSize") or "1g", usual_unit="b")
    return MemoryLimit(allowed, "Raise spark.driver.maxResultSize") if allowed else None


def result_bytes(setting: Setting) -> int:
    """Return the bytes that one job may bring to the driver."""
    allowed = _bytes(setting("spark.driver.maxResultSize"), usual_unit="b")
    if not allowed:
        return _RESULT_BYTES
    return min(int(allowed * _SHARE_OF_RESULT_LIMIT), _RESULT_BYTES)


def _limit_of_a_task(setting: Setting, worker: WorkerSize) -> MemoryLimit | None:
    limit = python_memory_limit(setting, "executor")
    if limit is None:
        return None
    if _limits_address_space(setting):
        room = limit.bytes - worker.address_space
    else:
        room = limit.bytes // _workers(setting) - worker.resident
    return MemoryLimit(max(room, _LEAST_TASK_BYTES), limit.remedy)


def _is_serverless() -> bool:
    return os.environ.get("DATABRICKS_RUNTIME_VERSION", "").startswith("client.")


def _limits_address_space(setting: Setting) -> bool:
    return not _is_serverless() and _bytes(setting("spark.executor.pyspark.memory")) > 0


def _workers(setting: Setting) -> int:
    """Count the Python workers that run at once on one executor."""
    return max(_executor_cores(setting) // int(setting("spark.task.cpus") or 1), 1)


def _is_in_a_container(setting: Setting, process: str) -> bool:
    if not (setting("spark.master") or "").startswith(("yarn", "k8s")):
        return False
    if process != "driver":
        return True
    return setting("spark.submit.deployMode") == "cluster" or setting("spark.kubernetes.submitInDriver") == "true"


def _memory_overhead(setting: Setting, process: str) -> int:
    """Compute the overhead as Spark does, with its defaults."""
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


def _bytes(size: str | None, usual_unit: str = "m") -> int:
    """Parse one of Spark's memory sizes, or return 0 if it is not one."""
    found = re.fullmatch(r"(\d+)\s*([kmgtp]?)(b?)", (size or "").strip().lower())
    if found is None:
        return 0
    number, prefix, plain_bytes = found.groups()
    return int(number) * _UNITS[prefix or plain_bytes or usual_unit]
