"""Checks, before any of the work, that the driver has room for a ranking, and an executor for the packed graph.

That graph is mapped from disk, but a container is charged for it.
"""

import importlib
import shutil
from typing import NamedTuple

import psutil

from spark_voterank._algorithms.ranking.methods import RankRequest
from spark_voterank._algorithms.ranking.names import VOTING_METHODS, WITHOUT_KERNELS
from spark_voterank._engines import machine
from spark_voterank._engines.spark.election.rounds import CANDIDATES_FOR_EACH_SEED
from spark_voterank._engines.spark.runtime import memory_limit
from spark_voterank._engines.spark.runtime.fanout import run_tasks
from spark_voterank._engines.spark.runtime.memory_limit import MemoryLimit, WorkerSize
from spark_voterank._engines.spark.shards.cleaning import CleanShards
from spark_voterank._engines.spark.shards.staged import Shards
from spark_voterank._engines.spark.simulation.graph_copies import scratch
from spark_voterank._errors import InputError, byte_size

# At its peak, the driver holds this much for each node that it knows, and so many copies of the node's id.
_BYTES_FOR_A_NODE = 90
_COPIES_OF_AN_ID = 4
_BYTES_IN_A_RESULT = 12  # a score and a node's number, beside the id
_MOST_NODES = 2**31 - 2  # their numbers have 32 bits
_KERNEL_BYTES = 14 * 10**7  # what compiling them adds to a worker
_MOST_FOR_SPEED = 3 * 10**8  # bytes of long words and look-up tables, which a larger graph does without


def check_room_for_a_ranking(shards: Shards, request: RankRequest) -> None:
    setting = shards.stage.session.setting
    node_bytes = _BYTES_FOR_A_NODE + _COPIES_OF_AN_ID * shards.id_bytes
    nodes_for_a_seed = CANDIDATES_FOR_EACH_SEED if request.method in VOTING_METHODS else 1
    eligible = shards.nodes if request.limits.candidates is None else len(request.limits.candidates)
    needed = min(request.count * nodes_for_a_seed, eligible) * node_bytes
    _refuse_if_over(memory_limit.room_on_the_driver(setting), needed, request.count, nodes_for_a_seed * node_bytes)

    result_limit = memory_limit.largest_result(setting)
    if result_limit and request.method not in WITHOUT_KERNELS:  # one task ranks, and its outcome cannot be cut
        seed_bytes = _BYTES_IN_A_RESULT + shards.id_bytes
        _refuse_if_over(result_limit, request.count * seed_bytes, request.count, seed_bytes)


def _refuse_if_over(limit: MemoryLimit, needed: int, count: int, seed_bytes: int) -> None:
    if needed > limit.bytes:
        raise InputError(
            f"A ranking of up to {count:,} nodes does not fit the driver. It needs about {byte_size(needed)}, and "
            f"there are {byte_size(limit.bytes)}. "
            f"{limit.remedy}, or pass --top {limit.bytes // seed_bytes}, which fits."
        )


class _Room(NamedTuple):
    """An executor's room, in bytes."""

    free_memory: int
    free_disk: int
    worker: WorkerSize


def packed_bytes(cleaned: CleanShards) -> int:
    sharding = cleaned.shards.sharding
    each_arc = 4  # its target
    each_node = 16 + 8 * len(sharding.values)  # its id, where its row starts, and one number for each kind of value
    if cleaned.counts.directed:  # the same for the arcs that come in
        each_arc += 4
        each_node += 8
    if sharding.weighted:
        each_arc += 16
    if "probability" in sharding.values:
        each_arc += 24
    if sharding.text_ids:
        each_node += 24
    if cleaned.counts.repeats_dropped:
        each_node += 8
    needed = cleaned.counts.arcs * each_arc + cleaned.counts.nodes * each_node
    if log := cleaned.log_to_pack:
        each_contact = 20 if "probability" in log.rows.table.schema.names else 12  # with its other end and its time
        needed += len(log.listed_by) * (cleaned.shards.flaws("listed") * each_contact + cleaned.counts.nodes * 8)
    return needed


def check_room_for_packing(cleaned: CleanShards) -> None:
    """Refuse a graph that does not fit beside the arrays of a worker that simulates."""
    if cleaned.counts.nodes > _MOST_NODES:
        raise InputError(f"A packed graph has room for {_MOST_NODES:,} nodes. Select with voterank or degree alone.")
    session = cleaned.shards.stage.session
    graph_bytes = packed_bytes(cleaned)
    working_bytes = cleaned.counts.nodes * (48 if cleaned.log_to_pack else 16) + min(graph_bytes * 4, _MOST_FOR_SPEED)
    (room,) = run_tasks(session, _measure_room, [None])
    at_work = WorkerSize(*(size + _KERNEL_BYTES + working_bytes for size in room.worker))
    memory = memory_limit.room_for_a_graph(session.setting, at_work)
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
