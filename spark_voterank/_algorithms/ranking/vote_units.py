"""Votes as whole numbers, so that sums and ties never depend on the order of addition."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, to_numpy

CEILING = 2**62  # of any score or ability, so that two can be added in 64 bits
_WHOLE_IN_A_FLOAT = 2**53
_MOST_BITS = 1000  # after a weight's binary point, so that its step is still a normal float
_HAIR_OVER = 1 + 2**-48  # more than the rounding of a few products of floats
_HEAVY = 2**26  # the largest strength times the mean one, above which whole weights are scaled down


@dataclass(frozen=True)
class WeightScale:
    """The scale of stored weights: whole multiples of 2**-bits, so repeats and strengths add up exactly."""

    bits: int = 0
    whole: bool = True
    above_one: bool = False

    @classmethod
    def fit(cls, largest: float, rows: int, all_whole: bool) -> "WeightScale":
        # Each row may count twice, once in each direction.
        spare_bits = min(61 - math.frexp(largest)[1] - rows.bit_length(), _MOST_BITS)
        if all_whole and spare_bits >= 0:
            return cls(above_one=largest > 1)
        return cls(spare_bits, whole=False)

    @property
    def step(self) -> float:
        return 2.0**-self.bits

    def stored(self, edges: pa.Table) -> Array:
        """Return the edges' weights. Without that column, each counts once."""
        if "weight" not in edges.column_names:
            return np.ones(len(edges), np.int64)
        weights: Array = np.rint(to_numpy(edges["weight"]) / self.step).astype(np.int64)
        return weights


def votes_along(abilities: Array, weights: Array) -> Array:
    """Return the votes given along arcs with these weights. With no weights, each arc has the weight 1."""
    return (abilities * weights).astype(np.int64) if len(weights) else abilities


def losses_along(losses: Array, weights: Array) -> Array:
    """Return the ability that voters lose along these arcs, rounded up."""
    if not len(weights):
        return losses.astype(np.int64)
    product = np.minimum(losses * weights, CEILING)
    whole = product.astype(np.int64)
    rounded_up: Array = whole + (whole < product).astype(np.int64)
    return rounded_up


@dataclass(frozen=True)
class VoteUnits:
    """The arithmetic of one election. One vote is `unit` units."""

    alpha: float
    decay: Fraction
    unit: Fraction
    scale: WeightScale
    exact: bool
    # If set, stored weights times this are used, as doubles under 1, and each product is rounded.
    weight_factor: float | None = None

    @property
    def score_follows_strength(self) -> bool:
        """Whether a first score is the node's strength times one common ability."""
        return self.alpha == 0 and not self.weight_factor

    def abilities(self, strengths: Array) -> tuple[Array, Array]:
        """Return the first ability of nodes with these stored strengths, and what each loses per unit of weight."""
        if self.alpha == 0 or not len(strengths):
            ability, loss = self.ability_and_loss(1)
            return np.full(len(strengths), ability, np.int64), np.broadcast_to(loss, len(strengths))
        distinct, position = np.unique(strengths, return_inverse=True)
        abilities, losses = zip(*map(self.ability_and_loss, distinct.tolist()), strict=True)
        return np.array(abilities, np.int64)[position], np.array(losses)[position]

    def ability_and_loss(self, strength: int) -> tuple[int, int | float]:
        if self.exact:
            ability = int(self.unit) * (strength if self.alpha else 1)
        else:
            ability = round(self.unit * Fraction(math.pow(strength * self.scale.step, self.alpha)))
        if self.weight_factor:
            # A hair over, so that losses which should cancel an ability leave no crumb of a vote.
            return ability, float(self.decay * ability * self._full_weight) * _HAIR_OVER
        return ability, min(math.ceil(self.decay * ability), ability)

    def weights(self, stored: Array) -> Array:
        return stored * self.weight_factor if self.weight_factor else stored

    @property
    def _full_weight(self) -> Fraction:
        """The user's weight that counts as 1."""
        return Fraction(self.scale.step / self.weight_factor) if self.weight_factor else Fraction(1)

    def votes(self, scores: Array) -> Array:
        """Turn scores into votes, each rounded once."""
        unit = self.unit / self._full_weight
        if not self.exact:  # then the unit is a power of two, which may be too large for a float
            votes: Array = np.ldexp(scores.astype(float), unit.denominator.bit_length() - unit.numerator.bit_length())
            return votes
        votes = scores / int(unit)
        too_long = np.maximum(scores, int(unit)) > _WHOLE_IN_A_FLOAT
        votes[too_long] = [score / int(unit) for score in scores[too_long].tolist()]
        return votes


def choose_units(
    *,
    nodes: int,
    total_strength: int,
    max_strength: int,
    scale: WeightScale,
    alpha: float,
    decay: Fraction | None,
    top_score: Callable[[VoteUnits], int],
) -> VoteUnits:
    """Choose exact units if they fit in 64 bits, or else the finest fixed point that does.

    `top_score` counts the first votes under trial units. It is called only when a bound does not settle it.
    """
    step = Fraction(scale.step)
    if decay is None:
        decay = nodes / (total_strength * step)
    strongest = max_strength * step
    top_ability = Fraction(math.pow(strongest, alpha))
    largest = max(strongest, Fraction(1)) * top_ability
    exact = VoteUnits(alpha, decay, Fraction(decay.denominator), scale, exact=True)
    may_be_exact = scale.whole and alpha in (0, 1)
    if alpha > 0 and scale.whole and not (may_be_exact and largest * exact.unit < CEILING):
        trial = replace(exact, unit=_finest_unit(largest), exact=False)
        largest = max(top_score(trial) / trial.unit, top_ability)
    if may_be_exact and largest * exact.unit < CEILING:
        return exact
    if not scale.whole or (scale.above_one and total_strength * max_strength > nodes * _HEAVY):
        # Heavy or tiny weights would leave abilities and losses few of the 62 bits.
        factor = 2.0 ** -(max_strength.bit_length() + 1)
        return replace(exact, unit=_finest_unit(top_ability), exact=False, weight_factor=factor)
    return replace(exact, unit=_finest_unit(largest), exact=False)


def _finest_unit(largest: Fraction) -> Fraction:
    """Return the largest power of two that keeps `largest` under the ceiling."""
    unit = Fraction(2) ** (63 - largest.numerator.bit_length() + largest.denominator.bit_length())
    while largest * unit >= CEILING:
        unit /= 2
    return unit
