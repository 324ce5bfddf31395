"""--half-life: a row's weight halves with each half-life of its age."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array

# Taylor's series of 2**x for x in (-1, 0], highest power first. The first term left out is under 2**-56.
_LN_2 = Fraction("0.69314718055994530941723212")
_SERIES = [float(_LN_2**power / math.factorial(power)) for power in reversed(range(18))]
_MOST_HALVINGS = 1100  # any float is 0 by then


@dataclass(frozen=True)
class Recency:
    end: int  # what ages count back from, in microseconds, as is the half-life
    half_life: int

    def factors(self, times: Array) -> Array:
        """Compute `0.5 ** (age / half_life)` by sums and products, as a library's power differs between processors."""
        halvings, rest = np.divmod(self.end - times, self.half_life)
        exponents = rest / -self.half_life
        powers = np.full(len(times), _SERIES[0])
        for coefficient in _SERIES[1:]:
            powers *= exponents
            powers += coefficient
        factors: Array = np.ldexp(powers, -np.minimum(halvings, _MOST_HALVINGS).astype(np.int32))
        return factors
