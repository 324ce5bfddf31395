"""The records that plain and compiled elections share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.threads import ONE_THREAD, Threads
from spark_voterank._algorithms.ranking.purse import Purse

Chosen = tuple[Array, Array]  # nodes, best first, and their scores


def _tell_nobody(elected: int) -> None:
    """Stand in for a listener. A request travels to executors, and so holds no lambda."""


class Host(NamedTuple):
    """What the process that holds an election lends to it."""

    threads: Threads = ONE_THREAD
    on_progress: Callable[[int], None] = _tell_nobody  # is told how many have been elected


IN_A_TASK = Host()


@dataclass(frozen=True)
class Terms:
    """The terms on which a method chooses."""

    count: int
    eligible: Array  # a mask of the nodes
    existing: Array  # the nodes that are seeded already
    purse: Purse
    host: Host


class Electorate(NamedTuple):
    ability: Array
    loss: Array  # f times the first ability
    elected: Array
    beside_spreader: Array  # has voted for an elected node


class Candidates(NamedTuple):
    """The nodes that may win, in the order of their ids. The voters of c are `voters[starts[c]:ends[c]]`."""

    nodes: Array  # each one's own place in the electorate
    scores: Array  # as last counted, so never too low. 0 for one that cannot win
    starts: Array
    ends: Array
    voters: Array
    weights: Array  # beside `voters`, or empty
