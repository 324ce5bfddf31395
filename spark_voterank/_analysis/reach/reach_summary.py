"""What runs reached: the mean, its interval, and the curve that leads there."""

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.log import CURVE_STEPS
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.reach import margins
from spark_voterank._analysis.reach.margins import Estimate
from spark_voterank._analysis.reach.processes import rates_record
from spark_voterank._input.schema.times import iso_time
from spark_voterank._records import Interval, Spread


def interval(estimate: Estimate, *, whole: float = 1, low: float = -np.inf, high: float = np.inf) -> Interval:
    """Return the interval as a share of `whole`, clipped to `low` and `high`. One run has no interval."""
    if np.isnan(estimate.below):
        return [None, None]
    mean = estimate.mean / whole
    return [max(mean - estimate.below / whole, low), min(mean + estimate.above / whole, high)]


def or_null(values: Array) -> pa.Array:
    return pa.array(values, mask=np.isnan(values))


def curve_columns(tally: Tally, nodes: int, length: int = 0, *, by_prefix: bool = False) -> dict[str, pa.Array]:
    scale = margins.of_curve(tally, length, by_prefix=by_prefix).over(nodes)
    return {
        "scale": pa.array(scale.mean),
        "scale_low": or_null(scale.low),
        "scale_high": or_null(np.minimum(scale.high, 1)),
    }


def reach_summary(tally: Tally, process: Process, nodes: int) -> Spread:
    reach = margins.of_reach(tally)
    low, median, high = np.quantile(tally.reach, [0.05, 0.5, 0.95]).tolist()
    steps = CURVE_STEPS if process.span else process.steps
    columns = curve_columns(tally, nodes, 0 if steps is None else steps + 1)
    summary = Spread(
        **rates_record(process),
        runs=len(tally.reach),
        final_scale=reach.mean / nodes,
        final_scale_ci=interval(reach, whole=nodes, low=0.0, high=1.0),
        reach=reach.mean,
        reach_ci=interval(reach, low=0.0, high=nodes),
        reach_q05=low,
        reach_median=median,
        reach_q95=high,
        curve=columns["scale"].to_pylist(),
        curve_low=columns["scale_low"].to_pylist(),
        curve_high=columns["scale_high"].to_pylist(),
    )
    if process.span:
        times = [process.span.first + step * process.span.step for step in range(CURVE_STEPS + 1)]
        summary["curve_times"] = list(map(iso_time, times))
    return summary


def curve_table(spread: Spread) -> pa.Table:
    columns = {
        "step": np.arange(len(spread["curve"])),
        "scale": pa.array(spread["curve"], pa.float64()),
        "scale_low": pa.array(spread["curve_low"], pa.float64()),
        "scale_high": pa.array(spread["curve_high"], pa.float64()),
    }
    if "curve_times" in spread:
        columns["time"] = pa.array(spread["curve_times"])
    return pa.table(columns)
