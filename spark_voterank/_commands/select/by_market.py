"""select --by: one election for each market.

1. Read the rows once. If lists of nodes, attributes or checks need the graph of all rows, clean that too.
2. Choose in each market as `select` would, within the limits and with the attributes of that market's own nodes.
3. Join the lists, and give each warning once.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._analysis import feed, node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.findings import Findings
from spark_voterank._analysis.markets import Markets
from spark_voterank._analysis.reach.processes import counts_record
from spark_voterank._analysis.repeated_warnings import warn_once_each
from spark_voterank._commands.select import SelectOptions, not_by_market
from spark_voterank._commands.select.analysis import SeedsRecord, choose
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError
from spark_voterank._events import Warned
from spark_voterank._input.attributes import roles_of
from spark_voterank._input.lists import SEED_COLUMNS
from spark_voterank._options.command_options import Report
from spark_voterank._options.groups import Attributes

_NO_SEEDS = "A market gets no seeds. "


class _Outcome(NamedTuple):
    record: SeedsRecord
    seeds: pa.Table | None  # None if the market has none to give, as its last warning explains
    notices: list[str]
    warnings: list[Warned]


def select(markets: Markets, options: SelectOptions, context: Context) -> Findings[SeedsRecord]:
    if context.report is Report.ASKED_FOR:
        raise not_by_market("--report or --figures")
    events = context.events
    limits = Limits()
    campaign = None
    if _needs_the_whole(markets, options):
        whole = markets.whole()
        limits = node_lists.read_limits(whole, options.selection, events)
        with events.gathering_doubts():
            feed.check(whole, whole.window, None, events)
        campaign = Campaign(whole, options.attributes, events)

    # A task gets no DataFrame, and no column that only the seeds need.
    asked = replace(options.attributes, node_columns=None)
    without_lists = replace(options.selection, exclude=None, candidates=None, existing=None)
    shared = replace(options, attributes=asked, selection=without_lists)
    roles = list(roles_of(asked))
    attributes = campaign.table.whole(roles).combine_chunks() if campaign and roles else None
    with events.phase("elect"):
        outcomes = markets.map(functools.partial(_choose_in, options=shared, limits=limits, attributes=attributes))

    seeds = _joined(outcomes, markets)
    for outcome in outcomes.values():
        for notice in outcome.notices:
            events.notice_once(notice)
    warn_once_each({f"{markets.column}={market}": outcome.warnings for market, outcome in outcomes.items()}, events)
    records = [{"market": market, "seeds": len(one.seeds or ()), **one.record} for market, one in outcomes.items()]
    record = SeedsRecord(method=options.method, markets=records)
    return Findings(record, {"seeds": campaign.named(seeds) if campaign else seeds})


def _needs_the_whole(markets: Markets, options: SelectOptions) -> bool:
    """Whether anything must be checked against the graph of all rows, which costs about as much as the elections."""
    selection = options.selection
    lists = [markets.reading.vertices, selection.exclude, selection.candidates, selection.existing]
    has_nodes = any(one is not None for one in lists) or options.attributes != Attributes()
    return has_nodes or markets.engine.has_text_ids(markets.rows) or bool(markets.understanding.activity)


def _choose_in(
    graph: CleanGraph, context: Context, *, options: SelectOptions, limits: Limits, attributes: pa.Table | None
) -> _Outcome:
    """Step 2. A market with nobody to choose must not stop the others."""
    events = context.events
    graph.inherited = attributes
    try:
        if not graph.counts.edges:
            raise InputError("It has no edges, only loops.")
        found = choose(Campaign(graph, options.attributes, events), graph.own_limits(limits), options, context)
    except InputError as error:
        events.warn("short-list", f"{_NO_SEEDS}{error}")
        return _Outcome(SeedsRecord(method=options.method, graph=counts_record(graph)), None, [], events.warnings)
    return _Outcome(found.record, found.tables["seeds"], events.notices, events.warnings)


def _joined(outcomes: dict[object, _Outcome], markets: Markets) -> pa.Table:
    """Step 3: join the lists, with the market after each score."""
    lists = {market: one.seeds for market, one in outcomes.items() if one.seeds is not None}
    if not lists:
        market, outcome = next(iter(outcomes.items()))
        cause = outcome.warnings[-1].message.removeprefix(_NO_SEEDS)
        raise InputError(f"No market gets any seeds. In the market {market!r}: {cause}")
    id_type = pa.string() if markets.engine.has_text_ids(markets.rows) else pa.int64()
    label = markets.understanding.columns["market"]
    heading = label if isinstance(label, str) else "market"
    tables = []
    for market, seeds in lists.items():
        if heading.lower() in seeds.column_names:
            heading = f"market_{heading}"
        its_seeds = seeds.set_column(1, "id", seeds["id"].cast(id_type))
        tables.append(its_seeds.add_column(len(SEED_COLUMNS), heading, pa.repeat(market, len(seeds))))
    return pa.concat_tables(tables).combine_chunks()
