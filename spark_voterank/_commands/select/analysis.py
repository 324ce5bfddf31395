"""select: one method's seeds.

1. Check the feed, read the limits, the ledger and the attributes, and refuse a size that they cannot give.
2. Choose the seeds.
3. If asked, judge them: by a certificate, by what each adds, or by the runs behind a report.
4. If asked, tell what has changed since an earlier list.
"""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from spark_voterank._algorithms.ranking.methods import Limits, Ranking
from spark_voterank._algorithms.ranking.names import VOTING_METHODS
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._analysis import node_lists, schedule
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.changes import changes_since
from spark_voterank._analysis.findings import Decision, Findings
from spark_voterank._analysis.reach.processes import counts_record, process_for
from spark_voterank._analysis.seeds.choosing import Chooser, elects_nobody, seed_table
from spark_voterank._commands.select import SelectOptions
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import counted
from spark_voterank._records import ABSENT, CampaignSummary, Certificate, GraphCounts, PlayOff


class SeedsRecord(CampaignSummary):
    method: str
    graph: GraphCounts = ABSENT
    markets: list[dict[str, Any]] = ABSENT  # under --by, each one's record with its `market` and `seeds`
    certificate: Certificate = ABSENT
    play_off: PlayOff = ABSENT


def select(graph: CleanGraph, options: SelectOptions, context: Context) -> Findings[SeedsRecord]:
    events = context.events
    limits = node_lists.read_limits(graph, options.selection, events)
    scheduled = schedule.look_back(graph, graph.window, "select", limits, options.memory.rest_length, context)
    limits = schedule.without(limits, scheduled.resting, graph.counts.nodes)
    previous = None if options.previous is None else graph.read_list(options.previous, events)
    findings = choose(Campaign.of(graph, options.attributes, events), limits, options, context)
    ids = findings.tables["seeds"]["id"].combine_chunks()
    if previous is not None:
        findings.tables["changes"] = changes_since(ids, previous)
    run = scheduled.run and replace(scheduled.run, method=options.method, seeds=ids.cast(pa.string()))
    return replace(findings, run=run)


def choose(campaign: Campaign, limits: Limits, options: SelectOptions, context: Context) -> Findings[SeedsRecord]:
    """Steps 2 and 3. A market that is too small for the size gives all that it has."""
    graph = campaign.graph
    events = context.events
    chooser = Chooser(campaign, limits, options.selection, options.spreading, options.sampling, context)
    chooser = replace(chooser, packed=False, driver_edges=options.driver_edges, is_lenient=options.by is not None)
    allowance = chooser.allowance(options.size)
    if chooser.count_for(options.size) > chooser.most_seeds:
        events.warn("short-list", f"Only {counted(chooser.most_seeds, 'node')} may be chosen, so the list is short.")
    sets_votes = options.selection.alpha or options.selection.decay is not None
    if sets_votes and options.method not in (*VOTING_METHODS, "best"):
        events.warn("unused-options", f"--alpha and --decay have no effect on {options.method}.")
    process = None
    if options.spreads or options.needs_decision(context.report):  # now, so that a bad rate is refused early
        options.spreading.check(graph.reading)
        process = process_for(options.spreading, graph, events)

    choice = chooser.choose(options.method, allowance)
    if not options.all:
        chooser.warn_if_short(options.method, allowance, choice.ranking)
    record = SeedsRecord(method=options.method, graph=counts_record(graph))
    if campaign.costs:
        record["cost"] = campaign.cost_of(choice.ranking.ids)
    if choice.play_off:
        record["play_off"] = choice.play_off
    if choice.certificate:
        record["certificate"] = choice.certificate
    tables = {"seeds": campaign.named(seed_table(choice.ranking, graph.id_type))}

    decision = None
    if process and (options.sampling.certify or options.explain or options.needs_decision(context.report)):
        decision = _judge(Findings(record, tables), chooser, options, process, choice.ranking)
    return Findings(record, tables, decision, choice.play_offs, options.size.budget)


def _judge(
    findings: Findings[SeedsRecord], chooser: Chooser, options: SelectOptions, process: Process, ranking: Ranking
) -> Decision | None:
    """Step 3: add the certificate and the columns of --explain to the findings, and return any decision."""
    from spark_voterank._analysis.decision import decide  # these load Numba, which an election does without
    from spark_voterank._analysis.reach.campaign_summary import campaign_summary, segment_table
    from spark_voterank._analysis.reach.explaining import Prefixes
    from spark_voterank._analysis.reach.known_runs import KnownRuns

    record = findings.record
    needs_decision = options.needs_decision(chooser.context.report)
    chooser.graph.pack(chooser.context.events)
    ranking = replace(ranking, nodes=chooser.graph.numbers_of(ranking.ids))
    if not len(ranking.ids) and (options.explain or needs_decision):
        raise elects_nobody(options.method)
    if options.sampling.certify:
        (record["certificate"],) = chooser.certify([ranking.nodes], options.size)
    runs = KnownRuns(chooser, options.repetition)
    if options.explain:
        prefixes = Prefixes(chooser.existing, ranking.nodes)
        (tally,) = runs.of([prefixes.scenario(process)])
        findings.tables["seeds"] = prefixes.explained(chooser.campaign, findings.tables["seeds"], tally)
        record.update(campaign_summary(chooser.campaign, tally, ranking.ids))
    decision = None
    if needs_decision:
        decision = decide(chooser, process, runs, options.method, ranking, size=options.size)
        record.update(decision.summary)
    if "segments" in record:
        findings.tables["segments"] = segment_table(record.segments)
    return decision
