"""The evidence of a back-test: every period's lists, replayed on that period and on the one before."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import pyarrow as pa

from spark_voterank._commands.backtest.choosing import Lists
from spark_voterank._commands.backtest.period_graph import Setup
from spark_voterank._commands.backtest.periods import FEWEST_PERIODS, Calendar, between
from spark_voterank._commands.backtest.replaying import Replayed, Replays, replay
from spark_voterank._engines.base import CleanGraph, WindowCall
from spark_voterank._errors import InputError, counted
from spark_voterank._events import Events
from spark_voterank._input.schema.times import Window
from spark_voterank._options.groups import Size

_NEXT = "next"  # with a recipe's name, the key of its list for the period after


@dataclass(frozen=True)
class Period:
    """One period's lists, by recipe."""

    window: Window
    history_rows: int
    before: Mapping[str, Replayed]  # replayed on the period before
    replayed: Mapping[str, Replayed]  # on the period itself, with hindsight's. Empty for the period to come


@dataclass(frozen=True)
class Evidence:
    tested: list[Period]  # the earliest first
    coming: Period
    last_time: Replayed | None


def gather(
    graph: CleanGraph,
    calendar: Calendar,
    lists: Mapping[int, Lists],
    setup: Setup,
    events: Events,
    *,
    hindsight: bool,
    last_time: tuple[Window, pa.Array] | None,
) -> Evidence:
    """Replay the periods, and any seeds that were chosen `last_time` on the contacts that came."""
    backs = [calendar.periods + 1, *calendar.past]
    calls = [_replaying(back, calendar, lists, setup, hindsight=hindsight) for back in backs]
    if last_time:
        window, seeds = last_time
        calls.append((window, functools.partial(replay, period=window, lists={"": seeds}, hindsight=None, setup=setup)))
    results = graph.map_windows(calls)
    replays = dict(zip(backs, results, strict=False))

    def period(back: int) -> Period:
        before = {name: replays[back + 1].of_list[_NEXT, name] for name in lists[back].by_recipe}
        own = {key: one for key, one in replays[back].of_list.items() if isinstance(key, str)} if back else {}
        return Period(calendar.period_of(back), lists[back].history_rows, before, own)

    reasons = {
        back: "it has no contact." if not replays[back].has_a_contact else lists[back].left_out
        for back in calendar.past
    }
    _report_left_out({between(calendar.period_of(back)): why for back, why in reasons.items() if why}, calendar, events)
    tested = [period(back) for back, why in reasons.items() if not why]
    return Evidence(tested, period(0), results[-1].of_list[""] if last_time else None)


def _replaying(
    back: int, calendar: Calendar, lists: Mapping[int, Lists], setup: Setup, *, hindsight: bool
) -> WindowCall[Replays]:
    def ids_of(back: int) -> dict[str, pa.Array]:
        by_recipe = lists[back].by_recipe if back in lists and not lists[back].left_out else {}
        return {name: chosen.ranking.ids for name, chosen in by_recipe.items()}

    own = ids_of(back)
    to_replay: dict[Hashable, pa.Array] = {(_NEXT, name): ids for name, ids in ids_of(back - 1).items()}
    to_replay.update(own.items())
    size = setup.shared.size if hindsight and own else None
    if size and size.fraction:  # of the history's nodes, as for the recipes
        size = Size(top=max(map(len, own.values())), budget=size.budget)
    period = calendar.period_of(back)
    rows = Window(calendar.history_of(back).since, period.until) if own else period
    return rows, functools.partial(replay, period=period, lists=to_replay, hindsight=size, setup=setup)


def _report_left_out(reasons: Mapping[str, str], calendar: Calendar, events: Events) -> None:
    lines = [f"{period}: {why}" for period, why in reasons.items()]
    tested = calendar.periods - len(lines)
    if tested < FEWEST_PERIODS:
        remedy = "" if "--" in lines[-1] else " Pass a longer --period, or an --until that is nearer to the log's end."
        raise InputError(
            f"Only {tested} of {counted(calendar.periods, 'period')} can be tested, and {FEWEST_PERIODS} are needed. "
            f"One that cannot is {lines[-1]}{remedy}"
        )
    for line in lines:
        events.notice(f"Leaving out the period {line}")
