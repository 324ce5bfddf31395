"""How much a comparison spends on what nobody asked for by name. Work is counted, so every machine decides alike.

A unit of work is an arc followed. The limit is two minutes at 1.5 ns each, which few graphs come near.
"""

from spark_voterank._algorithms.graph.cleaning import Counts

_LIMIT_OF_ONE_CORE = 8 * 10**10
_NODES_IN_CACHE = 10**6
_SLOWER_BEYOND_CACHE = 2  # times, at least


def is_affordable(work: float, counts: Counts, *, cores: int = 1) -> bool:
    if counts.nodes > _NODES_IN_CACHE:
        work *= _SLOWER_BEYOND_CACHE
    return work <= cores * _LIMIT_OF_ONE_CORE
