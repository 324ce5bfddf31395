"""What runs were worth: value, reach by segment, and what each seed adds."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.spreading import margins
from spark_voterank._algorithms.spreading.margins import Estimate
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.tally import Scenario, Tally
from spark_voterank._analysis.campaign import Campaign, Values
from spark_voterank._records import CampaignSummary, Interval, SegmentReach

Band = tuple[Array, Array, Array]  # means, and the margins below and above them


def interval(estimate: Estimate, unit: float, low: float = 0.0, high: float = 1.0) -> Interval:
    """In these units. One run has no interval."""
    mean, below, above = estimate.mean / unit, estimate.below / unit, estimate.above / unit
    return [None, None] if np.isnan(below) else [max(mean - below, low), min(mean + above, high)]


def _in_units(tally: Tally, values: Values) -> Tally:
    """The same runs, with their value in the place of their reach."""
    if values.units is None:
        return tally
    possible = None
    if tally.possible is not None:  # a node more or less is worth at most the largest value
        fewer, more = int(tally.reach.min()) - tally.possible[0], tally.possible[1] - int(tally.reach.max())
        least, most = int(tally.values.min()), int(tally.values.max())
        possible = max(least - fewer * values.largest, 0), min(most + more * values.largest, values.total)
    return replace(tally, reach=tally.values, possible=possible)


def _scaled(estimate: Estimate, unit: float) -> Estimate:
    return Estimate(estimate.mean * unit, estimate.student * unit, estimate.below * unit, estimate.above * unit)


def gain_of(campaign: Campaign, tally: Tally) -> Estimate:
    """What the campaign is judged by: value if nodes have one, else reach."""
    values = campaign.values
    return _scaled(margins.of_reach(_in_units(tally, values)), values.unit) if values else margins.of_reach(tally)


def lead_of(campaign: Campaign, tally: Tally, base: Tally) -> Estimate:
    """The paired difference in that."""
    if (values := campaign.values) is None:
        return margins.of_difference(tally, base)
    ours = _in_units(tally, values)
    return _scaled(margins.of_difference(ours, ours if base is tally else _in_units(base, values)), values.unit)


def verdict_of(paired: Estimate) -> str:
    return "better" if paired.mean > paired.below else "worse" if paired.mean < -paired.above else "within noise"


def gain_by_prefix(campaign: Campaign, tally: Tally) -> Band:
    mean, below, above = margins.of_curve(tally, by_prefix=True)
    if (values := campaign.values) is None:
        return mean, below, above
    if values.units is not None:
        whole = margins.of_reach(_in_units(tally, values))
        mean, student = tally.value_curve()
        below, above = student + (whole.below - whole.student), student + (whole.above - whole.student)
    return mean * values.unit, below * values.unit, above * values.unit


def figures(campaign: Campaign, tally: Tally, ids: pa.Array) -> CampaignSummary:
    found: CampaignSummary = {}
    if values := campaign.values:
        value, found["value_of_all"] = gain_of(campaign, tally), values.total * values.unit
        found["value"], found["value_ci"] = value.mean, interval(value, 1, high=found["value_of_all"])
    if campaign.costs:
        found["cost"] = campaign.cost_of(ids)
    if segments := campaign.segments:
        whole, found["segments"] = margins.of_reach(tally), []
        for name, size, mean, student in zip(segments.names, segments.sizes, *tally.by_segment(), strict=False):
            share = size / campaign.graph.counts.nodes  # of any allowance for rare outbreaks
            below, above = (float(student + share * (one - whole.student)) for one in (whole.below, whole.above))
            reach = Estimate(float(mean), float(student), below, above)
            found["segments"].append(
                {"segment": name, "nodes": size, "reach": reach.mean, "reach_ci": interval(reach, 1, high=size)}
            )
    return found


def segment_table(segments: list[SegmentReach]) -> pa.Table:
    low, high = (pa.array([one["reach_ci"][end] for one in segments], pa.float64()) for end in (0, 1))
    table = pa.Table.from_pylist(segments).select(["segment", "nodes", "reach"])
    return table.append_column("reach_low", low).append_column("reach_high", high)


@dataclass(frozen=True)
class Prefixes:
    """A ranking behind the existing seeds, to be added one by one in each world."""

    existing: Array
    ranking: Array

    def scenario(self, process: Process) -> Scenario:
        return Scenario(process, np.append(self.existing, self.ranking), by_prefix=True)

    def from_none(self, curve: Array) -> Array:
        """The points for none of the ranking, then one seed, and so on."""
        return np.append(0, curve)[len(self.existing) :][: len(self.ranking) + 1]

    def explained(self, campaign: Campaign, seeds: pa.Table, tally: Tally) -> pa.Table:
        (degrees,) = campaign.for_runs.map(_degrees, [self.ranking])
        seeds, curves = seeds.append_column("degree", pa.array(degrees)), {"reach": tally.curve()[0]}
        if campaign.values:
            curves["value"] = gain_by_prefix(campaign, tally)[0]
        for name, curve in curves.items():
            points = self.from_none(curve)
            seeds = seeds.append_column(f"added_{name}", _without_noise(np.diff(points)))
            seeds = seeds.append_column(f"total_{name}", _without_noise(points[1:] - points[0]))
        return seeds


def _without_noise(differences: Array) -> pa.Array:
    return pa.array([float(f"{one:.12g}") for one in differences.tolist()], pa.float64())


def _degrees(graph: PackedGraph, nodes: Array) -> Array:
    degrees: Array = graph.indptr[nodes + 1] - graph.indptr[nodes]
    return degrees
