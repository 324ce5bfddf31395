"""What replaying a log forwards and backwards have in common: nodes that take turns, and go on where they stopped.

A node's contacts are one sequence of trials, in an order that begins with those most likely to be usable. Its *time*
says how far along them it may go. A better time only lets it go further, so the node waits for another turn, and no
trial is made twice. The order of the turns therefore changes neither the result nor, by much, the work: no heap is
needed.
"""

from typing import NamedTuple

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel, unsigned, wide
from spark_voterank._algorithms.spreading.worlds import DRAW_WORK

# The columns of a node's notes.
_TIME, _TRIAL, _COUNTER, _IS_WAITING = range(4)
COLUMNS = 4
_TURN_WORK = 10


class Turns(NamedTuple):
    """The working arrays of a replay. Each thread needs its own."""

    notes: Array  # a row for each node, which `enter` writes anew
    queue: Array  # a ring of the nodes that wait for a turn. Its length is a power of 2


@inner_kernel
def noted_time(turns: Turns, node: int) -> int:
    return wide(turns.notes[unsigned(node), _TIME])


@inner_kernel
def enter(turns: Turns, queued: int, node: int, time: int) -> int:
    """Queue the first turn of a node that is new in this world. Return how many turns have been queued."""
    turns.notes[unsigned(node), _TRIAL] = 0
    turns.notes[unsigned(node), _COUNTER] = 0
    turns.notes[unsigned(node), _IS_WAITING] = False
    return improve(turns, queued, node, time)


@inner_kernel
def improve(turns: Turns, queued: int, node: int, time: int) -> int:
    """Note a better time. The node waits for another turn, unless it is waiting already."""
    was_waiting = turns.notes[unsigned(node), _IS_WAITING]
    turns.notes[unsigned(node), _TIME] = time
    turns.notes[unsigned(node), _IS_WAITING] = True
    # Write in any case, and count it only if it is wanted: a branch here would often be mispredicted.
    turns.queue[_slot(turns, queued)] = node
    return queued + int(not was_waiting)


@inner_kernel
def begin_turn(turns: Turns, nth: int) -> tuple[int, int, int]:
    """Begin the nth turn. Return its node, and that node's next trial and draw."""
    node = wide(turns.queue[_slot(turns, nth)])
    turns.notes[unsigned(node), _IS_WAITING] = False
    return node, turns.notes[unsigned(node), _TRIAL], turns.notes[unsigned(node), _COUNTER]


@inner_kernel
def node_in_line(turns: Turns, nth: int, queued: int) -> int:
    """The node of the nth turn, or the last in the queue if that is shorter."""
    return wide(turns.queue[_slot(turns, min(nth, queued - 1))])


@inner_kernel
def end_turn(turns: Turns, node: int, trial: int, counter: int) -> int:
    """Note where the node is to go on. Returns the work of its turn."""
    trials_made = trial - turns.notes[unsigned(node), _TRIAL]
    jumps_made = counter - turns.notes[unsigned(node), _COUNTER]
    turns.notes[unsigned(node), _TRIAL] = trial
    turns.notes[unsigned(node), _COUNTER] = counter
    if jumps_made:  # the trials between them cost nothing
        return int(_TURN_WORK + DRAW_WORK * jumps_made)
    return int(_TURN_WORK + trials_made)


@inner_kernel
def _slot(turns: Turns, nth: int) -> int:
    return unsigned(nth & (len(turns.queue) - 1))
