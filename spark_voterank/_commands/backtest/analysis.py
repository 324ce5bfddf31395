"""backtest: which recipe would have chosen the best seeds in the log's own past, and its seeds for the period to come.

1. Cut the log into periods, and check the feed against itself and against the ledger.
2. Let every recipe choose from each period's history (`choosing`).
3. Replay the periods from those lists (`replaying`).
4. Recommend the recipe with the highest mean, and forecast what its latest list will reach (`results`).
"""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._analysis import schedule
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.changes import changes_since, ids_by_change
from spark_voterank._analysis.findings import Findings
from spark_voterank._analysis.reach.explaining import attributes_of
from spark_voterank._analysis.reach.processes import counts_record, process_for
from spark_voterank._analysis.seeds.choosing import Chooser, seed_table
from spark_voterank._commands.backtest import BacktestOptions, results
from spark_voterank._commands.backtest.choosing import Chosen, Lists, choose_lists
from spark_voterank._commands.backtest.period_graph import Setup
from spark_voterank._commands.backtest.periods import Calendar, between
from spark_voterank._commands.backtest.recipes import RECIPES, Recipe, half_life_of
from spark_voterank._commands.backtest.record import BacktestRecord
from spark_voterank._commands.backtest.replaying import gather
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._engines.ledger import Estimate, Run
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import attributes
from spark_voterank._input.schema.times import Window, iso_time
from spark_voterank._options.command_line import select_command
from spark_voterank._options.command_options import Report
from spark_voterank._options.declaration import given_in
from spark_voterank._options.groups import Memory, Reading, Size


def backtest(graph: CleanGraph, options: BacktestOptions, context: Context) -> Findings[BacktestRecord]:
    assert graph.span
    events = context.events
    for doubt in graph.understanding.doubts_of_lengths:
        events.doubt(doubt.kind, doubt.message)
    calendar = Calendar.of(options, graph.window, graph.span)
    previous = None if options.previous is None else graph.read_list(options.previous, events)
    chooser = Chooser.of(graph, options, context)
    chooser.allowance(options.size)  # refuses a size or a quota that even the whole log cannot give
    campaign = chooser.campaign
    setup = _setup(campaign, chooser.limits, options, context)

    rest = options.memory.rest_length
    scheduled = schedule.look_back(graph, calendar.history_of(0), "backtest", setup.limits, rest, context)
    last_run = _last_finished(scheduled.earlier, graph.window)
    with events.phase("periods"):
        lists = choose_lists(graph, calendar, options.tried_recipes, setup, rest, scheduled.resting)
        _check_lists(lists, calendar, events)
        evidence = gather(graph, calendar, lists, setup, last_run, events)

    by_recipe = results.of_recipes(evidence.tested)
    verdicts = {one["recipe"]: one["verdict"] for one in by_recipe}
    leader = by_recipe[0]["recipe"]
    chosen = lists[0].by_recipe[leader]
    seeds = campaign.named(seed_table(chosen.ranking, graph.id_type))
    since, until = map(iso_time, calendar.history_of(0).bounds)
    last_time = None
    if last_run and evidence.last_time:
        last_time = results.last_time(last_run, evidence.last_time, options.attributes)
    record = BacktestRecord(
        recommended=leader,
        level_with_leader=[name for name in RECIPES if verdicts.get(name) == "within noise"],
        seeds=seeds.to_pylist(),
        forecast=results.forecast_of(evidence, leader),
        last_time=last_time,
        spreads=results.anything_spreads(evidence.tested),
        command=_command(RECIPES[leader], chosen, graph.reading, calendar, options, context),
        results=by_recipe,
        periods=results.of_periods(evidence.tested),
        period=str(calendar.period),
        history=str(calendar.history),
        half_life=half_life_of(calendar.history_length(0)),
        since=since,
        until=until,
        mu=process_for(options.spreading, graph, events).mu,
        runs=options.repetition.runs,
        random_seed=options.spreading.random_seed,
        graph=counts_record(graph),
        **campaign.chance_columns,
    )
    if options.spreading.beyond_seeds:
        record.beyond_seeds = True
    tables = {"seeds": seeds, "results": results.results_table(by_recipe)}
    tables["periods"] = pa.Table.from_pylist(record.periods)
    if campaign.costs:
        record.cost = campaign.cost_of(chosen.ranking.ids)
    if options.has_segments:
        record.segments = results.of_segments(evidence, leader, campaign)
        tables["segments"] = pa.Table.from_pylist(record.segments)
    _warn_of_the_result(record, chosen, events)
    if previous is not None:
        tables["changes"] = changes_since(chosen.ranking.ids, previous)
        record.changes = {kind: ids.to_pylist() for kind, ids in ids_by_change(tables).items()}
    run = scheduled.run and _completed(scheduled.run, record, chosen, calendar)
    of_seeds = attributes_of(campaign, chosen.ranking.ids)
    added = evidence.coming.before[leader].added
    return Findings(record, tables, budget=options.size.budget, run=run, attributes=of_seeds, added=added)


def _setup(campaign: Campaign, limits: Limits, options: BacktestOptions, context: Context) -> Setup:
    graph = campaign.graph
    if graph.reading.weighted:
        context.events.warn(
            "unused-weights", "Each recipe weighs the rows in its own way, so the Network's weights have no effect."
        )
    listed = []
    if graph.attribute_source is not None:
        listed.append(graph.node_table({}, Events()).whole([])["src"].combine_chunks())
    asked = replace(options.attributes, node_columns=None)
    roles = attributes.roles_of(asked)
    without_lists = replace(options.selection, exclude=None, candidates=None, existing=None)
    shared = replace(options.of_every_recipe, attributes=asked, selection=without_lists, memory=Memory())
    reading = graph.reading
    return Setup(
        # Only the options that turn checked rows into a graph. Others, such as a DataFrame, cannot go to a task.
        reading=Reading(
            directed=reading.directed, time_column=reading.time_column, probability_column=reading.probability_column
        ),
        shared=replace(shared, repetition=options.repetition),
        has_hindsight=options.hindsight is not False,
        limits=limits,
        id_type=graph.id_type,
        listed_nodes=listed,
        listed_are_own=reading.vertices is None,
        attributes=campaign.table.whole(list(roles)) if roles else None,
        explains=context.report is Report.ASKED_FOR or options.needs_decision(context.report),
    )


def _last_finished(runs: Sequence[Run], window: Window) -> Run | None:
    """Find the latest run with a forecast for a period that lies within the window."""

    def is_finished(run: Run) -> bool:
        if not run.reach or run.period_end is None or window.until is None:
            return False
        return run.period_end <= window.until and (window.since is None or window.since <= run.time)

    return next(filter(is_finished, reversed(runs)), None)


def _check_lists(lists: dict[int, Lists], calendar: Calendar, events: Events) -> None:
    """Refuse if no seeds can be chosen for the period to come. A past period may fall short of a minimum."""
    for back, its_lists in lists.items():
        unmet = next(filter(None, (chosen.unmet_minimum for chosen in its_lists.by_recipe.values())), None)
        why = its_lists.left_out or unmet
        if why and not back:
            remedy = "" if "--" in why else " Pass an --until that is nearer to the log's end, or a longer --history."
            raise InputError(
                f"No seeds can be chosen for the period to come, whose history runs {between(calendar.history_of(0))}: "
                f"{why[0].lower()}{why[1:]}{remedy}"
            )
        if unmet:
            events.notice(
                f"A minimum cannot be met in the period {between(calendar.period_of(back))}, which takes what it can."
            )


def _warn_of_the_result(record: BacktestRecord, chosen: Chosen, events: Events) -> None:
    if not record.spreads:
        events.warn(
            "nothing-spreads",
            "No recipe's seeds reached anyone but themselves, in any period. Check the edges' direction and --mu.",
        )
    if chosen.top is not None:
        events.warn(
            "short-list",
            f"The list has only {chosen.top:,} seeds, as no other node of the latest history may be chosen. "
            "Pass a longer --history or a shorter --rest, or list more nodes in --vertices.",
        )


def _command(
    recipe: Recipe, chosen: Chosen, reading: Reading, calendar: Calendar, options: BacktestOptions, context: Context
) -> str:
    since, until = map(iso_time, calendar.history_of(0).bounds)
    of_history = recipe.reading(replace(reading, since=since, until=until, as_of=None), calendar.history_length(0))
    selecting = recipe.options(options.of_every_recipe)
    if chosen.top is not None:
        selecting = replace(selecting, size=Size(top=chosen.top, budget=options.size.budget))
    return select_command(context.input_path, [*given_in(of_history), *given_in(selecting)])


def _completed(run: Run, record: BacktestRecord, chosen: Chosen, calendar: Calendar) -> Run:
    """Add the seeds and the forecast to the ledger's record."""

    def estimate(middle: float | None, bounds: Sequence[float | None]) -> Estimate | None:
        low, high = bounds
        return None if middle is None or low is None or high is None else (middle, low, high)

    forecast = record.forecast
    return replace(
        run,
        method=record.recommended,
        seeds=chosen.ranking.ids.cast(pa.string()),
        period_end=calendar.start(-1),
        reach=estimate(forecast["reach"], forecast["reach_range"]),
        value=estimate(forecast.get("value"), forecast.get("value_range", [None, None])),
    )
