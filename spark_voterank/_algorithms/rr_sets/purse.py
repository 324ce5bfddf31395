"""An allowance as a kernel holds it: it says whether a node still fits, and takes it."""

from typing import NamedTuple

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.jit.compiling import inner_kernel
from spark_voterank._algorithms.ranking.allowance import Allowance


class Purse(NamedTuple):
    costs: Array  # empty without a budget
    left: Array  # one number, which changes

    @classmethod
    def of(cls, allowance: Allowance) -> "Purse":
        return cls(allowance.cost_units, np.array([allowance.units_left], np.int64))


@inner_kernel
def fits(purse: Purse, node: int) -> bool:
    return len(purse.costs) == 0 or purse.costs[node] <= purse.left[0]


@inner_kernel
def take(purse: Purse, node: int, times: int) -> None:
    """Take a node once, or with -1 give it back."""
    if len(purse.costs):
        purse.left[0] -= times * purse.costs[node]
