"""The evidence of a back-test: every period's lists, replayed on that period and on the one before.

One task replays a period, from all lists in the same worlds. It judges the lists that were chosen for that period, and
also replays those for the period after, which a forecast needs.
"""

import functools
import math
import operator
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.reach.campaign_summary import gain_of, of_the_seeds
from spark_voterank._analysis.reach.explaining import Prefixes
from spark_voterank._analysis.reach.processes import process_for
from spark_voterank._analysis.reach.runs import in_groups, run_batch
from spark_voterank._commands.backtest.choosing import Lists, choose
from spark_voterank._commands.backtest.period_graph import PeriodGraph, Setup, has_a_contact
from spark_voterank._commands.backtest.periods import FEWEST_PERIODS, Calendar, between
from spark_voterank._commands.backtest.recipes import HINDSIGHT
from spark_voterank._engines.base import CleanGraph, Keep, WindowCall
from spark_voterank._engines.ledger import Run
from spark_voterank._errors import InputError, counted
from spark_voterank._events import Events
from spark_voterank._input.attributes import UPTAKE, VALUE
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Rows, rows_within
from spark_voterank._options.groups import Size

_RUNS_AT_ONCE = 1024
_NEXT = "next"  # with a recipe's name, the key of its list for the period after


class Replayed(NamedTuple):
    """A list's means over the runs. Existing seeds are included in all but `ids` and `silent`."""

    ids: pa.Array
    reach: float
    value: float | None
    own_reach: float  # of the seeds themselves, as is the value
    own_value: float | None
    counts_seeds: bool  # in `reach` and `value`
    silent: int  # its seeds that sent nothing
    by_segment: Mapping[str, float] = {}
    added: pa.ChunkedArray | None = None  # the gain of each seed, if the list is explained

    @property
    def gain(self) -> float:
        return self.reach if self.value is None else self.value

    @property
    def least(self) -> tuple[float, float]:
        """The reach and the value that the seeds have if nothing spreads."""
        return (self.own_reach, self.own_value or 0.0) if self.counts_seeds else (0.0, 0.0)

    @property
    def value_beyond_seeds(self) -> float:
        value, own_value = self.value or 0.0, self.least[1]
        return 0.0 if math.isclose(value, own_value) else value - own_value


class Period(NamedTuple):
    """One period's lists, by recipe."""

    window: Window
    history_rows: int
    before: Mapping[str, Replayed]  # replayed on the period before
    replayed: Mapping[str, Replayed]  # on the period itself, with hindsight's. Empty for the period to come


class Evidence(NamedTuple):
    tested: list[Period]  # the earliest first
    coming: Period
    last_time: Replayed | None


class _Replays(NamedTuple):
    has_a_contact: bool
    of_list: dict[Hashable, Replayed]


def gather(
    graph: CleanGraph, calendar: Calendar, lists: Mapping[int, Lists], setup: Setup, last: Run | None, events: Events
) -> Evidence:
    """Replay the periods, and the seeds of the ledger's `last` finished run on the contacts that came."""
    backs = [calendar.periods + 1, *calendar.past]
    calls = [_call(back, calendar, lists, setup) for back in backs]
    if last:
        window = Window(last.time, last.period_end)
        seeds = node_lists.nodes_meant(graph, last.seeds).drop_null()
        calls.append((window, functools.partial(_replay, period=window, lists={"": seeds}, size=None, setup=setup)))
    results = graph.map_windows(calls)
    replays = dict(zip(backs, results, strict=False))

    def period(back: int) -> Period:
        before = {name: replays[back + 1].of_list[_NEXT, name] for name in lists[back].by_recipe}
        own = {key: one for key, one in replays[back].of_list.items() if isinstance(key, str)} if back else {}
        return Period(calendar.period_of(back), lists[back].history_rows, before, own)

    tested = []
    left_out = []
    for back in calendar.past:
        if why := lists[back].left_out if replays[back].has_a_contact else "it has no contact.":
            left_out.append(f"{between(calendar.period_of(back))}: {why}")
        else:
            tested.append(period(back))
    if len(tested) < FEWEST_PERIODS:
        remedy = " Pass a longer --period, or an --until that is nearer to the log's end."
        raise InputError(
            f"Only {len(tested)} of {counted(calendar.periods, 'period')} can be tested, and {FEWEST_PERIODS} are "
            f"needed. One that cannot is {left_out[-1]}{'' if '--' in left_out[-1] else remedy}"
        )
    for line in left_out:
        events.notice(f"Leaving out the period {line}")
    return Evidence(tested, period(0), results[-1].of_list[""] if last else None)


def _call(back: int, calendar: Calendar, lists: Mapping[int, Lists], setup: Setup) -> WindowCall[_Replays]:
    def ids_of(back: int) -> dict[str, pa.Array]:
        by_recipe = lists[back].by_recipe if back in lists and not lists[back].left_out else {}
        return {name: chosen.ranking.ids for name, chosen in by_recipe.items()}

    own = ids_of(back)
    to_replay: dict[Hashable, pa.Array] = {(_NEXT, name): ids for name, ids in ids_of(back - 1).items()}
    explained = list(to_replay) if setup.explains and back == 1 else []
    to_replay.update(own.items())
    size = setup.shared.size if setup.has_hindsight and own else None
    if size and size.fraction:  # of the history's nodes, as for the recipes
        size = Size(top=max(map(len, own.values())), budget=size.budget)
    period = calendar.period_of(back)
    rows = Window(calendar.history_of(back).since, period.until) if own else period
    return rows, functools.partial(_replay, period=period, lists=to_replay, size=size, setup=setup, explained=explained)


def _replay(
    rows: Rows[pa.Table],
    *,
    period: Window,
    lists: Mapping[Hashable, pa.Array],
    size: Size | None,
    setup: Setup,
    explained: Collection[Hashable] = (),
) -> _Replays:
    """Replay the period from the lists, and from hindsight's if a `size` is given for that.

    `rows` may start with the period's history, whose nodes hindsight may choose too.
    """
    contacts = rows_within(rows, period)
    if not has_a_contact(contacts):
        return _Replays(False, {key: _unspread(ids, setup) for key, ids in lists.items()})
    history = rows_within(rows, Window(None, period.since)).table
    more_nodes = [history["src"], history["dst"], *lists.values()]
    keep = Keep(contacts=True, by_target=size is not None)
    graph = PeriodGraph(contacts, Window(), setup.reading, keep, setup, more_nodes)
    del contacts, history, more_nodes

    shared = setup.shared
    campaign = Campaign(graph, shared.attributes, Events())
    limits = graph.own_limits(setup.limits)
    if size:
        options = HINDSIGHT.options(replace(shared, size=size))
        lists = {**lists, HINDSIGHT.name: choose(campaign, limits, options, setup).ranking.ids}

    process = process_for(shared.spreading, graph, Events())
    existing = node_lists.existing_nodes(graph, limits)
    chosen = {key: Prefixes(existing, graph.numbers_of(graph.own_ids(ids))) for key, ids in lists.items()}
    scenarios = [replace(seeds.scenario(process), by_prefix=key in explained) for key, seeds in chosen.items()]
    groups = in_groups(range(shared.repetition.runs), _RUNS_AT_ONCE)
    tallies = run_batch(campaign.for_runs, scenarios, groups, shared.spreading.random_seed)

    segments = campaign.segments.names if campaign.segments else []
    added_gain = "added_value" if campaign.values else "added_reach"
    replayed = {}
    for (key, ids), tally in zip(lists.items(), tallies, strict=True):
        own = of_the_seeds(campaign, tally)
        seeds = chosen[key]
        replayed[key] = Replayed(
            ids,
            reach=int(tally.reach.sum()) / len(tally.reach),
            value=gain_of(campaign, tally).mean if campaign.values else None,
            own_reach=own.seeds_reached,
            own_value=own.get("value_of_seeds"),
            counts_seeds=not process.beyond_seeds,
            silent=int((graph.graph.degrees[seeds.ranking] == 0).sum()),
            by_segment=dict(zip(segments, tally.by_segment()[0].tolist(), strict=False)),
            added=seeds.explained(campaign, pa.table({"id": ids}), tally)[added_gain] if key in explained else None,
        )
    return _Replays(True, replayed)


def _unspread(ids: pa.Array, setup: Setup) -> Replayed:
    """Return the figures of seeds that reach only themselves."""
    seeds = pa.concat_arrays([ids, *setup.existing]).unique()
    rows = (
        {}
        if setup.attributes is None
        else setup.attributes.filter(pc.is_in(setup.attributes["src"], seeds)).to_pydict()
    )
    uptakes = rows.get(UPTAKE, [1.0] * len(seeds))
    reach = math.fsum(uptakes)
    value = math.fsum(map(operator.mul, rows[VALUE], uptakes)) if VALUE in rows else None
    if setup.shared.spreading.beyond_seeds:
        return Replayed(ids, 0.0, value and 0.0, reach, value, False, len(ids))
    return Replayed(ids, reach, value, reach, value, True, len(ids))
