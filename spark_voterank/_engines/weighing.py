"""Turning a row's weight, its age or its mere presence into the whole number that both engines store."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.graph.cleaning import Values
from spark_voterank._algorithms.graph.log import Span
from spark_voterank._algorithms.graph.recency import Recency
from spark_voterank._algorithms.ranking.vote_units import WeightScale
from spark_voterank._errors import InputError
from spark_voterank._input.schema.times import Window
from spark_voterank._options.durations import duration
from spark_voterank._options.groups import Reading

# Beyond these, products of weights and abilities would leave the range of a float.
_LIGHTEST = 1e-100
_HEAVIEST = 1e100


class WeightColumn(NamedTuple):
    largest: float
    all_whole: bool

    @classmethod
    def of(cls, weights: Array) -> "WeightColumn":
        return cls(float(weights.max()), all_whole=bool((weights == np.floor(weights)).all()))


@dataclass(frozen=True)
class Weighing:
    scale: WeightScale
    recency: Recency | None = None

    @classmethod
    def of(
        cls, reading: Reading, window: Window, rows: int, column: WeightColumn | None, span: Span | None
    ) -> "Weighing":
        """Fit a scale to the weights. `column` describes any --weight-column, and --half-life needs `span`."""
        if column:
            _check_largest(column.largest)
        if reading.half_life is None:
            return cls(WeightScale.fit(column.largest, rows, column.all_whole) if column else WeightScale())
        assert span
        recency = Recency(
            span.last if window.until is None else window.until, duration("--half-life", reading.half_life)
        )
        at_most = float(recency.factors(np.array([span.last]))[0]) * (column.largest if column else 1)
        if at_most <= _LIGHTEST:
            raise InputError(
                f"With --half-life {reading.half_life}, even the latest row is too old to weigh anything. "
                "Pass a longer one, or an --until that is nearer to the log's end."
            )
        return cls(WeightScale.fit(at_most, rows, all_whole=False), recency)

    def values_in(self, rows: pa.Table, names: Sequence[str]) -> Values:
        return {name: self._stored(rows) if name == "weight" else to_numpy(rows[name]) for name in names}

    def _stored(self, rows: pa.Table) -> Array:
        if self.recency is None:
            return self.scale.stored(rows)
        weights = self.recency.factors(to_numpy(rows["time"]))
        if "weight" in rows.column_names:
            weights *= to_numpy(rows["weight"])
        return self.scale.stored(pa.table({"weight": weights}))


def _check_largest(weight: float) -> None:
    if weight == 0:
        raise InputError("Every weight is 0, so nobody has a vote. Check --weight-column.")
    if not _LIGHTEST < weight < _HEAVIEST:
        raise InputError(f"The largest weight is {weight:g}. Scale the weights so that it is nearer to 1.")


def values_of_arcs(reading: Reading) -> tuple[str, ...]:
    wanted = {"weight": reading.weighted, "probability": reading.probability_column}
    return tuple(name for name in wanted if wanted[name])
