"""What a scheduled run learns from its ledger before it chooses: above all, which earlier seeds are resting."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._analysis import feed, node_lists, strangers
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._engines.ledger import Ledger, Run
from spark_voterank._engines.saved_progress import digest
from spark_voterank._errors import InputError, counted, first_few
from spark_voterank._events import Events
from spark_voterank._input.schema.times import Window, iso_time
from spark_voterank._options.durations import Length


@dataclass(frozen=True)
class Schedule:
    run: Run | None  # this one, as yet with no seeds, if there is a ledger
    earlier: Sequence[Run]  # of the same campaign
    resting: pa.Array


def look_back(
    graph: CleanGraph, period: Window, command: str, limits: Limits, rest: Length | None, context: Context
) -> Schedule:
    """Check the `period` that the seeds are chosen from against the log and the ledger, and find who is resting."""
    ledger, events, now = context.ledger, context.events, graph.window.until
    with events.gathering_doubts():
        if not ledger.name or now is None:
            feed.check(graph, period, None, events)
            return Schedule(None, [], pa.array([], graph.id_type))
        job = ledger.job
        if limits.candidates is not None and not job.candidates:  # they were given in memory
            ids = limits.candidates.cast(pa.string()).sort().to_pylist()
            job = replace(job, candidates=f"a list of {len(ids)} with the digest {digest(ids)[:8]}")
        run = Run(now, command, job, graph.counts.edges)
        ledger.check_for(run, events)
        own = [one for one in ledger.runs if one.job.campaign == job.campaign]
        earlier = [one for one in own if one.time < now]
        _tell_its_place(run, own, ledger, events)
        feed.check(graph, period, next((one for one in reversed(earlier) if one.command == command), None), events)
        _doubt_if_foreign(graph, earlier, ledger.name, events)
        others = [one for one in ledger.runs if one.job.campaign != job.campaign]
        recent = [one for one in (*earlier, *others) if rest and _are_within(rest, one.time, now, graph.window.zone)]
        return Schedule(run, earlier, _resting(graph, recent, ledger.name, events))


def _tell_its_place(run: Run, own: Sequence[Run], ledger: Ledger, events: Events) -> None:
    """Give a notice if the ledger or the campaign is new, as after a mistyped name, or if it has later runs."""
    if not ledger.runs:
        events.notice(f"{ledger.name} is a new ledger, so nobody is resting.")
    elif not own:
        others = sorted({one.job.campaign for one in ledger.runs})
        events.notice(f"The campaign {run.job.campaign!r} is new to {ledger.name}, which has {first_few(others)}.")
    elif own[-1].time > run.time:
        events.notice(
            f"{ledger.name} has later runs, up to {iso_time(own[-1].time)}, of this campaign. They do not count for "
            "this one. If its seeds change, run those again too."
        )


def _are_within(rest: Length, one: int, other: int, zone: str) -> bool:
    return rest.after(min(one, other), zone) > max(one, other)


def _doubt_if_foreign(graph: CleanGraph, earlier: Sequence[Run], ledger: str, events: Events) -> None:
    if not earlier or len(graph.like(earlier[-1].seeds[:100])):  # which mostly spares a long search
        return
    seeds = _seeds_of(earlier)
    if len(seeds) and not len(graph.like(seeds)) and not len(graph.ids_in_log(seeds)):
        events.doubt(
            "foreign-ledger",
            f"No earlier seed in {ledger} is in this log, so those runs may be another campaign's. "
            "Name each campaign with --campaign, and keep the ids the same from run to run.",
        )


def _resting(graph: CleanGraph, recent: Sequence[Run], ledger: str, events: Events) -> pa.Array:
    if not recent:
        return pa.array([], graph.id_type)
    seeds = _seeds_of(recent)
    nodes = node_lists.nodes_barred(graph, seeds, events)
    if rounded := strangers.rounded(graph, seeds.filter(pc.invert(pc.is_in(seeds, nodes.cast(pa.string()))))):
        events.doubt("unmatched-spelling", f"{ledger} has {rounded} Restore it from a copy that no spreadsheet saved.")
    if len(nodes):
        since = iso_time(min(run.time for run in recent))
        events.notice(f"Resting {counted(len(nodes), 'node')} that runs since {since} chose.")
    return nodes


def without(limits: Limits, resting_nodes: pa.Array, nodes: int) -> Limits:
    """Add the resting nodes to the excluded ones. Refuse a rest that leaves nobody of a graph with so many `nodes`."""
    if not len(resting_nodes):
        return limits
    lists = [ids for ids in (limits.exclude, resting_nodes) if ids is not None]
    rested = replace(limits, exclude=pa.concat_arrays(lists).unique())
    if node_lists.eligible_count(limits, nodes) and not node_lists.eligible_count(rested, nodes):
        raise InputError(
            "Every node that may be chosen is resting. Pass a shorter --rest, or choose fewer seeds each time."
        )
    return rested


def _seeds_of(runs: Iterable[Run]) -> pa.Array:
    return pa.concat_arrays([run.seeds for run in runs]).unique()
