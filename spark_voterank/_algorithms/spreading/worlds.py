"""Random worlds: the draws that decide who would infect whom, and when.

Every draw is a hash of (random seed, family, run, node, counter), so a world is the same whoever looks at it, in
whatever order. A node's contacts are one sequence of trials: one a step under limited contact, one for each
arc and step under full contact. Kernels jump from one success to the next with a geometric draw.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import CERTAIN, PackedGraph
from spark_voterank._algorithms.jit.compiling import inner_kernel, kernel, unsigned, wide
from spark_voterank._algorithms.spreading.models import Contact, Process

FOREVER = np.iinfo(np.int32).max - 1
LONGEST_JUMP = 4096
LIMITED, FULL, SHARED, LISTENING = map(int, Contact)
_GUIDE_BITS = 12
_NODE_STRIDE = np.uint64(0xD1B54A32D192ED03)
_DRAW_STRIDE = np.uint64(0x9E3779B97F4A7C15)
# Lanes of one world, as offsets of the draw counter.
_LIFETIME, TARGET, ARC = 1 << 40, 2 << 40, 3 << 40
# Families of worlds: what chooses seeds never shares a world with what judges them. RR sets take two each.
SIMULATION, SELECTION, CERTIFICATE, SHUFFLE, SEARCH, PLAY_OFF, VERDICT, PROBE = 0, 2, 4, 6, 8, 10, 11, 12

Word = Any  # a uint64 inside a kernel


class Dynamics(NamedTuple):
    """A process in the form that kernels read."""

    contact: int
    horizon: int
    lifetime: int  # steps that every node stays infected, or 0 where that is drawn
    mu: float
    beta: float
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


def arcs_of(graph: PackedGraph, process: Process) -> Arcs:
    own_chances = process.mu is None and process.contact is not Contact.SHARED
    chances = graph.probabilities if own_chances else graph.probabilities[:0]
    weights = graph.weights if process.mu is None and not len(chances) else graph.weights[:0]
    in_sums = graph.in_probability_sums if len(chances) else graph.in_weight_sums[: len(weights)]
    return Arcs(graph.indptr, graph.indices, *graph.informers, chances, weights, in_sums)


@functools.lru_cache(maxsize=64)
def dynamics_of(process: Process) -> Dynamics:
    horizon = FOREVER if process.steps is None else process.steps
    lifetime = {1.0: 1, 0.0: FOREVER}.get(process.beta, 0)
    mu, beta = float(process.mu or 0.0), float(process.beta)
    return Dynamics(int(process.contact), horizon, lifetime, mu, beta, *_geometric_table(mu), *_geometric_table(beta))


def _geometric_table(chance: float) -> tuple[Array, Array]:
    """P(more than j failures) as 53-bit thresholds, and where to start reading for a draw's top bits.

    Products alone, with no logarithm, give the same bits on every processor.
    """
    survival = (np.cumprod(np.full(LONGEST_JUMP, 1.0 - chance)) * 2.0**53).astype(np.int64)
    bucket_tops = (np.arange(1, 2**_GUIDE_BITS + 1, dtype=np.int64) << (53 - _GUIDE_BITS)) - 1
    guide = np.searchsorted(-survival, -bucket_tops).astype(np.uint16)
    return np.append(survival, 0), guide


@inner_kernel
def _mix(word: Word) -> Word:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inner_kernel
def world_of(random_seed: int, family: int, run: int) -> Word:
    seeded = _mix(_mix(np.uint64(random_seed) + _DRAW_STRIDE) + np.uint64(family) * _NODE_STRIDE)
    return _mix(seeded + np.uint64(run) * _DRAW_STRIDE)


@inner_kernel
def draw(world: Word, node: int, counter: int) -> Word:
    """53 uniform bits."""
    return wide(_mix(world + np.uint64(node) * _NODE_STRIDE + np.uint64(counter) * _DRAW_STRIDE) >> np.uint64(11))


@inner_kernel
def pick(bits: int, choices: int) -> int:
    return min(int(bits * 2.0**-53 * choices), choices - 1)


@inner_kernel
def failures_of(bits: int, survival: Array, guide: Array) -> int:
    """Failures before the next success. `LONGEST_JUMP` means that many, and no success yet."""
    failures = wide(guide[bits >> (53 - _GUIDE_BITS)])
    while bits < survival[failures]:
        failures += 1
    return int(failures)


@inner_kernel
def active_steps(dynamics: Dynamics, world: Word, node: int, time_left: int) -> int:
    """The steps in which the node makes contacts, up to `time_left`."""
    if dynamics.lifetime:
        return min(dynamics.lifetime, time_left)
    steps, counter = 1, _LIFETIME
    while steps < time_left:
        failures = failures_of(draw(world, node, counter), dynamics.recovery_survival, dynamics.recovery_guide)
        steps += failures
        counter += 1
        if failures < LONGEST_JUMP:
            break
    return min(steps, time_left)


@inner_kernel
def next_success(dynamics: Dynamics, world: Word, node: int, trial: int, counter: int, trials: int) -> tuple[int, int]:
    """The first successful trial from `trial` on (at least `trials` if none), and the next draw counter."""
    while trial < trials:
        failures = failures_of(draw(world, node, counter), dynamics.contact_survival, dynamics.contact_guide)
        trial += failures
        counter += 1
        if failures < LONGEST_JUMP:
            break
    return trial, counter


@inner_kernel
def arc_delay(bits: int, chance: float, steps: int) -> int:
    """The step of an arc's first success within `steps`, or 0."""
    uniform, miss = bits * 2.0**-53, 1.0
    for step in range(1, steps + 1 if chance > 0 else 0):
        miss *= 1.0 - chance
        if uniform >= miss:
            return step
    return 0


@inner_kernel
def shares(arcs: Arcs, world: Word, arc: int, target: int) -> bool:
    """Weighted cascade: whether the arc is live, by its share of all that leads into its target."""
    bits, end = draw(world, 0, arc), arcs.in_indptr[unsigned(target + 1)]
    if len(arcs.weights):
        return bool(bits * 2.0**-53 * arcs.in_sums[end - 1] < arcs.weights[arc])
    return bool((bits >> 22) * (end - arcs.in_indptr[unsigned(target)]) < CERTAIN // 2)


@inner_kernel
def listened_to(arcs: Arcs, world: Word, node: int) -> int:
    """Linear threshold: the one informer that the node listens to, or -1. The node must have an informer."""
    bits, start, end = draw(world, node, 0), arcs.in_indptr[unsigned(node)], arcs.in_indptr[unsigned(node + 1)]
    if not len(arcs.in_sums):
        return wide(arcs.in_indices[unsigned(start + ((bits >> 21) * (end - start) >> 32))])
    total = arcs.in_sums[end - 1]
    point = bits >> 21 if len(arcs.chances) else pick(bits, max(total, 1))
    if point >= total:
        return -1
    end -= 1
    while start < end:
        middle = (start + end) >> 1
        start, end = (start, middle) if point < arcs.in_sums[middle] else (middle + 1, end)
    return wide(arcs.in_indices[start])


@kernel
def uniform_scores(n: int, random_seed: int) -> Array:
    world, scores = world_of(random_seed, SHUFFLE, 0), np.empty(n)
    for node in range(n):
        scores[node] = draw(world, node, 0) * 2.0**-53
    return scores
