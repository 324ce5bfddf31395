"""What runs brought a campaign: their value, and their reach in each segment.

A campaign is judged by its *gain*: the value reached if nodes have values, else the number of nodes.
"""

from dataclasses import replace

import pyarrow as pa

from spark_voterank._algorithms.spreading.tally import Possible, Tally
from spark_voterank._analysis.campaign import Campaign, Segments, Values
from spark_voterank._analysis.findings import CurveEstimate
from spark_voterank._analysis.reach import margins
from spark_voterank._analysis.reach.margins import Estimate
from spark_voterank._analysis.reach.reach_summary import interval
from spark_voterank._records import CampaignSummary, SegmentReach


def campaign_summary(campaign: Campaign, tally: Tally, ids: pa.Array) -> CampaignSummary:
    summary = CampaignSummary()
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


def gain_of(campaign: Campaign, tally: Tally) -> Estimate:
    values = campaign.values
    if values is None:
        return margins.of_reach(tally)
    return _scaled(margins.of_reach(_in_units(tally, values)), values.unit)


def lead_of(campaign: Campaign, tally: Tally, base: Tally) -> Estimate:
    """The paired difference in gain."""
    values = campaign.values
    if values is None:
        return margins.of_difference(tally, base)
    ours = _in_units(tally, values)
    theirs = ours if base is tally else _in_units(base, values)
    return _scaled(margins.of_difference(ours, theirs), values.unit)


def verdict_of(paired: Estimate) -> str:
    if paired.mean > paired.below:
        return "better"
    if paired.mean < -paired.above:
        return "worse"
    return "within noise"


def reach_by_prefix(tally: Tally) -> CurveEstimate:
    return CurveEstimate(*margins.of_curve(tally, by_prefix=True))


def gain_by_prefix(campaign: Campaign, tally: Tally) -> CurveEstimate:
    curve = reach_by_prefix(tally)
    values = campaign.values
    if values is None:
        return curve
    if values.units is not None:
        curve = CurveEstimate(*margins.of_prefixes(_in_units(tally, values), *tally.value_curve()))
    return CurveEstimate(*(part * values.unit for part in curve))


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


def _in_units(tally: Tally, values: Values) -> Tally:
    """The same runs, with their value in the place of their reach."""
    if values.units is None:
        return tally
    return replace(tally, reach=tally.values, possible=Possible(reach=tally.possible.value))


def _scaled(estimate: Estimate, unit: float) -> Estimate:
    return Estimate(estimate.mean * unit, estimate.student * unit, estimate.below * unit, estimate.above * unit)
