"""Whether the driver has room for a ranking. That is checked before any of its work."""

from spark_voterank._algorithms.ranking.methods import RankRequest
from spark_voterank._algorithms.ranking.names import VOTING_METHODS, WITHOUT_KERNELS
from spark_voterank._engines.spark.election.rounds import CANDIDATES_FOR_EACH_SEED
from spark_voterank._engines.spark.runtime.memory_limit import MemoryLimit, largest_result, room_on_the_driver
from spark_voterank._engines.spark.shards.staged import Shards
from spark_voterank._errors import InputError, byte_size

# At its peak, the driver holds this much for each node that it knows, and so many copies of the node's id.
_BYTES_FOR_A_NODE = 90
_COPIES_OF_AN_ID = 4
_BYTES_IN_A_RESULT = 12  # a score and a node's number, beside the id


def check_room(shards: Shards, request: RankRequest) -> None:
    setting = shards.stage.session.setting
    node_bytes = _BYTES_FOR_A_NODE + _COPIES_OF_AN_ID * shards.id_bytes
    nodes_for_a_seed = CANDIDATES_FOR_EACH_SEED if request.method in VOTING_METHODS else 1
    eligible = shards.nodes if request.limits.candidates is None else len(request.limits.candidates)
    needed = min(request.count * nodes_for_a_seed, eligible) * node_bytes
    _refuse_if_over(room_on_the_driver(setting), needed, request.count, nodes_for_a_seed * node_bytes)

    result_limit = largest_result(setting)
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
