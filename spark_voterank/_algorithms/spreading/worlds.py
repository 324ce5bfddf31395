"""Random worlds: the draws that decide who would infect whom, and when.

1. Every draw is a hash of (random seed, family, run, node, counter), so a world is the same whoever looks at it, in
   whatever order. A draw is `_DRAW_BITS` random bits, which a float holds exactly as a *uniform* in [0, 1).
2. A node's contacts are one sequence of *trials*: one a step under limited contact, one for each arc and step under
   full contact.
3. Kernels *jump* from one success to the next with a geometric draw, so the failures between cost nothing.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import CERTAIN, PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.spreading.models import Contact, Process

FOREVER = np.iinfo(np.int32).max - 1
LIMITED, FULL, SHARED, LISTENING, LOGGED = map(int, Contact)
NOBODY = -1
# Work is counted in units of about 2 ns. A plain try at an arc costs 1, and a draw that picks one costs this.
DRAW_WORK = 4

_DRAW_BITS = 53
_UNIFORM_STEP = 2.0**-_DRAW_BITS
_CHANCE_BITS = CERTAIN.bit_length() - 1  # of a probability that is stored as a whole number
_LONGEST_JUMP = 4096  # the length of a geometric table. A longer jump takes several draws
_GUIDE_BITS = 12  # the top bits of a draw, which say where to start reading that table
# Large odd numbers, which take neighbouring nodes and counters far apart before they are mixed.
_NODE_STRIDE = np.uint64(0xD1B54A32D192ED03)
DRAW_STRIDE = np.uint64(0x9E3779B97F4A7C15)
# The SplitMix64 finaliser (Steele, Lea and Flood 2014), but for its last shift: each step's shift and factor.
MIXING_STEPS = ((np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)), (np.uint64(27), np.uint64(0x94D049BB133111EB)))
_MOST_NOTED_ARCS = 2**26  # so that the notes never count for much in a worker's memory

# Lanes are offsets of the counter, so that a node's draws for one purpose never meet those for another.
# Jumps between its contacts count from 0.
_LANE_WIDTH = 2**40
_LIFETIME_LANE = 1 * _LANE_WIDTH
TARGET_LANE = 2 * _LANE_WIDTH
ARC_LANE = 3 * _LANE_WIDTH  # an arc that needs more draws takes them from the lanes above

# Families of worlds: what chooses seeds never shares a world with what judges them.
SIMULATION = 0
SELECTION = 2  # and 3: opim's two collections of RR sets
CERTIFICATE = 4  # and 5
SHUFFLE = 6
SEARCH = 8
PLAY_OFF = 10
FINAL = 11
PROBE = 12

World = Any  # a uint64 inside a kernel


class WorldRange(NamedTuple):
    random_seed: int
    family: int
    first: int
    size: int


class Walk(NamedTuple):
    """A random walk. It stays at a node that informs nobody."""

    world: World
    number: int  # among the walks of that world
    start: int
    steps: int


class Dynamics(NamedTuple):
    """A process in the form that kernels read."""

    contact: int
    horizon: int  # the last step, or `FOREVER`
    lifetime: int  # steps that every node stays infected, or 0 where that is drawn
    mu: float
    beta: float
    # The geometric tables of mu and of beta: see `_geometric_table`.
    contact_survival: Array
    contact_guide: Array
    recovery_survival: Array
    recovery_guide: Array


class Arcs(NamedTuple):
    """The arrays of a packed graph that a process reads. The others are empty."""

    indptr: Array
    indices: Array
    in_indptr: Array
    in_indices: Array
    chances: Array
    weights: Array
    in_sums: Array  # of the chances if there are any, or else of the weights
    notes: Array  # see `shares`


def arcs_of(graph: PackedGraph, process: Process) -> Arcs:
    chances = graph.probabilities[:0]
    weights = graph.weights[:0]
    in_sums = graph.in_weight_sums[:0]
    if process.mu is None:
        if len(graph.probabilities) and process.contact is not Contact.SHARED:
            chances = graph.probabilities
            in_sums = graph.in_probability_sums
        elif len(graph.weights):
            weights = graph.weights
            in_sums = graph.in_weight_sums
    notes = np.empty(0, np.uint8)
    if process.contact is Contact.SHARED and len(graph.indices) <= _MOST_NOTED_ARCS:
        notes = graph.arc_notes
    return Arcs(graph.indptr, graph.indices, *graph.informers, chances, weights, in_sums, notes)


@functools.lru_cache(maxsize=64)
def dynamics_of(process: Process) -> Dynamics:
    horizon = FOREVER if process.steps is None else process.steps
    lifetime = {1.0: 1, 0.0: FOREVER}.get(process.beta, 0)
    mu = float(process.mu or 0.0)
    beta = float(process.beta)
    return Dynamics(int(process.contact), horizon, lifetime, mu, beta, *_geometric_table(mu), *_geometric_table(beta))


def _geometric_table(chance: float) -> tuple[Array, Array]:
    """Tabulate survival, P(more than j failures) on the scale of a draw, with a guide to where to start reading.

    Products alone, with no logarithm, give the same bits on every processor.
    """
    survival = (np.cumprod(np.full(_LONGEST_JUMP, 1.0 - chance)) * 2.0**_DRAW_BITS).astype(np.int64)
    bucket_tops = (np.arange(1, 2**_GUIDE_BITS + 1, dtype=np.int64) << (_DRAW_BITS - _GUIDE_BITS)) - 1
    guide = np.searchsorted(-survival, -bucket_tops).astype(np.uint16)
    return np.append(survival, 0), guide


@inner_kernel
def shares_one_chance(dynamics: Dynamics, arcs: Any) -> bool:
    """Whether this is full contact with mu on every arc, so that a search can jump along a node's arcs."""
    return dynamics.contact == FULL and len(arcs.chances) == 0


@inner_kernel
def _mix(word: World) -> World:
    word = (word ^ (word >> MIXING_STEPS[0][0])) * MIXING_STEPS[0][1]
    word = (word ^ (word >> MIXING_STEPS[1][0])) * MIXING_STEPS[1][1]
    return word ^ (word >> np.uint64(31))


@inner_kernel
def world_of(random_seed: int, family: int, run: int) -> World:
    seeded = _mix(np.uint64(random_seed) + DRAW_STRIDE)
    in_family = _mix(seeded + np.uint64(family) * _NODE_STRIDE)
    return _mix(in_family + np.uint64(run) * DRAW_STRIDE)


@inner_kernel
def nth_world(worlds: WorldRange, nth: int) -> World:
    return world_of(worlds.random_seed, worlds.family, worlds.first + nth)


@inner_kernel
def draw(world: World, node: int, counter: int) -> int:
    word = _mix(world + np.uint64(node) * _NODE_STRIDE + np.uint64(counter) * DRAW_STRIDE)
    return wide(word >> np.uint64(64 - _DRAW_BITS))


@inner_kernel
def uniform(world: World, node: int, counter: int) -> float:
    return draw(world, node, counter) * _UNIFORM_STEP


@inner_kernel
def pick(bits: int, choices: int) -> int:
    """Turn a draw into one of `range(choices)`."""
    return min(int(bits * _UNIFORM_STEP * choices), choices - 1)


@inner_kernel
def _failures_of(bits: int, survival: Array, guide: Array) -> int:
    """Failures before the next success. `_LONGEST_JUMP` means that many, and no success yet."""
    failures = wide(guide[bits >> (_DRAW_BITS - _GUIDE_BITS)])
    while bits < survival[failures]:
        failures += 1
    return int(failures)


@inner_kernel
def _jump(
    survival: Array, guide: Array, world: World, node: int, trial: int, counter: int, trials: int
) -> tuple[int, int]:
    """The first successful trial from `trial` on (at least `trials` if none), and the next draw's counter."""
    while trial < trials:
        failures = _failures_of(draw(world, node, counter), survival, guide)
        trial += failures
        counter += 1
        if failures < _LONGEST_JUMP:
            break
    return trial, counter


@inner_kernel
def next_success(dynamics: Dynamics, world: World, node: int, trial: int, counter: int, trials: int) -> tuple[int, int]:
    """`_jump` to the node's next successful contact."""
    return _jump(dynamics.contact_survival, dynamics.contact_guide, world, node, trial, counter, trials)


@inner_kernel
def active_steps(dynamics: Dynamics, world: World, node: int, time_left: int) -> int:
    """The steps in which the node makes contacts, up to `time_left`. After each it has a trial at recovering."""
    if dynamics.lifetime:
        return min(dynamics.lifetime, time_left)
    survival = dynamics.recovery_survival
    last_step, _ = _jump(survival, dynamics.recovery_guide, world, node, wide(1), wide(_LIFETIME_LANE), time_left)
    return min(last_step, time_left)


@inner_kernel
def lifetime_work(dynamics: Dynamics, steps: int) -> int:
    """The work of `active_steps`, beyond its first draw."""
    if dynamics.lifetime:
        return 0
    return DRAW_WORK * (steps // _LONGEST_JUMP)


@inner_kernel
def jump_along_arcs(
    dynamics: Dynamics, world: World, node: int, counter: int, start: int, end: int
) -> tuple[int, bool, int]:
    """Make one draw of `next_success` without branching. Return the arc, whether it is live, and the next start."""
    failures = _failures_of(draw(world, node, counter), dynamics.contact_survival, dynamics.contact_guide)
    arc = start + failures
    succeeded = failures < _LONGEST_JUMP
    return arc, succeeded & (arc < end), arc + succeeded


@inner_kernel
def limited_target(arcs: Arcs, world: World, node: int, trial: int) -> int:
    """Limited contact: the out-neighbour whom the node meets in this trial."""
    start = arcs.indptr[node]
    degree = arcs.indptr[node + 1] - start
    return wide(arcs.indices[start + pick(draw(world, node, TARGET_LANE + trial), degree)])


@inner_kernel
def arc_delay(point: float, chance: float, steps: int) -> tuple[int, int]:
    """The step of an arc's first success within `steps`, or 0, and the work. `point` is a uniform."""
    if chance == 0:
        return 0, 0
    all_missed = 1.0
    for step in range(1, steps + 1):
        all_missed *= 1.0 - chance
        if point >= all_missed:
            return step, step
    return 0, steps


@inner_kernel
def arc_delay_by_jumps(dynamics: Dynamics, world: World, node: int, arc: int, steps: int) -> tuple[int, int]:
    """`arc_delay` for an arc whose chance is mu."""
    failures = 0
    draws = 0
    while failures < steps:
        bits = draw(world, node, ARC_LANE + draws * _LANE_WIDTH + arc)
        jumped = _failures_of(bits, dynamics.contact_survival, dynamics.contact_guide)
        failures += jumped
        draws += 1
        if jumped < _LONGEST_JUMP and failures < steps:
            return failures + 1, DRAW_WORK * draws
    return 0, DRAW_WORK * draws


@inner_kernel
def is_live_by_share(arcs: Arcs, world: World, arc: int, target: int) -> bool:
    """Weighted cascade: whether the arc is live, by its share of all that leads into its target."""
    bits = draw(world, 0, arc)
    end = arcs.in_indptr[unsigned(target + 1)]
    if len(arcs.weights):
        return bool(bits * _UNIFORM_STEP * arcs.in_sums[end - 1] < arcs.weights[arc])
    # uniform < 1 / in-degree, in whole numbers. With 31 bits of the draw, the product cannot overflow.
    in_degree = end - arcs.in_indptr[unsigned(target)]
    return bool((bits >> (_DRAW_BITS - 31)) * in_degree < 2**31)


@inner_kernel
def listened_to(arcs: Arcs, world: World, node: int) -> int:
    """Linear threshold: the one informer that the node listens to, or `NOBODY`. The node must have an informer."""
    bits = draw(world, node, 0)
    point = bits >> (_DRAW_BITS - _CHANCE_BITS)  # in [0, CERTAIN)
    start = arcs.in_indptr[unsigned(node)]
    end = arcs.in_indptr[unsigned(node + 1)]
    if not len(arcs.in_sums):  # all informers are alike
        nth = (point * (end - start)) >> _CHANCE_BITS
        return wide(arcs.in_indices[unsigned(start + nth)])
    total = arcs.in_sums[end - 1]
    if not len(arcs.chances):  # weights are shares of their total, while chances may add up to less than 1
        point = pick(bits, max(total, 1))
    if point >= total:
        return NOBODY
    last = end - 1
    while start < last:  # bisect for the first arc whose running sum is above the point
        middle = (start + last) >> 1
        if point < arcs.in_sums[middle]:
            last = middle
        else:
            start = middle + 1
    return wide(arcs.in_indices[start])


def uniform_scores(n: int, random_seed: int) -> Array:
    scores = np.empty(n)
    _fill_with_uniforms(scores, random_seed)
    return scores


@kernel
def _fill_with_uniforms(scores: Array, random_seed: int) -> None:
    world = world_of(random_seed, SHUFFLE, 0)
    for node in range(len(scores)):
        scores[node] = uniform(world, node, 0)
