"""Which of a node's informers join its RR set, where delays are all 1 or do not matter.

Each kind of contact has a way of its own, and `add_informers` chooses it. An RR set's world is never looked at again,
so it may be drawn in whatever way is quickest, if the law is the same. Only sums, products and quotients are used, as
they give the same bits on every processor.
"""

from spark_voterank._algorithms.graph.packed import CERTAIN
from spark_voterank._algorithms.jit.compiling import BITS_IN_A_MASK, inner_kernel, lowest_bit, prefetch, unsigned, wide
from spark_voterank._algorithms.rr_sets.growing import COUNTDOWN_END, Growth, Search, join
from spark_voterank._algorithms.spreading.windows import first_above
from spark_voterank._algorithms.spreading.worlds import (
    ARC_STREAM,
    DRAW_WORK,
    FULL,
    LIMITED,
    LISTENING,
    Arcs,
    Dynamics,
    World,
    draw,
    next_success,
    pick,
    uniform,
)

MOST_PICKS = 64  # from one span: far more than the few that are expected
_PICKS_EXPECTED = 4  # from one span, at most, as each pick is compared with those before it
_HIGH_CHANCE = 0.25  # above this, trying every arc takes the place of picking some
_PREFETCH_AHEAD = 12  # arcs
_COUNTDOWN_WORK = 2  # of an arc


@inner_kernel
def add_informers(
    dynamics: Dynamics, arcs: Arcs, search: Search, world: World, stamp: int, node: int, size: int
) -> Growth:
    start = arcs.in_indptr[unsigned(node)]
    end = arcs.in_indptr[unsigned(node + 1)]
    if start == end:
        return size, False, 0
    if dynamics.contact == LIMITED:
        return _by_countdown(dynamics, arcs, search, world, stamp, start, end, size)
    if dynamics.contact == LISTENING:
        return _by_listening(arcs, search, world, node, start, end, size)
    if dynamics.contact == FULL and not len(arcs.chances):  # mu is on every arc
        return _by_jumps(dynamics, arcs, search, world, node, start, end, size)
    return _by_own_chances(arcs, search, world, node, start, end, size)


@inner_kernel
def _by_listening(arcs: Arcs, search: Search, world: World, node: int, start: int, end: int, size: int) -> Growth:
    """Add the one informer that a node listens to under the threshold model, if it has one."""
    bits = draw(world, node, wide(0))
    if not len(arcs.in_sums):  # all informers are alike
        arc = start + pick(bits, end - start)
    else:  # weights are shares of their total, while chances may add up to less than 1
        whole = CERTAIN if len(arcs.chances) else max(arcs.in_sums[end - 1], 1)
        arc = first_above(arcs.in_sums, start, end, pick(bits, whole))
    if arc == end:
        return size, False, 0
    size, stopped = join(search, world, size, arcs.in_indices[unsigned(arc)])
    return size, stopped, 0


@inner_kernel
def _by_countdown(
    dynamics: Dynamics, arcs: Arcs, search: Search, world: World, stamp: int, start: int, end: int, size: int
) -> Growth:
    """Add informers under limited contact with no horizon. An informer's mark counts down as its neighbours join."""
    first = start
    while first < end:
        ended = _count_down(dynamics, arcs, search, world, stamp, first, end)
        while ended:
            arc = first + lowest_bit(ended)
            ended &= ended - 1  # clears that bit
            size, stopped = join(search, world, size, arcs.in_indices[unsigned(arc)])
            if stopped:
                return size, True, _COUNTDOWN_WORK * (arc - start)
        first += BITS_IN_A_MASK
    return size, False, _COUNTDOWN_WORK * (end - start)


@inner_kernel
def _count_down(dynamics: Dynamics, arcs: Arcs, search: Search, world: World, stamp: int, first: int, end: int) -> int:
    """Count down for as many arcs as a mask holds, without branching. Return a bit for each countdown that ends."""
    ended = 0
    for bit in range(min(end - first, BITS_IN_A_MASK)):
        informer = wide(arcs.in_indices[unsigned(first + bit)])
        later = arcs.in_indices[unsigned(min(first + bit + _PREFETCH_AHEAD, end - 1))]
        prefetch(search.marks, later)
        prefetch(arcs.indptr, later)
        at_first_meeting = unsigned(COUNTDOWN_END + _neighbours_missed(dynamics, arcs, world, informer))
        as_marked = unsigned(search.marks[unsigned(informer)] - stamp)  # huge, if the mark is of an earlier set
        countdown = wide(min(at_first_meeting, as_marked))
        search.marks[unsigned(informer)] = stamp + countdown - 1
        ended |= (countdown == COUNTDOWN_END) << bit
    return ended


@inner_kernel
def _neighbours_missed(dynamics: Dynamics, arcs: Arcs, world: World, informer: int) -> int:
    """How many of its neighbours can join the set before one that the informer infects.

    An informer of degree d misses j given neighbours all its life with the chance beta x / (1 - (1 - beta) x), where
    x = 1 - j mu / d. This inverts that at one uniform.
    """
    point = uniform(world, informer, wide(0))
    degree = arcs.indptr[unsigned(informer + 1)] - arcs.indptr[unsigned(informer)]
    share = dynamics.beta * (1 - point) / (dynamics.mu * (dynamics.beta + point * (1 - dynamics.beta)))
    return int(min(share, 1.0) * degree)


@inner_kernel
def _by_jumps(
    dynamics: Dynamics, arcs: Arcs, search: Search, world: World, node: int, start: int, end: int, size: int
) -> Growth:
    """Add informers when all arcs have one chance, by jumping from each live in-arc to the next."""
    arc = start
    draws = wide(0)
    while True:
        arc, draws = next_success(dynamics, world, node, arc, draws, end)
        if arc >= end:
            return size, False, DRAW_WORK * draws
        size, stopped = join(search, world, size, arcs.in_indices[unsigned(arc)])
        if stopped:
            return size, True, DRAW_WORK * draws
        arc += 1


@inner_kernel
def _by_own_chances(arcs: Arcs, search: Search, world: World, node: int, start: int, end: int, size: int) -> Growth:
    """Add informers by thinning, when each arc has its own chance.

    1. Draw how many arcs of a span would be live if all had the largest chance.
    2. Pick that many different arcs.
    3. Keep each with its own chance over the largest.
    """
    top = _top_chance(arcs, search, node, start, end)
    if top > _HIGH_CHANCE:
        return _by_every_arc(arcs, search, world, node, start, end, size)
    draws = wide(0)
    span_start = start
    while span_start < end and top > 0:
        span = end - span_start
        if span * top > _PICKS_EXPECTED:
            span = int(_PICKS_EXPECTED / top)
        wanted = _binomial(uniform(world, node, draws), span, top)
        draws += 1
        picked = 0
        while picked < wanted:
            arc = span_start + pick(draw(world, node, draws), span)
            draws += 1
            is_new = True
            for earlier in range(picked):
                is_new &= search.picks[earlier] != arc
            search.picks[picked] = arc
            picked += is_new
            if is_new and uniform(world, node, ARC_STREAM + arc) * top < _chance(arcs, search, arc, start, end):
                size, stopped = join(search, world, size, arcs.in_indices[unsigned(arc)])
                if stopped:
                    return size, True, DRAW_WORK * draws
        span_start += span
    return size, False, DRAW_WORK * draws


@inner_kernel
def _by_every_arc(arcs: Arcs, search: Search, world: World, node: int, start: int, end: int, size: int) -> Growth:
    for arc in range(start, end):
        if uniform(world, node, arc) < _chance(arcs, search, arc, start, end):
            size, stopped = join(search, world, size, arcs.in_indices[unsigned(arc)])
            if stopped:
                return size, True, end - start
    return size, False, end - start


@inner_kernel
def _chance(arcs: Arcs, search: Search, arc: int, start: int, end: int) -> float:
    """The chance of an in-arc: its probability, its share of the weight from `start` to `end`, or an equal share."""
    if len(search.in_chances):
        return float(search.in_chances[arc])
    if len(arcs.in_sums):
        weight = arcs.in_sums[arc]
        if arc > start:
            weight -= arcs.in_sums[arc - 1]
        return float(weight / arcs.in_sums[end - 1])
    return 1 / (end - start)


@inner_kernel
def _top_chance(arcs: Arcs, search: Search, node: int, start: int, end: int) -> float:
    if len(search.in_chances):
        return float(search.top_chances[node])
    if len(arcs.in_sums):
        return float(search.top_weights[node] / max(arcs.in_sums[end - 1], 1))
    return 1 / (end - start)


@inner_kernel
def _binomial(point: float, trials: int, chance: float) -> int:
    """Draw the number of successes, by inverting their distribution at a uniform."""
    odds = chance / (1.0 - chance)
    successes = 0
    probability = _power(1.0 - chance, trials)  # of just that many
    while point >= probability and successes < min(trials, MOST_PICKS):
        point -= probability
        probability *= odds * (trials - successes) / (successes + 1)
        successes += 1
    return successes


@inner_kernel
def _power(base: float, exponent: int) -> float:
    """Raise to a power by squaring, as the last bit of `pow` differs between machines."""
    result = 1.0
    while exponent:
        result *= base if exponent & 1 else 1.0
        base *= base
        exponent >>= 1
    return result
