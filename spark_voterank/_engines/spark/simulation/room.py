"""Whether an executor has room for the packed graph. It is mapped from disk, but a container is charged for it."""

import importlib
import shutil
from typing import NamedTuple

import psutil

from spark_voterank._engines import machine
from spark_voterank._engines.spark.runtime.fanout import run_tasks
from spark_voterank._engines.spark.runtime.memory_limit import MemoryLimit, WorkerSize, room_for_a_graph
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._engines.spark.simulation.graph_copies import scratch
from spark_voterank._errors import InputError, byte_size

_KERNEL_BYTES = 14 * 10**7  # what compiling them adds to a worker


class _Room(NamedTuple):
    """An executor's room, in bytes."""

    free_memory: int
    free_disk: int
    worker: WorkerSize


def check_room(session: Session, graph_bytes: int, working_bytes: int) -> None:
    """Refuse a graph that does not fit. `working_bytes` is what each worker needs beside it."""
    (room,) = run_tasks(session, _measure_room, [None])
    at_work = WorkerSize(*(size + _KERNEL_BYTES + working_bytes for size in room.worker))
    memory = room_for_a_graph(session.setting, at_work)
    if memory is None or room.free_memory < memory.bytes:
        memory = MemoryLimit(room.free_memory, "Use larger executors")
    if graph_bytes > min(memory.bytes, room.free_disk):
        raise InputError(
            f"The packed graph does not fit an executor. It needs {byte_size(graph_bytes)} of off-heap memory and of "
            f"disk; there are {byte_size(memory.bytes)} and {byte_size(room.free_disk)}. {memory.remedy}. "
            "Or select with voterank or degree, which need no packed graph."
        )


def _measure_room(_: None) -> _Room:
    importlib.import_module("numba")  # whose library counts towards the worker's size
    worker = psutil.Process().memory_info()
    return _Room(machine.free_memory(), shutil.disk_usage(scratch()).free, WorkerSize(worker.rss, worker.vms))
