"""calibrate: the rate at which a model gives what past campaigns really reached.

1. Fit: find the mu whose mean reach is the campaigns' total. A pilot of few runs tells which rates to try first.
2. Its range: the lowest and the highest mu under which that total lies within the central 95% of single runs.
3. With several campaigns, forecast each from the mu that fits the others.
4. Where the reached nodes are known, ask whether the model tells who they are, and whether degree does as well.
"""

import contextlib
import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.spreading.models import MODELS, Process
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.findings import Findings
from spark_voterank._analysis.reach.processes import counts_record, process_with
from spark_voterank._analysis.reach.runs import grouped_runs_per_task, in_groups
from spark_voterank._commands.calibrate import CalibrateOptions
from spark_voterank._commands.calibrate.past_campaigns import PastCampaign, read_campaigns
from spark_voterank._commands.calibrate.rate_fitting import RateCurve, Runs, Statistic
from spark_voterank._commands.calibrate.record import CalibrationRecord, CampaignForecast, TriedRate
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError, amount

# Simulations: at most so many for each step, and in all.
_TRIES_TO_FIT = 9
_TRIES_FOR_AN_END = 6
_TRIES_FOR_A_FORECAST = 2
_MOST_TRIES = 27
_TAIL = 0.025  # of single runs, on each side
_FIRST_RATE = 0.1  # where the graph has no default
_PILOT_RUNS = 32
_PILOT_SLACK = 1.5  # times the way from its fit to an end of its range, so that the true end lies between them


def calibrate(graph: CleanGraph, options: CalibrateOptions, context: Context) -> Findings[CalibrationRecord]:
    process = process_with(0.0, options.spreading, graph)
    campaign = Campaign.of(graph, options.attributes, context.events)
    graph.pack(context.events)
    graph = campaign.for_runs
    campaigns = read_campaigns(graph, options, context.events, may_decline="uptakes" in campaign.chances)
    seeds = sum(len(one.seeds) for one in campaigns)
    reached = options.reached if isinstance(options.reached, int) else sum(len(one.reached) for one in campaigns)

    runs = options.repetition.runs
    random_seed = options.spreading.random_seed
    # A fit simulates up to 30 times, so even a few runs are grouped.
    groups = in_groups(range(runs), options.repetition.runs_per_partition or grouped_runs_per_task(runs, graph.cores))

    def simulate(mu: float, *, count_hits: bool = False) -> list[Tally]:
        scenarios = [Scenario(replace(process, mu=mu), one.seeds, count_hits=count_hits) for one in campaigns]
        task = functools.partial(_run_each, scenarios=scenarios, stride=runs, random_seed=random_seed)
        return [Tally.merge(parts) for parts in zip(*graph.map(task, groups), strict=True)]

    def reach_at(mu: float) -> Runs:
        return np.array([tally.reach for tally in simulate(mu)])

    usual = None
    with contextlib.suppress(InputError):
        usual = MODELS[process.model].default_mu(graph.counts, options.spreading.rate, process.beta)
    with context.events.phase("simulate"):
        first_rate = usual or _FIRST_RATE
        pilot = functools.partial(_pilot, campaigns=campaigns, reached=reached, seed=random_seed)
        [likely_rates] = graph.map(pilot, [replace(process, mu=first_rate)])
        curve = RateCurve(reach_at, [first_rate, *likely_rates])
        seeds_reached = _mean_total(curve.tried[0.0])
        if reached < seeds_reached:
            raise InputError(
                f"--reached is {reached:,}, but {amount(seeds_reached)} of the seeds reach themselves at any rate. "
                "Pass the number with the seeds included, and check any uptakes."
            )
        mu = curve.rate_for(_mean_total, reached, _TRIES_TO_FIT)
        if mu is None:
            raise InputError(
                f"No rate gives a reach of {reached:,} under {process.model}: even at mu 1 these seeds reach "
                f"{_mean_total(curve.tried[1.0]):,.1f} nodes on average. The message may have travelled outside this "
                "graph. Check --reached and the graph's direction, or try another --model."
            )
        record = CalibrationRecord(
            mu=mu,
            mu_range=_range(curve, reached),
            model=process.model,
            beta=process.beta,
            steps=process.steps,
            seeds=seeds,
            seeds_reached=seeds_reached,
            **campaign.chance_columns,
            reached=reached,
            default_mu=usual,
            default_reach=_mean_total(curve.tried[usual]) if usual else None,
            tried=[],
            runs=runs,
            random_seed=random_seed,
            graph=counts_record(graph),
        )
        if not isinstance(options.reached, int):
            if len(campaigns) > 1:
                record.campaigns = [_forecast(curve, campaigns, place) for place in range(len(campaigns))]
            record.auc, record.degree_auc = _aucs(graph, campaigns, simulate(mu, count_hits=True))
    record.tried = [_tried(*one) for one in curve.tried.items()]
    return Findings(record, _tables(record))


def _pilot(
    graph: PackedGraph, first: Process, *, campaigns: Sequence[PastCampaign], reached: int, seed: int
) -> list[float]:
    """Return a rough fit, and a rate just beyond each end of its range. It is one task, as it simulates many times."""

    def reach_at(mu: float) -> Runs:
        scenarios = [Scenario(replace(first, mu=mu), one.seeds) for one in campaigns]
        tallies = _run_each(graph, range(_PILOT_RUNS), scenarios=scenarios, stride=_PILOT_RUNS, random_seed=seed)
        return np.array([tally.reach for tally in tallies])

    curve = RateCurve(reach_at, [first.mu or 0.0])
    mu = curve.rate_for(_mean_total, reached, _TRIES_TO_FIT)
    if mu is None:
        return [1.0]
    return [mu, *(min(max(mu + _PILOT_SLACK * (end - mu), 0.0), 1.0) for end in _range(curve, reached))]


def _run_each(
    graph: PackedGraph, runs: range, *, scenarios: Sequence[Scenario], stride: int, random_seed: int
) -> list[Tally]:
    """Run each campaign in worlds of its own. Shared luck would make their total vary too much."""
    tallies = []
    for place, scenario in enumerate(scenarios):
        its_runs = range(runs.start + place * stride, runs.stop + place * stride)
        tallies += run_scenarios(graph, its_runs, scenarios=[scenario], random_seed=random_seed)
    return tallies


def _mean_total(runs: Runs) -> float:
    return int(runs.sum()) / len(runs[0])


def _quantile_of_total(share: float, runs: Runs) -> float:
    """Return a quantile of the total reach. Whole numbers are spread half a unit each way, so it rises smoothly."""
    spread = (np.arange(runs.shape[1]) + 0.5) / runs.shape[1] - 0.5
    return float(np.quantile(runs.sum(axis=0) + spread, share))


def _range(curve: RateCurve, reached: int) -> list[float]:
    """Step 2: find the lowest and highest rates under which the observed reach is plausible."""
    lowest = curve.rate_for(functools.partial(_quantile_of_total, 1 - _TAIL), reached - 0.5, _TRIES_FOR_AN_END)
    highest = curve.rate_for(functools.partial(_quantile_of_total, _TAIL), reached + 0.5, _TRIES_FOR_AN_END)
    return [1.0 if end is None else end for end in (lowest, highest)]


def _forecast(curve: RateCurve, campaigns: Sequence[PastCampaign], place: int) -> CampaignForecast:
    """Step 3: forecast a campaign from the rate that fits the others, if one does."""
    campaign = campaigns[place]
    others_reached = sum(len(one.reached) for one in campaigns if one is not campaign)
    tries = min(_TRIES_FOR_A_FORECAST, _MOST_TRIES - len(curve.tried))
    mu = curve.rate_for(lambda runs: _mean_total(np.delete(runs, place, axis=0)), others_reached, tries)

    def at_that_rate(statistic: Statistic) -> float | None:
        return None if mu is None else curve.value_at(statistic, mu)

    return {
        "campaign": campaign.name,
        "seeds": len(campaign.seeds),
        "reached": len(campaign.reached),
        "mu_of_others": mu,
        "forecast": at_that_rate(lambda runs: _mean_total(runs[place : place + 1])),
        "forecast_low": at_that_rate(lambda runs: float(np.quantile(runs[place], _TAIL))),
        "forecast_high": at_that_rate(lambda runs: float(np.quantile(runs[place], 1 - _TAIL))),
    }


def _aucs(graph: CleanGraph, campaigns: list[PastCampaign], tallies: list[Tally]) -> tuple[float | None, float | None]:
    """Step 4: return the AUCs of the model and of degree, over the pairs within each campaign.

    Both are None if nobody but the seeds was reached, or everybody was.
    """
    counts = graph.map(_count_pairs, list(zip(campaigns, tallies, strict=True)))
    pairs, by_model, by_degree = (math.fsum(column) for column in zip(*counts, strict=True))
    return (by_model / pairs, by_degree / pairs) if pairs else (None, None)


def _count_pairs(graph: PackedGraph, simulated: tuple[PastCampaign, Tally]) -> tuple[float, float, float]:
    """Count the pairs of a reached non-seed and an unreached node, and how many the model and degree get right."""
    campaign, tally = simulated
    taken_up = np.setdiff1d(campaign.reached, campaign.seeds)
    is_unreached = np.ones(graph.n, bool)
    is_unreached[campaign.reached] = is_unreached[campaign.seeds] = False
    hits = np.zeros(graph.n, np.int64)
    hits[tally.hit_nodes] = tally.hit_counts
    by_model = _pairs_in_order(hits[taken_up], hits[is_unreached])
    by_degree = _pairs_in_order(graph.degrees[taken_up], graph.degrees[is_unreached])
    return len(taken_up) * int(is_unreached.sum()), by_model, by_degree


def _pairs_in_order(higher: Array, lower: Array) -> float:
    """Count the pairs in which `higher` is above `lower`. A tie counts half."""
    ordered = np.sort(lower)
    return int((np.searchsorted(ordered, higher, "left") + np.searchsorted(ordered, higher, "right")).sum()) / 2


def _tried(mu: float, runs: Runs) -> TriedRate:
    low, high = np.quantile(runs.sum(axis=0), [_TAIL, 1 - _TAIL]).tolist()
    return {"mu": mu, "reach": _mean_total(runs), "reach_low": low, "reach_high": high}


def _tables(record: CalibrationRecord) -> dict[str, pa.Table]:
    low, high = record.mu_range
    figures = {"mu_low": low, "mu_high": high, "auc": record.get("auc"), "degree_auc": record.get("degree_auc")}
    columns = {key: [record[key]] for key in ("model", "seeds", "reached", "mu")}
    columns |= {name: pa.array([value], pa.float64()) for name, value in figures.items()}
    tables = {"calibration": pa.table(columns), "tried": pa.Table.from_pylist(record["tried"])}
    if "campaigns" in record:
        known = [("campaign", pa.string()), ("seeds", pa.int64()), ("reached", pa.int64())]
        forecasts = [(name, pa.float64()) for name in ("mu_of_others", "forecast", "forecast_low", "forecast_high")]
        tables["campaigns"] = pa.Table.from_pylist(record["campaigns"], pa.schema(known + forecasts))
    return tables
