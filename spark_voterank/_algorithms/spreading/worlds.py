"""Random worlds: the draws that decide who would infect whom, and when.

1. Every draw is a hash of (random seed, family, run, node, counter), so a world is the same whoever looks at it, in
   whatever order. A draw is `_DRAW_BITS` random bits, which a float holds exactly as a *uniform* in [0, 1).
2. A node's contacts are one sequence of *trials*. Kernels *jump* from one success to the next with a geometric draw, so
   the failures between cost nothing.

Where nodes act once, many worlds are drawn side by side: see `lanes`.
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
NO_ARC = -1
# Work is counted in units of about 2 ns. A plain try at an arc costs 1, and a draw that picks one costs this.
DRAW_WORK = 4

CHANCE_BITS = CERTAIN.bit_length() - 1  # of a probability that is stored as a whole number
_DRAW_BITS = 53
_UNIFORM_STEP = 2.0**-_DRAW_BITS
LONGEST_JUMP = 4096  # the length of a geometric table. A longer jump takes several draws
_GUIDE_BITS = 12  # the top bits of a draw, which say where to start reading that table
# Large odd numbers, which take neighbouring nodes and counters far apart before they are mixed.
_NODE_STRIDE = np.uint64(0xD1B54A32D192ED03)
_DRAW_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_LEAST_MU_BY_ARCS = 2**-8  # below this, jumps in each world cost less than one draw for each arc

# Streams are offsets of the counter, so that a node's draws for one purpose never meet those for another.
STREAM = 2**40
PASSING_STREAM = -STREAM  # in an RR set: whether a node is open and shares
ARC_STREAM = 2 * STREAM  # an arc that needs more draws takes them from the streams above

# Families of worlds: what chooses seeds never shares a world with what judges them.
SIMULATION = 0
SELECTION = 2  # and 3: opim's two collections of RR sets
CERTIFICATE = 4  # and 5
SHUFFLE = 6
SEARCH = 8
PLAY_OFF = 10
FINAL = 11
PROBE = 12

NO_RUN = -1  # numbers a world for the draws that all runs of a family share

World = Any  # a uint64 inside a kernel


class WorldRange(NamedTuple):
    random_seed: int
    family: int
    first: int
    size: int


class Dynamics(NamedTuple):
    """A process in the form that kernels read."""

    contact: int
    horizon: int  # the last step, or `FOREVER`
    lifetime: int  # steps that every node stays infected, or 0 where that is drawn
    mu: float
    beta: float
    is_by_arcs: bool  # whether an arc, or a contact of a log, has one draw for all lanes
    # Under limited contact: the chances of a first successful contact, and of one more, as parts of `CERTAIN`.
    first_contact: int
    further_contact: int
    # The geometric tables of the wait for a contact, and for recovery: see `_geometric_table`.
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
    # Unless they are empty: each node's in-degree, and each arc's place among those into its target. See `windows`.
    short_degrees: Array = np.empty(0, np.uint16)
    short_places: Array = np.empty(0, np.uint16)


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
    return Arcs(graph.indptr, graph.indices, *graph.informers, chances, weights, in_sums)


@functools.lru_cache(maxsize=64)
def dynamics_of(process: Process) -> Dynamics:
    horizon = FOREVER if process.steps is None else process.steps
    lifetime = {1.0: 1, 0.0: FOREVER}.get(process.beta, 0)
    mu = float(process.mu or 0.0)
    beta = float(process.beta)
    # Under limited contact a node waits for a success or for recovery, whichever comes first.
    wait = mu + beta - mu * beta if process.contact is Contact.LIMITED else mu
    first_contact = mu / wait if wait else 0.0
    tries_each_arc_once = process.contact is Contact.LOGGED or (
        lifetime == 1 and process.contact is not Contact.LIMITED
    )
    return Dynamics(
        int(process.contact),
        horizon,
        lifetime,
        mu,
        beta,
        tries_each_arc_once and (process.mu is None or mu >= _LEAST_MU_BY_ARCS),
        round(first_contact * CERTAIN),
        round((1 - beta) * first_contact * CERTAIN),
        *_geometric_table(wait),
        *_geometric_table(beta),
    )


def _geometric_table(chance: float) -> tuple[Array, Array]:
    """Tabulate survival, P(more than j failures) on the scale of a draw, with a guide to where to start reading.

    Products alone, with no logarithm, give the same bits on every processor.
    """
    survival = (np.cumprod(np.full(LONGEST_JUMP, 1.0 - chance)) * 2.0**_DRAW_BITS).astype(np.int64)
    bucket_tops = (np.arange(1, 2**_GUIDE_BITS + 1, dtype=np.int64) << (_DRAW_BITS - _GUIDE_BITS)) - 1
    guide = np.searchsorted(-survival, -bucket_tops).astype(np.uint16)
    return np.append(survival, 0), guide


@inner_kernel
def _mix(word: World) -> World:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inner_kernel
def world_of(random_seed: int, family: int, run: int) -> World:
    seeded = _mix(np.uint64(random_seed) + _DRAW_STRIDE)
    in_family = _mix(seeded + np.uint64(family) * _NODE_STRIDE)
    return _mix(in_family + np.uint64(run) * _DRAW_STRIDE)


@inner_kernel
def nth_world(worlds: WorldRange, nth: int) -> World:
    return world_of(worlds.random_seed, worlds.family, worlds.first + nth)


@inner_kernel
def random_word(world: World, node: int, counter: int) -> World:
    return _mix(world + np.uint64(node) * _NODE_STRIDE + np.uint64(counter) * _DRAW_STRIDE)


@inner_kernel
def two_draws(world: World, node: int, counter: int) -> tuple[int, int]:
    """Draw two independent numbers under `CERTAIN`, for the price of one."""
    word = random_word(world, node, counter)
    return wide(word >> np.uint64(CHANCE_BITS)), wide(word) & (CERTAIN - 1)


@inner_kernel
def draw(world: World, node: int, counter: int) -> int:
    return wide(random_word(world, node, counter) >> np.uint64(64 - _DRAW_BITS))


@inner_kernel
def uniform(world: World, node: int, counter: int) -> float:
    return draw(world, node, counter) * _UNIFORM_STEP


@inner_kernel
def pick(bits: int, choices: int) -> int:
    """Turn a draw into one of `range(choices)`."""
    return min(int(bits * _UNIFORM_STEP * choices), choices - 1)


@inner_kernel
def failures_of(bits: int, survival: Array, guide: Array) -> int:
    """Draw the failures before the next success. `LONGEST_JUMP` means that many, and no success yet."""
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
        failures = failures_of(draw(world, node, counter), survival, guide)
        trial += failures
        counter += 1
        if failures < LONGEST_JUMP:
            break
    return trial, counter


@inner_kernel
def next_success(dynamics: Dynamics, world: World, node: int, trial: int, counter: int, trials: int) -> tuple[int, int]:
    """Return the node's first successful contact from `trial` on, and the next draw's counter."""
    return _jump(dynamics.contact_survival, dynamics.contact_guide, world, node, trial, counter, trials)


@inner_kernel
def active_steps(dynamics: Dynamics, world: World, node: int, time_left: int) -> int:
    """The steps in which the node makes contacts, up to `time_left`. After each it has a trial at recovering."""
    if dynamics.lifetime:
        return min(dynamics.lifetime, time_left)
    survival = dynamics.recovery_survival
    last_step, _ = _jump(survival, dynamics.recovery_guide, world, node, wide(1), wide(STREAM), time_left)
    return min(last_step, time_left)


@inner_kernel
def lifetime_work(dynamics: Dynamics, steps: int) -> int:
    """The work of `active_steps`, beyond its first draw."""
    if dynamics.lifetime:
        return 0
    return DRAW_WORK * (steps // LONGEST_JUMP)


@inner_kernel
def limited_contact(dynamics: Dynamics, arcs: Arcs, world: World, node: int, nth: int) -> int:
    """Return the arc of the node's nth successful limited contact, or `NO_ARC` if it recovers before that."""
    luck, choice = two_draws(world, node, nth)
    if luck >= (dynamics.further_contact if nth else dynamics.first_contact):
        return NO_ARC
    start = arcs.indptr[unsigned(node)]
    return int(start + (choice * (arcs.indptr[unsigned(node + 1)] - start) >> CHANCE_BITS))


@inner_kernel
def limited_delay(dynamics: Dynamics, world: World, node: int, nth: int, earlier: int, time_left: int) -> int:
    """Return the step of the nth successful limited contact, given that of the one before, or 0 if past `time_left`."""
    trial, _ = next_success(dynamics, world, node, earlier, (nth + 1) << CHANCE_BITS, time_left)
    return trial + 1 if trial < time_left else 0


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


def uniform_scores(n: int, random_seed: int) -> Array:
    scores = np.empty(n)
    _fill_with_uniforms(scores, random_seed)
    return scores


@kernel
def _fill_with_uniforms(scores: Array, random_seed: int) -> None:
    world = world_of(random_seed, SHUFFLE, 0)
    for node in range(len(scores)):
        scores[node] = uniform(world, node, 0)
