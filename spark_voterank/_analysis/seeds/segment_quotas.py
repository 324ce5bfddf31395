"""The quotas that --min-per-segment and --max-per-segment set on one graph, and the refusal of impossible ones."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._algorithms.ranking.quotas import Quotas
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._errors import InputError, counted, did_you_mean
from spark_voterank._input.schema.cells import except_among
from spark_voterank._options.groups import Selection


def quotas_for(campaign: Campaign, limits: Limits, selection: Selection, *, is_lenient: bool) -> Quotas:
    """Work out the quotas. A minimum that the eligible nodes cannot meet is refused, or if `is_lenient`, lowered."""
    names = campaign.segment_sizes["name"].to_pylist()
    eligible = _eligible_by_segment(campaign, limits)
    least = _by_segment("--min-per-segment", selection.min_per_segment or (), names, 0)
    least[-1] = 0  # the nodes with no segment
    most = _by_segment("--max-per-segment", selection.max_per_segment or (), names, campaign.graph.counts.nodes)
    if (least > most).any():
        at = int((least > most).argmax())
        raise InputError(
            f"The segment {names[at]!r} must have {least[at]:,} seeds, but may have only {most[at]:,}. "
            "Lower its --min-per-segment, or raise its --max-per-segment."
        )
    if not is_lenient and (least > eligible).any():
        at = int((least > eligible).argmax())
        raise InputError(
            f"The segment {names[at]!r} must have {counted(least[at], 'seed')}, but only {eligible[at]:,} of its nodes "
            f"may be chosen. Pass --min-per-segment {f'{names[at]}={eligible[at]}'!r} too, or widen the limits."
        )
    return Quotas(np.minimum(least, eligible), np.minimum(most, eligible))


def check_count(quotas: Quotas, count: int) -> None:
    if count > quotas.capacity:
        fewer = f"Pass --top {quotas.capacity}, or raise" if quotas.capacity else "Raise"
        raise InputError(
            f"{counted(count, 'seed')} cannot be chosen, as the maximums leave room for {quotas.capacity:,}. "
            f"{fewer} --max-per-segment."
        )
    if count < quotas.owed:
        raise InputError(
            f"The minimums add up to {quotas.owed:,} seeds, but the list has {count:,}. "
            f"Pass --top {quotas.owed}, or lower --min-per-segment."
        )


def _by_segment(flag: str, given: Sequence[str], names: list[str], default: int) -> Array:
    """Return a number for each segment, and a last one for the nodes with none. NAME=N overrides a bare N."""
    numbers = np.full(len(names) + 1, default, np.int64)
    places = {name: at for at, name in enumerate(names)}
    for quota in sorted(given, key=lambda quota: "=" in quota):
        name, is_named, number = quota.rpartition("=")
        if is_named and name not in places:
            raise InputError(f"{flag} names the segment {name!r}, which no node has. {did_you_mean(name, names)}")
        numbers[places[name] if is_named else slice(None)] = int(number)
    return numbers


def _eligible_by_segment(campaign: Campaign, limits: Limits) -> Array:
    sizes = campaign.segment_sizes["size"].to_numpy()

    def counts(ids: pa.Array) -> Array:
        return np.bincount(campaign.segments_of(ids), minlength=len(sizes) + 1)

    barred = node_lists.barred(limits, campaign.graph.id_type)
    if limits.candidates is not None:
        return counts(except_among(limits.candidates, barred))
    eligible: Array = np.append(sizes, campaign.graph.counts.nodes - sizes.sum()) - counts(barred)
    return eligible
