"""Each node's value and segment in one whole number, so that a run needs one look-up a node and its sums are exact."""

import math

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import VALUE_MASK

VALUE_BITS = VALUE_MASK.bit_length()
SEGMENTS = 32
TOTAL_BITS = 53  # of all values together, which a float then holds exactly


def as_units(values: Array) -> tuple[Array, float]:
    """Whole numbers, and what one of them is worth: a power of two, so whole values stay exact."""
    total = math.fsum(values.tolist())
    shift = min(VALUE_BITS - 1 - math.frexp(values.max())[1], TOTAL_BITS - 1 - math.frexp(total)[1], 1000)
    return np.rint(np.ldexp(values, shift)).astype(np.int64), math.ldexp(1, -shift)


def pack_attributes(units: Array | None, segments: Array | None) -> Array:
    in_place = 0 if segments is None else segments.astype(np.int64) << VALUE_BITS
    return np.asarray(in_place + (0 if units is None else units))
