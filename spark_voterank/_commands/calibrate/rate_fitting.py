"""Finding the rate at which some statistic of the runs takes a given value, with few simulations.

Every statistic here rises with the rate. A rate that has been tried serves all of them.

1. If no rate tried so far gives enough, try higher ones until one does.
2. Try the rate at which the line between the two nearest ones meets the value, or halfway if that is slow to close in.
3. Once a rate is near enough, or the tries are used up, read the answer off that line.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array

Runs = Array  # what each campaign (a row) reached in each run (a column)
Statistic = Callable[[Runs], float]

_NEAR_ENOUGH = 0.002  # of the spread beyond the seeds
_NARROW = 0.03  # of the rate. A line between two rates that are so near is off by far less than the runs' noise
_FAR_SHORT = 0.2  # of that spread. The rate is then quadrupled, and otherwise doubled: high rates are slow to simulate
_LEAST_STEP = 0.05  # of the way between the two nearest rates, or a curved statistic would be crept along


class RateCurve:
    def __init__(self, simulate: Callable[[float], Runs], first_rates: Iterable[float]) -> None:
        self._simulate = simulate
        self.tried: dict[float, Runs] = {}
        for rate in {0.0, *first_rates}:
            self._try(rate)

    def _try(self, rate: float) -> None:
        self.tried[rate] = self._simulate(rate)
        self.tried = dict(sorted(self.tried.items()))

    def rate_for(self, statistic: Statistic, wanted: float, tries: int) -> float | None:
        """Find the rate that gives `wanted`, or None if even the rate 1 gives less. Step 1 may exceed `tries`."""
        least = statistic(self.tried[0.0])
        if least >= wanted:
            return 0.0
        most_simulations = len(self.tried) + tries
        while all(statistic(runs) < wanted for runs in self.tried.values()):
            highest = max(self.tried)
            if highest == 1:
                return None
            is_far_short = statistic(self.tried[highest]) - least < _FAR_SHORT * (wanted - least)
            self._try(min(highest * (4 if is_far_short else 2), 1.0))

        width_before = math.inf
        while True:
            high = next(rate for rate, runs in self.tried.items() if statistic(runs) >= wanted)
            low = max(rate for rate in self.tried if rate < high)
            short = wanted - statistic(self.tried[low])
            over = statistic(self.tried[high]) - wanted
            along = short / (short + over)
            is_near = min(short, over) <= _NEAR_ENOUGH * (wanted - least) or high - low <= _NARROW * high
            if is_near or len(self.tried) >= most_simulations:
                return low + along * (high - low)
            if high - low > width_before / 2:
                along = 0.5
            width_before = high - low
            self._try(low + min(max(along, _LEAST_STEP), 1 - _LEAST_STEP) * (high - low))

    def value_at(self, statistic: Statistic, rate: float) -> float:
        """Interpolate between the two nearest rates tried."""
        return float(np.interp(rate, list(self.tried), list(map(statistic, self.tried.values()))))
