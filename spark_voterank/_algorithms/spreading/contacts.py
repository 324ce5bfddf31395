"""A node's successful contacts in one world, one after another."""

from spark_voterank._algorithms.jit.compiling import inner_kernel, unsigned
from spark_voterank._algorithms.spreading.worlds import (
    ARC_STREAM,
    LIMITED,
    NO_ARC,
    Arcs,
    Dynamics,
    World,
    arc_delay,
    limited_contact,
    limited_delay,
    next_success,
    uniform,
)


@inner_kernel
def next_contact(
    dynamics: Dynamics, arcs: Arcs, world: World, node: int, steps: int, trial: int, counter: int, is_timed: bool
) -> tuple[int, int, int, int]:
    """Return the next contact's arc, its delay (0 if there is none), and the trial and counter to go on from.

    The node is active for so many steps. The counter is of the draws, or of the steps tried by arcs with own chances.
    """
    if dynamics.contact == LIMITED:
        arc = limited_contact(dynamics, arcs, world, node, counter)
        if arc == NO_ARC:
            return arc, 0, trial, counter
        delay = limited_delay(dynamics, world, node, counter, trial, steps) if is_timed else 1
        return arc, delay, delay, counter + 1
    start = arcs.indptr[unsigned(node)]
    degree = arcs.indptr[unsigned(node + 1)] - start
    if not len(arcs.chances):  # a trial for each step and arc
        trial, counter = next_success(dynamics, world, node, trial, counter, steps * degree)
        if trial >= steps * degree:
            return NO_ARC, 0, trial, counter
        missed_steps = 0 if trial < degree else trial // degree
        return start + trial - missed_steps * degree, missed_steps + 1, trial + 1, counter
    for nth in range(trial, degree):  # a trial for each arc
        delay, steps_tried = arc_delay(uniform(world, node, ARC_STREAM + nth), arcs.chances[start + nth], steps)
        counter += steps_tried
        if delay:
            return start + nth, delay, nth + 1, counter
    return NO_ARC, 0, trial, counter
