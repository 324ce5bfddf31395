"""What each seed adds to those ranked above it, in the same worlds."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.campaign import NO_SEGMENT, Campaign
from spark_voterank._analysis.reach.campaign_summary import gain_by_prefix
from spark_voterank._input.attributes import COST, SEGMENT, SHARING, UPTAKE, VALUE, roles_of

_HEADINGS = {SEGMENT: "segment", COST: "costs", VALUE: "own value", UPTAKE: "uptake", SHARING: "sharing"}


@dataclass(frozen=True)
class Prefixes:
    """A ranking whose seeds are added one by one in each world, after the existing seeds."""

    existing: Array
    ranking: Array

    def scenario(self, process: Process) -> Scenario:
        return Scenario(process, np.append(self.existing, self.ranking), by_prefix=True)

    def from_none(self, curve: Array) -> Array:
        """Return the curve's points for 0, 1, 2 and more seeds of the ranking."""
        return np.append(0, curve)[len(self.existing) :][: len(self.ranking) + 1]

    def explained(self, campaign: Campaign, seeds: pa.Table, tally: Tally) -> pa.Table:
        """Append the columns of --explain to the seeds."""
        (degrees,) = campaign.for_runs.map(_degrees, [self.ranking])
        seeds = seeds.append_column("degree", pa.array(degrees))
        curves = {"reach": tally.means()}
        if campaign.values:
            curves["value"] = gain_by_prefix(campaign, tally).mean
        for name, curve in curves.items():
            points = self.from_none(curve)
            seeds = seeds.append_column(f"added_{name}", _without_noise(np.diff(points)))
            seeds = seeds.append_column(f"total_{name}", _without_noise(points[1:] - points[0]))
        return seeds


def attributes_of(campaign: Campaign, ids: pa.Array) -> pa.Table:
    """Return the attributes of these nodes for a page, but for those that --node-columns shows already."""
    names = roles_of(campaign.asked)
    roles = [role for role in _HEADINGS if role in names and names[role] not in campaign.asked.copied]
    rows = campaign.table.rows_of(ids, roles) if roles else {}
    columns = {role: rows[role].fill_null(NO_SEGMENT) if role == SEGMENT else rows[role] for role in roles}
    return pa.table({_HEADINGS[role]: cells for role, cells in columns.items()})


def _without_noise(differences: Array) -> pa.Array:
    """Round off the noise that subtracting two means leaves in the last digits."""
    distinct, places = np.unique(differences, return_inverse=True)
    return pa.array([float(f"{one:.12g}") for one in distinct.tolist()], pa.float64()).take(places)


def _degrees(graph: PackedGraph, nodes: Array) -> Array:
    degrees: Array = graph.indptr[nodes + 1] - graph.indptr[nodes]
    return degrees
