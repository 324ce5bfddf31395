"""One period of a back-test, as one task.

1. Each recipe chooses its seeds from the history, and from nothing later.
2. Hindsight chooses from the period itself.
3. Replay the period from every list, in the same worlds.
"""

import itertools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.methods import Limits, Ranking
from spark_voterank._algorithms.spreading.tally import Scenario
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.reach.campaign_summary import gain_of
from spark_voterank._analysis.reach.processes import process_for
from spark_voterank._analysis.reach.runs import run_batch
from spark_voterank._analysis.seeds.choosing import NOBODY_IS_ELIGIBLE, Chooser
from spark_voterank._commands.backtest.period_graph import PeriodGraph
from spark_voterank._commands.backtest.periods import Calendar
from spark_voterank._commands.backtest.recipes import HINDSIGHT, Recipe
from spark_voterank._commands.select import SelectOptions
from spark_voterank._engines.base import Keep
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import inside_window
from spark_voterank._input.source import Rows, rows_within
from spark_voterank._options.groups import Reading, Size


@dataclass(frozen=True)
class Setup:
    """All that a task needs beside its rows. Ids have the type of the whole log's."""

    calendar: Calendar
    recipes: list[Recipe]
    hindsight: bool
    reading: Reading  # with no weights
    shared: SelectOptions  # by all recipes, without the lists of nodes, which are in `limits`
    runs: int
    limits: Limits
    id_type: pa.DataType
    listed_nodes: list[pa.Array]  # which are nodes of every period, if there are any
    attributes: pa.Table | None


class Replayed(NamedTuple):
    reach: float
    gain: float
    silent: int  # its seeds that sent nothing


@dataclass
class PeriodResult:
    start: int
    history_rows: int
    lists: dict[str, Ranking] = field(default_factory=dict)  # by recipe
    replayed: dict[str, Replayed] = field(default_factory=dict)  # empty for the period to come
    left_out: str | None = None  # why it could not be tested


def run_period(rows: Rows[pa.Table], window: Window, *, setup: Setup) -> PeriodResult:
    """Choose seeds from the history that opens the window, and replay the period after it unless that is to come."""
    assert window.since is not None
    start = window.since + setup.calendar.history
    # Each recipe weighs the rows in its own way.
    rows = replace(rows, table=rows.table.select([name for name in rows.table.column_names if name != "weight"]))
    history = setup.calendar.history_before(start)
    period = Window(start, window.until)
    is_past = window.until != start
    result = PeriodResult(start, int(_is_within(rows, history).sum()))
    if is_past and not _has_a_contact(rows, period):
        result.left_out = "it has no contact."
    elif not _has_a_contact(rows, history):
        result.left_out = "its history has no contact."
    else:
        try:
            # The history and the period are each cut out only while needed, as a task's memory is short.
            result.lists, earlier_nodes = _choose_all(rows_within(rows, history), start, setup)
            if is_past:
                _replay(_period_graph(rows_within(rows, period), earlier_nodes, setup), result, setup)
        except InputError as error:  # such as limits that leave nobody in this history
            result.left_out = f"{str(error)[0].lower()}{str(error)[1:]}"
    return result


def _is_within(rows: Rows[pa.Table], window: Window) -> Array:
    return inside_window(to_numpy(rows.table["time"]), window)


def _has_a_contact(rows: Rows[pa.Table], window: Window) -> bool:
    is_no_loop = to_numpy(pc.not_equal(rows.table["src"], rows.table["dst"]))
    return bool((is_no_loop & _is_within(rows, window)).any())


def _choose_all(history: Rows[pa.Table], start: int, setup: Setup) -> tuple[dict[str, Ranking], pa.Array]:
    """Step 1: return each recipe's list, and the history's nodes. Recipes that read it alike share a graph."""

    def way_of_reading(recipe: Recipe) -> tuple[Reading, bool]:
        return recipe.reading(setup.reading, setup.calendar.history), recipe.replays

    lists = {}
    window = setup.calendar.history_before(start)
    for (reading, replays), recipes in itertools.groupby(setup.recipes, way_of_reading):
        vertices = setup.listed_nodes + (_existing(setup) if replays else [])
        keep = Keep(contacts=replays)
        graph = PeriodGraph(history, window, reading, keep, vertices=vertices, attributes=setup.attributes)
        nodes = graph.graph.ids.cast(setup.id_type)
        campaign = Campaign(graph, setup.shared.attributes, Events())
        limits = graph.own_limits(setup.limits)
        for recipe in recipes:
            lists[recipe.name] = _choose(campaign, limits, recipe.options(setup.shared), setup)
        del graph, campaign
    return lists, nodes


def _existing(setup: Setup) -> list[pa.Array]:
    return [] if setup.limits.existing is None else [setup.limits.existing]


def _choose(campaign: Campaign, limits: Limits, options: SelectOptions, setup: Setup) -> Ranking:
    """Choose as `select` would, except that a history with too few nodes gives all that it has."""
    context = Context.inside_a_task()
    chooser = Chooser(
        campaign, limits, options.selection, options.spreading, options.sampling, context, checks_fragility=False
    )
    if not chooser.eligible:
        raise InputError(NOBODY_IS_ELIGIBLE)
    size = options.size
    if size.top:
        size = replace(size, top=min(size.top, chooser.eligible))
    ranking = chooser.choose(options.method, chooser.allowance(size)).ranking
    return Ranking(ranking.ids.cast(setup.id_type), ranking.scores)


def _period_graph(period: Rows[pa.Table], earlier_nodes: pa.Array, setup: Setup) -> PeriodGraph:
    """Build a period's graph. It has the history's nodes too, so that a silent seed reaches itself."""
    vertices = [earlier_nodes, *setup.listed_nodes, *_existing(setup)]
    keep = Keep(contacts=True, by_target=setup.hindsight)
    return PeriodGraph(period, Window(), setup.reading, keep, vertices=vertices, attributes=setup.attributes)


def _replay(graph: PeriodGraph, result: PeriodResult, setup: Setup) -> None:
    """Steps 2 and 3: add hindsight's list, and replay the period from every list."""
    shared = setup.shared
    campaign = Campaign(graph, shared.attributes, Events())
    limits = graph.own_limits(setup.limits)
    if setup.hindsight:
        size = shared.size
        if size.fraction:  # of the history's nodes, as for the recipes
            size = Size(top=max(len(one.ids) for one in result.lists.values()), budget=size.budget)
        result.lists[HINDSIGHT.name] = _choose(campaign, limits, HINDSIGHT.options(replace(shared, size=size)), setup)

    process = process_for(shared.spreading, graph, Events())
    existing = node_lists.existing_nodes(graph, limits)
    seeds = {name: graph.numbers_of(graph.own_ids(ranking.ids)) for name, ranking in result.lists.items()}
    scenarios = [Scenario(process, np.union1d(existing, nodes)) for nodes in seeds.values()]
    tallies = run_batch(campaign.for_runs, scenarios, [range(setup.runs)], shared.spreading.random_seed)
    degrees = graph.graph.degrees
    for (name, nodes), tally in zip(seeds.items(), tallies, strict=True):
        reach = int(tally.reach.sum()) / setup.runs
        silent = int((degrees[nodes] == 0).sum())
        result.replayed[name] = Replayed(reach, gain_of(campaign, tally).mean, silent)
