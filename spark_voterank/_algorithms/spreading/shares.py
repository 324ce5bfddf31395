"""The weighted cascade, without looking at the targets of most arcs.

An arc is live if its draw is under its share of all that leads into its target. Looking that share up is slow,
and most draws are far too high. So each arc has a *note* of one byte, made when it is first tried.

1. Make the draws of a *span* of arcs at once, in a vector, and keep the arcs whose notes leave them a chance.
2. Try those exactly, one from each span in a pass.

A note is 256 less the highest top byte that a live draw can have. Unnoted arcs have 0, and so always keep their chance:
threads may share the notes without a lock.
"""

from collections.abc import Callable
from typing import Any

import numba
import numba.extending
from llvmlite import ir

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import NOTES_AT_ONCE
from spark_voterank._algorithms.jit.compiling import inner_kernel, lowest_bit, prefetch, unsigned, wide
from spark_voterank._algorithms.spreading.scratch import BLOCK, CHANCES, ENDS, LIVE, SPANS, STARTS, Scratch, reach
from spark_voterank._algorithms.spreading.worlds import DRAW_STRIDE, MIXING_STEPS, Arcs, World, is_live_by_share

_SPAN = NOTES_AT_ONCE  # arcs
_BYTE_VALUES = 256
_PREFETCH_AHEAD = 6  # nodes


@inner_kernel
def spread_by_notes(arcs: Arcs, world: World, scratch: Scratch, active: int, count: int, now: int) -> int:
    """Step 1: filter one span after another by its notes. Step 2 runs on a block of spans at a time."""
    starts = scratch.block[STARTS]
    ends = scratch.block[ENDS]
    spans = scratch.block[SPANS]
    chances = scratch.block[CHANCES]
    slot = 0
    offset = 0  # among the node's arcs
    while slot < active:
        open_spans = 0
        while slot < active and open_spans < BLOCK:
            start = starts[unsigned(slot)] + offset
            arcs_left = ends[unsigned(slot)] - start
            prefetch(arcs.notes, starts[unsigned(min(slot + _PREFETCH_AHEAD, active - 1))])
            prefetch(arcs.indices, start)
            size = min(arcs_left, _SPAN)
            if not arcs.notes[unsigned(start)]:
                _make_notes(arcs, start, size)
            mask = _arcs_with_a_chance(world, start, arcs.notes) & ((1 << size) - 1)
            # Write in any case, and count it only if it is wanted: a branch here would often be mispredicted.
            spans[unsigned(open_spans)] = start
            chances[unsigned(open_spans)] = mask
            open_spans += mask != 0
            is_last = wide(arcs_left <= _SPAN)
            slot += is_last
            offset = (offset + _SPAN) & (is_last - 1)  # 0 for the next node, again with no branch
        count = _try_exactly(arcs, world, scratch, open_spans, count, now)
    return count


@inner_kernel
def _try_exactly(arcs: Arcs, world: World, scratch: Scratch, open_spans: int, count: int, now: int) -> int:
    """Step 2: try the arcs that still have a chance."""
    spans = scratch.block[SPANS]
    chances = scratch.block[CHANCES]
    live = scratch.block[LIVE]
    while open_spans:
        kept = 0
        for slot in range(open_spans):
            start = spans[unsigned(slot)]
            mask = chances[unsigned(slot)]
            live[unsigned(slot)] = start + lowest_bit(mask)
            mask &= mask - 1  # clears that bit
            spans[unsigned(kept)] = start
            chances[unsigned(kept)] = mask
            kept += mask != 0
        found = 0
        for slot in range(open_spans):  # arcs become targets in a pass of their own, so that the loads overlap
            arc = live[unsigned(slot)]
            target = wide(arcs.indices[unsigned(arc)])
            prefetch(scratch.inverted_times, target)
            live[unsigned(found)] = target
            found += is_live_by_share(arcs, world, arc, target)
        for slot in range(found):
            count = reach(scratch, count, live[unsigned(slot)], now)
        open_spans = kept
    return count


@inner_kernel
def _make_notes(arcs: Arcs, start: int, size: int) -> None:
    for arc in range(start, start + size):
        target = arcs.indices[arc]
        end = arcs.in_indptr[target + 1]
        if len(arcs.weights):
            highest = int(arcs.weights[arc] / max(arcs.in_sums[end - 1], 1) * _BYTE_VALUES) + 1  # in case of rounding
        else:
            highest = _BYTE_VALUES // (end - arcs.in_indptr[target])
        arcs.notes[arc] = _BYTE_VALUES - max(min(highest, _BYTE_VALUES - 1), 1)


def _draw_for_a_span(_: Any, world: Any, start: Any, notes: Any) -> Any:
    """Generate step 1 in LLVM's vectors, as Numba has none. A draw's top byte is settled before its last shift."""
    word = ir.IntType(64)
    words = ir.VectorType(word, _SPAN)

    def constants(numbers: list[int]) -> Any:
        return ir.Constant(words, [number % 2**64 for number in numbers])

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        its_world, first_arc, its_notes = values
        first = builder.add(its_world, builder.mul(first_arc, word(int(DRAW_STRIDE))))
        mixed = constants([0] * _SPAN)
        for nth in range(_SPAN):
            mixed = builder.insert_element(mixed, first, ir.IntType(32)(nth))
        mixed = builder.add(mixed, constants([nth * int(DRAW_STRIDE) for nth in range(_SPAN)]))
        for shift, factor in MIXING_STEPS:
            mixed = builder.xor(mixed, builder.lshr(mixed, constants([int(shift)] * _SPAN)))
            mixed = builder.mul(mixed, constants([int(factor)] * _SPAN))
        top_bytes = builder.lshr(mixed, constants([56] * _SPAN))

        first_note = builder.gep(context.make_array(notes)(context, builder, its_notes).data, [first_arc])
        as_vector = builder.bitcast(first_note, ir.VectorType(ir.IntType(8), _SPAN).as_pointer())
        sums = builder.add(top_bytes, builder.zext(builder.load(as_vector, align=1), words))
        has_a_chance = builder.icmp_signed("<=", sums, constants([_BYTE_VALUES] * _SPAN))
        return builder.zext(builder.bitcast(has_a_chance, ir.IntType(_SPAN)), word)

    return numba.int64(numba.uint64, numba.int64, notes), code


# A bit for each arc from the given one on.
_arcs_with_a_chance: Callable[[World, int, Array], int] = numba.extending.intrinsic(_draw_for_a_span)
