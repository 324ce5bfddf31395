"""Each recipe's list for each period, chosen in tasks from the period's history and from nothing later.

Under --rest a list depends on the recipe's earlier ones, so the periods go in waves. Without it, all are one wave.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from spark_voterank._algorithms.ranking.methods import Limits, Ranking
from spark_voterank._analysis import schedule
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.seeds.choosing import Chooser
from spark_voterank._analysis.seeds.segment_quotas import quotas_for
from spark_voterank._commands.backtest.period_graph import PeriodGraph, Setup, has_a_contact
from spark_voterank._commands.backtest.periods import Calendar
from spark_voterank._commands.backtest.recipes import Recipe
from spark_voterank._commands.select import SelectOptions
from spark_voterank._engines.base import CleanGraph, Keep, WindowCall
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Rows
from spark_voterank._options.durations import Length
from spark_voterank._options.groups import Reading


@dataclass(frozen=True)
class Chosen:
    ranking: Ranking
    top: int | None  # the size that the list had to make do with, if it could not have the one asked for
    unmet_minimum: str | None = None  # the refusal that `select` would give


@dataclass
class Lists:
    """Each recipe's list for one period."""

    history_rows: int
    by_recipe: dict[str, Chosen] = field(default_factory=dict)
    left_out: str | None = None  # why there are none

    def joined(self, other: "Lists") -> "Lists":
        return Lists(self.history_rows, self.by_recipe | other.by_recipe, self.left_out or other.left_out)


def choose_lists(
    graph: CleanGraph, calendar: Calendar, recipes: list[Recipe], setup: Setup, rest: Length | None, in_ledger: pa.Array
) -> dict[int, Lists]:
    """Choose the lists of every period. The period to come rests only the seeds `in_ledger`."""
    done: dict[int, Lists] = {}

    def still_resting(back: int) -> list[int]:
        """Return the earlier periods whose seeds this one must do without."""
        if rest is None or back == 0:
            return []
        earlier = range(back + 1, calendar.periods + 1)
        start = calendar.start(back)
        return list(itertools.takewhile(lambda one: rest.after(calendar.start(one), calendar.zone) > start, earlier))

    def resting(recipe: Recipe, back: int) -> pa.Array:
        lists = [done[one].by_recipe[recipe.name].ranking.ids for one in still_resting(back) if not done[one].left_out]
        return pa.concat_arrays([in_ledger if back == 0 else in_ledger[:0], *lists])

    def call(back: int, group: list[Recipe]) -> WindowCall[Lists]:
        history = calendar.history_of(back)
        rests = {recipe.name: resting(recipe, back) for recipe in group}
        its_setup = replace(setup, needs_scores=not back)
        return history, functools.partial(_choose_all, window=history, recipes=group, resting=rests, setup=its_setup)

    waiting = [*calendar.past, 0]
    while waiting:
        wave = [back for back in waiting if set(still_resting(back)) <= set(done)]
        is_busy = len(wave) > graph.cores and not graph.has_cheap_tasks
        groups = [recipes] if is_busy else _by_way_of_reading(recipes, setup.reading, 1)
        tasks = list(itertools.product(wave, groups))
        calls = [call(back, group) for back, group in tasks]
        for (back, _), lists in zip(tasks, graph.map_windows(calls), strict=True):
            done[back] = done[back].joined(lists) if back in done else lists
        waiting = [back for back in waiting if back not in done]
    return done


def _by_way_of_reading(recipes: Sequence[Recipe], reading: Reading, history: int) -> list[list[Recipe]]:
    """Group the recipes that read a history alike, and so can share a graph."""
    groups = itertools.groupby(recipes, lambda recipe: (recipe.reading(reading, history), recipe.replays))
    return [list(group) for _, group in groups]


def _choose_all(
    rows: Rows[pa.Table], *, window: Window, recipes: Sequence[Recipe], resting: Mapping[str, pa.Array], setup: Setup
) -> Lists:
    lists = Lists(len(rows.table))
    if not has_a_contact(rows):
        return replace(lists, left_out="its history has no contact.")
    since, until = window.bounds
    if setup.listed_nodes and setup.listed_are_own:
        rows = replace(rows, declared_nodes=setup.listed_nodes[0])
    try:
        for group in _by_way_of_reading(recipes, setup.reading, until - since):
            reading = group[0].reading(setup.reading, until - since)
            graph = PeriodGraph(rows, window, reading, Keep(contacts=group[0].replays), setup)
            campaign = Campaign(graph, setup.shared.attributes, Events())
            limits = graph.own_limits(setup.limits)
            for recipe in group:
                rested = schedule.without(limits, graph.own_ids(resting[recipe.name]), graph.counts.nodes)
                lists.by_recipe[recipe.name] = choose(campaign, rested, recipe.options(setup.shared), setup)
            del graph, campaign  # before the next is made, as a task's memory is short
    except InputError as error:  # such as limits that leave nobody in this history
        lists.left_out = f"{str(error)[0].lower()}{str(error)[1:]}"
    return lists


def choose(campaign: Campaign, limits: Limits, options: SelectOptions, setup: Setup) -> Chosen:
    """Choose as `select` would, except that a history with too few nodes gives all that it has."""
    chooser = Chooser(campaign, limits, options.selection, options.spreading, options.sampling, Context.inside_a_task())
    chooser = replace(chooser, is_lenient=True)
    ranking = chooser.find(options.method, chooser.allowance(options.size), needs_scores=setup.needs_scores).ranking
    top = chooser.most_seeds if chooser.count_for(options.size) > chooser.most_seeds else None
    chosen = Chosen(Ranking(ranking.ids.cast(setup.id_type), ranking.scores), top)
    try:
        if options.selection.min_per_segment:
            quotas_for(campaign, limits, options.selection, is_lenient=False)
    except InputError as error:
        return replace(chosen, unmet_minimum=str(error))
    return chosen
