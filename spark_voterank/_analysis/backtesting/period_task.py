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
from spark_voterank._analysis.backtesting.period_graph import PeriodGraph
from spark_voterank._analysis.backtesting.periods import Calendar
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.reach.campaign_summary import gain_of
from spark_voterank._analysis.reach.processes import process_for
from spark_voterank._analysis.reach.runs import run_batch
from spark_voterank._analysis.seeds.choosing import Chooser
from spark_voterank._engines.base import Keep
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import inside_window
from spark_voterank._input.source import Rows, rows_within
from spark_voterank._options.durations import written
from spark_voterank._options.groups import Attributes, Reading, Sampling, Selection, Size, Spreading
from spark_voterank._options.recipes import HALF_LIVES_IN_A_HISTORY, HINDSIGHT, RECIPES, Recipe


@dataclass(frozen=True)
class Setup:
    """All that a task needs beside its rows. Ids have the type of the whole log's."""

    calendar: Calendar
    recipes: list[Recipe]
    hindsight: bool
    reading: Reading  # with no weights
    size: Size
    spreading: Spreading
    sampling: Sampling
    runs: int
    limits: Limits
    id_type: pa.DataType
    listed_nodes: list[pa.Array]  # which are nodes of every period, if there are any
    asked: Attributes
    attributes: pa.Table | None


class Replayed(NamedTuple):
    """What one list did in one period."""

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


def half_life_of(calendar: Calendar) -> str:
    return written(max(calendar.history // HALF_LIVES_IN_A_HISTORY, 1))


def run_period(rows: Rows[pa.Table], window: Window, *, setup: Setup) -> PeriodResult:
    """The window is a history, with its period unless that is still to come."""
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
            # Each part is cut out only while it is needed, as a task's memory is short.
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
    """Step 1: the lists, and the history's nodes. Recipes that read it alike share a graph."""
    lists = {}
    for _, alike in itertools.groupby(setup.recipes, lambda one: (one.counts_repeats, one.favours_recent, one.replays)):
        recipes = list(alike)
        graph = _history_graph(history, start, recipes[0], setup)
        nodes = graph.graph.ids.cast(setup.id_type)
        chooser = _chooser(graph, setup)
        for recipe in recipes:
            lists[recipe.name] = _choose(chooser, recipe.method, setup.size, setup)
        del graph, chooser
    return lists, nodes


def _history_graph(history: Rows[pa.Table], start: int, recipe: Recipe, setup: Setup) -> PeriodGraph:
    reading = replace(
        setup.reading,
        count_repeats=recipe.counts_repeats,
        half_life=half_life_of(setup.calendar) if recipe.favours_recent else None,
        probability_column=setup.reading.probability_column if recipe.replays else None,
    )
    vertices = setup.listed_nodes + (_existing(setup) if recipe.replays else [])
    window = setup.calendar.history_before(start)
    keep = Keep(contacts=recipe.replays)
    return PeriodGraph(history, window, reading, keep, vertices=vertices, attributes=setup.attributes)


def _existing(setup: Setup) -> list[pa.Array]:
    return [] if setup.limits.existing is None else [setup.limits.existing]


def _chooser(graph: PeriodGraph, setup: Setup) -> Chooser:
    context = Context.inside_a_task()
    campaign = Campaign(graph, setup.asked, context.events)
    limits = graph.own_limits(setup.limits)
    selection = Selection(fill=True)
    return Chooser(campaign, limits, selection, setup.spreading, setup.sampling, context, checks_fragility=False)


def _choose(chooser: Chooser, method: str, size: Size, setup: Setup) -> Ranking:
    """A history with too few nodes gives all that it has."""
    if not chooser.eligible:
        raise InputError("The limits leave no node to choose. Widen --candidates, or shorten --exclude.")
    if size.top:
        size = replace(size, top=min(size.top, chooser.eligible))
    ranking = chooser.choose(method, chooser.allowance(size)).ranking
    return Ranking(ranking.ids.cast(setup.id_type), ranking.scores)


def _period_graph(period: Rows[pa.Table], earlier_nodes: pa.Array, setup: Setup) -> PeriodGraph:
    """The history's nodes are nodes here too, so that a seed that has fallen silent reaches itself."""
    vertices = [earlier_nodes, *setup.listed_nodes, *_existing(setup)]
    keep = Keep(contacts=True, by_target=setup.hindsight)
    return PeriodGraph(period, Window(), setup.reading, keep, vertices=vertices, attributes=setup.attributes)


def _replay(graph: PeriodGraph, result: PeriodResult, setup: Setup) -> None:
    """Steps 2 and 3."""
    chooser = _chooser(graph, setup)
    if setup.hindsight:
        size = setup.size
        if size.fraction:  # of the history's nodes, as for the recipes
            size = Size(top=max(len(one.ids) for one in result.lists.values()), budget=size.budget)
        result.lists[HINDSIGHT] = _choose(chooser, RECIPES["best"].method, size, setup)

    process = process_for(setup.spreading, graph, Events())
    existing = node_lists.existing_nodes(graph, chooser.limits)
    seeds = {name: graph.numbers_of(graph.own_ids(ranking.ids)) for name, ranking in result.lists.items()}
    scenarios = [Scenario(process, np.union1d(existing, nodes)) for nodes in seeds.values()]
    tallies = run_batch(chooser.campaign.for_runs, scenarios, [range(setup.runs)], setup.spreading.random_seed)
    degrees = graph.graph.degrees
    for (name, nodes), tally in zip(seeds.items(), tallies, strict=True):
        reach = int(tally.reach.sum()) / setup.runs
        silent = int((degrees[nodes] == 0).sum())
        result.replayed[name] = Replayed(reach, gain_of(chooser.campaign, tally).mean, silent)
