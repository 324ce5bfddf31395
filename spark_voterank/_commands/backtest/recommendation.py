"""Which recipe to use: the one with the highest mean, and the simplest of an exact tie.

Recipes differ from period to period far more than from world to world. So two are compared by their paired differences
over the periods, with Student's 95% interval, and more runs cannot sharpen that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from spark_voterank._algorithms.spreading.tally import student_margin
from spark_voterank._analysis.seeds.paired_runs import standard_error
from spark_voterank._commands.backtest.recipes import RECIPES


@dataclass(frozen=True)
class Gap:
    """A recipe's gain less the leader's."""

    mean: float
    margin: float

    @property
    def is_clear(self) -> bool:
        return self.mean + self.margin < 0


@dataclass(frozen=True)
class Recommendation:
    leader: str  # by its mean
    gaps: dict[str, Gap]
    level: list[str]  # the others that the periods cannot tell from the leader, the simplest first


def recommend(gains: Mapping[str, Sequence[float]]) -> Recommendation:
    simplest_first = [name for name in RECIPES if name in gains]
    leader = max(simplest_first, key=lambda name: fmean(gains[name]))
    gaps = {name: _gap(gains[name], gains[leader]) for name in simplest_first}
    return Recommendation(leader, gaps, [name for name in simplest_first if name != leader and not gaps[name].is_clear])


def _gap(ours: Sequence[float], leaders: Sequence[float]) -> Gap:
    differences = np.subtract(ours, leaders)
    return Gap(fmean(differences), float(student_margin(standard_error(differences), len(differences))))
