"""backtest: which recipe would have chosen the best seeds in the log's own past, and its seeds for the period to come.

1. Cut the log into periods, each with its history.
2. In a task for each period, choose by every recipe from the history, and replay the period.
3. Compare the recipes over the periods.
4. Give the recommended recipe's seeds from the latest history.
"""

import functools
import itertools
from dataclasses import replace
from statistics import fmean

import pyarrow as pa

from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.findings import Findings
from spark_voterank._analysis.reach.processes import counts_record, process_for
from spark_voterank._analysis.seeds.choosing import Chooser, seed_table
from spark_voterank._commands.backtest import BacktestOptions
from spark_voterank._commands.backtest.period_task import PeriodResult, Setup, run_period
from spark_voterank._commands.backtest.periods import FEWEST_PERIODS, Calendar, between
from spark_voterank._commands.backtest.recipes import HINDSIGHT, RECIPES, Recipe, half_life_of
from spark_voterank._commands.backtest.recommendation import Recommendation, recommend
from spark_voterank._commands.backtest.record import BacktestRecord, Expectation, PeriodReach, RecipeResult
from spark_voterank._commands.backtest.select_command import select_command
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError, counted
from spark_voterank._events import Events
from spark_voterank._input import attributes
from spark_voterank._input.schema.times import iso_time
from spark_voterank._options.durations import written
from spark_voterank._options.groups import Attributes, Reading, Selection


def backtest(graph: CleanGraph, options: BacktestOptions, context: Context) -> Findings[BacktestRecord]:
    assert graph.span
    calendar = Calendar.of(options, graph.window, graph.span)
    campaign = Campaign.of(graph, options.attributes, context.events)
    setup = _setup(campaign, options, calendar, context)
    windows = [*map(calendar.with_its_history, calendar.starts), calendar.history_before(calendar.end)]
    with context.events.phase("periods"):
        *past, coming = graph.map_windows(functools.partial(run_period, setup=setup), windows)
    tested = _tested(past, calendar, context.events)
    if coming.left_out:
        history = between(calendar.end - calendar.history, calendar.end)
        raise InputError(
            f"No seeds can be chosen for the period to come, {history}: {coming.left_out} "
            "Pass an --until that is nearer to the log's end, or a longer --history."
        )

    advice = recommend({one.name: _gains(tested, one.name) for one in setup.recipes})
    has_values = options.attributes.value_column is not None
    ranking = coming.lists[advice.recommended]
    seeds = campaign.named(seed_table(ranking, graph.id_type))
    record: BacktestRecord = {
        "recommended": advice.recommended,
        "leader": advice.leader,
        "level_with_leader": advice.level,
        "seeds": seeds.to_pylist(),
        "expected": _expectation(tested, coming, advice.recommended, has_values),
        "command": _command(RECIPES[advice.recommended], graph.reading, calendar, options, context),
        "results": [_result(name, tested, advice, has_values) for name in _best_first(tested)],
        "periods": _periods(tested, calendar, has_values),
        "period": written(calendar.period),
        "history": written(calendar.history),
        "half_life": half_life_of(calendar.history),
        "since": iso_time(calendar.end - calendar.history),
        "until": iso_time(calendar.end),
        "mu": process_for(options.spreading, graph, context.events).mu,
        "runs": options.repetition.runs,
        "random_seed": options.spreading.random_seed,
        "graph": counts_record(graph),
    }
    if campaign.costs:
        record["cost"] = campaign.cost_of(ranking.ids)
    tables = {"seeds": seeds, "results": _results_table(record["results"])}
    return Findings(record, tables | {"periods": pa.Table.from_pylist(record["periods"])}, budget=options.size.budget)


def _command(recipe: Recipe, reading: Reading, calendar: Calendar, options: BacktestOptions, context: Context) -> str:
    latest_history = replace(
        reading, since=iso_time(calendar.end - calendar.history), until=iso_time(calendar.end), as_of=None
    )
    return select_command(
        context.input_path, recipe.reading(latest_history, calendar.history), recipe.options(options.of_every_recipe)
    )


def _setup(campaign: Campaign, options: BacktestOptions, calendar: Calendar, context: Context) -> Setup:
    graph = campaign.graph
    limits = node_lists.read_limits(graph, options.selection, context.events)
    # A size that even the whole log cannot give is refused now.
    Chooser(campaign, limits, options.selection, options.spreading, options.sampling, context).allowance(options.size)
    if graph.reading.weighted:
        context.events.warn(
            "unused-weights", "Each recipe weighs the rows in its own way, so the Network's weights have no effect."
        )
    listed = []
    if graph.attribute_source is not None:
        listed.append(graph.node_table({}, Events()).whole([])["src"].combine_chunks())
    asked = Attributes(value_column=options.attributes.value_column, cost_column=options.attributes.cost_column)
    roles = attributes.roles_of(asked)
    names = options.recipes or RECIPES
    return Setup(
        calendar=calendar,
        recipes=[recipe for recipe in RECIPES.values() if recipe.name in names],
        hindsight=options.hindsight is not False,
        reading=_reading_of_a_period(graph),
        shared=replace(options.of_every_recipe, attributes=asked, selection=Selection()),
        runs=options.repetition.runs,
        limits=limits,
        id_type=graph.id_type,
        listed_nodes=listed,
        attributes=campaign.table_of(list(roles)) if roles else None,
    )


def _reading_of_a_period(graph: CleanGraph) -> Reading:
    """Keep only the options that turn checked rows into a graph. Others, such as a DataFrame, cannot go to a task."""
    reading = graph.reading
    return Reading(
        directed=reading.directed,
        reverse=reading.reverse,
        time_column=reading.time_column,
        probability_column=reading.probability_column,
    )


def _tested(past: list[PeriodResult], calendar: Calendar, events: Events) -> list[PeriodResult]:
    tested = [one for one in past if not one.left_out]
    reasons = [f"{between(one.start, one.start + calendar.period)}: {one.left_out}" for one in past if one.left_out]
    if len(tested) < FEWEST_PERIODS:
        raise InputError(
            f"Only {len(tested)} of {counted(len(past), 'period')} can be tested, and {FEWEST_PERIODS} are needed. "
            f"One that cannot is {reasons[-1]} Pass a longer --period, or an --until that is nearer to the log's end."
        )
    for reason in reasons:
        events.notice(f"Leaving out the period {reason}")
    return tested


def _gains(tested: list[PeriodResult], recipe: str) -> list[float]:
    return [period.replayed[recipe].gain for period in tested]


def _reaches(tested: list[PeriodResult], recipe: str) -> list[float]:
    return [period.replayed[recipe].reach for period in tested]


def _best_first(tested: list[PeriodResult]) -> list[str]:
    """Sort the recipes from best to worst. Hindsight goes last, since nobody could have followed it."""
    return sorted(tested[0].replayed, key=lambda name: (name == HINDSIGHT.name, -fmean(_gains(tested, name))))


def _result(recipe: str, tested: list[PeriodResult], advice: Recommendation, has_values: bool) -> RecipeResult:
    lists = [set(period.lists[recipe].ids.to_pylist()) for period in tested]
    gain = fmean(_gains(tested, recipe))
    possible = fmean(_gains(tested, HINDSIGHT.name)) if HINDSIGHT.name in tested[0].replayed else 0
    result: RecipeResult = {
        "recipe": recipe,
        "reach": fmean(_reaches(tested, recipe)),
        "share_of_hindsight": gain / possible if possible else None,
        "verdict": "yardstick",
        "difference": None,
        "difference_ci": [None, None],
        "seeds": fmean([len(seeds) for seeds in lists]),
        "seeds_kept": fmean([len(earlier & later) for earlier, later in itertools.pairwise(lists)]),
        "seeds_silent": fmean([period.replayed[recipe].silent for period in tested]),
    }
    if recipe in advice.gaps:
        gap = advice.gaps[recipe]
        result["difference"] = gap.mean
        result["difference_ci"] = [gap.mean - gap.margin, gap.mean + gap.margin]
        result["verdict"] = "behind" if gap.is_clear else "within noise"
    if recipe == advice.leader:
        result["verdict"] = "leader"
    if has_values:
        result["value"] = gain
    return result


def _expectation(tested: list[PeriodResult], coming: PeriodResult, recipe: str, has_values: bool) -> Expectation:
    reaches = _reaches(tested, recipe)
    expected: Expectation = {
        "periods": len(tested),
        "reach": fmean(reaches),
        "reach_range": [min(reaches), max(reaches)],
        "latest_reach": reaches[-1],
        "activity": coming.history_rows / fmean([period.history_rows for period in tested]),
    }
    if has_values:
        values = _gains(tested, recipe)
        expected["value"] = fmean(values)
        expected["value_range"] = [min(values), max(values)]
    return expected


def _periods(tested: list[PeriodResult], calendar: Calendar, has_values: bool) -> list[PeriodReach]:
    rows = []
    for period in tested:
        for recipe, replayed in period.replayed.items():
            row: PeriodReach = {
                "since": iso_time(period.start),
                "until": iso_time(period.start + calendar.period),
                "recipe": recipe,
                "reach": replayed.reach,
                "seeds": len(period.lists[recipe].ids),
                "seeds_silent": replayed.silent,
            }
            if has_values:
                row["value"] = replayed.gain
            rows.append(row)
    return rows


def _results_table(results: list[RecipeResult]) -> pa.Table:
    rows = []
    for result in results:
        row = {key: value for key, value in result.items() if key != "difference_ci"}
        row["difference_low"], row["difference_high"] = result["difference_ci"]
        rows.append(row)
    columns = [(name, pa.string() if name in ("recipe", "verdict") else pa.float64()) for name in rows[0]]
    return pa.Table.from_pylist(rows, pa.schema(columns))
