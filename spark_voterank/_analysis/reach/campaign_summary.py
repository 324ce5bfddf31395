"""What runs brought a campaign: their value, and their reach in each segment.

A campaign is judged by its *gain*: the value reached if nodes have values, else the number of nodes.
"""

from typing import TypeVar

import pyarrow as pa

from spark_voterank._algorithms.spreading.tally import Tally, mean_and_margin
from spark_voterank._analysis.campaign import Campaign, Segments
from spark_voterank._analysis.findings import CurveEstimate
from spark_voterank._analysis.reach import margins
from spark_voterank._analysis.reach.margins import Estimate
from spark_voterank._analysis.reach.reach_summary import interval
from spark_voterank._records import CampaignSummary, SegmentReach

_Estimated = TypeVar("_Estimated", Estimate, CurveEstimate)


def campaign_summary(campaign: Campaign, tally: Tally, ids: pa.Array) -> CampaignSummary:
    summary = of_the_seeds(campaign, tally)
    if campaign.values:
        value = gain_of(campaign, tally)
        summary["value_of_all"] = campaign.values.of_all
        summary["value"] = value.mean
        summary["value_ci"] = interval(value, low=0.0, high=campaign.values.of_all)
    if campaign.costs:
        summary["cost"] = campaign.cost_of(ids)
    if campaign.segments:
        summary["segments"] = reach_by_segment(campaign.segments, tally)
    return summary


def of_the_seeds(campaign: Campaign, tally: Tally) -> CampaignSummary:
    """Return the mean number and value of the open seeds, and the columns that hold the nodes' chances."""
    summary = CampaignSummary(seeds_reached=mean_and_margin(tally.own_reach)[0], **campaign.chance_columns)
    if values := campaign.values:
        units = tally.own_reach if values.units is None else tally.own_values
        summary.value_of_seeds = mean_and_margin(units)[0] * values.unit
    return summary


def gain_of(campaign: Campaign, tally: Tally) -> Estimate:
    return _in_amounts(campaign, margins.of_reach(in_units(campaign, tally)))


def lead_of(campaign: Campaign, tally: Tally, base: Tally) -> Estimate:
    """Estimate the paired difference in gain."""
    ours = in_units(campaign, tally)
    theirs = ours if base is tally else in_units(campaign, base)
    return _in_amounts(campaign, margins.of_difference(ours, theirs))


def verdict_of(paired: Estimate) -> str:
    if paired.mean > paired.below:
        return "better"
    if paired.mean < -paired.above:
        return "worse"
    return "within noise"


def gain_by_prefix(campaign: Campaign, tally: Tally) -> CurveEstimate:
    if campaign.values_differ:
        return _in_amounts(campaign, margins.of_prefixes(in_units(campaign, tally), *tally.value_curve()))
    return _in_amounts(campaign, margins.of_curve(tally, by_prefix=True))


def reach_by_segment(segments: Segments, tally: Tally) -> list[SegmentReach]:
    whole = margins.of_reach(tally)
    listed: list[SegmentReach] = []
    for name, size, mean, student in zip(segments.names, segments.sizes, *tally.by_segment(), strict=False):
        most = margins.UNSEEN * size / len(tally.reach)  # an outbreak may lie in one segment, but cannot outgrow it
        below = float(student + min(whole.below - whole.student, most))
        above = float(student + min(whole.above - whole.student, most))
        reach = Estimate(float(mean), float(student), below, above)
        listed.append(
            {"segment": name, "nodes": size, "reach": reach.mean, "reach_ci": interval(reach, low=0.0, high=size)}
        )
    return listed


def segment_table(segments: list[SegmentReach]) -> pa.Table:
    lows, highs = zip(*(one["reach_ci"] for one in segments), strict=True)
    table = pa.Table.from_pylist(segments).select(["segment", "nodes", "reach"])
    table = table.append_column("reach_low", pa.array(lows, pa.float64()))
    return table.append_column("reach_high", pa.array(highs, pa.float64()))


def in_units(campaign: Campaign, tally: Tally) -> Tally:
    """Return the same runs with their gain, in whole units, in the place of their reach."""
    return tally.in_value() if campaign.values_differ else tally


def _in_amounts(campaign: Campaign, units: _Estimated) -> _Estimated:
    return type(units)(*(part * campaign.values.unit for part in units)) if campaign.values else units
