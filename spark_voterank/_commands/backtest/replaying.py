"""Replaying one period from several lists, all in the same worlds, as one task.

A period judges the lists that were chosen for it. It also replays those for the period after, which a forecast needs.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign, Values
from spark_voterank._analysis.reach.processes import process_for
from spark_voterank._analysis.reach.runs import in_groups, run_batch
from spark_voterank._commands.backtest.choosing import choose
from spark_voterank._commands.backtest.period_graph import PeriodGraph, Setup, has_a_contact, unweighted
from spark_voterank._commands.backtest.recipes import HINDSIGHT
from spark_voterank._engines.base import Keep
from spark_voterank._events import Events
from spark_voterank._input.attributes import VALUE
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Rows, rows_within
from spark_voterank._options.groups import Size

_RUNS_AT_ONCE = 1024


class Replayed(NamedTuple):
    """A list's means over the runs. Existing seeds are included in all but `ids` and `silent`."""

    ids: pa.Array
    reach: float
    value: float | None
    own_reach: int  # of the seeds themselves, as is the value
    own_value: float | None
    silent: int  # its seeds that sent nothing
    by_segment: Mapping[str, float] = {}

    @property
    def gain(self) -> float:
        return self.reach if self.value is None else self.value

    @property
    def value_beyond_seeds(self) -> float:
        value, own_value = self.value or 0.0, self.own_value or 0.0
        return 0.0 if math.isclose(value, own_value) else value - own_value


class Replays(NamedTuple):
    has_a_contact: bool
    of_list: dict[Hashable, Replayed]


def replay(
    rows: Rows[pa.Table], *, period: Window, lists: Mapping[Hashable, pa.Array], hindsight: Size | None, setup: Setup
) -> Replays:
    """Replay the period. `rows` may start with its history, whose nodes hindsight may choose too."""
    contacts = rows_within(unweighted(rows), period)
    if not has_a_contact(contacts):
        return Replays(False, {key: _unspread(ids, setup) for key, ids in lists.items()})
    history = rows_within(rows, Window(None, period.since)).table
    vertices = [history["src"], history["dst"], *lists.values(), *setup.listed_nodes, *setup.existing]
    keep = Keep(contacts=True, by_target=hindsight is not None)
    graph = PeriodGraph(contacts, Window(), setup.reading, keep, vertices=vertices, attributes=setup.attributes)
    del contacts, history, vertices

    shared = setup.shared
    campaign = Campaign(graph, shared.attributes, Events())
    limits = graph.own_limits(setup.limits)
    if hindsight:
        options = HINDSIGHT.options(replace(shared, size=hindsight))
        lists = {**lists, HINDSIGHT.name: choose(campaign, limits, options, setup).ranking.ids}

    return Replays(True, _replayed(campaign, graph, lists, node_lists.existing_nodes(graph, limits), setup))


def _replayed(
    campaign: Campaign, graph: PeriodGraph, lists: Mapping[Hashable, pa.Array], existing: Array, setup: Setup
) -> dict[Hashable, Replayed]:
    spreading = setup.shared.spreading
    process = process_for(spreading, graph, Events())
    chosen = [graph.numbers_of(graph.own_ids(ids)) for ids in lists.values()]
    seeds = [np.union1d(existing, nodes) for nodes in chosen]
    scenarios = [Scenario(process, its_seeds) for its_seeds in seeds]
    tallies = run_batch(
        campaign.for_runs, scenarios, in_groups(range(setup.runs), _RUNS_AT_ONCE), spreading.random_seed
    )
    segments = campaign.segments.names if campaign.segments else []
    replayed = {}
    for (key, ids), nodes, its_seeds, tally in zip(lists.items(), chosen, seeds, tallies, strict=True):
        replayed[key] = Replayed(
            ids,
            reach=int(tally.reach.sum()) / setup.runs,
            value=_mean_value(campaign.values, tally),
            own_reach=len(its_seeds),
            own_value=campaign.own_value(its_seeds),
            silent=int((graph.graph.degrees[nodes] == 0).sum()),
            by_segment=dict(zip(segments, tally.by_segment()[0].tolist(), strict=False)),
        )
    return replayed


def _mean_value(values: Values | None, tally: Tally) -> float | None:
    if values is None:
        return None
    units = tally.reach if values.units is None else tally.values
    return sum(units.tolist()) / len(units) * values.unit


def _unspread(ids: pa.Array, setup: Setup) -> Replayed:
    """Return the figures of seeds that reach only themselves."""
    seeds = pa.concat_arrays([ids, *setup.existing]).unique()
    value = None
    if setup.attributes is not None and VALUE in setup.attributes.column_names:
        value = math.fsum(setup.attributes.filter(pc.is_in(setup.attributes["src"], seeds))[VALUE].to_pylist())
    return Replayed(ids, len(seeds), value, len(seeds), value, len(ids))
