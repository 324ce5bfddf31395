"""Attribute words: each node's value and segment in one whole number, so that a run needs one look-up a node.

The low `VALUE_BITS` hold the value, in whole units so that its sums are exact. The bits above hold the segment.
"""

import math
from typing import TypeVar

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array

VALUE_BITS = 48
VALUE_MASK = (1 << VALUE_BITS) - 1
TOTAL_BITS = 53  # of all values together, which a float then holds exactly
_LARGEST_SHIFT = 1000  # so that the unit is still a normal float

Words = TypeVar("Words", int, Array)


def as_units(values: Array) -> tuple[Array, float]:
    """Return the values in whole units, and the unit. It is a power of two, so whole values stay exact."""
    bits_of_largest = math.frexp(values.max())[1]
    bits_of_total = math.frexp(math.fsum(values.tolist()))[1]
    shift = min(VALUE_BITS - 1 - bits_of_largest, TOTAL_BITS - 1 - bits_of_total, _LARGEST_SHIFT)
    return np.rint(np.ldexp(values, shift)).astype(np.int64), math.ldexp(1, -shift)


def pack_attributes(units: Array | None, segments: Array | None) -> Array:
    words: Array = np.asarray(0)
    if segments is not None:
        words = segments.astype(np.int64) << VALUE_BITS
    if units is not None:
        words = words + units
    return words


def value_of(words: Words) -> Words:
    return words & VALUE_MASK


def segment_of(words: Words) -> Words:
    return words >> VALUE_BITS
