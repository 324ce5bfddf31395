"""select: one method's seeds."""

from dataclasses import replace

import pyarrow as pa

from spark_voterank._algorithms.ranking.names import VOTING_METHODS
from spark_voterank._analysis import node_lists
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.reach.processes import counts_record, process_for
from spark_voterank._analysis.seeds.choosing import Chooser, elects_nobody, seed_table
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import first_few
from spark_voterank._events import Events
from spark_voterank._options.commands import SelectOptions
from spark_voterank._output.wording import certificate_line, cost_line
from spark_voterank._records import Changes, NodeId, SeedsRecord
from spark_voterank.results import Seeds


def select(graph: CleanGraph, options: SelectOptions, context: Context) -> Seeds:
    method, selection, spreading, events = options.method, options.selection, options.spreading, context.events
    limits = node_lists.read_limits(graph, selection, events)
    previous = None if options.previous is None else graph.read_list(options.previous, events).to_pylist()
    campaign = Campaign.of(graph, options.attributes, events)
    chooser = Chooser(campaign, limits, selection, spreading, options.sampling, context, False, options.driver_edges)
    quota = chooser.quota(options.size)
    if method not in (*VOTING_METHODS, "best") and (selection.alpha or selection.decay is not None):
        events.warn(f"--alpha and --decay have no effect on {method}.")
    if decides := context.decides(options):
        spreading.check(graph.reading)
    process = process_for(spreading, graph, events) if options.spreads or decides else None
    choice = chooser.choose(method, quota)
    ranking, certificate, decided = choice.ranking, choice.certificate, None
    chooser.warn_if_short(method, quota, ranking)
    record: SeedsRecord = {"method": method, "graph": counts_record(graph)}
    tables = {"seeds": campaign.named(seed_table(ranking, graph.id_type))}
    if campaign.costs:
        record["cost"] = campaign.cost_of(ranking.ids)
        events.notice(cost_line(len(ranking.ids), record["cost"], options.size.budget))
    if choice.play_off:
        record["play_off"] = choice.play_off
    if process and (options.sampling.certify or options.explain or decides):
        from spark_voterank._analysis.commands import (
            decision,
            simulation,  # these load Numba, which an election does without
        )

        graph.pack(events)
        ranking = replace(ranking, nodes=graph.numbers_of(ranking.ids))
        if not len(ranking.ids) and (options.explain or decides):
            raise elects_nobody(method)
        if options.sampling.certify:
            (certificate,) = chooser.certify([ranking.nodes], options.size)
        if options.explain:
            ((tables["seeds"], figures),) = simulation.explain(
                chooser, options.repetition, [(process, ranking, tables["seeds"])]
            )
            record.update(figures)  # type: ignore[typeddict-item]
        if decides:
            decided = decision.decide(chooser, process, options.repetition, (method, ranking), options.size, {})
            record.update(decided.figures)  # type: ignore[typeddict-item]
    if certificate:
        record["certificate"] = certificate
        events.notice(certificate_line(certificate))
    if previous is not None:
        tables["changes"], record["changes"] = _changes(ranking.ids.to_pylist(), previous, events)
    return Seeds(record, tables, decided)


def _changes(now: list[NodeId], before: list[NodeId], events: Events) -> tuple[pa.Table, Changes]:
    """Ids are matched as text, since one window's may all be integers and another's not."""
    new_ranks = {str(one): rank for rank, one in enumerate(now, 1)}
    old_ranks = {name: rank for rank, name in enumerate(dict.fromkeys(map(str, before)), 1)}
    ids = {str(one): one for one in before + now}
    names = list(new_ranks | old_ranks)
    kinds = {}
    for name in names:
        old, new = old_ranks.get(name), new_ranks.get(name)
        kinds[name] = "entered" if old is None else "left" if new is None else "same" if old == new else "moved"
    groups = {kind: [ids[name] for name in names if kinds[name] == kind] for kind in ("entered", "left", "moved")}
    told = [
        f"{len(members):,} {kind}" + (f" ({first_few(members)})" if members else "") for kind, members in groups.items()
    ]
    events.notice(f"Since the previous seeds: {'; '.join(told)}.")
    all_integers = all(isinstance(one, int) for one in ids.values())
    table = {
        "id": [ids[name] if all_integers else name for name in names],
        "change": list(kinds.values()),
        "rank": pa.array(map(new_ranks.get, names), pa.int64()),
        "previous_rank": pa.array(map(old_ranks.get, names), pa.int64()),
    }
    return pa.table(table), {"entered": groups["entered"], "left": groups["left"], "moved": groups["moved"]}
